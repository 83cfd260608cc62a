//! XLSX, read as it looks on the screen: merged cells, percentages, symbol fonts and strike-through.

use std::io::Cursor;

use calamine::{DataRef, Dimensions, Reader, SheetType, SheetVisible, Style, Xlsx};

use super::{
    Budget, Cell, CellAddress, Flaw, Grid, MAX_COLUMNS, MAX_ROWS,
    package::{Package, damaged},
};

const MAX_WORKSHEETS: usize = 250;

pub fn read(
    bytes: &[u8],
    wanted: impl Fn(&str) -> bool,
    budget: &mut Budget,
) -> Result<(Vec<Grid>, Vec<String>), String> {
    let mut package = Package::open(bytes)?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let sheets: Vec<_> =
        workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet).cloned().collect();
    if sheets.len() > MAX_WORKSHEETS {
        return Err(format!("the workbook has more worksheets than the limit of {MAX_WORKSHEETS}"));
    }
    let mut grids = Vec::new();
    for sheet in sheets.iter().filter(|sheet| wanted(&sheet.name)) {
        let mut grid =
            Grid { name: sheet.name.clone(), hidden: sheet.visible != SheetVisible::Visible, ..Grid::default() };
        let mut cells = workbook.worksheet_cells_reader(&sheet.name).map_err(damaged)?;
        while let Some((cell, style)) = cells.next_cell_with_style_id().map_err(damaged)? {
            let (row, column) = cell.get_position();
            if let Some(cell) = shown(CellAddress { row, column }, cell.get_value(), cells.styles().get(style)) {
                grid.put(cell, budget)?;
            }
        }
        drop(cells);
        let extras = package.extras(&sheet.name)?;
        for at in extras.uncalculated {
            grid.put(Cell { text: "=…".into(), number: None, at, flaw: Some(Flaw::Uncalculated) }, budget)?;
        }
        (grid.hidden_rows, grid.hidden_columns) = (extras.hidden_rows.into_iter().collect(), extras.hidden_columns);
        spread(&mut grid, &workbook.merge_cells_by_sheet_name(&sheet.name).map_err(damaged)?, budget)?;
        grids.push(grid);
    }
    Ok((grids, sheets.into_iter().map(|sheet| sheet.name).collect()))
}

fn shown(at: CellAddress, value: &DataRef, style: Option<&Style>) -> Option<Cell> {
    let font = style.and_then(|style| style.font.as_ref());
    let format = style.and_then(|style| style.number_format.as_ref()).map_or("", |format| &format.format_code);
    let text = |text: &str| Cell::new(at, symbol(text, font.and_then(|font| font.name.as_deref()).unwrap_or("")));
    let mut cell = match value {
        DataRef::Empty => None,
        DataRef::Int(whole) => number(at, *whole as f64, format),
        DataRef::Float(float) => number(at, *float, format),
        DataRef::String(string) | DataRef::DateTimeIso(string) | DataRef::DurationIso(string) => text(string),
        DataRef::SharedString(string) => text(string),
        DataRef::Bool(flag) => text(if *flag { "TRUE" } else { "FALSE" }),
        // A spreadsheet turns the vote 2/3 into a date. The word "date" keeps it from being read as a number.
        DataRef::DateTime(time) => {
            let (year, month, day, hour, minute, second, _) = time.to_ymd_hms_milli();
            text(&format!("date {year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}"))
        }
        DataRef::Error(error) => text(&error.to_string()).map(|cell| Cell { flaw: Some(Flaw::Error), ..cell }),
    }?;
    if font.is_some_and(|font| font.strikethrough) {
        cell.flaw = Some(Flaw::StruckThrough);
    }
    Some(cell)
}

/// A number with the words that its format puts around it: 0.85 as `85 %`, 3.5 as `> 3.5 bar`.
fn number(at: CellAddress, value: f64, format: &str) -> Option<Cell> {
    let mut before = String::new();
    let mut after = String::new();
    let mut scale = 1.0;
    let mut past_digits = false;
    for (index, part) in format.split(';').next().unwrap_or("").split('"').enumerate() {
        if index % 2 == 1 {
            (if past_digits { &mut after } else { &mut before }).push_str(part);
            continue;
        }
        past_digits |= part.contains(['0', '#', 'G']);
        if part.contains('%') {
            after.push('%');
            scale = if part.contains("\\%") { 1.0 } else { 100.0 };
        }
    }
    // A spreadsheet shows 15 digits, and so hides what binary fractions leave behind.
    let value: f64 = format!("{:.14e}", value * scale).parse().ok()?;
    Cell::new(at, &format!("{before} {value} {after}")).map(|cell| Cell { number: Some(value), ..cell })
}

/// Ticks and bullets are often letters in a symbol font.
fn symbol<'t>(text: &'t str, font: &str) -> &'t str {
    match (font, text.trim()) {
        ("Wingdings", "ü" | "þ" | "\u{f0fc}") | ("Wingdings 2", "P" | "R") | ("Webdings" | "Marlett", "a") => "✓",
        ("Wingdings", "l" | "n" | "u") | ("Webdings", "n" | "=") | ("Symbol", "·") => "●",
        _ => text,
    }
}

/// Copies the first cell of each merged range to the rest of it, within the used part of the worksheet.
fn spread(grid: &mut Grid, merges: &[Dimensions], budget: &mut Budget) -> Result<(), String> {
    let used = grid.cells.keys().filter(|(row, column)| *row < MAX_ROWS && *column < MAX_COLUMNS);
    let (last_row, last_column) =
        used.fold((0, 0), |(rows, columns), (row, column)| (*row.max(&rows), *column.max(&columns)));
    for Dimensions { start, end } in merges {
        let Some(first) = grid.get(start.0, start.1).cloned() else { continue };
        for row in start.0..=end.0.min(last_row) {
            for column in start.1..=end.1.min(last_column) {
                budget.spend(1, first.text.len())?;
                grid.cells.insert((row, column), first.clone());
            }
        }
    }
    Ok(())
}
