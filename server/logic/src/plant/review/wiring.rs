//! Wires that work as drawn, but hardly as meant.

use std::collections::{HashMap, HashSet};

use crate::{
    Block, BlockKind, Kind, Operation, Parameter, Plant, Slot, Warning,
    blocks::{ReadBlock, dcc, edc, lscalc, lscem, lseffect, lsmon},
    plant::flow::{Flow, Route},
    problem::Problems,
};

pub(super) fn late_wires(plant: &Plant, block: &Block, problems: &mut Problems) {
    const LOOP: &str = "one scan late: the blocks form a loop, which runs in file order";
    for (key, source) in block.reads().filter(|(_, source)| plant.is_late(*source, block)) {
        let message = format!("{} reads {} {LOOP}", block.at(key), plant.parameter(source));
        problems.warn(Warning::OneScanLate, block.span_of(key), message);
    }
    let rank = |block: &Block| plant.schedule.rank(block.id);
    let targets = block.program.targets().map(|target| plant.parameter(target.slot));
    for target in targets.filter(|target| rank(target.block()) < rank(block)) {
        let message = format!("{target} gets what {} assigns {LOOP}", block.tag);
        problems.warn(Warning::OneScanLate, block.span_of(lscalc::PROGRAM.0), message);
    }
}

/// Warns of a reset that a measurement can give, or a switch that is not known to be a pushbutton.
pub(super) fn resets(plant: &Plant, block: &Block, problems: &mut Problems) {
    if block.upstream.edges.is_empty() {
        return;
    }
    for edge in block.kind.rules.edge_inputs(&plant.view(block)) {
        let reset = block.at(edge.input);
        let sources = block.upstream.edge(edge.watch);
        let Some(sources) = sources.filter(|_| reset.row().operation == Some(Operation::Reset)) else { continue };
        let [first, second] = [0, 1].map(|n| sources.instruments.get(n).map(|signal| plant.parameter(*signal)));
        let message = match (first, second) {
            _ if !sources.buttons.is_empty() => continue,
            (Some(measurement), _) if sources.switches.is_empty() => {
                format!(
                    "a change of {} can give {reset}, with no person's act; wire it from a button",
                    measurement.block().tag
                )
            }
            (Some(first), Some(second)) => format!(
                "{reset} depends on {} and {}, so with a jammed button a change of the other would pass for a press; \
                 give the button PUSHBUTTON = true",
                first.block().tag,
                second.block().tag
            ),
            (Some(switch), None) if sources.passes_a_trip || !sources.delays.is_empty() => format!(
                "{reset} is given some time after {} changes, or when a trip clears, which may be nobody's act; \
                 if that is a button, give it PUSHBUTTON = true",
                switch.block().tag
            ),
            _ => continue,
        };
        problems.warn(Warning::ResetsItself, block.span_of(edge.input), message);
    }
}

/// Warns where an LSMON's own input replaces the one of the same number that comes through `EXT_INPUTS`.
pub(super) fn hidden_inputs(plant: &Plant, monitor: &Block, problems: &mut Problems) {
    let own_inputs =
        |block: &Block| plant.view(block).members_where(0, |n| plant.view(block).is_given(lsmon::IN_D.n(n)));
    let feeder = |block: &Block| Some(plant.parameter(block.at(lsmon::EXT_INPUTS.0).wire()?).block());
    let (mut unmatched, mut seen, mut next) = (own_inputs(monitor), HashSet::from([monitor.id]), feeder(monitor));
    while let Some(earlier) = next.filter(|block| unmatched.any() && seen.insert(block.id)) {
        let is_monitor = earlier.is(BlockKind::Lsmon);
        let shared = if is_monitor { own_inputs(earlier) } else { earlier.members(0).collect() };
        for n in (unmatched & shared).iter() {
            let input = monitor.at(lsmon::IN_D.n(n).0);
            let message = format!(
                "{input} replaces number {n} of {}, which comes through EXT_INPUTS, so a trip there is not seen here; \
                 give one of them another number",
                earlier.tag
            );
            problems.warn(Warning::HidesInput, monitor.span_of(input.key), message);
        }
        (unmatched, next) = (unmatched - shared, is_monitor.then(|| feeder(earlier)).flatten());
    }
}

/// The signals that drive the forces of LSCEMs by number. There 1 is Force Trip, and in an LSEFFECT it is Force Normal.
pub(super) struct Forces<'a> {
    flow: &'a Flow<'a>,
    of_matrices: HashMap<Slot, Parameter<'a>>,
}

impl<'a> Forces<'a> {
    pub fn of(flow: &'a Flow<'a>) -> Forces<'a> {
        let mut forces = Forces { flow, of_matrices: HashMap::new() };
        for matrix in flow.plant.blocks().iter().filter(|block| block.is(BlockKind::Lscem)) {
            for force in matrix.members(1).map(|n| matrix.at(lscem::FORCE_EFFECT.n(n).0)) {
                for source in forces.sources_of_a_one(force) {
                    forces.of_matrices.entry(source).or_insert(force);
                }
            }
        }
        forces
    }

    /// What can put a 1 on the wire of `force`. A program that mentions 2 was written with the numbers in mind.
    fn sources_of_a_one(&self, force: Parameter) -> Vec<Slot> {
        let source = force.wire().map(|source| self.flow.plant.parameter(source));
        let Some(source) = source.filter(|source| source.row().kind == Kind::Untyped) else { return Vec::new() };
        let mut sources = self.flow.upstream(&[source.slot()], |_, feed| feed.route != Route::Control);
        let mentions_two = source.block().program.constants().any(|number| number == 2.0);
        sources.truncate(if mentions_two { 1 } else { sources.len() });
        sources
    }

    pub fn review(&self, effect: &Block, problems: &mut Problems) {
        let force = effect.at(lseffect::FORCE_EFFECT.0);
        let sources = if self.of_matrices.is_empty() { Vec::new() } else { self.sources_of_a_one(force) };
        if let Some((source, other)) = sources.iter().find_map(|source| Some((source, self.of_matrices.get(source)?))) {
            let message = format!(
                "{} drives both {other}, where 1 is Force Trip, and {force}, where 1 is Force Normal and defeats the trip; \
                 in an LSEFFECT, Force Tripped is 2",
                self.flow.plant.parameter(*source)
            );
            problems.warn(Warning::ForcePolarity, effect.span_of(force.key), message);
        }
    }
}

/// The name of `state`, if it switches on some output of `device`.
fn energising_state(device: &Block, state: u16) -> Option<&str> {
    device.states.get(usize::from(state)).filter(|_| device.links(state + 1).any()).map(String::as_str)
}

pub(super) fn energising_interlocks(plant: &Plant, conditions: &Block, problems: &mut Problems) {
    let readers: Vec<&Block> = plant.readers(conditions.slot(dcc::I_OUT.0)).map(Parameter::block).collect();
    for n in conditions.members(0).filter(|n| conditions.expressions.contains_key(&dcc::I_EXP.n(*n).0)) {
        let (setting, state) = (dcc::I_STATE.n(n), plant.view(conditions).get(dcc::I_STATE.n(n)));
        let driven =
            readers.iter().find_map(|device| Some(format!("{} to {}", device.tag, energising_state(device, state)?)));
        // When the DCC is wired to no device, only the first state can be assumed to be the passive one.
        let is_unknown = readers.iter().all(|reader| reader.states.is_empty()) && ![0, dcc::PASSIVE].contains(&state);
        if let Some(driven) = driven.or_else(|| is_unknown.then(|| format!("its device to state {state}"))) {
            let message = format!(
                "{} is not the passive state: the interlock drives {driven} with no command, by default on a lost signal too, \
                 and leaves it there when it clears",
                conditions.at(setting.0)
            );
            problems.warn(Warning::InterlockEnergises, conditions.span_of(setting.0), message);
        }
    }
}

pub(super) fn energising_interlock_state(plant: &Plant, device: &Block, problems: &mut Problems) {
    let view = plant.view(device);
    if let Some(state) = energising_state(device, view.get(edc::INTERLOCK_STATE)) {
        let message = format!(
            "{} is not the passive state: an interlock drives {} to {state} with no command, and leaves it there when it clears",
            view.path(edc::INTERLOCK_STATE),
            device.tag
        );
        problems.warn(Warning::InterlockEnergises, view.span(edc::INTERLOCK_STATE), message);
    }
}
