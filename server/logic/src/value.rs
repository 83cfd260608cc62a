//! Values, their status, and durations.

use std::{borrow::Cow, fmt, str::FromStr};

use serde::{Deserialize, Serialize, Serializer};
use utoipa::ToSchema;

use crate::{Bits, words};

/// How far a value can be trusted. Every status but `Good` counts as Bad.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub enum Status {
    Good,
    Bad,
    #[serde(rename = "Not Connected")]
    NotConnected,
    #[serde(rename = "No Comm")]
    NoComm,
    #[serde(rename = "Sensor Failure")]
    SensorFailure,
}

impl Status {
    const ALL: [Status; 5] = [Status::Good, Status::Bad, Status::NotConnected, Status::NoComm, Status::SensorFailure];

    pub fn name(self) -> &'static str {
        match self {
            Status::Good => "Good",
            Status::Bad => "Bad",
            Status::NotConnected => "Not Connected",
            Status::NoComm => "No Comm",
            Status::SensorFailure => "Sensor Failure",
        }
    }

    pub fn is_good(self) -> bool {
        self == Status::Good
    }

    /// Whether the value has a source that is Bad.
    pub(crate) fn is_lost(self) -> bool {
        !matches!(self, Status::Good | Status::NotConnected)
    }

    pub(crate) fn bad_if(bad: bool) -> Status {
        if bad { Status::Bad } else { Status::Good }
    }

    /// The status as the far end of a wire sees it: that end is connected, whatever the source says.
    pub(crate) fn downstream(self) -> Status {
        if self == Status::NotConnected { Status::Bad } else { self }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Status {
    type Err = String;

    fn from_str(text: &str) -> Result<Status, String> {
        words::choose(text, &Status::ALL.map(Status::name)).map(|index| Status::ALL[index])
    }
}

/// A duration in whole milliseconds, so that timers never drift.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Millis(pub u64);

impl Millis {
    pub const ZERO: Millis = Millis(0);
    /// The longest time that a file or a command may give: 366 days.
    pub const LONGEST: Millis = Millis(366 * 86_400_000);

    /// `None` for a negative time or one beyond [`Millis::LONGEST`].
    pub fn from_seconds(seconds: f64) -> Option<Millis> {
        (0.0..=Millis::LONGEST.seconds()).contains(&seconds).then(|| Millis((seconds * 1000.0).round() as u64))
    }

    pub fn seconds(self) -> f64 {
        self.0 as f64 / 1000.0
    }

    pub fn is_zero(self) -> bool {
        self.0 == 0
    }

    pub(crate) fn plus(self, other: Millis) -> Millis {
        Millis(self.0.saturating_add(other.0))
    }

    pub(crate) fn minus(self, other: Millis) -> Millis {
        Millis(self.0.saturating_sub(other.0))
    }
}

impl fmt::Display for Millis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} s", self.seconds())
    }
}

impl From<Millis> for std::time::Duration {
    fn from(time: Millis) -> Self {
        std::time::Duration::from_millis(time.0)
    }
}

/// A value as a file or a command spells it, before its parameter gives it a meaning.
#[derive(Clone, Debug, PartialEq, Deserialize, ToSchema)]
#[serde(untagged, expecting = "a number, true, false, a name or a list")]
pub enum Literal {
    Bool(bool),
    Number(f64),
    Text(String),
    #[schema(no_recursion)]
    List(Vec<Literal>),
}

/// The value of a parameter. It serialises as the API shows it.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Flag(bool),
    Number(f64),
    Time(Millis),
    /// A named value, or a description.
    Text(Cow<'static, str>),
    Options(Vec<&'static str>),
    Bits(Bits),
    /// An optional limit that the plant file leaves out.
    Unset,
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        // Whole numbers go without a decimal point, so that a client may read them as integers.
        let number = |serializer: S, number: f64| {
            if number.fract() == 0.0 && number.abs() < 1e15 {
                serializer.serialize_i64(number as i64)
            } else {
                serializer.serialize_f64(number)
            }
        };
        match self {
            Value::Flag(flag) => serializer.serialize_u8(u8::from(*flag)),
            Value::Number(value) => number(serializer, *value),
            Value::Time(time) => number(serializer, time.seconds()),
            Value::Text(text) => serializer.serialize_str(text),
            Value::Options(names) => serializer.collect_seq(names),
            Value::Bits(bits) => serializer.collect_seq(bits.iter()),
            Value::Unset => serializer.serialize_none(),
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Flag(flag) => write!(f, "{}", u8::from(*flag)),
            Value::Number(number) => write!(f, "{number}"),
            Value::Time(time) => write!(f, "{}", time.seconds()),
            Value::Text(text) => f.write_str(text),
            Value::Options(names) => write!(f, "{names:?}"),
            Value::Bits(bits) => write!(f, "{bits:?}"),
            Value::Unset => f.write_str("not set"),
        }
    }
}
