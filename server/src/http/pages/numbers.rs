//! Measurements and timers, marked so that the page can keep them current between fetches.

use std::time::Duration;

use askama::{Template, filters::HtmlSafe};
use firstout_logic::{
    BlockKind, Kind, Param, Value,
    blocks::{
        lsai,
        voter::{self, analog},
    },
};

use super::scene::{BlockView, Point};
use crate::control::trends::measurements;

/// A number that has no scale is shown with this many decimals.
const USUAL_DECIMALS: usize = 2;

#[derive(Template)]
#[template(path = "parts/number.html")]
pub struct Number {
    /// The path is `None` for a number that does not move by itself.
    path: Option<String>,
    /// How many decimals, `time`, or `exact`.
    format: String,
    text: String,
    units: String,
    is_bad: bool,
}

impl HtmlSafe for Number {}

/// A measurement on its scale, with the limits that watch it.
#[derive(Template)]
#[template(path = "parts/gauge.html")]
pub struct Gauge {
    path: String,
    pub low: f64,
    pub high: f64,
    /// The position is in percent, and `None` while the measurement is Bad.
    pointer: Option<f64>,
    limits: Vec<Limit>,
}

impl HtmlSafe for Gauge {}

pub struct Limit {
    pub value: f64,
    pub is_trip: bool,
    pub is_high: bool,
    /// The position is in percent of the gauge.
    at: f64,
}

/// "4.5 s", or "7:59:58" from 100 s up. `web/numbers.js` writes the same.
pub fn timer(time: Duration) -> String {
    let seconds = time.as_secs();
    match seconds {
        0..100 => format!("{:.1} s", (time.as_millis() / 100) as f64 / 10.0),
        _ => format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60),
    }
}

impl<'a> Point<'a> {
    /// The analog input that it comes from, which knows its units and scale.
    fn instrument(&self) -> Option<BlockView<'a>> {
        let own =
            Some(self.owner()).filter(|block| block.is(BlockKind::Lsai) && self.parameter.row().kind == Kind::Number);
        own.or_else(|| self.source().map(|source| source.owner()).filter(|block| block.is(BlockKind::Lsai)))
    }

    pub fn units(&self) -> String {
        self.instrument().map(|instrument| instrument.p(lsai::UNITS).text()).unwrap_or_default()
    }

    /// Any value, live if it is a measurement or a timer.
    pub fn number(&self) -> Number {
        let row = self.parameter.row();
        let span =
            self.instrument().and_then(|instrument| instrument.block.scale).map(|[low, high]| (high - low).abs());
        let decimals = span.map_or(USUAL_DECIMALS, |span| (3.0 - span.log10().floor()).clamp(0.0, 6.0) as usize);
        let moves = row.is_continuous() && row.access != firstout_logic::Access::Setting;
        let (format, text) = match self.value {
            Value::Time(time) if moves => ("time".to_owned(), timer(time.into())),
            Value::Time(time) => (String::new(), firstout_engineering::phrase::duration(time.into())),
            Value::Number(number) if moves && row.kind == Kind::Untyped && span.is_none() => {
                ("exact".to_owned(), ((number * 1e4).round() / 1e4).to_string())
            }
            Value::Number(number) if moves => (decimals.to_string(), format!("{number:.decimals$}")),
            _ => (String::new(), self.text()),
        };
        Number {
            path: moves.then(|| self.parameter.to_string()),
            format,
            text,
            units: self.units(),
            is_bad: self.is_lost(),
        }
    }

    /// For a voter's input, that voter's limits; for an instrument, those of all its voters.
    pub fn limits(&self) -> Vec<Limit> {
        let voters = if self.owner().is(BlockKind::Lsavtr) { vec![self.owner()] } else { self.readers() };
        voters.into_iter().filter(|block| block.is(BlockKind::Lsavtr)).flat_map(BlockView::limits).collect()
    }

    pub fn gauge(&self) -> Option<Gauge> {
        let mut limits = self.limits();
        let [low, high] = match self.instrument().and_then(|instrument| instrument.block.scale) {
            Some([a, b]) => [a.min(b), a.max(b)],
            None => {
                let ends = limits
                    .iter()
                    .fold([0.0_f64; 2], |[low, high], limit| [low.min(limit.value), high.max(limit.value)]);
                Some(ends.map(|end| end * 1.5)).filter(|[low, high]| low < high)?
            }
        };
        let percent = |value: f64| (1000.0 * (value - low) / (high - low)).round().clamp(0.0, 1000.0) / 10.0;
        limits.iter_mut().for_each(|limit| limit.at = percent(limit.value));
        let pointer = self.amount().filter(|_| self.status.is_good()).map(percent);
        Some(Gauge { path: self.parameter.to_string(), low, high, pointer, limits })
    }
}

impl BlockView<'_> {
    /// An analog voter's pre-trip and trip limits.
    pub fn limits(self) -> Vec<Limit> {
        let is_high = self.p(analog::DETECT_TYPE).is(analog::Detect::Greater);
        let limit = |(limit, is_trip)| Some(Limit { value: self.p(limit).amount()?, is_trip, is_high, at: 0.0 });
        [(analog::PRE_TRIP_LIM, false), (analog::TRIP_LIM, true)].into_iter().filter_map(limit).collect()
    }

    /// An analog voter's limit as "> 2950 kPa".
    pub fn limit_text(self, limit: Param<f64>) -> String {
        let side = if self.p(analog::DETECT_TYPE).is(analog::Detect::Greater) { '>' } else { '<' };
        format!("{side} {} {}", self.p(limit).text(), self.member(voter::INPUTS, 1).signal().units())
            .trim_end()
            .to_owned()
    }
}

impl BlockView<'_> {
    /// Whether the block has a live trend. In a replay it has none.
    pub fn has_trend(self) -> bool {
        self.scene.state.trends.is_recording() && !measurements(self.block).is_empty()
    }
}
