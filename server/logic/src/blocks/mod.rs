//! The block types. A block is a parameter table and rules over it; all of its state is in its parameters.

mod common;
pub(crate) mod dcc;
pub(crate) mod edc;
mod edge;
mod gates;
mod io;
pub(crate) mod lsai;
pub(crate) mod lscalc;
pub(crate) mod lscem;
pub(crate) mod lsdi;
pub(crate) mod lsdo;
pub(crate) mod lseffect;
pub(crate) mod lsmon;
mod rules;
pub(crate) mod voter;

use std::sync::LazyLock;

pub(crate) use common::Latch;
pub(crate) use edge::{EdgeInput, Watch};
pub(crate) use io::{Io, Look, Scratch, View};
pub use rules::Refusal;
pub(crate) use rules::{Lost, Rules, TripPath};

use crate::{
    Access, Axis, Row,
    param::Key,
    words::{self, clip},
};

pub struct BlockType {
    pub name: &'static str,
    pub summary: &'static str,
    pub axes: &'static [Axis],
    pub rows: Vec<Row>,
    pub(crate) rules: &'static dyn Rules,
}

static TYPES: LazyLock<Vec<BlockType>> = LazyLock::new(|| {
    let entry =
        |name, summary, axes, rows: &[&[Row]], rules| BlockType { name, summary, axes, rows: rows.concat(), rules };
    vec![
        entry("LSCEM", "Cause and effect matrix", lscem::AXES, &[lscem::ROWS], &lscem::Lscem),
        entry("LSEFFECT", "Effect", lseffect::AXES, &[lseffect::ROWS], &lseffect::Lseffect),
        entry("LSDO", "Discrete output", &[], &[lsdo::ROWS], &lsdo::Lsdo),
        entry("LSMON", "Monitor", lsmon::AXES, &[lsmon::ROWS], &lsmon::Lsmon),
        entry("DCC", "Discrete control conditions", dcc::AXES, &[dcc::ROWS], &dcc::Dcc),
        entry("EDC", "Device control", edc::AXES, &[edc::ROWS], &edc::Edc),
        entry("LSDI", "Discrete input", &[], &[lsdi::ROWS], &lsdi::Lsdi),
        entry("LSAI", "Analog input", &[], &[lsai::ROWS], &lsai::Lsai),
        entry(
            "LSAVTR",
            "Analog voter",
            voter::analog::AXES,
            &[voter::ROWS, voter::analog::ROWS],
            &voter::analog::LSAVTR,
        ),
        entry(
            "LSDVTR",
            "Discrete voter",
            voter::discrete::AXES,
            &[voter::ROWS, voter::discrete::ROWS],
            &voter::discrete::LSDVTR,
        ),
        entry("LSAND", "And", gates::AXES, &[gates::ROWS], &gates::Gate::And),
        entry("LSOR", "Or", gates::AXES, &[gates::ROWS], &gates::Gate::Or),
        entry("LSNOT", "Not", &[], &[gates::not::ROWS], &gates::not::Not),
        entry("LSCALC", "Calculation", lscalc::AXES, &[lscalc::ROWS], &lscalc::Lscalc),
    ]
});

impl BlockType {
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

    /// Every parameter's name, numbered as `name` is.
    pub(crate) fn spellings_near<'a>(&'a self, name: &'a str) -> impl Iterator<Item = String> + 'a {
        let n = split_number(name).1.parse().unwrap_or(1);
        self.visible_rows().map(move |(row, _)| self.name_of(Key { row, n }))
    }

    pub(crate) fn name_of(&self, key: Key) -> String {
        let row = &self.rows[usize::from(key.row)];
        if row.axis.is_some() { format!("{}{}", row.name, key.n) } else { row.name.to_owned() }
    }

    /// What a wire from this block most likely means.
    pub(crate) fn main_output(&self) -> Option<Key> {
        let (row, found) = self.visible_rows().find(|(_, row)| row.access == Access::Output)?;
        Some(Key { row, n: u16::from(found.axis.is_some()) })
    }
}

pub(crate) fn split_number(name: &str) -> (&str, &str) {
    name.split_at(name.trim_end_matches(|c: char| c.is_ascii_digit()).len())
}
