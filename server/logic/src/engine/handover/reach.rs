//! The coils that a parameter has a say in.

use std::collections::{BTreeSet, HashSet};

use super::identity;
use crate::{Access, Parameter, Plant};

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
