//! Follows lost signals from the instruments to the outputs.
//!
//! One pass in scan order finds what a loss can make of each signal; one in reverse finds what each signal can lead to.
//! Wires that close a loop are left out of both.

use std::collections::{BTreeSet, HashMap, HashSet};

use crate::{
    Block, Kind, Plant, Slot, Warning,
    blocks::{LossOutcome, TripPath},
    problem::Problems,
};

/// A trip path with its source resolved.
struct Edge<'p> {
    block: &'p Block,
    from: Slot,
    to: Slot,
}

pub(super) struct Losses<'p> {
    plant: &'p Plant,
    /// For each signal, what a loss upstream can make of it, and one instrument that does.
    states: HashMap<Slot, Vec<(LossOutcome, &'p Block)>>,
    /// The signals that can have a Bad status.
    doubtful: HashSet<Slot>,
    /// For each signal that feeds a guard, the states of it that end in a trip.
    tripping: HashMap<Slot, BTreeSet<LossOutcome>>,
}

/// The signal of an instrument, and what it is while that is lost.
fn own_loss(plant: &Plant, instrument: &Block) -> Option<(Slot, LossOutcome)> {
    let output = instrument.kind.main_output().filter(|_| instrument.is_instrument())?;
    Some((instrument.slot(output), carried(plant, instrument, LossOutcome::HELD)))
}

fn carried(plant: &Plant, block: &Block, signal: LossOutcome) -> LossOutcome {
    block.kind.rules.when_lost(&plant.view(block), signal)
}

impl<'p> Losses<'p> {
    pub fn of(plant: &'p Plant) -> Losses<'p> {
        let mut losses = Losses { plant, states: HashMap::new(), doubtful: HashSet::new(), tripping: HashMap::new() };
        let mut edges = Vec::new();
        for block in plant.schedule.order.iter().map(|id| plant.block(*id)) {
            if let Some((signal, lost)) = own_loss(plant, block) {
                losses.states.insert(signal, vec![(lost, block)]);
                losses.doubtful.insert(signal);
            }
            // The status of an LSDO's output is that of its module.
            losses.doubtful.extend(block.coil_slot());
            let (first, passes_bad) = (edges.len(), carried(plant, block, LossOutcome::HELD).bad);
            for TripPath { input, output, .. } in block.kind.rules.trip_paths(&plant.view(block)) {
                let (sources, to) = (block.at(input).sources().collect::<BTreeSet<Slot>>(), block.slot(output));
                let is_doubtful =
                    !block.given.contains_key(&input) || sources.iter().any(|from| losses.can_be_bad(*from));
                losses.doubtful.extend((passes_bad && is_doubtful).then_some(to));
                edges.extend(sources.into_iter().map(|from| Edge { block, from, to }));
            }
            edges[first..].iter().for_each(|edge| losses.follow(edge));
        }
        edges.iter().rev().for_each(|edge| losses.follow_back(edge));
        losses
    }

    fn follow(&mut self, edge: &Edge) {
        for (signal, instrument) in self.states(edge.from).to_vec() {
            let (result, known) = (carried(self.plant, edge.block, signal), self.states.entry(edge.to).or_default());
            if known.iter().all(|(other, _)| *other != result) {
                known.push((result, instrument));
            }
        }
    }

    fn follow_back(&mut self, edge: &Edge) {
        let onward = self.tripping.get(&edge.to);
        if onward.is_none() && !edge.block.kind.guards() {
            return;
        }
        let signals = [None, Some(false), Some(true)]
            .map(|value| [false, true].map(|bad| LossOutcome { value, bad, trips: false }));
        let ends_in_trip = |signal: &&LossOutcome| {
            let result = carried(self.plant, edge.block, **signal);
            result.trips || onward.is_some_and(|onward| onward.contains(&result))
        };
        let found: Vec<LossOutcome> = signals.as_flattened().iter().filter(ends_in_trip).copied().collect();
        self.tripping.entry(edge.from).or_default().extend(found);
    }

    /// What a loss upstream can make of `signal`, each with one instrument that does.
    pub fn states(&self, signal: Slot) -> &[(LossOutcome, &'p Block)] {
        self.states.get(&signal).map_or(&[], Vec::as_slice)
    }

    pub fn can_be_bad(&self, signal: Slot) -> bool {
        self.doubtful.contains(&signal)
    }

    fn never_trips(&self, instrument: &Block) -> bool {
        let loss = own_loss(self.plant, instrument);
        loss.is_some_and(|(signal, lost)| self.tripping.get(&signal).is_some_and(|tripping| !tripping.contains(&lost)))
    }

    pub fn review(&self, block: &Block, problems: &mut Problems) {
        if self.never_trips(block) {
            let message = format!(
                "if {} is lost, its Bad status can never lead to a trip, and the plant runs on without it; see ON_BAD, and STATUS_OPT downstream",
                block.tag
            );
            problems.warn(Warning::NeverTrips, block.span.clone(), message);
        }
        if !carried(self.plant, block, LossOutcome::HELD).bad {
            self.hidden_losses(block, problems);
        }
    }

    /// Warns where `block` gives a Good signal for a lost one, and what follows it would have tripped on the Bad
    /// status.
    fn hidden_losses(&self, block: &Block, problems: &mut Problems) {
        let mut told = HashSet::new();
        for TripPath { input, output, .. } in block.kind.rules.trip_paths(&self.plant.view(block)) {
            let Some(onward) = self.tripping.get(&block.slot(output)) else { continue };
            let is_hidden = |(signal, instrument): &&(LossOutcome, &Block)| {
                let result = carried(self.plant, block, *signal);
                signal.bad
                    && !result.trips
                    && !onward.contains(&result)
                    && onward.contains(&LossOutcome { bad: true, ..result })
                    && !self.never_trips(instrument)
            };
            let mut states = block.at(input).sources().flat_map(|source| self.states(source));
            if let Some((_, instrument)) = states.find(is_hidden).filter(|_| told.insert(input)) {
                let output = block.at(output);
                let cure = if output.row().kind == Kind::Bits || block.at(input).wire().is_some() {
                    "its ON_BAD"
                } else {
                    "I_ERROR_OPT"
                };
                let message = format!(
                    "if {} is lost, {output} stays normal and Good, so what follows it never sees the Bad status and does not trip; \
                     make the loss a trip with {cure} or a voter, or wire the signal past {}",
                    instrument.tag, block.tag
                );
                problems.warn(Warning::HidesBad, block.span_of(input), message);
            }
        }
    }
}
