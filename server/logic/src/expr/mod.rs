//! Expressions and programs: a small subset of IEC 61131-3 Structured Text.
//!
//! Text is checked at load and compiled to a flat list of stack operations, so a scan neither parses, recurses nor
//! allocates. There are no loops. Every operand is read, so that a Bad one is a read error whatever the others say.

mod code;
mod lexer;
mod parser;
mod sense;
mod statements;

pub(crate) use code::{Assigned, Expression, Program};
pub(crate) use parser::{Scope, condition};
pub(crate) use sense::{Destination, Operand, Sense};
pub(crate) use statements::program;

use crate::Span;

pub(crate) const MAX_EXPRESSION_CHARS: usize = 2000;
pub(crate) const MAX_PROGRAM_CHARS: usize = 20_000;
/// Brackets, prefix operators and `IF`s within each other.
const MAX_DEPTH: usize = 32;

/// A mistake in the text, by its byte offsets there. An empty message means that it has been reported elsewhere.
pub(crate) struct Fault {
    pub span: Span,
    pub message: String,
}

fn fault<T>(span: Span, message: impl Into<String>) -> Result<T, Fault> {
    Err(Fault { span, message: message.into() })
}
