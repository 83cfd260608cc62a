//! Reads the parameters that give a block its shape: channels, scale, matrix and states.

use super::{
    MAX_NAME_CHARS,
    channel::{self, Devices},
};
use crate::{
    Bits, Block,
    blocks::edc,
    document::Entry,
    param::{Key, Structure},
    problem::Problems,
    words,
};

/// In every block with a matrix, the inputs are the first axis and the outputs the second.
const MATRIX_INPUTS: usize = 0;
const MATRIX_OUTPUTS: usize = 1;

pub(super) fn read(
    block: &mut Block,
    key: Key,
    structure: Structure,
    entry: &Entry,
    devices: &Devices,
    problems: &mut Problems,
) {
    let text = match structure {
        Structure::DiscreteIn | Structure::AnalogIn | Structure::CoilOut => {
            block.channel = channel::read(entry, structure, devices, problems);
            block.channel.as_ref().map(|channel| channel::describe(channel, devices))
        }
        Structure::Scale => {
            block.scale = entry.pair(problems);
            block.scale.map(|[low, high]| format!("{low} to {high}"))
        }
        Structure::Matrix => matrix(block, entry, problems),
        Structure::States => states(block, entry, problems),
        Structure::StateOutputs => by_state(block, edc::OUTPUT_AXIS, entry, problems).map(|(sets, text)| {
            block.links = sets;
            text
        }),
        Structure::StateConfirms => by_state(block, edc::CONFIRM_AXIS, entry, problems).map(|(sets, text)| {
            block.confirms = sets;
            text
        }),
        // A program is compiled with the wires, once every block is known.
        Structure::Program => None,
    };
    block.texts.extend(text.map(|text| (key, text)));
}

/// A list of members of `axis`. The block grows to hold them.
fn members(block: &mut Block, axis: usize, entry: &Entry, problems: &mut Problems) -> Option<Bits> {
    let max = block.kind.axes[axis].max;
    let (noun, items) = (block.kind.axes[axis].noun, entry.items(problems)?);
    let member = |item: &Entry| {
        let number = item.whole(1..=max, &mut Problems::default());
        let wanted = || format!("`{}` takes {noun} numbers from 1 to {max}, such as [1, 2]", words::clip(entry.key));
        problems.check(item.span(), number.ok_or_else(wanted))
    };
    let members: Bits = items.iter().filter_map(member).collect();
    block.sizes[axis] = block.sizes[axis].max(members.iter().last().unwrap_or(0));
    Some(members)
}

fn matrix(block: &mut Block, entry: &Entry, problems: &mut Problems) -> Option<String> {
    let axis = block.kind.axes[MATRIX_OUTPUTS];
    let mut seen = Bits::NONE;
    for column in entry.entries(problems)? {
        let named = block.kind.find(column.key).ok().filter(|key| block.at(*key).row().name == axis.signal);
        let Some(key) = named else {
            let (name, max) = (axis.signal, axis.max);
            let usable = |near: &String| near.starts_with(name) && block.kind.find(near).is_ok();
            let hint = words::suggest(column.key, block.kind.spellings_near(column.key).filter(usable));
            let message =
                format!("the keys of MATRIX are {name}1 to {name}{max}, not `{}`{hint}", words::clip(column.key));
            problems.error(column.key_span.clone(), message);
            continue;
        };
        if seen.contains(key.n) {
            problems.error(column.key_span.clone(), format!("MATRIX gives {} twice", block.at(key).name()));
        }
        seen.set(key.n, true);
        block.sizes[MATRIX_OUTPUTS] = block.sizes[MATRIX_OUTPUTS].max(key.n);
        block.links.resize(block.links.len().max(usize::from(key.n)), Bits::NONE);
        block.links[usize::from(key.n) - 1] = members(block, MATRIX_INPUTS, &column, problems).unwrap_or_default();
    }
    let linked = seen.iter().filter(|n| block.links(*n).any());
    Some(linked.map(|n| format!("{}{n} = {:?}", axis.signal, block.links(n))).collect::<Vec<_>>().join(", "))
}

fn states(block: &mut Block, entry: &Entry, problems: &mut Problems) -> Option<String> {
    let (items, (least, most)) = (entry.items(problems)?, edc::STATE_COUNT.into_inner());
    if !edc::STATE_COUNT.contains(&items.len()) {
        problems.error(entry.span(), format!("STATES takes {least} to {most} names"));
    }
    for item in items.iter().take(most) {
        let Some(name) = item.text(MAX_NAME_CHARS, problems).map(str::trim) else { continue };
        if words::same_name(name, "") || block.states.iter().any(|other| words::same_name(other, name)) {
            problems.error(item.span(), "each state needs a name of its own");
        }
        block.states.push(name.to_owned());
    }
    Some(block.states.join(", "))
}

/// `{ Run = [1], Stop = [2] }`: a set for each state, and the same in words.
fn by_state(block: &mut Block, axis: usize, entry: &Entry, problems: &mut Problems) -> Option<(Vec<Bits>, String)> {
    // Without STATES, which has its own error, no key here could be right.
    if block.states.is_empty() {
        return None;
    }
    let mut sets = vec![None; block.states.len()];
    for item in entry.entries(problems)? {
        let Some(state) = problems.check(item.key_span.clone(), words::choose(item.key, &block.states)) else {
            continue;
        };
        if sets[state].replace(members(block, axis, &item, problems).unwrap_or_default()).is_some() {
            problems.error(item.key_span.clone(), format!("the state \"{}\" is given twice", block.states[state]));
        }
    }
    let sets: Vec<Bits> = sets.into_iter().map(Option::unwrap_or_default).collect();
    let text =
        block.states.iter().zip(&sets).map(|(name, set)| format!("{name} = {set:?}")).collect::<Vec<_>>().join(", ");
    Some((sets, text))
}
