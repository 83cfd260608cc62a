//! LSDVTR's inputs: switches.

use super::{DESC_IN, INPUTS, LOGIC_TYPE, MAX_INPUTS, Voter, VoterInputs};
use crate::{
    Axis, Bits,
    blocks::{Category, Definition, Io, ReadBlock, View},
    param::{INPUT, Key, parameters},
    why::Needs,
};

pub(crate) const AXES: &[Axis] =
    &[Axis { noun: "input", min: 1, max: MAX_INPUTS, description: Some(DESC_IN.name()), signal: IN_D.name() }];

parameters! {
    after super::ROWS;
    /// An input. 0 votes to trip; in positive logic, 1 does.
    IN_D[INPUTS]: bool = INPUT;
}

pub(crate) const TYPE: Definition = Definition {
    name: "LSDVTR",
    summary: "Discrete voter",
    category: Category::Voter,
    axes: AXES,
    tables: &[super::ROWS, ROWS],
    rules: &Voter(Switches),
};

struct Switches;

impl VoterInputs for Switches {
    fn key(&self, n: u16) -> Key {
        IN_D.n(n).0
    }

    fn calling(&self, io: &mut Io) -> Bits {
        io.members_where(INPUTS, |n| io.get(IN_D.n(n)) == io.get(LOGIC_TYPE).tripped())
    }

    fn withdraw(&self, block: &View, votes: Bits, enough: usize, vote: Option<&str>, needs: &mut Needs) {
        let inputs: Vec<_> = votes.iter().map(|n| IN_D.n(n)).collect();
        needs.some_of(enough, &inputs, block.get(LOGIC_TYPE).level(false), vote);
    }

    fn once_good(&self, block: &View, n: u16, needs: &mut Needs) {
        needs.level(IN_D.n(n), block.get(LOGIC_TYPE).level(false));
    }

    fn votes(&self, block: &View, value: Option<bool>) -> bool {
        value == Some(block.get(LOGIC_TYPE).tripped())
    }
}
