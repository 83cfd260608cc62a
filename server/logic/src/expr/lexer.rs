//! Text to tokens.

use super::{Fault, fault};
use crate::Span;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'t> {
    Number(f64),
    /// A keyword, or a parameter written bare.
    Word(&'t str),
    /// A parameter in single quotes.
    Path(&'t str),
    /// A value name in double quotes.
    Name(&'t str),
    Symbol(&'static str),
    End,
}

/// Longer symbols come before those they begin with.
const SYMBOLS: [&str; 17] = [":=", "<=", ">=", "<>", "=", "<", ">", "+", "-", "*", "/", "(", ")", "[", "]", ",", ";"];
/// People bring these operators from other languages, so the error names the right one.
const FOREIGN: [(&str, &str); 5] = [("==", "="), ("!=", "<>"), ("&", "AND"), ("|", "OR"), ("!", "NOT")];

/// The tokens of `text`, ending with [`Token::End`].
pub(super) fn tokens(text: &str) -> Result<Vec<(Token<'_>, Span)>, Fault> {
    let mut found = Vec::new();
    let mut rest = text.trim_start();
    while let Some(first) = rest.chars().next() {
        let start = text.len() - rest.len();
        let length = match comment_length(rest) {
            Some(Some(length)) => length,
            Some(None) => return fault(start..start + 2, "this comment is never closed with `*)`"),
            None => {
                let (token, length) = token(rest, first, start)?;
                found.push((token, start..start + length));
                length
            }
        };
        rest = rest[length..].trim_start();
    }
    let end = text.trim_end().len();
    found.push((Token::End, end..end));
    Ok(found)
}

/// `None` where no comment begins; `Some(None)` for one that never ends.
fn comment_length(rest: &str) -> Option<Option<usize>> {
    if rest.starts_with("//") {
        return Some(Some(rest.find('\n').unwrap_or(rest.len())));
    }
    Some(rest.strip_prefix("(*")?.find("*)").map(|end| end + 4))
}

fn token(rest: &str, first: char, start: usize) -> Result<(Token<'_>, usize), Fault> {
    let word_length = |from: usize| {
        from + rest[from..]
            .find(|c: char| !c.is_ascii_alphanumeric() && c != '_' && c != '.')
            .unwrap_or(rest.len() - from)
    };
    if let Some((foreign, ours)) = FOREIGN.iter().find(|(foreign, _)| rest.starts_with(foreign)) {
        return fault(start..start + foreign.len(), format!("write `{ours}`, not `{foreign}`"));
    }
    if let Some(symbol) = SYMBOLS.iter().find(|symbol| rest.starts_with(**symbol)) {
        return Ok((Token::Symbol(symbol), symbol.len()));
    }
    match first {
        '\'' | '"' => match rest[1..].split_once(first) {
            Some((inside, _)) => {
                Ok((if first == '"' { Token::Name(inside) } else { Token::Path(inside) }, inside.len() + 2))
            }
            None => fault(start..start + 1, "this quote is never closed"),
        },
        '0'..='9' | '.' => {
            let mut length = word_length(0);
            if rest[..length].ends_with(['e', 'E']) && rest[length..].starts_with(['+', '-']) {
                length = word_length(length + 1);
            }
            match rest[..length].replace('_', "").parse::<f64>() {
                Ok(number) if number.is_finite() => Ok((Token::Number(number), length)),
                _ => fault(
                    start..start + length,
                    "this is not a number; a tag that starts with a digit or holds a hyphen goes in single quotes",
                ),
            }
        }
        'a'..='z' | 'A'..='Z' | '_' => Ok((Token::Word(&rest[..word_length(0)]), word_length(0))),
        _ => fault(
            start..start + first.len_utf8(),
            format!("`{}` has no meaning in an expression", first.escape_debug()),
        ),
    }
}
