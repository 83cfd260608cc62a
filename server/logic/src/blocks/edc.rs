//! EDC: a motor or valve with two to six named states, guarded by a DCC.
//!
//! An operator or a force setpoint moves the setpoint; an interlock overrules it; a failure to confirm drops it to
//! the passive state. Each of them moves the setpoint itself, so when the trouble clears nothing starts until someone
//! asks. A restart leaves the device passive, with every output off.

use super::{
    Category, Definition, EdgeInput, EdgeWatch, Io, Latch, LossOutcome, ReadBlock, Refusal, Rules, TripPath, View,
    common,
    dcc::{self, PASSIVE, PASSIVE_MARK},
};
use crate::{
    Axis, Bits, Block, Engine, EventKind, Millis, Operation,
    Priority::High,
    Remark, Status, Tone, Warning,
    memory::Datum,
    param::{
        HIDDEN, INPUT, Key, Named, OPERATING, OUTPUT, Options, SETTING, StateIndex, Stored, Whole,
        meaning::{IDLE, TRIP},
        named, parameters,
        structures::{StateConfirms, StateOutputs, States},
    },
    problem::Problems,
    why::Needs,
};

pub const OUTPUT_AXIS: usize = 0;
pub const CONFIRM_AXIS: usize = 1;
pub(crate) const STATE_COUNT: std::ops::RangeInclusive<usize> = 2..=6;

const AXES: &[Axis] = &[
    Axis { noun: "output", min: 1, max: 8, description: None, signal: OUT_D.name() },
    Axis { noun: "confirm", min: 0, max: 8, description: None, signal: CONFIRM_D.name() },
];

named! {
    pub enum Progress { Moving = "Moving" => IDLE, Confirmed = "Confirmed", Failed = "Failed" => TRIP }
    pub enum Alert {
        FailedToConfirm = "Failed to confirm" => TRIP.alarm(High, "did not follow its command"),
        ConfirmLost = "Confirm lost" => TRIP.alarm(High, "left its commanded state"),
    }
}

parameters! {
    /// The names of the states, which a DCC numbers from 0: `["Stop", "Run"]`.
    STATES: States = SETTING;
    /// The safe state. All outputs are off in it.
    PASSIVE_STATE: StateIndex = SETTING.identity().or_else("the first state");
    /// The outputs that are on in each state: `{ Run = [1] }`.
    OUTPUTS: StateOutputs = SETTING;
    /// The confirm inputs that are 1 in each state; the others must be 0. Without it, every state confirms at once.
    CONFIRMS: StateConfirms = SETTING;
    /// Feedback from the device. A Bad one confirms nothing.
    CONFIRM_D[CONFIRM_AXIS]: bool = INPUT;
    /// How long the device may take to confirm a state.
    CONFIRM_TIME: Millis = SETTING.or(5.0);
    /// From DCC's `I_OUT_D`: 0 or Bad interlocks the device.
    INTERLOCK_D: bool = INPUT.or_true();
    /// From DCC's `I_OUT`: the state to hold while interlocked.
    INTERLOCK_STATE: Whole = INPUT.within(dcc::STATES).or(PASSIVE as f64);
    /// From DCC's `P_OUT_D`: must be 1 to move to any state but the passive one.
    PERMISSIVE_D: bool = INPUT.or_true();
    /// From DCC's `F_OUT_D`: its rising edge moves the setpoint.
    FORCE_SP_D: bool = INPUT;
    /// From DCC's `F_OUT`: the state that it moves the setpoint to.
    FORCE_SP_STATE: Whole = INPUT.within(dcc::STATES).or(PASSIVE as f64);
    /// The state asked for.
    SP_D: StateIndex = OPERATING.state().by(Operation::Command).or_else("the passive state");
    /// An output, for an LSDO.
    OUT_D[OUTPUT_AXIS]: bool = OUTPUT;
    /// For DCC's `CMD_IN_D`: the commanded state's number, plus 10 when it is the passive one.
    CMD_D: Whole = OUTPUT;
    /// The state that the confirm inputs show. Bad, and held, while they show none.
    PV_D: StateIndex = OUTPUT.or_else("the passive state");
    /// Whether the device has reached the commanded state.
    DEVICE_STATE: Progress = OUTPUT;
    /// What is left of the confirm time.
    CONFIRM_TIMER: Millis = OUTPUT;
    /// An interlock holds the device.
    INTERLOCKED: bool = OUTPUT;
    /// The device did not follow. Kept until it is next commanded away from the passive state, or confirms it late.
    EDC_ALERTS: Options<Alert> = OUTPUT;
    /// The state that the outputs drive.
    DRIVEN: StateIndex = HIDDEN;
    /// The force setpoint's value in the last scan, from which a rising edge is found.
    FORCE_WAS_ON: bool = HIDDEN;
    /// Counts interlocks and failures.
    TRIPS: Whole = HIDDEN;
    /// Tells the LSDO behind the output whether a person has just started the device.
    LATCH[OUTPUT_AXIS]: Latch = HIDDEN;
    /// Remembers what last changed upstream of the force setpoint.
    FORCE_WATCH: EdgeWatch = HIDDEN;
}

pub(crate) const TYPE: Definition = Definition {
    name: "EDC",
    summary: "Device control",
    category: Category::Output,
    axes: AXES,
    tables: &[ROWS],
    rules: &Edc,
};

struct Edc;

/// The state that a DCC means by `number`. Anything unknown or lost is the passive one.
fn state_numbered(block: &impl ReadBlock, number: crate::param::Param<u16>) -> StateIndex {
    let known = usize::from(block.get(number)) < block.block().states.len() && !block.is_lost(number);
    if known { StateIndex(block.get(number)) } else { block.get(PASSIVE_STATE) }
}

fn interlock(block: &impl ReadBlock) -> Option<StateIndex> {
    if block.is_lost(INTERLOCK_D) {
        Some(block.get(PASSIVE_STATE))
    } else {
        (!block.get(INTERLOCK_D)).then(|| state_numbered(block, INTERLOCK_STATE))
    }
}

fn is_permitted(block: &impl ReadBlock, state: StateIndex) -> bool {
    state == block.get(PASSIVE_STATE) || state == block.get(DRIVEN) || block.is_on(PERMISSIVE_D)
}

fn name(block: &Block, state: StateIndex) -> &str {
    block.states.get(usize::from(state.0)).map_or("", String::as_str)
}

/// Gives the state that the confirm inputs show. Where several states would fit, it gives `driven`.
fn shown_state(io: &Io, driven: StateIndex) -> Option<StateIndex> {
    if io.block.confirms.is_empty() {
        return Some(driven);
    }
    let on = io.members_where(CONFIRM_AXIS, |n| io.get(CONFIRM_D.n(n)));
    let fits = |state: &u16| io.block.confirms.get(usize::from(*state)) == Some(&on);
    let state = std::iter::once(driven.0).chain(0..io.block.states.len() as u16).find(fits);
    state.filter(|_| io.bad_members(CONFIRM_AXIS, CONFIRM_D).is_empty()).map(StateIndex)
}

/// What decides the commanded state in one scan.
#[derive(Clone, Copy, PartialEq)]
enum CommandSource {
    Operator,
    Interlock,
    ForceSetpoint,
    Failure,
}

impl CommandSource {
    fn remark(self) -> &'static str {
        match self {
            CommandSource::Operator => "",
            CommandSource::Interlock => ", by an interlock",
            CommandSource::ForceSetpoint => ", by a force setpoint",
            CommandSource::Failure => ", because the device did not confirm",
        }
    }
}

/// The state that a force setpoint asks for in this scan. An edge that a disturbance made may stop the device, but
/// switches an output on only for a trip that calls for it.
fn take_force_setpoint(io: &mut Io) -> Option<StateIndex> {
    let is_on = io.is_on(FORCE_SP_D);
    let rises = !io.replace(FORCE_WAS_ON, is_on) && is_on;
    let is_undisturbed = io.is_undisturbed(FORCE_WATCH, rises);
    let is_demanded = rises && io.is_demanded(FORCE_WATCH);
    let state = (is_demanded || (rises && !io.is_first_scan)).then(|| state_numbered(io, FORCE_SP_STATE))?;
    if is_undisturbed || is_demanded || (io.block.links(state.0 + 1) - io.block.links(io.get(DRIVEN).0 + 1)).is_empty()
    {
        return Some(state);
    }
    let message = format!(
        "{}: not moved to {}, because its force setpoint came with a returning signal, a start, an online change or a held button",
        io.block.title(),
        name(io.block, state)
    );
    io.report(EventKind::State, FORCE_SP_D.0, None, message);
    None
}

fn choose_setpoint(io: &mut Io) -> (StateIndex, CommandSource) {
    let forced = take_force_setpoint(io);
    match (interlock(io), forced, io.get(SP_D)) {
        (Some(state), ..) => (state, CommandSource::Interlock),
        (_, Some(state), _) if is_permitted(io, state) => (state, CommandSource::ForceSetpoint),
        (.., asked) if is_permitted(io, asked) => (asked, CommandSource::Operator),
        _ => (io.get(DRIVEN), CommandSource::Operator),
    }
}

fn drive_outputs(io: &mut Io, state: StateIndex, command_source: CommandSource) {
    let outputs = io.block.links(state.0 + 1);
    for n in io.block.members(OUTPUT_AXIS) {
        let latch = match (io.replace(OUT_D.n(n), outputs.contains(n)), outputs.contains(n)) {
            (_, false) => Latch::Holding,
            (true, true) => Latch::Armed,
            (false, true) if command_source == CommandSource::ForceSetpoint => Latch::Started,
            // An interlock that switches an output on is a protection, which nothing holds back.
            (false, true) => Latch::Released,
        };
        io.set(LATCH.n(n), latch);
    }
}

/// Follows the device toward `state`, and gives the alert that this scan raises.
fn confirm(io: &mut Io, state: StateIndex, is_new: bool) -> Option<Alert> {
    let before = if is_new { Progress::Moving } else { io.get(DEVICE_STATE) };
    let (progress, alert) = match before {
        _ if shown_state(io, state) == Some(state) => (Progress::Confirmed, None),
        Progress::Confirmed => (Progress::Failed, Some(Alert::ConfirmLost)),
        Progress::Moving if io.count_down(CONFIRM_TIMER, !is_new, io.get(CONFIRM_TIME)) => {
            (Progress::Failed, Some(Alert::FailedToConfirm))
        }
        unchanged => (unchanged, None),
    };
    io.set(DEVICE_STATE, progress);
    if progress != Progress::Moving {
        io.set(CONFIRM_TIMER, Millis::ZERO);
    }
    alert
}

impl Rules for Edc {
    fn step(&self, io: &mut Io) {
        let (passive, before, interlocked) = (io.get(PASSIVE_STATE), io.get(DRIVEN), interlock(io).is_some());
        let (mut state, mut command_source) = choose_setpoint(io);
        let had_failed = io.get(DEVICE_STATE) == Progress::Failed;
        let raised = confirm(io, state, state != before || io.is_first_scan);
        let recovered = (had_failed && state == before && io.get(DEVICE_STATE) == Progress::Confirmed)
            || (state != before && state != passive);
        if raised.is_some() && state != passive && !interlocked {
            (state, command_source) = (passive, CommandSource::Failure);
            confirm(io, state, true);
        }

        io.set(SP_D, state);
        io.set(DRIVEN, state);
        io.set(CMD_D, if state == passive { state.0 + PASSIVE_MARK } else { state.0 });
        drive_outputs(io, state, command_source);
        let shown = shown_state(io, state);
        io.set_with(PV_D, shown.unwrap_or(io.get(PV_D)), Status::bad_if(shown.is_none()));
        if (!io.replace(INTERLOCKED, interlocked) && interlocked) || raised.is_some() {
            io.count_trip(TRIPS);
        }

        let held = io.get(EDC_ALERTS);
        let alerts =
            Alert::ALL.iter().map(|alert| (*alert, raised == Some(*alert) || (held.has(*alert) && !recovered)));
        common::set_alerts(io, EDC_ALERTS, Options::of(alerts), Alert::ALL);
        if state != before {
            io.report_change(
                EventKind::State,
                SP_D,
                before,
                format!("{}: {}{}", io.block.title(), name(io.block, state), command_source.remark()),
            );
        }
    }

    fn complete(&self, io: &mut Io) {
        for param in [SP_D, PV_D, DRIVEN] {
            io.overwrite(param, io.get(PASSIVE_STATE));
        }
        io.block.members(OUTPUT_AXIS).for_each(|n| io.set(LATCH.n(n), Latch::Holding));
    }

    fn check_write(&self, block: &View, key: Key, value: Datum) -> Result<(), Refusal> {
        let (title, asked) = (block.block.title(), StateIndex::load(value));
        match interlock(block) {
            _ if key != SP_D.0 => Ok(()),
            Some(held) if held != asked => {
                Refusal::because("interlocked", format!("An interlock holds {title} at {}", name(block.block, held)))
            }
            _ if !is_permitted(block, asked) => {
                Refusal::because("not_permitted", format!("A permissive of {title} is not met"))
            }
            _ => Ok(()),
        }
    }

    fn trip_counter(&self, block: &View, _key: Key) -> u16 {
        block.get(TRIPS)
    }

    fn edge_inputs(&self, _block: &View) -> Vec<EdgeInput> {
        vec![EdgeInput::new(FORCE_SP_D, FORCE_WATCH)]
    }

    fn latch(&self, output: Key) -> Option<Key> {
        OUT_D.number_of(output).map(|n| LATCH.n(n).0)
    }

    fn summary(&self, engine: &Engine, block: &Block) -> Remark {
        let state = name(block, engine.get(block, SP_D));
        match (engine.get(block, INTERLOCKED), engine.get(block, DEVICE_STATE)) {
            (true, _) => Remark::new(Tone::Trip, format!("{state}, interlocked")),
            (_, Progress::Moving) => Remark::new(Tone::Idle, format!("Going to {state}")),
            _ => Remark::new(Tone::Normal, state),
        }
    }

    fn suspects(&self, block: &View, _alert: &str) -> Vec<Key> {
        block.block.members(CONFIRM_AXIS).map(|n| CONFIRM_D.n(n).0).collect()
    }

    fn reasons(&self, block: &View, _key: Key) -> Vec<Key> {
        Vec::from_iter(block.get(INTERLOCKED).then_some(INTERLOCK_D.0))
    }

    fn outputs(&self, _block: &View) -> Vec<Key> {
        vec![SP_D.0]
    }

    fn normal_level(&self, _block: &View) -> Option<bool> {
        Some(true)
    }

    fn needs(&self, block: &View, key: Key, level: bool, needs: &mut Needs) {
        let (passive, driven) = (block.get(PASSIVE_STATE), block.get(DRIVEN));
        // When someone asks "why?" of the whole device, they want to know why it does not run.
        let serves = |state: &StateIndex| match OUT_D.number_of(key) {
            Some(n) => block.block.links(state.0 + 1).contains(n) == level,
            None => *state != passive,
        };
        let mut states = [driven, passive].into_iter().chain((0..block.block.states.len() as u16).map(StateIndex));
        let is_asked_of = key == SP_D.0 || OUT_D.number_of(key).is_some();
        let Some(state) = states.find(serves).filter(|_| is_asked_of) else { return };
        needs.permit(INTERLOCK_D);
        if state != driven && state != passive {
            needs.permit(PERMISSIVE_D);
        }
        if state != driven {
            needs.command(SP_D, state);
        }
    }

    fn needs_for_good(&self, block: &View, key: Key, needs: &mut Needs) {
        if key == PV_D.0 {
            block.block.members(CONFIRM_AXIS).for_each(|n| needs.good(CONFIRM_D.n(n)));
        }
    }

    fn errors(&self, block: &View, problems: &mut Problems) {
        let passive = block.get(PASSIVE_STATE);
        if !block.is_given(STATES) {
            problems
                .error(block.span(STATES), format!("{} needs STATES, such as [\"Stop\", \"Run\"]", block.block.tag));
        } else if block.block.links(passive.0 + 1).any() {
            let message = format!(
                "\"{}\" is the passive state, so it can have no output on: every start begins de-energised",
                name(block.block, passive)
            );
            problems.error(block.span(OUTPUTS), message);
        }
    }

    fn warnings(&self, block: &View, problems: &mut Problems) {
        if !block.is_given(OUTPUTS) {
            problems.warn(
                Warning::Empty,
                block.span(OUTPUTS),
                format!("{} has no OUTPUTS, so no state drives anything", block.block.tag),
            );
        }
        if !block.is_wired(INTERLOCK_D) {
            problems.warn(
                Warning::NotWired,
                block.span(INTERLOCK_D),
                format!("{} is not wired, so nothing can trip the device", block.path(INTERLOCK_D)),
            );
        }
        let unwired: Bits = block.members_where(CONFIRM_AXIS, |n| !block.is_given(CONFIRM_D.n(n)));
        for n in unwired.iter() {
            problems.warn(
                Warning::NotWired,
                block.span(CONFIRMS),
                format!("{} is not wired, so no state can confirm", block.path(CONFIRM_D.n(n))),
            );
        }
    }

    fn trip_paths(&self, block: &View) -> Vec<TripPath> {
        block.block.members(OUTPUT_AXIS).map(|n| TripPath::new(INTERLOCK_D.0, OUT_D.n(n).0).latching_if(true)).collect()
    }

    fn when_lost(&self, _block: &View, interlock: LossOutcome) -> LossOutcome {
        if interlock.bad || interlock.value == Some(false) {
            LossOutcome::tripped_to(false, false)
        } else {
            LossOutcome { bad: false, ..LossOutcome::HELD }
        }
    }
}
