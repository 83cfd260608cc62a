//! Chooses the worksheet that holds the matrix, and which way round it lies.

use std::path::Path;

use firstout_logic::words::{clip, list};

use super::{
    SheetOptions,
    columns::EffectColumns,
    heading::Field,
    layout::SheetLayout,
    text::{Words, key},
};
use crate::sheets::grid::{self, Grid};

pub struct MatrixTable {
    pub grid: Grid,
    pub layout: SheetLayout,
    pub effects: EffectColumns,
}

pub struct ChosenWorksheet {
    pub table: MatrixTable,
    /// Worksheets that are named as a legend is.
    pub legends: Vec<Grid>,
    /// Hidden worksheets that hold a matrix too.
    pub passed_over: Vec<String>,
}

fn is_legend(name: &str) -> bool {
    Words::of(name).has("legend|key|notes|symbols|abbreviations|legende|effects")
}

fn quoted<'n>(names: impl IntoIterator<Item = &'n String>) -> String {
    list(names.into_iter().map(|name| format!("`{}`", clip(name))), "and")
}

/// The columns that `--column` names, by heading or else by letter.
fn given_columns(grid: &Grid, options: &SheetOptions) -> Result<Vec<(u32, Field)>, String> {
    let find = |name: &str| {
        let mut cells = grid.rows_from(0).take(100).flat_map(|row| grid.row(row));
        let mut headed =
            || cells.find(|(_, cell)| !key(name).is_empty() && key(&cell.text) == key(name)).map(|(column, _)| column);
        if grid.transposed {
            name.parse::<u32>().ok().and_then(|row| row.checked_sub(1)).or_else(headed)
        } else if name.len() <= 2 {
            grid::parse_column(name).or_else(headed)
        } else {
            headed().or_else(|| grid::parse_column(name))
        }
    };
    let column = |(name, field): &(String, Field)| {
        find(name)
            .map(|column| (column, *field))
            .ok_or_else(|| format!("--column: no column is headed `{}`", clip(name)))
    };
    options.column.iter().map(column).collect()
}

fn oriented(grid: Grid, options: &SheetOptions) -> Result<MatrixTable, String> {
    let mut layout = SheetLayout::find(&grid, &given_columns(&grid, options)?)
        .ok_or("no column of causes was found: it needs a heading such as Tag, or name it as in --column B=tag")?;
    let effects = EffectColumns::find(&grid, &mut layout);
    if effects.columns.is_empty() {
        let at = grid.place(layout.header, layout.tag_column);
        return Err(format!("the causes begin under {at}, but no column to their right is headed by an effect's tag"));
    }
    Ok(MatrixTable { grid, layout, effects })
}

fn table(mut grid: Grid, options: &SheetOptions) -> Result<MatrixTable, String> {
    options.cell.iter().for_each(|(at, text)| grid.replace(*at, text));
    options.skip.iter().for_each(|lines| grid.remove(lines));
    let extent = grid.check_extent();
    let across = oriented(grid.transpose(), options).ok().filter(MatrixTable::is_marked);
    let fields_down = SheetLayout::find(&grid, &[]).map_or(0, |layout| layout.cause_fields());
    let down = oriented(grid, options);
    across
        .filter(|table| table.layout.cause_fields() > fields_down)
        .map_or(down, Ok)
        .map_err(|why| extent.err().unwrap_or(why))
}

impl MatrixTable {
    fn is_marked(&self) -> bool {
        self.effects.are_marked(&self.grid, &self.layout)
    }
}

pub fn choose(path: &Path, options: &SheetOptions) -> Result<ChosenWorksheet, String> {
    let is_named = |name: &str| {
        options.sheet.as_ref().is_none_or(|wanted| wanted.trim().to_lowercase() == name.trim().to_lowercase())
    };
    let (grids, names) = grid::read(path, |name| is_named(name) || is_legend(name))?;
    let mut legends: Vec<Grid> = grids.iter().filter(|grid| is_legend(&grid.name) && !grid.hidden).cloned().collect();
    let mut tables: Vec<_> =
        grids.into_iter().filter(|grid| is_named(&grid.name)).map(|grid| table(grid, options)).collect();
    let (table, passed_over) = match (tables.len(), &options.sheet) {
        (0, Some(_)) if names.is_empty() => return Err("--sheet: a text file has no worksheets".into()),
        (0, Some(wanted)) => {
            return Err(format!("there is no worksheet `{}`; there are {}", clip(wanted), quoted(&names)));
        }
        (1, _) => (tables.remove(0)?, Vec::new()),
        _ => {
            let (hidden, mut shown): (Vec<MatrixTable>, Vec<MatrixTable>) =
                tables.into_iter().flatten().filter(MatrixTable::is_marked).partition(|table| table.grid.hidden);
            let names_of =
                |tables: &[MatrixTable]| tables.iter().map(|table| table.grid.name.clone()).collect::<Vec<_>>();
            let why = match (shown.len(), hidden.len()) {
                (1, _) => None,
                (0, 0) => Some(format!("no matrix was found in {}", quoted(&names))),
                (0, _) => Some(format!("only hidden worksheets hold a matrix: {}", quoted(&names_of(&hidden)))),
                _ => Some(format!("{} each hold a matrix", quoted(&names_of(&shown)))),
            };
            if let Some(why) = why {
                return Err(format!("{why}; choose the worksheet with --sheet NAME"));
            }
            (shown.remove(0), names_of(&hidden))
        }
    };
    if table.grid.transposed {
        table.grid.transpose().check_extent()?
    } else {
        table.grid.check_extent()?
    }
    legends.retain(|legend| legend.name != table.grid.name);
    Ok(ChosenWorksheet { table, legends, passed_over })
}
