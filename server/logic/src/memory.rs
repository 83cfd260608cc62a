//! The whole state of the logic: one slot for each parameter of each block, hidden ones included.

use crate::{Bits, Status};

/// The place of one parameter. It means something only for the plant that gave it out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Slot(pub(crate) u32);

impl Slot {
    /// Slots are numbered from 0 without gaps, so they can index a table of [`crate::Plant::slot_count`] entries.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A slot's contents, without their meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Datum {
    Word(u64),
    Set(Bits),
}

impl Datum {
    pub fn word(self) -> u64 {
        match self {
            Datum::Word(word) => word,
            Datum::Set(_) => 0,
        }
    }

    pub fn set(self) -> Bits {
        match self {
            Datum::Word(_) => Bits::NONE,
            Datum::Set(bits) => bits,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Cell {
    /// The value, or for a set its index in `Memory::sets`: sets are few and four times as wide.
    word: u64,
    is_set: bool,
    status: Status,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Memory {
    cells: Vec<Cell>,
    sets: Vec<Bits>,
}

impl Memory {
    pub fn len(&self) -> usize {
        self.cells.len()
    }

    pub fn push(&mut self, datum: Datum, status: Status) {
        let cell = match datum {
            Datum::Word(word) => Cell { word, is_set: false, status },
            Datum::Set(bits) => {
                self.sets.push(bits);
                Cell { word: self.sets.len() as u64 - 1, is_set: true, status }
            }
        };
        self.cells.push(cell);
    }

    #[inline]
    pub fn datum(&self, slot: Slot) -> Datum {
        let cell = self.cells[slot.index()];
        if cell.is_set { Datum::Set(self.sets[cell.word as usize]) } else { Datum::Word(cell.word) }
    }

    #[inline]
    pub fn status(&self, slot: Slot) -> Status {
        self.cells[slot.index()].status
    }

    /// Whether the value or the status changed.
    #[inline]
    pub fn store(&mut self, slot: Slot, datum: Datum, status: Status) -> bool {
        let cell = &mut self.cells[slot.index()];
        let value_changed = if cell.is_set {
            std::mem::replace(&mut self.sets[cell.word as usize], datum.set()) != datum.set()
        } else {
            std::mem::replace(&mut cell.word, datum.word()) != datum.word()
        };
        (std::mem::replace(&mut cell.status, status) != status) | value_changed
    }
}
