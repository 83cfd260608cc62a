//! Cheap reads, for callers that look at much of the state again and again.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::Engine;
use crate::{Access, Block, Parameter, Slot, memory::Datum};

impl Block {
    /// The parameters with a value that the plant file does not fix.
    pub fn variables(&self) -> impl Iterator<Item = Parameter<'_>> {
        self.parameters().filter(|parameter| parameter.row().has_value() && parameter.row().access != Access::Setting)
    }
}

impl Engine {
    pub(crate) fn datum(&self, slot: Slot) -> Datum {
        self.memory.datum(slot)
    }

    /// Changes with the value or the status of any of [`Block::variables`]. It means nothing to another process.
    pub fn digest(&self, block: &Block) -> u64 {
        let mut hasher = DefaultHasher::new();
        for slot in block.variables().map(Parameter::slot) {
            match self.datum(slot) {
                Datum::Word(word) => word.hash(&mut hasher),
                Datum::Set(members) => members.iter().for_each(|n| n.hash(&mut hasher)),
            }
            (self.status(slot) as u8).hash(&mut hasher);
        }
        hasher.finish()
    }
}
