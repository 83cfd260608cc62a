//! LSMON: a matrix without memory, and a first-out trap across all of its inputs.
//!
//! The outputs follow the inputs in the same scan. The trap first clears, then catches the inputs that tripped in
//! this scan. Nothing is tripped before the first scan, so a restart traps whatever is tripped then.

use super::{
    Category, Definition, Io, LossOutcome, ReadBlock, Refusal, Rules, TripPath, View,
    common::{self, LogicType, ReportOption},
    rules::worst_of,
};
use crate::{
    Axis, Bits, Block, Engine, EventKind, Operation, Remark, Tone, Trip, Warning,
    memory::Datum,
    param::{HIDDEN, INPUT, Key, OUTPUT, Options, SETTING, Text, Whole, named, parameters, structures::Matrix},
    problem::Problems,
    why::Needs,
};

pub const INPUTS: usize = 0;
pub const OUTPUTS: usize = 1;
const MAX_INPUTS: u16 = 32;

const AXES: &[Axis] = &[
    Axis { noun: "input", min: 1, max: MAX_INPUTS, description: Some(DESC_IN.name()), signal: IN_D.name() },
    Axis { noun: "output", min: 1, max: 8, description: Some(DESC_OUT.name()), signal: OUT_D.name() },
];

named! {
    pub enum Clearing {
        OnNormal = "Clear on Normal",
        OnResetIfNormal = "Clear on Reset If Normal",
        OnReset = "Clear on Reset",
    }
}

parameters! {
    /// The inputs of each output: `{ OUT_D1 = [1, 2] }`.
    MATRIX: Matrix = SETTING;
    /// Negative: 0 is tripped. Positive: 1 is tripped. For the inputs and the outputs alike.
    LOGIC_TYPE: LogicType = SETTING.identity();
    /// An input. One that is not connected follows `EXT_INPUTS`.
    IN_D[INPUTS]: bool = INPUT;
    /// What the input is called.
    DESC_IN[INPUTS]: Text = SETTING;
    /// What the output is called.
    DESC_OUT[OUTPUTS]: Text = SETTING;
    /// Tripped inputs from another LSMON's `RAW_INPUTS` or `MASKED_INPUTS`.
    EXT_INPUTS: Bits = INPUT.counting(INPUTS);
    /// Inputs that trip nothing for now. Assign it from an LSCALC.
    INPUT_MASK: Bits = INPUT.counting(INPUTS).assignable();
    /// When the first-out clears.
    FIRSTOUT_OPT: Clearing = SETTING;
    /// Clears the first-out, for as long as it is 1.
    FIRSTOUT_RESET: bool = INPUT.by(Operation::Reset).commanded_as("Reset first-out");
    /// While 1, no new first-out is trapped.
    FIRSTOUT_INH: bool = INPUT;
    /// Keeps this block out of the journal.
    REPORT_OPTS: Options<ReportOption> = SETTING;
    /// Tripped while any of its inputs is. Always Good.
    OUT_D[OUTPUTS]: bool = OUTPUT;
    /// The output's inputs that are tripped and not masked.
    ACTIVE_INPUTS[OUTPUTS]: Bits = OUTPUT.counting(INPUTS);
    /// The tripped inputs, masked or not.
    RAW_INPUTS: Bits = OUTPUT.counting(INPUTS);
    /// The tripped inputs that are not masked.
    MASKED_INPUTS: Bits = OUTPUT.counting(INPUTS);
    /// The inputs that tripped first.
    FIRSTOUT_VAL: Bits = OUTPUT.counting(INPUTS);
    /// A first-out is held.
    FIRSTOUT_ACT: bool = OUTPUT;
    /// Counts traps.
    TRAPS: Whole = HIDDEN;
}

pub(crate) const TYPE: Definition = Definition {
    name: "LSMON",
    summary: "Monitor",
    category: Category::Effect,
    axes: AXES,
    tables: &[ROWS],
    rules: &Lsmon,
};

struct Lsmon;

fn read_inputs(io: &Io) -> Bits {
    let tripped = io.get(LOGIC_TYPE).tripped();
    let mut raw = io.get(EXT_INPUTS) & Bits::from_weight((1 << MAX_INPUTS) - 1);
    for n in io.block.members(INPUTS).filter(|n| io.is_connected(IN_D.n(*n))) {
        raw.set(n, io.get(IN_D.n(n)) == tripped);
    }
    raw
}

/// The inputs trapped in this scan, if any.
fn trap(io: &mut Io, tripped: Bits, newly: Bits) -> Bits {
    let reset = io.is_on(FIRSTOUT_RESET);
    io.clear_after_scan(FIRSTOUT_RESET);
    let clears = match io.get(FIRSTOUT_OPT) {
        Clearing::OnNormal => tripped.is_empty(),
        Clearing::OnResetIfNormal => reset && tripped.is_empty(),
        Clearing::OnReset => reset,
    };
    let held = if clears { Bits::NONE } else { io.get(FIRSTOUT_VAL) };
    let trapped = if held.is_empty() && !io.is_on(FIRSTOUT_INH) { newly } else { Bits::NONE };
    io.set(FIRSTOUT_VAL, held | trapped);
    io.set(FIRSTOUT_ACT, (held | trapped).any());
    if trapped.any() {
        io.count_trip(TRAPS);
    }
    trapped
}

fn report_inputs(io: &mut Io, before: Bits, first_before: Bits, trapped: Bits) {
    let (tripped, first) = (io.get(MASKED_INPUTS), io.get(FIRSTOUT_VAL));
    let lost = io.members_where(INPUTS, |n| io.is_lost(IN_D.n(n)));
    let origin = common::origin(false, !io.is_first_scan, trapped, lost);
    let mut record = trapped.any().then(|| io.first_out(INPUTS, trapped, origin)).flatten();
    // Under the other options a first-out event would only repeat the input's event, so the input's event carries the
    // first-out.
    let has_own_event = io.get(FIRSTOUT_OPT) == Clearing::OnReset;
    for n in ((tripped - before) | (before - tripped)).iter() {
        let message =
            format!("{}: {}", io.block.label(INPUTS, n), if tripped.contains(n) { "tripped" } else { "normal" });
        *io.report_change(EventKind::State, MASKED_INPUTS, before, message) =
            record.take_if(|_| !has_own_event && trapped.contains(n));
    }
    if has_own_event && (first != first_before || trapped.any()) {
        let news = if first.any() { format!("is {}", io.block.labels(INPUTS, first)) } else { "cleared".into() };
        let message = format!("{}: first out {news}", io.block.title());
        *io.report_change(EventKind::FirstOut, FIRSTOUT_VAL, first_before, message) = record;
    }
}

impl Rules for Lsmon {
    fn step(&self, io: &mut Io) {
        let reports = !io.get(REPORT_OPTS).has(ReportOption::NoEvents);
        let raw = read_inputs(io);
        let tripped = raw - io.mask(INPUT_MASK);
        io.set(RAW_INPUTS, raw);
        let (before, first_before) = (io.replace(MASKED_INPUTS, tripped), io.get(FIRSTOUT_VAL));
        let trapped = trap(io, tripped, tripped - before);
        if reports && (tripped != before || io.get(FIRSTOUT_VAL) != first_before) {
            report_inputs(io, before, first_before, trapped);
        }

        for n in io.block.members(OUTPUTS) {
            let active = tripped & io.block.links(n);
            let was_tripped = io.replace(ACTIVE_INPUTS.n(n), active).any();
            let level = io.get(LOGIC_TYPE).level(active.any());
            io.set(OUT_D.n(n), level);
            if reports && was_tripped != active.any() {
                let news = if active.any() {
                    format!("tripped by {}", io.block.labels(INPUTS, active))
                } else {
                    "normal".into()
                };
                io.report_change(
                    EventKind::State,
                    OUT_D.n(n),
                    !level,
                    format!("{}: {news}", io.block.label(OUTPUTS, n)),
                );
            }
        }
    }

    fn check_command(&self, block: &View, _key: Key, _value: Datum) -> Result<(), Refusal> {
        let tripped = block.get(MASKED_INPUTS);
        match block.get(FIRSTOUT_OPT) {
            _ if !block.get(FIRSTOUT_ACT) => {
                Refusal::because("nothing_to_reset", "No first-out is held; there is nothing to reset")
            }
            Clearing::OnNormal => {
                Refusal::because("not_ready", "This first-out clears by itself once every input is normal")
            }
            Clearing::OnResetIfNormal if tripped.any() => {
                Refusal::because("not_ready", common::still_active(block, INPUTS, tripped, "tripped"))
            }
            _ => Ok(()),
        }
    }

    fn trip_counter(&self, block: &View, _key: Key) -> u16 {
        block.get(TRAPS)
    }

    fn summary(&self, engine: &Engine, block: &Block) -> Remark {
        let states = block.members(OUTPUTS).map(|n| engine.effect_state(block.param(OUT_D.n(n))));
        worst_of(states.collect()).unwrap_or_else(|| Remark::new(Tone::Normal, "Normal"))
    }

    fn input_state(&self, block: &View, n: u16) -> Option<Remark> {
        Some(common::row_state(block.mask(INPUT_MASK).contains(n), block.get(MASKED_INPUTS).contains(n)))
    }

    /// `MASKED_INPUTS` stands for the block as a whole, whose first-out covers inputs that trip no output.
    fn trip(&self, block: &View, key: Key) -> Option<Trip> {
        let (causes, covered) = match OUT_D.number_of(key) {
            Some(n) => (block.get(ACTIVE_INPUTS.n(n)), block.block.links(n)),
            None if key == MASKED_INPUTS.0 => (block.get(MASKED_INPUTS), block.get(FIRSTOUT_VAL)),
            None => return None,
        };
        causes.any().then(|| Trip { first_out: block.get(FIRSTOUT_VAL) & covered, causes, is_news: true })
    }

    fn effect(&self, _block: &Block, _n: u16) -> Option<Key> {
        Some(MASKED_INPUTS.0)
    }

    fn reasons(&self, block: &View, key: Key) -> Vec<Key> {
        let is_output = block.block.at(key).row().axis == Some(OUTPUTS);
        let tripped = if is_output { block.get(ACTIVE_INPUTS.n(key.n)) } else { block.get(MASKED_INPUTS) };
        tripped.iter().filter_map(|n| block.block.cause_input(n)).map(|input| input.key).collect()
    }

    fn outputs(&self, block: &View) -> Vec<Key> {
        block.block.members(OUTPUTS).map(|n| OUT_D.n(n).0).collect()
    }

    fn normal_level(&self, block: &View) -> Option<bool> {
        Some(block.get(LOGIC_TYPE).level(false))
    }

    fn needs(&self, block: &View, key: Key, level: bool, needs: &mut Needs) {
        let Some(n) = OUT_D.number_of(key).filter(|_| level == block.get(LOGIC_TYPE).level(false)) else { return };
        let (active, first) = (block.get(ACTIVE_INPUTS.n(n)), block.get(FIRSTOUT_VAL));
        for input in active.iter_leading_with(first) {
            if input <= block.block.size(INPUTS) && block.is_connected(IN_D.n(input)) {
                needs.level(IN_D.n(input), level);
            } else {
                needs.shared_input(EXT_INPUTS, input);
            }
        }
    }

    /// A monitor's outputs are always Good, so they need nothing.
    fn needs_for_good(&self, _block: &View, _key: Key, _needs: &mut Needs) {}

    fn warnings(&self, block: &View, problems: &mut Problems) {
        if block.get(INPUT_MASK).any() {
            problems.warn(
                Warning::FromTheStart,
                block.span(INPUT_MASK),
                format!("{} masks inputs from the start", block.path(INPUT_MASK)),
            );
        }
        // A block with no matrix serves as a first-out trap, or feeds another through EXT_INPUTS.
        if !block.is_given(MATRIX) {
            return;
        }
        let linked = common::warn_of_unlinked(block, IN_D, OUT_D, problems);
        for n in linked.iter().filter(|n| !block.is_given(IN_D.n(*n)) && !block.is_given(EXT_INPUTS)) {
            problems.warn(
                Warning::NotWired,
                block.span(MATRIX),
                format!("{} is not wired, so it never trips", block.path(IN_D.n(n))),
            );
        }
    }

    fn trip_paths(&self, block: &View) -> Vec<TripPath> {
        // The lists name tripped inputs, so in negative logic a member comes when its input falls.
        let (is_negative, is_chained) = (block.get(LOGIC_TYPE) == LogicType::Negative, block.is_given(EXT_INPUTS));
        let own = |inputs: Bits| {
            let inputs = inputs.iter().map(|n| IN_D.n(n));
            inputs.filter(move |input| !is_chained || block.is_given(*input)).map(|input| input.0)
        };
        let mut paths = Vec::new();
        for n in block.block.members(OUTPUTS).filter(|n| block.block.links(*n).any()) {
            let output = OUT_D.n(n).0;
            paths.extend(own(block.block.links(n)).map(|input| TripPath::new(input, output)));
            paths.extend(is_chained.then(|| TripPath::new(EXT_INPUTS.0, output).inverting_if(is_negative)));
        }
        for list in [RAW_INPUTS.0, MASKED_INPUTS.0] {
            let inputs = own(block.block.members(INPUTS).collect());
            paths.extend(inputs.map(|input| TripPath::new(input, list).inverting_if(is_negative)));
            paths.extend(is_chained.then(|| TripPath::new(EXT_INPUTS.0, list)));
        }
        paths
    }

    fn when_lost(&self, block: &View, input: LossOutcome) -> LossOutcome {
        let tripped = block.get(LOGIC_TYPE).tripped();
        if input.value == Some(tripped) {
            LossOutcome::tripped_to(tripped, false)
        } else {
            LossOutcome { bad: false, ..LossOutcome::HELD }
        }
    }
}
