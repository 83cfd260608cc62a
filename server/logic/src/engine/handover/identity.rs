//! What makes a part of the logic the same part in two versions of a plant: its wiring, channel and logic type.
//!
//! Descriptions, limits, times and options are not in it. In an LSCEM and a DCC each numbered member is a part of its
//! own, so that changing one effect leaves the others running.

use crate::{
    Bits, Block, BlockId, BlockKind, Bus, BusLink, Parameter, Plant, Slot,
    blocks::lscem::{CAUSES, EFFECTS},
    param::Key,
};

/// A part of the new plant that starts as after a restart.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Restart {
    pub block: BlockId,
    /// The axis and the number, where it is not the whole block.
    pub member: Option<(usize, u16)>,
    pub why: &'static str,
}

impl Restart {
    /// "ESD1 effect 2 (Close feed valve)".
    pub fn subject(&self, plant: &Plant) -> String {
        let block = plant.block(self.block);
        let (name, description) = match self.member {
            Some((axis, n)) => {
                (format!("{} {} {n}", block.tag, block.kind.axes[axis].noun), block.given_description(axis, n))
            }
            None => (block.tag.clone(), block.description.as_str()),
        };
        if description.is_empty() { name } else { format!("{name} ({description})") }
    }
}

/// The state of an old block that goes on.
pub(super) struct Kept<'p> {
    pub old: &'p Block,
    /// The members that keep their state, by axis. `None` means all of them.
    members: Option<[Bits; 3]>,
}

impl Kept<'_> {
    pub fn includes(&self, parameter: Parameter) -> bool {
        self.members.zip(parameter.row().axis).is_none_or(|(kept, axis)| kept[axis].contains(parameter.number()))
    }

    /// The members to keep in a parameter that is a set. Every set that outlasts a scan counts along the first axis.
    pub fn only_members(&self) -> Option<Bits> {
        self.members.map(|kept| kept[0])
    }
}

/// `None` when all of `block` starts afresh.
pub(super) fn compare<'p>(old: &'p Plant, new: &Plant, block: &Block, restarts: &mut Vec<Restart>) -> Option<Kept<'p>> {
    let mut restart = |member, why| restarts.push(Restart { block: block.id, member, why });
    let Some(before) = old.block_by_tag(&block.tag) else {
        restart(None, "it is new");
        return None;
    };
    let versions = Versions([(old, before), (new, block)]);
    if let Some(why) = versions.why_whole() {
        restart(None, why);
        return None;
    }
    let mut kept = [Bits::NONE; 3];
    for axis in (0..block.kind.axes.len()).filter(|_| has_parts(block)) {
        for n in block.members(axis) {
            match versions.why_member(axis, n, kept[CAUSES]) {
                None => kept[axis].set(n, true),
                // A cause has no state of its own. A change to it restarts the effects that it is linked to.
                Some(_) if is_matrix(block) && axis == CAUSES => {}
                Some(why) => restart(Some((axis, n)), why),
            }
        }
    }
    Some(Kept { old: before, members: has_parts(block).then_some(kept) })
}

fn is_matrix(block: &Block) -> bool {
    block.is(BlockKind::Lscem)
}

fn has_parts(block: &Block) -> bool {
    block.kind.rules.members_stand_alone()
}

/// The old and the new version of a block.
struct Versions<'a>([(&'a Plant, &'a Block); 2]);

impl Versions<'_> {
    fn differ<T: PartialEq>(&self, aspect: impl Fn(&Plant, &Block) -> T) -> bool {
        let [old, new] = self.0.map(|(plant, block)| aspect(plant, block));
        old != new
    }

    fn why_whole(&self) -> Option<&'static str> {
        let logic_type = |plant: &Plant, block: &Block| {
            let settings = block.parameters().filter(|setting| setting.row().is_identity);
            settings.map(|setting| plant.initial.datum(setting.slot())).collect::<Vec<_>>()
        };
        let shape = |_: &Plant, block: &Block| {
            (!has_parts(block)).then(|| (block.sizes, block.links.clone(), block.confirms.clone(), block.states.len()))
        };
        let own_wiring = |plant: &Plant, block: &Block| wiring(plant, block, |key| !has_parts(block) || key.n == 0);
        match () {
            () if self.differ(|_, block| block.kind.name) => Some("its type changed"),
            () if self.differ(place) => Some("its channel changed"),
            () if self.differ(|_, block| block.channel.as_ref()?.analog) => Some("its scaling changed"),
            () if self.differ(logic_type) => Some("its logic type changed"),
            () if self.differ(shape) || self.differ(own_wiring) => Some("its wiring changed"),
            () => None,
        }
    }

    fn why_member(&self, axis: usize, n: u16, kept_causes: Bits) -> Option<&'static str> {
        let [(_, old), (_, new)] = self.0;
        let own_wiring = |plant: &Plant, block: &Block| {
            wiring(plant, block, |key| key.n == n && block.at(key).row().axis == Some(axis))
        };
        let has_other_causes = || old.links(n) != new.links(n) || (new.links(n) - kept_causes).any();
        match () {
            () if n > old.size(axis) => Some("it is new"),
            () if is_matrix(new) && axis == EFFECTS && has_other_causes() => Some("its causes changed"),
            () if self.differ(own_wiring) => Some("its wiring changed"),
            () => None,
        }
    }
}

/// What the chosen parameters read, and what a program assigns, by name.
fn wiring(plant: &Plant, block: &Block, chosen: impl Fn(Key) -> bool) -> Vec<(Option<Key>, String, Option<u16>)> {
    let path = |slot: Slot| plant.canonical_path(slot);
    let reads = block.reads().filter(|(key, _)| chosen(*key)).map(|(key, source)| (Some(key), path(source), None));
    let mut wiring: Vec<_> = reads.chain(block.program.targets().map(|to| (None, path(to.slot), to.bit))).collect();
    wiring.sort_unstable();
    wiring.dedup();
    wiring
}

/// The terminal that a block is connected to, whatever its bus and its module are called.
pub(super) fn place(plant: &Plant, block: &Block) -> Option<String> {
    let channel = block.channel.as_ref()?;
    let device = &plant.devices[channel.device];
    let bus = &plant.buses[device.bus];
    let twins = plant.buses[..device.bus].iter().filter(|other| line(other) == line(bus)).count();
    Some(format!("{:?} {twins} {} {} {}", line(bus), device.unit, channel.table.key(), channel.address))
}

/// Identifies a line as the fieldbus does. Two connections to one gateway are two lines, told apart by their order.
fn line(bus: &Bus) -> (BusLink, bool) {
    match bus.link.clone() {
        // A gateway's baud rate is only used to work out times, so it does not identify the line.
        BusLink::Tcp { address, framing, .. } => (BusLink::Tcp { address, framing, baud: None }, bus.echo),
        serial => (serial, bus.echo),
    }
}

/// An output's terminal, or in a plant without channels its tag.
pub(super) fn coil(plant: &Plant, output: &Block) -> String {
    place(plant, output).unwrap_or_else(|| output.tag.to_ascii_uppercase())
}
