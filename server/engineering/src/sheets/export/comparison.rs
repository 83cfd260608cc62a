//! Parses the expressions that fit in a matrix: plain comparisons, joined by `OR`.

use firstout_logic::{BlockKind, Kind, Parameter, Plant, blocks::lsai};

use crate::sheets::matrix::{Direction, TripLimit};

pub enum Term<'p> {
    /// True while a discrete parameter has this level.
    Level(Parameter<'p>, bool),
    /// True while a transmitter is past a limit.
    Limit(Parameter<'p>, TripLimit),
}

/// Returns `None` for any other kind of expression.
pub fn alternatives<'p>(expression: &str, plant: &'p Plant) -> Option<Vec<Term<'p>>> {
    let mut spaced = expression.to_ascii_uppercase().replace('\'', "");
    let packed: String = spaced.split_whitespace().collect();
    for (sign, with_spaces) in [("(", " "), (")", " "), ("<", " < "), (">", " > "), ("=", " = ")] {
        spaced = spaced.replace(sign, with_spaces);
    }
    let words: Vec<&str> = spaced.split_whitespace().collect();
    // The brackets have been dropped, which would change the meaning of `NOT (a OR b)` and `(a OR b) = 0`.
    if words.contains(&"OR") && ["NOT(", ")=", ")<", ")>"].iter().any(|sign| packed.contains(sign)) {
        return None;
    }
    words.split(|word| *word == "OR").map(|words| term(words, plant)).collect()
}

fn term<'p>(words: &[&str], plant: &'p Plant) -> Option<Term<'p>> {
    let flag = |path: &str, level| {
        plant.find(path).ok().filter(|signal| signal.row().kind == Kind::Flag).map(|signal| Term::Level(signal, level))
    };
    match *words {
        [path] | [path, "=", "1" | "TRUE"] | [path, "<", ">", "0" | "FALSE"] => flag(path, true),
        ["NOT", path] | [path, "=", "0" | "FALSE"] | [path, "<", ">", "1" | "TRUE"] => flag(path, false),
        [path, sign @ ("<" | ">"), limit] | [path, sign @ ("<" | ">"), "=", limit] => {
            let signal =
                plant.find(path).ok().filter(|signal| signal.block().is(BlockKind::Lsai) && signal.is(lsai::OUT))?;
            let direction = if sign == ">" { Direction::High } else { Direction::Low };
            Some(Term::Limit(
                signal,
                TripLimit { direction, limit: limit.parse().ok()?, pre_trip: None, hysteresis: None },
            ))
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn alternatives_that_are_negated_or_compared_as_a_whole_are_not_taken_apart() {
        let plant = Plant::load("plant.name = 'T'\nblock.A.type = 'LSDI'\nblock.B.type = 'LSDI'").plant.unwrap();
        for (expression, terms) in [
            ("(A.OUT_D = 0) OR (B.OUT_D = 0)", Some(2)),
            ("NOT (A.OUT_D)", Some(1)),
            ("NOT (A.OUT_D OR B.OUT_D)", None),
            ("NOT (A.OUT_D OR\nB.OUT_D)", None),
            ("NOT((A.OUT_D)OR(B.OUT_D))", None),
            ("(A.OUT_D OR B.OUT_D) = 0", None),
            ("(A.OUT_D OR B.OUT_D) <> 1", None),
        ] {
            assert_eq!(alternatives(expression, &plant).map(|terms| terms.len()), terms, "{expression}");
        }
    }
}
