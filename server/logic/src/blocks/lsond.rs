//! LSOND, the on-delay: its output goes to 1 once its input has been 1 for a time, and to 0 at once.
//!
//! Time with a Bad input does not count, and the count starts again afterwards, so a lost signal never switches
//! anything on. An output that is already 1 follows the input's value. The status is passed on.

use super::{Category, Definition, Follower, Io, LossOutcome, ReadBlock, Rules, TripPath, View};
use crate::{
    Block, Engine, Millis, Remark, Tone, Warning,
    param::{DELAY_FLAG, INPUT, Key, OUTPUT, SETTING, parameters},
    problem::Problems,
    why::Needs,
};

pub(crate) const TYPE: Definition = Definition {
    name: "LSOND",
    summary: "On-delay timer",
    category: Category::Logic,
    axes: &[],
    tables: &[ROWS],
    rules: &Lsond,
};

parameters! {
    /// The input.
    IN_D: bool = INPUT;
    /// How long the input must be 1, and Good, without a break.
    TIME_DURATION: Millis = SETTING;
    /// Goes to 1 when the time is over, and to 0 with the input. It has the input's status.
    OUT_D: bool = OUTPUT;
    /// How much of the time has passed. It stays at the full time while the output is 1.
    ELAPSED_TIMER: Millis = OUTPUT;
    /// The time is running.
    TIMING: bool = DELAY_FLAG;
}

struct Lsond;

impl Rules for Lsond {
    fn step(&self, io: &mut Io) {
        let (status, duration) = (io.status(IN_D).downstream(), io.get(TIME_DURATION));
        let stays_on = io.get(IN_D) && io.get(OUT_D);
        let counts = io.get(IN_D) && status.is_good() && !stays_on;
        let is_on = stays_on || (counts && io.count_up(ELAPSED_TIMER, io.get(TIMING), duration));
        if is_on || !counts {
            io.set(ELAPSED_TIMER, if is_on { duration } else { Millis::ZERO });
        }
        io.set(TIMING, counts && !is_on);
        io.set_with(OUT_D, is_on, status);
    }

    fn summary(&self, engine: &Engine, block: &Block) -> Remark {
        if engine.get(block, TIMING) {
            Remark::new(Tone::Idle, "Timing")
        } else {
            Remark::new(Tone::Normal, format!("Output {}", u8::from(engine.get(block, OUT_D))))
        }
    }

    fn needs(&self, block: &View, _key: Key, level: bool, needs: &mut Needs) {
        needs.level(IN_D, level);
        if level {
            needs.good(IN_D);
            needs.wait(TIME_DURATION, block.get(TIMING).then_some(ELAPSED_TIMER), "goes to 1");
        }
    }

    fn follower(&self, block: &View) -> Option<Follower> {
        Some(Follower { on_delay: block.get(TIME_DURATION), ..Follower::new(IN_D, OUT_D) })
    }

    fn warnings(&self, block: &View, problems: &mut Problems) {
        if !block.is_given(IN_D) {
            let message = format!("{} is not wired, so the output is always Bad", block.path(IN_D));
            problems.warn(Warning::NotWired, block.span(IN_D), message);
        }
        if !block.is_given(TIME_DURATION) {
            let message = format!("{} is not given, so there is no delay", block.path(TIME_DURATION));
            problems.warn(Warning::Empty, block.span(TIME_DURATION), message);
        }
    }

    fn trip_paths(&self, _block: &View) -> Vec<TripPath> {
        vec![TripPath::new(IN_D.0, OUT_D.0)]
    }

    fn when_lost(&self, _block: &View, input: LossOutcome) -> LossOutcome {
        LossOutcome { value: input.value.filter(|value| !(*value && input.bad)), bad: input.bad, trips: false }
    }
}
