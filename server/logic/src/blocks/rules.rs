//! What a block type must, and may, say about itself.

use super::{EdgeInput, Io, Look, View};
use crate::{Millis, Parameter, Structure, memory::Datum, param::Key, problem::Problems, why::Needs};

/// Why a write was not taken.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Refusal {
    /// A stable name for programs.
    pub name: &'static str,
    /// What is in the way, for a person.
    pub message: String,
}

impl Refusal {
    pub(crate) fn because(name: &'static str, message: impl Into<String>) -> Result<(), Refusal> {
        Err(Refusal { name, message: message.into() })
    }
}

/// One way that a demand to trip passes through a block.
#[derive(Clone, Copy)]
pub(crate) struct TripPath {
    pub input: Key,
    pub output: Key,
    /// The output stays tripped until someone acts.
    pub latches: bool,
    /// The output falls when the input rises.
    pub inverts: bool,
}

impl TripPath {
    pub fn new(input: Key, output: Key) -> TripPath {
        TripPath { input, output, latches: false, inverts: false }
    }

    pub fn latching_if(self, latches: bool) -> TripPath {
        TripPath { latches, ..self }
    }

    pub fn inverting_if(self, inverts: bool) -> TripPath {
        TripPath { inverts, ..self }
    }
}

/// What `check` can tell of a signal while an instrument upstream is lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Lost {
    /// The value that the loss drives it to, if any.
    pub value: Option<bool>,
    pub bad: bool,
    /// The loss has made this block trip.
    pub trips: bool,
}

impl Lost {
    /// Bad, with whatever value it had.
    pub const HELD: Lost = Lost { value: None, bad: true, trips: false };

    pub fn tripped_to(value: bool, bad: bool) -> Lost {
        Lost { value: Some(value), bad, trips: true }
    }
}

pub(crate) trait Rules: Sync {
    /// One scan. It may depend only on the block's slots, what its expressions read, and the elapsed time, and every
    /// running timer must go through [`Io`]: the engine leaves a block alone once a scan has changed nothing in it.
    fn step(&self, io: &mut Io);

    /// Fills in, at load, the defaults that depend on other parameters.
    fn complete(&self, _io: &mut Io) {}

    /// Makes kept state fit the settings of an online change. `before` is the block as it was.
    fn adapt(&self, _io: &mut Io, _before: &View) {}

    /// Whether the block takes this value, from a write or a wire.
    fn admit(&self, _block: &View, _key: Key, _value: Datum) -> Result<(), Refusal> {
        Ok(())
    }

    /// Whether a person's command for this value makes sense now. The block itself would just ignore an early reset.
    fn vet(&self, _block: &View, _key: Key, _value: Datum) -> Result<(), Refusal> {
        Ok(())
    }

    /// A number that changes with each new trip that the command at `key` could release.
    fn occasion(&self, _block: &View, _key: Key) -> u16 {
        0
    }

    /// The reset already given, when the one at `key` must come from someone else.
    fn other_reset(&self, _block: &View, _key: Key) -> Option<Key> {
        None
    }

    /// How long the override at `key` has left, if the block times it.
    fn time_left(&self, _block: &View, _key: Key) -> Option<Millis> {
        None
    }

    /// The outputs of which people ask why they are not normal.
    fn outputs(&self, _block: &View) -> Vec<Key> {
        Vec::new()
    }

    /// The outputs' value in a healthy plant. `None` leaves it to the block upstream.
    fn normal_level(&self, _block: &View) -> Option<bool> {
        None
    }

    /// Whether `input` can make a difference to `output`. By default members keep to themselves, and to their links.
    fn bears_on(&self, input: Parameter, output: Parameter) -> bool {
        let block = input.block();
        let has_matrix = || block.kind.rows.iter().any(|row| row.kind == crate::Kind::Structure(Structure::Matrix));
        match (input.row().axis, output.row().axis) {
            (Some(from), Some(to)) if from == to => input.number() == output.number(),
            (Some(_), Some(_)) if has_matrix() => block.links(output.number()).contains(input.number()),
            _ => true,
        }
    }

    /// The inputs that act on a rising edge.
    fn edge_inputs(&self, _block: &View) -> Vec<EdgeInput> {
        Vec::new()
    }

    /// The [`super::Latch`] that goes with `output`.
    fn latch(&self, _output: Key) -> Option<Key> {
        None
    }

    fn records_first_out(&self) -> bool {
        false
    }

    /// What must happen, in order, for the output at `key` to come to `level`. Signals that are as they must be may
    /// be named too. A block that names nothing is quoted as it stands.
    fn needs(&self, _block: &View, _key: Key, _level: bool, _needs: &mut Needs) {}

    /// What must happen for the output at `key` to be Good.
    fn needs_for_good(&self, block: &View, key: Key, needs: &mut Needs) {
        let inputs = self.trip_paths(block).into_iter().filter(|path| path.output == key).map(|path| path.input);
        for input in inputs.map(|input| block.block().at(input)) {
            match input.row().has_status() {
                true => needs.good_at(input.slot()),
                false => input.sources().for_each(|operand| needs.good_at(operand)),
            }
        }
    }

    /// Settings that cannot work together.
    fn errors(&self, _block: &View, _problems: &mut Problems) {}

    /// Settings that work, but probably not as meant.
    fn warnings(&self, _block: &View, _problems: &mut Problems) {}

    fn trip_paths(&self, _block: &View) -> Vec<TripPath> {
        Vec::new()
    }

    /// What becomes of a path's output when `input` arrives at it. An input block answers with what it makes itself.
    fn when_lost(&self, _block: &View, input: Lost) -> Lost {
        Lost { trips: false, ..input }
    }

    /// Whether its purpose is to trip, so that whatever feeds it is a safety input.
    fn guards(&self) -> bool {
        false
    }

    /// Whether an output that is not at its normal level is a trip. A stopped pump is none.
    fn can_trip(&self) -> bool {
        self.guards()
    }
}
