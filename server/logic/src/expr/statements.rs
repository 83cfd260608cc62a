//! Parses an LSCALC's program: assignments and `IF`.

use super::{
    Fault,
    code::{Instruction, Program, Target},
    fault,
    lexer::Token,
    parser::{Parser, Scope, Type},
};
use crate::{Bits, Kind, blocks::lsdo};

pub(crate) fn program(text: &str, scope: &Scope) -> Result<Program, Fault> {
    let mut parser = Parser::new(text, scope)?;
    let mut program = Program::default();
    statements(&mut parser, &mut program)?;
    match parser.token() {
        Token::End => Ok(Program { remembers: program.outputs_with_memory(), ..program }),
        _ => fault(parser.span(), "this has no IF to belong to"),
    }
}

fn ends_block(parser: &Parser) -> bool {
    parser.token() == Token::End || ["ELSIF", "ELSE", "END_IF"].iter().any(|keyword| parser.is_at(keyword))
}

fn statements(parser: &mut Parser, program: &mut Program) -> Result<(), Fault> {
    while !ends_block(parser) {
        if parser.take("IF") {
            parser.nested(|parser| branches(parser, program))?;
        } else if !parser.take(";") {
            assignment(parser, program)?;
            if !ends_block(parser) {
                parser.expect(";")?;
            }
        }
    }
    Ok(())
}

/// What follows `IF`, up to and with its `END_IF`.
fn branches(parser: &mut Parser, program: &mut Program) -> Result<(), Fault> {
    let mut exits = Vec::new();
    loop {
        let condition = parser.expression(&Type::Truth, "IF")?;
        parser.expect("THEN")?;
        let test = reserve(program);
        statements(parser, program)?;
        exits.push(reserve(program));
        program.instructions[test] = Instruction::JumpUnless(program.instructions.len(), condition);
        if !parser.take("ELSIF") {
            break;
        }
    }
    if parser.take("ELSE") {
        statements(parser, program)?;
    }
    for exit in exits {
        program.instructions[exit] = Instruction::Jump(program.instructions.len());
    }
    parser.expect("END_IF")
}

/// Keeps a place for a jump whose end is not yet known.
fn reserve(program: &mut Program) -> usize {
    program.instructions.push(Instruction::Jump(usize::MAX));
    program.instructions.len() - 1
}

fn assignment(parser: &mut Parser, program: &mut Program) -> Result<(), Fault> {
    let start = parser.span().start;
    let (parameter, bit) = parser.reference("an assignment or IF")?;
    let span = parser.span_from(start);
    parser.expect(":=")?;
    if let Some(index) = parser.own_output(parameter) {
        program.instructions.push(Instruction::SetOwn(index, parser.expression(&Type::Either, "an output")?));
        return Ok(());
    }
    if !parameter.row().assignable {
        return fault(
            span,
            format!("{parameter} cannot be assigned: only OUT1 to OUT16, a bit of a mask and an LSDO's RESET can"),
        );
    }
    if parameter.row().kind == Kind::Bits && bit.is_none() {
        return fault(span, format!("assign one bit at a time, as in {parameter}[1]"));
    }
    let inlet = if bit.is_some() { parameter.slot() } else { parameter.block().slot(lsdo::RESET_ASSIGNED.0) };
    let target = Target { slot: parameter.slot(), bit, inlet };
    let index = program.targets.iter().position(|other| *other == target).unwrap_or(program.targets.len());
    if index == usize::from(Bits::MAX) {
        return fault(span, format!("a program may assign at most {} different mask bits and resets", Bits::MAX));
    }
    if index == program.targets.len() {
        program.targets.push(target);
    }
    program.instructions.push(Instruction::SetTarget(index, parser.expression(&Type::Truth, &parameter.name())?));
    Ok(())
}
