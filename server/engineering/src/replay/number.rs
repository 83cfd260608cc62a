//! Numbers as spreadsheets in any country write them.

use std::borrow::Cow;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum DecimalMark {
    Point,
    Comma,
}

impl DecimalMark {
    /// The decimal mark and the mark between thousands.
    fn marks(self) -> (char, char) {
        match self {
            DecimalMark::Point => ('.', ','),
            DecimalMark::Comma => (',', '.'),
        }
    }

    /// The number in `cell`, if it is one with this mark. Thousands may be grouped, but only in threes.
    pub fn parse(self, cell: &str) -> Option<f64> {
        let (decimal, thousands) = self.marks();
        let is_group_mark = |c: char| c == thousands || matches!(c, ' ' | '\'' | '’' | '\u{a0}' | '\u{202f}');
        let cell = if cell.contains('−') { Cow::Owned(cell.replace('−', "-")) } else { Cow::Borrowed(cell) };
        let (whole, fraction) = cell.split_once(decimal).unwrap_or((&cell, ""));
        if !whole.contains(is_group_mark) && decimal == '.' {
            return cell.parse().ok().filter(|number: &f64| number.is_finite());
        }
        let groups: Vec<&str> = whole.split(is_group_mark).collect();
        let first = groups[0].trim_start_matches(['+', '-']);
        let in_threes = (1..=3).contains(&first.len())
            && !first.starts_with('0')
            && groups[1..].iter().all(|group| group.len() == 3);
        let plain = if fraction.is_empty() { groups.concat() } else { format!("{}.{fraction}", groups.concat()) };
        plain.parse().ok().filter(|number: &f64| number.is_finite() && (groups.len() == 1 || in_threes))
    }

    /// Returns the only mark with which `cell` is a number, if there is just one.
    pub fn proved_by(cell: &str) -> Option<DecimalMark> {
        match (DecimalMark::Point.parse(cell), DecimalMark::Comma.parse(cell)) {
            (Some(_), None) => Some(DecimalMark::Point),
            (None, Some(_)) => Some(DecimalMark::Comma),
            _ => None,
        }
    }
}

/// Reads a file's numbers, with one decimal mark throughout.
pub struct Numbers {
    pub mark: Option<DecimalMark>,
    /// In a file separated by commas, `1.234` can only be a fraction.
    pub point_unless_proved: bool,
}

impl Numbers {
    pub fn learn(&mut self, cell: &str) {
        self.mark = self.mark.or_else(|| DecimalMark::proved_by(cell));
    }

    /// `Ok(None)` for something that is no number with either mark.
    pub fn read(&mut self, cell: &str) -> Result<Option<f64>, String> {
        self.learn(cell);
        if let Some(mark) = self.mark {
            return match mark.parse(cell) {
                None if DecimalMark::proved_by(cell).is_some() => {
                    Err(format!("does not use the decimal mark `{}` as the rest does", mark.marks().0))
                }
                number => Ok(number),
            };
        }
        match (DecimalMark::Point.parse(cell), DecimalMark::Comma.parse(cell)) {
            (Some(point), Some(comma)) if point != comma && !(self.point_unless_proved && cell.contains('.')) => {
                Err(format!("could be {point} or {comma}; say which with --decimal point or --decimal comma"))
            }
            (point, _) => Ok(point),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_reads_the_same_in_every_local_form() {
        for cell in [
            "-2706.1",
            "-2706,1",
            "-2,706.1",
            "-2.706,1",
            "-2 706,1",
            "-2'706.1",
            "−2706.1",
            "-2.7061E+03",
            "-2,7061E+03",
        ] {
            assert_eq!(Numbers { mark: None, point_unless_proved: false }.read(cell), Ok(Some(-2706.1)), "{cell}");
        }
    }

    #[test]
    fn a_cell_that_could_be_two_numbers_is_never_guessed() {
        let mut numbers = Numbers { mark: None, point_unless_proved: false };
        assert!(numbers.read("2,950").unwrap_err().contains("--decimal"));
        numbers.learn("0,5");
        assert_eq!(numbers.read("2,950"), Ok(Some(2.95)));
        assert_eq!(numbers.read("2.950"), Ok(Some(2950.0)));
        assert!(numbers.read("29.5").is_err());
        assert_eq!(numbers.read("inf"), Ok(None));
    }
}
