//! What an expression or a program needs: the fewest changes to its operands that give the wanted result.
//!
//! It tries each switch the other way, each state as Normal, and each measurement on either side of the constants in
//! the code. Where that finds nothing, as with a difference of two measurements, the step shows the code itself.

use super::{
    Needs, RequiredAction,
    needs::{Goal, Need, Want, number_at, units_of},
};
use crate::{Kind, Slot, blocks::ReadBlock, memory::Datum, param::Key};

const MAX_TRIALS: usize = 2048;
const MAX_OPERANDS: usize = 32;

/// Gives an operand's value, or `None` for a read error.
type Reader<'a> = &'a dyn Fn(Slot) -> Option<Datum>;

#[derive(Clone, Copy)]
struct OperandChange {
    slot: Slot,
    datum: Datum,
    kind: Move,
}

#[derive(Clone, Copy)]
enum Move {
    To(Want),
    Past { limit: f64, upward: bool },
}

impl Needs<'_> {
    /// The expression at `key` must give `level`.
    pub fn condition(&mut self, key: Key, level: bool) {
        let Some(code) = self.block.expressions.get(&key) else { return };
        self.solve(key, code.constants().collect(), |read| {
            code.evaluate_by(read, &[]).map(|r| r != 0.0) == Some(level)
        });
    }

    /// The program at `key` must leave `level` in its output `index`, given that it starts from `held`.
    pub fn program<const N: usize>(&mut self, key: Key, held: [f64; N], index: usize, level: bool) {
        let program = &self.block.program;
        self.solve(key, program.constants().collect(), |read| {
            let mut outputs = held;
            program.run_by(read, &mut outputs).is_some() && (outputs[index] != 0.0) == level
        });
    }

    fn solve(&mut self, key: Key, constants: Vec<f64>, is_solved: impl Fn(Reader) -> bool) {
        let (code, view) = (self.block.at(key), self.engine.view(self.block));
        let mut operands: Vec<Slot> = code.sources().collect();
        operands.sort_unstable();
        operands.dedup();
        operands.iter().for_each(|slot| self.good_at(*slot));

        let choices: Vec<OperandChange> =
            operands.iter().take(MAX_OPERANDS).flat_map(|slot| self.changes(*slot, &constants)).collect();
        let works = |changes: &[OperandChange]| {
            let changed = |slot| changes.iter().find(|change| change.slot == slot).map(|change| change.datum);
            is_solved(&|slot| changed(slot).or_else(|| Some(view.memory().datum(slot))))
        };
        let Some(changes) = fewest(&choices, works) else {
            let text = format!("{} must change: {}", code.subject(), crate::words::clip(code.text()));
            operands.truncate(MAX_OPERANDS);
            return self.step(code.slot(), RequiredAction::Other, text, operands);
        };
        for OperandChange { slot, kind, .. } in changes {
            match kind {
                Move::To(want) => self.list.extend([want, Want::Good].map(|want| Need::Signal(Goal { slot, want }))),
                // A lost measurement may come back anywhere.
                Move::Past { .. } if !self.engine.status(slot).is_good() => {}
                Move::Past { limit, upward } => {
                    let (source, way) = (self.source(slot), if upward { "rise above" } else { "fall below" });
                    let text = format!(
                        "{}: {} must {way} {limit}{}",
                        code.subject(),
                        source.block().full_name(),
                        units_of(source)
                    );
                    self.step(
                        source.slot(),
                        RequiredAction::Move { limit, upward, enough: 1 },
                        text,
                        vec![source.slot()],
                    );
                }
            }
        }
    }

    /// The other values worth trying for one operand, the nearest first.
    fn changes(&self, slot: Slot, constants: &[f64]) -> Vec<OperandChange> {
        let (own_kind, now) = (self.engine.plant().parameter(slot).row().kind, number_at(self.engine, slot));
        let change = |value: f64, kind| OperandChange { slot, datum: own_kind.datum_for(value), kind };
        match self.source(slot).row().kind {
            Kind::Flag | Kind::Untyped if now == 0.0 || now == 1.0 => {
                vec![change(1.0 - now, Move::To(Want::Level(now == 0.0)))]
            }
            Kind::Name(names) => {
                let normal = names.iter().position(|name| *name == "Normal");
                normal.map(|position| change(position as f64, Move::To(Want::Normal))).into_iter().collect()
            }
            Kind::Number | Kind::Untyped => {
                let mut limits = constants.to_vec();
                limits.sort_by(|a, b| (a - now).abs().total_cmp(&(b - now).abs()));
                limits.dedup();
                let sides = limits.into_iter().flat_map(|limit| [(limit, true), (limit, false)]);
                let past = |(limit, upward): (f64, bool)| {
                    change(if upward { limit.next_up() } else { limit.next_down() }, Move::Past { limit, upward })
                };
                sides.filter(|(limit, upward)| if *upward { now <= *limit } else { now >= *limit }).map(past).collect()
            }
            _ => Vec::new(),
        }
    }
}

/// The smallest set of `choices`, at most one for each operand, that `works`.
fn fewest(choices: &[OperandChange], works: impl Fn(&[OperandChange]) -> bool) -> Option<Vec<OperandChange>> {
    // Breadth first: each set, and the index from which it may grow.
    let mut sets = vec![(Vec::new(), 0)];
    for trial in 0..MAX_TRIALS {
        let (set, from): (Vec<OperandChange>, usize) = sets.get(trial)?.clone();
        if works(&set) {
            return Some(set);
        }
        let is_new = |choice: &OperandChange| set.iter().all(|change| change.slot != choice.slot);
        let room = MAX_TRIALS - sets.len();
        let more = choices.iter().enumerate().skip(from).filter(|(_, choice)| is_new(choice)).take(room);
        sets.extend(more.map(|(index, choice)| ([set.as_slice(), &[*choice]].concat(), index + 1)));
    }
    None
}
