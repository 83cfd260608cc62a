//! Decides when an output that has dropped stays Off although its command is back, and what ends that hold.
//!
//! Behind a required reset, every drop begins a hold. A reset upstream ends it, and so does the output's own. While an
//! effect upstream is itself waiting for its reset, the hold is not shown, because that effect already tells the
//! operator what to do. With no reset required anywhere, only a fault of the output holds it, and only until its
//! command goes to 0.

use super::table::*;
use crate::{
    EventKind,
    blocks::{Io, Latch, ReadBlock},
    param::Stored,
};

/// The effects and devices upstream, in one scan.
#[derive(Default)]
pub(super) struct Latches {
    /// One of them is normal, and would need a reset after a trip.
    armed: bool,
    /// One of them is waiting for a person.
    pub holding: bool,
    pub released: bool,
    started: bool,
    /// A trip is calling for this output to be On.
    demanded: bool,
    /// On is the output's protection, because no trip upstream switches it Off.
    pub protects: bool,
}

impl Latches {
    pub fn of(block: &impl ReadBlock) -> Latches {
        let Some(sources) = &block.block().upstream.command else { return Latches::default() };
        let memory = block.memory();
        let any = |wanted| sources.latches.iter().any(|latch| Latch::load(memory.datum(*latch)) == wanted);
        let demanded = sources.demands.iter().any(|(signal, tripped)| bool::load(memory.datum(*signal)) == *tripped);
        Latches {
            armed: any(Latch::Armed),
            holding: any(Latch::Holding),
            released: any(Latch::Released),
            started: any(Latch::Started),
            demanded,
            protects: demanded && sources.energises_to_trip(),
        }
    }

    /// Whether an effect upstream is waiting for a reset that will end this output's hold too.
    fn await_shared_reset(&self, output: &impl ReadBlock) -> bool {
        self.holding && !output.get(CAS_IN_D)
    }

    fn require_reset(&self) -> bool {
        self.armed || self.holding
    }
}

/// Whether this output needs a reset after a drop.
pub(crate) fn is_behind_reset(output: &impl ReadBlock) -> bool {
    let latches = Latches::of(output);
    output.get(REQUIRE_RESET) || output.get(HELD) || latches.require_reset() || latches.released || latches.started
}

/// The faults that keep the output Off in one scan.
pub(super) struct Faults {
    /// The command has been Bad for too long.
    pub command: bool,
    /// A fault of the output circuit, the module or the final element.
    pub element: Option<Hold>,
}

/// The hold that this scan begins.
fn begun(io: &mut Io, latches: &Latches, faults: &Faults) -> Option<Hold> {
    let (command, is_lost) = (io.get(CAS_IN_D), !io.status(CAS_IN_D).is_good());
    let drops = io.get(OUT_D_STATE) == State::On && (!command || faults.command);
    let sources = io.block.upstream.command.as_deref();
    let only_a_reset_starts_it = latches.require_reset() && sources.is_some_and(|sources| !sources.follows_process);
    let is_unrecorded = io.get(REQUIRE_RESET) && sources.is_some_and(|sources| !sources.has_first_out);
    let requires_reset = io.get(REQUIRE_RESET) || latches.require_reset();
    // An effect in positive logic and a DCC start normal, so they have no reset to give after a restart.
    let starts = io.is_first_scan && (only_a_reset_starts_it || latches.armed) && !latches.released && !latches.started;
    match () {
        () if io.replace(INHERITED, false) && !latches.released => Some(Hold::OnlineChange),
        () if faults.element.is_some() => faults.element.filter(|_| command || requires_reset),
        () if starts => Some(Hold::Restart),
        () if requires_reset && is_lost && (drops || (command && faults.command)) => Some(Hold::LostSignal),
        () if drops && (only_a_reset_starts_it || is_unrecorded) => Some(Hold::Command),
        () => None,
    }
}

/// Whether a hold from an earlier scan goes on.
fn lasts(io: &Io, hold: Hold, latches: &Latches) -> bool {
    let awaits_first_command = hold == Hold::OnlineChange && io.get(OUT_D_STATE) == State::Off;
    let is_kept = io.get(CAS_IN_D) || awaits_first_command || io.get(REQUIRE_RESET) || latches.require_reset();
    let is_new_demand = latches.demanded && !io.get(WAS_DEMANDED);
    let is_started = latches.started && matches!(hold, Hold::Command | Hold::Restart);
    is_kept && !latches.released && !is_new_demand && !is_started
}

/// The hold in this scan, before any reset of the output's own.
pub(super) fn current(io: &mut Io, latches: &Latches, faults: &Faults) -> Option<Hold> {
    let earlier = io.get(HELD).then(|| io.get(HELD_FOR)).filter(|hold| lasts(io, *hold, latches));
    io.set(WAS_DEMANDED, latches.demanded);
    let begun = begun(io, latches, faults);
    let is_uncovered =
        begun == Some(Hold::OnlineChange) && io.get(HOLD) == Hold::None && !latches.await_shared_reset(io);
    let hold = if is_uncovered { begun } else { earlier.or(begun) };
    // Where a trip energises the output, only a fault that would come straight back holds it.
    hold.filter(|hold| !latches.protects || matches!(hold, Hold::LineFault | Hold::Readback))
}

/// Keeps `hold` for the next scan and shows it. Its beginning is a first-out.
pub(super) fn keep(io: &mut Io, hold: Option<Hold>, latches: &Latches, reports: bool) {
    io.set(HELD, hold.is_some());
    io.set(HELD_FOR, hold.unwrap_or(Hold::None));
    let shown = hold.filter(|_| !latches.await_shared_reset(io)).unwrap_or(Hold::None);
    let before = io.replace(HOLD, shown);
    if shown == Hold::None {
        io.set(HELD_BY, 0.0);
    }
    match (before, shown) {
        _ if before == shown => {}
        (Hold::None, _) => {
            if reports {
                let message = format!("{}: held Off until it is reset; first out is ", io.block.title());
                io.report_change(EventKind::FirstOut, HOLD, before, message);
            }
            io.explain_hold_later(reports);
        }
        (_, Hold::None) if reports && io.get(OUT_D_STATE) != State::On => {
            let message = format!("{}: no longer held for a reset of its own", io.block.title());
            io.report_change(EventKind::State, HOLD, before, message);
        }
        _ => {}
    }
}

impl Hold {
    /// Completes "The output is held Off because".
    pub(super) fn reason(self) -> &'static str {
        match self {
            Hold::None => "of a fault",
            Hold::LostSignal => "a lost signal dropped it",
            Hold::LineFault => "the output circuit is open or shorted",
            Hold::Module => "the module does not confirm the coil",
            Hold::Readback => "the readback fell while it was commanded On",
            Hold::Command => "its command fell with no reset to follow upstream",
            Hold::Restart => "a restart is no reset",
            Hold::OnlineChange => "an online change has connected it anew",
        }
    }
}
