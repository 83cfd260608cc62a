//! The cells of an exported sheet, which its CSV and its workbook share. A column that would be empty is left out.

use firstout_logic::Millis;

use super::Export;
use crate::{
    files::escape_formula,
    sheets::{
        matrix::{Cause, Effect},
        read::tags,
    },
};

#[derive(Clone, PartialEq)]
pub enum CellValue {
    Empty,
    Text(String),
    Number(f64),
}

/// A column about the causes, or a row about the effects.
pub struct Series {
    pub heading: &'static str,
    pub entries: Vec<CellValue>,
}

pub struct ExportTable {
    /// Labels and their values, for the corner.
    pub title: [(&'static str, String); 2],
    pub cause_columns: Vec<Series>,
    /// The last of these rows holds the tags.
    pub effect_rows: Vec<Series>,
    /// By cause, and then by effect.
    pub marks: Vec<Vec<String>>,
    pub legend: Vec<String>,
    pub omissions: Vec<String>,
}

fn text(text: &str) -> CellValue {
    if text.is_empty() { CellValue::Empty } else { CellValue::Text(text.to_owned()) }
}

fn number(number: Option<f64>) -> CellValue {
    number.map_or(CellValue::Empty, CellValue::Number)
}

fn seconds(time: Millis) -> CellValue {
    number((!time.is_zero()).then(|| time.seconds()))
}

/// A delay is written as a whole number, so that it reads the same with either decimal mark.
fn mark(delay: Millis) -> String {
    match delay.0 {
        0 => "X".to_owned(),
        millis if millis % 1000 == 0 => format!("X {} s", millis / 1000),
        millis => format!("X {millis} ms"),
    }
}

type FieldGetter<T> = (&'static str, fn(&T) -> CellValue);

fn series<T>(items: &[T], getters: &[FieldGetter<T>]) -> Vec<Series> {
    let all = getters.iter().map(|(heading, read)| Series { heading, entries: items.iter().map(read).collect() });
    all.filter(|series| series.entries.iter().any(|entry| *entry != CellValue::Empty)).collect()
}

impl ExportTable {
    pub fn of(export: &Export) -> ExportTable {
        let matrix = &export.matrix;
        let cause_columns = series::<Cause>(
            &matrix.causes,
            &[
                ("Tag", |cause| text(&tags::join(&cause.sensors))),
                ("Description", |cause| text(&cause.description)),
                ("Area", |cause| text(&cause.area)),
                ("Voting", |cause| text(&cause.voting())),
                ("Trips", |cause| text(cause.trip.map_or("", |trip| trip.direction.symbol()))),
                ("Limit", |cause| cause.trip.map_or(text("Switch"), |trip| CellValue::Number(trip.limit))),
                ("Units", |cause| text(&cause.units)),
                ("Pre-trip", |cause| number(cause.trip.and_then(|trip| trip.pre_trip))),
                ("Hysteresis", |cause| number(cause.trip.and_then(|trip| trip.hysteresis))),
                ("Range low", |cause| number(cause.range.map(|[low, _]| low))),
                ("Range high", |cause| number(cause.range.map(|[_, high]| high))),
                ("Delay (s)", |cause| seconds(cause.delay)),
            ],
        );
        let effect_rows = series::<Effect>(
            &matrix.effects,
            &[
                ("Description", |effect| text(&effect.description)),
                ("Area", |effect| text(&effect.area)),
                ("Delay (s)", |effect| seconds(effect.delay)),
                ("Trip mode", |effect| text(if effect.energises.is_some() { "Energise to trip" } else { "" })),
                ("Reset", |effect| text(if effect.self_resetting { "Auto" } else { "Manual" })),
                ("Tag", |effect| text(&effect.tag)),
            ],
        );
        let marks_of = |cause: &Cause| {
            (0..matrix.effects.len())
                .map(|effect| cause.link(effect).map(|link| mark(link.delay)).unwrap_or_default())
                .collect()
        };
        let has_delays = matrix.causes.iter().flat_map(|cause| &cause.links).any(|link| !link.delay.is_zero());
        let legend = [
            Some("X = the cause trips the effect"),
            has_delays.then_some("A time after the X is how much longer the cause must last for that effect."),
            Some(
                "An effect de-energises to trip unless it says otherwise. With a manual reset, it stays tripped \
                 until someone resets it.",
            ),
            Some(
                "A cause is active once as many sensors as its vote needs are past the limit, for as long as \
                 its delay.",
            ),
        ];
        ExportTable {
            title: [("Plant", matrix.name.clone()), ("Fingerprint", export.fingerprint.clone())],
            cause_columns,
            effect_rows,
            marks: matrix.causes.iter().map(marks_of).collect(),
            legend: legend.into_iter().flatten().map(String::from).collect(),
            omissions: export.omissions.iter().map(|omission| format!("Not in this sheet: {omission}")).collect(),
        }
    }

    pub fn to_csv(&self) -> csv::Result<Vec<u8>> {
        let plain = |entry: &CellValue| match entry {
            CellValue::Empty => String::new(),
            CellValue::Text(text) => escape_formula(text.into()).into_owned(),
            CellValue::Number(number) => number.to_string(),
        };
        let left = self.cause_columns.len();
        let mut rows: Vec<Vec<String>> =
            self.title.iter().map(|(label, value)| vec![(*label).to_owned(), plain(&text(value))]).collect();
        for row in &self.effect_rows {
            let label = match row.heading {
                "Tag" => self.cause_columns.iter().map(|column| column.heading.to_owned()).collect(),
                heading => [vec![String::new(); left - 1], vec![heading.to_owned()]].concat(),
            };
            rows.push([label, row.entries.iter().map(plain).collect()].concat());
        }
        for (index, marks) in self.marks.iter().enumerate() {
            rows.push(
                self.cause_columns
                    .iter()
                    .map(|column| plain(&column.entries[index]))
                    .chain(marks.iter().cloned())
                    .collect(),
            );
        }
        let footer = ["", "Legend"].into_iter().chain(self.legend.iter().chain(&self.omissions).map(String::as_str));
        rows.extend(footer.map(|line| vec![line.to_owned()]));
        // Without the byte-order mark, Excel takes UTF-8 for the local code page.
        let mut writer = csv::Writer::from_writer("\u{feff}".as_bytes().to_vec());
        let width = rows.iter().map(Vec::len).max().unwrap_or_default();
        for mut row in rows {
            row.resize(width, String::new());
            writer.write_record(&row)?;
        }
        writer.into_inner().map_err(|cause| cause.into_error().into())
    }
}
