//! LSCEM's parameters.

use crate::{
    Axis, Bits, Millis, Operation,
    blocks::{EdgeWatch, Latch},
    param::{
        DELAY_FLAG, HIDDEN, INPUT, OUTPUT, Options, SETTING, Text, Whole,
        meaning::{IDLE, OVERRIDE, READY, REPEATS_STATE, TRIP, WAITING, WARNING},
        named, parameters,
        structures::Matrix,
    },
};

pub const CAUSES: usize = 0;
pub const EFFECTS: usize = 1;

pub(crate) const AXES: &[Axis] = &[
    Axis { noun: "cause", min: 1, max: 256, description: Some(DESC_CAUSE.name()), signal: CAUSE.name() },
    Axis { noun: "effect", min: 1, max: 128, description: Some(DESC_EFFECT.name()), signal: EFFECT.name() },
];

named! {
    pub enum State {
        Tripped = "Tripped" => TRIP,
        Normal = "Normal",
        Delayed = "Trip Initiated-Delayed" => WARNING,
        WaitingForResetPermit = "Waiting for Reset Permit" => WAITING,
        ReadyToReset = "Ready to Reset" => READY,
        WaitingForStartPermit = "Waiting for Start Permit" => WAITING,
    }
    pub enum StatusOption {
        AlwaysUse = "Always Use Value",
        UseLastGood = "Use Last Good Value if Bad",
        TripIfBad = "Trip if Bad",
    }
    pub enum Force { None = "Do Not Force", Trip = "Force Trip", Normal = "Force Normal" }
    pub enum ForceOption {
        NoPermit = "Force permit is not required to force Effects",
        Multiple = "Forcing of multiple Effects is allowed",
        PermitVisible = "Force permit control should be visible in operator interface",
    }
    pub enum Override {
        None = "None",
        ForcedToTrip = "Forced to Trip" => OVERRIDE,
        ForcedToNormal = "Forced to Normal" => OVERRIDE,
        AllMasked = "All Associated Causes Masked" => IDLE,
    }
    pub enum Alert { Forced = "Forced" => OVERRIDE, FirstOut = "First Out" => REPEATS_STATE }
}

parameters! {
    /// The causes of each effect: `{ EFFECT1 = [1, 2] }`.
    MATRIX: Matrix = SETTING;
    /// A cause: 1 is healthy, 0 is active.
    CAUSE[CAUSES]: bool = INPUT;
    /// What the cause is called.
    DESC_CAUSE[CAUSES]: Text = SETTING;
    /// What the effect is called.
    DESC_EFFECT[EFFECTS]: Text = SETTING;
    /// Causes that trip nothing for now. Assign it from an LSCALC.
    CAUSE_MASK: Bits = INPUT.counting(CAUSES).assignable();
    /// What a cause with Bad status does.
    STATUS_OPT: StatusOption = SETTING;
    /// How long the effect stays Normal after a cause becomes active. The trip follows even if the cause clears.
    DELAY_TIME[EFFECTS]: Millis = SETTING;
    /// The effect stays tripped until it is reset. A Bad wire counts as 1.
    REQUIRE_RESET[EFFECTS]: bool = INPUT;
    /// Must be 1 before the effect can be reset.
    RESET_PERMIT[EFFECTS]: bool = INPUT.or_true().by(Operation::Permit);
    /// Resets the effect while it is Ready to Reset.
    RESET[EFFECTS]: bool = INPUT.by(Operation::Reset);
    /// Must be 1 before the effect returns to Normal.
    START_PERMIT[EFFECTS]: bool = INPUT.or_true().by(Operation::Permit);
    /// Relaxes the rules for forcing, and offers the permit on screen.
    FORCE_OPTS: Options<ForceOption> = SETTING;
    /// Allows forcing. Withdrawing it removes every force.
    FORCE_PERMIT: bool = INPUT.by(Operation::OverridePermit);
    /// Holds the effect Tripped or Normal, whatever its causes.
    FORCE_EFFECT[EFFECTS]: Force = INPUT.by(Operation::Force);
    /// 1 is Normal, 0 is tripped. Bad while it is not forced and one of its unmasked causes is Bad.
    EFFECT[EFFECTS]: bool = OUTPUT;
    /// Where the effect stands on its way to a trip and back.
    STATE[EFFECTS]: State = OUTPUT.state();
    /// The effect's causes that are active and not masked.
    ACTIVE_CAUSES[EFFECTS]: Bits = OUTPUT.counting(CAUSES);
    /// The causes that came first. Kept until the effect is Normal.
    FIRST_OUT[EFFECTS]: Bits = OUTPUT.counting(CAUSES);
    /// What is left of the delay.
    DELAY_TIMER[EFFECTS]: Millis = OUTPUT;
    /// What keeps the effect from following its causes.
    OVERRIDES[EFFECTS]: Override = OUTPUT;
    /// An effect that is forced Normal has active causes, and will trip when the force ends.
    LATENT_TRIP: bool = OUTPUT;
    /// Some effect is forced; some effect holds a first-out.
    CEM_ALERTS: Options<Alert> = OUTPUT;
    /// The causes whose last Good value was 1.
    LAST_GOOD: Bits = HIDDEN;
    /// The permit as it counted in the last scan.
    PERMIT_WAS_ON: bool = HIDDEN;
    /// The permit as it was when it last had a signal.
    PERMIT_LAST_GOOD: bool = HIDDEN;
    /// The reset's value in the last scan, from which a rising edge is found.
    RESET_WAS_ON[EFFECTS]: bool = HIDDEN;
    /// The effect has been Normal since the start.
    HAS_RUN[EFFECTS]: bool = HIDDEN;
    /// Counts entries into Tripped.
    TRIPS[EFFECTS]: Whole = HIDDEN;
    /// Tells the outputs behind the effect whether a reset is needed or has just been given.
    LATCH[EFFECTS]: Latch = HIDDEN;
    /// The effect is in its delay.
    DELAYING[EFFECTS]: bool = DELAY_FLAG;
    /// Remembers what last changed upstream of a wired reset.
    RESET_WATCH[EFFECTS]: EdgeWatch = HIDDEN;
    /// Remembers what last changed upstream of a wired force.
    FORCE_WATCH[EFFECTS]: EdgeWatch = HIDDEN;
    /// A wired force to Normal was ignored, and its wire has stayed on since.
    FORCE_SPENT[EFFECTS]: bool = HIDDEN;
}
