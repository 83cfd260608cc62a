//! Turns what each block says of its state into badges.

use firstout_logic::{
    Bits, BlockKind,
    blocks::{lscalc, lscem, lsmon, voter},
};

use super::{
    badge::{Badge, Tone},
    scene::{BlockView, Member, Point},
};

impl<'a> BlockView<'a> {
    /// Its state first, then whatever else is abnormal.
    pub fn standing(self) -> Vec<Badge> {
        self.scene.engine().summary(self.block).into_iter().map(Badge::from).collect()
    }

    /// [`BlockView::standing`] without what is normal.
    pub fn abnormal(self) -> Vec<Badge> {
        self.standing().into_iter().filter(|badge| badge.tone.is_abnormal()).collect()
    }

    pub fn tone(self) -> Tone {
        self.standing().iter().map(|badge| badge.tone).max().unwrap_or(Tone::Normal)
    }

    /// What made an LSDO wait for a reset of its own.
    pub fn hold_cause(self) -> Option<String> {
        self.scene.engine().hold_cause(self.block)
    }

    /// A voter's vote: "2oo3", or "2oo3, now 1oo2".
    pub fn vote(self) -> String {
        let designed = format!("{}oo{}", self.p(voter::NUM_TO_TRIP).text(), self.block.size(voter::INPUTS));
        let (needed, voters) = (self.p(voter::VOTES_NEEDED), self.p(voter::VOTERS));
        if voters.amount() < needed.amount() {
            return format!("{designed}, now cannot trip");
        }
        let now = format!("{}oo{}", needed.text(), voters.text());
        if now == designed { designed } else { format!("{designed}, now {now}") }
    }

    /// Whether one more vote, the bypassed input's, would trip a voter that is not tripped.
    pub fn bypassed_vote_would_trip(self) -> bool {
        let votes = f64::from(self.p(voter::TRIP_VOTES).bits().count() + 1);
        self.p(voter::STATE).is(voter::State::Normal) && Some(votes) >= self.p(voter::NUM_TO_TRIP).amount()
    }

    /// The outputs that an LSCALC's program gives a value.
    pub fn assigned_outputs(self) -> Vec<Point<'a>> {
        self.block.assigned_outputs().map(|n| self.p(lscalc::OUT.n(n))).collect()
    }

    /// The rows of a matrix that are masked.
    pub fn masked(self) -> Bits {
        let mask = self.p(if self.is(BlockKind::Lscem) { lscem::CAUSE_MASK } else { lsmon::INPUT_MASK });
        if mask.is_lost() { Bits::NONE } else { mask.bits() }
    }
}

impl<'a> Member<'a> {
    /// The signal of a cause, an input, an effect or an output.
    pub fn signal(self) -> Point<'a> {
        let signal = self.of.block.signal(self.axis, self.n).expect("a member is within its block's size");
        self.of.scene.point(signal)
    }

    /// How a block that judges its inputs judges this one.
    pub fn input_state(self) -> Option<Badge> {
        self.of.scene.engine().input_state(self.of.block, self.n).map(Badge::from)
    }

    /// For a row of a matrix.
    pub fn row_state(self) -> Badge {
        self.input_state().unwrap_or_else(|| Badge::normal("Normal"))
    }

    /// For a column of a matrix.
    pub fn column_state(self) -> Badge {
        self.of.scene.engine().effect_state(self.signal().parameter).into()
    }

    /// A column's active rows.
    pub fn active(self) -> Bits {
        self.p(if self.of.is(BlockKind::Lscem) { lscem::ACTIVE_CAUSES } else { lsmon::ACTIVE_INPUTS }).bits()
    }

    /// A column's rows that came first. A monitor keeps them after its output has returned.
    pub fn first_out(self) -> Bits {
        if self.of.is(BlockKind::Lscem) {
            self.p(lscem::FIRST_OUT).bits()
        } else {
            self.of.p(lsmon::FIRSTOUT_VAL).bits() & self.of.block.links(self.n)
        }
    }

    /// An effect's force, if it has one.
    pub fn force(self) -> Option<Badge> {
        let overrides = self.of.is(BlockKind::Lscem).then(|| self.p(lscem::OVERRIDES).badge());
        overrides.filter(|badge| badge.tone == Tone::Override)
    }

    pub fn is_latent(self) -> bool {
        self.p(lscem::OVERRIDES).is(lscem::Override::ForcedToNormal) && self.active().any()
    }
}
