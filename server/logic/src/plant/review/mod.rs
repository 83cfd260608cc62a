//! Judges a plant that has been read: what cannot work, and what a safety engineer would query.

mod losses;
mod outputs;
mod wiring;

use std::collections::HashMap;

use super::flow::Flow;
use crate::{
    Block, BlockKind, Kind, Plant, Table, Warning,
    blocks::{ReadBlock, voter::analog},
    param::Structure,
    problem::Problems,
};

pub(super) fn errors(plant: &Plant, problems: &mut Problems) {
    let mut coils = HashMap::new();
    let mut assigned = HashMap::new();
    for block in plant.blocks() {
        block.kind.rules.errors(&plant.view(block), problems.about(Some(&block.tag)));
        if let Some(channel) =
            block.channel.as_ref().filter(|channel| channel.is_output && channel.table == Table::Coil)
            && let Some(other) = coils.insert((channel.device, channel.address), &block.tag)
        {
            let (address, device) = (channel.address, &plant.devices[channel.device].name);
            problems.error(
                channel.span.clone(),
                format!("{} and {other} both drive coil {address} of {device}", block.tag),
            );
        }
        for target in block.program.targets() {
            let (parameter, span) = (plant.parameter(target.slot), block.span_of(crate::blocks::lscalc::PROGRAM.0));
            if parameter.wire().is_some() {
                problems
                    .error(span, format!("{} assigns {parameter}, which is wired; use one or the other", block.tag));
            } else if let Some(bit) = target.bit
                && let Some(other) = assigned.insert((target.slot, bit), &block.tag)
            {
                problems.error(span, format!("{} and {other} both assign {parameter}[{bit}]", block.tag));
            }
        }
    }
    problems.about(None);
}

pub(super) fn warnings(plant: &Plant, problems: &mut Problems) {
    if plant.blocks().is_empty() {
        problems.warn(Warning::NoBlocks, 0..0, "the plant has no blocks");
    }
    let flow = Flow::of(plant);
    let losses = losses::Losses::of(plant);
    let forces = wiring::Forces::of(&flow);
    for block in plant.blocks() {
        block.kind.rules.warnings(&plant.view(block), problems.about(Some(&block.tag)));
        if let Some(key) = block.missing_channel() {
            let message = format!("{} has no {key}; `firstout run` needs one", block.tag);
            problems.warn(Warning::NoChannel, block.span.clone(), message);
        }
        wiring::late_wires(plant, block, problems);
        wiring::resets(plant, block, problems);
        losses.review(block, problems);
        match block.kind.id {
            BlockKind::Lsdo => outputs::review(&flow, &losses, block, problems),
            BlockKind::Lsavtr => limit_beyond_scale(plant, block, problems),
            BlockKind::Lsmon => wiring::hidden_inputs(plant, block, problems),
            BlockKind::Lseffect => forces.review(block, problems),
            BlockKind::Dcc => wiring::energising_interlocks(plant, block, problems),
            BlockKind::Edc => wiring::energising_interlock_state(plant, block, problems),
            _ => {}
        }
    }
    problems.about(None);
}

impl Block {
    /// `IO_IN` or `IO_OUT`, where this is an I/O block and the plant file does not give that.
    pub fn missing_channel(&self) -> Option<&'static str> {
        let is_channel =
            |kind| matches!(kind, Kind::Structure(Structure::DiscreteIn | Structure::AnalogIn | Structure::CoilOut));
        let first = self.at(crate::param::Key { row: 0, n: 0 });
        (is_channel(first.row().kind) && !self.given.contains_key(&first.key)).then_some(first.row().name)
    }
}

fn limit_beyond_scale(plant: &Plant, voter: &Block, problems: &mut Problems) {
    let view = plant.view(voter);
    let (detect, limit) = (view.get(analog::DETECT_TYPE), view.get(analog::TRIP_LIM));
    for source in
        voter.wires.iter().filter(|wire| analog::IN.number_of(wire.to).is_some()).map(|wire| plant.owner(wire.from))
    {
        if let Some([low, high]) = source.scale.filter(|ends| !ends.iter().any(|end| detect.is_beyond(*end, limit))) {
            let message =
                format!("{} measures {low} to {high}, so it never passes the trip limit of {limit}", source.tag);
            problems.warn(Warning::LimitOutOfRange, view.span(analog::TRIP_LIM), message);
        }
    }
}
