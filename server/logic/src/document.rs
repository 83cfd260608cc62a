//! Reads TOML tables key by key, noting each fault with its place and carrying on.

use std::ops::RangeInclusive;

use toml::{Spanned, de::DeValue};

use crate::{
    Literal, Span,
    problem::Problems,
    syntax,
    words::{self, clip},
};

pub(crate) type Node<'t> = Spanned<DeValue<'t>>;

/// Parses as much of `text` as it can, and notes its syntax errors.
pub(crate) fn parse<'t>(text: &'t str, problems: &mut Problems) -> Node<'t> {
    Spanned::new(0..0, DeValue::Table(syntax::parse(text, problems)))
}

/// One `key = value`.
#[derive(Clone)]
pub(crate) struct Entry<'d> {
    pub key: &'d str,
    pub key_span: Span,
    pub node: &'d Node<'d>,
}

impl<'d> Entry<'d> {
    pub fn root(node: &'d Node<'d>) -> Entry<'d> {
        Entry { key: "the file", key_span: 0..0, node }
    }

    pub fn span(&self) -> Span {
        self.node.span()
    }

    pub fn as_str(&self) -> Option<&'d str> {
        self.node.get_ref().as_str()
    }

    pub fn is_table(&self) -> bool {
        self.node.get_ref().is_table()
    }

    /// Whether it holds nothing but tables with a `type`, as `PT` does in `[block.PT.101]`.
    pub fn holds_only_blocks(&self) -> bool {
        let is_headed = |node: &Node| node.get_ref().as_table().is_some_and(|table| table.contains_key("type"));
        self.node.get_ref().as_table().is_some_and(|table| !table.is_empty() && table.values().all(is_headed))
    }

    fn expect<T>(&self, found: Option<T>, wanted: &str, problems: &mut Problems) -> Option<T> {
        problems.check(self.span(), found.ok_or_else(|| format!("`{}` must be {wanted}", clip(self.key))))
    }

    pub fn text(&self, max_chars: usize, problems: &mut Problems) -> Option<&'d str> {
        let text = self.expect(self.as_str(), "text in quotes", problems)?;
        let fits = text.chars().nth(max_chars).is_none().then_some(text);
        self.expect(fits, &format!("at most {max_chars} characters long"), problems)
    }

    pub fn flag(&self, problems: &mut Problems) -> Option<bool> {
        self.expect(self.node.get_ref().as_bool(), "true or false", problems)
    }

    pub fn number(&self, problems: &mut Problems) -> Option<f64> {
        self.expect(number(self.node).filter(|number| number.is_finite()), "a number", problems)
    }

    pub fn whole<T>(&self, range: RangeInclusive<T>, problems: &mut Problems) -> Option<T>
    where
        T: TryFrom<i64> + PartialOrd + std::fmt::Display,
    {
        let whole = number(self.node).filter(|number| number.fract() == 0.0);
        let found = whole.and_then(|number| T::try_from(number as i64).ok()).filter(|number| range.contains(number));
        self.expect(found, &format!("a whole number from {} to {}", range.start(), range.end()), problems)
    }

    /// One of `choices`, by its name.
    pub fn choice<T: Copy>(&self, choices: &[(&str, T)], problems: &mut Problems) -> Option<T> {
        let text = self.expect(self.as_str(), "text in quotes", problems)?;
        let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
        let chosen = words::choose(text, &names).map_err(|why| format!("`{}`: {why}", clip(self.key)));
        problems.check(self.span(), chosen).map(|index| choices[index].1)
    }

    pub fn literal(&self, problems: &mut Problems) -> Option<Literal> {
        self.expect(literal(self.node), "a number, true, false, text or a list", problems)
    }

    /// The members of a list, each under the list's key.
    pub fn items(&self, problems: &mut Problems) -> Option<Vec<Entry<'d>>> {
        let items = self.expect(self.node.get_ref().as_array(), "a list in square brackets", problems)?;
        Some(items.iter().map(|node| Entry { key: self.key, key_span: node.span(), node }).collect())
    }

    /// Two different numbers, such as the ends of a scale.
    pub fn pair(&self, problems: &mut Problems) -> Option<[f64; 2]> {
        let numbers: Option<Vec<f64>> = self.items(problems)?.iter().map(|item| number(item.node)).collect();
        let pair = numbers.and_then(|numbers| <[f64; 2]>::try_from(numbers).ok());
        let usable = pair.filter(|[low, high]| low != high && (high - low).is_finite());
        self.expect(usable, "two different numbers, such as [0, 100]", problems)
    }

    /// The entries of a table, in file order.
    pub fn entries(&self, problems: &mut Problems) -> Option<Vec<Entry<'d>>> {
        let table = self.expect(self.node.get_ref().as_table(), "a table of keys and values", problems)?;
        let mut entries: Vec<Entry> =
            table.iter().map(|(key, node)| Entry { key: key.get_ref(), key_span: key.span(), node }).collect();
        entries.sort_by_key(|entry| entry.key_span.start);
        Some(entries)
    }

    pub fn table(&self, problems: &mut Problems) -> Option<Table<'d>> {
        Some(Table { owner: self.clone(), left: self.entries(problems)?, known: Vec::new() })
    }
}

fn number(node: &Node) -> Option<f64> {
    match node.get_ref() {
        DeValue::Integer(whole) => i64::from_str_radix(whole.as_str(), whole.radix()).ok().map(|whole| whole as f64),
        DeValue::Float(float) => float.as_str().parse().ok(),
        _ => None,
    }
}

fn literal(node: &Node) -> Option<Literal> {
    match node.get_ref() {
        DeValue::Boolean(flag) => Some(Literal::Bool(*flag)),
        DeValue::String(text) => Some(Literal::Text(text.to_string())),
        DeValue::Array(items) => items.iter().map(literal).collect::<Option<_>>().map(Literal::List),
        _ => number(node).map(Literal::Number),
    }
}

/// A table whose known keys are taken out one by one; what is left over is unknown.
pub(crate) struct Table<'d> {
    owner: Entry<'d>,
    left: Vec<Entry<'d>>,
    known: Vec<&'static str>,
}

impl<'d> Table<'d> {
    pub fn take(&mut self, key: &'static str) -> Option<Entry<'d>> {
        self.known.push(key);
        self.take_unlisted(key)
    }

    /// For a key that gets an error of its own, and is never offered as one of the table's.
    pub fn take_unlisted(&mut self, key: &str) -> Option<Entry<'d>> {
        let position = self.left.iter().position(|entry| entry.key.eq_ignore_ascii_case(key))?;
        Some(self.left.remove(position))
    }

    pub fn require(&mut self, key: &'static str, problems: &mut Problems) -> Option<Entry<'d>> {
        let entry = self.take(key).ok_or_else(|| format!("`{}` needs the key `{key}`", clip(self.owner.key)));
        problems.check(self.owner.key_span.clone(), entry)
    }

    pub fn into_rest(self) -> Vec<Entry<'d>> {
        self.left
    }

    pub fn refuse_rest(self, problems: &mut Problems) {
        for entry in &self.left {
            let key = clip(entry.key);
            let message = if self.known.iter().any(|known| known.eq_ignore_ascii_case(entry.key)) {
                format!("`{key}` is given twice")
            } else if let Some(near) = words::closest(entry.key, &self.known) {
                format!("unknown key `{key}`; did you mean `{near}`?")
            } else {
                format!("unknown key `{key}`; the keys here are {}", words::list(&self.known, "and"))
            };
            problems.error(entry.key_span.clone(), message);
        }
    }
}
