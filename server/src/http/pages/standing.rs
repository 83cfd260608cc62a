//! How each type of block stands, in a few words.

use firstout_logic::{Bits, Status};

use super::{
    badge::{Badge, Tone},
    scene::{BlockView, Member, Point},
};

impl<'a> BlockView<'a> {
    /// Its state first, then whatever else is abnormal.
    pub fn standing(self) -> Vec<Badge> {
        let mut badges = vec![self.state()];
        let alerts = self.block.kind.rows.iter().filter(|row| row.name.ends_with("_ALERTS") || row.name == "BLOCK_ERR");
        let is_tripped = badges[0].tone == Tone::Trip;
        let is_news = |badge: &Badge| match badge.text.as_str() {
            "Trip" | "First Out" | "Fault State Active" => false,
            "Pre-Trip" => !is_tripped,
            _ => true,
        };
        badges.extend(alerts.flat_map(|row| self.p(row.name).badges()).filter(is_news));
        let is_set = |name| self.block.parameter(name, 0).is_some_and(|parameter| self.scene.point(parameter).is_on());
        badges.extend(is_set("LATENT_TRIP").then(|| Badge::new(Tone::Trip, "Latent trip")));
        badges.extend(is_set("DISABLE_ACT").then(|| Badge::new(Tone::Override, "Condition disabled")));
        let output = self.block.parameter("OUT_D", 0).map(|output| self.scene.point(output));
        badges.extend(output.and_then(|output| output.doubt()).filter(|_| !self.is("LSDI")));
        badges
    }

    /// [`BlockView::standing`] without what is normal.
    pub fn abnormal(self) -> Vec<Badge> {
        self.standing().into_iter().filter(|badge| badge.tone.is_abnormal()).collect()
    }

    pub fn tone(self) -> Tone {
        self.standing().iter().map(|badge| badge.tone).max().unwrap_or(Tone::Normal)
    }

    fn state(self) -> Badge {
        match self.block.kind.name {
            "LSCEM" => worst_of(self.members(1).iter().map(|effect| effect.p("STATE").badge()).collect()),
            "LSMON" => worst_of(self.members(1).iter().map(|output| output.column_state()).collect()),
            "LSEFFECT" | "LSAVTR" | "LSDVTR" => self.p("STATE").badge(),
            "LSDO" if self.p("FAULT_STATE").is("Active") => Badge::new(Tone::Trip, "Off, fault state"),
            // An output that is energised to act is the abnormal one when it is On.
            "LSDO" if self.p("CAS_IN_D").means_tripped() && !self.p("OUT_D_STATE").is("Off - Ready to Reset") => {
                Badge::new(Tone::Trip, format!("{}, tripped", self.p("OUT_D_STATE").text()))
            }
            "LSDO" if self.p("OUT_D_STATE").is("Off") && self.hold_cause().is_some() => {
                Badge::new(Tone::Trip, "Off, held")
            }
            "LSDO" => self.p("OUT_D_STATE").badge(),
            "DCC" if self.p("I_RESET_REQD").is_on() => Badge::named("Ready to Reset"),
            "DCC" if !self.p("I_OUT_D").is_on() => Badge::new(Tone::Trip, "Interlocked"),
            "DCC" if !self.p("P_OUT_D").is_on() => Badge::new(Tone::Idle, "Start not permitted"),
            "DCC" => Badge::normal("Clear"),
            "EDC" if self.p("INTERLOCKED").is_on() => {
                Badge::new(Tone::Trip, format!("{}, interlocked", self.p("SP_D").text()))
            }
            "EDC" if self.p("DEVICE_STATE").is("Moving") => {
                Badge::new(Tone::Idle, format!("Going to {}", self.p("SP_D").text()))
            }
            "EDC" => Badge::normal(self.p("SP_D").text()),
            "LSAI" => self.p("OUT").doubt().unwrap_or_else(|| self.worst_vote()),
            "LSDI" => self.p("OUT_D").doubt().unwrap_or_else(|| self.worst_vote()),
            "LSCALC" => Badge::normal("Running"),
            _ => Badge::normal(format!("Output {}", self.p("OUT_D").text())),
        }
    }

    /// What an instrument's reading amounts to in the blocks that judge it.
    fn worst_vote(self) -> Badge {
        let output = self.p(if self.is("LSAI") { "OUT" } else { "OUT_D" });
        let inputs = self
            .scene
            .plant()
            .readers(output.parameter.slot())
            .filter(|reader| ["IN", "IN_D", "CAUSE"].contains(&reader.row().name));
        let states =
            inputs.filter_map(|reader| self.scene.view(reader.block()).member(0, reader.number()).input_state());
        states
            .filter(|state| state.tone.is_abnormal())
            .max_by_key(|state| state.tone)
            .unwrap_or_else(|| Badge::normal("Good"))
    }

    /// What made an LSDO wait for a reset of its own.
    pub fn hold_cause(self) -> Option<String> {
        self.scene.state.engine.hold_cause(self.block)
    }

    /// A voter's vote: "2oo3", or "2oo3, now 1oo2".
    pub fn vote(self) -> String {
        let designed = format!("{}oo{}", self.p("NUM_TO_TRIP").text(), self.block.size(0));
        let (needed, voters) = (self.p("VOTES_NEEDED"), self.p("VOTERS"));
        if voters.amount() < needed.amount() {
            return format!("{designed}, now cannot trip");
        }
        let now = format!("{}oo{}", needed.text(), voters.text());
        if now == designed { designed } else { format!("{designed}, now {now}") }
    }

    /// Whether one more vote, the bypassed input's, would trip a voter that is not tripped.
    pub fn bypassed_vote_would_trip(self) -> bool {
        let votes = f64::from(self.p("TRIP_VOTES").bits().count() + 1);
        self.p("STATE").is("Normal") && Some(votes) >= self.p("NUM_TO_TRIP").amount()
    }

    /// The outputs that an LSCALC's program gives a value.
    pub fn assigned_outputs(self) -> Vec<Point<'a>> {
        self.block.assigned_outputs().map(|n| self.member(1, n).p("OUT")).collect()
    }

    /// The rows of a matrix that are masked.
    pub fn masked(self) -> Bits {
        let mask = self.p(if self.is("LSCEM") { "CAUSE_MASK" } else { "INPUT_MASK" });
        if mask.is_lost() { Bits::NONE } else { mask.bits() }
    }

    /// The rows of a matrix that are active and not masked.
    pub fn active_rows(self) -> Bits {
        match self.is("LSCEM") {
            true => self.members(1).iter().fold(Bits::NONE, |all, effect| all | effect.p("ACTIVE_CAUSES").bits()),
            false => self.p("MASKED_INPUTS").bits(),
        }
    }
}

/// "Normal", "Tripped", or "2 of 4 Tripped".
fn worst_of(states: Vec<Badge>) -> Badge {
    let worst = states.iter().max_by_key(|state| state.tone).cloned().unwrap_or_else(|| Badge::named("Normal"));
    match states.iter().filter(|state| state.text == worst.text).count() {
        count if count == states.len() => worst,
        count => Badge::new(worst.tone, format!("{count} of {} {}", states.len(), worst.text)),
    }
}

impl Point<'_> {
    /// Whether this command comes from an effect that is tripped.
    fn means_tripped(&self) -> bool {
        let Some(source) = self.source() else { return false };
        let logic = source.parameter.block().parameter("LOGIC_TYPE", 0).map(|logic| self.scene.point(logic));
        let is_effect = logic.is_some() || source.owner().is("LSCEM");
        is_effect && source.is_on() == logic.is_some_and(|logic| logic.is("Positive"))
    }
}

impl<'a> Member<'a> {
    /// The signal of a cause or an input.
    pub fn signal(self) -> Point<'a> {
        self.p(match self.of.block.kind.name {
            "LSCEM" => "CAUSE",
            "LSAVTR" | "LSCALC" => "IN",
            _ => "IN_D",
        })
    }

    /// How a block that judges its inputs judges this one.
    pub fn input_state(self) -> Option<Badge> {
        Some(match self.of.block.kind.name {
            "LSCEM" | "LSMON" => self.row_state(self.of.active_rows(), self.of.masked()),
            "LSEFFECT" if self.signal().status == Status::NotConnected => Badge::new(Tone::Idle, "Not connected"),
            "LSEFFECT" => self.p("IN_STATE").badge(),
            "LSAVTR" | "LSDVTR" if self.p("BYPASS").counts() => Badge::new(Tone::Override, "Bypassed"),
            "LSAVTR" | "LSDVTR" if self.is_in("TRIP_VOTES") => Badge::new(Tone::Trip, "Votes to trip"),
            "LSAVTR" if self.is_in("PRE_TRIP_VOTES") => Badge::named("Pre-Trip"),
            "LSAVTR" | "LSDVTR" => Badge::named("Normal"),
            _ => return None,
        })
    }

    /// For a row of a matrix, given the matrix's active and masked rows.
    pub fn row_state(self, active: Bits, masked: Bits) -> Badge {
        match (masked.contains(self.n), active.contains(self.n)) {
            (true, _) => Badge::new(Tone::Override, "Masked"),
            (_, true) => Badge::named("Active"),
            _ => Badge::named("Normal"),
        }
    }

    /// For a column of a matrix.
    pub fn column_state(self) -> Badge {
        match self.of.is("LSCEM") {
            true => self.p("STATE").badge(),
            false => Badge::named(if self.active().any() { "Tripped" } else { "Normal" }),
        }
    }

    /// A column's active rows.
    pub fn active(self) -> Bits {
        self.p(if self.of.is("LSCEM") { "ACTIVE_CAUSES" } else { "ACTIVE_INPUTS" }).bits()
    }

    /// A column's rows that came first.
    pub fn first_out(self) -> Bits {
        match self.of.is("LSCEM") {
            true => self.p("FIRST_OUT").bits(),
            false => self.of.p("FIRSTOUT_VAL").bits() & self.of.block.links(self.n),
        }
    }

    /// A column's output.
    pub fn output(self) -> Point<'a> {
        self.p(if self.of.is("LSCEM") { "EFFECT" } else { "OUT_D" })
    }

    /// An effect's force, if it has one.
    pub fn force(self) -> Option<Badge> {
        self.of.is("LSCEM").then(|| self.p("OVERRIDES").badge()).filter(|badge| badge.tone == Tone::Override)
    }

    pub fn is_latent(self) -> bool {
        self.p("OVERRIDES").is("Forced to Normal") && self.active().any()
    }
}
