//! A trace's time column: seconds, or timestamps as historians and spreadsheets write them.

use std::ops::Range;

use jiff::{
    SignedDuration, Timestamp,
    civil::{Date, DateTime, Time as TimeOfDay},
    tz::Offset,
};

use super::number::Numbers;

/// This is about 3000 years. It keeps sums of milliseconds exact in a float, and far from overflow.
const MAX_SECONDS: f64 = 1e11;
/// 1 January 1970 as a spreadsheet counts days, and the counts from then until 2100.
const SPREADSHEET_EPOCH: f64 = 25_569.0;
const SPREADSHEET_DATES: Range<f64> = SPREADSHEET_EPOCH..73_051.0;
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum DateOrder {
    /// Day, month, year
    Dmy,
    /// Month, day, year
    Mdy,
}

/// What a plain number in the time column counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum TimeUnit {
    Ms,
    S,
    Min,
    H,
    /// Days since 30 December 1899: a spreadsheet's date that has lost its format
    Spreadsheet,
}

impl TimeUnit {
    fn millis(self) -> f64 {
        match self {
            TimeUnit::Ms => 1.0,
            TimeUnit::S => 1000.0,
            TimeUnit::Min => 60_000.0,
            TimeUnit::H => 3_600_000.0,
            TimeUnit::Spreadsheet => 86_400_000.0,
        }
    }
}

/// The time of a row, in milliseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Time {
    Seconds(i64),
    /// A timestamp with no zone, taken at face value.
    Local(i64),
    Zoned(i64),
}

impl Time {
    pub fn millis(self) -> i64 {
        let (Time::Seconds(millis) | Time::Local(millis) | Time::Zoned(millis)) = self;
        millis
    }

    /// The timestamp `millis` later; `None` where the trace has only seconds.
    pub fn written_after(self, millis: i64) -> Option<String> {
        let time = Timestamp::from_millisecond(self.millis() + millis).ok()?;
        match self {
            Time::Seconds(_) => None,
            Time::Local(_) => Some(format!("{:.3}", Offset::UTC.to_datetime(time))),
            Time::Zoned(_) => Some(format!("{time:.3}")),
        }
    }
}

/// Reads a file's times, with one order of day and month throughout.
pub struct Times {
    pub order: Option<DateOrder>,
    /// It is `None` if the heading suggests dates, so that a plain number may be a spreadsheet's date.
    pub unit: Option<TimeUnit>,
}

impl Times {
    pub fn learn(&mut self, cell: &str) {
        self.order = self.order.or_else(|| match (stamp(cell, DateOrder::Dmy), stamp(cell, DateOrder::Mdy)) {
            (Some(_), None) => Some(DateOrder::Dmy),
            (None, Some(_)) => Some(DateOrder::Mdy),
            _ => None,
        });
    }

    fn count(&mut self, number: f64) -> Result<Time, String> {
        if self.unit.is_none() && SPREADSHEET_DATES.contains(&number) {
            return Err(
                "could be seconds or a spreadsheet's date; say which with --time-unit s or --time-unit spreadsheet"
                    .into(),
            );
        }
        let unit = *self.unit.get_or_insert(TimeUnit::S);
        let is_date = unit == TimeUnit::Spreadsheet;
        let millis = ((number - if is_date { SPREADSHEET_EPOCH } else { 0.0 }) * unit.millis()).round();
        if millis.abs() > MAX_SECONDS * 1000.0 {
            return Err(format!(
                "is beyond the limit of {MAX_SECONDS:e} seconds; for milliseconds, give --time-unit ms"
            ));
        }
        Ok(if is_date { Time::Local(millis as i64) } else { Time::Seconds(millis as i64) })
    }

    /// `Ok(None)` for something that is no time at all.
    pub fn read(&mut self, cell: &str, numbers: &mut Numbers) -> Result<Option<Time>, String> {
        if let Some(number) = numbers.read(cell)? {
            return self.count(number).map(Some);
        }
        self.learn(cell);
        match self.order {
            Some(order) => Ok(stamp(cell, order)),
            None => match (stamp(cell, DateOrder::Dmy), stamp(cell, DateOrder::Mdy)) {
                (a, b) if a == b => Ok(a),
                _ => {
                    Err("could have its day or its month first; say which with --date-order dmy or --date-order mdy"
                        .into())
                }
            },
        }
    }
}

fn stamp(cell: &str, order: DateOrder) -> Option<Time> {
    if let Ok(instant) =
        cell.strip_suffix(" UTC").map_or_else(|| cell.parse::<Timestamp>(), |rest| format!("{rest}Z").parse())
    {
        return Some(Time::Zoned(instant.as_millisecond()));
    }
    // The time of day begins with the digits before the first colon.
    let split =
        cell.find(':').map_or(cell.len(), |colon| cell[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len());
    let day = cell[..split].trim_end_matches([' ', ',', 'T']);
    let clock = &cell[split..];
    let since_midnight = if clock.is_empty() { 0 } else { millis_of_day(clock)? };
    if day.is_empty() {
        return (!clock.is_empty()).then_some(Time::Seconds(since_midnight));
    }
    let midnight = DateTime::from_parts(date(day, order)?, TimeOfDay::midnight());
    let time = midnight.checked_add(SignedDuration::from_millis(since_midnight)).ok()?;
    Some(Time::Local(Offset::UTC.to_timestamp(time).ok()?.as_millisecond()))
}

/// `14:05`, `2:05:09.5 PM`. Hours may pass 24, for a column of elapsed time.
fn millis_of_day(clock: &str) -> Option<i64> {
    let clock = clock.to_ascii_uppercase().replace(',', ".");
    let half = ["AM", "PM"].iter().position(|half| clock.ends_with(half));
    let parts: Vec<&str> = clock[..clock.len() - half.map_or(0, |_| 2)].trim().split(':').collect();
    let ([hours, minutes], seconds) = match parts[..] {
        [hours, minutes] => ([hours, minutes], 0.0),
        [hours, minutes, seconds] => ([hours, minutes], seconds.parse::<f64>().ok()?),
        _ => return None,
    };
    let hours = hours.parse::<u16>().ok()?;
    let minutes = minutes.parse::<u8>().ok()?;
    let hours = match half {
        Some(half) => (1..=12).contains(&hours).then_some(hours % 12 + 12 * half as u16)?,
        None => hours,
    };
    let whole = (i64::from(hours) * 60 + i64::from(minutes)) * 60_000;
    (minutes < 60 && (0.0..61.0).contains(&seconds)).then(|| whole + (seconds * 1000.0).round() as i64)
}

fn date(day: &str, order: DateOrder) -> Option<Date> {
    let parts: Vec<&str> = day.split(['-', '/', '.', ' ', ',']).filter(|part| !part.is_empty()).collect();
    let [a, b, c] = parts[..] else { return None };
    let named =
        |part: &str| MONTHS.iter().position(|month| part.len() >= 3 && month.starts_with(&part.to_ascii_lowercase()));
    let (year, month, day) = match order {
        _ if a.len() == 4 && named(a).is_none() => (a, b, c),
        _ if named(a).is_some() => (c, a, b),
        // Nobody who writes the month first separates it with dots.
        _ if named(b).is_some() || day.contains('.') => (c, b, a),
        DateOrder::Dmy => (c, b, a),
        DateOrder::Mdy => (c, a, b),
    };
    let month = named(month).map(|index| index as i8 + 1).or_else(|| month.parse().ok())?;
    let year = match (year.len(), year.parse::<i16>().ok()?) {
        (2, short @ 70..) => 1900 + short,
        (2, short) => 2000 + short,
        (4, year) => year,
        _ => return None,
    };
    Date::new(year, month, day.parse().ok()?).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(cell: &str, order: Option<DateOrder>) -> Result<Option<String>, String> {
        let time = Times { order, unit: None }.read(cell, &mut Numbers { mark: None, point_unless_proved: true })?;
        Ok(time.and_then(|time| time.written_after(0)))
    }

    #[test]
    fn a_timestamp_reads_the_same_in_every_local_form() {
        for cell in [
            "2026-03-14T14:05:09.5",
            "2026-03-14 14:05:09.500",
            "2026/03/14 14:05:09,5",
            "14.03.2026 14:05:09,5",
            "14/03/26 14:05:09.5",
            "3/14/2026 2:05:09.5 PM",
            "14-Mar-26 14:05:09.5",
            "March 14, 2026, 2:05:09.5 pm",
        ] {
            assert_eq!(read(cell, None), Ok(Some("2026-03-14T14:05:09.500".into())), "{cell}");
        }
        assert_eq!(read("2026-03-14T15:05:09+01:00", None), Ok(Some("2026-03-14T14:05:09.000Z".into())));
        assert_eq!(read("3/14/2026 12:05 AM", None), Ok(Some("2026-03-14T00:05:00.000".into())));
    }

    #[test]
    fn a_date_that_could_be_two_days_is_never_guessed() {
        assert!(read("01/02/2026 08:00", None).unwrap_err().contains("--date-order"));
        assert_eq!(read("01/02/2026 08:00", Some(DateOrder::Dmy)), Ok(Some("2026-02-01T08:00:00.000".into())));
        assert_eq!(read("01/02/2026 08:00", Some(DateOrder::Mdy)), Ok(Some("2026-01-02T08:00:00.000".into())));
    }
}
