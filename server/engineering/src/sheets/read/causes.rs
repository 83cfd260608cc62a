//! Joins the rows that vote together into causes, and settles each cause's sensors and direction.

use std::collections::HashMap;

use firstout_logic::words::clip;

use super::{
    SheetReader,
    cause_row::{CauseRow, Located, Vote},
    direction::{self, DirectionHint},
    heading::Field,
    limit::same_units,
    tags,
};
use crate::sheets::matrix::{Cause, Direction, TripLimit};

/// A voter has at most this many inputs.
const MAX_SENSORS: usize = 16;

fn sensor_count(group: &[CauseRow]) -> usize {
    group.iter().map(|line| line.sensors.len()).sum()
}

/// Whether `line` names more sensors for a group that is still short of them.
fn joins(group: &[CauseRow], line: &CauseRow, is_next: bool) -> bool {
    let first = &group[0];
    let Some((vote, vote_at)) = first.vote else { return false };
    let is_short = !matches!(vote, Vote::OutOf(_, total) if sensor_count(group) >= total);
    let is_new = line.sensors.iter().all(|tag| group.iter().all(|other| !other.sensors.contains(tag)));
    let in_group = !first.group.is_empty() && first.group == line.group;
    let has_stem = first.sensors.first().zip(line.sensors.first()).is_some_and(|(a, b)| tags::stem(a) == tags::stem(b));
    let same_limit = line.limit.is_none() || line.limit.map(|(limit, _)| limit) == first.limit.map(|(limit, _)| limit);
    let letters = |line: &CauseRow| line.sensors.first().map(|tag| tags::function_letters(tag));
    let is_alike =
        letters(line) == letters(first) && (line.description.is_empty() || line.description == first.description);
    let shares_vote = match line.vote {
        Some((_, at)) => at == vote_at,
        None => line.links.is_empty() && same_limit && line.group.is_empty() && is_alike,
    };
    is_short
        && is_new
        && line.vote.is_none_or(|(other, _)| other == vote)
        && (in_group || (has_stem && same_limit) || (is_next && (has_stem || shares_vote)))
}

impl SheetReader<'_> {
    pub fn causes(&mut self, lines: Vec<CauseRow>) -> Vec<Cause> {
        let mut groups: Vec<Vec<CauseRow>> = Vec::new();
        for line in lines {
            let count = groups.len();
            let far = (0..count).rev().find(|index| joins(&groups[*index], &line, false));
            match far.or_else(|| count.checked_sub(1).filter(|last| joins(&groups[*last], &line, true))) {
                Some(index) => groups[index].push(line),
                // One past the limit is enough to have the sheet refused.
                None if count > super::MAX_CAUSES => break,
                None => groups.push(vec![line]),
            }
        }
        for pair in groups.windows(2) {
            self.check_not_one_group(&pair[0], &pair[1]);
        }
        self.check_votes_are_repeated(&groups);
        let causes: Vec<Cause> = groups.iter().filter_map(|group| self.cause(group)).collect();
        self.share_instruments(causes)
    }

    /// Two rows that differ only in the tag, and both say 2oo3, could be one group or two. The user must say which.
    fn check_not_one_group(&mut self, a: &[CauseRow], b: &[CauseRow]) {
        let ([a], [b]) = (a, b) else { return };
        let is_group = |line: &CauseRow| line.sensors.len() == 1 && matches!(line.vote, Some((Vote::OutOf(_, 2..), _)));
        let gist = |line: &CauseRow| {
            (line.description.clone(), line.group.clone(), line.limit.map(|(limit, _)| limit), line.links.clone())
        };
        if is_group(a) && is_group(b) && a.sensors != b.sensors && !a.description.is_empty() && gist(a) == gist(b) {
            let first = &a.sensors[0];
            let second = &b.sensors[0];
            let why = format!("{second} may vote with {first} above it, or be a group of its own");
            self.diagnostics.error(
                b.at,
                format!("{why}; add a Group column, or name each group's sensors as in --cell {}={second}A/B", b.at),
            );
        }
    }

    /// Refuses a voted tag that comes again with no vote, because it would become a fourth sensor beside A, B and C.
    fn check_votes_are_repeated(&mut self, groups: &[Vec<CauseRow>]) {
        for group in groups {
            let [line @ CauseRow { vote: None, is_faulty: false, .. }] = &group[..] else { continue };
            let [tag] = &line.sensors[..] else { continue };
            let voted = groups.iter().find_map(|other| match (&other[..], other[0].vote) {
                ([only], Some((Vote::OutOf(needed, total @ 2..), at)))
                    if !only.is_faulty && only.sensors.iter().all(|its| its == tag || tags::stem(its) == tag) =>
                {
                    Some((format!("{needed}oo{total}"), at))
                }
                _ => None,
            });
            let Some((vote, voted_at)) = voted else { continue };
            let why = format!("{tag} has no vote here, and votes {vote} in {voted_at}");
            match self.layout.first(Field::Voting) {
                Some(column) => self.diagnostics.cell_error(self.grid.place(line.row, column.index), why, &vote),
                None => self.diagnostics.cell_error(line.at, why, &format!("{tag} {vote}")),
            }
        }
    }

    /// The value that a group's rows agree on.
    fn agreed<T: PartialEq + Clone>(
        &mut self,
        group: &[CauseRow],
        noun: &str,
        of: impl Fn(&CauseRow) -> &Located<T>,
    ) -> Located<T> {
        let mut given = group.iter().filter_map(|line| of(line).as_ref());
        let (value, first) = given.next()?;
        for (_, at) in given.filter(|(other, _)| other != value) {
            self.diagnostics.error(
                *at,
                format!(
                    "this {noun} differs from {first}, in the same voting group; correct \
                it, or clear it with --cell {at}="
                ),
            );
        }
        Some((value.clone(), *first))
    }

    fn cause(&mut self, group: &[CauseRow]) -> Option<Cause> {
        let first = &group[0];
        let is_faulty = group.iter().any(|line| line.is_faulty);
        let marked = group.iter().find(|line| !line.links.is_empty()).unwrap_or(first);
        for line in group.iter().filter(|line| !is_faulty && !line.links.is_empty() && line.links != marked.links) {
            let differs = |effect: &usize| {
                [line, marked]
                    .map(|line| line.links.iter().find(|link| link.effect == *effect))
                    .windows(2)
                    .any(|pair| pair[0] != pair[1])
            };
            for effect in (0..self.effects.columns.len()).filter(differs) {
                let [at, other] = [line.row, marked.row].map(|row| self.grid.place(row, self.effects.columns[effect]));
                self.diagnostics.cell_error(at, format!("this differs from {other}, in the same voting group"), "X");
            }
        }
        let named: Vec<String> = group.iter().flat_map(|line| line.sensors.clone()).collect();
        let tag = tags::common_stem(&named);
        let limit = self.agreed(group, "limit", |line| &line.limit);
        let trip = limit.and_then(|(limit, at)| {
            let direction = self.direction(group, limit, at)?;
            let pre_trip = self.agreed(group, "pre-trip limit", |line| &line.pre_trip);
            let hysteresis = self.agreed(group, "hysteresis", |line| &line.hysteresis).map(|(amount, _)| amount);
            let mut trip = TripLimit { direction, limit, pre_trip: pre_trip.map(|(limit, _)| limit), hysteresis };
            if let Some((_, at)) = pre_trip.filter(|(early, _)| trip.is_passed_by(*early)) {
                self.diagnostics
                    .note(at, format!("this pre-trip limit lies beyond the trip limit of {limit}, and was not read"));
                trip.pre_trip = None;
            }
            Some(trip)
        });
        let units = group.iter().find_map(|line| line.units.clone()).map(|(units, _)| units).unwrap_or_default();
        if limit.is_none() && !is_faulty {
            self.check_is_switch(group, &tag, &units);
        }
        let delay = self.agreed(group, "delay", |line| &line.delay).map(|(delay, _)| delay).unwrap_or_default();
        let range = self.agreed(group, "range", |line| &line.range).map(|(range, _)| range);
        let (votes, sensors) = self.sensors(first, named, is_faulty)?;
        let mut remarks: Vec<String> = group.iter().flat_map(|line| line.remarks.clone()).collect();
        remarks.dedup();
        let described = group.iter().find(|line| !line.description.is_empty()).unwrap_or(first);
        if delay.is_zero() && marked.links.iter().all(|link| link.delay.is_zero()) {
            self.note_time_in_words(first.at, &format!("{} {}", described.description, remarks.join(" ")));
        }
        let rows: Vec<u32> = group.iter().map(|line| line.row).collect();
        let cause = Cause {
            tag,
            description: described.description.clone(),
            area: first.area.clone(),
            sensors,
            votes,
            trip,
            units: if trip.is_some() { units } else { String::new() },
            range: range.filter(|_| trip.is_some()),
            delay,
            links: marked.links.clone(),
            at: marked.at,
            source: self.grid.rows_in_words(&rows),
            remarks,
        };
        (!is_faulty && trip.is_some() == limit.is_some()).then_some(cause)
    }

    fn sensors(&mut self, first: &CauseRow, named: Vec<String>, is_faulty: bool) -> Option<(usize, Vec<String>)> {
        let count = named.len();
        let listed = clip(&named.join(", "));
        let is_stem = |tag: &str| tags::stem(tag) == tag || !tag.ends_with(['A', 'B', 'C', 'D', 'a', 'b', 'c', 'd']);
        match first.vote {
            _ if count == 0 => {}
            Some((Vote::OutOf(needed, total), at)) if needed == 0 || needed > total || total > MAX_SENSORS => {
                let why = format!(
                    "{needed}oo{total} is no vote: it takes 1 to {MAX_SENSORS} sensors, and from one of them to all"
                );
                self.diagnostics.cell_error(at, why, "2oo3");
            }
            _ if count > MAX_SENSORS => {
                self.diagnostics.error(first.at, format!("a group may have at most {MAX_SENSORS} sensors"))
            }
            None if count == 1 => return Some((1, named)),
            Some((Vote::Any, _)) => return Some((1, named)),
            Some((Vote::All, _)) => return Some((count, named)),
            Some((Vote::OutOf(needed, total), _)) if total == count => return Some((needed, named)),
            Some((Vote::OutOf(needed, total), _)) if count == 1 && is_stem(&named[0]) => {
                return Some((needed, tags::lettered(&named[0], total)));
            }
            _ if is_faulty => {}
            Some((Vote::OutOf(needed, total), at)) => {
                let why = format!("{needed}oo{total} is a vote of {total}, but the sheet names {count}: {listed}");
                self.diagnostics.cell_error(at, why, &format!("{}oo{count}", needed.min(count)));
            }
            None => {
                let why = format!("nothing says how many of {listed} must agree");
                match self.layout.first(Field::Voting) {
                    Some(column) => self.diagnostics.cell_error(
                        self.grid.place(first.row, column.index),
                        why,
                        &format!("1oo{count}"),
                    ),
                    None => self.diagnostics.cell_error(first.at, why, &format!("{} 1oo{count}", tags::join(&named))),
                }
            }
        }
        None
    }

    /// Signs and direction cells decide, then the description, then the tag. If they contradict each other, that is an
    /// error.
    fn direction(
        &mut self,
        group: &[CauseRow],
        limit: f64,
        limit_at: crate::sheets::grid::CellAddress,
    ) -> Option<Direction> {
        let mut evidence: Vec<_> = group.iter().flat_map(|line| line.stated.clone()).collect();
        evidence.retain(|(hint, _)| *hint != DirectionHint::Nothing);
        let is_stated = !evidence.is_empty();
        for line in group {
            let tag = line.sensors.first().map_or("", String::as_str);
            let described = direction::described(&line.description, tag);
            let counts =
                matches!(described, DirectionHint::Firmly(_)) || (!is_stated && described.direction().is_some());
            evidence.extend(counts.then_some((described, line.description_at.unwrap_or(line.at))));
            evidence.extend(direction::of_tag(tag).map(|direction| (DirectionHint::Firmly(direction), line.at)));
        }
        let options = format!("--cell '{limit_at}=> {limit}' or --cell '{limit_at}=< {limit}'");
        let Some((direction, at)) = evidence.first().and_then(|(hint, at)| Some((hint.direction()?, *at))) else {
            self.diagnostics.error(
                limit_at,
                format!(
                    "nothing says for certain whether this trips above or below \
                {limit}; give the direction with {options}"
                ),
            );
            return None;
        };
        if let Some((_, other)) = evidence.iter().find(|(hint, _)| hint.direction() != Some(direction)) {
            let side = if direction == Direction::High { "above" } else { "below" };
            self.diagnostics.error(
                limit_at,
                format!(
                    "the direction is in doubt: {at} says {side} {limit}, and {other} the opposite; correct one, or \
                 replace its text with --cell"
                ),
            );
            return None;
        }
        Some(direction)
    }

    /// A transmitter with no limit is more likely an omission than a switch.
    fn check_is_switch(&mut self, group: &[CauseRow], tag: &str, units: &str) {
        let letters = tags::function_letters(tag);
        let is_transmitter = matches!(
            letters.as_bytes(),
            [b'P' | b'T' | b'L' | b'F' | b'A' | b'V' | b'S' | b'W', b'T']
                | [_, b'I' | b'D' | b'Z', b'T']
                | [_, b'D', b'I', b'T']
        );
        if !is_transmitter && units.is_empty() {
            return;
        }
        match self.layout.fields.iter().find(|column| column.field.is_limit()) {
            Some(column) if !group.iter().any(|line| line.is_switch) => {
                let why = format!("{tag} looks like a measurement, but has no limit (`-` stands for a switch)");
                self.diagnostics.cell_error(self.grid.place(group[0].row, column.index), why, "> 3.5");
            }
            _ => self.diagnostics.note(group[0].at, format!("{tag} has no limit, so it is read as a switch")),
        }
    }

    /// An instrument that several causes use is one instrument, so they must agree on what it is.
    fn share_instruments(&mut self, mut causes: Vec<Cause>) -> Vec<Cause> {
        let mut users: HashMap<String, Vec<usize>> = HashMap::new();
        for index in 0..causes.len() {
            for sensor in causes[index].sensors.clone() {
                let earlier = users.entry(sensor.to_ascii_uppercase()).or_default();
                for other in earlier.iter().copied() {
                    let cause = &causes[index];
                    let first = &causes[other];
                    let clash = match () {
                        _ if cause.trip.is_some() != first.trip.is_some() => {
                            "is a switch in one and a measurement in the other"
                        }
                        _ if !same_units(&cause.units, &first.units) => "has other units in each",
                        _ if cause.range.zip(first.range).is_some_and(|(a, b)| a != b) => "has another range in each",
                        _ => continue,
                    };
                    let why = format!("{} is also in {}, and {clash}", cause.tag, first.source);
                    self.diagnostics
                        .error(cause.at, format!("{why}; correct one of them, or replace its text with --cell"));
                }
                if let Some(first) = earlier.first().copied() {
                    causes[index].range = causes[index].range.or(causes[first].range);
                }
                earlier.push(index);
            }
            let cause = &causes[index];
            if let Some((trip, [low, high])) =
                cause.trip.zip(cause.range).filter(|(trip, ends)| !ends.iter().any(|end| trip.is_passed_by(*end)))
            {
                let why =
                    format!("{} measures {low} to {high}, so it never passes its limit of {}", cause.tag, trip.limit);
                self.diagnostics
                    .error(cause.at, format!("{why}; correct the range or the limit, or replace either with --cell"));
            }
        }
        causes
    }
}
