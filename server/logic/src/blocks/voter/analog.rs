//! LSAVTR's inputs: measurements against a trip limit, a pre-trip limit and each other.

use super::{DESC_IN, INPUTS, LOGIC_TYPE, MAX_INPUTS, Vote, Voter, VoterInputs};
use crate::{
    Axis, Bits, EventKind, Warning,
    blocks::{Category, Definition, Io, ReadBlock, View},
    param::{HIDDEN, INPUT, Key, OUTPUT, Param, SETTING, named, parameters},
    problem::Problems,
    why::{Limit, Needs},
};

pub(crate) const AXES: &[Axis] =
    &[Axis { noun: "input", min: 1, max: MAX_INPUTS, description: Some(DESC_IN.name()), signal: IN.name() }];

named! {
    pub enum Detect { Greater = "Greater Than", Less = "Less Than" }
}

parameters! {
    after super::ROWS;
    /// A measurement.
    IN[INPUTS]: f64 = INPUT;
    /// Which side of a limit votes. A value exactly on the limit does not.
    DETECT_TYPE: Detect = SETTING.identity();
    /// The trip limit, in the inputs' units.
    TRIP_LIM: f64 = SETTING;
    /// How far back from a limit an input must come to withdraw its vote, in the inputs' units.
    TRIP_HYS: f64 = SETTING;
    /// The limit for an early warning.
    PRE_TRIP_LIM: f64 = SETTING.optional();
    /// The Deviation alert shows while the Good inputs in service lie further apart than this.
    DEV_LIM: f64 = SETTING.optional();
    /// Tripped, with no delay, while the vote carries at `PRE_TRIP_LIM`.
    PRE_OUT_D: bool = OUTPUT;
    /// The inputs that vote for the pre-trip.
    PRE_TRIP_VOTES: Bits = OUTPUT.counting(INPUTS);
    /// The inputs beyond the trip limit.
    BEYOND_TRIP: Bits = HIDDEN;
    /// The inputs beyond the pre-trip limit.
    BEYOND_PRE_TRIP: Bits = HIDDEN;
}

pub(crate) const TYPE: Definition = Definition {
    name: "LSAVTR",
    summary: "Analog voter",
    category: Category::Voter,
    axes: AXES,
    tables: &[super::ROWS, ROWS],
    rules: &Voter(Measurements),
};

struct Measurements;

impl Detect {
    /// Whether `value` lies on the voting side of `limit`. Nothing lies beyond a limit that is not set.
    pub fn is_beyond(self, value: f64, limit: f64) -> bool {
        match self {
            Detect::Greater => value > limit,
            Detect::Less => value < limit,
        }
    }
}

/// Where an input that has passed `limit` withdraws its vote.
fn release(block: &impl ReadBlock, limit: f64) -> f64 {
    if block.get(DETECT_TYPE) == Detect::Greater { limit - block.get(TRIP_HYS) } else { limit + block.get(TRIP_HYS) }
}

fn beyond(io: &mut Io, limit: Param<f64>, memory: Param<Bits>) -> Bits {
    let (detect, limit, before) = (io.get(DETECT_TYPE), io.get(limit), io.get(memory));
    let release = release(io, limit);
    let beyond = io
        .members_where(INPUTS, |n| detect.is_beyond(io.get(IN.n(n)), if before.contains(n) { release } else { limit }));
    // A transmitter that has never been read shows 0, and that must not leave a low trip waiting for its hysteresis.
    let bad = io.bad_members(INPUTS, IN);
    io.set(memory, (beyond - bad) | (before & bad));
    beyond
}

impl VoterInputs for Measurements {
    fn key(&self, n: u16) -> Key {
        IN.n(n).0
    }

    fn calling(&self, io: &mut Io) -> Bits {
        beyond(io, TRIP_LIM, BEYOND_TRIP)
    }

    fn withdraw(&self, block: &View, votes: Bits, enough: usize, vote: Option<&str>, needs: &mut Needs) {
        let (trip, inputs) = (block.get(TRIP_LIM), votes.iter().map(|n| IN.n(n)).collect::<Vec<_>>());
        let limit = Limit { trip, release: release(block, trip), is_high: block.get(DETECT_TYPE) == Detect::Greater };
        needs.measurements(enough, &inputs, limit, vote);
    }

    fn early_votes(&self, block: &View) -> Bits {
        block.get(PRE_TRIP_VOTES)
    }

    fn limit(&self, block: &View) -> String {
        format!(
            " {} {}",
            if block.get(DETECT_TYPE) == Detect::Greater { "above" } else { "below" },
            block.get(TRIP_LIM)
        )
    }

    fn inverts(&self, block: &View) -> bool {
        (block.get(DETECT_TYPE) == Detect::Greater) != block.get(LOGIC_TYPE).tripped()
    }

    fn watch(&self, io: &mut Io, rule: &Vote) -> (bool, bool) {
        let votes = if io.get(PRE_TRIP_LIM).is_nan() {
            Bits::NONE
        } else {
            rule.votes(beyond(io, PRE_TRIP_LIM, BEYOND_PRE_TRIP))
        };
        let (logic, pre_trip) = (io.get(LOGIC_TYPE), rule.carries(votes));
        let was_pre_trip = !io.is_first_scan && io.get(PRE_OUT_D) == logic.tripped();
        io.set(PRE_TRIP_VOTES, votes);
        io.set_with(PRE_OUT_D, logic.level(pre_trip), rule.status());
        if pre_trip != was_pre_trip {
            let news = if pre_trip {
                format!("pre-trip by {}", io.block.labels(INPUTS, votes))
            } else {
                "pre-trip cleared".into()
            };
            io.report_change(
                EventKind::Alert,
                PRE_OUT_D,
                logic.level(!pre_trip),
                format!("{}: {news}", io.block.title()),
            );
        }

        let trusted = (rule.in_service - rule.bad).iter().map(|n| io.get(IN.n(n)));
        let (low, high) =
            trusted.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)));
        (pre_trip, high - low > io.get(DEV_LIM))
    }

    fn warnings(&self, block: &View, problems: &mut Problems) {
        let (pre_trip, trip) = (block.get(PRE_TRIP_LIM), block.get(TRIP_LIM));
        if !block.is_given(TRIP_LIM) {
            problems.warn(
                Warning::Empty,
                block.span(TRIP_LIM),
                format!("{} is not given, so the limit is 0", block.path(TRIP_LIM)),
            );
        }
        if block.get(DETECT_TYPE).is_beyond(pre_trip, trip) {
            let message = format!(
                "{} is {pre_trip}, beyond the trip limit of {trip}: the pre-trip would come after the trip",
                block.path(PRE_TRIP_LIM)
            );
            problems.warn(Warning::LatePreTrip, block.span(PRE_TRIP_LIM), message);
        }
    }

    fn errors(&self, block: &View, problems: &mut Problems) {
        for param in [TRIP_HYS, DEV_LIM].into_iter().filter(|param| block.get(*param) < 0.0) {
            problems.error(block.span(param), format!("{} cannot be negative", block.path(param)));
        }
    }
}
