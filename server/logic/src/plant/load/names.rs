//! Finds a bus or a device by the name that another table gives.

use std::collections::HashMap;

use super::MAX_NAME_CHARS;
use crate::{document::Entry, problem::Problems, words};

/// A misspelt name is compared with at most this many, which is as many devices as a valid plant can have.
const MOST_COMPARED: usize = 2048;

pub(super) struct Names<'d> {
    noun: &'static str,
    declared: &'d [Entry<'d>],
    /// By name in upper case. One that is declared but faulty has no position, and has had its error already.
    positions: HashMap<String, Option<usize>>,
}

impl<'d> Names<'d> {
    pub fn new<'n>(noun: &'static str, declared: &'d [Entry<'d>], usable: impl Iterator<Item = &'n String>) -> Self {
        let mut positions: HashMap<_, _> =
            declared.iter().map(|entry| (entry.key.to_ascii_uppercase(), None)).collect();
        positions.extend(usable.enumerate().map(|(position, name)| (name.to_ascii_uppercase(), Some(position))));
        Names { noun, declared, positions }
    }

    /// The position, among the usable ones, of the one that `entry` names.
    pub fn resolve(&self, entry: &Entry, problems: &mut Problems) -> Option<usize> {
        let name = entry.text(MAX_NAME_CHARS, problems)?;
        if let Some(position) = self.positions.get(&name.to_ascii_uppercase()) {
            return *position;
        }
        let compared = if problems.may_suggest() { MOST_COMPARED } else { 0 };
        let (noun, shown) = (self.noun, words::clip(name));
        let hint = match words::suggest(name, self.declared.iter().take(compared).map(|entry| entry.key)) {
            hint if hint.is_empty() => format!("; add a [{noun}.{shown}] table"),
            hint => hint,
        };
        problems.error(entry.span(), format!("there is no {noun} `{shown}`{hint}"));
        None
    }
}
