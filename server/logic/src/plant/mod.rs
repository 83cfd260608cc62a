//! A checked plant: everything that its file says, with names resolved to indexes.

mod block;
mod channel;
mod difference;
mod field;
mod fingerprint;
pub(crate) mod flow;
mod load;
mod modbus_server;
mod mqtt;
mod order;
pub(crate) mod review;
pub(crate) mod upstream;

use std::collections::HashMap;

pub(crate) use block::Wire;
pub use block::{Acceptance, Block, BlockId, Parameter, Priority};
pub use channel::{Analog, Channel, Table};
pub use difference::Difference;
pub use field::{Bus, BusLink, Device, Framing, Parity, Places, Watchdog};
pub use flow::{Feed, Flow, Route};
pub use load::{Loaded, MAX_PLANT_BYTES};
pub use modbus_server::ModbusServer;
pub use mqtt::Mqtt;

use crate::{Millis, Slot, memory::Memory, words};

/// Past this many blocks a misspelt tag is compared only with those that begin like it.
const MOST_TAGS_COMPARED: usize = 2000;

pub struct Plant {
    pub name: String,
    pub scan: Millis,
    /// How long a force or bypass permit granted by a command lasts.
    pub permit_timeout: Millis,
    /// How long before that its holder is reminded.
    pub permit_reminder: Millis,
    pub buses: Vec<Bus>,
    pub devices: Vec<Device>,
    pub modbus_server: Option<ModbusServer>,
    pub mqtt: Option<Mqtt>,
    /// Identifies the configuration, whatever its comments and layout.
    pub fingerprint: String,
    blocks: Vec<Block>,
    by_tag: HashMap<String, BlockId>,
    pub(crate) schedule: order::Schedule,
    /// The state after a restart.
    pub(crate) initial: Memory,
}

impl Plant {
    /// In file order.
    pub fn blocks(&self) -> &[Block] {
        &self.blocks
    }

    /// The LSDOs, in file order.
    pub fn outputs(&self) -> impl Iterator<Item = &Block> {
        self.blocks.iter().filter(|block| block.coil_slot().is_some())
    }

    pub fn block(&self, id: BlockId) -> &Block {
        &self.blocks[id.index()]
    }

    pub fn block_by_tag(&self, tag: &str) -> Option<&Block> {
        self.by_tag.get(&tag.trim().to_ascii_uppercase()).map(|id| self.block(*id))
    }

    /// The block, or a message with the nearest tag.
    pub fn find_block(&self, tag: &str) -> Result<&Block, String> {
        self.block_by_tag(tag).ok_or_else(|| {
            let few = self.blocks.len() <= MOST_TAGS_COMPARED;
            let begins_alike =
                |other: &str| other.get(..3).zip(tag.get(..3)).is_some_and(|(a, b)| a.eq_ignore_ascii_case(b));
            let tags = self.blocks.iter().map(|block| &block.tag).filter(|other| few || begins_alike(other));
            no_such_block(tag) + &words::suggest(tag, tags.take(MOST_TAGS_COMPARED))
        })
    }

    /// As [`Plant::find`], but it searches for the nearest tag only if `suggest` is set.
    pub fn look_up(&self, path: &str, suggest: bool) -> Result<Parameter<'_>, String> {
        match path.split_once('.') {
            Some((tag, _)) if !suggest && self.block_by_tag(tag).is_none() => Err(no_such_block(tag)),
            _ => self.find(path),
        }
    }

    /// The parameter that people write as `TAG.PARAMETER`.
    pub fn find(&self, path: &str) -> Result<Parameter<'_>, String> {
        let Some((tag, name)) = path.split_once('.') else {
            let output = self.block_by_tag(path).and_then(|block| Some(block.at(block.kind.main_output()?)));
            let example = output.map_or_else(String::new, |output| format!("; did you mean `{output}`?"));
            return Err(format!("`{}` is not of the form TAG.PARAMETER{example}", words::clip(path)));
        };
        let parameter = self.find_block(tag)?.find(name.trim())?;
        if parameter.row().has_value() {
            Ok(parameter)
        } else {
            Err(format!("{parameter} is part of the plant file and has no value"))
        }
    }

    /// As [`Plant::find`], for a record of the logic's state: it also knows the blocks' own memory.
    pub fn find_stored(&self, path: &str) -> Option<Parameter<'_>> {
        let (tag, name) = path.split_once('.')?;
        let (stem, digits) = crate::blocks::split_number(name);
        self.block_by_tag(tag)?.parameter(&stem.to_ascii_uppercase(), digits.parse().unwrap_or(0))
    }

    #[inline]
    pub fn parameter(&self, slot: Slot) -> Parameter<'_> {
        self.owner(slot).at(self.schedule.key(slot))
    }

    pub(crate) fn owner(&self, slot: Slot) -> &Block {
        self.block(self.schedule.owner(slot))
    }

    pub fn slot_count(&self) -> usize {
        self.initial.len()
    }

    /// The parameters whose wire, expression or program reads `slot`.
    pub fn readers(&self, slot: Slot) -> impl Iterator<Item = Parameter<'_>> {
        self.schedule.readers(slot).iter().flat_map(move |rank| {
            let block = self.block(self.schedule.order[*rank as usize]);
            block.reads().filter(move |(_, source)| *source == slot).map(|(key, _)| block.at(key))
        })
    }
}

fn no_such_block(tag: &str) -> String {
    format!("there is no block `{}`", words::clip(tag))
}
