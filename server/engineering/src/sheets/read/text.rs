//! Matching text by its words, whatever its case and punctuation.

/// Lower-case words, with one space between them and one at each end.
pub struct Words(String);

impl Words {
    pub fn of(text: &str) -> Words {
        let mut spaced = String::from(" ");
        for word in text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()) {
            spaced.push_str(&word.to_lowercase());
            spaced.push(' ');
        }
        Words(spaced)
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &str> {
        self.0.split_whitespace()
    }

    pub fn len(&self) -> usize {
        self.iter().count()
    }

    /// Whether it is one of `phrases`, which `|` separates.
    pub fn is(&self, phrases: &str) -> bool {
        is_one_of(self.0.trim(), phrases)
    }

    /// Whether it contains one of `phrases`.
    pub fn has(&self, phrases: &str) -> bool {
        let whole =
            |at: usize, phrase: &str| self.0[..at].ends_with(' ') && self.0[at + phrase.len()..].starts_with(' ');
        phrases.split('|').any(|phrase| self.0.match_indices(phrase).any(|(at, _)| whole(at, phrase)))
    }

    pub fn starts_with(&self, words: &str) -> bool {
        self.iter().next().is_some_and(|first| is_one_of(first, words))
    }
}

pub fn is_one_of(word: &str, words: &str) -> bool {
    words.split('|').any(|other| other == word)
}

/// Every kind of dash as a hyphen.
pub fn plain_dashes(text: &str) -> String {
    text.replace(['‐', '‑', '‒', '–', '—', '−'], "-")
}

/// What people write to say that a cell does not apply.
pub fn is_blank(text: &str) -> bool {
    plain_dashes(text).chars().all(|c| matches!(c, '-' | '_' | '.' | '/' | ' '))
        || (!text.starts_with('#') && Words::of(text).is("n a|na|none|nil|not applicable"))
}

/// What people write while a value is still open.
pub fn is_pending(text: &str) -> bool {
    text.contains('?') || Words::of(text).has("tbd|tba|tbc|hold|later|xxx|vendor")
}

/// The text without a reference to a note at its end: `3.5 bar (note 2)`, `PT-101*`.
pub fn without_note(text: &str) -> &str {
    let lower = text.to_ascii_lowercase();
    let reference =
        ["(see note", "(note", "[note", " see note", " note ", "\nnote "].iter().find_map(|start| lower.find(start));
    let kept = reference.filter(|at| *at > 0).map_or(text, |at| &text[..at]);
    kept.trim_end_matches(['*', '†', ' ', '\n'])
}

/// Letters and digits alone, in capitals: `pt 101a` and `PT-101A` are one tag.
pub fn key(text: &str) -> String {
    text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_uppercase).collect()
}
