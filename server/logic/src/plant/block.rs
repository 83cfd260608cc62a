//! One configured block, and handles on its parameters.

use std::{collections::BTreeMap, fmt};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Channel, upstream::Upstream};
use crate::{
    Bits, BlockKind, BlockType, Category, Numbered, Param, Row, Slot, Span, Warning,
    blocks::{lsai, lscalc, lsdo, lsmon},
    expr::{Expression, Program},
    param::{Key, Kind},
    words,
};

/// A block's position in the plant file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BlockId(pub(crate) u32);

impl BlockId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Wire {
    pub to: Key,
    pub from: Slot,
    pub from_kind: Kind,
}

/// How soon an alarm needs an answer. The logic only carries it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Priority {
    Low,
    Medium,
    High,
}

impl Priority {
    pub const ALL: [Priority; 3] = [Priority::Low, Priority::Medium, Priority::High];

    pub fn name(self) -> &'static str {
        match self {
            Priority::Low => "low",
            Priority::Medium => "medium",
            Priority::High => "high",
        }
    }
}

/// A warning that the engineer has accepted for one block, so that it is no longer shown.
#[derive(Clone, Debug)]
pub struct Acceptance {
    pub warning: Warning,
    pub reason: String,
    pub span: Span,
}

pub struct Block {
    pub id: BlockId,
    pub tag: String,
    pub kind: &'static BlockType,
    pub description: String,
    pub area: String,
    /// This replaces the usual priority of all the block's alarms.
    pub alarm_priority: Option<Priority>,
    /// How often it must be proof tested.
    pub proof_test_days: Option<u16>,
    pub accepted: Vec<Acceptance>,
    /// Where the plant file names it.
    pub span: Span,
    pub channel: Option<Channel>,
    /// `OUT_SCALE`.
    pub scale: Option<[f64; 2]>,
    /// An EDC's `STATES`.
    pub states: Vec<String>,
    /// The size along each axis.
    pub(crate) sizes: [u16; 3],
    /// The first slot of each row, and then the end of the last.
    pub(crate) offsets: Vec<u32>,
    /// In table order, which puts a permit before the force that needs it.
    pub(crate) wires: Vec<Wire>,
    /// `MATRIX`: the inputs of each output. For an EDC, the outputs of each state.
    pub(crate) links: Vec<Bits>,
    /// An EDC's confirm inputs for each state.
    pub(crate) confirms: Vec<Bits>,
    pub(crate) expressions: BTreeMap<Key, Expression>,
    pub(crate) program: Program,
    /// Descriptions, and the text form of everything else that no slot holds.
    pub(crate) texts: BTreeMap<Key, String>,
    /// What to call a member of an axis that has no description, taken from what it is wired to.
    pub(crate) borrowed_labels: BTreeMap<(usize, u16), String>,
    /// Where the plant file gives each parameter.
    pub(crate) given: BTreeMap<Key, Span>,
    pub(crate) upstream: Upstream,
}

impl Block {
    pub fn is(&self, kind: BlockKind) -> bool {
        self.kind.id == kind
    }

    /// A parameter that a block of this type and size is known to have.
    pub fn param<T: Copy>(&self, param: Param<T>) -> Parameter<'_> {
        self.try_param(param).unwrap_or_else(|| panic!("{} has no {} {}", self.kind.name, param.name(), param.0.n))
    }

    /// `None` where the handle belongs to another type of block, or its number is beyond this one's size.
    pub fn try_param<T: Copy>(&self, param: Param<T>) -> Option<Parameter<'_>> {
        let Key { row, n } = param.0;
        let is_own = self.kind.rows.get(usize::from(row)).is_some_and(|row| row.name == param.name());
        (is_own && self.numbers(row).contains(&n)).then(|| self.at(param.0))
    }

    /// The output that a user most likely means when they wire from this block. Of several, it is the first.
    pub fn main_output(&self) -> Option<Parameter<'_>> {
        self.kind.main_output().map(|key| self.at(key))
    }

    /// The output whose trip a first-out belongs to. `n` is the number of an LSCEM's effect, and otherwise 0.
    pub fn effect(&self, n: u16) -> Option<Parameter<'_>> {
        self.kind.rules.effect(self, n).map(|key| self.at(key))
    }

    /// The parameter that holds the state of effect `n`, or with 0 of the whole block.
    pub fn state(&self, n: u16) -> Option<Parameter<'_>> {
        self.parameter(self.kind.rows.iter().find(|row| row.is_state)?.name, n)
    }

    /// The parameter that carries the signal of member `n` of an axis.
    pub fn signal(&self, axis: usize, n: u16) -> Option<Parameter<'_>> {
        self.parameter(self.kind.axes.get(axis)?.signal, n)
    }

    /// Where cause, input or interlock `n` comes into the block, if anything is connected there.
    pub fn cause_input(&self, n: u16) -> Option<Parameter<'_>> {
        let own = self.signal(0, n).filter(|input| input.sources().next().is_some());
        own.or_else(|| self.try_param(lsmon::EXT_INPUTS))
    }

    /// Whether its outputs are the columns of a matrix.
    pub fn has_matrix(&self) -> bool {
        self.kind.rows.iter().any(|row| row.kind == Kind::Structure(crate::param::Structure::Matrix))
    }

    /// An analog input's engineering units; empty for any other block.
    pub fn units(&self) -> &str {
        self.try_param(lsai::UNITS).map_or("", Parameter::text)
    }

    pub fn size(&self, axis: usize) -> u16 {
        self.sizes[axis]
    }

    /// 1 to the block's size along `axis`.
    pub fn members(&self, axis: usize) -> std::ops::RangeInclusive<u16> {
        1..=self.sizes[axis]
    }

    /// The inputs that `MATRIX` links to output `n`.
    pub fn links(&self, n: u16) -> Bits {
        usize::from(n).checked_sub(1).and_then(|index| self.links.get(index)).copied().unwrap_or_default()
    }

    /// The confirm inputs that are 1 in one of an EDC's `states`.
    pub fn confirms(&self, state: usize) -> Bits {
        self.confirms.get(state).copied().unwrap_or_default()
    }

    /// What people call member `n` of an axis: its description, that of its instrument, or "Cause 3".
    pub fn label(&self, axis: usize, n: u16) -> String {
        match (self.given_description(axis, n), self.borrowed_labels.get(&(axis, n))) {
            ("", Some(borrowed)) => borrowed.clone(),
            ("", None) => {
                let (initial, rest) = self.kind.axes[axis].noun.split_at(1);
                format!("{}{rest} {n}", initial.to_uppercase())
            }
            (given, _) => given.to_owned(),
        }
    }

    /// The labels of `members`, as a phrase.
    pub fn labels(&self, axis: usize, members: Bits) -> String {
        words::list(members.iter().map(|n| self.label(axis, n)), "and")
    }

    /// Where an LSDO holds what it wants on its coil.
    pub fn coil_slot(&self) -> Option<Slot> {
        self.is(BlockKind::Lsdo).then(|| self.slot(lsdo::OUT_D.0))
    }

    /// The description, or the tag where there is none.
    pub fn title(&self) -> &str {
        if self.description.is_empty() { &self.tag } else { &self.description }
    }

    /// "PT-101A (Reactor pressure)".
    pub fn full_name(&self) -> String {
        if self.description.is_empty() { self.tag.clone() } else { format!("{} ({})", self.tag, self.description) }
    }

    /// Whether it reads a signal from the field.
    pub fn is_instrument(&self) -> bool {
        self.kind.category == Category::Input
    }

    pub(crate) fn given_description(&self, axis: usize, n: u16) -> &str {
        self.kind.axes[axis].description.and_then(|name| self.parameter(name, n)).map_or("", Parameter::text)
    }

    /// The parameter whose row is called exactly `name`, with its number or 0.
    pub fn parameter(&self, name: &str, n: u16) -> Option<Parameter<'_>> {
        let row = self.kind.rows.iter().position(|row| row.name == name)?;
        let key = Key { row: row as u16, n };
        self.numbers(key.row).contains(&n).then_some(Parameter { block: self, key })
    }

    /// The parameter that people write as `name`, such as `cause3`.
    pub fn find(&self, name: &str) -> Result<Parameter<'_>, String> {
        let key = self.kind.find(name).map_err(|why| format!("{}: {why}", self.tag))?;
        match self.kind.rows[usize::from(key.row)].axis {
            Some(axis) if key.n > self.size(axis) => {
                let (noun, size) = (self.kind.axes[axis].noun, self.size(axis));
                let plural = if size == 1 { "" } else { "s" };
                Err(format!("{} has no {}: it has {size} {noun}{plural}", self.tag, name.to_uppercase()))
            }
            _ => Ok(self.at(key)),
        }
    }

    /// Every parameter, hidden ones too, in slot order.
    pub fn parameters(&self) -> impl Iterator<Item = Parameter<'_>> {
        (0..self.kind.rows.len() as u16).flat_map(move |row| self.numbers(row).map(move |n| self.at(Key { row, n })))
    }

    /// This block's version of a parameter of another block of the same type.
    pub(crate) fn counterpart(&self, other: Parameter) -> Option<Parameter<'_>> {
        self.numbers(other.key.row).contains(&other.key.n).then(|| self.at(other.key))
    }

    fn numbers(&self, row: u16) -> std::ops::RangeInclusive<u16> {
        self.kind.rows[usize::from(row)].axis.map_or(0..=0, |axis| self.members(axis))
    }

    pub(crate) fn at(&self, key: Key) -> Parameter<'_> {
        Parameter { block: self, key }
    }

    #[inline]
    pub(crate) fn slot(&self, key: Key) -> Slot {
        debug_assert!(self.numbers(key.row).contains(&key.n));
        Slot(self.offsets[usize::from(key.row)] + u32::from(key.n.saturating_sub(1)))
    }

    pub(crate) fn slot_count(&self) -> u64 {
        u64::from(self.offsets[self.kind.rows.len()] - self.offsets[0])
    }

    pub(crate) fn wire(&self, key: Key) -> Option<&Wire> {
        self.wires.binary_search_by_key(&key, |wire| wire.to).ok().map(|index| &self.wires[index])
    }

    /// Everything that the block reads from outside its own slots, with the parameter that reads it.
    pub(crate) fn reads(&self) -> impl Iterator<Item = (Key, Slot)> + '_ {
        let wires = self.wires.iter().map(|wire| (wire.to, wire.from));
        let expressions = self.expressions.iter().flat_map(|(key, code)| code.reads().map(|slot| (*key, slot)));
        let program = self.program.reads().map(|slot| (lscalc::PROGRAM.0, slot));
        wires.chain(expressions).chain(program)
    }

    /// Where the plant file gives `key`, or else the block.
    pub(crate) fn span_of(&self, key: Key) -> Span {
        self.given.get(&key).unwrap_or(&self.span).clone()
    }
}

/// One parameter of one block. It displays as `TAG.PARAMETER`.
#[derive(Clone, Copy)]
pub struct Parameter<'p> {
    block: &'p Block,
    pub(crate) key: Key,
}

impl<'p> Parameter<'p> {
    pub fn block(self) -> &'p Block {
        self.block
    }

    pub fn row(self) -> &'static Row {
        &self.block.kind.rows[usize::from(self.key.row)]
    }

    /// 3 for `CAUSE3`; 0 when it is not numbered.
    pub fn number(self) -> u16 {
        self.key.n
    }

    pub fn is<T: Copy>(self, param: Param<T>) -> bool {
        self.key == param.0 && self.row().name == param.name()
    }

    pub fn is_one_of<T: Copy>(self, numbered: Numbered<T>) -> bool {
        self.is(numbered.n(self.key.n))
    }

    /// Whether it is the block's main output, or another of the same name.
    pub fn is_main_output(self) -> bool {
        self.block.kind.main_output().is_some_and(|main| main.row == self.key.row)
    }

    /// Whether it carries the signal of its cause, input or effect.
    pub fn is_member_signal(self) -> bool {
        self.row().axis.is_some_and(|axis| self.block.kind.axes[axis].signal == self.row().name)
    }

    /// Gives the parameter itself if it has a status, and otherwise what its expression or program reads.
    pub(crate) fn signals(self) -> Vec<Slot> {
        if self.row().has_status() { vec![self.slot()] } else { self.sources().collect() }
    }

    pub fn slot(self) -> Slot {
        self.block.slot(self.key)
    }

    pub fn name(self) -> String {
        self.block.kind.name_of(self.key)
    }

    /// What it acts on: the label of its cause, effect or input, or else the block's title.
    pub fn subject(self) -> String {
        self.row().axis.map_or_else(|| self.block.title().to_owned(), |axis| self.block.label(axis, self.key.n))
    }

    /// Where its wire comes from.
    pub fn wire(self) -> Option<Slot> {
        self.block.wire(self.key).map(|wire| wire.from)
    }

    /// What its wire, expression or program reads.
    pub fn sources(self) -> impl Iterator<Item = Slot> + 'p {
        let expression = self.block.expressions.get(&self.key).into_iter().flat_map(Expression::reads);
        let is_program = self.row().kind == Kind::Structure(crate::param::Structure::Program);
        let program = is_program.then(|| self.block.program.reads()).into_iter().flatten();
        self.wire().into_iter().chain(expression).chain(program)
    }

    /// A description, an expression, or a structure in words.
    pub fn text(self) -> &'p str {
        self.block.texts.get(&self.key).map_or("", String::as_str)
    }
}

impl fmt::Display for Parameter<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.block.tag, self.row().name)?;
        if self.key.n > 0 { write!(f, "{}", self.key.n) } else { Ok(()) }
    }
}
