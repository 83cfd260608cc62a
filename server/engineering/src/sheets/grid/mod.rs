//! A file as cells of text, whatever it was saved as. Only cells that hold something take memory.

mod address;
mod delimited;
mod package;
mod workbook;

use std::{
    collections::{BTreeMap, BTreeSet},
    fs::File,
    io::Read,
    path::Path,
    rc::Rc,
};

use unicode_normalization::UnicodeNormalization;

pub use self::address::{CellAddress, RowsOrColumns, column_letters, parse_column};

const MAX_FILE_BYTES: usize = 16 << 20;
const MAX_UNPACKED_BYTES: u64 = 64 << 20;
const MAX_CELLS: usize = 500_000;
const MAX_CELL_BYTES: usize = 32 << 10;
const MAX_ROWS: u32 = 10_000;
const MAX_COLUMNS: u32 = 1_000;

#[derive(Clone, Debug)]
pub struct Cell {
    /// Trimmed, and never empty.
    pub text: Rc<str>,
    /// The value, if a workbook holds it as a number. Its decimal mark is then never in doubt.
    pub number: Option<f64>,
    /// Its place in the file: for merged cells, that of the first.
    pub at: CellAddress,
    pub flaw: Option<Flaw>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    StruckThrough,
    /// A formula that was saved without its result.
    Uncalculated,
    /// An error value, such as `#N/A`.
    Error,
}

#[derive(Clone, Default)]
pub struct Grid {
    /// The worksheet's name. It is empty for a text file.
    pub name: String,
    pub hidden: bool,
    pub hidden_rows: BTreeSet<u32>,
    pub hidden_columns: BTreeSet<u32>,
    pub comma_separated: bool,
    /// The file is not Unicode, and does not say which code page it is in.
    pub assumed_code_page: bool,
    pub transposed: bool,
    cells: BTreeMap<(u32, u32), Cell>,
}

/// What is left of the limits while one file is read.
struct Budget {
    cells: usize,
    bytes: u64,
}

impl Budget {
    fn spend(&mut self, cells: usize, bytes: usize) -> Result<(), String> {
        self.cells = self.cells.checked_sub(cells).ok_or_else(|| {
            format!("there are more cells than the limit of {MAX_CELLS}; copy the matrix to a file of its own")
        })?;
        self.bytes = self.bytes.checked_sub(bytes as u64).ok_or_else(package::too_large)?;
        Ok(())
    }
}

/// The worksheets that `wanted` accepts by name, and the names of all. A text file is one nameless worksheet.
pub fn read(path: &Path, wanted: impl Fn(&str) -> bool) -> Result<(Vec<Grid>, Vec<String>), String> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes))
        .map_err(|cause| cause.to_string())?;
    let mut budget = Budget { cells: MAX_CELLS, bytes: MAX_UNPACKED_BYTES };
    match bytes.as_slice() {
        _ if bytes.len() > MAX_FILE_BYTES => {
            Err(format!("the file is larger than the limit of {} MiB", MAX_FILE_BYTES >> 20))
        }
        [b'P', b'K', 3 | 5, 4 | 6, ..] => workbook::read(&bytes, wanted, &mut budget),
        [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            Err("this is an old .xls workbook, or one with a password; save it as .xlsx without a password".into())
        }
        _ => {
            let assumed_code_page = str::from_utf8(&bytes).is_err() && !bytes.contains(&0);
            let text = crate::files::text_of(&bytes).map_err(|cause| cause.to_string())?;
            let grid = delimited::read(&text, &mut budget)?;
            Ok((vec![Grid { assumed_code_page, ..grid }], Vec::new()))
        }
    }
}

impl Cell {
    /// `None` where `text` shows nothing.
    fn new(at: CellAddress, text: &str) -> Option<Cell> {
        let visible = text.chars().filter_map(|c| match c {
            '\n' => Some(c),
            '\r' | '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}' | '\u{feff}' => None,
            '\u{fe0e}' | '\u{fe0f}' => None,
            '\u{ff01}'..='\u{ff5e}' => char::from_u32(c as u32 - 0xfee0),
            _ if c.is_whitespace() || c.is_control() => Some(' '),
            _ => Some(c),
        });
        let text: String = if text.is_ascii() { visible.collect() } else { visible.nfc().collect() };
        let text = text.trim();
        let errors = ["#N/A", "#NV", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!"];
        let flaw = (errors.contains(&text) || text.starts_with("###")).then_some(Flaw::Error);
        (!text.is_empty()).then(|| Cell { text: text.into(), number: None, at, flaw })
    }

    /// The text on one line.
    pub fn line(&self) -> String {
        self.text.split_whitespace().collect::<Vec<_>>().join(" ")
    }

    /// The text as a message quotes it.
    pub fn quoted(&self) -> String {
        format!("`{}`", firstout_logic::words::clip(&self.line()))
    }
}

impl Grid {
    fn put(&mut self, cell: Cell, budget: &mut Budget) -> Result<(), String> {
        if cell.text.len() > MAX_CELL_BYTES {
            return Err(format!("cell {} is longer than the limit of {} KiB", cell.at, MAX_CELL_BYTES >> 10));
        }
        budget.spend(1, cell.text.len())?;
        self.cells.insert((cell.at.row, cell.at.column), cell);
        Ok(())
    }

    pub fn get(&self, row: u32, column: u32) -> Option<&Cell> {
        self.cells.get(&(row, column))
    }

    pub fn text(&self, row: u32, column: u32) -> &str {
        self.get(row, column).map_or("", |cell| &cell.text)
    }

    /// The cells of a row, each with its column.
    pub fn row(&self, row: u32) -> impl DoubleEndedIterator<Item = (u32, &Cell)> {
        self.cells.range((row, 0)..=(row, u32::MAX)).map(|((_, column), cell)| (*column, cell))
    }

    /// The cells that begin in a row, so that merged ones count once.
    pub fn starts(&self, row: u32) -> impl DoubleEndedIterator<Item = (u32, &Cell)> {
        self.row(row).filter(move |(column, cell)| cell.at == self.place(row, *column))
    }

    /// The rows that hold something, from `first` on.
    pub fn rows_from(&self, first: u32) -> impl Iterator<Item = u32> {
        let next = |from: u32| self.cells.range((from, 0)..).next().map(|((row, _), _)| *row);
        std::iter::successors(next(first), move |row| next(row.checked_add(1)?))
    }

    /// What each column holds from row `first` on.
    pub fn columns_from(&self, first: u32) -> BTreeMap<u32, Vec<(u32, &Cell)>> {
        let mut columns: BTreeMap<u32, Vec<_>> = BTreeMap::new();
        for ((row, column), cell) in self.cells.range((first, 0)..) {
            columns.entry(*column).or_default().push((*row, cell));
        }
        columns
    }

    /// Where a position of this grid lies in the file.
    pub fn place(&self, row: u32, column: u32) -> CellAddress {
        if self.transposed { CellAddress { row: column, column: row } } else { CellAddress { row, column } }
    }

    /// What `--skip` calls one of this grid's rows.
    pub fn row_name(&self, row: u32) -> String {
        if self.transposed { column_letters(row) } else { (u64::from(row) + 1).to_string() }
    }

    pub fn column_name(&self, column: u32) -> String {
        if self.transposed { (u64::from(column) + 1).to_string() } else { column_letters(column) }
    }

    /// "row 7", "rows 7 to 9, 12".
    pub fn rows_in_words(&self, rows: &[u32]) -> String {
        let run = |run: &[u32]| match run {
            [first, .., last] => format!("{} to {}", self.row_name(*first), self.row_name(*last)),
            _ => self.row_name(run[0]),
        };
        let runs: Vec<String> = rows.chunk_by(|a, b| a + 1 == *b).map(run).collect();
        let noun = if self.transposed { "column" } else { "row" };
        let plural = if rows.len() == 1 { "" } else { "s" };
        format!("{noun}{plural} {}", runs.join(", "))
    }

    pub fn column_in_words(&self, column: u32) -> String {
        format!("{} {}", if self.transposed { "row" } else { "column" }, self.column_name(column))
    }

    pub fn transpose(&self) -> Grid {
        Grid {
            name: self.name.clone(),
            hidden_rows: self.hidden_columns.clone(),
            hidden_columns: self.hidden_rows.clone(),
            transposed: !self.transposed,
            cells: self.cells.iter().map(|((row, column), cell)| ((*column, *row), cell.clone())).collect(),
            ..*self
        }
    }

    /// Reads `text` in place of a cell, and of those merged with it.
    pub fn replace(&mut self, at: CellAddress, text: &str) {
        let origin = self.get(at.row, at.column).map_or(at, |cell| cell.at);
        let merged = self.cells.iter().filter(|(_, cell)| cell.at == origin).map(|(key, _)| *key);
        for key in merged.chain([(at.row, at.column)]).collect::<Vec<_>>() {
            match Cell::new(origin, text) {
                Some(cell) => self.cells.insert(key, cell),
                None => self.cells.remove(&key),
            };
        }
    }

    pub fn remove(&mut self, lines: &RowsOrColumns) {
        self.cells.retain(|(row, column), _| !lines.contains(CellAddress { row: *row, column: *column }));
    }

    /// Refuses a worksheet that reaches further than any matrix does.
    pub fn check_extent(&self) -> Result<(), String> {
        let Some((row, column)) = self.cells.keys().find(|(row, column)| *row >= MAX_ROWS || *column >= MAX_COLUMNS)
        else {
            return Ok(());
        };
        let line = if *row >= MAX_ROWS { self.row_name(*row) } else { self.column_name(*column) };
        Err(format!(
            "cell {} lies beyond the limit of {MAX_ROWS} rows and {MAX_COLUMNS} columns; clear it, or use \
             --skip {line}",
            self.place(*row, *column)
        ))
    }

    /// How messages name the file and the worksheet.
    pub fn source(&self, path: &Path) -> String {
        match self.name.as_str() {
            "" => path.display().to_string(),
            name => format!("{}[{}]", path.display(), firstout_logic::words::clip(name)),
        }
    }
}
