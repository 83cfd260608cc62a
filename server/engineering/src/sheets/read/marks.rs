//! What a mark in the body of the matrix means.
//!
//! `--mark` decides first, then the legend, then the customary marks. A legend counts only if every word of its entry
//! is understood.

use std::str::FromStr;

use firstout_logic::{Millis, words::clip};

use super::{
    legend::{Legend, mark_key},
    quantity,
    text::{Words, is_blank, is_one_of},
};

const CROSSES: &str = "X|×|Х|✕|✖|✗|✘|☒|●|•|⬤|⚫|■|▪|◼|◆|♦|✓|✔|√|☑|✅";
const AFFIRMATIVES: &str = "Y|YES|1|1.0|TRUE|S/D";
const NEGATIVES: &str = "0|0.0|N|NO|FALSE|☐";
const TRIPS: &str = "trip|trips|tripped|shutdown|isolate|activate|activates|sound|action|de|deenergise|deenergize";
const FILLERS: &str = "the|a|an|to|and|or|this|is|of|valve|valves|pump|motor|output|effect|cause|equipment|device|\
    switch|turn|signal|command|down|immediate|immediately|direct|executive|automatic|latched";
const WAITS: &str = "after|delay|delayed|timer|time|with|by";
const CAUTIONS: &str =
    "alarm|permissive|permit|inhibit|manual|bypass|override|reset|conditional|only|not|no|indication";

/// Where an action leaves its equipment. One output cannot go both ways.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SafeState {
    Closed,
    Open,
    Stopped,
    Running,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Mark {
    pub delay: Millis,
    pub safe_state: Option<SafeState>,
    pub footnote: Option<String>,
}

/// What `--mark` says that a mark means: `None` is no link.
#[derive(Clone, Debug)]
pub struct MarkOption {
    mark: String,
    delay: Option<Millis>,
}

pub struct Marks<'a> {
    pub legend: &'a Legend,
    pub given: &'a [MarkOption],
}

impl SafeState {
    fn of_word(word: &str) -> Option<SafeState> {
        let safe_states = [
            ("close|closed|closes|cl|shut|fc", SafeState::Closed),
            ("open|opened|opens|op|vent|fo", SafeState::Open),
            ("stop|stopped|stops|off", SafeState::Stopped),
            ("start|starts|run|on", SafeState::Running),
        ];
        safe_states.into_iter().find(|(words, _)| is_one_of(word, words)).map(|(_, safe_state)| safe_state)
    }

    /// The first action that `text` names.
    pub fn within(text: &str) -> Option<SafeState> {
        Words::of(text).iter().find_map(SafeState::of_word)
    }

    pub fn opposes(self, other: SafeState) -> bool {
        use SafeState::*;
        matches!((self, other), (Closed, Open) | (Open, Closed) | (Stopped, Running) | (Running, Stopped))
    }
}

impl FromStr for MarkOption {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<MarkOption, Self::Err> {
        let usage = "expected MARK=trip, MARK=none, or a delay as in MARK=5s";
        let (mark, meaning) = text.rsplit_once('=').filter(|(mark, _)| !mark.trim().is_empty()).ok_or(usage)?;
        let delay = match meaning.trim().to_lowercase().as_str() {
            "trip" | "x" => Some(Millis::ZERO),
            "none" => None,
            time => Some(quantity::take_time(time).filter(|(_, rest)| rest.trim().is_empty()).ok_or(usage)?.0),
        };
        Ok(MarkOption { mark: mark_key(mark), delay })
    }
}

/// Whether this is an X, a bullet or a tick, which can only be a mark wherever it stands.
pub fn is_cross(text: &str) -> bool {
    text.len() <= 4 && is_one_of(&text.to_uppercase(), CROSSES)
}

/// A mark that needs no legend.
pub fn is_customary(text: &str) -> bool {
    text.len() <= 24 && customary(text).is_some()
}

/// A cell that could be a mark of some kind, and not a sentence.
pub fn is_short(text: &str) -> bool {
    !is_blank(text) && (text.chars().count() <= 4 || is_customary(text))
}

pub fn starts_with_action(text: &str) -> bool {
    let words = Words::of(text);
    words.starts_with(TRIPS) || words.iter().next().is_some_and(|first| SafeState::of_word(first).is_some())
}

fn customary(text: &str) -> Option<Mark> {
    let is_plain = |text: &str| is_cross(text) || is_one_of(&mark_key(text), AFFIRMATIVES) || text == "*";
    if is_plain(text) {
        return Some(Mark::default());
    }
    match quantity::take_time(text) {
        Some((delay, rest))
            if rest.trim_matches([' ', '(', ')', ',']).is_empty()
                || is_cross(rest.trim_matches([' ', '(', ')', ','])) =>
        {
            Some(Mark { delay, ..Mark::default() })
        }
        Some(_) => understood(text),
        None if text.chars().all(|c| c.is_alphabetic() || matches!(c, ' ' | '-' | '\n')) => understood(text),
        None => None,
    }
}

/// Reads words that mean only "trip", with or without a definite delay.
fn understood(text: &str) -> Option<Mark> {
    let (delay, rest) = quantity::take_time(text).map_or((None, text.to_owned()), |(delay, rest)| (Some(delay), rest));
    let words = Words::of(&rest);
    let acts = |word: &str| SafeState::of_word(word).is_some() || is_one_of(word, TRIPS);
    let de_energises = words.has("de energise|de energize|de energised|de energized");
    let is_known = |word: &str| {
        acts(word)
            || is_one_of(word, FILLERS)
            || (de_energises && word.starts_with("energi"))
            || (delay.is_some() && is_one_of(word, WAITS))
    };
    let safe_states: Vec<SafeState> = words.iter().filter_map(SafeState::of_word).collect();
    let agree = safe_states.iter().all(|safe_state| safe_states.iter().all(|other| !safe_state.opposes(*other)));
    (words.iter().any(acts) && words.iter().all(is_known) && agree).then(|| Mark {
        delay: delay.unwrap_or_default(),
        safe_state: safe_states.first().copied(),
        footnote: None,
    })
}

/// The ways to read `text` as a mark and the label of a footnote: `CLa`, `X1`, `X (2)`, `X²`, `X*`, `X note 3`.
fn with_footnote(text: &str) -> impl Iterator<Item = (&str, String)> {
    text.char_indices().skip(1).take(24).map(|(at, _)| {
        let label = text[at..].replace("Note", "").replace("note", "").replace("NOTE", "");
        let digit = |c: char| {
            "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().zip('0'..='9').find(|(raised, _)| *raised == c).map_or(c, |(_, digit)| digit)
        };
        (text[..at].trim_end(), label.trim_matches([' ', '\n', '(', ')', '[', ']', ',']).chars().map(digit).collect())
    })
}

impl Marks<'_> {
    /// `None` is no link. The error completes a sentence that begins with the mark.
    pub fn read(&self, text: &str) -> Result<Option<Mark>, String> {
        if let Some(mapping) = self.given.iter().rfind(|mapping| mapping.mark == mark_key(text)) {
            return Ok(mapping.delay.map(|delay| Mark { delay, ..Mark::default() }));
        }
        let is_negative = is_blank(text) || is_one_of(&mark_key(text), NEGATIVES);
        if let Some(meaning) = self.legend.meaning(text) {
            return self.by_legend(text, &meaning, is_negative);
        }
        if is_negative {
            return Ok(None);
        }
        if let Some(mark) = customary(text) {
            return Ok(Some(mark));
        }
        for (base, label) in with_footnote(text).filter(|(_, label)| !label.contains(char::is_uppercase)) {
            let Some(note) = self.legend.footnote(&label).filter(|_| !base.ends_with(|c: char| c.is_ascii_digit()))
            else {
                continue;
            };
            let Ok(Some(mark)) = self.read(base) else { continue };
            if quantity::take_time(note).is_some()
                || Words::of(note).has("delay|delayed|timer|alarm only|no trip|deleted")
            {
                return Err(format!("has a footnote that changes it (\"{}\")", clip(note)));
            }
            return Ok(Some(Mark { footnote: Some(note.to_owned()), ..mark }));
        }
        Err("is not a known mark".to_owned())
    }

    fn by_legend(&self, text: &str, meaning: &str, is_negative: bool) -> Result<Option<Mark>, String> {
        let words = Words::of(meaning);
        if words.is("no action|no effect|no trip|none|not applicable|not used|no link|no") {
            return Ok(None);
        }
        // A legend may word an X in any way, so long as it does not make something else of it.
        let is_qualified = words.has("delay|delayed|timer|only|energise|energize") && !words.has("de");
        let is_other =
            is_qualified || quantity::take_time(meaning).is_some() || (words.has(CAUTIONS) && !words.has(TRIPS));
        match (understood(meaning), customary(text)) {
            (Some(mark), _) => Ok(Some(mark)),
            (None, Some(mark)) if !is_other => Ok(Some(mark)),
            (None, _) if is_negative && words.has("no|not|none") => Ok(None),
            (None, _) => Err(format!("is \"{}\" in the legend, which is not plainly a trip", clip(meaning))),
        }
    }
}
