//! Text to TOML, in bounded memory.
//!
//! The parser holds all of a file's tokens, tables and errors at once, which for the wrong kind of file is a hundred
//! times its size. So a large file is first tried in pieces, and parsed whole only if they are sound and not too many.

use toml::de::{DeTable, DeValue};
use toml_parser::{Source, lexer::TokenKind};

use crate::{Span, problem::Problems};

/// A file of at most this many bytes is parsed at once. A piece of a larger one has about as many tokens.
const PIECE: usize = 1 << 16;
/// The largest matrix takes a tenth of this.
const MAX_TOKENS_IN_A_VALUE: usize = 1_000_000;
/// Eighty for each block of the largest plant.
const MAX_TOKENS: usize = 16_000_000;
/// More than the blocks of the largest plant. Dotted keys do not count, since they belong to tables of their own.
const MAX_KEYS_UNDER_A_HEADING: usize = 250_000;
const MAX_TABLES_AND_LISTS: usize = 1_500_000;
/// A piece is parsed without the tables before it, so a few errors may be false. This many mean that the file is not
/// TOML.
const HOPELESS: usize = 100;

/// Why a file is not parsed whole. A number is a place in its text.
#[derive(Debug, thiserror::Error)]
enum ParseRefusal {
    #[error("the file has too many errors, and was read only this far")]
    Errors(usize),
    #[error("this goes on for more than {MAX_TOKENS_IN_A_VALUE} words and signs; is a bracket not closed?")]
    Value(usize),
    #[error("a table may have at most {MAX_KEYS_UNDER_A_HEADING} keys")]
    Keys(usize),
    #[error("a file may have at most {MAX_TABLES_AND_LISTS} tables and lists")]
    Tables,
    #[error("a file may have at most {MAX_TOKENS} words, signs, spaces and line ends")]
    Tokens,
}

/// Parses as much of `text` as it can, and notes its syntax errors.
pub(crate) fn parse<'t>(text: &'t str, problems: &mut Problems) -> DeTable<'t> {
    if text.len() > PIECE && !is_worth_parsing(text, problems) {
        return DeTable::default();
    }
    let (table, errors) = DeTable::parse_recoverable(text);
    note(text, locate(&errors, 0).collect(), problems);
    table.into_inner()
}

/// Whether the file is within the limits and looks like TOML. If it is not, an error is noted.
fn is_worth_parsing(text: &str, problems: &mut Problems) -> bool {
    let (mut errors, mut tables) = (Vec::new(), 0);
    for piece in pieces(text) {
        let excess = match piece {
            Ok(piece) => {
                let (table, found) = DeTable::parse_recoverable(&text[piece.clone()]);
                errors.extend(locate(&found, piece.start).take(HOPELESS));
                tables += tables_and_lists(&table.into_inner());
                match (errors.len(), tables) {
                    (HOPELESS.., _) => ParseRefusal::Errors(piece.end),
                    (_, ..=MAX_TABLES_AND_LISTS) => continue,
                    _ => ParseRefusal::Tables,
                }
            }
            Err(excess) => excess,
        };
        let span = match excess {
            ParseRefusal::Errors(at) => at..at,
            ParseRefusal::Value(at) | ParseRefusal::Keys(at) => at..at + 1,
            ParseRefusal::Tables | ParseRefusal::Tokens => 0..0,
        };
        note(text, errors, problems);
        problems.error(span, excess.to_string());
        return false;
    }
    true
}

/// Cuts the text into pieces, between statements.
fn pieces(text: &str) -> impl Iterator<Item = Result<Span, ParseRefusal>> {
    // Where the present piece and the present statement begin, in bytes and in tokens.
    let (mut piece, mut statement, mut depth) = ((0, 0), (0, 0), 0usize);
    let (mut keys, mut is_in_a_plain_key) = (0, true);
    Source::new(text).lex().enumerate().filter_map(move |(count, token)| {
        let (kind, end) = (token.kind(), token.span().end());
        match kind {
            // Where a key could begin, a bracket opens a heading.
            TokenKind::LeftSquareBracket if is_in_a_plain_key => (keys, depth) = (0, depth + 1),
            TokenKind::LeftSquareBracket | TokenKind::LeftCurlyBracket => depth += 1,
            TokenKind::RightSquareBracket | TokenKind::RightCurlyBracket => depth = depth.saturating_sub(1),
            TokenKind::Newline if depth == 0 => (statement, is_in_a_plain_key) = ((end, count), true),
            TokenKind::Dot => is_in_a_plain_key = false,
            TokenKind::Equals => keys += usize::from(std::mem::take(&mut is_in_a_plain_key)),
            _ => {}
        }
        if count > MAX_TOKENS {
            Some(Err(ParseRefusal::Tokens))
        } else if count - statement.1 > MAX_TOKENS_IN_A_VALUE {
            Some(Err(ParseRefusal::Value(statement.0)))
        } else if keys > MAX_KEYS_UNDER_A_HEADING {
            Some(Err(ParseRefusal::Keys(statement.0)))
        } else if kind == TokenKind::Eof || statement.1 - piece.1 >= PIECE {
            Some(Ok(std::mem::replace(&mut piece, statement).0..end))
        } else {
            None
        }
    })
}

/// Dotted keys can nest thousands deep, so this does not recurse.
fn tables_and_lists(root: &DeTable) -> usize {
    let (mut waiting, mut count) = (Vec::from_iter(root.values()), 0);
    while let Some(node) = waiting.pop() {
        match node.get_ref() {
            DeValue::Table(table) => waiting.extend(table.values()),
            DeValue::Array(items) => waiting.extend(items.iter()),
            _ => continue,
        }
        count += 1;
    }
    count
}

fn locate(errors: &[toml::de::Error], offset: usize) -> impl Iterator<Item = (Span, String)> {
    errors.iter().map(move |error| {
        let span = error.span().unwrap_or(0..0);
        (offset + span.start..offset + span.end, format!("this is not valid TOML: {}", error.message()))
    })
}

fn note(text: &str, mut errors: Vec<(Span, String)>, problems: &mut Problems) {
    let mut reported_line_end = None;
    errors.sort_by_key(|(span, _)| span.start);
    for (span, message) in errors {
        // One mistake upsets the rest of its line, so only the first error in a line is reported.
        if reported_line_end.is_some_and(|end| span.start <= end) {
            continue;
        }
        let rest = text.get(span.start..).unwrap_or_default();
        reported_line_end = Some(span.start + rest.find('\n').unwrap_or(rest.len()));
        problems.error(span, message);
    }
}
