//! Sorts the rows under the header into causes, section titles, repeated headers and notes.

use std::collections::BTreeSet;

use super::{
    columns::{self, EffectColumns},
    heading::Field,
    layout::SheetLayout,
    marks, quantity, tags,
    text::{Words, is_blank, key},
};
use crate::sheets::{
    diagnostics::Diagnostics,
    grid::{Cell, Grid},
};

const FOOTERS: &str = "note|notes|legend|key|remarks|abbreviations|revision|rev|total|totals|count|sum|prepared|\
    checked|approved|general|end|page";
const MAX_SECTION_BYTES: usize = 60;

#[derive(Default)]
pub struct Rows {
    /// Each with the title of the section that it is in.
    pub causes: Vec<(u32, String)>,
    /// Rows that give each effect's delay or the like, below the header.
    pub about_effects: Vec<u32>,
    /// Everything else: legends, notes, signatures.
    pub text: Vec<u32>,
}

fn content(grid: &Grid, row: u32) -> Vec<(u32, &str)> {
    grid.row(row).map(|(column, cell)| (column, &*cell.text)).collect()
}

/// The facts about a row that decide what kind of row it is.
struct RowFacts<'g> {
    /// The cells that begin in it, each with its column.
    own: Vec<(u32, &'g Cell)>,
    /// One text, merged across the table.
    is_title: bool,
    tag: &'g str,
    /// What stands under the effects.
    marks: Vec<&'g str>,
    /// It has a vote or a limit.
    has_setting: bool,
}

impl<'g> RowFacts<'g> {
    fn at(grid: &'g Grid, row: u32, layout: &SheetLayout, effects: &EffectColumns) -> Option<RowFacts<'g>> {
        let own: Vec<(u32, &Cell)> = grid.starts(row).filter(|(_, cell)| !is_blank(&cell.text)).collect();
        let (_, first) = *own.first()?;
        let is_wide = || grid.row(row).filter(|(_, cell)| cell.at == first.at).nth(2).is_some();
        let is_title = own.len() == 1 && !marks::is_short(&first.text) && is_wide();
        let texts = || {
            grid.row(row).map(|(column, cell)| (column, &*cell.text)).filter(|(_, text)| !is_title && !is_blank(text))
        };
        let has_setting = own.iter().any(|(column, cell)| match layout.field_at(*column) {
            Some(Field::Voting) => quantity::vote(&cell.text).is_some(),
            Some(field) => field.is_limit() && quantity::split(&cell.text).is_some_and(|found| found.before.len() < 6),
            None => false,
        });
        Some(RowFacts {
            tag: texts().find(|(column, _)| *column == layout.tag_column).map_or("", |(_, text)| text),
            marks: texts().filter(|(column, _)| effects.contains(*column)).map(|(_, text)| text).collect(),
            own,
            is_title,
            has_setting,
        })
    }

    fn first(&self) -> &'g Cell {
        self.own[0].1
    }

    fn has(&self, kind: fn(&str) -> bool) -> bool {
        self.marks.iter().any(|text| kind(text))
    }

    fn is_tagged(&self) -> bool {
        tags::is_only_tags(self.tag) || (tags::has_tag(self.tag) && (self.has(marks::is_short) || self.has_setting))
    }

    fn begins_footer(&self) -> bool {
        !self.is_tagged() && Words::of(&self.first().text).starts_with(FOOTERS) && !self.has(marks::is_cross)
    }

    /// A row that may be a cause is taken for one, so that what it lacks is reported.
    fn is_cause(&self, place: RowPosition, effect_tags: &BTreeSet<String>) -> bool {
        let has_sentence = self.has(|text| !marks::is_short(text) || Words::of(text).len() > 2);
        match place {
            _ if self.is_tagged() && (!self.marks.is_empty() || self.has_setting) => true,
            // A tag alone may be a line of the legend: `E01`, `T1`.
            RowPosition::AfterCause if self.is_tagged() => !effect_tags.contains(&key(self.tag)),
            RowPosition::AfterGap if self.is_tagged() => !effect_tags.contains(&key(self.tag)) && self.tag.len() > 4,
            RowPosition::AfterCause => self.has_setting || !self.marks.is_empty(),
            // A mark with a sentence beside it is a legend.
            _ if has_sentence && self.own.len() <= self.marks.len() + 1 && self.tag.is_empty() => false,
            RowPosition::AfterGap => {
                self.has_setting || self.has(marks::is_cross) || (self.has(marks::is_short) && !has_sentence)
            }
            RowPosition::Footer if self.has_setting => self.has(marks::is_short),
            RowPosition::Footer => self.has(marks::is_cross) && !has_sentence && !marks::is_cross(&self.first().text),
        }
    }

    fn is_section(&self, layout: &SheetLayout) -> bool {
        let text = &self.first().text;
        matches!(self.own[..], [(column, _)] if self.is_title || column <= layout.tag_column)
            && text.len() <= MAX_SECTION_BYTES
            && text.contains(char::is_alphabetic)
            && !text.contains('=')
            && !Words::of(text).has("spare|deleted")
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum RowPosition {
    /// Right under a cause, a section's title or the header.
    AfterCause,
    AfterGap,
    /// Under "Notes", "Legend" or the like.
    Footer,
}

pub fn sort(grid: &Grid, layout: &SheetLayout, effects: &EffectColumns, diagnostics: &mut Diagnostics) -> Rows {
    let header: BTreeSet<_> = columns::header_rows(layout).map(|row| content(grid, row)).collect();
    let effect_tags = effects.columns.iter().map(|column| key(grid.text(effects.tag_row, *column))).collect();
    let first_effect = effects.columns.first().copied().unwrap_or(u32::MAX);
    let mut rows = Rows::default();
    let mut unread = Vec::new();
    let mut titles = Vec::new();
    let mut section = String::new();
    let mut in_footer = false;
    let mut next = layout.body;
    for row in grid.rows_from(layout.body).filter(|row| !header.contains(&content(grid, *row))) {
        let Some(facts) = RowFacts::at(grid, row, layout, effects) else { continue };
        if !facts.tag.is_empty() && facts.tag == grid.text(layout.header, layout.tag_column) && !facts.marks.is_empty()
        {
            let rest = format!("{}-{}", grid.row_name(row), grid.row_name(grid.rows_from(row).last().unwrap_or(row)));
            let why = "a second table with other effects begins here";
            diagnostics.error(grid.place(row, layout.tag_column), format!("{why}; leave it out with --skip {rest}"));
            break;
        }
        in_footer |= facts.begins_footer();
        let place = match () {
            _ if in_footer => RowPosition::Footer,
            _ if row == next => RowPosition::AfterCause,
            _ => RowPosition::AfterGap,
        };
        let label = columns::label(grid, layout, row, first_effect).map(|(field, _)| field);
        let is_label_alone = !facts.marks.is_empty() && facts.own.len() == facts.marks.len() + 1;
        if is_label_alone && matches!(label, Some(Field::Delay | Field::Reset | Field::FailState)) {
            rows.about_effects.push(row);
        } else if facts.is_cause(place, &effect_tags) {
            rows.causes.push((row, section.clone()));
            (in_footer, next) = (false, row + 1);
            titles.clear();
        } else if !in_footer && facts.is_section(layout) {
            (section, next) = (facts.first().line(), row + 1);
            rows.text.push(row);
            titles.push(row);
        } else {
            rows.text.push(row);
            unread.push(row);
        }
    }
    // A title with no causes under it was only text.
    unread.append(&mut titles);
    unread.sort_unstable();
    if let Some((_, first)) = unread.first().and_then(|row| grid.row(*row).next()) {
        let rows = grid.rows_in_words(&unread);
        diagnostics.note(first.at, format!("{rows}: no cause there, only text such as {}", first.quoted()));
    }
    rows
}
