//! What a slot holds, in forms that can be handed on, kept, and written down by name.

use super::Engine;
use crate::{
    Bits, Kind, Literal, Parameter, Slot, Status, Value,
    memory::{Datum, Memory},
};

/// A parameter's new value and status, for keeping a copy of an engine in step.
#[derive(Clone, Copy, Debug)]
pub struct Change {
    pub slot: Slot,
    pub(super) datum: Datum,
    pub status: Status,
}

impl Change {
    fn of(slot: Slot, memory: &Memory) -> Change {
        Change { slot, datum: memory.datum(slot), status: memory.status(slot) }
    }

    pub fn with_status(self, status: Status) -> Change {
        Change { status, ..self }
    }

    /// The value exactly, in terms that do not depend on how a release lays out its memory.
    pub fn literal(self, parameter: Parameter) -> Literal {
        let number = parameter.row().kind.number_in(self.datum);
        match (parameter.row().kind, parameter.decode(self.datum)) {
            (Kind::Name(_) | Kind::State, Value::Text(name)) if !name.is_empty() => Literal::Text(name.into_owned()),
            (_, Value::Options(names)) => {
                Literal::List(names.into_iter().map(|name| Literal::Text(name.into())).collect())
            }
            (_, Value::Bits(members)) => Literal::List(members.iter().map(|n| Literal::Number(n.into())).collect()),
            _ if number.is_finite() => Literal::Number(number),
            _ => Literal::Text(number.to_string()),
        }
    }

    /// The reverse of [`Change::literal`]; a number may also come as text. A wire can leave a value in a slot that
    /// nobody may write there, so this asks only that it be of the right kind.
    pub fn parse(parameter: Parameter, literal: &Literal, status: Status) -> Option<Change> {
        let kind = parameter.row().kind;
        let datum = match (kind, literal) {
            (Kind::Number | Kind::Untyped | Kind::Time, Literal::Text(digits)) => kind.datum_for(digits.parse().ok()?),
            (Kind::Number | Kind::Untyped | Kind::Time | Kind::Whole | Kind::Quote, Literal::Number(number)) => {
                kind.datum_for(*number)
            }
            _ => parameter.encode(&parameter.parse(literal).ok()?)?,
        };
        Some(Change { slot: parameter.slot(), datum, status })
    }
}

/// Stores a list of changes in a third of the space.
#[derive(Default)]
pub struct Changes {
    /// The word is the value, or for a set its index in `sets`.
    cells: Box<[(Slot, Status, bool, u64)]>,
    sets: Box<[Bits]>,
}

impl Changes {
    pub fn iter(&self) -> impl Iterator<Item = Change> + '_ {
        self.cells.iter().map(|&(slot, status, is_set, word)| {
            let datum = if is_set { Datum::Set(self.sets[word as usize]) } else { Datum::Word(word) };
            Change { slot, datum, status }
        })
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.cells) + size_of_val(&*self.sets)
    }
}

impl FromIterator<Change> for Changes {
    fn from_iter<I: IntoIterator<Item = Change>>(changes: I) -> Changes {
        let mut sets = Vec::new();
        let cells = changes.into_iter().map(|Change { slot, datum, status }| match datum {
            Datum::Word(word) => (slot, status, false, word),
            Datum::Set(bits) => {
                sets.push(bits);
                (slot, status, true, sets.len() as u64 - 1)
            }
        });
        Changes { cells: cells.collect(), sets: sets.into() }
    }
}

/// The slots written since a reader last asked, each once.
#[derive(Clone)]
pub(super) struct Written {
    slots: Vec<Slot>,
    is_listed: Vec<bool>,
}

impl Written {
    pub fn none_of(slot_count: usize) -> Written {
        Written { slots: Vec::new(), is_listed: vec![false; slot_count] }
    }

    pub fn add(&mut self, slot: Slot) {
        if !std::mem::replace(&mut self.is_listed[slot.index()], true) {
            self.slots.push(slot);
        }
    }

    pub fn take<'a>(&'a mut self, memory: &'a Memory) -> impl Iterator<Item = Change> + 'a {
        self.slots.drain(..).map(|slot| {
            self.is_listed[slot.index()] = false;
            Change::of(slot, memory)
        })
    }
}

impl Engine {
    pub fn held(&self, slot: Slot) -> Change {
        Change::of(slot, &self.memory)
    }

    /// Whether the slot's value, whatever its status, is another than that of `change`.
    pub fn differs_from(&self, change: Change) -> bool {
        self.memory.datum(change.slot) != change.datum
    }

    /// Gives every slot whose contents differ from those after a restart.
    pub fn changes_since_start(&self) -> impl Iterator<Item = Change> + '_ {
        let initial = &self.plant.initial;
        let slots = (0..self.plant.slot_count() as u32).map(|index| self.held(Slot(index)));
        slots.filter(|now| (now.datum, now.status) != (initial.datum(now.slot), initial.status(now.slot)))
    }

    /// Puts recorded state in place without asking any block. The next scan then does not count as the first after a
    /// restart.
    pub(crate) fn impose(&mut self, change: Change) {
        self.scan = self.scan.max(1);
        if self.memory.store(change.slot, change.datum, change.status) {
            self.note_change(change.slot);
            self.has_changed = true;
        }
    }
}
