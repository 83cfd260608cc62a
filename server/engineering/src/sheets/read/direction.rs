//! Which side of its limit a cause trips on, from signs, words and tags.

use super::{
    tags,
    text::{Words, is_one_of},
};
use crate::sheets::matrix::Direction;

const HIGH: &str = "high|hi|above|over|exceeds|exceeded|rising|greater|max|maximum|overpressure|overtemperature|\
    overspeed|overfill|overload|overcurrent|hoch|haut|haute|alto|alta";
const LOW: &str = "low|lo|below|under|falling|less|min|minimum|underpressure|underspeed|undervoltage|tief|niedrig|\
    bas|basse|bajo|baja";
const QUANTITIES: [(&str, char); 5] =
    [("pressure", 'P'), ("temperature|temp", 'T'), ("level", 'L'), ("flow", 'F'), ("voltage", 'E')];
/// These are the other things that can be high or low.
const MEASURES: &str = "speed|vibration|current|load|concentration|gas|lel|oxygen|o2|h2s|co|ph|dp|limit|setpoint|\
    set|sp|trip|alarm|threshold|normal|range";
/// After "high" or "low", these words are part of a name, as in "high side".
const NAMES: &str = "side|stage|point|lift|zone|bay|end|fire";

/// What some text says of the direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DirectionHint {
    Nothing,
    /// A single "high" or "low" that could be part of an equipment's name.
    Loosely(Direction),
    Firmly(Direction),
    Both,
}

impl DirectionHint {
    pub fn direction(self) -> Option<Direction> {
        match self {
            DirectionHint::Loosely(direction) | DirectionHint::Firmly(direction) => Some(direction),
            DirectionHint::Nothing | DirectionHint::Both => None,
        }
    }
}

fn agreed(mut found: impl Iterator<Item = Direction>, how: fn(Direction) -> DirectionHint) -> Option<DirectionHint> {
    let first = found.next()?;
    Some(if found.all(|other| other == first) { how(first) } else { DirectionHint::Both })
}

pub fn of_word(word: &str) -> Option<Direction> {
    let high = is_one_of(word, HIGH).then_some(Direction::High);
    high.or(is_one_of(word, LOW).then_some(Direction::Low)).or_else(|| of_doubled(word))
}

fn of_doubled(word: &str) -> Option<Direction> {
    // An alarm's code, such as PAHH or LSLL.
    let is_code = matches!(word.as_bytes(), [b'p' | b't' | b'l' | b'f', b'a' | b's' | b'z', _, _]);
    match if is_code && !is_one_of(word, "fall|tall") { &word[2..] } else { word } {
        "hh" | "hhh" | "hihi" | "highhigh" => Some(Direction::High),
        "ll" | "lll" | "lolo" | "lowlow" => Some(Direction::Low),
        _ => None,
    }
}

/// Reads a cell that gives the direction, such as `>`, `H` or `Low low`.
pub fn stated(text: &str) -> DirectionHint {
    let words = Words::of(text);
    let signs = text.chars().filter_map(|c| match c {
        '>' | '≥' | '⩾' | '↑' | '▲' => Some(Direction::High),
        '<' | '≤' | '⩽' | '↓' | '▼' => Some(Direction::Low),
        _ => None,
    });
    let named = words.iter().filter_map(|word| match word {
        "h" | "gt" => Some(Direction::High),
        "l" | "lt" => Some(Direction::Low),
        _ => of_word(word),
    });
    agreed(signs.chain(named), DirectionHint::Firmly).unwrap_or(DirectionHint::Nothing)
}

fn quantity(word: &str) -> Option<char> {
    QUANTITIES.iter().find(|(names, _)| is_one_of(word, names)).map(|(_, letter)| *letter)
}

/// Whether the side at `index` says where a sensor is: "below burner", "of low NOx burner", "high speed shaft".
fn names_a_place(words: &[&str], index: usize) -> bool {
    let word = words[index];
    let after = &words[index + 1..];
    let Some(next) = after.first().copied() else { return false };
    let is_measure = |word: &&str| quantity(word).is_some() || is_one_of(word, MEASURES);
    let has_quantity_after = after.iter().any(|word| quantity(word).is_some());
    let follows = |list: &str| index.checked_sub(1).is_some_and(|before| is_one_of(words[before], list));
    match () {
        _ if of_word(next).is_some() || next.starts_with(|c: char| c.is_ascii_digit()) => false,
        _ if is_one_of(word, "above|below|over|under") => {
            !after.iter().find(|word| !is_one_of(word, "the|its")).is_some_and(is_measure)
        }
        _ if !is_one_of(word, "high|low") || follows("high|low") => false,
        _ if words[..index].last().is_some_and(is_measure) && !has_quantity_after => false,
        _ if is_one_of(next, "speed|nox") && has_quantity_after => true,
        _ => is_one_of(next, NAMES) || (follows("of|to|from|in|at|the") && !after.iter().any(is_measure)),
    }
}

/// "No flow" or "Loss of oil pressure", said of a transmitter that measures just that.
fn is_lost(words: &[&str], measured: Option<char>) -> bool {
    let (["no", lost @ ..] | ["loss", "of", lost @ ..]) = words else { return false };
    matches!(measured, Some('F' | 'P'))
        && lost.last().and_then(|word| quantity(word)) == measured
        && lost.iter().all(|word| of_word(word).is_none() && !is_one_of(word, "vacuum|draft|draught|negative"))
}

/// Reads the direction from a description. In "Low pressure separator level high", the first two words only name the
/// vessel.
pub fn described(text: &str, tag: &str) -> DirectionHint {
    let words = Words::of(text);
    let words: Vec<&str> = words.iter().collect();
    let side = |index: usize| words.get(index).and_then(|word| of_word(word));
    let measured = tags::function_letters(tag).chars().next().filter(|letter| "PTLF".contains(*letter));
    let names_equipment = |index: usize| {
        words.get(index + 1).and_then(|word| quantity(word)).is_some_and(|letter| {
            measured.is_some_and(|measured| measured != letter)
                || words[index + 2..].iter().any(|word| quantity(word).is_some())
        })
    };
    let counted: Vec<usize> = (0..words.len())
        .filter(|index| side(*index).is_some() && !names_equipment(*index) && !names_a_place(&words, *index))
        .filter(|index| index.checked_sub(1).is_none_or(|before| !is_one_of(words[before], "not|no")))
        .collect();
    let is_doubled = |index: &&usize| of_doubled(words[**index]).is_some() || side(**index + 1) == side(**index);
    let ends_the_text = counted.last().is_some_and(|index| index + 1 == words.len());
    agreed(counted.iter().filter(is_doubled).filter_map(|index| side(*index)), DirectionHint::Firmly)
        .or_else(|| {
            agreed(
                counted.iter().filter_map(|index| side(*index)),
                if ends_the_text { DirectionHint::Firmly } else { DirectionHint::Loosely },
            )
        })
        .or_else(|| is_lost(&words, measured).then_some(DirectionHint::Loosely(Direction::Low)))
        .unwrap_or(DirectionHint::Nothing)
}

/// The last letters of `PSHH-101`, `LAL-7` or `PT-101-HH`.
pub fn of_tag(tag: &str) -> Option<Direction> {
    let letters = tags::function_letters(tag);
    let ending = tag.rsplit(|c: char| !c.is_ascii_alphabetic()).next().unwrap_or("").to_ascii_lowercase();
    let function = letters.trim_end_matches(['H', 'L']);
    // An alarm, a switch or a transmitter, and not a word such as FUEL.
    let is_instrument = function.len() > 1
        && function.ends_with(['A', 'S', 'Z', 'T'])
        && function.chars().skip(1).all(|c| "ADISTZ".contains(c));
    match &letters[function.len()..] {
        "H" | "HH" | "HHH" if is_instrument => Some(Direction::High),
        "L" | "LL" | "LLL" if is_instrument => Some(Direction::Low),
        _ => of_doubled(&ending),
    }
}

/// A word that says a direction and nothing else: `high`, `Lo-Lo`, `(HH)`.
pub fn is_side(word: &str) -> bool {
    let words = Words::of(word);
    words.len() > 0 && words.iter().all(|part| is_one_of(part, "high|hi|hh|hihi|low|lo|ll|lolo"))
}
