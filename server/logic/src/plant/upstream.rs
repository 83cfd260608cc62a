//! What a block must watch further upstream, so that nothing starts by itself. It is worked out once, at load.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use super::{
    Block, Plant,
    flow::{Flow, Route},
};
use crate::{
    Access, BlockKind, Category, Kind, Slot,
    blocks::{Latch, ReadBlock, lsdi, lsdo},
    param::{Key, Stored},
    problem::Problems,
};

/// Bounds time and memory where very many outputs and resets each depend on very many signals.
const MAX_SIGNALS_TRACED: usize = 20_000_000;

#[derive(Default)]
pub(crate) struct Upstream {
    /// The sources of each edge input, under the hidden parameter that holds its watch.
    pub edges: Vec<(Key, Arc<EdgeSources>)>,
    /// Only an LSDO has a command.
    pub command: Option<Arc<CommandSources>>,
}

/// What can move an input that acts on an edge.
#[derive(Default)]
pub(crate) struct EdgeSources {
    /// Every signal that could be lost on the way.
    pub signals: Vec<Slot>,
    pub instruments: Vec<Slot>,
    /// Those that are LSDIs, pushbuttons included.
    pub switches: Vec<Slot>,
    pub buttons: Vec<Slot>,
    /// Flags that are on while a change is waiting out a delay.
    pub delays: Vec<Slot>,
    /// The outputs of effects in positive logic.
    pub demands: Vec<Slot>,
    /// Some signal on the way is judged by a voter or an effect.
    pub passes_a_trip: bool,
    /// How many scans a change can lose in loops.
    pub late_scans: usize,
}

impl EdgeSources {
    pub fn sole_switch(&self) -> Option<Slot> {
        self.switches.first().copied().filter(|_| self.instruments.len() == 1)
    }
}

/// The effects, devices and signals upstream of an LSDO's command.
#[derive(Default)]
pub(crate) struct CommandSources {
    /// The [`crate::blocks::Latch`] of each effect or device whose normal state helps the output On.
    pub latches: Vec<Slot>,
    /// Each signal whose trip helps the output On, with its tripped value.
    pub demands: Vec<(Slot, bool)>,
    /// A trip of some latch switches the output Off, whatever else calls for it.
    pub is_gated: bool,
    /// A signal that moves the command and passes no required reset on its way, if there is one.
    pub unlatched: Option<Slot>,
    /// The command can rise by design with no reset given.
    pub follows_process: bool,
    /// Some block on the way records a first-out of its own.
    pub has_first_out: bool,
    pub has_program: bool,
}

impl CommandSources {
    pub fn energises_to_trip(&self) -> bool {
        !self.demands.is_empty() && !self.is_gated
    }
}

impl Upstream {
    pub fn edge(&self, watch: Key) -> Option<&EdgeSources> {
        self.edges.binary_search_by_key(&watch, |(key, _)| *key).ok().map(|index| &*self.edges[index].1)
    }

    /// The slots whose change must wake the block.
    pub fn watched(&self) -> impl Iterator<Item = Slot> + '_ {
        let edges = self.edges.iter().flat_map(|(_, sources)| sources.signals.iter().chain(&sources.delays));
        let latches = self.command.iter().flat_map(|sources| &sources.latches);
        let demands = self.command.iter().flat_map(|sources| &sources.demands).map(|(slot, _)| slot);
        edges.chain(latches).chain(demands).copied()
    }
}

/// Gives each block its [`Upstream`].
pub(super) fn trace(plant: &mut Plant, problems: &mut Problems) {
    let mut tracer = Tracer { flow: Flow::of(plant), edges: HashMap::new(), commands: HashMap::new(), work: 0 };
    let mut found = Vec::with_capacity(plant.blocks.len());
    for block in &plant.blocks {
        found.push(tracer.upstream_of(block));
        if tracer.work > MAX_SIGNALS_TRACED {
            let message =
                format!("the outputs and wired resets may depend on at most {MAX_SIGNALS_TRACED} signals in all");
            return problems.error(block.span.clone(), message);
        }
    }
    for (block, upstream) in plant.blocks.iter_mut().zip(found) {
        block.upstream = upstream;
    }
}

/// It caches its answers by the wires' sources, since one button or one effect often serves many blocks.
struct Tracer<'p> {
    flow: Flow<'p>,
    edges: HashMap<(Vec<Slot>, usize), Arc<EdgeSources>>,
    commands: HashMap<Slot, Arc<CommandSources>>,
    work: usize,
}

impl Tracer<'_> {
    fn upstream_of(&mut self, block: &Block) -> Upstream {
        let (plant, mut upstream) = (self.flow.plant, Upstream::default());
        for edge in block.kind.rules.edge_inputs(&plant.view(block)) {
            let mut feeds = self.flow.trip_feeds(block.slot(edge.input));
            if feeds.is_empty() {
                continue;
            }
            feeds.extend(edge.permit.into_iter().flat_map(|permit| self.flow.trip_feeds(block.slot(permit))));
            let late = feeds.iter().filter(|feed| feed.route == Route::Signal { is_late: true }).count();
            let starts: Vec<Slot> = feeds.iter().map(|feed| feed.from).collect();
            let sources = self.edges.entry((starts, late));
            let sources =
                sources.or_insert_with_key(|(starts, late)| Arc::new(edge_sources(&self.flow, starts, *late)));
            upstream.edges.push((edge.watch, sources.clone()));
        }
        upstream.edges.sort_by_key(|(watch, _)| *watch);
        if let Some(command) = block.coil_slot().and_then(|_| block.at(lsdo::CAS_IN_D.0).wire()) {
            let sources = self.commands.entry(command);
            let sources = sources.or_insert_with(|| Arc::new(command_sources(&self.flow, command, &mut self.work)));
            upstream.command = Some(sources.clone());
        }
        self.work += upstream.watched().count();
        upstream
    }
}

fn edge_sources(flow: &Flow, starts: &[Slot], late_scans: usize) -> EdgeSources {
    let mut sources = EdgeSources { late_scans, ..EdgeSources::default() };
    // A signal that trips a latched effect cannot bring that effect back, so the walk need not follow it.
    let signals = flow.upstream(starts, |_, feed| {
        sources.late_scans += usize::from(feed.route == Route::Signal { is_late: true });
        feed.route != Route::Trip { latches: true }
    });
    for signal in signals.into_iter().map(|slot| flow.plant.parameter(slot)) {
        let (block, row) = (signal.block(), signal.row());
        if !matches!(row.access, Access::Setting | Access::Operating) && signal.wire().is_none() {
            sources.signals.push(signal.slot());
        }
        if row.access != Access::Output {
            continue;
        }
        let delays = block.parameters().filter(|flag| flag.row().is_delay && flag.bears_on(signal));
        sources.delays.extend(delays.map(|flag| flag.slot()));
        let is_positive = block.kind.rules.normal_level(&flow.plant.view(block)) == Some(false);
        let is_demand = is_positive && block.kind.category == Category::Effect && signal.is_main_output();
        sources.demands.extend(is_demand.then_some(signal.slot()));
        sources.passes_a_trip |= block.kind.can_trip();
        sources.instruments.extend(block.is_instrument().then_some(signal.slot()));
        if block.is(BlockKind::Lsdi) {
            sources.switches.push(signal.slot());
            sources.buttons.extend(flow.plant.view(block).get(lsdi::PUSHBUTTON).then_some(signal.slot()));
        }
    }
    sources
}

/// One signal on the way from an output's command to the instruments.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Contribution {
    signal: Slot,
    /// The level at which it helps the output On.
    helping_level: bool,
    /// It helps the output On by way of a trip.
    is_behind_demand: bool,
    /// The output cannot be On without it.
    is_necessary: bool,
}

fn command_sources(flow: &Flow, command: Slot, work: &mut usize) -> CommandSources {
    let mut sources = CommandSources::default();
    let mut open =
        vec![Contribution { signal: command, helping_level: true, is_behind_demand: false, is_necessary: true }];
    let mut seen = HashSet::new();
    while let Some(mut step) = open.pop() {
        if !seen.insert(step) {
            continue;
        }
        let signal = flow.plant.parameter(step.signal);
        let (block, rules, view) = (signal.block(), signal.block().kind.rules, flow.plant.view(signal.block()));
        if flow.carries_trips(step.signal) {
            let latch = rules.latch(signal.key).map(|latch| block.slot(latch));
            sources.has_first_out |= block.kind.category == Category::Effect || block.is(BlockKind::Edc);
            if rules.normal_level(&view).unwrap_or(true) == step.helping_level {
                sources.latches.extend(latch);
                let requires_reset =
                    latch.is_some_and(|latch| Latch::load(flow.plant.initial.datum(latch)) != Latch::None);
                sources.is_gated |= step.is_necessary && requires_reset;
            } else if block.kind.can_trip() && signal.row().kind == Kind::Flag {
                sources.demands.extend((!step.is_behind_demand).then_some((step.signal, step.helping_level)));
                (step.is_behind_demand, sources.follows_process) = (true, true);
            } else {
                sources.follows_process |= latch.is_some();
            }
        }
        let feeds = flow.trip_feeds(step.signal);
        *work += 1 + feeds.len();
        let is_calculated = signal.row().access == Access::Output && !block.program.is_empty();
        sources.has_program |= is_calculated;
        let is_constant = is_calculated || block.given.contains_key(&signal.key);
        if feeds.is_empty() && !is_constant {
            (sources.unlatched, sources.follows_process) = (Some(step.signal), true);
        }
        step.is_necessary &= feeds.len() == 1 || rules.takes_all_inputs(&view, step.helping_level);
        for feed in feeds.iter().filter(|feed| feed.route != Route::Trip { latches: true }) {
            let levels = feed.sense.levels_for(step.helping_level);
            let is_necessary = step.is_necessary && levels.len() == 1;
            open.extend(levels.iter().map(|level| Contribution {
                signal: feed.from,
                helping_level: *level,
                is_necessary,
                ..step
            }));
        }
    }
    sources
}
