//! DCC: the interlocks, permissives and force setpoints of one device.
//!
//! A scan runs the conditions, the reset, `I_OUT`, the latches and the trap, in that order. Latch and trap act only
//! when an interlock overrules the device: stopping a pump that is already stopped is no trip. After a restart each
//! interlock counts as active until its expression has been read as False.

mod condition;
mod table;
mod why;

use condition::{Conditions, GROUPS};
pub use table::*;

use super::{
    Category, Definition, EdgeInput, Io, Latch, LossOutcome, ReadBlock, Refusal, Rules, TripPath, View, common,
};
use crate::{
    Bits, Block, Engine, EventKind, Parameter, Remark, Status, Tone, Trip, Warning,
    memory::Datum,
    param::{Key, Options, Param, Quote, Stored},
    problem::Problems,
    why::Needs,
};

pub(crate) const TYPE: Definition = Definition {
    name: "DCC",
    summary: "Discrete control conditions",
    category: Category::Effect,
    axes: AXES,
    tables: &[ROWS],
    rules: &Dcc,
};

struct Dcc;

/// Whether the device is commanded to anything but `state`. An unknown command may be anything.
fn command_differs(io: &Io, state: u16) -> bool {
    let command = io.get(CMD_IN_D);
    let passive = command.checked_sub(PASSIVE_MARK).filter(|state| *state <= 5);
    let agrees = command == state || passive.is_some_and(|passive| state == PASSIVE || state == passive);
    !(agrees && io.status(CMD_IN_D).is_good())
}

/// The interlocks that are active or latched.
fn step_interlocks(io: &mut Io, interlocks: &Conditions, unreadable: Bits) -> Bits {
    let Conditions { active, newly_active, .. } = *interlocks;
    let reset = io.take_reset(RESET_D, RESET_WAS_ON, RESET_WATCH);
    let latching = io.members_where(INTERLOCKS, |n| io.get(I_RESET_REQD_.n(n)));
    let mut latched = io.get(LATCHED) & latching;
    let mut first = io.get(I_FIRST_OUT).lowest();
    // The button also frees an output that is held behind interlocks which are all clear.
    let is_released = reset && ((latched - active).any() || (active.is_empty() && io.is_wired(RESET_D)));
    if reset {
        (latched, first) = (latched & active, None);
    }

    let holding = active | latched;
    let state = holding.lowest().map_or(PASSIVE, |n| io.get(I_STATE.n(n)));
    // An interlock that is active only because of a restart holds the device passive, whatever state it names.
    let is_assumed = state != PASSIVE && holding.lowest().is_some_and(|n| !io.get(DEMANDED).contains(n));
    let overrules = command_differs(io, if is_assumed { PASSIVE } else { state });
    if overrules {
        latched = latched | (active & latching);
    }

    let command = io.get(CMD_IN_D);
    let restarted =
        io.replace(LAST_COMMAND, command) != command && command < PASSIVE_MARK && io.status(CMD_IN_D).is_good();
    if holding.is_empty() && restarted {
        first = None;
    }
    let outranks = |n: &u16| first.is_none_or(|held| *n < held && io.get(I_STATE.n(*n)) != io.get(I_STATE.n(held)));
    let trapped =
        active.lowest().filter(|_| newly_active.any() && io.is_enabled(ARM_TRAP) && overrules).filter(outranks);
    let first = trapped.or(first);

    io.set(LATCHED, latched);
    io.set(LATCH, Latch::of(is_released, latching.any(), latched.any()));
    let overruling = if overrules { newly_active & io.get(PROVEN) } else { Bits::NONE };
    io.set(OVERRULING, (io.get(OVERRULING) & holding) | overruling);
    let shown_latched = latched | (active - latching);
    io.block.members(INTERLOCKS).for_each(|n| io.set(I_L_OUT_D.n(n), shown_latched.contains(n)));
    io.set(I_OUT_D, holding.is_empty());
    io.set(I_RESET_REQD, active.is_empty() && latched.any());
    io.set(I_DESC, Quote(first.unwrap_or(0)));
    let first_before = io.replace(I_FIRST_OUT, first.into_iter().collect());
    let (held_before, state_before) = (io.replace(I_OUT_INT, holding), io.get(I_OUT));
    io.set_with(I_OUT, state, Status::bad_if(is_assumed));
    if newly_active.any() {
        io.count_trip(TRIPS);
    }

    let title = io.block.title();
    match (held_before.any(), holding.lowest()) {
        (false, Some(_)) => {
            // A first-out that is still held from an earlier trip must not keep this one out of the history.
            let is_untrapped = overruling.any() && trapped.is_none() && io.is_enabled(ARM_TRAP);
            let origin = common::origin(false, true, overruling, unreadable);
            let record = io.first_out(INTERLOCKS, overruling, origin).filter(|_| is_untrapped);
            let message = format!("{title}: interlocked by {}", io.block.labels(INTERLOCKS, holding));
            *io.report_change(EventKind::State, I_OUT_D, true, message) = record;
        }
        (true, Some(n)) if state != state_before => {
            let message = format!("{title}: interlock state changed by {}", io.block.label(INTERLOCKS, n));
            io.report_change(EventKind::State, I_OUT, state_before, message);
        }
        (true, None) => {
            io.report_change(EventKind::State, I_OUT_D, false, format!("{title}: all interlocks clear"));
        }
        _ => {}
    }
    if let Some(n) = trapped {
        let causes = io.get(I_FIRST_OUT);
        let origin = common::origin(false, io.get(PROVEN).contains(n), causes, unreadable);
        let message = format!("{title}: first out is {}", io.block.label(INTERLOCKS, n));
        *io.report_change(EventKind::FirstOut, I_FIRST_OUT, first_before, message) =
            io.first_out(INTERLOCKS, causes, origin);
    }
    holding
}

fn step_setpoints(io: &mut Io, setpoints: &Conditions) {
    let newest = setpoints.newly_active.lowest();
    io.set(F_OUT_INT, setpoints.active);
    io.set(F_OUT_D, newest.is_some());
    io.set(F_OUT, newest.map_or(io.get(F_OUT), |n| io.get(F_STATE.n(n))));
}

impl Rules for Dcc {
    fn step(&self, io: &mut Io) {
        let readings = GROUPS.each_ref().map(|group| group.read(io));
        let [interlocks, permissives, setpoints] = GROUPS.each_ref().map(|group| group.step(io, &readings[group.axis]));
        let holding = step_interlocks(io, &interlocks, readings[INTERLOCKS].unreadable);

        let against = if io.get(ALGO_OPTS).has(AlgorithmOption::Permit) {
            permissives.in_service - permissives.active
        } else {
            permissives.active
        };
        io.set(P_OUT_D, holding.is_empty() && against.is_empty());
        io.set(P_OUT_INT, permissives.active);
        step_setpoints(io, &setpoints);
        io.set(DISABLE_ACT, interlocks.any_disabled || permissives.any_disabled || setpoints.any_disabled);

        let misconfigured = readings.iter().any(|readings| readings.empty.any());
        let counts_as_bad = io.get(BAD_MASK).has(BlockError::Configuration);
        io.set(BLOCK_ERR, Options::of([(BlockError::Configuration, misconfigured)]));
        io.set(BAD_ACTIVE, misconfigured && counts_as_bad);
        io.set(ABNORM_ACTIVE, misconfigured && !counts_as_bad);
    }

    fn complete(&self, io: &mut Io) {
        for group in GROUPS.iter().filter(|group| !io.block.given.contains_key(&group.used.0)) {
            io.set(group.used, io.block.size(group.axis));
        }
        if !io.is_given(P_ERROR_OPT) && io.get(ALGO_OPTS).has(AlgorithmOption::Permit) {
            io.set(P_ERROR_OPT, OnError::False);
        }
        let requires_reset = io.block.members(INTERLOCKS).any(|n| io.get(I_RESET_REQD_.n(n)));
        io.set(LATCH, Latch::of(false, requires_reset, false));
    }

    fn check_write(&self, block: &View, key: Key, value: Datum) -> Result<(), Refusal> {
        match I_DISABLE.number_of(key) {
            Some(n) if bool::load(value) && block.get(I_HIGHER_MNG.n(n)) => block.refuse("cannot_disable", || {
                format!("{} is managed at a higher level and cannot be disabled", block.block.label(INTERLOCKS, n))
            }),
            _ => Ok(()),
        }
    }

    fn check_command(&self, block: &View, key: Key, _value: Datum) -> Result<(), Refusal> {
        let active = block.members_where(INTERLOCKS, |n| block.get(I_OUT_D_.n(n)));
        if key != RESET_D.0 || (block.get(LATCHED) - active).any() {
            Ok(())
        } else if (block.get(LATCHED) & active).any() || (active.any() && block.get(I_FIRST_OUT).is_empty()) {
            Refusal::because("not_ready", common::still_active(block, INTERLOCKS, active, "active"))
        } else if block.get(I_FIRST_OUT).is_empty() {
            Refusal::because(
                "nothing_to_reset",
                "No interlock is latched and no first-out is held; there is nothing to reset",
            )
        } else {
            Ok(())
        }
    }

    fn trip_counter(&self, block: &View, key: Key) -> u16 {
        if key == RESET_D.0 { block.get(TRIPS) } else { 0 }
    }

    /// An input affects only the outputs with its own prefix, except that the interlocks also affect the permissives'
    /// output.
    fn bears_on(&self, input: Parameter, output: Parameter) -> bool {
        let group =
            |parameter: Parameter| ["P_", "F_"].into_iter().find(|prefix| parameter.row().name.starts_with(prefix));
        let is_same_member = input.number() == output.number() || input.number() == 0 || output.number() == 0;
        (group(input) == group(output) && is_same_member) || (group(input).is_none() && output.key == P_OUT_D.0)
    }

    fn edge_inputs(&self, _block: &View) -> Vec<EdgeInput> {
        vec![EdgeInput::new(RESET_D, RESET_WATCH)]
    }

    fn latch(&self, output: Key) -> Option<Key> {
        (output == I_OUT_D.0).then_some(LATCH.0)
    }

    fn members_stand_alone(&self) -> bool {
        true
    }

    fn summary(&self, engine: &Engine, block: &Block) -> Remark {
        match [I_RESET_REQD, I_OUT_D, P_OUT_D].map(|flag| engine.get(block, flag)) {
            [true, ..] => Remark::new(Tone::Ready, "Ready to Reset"),
            [_, false, _] => Remark::new(Tone::Trip, "Interlocked"),
            [.., false] => Remark::new(Tone::Idle, "Start not permitted"),
            _ => Remark::new(Tone::Normal, "Clear"),
        }
    }

    fn remarks(&self, block: &View) -> Vec<Remark> {
        Vec::from_iter(block.get(DISABLE_ACT).then(|| Remark::new(Tone::Override, "Condition disabled")))
    }

    fn trip(&self, block: &View, key: Key) -> Option<Trip> {
        let (first_out, causes) = (block.get(I_FIRST_OUT), block.get(I_OUT_INT));
        (key == I_OUT_D.0 && !block.get(I_OUT_D)).then(|| Trip {
            first_out,
            causes,
            is_news: block.get(OVERRULING).any(),
        })
    }

    fn reasons(&self, block: &View, _key: Key) -> Vec<Key> {
        block.get(I_OUT_INT).iter().map(|n| I_EXP.n(n).0).collect()
    }

    fn outputs(&self, _block: &View) -> Vec<Key> {
        vec![I_OUT_D.0, P_OUT_D.0]
    }

    fn normal_level(&self, _block: &View) -> Option<bool> {
        Some(true)
    }

    fn needs(&self, block: &View, key: Key, level: bool, needs: &mut Needs) {
        if level && key == I_OUT_D.0 {
            why::interlocks(block, needs);
        } else if level && key == P_OUT_D.0 {
            why::permissives(block, needs);
        }
    }

    /// The signals that a DCC gives its device are always Good, so they need nothing.
    fn needs_for_good(&self, _block: &View, _key: Key, _needs: &mut Needs) {}

    fn warnings(&self, block: &View, problems: &mut Problems) {
        for group in &GROUPS {
            for n in block.block.members(group.axis) {
                let (expression, disable) = (group.expression.n(n), group.disable.n(n));
                let path = block.path(expression);
                if !group.in_use(block).contains(&n) {
                    problems.warn(
                        Warning::DoesNothing,
                        block.span(group.used),
                        format!("{path} lies beyond {} and is never evaluated", block.path(group.used)),
                    );
                } else if !block.block.expressions.contains_key(&expression.0) {
                    problems.warn(
                        Warning::Empty,
                        block.span(expression),
                        format!("{path} is empty: it is always False, and a Configuration Error"),
                    );
                } else if block.get(disable) && group.axis == INTERLOCKS && block.get(I_HIGHER_MNG.n(n)) {
                    let message = format!("{} does nothing while I_HIGHER_MNG{n} is set", block.path(disable));
                    problems.warn(Warning::DoesNothing, block.span(disable), message);
                } else if block.get(disable) {
                    problems.warn(
                        Warning::FromTheStart,
                        block.span(disable),
                        format!("{path} is disabled from the start"),
                    );
                }
            }
        }
    }

    fn trip_paths(&self, block: &View) -> Vec<TripPath> {
        let paths = |n| {
            let to = |output: Param<bool>| TripPath::new(I_EXP.n(n).0, output.0).inverting_if(true);
            // A permissive moves `P_OUT_D` too, and that needs no reset.
            [to(I_OUT_D).latching_if(block.get(I_RESET_REQD_.n(n))), to(P_OUT_D)]
        };
        GROUPS[INTERLOCKS].in_use(block).flat_map(paths).collect()
    }

    fn when_lost(&self, block: &View, operand: LossOutcome) -> LossOutcome {
        let on_error = block.get(I_ERROR_OPT) == OnError::True && !block.get(ALGO_OPTS).has(AlgorithmOption::Abort);
        // This check cannot tell what the expression makes of a Good value, so it assumes that the expression trips.
        let trips = if operand.bad { on_error } else { operand.value.is_some() };
        if trips { LossOutcome::tripped_to(false, false) } else { LossOutcome { bad: false, ..LossOutcome::HELD } }
    }
}
