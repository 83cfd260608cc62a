//! A cause-and-effect matrix, whether a sheet or a plant gave it.

use firstout_logic::{Millis, Named, blocks::voter::analog::Detect};
use serde_json::{Value as Json, json};

use super::grid::CellAddress;

#[derive(Clone, Debug, Default)]
pub struct Matrix {
    pub name: String,
    pub causes: Vec<Cause>,
    pub effects: Vec<Effect>,
    /// The sheet has its causes across and its effects down.
    pub transposed: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Cause {
    /// A voted group's tag is its sensors' common stem.
    pub tag: String,
    pub description: String,
    pub area: String,
    pub sensors: Vec<String>,
    pub votes: usize,
    /// `None` for switches.
    pub trip: Option<TripLimit>,
    pub units: String,
    pub range: Option<[f64; 2]>,
    /// How long the cause must last.
    pub delay: Millis,
    pub links: Vec<CauseLink>,
    /// The cell of its tag.
    pub at: CellAddress,
    /// Where the sheet has it, such as "rows 7 to 9".
    pub source: String,
    /// What the sheet's notes say about it.
    pub remarks: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TripLimit {
    pub direction: Direction,
    pub limit: f64,
    pub pre_trip: Option<f64>,
    pub hysteresis: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    High,
    Low,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CauseLink {
    /// An index into [`Matrix::effects`].
    pub effect: usize,
    /// A delay for this effect alone, on top of the cause's own.
    pub delay: Millis,
}

#[derive(Clone, Debug, Default)]
pub struct Effect {
    pub tag: String,
    /// More than one for `P-101A/B`.
    pub outputs: Vec<String>,
    pub description: String,
    pub area: String,
    /// The trip follows after this, even if the cause has cleared.
    pub delay: Millis,
    /// It returns by itself, with no reset.
    pub self_resetting: bool,
    /// The cell that says that it is energised to trip, as a deluge valve is.
    pub energises: Option<CellAddress>,
    pub at: CellAddress,
    /// Where the sheet has it, such as "column H".
    pub source: String,
}

impl Direction {
    /// As `DETECT_TYPE` spells it.
    pub fn name(self) -> &'static str {
        if self == Direction::High { Detect::Greater.name() } else { Detect::Less.name() }
    }

    pub fn symbol(self) -> &'static str {
        if self == Direction::High { ">" } else { "<" }
    }

    /// 1 or -1: the way in which a measurement moves to trip.
    pub fn sign(self) -> f64 {
        if self == Direction::High { 1.0 } else { -1.0 }
    }
}

impl TripLimit {
    pub fn is_passed_by(&self, value: f64) -> bool {
        (value - self.limit) * self.direction.sign() > 0.0
    }
}

impl Cause {
    pub fn voting(&self) -> String {
        format!("{}oo{}", self.votes, self.sensors.len())
    }

    /// "> 3.5 bar", or nothing for a switch.
    pub fn setting(&self) -> String {
        let in_words = |trip: TripLimit| format!("{} {} {}", trip.direction.symbol(), trip.limit, self.units);
        self.trip.map(in_words).unwrap_or_default().trim_end().to_owned()
    }

    pub fn link(&self, effect: usize) -> Option<CauseLink> {
        self.links.iter().copied().find(|link| link.effect == effect)
    }

    /// The distinct delays of its links, shortest first. Each needs a line of its own in a matrix block.
    pub fn link_delays(&self) -> Vec<Millis> {
        let delays: std::collections::BTreeSet<Millis> = self.links.iter().map(|link| link.delay).collect();
        delays.into_iter().collect()
    }
}

impl Matrix {
    /// Where a cause's line crosses an effect's.
    pub fn cell(&self, cause: usize, effect: usize) -> CellAddress {
        let cause = self.causes[cause].at;
        let effect = self.effects[effect].at;
        if self.transposed {
            CellAddress { row: effect.row, column: cause.column }
        } else {
            CellAddress { row: cause.row, column: effect.column }
        }
    }

    pub fn link_count(&self) -> usize {
        self.causes.iter().map(|cause| cause.links.len()).sum()
    }

    pub fn to_json(&self) -> Json {
        let cause = |cause: &Cause| {
            json!({
                "tag": cause.tag,
                "description": cause.description,
                "area": cause.area,
                "sensors": cause.sensors,
                "votes": cause.votes,
                "inputs": cause.sensors.len(),
                "detect": cause.trip.map(|trip| trip.direction.name()),
                "limit": cause.trip.map(|trip| trip.limit),
                "units": cause.units,
                "delay_s": cause.delay.seconds(),
                "effects": cause.links.iter().map(|link| link.effect + 1).collect::<Vec<_>>(),
                "effect_delays_s": cause.links.iter().map(|link| link.delay.seconds()).collect::<Vec<_>>(),
            })
        };
        let effect = |effect: &Effect| {
            json!({
                "tag": effect.tag,
                "description": effect.description,
                "area": effect.area,
                "outputs": effect.outputs,
                "delay_s": effect.delay.seconds(),
                "require_reset": !effect.self_resetting,
            })
        };
        json!({
            "causes": self.causes.iter().map(cause).collect::<Vec<_>>(),
            "effects": self.effects.iter().map(effect).collect::<Vec<_>>(),
        })
    }
}
