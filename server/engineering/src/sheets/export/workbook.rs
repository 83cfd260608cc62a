//! The exported sheet as a workbook that is ready to print.

use rust_xlsxwriter::{Color, Format, FormatAlign, FormatBorder, Workbook, Worksheet, XlsxError};

use super::{
    Export,
    table::{CellValue, ExportTable, Series},
};

const RULE: Color = Color::RGB(0xa6abb1);
const HEADER: Color = Color::RGB(0xe3e6e9);
const MARKED: Color = Color::RGB(0xd5e1ee);
const A4: u8 = 9;
const A3: u8 = 8;
/// More effects than these would print too small on one page.
const EFFECTS_ON_A4: usize = 20;
const EFFECTS_ON_A3: usize = 72;
/// The height that one rotated character takes, in points.
const CHARACTER_HEIGHT: f64 = 5.6;
const MAX_ROTATED_CHARS: usize = 36;

fn longest(series: &Series) -> usize {
    let length = |entry: &CellValue| match entry {
        CellValue::Empty => 0,
        CellValue::Text(text) => text.chars().count(),
        CellValue::Number(number) => number.to_string().len(),
    };
    series.entries.iter().map(length).max().unwrap_or_default()
}

/// Text is always written as text, so nothing in a plant can become a formula.
fn put(sheet: &mut Worksheet, row: u32, column: u16, entry: &CellValue, format: &Format) -> Result<(), XlsxError> {
    match entry {
        CellValue::Empty => sheet.write_blank(row, column, format),
        CellValue::Text(text) => sheet.write_string_with_format(row, column, text, format),
        CellValue::Number(number) => sheet.write_number_with_format(row, column, *number, format),
    }
    .map(drop)
}

pub fn write(export: &Export, table: &ExportTable) -> Result<Vec<u8>, XlsxError> {
    let mut workbook = Workbook::new();
    let sheet = workbook.add_worksheet().set_name("Cause and effect")?.set_screen_gridlines(false);
    let plain = Format::new().set_font_size(10).set_align(FormatAlign::VerticalCenter);
    let cell = plain.clone().set_border(FormatBorder::Thin).set_border_color(RULE);
    let centred = cell.clone().set_align(FormatAlign::Center);
    let heading = cell.clone().set_bold().set_background_color(HEADER);
    let left = table.cause_columns.len() as u16;
    let effects = export.matrix.effects.len();
    let right = left + effects as u16 - 1;

    sheet.write_string_with_format(0, 0, "Cause and effect matrix", &Format::new().set_bold().set_font_size(15))?;
    for (row, (label, value)) in (1..).zip(&table.title) {
        sheet.write_string_with_format(row, 0, *label, &plain.clone().set_bold())?;
        sheet.write_string_with_format(row, 1, value, &plain)?;
    }
    let header = 3 + table.effect_rows.len() as u32 - 1;
    let has_long_marks = table.marks.iter().flatten().any(|mark| mark.len() > 1);
    for (row, series) in (3..).zip(&table.effect_rows) {
        let is_rotated = longest(series) > 3 || row == header;
        let format = if row == header { heading.clone() } else { cell.clone() }.set_align(FormatAlign::Center);
        let format = if is_rotated { format.set_rotation(90).set_align(FormatAlign::Bottom) } else { format };
        let format = if longest(series) > MAX_ROTATED_CHARS { format.set_text_wrap() } else { format };
        if is_rotated {
            let scale = if row == header { 1.25 } else { 1.0 };
            sheet.set_row_height(
                row,
                12.0 + scale * CHARACTER_HEIGHT * longest(series).clamp(3, MAX_ROTATED_CHARS) as f64,
            )?;
        }
        if row != header {
            sheet.write_string_with_format(
                row,
                left - 1,
                series.heading,
                &plain.clone().set_bold().set_align(FormatAlign::Right),
            )?;
        }
        (left..).zip(&series.entries).try_for_each(|(column, entry)| put(sheet, row, column, entry, &format))?;
    }
    sheet.set_column_range_width(left, right, if has_long_marks { 6.5 } else { 4.5 })?;

    for (column, series) in (0..).zip(&table.cause_columns) {
        let is_words = matches!(series.heading, "Tag" | "Description" | "Area");
        let format = if is_words { cell.clone().set_text_wrap() } else { centred.clone() };
        let across = if is_words { FormatAlign::Left } else { FormatAlign::Center };
        sheet.write_string_with_format(
            header,
            column,
            series.heading,
            &heading.clone().set_align(across).set_align(FormatAlign::Bottom),
        )?;
        let least = if column == 0 || column == left - 1 { 10 } else { series.heading.len() };
        sheet.set_column_width(column, longest(series).clamp(least, 48) as f64 + 2.0)?;
        (header + 1..).zip(&series.entries).try_for_each(|(row, entry)| put(sheet, row, column, entry, &format))?;
    }
    let marked = centred.clone().set_bold().set_background_color(MARKED).set_shrink();
    for (row, marks) in (header + 1..).zip(&table.marks) {
        for (column, mark) in (left..).zip(marks) {
            sheet.write_string_with_format(row, column, mark, if mark.is_empty() { &centred } else { &marked })?;
        }
    }

    let footer = header + table.marks.len() as u32 + 2;
    sheet.write_string_with_format(footer, 0, "Legend", &plain.clone().set_bold())?;
    for (row, line) in (footer + 1..).zip(table.legend.iter().chain(&table.omissions)) {
        sheet.write_string_with_format(row, 0, line, &plain)?;
    }

    sheet.set_freeze_panes(header + 1, 2)?.set_repeat_rows(3, header)?.set_repeat_columns(0, left - 1)?;
    sheet.set_landscape().set_paper_size(if effects <= EFFECTS_ON_A4 { A4 } else { A3 });
    sheet.set_print_fit_to_pages(effects.div_ceil(EFFECTS_ON_A3) as u16, 0).set_margins(0.5, 0.5, 0.5, 0.7, 0.3, 0.3);
    // In a footer, & starts a code.
    let name = export.matrix.name.chars().take(60).collect::<String>().replace('&', "&&");
    sheet.set_footer(format!("&L{name}&CFingerprint {}&RPage &P of &N", export.fingerprint));
    workbook.save_to_buffer()
}
