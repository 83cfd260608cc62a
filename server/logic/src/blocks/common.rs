//! Value names and rules that several blocks share.

use super::{Io, ReadBlock, Refusal, View};
use crate::{
    Bits, Block, BlockAlarm, Engine, EventKind, Millis, Origin, Priority, Remark, Tone, Warning,
    memory::Datum,
    param::{Key, Named, Numbered, Options, Param, Stored, named},
    problem::Problems,
};

/// A force or a bypass lasts one shift unless the plant file says otherwise.
pub(super) const SHIFT_SECONDS: f64 = 28_800.0;

named! {
    pub enum LogicType { Negative = "Negative", Positive = "Positive" }
    pub enum ReportOption { NoEvents = "Event records are not generated" }
    /// What an effect or a device tells the outputs behind it about its reset.
    pub enum Latch {
        // It needs no reset.
        None = "None",
        // It is normal, and would need a person after a trip.
        Armed = "Armed",
        // It stays as it is until a person acts.
        Holding = "Holding",
        // For one scan: a person has reset, forced or started it.
        Released = "Released",
        // For one scan: the process has started it, as the plant file says.
        Started = "Started",
    }
}

impl Latch {
    pub fn of(is_released: bool, requires_reset: bool, is_tripped: bool) -> Latch {
        match (is_released, requires_reset, is_tripped) {
            (true, ..) => Latch::Released,
            (_, false, _) => Latch::None,
            (_, _, true) => Latch::Holding,
            _ => Latch::Armed,
        }
    }
}

/// This tells the user why a wired force to Normal did not replace a reset.
pub(super) const FORCE_IS_NO_ACT: &str = "nobody has just switched it on, and it would stand in for a reset";

impl LogicType {
    /// The discrete value that means tripped.
    pub fn tripped(self) -> bool {
        self == LogicType::Positive
    }

    pub fn level(self, tripped: bool) -> bool {
        tripped == self.tripped()
    }
}

/// Why `causes` tripped: a demand from the process needs at least one of them to be Good.
pub(super) fn origin(forced: bool, has_run: bool, causes: Bits, bad: Bits) -> Origin {
    match (forced, has_run, (causes - bad).any()) {
        (true, ..) => Origin::Forced,
        (_, false, _) => Origin::StartUp,
        (_, _, false) => Origin::BadStatus,
        _ => Origin::Process,
    }
}

/// Refuses an override while its permit is not granted, and says who can grant it.
pub(super) fn require_permit(block: &View, permit: Param<bool>) -> Result<(), Refusal> {
    let obstacle = match (block.is_on(permit), block.is_lost(permit), block.is_wired(permit)) {
        (true, ..) => return Ok(()),
        (_, true, _) => "has lost its signal, so it counts as not granted",
        (_, _, true) => "is not granted; turn its key switch first",
        _ => "is not granted; maintenance must grant it first",
    };
    block.refuse("permit_needed", || format!("The {} {obstacle}", block.block.at(permit.0).plain_name()))
}

/// Refuses a command for a force permit that is hidden from operators, because such a permit belongs to a key switch.
pub(super) fn check_permit_grant(value: Datum, is_visible: bool) -> Result<(), Refusal> {
    if bool::load(value) && !is_visible {
        return Refusal::because(
            "key_switch",
            "This force permit belongs to a key switch and cannot be granted from a screen",
        );
    }
    Ok(())
}

/// How a matrix shows one of its rows.
pub(super) fn row_state(is_masked: bool, is_active: bool) -> Remark {
    match (is_masked, is_active) {
        (true, _) => Remark::new(Tone::Override, "Masked"),
        (_, true) => Remark::new(Tone::Trip, "Active"),
        _ => Remark::new(Tone::Normal, "Normal"),
    }
}

pub(super) fn latent_remark(block: &View, latent: Param<bool>) -> Vec<Remark> {
    Vec::from_iter(block.get(latent).then(|| Remark::new(Tone::Trip, "Latent trip")))
}

pub(super) fn latent_alarm<'p>(engine: &Engine, block: &'p Block, latent: Param<bool>) -> Vec<BlockAlarm<'p>> {
    let alarm = || BlockAlarm::new(block.param(latent), "latent", Priority::Medium, "a force is holding back a trip");
    Vec::from_iter(engine.get(block, latent).then(alarm))
}

/// Gives the inputs that came first. An effect that has not tripped can still pass on a Bad status, and then this gives
/// its lost inputs.
pub(super) fn first_or_lost(block: &View, inputs: Numbered<bool>, first: Bits, all: Bits) -> Vec<Key> {
    let members = if first.any() { first } else { all & block.bad_members(0, inputs) };
    members.iter().map(|n| inputs.n(n).0).collect()
}

/// Words a refusal such as "High level is still active" or "A and B are still active".
pub(super) fn still_active(block: &View, axis: usize, members: Bits, state: &str) -> String {
    format!("{} {} still {state}", block.block.labels(axis, members), if members.count() == 1 { "is" } else { "are" })
}

/// Sets a list of alerts, and reports each one in `reported` that came or went.
pub(super) fn set_alerts<T: Named>(io: &mut Io, param: Param<Options<T>>, alerts: Options<T>, reported: &[T]) {
    let before = io.replace(param, alerts);
    for alert in reported.iter().filter(|alert| before.has(**alert) != alerts.has(**alert)) {
        let message = if alerts.has(*alert) {
            format!("{}: {}", io.block.title(), alert.name())
        } else {
            format!("{}: alert cleared ({})", io.block.title(), alert.name())
        };
        io.report_change(EventKind::Alert, param, before, message);
    }
}

/// An on-delay and off-delay in one: follows `wanted` once that has differed from `held` for `delay` without a break.
#[derive(Clone, Copy)]
pub(super) struct Delay {
    pub timer: Param<Millis>,
    pub running: Param<bool>,
}

impl Delay {
    pub fn follow(self, io: &mut Io, held: bool, wanted: bool, delay: Millis) -> bool {
        if held != wanted && !delay.is_zero() {
            let running = io.replace(self.running, true);
            if !io.count_down(self.timer, running, delay) {
                return held;
            }
        }
        self.stop(io);
        wanted
    }

    pub fn stop(self, io: &mut Io) {
        io.set(self.running, false);
        io.set(self.timer, Millis::ZERO);
    }
}

/// Warns of a matrix's empty rows and columns, and gives the inputs that are linked.
pub(super) fn warn_of_unlinked<T: Copy>(
    block: &View,
    input: Numbered<T>,
    output: Numbered<bool>,
    problems: &mut Problems,
) -> Bits {
    const INPUTS: usize = 0;
    const OUTPUTS: usize = 1;
    let (config, axes) = (block.block, block.block.kind.axes);
    let (input_noun, output_noun) = (axes[INPUTS].noun, axes[OUTPUTS].noun);
    // A warning points at the first mention of a member. A number that the file merely skips has no place, and gets no
    // warning.
    let mention = |axis: usize, n: u16| {
        let keys = config.given.iter().filter(|(key, _)| key.n == n && config.at(**key).row().axis == Some(axis));
        keys.map(|(_, span)| span.clone()).min_by_key(|span| span.start)
    };
    let linked = config.members(OUTPUTS).fold(Bits::NONE, |all, n| all | config.links(n));
    for n in config.members(INPUTS).filter(|n| !linked.contains(*n)) {
        if let Some(span) = mention(INPUTS, n) {
            problems.warn(
                Warning::Unlinked,
                span,
                format!("{} has no {output_noun}: it trips nothing; link it in MATRIX", block.path(input.n(n))),
            );
        }
    }
    for n in config.members(OUTPUTS).filter(|n| config.links(*n).is_empty()) {
        let span = mention(OUTPUTS, n).unwrap_or_else(|| config.span.clone());
        problems.warn(
            Warning::Unlinked,
            span,
            format!("{} has no {input_noun}: nothing can trip it; link one in MATRIX", block.path(output.n(n))),
        );
    }
    linked
}
