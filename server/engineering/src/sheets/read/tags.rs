//! Tags as people write them: `PT-101A/B/C`, `PT 101 (A, B)`, `GD-101/102`, `Close XV-101`.

use super::{
    quantity,
    text::{is_one_of, plain_dashes, without_note},
};

/// This leaves room in a block's name for a suffix such as `-HIGH`, which tells a voter from its sensors.
const MAX_TAG_CHARS: usize = 48;
const MAX_TAGS: usize = 16;
/// With a number after them, these are not tags.
const COUNTED: &str =
    "note|notes|area|zone|unit|rev|sil|sheet|page|section|train|step|stage|level|no|of|in|at|to|by|on|is";

#[derive(Debug, Default)]
pub struct ParsedTags {
    pub tags: Vec<String>,
    /// The words beside the tags.
    pub prose: String,
}

fn is_tag_char(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '-' || c == '_'
}

/// Whether a block could have this name.
pub fn is_name(word: &str) -> bool {
    word.chars().all(is_tag_char) && word.contains(|c: char| c.is_ascii_alphanumeric())
}

/// Letters and then a number, as in `XV-101`, `E01` and `10-PT-101A`.
pub fn looks_like_tag(word: &str) -> bool {
    let from_letters = word.trim_start_matches(|c: char| !c.is_ascii_alphabetic());
    word.chars().all(|c| is_tag_char(c) || c == '.')
        && from_letters.contains(|c: char| c.is_ascii_digit())
        && quantity::vote(word).is_none()
        && !is_one_of(from_letters, "m3|Nm3|Sm3|cm2|mmH2O|inH2O|H2S|CO2|O2|N2|H2")
}

/// The tag without what tells the sensors of a group apart: `PT-101` for `PT-101A`, `PT-101-B` and `PT-101-2`.
pub fn stem(tag: &str) -> &str {
    let Some((last, suffix)) = tag.char_indices().next_back() else { return tag };
    let rest = tag[..last].trim_end_matches(['-', '_']);
    let numbered = rest.ends_with(|c: char| c.is_ascii_digit());
    let parted = rest.len() < last;
    let is_suffix = if suffix.is_ascii_alphabetic() { numbered || parted } else { parted && numbered };
    if is_suffix && !rest.is_empty() { rest } else { tag }
}

/// What a group is called: its common stem, or else its first tag.
pub fn common_stem(tags: &[String]) -> String {
    match tags {
        [first, others @ ..]
            if !others.is_empty() && others.iter().all(|tag| stem(tag).eq_ignore_ascii_case(stem(first))) =>
        {
            stem(first).to_owned()
        }
        _ => tags.first().cloned().unwrap_or_default(),
    }
}

/// `PT-101A`, `PT-101B` and so on.
pub fn lettered(tag: &str, count: usize) -> Vec<String> {
    let joint = if tag.ends_with(|c: char| c.is_ascii_digit()) { "" } else { "-" };
    ('A'..='Z').take(count).map(|letter| format!("{tag}{joint}{letter}")).collect()
}

/// Several tags in one cell, in a form that [`parse`] reads back.
pub fn join(tags: &[String]) -> String {
    let ends = tags.iter().skip(1).filter_map(|tag| tag.chars().next_back());
    let short = ends.fold(tags.first().cloned().unwrap_or_default(), |text, letter| format!("{text}/{letter}"));
    if parse(&short).is_ok_and(|named| named.tags == tags) { short } else { tags.join(", ") }
}

/// The letters that say what an instrument does: `PSHH` in `10-PSHH-101A`.
pub fn function_letters(tag: &str) -> String {
    let runs = tag.split(|c: char| !c.is_ascii_alphabetic());
    runs.filter(|run| run.len() > 1).take(1).collect::<String>().to_ascii_uppercase()
}

/// A block's name made of free text, for something that the sheet gives no tag.
pub fn name_from_text(text: &str) -> Option<String> {
    let words: Vec<&str> = text.split(|c: char| !is_tag_char(c)).filter(|word| is_name(word)).collect();
    let name: String = words.join("-").chars().take(MAX_TAG_CHARS).collect();
    (!name.is_empty() && !text.contains(|c: char| c.is_alphabetic() && !c.is_ascii())).then_some(name)
}

fn is_separator(token: &str) -> bool {
    is_one_of(&token.to_ascii_lowercase(), "/|\\|,|;|&|+|and|or")
}

fn is_place_word(word: &str) -> bool {
    is_one_of(&word.to_ascii_lowercase(), "to|from|in|into|at|of|for")
}

/// The heading without an effect's number before its tag: `XV-101` for `E01: XV-101`.
pub fn without_code(heading: &str) -> &str {
    let Some(numbered) = heading.strip_prefix('E') else { return heading };
    let after = numbered.trim_start_matches(|c: char| c.is_ascii_digit());
    let rest = after.trim_start_matches([' ', '\n', ':', '-', '–']);
    let is_code = numbered.len() - after.len() == 2 && after.starts_with([' ', '\n', ':']);
    let is_listed = rest.split_whitespace().next().is_some_and(is_separator);
    let is_other = |tag: &String| !function_letters(tag).is_empty() || !tag.starts_with('E');
    let names_another = || parse(rest).is_ok_and(|named| named.tags.first().is_some_and(is_other));
    if is_code && !is_listed && starts_with_output(rest) && names_another() { rest } else { heading }
}

/// "E01 Close valve on V-100" has a tag too, but not the output's.
fn starts_with_output(text: &str) -> bool {
    let words = tokens(&plain_dashes(text));
    words.iter().take_while(|word| !is_place_word(word)).take(2).any(|word| looks_like_tag(word))
}

/// Words and separators, with the pieces of a tag that spaces or a line break have parted joined again.
fn tokens(text: &str) -> Vec<String> {
    let mut spaced = text.replace("...", "~").replace("..", "~").replace('…', "~").replace(['(', ')', ':'], " ");
    for separator in ["/", "\\", ",", ";", "&", "+", "~"] {
        spaced = spaced.replace(separator, &format!(" {separator} "));
    }
    let is_code = |word: &str| {
        let letters = word.trim_start_matches(|c: char| c.is_ascii_digit() || c == '-');
        (1..=5).contains(&letters.len())
            && letters.chars().all(|c| c.is_ascii_uppercase() || (c.is_ascii_lowercase() && letters.len() <= 2))
            && !is_one_of(&word.to_ascii_lowercase(), COUNTED)
            && !is_separator(word)
    };
    let is_prose = |word: &str| word.len() > 2 && word.chars().all(char::is_alphabetic);
    let words: Vec<&str> = spaced.split_whitespace().collect();
    let mut tokens: Vec<String> = Vec::new();
    for (index, word) in words.iter().enumerate() {
        let numbered = word.starts_with(|c: char| c.is_ascii_digit()) && quantity::vote(word).is_none();
        let before_words = words.get(index + 1).is_some_and(|next| is_prose(next));
        match tokens.last_mut() {
            Some(last) if *word == "-" && (before_words || (is_prose(last) && !is_code(last))) => {}
            Some(last) if last.ends_with('-') || word.starts_with('-') => last.push_str(word),
            Some(last) if is_code(last) && numbered && !looks_like_tag(word) => *last = format!("{last}-{word}"),
            Some(last) if index == 1 && last.parse::<u32>().is_ok() && is_code(word) => {
                *last = format!("{last}-{word}")
            }
            _ => tokens.push(word.trim_end_matches('.').to_owned()),
        }
    }
    // `PT-101A-C` and `A-C` are ranges.
    let split_range = |token: String| match token.as_bytes() {
        [.., b'0'..=b'9', b'A', b'-', b'B'..=b'P'] | [b'A', b'-', b'B'..=b'P'] => {
            vec![token[..token.len() - 2].to_owned(), "~".to_owned(), token[token.len() - 1..].to_owned()]
        }
        _ => vec![token],
    };
    tokens.into_iter().flat_map(split_range).collect()
}

/// `last` with its end replaced: `B` after `PT-101A`, `102` after `GD-101`.
fn sibling(last: &str, end: &str) -> Option<String> {
    let unlettered = last.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    if end.chars().all(|c| c.is_ascii_alphabetic()) {
        return (last.len() - unlettered.len() == end.len()).then(|| format!("{unlettered}{end}"));
    }
    let prefix = unlettered.trim_end_matches(|c: char| c.is_ascii_digit());
    let had = unlettered.len() - prefix.len();
    let has = end.chars().take_while(char::is_ascii_digit).count();
    (has > 0 && is_name(end)).then(|| format!("{}{end}", &unlettered[..prefix.len() + had.saturating_sub(has)]))
}

/// The tags after `first`, up to and including `last`, where the two differ only in a final letter.
fn through(first: &str, last: &str) -> Option<Vec<String>> {
    let from = first.chars().next_back()?;
    let to = last.chars().next_back()?;
    let fits = from.is_ascii_alphabetic() && to.is_ascii_alphabetic() && from < to && stem(first) == stem(last);
    fits.then(|| (from..=to).skip(1).map(|letter| format!("{}{letter}", &first[..first.len() - 1])).collect())
}

/// No tags and no error means that the cell holds only words.
pub fn parse(text: &str) -> Result<ParsedTags, String> {
    let text = plain_dashes(without_note(text));
    let unclear = || "does not say for certain which tags it means".to_owned();
    let listed: Vec<&str> = text.split(", ").collect();
    let is_capitals = |tag: &str| tag.len() > 2 && !tag.contains(|c: char| c.is_ascii_digit() || c.is_lowercase());
    let is_whole = |tag: &&str| is_name(tag) && (looks_like_tag(tag) || is_capitals(tag));
    let mut named = ParsedTags::default();
    if listed.len() > 1 && listed.iter().all(is_whole) {
        named.tags = listed.into_iter().map(String::from).collect();
        return within_limits(named);
    }
    let mut prose: Vec<String> = Vec::new();
    let mut after_tag = false;
    let mut separated = false;
    let mut ranged = false;
    for token in tokens(&text) {
        let last = named.tags.last().filter(|_| after_tag).cloned();
        let is_range = is_one_of(&token.to_ascii_lowercase(), "~|to|thru");
        let is_short = token.len() <= 2 && token.chars().all(|c| c.is_ascii_alphabetic());
        let is_number = token.starts_with(|c: char| c.is_ascii_digit()) && quantity::vote(&token).is_none();
        let tag = match last.as_deref() {
            Some(_) if is_separator(&token) || is_range => {
                (separated, ranged) = (true, is_range);
                continue;
            }
            // In "Stop P-101 feed to V-100", the vessel only says where.
            None if !named.tags.is_empty() && prose.last().is_some_and(|word| is_place_word(word)) => {
                prose.push(token);
                continue;
            }
            _ if looks_like_tag(&token) => token.replace('.', "-"),
            Some(last) if separated && (is_short || is_number) => sibling(last, &token).ok_or_else(unclear)?,
            Some(last) if token.len() == 1 && is_short && stem(last) == last => {
                named.tags.pop();
                format!("{last}{token}")
            }
            Some(_) if is_number || (token.len() == 1 && is_short) => return Err(unclear()),
            _ => {
                prose.push(token);
                (after_tag, separated, ranged) = (false, false, false);
                continue;
            }
        };
        // `LSH/LSL-101` is two tags, of which only one is whole.
        if prose.last().is_some_and(|word| word == "/") {
            return Err(unclear());
        }
        match last.filter(|_| ranged) {
            Some(first) => named.tags.extend(through(&first, &tag).ok_or_else(unclear)?),
            None => named.tags.push(tag),
        }
        (after_tag, separated, ranged) = (true, false, false);
    }
    named.prose = prose.join(" ");
    within_limits(named)
}

fn within_limits(named: ParsedTags) -> Result<ParsedTags, String> {
    let is_repeated =
        |(index, tag): (usize, &String)| named.tags[..index].iter().any(|other| other.eq_ignore_ascii_case(tag));
    match () {
        _ if named.tags.len() > MAX_TAGS => Err(format!("names more tags than the limit of {MAX_TAGS}")),
        _ if named.tags.iter().any(|tag| tag.len() > MAX_TAG_CHARS) => {
            Err(format!("has a tag longer than the limit of {MAX_TAG_CHARS} characters"))
        }
        _ if named.tags.iter().enumerate().any(is_repeated) => Err("names one tag twice".to_owned()),
        _ => Ok(named),
    }
}

/// Whether there is a tag anywhere in `text`.
pub fn has_tag(text: &str) -> bool {
    text.len() < 500 && parse(text).map_or(true, |named| !named.tags.is_empty())
}

/// Whether `text` is tags and nothing else.
pub fn is_only_tags(text: &str) -> bool {
    text.len() < 500 && parse(text).is_ok_and(|named| !named.tags.is_empty() && named.prose.is_empty())
}
