//! LSDO drives one coil, and watches whether the final element follows.
//!
//! It is Off whenever its command is 0 or a fault is active, and after a drop it may [`hold`] itself Off until a reset.
//! A restart leaves it Off.

mod cause;
mod hold;
mod table;

pub(crate) use cause::{held_by, lost_instruments, note_cause, set_held_by};
pub(crate) use hold::is_behind_reset;
use hold::{Faults, Latches};
pub use table::*;

use super::{
    Category, Definition, EdgeInput, Io, Latch, LossOutcome, ReadBlock, Refusal, Rules, TripPath, View,
    common::{self, ReportOption},
};
use crate::{
    Bits, Block, BlockAlarm, Engine, EventKind, Millis, Remark, Status, Tone, Trip, Warning,
    memory::Datum,
    param::{Key, Named, Options},
    problem::Problems,
    why::Needs,
};

pub(crate) const TYPE: Definition = Definition {
    name: "LSDO",
    summary: "Discrete output",
    category: Category::Output,
    axes: &[],
    tables: &[ROWS],
    rules: &Lsdo,
};

struct Lsdo;

fn next_state(state: State, allowed: bool, needs_reset: bool, reset: bool) -> State {
    match state {
        _ if !allowed => State::Off,
        State::Off if needs_reset => State::ReadyToReset,
        State::ReadyToReset if needs_reset && !reset => State::ReadyToReset,
        _ => State::On,
    }
}

fn command_fault(io: &mut Io) -> bool {
    let is_good = io.status(CAS_IN_D).is_good();
    let bad = io.get(FSTATE_OPTS).has(Detection::CommandStatus) && !is_good;
    let has_been_good = is_good || io.get(COMMAND_WAS_GOOD) || io.get(OUT_D);
    io.set(COMMAND_WAS_GOOD, has_been_good);
    let running = io.replace(COMMAND_WAS_BAD, bad);
    if !bad {
        io.set(FSTATE_TIMER, Millis::ZERO);
    }
    // The fault time lets an output stay On through a short loss. It never lets an output start on a value that nobody
    // has read.
    bad && (io.count_up(FSTATE_TIMER, running, io.get(FSTATE_TIME)) || (!has_been_good && io.get(CAS_IN_D)))
}

/// Whether an operator or a program resets the output in this scan.
fn take_reset(io: &mut Io, latches: &Latches) -> bool {
    let rises = io.replace(RESET_ASSIGNED, false);
    let is_assigned = io.is_deliberate(RESET_WATCH, rises) && rises;
    // One button may reset an effect and this output, which is ready only a scan later.
    let is_pending = io.replace(RESET_PENDING, is_assigned && latches.released);
    io.clear_after_scan(RESET);
    io.get(RESET) || is_assigned || is_pending
}

/// Whether the module answers, but has given a wrong read-back, so that its Off is not believed. Only a correct On ends
/// the doubt.
pub(crate) fn is_off_in_doubt(output: &impl ReadBlock) -> bool {
    output.status(COIL) == Status::Bad && !output.get(OUT_D)
}

fn reports(io: &Io) -> bool {
    !io.get(REPORT_OPTS).has(ReportOption::NoEvents)
}

/// Follows the readback through a trip, and raises the alerts.
fn supervise(io: &mut Io, was_on: bool, is_on: bool, confirm_lost: bool) {
    let before = io.get(DO_ALERTS);
    let (pv, pv_good) = (io.get(PV_D), !io.is_lost(RDBK_IN_D));
    let went_on = is_on && !was_on;
    io.set(CONFIRMED_ON, is_on && (io.get(CONFIRMED_ON) || (pv && pv_good)));

    let running = io.get(CONFIRMING);
    let (mut failed, mut confirmed) = (false, false);
    if !is_on && (was_on || running) {
        failed = io.count_up(CFM_TRIP_TIMER, running, io.get(CFM_TRIP_TIME));
        confirmed = !pv && pv_good;
        io.set(CONFIRMING, !confirmed);
    } else {
        io.set(CONFIRMING, false);
        io.set(CFM_TRIP_TIMER, if is_on { Millis::ZERO } else { io.get(CFM_TRIP_TIMER) });
    }
    let alerts = [
        (Alert::FailedToConfirm, failed && !confirmed),
        (Alert::ConfirmLost, confirm_lost || (before.has(Alert::ConfirmLost) && !went_on)),
    ];
    common::set_alerts(io, DO_ALERTS, Options::of(alerts), if reports(io) { Alert::ALL } else { &[] });

    // A valve that fell shut by itself has not answered a command.
    if confirmed && !confirm_lost && io.is_connected(RDBK_IN_D) && reports(io) {
        let (title, stroke) = (io.block.title(), io.get(CFM_TRIP_TIMER));
        let message = format!("{title}: Successful confirmation following a command to trip, stroke time {stroke}");
        io.report_change(EventKind::State, CFM_TRIP_TIMER, Millis::ZERO, message);
    }
}

impl Rules for Lsdo {
    fn step(&self, io: &mut Io) {
        let (before, detection, command) = (io.get(OUT_D_STATE), io.get(FSTATE_OPTS), io.get(CAS_IN_D));
        let was_on = before == State::On;
        let output_status = if io.get(LINE_FAULT) { Status::SensorFailure } else { io.status(COIL) };
        let confirm_lost = io.get(CONFIRMED_ON) && io.status(RDBK_IN_D).is_good() && !io.get(RDBK_IN_D);
        let latches = Latches::of(io);
        // A module fault does not drop an output that a trip energises, because On is the protection there.
        let is_faulty = io.get(LINE_FAULT) || !(output_status.is_good() || latches.protects);
        let element = if was_on && detection.has(Detection::OutputStatus) && is_faulty {
            Some(if io.get(LINE_FAULT) { Hold::LineFault } else { Hold::Module })
        } else {
            (confirm_lost && detection.has(Detection::Readback)).then_some(Hold::Readback)
        };
        let faults = Faults { command: command_fault(io), element };
        let fault = faults.command.then_some("its command is Bad").or(element.map(Hold::reason));

        let (hold, reset) = (hold::current(io, &latches, &faults), take_reset(io, &latches));
        let state = next_state(before, command && fault.is_none(), hold.is_some() || io.get(REQUIRE_RESET), reset);
        let is_on = state == State::On;
        io.set(OUT_D_STATE, state);
        io.set_with(OUT_D, is_on, output_status);
        hold::keep(io, hold.filter(|_| !is_on), &latches, reports(io));
        let requires_reset = io.get(REQUIRE_RESET) || io.get(HOLD) != Hold::None;
        io.set(LATCH, Latch::of(before == State::ReadyToReset && is_on && reset, requires_reset, !is_on));
        if io.is_connected(RDBK_IN_D) {
            io.set_with(PV_D, io.get(RDBK_IN_D), io.status(RDBK_IN_D))
        } else {
            io.set_with(PV_D, is_on, Status::bad_if(is_off_in_doubt(io)))
        }
        io.set(BLOCK_ERR, Options::of([(BlockError::FaultStateActive, fault.is_some())]));
        let fault_state = if fault.is_some() { FaultState::Active } else { FaultState::NotActive };
        let fault_before = io.replace(FAULT_STATE, fault_state);

        let title = io.block.title();
        if fault_state != fault_before && reports(io) {
            let message = fault
                .map_or(format!("{title}: fault state cleared"), |why| format!("{title}: fault state, because {why}"));
            io.report_change(EventKind::Alert, FAULT_STATE, fault_before, message);
        }
        if state != before && reports(io) {
            io.report_change(EventKind::State, OUT_D_STATE, before, format!("{title}: {}", state.name()));
        }
        if state != before && state == State::Off {
            io.count_trip(TRIPS);
        }
        supervise(io, was_on, is_on, confirm_lost);
    }

    fn complete(&self, io: &mut Io) {
        io.set(LATCH, Latch::of(false, io.get(REQUIRE_RESET), true));
    }

    fn edge_inputs(&self, _block: &View) -> Vec<EdgeInput> {
        vec![EdgeInput::new(RESET, RESET_WATCH)]
    }

    fn latch(&self, output: Key) -> Option<Key> {
        (output == OUT_D.0).then_some(LATCH.0)
    }

    fn check_command(&self, block: &View, key: Key, _value: Datum) -> Result<(), Refusal> {
        let title = block.block.title();
        match block.get(OUT_D_STATE) {
            _ if key != RESET.0 => Ok(()),
            State::ReadyToReset => Ok(()),
            State::On => Refusal::because("nothing_to_reset", format!("{title} is On; there is nothing to reset")),
            State::Off if !block.get(CAS_IN_D) => Refusal::because(
                "not_ready",
                format!("{title} is still commanded Off; clear and reset the trip upstream first"),
            ),
            State::Off => Refusal::because("not_ready", format!("{title} is held Off by its fault state")),
        }
    }

    fn trip_counter(&self, block: &View, key: Key) -> u16 {
        if key == RESET.0 { block.get(TRIPS) } else { 0 }
    }

    fn summary(&self, engine: &Engine, block: &Block) -> Remark {
        let view = engine.view(block);
        let state = view.get(OUT_D_STATE);
        // An output that is energised to act is the abnormal one when it is On.
        let source = block.param(CAS_IN_D).wire().map(|source| engine.plant().parameter(source));
        let is_tripped = source.is_some_and(|source| engine.is_at_trip_level(source));
        match state {
            _ if view.get(FAULT_STATE) == FaultState::Active => Remark::new(Tone::Trip, "Off, fault state"),
            State::Off | State::On if is_tripped => Remark::new(Tone::Trip, format!("{}, tripped", state.name())),
            State::Off if view.get(HOLD) != Hold::None => Remark::new(Tone::Trip, "Off, held"),
            _ => Remark::of(state),
        }
    }

    /// An output is a trip of its own only while it stays Off for a reason of its own.
    fn trip(&self, block: &View, key: Key) -> Option<Trip> {
        let holds_itself = (block.get(CAS_IN_D) && !block.get(OUT_D)) || block.get(HOLD) != Hold::None;
        (key == OUT_D.0 && holds_itself).then_some(Trip { first_out: Bits::NONE, causes: Bits::NONE, is_news: false })
    }

    fn alarms<'p>(&self, engine: &Engine, block: &'p Block) -> Vec<BlockAlarm<'p>> {
        Vec::from_iter(cause::alarm(engine, block))
    }

    fn suspects(&self, _block: &View, alert: &str) -> Vec<Key> {
        Vec::from_iter((alert == Alert::FailedToConfirm.name()).then_some(RDBK_IN_D.0))
    }

    fn reasons(&self, block: &View, _key: Key) -> Vec<Key> {
        match block.get(HOLD) {
            Hold::LineFault => vec![LINE_FAULT.0],
            Hold::Readback => vec![RDBK_IN_D.0],
            Hold::Module => Vec::new(),
            _ => vec![CAS_IN_D.0],
        }
    }

    fn outputs(&self, _block: &View) -> Vec<Key> {
        vec![OUT_D.0]
    }

    /// When someone asks "why?" of a held output, they want to know why it is not On, whatever lies upstream.
    fn normal_level(&self, block: &View) -> Option<bool> {
        self.trip(block, OUT_D.0).map(|_| true)
    }

    fn needs(&self, block: &View, key: Key, level: bool, needs: &mut Needs) {
        if key != OUT_D.0 || block.get(OUT_D) == level {
            return;
        }
        let detection = block.get(FSTATE_OPTS);
        // The faults come first, because otherwise the output would drop again as soon as it came On.
        if level && detection.has(Detection::OutputStatus) && !is_off_in_doubt(block) {
            needs.good(OUT_D);
        }
        needs.level(CAS_IN_D, level);
        if level && detection.has(Detection::CommandStatus) {
            needs.good(CAS_IN_D);
        }
        // The reset that an effect upstream is waiting for will end the hold too.
        let is_left_to_upstream = Latches::of(block).holding && (!block.get(CAS_IN_D) || block.is_lost(CAS_IN_D));
        let is_held = block.get(HELD) && !is_left_to_upstream;
        if level && (block.get(REQUIRE_RESET) || is_held) {
            needs.reset(RESET);
        }
        if level && is_held {
            needs.remark(&match block.get(HELD_FOR) {
                Hold::None | Hold::LineFault | Hold::Module | Hold::Readback => {
                    "once the fault that dropped it is put right".to_owned()
                }
                other => format!("because {}", other.reason()),
            });
        }
    }

    fn needs_for_good(&self, _block: &View, key: Key, needs: &mut Needs) {
        if key == PV_D.0 {
            return needs.good(RDBK_IN_D);
        }
        needs.level(LINE_FAULT, false);
        needs.repair(COIL);
    }

    fn warnings(&self, block: &View, problems: &mut Problems) {
        let command = block.path(CAS_IN_D);
        if !block.is_given(CAS_IN_D) {
            problems.warn(
                Warning::NotWired,
                block.span(CAS_IN_D),
                format!("{command} is not wired, so the output never goes On"),
            );
        } else if !block.is_wired(CAS_IN_D) && block.get(CAS_IN_D) {
            problems.warn(
                Warning::Constant,
                block.span(CAS_IN_D),
                format!("{command} is the constant 1, so nothing can trip the output"),
            );
        }
    }

    fn trip_paths(&self, block: &View) -> Vec<TripPath> {
        vec![TripPath::new(CAS_IN_D.0, OUT_D.0).latching_if(block.get(REQUIRE_RESET))]
    }

    fn when_lost(&self, block: &View, command: LossOutcome) -> LossOutcome {
        if command.value == Some(false) || (command.bad && block.get(FSTATE_OPTS).has(Detection::CommandStatus)) {
            LossOutcome::tripped_to(false, false)
        } else {
            LossOutcome { value: command.value, bad: false, trips: false }
        }
    }
}
