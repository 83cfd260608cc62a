//! What templates see of the logic: blocks, their numbered members, and single values.

use firstout_logic::{
    Bits, Block, BlockKind, Category, Engine, Named, Numbered, Param, Parameter, Plant, Status, Value,
    blocks::{lscalc, lscem},
};

use super::badge::Badge;
use crate::{control::live::State, storage::access::Identity};

/// One state of the logic, as one person sees it.
pub struct Scene<'a> {
    pub state: &'a State,
    /// With `None`, the page offers no commands.
    pub who: Option<&'a Identity>,
    pub can_record: bool,
    pub links: Links,
}

/// Where a link to a block leads, so that following one keeps the rest of the page.
pub struct Links {
    /// The tag is appended to this.
    pub base: String,
    /// The query is already encoded, and may be empty.
    pub query: String,
}

impl Default for Links {
    fn default() -> Links {
        Links { base: "/blocks/".into(), query: String::new() }
    }
}

impl<'a> Scene<'a> {
    pub fn engine(&self) -> &'a Engine {
        &self.state.engine
    }

    pub fn plant(&self) -> &'a Plant {
        self.state.engine.plant()
    }

    pub fn view(&'a self, block: &'a Block) -> BlockView<'a> {
        BlockView { scene: self, block }
    }

    pub fn blocks(&'a self) -> impl Iterator<Item = BlockView<'a>> {
        self.plant().blocks().iter().map(|block| self.view(block))
    }

    pub fn point(&'a self, parameter: Parameter<'a>) -> Point<'a> {
        let (engine, slot) = (&self.state.engine, parameter.slot());
        Point { scene: self, parameter, value: engine.value(slot), status: engine.status(slot) }
    }
}

#[derive(Clone, Copy)]
pub struct BlockView<'a> {
    pub scene: &'a Scene<'a>,
    pub block: &'a Block,
}

impl<'a> BlockView<'a> {
    pub fn is(self, kind: BlockKind) -> bool {
        self.block.is(kind)
    }

    pub fn is_voter(self) -> bool {
        self.block.kind.category == Category::Voter
    }

    pub fn href(self) -> String {
        self.href_with("")
    }

    /// With one more `key=value`.
    pub fn href_with(self, setting: &str) -> String {
        let Links { base, query } = &self.scene.links;
        let settings: Vec<&str> = [query.as_str(), setting].into_iter().filter(|setting| !setting.is_empty()).collect();
        format!("{base}{}{}{}", self.block.tag, if settings.is_empty() { "" } else { "?" }, settings.join("&"))
    }

    /// A parameter that a block of this type has. A test renders every tab of every type.
    pub fn p<T: Copy>(self, param: Param<T>) -> Point<'a> {
        self.scene.point(self.block.param(param))
    }

    pub fn main_output(self) -> Option<Point<'a>> {
        self.block.main_output().map(|output| self.scene.point(output))
    }

    /// `None` for a block that reads nothing from the field.
    pub fn instrument_signal(self) -> Option<Point<'a>> {
        self.main_output().filter(|_| self.block.is_instrument())
    }

    pub fn member(self, axis: usize, n: u16) -> Member<'a> {
        Member { of: self, axis, n }
    }

    pub fn members(self, axis: usize) -> Vec<Member<'a>> {
        self.block.members(axis).map(|n| self.member(axis, n)).collect()
    }

    /// The members of `axis` in `list`.
    pub fn members_in(self, axis: usize, list: Param<Bits>) -> Vec<Member<'a>> {
        self.some_members(axis, self.p(list).bits())
    }

    pub fn some_members(self, axis: usize, numbers: Bits) -> Vec<Member<'a>> {
        numbers.iter().filter(|n| *n <= self.block.size(axis)).map(|n| self.member(axis, n)).collect()
    }

    /// Every parameter that has a name outside the block.
    pub fn points(self) -> Vec<Point<'a>> {
        let named =
            self.block.parameters().filter(|parameter| parameter.row().access != firstout_logic::Access::Hidden);
        named.map(|parameter| self.scene.point(parameter)).collect()
    }

    /// The blocks that it reads, and the programs that assign to it.
    pub fn upstream(self) -> Vec<BlockView<'a>> {
        let plant = self.scene.plant();
        let assigns =
            |other: &&Block| other.assigned_elsewhere().any(|slot| plant.parameter(slot).block().id == self.block.id);
        let programs = plant.blocks().iter().filter(assigns).filter_map(|other| other.try_param(lscalc::PROGRAM));
        self.distinct(
            self.block.parameters().flat_map(Parameter::sources).map(|slot| plant.parameter(slot)).chain(programs),
        )
    }

    /// The blocks that read it, or that it assigns to.
    pub fn downstream(self) -> Vec<BlockView<'a>> {
        let plant = self.scene.plant();
        let assigned = self.block.assigned_elsewhere().map(|slot| plant.parameter(slot));
        self.distinct(self.block.parameters().flat_map(|parameter| plant.readers(parameter.slot())).chain(assigned))
    }

    fn distinct(self, parameters: impl Iterator<Item = Parameter<'a>>) -> Vec<BlockView<'a>> {
        let mut blocks: Vec<&Block> =
            parameters.map(Parameter::block).filter(|other| other.id != self.block.id).collect();
        blocks.sort_by_key(|block| block.id);
        blocks.dedup_by_key(|block| block.id);
        blocks.into_iter().map(|block| self.scene.view(block)).collect()
    }
}

/// One cause, effect, input or condition.
#[derive(Clone, Copy)]
pub struct Member<'a> {
    pub of: BlockView<'a>,
    pub axis: usize,
    pub n: u16,
}

impl<'a> Member<'a> {
    pub fn p<T: Copy>(self, numbered: Numbered<T>) -> Point<'a> {
        self.of.p(numbered.n(self.n))
    }

    pub fn label(self) -> String {
        self.of.block.label(self.axis, self.n)
    }

    pub fn is_in(self, list: Param<Bits>) -> bool {
        self.of.p(list).bits().contains(self.n)
    }

    /// For a column of a matrix, its rows.
    pub fn linked(self) -> Vec<Member<'a>> {
        self.of.some_members(0, self.of.block.links(self.n))
    }
}

/// One parameter, with its value and status.
#[derive(Clone)]
pub struct Point<'a> {
    pub scene: &'a Scene<'a>,
    pub parameter: Parameter<'a>,
    pub value: Value,
    pub status: Status,
}

impl<'a> Point<'a> {
    pub fn text(&self) -> String {
        match &self.value {
            Value::Options(names) => names.join(", "),
            Value::Bits(members) => members.iter().map(|n| n.to_string()).collect::<Vec<_>>().join(", "),
            other => other.to_string(),
        }
    }

    pub fn is(&self, value: impl Named) -> bool {
        matches!(&self.value, Value::Text(text) if text == value.name())
    }

    pub fn is_on(&self) -> bool {
        self.value == Value::Flag(true)
    }

    /// Whether a permit, a bypass or a disable is on. It does not count while its signal is lost.
    pub fn counts(&self) -> bool {
        self.is_on() && !self.is_lost()
    }

    pub fn has(&self, option: impl Named) -> bool {
        matches!(&self.value, Value::Options(names) if names.contains(&option.name()))
    }

    pub fn bits(&self) -> Bits {
        if let Value::Bits(members) = self.value { members } else { Bits::NONE }
    }

    /// `None` for a limit that is not set, and for what is no number.
    pub fn amount(&self) -> Option<f64> {
        match self.value {
            Value::Number(number) => Some(number),
            Value::Time(time) => Some(time.seconds()),
            Value::Flag(flag) => Some(f64::from(flag)),
            _ => None,
        }
    }

    pub fn is_zero(&self) -> bool {
        self.amount() == Some(0.0)
    }

    pub fn is_connected(&self) -> bool {
        self.status != Status::NotConnected
    }

    pub fn is_lost(&self) -> bool {
        self.is_connected() && !self.status.is_good()
    }

    /// A named value, in its tone.
    pub fn badge(&self) -> Badge {
        self.scene.engine().remark(self.parameter).into()
    }

    /// Gives a badge for the status, unless that is Good.
    pub fn doubt(&self) -> Option<Badge> {
        Badge::of_status(self.status)
    }

    /// What it is wired from.
    pub fn source(&self) -> Option<Point<'a>> {
        self.parameter.wire().map(|slot| self.scene.point(self.scene.plant().parameter(slot)))
    }

    /// What its wire, expression or program reads, each once.
    pub fn operands(&self) -> Vec<Point<'a>> {
        let mut slots: Vec<_> = self.parameter.sources().collect();
        slots.sort_unstable();
        slots.dedup();
        slots.into_iter().map(|slot| self.scene.point(self.scene.plant().parameter(slot))).collect()
    }

    /// The blocks that read it.
    pub fn readers(&self) -> Vec<BlockView<'a>> {
        self.owner().distinct(self.scene.plant().readers(self.parameter.slot()))
    }

    pub fn owner(&self) -> BlockView<'a> {
        self.scene.view(self.parameter.block())
    }

    /// The faceplate that shows it: for an effect of a matrix, at that effect.
    pub fn href(&self) -> String {
        if self.owner().is(BlockKind::Lscem) && self.parameter.row().axis == Some(lscem::EFFECTS) {
            self.owner().href_with(&format!("effect={}", self.parameter.number()))
        } else {
            self.owner().href()
        }
    }
}
