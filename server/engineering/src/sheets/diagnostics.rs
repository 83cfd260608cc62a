//! Collects the errors and the notes that come up while a sheet is read.

use std::collections::BTreeSet;

use super::grid::CellAddress;
use crate::phrase::count;

/// Something that was read in a way that its author should know of.
#[derive(Debug)]
pub struct Note {
    source: String,
    pub at: Option<CellAddress>,
    pub message: String,
}

pub struct Diagnostics {
    /// The file, and in a workbook the worksheet.
    source: String,
    errors: BTreeSet<(Option<CellAddress>, String)>,
    notes: BTreeSet<(Option<CellAddress>, String)>,
}

impl Diagnostics {
    pub fn new(source: String) -> Diagnostics {
        Diagnostics { source, errors: BTreeSet::new(), notes: BTreeSet::new() }
    }

    pub fn error(&mut self, at: impl Into<Option<CellAddress>>, message: impl Into<String>) {
        self.errors.insert((at.into(), message.into()));
    }

    pub fn note(&mut self, at: impl Into<Option<CellAddress>>, message: impl Into<String>) {
        self.notes.insert((at.into(), message.into()));
    }

    /// Adds an error about one cell. It suggests `--cell` with `example` as the text.
    pub fn cell_error(&mut self, at: CellAddress, why: impl std::fmt::Display, example: &str) {
        self.error(at, format!("{why}; correct the cell, or give its text as in --cell '{at}={example}'"));
    }

    pub fn has_errors(&self) -> bool {
        !self.errors.is_empty()
    }

    /// Returns the notes if there was no error. Otherwise it lists every error in the order of the sheet, and counts
    /// them.
    pub fn finish(self) -> Result<Vec<Note>, String> {
        let Diagnostics { source, errors, notes } = self;
        if errors.is_empty() {
            return Ok(notes.into_iter().map(|(at, message)| Note { source: source.clone(), at, message }).collect());
        }
        let lines: String =
            errors.iter().map(|(at, message)| format!("{}: error: {message}\n", place(&source, *at))).collect();
        Err(format!("{lines}{source}: {}", count(errors.len(), "error")))
    }
}

fn place(source: &str, at: Option<CellAddress>) -> String {
    at.map_or_else(|| source.to_owned(), |at| format!("{source}:{at}"))
}

impl std::fmt::Display for Note {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}: note: {}", place(&self.source, self.at), self.message)
    }
}
