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
    Access, Kind, Slot,
    blocks::{Look, lsdi, lsdo},
    param::Key,
    problem::Problems,
};

/// Bounds time and memory where very many outputs and resets each depend on very many signals.
const MAX_SIGNALS_TRACED: usize = 20_000_000;

#[derive(Default)]
pub(crate) struct Upstream {
    /// By the parameter that remembers each input's last look at them.
    pub edges: Vec<(Key, Arc<EdgeSources>)>,
    /// For an LSDO.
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
    /// How many scans a change can lose in loops.
    pub late_scans: usize,
}

impl EdgeSources {
    pub fn sole_switch(&self) -> Option<Slot> {
        self.switches.first().copied().filter(|_| self.instruments.len() == 1)
    }
}

/// What stands behind an LSDO's command.
#[derive(Default)]
pub(crate) struct CommandSources {
    /// The [`crate::blocks::Latch`] of each effect or device whose normal state helps the output On.
    pub latches: Vec<Slot>,
    /// Each signal whose trip helps the output On, with its tripped value.
    pub demands: Vec<(Slot, bool)>,
    /// A signal that moves the command and passes no required reset on its way, if there is one.
    pub unlatched: Option<Slot>,
    /// The command can rise by design with no reset given.
    pub follows_process: bool,
    /// Some block on the way records a first-out of its own.
    pub has_first_out: bool,
    pub has_program: bool,
}

impl Upstream {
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

/// It keeps its answers by where the wires come from, since one button or one effect often serves many blocks.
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
    // What trips a latch cannot bring it back, so the walk need not go there.
    let signals = flow.upstream(starts, |feed| {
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
        sources.instruments.extend(block.is_instrument().then_some(signal.slot()));
        if block.kind.name == "LSDI" {
            sources.switches.push(signal.slot());
            sources.buttons.extend(flow.plant.view(block).get(lsdi::PUSHBUTTON).then_some(signal.slot()));
        }
    }
    sources
}

fn command_sources(flow: &Flow, command: Slot, work: &mut usize) -> CommandSources {
    let mut sources = CommandSources::default();
    // Each signal, the level at which it helps the output On, and whether it does so by way of a demand.
    let mut open = vec![(command, true, false)];
    let mut seen = HashSet::new();
    while let Some(state @ (slot, helping_level, mut is_behind_demand)) = open.pop() {
        if !seen.insert(state) {
            continue;
        }
        let signal = flow.plant.parameter(slot);
        let (block, rules) = (signal.block(), signal.block().kind.rules);
        if flow.carries_trips(slot) {
            let view = flow.plant.view(block);
            let latch = rules.latch(signal.key).map(|latch| block.slot(latch));
            sources.has_first_out |= rules.records_first_out();
            if rules.normal_level(&view).unwrap_or(true) == helping_level {
                sources.latches.extend(latch);
            } else if rules.can_trip() && signal.row().kind == Kind::Flag {
                sources.demands.extend((!is_behind_demand).then_some((slot, helping_level)));
                (is_behind_demand, sources.follows_process) = (true, true);
            } else {
                sources.follows_process |= latch.is_some();
            }
        }
        let feeds = flow.trip_feeds(slot);
        *work += 1 + feeds.len();
        let is_calculated = signal.row().access == Access::Output && !block.program.is_empty();
        sources.has_program |= is_calculated;
        let is_constant = is_calculated || block.given.contains_key(&signal.key);
        if feeds.is_empty() && !is_constant {
            (sources.unlatched, sources.follows_process) = (Some(slot), true);
        }
        for feed in feeds.iter().filter(|feed| feed.route != Route::Trip { latches: true }) {
            open.extend(feed.sense.levels_for(helping_level).iter().map(|level| (feed.from, *level, is_behind_demand)));
        }
    }
    sources
}
