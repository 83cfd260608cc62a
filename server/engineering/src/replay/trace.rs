//! Streams a trace: CSV in any common encoding and separator, with title rows above the header.
//!
//! The first megabyte is read twice: once to find the header and to see how numbers and dates are written, and once
//! as data. After that only one row is in memory at a time.

use std::{
    fs::File,
    io::{self, Cursor, Read, Seek},
    path::Path,
};

use csv::ByteRecord;
use encoding_rs_io::DecodeReaderBytesBuilder;
use firstout_logic::{BlockId, Plant, Status, words};

use super::{
    DateOrder, DecimalMark, TimeUnit,
    columns::Columns,
    line_ends::LineEndReader,
    number::Numbers,
    time::{Time, Times},
};
use crate::files;

const SAMPLE_BYTES: u64 = 1 << 20;
const MAX_TITLE_ROWS: usize = 50;
/// This many rows of units and descriptions may stand between the header and the data.
const MAX_CAPTION_ROWS: usize = 5;
/// What historians and spreadsheets write for a reading that they do not have, with only its letters.
const BAD_WORDS: [&str; 20] = [
    "bad",
    "badinput",
    "badquality",
    "baddata",
    "nan",
    "na",
    "null",
    "none",
    "nodata",
    "nocomm",
    "commfail",
    "iotimeout",
    "scanoff",
    "shutdown",
    "ptcreated",
    "intfshut",
    "notconnected",
    "sensorfailure",
    "error",
    "value",
];

/// The user's options for reading the file.
pub struct TraceOptions<'a> {
    pub map: &'a [(String, String)],
    pub time_column: Option<&'a str>,
    pub time_unit: Option<TimeUnit>,
    pub decimal: Option<DecimalMark>,
    pub date_order: Option<DateOrder>,
}

pub struct TraceRow {
    pub time: Time,
    /// The cells that are not empty. A Bad one has no reading.
    pub values: Vec<(BlockId, Option<f64>, Status)>,
}

pub struct Trace {
    pub notes: Vec<String>,
    name: String,
    /// Shares its position with the reader's own handle.
    file: File,
    reader: csv::Reader<LineEndReader>,
    record: ByteRecord,
    columns: Columns,
    numbers: Numbers,
    times: Times,
    last_time: Option<Time>,
    captions_left: usize,
}

fn csv_reader<R: Read>(input: R, separator: u8) -> csv::Reader<R> {
    csv::ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(input)
}

fn cell(record: &ByteRecord, column: usize) -> String {
    files::decode(record.get(column).unwrap_or_default()).trim().trim_matches('"').to_owned()
}

/// The file as UTF-8 or single bytes: its first megabyte, and the rest.
fn decoded(mut file: File) -> io::Result<(Vec<u8>, impl Read)> {
    let mut start = Vec::new();
    let mut sample = Vec::new();
    file.by_ref().take(512).read_to_end(&mut start)?;
    let mut builder = DecodeReaderBytesBuilder::new();
    let mut rest = builder
        .encoding(files::sniff_utf16(&start))
        .utf8_passthru(true)
        .strip_bom(true)
        .build(Cursor::new(start).chain(file));
    rest.by_ref().take(SAMPLE_BYTES).read_to_end(&mut sample)?;
    Ok((sample, rest))
}

impl Trace {
    /// Errors name the file.
    pub fn open(path: &Path, plant: &Plant, options: &TraceOptions) -> Result<Trace, String> {
        for (_, tag) in options.map {
            if !plant.find_block(tag).map_err(|why| format!("--map: {why}"))?.is_instrument() {
                return Err(format!("--map: {tag} is not an input block (LSDI or LSAI)"));
            }
        }
        let name = path.display().to_string();
        let in_file = |cause: io::Error| format!("{name}: {cause}");
        let file = File::open(path).map_err(in_file)?;
        let (sample, rest) = file.try_clone().and_then(decoded).map_err(in_file)?;
        if sample.contains(&0) {
            return Err(format!("{name}: this is not a text file; save it as CSV"));
        }

        let candidates = b"|\t;,".iter().flat_map(|separator| {
            let rows = csv_reader(sample.as_slice(), *separator)
                .into_byte_records()
                .map_while(Result::ok)
                .take(MAX_TITLE_ROWS + 1);
            rows.enumerate().map(|(row, record)| {
                let headings = (0..record.len()).map(|column| cell(&record, column)).collect();
                (*separator, row, Columns::find(headings, plant, options))
            })
        });
        let best = candidates.max_by_key(|(_, row, columns)| (columns.header_score(), std::cmp::Reverse(*row)));
        let (separator, header_row, columns) = best.ok_or_else(|| format!("{name}: the file is empty"))?;
        if let Some(fault) = columns.fault(plant, options) {
            return Err(format!("{name}: {fault}"));
        }

        let mut numbers = Numbers { mark: options.decimal, point_unless_proved: separator == b',' };
        let mut times = Times { order: options.date_order, unit: options.time_unit.or(columns.time_unit) };
        let whole_rows = &sample[..sample.iter().rposition(|byte| b"\r\n".contains(byte)).unwrap_or(sample.len())];
        for record in csv_reader(whole_rows, separator).into_byte_records().map_while(Result::ok).skip(header_row + 1) {
            times.learn(&time_cell(&record, &columns));
            columns
                .inputs
                .iter()
                .map(|input| input.column)
                .chain(columns.time.clone())
                .for_each(|column| numbers.learn(&cell(&record, column)));
        }

        let mut reader = csv_reader(LineEndReader::new(Cursor::new(sample).chain(rest)), separator);
        reader.byte_records().take(header_row + 1).for_each(drop);
        let notes = columns.notes(plant);
        let record = ByteRecord::new();
        Ok(Trace {
            notes,
            name,
            file,
            reader,
            record,
            columns,
            numbers,
            times,
            last_time: None,
            captions_left: MAX_CAPTION_ROWS,
        })
    }

    /// It is `None` if the length is unknown, as it is for a pipe.
    pub fn percent_read(&self) -> Option<u64> {
        ((&self.file).stream_position().ok()? * 100).checked_div(self.file.metadata().ok()?.len())
    }

    /// Errors name the file, the line and the column.
    pub fn next_row(&mut self) -> Result<Option<TraceRow>, String> {
        loop {
            self.reader.get_mut().begin_row();
            let line = self.reader.position().line();
            if !self
                .reader
                .read_byte_record(&mut self.record)
                .map_err(|cause| format!("{}:{line}: {cause}", self.name))?
            {
                return Ok(None);
            }
            if self.reader.get_ref().is_exhausted {
                return Err(format!("{}:{}: a quote is opened and never closed", self.name, self.line() + 1));
            }
            let row = self.read_row().map_err(|fault| format!("{}:{}: {fault}", self.name, self.line()))?;
            if row.is_some() {
                return Ok(row);
            }
        }
    }

    /// The line on which the current row begins. The CSV reader's own answer would point at any blank lines before it.
    fn line(&self) -> u64 {
        let breaks_within = self.record.as_slice().iter().filter(|byte| **byte == b'\n').count() as u64;
        self.reader.position().line().saturating_sub(breaks_within + 1)
    }

    /// `None` for a row with no data in it.
    fn read_row(&mut self) -> Result<Option<TraceRow>, String> {
        let record = &self.record;
        let columns = &self.columns;
        let fault = |column: usize, text: &str, why: &str| {
            format!("`{}` in column `{}` {why}", words::clip(text), words::clip(&columns.headings[column]))
        };
        let text = time_cell(record, columns);
        let cells = || {
            columns.inputs.iter().map(|input| (input, cell(record, input.column))).filter(|(_, text)| !text.is_empty())
        };
        let Some(time) =
            self.times.read(&text, &mut self.numbers).map_err(|why| fault(columns.time[0], &text, &why))?
        else {
            let is_blank = cells().next().is_none() && !text.starts_with(|c: char| c.is_ascii_digit());
            let is_caption = self.captions_left > 0
                && cells().all(|(_, text)| DecimalMark::Point.parse(&text.replace(',', ".")).is_none());
            let repeats_header = text == columns.headings[columns.time[0]];
            self.captions_left = self.captions_left.saturating_sub(usize::from(!is_blank));
            return if is_blank || is_caption || repeats_header {
                Ok(None)
            } else {
                Err(fault(columns.time[0], &text, "is not a time"))
            };
        };
        self.captions_left = 0;
        match self.last_time.replace(time) {
            Some(last) if std::mem::discriminant(&last) != std::mem::discriminant(&time) => {
                return Err(fault(columns.time[0], &text, "is not written like the times before it"));
            }
            Some(last) if time.millis() < last.millis() => {
                return Err(fault(
                    columns.time[0],
                    &text,
                    "is earlier than the row before; sort the rows by time, and export across a clock change in UTC",
                ));
            }
            _ => {}
        }
        if (columns.headings.len()..record.len()).any(|column| !cell(record, column).is_empty()) {
            return Err(format!(
                "this row has {} cells, and the header only {}; is a decimal comma left unquoted?",
                record.len(),
                columns.headings.len()
            ));
        }

        let mut values = Vec::with_capacity(columns.inputs.len());
        for (input, text) in cells() {
            let number = self.numbers.read(&text).map_err(|why| fault(input.column, &text, &why))?;
            let word = || text.chars().filter(char::is_ascii_alphabetic).collect::<String>().to_ascii_lowercase();
            let reading = match number {
                Some(number) if !input.is_discrete || number == 0.0 || number == 1.0 => Some(number),
                None if input.is_discrete && ["true", "on", "yes"].contains(&word().as_str()) => Some(1.0),
                None if input.is_discrete && ["false", "off", "no"].contains(&word().as_str()) => Some(0.0),
                None if BAD_WORDS.contains(&word().as_str()) || is_formula_error(&text) => None,
                _ if input.is_discrete => {
                    return Err(fault(input.column, &text, "is not 0, 1, true, false, on, off or Bad"));
                }
                _ => return Err(fault(input.column, &text, "is not a number or Bad")),
            };
            values.push((input.block, reading, if reading.is_some() { Status::Good } else { Status::Bad }));
        }
        Ok(Some(TraceRow { time, values }))
    }
}

/// `#DIV/0!`, `#NAME?` and their translations.
fn is_formula_error(cell: &str) -> bool {
    cell.starts_with('#') && cell.ends_with(['!', '?'])
}

fn time_cell(record: &ByteRecord, columns: &Columns) -> String {
    columns.time.iter().map(|column| cell(record, *column)).collect::<Vec<_>>().join(" ").trim().to_owned()
}
