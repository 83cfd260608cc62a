//! CSV and TSV, with rows numbered as a spreadsheet would show them.

use super::{Budget, Cell, CellAddress, Grid};
use crate::sheets::read::heading;

/// How much of the file decides its separator.
const SAMPLE_BYTES: usize = 64 << 10;

fn reader(text: &str, separator: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(text.as_bytes())
}

/// Chooses the separator that gives the most known headings in one row, or else the most cells.
fn separator_of(text: &str) -> u8 {
    let sample = &text[..text.floor_char_boundary(SAMPLE_BYTES)];
    let merit = |separator: &u8| {
        let rows = reader(sample, *separator).into_records().map_while(Result::ok).take(100);
        let merits = rows.map(|row| (row.iter().filter(|text| heading::field(text).is_some()).count(), row.len()));
        merits.fold((0, 0), |(most, cells), (headings, width)| {
            (if width > 1 { most.max(headings) } else { most }, cells + width)
        })
    };
    b"|\t;,".iter().copied().max_by_key(merit).unwrap_or(b',')
}

/// Removes the `="…"` or the apostrophe that keeps a spreadsheet from taking text for a formula or a number.
fn unguarded(text: &str) -> &str {
    let in_formula = text.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"'));
    let after_apostrophe = text.strip_prefix('\'').filter(|rest| rest.starts_with(['=', '+', '-', '@', '\'']));
    in_formula.or(after_apostrophe).unwrap_or(text)
}

/// Drops the spaces between a separator and an opening quote, which would make the quote part of the text.
fn close_up_quotes(text: &str, separator: char) -> String {
    let mut closed = String::with_capacity(text.len());
    for (index, part) in text.split('"').enumerate() {
        if index > 0 {
            closed.push('"');
        }
        let trimmed = part.trim_end_matches(' ');
        closed.push_str(if index % 2 == 0 && trimmed.ends_with([separator, '\n']) { trimmed } else { part });
    }
    closed
}

pub fn read(text: &str, budget: &mut Budget) -> Result<Grid, String> {
    // A spreadsheet obeys this line and does not show it.
    let (separator, text) = match text.as_bytes() {
        [b's', b'e', b'p', b'=', separator, b'\n', ..] => (*separator, &text[6..]),
        _ => (separator_of(text), text),
    };
    let text = close_up_quotes(text, separator.into());
    let mut grid = Grid { comma_separated: separator == b',', ..Grid::default() };
    let mut reader = reader(&text, separator);
    let mut record = csv::StringRecord::new();
    let mut row = 0;
    let mut start = 0;
    while reader.read_record(&mut record).map_err(|cause| cause.to_string())? {
        let end = reader.position().byte() as usize;
        let raw = text.get(start..end).unwrap_or_default();
        // The reader passes over empty lines, which are rows all the same.
        row += (raw.len() - raw.trim_start_matches('\n').len()) as u32;
        let spans_lines = record.iter().any(|field| field.contains('\n'));
        if spans_lines && raw.matches('"').count() % 2 == 1 {
            return Err(format!("a quote opens in row {} and is never closed", row + 1));
        }
        for (column, field) in (0..).zip(&record).filter(|(_, field)| !field.is_empty()) {
            if let Some(cell) = Cell::new(CellAddress { row, column }, unguarded(field.trim())) {
                grid.put(cell, budget)?;
            }
        }
        (row, start) = (row + 1, end);
    }
    Ok(grid)
}
