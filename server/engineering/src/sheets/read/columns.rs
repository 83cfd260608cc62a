//! Tells the effects' columns from the rest, and accounts for every column that is neither effect nor field.

use std::{cmp::Reverse, collections::BTreeSet};

use super::{
    heading::{self, Field},
    layout::{SheetLayout, heading_of, mostly},
    marks, quantity, tags,
    text::{Words, is_blank},
};
use crate::sheets::{
    diagnostics::Diagnostics,
    grid::{Cell, Grid},
};

/// How far above the causes' headings the effects' header may begin.
const MAX_HEADER_ROWS: u32 = 30;

pub struct EffectColumns {
    /// The row of the header that names them.
    pub tag_row: u32,
    pub columns: Vec<u32>,
}

pub fn header_rows(layout: &SheetLayout) -> std::ops::Range<u32> {
    layout.header.saturating_sub(MAX_HEADER_ROWS)..layout.body
}

/// What a row of the effects' header is called, to the left of column `first`.
pub fn label<'g>(grid: &'g Grid, layout: &SheetLayout, row: u32, first: u32) -> Option<(Field, &'g Cell)> {
    let (column, cell) = grid.row(row).rfind(|(column, _)| *column < first)?;
    let heads_causes = grid.get(layout.header, column).is_some_and(|heading| heading.at == cell.at);
    let spans_effects = grid.get(row, first).is_some_and(|other| other.at == cell.at);
    Some((heading::field(&cell.text)?, cell)).filter(|_| !heads_causes && !spans_effects)
}

/// Whether the cells only count up, as `E01`, `E02` do. Such a row names the effects only if no other row does.
fn is_numbering(cells: &[(u32, &Cell)]) -> bool {
    (1..)
        .zip(cells)
        .all(|(number, (_, cell))| cell.text.trim_start_matches(|c: char| !c.is_ascii_digit()).parse() == Ok(number))
}

impl EffectColumns {
    /// Finds the effects. A column is removed from `layout` if its heading, such as "Trip", turns out to be an effect's
    /// action.
    pub fn find(grid: &Grid, layout: &mut SheetLayout) -> EffectColumns {
        let body = grid.columns_from(layout.body);
        let cells_of = |column: u32| body.get(&column).map_or(&[][..], Vec::as_slice);
        let is_marked = |column: u32| mostly(cells_of(column), marks::is_customary);
        let is_free = |column: u32| match layout.field_at(column) {
            _ if column <= layout.tag_column => false,
            None => true,
            Some(Field::Voting | Field::Delay) => {
                is_marked(column) && !mostly(cells_of(column), |text| quantity::split(text).is_some())
            }
            // "Open bypass valve" and "SIL 2" stand over effects too.
            Some(field) => is_marked(column) || (field.repeats() && mostly(cells_of(column), marks::is_short)),
        };
        let named_in = |row: u32| -> Vec<(u32, &Cell)> {
            let is_title = |cell: &Cell| grid.get(row, layout.tag_column).is_some_and(|other| other.at == cell.at);
            grid.row(row).filter(|(column, cell)| is_free(*column) && !is_title(cell)).collect()
        };
        let score = |row: u32| {
            let cells = named_in(row);
            let marked = || cells.iter().filter(|(column, _)| !cells_of(*column).is_empty());
            let first = cells.iter().find(|(_, cell)| heading::field(&cell.text).is_none())?.0;
            let label = label(grid, layout, row, first).map(|(field, _)| field);
            let tagged: Vec<(u32, &Cell)> =
                cells.iter().filter(|(_, cell)| tags::has_tag(&cell.text)).copied().collect();
            let distinct = |test: fn(&str) -> bool| {
                marked().filter(|(_, cell)| test(&cell.text)).map(|(_, cell)| &cell.text).collect::<BTreeSet<_>>().len()
            };
            let weight = if is_numbering(&tagged) { 1 } else { 2 };
            let tags = weight * distinct(tags::has_tag) + weight * distinct(tags::is_only_tags);
            let is_aside = label.is_some_and(|field| !matches!(field, Field::Tag | Field::Description | Field::Action));
            let is_labelled = label == Some(Field::Tag) && marked().next().is_some();
            let words = distinct(|text| text.contains(char::is_alphabetic) && !marks::is_customary(text));
            Some((
                is_labelled,
                if is_aside && weight == 2 { 0 } else { tags },
                words,
                Reverse(row.abs_diff(layout.header)),
                row,
            ))
        };
        let Some((is_labelled, tagged, .., tag_row)) = header_rows(layout).filter_map(score).max() else {
            return EffectColumns { tag_row: layout.header, columns: Vec::new() };
        };
        let last_field = layout.fields.iter().filter(|column| !column.field.repeats() && !is_free(column.index));
        let last_field = last_field.map(|column| column.index).max().unwrap_or(layout.tag_column);
        // Only an effect has an entry in a row such as "Action" or "Reset".
        let has_entry = |column: u32| {
            header_rows(layout).filter(|row| *row != layout.header).any(|row| {
                let label = grid
                    .starts(row)
                    .take_while(|(at, _)| *at < column)
                    .filter_map(|(_, cell)| heading::field(&cell.text))
                    .last();
                matches!(label, Some(Field::Action | Field::FailState | Field::Reset))
                    && grid.starts(row).any(|(at, _)| at == column)
            })
        };
        let is_effect = |(column, cell): &(u32, &Cell)| {
            let field = heading::field(&cell.text);
            // "Trip feed pump" is an effect, and so is any word in the row of tags that has crosses under it.
            let is_command = marks::starts_with_action(&cell.text)
                && Words::of(&cell.text).len() > 1
                && field != Some(Field::Action);
            let is_named = is_labelled && mostly(cells_of(*column), marks::is_cross);
            let reads_as_one = marks::starts_with_action(&cell.text)
                || (tags::is_name(&cell.text) && !cell.text.contains(char::is_lowercase));
            match () {
                _ if field == Some(Field::Notes) => false,
                _ if tags::has_tag(&cell.text) => {
                    *column > last_field || is_marked(*column) || cells_of(*column).is_empty()
                }
                _ if *column > last_field
                    && tags::is_name(&cell.text)
                    && !Words::of(&cell.text).is("spare")
                    && has_entry(*column) =>
                {
                    true
                }
                _ if field.is_some() && !is_command && !is_named => false,
                _ if is_blank(&cell.text) || Words::of(&cell.text).is("spare") => false,
                _ if is_labelled => true,
                _ => {
                    *column > last_field && (tagged == 0 || reads_as_one) && mostly(cells_of(*column), marks::is_short)
                }
            }
        };
        let columns: Vec<u32> = named_in(tag_row).into_iter().filter(is_effect).map(|(column, _)| column).collect();
        layout.fields.retain(|field| !columns.contains(&field.index));
        EffectColumns { tag_row, columns }
    }

    pub fn contains(&self, column: u32) -> bool {
        self.columns.binary_search(&column).is_ok()
    }

    /// Whether a row has words for more than half of the effects.
    pub fn fill(&self, grid: &Grid, row: u32) -> bool {
        grid.starts(row).filter(|(column, _)| self.contains(*column)).count() * 2 > self.columns.len()
    }

    /// Whether there are marks under the effects, as there are in a matrix and in no other table.
    pub fn are_marked(&self, grid: &Grid, layout: &SheetLayout) -> bool {
        let cells = grid
            .rows_from(layout.body)
            .take(300)
            .flat_map(|row| grid.row(row).map(move |(column, cell)| (row, column, cell)));
        let cells: Vec<(u32, &Cell)> =
            cells.filter(|(_, column, _)| self.contains(*column)).map(|(row, _, cell)| (row, cell)).collect();
        let is_tagged = self.columns.iter().any(|column| tags::has_tag(grid.text(self.tag_row, *column)));
        cells.iter().any(|(_, cell)| marks::is_cross(&cell.text))
            || (is_tagged && mostly(&cells, marks::is_short))
            || (self.columns.len() > 1
                && mostly(&cells, |text| marks::is_customary(text) && marks::starts_with_action(text)))
    }
}

/// Reports the columns that hold something in the causes' `rows` and are not read.
pub fn report_unread_columns(
    grid: &Grid,
    layout: &SheetLayout,
    effects: &EffectColumns,
    rows: &[u32],
    diagnostics: &mut Diagnostics,
) {
    let first_effect = effects.columns.first().copied().unwrap_or(u32::MAX);
    let last_field = layout.fields.iter().map(|column| column.index).filter(|index| *index < first_effect).max();
    for (column, mut cells) in grid.columns_from(layout.body) {
        cells.retain(|(row, cell)| rows.binary_search(row).is_ok() && !is_blank(&cell.text));
        let Some((_, first)) = cells.first().filter(|_| !effects.contains(column)) else { continue };
        let name = grid.column_name(column);
        let place = grid.column_in_words(column);
        let heading = firstout_logic::words::clip(&heading_of(grid, layout.header, layout.body, column));
        let called = if heading.is_empty() {
            format!("{place} has no heading")
        } else {
            format!("{place} is headed `{heading}`")
        };
        let find = |test: &dyn Fn(&str) -> bool| cells.iter().map(|(_, cell)| *cell).find(|cell| test(&cell.text));
        let field = layout.field_at(column);
        let among_effects = effects.columns.last().is_some_and(|last| (first_effect..*last).contains(&column));
        let mark = match field {
            Some(Field::Notes) => find(&marks::is_cross),
            Some(_) if among_effects => find(&marks::is_cross),
            None if among_effects || tags::is_only_tags(grid.text(effects.tag_row, column)) => find(&marks::is_short),
            None if Some(column) > last_field => find(&marks::is_customary),
            _ => None,
        };
        let lacks =
            |wanted: fn(Field) -> bool| field.is_none() && !layout.fields.iter().any(|column| wanted(column.field));
        let is_number =
            |text: &str| quantity::split(text).is_some_and(|found| !found.before.contains(char::is_alphabetic));
        let is_unread = !matches!(field, Some(Field::PreTrip | Field::Delay | Field::Hysteresis | Field::Notes));
        let is_named_as_limit = is_unread && Words::of(&heading).has(heading::LIMITS) && mostly(&cells, is_number);
        let suspected = match () {
            _ if is_named_as_limit && !layout.fields.iter().any(|column| column.field.is_limit()) => Some("limit"),
            _ if lacks(|field| field == Field::Voting) && mostly(&cells, |text| quantity::vote(text).is_some()) => {
                Some("voting")
            }
            _ if lacks(|field| field == Field::Delay)
                && mostly(&cells, |text| is_number(text) && quantity::take_time(text).is_some()) =>
            {
                Some("delay")
            }
            _ if lacks(Field::is_limit)
                && (layout.tag_column..first_effect).contains(&column)
                && find(&is_number).is_some() =>
            {
                Some("limit")
            }
            _ => None,
        };
        let rival = field
            .filter(|field| !field.repeats())
            .and_then(|field| layout.first(field))
            .filter(|rival| rival.index != column);
        if let Some(mark) = mark.filter(|_| suspected.is_none()) {
            let tag_cell = grid.place(effects.tag_row, column);
            diagnostics.error(
                mark.at,
                format!(
                    "{} looks like a mark, but {called} and names no effect; name one with --cell {tag_cell}=TAG, \
                 or use --skip {name}",
                    mark.quoted()
                ),
            );
        } else if let Some(field) = suspected {
            diagnostics.error(
                first.at,
                format!(
                    "{called}, and may hold the {field}; say so with --column {name}={field}, or use --skip {name}"
                ),
            );
        } else if let Some(rival) = rival {
            let field = rival.field.name();
            let other = grid.column_name(rival.index);
            diagnostics.error(
                grid.place(layout.header, column),
                format!(
                    "{called}, but {} gives the {field} too; choose with --column {name}={field} or --column \
                 {other}={field}",
                    grid.column_in_words(rival.index)
                ),
            );
        } else if matches!(field, None | Some(Field::Action | Field::FailState | Field::Reset))
            || find(&marks::is_cross).is_some()
        {
            diagnostics.note(first.at, format!("{called} and was not read; --column {name}=FIELD would read it"));
        }
    }
}
