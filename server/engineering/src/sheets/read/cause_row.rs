//! Reads one row of causes, cell by cell. Rows that vote together are joined afterwards.

use firstout_logic::{Millis, words::clip};

use super::{
    SheetReader,
    direction::DirectionHint,
    effects::EffectHeader,
    heading::Field,
    layout::FieldColumn,
    limit::{self, Limit, LimitCell},
    quantity,
    text::{Words, is_blank, without_note},
};
use crate::sheets::{
    grid::{Cell, CellAddress},
    matrix::{CauseLink, Direction},
};

const WITHDRAWN: &str = "deleted|void|cancelled|canceled|obsolete|superseded";

/// A value, and the cell that gave it.
pub type Located<T> = Option<(T, CellAddress)>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Vote {
    OutOf(usize, usize),
    Any,
    All,
}

#[derive(Clone, Default)]
pub struct CauseRow {
    pub row: u32,
    pub at: CellAddress,
    pub sensors: Vec<String>,
    pub description: String,
    pub description_at: Option<CellAddress>,
    pub area: String,
    pub group: String,
    pub vote: Located<Vote>,
    pub limit: Located<f64>,
    /// The limit cell says that there is none.
    pub is_switch: bool,
    /// What the direction and limit cells say about the direction.
    pub stated: Vec<(DirectionHint, CellAddress)>,
    pub units: Located<String>,
    pub range: Located<[f64; 2]>,
    pub pre_trip: Located<f64>,
    pub hysteresis: Located<f64>,
    pub delay: Located<Millis>,
    pub links: Vec<CauseLink>,
    pub remarks: Vec<String>,
    /// One of its cells has an error. Further errors that would follow from it are not reported.
    pub is_faulty: bool,
}

impl<'g> SheetReader<'g> {
    /// Reads a row. It gives two causes if the row has both a high and a low limit.
    pub fn lines(&mut self, row: u32, section: &str, effects: &mut [EffectHeader<'g>]) -> Vec<CauseRow> {
        let grid = self.grid;
        let layout = self.layout;
        let at = grid.place(row, layout.tag_column);
        let mut line = CauseRow { row, at, area: section.to_owned(), ..CauseRow::default() };
        let mut prose = String::new();
        match self.cell(row, layout.tag_column).filter(|cell| !is_blank(&cell.text)) {
            Some(cell) => (line.sensors, prose) = self.tags(cell),
            None if grid.get(row, layout.tag_column).is_some_and(|cell| cell.flaw.is_some()) => {}
            None => {
                let name = grid.row_name(row);
                self.diagnostics
                    .error(at, format!("this cause has no tag; give one with --cell {at}=TAG, or use --skip {name}"));
            }
        }
        line.is_faulty = line.sensors.is_empty();
        for column in layout.fields.iter().filter(|column| !column.field.is_limit()) {
            self.field(&mut line, column);
        }
        match (line.vote, quantity::vote_within(&format!("{prose} {}", line.description))) {
            (None, Some((needed, total))) => line.vote = Some((Vote::OutOf(needed, total), at)),
            (Some((Vote::OutOf(needed, total), at)), Some((m, n))) if (needed, total) != (m, n) => {
                self.diagnostics
                    .note(at, format!("the vote is read as {needed}oo{total}, though its text says {m}oo{n}"));
            }
            _ => {}
        }
        if line.description.is_empty() && quantity::vote(&prose).is_none() {
            line.description = prose;
        }
        self.links(&mut line, effects);
        self.check_in_force(&line);

        let mut lines = Vec::new();
        for column in layout.fields.iter().filter(|column| column.field.is_limit()) {
            let Some(raw) = grid.get(row, column.index) else { continue };
            match self.cell(row, column.index).map(|cell| limit::parse(cell, &self.numbers)) {
                Some(Ok(LimitCell::Limit(limit))) => lines.push(self.with_limit(line.clone(), limit, raw, column)),
                Some(Ok(LimitCell::Switch)) => line.is_switch = true,
                Some(Err(_)) if is_state_of_switch(&raw.text, &line) => line.is_switch = true,
                Some(Err(why)) => {
                    self.diagnostics.cell_error(raw.at, format!("{} {why}", raw.quoted()), "> 3.5");
                    line.is_faulty = true;
                }
                None => line.is_faulty = true,
            }
        }
        if lines.is_empty() && !line.is_switch && !line.is_faulty {
            lines.extend(self.with_limit_in_words(&line));
        }
        if lines.is_empty() { vec![line] } else { lines }
    }

    /// A row that keeps its marks may still say that they no longer count.
    fn check_in_force(&mut self, line: &CauseRow) {
        let grid = self.grid;
        let effects = self.effects;
        let tag_column = self.layout.tag_column;
        let beside = grid.row(line.row).filter(|(column, _)| *column != tag_column && !effects.contains(*column));
        for (_, cell) in beside.filter(|_| !line.links.is_empty()) {
            let words = Words::of(&cell.text);
            let name = grid.row_name(line.row);
            let why = format!("{} stands in a row that has marks", cell.quoted());
            if words.is(WITHDRAWN) {
                let keep = format!("keep it with --cell {}=", cell.at);
                self.diagnostics.error(cell.at, format!("{why}; leave the row out with --skip {name}, or {keep}"));
            } else if words.has(WITHDRAWN) || words.has("alarm only|no trip|not used|future") {
                self.diagnostics
                    .note(cell.at, format!("{why}, which are read as trips; --skip {name} would leave it out"));
            }
        }
    }

    /// "Pressure > 3.5 bar", in a row that gives no limit elsewhere.
    fn with_limit_in_words(&mut self, line: &CauseRow) -> Option<CauseRow> {
        let column = self.layout.first(Field::Description).or(self.layout.first(Field::Tag))?;
        let whole = self.grid.get(line.row, column.index)?;
        let cell = Cell {
            text: whole.text[whole.text.find(['<', '>', '≤', '≥'])?..].trim_end_matches(')').into(),
            ..whole.clone()
        };
        quantity::split(&cell.text)?;
        match limit::parse(&cell, &self.numbers) {
            Ok(LimitCell::Limit(limit)) => Some(self.with_limit(line.clone(), limit, &cell, column)),
            _ => {
                self.diagnostics.cell_error(
                    cell.at,
                    format!("{} is not one limit", cell.quoted()),
                    "Pressure > 3.5 bar",
                );
                Some(CauseRow { is_faulty: true, ..line.clone() })
            }
        }
    }

    fn with_limit(&mut self, mut line: CauseRow, limit: Limit, cell: &Cell, column: &FieldColumn) -> CauseRow {
        line.limit = Some((limit.value, cell.at));
        line.stated.push((limit.hint, cell.at));
        let heading_at = self.grid.place(self.layout.header, column.index);
        match column.field {
            Field::HighLimit => line.stated.push((DirectionHint::Firmly(Direction::High), heading_at)),
            Field::LowLimit => line.stated.push((DirectionHint::Firmly(Direction::Low), heading_at)),
            _ => {}
        }
        match &line.units {
            Some((units, at)) if !limit::same_units(units, &limit.units) => {
                let why = format!("{} is not in the units that {at} gives, `{}`", cell.quoted(), clip(units));
                self.diagnostics.cell_error(cell.at, why, &limit.value.to_string());
            }
            None if !limit.units.is_empty() => line.units = Some((limit.units, cell.at)),
            _ => {}
        }
        match (line.delay, limit.delay) {
            (Some((delay, at)), Some(other)) if delay != other => {
                self.diagnostics.cell_error(
                    at,
                    format!("this delay is not the one in {}", cell.at),
                    &other.to_string(),
                );
            }
            (_, Some(delay)) => line.delay = Some((delay, cell.at)),
            _ => {}
        }
        if limit.inclusive {
            self.diagnostics.note(cell.at, format!("{} trips past the limit, and not exactly on it", cell.quoted()));
        }
        line
    }

    fn field(&mut self, line: &mut CauseRow, column: &FieldColumn) {
        let cell = match column.field {
            Field::Voting | Field::Group | Field::Delay | Field::PreTrip | Field::Hysteresis => {
                self.cell(line.row, column.index)
            }
            Field::Tag | Field::Reference | Field::Action | Field::FailState | Field::Reset => None,
            _ => self.description_cell(line.row, column.index),
        };
        let Some(cell) = cell.filter(|cell| !is_blank(&cell.text)) else { return };
        match column.field {
            Field::Description if line.description.is_empty() => {
                (line.description, line.description_at) = (cell.line(), Some(cell.at))
            }
            Field::Description => line.description = format!("{}, {}", line.description, cell.line()),
            Field::Area => line.area = cell.line(),
            Field::Group => line.group = cell.line().to_uppercase(),
            Field::Units => line.units = Some((cell.line(), cell.at)),
            Field::Notes => line.remarks.push(cell.line()),
            Field::Voting => match vote(cell) {
                Some(vote) => line.vote = Some((vote, cell.at)),
                None => {
                    self.diagnostics.cell_error(cell.at, format!("{} is not a vote", cell.quoted()), "2oo3");
                    line.is_faulty = true;
                }
            },
            Field::Direction => {
                let tag = line.sensors.first().map_or("", String::as_str);
                let is_sentence = Words::of(&cell.text).len() > 2;
                let hint = if is_sentence {
                    super::direction::described(&cell.text, tag)
                } else {
                    super::direction::stated(&cell.text)
                };
                line.stated.push((hint, cell.at));
            }
            Field::Delay => line.delay = Some((self.delay(cell, &column.heading), cell.at)),
            Field::PreTrip => line.pre_trip = self.amount(cell),
            Field::Hysteresis if cell.text.contains('%') || column.heading.contains('%') => {
                self.diagnostics.note(cell.at, "a hysteresis in percent was not read; give it in the limit's units");
            }
            Field::Hysteresis => line.hysteresis = self.amount(cell).map(|(amount, at)| (amount.abs(), at)),
            Field::Range => match self.numbers.range(cell) {
                // The loop current is not a range of the measurement.
                Ok((_, units)) if units.eq_ignore_ascii_case("mA") => {}
                Ok((ends, _)) => line.range = Some((ends, cell.at)),
                Err(why) => self.diagnostics.note(cell.at, format!("{} {why}, and was not read", cell.quoted())),
            },
            Field::RangeLow => {
                let high = self.layout.first(Field::RangeHigh).and_then(|high| self.grid.get(line.row, high.index));
                let ends = self.amount(cell).zip(high.and_then(|high| self.amount(high)));
                line.range =
                    ends.map(|((low, at), (high, _))| ([low, high], at)).filter(|([low, high], _)| low != high);
            }
            _ => {}
        }
    }

    /// Reads a number that trips nothing. If it cannot be read, that is only a note.
    fn amount(&mut self, cell: &Cell) -> Located<f64> {
        let unread = |why| self.diagnostics.note(cell.at, format!("{} {why}, and was not read", cell.quoted()));
        self.numbers.amount(cell).map_err(unread).ok().map(|amount| (amount, cell.at))
    }

    fn links(&mut self, line: &mut CauseRow, effects: &mut [EffectHeader<'g>]) {
        for (column, _) in self.grid.row(line.row) {
            let Ok(effect) = self.effects.columns.binary_search(&column) else { continue };
            let Some(cell) = self.cell(line.row, column) else { continue };
            match self.marks.read(&cell.text) {
                Ok(None) => {}
                Ok(Some(mark)) => {
                    line.links.push(CauseLink { effect, delay: mark.delay });
                    effects[effect].safe_states.extend(mark.safe_state.map(|safe_state| (safe_state, cell)));
                    if let Some(note) = mark.footnote {
                        self.diagnostics.note(
                            cell.at,
                            format!(
                                "{} is read as a trip; its footnote, \"{}\", is not in the logic",
                                cell.quoted(),
                                clip(&note)
                            ),
                        );
                        line.remarks.push(format!("{}: {note}", effects[effect].effect.tag));
                    }
                }
                Err(why) => {
                    let mark = clip(&cell.line());
                    let option =
                        if mark.chars().all(char::is_alphanumeric) { mark.clone() } else { format!("'{mark}'") };
                    self.diagnostics.error(
                        cell.at,
                        format!(
                            "`{mark}` {why}; map it with --mark {option}=trip, --mark {option}=none, or for a delay \
                         --mark {option}=5s"
                        ),
                    );
                    line.is_faulty = true;
                }
            }
        }
    }
}

/// `HH` or `Low` for the limit of a switch such as `LSHH-101`, whose setting is made in the field.
fn is_state_of_switch(text: &str, line: &CauseRow) -> bool {
    let is_switch = |tag: &String| {
        let letters = super::tags::function_letters(tag);
        letters.trim_end_matches(['H', 'L']).ends_with('S')
    };
    super::direction::is_side(text) && !line.sensors.is_empty() && line.sensors.iter().all(is_switch)
}

fn vote(cell: &Cell) -> Option<Vote> {
    let text = without_note(&cell.text);
    let words = Words::of(text);
    // Typed with zeros, 2oo3 becomes the number 2003.
    let with_letters = if text.len() == 4 { text.replacen("00", "oo", 1) } else { text.to_owned() };
    match quantity::vote(&with_letters) {
        Some((needed, total)) => Some(Vote::OutOf(needed, total)),
        None if words.is("1|single|simplex") => Some(Vote::OutOf(1, 1)),
        None if words.is("or|any|1oon") => Some(Vote::Any),
        None if words.is("and|all|noon") => Some(Vote::All),
        None => None,
    }
}
