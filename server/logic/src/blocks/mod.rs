//! The block types. A block is a parameter table and rules over it; all of its state is in its parameters.
//!
//! A new type is a file here, with its `mod` line and its line in the list below. Everything else asks the type's table
//! and its [`Rules`].

mod common;
pub mod dcc;
pub mod edc;
mod edge;
pub mod gates;
mod io;
pub mod lsai;
pub mod lscalc;
pub mod lscem;
pub mod lsdi;
pub mod lsdo;
pub mod lseffect;
pub mod lsmon;
pub mod lsond;
mod rules;
pub mod voter;

use std::sync::LazyLock;

pub use common::{Latch, LogicType};
pub(crate) use edge::{EdgeInput, EdgeWatch};
pub(crate) use io::{Io, ReadBlock, ScanBuffers, View};
pub use rules::{Follower, Refusal, Trip};
pub(crate) use rules::{LossOutcome, Rules, TripPath};

use crate::{
    Access, Axis, Row,
    param::Key,
    words::{self, clip},
};

macro_rules! block_types {
    ($($variant:ident = $definition:path,)+) => {
        /// Names each type, so that code which must differ by type can match on it.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum BlockKind { $($variant),+ }

        static TYPES: LazyLock<Vec<BlockType>> =
            LazyLock::new(|| vec![$(BlockType::new(BlockKind::$variant, &$definition)),+]);
    };
}

block_types! {
    Lscem = lscem::TYPE,
    Lseffect = lseffect::TYPE,
    Lsdo = lsdo::TYPE,
    Lsmon = lsmon::TYPE,
    Dcc = dcc::TYPE,
    Edc = edc::TYPE,
    Lsdi = lsdi::TYPE,
    Lsai = lsai::TYPE,
    Lsavtr = voter::analog::TYPE,
    Lsdvtr = voter::discrete::TYPE,
    Lsand = gates::AND,
    Lsor = gates::OR,
    Lsnot = gates::not::TYPE,
    Lscalc = lscalc::TYPE,
    Lsond = lsond::TYPE,
}

/// The job that a type of block does, in order from the instruments to the outputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Category {
    /// It reads an instrument.
    Input,
    /// It combines or times signals, and is never a trip by itself.
    Logic,
    /// It trips on a vote, and leaves the first-out to the block behind it.
    Voter,
    /// It trips, and records what came first.
    Effect,
    /// It drives equipment.
    Output,
}

/// What each type defines in its own file.
pub(crate) struct Definition {
    pub name: &'static str,
    pub summary: &'static str,
    pub category: Category,
    pub axes: &'static [Axis],
    /// There are several tables where two types share part of one.
    pub tables: &'static [&'static [Row]],
    pub rules: &'static dyn Rules,
}

pub struct BlockType {
    pub id: BlockKind,
    pub name: &'static str,
    pub summary: &'static str,
    pub category: Category,
    pub axes: &'static [Axis],
    pub rows: Vec<Row>,
    pub(crate) rules: &'static dyn Rules,
}

impl BlockType {
    fn new(id: BlockKind, &Definition { name, summary, category, axes, tables, rules }: &Definition) -> BlockType {
        BlockType { id, name, summary, category, axes, rows: tables.concat(), rules }
    }

    pub fn all() -> &'static [BlockType] {
        &TYPES
    }

    fn visible_rows(&self) -> impl Iterator<Item = (u16, &Row)> {
        (0..).zip(&self.rows).filter(|(_, row)| row.access != Access::Hidden)
    }

    /// The parameter that people write as `name`, in a block of any size.
    pub(crate) fn find(&self, name: &str) -> Result<Key, String> {
        let (stem, digits) = split_number(name);
        let matches = |row: &Row| row.name.eq_ignore_ascii_case(stem) && row.axis.is_some() != digits.is_empty();
        let Some((index, row)) = self.visible_rows().find(|(_, row)| matches(row)) else {
            return Err(format!(
                "{} has no parameter `{}`{}",
                self.name,
                clip(name),
                words::suggest(name, self.spellings_near(name))
            ));
        };
        let Some(axis) = row.axis.map(|axis| self.axes[axis]) else { return Ok(Key { row: index, n: 0 }) };
        match digits.parse() {
            Ok(n) if (1..=axis.max).contains(&n) => Ok(Key { row: index, n }),
            _ => Err(format!(
                "`{}` is out of range: {} numbers its {}s from 1 to {}",
                clip(name),
                self.name,
                axis.noun,
                axis.max
            )),
        }
    }

    /// Gives every parameter's name with the number that `name` has, as candidates for a misspelt name.
    pub(crate) fn spellings_near<'a>(&'a self, name: &'a str) -> impl Iterator<Item = String> + 'a {
        let n = split_number(name).1.parse().unwrap_or(1);
        self.visible_rows().map(move |(row, _)| self.name_of(Key { row, n }))
    }

    pub(crate) fn name_of(&self, key: Key) -> String {
        let row = &self.rows[usize::from(key.row)];
        if row.axis.is_some() { format!("{}{}", row.name, key.n) } else { row.name.to_owned() }
    }

    /// Whether its purpose is to trip, so that whatever feeds it is a safety input.
    pub(crate) fn guards(&self) -> bool {
        !matches!(self.category, Category::Input | Category::Logic)
    }

    /// Whether an output that is not at its normal level is a trip. A stopped pump is none.
    pub fn can_trip(&self) -> bool {
        matches!(self.category, Category::Voter | Category::Effect)
    }

    /// The output that a user most likely means when they wire from this block.
    pub(crate) fn main_output(&self) -> Option<Key> {
        let (row, found) = self.visible_rows().find(|(_, row)| row.access == Access::Output)?;
        Some(Key { row, n: u16::from(found.axis.is_some()) })
    }
}

pub(crate) fn split_number(name: &str) -> (&str, &str) {
    name.split_at(name.trim_end_matches(|c: char| c.is_ascii_digit()).len())
}
