//! Turns cells into a matrix. Whatever cannot be read for certain becomes an error or a note that names its cell.

mod cause_row;
mod causes;
mod columns;
pub mod direction;
mod effects;
pub mod heading;
mod layout;
mod legend;
pub mod limit;
mod marks;
mod options;
pub mod quantity;
mod rows;
pub mod tags;
pub mod text;
mod worksheet;

use std::path::Path;

use firstout_logic::{Millis, words::clip};

pub use self::options::SheetOptions;
use self::{
    columns::EffectColumns,
    heading::Field,
    layout::SheetLayout,
    legend::Legend,
    marks::Marks,
    text::{Words, is_pending},
    worksheet::{ChosenWorksheet, MatrixTable},
};
use super::{
    diagnostics::{Diagnostics, Note},
    grid::{Cell, CellAddress, Flaw, Grid},
    matrix::Matrix,
};

/// These are the limits of one matrix block.
const MAX_CAUSES: usize = 256;
const MAX_EFFECTS: usize = 128;
/// Every cause could have a row for each of sixteen sensors.
const MAX_CAUSE_ROWS: usize = MAX_CAUSES * 16;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SheetUse {
    /// Every effect must suit a matrix block.
    Import,
    Verify,
}

pub struct Sheet {
    pub matrix: Matrix,
    /// The file's name, and the worksheet's where there is one.
    pub title: String,
    pub notes: Vec<Note>,
}

struct SheetReader<'g> {
    grid: &'g Grid,
    layout: &'g SheetLayout,
    effects: &'g EffectColumns,
    marks: Marks<'g>,
    numbers: quantity::NumberReader,
    diagnostics: Diagnostics,
}

impl Sheet {
    /// The error lists every problem, and ends with their count.
    pub fn read(path: &Path, options: &SheetOptions, purpose: SheetUse) -> Result<Sheet, String> {
        let refusal = |why: String| format!("error: {}: {why}", path.display());
        let ChosenWorksheet { table, legends, passed_over } = worksheet::choose(path, options).map_err(refusal)?;
        let MatrixTable { grid, layout, effects } = &table;
        let mut diagnostics = Diagnostics::new(grid.source(path));
        for name in passed_over {
            diagnostics
                .note(None, format!("the hidden worksheet `{}` holds a matrix too, and was not read", clip(&name)));
        }
        if grid.transposed {
            diagnostics.note(None, "read with its causes across and its effects down");
        }
        if grid.assumed_code_page {
            diagnostics.note(None, "read as Windows-1252; if its descriptions come out wrong, save it as CSV UTF-8");
        }
        let rows = rows::sort(grid, layout, effects, &mut diagnostics);
        if effects.columns.len() > MAX_EFFECTS || rows.causes.len() > MAX_CAUSE_ROWS {
            return Err(refusal(too_large()));
        }
        let cause_rows: Vec<u32> = rows.causes.iter().map(|(row, _)| *row).collect();
        columns::report_unread_columns(grid, layout, effects, &cause_rows, &mut diagnostics);

        let legend = legend_of(&table, &rows.text, &legends);
        let numeric = layout.fields.iter().filter(|column| {
            column.field.is_limit() || matches!(column.field, Field::Delay | Field::PreTrip | Field::Hysteresis)
        });
        let numeric = numeric.flat_map(|column| cause_rows.iter().filter_map(|row| grid.get(*row, column.index)));
        let numbers = quantity::NumberReader::new(grid, numeric, options.decimal);
        let mut reader = SheetReader {
            grid,
            layout,
            effects,
            marks: Marks { legend: &legend, given: &options.mark },
            numbers,
            diagnostics,
        };
        let mut headed = reader.effects(&rows.about_effects);
        let lines = rows.causes.iter().flat_map(|(row, section)| reader.lines(*row, section, &mut headed)).collect();
        reader.check_safe_states(&headed);
        let matrix = Matrix {
            name: plant_name(grid, layout)
                .unwrap_or_else(|| path.file_stem().unwrap_or_default().to_string_lossy().into()),
            causes: reader.causes(lines),
            effects: headed.into_iter().map(|headed| headed.effect).collect(),
            transposed: grid.transposed,
        };
        if matrix.causes.iter().map(|cause| cause.link_delays().len().max(1)).sum::<usize>() > MAX_CAUSES {
            return Err(refusal(too_large()));
        }
        reader.review(&matrix, &cause_rows);
        for (effect, column) in matrix.effects.iter().zip(&effects.columns).filter(|_| purpose == SheetUse::Import) {
            if let Some(at) = effect.energises {
                let why =
                    format!("{} energises to trip, so a matrix block would set it off at every restart", effect.tag);
                let name = grid.column_name(*column);
                reader
                    .diagnostics
                    .error(at, format!("{why}; use --skip {name}, and add it as an LSEFFECT in positive logic"));
            }
        }
        let title = grid.source(Path::new(path.file_name().unwrap_or_default()));
        Ok(Sheet { matrix, title, notes: reader.diagnostics.finish()? })
    }
}

fn too_large() -> String {
    format!(
        "the matrix is larger than the limit of {MAX_CAUSES} causes by {MAX_EFFECTS} effects; take a part of it \
         with --skip"
    )
}

/// Collects the legend from all the text around the matrix, except the effects' own header.
fn legend_of(table: &MatrixTable, text_rows: &[u32], worksheets: &[Grid]) -> Legend {
    let MatrixTable { grid, layout, effects } = table;
    let mut legend = Legend::default();
    for row in grid.rows_from(0).take_while(|row| *row < layout.header) {
        let skips_effects = effects.fill(grid, row);
        legend.learn(
            &grid
                .starts(row)
                .filter(|(column, _)| !(skips_effects && effects.contains(*column)))
                .map(|(_, cell)| cell)
                .collect::<Vec<_>>(),
        );
    }
    let beside = effects.columns.last().map_or(0, |last| last + 1);
    for row in grid.rows_from(layout.header) {
        let entries = grid.starts(row).filter(|(column, cell)| *column >= beside && cell.text.contains('='));
        entries.for_each(|(_, cell)| legend.learn(&[cell]));
    }
    let below = text_rows.iter().map(|row| (grid, *row));
    for (grid, row) in below.chain(worksheets.iter().flat_map(|grid| grid.rows_from(0).map(move |row| (grid, row)))) {
        legend.learn(&grid.starts(row).map(|(_, cell)| cell).collect::<Vec<_>>());
    }
    legend
}

/// What stands beside "Plant" above the header.
fn plant_name(grid: &Grid, layout: &SheetLayout) -> Option<String> {
    grid.rows_from(0).take_while(|row| *row < layout.header).find_map(|row| {
        let mut cells =
            grid.starts(row).map(|(_, cell)| cell).skip_while(|cell| !Words::of(&cell.text).is("plant|plant name"));
        cells.nth(1).map(Cell::line)
    })
}

impl<'g> SheetReader<'g> {
    /// A cell that the logic depends on. One with a flaw is reported, and then counts as empty.
    fn cell(&mut self, row: u32, column: u32) -> Option<&'g Cell> {
        let cell = self.grid.get(row, column)?;
        let Some(flaw) = cell.flaw else { return Some(cell) };
        let at = cell.at;
        let text = cell.quoted();
        let line = if row == self.effects.tag_row { self.grid.column_name(column) } else { self.grid.row_name(row) };
        let why = match flaw {
            Flaw::StruckThrough => format!("{text} is struck through, so it may have been deleted"),
            Flaw::Uncalculated => "this formula was saved without its result".to_owned(),
            Flaw::Error => format!("{text} is a spreadsheet error"),
        };
        self.diagnostics.error(
            at,
            format!("{why}; give its text with --cell {at}=TEXT, clear it with --cell {at}=, or use --skip {line}"),
        );
        None
    }

    /// A cell that only describes. One with a flaw is noted, and then counts as empty.
    fn description_cell(&mut self, row: u32, column: u32) -> Option<&'g Cell> {
        let cell = self.grid.get(row, column)?;
        if let Some(flaw) = cell.flaw {
            let state = if flaw == Flaw::StruckThrough { "is struck through" } else { "has no value" };
            self.diagnostics.note(cell.at, format!("{} {state}, and was not read", cell.quoted()));
        }
        cell.flaw.is_none().then_some(cell)
    }

    /// The tags in a cell, and the words beside them. Words alone are made into a name.
    fn tags(&mut self, cell: &Cell) -> (Vec<String>, String) {
        let why = match tags::parse(&cell.text) {
            _ if is_pending(&cell.text) || Words::of(&cell.text).is("spare|deleted") => "is not a tag".to_owned(),
            Ok(named) if !named.tags.is_empty() => return (named.tags, named.prose),
            Ok(_) => match tags::name_from_text(&cell.text) {
                Some(name) if name == *cell.text => return (vec![name], String::new()),
                Some(name) => {
                    self.diagnostics
                        .note(cell.at, format!("{} is not a tag, so its block is called {name}", cell.quoted()));
                    return (vec![name], cell.line());
                }
                None => "cannot name a block, which takes letters from A to Z, digits, `_` and `-`".to_owned(),
            },
            Err(why) => why,
        };
        self.diagnostics.cell_error(cell.at, format!("{} {why}", cell.quoted()), "PT-101A/B");
        (Vec::new(), String::new())
    }

    fn delay(&mut self, cell: &Cell, heading: &str) -> Millis {
        let read = self.numbers.delay(cell, heading);
        read.map_err(|why| self.diagnostics.cell_error(cell.at, format!("{} {why}", cell.quoted()), "5 s"))
            .unwrap_or_default()
    }

    fn note_time_in_words(&mut self, at: CellAddress, words: &str) {
        if let Some((time, _)) = quantity::take_time(words) {
            self.diagnostics.note(
                at,
                format!("its text mentions {time}, which is not read as a delay; a Delay column or row would be"),
            );
        }
    }

    /// Notes what is allowed in a matrix, but may be a mistake.
    fn review(&mut self, matrix: &Matrix, cause_rows: &[u32]) {
        let grid = self.grid;
        if matrix.link_count() == 0 && !self.diagnostics.has_errors() {
            let at = grid.place(self.layout.body, self.effects.columns[0]);
            self.diagnostics
                .error(at, "the matrix has no marks; a colour alone is not one, so put an X in each linked cell");
        }
        for cause in matrix.causes.iter().filter(|cause| cause.links.is_empty()) {
            self.diagnostics.note(cause.at, format!("{} has no marks, so it trips nothing", cause.tag));
        }
        for (index, effect) in matrix.effects.iter().enumerate() {
            if matrix.causes.iter().all(|cause| cause.link(index).is_none()) {
                self.diagnostics.note(effect.at, format!("{} has no marks, so nothing trips it", effect.tag));
            }
        }
        let hidden_rows = cause_rows.iter().filter(|row| grid.hidden_rows.contains(row));
        let hidden_rows = hidden_rows
            .map(|row| (grid.place(*row, self.layout.tag_column), grid.rows_in_words(&[*row]), grid.row_name(*row)));
        let hidden_columns = self.effects.columns.iter().filter(|column| grid.hidden_columns.contains(column));
        let hidden_columns = hidden_columns.map(|column| {
            (grid.place(self.effects.tag_row, *column), grid.column_in_words(*column), grid.column_name(*column))
        });
        for (at, line, name) in hidden_rows.chain(hidden_columns) {
            self.diagnostics
                .note(at, format!("{line} is hidden, and was read like the rest; --skip {name} would leave it out"));
        }
    }
}
