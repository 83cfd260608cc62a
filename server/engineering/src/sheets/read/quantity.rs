//! Numbers, times, ranges and votes inside a cell's text.

use firstout_logic::Millis;

use super::text::{Words, is_blank, is_one_of, plain_dashes, without_note};
use crate::{
    replay::{DecimalMark, Numbers},
    sheets::grid::{Cell, Grid},
};

/// Text around its first number.
pub struct Split<'t> {
    pub before: &'t str,
    pub number: &'t str,
    pub after: &'t str,
}

pub fn split(text: &str) -> Option<Split<'_>> {
    let first_digit = text.find(|c: char| c.is_ascii_digit())?;
    let mut start = first_digit;
    let stands_alone = |at: usize| !text[..at].ends_with(char::is_alphanumeric);
    for marks in [['.', ','], ['-', '+']] {
        if text[..start].ends_with(marks) && stands_alone(start - 1) {
            start -= 1;
        }
    }
    let digits = |from: usize| text[from..].bytes().take_while(u8::is_ascii_digit).count();
    let mut end = first_digit + digits(first_digit);
    loop {
        let joints = [".", ",", "'", "’", " ", "e-", "E-", "e+", "E+", "e", "E"];
        let continues = |joint: &&str| match *joint {
            _ if !text[end..].starts_with(joint) => false,
            " " => digits(end + 1) == 3,
            _ => digits(end + joint.len()) > 0,
        };
        let Some(joint) = joints.into_iter().find(continues) else { break };
        end += joint.len() + digits(end + joint.len());
    }
    Some(Split { before: &text[..start], number: &text[start..end], after: &text[end..] })
}

pub fn numbers_in(text: &str) -> impl Iterator<Item = Split<'_>> {
    std::iter::successors(split(text), |found| split(found.after))
}

/// Reads one sheet's numbers. If the decimal mark of one is unclear, the other numbers decide.
pub struct NumberReader {
    given: Option<DecimalMark>,
    sheet: Numbers,
}

impl NumberReader {
    pub fn new<'g>(grid: &Grid, cells: impl Iterator<Item = &'g Cell>, given: Option<DecimalMark>) -> NumberReader {
        let typed = cells.filter(|cell| cell.number.is_none());
        let proofs = typed.flat_map(|cell| numbers_in(&cell.text)).map(|found| DecimalMark::proved_by(found.number));
        let proofs: Vec<DecimalMark> = proofs.flatten().collect();
        let agreed = proofs.first().copied().filter(|first| proofs.iter().all(|mark| mark == first));
        let point_unless_proved = grid.comma_separated && proofs.is_empty();
        NumberReader { given, sheet: Numbers { mark: given.or(agreed), point_unless_proved } }
    }

    /// `number` is a part of `cell`.
    pub fn number(&self, cell: &Cell, number: &str) -> Result<f64, String> {
        let proved = DecimalMark::proved_by(number).filter(|_| self.given.is_none());
        let value = match cell.number.or_else(|| proved?.parse(number)) {
            Some(value) => Some(value),
            None => Numbers { ..self.sheet }.read(number)?,
        };
        value.filter(|value| value.abs() < 1e15).ok_or_else(|| "is not a number".to_owned())
    }

    /// One number, with its units or without.
    pub fn amount(&self, cell: &Cell) -> Result<f64, String> {
        let text = plain_dashes(&cell.line());
        let is_alone = |found: &Split| found.before.trim_matches(['<', '>', ' ']).is_empty() && is_units(found.after);
        self.number(cell, split(&text).filter(is_alone).ok_or("is not a number")?.number)
    }

    /// `0-10 bar`, `-50 to 150`, `0...100`: the two ends, and the units.
    pub fn range(&self, cell: &Cell) -> Result<([f64; 2], String), String> {
        let text = plain_dashes(&cell.line()).replace("...", "~").replace("..", "~").replace(['[', ']'], "");
        let text = text.replace(", ", "~");
        let unclear = || "is not a range such as 0 to 10".to_owned();
        let low = split(&text).filter(|low| low.before.trim().is_empty()).ok_or_else(unclear)?;
        let joint = |joint: &str| low.after.to_ascii_lowercase().find(joint).map(|at| (at, joint.len()));
        let (at, length) =
            ["to", "~", "…", "÷", "bis", "-", ";", ":", "/"].into_iter().find_map(joint).ok_or_else(unclear)?;
        let high =
            split(&low.after[at + length..]).filter(|high| high.before.trim().is_empty() && is_units(high.after));
        let high = high.filter(|_| is_units(&low.after[..at])).ok_or_else(unclear)?;
        let ends = [self.number(cell, low.number)?, self.number(cell, high.number)?];
        if ends[0] == ends[1] { Err(unclear()) } else { Ok((ends, high.after.trim().to_owned())) }
    }

    /// A delay. A bare number is in the units that `heading` names, or else in seconds.
    pub fn delay(&self, cell: &Cell, heading: &str) -> Result<Millis, String> {
        let text = plain_dashes(without_note(&cell.text));
        if is_blank(&text) || Words::of(&text).is("no|immediate|instant|no delay") {
            return Ok(Millis::ZERO);
        }
        let unclear = || "is not a time such as 5 s".to_owned();
        let found = split(&text).filter(|found| found.before.trim().is_empty()).ok_or_else(unclear)?;
        let unit = match found.after.trim().trim_end_matches('.') {
            "" => Words::of(heading).iter().find_map(seconds_in).unwrap_or(1.0),
            unit => seconds_in(&unit.to_lowercase()).ok_or_else(unclear)?,
        };
        Millis::from_seconds(self.number(cell, found.number)? * unit).ok_or_else(unclear)
    }
}

/// Whether `text` could be units: `m3/h` holds a digit, but no word of it starts with one.
pub fn is_units(text: &str) -> bool {
    let text = text.replace("1/", "per ");
    Words::of(&text).iter().all(|word| !word.starts_with(|c: char| c.is_ascii_digit()))
        && text.split_whitespace().count() <= 3
}

fn seconds_in(unit: &str) -> Option<f64> {
    let units = [
        ("ms|msec|millisecond|milliseconds", 0.001),
        ("s|sec|secs|second|seconds|sek", 1.0),
        ("min|mins|minute|minutes", 60.0),
        ("h|hr|hrs|hour|hours", 3600.0),
    ];
    units.into_iter().find(|(names, _)| is_one_of(unit, names)).map(|(_, seconds)| seconds)
}

/// The first time with its units in running text, and the text without it.
pub fn take_time(text: &str) -> Option<(Millis, String)> {
    numbers_in(text).find_map(|found| {
        let units = found.after.trim_start();
        let (unit, rest) = units.split_at(units.find(|c: char| !c.is_alphabetic()).unwrap_or(units.len()));
        let before = &text[..text.len() - found.after.len() - found.number.len()];
        let number = match (DecimalMark::Point.parse(found.number), DecimalMark::Comma.parse(found.number)) {
            (Some(point), Some(comma)) if point != comma => None,
            (point, comma) => point.or(comma),
        };
        let time = Millis::from_seconds(number? * seconds_in(&unit.to_lowercase())?)?;
        (!before.ends_with(['/', '^']) && !rest.starts_with(|c: char| c.is_ascii_digit()))
            .then(|| (time, format!("{before} {rest}")))
    })
}

/// `2oo3` in any usual spelling, as the votes needed and the number of sensors.
pub fn vote(text: &str) -> Option<(usize, usize)> {
    let packed: String = text.chars().filter(|c| !matches!(c, ' ' | '\n' | '-' | '(' | ')')).collect();
    let packed = packed.to_ascii_lowercase();
    let (needed, total) =
        ["outof", "oo", "of", "aus", "v", "/", "o"].iter().find_map(|joint| packed.split_once(joint))?;
    let small = |digits: &str| digits.parse().ok().filter(|number| *number < 100);
    small(needed).zip(small(total.trim_end_matches('d')))
}

/// A vote among other words, where only `2oo3` is beyond doubt.
pub fn vote_within(text: &str) -> Option<(usize, usize)> {
    Words::of(text).iter().filter(|word| word.contains("oo")).find_map(vote)
}
