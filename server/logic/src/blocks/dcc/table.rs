//! DCC's parameters.

use crate::{
    Axis, Bits, Millis, Operation,
    Priority::Low,
    blocks::{EdgeWatch, Latch},
    param::{
        DELAY_FLAG, HIDDEN, INPUT, OUTPUT, Options, Quote, SETTING, Text, Whole, meaning::WARNING, named, parameters,
        structures::Expression,
    },
};

pub const INTERLOCKS: usize = 0;
pub const PERMISSIVES: usize = 1;
pub const SETPOINTS: usize = 2;

pub(crate) const AXES: &[Axis] = &[
    Axis { noun: "interlock", min: 0, max: 16, description: Some(I_DESC_.name()), signal: I_EXP.name() },
    Axis { noun: "permissive", min: 0, max: 8, description: Some(P_DESC.name()), signal: P_EXP.name() },
    Axis { noun: "force setpoint", min: 0, max: 8, description: Some(F_DESC.name()), signal: F_EXP.name() },
];

/// Stands for whichever state the device calls passive.
pub const PASSIVE: u16 = 255;
/// Added to a command's state when that state is the passive one.
pub(crate) const PASSIVE_MARK: u16 = 10;
pub(crate) const STATES: &[(u16, u16)] = &[(0, 5), (PASSIVE, PASSIVE)];
const HIGHEST: &str = "the highest mentioned";

named! {
    pub enum OnError { True = "True", False = "False", Last = "Last" }
    pub enum AlgorithmOption { Abort = "AbortOnReadErrors", Permit = "Permit" }
    pub enum BlockError { Configuration = "Configuration Error" => WARNING.alarm(Low, "an expression is empty") }
}

parameters! {
    /// The device's command, from its EDC's `CMD_D`: a state, plus 10 when that state is the passive one.
    CMD_IN_D: Whole = INPUT.within(&[(0, 5), (10, 15)]);
    /// AbortOnReadErrors freezes a condition that cannot be read. Permit makes a True permissive allow, not prevent.
    ALGO_OPTS: Options<AlgorithmOption> = SETTING;
    /// While 1, an interlock can trap the first-out.
    ARM_TRAP: bool = INPUT.or_true();
    /// Clears the first-out, and releases latched interlocks whose conditions have cleared.
    RESET_D: bool = INPUT.by(Operation::Reset);
    /// The block errors that count toward `BAD_ACTIVE`, not `ABNORM_ACTIVE`.
    BAD_MASK: Options<BlockError> = SETTING;

    /// How many interlocks are evaluated.
    I_USED_CND: Whole = SETTING.within(&[(0, 16)]).counting(INTERLOCKS).or_else(HIGHEST);
    /// The interlock is active while this is True.
    I_EXP[INTERLOCKS]: Expression = SETTING;
    /// What the interlock is called.
    I_DESC_[INTERLOCKS]: Text = SETTING;
    /// The state that the interlock holds the device in; 255 is the passive one.
    I_STATE[INTERLOCKS]: Whole = SETTING.within(STATES).or(PASSIVE as f64);
    /// How long the expression must stay True.
    I_DELAY_ON[INTERLOCKS]: Millis = SETTING;
    /// How long the expression must stay False.
    I_DELAY_OFF[INTERLOCKS]: Millis = SETTING;
    /// The interlock latches when it overrules the device's command.
    I_RESET_REQD_[INTERLOCKS]: bool = SETTING;
    /// The interlock cannot be disabled.
    I_HIGHER_MNG[INTERLOCKS]: bool = SETTING;
    /// Takes the interlock out of service.
    I_DISABLE[INTERLOCKS]: bool = INPUT.by(Operation::Disable);
    /// What an interlock becomes when its expression cannot be read.
    I_ERROR_OPT: OnError = SETTING;

    /// How many permissives are evaluated.
    P_USED_CND: Whole = SETTING.within(&[(0, 8)]).counting(PERMISSIVES).or_else(HIGHEST);
    /// While True this prevents a start; with the option Permit, it allows one.
    P_EXP[PERMISSIVES]: Expression = SETTING;
    /// What the permissive is called.
    P_DESC[PERMISSIVES]: Text = SETTING;
    /// How long the expression must stay True.
    P_DELAY_ON[PERMISSIVES]: Millis = SETTING;
    /// How long the expression must stay False.
    P_DELAY_OFF[PERMISSIVES]: Millis = SETTING;
    /// Takes the permissive out of service.
    P_DISABLE[PERMISSIVES]: bool = INPUT.by(Operation::Disable);
    /// What a permissive becomes when its expression cannot be read.
    P_ERROR_OPT: OnError = SETTING.or_else("whichever prevents");

    /// How many force setpoints are evaluated.
    F_USED_CND: Whole = SETTING.within(&[(0, 8)]).counting(SETPOINTS).or_else(HIGHEST);
    /// Moves the device's setpoint once, on becoming True.
    F_EXP[SETPOINTS]: Expression = SETTING;
    /// What the force setpoint is called.
    F_DESC[SETPOINTS]: Text = SETTING;
    /// The state that it asks for; 255 is the passive one.
    F_STATE[SETPOINTS]: Whole = SETTING.within(STATES).or(PASSIVE as f64);
    /// How long the expression must stay True.
    F_DELAY_ON[SETPOINTS]: Millis = SETTING;
    /// Takes the force setpoint out of service.
    F_DISABLE[SETPOINTS]: bool = INPUT.by(Operation::Disable);
    /// What a force setpoint becomes when its expression cannot be read.
    F_ERROR_OPT: OnError = SETTING.or(OnError::False as u8 as f64);

    /// 1 while no interlock is active or latched.
    I_OUT_D: bool = OUTPUT;
    /// The state of the lowest-numbered interlock that is active or latched; 255 with none. Bad while that one only waits for its first reading.
    I_OUT: Whole = OUTPUT;
    /// The interlocks that are active or latched.
    I_OUT_INT: Bits = OUTPUT.counting(INTERLOCKS);
    /// The interlock that overruled the device.
    I_FIRST_OUT: Bits = OUTPUT.counting(INTERLOCKS);
    /// The description of the first-out.
    I_DESC: Quote = OUTPUT.counting(INTERLOCKS);
    /// Every interlock has cleared, but one is still latched.
    I_RESET_REQD: bool = OUTPUT;
    /// The expression after its delays. No Comm while it cannot be read.
    I_PRE_OUT_D[INTERLOCKS]: bool = OUTPUT;
    /// The interlock is active and not disabled.
    I_OUT_D_[INTERLOCKS]: bool = OUTPUT;
    /// The interlock is latched. For one that needs no reset, the same as `I_OUT_D_n`.
    I_L_OUT_D[INTERLOCKS]: bool = OUTPUT;
    /// Time since the expression became True; with an off delay, since it became False.
    I_TIMER[INTERLOCKS]: Millis = OUTPUT;
    /// Some interlock is disabled.
    I_DISABLE_ACT: bool = OUTPUT;

    /// 1 while the device may start: no interlock, and no permissive against it.
    P_OUT_D: bool = OUTPUT;
    /// The permissives that are True and not disabled.
    P_OUT_INT: Bits = OUTPUT.counting(PERMISSIVES);
    /// The expression after its delays. No Comm while it cannot be read.
    P_PRE_OUT_D[PERMISSIVES]: bool = OUTPUT;
    /// The permissive is True and not disabled.
    P_OUT_D_[PERMISSIVES]: bool = OUTPUT;
    /// Time since the expression became True; with an off delay, since it became False.
    P_TIMER[PERMISSIVES]: Millis = OUTPUT;
    /// Some permissive is disabled.
    P_DISABLE_ACT: bool = OUTPUT;

    /// 1 for the one scan in which a force setpoint becomes active.
    F_OUT_D: bool = OUTPUT;
    /// The state that the latest force setpoint asked for.
    F_OUT: Whole = OUTPUT;
    /// The force setpoints that are active.
    F_OUT_INT: Bits = OUTPUT.counting(SETPOINTS);
    /// The expression after its delay. No Comm while it cannot be read.
    F_PRE_OUT_D[SETPOINTS]: bool = OUTPUT;
    /// The force setpoint is active and not disabled.
    F_OUT_D_[SETPOINTS]: bool = OUTPUT;
    /// Time since the expression became True.
    F_TIMER[SETPOINTS]: Millis = OUTPUT;
    /// Some force setpoint is disabled.
    F_DISABLE_ACT: bool = OUTPUT;

    /// Some condition of any kind is disabled.
    DISABLE_ACT: bool = OUTPUT;
    /// An expression in use is empty.
    BLOCK_ERR: Options<BlockError> = OUTPUT;
    /// A block error in `BAD_MASK` is active.
    BAD_ACTIVE: bool = OUTPUT;
    /// A block error outside `BAD_MASK` is active.
    ABNORM_ACTIVE: bool = OUTPUT;

    /// The last result of the interlock's expression.
    I_LAST[INTERLOCKS]: LastResult = HIDDEN;
    /// The last result of the permissive's expression.
    P_LAST[PERMISSIVES]: LastResult = HIDDEN;
    /// The last result of the force setpoint's expression.
    F_LAST[SETPOINTS]: LastResult = HIDDEN;
    /// How long the interlock's result has stayed the same.
    I_STEADY[INTERLOCKS]: Millis = HIDDEN;
    /// How long the permissive's result has stayed the same.
    P_STEADY[PERMISSIVES]: Millis = HIDDEN;
    /// How long the force setpoint's result has stayed the same.
    F_STEADY[SETPOINTS]: Millis = HIDDEN;
    /// The interlocks that have been read as False since the start.
    PROVEN: Bits = HIDDEN;
    /// The interlocks that wait for a reset.
    LATCHED: Bits = HIDDEN;
    /// The interlocks that overruled the device when they came, and still hold it.
    OVERRULING: Bits = HIDDEN;
    /// `CMD_IN_D` in the last scan.
    LAST_COMMAND: Whole = HIDDEN;
    /// The reset's value in the last scan, from which a rising edge is found.
    RESET_WAS_ON: bool = HIDDEN;
    /// Counts scans in which an interlock became active.
    TRIPS: Whole = HIDDEN;
    /// The interlocks whose expression has really been True since the start. One that only lacks a reading is not among
    /// them.
    DEMANDED: Bits = HIDDEN;
    /// The permissive has been read as False since the start.
    P_PROVEN[PERMISSIVES]: bool = HIDDEN;
    /// An interlock is waiting out a delay.
    I_DELAYING: bool = DELAY_FLAG;
    /// A permissive is waiting out a delay.
    P_DELAYING: bool = DELAY_FLAG;
    /// A force setpoint is waiting out its delay.
    F_DELAYING: bool = DELAY_FLAG;
    /// Tells the outputs behind `I_OUT_D` whether a reset is needed or has just been given.
    LATCH: Latch = HIDDEN;
    /// Remembers what last changed upstream of a wired reset.
    RESET_WATCH: EdgeWatch = HIDDEN;
}

named! {
    pub enum LastResult {
        Error = "Error",
        True = "True",
        False = "False",
        // The expression has not been True since the start, so its timer has nothing to count from.
        NeverTrue = "Never True",
    }
}
