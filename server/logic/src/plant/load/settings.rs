//! The second pass over a block: constants, descriptions, wires and expressions.

use std::collections::HashSet;

use super::{MAX_TEXT_CHARS, blocks::Given};
use crate::{
    Access, BlockId, Kind, Operation, Parameter, Plant, Span, Status,
    blocks::{Io, ScanBuffers, lsai, lsdo},
    document::Entry,
    expr::{self, Expression, Program, Scope},
    memory::Datum,
    plant::Wire,
    problem::Problems,
    words,
};

enum Setting {
    Constant(Datum),
    Text(String),
    Wire(Wire),
    Expression(String, Option<Expression>),
    Program(String, Program),
}

/// `unreadable` holds the tags of blocks that have an error of their own, so that a wire from one adds no second.
pub(super) fn read(
    plant: &mut Plant,
    id: BlockId,
    given: &Given,
    file: &str,
    unreadable: &HashSet<String>,
    problems: &mut Problems,
) {
    for (key, entry) in given {
        let scope = Scope { plant, block: plant.block(id), unreadable, suggest: problems.may_suggest() };
        let Some(setting) = setting(scope.block.at(*key), entry, file, &scope, problems) else { continue };
        let block = &mut plant.blocks[id.index()];
        match setting {
            Setting::Constant(datum) => {
                plant.initial.store(block.slot(*key), datum, Status::Good);
            }
            Setting::Text(text) => {
                block.texts.insert(*key, text);
            }
            Setting::Wire(wire) => {
                plant.initial.store(block.slot(*key), plant.initial.datum(block.slot(*key)), Status::Bad);
                block.wires.push(wire);
            }
            Setting::Expression(text, code) => {
                block.texts.insert(*key, text);
                block.expressions.extend(code.map(|code| (*key, code)));
            }
            Setting::Program(text, program) => {
                block.texts.insert(*key, text);
                block.program = program;
            }
        }
    }
    let block = &mut plant.blocks[id.index()];
    if let Some(analog) = block.channel.as_ref().and_then(|channel| channel.analog) {
        let square_root = plant.initial.datum(block.slot(lsai::SQUARE_ROOT.0)).word() != 0;
        let analog = crate::Analog { scale: block.scale.unwrap_or(analog.scale), square_root, ..analog };
        block.channel.iter_mut().for_each(|channel| channel.analog = Some(analog));
    }
    block.kind.rules.complete(&mut Io::at_rest(block, &mut plant.initial, &mut ScanBuffers::default()));
}

fn setting(parameter: Parameter, entry: &Entry, file: &str, scope: &Scope, problems: &mut Problems) -> Option<Setting> {
    let row = parameter.row();
    let wire_text =
        entry.as_str().filter(|text| text.contains('.') || !matches!(row.kind, Kind::Name(_) | Kind::State));
    let refusal = match (row.access, row.kind, wire_text) {
        (Access::Output, ..) => format!("{parameter} is set by the block; the plant file cannot give it"),
        (Access::Field, ..) => format!("{parameter} comes from the field; give the block a channel with IO_IN"),
        (Access::Operating, ..) => {
            format!("{parameter} is written while the plant runs; it takes no wire and no constant")
        }
        // Without STATES, which has its own error, no name could be right.
        (_, Kind::State, _) if parameter.block().states.is_empty() => return None,
        (_, Kind::Text, _) => return Some(Setting::Text(entry.text(MAX_TEXT_CHARS, problems)?.trim().to_owned())),
        (_, Kind::Expression | Kind::Structure(_), _) => return code(parameter, entry, file, scope, problems),
        (Access::Input, _, Some(path)) => {
            return wire(parameter, path, entry.span(), scope, problems).map(Setting::Wire);
        }
        (Access::Setting, kind, Some(path)) if kind != Kind::State && scope.plant.look_up(path, false).is_ok() => {
            format!("{parameter} is a setting and cannot be wired; give it {}", kind.describe())
        }
        _ if row.operation.is_some_and(Operation::forbids_constant) => format!(
            "{parameter} cannot be a constant: every start begins with no force, bypass or permit for one; remove it, or wire it"
        ),
        _ => {
            let literal = entry.literal(problems)?;
            let value = problems.check(entry.span(), parameter.parse(&literal))?;
            return parameter.encode(&value).map(Setting::Constant);
        }
    };
    problems.error(entry.key_span.clone(), refusal);
    None
}

fn wire(to: Parameter, path: &str, span: Span, scope: &Scope, problems: &mut Problems) -> Option<Wire> {
    if scope.is_unreadable(path) {
        return None;
    }
    let source = problems.check(span.clone(), scope.plant.look_up(path, scope.suggest))?;
    let (kind, from_kind) = (to.row().kind, source.row().kind);
    if !kind.takes_wire_from(from_kind) {
        let hint =
            if (kind, from_kind) == (Kind::Flag, Kind::Number) { "; compare it with a limit in an LSAVTR" } else { "" };
        problems.error(span, format!("{to} takes {}, but {source} is {}{hint}", kind.describe(), from_kind.describe()));
        return None;
    }
    Some(Wire { to: to.key, from: source.slot(), from_kind })
}

fn code(parameter: Parameter, entry: &Entry, file: &str, scope: &Scope, problems: &mut Problems) -> Option<Setting> {
    let is_expression = parameter.row().kind == Kind::Expression;
    let text =
        entry.text(if is_expression { expr::MAX_EXPRESSION_CHARS } else { expr::MAX_PROGRAM_CHARS }, problems)?;
    let compiled = if is_expression {
        expr::condition(text, scope).map(|code| Setting::Expression(text.to_owned(), code))
    } else {
        expr::program(text, scope).map(|program| Setting::Program(text.to_owned(), program))
    };
    let fault = match compiled {
        Ok(setting) => return Some(setting),
        Err(fault) if fault.message.is_empty() => return None,
        Err(fault) => fault,
    };
    // Escapes shift the text against the file; the message then still gives the place within the text.
    let start = file.get(entry.span()).and_then(|raw| raw.get(1..)?.find(text)).map(|at| entry.span().start + 1 + at);
    let span = start.map_or(entry.span(), |start| start + fault.span.start..start + fault.span.end);
    let before = text.get(..fault.span.start).unwrap_or_default();
    let column = before.chars().rev().take_while(|c| *c != '\n').count() + 1;
    let line = if text.contains('\n') { format!("line {}, ", before.matches('\n').count() + 1) } else { String::new() };
    problems.error(span, format!("{parameter}, {line}column {column}: {}", fault.message));
    None
}

/// A written reset that other logic reads is a Good 0 until someone gives it.
pub(super) fn connect_shared_resets(plant: &mut Plant) {
    let sources = plant.blocks().iter().flat_map(|block| block.reads()).map(|(_, source)| plant.parameter(source));
    let resets = sources.filter(|source| source.row().operation == Some(Operation::Reset) && source.wire().is_none());
    for slot in resets.map(Parameter::slot).collect::<Vec<_>>() {
        plant.initial.store(slot, plant.initial.datum(slot), Status::Good);
    }
}

/// A cause, input or effect with no description takes that of the block at the other end of its wire.
pub(super) fn borrow_labels(plant: &mut Plant) {
    let mut labels = Vec::new();
    for block in plant.blocks() {
        for wire in &block.wires {
            let (to, from) = (block.at(wire.to), plant.parameter(wire.from));
            if let Some(axis) = signal_axis(to) {
                let source = from.block();
                let label = match (from.row().axis, to.row().kind) {
                    (Some(axis), _) => source.given_description(axis, from.number()),
                    // A voter's transmitters usually share one description, so only their tags tell them apart.
                    (None, Kind::Number) => &source.tag,
                    (None, _) => source.title(),
                };
                labels.push((block.id, axis, to.number(), label.to_owned()));
            } else if let Some(axis) = signal_axis(from).filter(|_| to.is(lsdo::CAS_IN_D)) {
                labels.push((from.block().id, axis, from.number(), words::clip(block.title())));
            }
        }
    }
    for (id, axis, n, label) in labels.into_iter().filter(|(.., label)| !label.is_empty()) {
        plant.blocks[id.index()].borrowed_labels.entry((axis, n)).or_insert(label);
    }
}

fn signal_axis(parameter: Parameter) -> Option<usize> {
    parameter.row().axis.filter(|_| parameter.is_member_signal())
}
