//! How signals flow through a plant: along wires, through expressions and assignments, and through blocks.
//!
//! Every question of the form "what lies upstream of this?" or "what does this reach?" is a walk over [`Flow::feeds`].

use std::collections::{HashMap, HashSet};

use super::{Block, Parameter, Plant};
use crate::{
    Access, Kind, Slot,
    blocks::{TripPath, View, lscalc},
    expr::{Destination, Operand, Sense},
};

/// One thing that a parameter's value depends on.
#[derive(Clone, Copy)]
pub struct Feed {
    pub from: Slot,
    pub(crate) sense: Sense,
    pub route: Route,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Route {
    /// A wire, an operand or an assignment. It is late when a loop makes it carry the last scan's value.
    Signal { is_late: bool },
    /// A demand to trip passes through a block this way.
    Trip { latches: bool },
    /// Any other way in which a block's input bears on its output: a reset, a permit, a force, a mask.
    Control,
}

pub struct Flow<'p> {
    pub plant: &'p Plant,
    /// The trip paths are kept by the output that they lead to.
    trip_paths: HashMap<Slot, Vec<TripPath>>,
    /// The programs that assign each mask or reset.
    assigners: HashMap<Slot, Vec<&'p Block>>,
}

impl<'p> Flow<'p> {
    pub fn of(plant: &'p Plant) -> Flow<'p> {
        let mut flow = Flow { plant, trip_paths: HashMap::new(), assigners: HashMap::new() };
        for block in plant.schedule.order.iter().map(|id| plant.block(*id)) {
            for path in block.kind.rules.trip_paths(&plant.view(block)) {
                flow.trip_paths.entry(block.slot(path.output)).or_default().push(path);
            }
            for target in block.program.targets() {
                let assigners = flow.assigners.entry(target.slot).or_default();
                if assigners.last().is_none_or(|last| last.id != block.id) {
                    assigners.push(block);
                }
            }
        }
        flow
    }

    /// Whether a demand to trip leaves its block by this output.
    pub fn carries_trips(&self, output: Slot) -> bool {
        self.trip_paths.contains_key(&output)
    }

    /// What `slot` depends on directly, in an order that does not depend on the layout of the file.
    pub fn feeds(&self, slot: Slot) -> Vec<Feed> {
        let mut feeds = self.trip_feeds(slot);
        let output = self.plant.parameter(slot);
        let block = output.block();
        if output.row().access == Access::Output && block.program.is_empty() {
            let trips: HashSet<Slot> = feeds.iter().map(|feed| feed.from).collect();
            let is_control = |input: &Parameter| {
                let is_input = matches!(input.row().access, Access::Input | Access::Operating);
                (is_input || input.row().kind == Kind::Expression)
                    && !trips.contains(&input.slot())
                    && input.bears_on(output)
            };
            let controls = block.parameters().filter(is_control);
            feeds.extend(controls.map(|input| Feed {
                from: input.slot(),
                sense: Sense::Either,
                route: Route::Control,
            }));
        }
        feeds
    }

    /// As [`Flow::feeds`], without resets, permits, forces and masks.
    pub fn trip_feeds(&self, slot: Slot) -> Vec<Feed> {
        let parameter = self.plant.parameter(slot);
        let block = parameter.block();
        if let Some(from) = parameter.wire() {
            return vec![self.signal(from, Sense::Same, block)];
        }
        if let Some(code) = block.expressions.get(&parameter.key) {
            return self.operands(block, code.operands()).collect();
        }
        if let Some(programs) = self.assigners.get(&slot) {
            return programs.iter().flat_map(|program| self.assigned_by(program, parameter)).collect();
        }
        if let Some(n) = lscalc::OUT.number_of(parameter.key).filter(|_| !block.program.is_empty()) {
            return self.operands(block, block.program.operands_of(|to| to == Destination::OwnOutput(n))).collect();
        }
        let through = |path: &TripPath| Feed {
            from: block.slot(path.input),
            sense: Sense::opposite_if(path.inverts),
            route: Route::Trip { latches: path.latches },
        };
        self.trip_paths.get(&slot).into_iter().flatten().map(through).collect()
    }

    /// `starts`, and everything that they depend on through the feeds that `follows` accepts. It is given the fed parameter too.
    pub fn upstream(&self, starts: &[Slot], mut follows: impl FnMut(Parameter, &Feed) -> bool) -> Vec<Slot> {
        let mut found = starts.to_vec();
        let mut seen: HashSet<Slot> = found.iter().copied().collect();
        let mut next = 0;
        while let Some(slot) = found.get(next).copied() {
            let feeds = self.feeds(slot).into_iter().filter(|feed| follows(self.plant.parameter(slot), feed));
            found.extend(feeds.map(|feed| feed.from).filter(|from| seen.insert(*from)));
            next += 1;
        }
        found
    }

    /// `starts`, and everything that depends on them through the inputs that `passes` accepts.
    pub fn downstream(
        plant: &Plant,
        starts: impl IntoIterator<Item = Slot>,
        passes: impl Fn(Parameter) -> bool,
    ) -> HashSet<Slot> {
        let mut open: Vec<Slot> = starts.into_iter().collect();
        let mut seen: HashSet<Slot> = open.iter().copied().collect();
        while let Some(slot) = open.pop() {
            let input = plant.parameter(slot);
            let block = input.block();
            let mut reached: Vec<Slot> = plant.readers(slot).map(Parameter::slot).collect();
            if input.row().access != Access::Output && passes(input) {
                let outputs = block.parameters().filter(|output| output.row().access == Access::Output);
                reached.extend(outputs.filter(|output| input.bears_on(*output)).map(Parameter::slot));
                reached.extend(block.program.targets().map(|target| target.slot));
            }
            open.extend(reached.into_iter().filter(|slot| seen.insert(*slot)));
        }
        seen
    }

    fn signal(&self, from: Slot, sense: Sense, reader: &Block) -> Feed {
        Feed { from, sense, route: Route::Signal { is_late: self.plant.is_late(from, reader) } }
    }

    fn operands(&self, block: &'p Block, operands: Vec<(Operand, Sense)>) -> impl Iterator<Item = Feed> {
        operands.into_iter().map(move |(operand, sense)| match operand {
            Operand::Parameter(from) => self.signal(from, sense, block),
            Operand::OwnOutput(n) => {
                Feed { from: block.slot(lscalc::OUT.n(n).0), sense, route: Route::Signal { is_late: false } }
            }
        })
    }

    fn assigned_by(&self, program: &'p Block, target: Parameter) -> Vec<Feed> {
        let is_target = |to| matches!(to, Destination::Elsewhere(to) if to.slot == target.slot());
        let mut feeds: Vec<Feed> = self.operands(program, program.program.operands_of(is_target)).collect();
        // A read error anywhere in the program stops the assignment, and the program may run after its target.
        feeds.push(self.signal(program.slot(lscalc::LAST_RUN.0), Sense::Either, target.block()));
        feeds
    }
}

impl Plant {
    /// Shows a block as it is after a restart.
    pub(crate) fn view<'a>(&'a self, block: &'a Block) -> View<'a> {
        View::new(block, &self.initial)
    }

    /// Whether `reader` gets the value that `source` had in the scan before, because the two are in a loop.
    pub(crate) fn is_late(&self, source: Slot, reader: &Block) -> bool {
        let source = self.parameter(source);
        let is_own_input = source.block().id == reader.id && source.row().access != Access::Output;
        self.schedule.rank(source.block().id) >= self.schedule.rank(reader.id) && !is_own_input
    }
}

impl Parameter<'_> {
    /// Whether this parameter can make a difference to `output`, which is of the same block.
    pub(crate) fn bears_on(self, output: Parameter) -> bool {
        self.block().kind.rules.bears_on(self, output)
    }
}
