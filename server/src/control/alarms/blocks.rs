//! What counts as an alarm in each type of block, how urgent it is, and where it began.

use firstout_logic::{
    Bits, Block, Deed, Engine, Finding, Parameter,
    Priority::{self, High, Low, Medium},
    Status, Value, Why,
};

use super::{
    alarm::{Condition, Origin},
    board::{Board, Moment},
};

const TRIP: &str = "trip";

/// Where to look for the origin of an alert.
#[derive(Clone, Copy)]
enum Blame {
    Itself,
    /// Any of the parameters of this name whose signal is lost.
    Loss(&'static str),
}

/// The alerts that are alarms. Forces and bypasses are somebody's decision, and a Bad input has its instrument or its
/// module to speak for it.
const ALERTS: [(&str, Priority, Blame, &str); 12] = [
    ("Failed to confirm after trip command", High, Blame::Loss("RDBK_IN_D"), "did not confirm its trip"),
    ("Confirm lost while commanded On", High, Blame::Itself, "readback lost while commanded On"),
    ("Failed to confirm", High, Blame::Loss("CONFIRM_D"), "did not follow its command"),
    ("Confirm lost", High, Blame::Loss("CONFIRM_D"), "left its commanded state"),
    ("Pre-Trip", Medium, Blame::Itself, "pre-trip"),
    ("Bypassed Input Tripped", Medium, Blame::Itself, "a bypassed input calls for a trip"),
    ("Trip Inhibited", Medium, Blame::Loss("OUT_D"), "cannot trip"),
    ("Inhibited", Medium, Blame::Itself, "cannot trip, for disabled inputs"),
    ("Deviation", Low, Blame::Itself, "its inputs disagree"),
    ("Reminder", Low, Blame::Itself, "its force or bypass is about to end"),
    ("Read Error", Low, Blame::Loss("PROGRAM"), "read error"),
    ("Configuration Error", Low, Blame::Itself, "an expression is empty"),
];

/// Brings the board up to date with one block. Call it upstream first, so that a consequence finds its cause.
pub fn look_at(board: &mut Board, engine: &Engine, block: &Block, now: Moment) {
    let mut look = Look { board, engine, block, found: Vec::new() };
    look.trips();
    look.alerts();
    let found = look.found;
    board.update(&block.tag, found, now);
}

struct Look<'a> {
    board: &'a Board,
    engine: &'a Engine,
    block: &'a Block,
    found: Vec<Condition>,
}

impl<'a> Look<'a> {
    fn value(&self, name: &str, n: u16) -> Value {
        self.engine.value_of(self.block, name, n)
    }

    fn is(&self, name: &str, n: u16, state: &str) -> bool {
        matches!(self.value(name, n), Value::Text(text) if text == state)
    }

    fn is_on(&self, name: &str, n: u16) -> bool {
        self.value(name, n) == Value::Flag(true)
    }

    fn bits(&self, name: &str, n: u16) -> Bits {
        if let Value::Bits(bits) = self.value(name, n) { bits } else { Bits::NONE }
    }

    fn trips(&mut self) {
        let block = self.block;
        match block.kind.name {
            "LSCEM" => {
                for n in block.members(1) {
                    if !self.is("STATE", n, "Normal") {
                        self.trip(("EFFECT", n), self.bits("FIRST_OUT", n), self.is_on("HAS_RUN", n));
                    }
                }
            }
            "LSMON" => {
                for n in block.members(1) {
                    if self.bits("ACTIVE_INPUTS", n).any() {
                        self.trip(("OUT_D", n), self.bits("ACTIVE_INPUTS", n), true);
                    }
                }
            }
            "LSEFFECT" if !self.is("STATE", 0, "Normal") => {
                // Positive logic starts Normal, so even its first trip sets something off.
                let is_news = self.is_on("HAS_RUN", 0) || self.is("LOGIC_TYPE", 0, "Positive");
                self.trip(("OUT_D", 0), self.bits("FIRST_OUT", 0), is_news);
            }
            "LSAVTR" | "LSDVTR" if self.is("STATE", 0, "Tripped") || self.is("STATE", 0, "Normal Delayed") => {
                self.trip(("OUT_D", 0), self.bits("TRIP_VOTES", 0), self.bits("TRIP_VOTES", 0).any());
            }
            // An interlock on a device that is already stopped is no news.
            "DCC" if !self.is_on("I_OUT_D", 0) => {
                self.trip(("I_OUT_D", 0), self.bits("I_OUT_INT", 0), self.bits("OVERRULING", 0).any());
            }
            _ => {}
        }
    }

    /// Every start begins tripped. That is not `is_news`: it raises nothing, but keeps an alarm from before the start.
    fn trip(&mut self, (name, n): (&str, u16), causes: Bits, is_news: bool) {
        let Some(output) = self.block.parameter(name, n) else { return };
        if is_news || self.board.is_active(&self.block.tag, &format!("{output} {TRIP}")) {
            let by = if causes.any() { format!(" by {}", self.block.labels(0, causes)) } else { " by a force".into() };
            self.add(output, TRIP, High, &format!("tripped{by}"), |engine| engine.why(output));
        }
    }

    fn alerts(&mut self) {
        let block = self.block;
        let is_list = |name: &&str| name.ends_with("_ALERTS") || *name == "BLOCK_ERR";
        for list in
            block.kind.rows.iter().map(|row| row.name).filter(is_list).filter_map(|name| block.parameter(name, 0))
        {
            let Value::Options(raised) = self.engine.value(list.slot()) else { continue };
            for (alert, priority, blame, words) in ALERTS.into_iter().filter(|(alert, ..)| raised.contains(alert)) {
                let suspects = match blame {
                    _ if alert == "Pre-Trip" => self.lost_voters(),
                    Blame::Loss(name) => self.signals(&[name]),
                    Blame::Itself => Vec::new(),
                };
                self.add(list, alert, priority, words, |engine| engine.why_lost(suspects));
            }
        }
        if let Some(latent) = block.parameter("LATENT_TRIP", 0).filter(|_| self.is_on("LATENT_TRIP", 0)) {
            self.add(latent, "latent", Medium, "a force is holding back a trip", |engine| engine.why_lost([]));
        }
        self.held_output();
        let measurement = block.parameter("OUT", 0).filter(|_| block.kind.name == "LSAI");
        if let Some(output) = measurement.filter(|output| self.engine.status(output.slot()) == Status::SensorFailure) {
            self.add(output, "failure", Medium, "sensor failure", |engine| engine.why_lost([]));
        }
    }

    /// The fault may last one scan, and the hold that it begins lasts until a reset. Every start begins held.
    fn held_output(&mut self) {
        let Some(fault) = self.block.parameter("FAULT_STATE", 0) else { return };
        let words = match (self.value("HOLD", 0).to_string().as_str(), self.engine.hold_cause(self.block)) {
            ("Lost signal", Some(cause)) => format!("held Off by a fault: {cause}"),
            ("Command fell", Some(cause)) => format!("tripped by {cause}"),
            ("Online change", _) => "held Off since an online change".to_owned(),
            ("None" | "Restart", _) if !self.is("FAULT_STATE", 0, "Active") => return,
            _ => "held Off by a fault".to_owned(),
        };
        let suspects = self.signals(&["CAS_IN_D", "OUT_D"]);
        match self.is("HOLD", 0, "Command fell") {
            true => self.add(fault, TRIP, High, &words, |engine| engine.why(fault)),
            false => self.add(fault, "fault", High, &words, |engine| engine.why_lost(suspects)),
        }
    }

    /// The parameters with these names; for a program, what it reads.
    fn signals(&self, names: &[&str]) -> Vec<firstout_logic::Slot> {
        let named = self.block.parameters().filter(|parameter| names.contains(&parameter.row().name));
        named.flat_map(|p| if p.row().has_status() { vec![p.slot()] } else { p.sources().collect() }).collect()
    }

    /// The inputs behind a pre-trip, unless one of them is a real measurement.
    fn lost_voters(&self) -> Vec<firstout_logic::Slot> {
        let voters = self.bits("PRE_TRIP_VOTES", 0).iter().filter_map(|n| self.block.parameter("IN", n));
        let voters: Vec<_> = voters.map(Parameter::slot).collect();
        if voters.iter().any(|slot| self.engine.status(*slot).is_good()) { Vec::new() } else { voters }
    }

    fn add(
        &mut self,
        at: Parameter,
        kind: &str,
        priority: Priority,
        words: &str,
        why: impl FnOnce(&'a Engine) -> Why<'a>,
    ) {
        let message = format!("{}: {words}", at.subject());
        let mut condition = Condition::of_block(self.block, at.to_string(), kind, priority, message);
        // An alarm keeps the origin that it was raised with.
        let known = self.board.alarms.get(&(self.block.tag.clone(), condition.name.clone()));
        if !known.is_some_and(|alarm| alarm.is_active && alarm.gone_at.is_none()) {
            condition.origin = self.origin(why(self.engine), kind == TRIP).unwrap_or(condition.origin);
        }
        self.found.push(condition);
    }

    /// The first thing upstream that has to be put right. A trip joins the first trip that it meets on the way, whose
    /// own cause may have cleared by now.
    fn origin(&self, mut why: Why, joins_trips: bool) -> Option<Origin> {
        let plant = self.engine.plant();
        why.find_map(|finding| match finding {
            Finding::Through(slot) => {
                let output = plant.parameter(slot);
                let alarm = self.board.alarms.get(&(output.block().tag.clone(), format!("{output} {TRIP}")));
                alarm.filter(|alarm| joins_trips && alarm.is_active).map(|alarm| alarm.condition.origin.clone())
            }
            Finding::Step(step) => match step.deed {
                Deed::Wait => None,
                Deed::Repair { device: Some(device) } => plant.devices.get(device).map(|it| Origin::device(&it.name)),
                _ => Some(Origin::block(plant.parameter(step.about).block())),
            },
        })
    }
}
