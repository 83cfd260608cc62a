//! What a sheet says about its own marks: `T = Trip`, `Note a: after purge`, or a key beside its meaning.

use std::collections::HashMap;

use super::text::{Words, plain_dashes};
use crate::sheets::grid::Cell;

const MAX_KEY_CHARS: usize = 10;

#[derive(Default)]
pub struct Legend {
    /// By the mark in capitals. A mark that is explained twice has both meanings.
    meanings: HashMap<String, Vec<String>>,
    footnotes: HashMap<String, String>,
}

pub fn mark_key(mark: &str) -> String {
    plain_dashes(mark).split_whitespace().collect::<String>().to_uppercase()
}

fn is_key(text: &str) -> bool {
    (1..=MAX_KEY_CHARS).contains(&text.chars().count()) && !text.contains(' ')
}

impl Legend {
    /// Learns the marks and footnotes that neighbouring cells of one row define.
    pub fn learn(&mut self, cells: &[&Cell]) {
        for line in cells.iter().flat_map(|cell| cell.text.lines()) {
            self.learn_line(&plain_dashes(line.trim()));
        }
        let texts: Vec<&str> =
            cells.iter().map(|cell| &*cell.text).filter(|text| !matches!(*text, "=" | ":")).collect();
        for pair in texts.windows(2).filter(|pair| pair[1].len() > 2) {
            let meaning = pair[1].trim_start_matches(['=', ' ']);
            self.learn_footnote(&format!("{}: {meaning}", pair[0].trim_end_matches([':', '.', ')'])));
            // A bare number beside a sentence is a numbered note or a revision.
            if is_key(pair[0]) && pair[0].parse::<u32>().is_err() && !meaning.contains('=') {
                self.define(pair[0], meaning);
            }
        }
    }

    fn learn_line(&mut self, line: &str) {
        self.learn_footnote(line);
        let mut entries: Vec<(&str, String)> = Vec::new();
        for piece in line.split([',', ';']).flat_map(|piece| piece.split("   ")) {
            let unheaded = piece.split_once(':').filter(|(head, _)| Words::of(head).has("legend|key|marks|notes"));
            let piece = unheaded.map_or(piece, |(_, rest)| rest);
            let entry = ["=", ":", " - "].iter().find_map(|sign| piece.split_once(sign));
            match (entry.filter(|(keys, _)| keys.split('/').all(|key| is_key(key.trim()))), entries.last_mut()) {
                (Some((keys, meaning)), _) => entries.push((keys, meaning.trim().to_owned())),
                (None, Some((_, meaning))) if !piece.trim().is_empty() => {
                    *meaning = format!("{meaning}, {}", piece.trim())
                }
                (None, _) => {}
            }
        }
        for (keys, meaning) in entries {
            let (keys, parts): (Vec<&str>, Vec<&str>) = (keys.split('/').collect(), meaning.split('/').collect());
            for (index, key) in keys.iter().enumerate() {
                self.define(key, if keys.len() > 1 && keys.len() == parts.len() { parts[index] } else { &meaning });
            }
        }
    }

    /// `Note a: …`, `1. …`, `(2) …` or `* …`.
    fn learn_footnote(&mut self, line: &str) {
        let lower = line.to_lowercase();
        let rest = ["notes:", "notes", "note"].iter().find_map(|word| lower.strip_prefix(word)).unwrap_or(&lower);
        let rest = rest.trim_start_matches([' ', '(', '[']);
        let end = rest.find([':', '.', ')', ']', ' ', '=']).unwrap_or(0);
        let key = &rest[..end];
        let text = rest[end..].trim_start_matches([':', '.', ')', ']', ' ', '=', '-']);
        let is_label = key.parse::<u8>().is_ok() || key.chars().count() == 1 || key == "**";
        if is_label && !text.is_empty() {
            let as_written = line.get(line.len().saturating_sub(text.len())..).unwrap_or(text);
            self.footnotes.entry(key.to_owned()).or_insert_with(|| as_written.to_owned());
        }
    }

    fn define(&mut self, key: &str, meaning: &str) {
        let known = self.meanings.entry(mark_key(key)).or_default();
        let meaning = meaning.trim();
        if !meaning.is_empty() && known.len() < 4 && known.iter().all(|other| other != meaning) {
            known.push(meaning.to_owned());
        }
    }

    pub fn meaning(&self, mark: &str) -> Option<String> {
        self.meanings.get(&mark_key(mark)).map(|all| all.join("; ")).filter(|meaning| !meaning.is_empty())
    }

    pub fn footnote(&self, label: &str) -> Option<&str> {
        self.footnotes.get(&label.to_lowercase()).map(String::as_str)
    }
}
