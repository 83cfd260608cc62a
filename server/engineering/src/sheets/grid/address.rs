//! Cells, rows and columns as a spreadsheet names them.

use std::{fmt, ops::RangeInclusive, str::FromStr};

/// Zero-based. It displays as `H4`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct CellAddress {
    pub row: u32,
    pub column: u32,
}

/// `12`, `12-14`, `G` or `G-J`.
#[derive(Clone, Debug)]
pub enum RowsOrColumns {
    Rows(RangeInclusive<u32>),
    Columns(RangeInclusive<u32>),
}

pub fn column_letters(column: u32) -> String {
    let last = char::from(b'A' + (column % 26) as u8);
    if column < 26 { last.into() } else { format!("{}{last}", column_letters(column / 26 - 1)) }
}

pub fn parse_column(letters: &str) -> Option<u32> {
    let fits = (1..=3).contains(&letters.len()) && letters.bytes().all(|byte| byte.is_ascii_alphabetic());
    fits.then(|| letters.bytes().fold(0, |sum, byte| sum * 26 + u32::from(byte.to_ascii_uppercase() - b'A') + 1) - 1)
}

fn parse_row(digits: &str) -> Option<u32> {
    digits.parse::<u32>().ok()?.checked_sub(1)
}

impl fmt::Display for CellAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", column_letters(self.column), u64::from(self.row) + 1)
    }
}

impl FromStr for CellAddress {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<CellAddress, Self::Err> {
        let (letters, digits) = text.split_at(text.find(|c: char| c.is_ascii_digit()).unwrap_or(0));
        let at = parse_row(digits).zip(parse_column(letters)).map(|(row, column)| CellAddress { row, column });
        at.ok_or("expected a cell such as H4")
    }
}

impl RowsOrColumns {
    pub fn contains(&self, at: CellAddress) -> bool {
        match self {
            RowsOrColumns::Rows(rows) => rows.contains(&at.row),
            RowsOrColumns::Columns(columns) => columns.contains(&at.column),
        }
    }
}

impl FromStr for RowsOrColumns {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<RowsOrColumns, Self::Err> {
        let (first, last) = text.split_once(['-', ':']).unwrap_or((text, text));
        let range = |parse: fn(&str) -> Option<u32>| {
            Some(parse(first.trim())?..=parse(last.trim())?).filter(|range| !range.is_empty())
        };
        let lines =
            range(parse_row).map(RowsOrColumns::Rows).or_else(|| range(parse_column).map(RowsOrColumns::Columns));
        lines.ok_or("expected rows such as 12 or 12-14, or columns such as G or G-J")
    }
}
