//! Finds the header of a matrix, and what each column under it holds.

use std::{cmp::Reverse, collections::BTreeSet};

use super::{
    direction::{self, DirectionHint},
    heading::{self, Field},
    marks, quantity, tags,
    text::{Words, is_blank},
};
use crate::sheets::grid::{Cell, Grid};

/// How many rows may stand above the header.
const MAX_TITLE_ROWS: usize = 100;

pub struct SheetLayout {
    /// The row of the causes' headings.
    pub header: u32,
    /// The first row under the whole header.
    pub body: u32,
    pub tag_column: u32,
    /// In the order of the columns.
    pub fields: Vec<FieldColumn>,
}

pub struct FieldColumn {
    pub field: Field,
    pub index: u32,
    pub heading: String,
}

fn fields_in(grid: &Grid, row: u32) -> Vec<(u32, Field)> {
    grid.row(row).take(200).filter_map(|(column, cell)| Some((column, heading::field(&cell.text)?))).collect()
}

/// The row that reads most like the causes' headings.
fn header_row(grid: &Grid) -> Option<u32> {
    let score = |row: u32| {
        let fields: BTreeSet<Field> = fields_in(grid, row).into_iter().map(|(_, field)| field).collect();
        let weight = |field: &Field| match field {
            Field::Tag => 4,
            Field::Notes | Field::Reference | Field::Action | Field::FailState | Field::Reset => 1,
            _ => 3,
        };
        let names_causes = [Field::Tag, Field::Description, Field::Limit].iter().any(|field| fields.contains(field));
        let is_marked = grid.row(row).next_back().is_some_and(|(_, cell)| marks::is_cross(&cell.text));
        (names_causes && !is_marked).then(|| (fields.iter().map(weight).sum::<u32>(), Reverse(row)))
    };
    grid.rows_from(0).take(MAX_TITLE_ROWS).filter_map(score).max().map(|(_, Reverse(row))| row)
}

/// Finds a header that has no known heading: it is the row above the first one with only tags in `column`.
fn row_above_causes(grid: &Grid, column: u32) -> Option<u32> {
    let rows: Vec<u32> = grid.rows_from(0).take(MAX_TITLE_ROWS).collect();
    let first = rows.iter().position(|row| tags::is_only_tags(grid.text(*row, column)))?;
    rows.get(first.checked_sub(1)?).copied()
}

/// The header goes on below the causes' headings for as long as rows say nothing of a cause.
fn first_body_row(grid: &Grid, header: u32, given: &[(u32, Field)]) -> u32 {
    let known = fields_in(grid, header).into_iter().chain(given.iter().copied());
    let columns: Vec<u32> = known.map(|(column, _)| column).collect();
    let is_heading = |cell: &Cell| cell.text.starts_with(['(', '[']) || heading::field(&cell.text).is_some();
    let continues_header = |row: &u32| {
        let cells: Vec<(u32, &Cell)> = grid.starts(*row).collect();
        match cells.as_slice() {
            [(column, alone)] if columns.contains(column) => alone.text.starts_with(['(', '[']),
            _ => cells
                .iter()
                .all(|(column, cell)| !marks::is_cross(&cell.text) && (is_heading(cell) || !columns.contains(column))),
        }
    };
    let last = grid.rows_from(header + 1).take(20).take_while(continues_header).last();
    last.unwrap_or(header) + 1
}

impl SheetLayout {
    /// `given` is what the user has said of some columns.
    pub fn find(grid: &Grid, given: &[(u32, Field)]) -> Option<SheetLayout> {
        let given_tag = given.iter().find(|(_, field)| *field == Field::Tag).map(|(column, _)| *column);
        let above_causes = given_tag.and_then(|column| row_above_causes(grid, column));
        let header = header_row(grid).filter(|row| above_causes.is_none_or(|above| *row <= above)).or(above_causes)?;
        let body = first_body_row(grid, header, given);
        let mut fields = Vec::new();
        let mut columns = grid.columns_from(body);
        // A column that nobody has filled in still says that there should be limits, or votes.
        for wanted in [Field::Limit, Field::Voting] {
            let first = fields_in(grid, header).into_iter().find(|(_, field)| *field == wanted);
            first.map(|(column, _)| columns.entry(column).or_default());
        }
        for (index, cells) in &columns {
            let heading = heading_of(grid, header, body, *index);
            let named = || {
                heading::field(&heading)
                    .filter(|field| given.iter().all(|(_, other)| other != field || field.repeats()))
            };
            let field = match given.iter().rfind(|(column, _)| column == index) {
                Some((_, field)) => Some(*field),
                None => named().and_then(|field| by_content(field, &heading, cells)),
            };
            fields.extend(field.map(|field| FieldColumn { field, index: *index, heading }));
        }
        // With no Tag column, the tags may be among the descriptions, or the causes may have only names.
        if fields.iter().all(|column| column.field != Field::Tag) {
            let holds_tags = |column: &FieldColumn| {
                matches!(column.field, Field::Description | Field::Reference)
                    && !Words::of(&column.heading).has("p id|pid|drawing|dwg|document|doc|sif")
                    && mostly(&columns[&column.index], tags::has_tag)
            };
            let names_causes = |column: &FieldColumn| Words::of(&column.heading).is("cause|causes");
            let index = fields.iter().position(holds_tags).or_else(|| fields.iter().position(names_causes))?;
            fields[index].field = Field::Tag;
        }
        let tag_column = fields.iter().find(|column| column.field == Field::Tag)?.index;
        let mut layout = SheetLayout { header, body, tag_column, fields };
        layout.settle_rivals(given);
        Some(layout)
    }

    /// Decides between columns whose headings claim the same field, where their words allow it.
    fn settle_rivals(&mut self, given: &[(u32, Field)]) {
        let says = |column: &FieldColumn, words: &str| Words::of(&column.heading).has(words);
        for (field, plainest, otherwise) in [
            (Field::Tag, "tag|tags|tagname", Field::Description),
            (Field::Units, "units|uom|eu|egu|eng|engineering", Field::Area),
        ] {
            if self.all(field).any(|column| says(column, plainest)) {
                let rivals = self.fields.iter_mut().filter(|column| column.field == field && !says(column, plainest));
                rivals.for_each(|column| column.field = otherwise);
            }
        }
        self.tag_column = self.first(Field::Tag).map_or(self.tag_column, |column| column.index);
        for column in self.fields.iter_mut().filter(|column| given.iter().all(|(index, _)| *index != column.index)) {
            // Before the tag, "Unit" is a part of the plant.
            if column.index < self.tag_column && Words::of(&column.heading).is("unit") {
                column.field = Field::Area;
            }
        }
    }

    pub fn all(&self, field: Field) -> impl Iterator<Item = &FieldColumn> {
        self.fields.iter().filter(move |column| column.field == field)
    }

    pub fn first(&self, field: Field) -> Option<&FieldColumn> {
        self.all(field).next()
    }

    pub fn field_at(&self, index: u32) -> Option<Field> {
        self.fields.iter().find(|column| column.index == index).map(|column| column.field)
    }

    /// How many of its fields only causes have. It tells causes down from causes across.
    pub fn cause_fields(&self) -> usize {
        self.fields.iter().filter(|column| column.field.is_limit() || column.field == Field::Voting).count()
    }
}

/// A column's heading, which may run over several rows or share a word with its neighbours: "Range" over "Low".
pub fn heading_of(grid: &Grid, header: u32, body: u32, column: u32) -> String {
    // Under a heading, "Action" at the start of a row is the label of a row about the effects.
    let is_label = |row: u32| {
        let field = heading::field(grid.text(row, column));
        row > header
            && grid.get(header, column).is_some()
            && grid.starts(row).next().is_some_and(|(first, _)| first == column)
            && grid.starts(row).nth(1).is_some_and(|(_, next)| heading::field(&next.text) != Some(Field::Units))
            && field.is_some_and(|field| !field.is_limit() && field != Field::Units)
    };
    let mut cells: Vec<&Cell> =
        (header..body).filter(|row| !is_label(*row)).filter_map(|row| grid.get(row, column)).collect();
    cells.dedup_by_key(|cell| cell.at);
    let own = cells.iter().map(|cell| cell.line()).collect::<Vec<_>>().join(" ");
    let leans = own.is_empty() || Words::of(&own).is("low|high|lo|hi|h|l|min|max|value|no|point|time");
    let reach = if own.is_empty() { MAX_TITLE_ROWS } else { 1 };
    let above = (0..header).rev().take(reach).find_map(|row| grid.get(row, column));
    match above.filter(|above| {
        leans && heading::field(&above.text).is_some_and(|field| own.is_empty() || field != Field::Description)
    }) {
        Some(above) => format!("{} {own}", above.line()).trim().to_owned(),
        None => own,
    }
}

pub fn mostly(cells: &[(u32, &Cell)], test: impl Fn(&str) -> bool) -> bool {
    let texts = || cells.iter().take(300).map(|(_, cell)| &*cell.text).filter(|text| !is_blank(text));
    texts().filter(|text| test(text)).count() * 2 > texts().count()
}

/// "Trip" may head limits, directions or marks, and "Condition" limits or words.
fn by_content(field: Field, heading: &str, cells: &[(u32, &Cell)]) -> Option<Field> {
    let has_number = |text: &str| quantity::split(text).is_some();
    let is_side = |text: &str| direction::stated(text) != DirectionHint::Nothing;
    let is_comparison = |text: &str| text.starts_with(['<', '>', '≥', '≤']) && has_number(text);
    let any = |test: &dyn Fn(&str) -> bool| cells.iter().any(|(_, cell)| test(&cell.text));
    match field {
        Field::Notes | Field::Reference => Some(field),
        _ if mostly(cells, marks::is_cross) => None,
        Field::Voting
            if Words::of(heading).is("config|configuration") && !any(&|text| quantity::vote(text).is_some()) =>
        {
            None
        }
        Field::Limit if any(&is_side) && !any(&has_number) => Some(Field::Direction),
        Field::Direction if any(&is_comparison) => Some(Field::Limit),
        Field::Direction if Words::of(heading).has("type") && mostly(cells, |text| quantity::vote(text).is_some()) => {
            Some(Field::Voting)
        }
        _ => Some(field),
    }
}
