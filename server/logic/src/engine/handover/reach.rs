//! How far a parameter's say goes: down to the coils, and from a coil up to the latches that let it be On.

use std::collections::{BTreeSet, HashSet};

use super::identity;
use crate::{Access, Block, Parameter, Plant, Slot, blocks::View, blocks::lsdo};

pub(super) fn coils(plant: &Plant, start: Parameter) -> BTreeSet<String> {
    let (mut coils, mut seen, mut open) = (BTreeSet::new(), HashSet::new(), vec![start]);
    while let Some(input) = open.pop() {
        let block = input.block();
        if block.coil_slot().is_some() {
            coils.insert(identity::coil(plant, block));
            continue;
        }
        for output in block.parameters().filter(|output| affects(input, *output) && seen.insert(output.slot())) {
            open.extend(plant.readers(output.slot()));
        }
    }
    coils
}

fn affects(input: Parameter, output: Parameter) -> bool {
    let block = input.block();
    let is_matrix = matches!(block.kind.name, "LSCEM" | "LSMON");
    output.row().access == Access::Output
        && match (input.row().axis, output.row().axis) {
            (Some(0), Some(1)) if is_matrix => block.links(output.number()).contains(input.number()),
            (Some(1), Some(1)) if is_matrix => input.number() == output.number(),
            _ => true,
        }
}

/// The nearest outputs upstream that are On only because someone reset or started them, and whose On helps `output`
/// On. A path that energises to trip, or that runs through an expression, is not followed: it may be a safety action.
pub(super) fn latches(plant: &Plant, output: &Block) -> BTreeSet<Slot> {
    let (mut latches, mut seen) = (BTreeSet::new(), HashSet::new());
    let mut open: Vec<(Slot, bool)> = Vec::from_iter(output.at(lsdo::CAS_IN_D.0).wire().map(|source| (source, true)));
    while let Some((signal, helps)) = open.pop() {
        let source = plant.parameter(signal);
        let (block, rules) = (source.block(), source.block().kind.rules);
        let view = View::new(block, &plant.initial);
        if !seen.insert((signal, helps)) || rules.normal_level(&view) == Some(false) {
            continue;
        }
        for path in rules.trip_paths(&view).into_iter().filter(|path| path.output == source.key) {
            match path.latches {
                true => latches.extend(helps.then_some(signal)),
                false => open.extend(block.at(path.input).wire().map(|from| (from, helps != rules.inverts()))),
            }
        }
    }
    latches
}
