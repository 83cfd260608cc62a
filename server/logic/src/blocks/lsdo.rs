//! LSDO drives one coil, and watches whether the final element follows.
//!
//! It is Off whenever its command is 0 or a fault is active. A fault in the output or the readback clears as soon
//! as the output drops, so the block then holds itself Off until a reset; otherwise it would chatter.
//! A restart leaves it Off.

use super::{
    Io, Look, Lost, Refusal, Rules, TripPath, View,
    common::{self, ReportOption},
};
use crate::{
    EventKind, Millis, Operation, Status,
    memory::Datum,
    param::{
        HIDDEN, INPUT, Key, Named, OPERATING, OUTPUT, Options, SETTING, Whole, named, parameters, structures::CoilOut,
    },
    problem::Problems,
    why::Needs,
};

named! {
    pub(crate) enum State { Off = "Off", ReadyToReset = "Off - Ready to Reset", On = "On" }
    pub(crate) enum Detection {
        CommandStatus = "Enable detection based on CAS_IN_D status",
        OutputStatus = "Enable detection based on output status",
        Readback = "Enable detection based on PV_D value",
    }
    pub(crate) enum FaultState { NotActive = "Not Active", Active = "Active" }
    pub(crate) enum Alert {
        FailedToConfirm = "Failed to confirm after trip command",
        ConfirmLost = "Confirm lost while commanded On",
    }
    pub(crate) enum BlockError { FaultStateActive = "Fault State Active" }
}

const ALL_DETECTION: f64 = 0b111 as f64;

parameters! {
    /// The coil: `{ device = "RIO1", coil = 0 }`.
    IO_OUT: CoilOut = SETTING;
    /// The command: 1 is On, 0 is Off.
    CAS_IN_D: bool = INPUT;
    /// Feedback from the final element: 1 while it is in its energised position.
    RDBK_IN_D: bool = INPUT;
    /// 1 when the module sees an open or shorted output circuit.
    LINE_FAULT: bool = INPUT;
    /// The output stays Off until this block is reset.
    REQUIRE_RESET: bool = SETTING;
    /// Resets the output while it is Off - Ready to Reset.
    RESET: bool = OPERATING.by(Operation::Reset).assignable();
    /// How long the readback may take to confirm a trip.
    CFM_TRIP_TIME: Millis = SETTING.or(5.0);
    /// Which faults drop the output.
    FSTATE_OPTS: Options<Detection> = SETTING.or(ALL_DETECTION);
    /// How long the command may be Bad before the output drops.
    FSTATE_TIME: Millis = SETTING;
    /// How long the command has been Bad. Writing it brings the drop nearer or puts it off.
    FSTATE_TIMER: Millis = OPERATING.by(Operation::Timer);
    /// Keeps this block out of the journal.
    REPORT_OPTS: Options<ReportOption> = SETTING;
    /// What is written to the coil. Bad on a line fault, a silent module or a wrong read-back.
    OUT_D: bool = OUTPUT;
    /// Where the output stands.
    OUT_D_STATE: State = OUTPUT;
    /// The readback, or `OUT_D` where there is none.
    PV_D: bool = OUTPUT;
    /// How long the readback has taken since the trip. It stops at the confirmation, and so gives the stroke time.
    CFM_TRIP_TIMER: Millis = OUTPUT;
    /// Whether a fault holds the output Off.
    FAULT_STATE: FaultState = OUTPUT;
    /// The final element did not follow.
    DO_ALERTS: Options<Alert> = OUTPUT;
    /// The block's own errors.
    BLOCK_ERR: Options<BlockError> = OUTPUT;
    /// Carries, as its status, the module's account of the coil.
    COIL: bool = HIDDEN;
    /// `FSTATE_TIMER` is running.
    COMMAND_WAS_BAD: bool = HIDDEN;
    /// A fault dropped the output, so it needs a reset.
    HELD: bool = HIDDEN;
    /// An online change gave it a command that rests on state from before, so it needs a reset.
    INHERITED: bool = HIDDEN;
    /// `PV_D` has been 1 and Good since the output went On.
    CONFIRMED_ON: bool = HIDDEN;
    /// A trip is waiting for its confirmation.
    CONFIRMING: bool = HIDDEN;
    /// Counts entries into Off.
    TRIPS: Whole = HIDDEN;
}

pub(super) struct Lsdo;

fn next_state(state: State, allowed: bool, needs_reset: bool, reset: bool) -> State {
    match state {
        _ if !allowed => State::Off,
        State::Off if needs_reset => State::ReadyToReset,
        State::ReadyToReset if needs_reset && !reset => State::ReadyToReset,
        _ => State::On,
    }
}

fn command_fault(io: &mut Io) -> bool {
    let bad = io.get(FSTATE_OPTS).has(Detection::CommandStatus) && !io.status(CAS_IN_D).is_good();
    let running = io.replace(COMMAND_WAS_BAD, bad);
    if !bad {
        io.set(FSTATE_TIMER, Millis::ZERO);
    }
    bad && io.count_up(FSTATE_TIMER, running, io.get(FSTATE_TIME))
}

fn reports(io: &Io) -> bool {
    !io.get(REPORT_OPTS).has(ReportOption::NoEvents)
}

/// Follows the readback through a trip, and raises the alerts.
fn supervise(io: &mut Io, was_on: bool, is_on: bool, confirm_lost: bool) {
    let before = io.get(DO_ALERTS);
    let (pv, pv_good) = (io.get(PV_D), io.status(PV_D).is_good());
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
        let element_fault = if was_on && detection.has(Detection::OutputStatus) && !output_status.is_good() {
            Some(if io.get(LINE_FAULT) {
                "the output circuit is open or shorted"
            } else {
                "the module does not confirm the coil"
            })
        } else {
            (confirm_lost && detection.has(Detection::Readback))
                .then_some("the readback fell while it was commanded On")
        };
        let fault = command_fault(io).then_some("its command is Bad").or(element_fault);

        let held = command && (element_fault.is_some() || io.get(HELD));
        let reset = io.replace(RESET, false);
        let inherited = io.get(INHERITED) && (command || before == State::Off);
        let needs_reset = held || inherited || io.get(REQUIRE_RESET);
        let state = next_state(before, command && fault.is_none(), needs_reset, reset);
        let is_on = state == State::On;
        io.set(HELD, held && !is_on);
        io.set(INHERITED, inherited && !is_on);
        io.set(OUT_D_STATE, state);
        io.set_with(OUT_D, is_on, output_status);
        match io.is_connected(RDBK_IN_D) {
            true => io.set_with(PV_D, io.get(RDBK_IN_D), io.status(RDBK_IN_D)),
            false => io.set(PV_D, is_on),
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
            io.bump(TRIPS);
        }
        supervise(io, was_on, is_on, confirm_lost);
    }

    fn vet(&self, block: &View, key: Key, _value: Datum) -> Result<(), Refusal> {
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

    fn occasion(&self, block: &View, key: Key) -> u16 {
        if key == RESET.0 { block.get(TRIPS) } else { 0 }
    }

    fn outputs(&self, _block: &View) -> Vec<Key> {
        vec![OUT_D.0]
    }

    fn needs(&self, block: &View, key: Key, level: bool, needs: &mut Needs) {
        if key != OUT_D.0 || block.get(OUT_D) == level {
            return;
        }
        let detection = block.get(FSTATE_OPTS);
        // First, or the output would drop again as it came On.
        if level && detection.has(Detection::OutputStatus) {
            needs.good(OUT_D);
        }
        needs.level(CAS_IN_D, level);
        if level && detection.has(Detection::CommandStatus) {
            needs.good(CAS_IN_D);
        }
        if level && (block.get(REQUIRE_RESET) || block.get(HELD) || block.get(INHERITED)) {
            needs.reset(RESET);
        }
        if level && block.get(HELD) {
            needs.remark("once the fault that dropped it is put right");
        } else if level && block.get(INHERITED) {
            needs.remark("because an online change has connected it anew");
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
            problems.warn(block.span(CAS_IN_D), format!("{command} is not wired, so the output never goes On"));
        } else if !block.is_wired(CAS_IN_D) && block.get(CAS_IN_D) {
            problems.warn(block.span(CAS_IN_D), format!("{command} is the constant 1, so nothing can trip the output"));
        }
    }

    fn trip_paths(&self, block: &View) -> Vec<TripPath> {
        vec![TripPath { input: CAS_IN_D.0, output: OUT_D.0, latches: block.get(REQUIRE_RESET) }]
    }

    fn when_lost(&self, block: &View, command: Lost) -> Lost {
        match command.value == Some(false) || (command.bad && block.get(FSTATE_OPTS).has(Detection::CommandStatus)) {
            true => Lost::tripped_to(false, false),
            false => Lost { value: command.value, bad: false, trips: false },
        }
    }

    fn guards(&self) -> bool {
        true
    }
}
