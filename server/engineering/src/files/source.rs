//! A text file in memory, and problems shown against its lines.

use std::path::{Path, PathBuf};

use firstout_logic::{Problem, Span, Warning};

use super::text::{self, DecodedText, ReadError};

/// How much of a long line is shown on each side of the fault.
const CONTEXT_CHARS: usize = 100;
/// A message is cut to this length, because it may quote a file that holds anything.
const MAX_MESSAGE_CHARS: usize = 1000;
const CHUNK_BYTES: usize = 256;

#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
pub struct FileError {
    pub path: PathBuf,
    pub cause: ReadError,
}

#[derive(Debug)]
pub struct Source {
    pub name: String,
    pub text: String,
    /// The number of line ends before each chunk of the text. An index of every line could be larger than the text.
    lines_before: Vec<usize>,
    is_guessed: bool,
}

impl Source {
    pub fn new(name: impl Into<String>, text: String) -> Source {
        let running_total = text.as_bytes().chunks(CHUNK_BYTES).scan(0, |total, chunk| {
            *total += line_ends(chunk);
            Some(*total)
        });
        let lines_before = std::iter::once(0).chain(running_total).collect();
        Source { name: name.into(), text, lines_before, is_guessed: false }
    }

    pub fn read(path: &Path, limit: usize) -> Result<Source, FileError> {
        Source::of(path, text::read(path, limit))
    }

    /// As [`Source::read`], for a file that has been read already.
    pub fn decode(path: &Path, bytes: &[u8]) -> Result<Source, FileError> {
        Source::of(path, DecodedText::of(bytes))
    }

    fn of(path: &Path, text: Result<DecodedText, ReadError>) -> Result<Source, FileError> {
        let DecodedText { text, is_guessed } = text.map_err(|cause| FileError { path: path.into(), cause })?;
        Ok(Source { is_guessed, ..Source::new(path.display().to_string(), text) })
    }

    /// A warning at the first character that may have been misread, where the encoding was a guess.
    pub fn encoding_warning(&self) -> Option<Problem> {
        let (at, first) = self.text.char_indices().find(|(_, c)| !c.is_ascii()).filter(|_| self.is_guessed)?;
        let message =
            "the file is not UTF-8 and was read as Windows-1252, which garbles other alphabets; save it as UTF-8";
        Some(Problem::warning(Warning::Encoding, at..at + first.len_utf8(), message))
    }

    /// `file:line:column: error: message`, as editors expect it, and under it the line with the place marked.
    pub fn show(&self, problem: &Problem) -> String {
        match problem.warning {
            Some(warning) => {
                self.show_at(&problem.span, "warning", &format!("{} [{}]", problem.message, warning.name()))
            }
            None => self.show_at(&problem.span, "error", &problem.message),
        }
    }

    /// The line, from 1, on which `span` begins.
    pub fn line_of(&self, span: &Span) -> usize {
        let start = span.start.min(self.text.len());
        let chunk = start / CHUNK_BYTES;
        1 + self.lines_before[chunk] + line_ends(&self.text.as_bytes()[chunk * CHUNK_BYTES..start])
    }

    pub fn show_at(&self, span: &Span, level: &str, message: &str) -> String {
        let start = self.text.floor_char_boundary(span.start);
        let line = self.line_of(span);
        let (before, after) = self.text.split_at(start);
        let before = before.rsplit_once('\n').map_or(before, |(_, line)| line);
        let after = after.split_once('\n').map_or(after, |(line, _)| line);
        let column = before.chars().count();
        let shown = message.char_indices().nth(MAX_MESSAGE_CHARS).map_or(message.len(), |(at, _)| at);
        let cut = if shown < message.len() { "…" } else { "" };
        let message = &message[..shown];
        let heading = format!("{}:{line}:{}: {level}: {message}{cut}", self.name, column + 1);
        if span.end == 0 {
            return heading;
        }
        let printable = |c: char| if c.is_control() { ' ' } else { c };
        let before: String = before.chars().skip(column.saturating_sub(CONTEXT_CHARS)).map(printable).collect();
        let unicode_encoding =
            after.char_indices().take(CONTEXT_CHARS).take_while(|(at, _)| start + at < span.end).count().max(1);
        let after: String = after.chars().take(CONTEXT_CHARS).map(printable).collect();
        format!(
            "{heading}\n{line:>6} | {before}{after}\n       | {}{}",
            " ".repeat(before.chars().count()),
            "^".repeat(unicode_encoding)
        )
    }
}

fn line_ends(bytes: &[u8]) -> usize {
    bytes.iter().filter(|byte| **byte == b'\n').count()
}
