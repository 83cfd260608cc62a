//! LSCALC runs a short program in every scan.
//!
//! A run counts whole or not at all. After a read error the outputs hold their values and turn Bad, no reset is
//! given, and every mask bit that the program can assign is cleared: a lost signal never masks a cause. A reset is given
//! when its assignment goes from FALSE to TRUE.

use super::{Category, Definition, Io, LossOutcome, ReadBlock, Rules, TripPath, View};
use crate::{
    Axis, Bits, Block, Engine, EventKind, Parameter,
    Priority::Low,
    Remark, Slot, Status, Tone, Warning,
    expr::Assigned,
    memory::Datum,
    param::{
        DELAY_FLAG, HIDDEN, INPUT, Key, OUTPUT, Options, SETTING, Stored, Untyped, meaning::BAD, named, parameters,
        structures::Program,
    },
    problem::Problems,
    why::Needs,
};

pub const INPUTS: usize = 0;
pub const OUTPUTS: usize = 1;
const SIZE: u16 = 16;

const AXES: &[Axis] = &[
    Axis { noun: "input", min: SIZE, max: SIZE, description: None, signal: IN.name() },
    Axis { noun: "output", min: SIZE, max: SIZE, description: None, signal: OUT.name() },
];

named! {
    pub enum BlockError { Read = "Read Error" => BAD.alarm(Low, "read error") }
}

parameters! {
    /// Assignments and `IF` statements.
    PROGRAM: Program = SETTING;
    /// An input for the program.
    IN[INPUTS]: Untyped = INPUT;
    /// An output. It keeps its value until the program assigns another, and is Bad after a read error.
    OUT[OUTPUTS]: Untyped = OUTPUT;
    /// The last run met a Bad operand, a division by zero or an overflow.
    BLOCK_ERR: Options<BlockError> = OUTPUT;
    /// The targets that the last whole run assigned TRUE.
    WERE_TRUE: Bits = HIDDEN;
    /// Carries, as its status, whether the last run was whole.
    LAST_RUN: bool = HIDDEN;
    /// The program reads this output back and has just changed it, as it does with a counter.
    CHANGING[OUTPUTS]: bool = DELAY_FLAG;
}

pub(crate) const TYPE: Definition = Definition {
    name: "LSCALC",
    summary: "Calculation",
    category: Category::Logic,
    axes: AXES,
    tables: &[ROWS],
    rules: &Lscalc,
};

struct Lscalc;

fn held_outputs(block: &impl ReadBlock) -> [f64; SIZE as usize] {
    std::array::from_fn(|index| block.get(OUT.n(index as u16 + 1)).0)
}

fn assign_bit(io: &mut Io, mask: Slot, n: u16, on: bool) {
    let mut members = io.memory().datum(mask).set();
    members.set(n, on);
    io.store(mask, Datum::Set(members), Status::Good);
}

impl Rules for Lscalc {
    fn step(&self, io: &mut Io) {
        let program = &io.block.program;
        let held = held_outputs(io);
        let mut outputs = held;
        let assigned = program.run(io.memory(), &mut outputs);

        let on = assigned.as_ref().map_or(io.get(WERE_TRUE), Assigned::on);
        let rising = on - io.replace(WERE_TRUE, on);
        for (n, target) in (1..).zip(program.targets()) {
            let value = assigned.as_ref().map_or(Some(false), |assigned| assigned.value(usize::from(n) - 1));
            match (target.bit, value) {
                (Some(bit), Some(on)) => assign_bit(io, target.inlet, bit, on),
                (None, _) if rising.contains(n) => io.store(target.inlet, true.save(), Status::Good),
                _ => {}
            }
        }
        let failed = assigned.is_none();
        io.set_with(LAST_RUN, false, Status::bad_if(failed));
        for (n, (before, value)) in (1..).zip(held.into_iter().zip(if failed { held } else { outputs })) {
            io.set_with(OUT.n(n), Untyped(value), Status::bad_if(failed));
            io.set(CHANGING.n(n), value != before && program.remembers.contains(n));
        }
        let before = io.replace(BLOCK_ERR, Options::of([(BlockError::Read, failed)]));
        if before.has(BlockError::Read) != failed {
            let news =
                if failed { "read error; its outputs are Bad and its masks are off" } else { "read error cleared" };
            io.report_change(EventKind::Alert, BLOCK_ERR, before, format!("{}: {news}", io.block.title()));
        }
    }

    fn bears_on(&self, input: Parameter, output: Parameter) -> bool {
        let is_memory_of = |n| OUT.number_of(output.key) == Some(n) && input.block().program.remembers.contains(n);
        CHANGING.number_of(input.key).is_none_or(is_memory_of)
    }

    fn takes_all_inputs(&self, block: &View, level: bool) -> bool {
        level && !block.block.program.has_alternatives()
    }

    fn needs(&self, block: &View, key: Key, level: bool, needs: &mut Needs) {
        if let Some(n) = OUT.number_of(key) {
            needs.program(PROGRAM.0, held_outputs(block), usize::from(n) - 1, level);
        }
    }

    fn summary(&self, _engine: &Engine, _block: &Block) -> Remark {
        Remark::new(Tone::Normal, "Running")
    }

    fn suspects(&self, _block: &View, _alert: &str) -> Vec<Key> {
        vec![PROGRAM.0]
    }

    fn warnings(&self, block: &View, problems: &mut Problems) {
        if block.block.program.is_empty() {
            problems.warn(Warning::Empty, block.span(PROGRAM), format!("{} is empty", block.path(PROGRAM)));
        }
        for input in block.block.members(INPUTS).map(|n| IN.n(n)).filter(|input| !block.is_given(*input)) {
            if block.block.program.reads().any(|slot| slot == block.block.slot(input.0)) {
                problems.warn(
                    Warning::NotWired,
                    block.span(PROGRAM),
                    format!("{} is not wired, so reading it is a read error", block.path(input)),
                );
            }
        }
    }

    fn trip_paths(&self, block: &View) -> Vec<TripPath> {
        let inputs = || block.block.wires.iter().map(|wire| wire.to).chain([PROGRAM.0]);
        block
            .block
            .program
            .outputs()
            .flat_map(|n| inputs().map(move |input| TripPath::new(input, OUT.n(n).0)))
            .collect()
    }

    fn when_lost(&self, _block: &View, operand: LossOutcome) -> LossOutcome {
        if operand.bad { LossOutcome::HELD } else { LossOutcome { trips: false, ..operand } }
    }
}

impl Block {
    /// The numbers of the outputs that an LSCALC's program assigns.
    pub fn assigned_outputs(&self) -> impl Iterator<Item = u16> {
        self.program.outputs()
    }

    /// The masks and resets of other blocks that an LSCALC's program assigns.
    pub fn assigned_elsewhere(&self) -> impl Iterator<Item = crate::Slot> {
        self.program.targets().map(|target| target.slot)
    }
}
