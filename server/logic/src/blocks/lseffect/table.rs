//! LSEFFECT's parameters.

use crate::{
    Axis, Bits, Millis, Operation,
    Priority::{Low, Medium},
    blocks::{
        EdgeWatch, Latch,
        common::{LogicType, SHIFT_SECONDS},
    },
    param::{
        DELAY_FLAG, HIDDEN, INPUT, OUTPUT, Options, SETTING, Text, Whole,
        meaning::{OVERRIDE, READY, REPEATS_STATE, TRIP, WARNING},
        named, parameters,
    },
};

pub const INPUTS: usize = 0;

pub(crate) const AXES: &[Axis] =
    &[Axis { noun: "input", min: 1, max: 4, description: Some(DESC_IN.name()), signal: IN_D.name() }];

named! {
    pub enum State {
        Tripped = "Tripped" => TRIP,
        Normal = "Normal",
        WaitingForAny = "Waiting For Any Reset" => READY,
        WaitingForA = "Waiting For Reset A" => READY,
        WaitingForB = "Waiting For Reset B" => READY,
    }
    pub enum InputState {
        Disabled = "Disabled" => OVERRIDE,
        Normal = "Normal",
        Delayed = "Delayed" => WARNING,
        Tripped = "Tripped" => TRIP,
    }
    pub enum InputOption { Any = "Any", All = "All" }
    pub enum ResetOption { None = "None", AOnly = "A only", AOrB = "A or B", AAndB = "A and B", AThenB = "A then B" }
    pub enum Force { None = "Do Not Force", Normal = "Force Normal", Tripped = "Force Tripped" }
    pub enum ForceOption {
        TripWithoutPermit = "Force permit not required to force to tripped",
        NoTimeout = "No timeout when forced to normal",
        IndicationOnly = "Timeout on force to normal for indication only",
        PermitVisible = "Force permit control should be visible in operator interface",
    }
    pub enum Override {
        None = "None",
        ForcedToTrip = "Forced to Trip" => OVERRIDE,
        ForcedToNormal = "Forced to Normal" => OVERRIDE,
    }
    pub enum Alert {
        Forced = "Forced" => OVERRIDE,
        Trip = "Trip" => REPEATS_STATE,
        Inhibited = "Inhibited" => OVERRIDE.alarm(Medium, "cannot trip, for disabled inputs"),
        Reminder = "Reminder" => WARNING.alarm(Low, "its force or bypass is about to end"),
    }
}

parameters! {
    /// Negative: 0 is tripped. Positive: 1 is tripped. For the inputs and the output alike.
    LOGIC_TYPE: LogicType = SETTING.identity();
    /// An input. One that is not connected is Disabled.
    IN_D[INPUTS]: bool = INPUT;
    /// What the input is called.
    DESC_IN[INPUTS]: Text = SETTING;
    /// 0 disables the input.
    ENABLE[INPUTS]: bool = INPUT.or_true().by(Operation::Enable);
    /// How long the input must stay tripped before it counts.
    DELAY_TIME[INPUTS]: Millis = SETTING;
    /// Whether one tripped input trips the block, or only all together.
    INPUT_OPT: InputOption = SETTING;
    /// Which resets bring the block back to Normal.
    RESET_OPTS: ResetOption = SETTING;
    /// The first of the two resets.
    RESET_A: bool = INPUT.by(Operation::Reset).commanded_as("Reset A");
    /// The second of the two resets.
    RESET_B: bool = INPUT.by(Operation::Reset).commanded_as("Reset B");
    /// Under A and B, how long the first reset waits for the other.
    RST_LATCH_TIME: Millis = SETTING.or(10.0);
    /// Where both resets are needed, one user cannot give both.
    TWO_PERSON_RESET: bool = SETTING;
    /// Relaxes the rules for forcing, and offers the permit on screen.
    FORCE_OPTS: Options<ForceOption> = SETTING;
    /// Allows forcing. Withdrawing it removes a force that needs it.
    FORCE_PERMIT: bool = INPUT.by(Operation::OverridePermit);
    /// Holds the block Normal or Tripped, whatever its inputs.
    FORCE_EFFECT: Force = INPUT.by(Operation::Force);
    /// How long a force to Normal lasts.
    FORCE_TIMEOUT: Millis = SETTING.or(SHIFT_SECONDS);
    /// The Reminder alert shows once less than this is left of a force to Normal.
    REMINDER_TIME: Millis = SETTING;
    /// The output. Bad while it is not forced and rests on a Bad input.
    OUT_D: bool = OUTPUT;
    /// Where the block stands on its way to a trip and back.
    STATE: State = OUTPUT.state().or_else("Tripped; Normal in positive logic");
    /// How the input counts.
    IN_STATE[INPUTS]: InputState = OUTPUT;
    /// What is left of the input's delay.
    DELAY_TIMER[INPUTS]: Millis = OUTPUT;
    /// The inputs that came first. Kept until the block is Normal.
    FIRST_OUT: Bits = OUTPUT.counting(INPUTS);
    /// How long the first reset still waits.
    RST_LATCH_TIMER: Millis = OUTPUT;
    /// What is left of a force to Normal.
    FORCE_TIMER: Millis = OUTPUT;
    /// The force in place.
    OVERRIDES: Override = OUTPUT;
    /// The block is forced Normal while its inputs call for a trip.
    LATENT_TRIP: bool = OUTPUT;
    /// Forced; not Normal; unable to trip for disabled inputs; a force is about to time out.
    EFFECT_ALERTS: Options<Alert> = OUTPUT;
    /// The input has been Normal and Good since the start.
    SEEN_NORMAL[INPUTS]: bool = HIDDEN;
    /// The value of `RESET_A` in the last scan, from which a rising edge is found.
    A_WAS_ON: bool = HIDDEN;
    /// The value of `RESET_B` in the last scan, from which a rising edge is found.
    B_WAS_ON: bool = HIDDEN;
    /// A wired force has timed out or was ignored, and its wire has stayed on since.
    FORCE_SPENT: bool = HIDDEN;
    /// The block has been Normal since the start.
    HAS_RUN: bool = HIDDEN;
    /// Counts entries into Tripped.
    TRIPS: Whole = HIDDEN;
    /// Tells the outputs behind the block whether a reset is needed or has just been given.
    LATCH: Latch = HIDDEN;
    /// An input is in its delay.
    DELAYING: bool = DELAY_FLAG;
    /// Remembers what last changed upstream of a wired `RESET_A`.
    A_WATCH: EdgeWatch = HIDDEN;
    /// Remembers what last changed upstream of a wired `RESET_B`.
    B_WATCH: EdgeWatch = HIDDEN;
    /// Remembers what last changed upstream of a wired force.
    FORCE_WATCH: EdgeWatch = HIDDEN;
}
