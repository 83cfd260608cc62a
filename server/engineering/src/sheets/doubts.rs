//! What could not be read for certain, and what the reader should know about the rest.

use std::collections::BTreeSet;

use super::grid::At;
use crate::phrase::count;

/// Something that was read in a way that its author should know of.
#[derive(Debug)]
pub struct Note {
    source: String,
    pub at: Option<At>,
    pub message: String,
}

pub struct Doubts {
    /// The file, and in a workbook the worksheet.
    source: String,
    errors: BTreeSet<(Option<At>, String)>,
    notes: BTreeSet<(Option<At>, String)>,
}

impl Doubts {
    pub fn new(source: String) -> Doubts {
        Doubts { source, errors: BTreeSet::new(), notes: BTreeSet::new() }
    }

    pub fn error(&mut self, at: impl Into<Option<At>>, message: impl Into<String>) {
        self.errors.insert((at.into(), message.into()));
    }

    pub fn note(&mut self, at: impl Into<Option<At>>, message: impl Into<String>) {
        self.notes.insert((at.into(), message.into()));
    }

    /// An error about one cell, with the option that puts `example` in its place unless `why` names another.
    pub fn rewrite(&mut self, at: At, why: impl std::fmt::Display, example: &str) {
        match why.to_string() {
            settled if settled.contains(" --") => self.error(at, settled),
            why => self.error(at, format!("{why}; correct the cell, or give its text as in --cell '{at}={example}'")),
        }
    }

    pub fn has_errors(&self) -> bool {
        !self.errors.is_empty()
    }

    /// The notes; or every error in the order of the sheet, and then how many there are.
    pub fn finish(self) -> Result<Vec<Note>, String> {
        let Doubts { source, errors, notes } = self;
        if errors.is_empty() {
            return Ok(notes.into_iter().map(|(at, message)| Note { source: source.clone(), at, message }).collect());
        }
        let lines: String =
            errors.iter().map(|(at, message)| format!("{}: error: {message}\n", place(&source, *at))).collect();
        Err(format!("{lines}{source}: {}", count(errors.len(), "error")))
    }
}

fn place(source: &str, at: Option<At>) -> String {
    at.map_or_else(|| source.to_owned(), |at| format!("{source}:{at}"))
}

impl std::fmt::Display for Note {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}: note: {}", place(&self.source, self.at), self.message)
    }
}
