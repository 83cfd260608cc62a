//! The kinds of warning. Plant files and scripts use their names, so a name never changes.

macro_rules! warnings {
    ($($variant:ident = $name:literal,)+) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Warning { $($variant),+ }

        impl Warning {
            pub const ALL: &[Warning] = &[$(Warning::$variant),+];

            pub fn name(self) -> &'static str {
                match self { $(Warning::$variant => $name),+ }
            }
        }
    };
}

warnings! {
    Reopens = "reopens",
    ResetsItself = "resets_itself",
    InterlockEnergises = "interlock_energises",
    BlocksDemand = "blocks_demand",
    FrozenProgram = "frozen_program",
    NeverTrips = "never_trips",
    HidesBad = "hides_bad",
    HidesInput = "hides_input",
    LineFaultLost = "line_fault_lost",
    ForcePolarity = "force_polarity",
    LostInputVotes = "lost_input_votes",
    LatePreTrip = "late_pre_trip",
    LimitOutOfRange = "limit_out_of_range",
    OneScanLate = "one_scan_late",
    Unlinked = "unlinked",
    NotWired = "not_wired",
    Constant = "constant",
    Empty = "empty",
    FromTheStart = "from_the_start",
    DoesNothing = "does_nothing",
    NoChannel = "no_channel",
    NoBlocks = "no_blocks",
    NoWatchdog = "no_watchdog",
    SlowBus = "slow_bus",
    Credentials = "credentials",
    ClearPassword = "clear_password",
    Encoding = "encoding",
}
