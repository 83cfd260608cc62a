//! Writes TOML with comments and blank lines. No text from a sheet can break out of its string or its comment.

use std::fmt::Display;

use firstout_logic::Millis;
use toml_writer::{ToTomlValue, TomlStringBuilder};

/// A plant file allows no longer text.
const MAX_TEXT_CHARS: usize = 500;
const NUMBERS_PER_LINE: usize = 20;

#[derive(Default)]
pub struct TomlText(String);

fn one_line(text: &str) -> String {
    let mut line: String = text.chars().map(|c| if c.is_control() { ' ' } else { c }).take(MAX_TEXT_CHARS).collect();
    if text.chars().nth(MAX_TEXT_CHARS).is_some() {
        line.pop();
        line.push('…');
    }
    line
}

pub fn quoted(text: &str) -> String {
    TomlStringBuilder::new(&one_line(text)).as_basic().to_toml_value()
}

pub fn list(numbers: &[usize]) -> String {
    let line = |numbers: &[usize]| numbers.iter().map(usize::to_string).collect::<Vec<_>>().join(", ");
    match numbers.len() {
        ..=NUMBERS_PER_LINE => format!("[{}]", line(numbers)),
        _ => format!(
            "[\n{}]",
            numbers.chunks(NUMBERS_PER_LINE).map(|chunk| format!("    {},\n", line(chunk))).collect::<String>()
        ),
    }
}

impl TomlText {
    pub fn gap(&mut self) -> &mut TomlText {
        self.0.push('\n');
        self
    }

    pub fn comment(&mut self, comment: &str) {
        self.0.push_str(&format!("# {}\n", one_line(comment).trim_end()));
    }

    pub fn section(&mut self, title: &str) {
        self.gap().comment(&format!("{:-<78}", format!("---- {title} ")));
    }

    pub fn table(&mut self, comment: &str, name: &str) -> &mut TomlText {
        self.gap();
        if !comment.is_empty() {
            self.comment(comment);
        }
        self.0.push_str(&format!("[{name}]\n"));
        self
    }

    pub fn block(&mut self, comment: &str, tag: &str, kind: &str, description: &str, area: &str) -> &mut TomlText {
        self.table(comment, &format!("block.{tag}"))
            .text("type", kind)
            .text("description", description)
            .text("area", area)
    }

    /// `value` is TOML already.
    pub fn key(&mut self, key: &str, value: impl Display) -> &mut TomlText {
        self.0.push_str(&format!("{key} = {value}\n"));
        self
    }

    /// Writes nothing if the text is empty.
    pub fn text(&mut self, key: &str, text: &str) -> &mut TomlText {
        if text.is_empty() { self } else { self.key(key, quoted(text)) }
    }

    /// Writes nothing if the time is zero.
    pub fn time(&mut self, key: &str, time: Millis) -> &mut TomlText {
        if time.is_zero() { self } else { self.key(key, time.seconds()) }
    }

    pub fn finish(self) -> String {
        self.0
    }
}
