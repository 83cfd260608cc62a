//! What can start an output with no reset, and what can keep a trip from reaching it.

use std::collections::HashSet;

use super::losses::Losses;
use crate::{
    Access, Block, Plant, Slot, Warning,
    blocks::{
        ReadBlock,
        lsdo::{CAS_IN_D, Detection, FSTATE_OPTS, LINE_FAULT, RDBK_IN_D, REQUIRE_RESET},
    },
    param::Named,
    plant::{flow::Flow, upstream::CommandSources},
    problem::Problems,
};

pub(super) fn review(flow: &Flow, losses: &Losses, output: &Block, problems: &mut Problems) {
    lost_line_fault(flow.plant, losses, output, problems);
    let Some((command, sources)) = output.at(CAS_IN_D.0).wire().zip(output.upstream.command.as_deref()) else { return };
    let review = Review { plant: flow.plant, losses, output, command, sources };
    review.restarts(problems);
    review.blocked_demands(problems);
    review.frozen_programs(flow, problems);
}

struct Review<'a> {
    plant: &'a Plant,
    losses: &'a Losses<'a>,
    output: &'a Block,
    command: Slot,
    sources: &'a CommandSources,
}

impl Review<'_> {
    fn detects(&self, detection: Detection) -> bool {
        self.plant.view(self.output).get(FSTATE_OPTS).has(detection)
    }

    fn requires_reset(&self) -> bool {
        self.plant.view(self.output).get(REQUIRE_RESET)
    }

    fn restarts(&self, problems: &mut Problems) {
        let (tag, command) = (&self.output.tag, self.plant.parameter(self.command));
        let message = match (self.sources.unlatched, !self.sources.energises_to_trip()) {
            _ if self.requires_reset() => return,
            (Some(source), true) => format!(
                "{tag} follows {command} back as soon as the cause clears, so it re-energises with no reset: nothing latches {}; \
                 require a reset upstream, or set REQUIRE_RESET here",
                self.plant.parameter(source)
            ),
            (Some(source), false) => format!(
                "{tag} follows {command} back as soon as the cause clears, with no reset: nothing latches {}; \
                 require a reset upstream",
                self.plant.parameter(source)
            ),
            (None, _) => return,
        };
        problems.warn(Warning::Reopens, self.output.span_of(CAS_IN_D.0), message);
    }

    fn blocked_demands(&self, problems: &mut Problems) {
        let Some(&(demand, tripped)) = self.sources.demands.first().filter(|_| self.sources.energises_to_trip()) else {
            return;
        };
        let (view, tag, source) = (self.plant.view(self.output), &self.output.tag, self.plant.parameter(demand));
        let energises = if tripped {
            format!("{} is Positive (energise to trip)", source.block().tag)
        } else {
            format!("a trip of {source} energises {tag}")
        };
        let mut warn = |key, obstacle: &str, cure: String| {
            let message = format!("{energises}, but {obstacle} would hold {tag} Off; {cure}");
            problems.warn(Warning::BlocksDemand, self.output.span_of(key), message);
        };
        let take_out = |detection: Detection| format!("take \"{}\" out of FSTATE_OPTS", detection.name());
        if self.detects(Detection::CommandStatus) && self.losses.can_be_bad(self.command) {
            warn(CAS_IN_D.0, "a Bad status on CAS_IN_D", take_out(Detection::CommandStatus));
        }
        if self.detects(Detection::OutputStatus) && view.is_wired(LINE_FAULT) {
            warn(LINE_FAULT.0, "a moment's line fault", take_out(Detection::OutputStatus));
        }
        if self.detects(Detection::Readback) && view.is_wired(RDBK_IN_D) {
            warn(RDBK_IN_D.0, "a readback that falls for a moment", take_out(Detection::Readback));
        }
        if self.requires_reset() {
            warn(REQUIRE_RESET.0, "its own reset", "take REQUIRE_RESET out".into());
        }
    }

    /// A program that meets a Bad operand holds its outputs, so no trip gets through it.
    fn frozen_programs(&self, flow: &Flow, problems: &mut Problems) {
        let is_dropped_by_status = !self.sources.energises_to_trip() && self.detects(Detection::CommandStatus);
        if is_dropped_by_status || !self.sources.has_program {
            return;
        }
        // The first block that is not a gate or a program judges the Bad status for itself.
        let (mut open, mut seen) = (vec![self.command], HashSet::new());
        while let Some(slot) = open.pop() {
            let signal = self.plant.parameter(slot);
            let (block, is_output) = (signal.block(), signal.row().access == Access::Output);
            if !seen.insert(slot) || (is_output && block.kind.guards() && !self.sources.energises_to_trip()) {
                continue;
            }
            if is_output && !block.program.is_empty() && self.losses.can_be_bad(slot) {
                let message = format!(
                    "one lost operand freezes {signal} at its last value, and then no trip gets through it to {}; \
                     use gates or a voter in place of the program",
                    self.output.tag
                );
                return problems.warn(Warning::FrozenProgram, self.output.span_of(CAS_IN_D.0), message);
            }
            open.extend(flow.trip_feeds(slot).iter().map(|feed| feed.from));
        }
    }
}

fn lost_line_fault(plant: &Plant, losses: &Losses, output: &Block, problems: &mut Problems) {
    let source =
        output.at(LINE_FAULT.0).wire().filter(|_| plant.view(output).get(FSTATE_OPTS).has(Detection::OutputStatus));
    let mut states = source.into_iter().flat_map(|source| losses.states(source));
    if let Some((_, instrument)) = states.find(|(signal, _)| signal.value != Some(true)) {
        let message = format!(
            "if {} is lost, {} counts as sound, and a broken output circuit would go unseen; \
             set ON_BAD so that the loss reads as a fault",
            instrument.tag,
            output.at(LINE_FAULT.0)
        );
        problems.warn(Warning::LineFaultLost, output.span_of(LINE_FAULT.0), message);
    }
}
