//! LSDI: one discrete signal from the field, inverted and debounced as asked.

use super::{Category, Definition, Io, LossOutcome, ReadBlock, Rules, View, common::Delay};
use crate::{
    Block, Engine, EventKind, Millis, Remark,
    param::{FIELD, HIDDEN, Key, OUTPUT, SETTING, named, parameters, structures::DiscreteIn},
    why::Needs,
};

named! {
    pub enum OnBad { Zero = "Zero", One = "One", Hold = "Hold" }
}

parameters! {
    /// The channel: `{ device = "RIO1", discrete_input = 0 }`, or `coil`.
    IO_IN: DiscreteIn = SETTING;
    /// The signal as the module reports it.
    IN_D: bool = FIELD;
    /// Gives 1 for 0 and 0 for 1.
    INVERT: bool = SETTING.identity();
    /// How long a change must last before the output follows it.
    PV_FTIME: Millis = SETTING;
    /// The output while the signal is Bad. `INVERT` does not apply to it.
    ON_BAD: OnBad = SETTING;
    /// After a start or a lost signal, the output stays 0 until the button has been seen released.
    PUSHBUTTON: bool = SETTING;
    /// The output, with the signal's status.
    OUT_D: bool = OUTPUT;
    /// What is left of `PV_FTIME`.
    FILTER_TIMER: Millis = HIDDEN;
    /// A change is being timed.
    FILTERING: bool = HIDDEN;
    /// A pushbutton has read 0 since its signal was last Bad.
    RELEASED: bool = HIDDEN;
}

const DEBOUNCE: Delay = Delay { timer: FILTER_TIMER, running: FILTERING };

pub(crate) const TYPE: Definition = Definition {
    name: "LSDI",
    summary: "Discrete input",
    category: Category::Input,
    axes: &[],
    tables: &[ROWS],
    rules: &Lsdi,
};

struct Lsdi;

fn fallback(block: &impl ReadBlock) -> Option<bool> {
    match block.get(ON_BAD) {
        OnBad::Zero => Some(false),
        OnBad::One => Some(true),
        OnBad::Hold => None,
    }
}

/// A Bad reset counts as 0, so a jammed button whose signal came back would look like a press without this.
fn read_signal(io: &mut Io) -> bool {
    let signal = io.get(IN_D) != io.get(INVERT);
    if !io.get(PUSHBUTTON) {
        return signal;
    }
    let released = io.status(IN_D).is_good() && (!signal || io.get(RELEASED));
    io.set(RELEASED, released);
    signal && released
}

impl Rules for Lsdi {
    fn step(&self, io: &mut Io) {
        let (status, before) = (io.status(IN_D).downstream(), io.get(OUT_D));
        let (signal, was_good) = (read_signal(io), io.status(OUT_D).is_good());
        let value = if status.is_good() && was_good {
            DEBOUNCE.follow(io, before, signal, io.get(PV_FTIME))
        } else {
            // The first Good reading counts at once, because a filter would show the fallback value as a measurement.
            DEBOUNCE.stop(io);
            if status.is_good() { signal } else { fallback(io).unwrap_or(before) }
        };
        io.set_with(OUT_D, value, status);
        if value != before && !io.is_first_scan {
            let note = if status.is_good() { String::new() } else { format!(" ({status})") };
            io.report_change(
                EventKind::State,
                OUT_D,
                before,
                format!("{}: {}{note}", io.block.title(), u8::from(value)),
            );
        }
    }

    fn summary(&self, engine: &Engine, block: &Block) -> Remark {
        engine.instrument_state(block.param(OUT_D))
    }

    fn needs(&self, block: &View, _key: Key, level: bool, needs: &mut Needs) {
        if block.status(OUT_D).is_good() {
            needs.switch(OUT_D, level);
        } else {
            needs.repair(OUT_D);
        }
    }

    fn needs_for_good(&self, _block: &View, _key: Key, needs: &mut Needs) {
        needs.repair(OUT_D);
    }

    fn when_lost(&self, block: &View, _input: LossOutcome) -> LossOutcome {
        LossOutcome { value: fallback(block), ..LossOutcome::HELD }
    }
}
