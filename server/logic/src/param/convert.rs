//! Between what people write, what the API shows, and what a slot holds.

use super::{Kind, Row};
use crate::{Bits, Literal, Millis, Parameter, Value, memory::Datum, words};

impl Kind {
    /// The datum that stands for `number`, as a wire or a default gives it.
    pub(crate) fn datum_for(self, number: f64) -> Datum {
        match self {
            Kind::Flag => Datum::Word(u64::from(number != 0.0)),
            Kind::Number | Kind::Untyped => Datum::Word(number.to_bits()),
            Kind::Time => Datum::Word((number * 1000.0).round() as u64),
            Kind::Bits => Datum::Set(Bits::NONE),
            Kind::Name(names) if !(0.0..names.len() as f64).contains(&number) => Datum::Word(0),
            // A number that names no state must not pass for state 0.
            Kind::Whole if number.fract() != 0.0 || !(0.0..=f64::from(u16::MAX)).contains(&number) => {
                Datum::Word(u64::from(u16::MAX))
            }
            _ => Datum::Word(number as u64),
        }
    }

    /// The datum as a number, as a wire or an expression reads it.
    pub(crate) fn number_in(self, datum: Datum) -> f64 {
        match self {
            Kind::Number | Kind::Untyped => f64::from_bits(datum.word()),
            Kind::Time => Millis(datum.word()).seconds(),
            Kind::Bits => datum.set().weight(),
            _ => datum.word() as f64,
        }
    }

    /// Whether a parameter of this kind can be wired from one of kind `source`.
    pub(crate) fn takes_wire_from(self, source: Kind) -> bool {
        match self {
            Kind::Flag => matches!(source, Kind::Flag | Kind::Untyped),
            Kind::Number | Kind::Untyped => {
                matches!(source, Kind::Flag | Kind::Number | Kind::Untyped | Kind::Whole | Kind::Time)
            }
            Kind::Whole => matches!(source, Kind::Flag | Kind::Untyped | Kind::Whole | Kind::State),
            Kind::Name(_) => source == self || source == Kind::Untyped,
            Kind::Bits => source == Kind::Bits,
            _ => false,
        }
    }

    /// Names the kind for messages and the manual.
    pub fn describe(self) -> &'static str {
        match self {
            Kind::Flag => "a discrete value",
            Kind::Number => "a number",
            Kind::Untyped => "a number or discrete value",
            Kind::Whole => "a whole number",
            Kind::Time => "a time in seconds",
            Kind::Name(_) => "a named value",
            Kind::Options(_) => "a list of names",
            Kind::Bits => "a list of numbers",
            Kind::State => "a state's name",
            Kind::Text | Kind::Quote => "text",
            Kind::Expression => "an expression",
            Kind::Structure(_) => "part of the plant file",
        }
    }
}

impl Row {
    /// Words the allowed range as "0 to 5 or 255".
    pub fn describe_allowed(&self) -> String {
        let range = |(low, high): &(u16, u16)| if low == high { low.to_string() } else { format!("{low} to {high}") };
        words::list(self.allowed.iter().map(range), "or")
    }

    /// The value it has when the plant file is silent, where that does not depend on the block.
    pub fn default_value(&self) -> Option<Value> {
        self.decode(self.kind.datum_for(self.default))
    }

    fn decode(&self, datum: Datum) -> Option<Value> {
        let word = datum.word();
        Some(match self.kind {
            Kind::Flag => Value::Flag(word != 0),
            Kind::Number | Kind::Untyped if f64::from_bits(word).is_nan() => Value::Unset,
            Kind::Number | Kind::Untyped | Kind::Whole => Value::Number(self.kind.number_in(datum)),
            Kind::Time => Value::Time(Millis(word)),
            Kind::Name(names) => Value::Text((*names.get(word as usize)?).into()),
            Kind::Options(names) => {
                Value::Options((0..names.len()).filter(|bit| word & (1 << bit) != 0).map(|bit| names[bit]).collect())
            }
            Kind::Bits => Value::Bits(datum.set()),
            Kind::State | Kind::Text | Kind::Quote | Kind::Expression | Kind::Structure(_) => return None,
        })
    }
}

impl Parameter<'_> {
    /// What `literal` means for this parameter, or why it means nothing.
    pub fn parse(self, literal: &Literal) -> Result<Value, String> {
        let row = self.row();
        let wanted = |what: &str| Err(format!("{self} takes {what}"));
        let named = |why: String| format!("{self}: {why}");
        match (row.kind, literal) {
            (Kind::Flag, Literal::Bool(flag)) => Ok(Value::Flag(*flag)),
            (Kind::Flag, Literal::Number(number)) if [0.0, 1.0].contains(number) => Ok(Value::Flag(*number == 1.0)),
            (Kind::Flag, _) => wanted("0, 1, false or true"),
            (Kind::Untyped, Literal::Bool(flag)) => Ok(Value::Number(f64::from(*flag))),
            (Kind::Number | Kind::Untyped, Literal::Number(number)) if number.is_finite() => Ok(Value::Number(*number)),
            (Kind::Whole, Literal::Number(number)) if self.allows(*number) => Ok(Value::Number(*number)),
            (Kind::Whole, _) if !row.allowed.is_empty() => {
                wanted(&format!("a whole number: {}", row.describe_allowed()))
            }
            (Kind::Time, Literal::Number(seconds)) => match Millis::from_seconds(*seconds) {
                Some(time) => Ok(Value::Time(time)),
                None => wanted(&format!("a time from 0 to {}", Millis::LONGEST)),
            },
            (Kind::Name(names), Literal::Text(text)) => {
                Ok(Value::Text(names[words::choose(text, names).map_err(named)?].into()))
            }
            // DCC's error options are called "True" and "False", and people leave the quotes off.
            (Kind::Name(names), Literal::Bool(flag)) if names.contains(&"True") => {
                self.parse(&Literal::Text(flag.to_string()))
            }
            (Kind::Name(names), _) => wanted(&words::list(names.iter().map(|name| format!("\"{name}\"")), "or")),
            (Kind::Options(names), Literal::List(items)) => {
                let mut word = 0;
                for item in items {
                    let Literal::Text(text) = item else { return wanted("a list of names in quotes") };
                    word |= 1 << words::choose(text, names).map_err(named)?;
                }
                Ok(self.decode(Datum::Word(word)))
            }
            (Kind::Bits, Literal::List(items)) => {
                let max = row.counts.map_or(Bits::MAX, |axis| self.block().kind.axes[axis].max);
                match items.iter().map(|item| member(item, max)).collect::<Option<Bits>>() {
                    Some(bits) => Ok(Value::Bits(bits)),
                    None => wanted(&format!("a list of whole numbers from 1 to {max}")),
                }
            }
            (Kind::State, Literal::Text(text)) => {
                Ok(self.decode(Datum::Word(words::choose(text, &self.block().states).map_err(named)? as u64)))
            }
            (Kind::State, Literal::Number(number))
                if number.fract() == 0.0 && (0.0..self.block().states.len() as f64).contains(number) =>
            {
                Ok(self.decode(Datum::Word(*number as u64)))
            }
            (Kind::Text | Kind::Quote | Kind::Expression, Literal::Text(text)) => Ok(Value::Text(text.clone().into())),
            (Kind::Options(names), _) => {
                wanted(&format!("a list of names in square brackets, such as [\"{}\"]", names[0]))
            }
            (Kind::Bits, _) => wanted("a list of numbers in square brackets, such as [1, 2]"),
            (Kind::Time, _) => wanted("a time in seconds, as a number without quotes or unit"),
            (kind, _) => wanted(kind.describe()),
        }
    }

    fn allows(self, number: f64) -> bool {
        let within = |(low, high): &(u16, u16)| (f64::from(*low)..=f64::from(*high)).contains(&number);
        let allowed = if self.row().allowed.is_empty() { &[(0, u16::MAX)] } else { self.row().allowed };
        number.fract() == 0.0 && allowed.iter().any(within)
    }

    /// `None` when `value` is not one that [`Parameter::parse`] gives for this parameter, or is not kept in a slot.
    pub(crate) fn encode(self, value: &Value) -> Option<Datum> {
        let kind = self.row().kind;
        let word = match (kind, value) {
            (Kind::Flag, Value::Flag(flag)) => u64::from(*flag),
            (Kind::Number | Kind::Untyped, Value::Number(number)) if number.is_finite() => number.to_bits(),
            (Kind::Whole, Value::Number(number)) if self.allows(*number) => *number as u64,
            (Kind::Time, Value::Time(time)) => time.0,
            (Kind::Name(names), Value::Text(text)) => names.iter().position(|name| name == text)? as u64,
            (Kind::State, Value::Text(text)) => self.block().states.iter().position(|name| name == text)? as u64,
            (Kind::Options(names), Value::Options(chosen)) => {
                (0..names.len()).filter(|bit| chosen.contains(&names[*bit])).map(|bit| 1 << bit).sum()
            }
            (Kind::Bits, Value::Bits(bits)) => return Some(Datum::Set(*bits)),
            _ => return None,
        };
        Some(Datum::Word(word))
    }

    pub(crate) fn decode(self, datum: Datum) -> Value {
        let (block, row) = (self.block(), self.row());
        row.decode(datum).unwrap_or_else(|| {
            let text = match (row.kind, row.counts) {
                (Kind::State, _) => block.states.get(datum.word() as usize).map_or("", String::as_str),
                (Kind::Quote, Some(axis)) => block.given_description(axis, datum.word() as u16),
                _ => self.text(),
            };
            Value::Text(text.to_owned().into())
        })
    }
}

/// `literal` as a one-based number up to `max`.
fn member(literal: &Literal, max: u16) -> Option<u16> {
    match literal {
        Literal::Number(n) if n.fract() == 0.0 && (1.0..=f64::from(max)).contains(n) => Some(*n as u16),
        _ => None,
    }
}
