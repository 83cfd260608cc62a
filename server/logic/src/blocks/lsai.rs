//! LSAI: one measurement from the field, filtered as asked. Its channel has already scaled it.

use super::{Category, Definition, Io, ReadBlock, Rules, View};
use crate::{
    Block, BlockAlarm, Engine, EventKind, Millis, Priority, Remark, Status,
    param::{
        FIELD, Key, OUTPUT, SETTING, Text, parameters,
        structures::{AnalogIn, Scale},
    },
    problem::Problems,
    why::Needs,
};

/// A filter never quite reaches its input. Within this share of the value, it counts as having arrived.
const SETTLED: f64 = 1e-9;

parameters! {
    /// The channel: `{ device = "RIO1", input_register = 0, raw = [4000, 20000] }`, or `holding_register`.
    IO_IN: AnalogIn = SETTING;
    /// The measurement at the two ends of the channel's `raw` range.
    OUT_SCALE: Scale = SETTING;
    /// The engineering units.
    UNITS: Text = SETTING;
    /// Takes the square root of the signal's fraction of its range, for flow from differential pressure.
    SQUARE_ROOT: bool = SETTING;
    /// The time constant of a first-order filter.
    PV_FTIME: Millis = SETTING;
    /// The measurement in engineering units, before the filter.
    IN: f64 = FIELD;
    /// The output, with the signal's status. It holds its last value while Bad.
    OUT: f64 = OUTPUT;
}

pub(crate) const TYPE: Definition = Definition {
    name: "LSAI",
    summary: "Analog input",
    category: Category::Input,
    axes: &[],
    tables: &[ROWS],
    rules: &Lsai,
};

struct Lsai;

fn filtered(io: &Io) -> f64 {
    let (input, before, time_constant) = (io.get(IN), io.get(OUT), io.get(PV_FTIME));
    if time_constant.is_zero() || !io.status(OUT).is_good() {
        return input;
    }
    let kept = (-io.elapsed.seconds() / time_constant.seconds()).exp();
    let value = before * kept + input * (1.0 - kept);
    if (value - input).abs() <= SETTLED * input.abs().max(1.0) || !value.is_finite() { input } else { value }
}

impl Rules for Lsai {
    fn step(&self, io: &mut Io) {
        let (status, before) = (io.status(IN).downstream(), io.status(OUT));
        io.set_with(OUT, if status.is_good() { filtered(io) } else { io.get(OUT) }, status);
        // A silent module is reported once, as a device. A failed transmitter is reported here, since nothing else
        // reports it.
        if status != before
            && (status == Status::SensorFailure || (before == Status::SensorFailure && status.is_good()))
        {
            let news = if status.is_good() { "sensor failure cleared" } else { "sensor failure" };
            io.report(EventKind::Alert, OUT.0, None, format!("{}: {news}", io.block.title()));
        }
    }

    fn summary(&self, engine: &Engine, block: &Block) -> Remark {
        engine.instrument_state(block.param(OUT))
    }

    fn alarms<'p>(&self, engine: &Engine, block: &'p Block) -> Vec<BlockAlarm<'p>> {
        let has_failed = engine.view(block).status(OUT) == Status::SensorFailure;
        Vec::from_iter(
            has_failed.then(|| BlockAlarm::new(block.param(OUT), "failure", Priority::Medium, "sensor failure")),
        )
    }

    /// Gives the value to five significant figures, with its units.
    fn reading(&self, block: &View, key: Key) -> Option<String> {
        let measurement = [IN, OUT].into_iter().find(|measurement| measurement.0 == key)?;
        let (number, units) = (block.get(measurement), block.block.param(UNITS).text());
        let decimals = (4.0 - number.abs().log10().floor()).clamp(0.0, 4.0) as usize;
        Some(format!("{number:.decimals$} {units}").trim_end().to_owned())
    }

    fn needs_for_good(&self, _block: &View, _key: Key, needs: &mut Needs) {
        needs.repair(OUT);
    }

    fn errors(&self, block: &View, problems: &mut Problems) {
        let Some(analog) = block.block.channel.as_ref().and_then(|channel| channel.analog) else { return };
        if analog.raw.is_some() && !block.is_given(OUT_SCALE) {
            problems.error(
                block.span(IO_IN),
                format!("{} needs OUT_SCALE: the measurement at each end of `raw`", block.block.tag),
            );
        }
        if analog.raw.is_none() && block.get(SQUARE_ROOT) {
            problems.error(block.span(SQUARE_ROOT), format!("{} needs `raw` in IO_IN", block.path(SQUARE_ROOT)));
        }
    }
}
