//! The limit cell: `> 3.5`, `HH 80 %`, `3,5 bar for 2 s`, `INITIATED`, `-`.

use firstout_logic::Millis;

use super::{
    direction::{self, DirectionHint},
    quantity::{self, NumberReader},
    text::{Words, is_blank, is_one_of, is_pending, plain_dashes, without_note},
};
use crate::sheets::grid::Cell;

/// The states in which a switch calls for a trip.
const STATES: &str = "initiated|activated|active|actuated|operated|pressed|pushed|pulled|manual|trip|tripped|on|off|\
    open|opened|closed|close|stop|stopped|running|fault|faulty|fail|failed|failure|loss|lost|detected|confirmed|alarm|\
    true|false|yes|energised|energized|deenergised|deenergized|switch|contact|digital|discrete|di|signal|fire|\
    flame|esd|initiate|triggered|depressed|detection";
/// What may stand before the number.
const LEAD_INS: &str = "h|l|gt|lt|than|at|or|equal|to|sp|set|trip";

pub enum LimitCell {
    Switch,
    Limit(Limit),
}

pub struct Limit {
    pub value: f64,
    pub hint: DirectionHint,
    pub units: String,
    /// `≥` or `≤`.
    pub inclusive: bool,
    pub delay: Option<Millis>,
}

pub fn parse(cell: &Cell, numbers: &NumberReader) -> Result<LimitCell, String> {
    let line = plain_dashes(&cell.line());
    let text = without_note(&line);
    if is_pending(text) {
        return Err("is not settled yet".into());
    }
    let Some(found) = quantity::split(text) else {
        let is_state = is_blank(text) || Words::of(text).has(STATES);
        return if is_state {
            Ok(LimitCell::Switch)
        } else {
            Err("is not a limit, nor the state of a switch, for which `-` will do".into())
        };
    };
    let unclear = || "is not one limit".to_owned();
    let is_lead_in = |word: &str| direction::of_word(word).is_some() || is_one_of(word, LEAD_INS);
    // A dash that stands apart from the number may or may not be its sign.
    if !Words::of(found.before).iter().all(is_lead_in) || found.before.trim_end().ends_with(['-', '±', '~', '≠']) {
        return Err(unclear());
    }
    let (delay, after) = match quantity::take_time(found.after) {
        Some((delay, rest)) => (Some(delay), rest),
        None => (None, found.after.to_owned()),
    };
    // After the number, `L` is litres and `min` is minutes.
    let says_direction = |word: &&str| {
        let bare = word.trim_matches(|c: char| !c.is_alphanumeric());
        matches!(*word, "(H)" | "(L)" | "↑" | "↓")
            || (!bare.is_empty()
                && *word != "min"
                && Words::of(bare).iter().all(|part| direction::of_word(part).is_some()))
    };
    let (sides, units): (Vec<&str>, Vec<&str>) = after.split_whitespace().partition(says_direction);
    let is_filler = |word: &&str| {
        delay.is_some() && Words::of(word).iter().all(|part| is_one_of(part, "for|after|delay")) && !word.contains('%')
    };
    let units = units.into_iter().filter(|word| !is_filler(word)).collect::<Vec<_>>().join(" ");
    if !quantity::is_units(&units) || units.contains(['<', '>', '±']) || Words::of(&units).has("and|or|if|when|x") {
        return Err(unclear());
    }
    Ok(LimitCell::Limit(Limit {
        value: numbers.number(cell, found.number)?,
        hint: direction::stated(&format!("{} {}", found.before, sides.join(" "))),
        units: units.trim_end_matches(',').to_owned(),
        inclusive: found.before.contains(['≥', '≤', '⩾', '⩽'])
            || [">=", "<=", "=>", "=<"].iter().any(|sign| found.before.contains(sign)),
        delay,
    }))
}

/// Whether two spellings are the same units: `m³/h` and `m3/hr`, `°C` and `deg C`, `bar` and `barg`.
pub fn same_units(a: &str, b: &str) -> bool {
    let plain = |units: &str| {
        let units = units.to_lowercase().replace('³', "3").replace('²', "2").replace("deg", "").replace("hr", "h");
        units.replace(['°', 'º', ' ', '(', ')', '[', ']', '.'], "")
    };
    let is_gauge_of = |a: &str, b: &str| is_one_of(b, "bar|mbar|psi|kpa|mpa") && a.strip_suffix('g') == Some(b);
    let is_unsaid = a.is_empty() || b.is_empty();
    let a = plain(a);
    let b = plain(b);
    is_unsaid || a == b || is_gauge_of(&a, &b) || is_gauge_of(&b, &a)
}
