//! LSDO's parameters.

use crate::{
    Millis, Operation,
    Priority::High,
    blocks::{EdgeWatch, Latch, common::ReportOption},
    param::{
        HIDDEN, INPUT, OPERATING, OUTPUT, Options, SETTING, Whole,
        meaning::{IDLE, READY, REPEATS_STATE, TRIP},
        named, parameters,
        structures::CoilOut,
    },
};

named! {
    pub enum State { Off = "Off" => IDLE, ReadyToReset = "Off - Ready to Reset" => READY, On = "On" }
    pub enum Detection {
        CommandStatus = "Enable detection based on CAS_IN_D status",
        OutputStatus = "Enable detection based on output status",
        Readback = "Enable detection based on PV_D value",
    }
    pub enum FaultState { NotActive = "Not Active", Active = "Active" => TRIP }
    pub enum Alert {
        FailedToConfirm = "Failed to confirm after trip command" => TRIP.alarm(High, "did not confirm its trip"),
        ConfirmLost = "Confirm lost while commanded On" => TRIP.alarm(High, "readback lost while commanded On"),
    }
    pub enum BlockError { FaultStateActive = "Fault State Active" => REPEATS_STATE }
    pub enum Hold {
        None = "None",
        LostSignal = "Lost signal",
        LineFault = "Line fault",
        Module = "Module fault",
        Readback = "Readback lost",
        Command = "Command fell",
        Restart = "Restart",
        OnlineChange = "Online change",
    }
}

const ALL_DETECTION: f64 = 0b111 as f64;

parameters! {
    /// The coil: `{ device = "RIO1", coil = 0 }`.
    IO_OUT: CoilOut = SETTING;
    /// The command: 1 is On, 0 is Off.
    CAS_IN_D: bool = INPUT;
    /// Feedback from the final element: 1 while it is in its energised position.
    RDBK_IN_D: bool = INPUT;
    /// 1 when the module sees an open or shorted output circuit.
    LINE_FAULT: bool = INPUT;
    /// The output stays Off until this block is reset.
    REQUIRE_RESET: bool = SETTING;
    /// Resets the output while it is Off - Ready to Reset.
    RESET: bool = OPERATING.by(Operation::Reset).assignable();
    /// How long the readback may take to confirm a trip.
    CFM_TRIP_TIME: Millis = SETTING.or(5.0);
    /// Which faults drop the output.
    FSTATE_OPTS: Options<Detection> = SETTING.or(ALL_DETECTION);
    /// How long the command may be Bad before the output drops.
    FSTATE_TIME: Millis = SETTING;
    /// How long the command has been Bad. Writing it brings the drop nearer or puts it off.
    FSTATE_TIMER: Millis = OPERATING.by(Operation::Timer);
    /// Keeps this block out of the journal.
    REPORT_OPTS: Options<ReportOption> = SETTING;
    /// What is written to the coil. Bad on a line fault, a silent module or a wrong read-back.
    OUT_D: bool = OUTPUT;
    /// Where the output stands.
    OUT_D_STATE: State = OUTPUT.state();
    /// The readback, or `OUT_D` where there is none.
    PV_D: bool = OUTPUT;
    /// How long the readback has taken since the trip. It stops at the confirmation, and so gives the stroke time.
    CFM_TRIP_TIMER: Millis = OUTPUT;
    /// Whether a fault holds the output Off.
    FAULT_STATE: FaultState = OUTPUT;
    /// The final element did not follow.
    DO_ALERTS: Options<Alert> = OUTPUT;
    /// The block's own errors.
    BLOCK_ERR: Options<BlockError> = OUTPUT;
    /// Why the output stays Off until its own reset, although its command may be back.
    HOLD: Hold = OUTPUT;
    /// Its status says whether the module has confirmed the coil.
    COIL: bool = HIDDEN;
    /// `FSTATE_TIMER` is running.
    COMMAND_WAS_BAD: bool = HIDDEN;
    /// The output is held, whether or not `HOLD` shows it.
    HELD: bool = HIDDEN;
    /// The reason for the hold.
    HELD_FOR: Hold = HIDDEN;
    /// The lost instrument that began the hold, by its place in the plant file from 1; or 0.
    HELD_BY: f64 = HIDDEN;
    /// A trip upstream called for the output to be On in the last scan.
    WAS_DEMANDED: bool = HIDDEN;
    /// The command has been Good since the start.
    COMMAND_WAS_GOOD: bool = HIDDEN;
    /// An online change asks for a hold.
    INHERITED: bool = HIDDEN;
    /// `PV_D` has been 1 and Good since the output went On.
    CONFIRMED_ON: bool = HIDDEN;
    /// A trip is waiting for its confirmation.
    CONFIRMING: bool = HIDDEN;
    /// Counts entries into Off.
    TRIPS: Whole = HIDDEN;
    /// A program's assignment to `RESET` has just gone from FALSE to TRUE.
    RESET_ASSIGNED: bool = HIDDEN;
    /// That assignment came in the same scan as a reset upstream, so it counts in this one.
    RESET_PENDING: bool = HIDDEN;
    /// Remembers what last changed upstream of the programs that assign `RESET`.
    RESET_WATCH: EdgeWatch = HIDDEN;
    /// Tells the outputs behind this one whether a reset is needed or has just been given.
    LATCH: Latch = HIDDEN;
}
