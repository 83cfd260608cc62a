//! Which operands a result depends on, and whether raising each one raises or lowers the result.

use super::code::{Expression, Instruction, Op, Program, Target};
use crate::{Bits, Slot};

/// What raising one signal can do to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Sense {
    Same,
    Opposite,
    Either,
}

impl Sense {
    pub fn opposite_if(is_opposite: bool) -> Sense {
        if is_opposite { Sense::Opposite } else { Sense::Same }
    }

    /// The sense of this step and `next` together.
    fn then(self, next: Sense) -> Sense {
        match (self, next) {
            (Sense::Either, _) | (_, Sense::Either) => Sense::Either,
            _ => Sense::opposite_if(self != next),
        }
    }

    /// The levels of the source that can help to bring the result to `level`.
    pub fn levels_for(self, level: bool) -> &'static [bool] {
        match (self, level) {
            (Sense::Either, _) => &[true, false],
            (Sense::Same, true) | (Sense::Opposite, false) => &[true],
            (Sense::Same, false) | (Sense::Opposite, true) => &[false],
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Operand {
    Parameter(Slot),
    /// One of the program's own outputs, by its number.
    OwnOutput(u16),
}

/// Where an assignment puts its value.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Destination {
    OwnOutput(u16),
    Elsewhere(Target),
}

/// Part of an expression.
#[derive(Default)]
struct Term {
    operands: Vec<(Operand, Sense)>,
    constant: Option<f64>,
}

impl Term {
    fn of(operand: Operand) -> Term {
        Term { operands: vec![(operand, Sense::Same)], constant: None }
    }

    fn through(&self, sense: Sense) -> impl Iterator<Item = (Operand, Sense)> + '_ {
        self.operands.iter().map(move |(operand, own)| (*operand, own.then(sense)))
    }
}

/// The sense of each side of a binary operator.
fn senses(operator: &str, left: &Term, right: &Term) -> [Sense; 2] {
    let by_constant = |other: &Term, is_opposite: fn(f64) -> bool| {
        other.constant.map_or(Sense::Either, |number| Sense::opposite_if(is_opposite(number)))
    };
    match operator {
        "AND" | "OR" | "+" | "MIN" | "MAX" => [Sense::Same, Sense::Same],
        "-" | ">" | ">=" => [Sense::Same, Sense::Opposite],
        "<" | "<=" => [Sense::Opposite, Sense::Same],
        "*" => [right, left].map(|other| by_constant(other, |factor| factor < 0.0)),
        "=" => [right, left].map(|other| by_constant(other, |number| number == 0.0)),
        "<>" | "XOR" => [right, left].map(|other| by_constant(other, |number| number != 0.0)),
        _ => [Sense::Either, Sense::Either],
    }
}

impl Expression {
    pub fn operands(&self) -> Vec<(Operand, Sense)> {
        self.term().operands
    }

    fn term(&self) -> Term {
        let mut stack: Vec<Term> = Vec::new();
        for op in &self.0 {
            let term = match *op {
                Op::Push(number) => Term { operands: Vec::new(), constant: Some(number) },
                Op::Read(slot, _) | Op::ReadMember(slot, ..) => Term::of(Operand::Parameter(slot)),
                Op::ReadOwn(index) => Term::of(Operand::OwnOutput(index as u16 + 1)),
                Op::Unary(operator, apply) => {
                    let inner = stack.pop().unwrap_or_default();
                    let sense = if matches!(operator, "NOT" | "NEGATE") { Sense::Opposite } else { Sense::Either };
                    Term { operands: inner.through(sense).collect(), constant: inner.constant.map(apply) }
                }
                Op::Binary(operator, apply) => {
                    let right = stack.pop().unwrap_or_default();
                    let left = stack.pop().unwrap_or_default();
                    let [of_left, of_right] = senses(operator, &left, &right);
                    let operands = left.through(of_left).chain(right.through(of_right)).collect();
                    Term { operands, constant: left.constant.zip(right.constant).map(|(a, b)| apply(a, b)) }
                }
            };
            stack.push(term);
        }
        stack.pop().unwrap_or_default()
    }
}

/// The condition of an `IF` or `ELSIF`, by the instructions that it governs.
struct Branch {
    condition: Term,
    else_at: usize,
    end: usize,
}

impl Program {
    /// Whether there may be more than one way to a TRUE: an `OR`, an `XOR`, or a second condition.
    pub fn has_alternatives(&self) -> bool {
        let conditions =
            self.instructions.iter().filter(|instruction| matches!(instruction, Instruction::JumpUnless(..)));
        let mut ops = self.instructions.iter().filter_map(Instruction::expression).flat_map(|code| &code.0);
        conditions.count() > 1 || ops.any(|op| matches!(op, Op::Binary("OR" | "XOR", _)))
    }

    /// The outputs that the program reads before it has assigned them for certain, so that a value outlasts its scan.
    pub(super) fn outputs_with_memory(&self) -> Bits {
        let (mut remembered, mut assigned, mut branches_end) = (Bits::NONE, Bits::NONE, 0);
        for (place, instruction) in self.instructions.iter().enumerate() {
            for op in instruction.expression().iter().flat_map(|code| &code.0) {
                if let Op::ReadOwn(index) = op {
                    remembered = remembered | (Bits::from_iter([*index as u16 + 1]) - assigned);
                }
            }
            match instruction {
                Instruction::SetOwn(index, _) if place >= branches_end => assigned.set(*index as u16 + 1, true),
                Instruction::JumpUnless(to, _) | Instruction::Jump(to) => branches_end = branches_end.max(*to),
                Instruction::SetOwn(..) | Instruction::SetTarget(..) => {}
            }
        }
        remembered
    }

    /// What the assignments to `wanted` depend on: their expressions, and the conditions around them.
    pub fn operands_of(&self, wanted: impl Fn(Destination) -> bool) -> Vec<(Operand, Sense)> {
        let (mut operands, mut branches) = (Vec::new(), Vec::<Branch>::new());
        for (place, instruction) in self.instructions.iter().enumerate() {
            branches.retain(|branch| place < branch.end);
            let (destination, code) = match instruction {
                Instruction::SetOwn(index, code) => (Destination::OwnOutput(*index as u16 + 1), code),
                Instruction::SetTarget(index, code) => (Destination::Elsewhere(self.targets[*index]), code),
                Instruction::JumpUnless(else_at, code) => {
                    // Every branch ends with a jump to its END_IF.
                    if let Instruction::Jump(end) = self.instructions[else_at - 1] {
                        branches.push(Branch { condition: code.term(), else_at: *else_at, end });
                    }
                    continue;
                }
                Instruction::Jump(_) => continue,
            };
            if !wanted(destination) {
                continue;
            }
            let value = code.term();
            for Branch { condition, else_at, .. } in &branches {
                let of_constant = |number: f64| Sense::opposite_if((number != 0.0) != (place < *else_at));
                operands.extend(condition.through(value.constant.map_or(Sense::Either, of_constant)));
            }
            operands.extend(value.operands);
        }
        operands
    }
}
