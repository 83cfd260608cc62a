//! What a block type must, and may, say about itself.

use super::{EdgeInput, Io, ReadBlock, View};
use crate::{
    Access, Bits, Block, BlockAlarm, Engine, Millis, Parameter, Remark, Tone,
    memory::Datum,
    param::{Key, Param},
    problem::Problems,
    why::Needs,
};

/// Why a write was not taken.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Refusal {
    /// A name for programs, which never changes.
    pub name: &'static str,
    /// A sentence for a person, which says what is in the way.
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

/// An output that is tripped.
#[derive(Clone, Copy, Debug)]
pub struct Trip {
    /// The causes, inputs or interlocks that came first. Empty where none was trapped.
    pub first_out: Bits,
    /// The causes that its alarm names.
    pub causes: Bits,
    /// Whether it deserves an alarm. The trip with which every start begins does not, nor does an interlock on a device
    /// that had stopped anyway.
    pub is_news: bool,
}

/// How a block's one output follows its one input.
#[derive(Clone, Copy)]
pub struct Follower {
    pub input: Param<bool>,
    pub output: Param<bool>,
    pub inverts: bool,
    /// The time from a change of the input until the output goes to 1.
    pub on_delay: Millis,
    /// The time from a change of the input until the output goes to 0.
    pub off_delay: Millis,
}

impl Follower {
    pub(crate) fn new(input: Param<bool>, output: Param<bool>) -> Follower {
        Follower { input, output, inverts: false, on_delay: Millis::ZERO, off_delay: Millis::ZERO }
    }
}

/// What `check` can tell of a signal while an instrument upstream is lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct LossOutcome {
    /// The value that the loss drives it to, if any.
    pub value: Option<bool>,
    pub bad: bool,
    /// The loss has made this block trip.
    pub trips: bool,
}

impl LossOutcome {
    /// The signal is Bad, and keeps whatever value it had.
    pub const HELD: LossOutcome = LossOutcome { value: None, bad: true, trips: false };

    pub fn tripped_to(value: bool, bad: bool) -> LossOutcome {
        LossOutcome { value: Some(value), bad, trips: true }
    }
}

pub(crate) trait Rules: Sync {
    /// Runs one scan. The result may depend only on the block's slots, what its expressions read, and the elapsed time.
    /// Every running timer must go through [`Io`], because the engine stops running a block once a scan has changed
    /// nothing in it.
    fn step(&self, io: &mut Io);

    /// Fills in, at load, the defaults that depend on other parameters.
    fn complete(&self, _io: &mut Io) {}

    /// Makes kept state fit the settings of an online change. `before` is the block as it was.
    fn adapt(&self, _io: &mut Io, _before: &View) {}

    /// Whether an online change can start one numbered member afresh and leave the others running.
    fn members_stand_alone(&self) -> bool {
        false
    }

    /// Whether the block takes this value, from a write or a wire.
    fn check_write(&self, _block: &View, _key: Key, _value: Datum) -> Result<(), Refusal> {
        Ok(())
    }

    /// Whether a person's command for this value makes sense now. The block itself would just ignore an early reset.
    fn check_command(&self, _block: &View, _key: Key, _value: Datum) -> Result<(), Refusal> {
        Ok(())
    }

    /// A number that changes with each new trip that the command at `key` could release.
    fn trip_counter(&self, _block: &View, _key: Key) -> u16 {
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

    /// The outputs that "Why?" explains.
    fn outputs(&self, _block: &View) -> Vec<Key> {
        Vec::new()
    }

    /// The value of the outputs in a healthy plant. With `None`, the block upstream decides.
    fn normal_level(&self, _block: &View) -> Option<bool> {
        None
    }

    /// Whether `input` can make a difference to `output`. By default a numbered input affects only the output of its
    /// own number, and those that the matrix links to it.
    fn bears_on(&self, input: Parameter, output: Parameter) -> bool {
        let block = input.block();
        match (input.row().axis, output.row().axis) {
            (Some(from), Some(to)) if from == to => input.number() == output.number(),
            (Some(_), Some(_)) if block.has_matrix() => block.links(output.number()).contains(input.number()),
            _ => true,
        }
    }

    /// Whether an output can be at `level` only while every one of its trip inputs helps, as with an And at 1.
    fn takes_all_inputs(&self, block: &View, level: bool) -> bool {
        self.normal_level(block) == Some(level)
    }

    /// The inputs that act on a rising edge.
    fn edge_inputs(&self, _block: &View) -> Vec<EdgeInput> {
        Vec::new()
    }

    /// The [`super::Latch`] that goes with `output`.
    fn latch(&self, _output: Key) -> Option<Key> {
        None
    }

    /// Lists what must happen, in order, for the output at `key` to come to `level`. It may also name signals that are
    /// already right. If it names nothing, "Why?" just shows the output's value.
    fn needs(&self, _block: &View, _key: Key, _level: bool, _needs: &mut Needs) {}

    /// What must happen for the output at `key` to be Good.
    fn needs_for_good(&self, block: &View, key: Key, needs: &mut Needs) {
        let inputs = self.trip_paths(block).into_iter().filter(|path| path.output == key).map(|path| path.input);
        inputs.flat_map(|input| block.block().at(input).signals()).for_each(|signal| needs.good_at(signal));
    }

    /// Settings that cannot work together.
    fn errors(&self, _block: &View, _problems: &mut Problems) {}

    /// Settings that work, but probably not as meant.
    fn warnings(&self, _block: &View, _problems: &mut Problems) {}

    fn trip_paths(&self, _block: &View) -> Vec<TripPath> {
        Vec::new()
    }

    /// Tells `check` what becomes of a trip path's output when `input` arrives at it. An input block answers with what
    /// it gives when its own signal is lost.
    fn when_lost(&self, _block: &View, input: LossOutcome) -> LossOutcome {
        LossOutcome { trips: false, ..input }
    }

    /// How the block stands, in a few words. By default that is its state, or else its output.
    fn summary(&self, engine: &Engine, block: &Block) -> Remark {
        let states = block.parameters().filter(|parameter| parameter.row().is_state);
        let worst = worst_of(states.map(|state| engine.remark(state)).collect());
        let output = || block.main_output().map(|output| format!("Output {}", engine.value(output.slot())));
        worst.unwrap_or_else(|| Remark::new(Tone::Normal, output().unwrap_or_default()))
    }

    /// What else is abnormal, besides its alerts.
    fn remarks(&self, _block: &View) -> Vec<Remark> {
        Vec::new()
    }

    /// The state of input `n`, in a block that decides whether each input is normal or tripped.
    fn input_state(&self, _block: &View, _n: u16) -> Option<Remark> {
        None
    }

    /// Whether the output at `key` is tripped. Alarms, the history of trips and the pages all go by this.
    fn trip(&self, _block: &View, _key: Key) -> Option<Trip> {
        None
    }

    /// The output whose trip a first-out belongs to. `n` is the number of an effect, or 0.
    fn effect(&self, block: &Block, _n: u16) -> Option<Key> {
        block.kind.main_output()
    }

    /// Its alarms, besides those of its trips and its alerts.
    fn alarms<'p>(&self, _engine: &Engine, _block: &'p Block) -> Vec<BlockAlarm<'p>> {
        Vec::new()
    }

    /// The parameters whose lost signal could be the only reason for `alert`.
    fn suspects(&self, _block: &View, _alert: &str) -> Vec<Key> {
        Vec::new()
    }

    /// The inputs that give the output at `key` its present value.
    fn reasons(&self, block: &View, _key: Key) -> Vec<Key> {
        let is_signal = |input: &Parameter| input.row().operation.is_none() && input.row().access != Access::Hidden;
        block.block.parameters().filter(is_signal).map(|input| input.key).collect()
    }

    /// An output as a trip's report shows it, where its value alone would not say enough.
    fn reading(&self, _block: &View, _key: Key) -> Option<String> {
        None
    }

    /// Describes the delays and the sense of a block whose one output only follows its one input.
    fn follower(&self, _block: &View) -> Option<Follower> {
        None
    }
}

/// Sums up the states of several outputs as "Normal", "Tripped", or "2 of 4 Tripped".
pub(super) fn worst_of(states: Vec<Remark>) -> Option<Remark> {
    let worst = states.iter().max_by_key(|state| state.tone)?;
    let count = states.iter().filter(|state| state.text == worst.text).count();
    let share = if count == states.len() { String::new() } else { format!("{count} of {} ", states.len()) };
    Some(Remark::new(worst.tone, share + &worst.text))
}
