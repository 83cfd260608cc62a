//! Compiled expressions and programs, and how they run.

use std::fmt::Write;

use crate::{
    Bits, Kind, Slot,
    memory::{Datum, Memory},
};

/// This many operands can wait for their operator. The compiler refuses an expression that needs more.
pub(super) const STACK: usize = 64;

#[derive(Clone, Copy, Debug)]
pub(super) enum Op {
    Push(f64),
    Read(Slot, Kind),
    /// Whether a list of numbers, or of options counted from 1, has this member.
    ReadMember(Slot, Kind, u16),
    /// One of the running LSCALC's own outputs, from 0, as assigned so far.
    ReadOwn(usize),
    Unary(&'static str, fn(f64) -> f64),
    Binary(&'static str, fn(f64, f64) -> f64),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Expression(pub(super) Vec<Op>);

fn reader(memory: &Memory) -> impl Fn(Slot) -> Option<Datum> {
    |slot| memory.status(slot).is_good().then(|| memory.datum(slot))
}

impl Expression {
    /// True is 1 and False is 0. `None` is a read error.
    pub fn evaluate(&self, memory: &Memory, own: &[f64]) -> Option<f64> {
        self.evaluate_by(&reader(memory), own)
    }

    /// With operands from `read`, which gives `None` for one that is Bad.
    pub fn evaluate_by(&self, read: &(impl Fn(Slot) -> Option<Datum> + ?Sized), own: &[f64]) -> Option<f64> {
        let mut stack = [0.0; STACK];
        let mut height = 0;
        for op in &self.0 {
            let (taken, result) = match *op {
                Op::Push(number) => (0, number),
                Op::Read(slot, kind) => (0, kind.number_in(read(slot)?)),
                Op::ReadMember(slot, Kind::Bits, n) => (0, f64::from(read(slot)?.set().contains(n))),
                Op::ReadMember(slot, _, n) => (0, f64::from(Bits::from_weight(read(slot)?.word()).contains(n))),
                Op::ReadOwn(index) => (0, *own.get(index)?),
                Op::Unary(_, apply) => (1, apply(stack[height - 1])),
                Op::Binary(_, apply) => (2, apply(stack[height - 2], stack[height - 1])),
            };
            if !result.is_finite() {
                return None;
            }
            height = height - taken + 1;
            stack[height - 1] = result;
        }
        Some(stack[0])
    }

    pub fn reads(&self) -> impl Iterator<Item = Slot> + '_ {
        self.0.iter().filter_map(|op| match op {
            Op::Read(slot, _) | Op::ReadMember(slot, ..) => Some(*slot),
            _ => None,
        })
    }

    /// Every number that it mentions, with its sign.
    pub fn constants(&self) -> impl Iterator<Item = f64> + '_ {
        self.0.iter().enumerate().filter_map(|(index, op)| match (op, self.0.get(index + 1)) {
            (Op::Push(number), Some(Op::Unary(_, apply))) => Some(apply(*number)),
            (Op::Push(number), _) => Some(*number),
            _ => None,
        })
    }

    /// The same text for any two spellings of one expression.
    pub fn canonical(&self, path: &impl Fn(Slot) -> String) -> String {
        let word = |op: &Op| match op {
            Op::Push(number) => number.to_string(),
            Op::Read(slot, _) => path(*slot),
            Op::ReadMember(slot, _, n) => format!("{}[{n}]", path(*slot)),
            Op::ReadOwn(index) => format!("OUT{}", index + 1),
            Op::Unary(name, _) | Op::Binary(name, _) => (*name).to_owned(),
        };
        self.0.iter().map(word).collect::<Vec<_>>().join(" ")
    }
}

/// Something in another block that a program assigns: one bit of a mask, or a reset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Target {
    pub slot: Slot,
    pub bit: Option<u16>,
    /// The slot that takes the value. A reset has a separate slot for programs, because only their edges count.
    pub inlet: Slot,
}

#[derive(Clone, Debug)]
pub(super) enum Instruction {
    SetOwn(usize, Expression),
    /// By its index in `Program::targets`.
    SetTarget(usize, Expression),
    /// Jumps only ever go forward, so a run always ends.
    JumpUnless(usize, Expression),
    Jump(usize),
}

impl Instruction {
    pub fn expression(&self) -> Option<&Expression> {
        match self {
            Instruction::SetOwn(_, code) | Instruction::SetTarget(_, code) | Instruction::JumpUnless(_, code) => {
                Some(code)
            }
            Instruction::Jump(_) => None,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Program {
    pub(super) instructions: Vec<Instruction>,
    /// At most [`Bits::MAX`].
    pub(super) targets: Vec<Target>,
    /// The numbers of the block's own outputs that it reads from the scan before.
    pub remembers: Bits,
}

/// What one run gave its targets.
#[derive(Default)]
pub(crate) struct Assigned {
    reached: Bits,
    on: Bits,
}

impl Assigned {
    pub fn value(&self, target: usize) -> Option<bool> {
        let n = target as u16 + 1;
        self.reached.contains(n).then(|| self.on.contains(n))
    }

    /// The targets that were left TRUE, counted from 1.
    pub fn on(&self) -> Bits {
        self.on
    }
}

impl Program {
    /// `None` is a read error, after which `own` is not to be used.
    pub fn run(&self, memory: &Memory, own: &mut [f64]) -> Option<Assigned> {
        self.run_by(&reader(memory), own)
    }

    pub fn run_by(&self, read: &(impl Fn(Slot) -> Option<Datum> + ?Sized), own: &mut [f64]) -> Option<Assigned> {
        let mut assigned = Assigned::default();
        let mut next = 0;
        while let Some(instruction) = self.instructions.get(next) {
            next += 1;
            match instruction {
                Instruction::SetOwn(index, code) => own[*index] = code.evaluate_by(read, own)?,
                Instruction::SetTarget(index, code) => {
                    assigned.on.set(*index as u16 + 1, code.evaluate_by(read, own)? != 0.0);
                    assigned.reached.set(*index as u16 + 1, true);
                }
                Instruction::JumpUnless(to, code) if code.evaluate_by(read, own)? == 0.0 => next = *to,
                Instruction::JumpUnless(..) => {}
                Instruction::Jump(to) => next = *to,
            }
        }
        Some(assigned)
    }

    pub fn is_empty(&self) -> bool {
        self.instructions.is_empty()
    }

    pub fn targets(&self) -> impl Iterator<Item = &Target> {
        self.targets.iter()
    }

    /// The numbers of the block's own outputs that it assigns.
    pub fn outputs(&self) -> impl Iterator<Item = u16> {
        let numbers = self.instructions.iter().filter_map(|instruction| match instruction {
            Instruction::SetOwn(index, _) => Some(*index as u16 + 1),
            _ => None,
        });
        numbers.collect::<Bits>().iter()
    }

    pub fn reads(&self) -> impl Iterator<Item = Slot> + '_ {
        self.expressions().flat_map(Expression::reads)
    }

    pub fn constants(&self) -> impl Iterator<Item = f64> + '_ {
        self.expressions().flat_map(Expression::constants)
    }

    fn expressions(&self) -> impl Iterator<Item = &Expression> {
        self.instructions.iter().filter_map(Instruction::expression)
    }

    pub fn canonical(&self, path: &impl Fn(Slot) -> String) -> String {
        self.instructions.iter().fold(String::new(), |mut text, instruction| {
            let _ = match instruction {
                Instruction::SetOwn(index, code) => write!(text, "OUT{} := {};", index + 1, code.canonical(path)),
                Instruction::SetTarget(index, code) => {
                    let Target { slot, bit, .. } = self.targets[*index];
                    write!(text, "{}[{}] := {};", path(slot), bit.unwrap_or(0), code.canonical(path))
                }
                Instruction::JumpUnless(to, code) => write!(text, "{to} unless {};", code.canonical(path)),
                Instruction::Jump(to) => write!(text, "{to};"),
            };
            text
        })
    }
}
