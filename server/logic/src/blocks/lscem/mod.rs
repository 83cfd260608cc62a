//! LSCEM, the cause and effect matrix.
//!
//! Each effect is a six-state machine fed by the causes that `MATRIX` links to it. A force outranks active causes,
//! which outrank the permits, which outrank the reset. A restart leaves every effect Tripped and unforced.

mod table;
mod why;

pub use table::*;

use super::{
    Category, Definition, EdgeInput, Io, Latch, LossOutcome, ReadBlock, Refusal, Rules, TripPath, View, common,
};
use crate::{
    Bits, Block, BlockAlarm, Engine, EventKind, Millis, Remark, Status, Trip, Warning,
    memory::Datum,
    param::{Key, Named, Options, Stored},
    problem::Problems,
    why::Needs,
};

pub(crate) const TYPE: Definition = Definition {
    name: "LSCEM",
    summary: "Cause and effect matrix",
    category: Category::Effect,
    axes: AXES,
    tables: &[ROWS],
    rules: &Lscem,
};

struct Lscem;

/// What one effect sees in one scan.
struct Demands {
    force: Force,
    caused: bool,
    /// Under Trip if Bad, a lost cause allows no delay.
    at_once: bool,
    has_delay: bool,
    delay_over: bool,
    require_reset: bool,
    reset_permit: bool,
    reset: bool,
    start_permit: bool,
}

fn next_state(state: State, demands: &Demands) -> State {
    let released = if demands.start_permit { State::Normal } else { State::WaitingForStartPermit };
    match state {
        _ if demands.force == Force::Normal => State::Normal,
        _ if demands.force == Force::Trip || demands.at_once => State::Tripped,
        State::Normal if demands.caused && demands.has_delay => State::Delayed,
        State::Delayed if demands.delay_over => State::Tripped,
        State::Delayed => State::Delayed,
        _ if demands.caused => State::Tripped,
        State::Normal => State::Normal,
        State::Tripped if !demands.require_reset => released,
        State::Tripped | State::WaitingForResetPermit | State::ReadyToReset if !demands.reset_permit => {
            State::WaitingForResetPermit
        }
        State::ReadyToReset if demands.reset => released,
        State::Tripped | State::WaitingForResetPermit | State::ReadyToReset => State::ReadyToReset,
        State::WaitingForStartPermit => released,
    }
}

/// All causes in one scan, the masked ones left out.
struct Causes {
    active: Bits,
    bad: Bits,
    masked: Bits,
}

fn read_causes(io: &mut Io) -> Causes {
    let zero = io.members_where(CAUSES, |n| !io.get(CAUSE.n(n)));
    let bad = io.bad_members(CAUSES, CAUSE);
    let all: Bits = io.block.members(CAUSES).collect();
    let last_good = (io.get(LAST_GOOD) & bad) | (all - zero - bad);
    io.set(LAST_GOOD, last_good);
    let active = match io.get(STATUS_OPT) {
        StatusOption::AlwaysUse => zero,
        StatusOption::UseLastGood => all - last_good,
        StatusOption::TripIfBad => zero | bad,
    };
    let masked = io.mask(CAUSE_MASK);
    Causes { active: active - masked, bad: bad - masked, masked }
}

/// The force that counts: one that holds an effect Normal needs a live signal.
fn force_of(block: &impl ReadBlock, n: u16) -> Force {
    match block.get(FORCE_EFFECT.n(n)) {
        Force::Normal if block.is_lost(FORCE_EFFECT.n(n)) => Force::None,
        force => force,
    }
}

fn remove_unpermitted_forces(io: &mut Io) {
    let (on, lost) = (io.is_on(FORCE_PERMIT), io.is_lost(FORCE_PERMIT));
    let was_on = io.replace(PERMIT_WAS_ON, on);
    let last_good = if lost { io.get(PERMIT_LAST_GOOD) } else { io.replace(PERMIT_LAST_GOOD, on) };
    let needed = !io.get(FORCE_OPTS).has(ForceOption::NoPermit);
    if on {
        return;
    }
    for n in io.block.members(EFFECTS) {
        match io.get(FORCE_EFFECT.n(n)) {
            // If the block removed a wired force, the wire would bring it back in the next scan and the output would
            // pulse.
            _ if !needed && io.is_wired(FORCE_EFFECT.n(n)) => {}
            Force::Normal if lost && (needed || was_on) => {
                io.withdraw(FORCE_EFFECT.n(n), Force::None, "the permit lost its signal")
            }
            _ if !lost && (needed || last_good) => {
                io.withdraw(FORCE_EFFECT.n(n), Force::None, "the permit was withdrawn")
            }
            _ => {}
        }
    }
}

/// Whether only a reset, or a person's force, can bring the effect back.
fn awaits_reset(block: &impl ReadBlock, n: u16) -> bool {
    match block.get(STATE.n(n)) {
        State::Tripped => block.is_enabled(REQUIRE_RESET.n(n)),
        State::WaitingForResetPermit | State::ReadyToReset => true,
        State::Normal | State::Delayed | State::WaitingForStartPermit => false,
    }
}

/// Ignores a wired force to Normal that no person has just switched on. Returns whether a person has just forced the
/// effect Normal.
fn take_new_force(io: &mut Io, n: u16) -> bool {
    let force = FORCE_EFFECT.n(n);
    if io.get(FORCE_SPENT.n(n)) && !io.is_lost(force) && io.wire_asks(force) != Some(Force::Normal.position() as f64) {
        io.set(FORCE_SPENT.n(n), false);
    }
    let is_new = force_of(io, n) == Force::Normal && io.get(OVERRIDES.n(n)) != Override::ForcedToNormal;
    let is_deliberate = io.is_deliberate(FORCE_WATCH.n(n), is_new);
    if is_new && !is_deliberate && awaits_reset(io, n) {
        io.withdraw(force, Force::None, common::FORCE_IS_NO_ACT);
        io.set(FORCE_SPENT.n(n), true);
    }
    is_new && is_deliberate
}

fn step_effect(io: &mut Io, n: u16, causes: &Causes) {
    let (links, is_forced_by_hand) = (io.block.links(n), take_new_force(io, n));
    let (active, bad) = (causes.active & links, causes.bad & links);
    let (before, force, delay) = (io.get(STATE.n(n)), force_of(io, n), io.get(DELAY_TIME.n(n)));
    let demands = Demands {
        force,
        caused: active.any(),
        at_once: bad.any() && io.get(STATUS_OPT) == StatusOption::TripIfBad,
        has_delay: !delay.is_zero(),
        delay_over: io.get(DELAY_TIMER.n(n)) <= io.elapsed,
        require_reset: io.is_enabled(REQUIRE_RESET.n(n)),
        reset_permit: io.is_on(RESET_PERMIT.n(n)),
        reset: io.take_reset(RESET.n(n), RESET_WAS_ON.n(n), RESET_WATCH.n(n)),
        start_permit: io.is_on(START_PERMIT.n(n)),
    };
    let state = next_state(before, &demands);

    io.set(STATE.n(n), state);
    let is_holding = awaits_reset(io, n);
    let has_returned = before == State::ReadyToReset && matches!(state, State::Normal | State::WaitingForStartPermit);
    // The button also frees an output that a lost signal has held behind an effect which never tripped.
    let is_pressed = demands.reset && demands.reset_permit && io.is_wired(RESET.n(n));
    let is_reset = has_returned || (is_pressed && state == State::Normal);
    io.set(LATCH.n(n), Latch::of(is_reset || is_forced_by_hand, demands.require_reset || is_holding, is_holding));
    io.set(DELAYING.n(n), state == State::Delayed);
    if state == State::Delayed {
        io.count_down(DELAY_TIMER.n(n), before == State::Delayed, delay);
    } else {
        io.set(DELAY_TIMER.n(n), Millis::ZERO);
    }
    let energised = matches!(state, State::Normal | State::Delayed);
    io.set_with(EFFECT.n(n), energised, Status::bad_if(force == Force::None && bad.any()));
    io.set(ACTIVE_CAUSES.n(n), active);
    let overrides = match force {
        Force::Trip => Override::ForcedToTrip,
        Force::Normal => Override::ForcedToNormal,
        Force::None if links.any() && (links - causes.masked).is_empty() => Override::AllMasked,
        Force::None => Override::None,
    };
    io.set(OVERRIDES.n(n), overrides);

    let held = io.get(FIRST_OUT.n(n));
    let first_out = match state {
        State::Normal => Bits::NONE,
        _ if held.is_empty() => active,
        _ => held,
    };
    io.set(FIRST_OUT.n(n), first_out);

    let origin = common::origin(force == Force::Trip, io.get(HAS_RUN.n(n)), active, bad);
    if state != before {
        // A forced trip has no cause to trap, but it still belongs in the history of trips.
        let uncaused = before == State::Normal && first_out.is_empty();
        let record = io.first_out(CAUSES, Bits::NONE, origin).filter(|_| uncaused);
        let message = format!("{}: {}", io.block.label(EFFECTS, n), state.name());
        *io.report_change(EventKind::State, STATE.n(n), before, message) = record;
        match state {
            State::Tripped => io.count_trip(TRIPS.n(n)),
            State::Normal => io.set(HAS_RUN.n(n), true),
            _ => {}
        }
    }
    if held.is_empty() && first_out.any() {
        let message = format!("{}: first out is {}", io.block.label(EFFECTS, n), io.block.labels(CAUSES, first_out));
        *io.report_change(EventKind::FirstOut, FIRST_OUT.n(n), held, message) = io.first_out(CAUSES, first_out, origin);
    }
}

fn check_reset(block: &View, n: u16) -> Result<(), Refusal> {
    let (effect, active) = (block.block.label(EFFECTS, n), block.get(ACTIVE_CAUSES.n(n)));
    let obstacle = match block.get(STATE.n(n)) {
        State::ReadyToReset if block.is_on(RESET_PERMIT.n(n)) => return Ok(()),
        State::Normal => {
            return Refusal::because("nothing_to_reset", format!("{effect} is Normal; there is nothing to reset"));
        }
        State::Delayed => format!("{effect} is in its delay and will trip first"),
        State::Tripped if force_of(block, n) == Force::Trip => {
            format!("{effect} is forced to trip; maintenance must remove the force")
        }
        State::Tripped if active.any() => common::still_active(block, CAUSES, active, "active"),
        State::Tripped => format!("{effect} has only just tripped; try again"),
        State::WaitingForResetPermit | State::ReadyToReset => format!("{effect} is waiting for its reset permit"),
        State::WaitingForStartPermit => format!("{effect} needs no reset now; it is waiting for its start permit"),
    };
    Refusal::because("not_ready", obstacle)
}

impl Rules for Lscem {
    fn step(&self, io: &mut Io) {
        remove_unpermitted_forces(io);
        let causes = read_causes(io);
        let (mut forced, mut latent, mut trapped) = (false, false, false);
        for n in io.block.members(EFFECTS) {
            step_effect(io, n, &causes);
            forced |= force_of(io, n) != Force::None;
            latent |= force_of(io, n) == Force::Normal && io.get(ACTIVE_CAUSES.n(n)).any();
            trapped |= io.get(FIRST_OUT.n(n)).any();
        }
        io.set(CEM_ALERTS, Options::of([(Alert::Forced, forced), (Alert::FirstOut, trapped)]));
        if io.replace(LATENT_TRIP, latent) != latent {
            let news = if latent {
                "latent trip; an effect that is forced Normal has an active cause"
            } else {
                "latent trip cleared"
            };
            io.report_change(EventKind::Alert, LATENT_TRIP, !latent, format!("{}: {news}", io.block.title()));
        }
    }

    fn complete(&self, io: &mut Io) {
        io.block.members(EFFECTS).for_each(|n| io.set(LATCH.n(n), Latch::of(false, awaits_reset(io, n), true)));
    }

    fn check_write(&self, block: &View, key: Key, value: Datum) -> Result<(), Refusal> {
        let Some(n) = FORCE_EFFECT.number_of(key).filter(|_| Force::load(value) != Force::None) else { return Ok(()) };
        if Force::load(value) == Force::Normal && block.get(FORCE_SPENT.n(n)) {
            return block.refuse("timed_out", || "The force's wire must let go before it can ask again".into());
        }
        let options = block.get(FORCE_OPTS);
        if !options.has(ForceOption::NoPermit) {
            common::require_permit(block, FORCE_PERMIT)?;
        }
        let others =
            block.members_where(EFFECTS, |other| other != n && block.get(FORCE_EFFECT.n(other)) != Force::None);
        if others.any() && !options.has(ForceOption::Multiple) {
            let forced = || common::still_active(block, EFFECTS, others, "forced");
            return block
                .refuse("one_at_a_time", || format!("{}, and this matrix allows one force at a time", forced()));
        }
        Ok(())
    }

    fn check_command(&self, block: &View, key: Key, value: Datum) -> Result<(), Refusal> {
        match RESET.number_of(key) {
            Some(n) => check_reset(block, n),
            None if key == FORCE_PERMIT.0 => {
                common::check_permit_grant(value, block.get(FORCE_OPTS).has(ForceOption::PermitVisible))
            }
            None => Ok(()),
        }
    }

    fn trip_counter(&self, block: &View, key: Key) -> u16 {
        RESET.number_of(key).map_or(0, |n| block.get(TRIPS.n(n)))
    }

    fn edge_inputs(&self, block: &View) -> Vec<EdgeInput> {
        let of_effect = |n| {
            let force = EdgeInput::new(FORCE_EFFECT.n(n), FORCE_WATCH.n(n)).under(FORCE_PERMIT);
            [EdgeInput::new(RESET.n(n), RESET_WATCH.n(n)), force]
        };
        block.block.members(EFFECTS).flat_map(of_effect).collect()
    }

    fn latch(&self, output: Key) -> Option<Key> {
        EFFECT.number_of(output).map(|n| LATCH.n(n).0)
    }

    fn members_stand_alone(&self) -> bool {
        true
    }

    fn remarks(&self, block: &View) -> Vec<Remark> {
        common::latent_remark(block, LATENT_TRIP)
    }

    fn alarms<'p>(&self, engine: &Engine, block: &'p Block) -> Vec<BlockAlarm<'p>> {
        common::latent_alarm(engine, block, LATENT_TRIP)
    }

    fn input_state(&self, block: &View, cause: u16) -> Option<Remark> {
        let is_active = block.block.members(EFFECTS).any(|n| block.get(ACTIVE_CAUSES.n(n)).contains(cause));
        Some(common::row_state(block.mask(CAUSE_MASK).contains(cause), is_active))
    }

    fn trip(&self, block: &View, key: Key) -> Option<Trip> {
        let n = EFFECT.number_of(key).filter(|n| block.get(STATE.n(*n)) != State::Normal)?;
        let first_out = block.get(FIRST_OUT.n(n));
        Some(Trip { first_out, causes: first_out, is_news: block.get(HAS_RUN.n(n)) })
    }

    fn effect(&self, block: &Block, n: u16) -> Option<Key> {
        block.members(EFFECTS).contains(&n).then(|| EFFECT.n(n).0)
    }

    fn reasons(&self, block: &View, key: Key) -> Vec<Key> {
        if block.block.at(key).row().axis != Some(EFFECTS) {
            return Vec::new();
        }
        common::first_or_lost(block, CAUSE, block.get(FIRST_OUT.n(key.n)), block.block.links(key.n))
    }

    fn outputs(&self, block: &View) -> Vec<Key> {
        block.block.members(EFFECTS).map(|n| EFFECT.n(n).0).collect()
    }

    fn normal_level(&self, _block: &View) -> Option<bool> {
        Some(true)
    }

    fn needs(&self, block: &View, key: Key, level: bool, needs: &mut Needs) {
        if let Some(n) = EFFECT.number_of(key).filter(|_| level) {
            why::needs(block, n, needs);
        }
    }

    fn needs_for_good(&self, block: &View, key: Key, needs: &mut Needs) {
        if let Some(n) = EFFECT.number_of(key) {
            why::needs_for_good(block, n, needs);
        }
    }

    fn warnings(&self, block: &View, problems: &mut Problems) {
        for n in common::warn_of_unlinked(block, CAUSE, EFFECT, problems).iter() {
            let cause = block.path(CAUSE.n(n));
            if !block.is_given(CAUSE.n(n)) {
                problems.warn(
                    Warning::NotWired,
                    block.span(MATRIX),
                    format!("{cause} is not wired, so it is always active and Bad"),
                );
            } else if !block.is_wired(CAUSE.n(n)) && block.get(CAUSE.n(n)) {
                problems.warn(
                    Warning::Constant,
                    block.span(CAUSE.n(n)),
                    format!("{cause} is the constant 1, so it can never trip"),
                );
            }
        }
        if block.get(CAUSE_MASK).any() {
            problems.warn(
                Warning::FromTheStart,
                block.span(CAUSE_MASK),
                format!("{} masks causes from the start", block.path(CAUSE_MASK)),
            );
        }
    }

    fn trip_paths(&self, block: &View) -> Vec<TripPath> {
        let into = |n: u16| {
            let (output, latches) = (EFFECT.n(n).0, block.get(REQUIRE_RESET.n(n)));
            block.block.links(n).iter().map(move |cause| TripPath::new(CAUSE.n(cause).0, output).latching_if(latches))
        };
        block.block.members(EFFECTS).flat_map(into).collect()
    }

    fn when_lost(&self, block: &View, cause: LossOutcome) -> LossOutcome {
        let trips = match block.get(STATUS_OPT) {
            StatusOption::TripIfBad if cause.bad => true,
            StatusOption::UseLastGood if cause.bad => false,
            _ => cause.value == Some(false),
        };
        if trips {
            LossOutcome::tripped_to(false, cause.bad)
        } else {
            LossOutcome { bad: cause.bad, ..LossOutcome::HELD }
        }
    }
}
