//! LSEFFECT: one effect with up to four delayed inputs, a timed force, and one or two resets.
//!
//! A scan reads the inputs, then the force, then moves a five-state machine. A restart leaves the output
//! de-energised: Tripped in negative logic, and Normal in positive logic, where a trip would set off a deluge.

mod force;
mod table;
mod why;

pub use table::*;

use super::{
    Category, Definition, EdgeInput, Io, Latch, LossOutcome, ReadBlock, Refusal, Rules, TripPath, View,
    common::{self, LogicType},
};
use crate::{
    Bits, Block, BlockAlarm, Engine, EventKind, Millis, Remark, Status, Tone, Trip, Warning,
    memory::Datum,
    param::{Key, Named, Options, Param, Stored},
    problem::Problems,
    why::Needs,
};

pub(crate) const TYPE: Definition = Definition {
    name: "LSEFFECT",
    summary: "Effect",
    category: Category::Effect,
    axes: AXES,
    tables: &[ROWS],
    rules: &Lseffect,
};

struct Lseffect;

struct Demands {
    force: Force,
    trip: bool,
    resets: ResetOption,
    a: bool,
    b: bool,
    /// Under "A and B", the first reset has waited its full time, and no wire keeps it on.
    latch_over: bool,
}

fn next_state(state: State, demands: &Demands) -> State {
    use ResetOption::{AAndB, AOnly, AOrB, AThenB};
    let Demands { a, b, .. } = *demands;
    match (state, demands.resets) {
        _ if demands.force == Force::Normal => State::Normal,
        _ if demands.force == Force::Tripped || demands.trip => State::Tripped,
        (State::Normal, _) | (_, ResetOption::None) => State::Normal,
        (State::Tripped, AOnly | AThenB) => State::WaitingForA,
        (State::Tripped, AOrB | AAndB) => State::WaitingForAny,
        (_, AOnly) if a => State::Normal,
        (_, AOrB) if a || b => State::Normal,
        (State::WaitingForB, AThenB) if b => State::Normal,
        (_, AThenB) if a => State::WaitingForB,
        (State::WaitingForAny, AAndB) if a && b => State::Normal,
        (State::WaitingForAny, AAndB) if a => State::WaitingForB,
        (State::WaitingForAny, AAndB) if b => State::WaitingForA,
        (_, AAndB) if demands.latch_over => State::WaitingForAny,
        (State::WaitingForA, AAndB) if a => State::Normal,
        (State::WaitingForB, AAndB) if b => State::Normal,
        _ => state,
    }
}

fn step_input(io: &mut Io, n: u16) {
    let (input, logic) = (IN_D.n(n), io.get(LOGIC_TYPE));
    let may_wait = logic == LogicType::Positive || io.get(SEEN_NORMAL.n(n));
    let before = io.get(IN_STATE.n(n));
    let state = if !io.is_connected(input) || !io.is_enabled(ENABLE.n(n)) {
        InputState::Disabled
    } else if io.get(input) != logic.tripped() {
        InputState::Normal
    } else if before == InputState::Tripped
        || !may_wait
        || io.count_down(DELAY_TIMER.n(n), before == InputState::Delayed, io.get(DELAY_TIME.n(n)))
    {
        InputState::Tripped
    } else {
        InputState::Delayed
    };
    io.set(IN_STATE.n(n), state);
    if state != InputState::Delayed {
        io.set(DELAY_TIMER.n(n), Millis::ZERO);
    }
    if state == InputState::Normal && io.status(input).is_good() {
        io.set(SEEN_NORMAL.n(n), true);
    }
}

fn inputs_in(block: &impl ReadBlock, state: InputState) -> Bits {
    block.members_where(INPUTS, |n| block.get(IN_STATE.n(n)) == state)
}

/// Whether these inputs are enough under `INPUT_OPT`.
fn suffice(block: &impl ReadBlock, inputs: Bits) -> bool {
    match block.get(INPUT_OPT) {
        InputOption::Any => inputs.any(),
        InputOption::All => inputs.count() == block.block().size(INPUTS),
    }
}

/// Whether only a reset, or a person's force, can bring the block back.
fn awaits_reset(block: &impl ReadBlock) -> bool {
    block.get(STATE) != State::Normal && block.get(RESET_OPTS) != ResetOption::None
}

fn set_latch(io: &mut Io, is_released: bool) {
    io.set(LATCH, Latch::of(is_released, io.get(RESET_OPTS) != ResetOption::None, awaits_reset(io)));
}

/// The reset that has been given, while the block waits for the other.
fn first_reset(state: State, resets: ResetOption) -> Option<Param<bool>> {
    match (state, resets) {
        (State::WaitingForB, ResetOption::AAndB | ResetOption::AThenB) => Some(RESET_A),
        (State::WaitingForA, ResetOption::AAndB) => Some(RESET_B),
        _ => None,
    }
}

/// Gives the new state, and whether a reset button was pressed.
fn step_state(io: &mut Io, force: Force, trip: bool) -> (State, bool) {
    let (before, resets) = (io.get(STATE), io.get(RESET_OPTS));
    let latched = |state| first_reset(state, resets).filter(|_| resets == ResetOption::AAndB);
    let latch_over = latched(before)
        .is_some_and(|first| io.get(RST_LATCH_TIMER) <= io.elapsed && !(io.is_wired(first) && io.is_on(first)));
    // A written reset reads 1 while it is latched, and is not a new one.
    let shown = latched(before).filter(|first| !io.is_wired(*first));
    let [a, b] = [(RESET_A, A_WAS_ON, A_WATCH), (RESET_B, B_WAS_ON, B_WATCH)].map(|(reset, was_on, watch)| {
        shown.is_none_or(|first| first.0 != reset.0) && io.take_reset(reset, was_on, watch)
    });
    let state = next_state(before, &Demands { force, trip, resets, a, b, latch_over });
    io.set(STATE, state);
    match latched(state) {
        Some(first) => {
            io.count_down(RST_LATCH_TIMER, state == before, io.get(RST_LATCH_TIME));
            if !io.is_wired(first) {
                io.keep_on(first);
            }
        }
        None => {
            io.set(RST_LATCH_TIMER, Millis::ZERO);
            shown.into_iter().for_each(|first| io.overwrite(first, false));
        }
    }
    let uses_b = !matches!(resets, ResetOption::None | ResetOption::AOnly);
    (state, (a && io.is_wired(RESET_A)) || (b && uses_b && io.is_wired(RESET_B)))
}

fn report(io: &mut Io, before: State, force: Force, tripped: Bits, bad: Bits) {
    let (state, held) = (io.get(STATE), io.get(FIRST_OUT));
    let first_out = match state {
        State::Normal => Bits::NONE,
        _ if held.is_empty() && suffice(io, tripped) => tripped,
        _ => held,
    };
    io.set(FIRST_OUT, first_out);
    let origin = common::origin(force == Force::Tripped, io.get(HAS_RUN), first_out, bad);
    let title = io.block.title();
    // Waiting for a reset and tripping again moves no output, so it is no event.
    if (before == State::Normal) != (state == State::Normal) {
        let record =
            io.first_out(INPUTS, Bits::NONE, origin).filter(|_| state == State::Tripped && first_out.is_empty());
        *io.report_change(EventKind::State, STATE, before, format!("{title}: {}", state.name())) = record;
    }
    if held.is_empty() && first_out.any() {
        let message = format!("{title}: first out is {}", io.block.labels(INPUTS, first_out));
        *io.report_change(EventKind::FirstOut, FIRST_OUT, held, message) = io.first_out(INPUTS, first_out, origin);
    }
    match state {
        State::Tripped if before != state => io.count_trip(TRIPS),
        State::Normal => io.set(HAS_RUN, true),
        _ => {}
    }
}

fn check_reset(block: &View, is_a: bool) -> Result<(), Refusal> {
    let (title, resets, tripped) = (block.block.title(), block.get(RESET_OPTS), inputs_in(block, InputState::Tripped));
    let obstacle = match (block.get(STATE), is_a) {
        (State::WaitingForAny, _) | (State::WaitingForA, true) | (State::WaitingForB, false) => return Ok(()),
        (State::Normal, _) => {
            return Refusal::because("nothing_to_reset", format!("{title} is Normal; there is nothing to reset"));
        }
        (State::Tripped, _) if block.get(OVERRIDES) == Override::ForcedToTrip => {
            format!("{title} is forced to trip; maintenance must remove the force")
        }
        (State::Tripped, _) if tripped.any() => common::still_active(block, INPUTS, tripped, "tripped"),
        (State::Tripped, _) => format!("{title} has only just tripped; try again"),
        (State::WaitingForA, false) if resets == ResetOption::AAndB => {
            "Reset B has been given; reset A is still needed".into()
        }
        (State::WaitingForA, false) => format!("{title} is waiting for reset A"),
        (State::WaitingForB, true) => "Reset A has been given; reset B is still needed".into(),
    };
    Refusal::because("not_ready", obstacle)
}

impl Rules for Lseffect {
    fn step(&self, io: &mut Io) {
        io.block.members(INPUTS).for_each(|n| step_input(io, n));
        let (tripped, disabled) = (inputs_in(io, InputState::Tripped), inputs_in(io, InputState::Disabled));
        let bad = io.bad_members(INPUTS, IN_D) - disabled;
        let force::Forcing { force, reminder, is_by_hand } = force::step(io);

        let (before, trip) = (io.get(STATE), suffice(io, tripped));
        let was_holding = awaits_reset(io);
        let (state, is_pressed) = step_state(io, force, trip);
        // The button also frees an output that a lost signal has held behind an effect which never tripped.
        set_latch(io, is_by_hand || ((was_holding || is_pressed) && state == State::Normal));
        io.set(DELAYING, inputs_in(io, InputState::Delayed).any());
        // One Bad detector must not hide a fire that a Good one sees.
        let doubtful = force == Force::None && bad.any() && !suffice(io, tripped - bad);
        io.set_with(OUT_D, io.get(LOGIC_TYPE).level(state != State::Normal), Status::bad_if(doubtful));
        let overrides = match force {
            Force::None => Override::None,
            Force::Normal => Override::ForcedToNormal,
            Force::Tripped => Override::ForcedToTrip,
        };
        io.set(OVERRIDES, overrides);
        io.set(LATENT_TRIP, force == Force::Normal && trip);
        report(io, before, force, tripped, bad);

        let in_service = io.block.members(INPUTS).collect::<Bits>() - disabled;
        let alerts = [
            (Alert::Forced, force != Force::None),
            (Alert::Trip, state != State::Normal),
            (Alert::Inhibited, !suffice(io, in_service)),
            (Alert::Reminder, reminder),
        ];
        common::set_alerts(io, EFFECT_ALERTS, Options::of(alerts), &[Alert::Inhibited, Alert::Reminder]);
    }

    fn complete(&self, io: &mut Io) {
        if io.get(LOGIC_TYPE) == LogicType::Positive {
            io.overwrite(STATE, State::Normal);
        }
        set_latch(io, false);
    }

    fn adapt(&self, io: &mut Io, before: &View) {
        // Half a reset means nothing under another rule, which might have no way to finish it.
        if io.get(RESET_OPTS) != before.get(RESET_OPTS) && io.get(STATE) != State::Normal {
            io.set(STATE, State::Tripped);
            [RESET_A, RESET_B].into_iter().for_each(|reset| io.overwrite(reset, false));
        }
        if before.get(FORCE_OPTS).has(ForceOption::NoTimeout) && !io.get(FORCE_OPTS).has(ForceOption::NoTimeout) {
            io.set(FORCE_TIMER, io.get(FORCE_TIMEOUT));
        }
    }

    fn check_write(&self, block: &View, key: Key, value: Datum) -> Result<(), Refusal> {
        if key == FORCE_EFFECT.0 { force::check_write(block, Force::load(value)) } else { Ok(()) }
    }

    fn check_command(&self, block: &View, key: Key, value: Datum) -> Result<(), Refusal> {
        match key {
            _ if key == RESET_A.0 || key == RESET_B.0 => check_reset(block, key == RESET_A.0),
            _ if key == FORCE_PERMIT.0 => {
                common::check_permit_grant(value, block.get(FORCE_OPTS).has(ForceOption::PermitVisible))
            }
            _ => Ok(()),
        }
    }

    fn trip_counter(&self, block: &View, key: Key) -> u16 {
        if key == RESET_A.0 || key == RESET_B.0 { block.get(TRIPS) } else { 0 }
    }

    fn other_reset(&self, block: &View, key: Key) -> Option<Key> {
        let first = first_reset(block.get(STATE), block.get(RESET_OPTS))?;
        let is_second = (key == RESET_A.0 || key == RESET_B.0) && key != first.0;
        (is_second && block.get(TWO_PERSON_RESET) && !block.is_wired(first)).then_some(first.0)
    }

    fn time_left(&self, block: &View, key: Key) -> Option<Millis> {
        let timed =
            block.get(OVERRIDES) == Override::ForcedToNormal && !block.get(FORCE_OPTS).has(ForceOption::NoTimeout);
        (key == FORCE_EFFECT.0 && timed).then(|| block.get(FORCE_TIMER))
    }

    fn edge_inputs(&self, _block: &View) -> Vec<EdgeInput> {
        let force = EdgeInput::new(FORCE_EFFECT, FORCE_WATCH).under(FORCE_PERMIT);
        vec![EdgeInput::new(RESET_A, A_WATCH), EdgeInput::new(RESET_B, B_WATCH), force]
    }

    fn latch(&self, output: Key) -> Option<Key> {
        (output == OUT_D.0).then_some(LATCH.0)
    }

    fn remarks(&self, block: &View) -> Vec<Remark> {
        common::latent_remark(block, LATENT_TRIP)
    }

    fn alarms<'p>(&self, engine: &Engine, block: &'p Block) -> Vec<BlockAlarm<'p>> {
        common::latent_alarm(engine, block, LATENT_TRIP)
    }

    fn input_state(&self, block: &View, n: u16) -> Option<Remark> {
        let state = block.is_connected(IN_D.n(n)).then(|| Remark::of(block.get(IN_STATE.n(n))));
        state.or_else(|| Some(Remark::new(Tone::Idle, "Not connected")))
    }

    fn trip(&self, block: &View, key: Key) -> Option<Trip> {
        // A block in positive logic starts Normal, so even its first trip switches something on and is worth an alarm.
        let is_news = block.get(HAS_RUN) || block.get(LOGIC_TYPE) == LogicType::Positive;
        let first_out = block.get(FIRST_OUT);
        (key == OUT_D.0 && block.get(STATE) != State::Normal).then_some(Trip { first_out, causes: first_out, is_news })
    }

    fn reasons(&self, block: &View, _key: Key) -> Vec<Key> {
        common::first_or_lost(block, IN_D, block.get(FIRST_OUT), block.block.members(INPUTS).collect())
    }

    fn outputs(&self, _block: &View) -> Vec<Key> {
        vec![OUT_D.0]
    }

    fn normal_level(&self, block: &View) -> Option<bool> {
        Some(block.get(LOGIC_TYPE).level(false))
    }

    fn needs(&self, block: &View, key: Key, level: bool, needs: &mut Needs) {
        if key == OUT_D.0 && level == block.get(LOGIC_TYPE).level(false) {
            why::needs(block, needs);
        }
    }

    fn needs_for_good(&self, block: &View, _key: Key, needs: &mut Needs) {
        why::needs_for_good(block, needs);
    }

    fn errors(&self, block: &View, problems: &mut Problems) {
        if block.get(TWO_PERSON_RESET) && !matches!(block.get(RESET_OPTS), ResetOption::AAndB | ResetOption::AThenB) {
            let message = format!(
                "{} needs two resets: set RESET_OPTS to \"A and B\" or \"A then B\"",
                block.path(TWO_PERSON_RESET)
            );
            problems.error(block.span(TWO_PERSON_RESET), message);
        }
    }

    fn warnings(&self, block: &View, problems: &mut Problems) {
        let unconnected = block.members_where(INPUTS, |n| !block.is_given(IN_D.n(n)));
        let switched_off = block.members_where(INPUTS, |n| !block.get(ENABLE.n(n)));
        for n in switched_off.iter() {
            problems.warn(
                Warning::FromTheStart,
                block.span(ENABLE.n(n)),
                format!("{} is disabled from the start", block.path(IN_D.n(n))),
            );
        }
        if !suffice(block, block.block.members(INPUTS).collect::<Bits>() - unconnected) {
            let missing = crate::words::list(unconnected.iter().map(|n| format!("IN_D{n}")), "and");
            problems.warn(
                Warning::NotWired,
                block.block.span.clone(),
                format!("{} has no cause that can trip it: wire {missing}", block.block.tag),
            );
        }
        if block.get(FORCE_TIMEOUT).is_zero() && !block.get(FORCE_OPTS).has(ForceOption::NoTimeout) {
            let message = format!("{} is 0, so a force to Normal times out at once", block.path(FORCE_TIMEOUT));
            problems.warn(Warning::DoesNothing, block.span(FORCE_TIMEOUT), message);
        }
    }

    fn trip_paths(&self, block: &View) -> Vec<TripPath> {
        let latches = block.get(RESET_OPTS) != ResetOption::None;
        block.block.members(INPUTS).map(|n| TripPath::new(IN_D.n(n).0, OUT_D.0).latching_if(latches)).collect()
    }

    fn when_lost(&self, block: &View, input: LossOutcome) -> LossOutcome {
        let tripped = block.get(LOGIC_TYPE).tripped();
        if input.value == Some(tripped) {
            LossOutcome::tripped_to(tripped, input.bad)
        } else {
            LossOutcome { bad: input.bad, ..LossOutcome::HELD }
        }
    }
}
