//! Reads a scenario file against its plant.

use std::sync::Arc;

use super::{Item, Scenario, Step};
use crate::{
    Access, Bits, Change, Kind, Literal, Millis, Parameter, Plant, Problem, Status, Value,
    document::{self, Entry, Table},
    problem::Problems,
};

pub const MAX_SCENARIO_BYTES: usize = 16 << 20;
/// This is eight weeks at 50 ms.
const MAX_SCANS: u64 = 100_000_000;
const MAX_NAME_CHARS: usize = 500;
/// Above this a weighted integer no longer fits a TOML number exactly.
const MAX_WEIGHT: f64 = (1_u64 << 53) as f64;

impl Scenario {
    /// The scenario, or every error in it.
    pub fn load(text: &str, plant: &Arc<Plant>) -> Result<Scenario, Vec<Problem>> {
        let mut problems = Problems::default();
        read(text, plant, &mut problems).filter(|_| problems.errors() == 0).ok_or_else(|| problems.sorted())
    }
}

fn read(text: &str, plant: &Arc<Plant>, problems: &mut Problems) -> Option<Scenario> {
    if text.len() > MAX_SCENARIO_BYTES {
        problems.error(0..0, format!("a scenario may hold at most {} MiB", MAX_SCENARIO_BYTES >> 20));
        return None;
    }
    let root = document::parse(text, problems);
    if problems.errors() > 0 {
        return None;
    }
    let mut file = Entry::root(&root).table(problems)?;
    let name = file.take("name").and_then(|entry| entry.text(MAX_NAME_CHARS, problems)).unwrap_or_default().to_owned();
    let entries = file.take("step").and_then(|entry| entry.items(problems)).unwrap_or_default();
    file.refuse_rest(problems);
    if entries.is_empty() {
        problems.error(0..0, "a scenario needs at least one [[step]]");
    }
    let mut scans_left = MAX_SCANS;
    let steps = entries.iter().filter_map(|entry| read_step(entry, plant, &mut scans_left, problems)).collect();
    Some(Scenario { name, plant: plant.clone(), steps })
}

fn read_step(entry: &Entry, plant: &Plant, scans_left: &mut u64, problems: &mut Problems) -> Option<Step> {
    let mut table = entry.table(problems)?;
    let written = |parameter: Parameter, literal: &Literal| parameter.parse(literal);
    let named = |path: &str, suggest| plant.look_up(path, suggest);
    let stored = |path: &str, suggest| plant.find_stored(path).map_or_else(|| named(path, suggest), Ok);
    let step = Step {
        name: table.take("name").and_then(|entry| entry.text(MAX_NAME_CHARS, problems)).map(str::to_owned),
        restore: items(table.take("restore"), &stored, restored, problems),
        restore_status: items(table.take("restore_status"), &stored, status, problems),
        set: items(table.take("set"), &named, written, problems),
        status: items(table.take("status"), &named, status, problems),
        refused: items(table.take("refused"), &named, written, problems),
        late: table.take("late").and_then(|entry| entry.whole(0..=MAX_SCANS, problems)).unwrap_or(0),
        scans: scans(&mut table, plant, scans_left, problems).unwrap_or(1),
        expect: items(table.take("expect"), &named, expected, problems),
        expect_status: items(table.take("expect_status"), &named, status, problems),
    };
    table.refuse_rest(problems);
    Some(step)
}

/// A time that is no whole number of scans is rounded up.
fn scans(table: &mut Table, plant: &Plant, scans_left: &mut u64, problems: &mut Problems) -> Option<u64> {
    let (entry, scans) = match (table.take("scans"), table.take("seconds")) {
        (None, None) => return None,
        (Some(entry), None) => (entry.clone(), Ok(entry.whole(0..=MAX_SCANS, problems)?)),
        (None, Some(entry)) => {
            let time = Millis::from_seconds(entry.number(problems)?)
                .ok_or_else(|| format!("`seconds` must be from 0 to {}", Millis::LONGEST));
            (entry, time.map(|time| time.0.div_ceil(plant.scan.0)))
        }
        (Some(_), Some(entry)) => (entry, Err("a step takes `scans` or `seconds`, not both".to_owned())),
    };
    let scans = problems.check(entry.span(), scans)?;
    *scans_left = problems.check(
        entry.span(),
        scans_left.checked_sub(scans).ok_or_else(|| format!("a scenario may run at most {MAX_SCANS} scans")),
    )?;
    Some(scans)
}

fn status(parameter: Parameter, literal: &Literal) -> Result<Status, String> {
    match literal {
        Literal::Text(text) => text.parse().map_err(|why| format!("{parameter}: {why}")),
        _ => Err(format!("{parameter}: a status is a name in quotes, such as \"Bad\"")),
    }
}

fn restored(parameter: Parameter, literal: &Literal) -> Result<Change, String> {
    let row = parameter.row();
    if row.access == Access::Setting {
        return Err(format!("{parameter} is a setting; change it in the plant file"));
    }
    Change::parse(parameter, literal, Status::Good).ok_or_else(|| format!("{parameter} takes {}", row.kind.describe()))
}

fn expected(parameter: Parameter, literal: &Literal) -> Result<Value, String> {
    match (parameter.row().kind, literal) {
        (Kind::Bits, Literal::Number(weight)) if weight.fract() == 0.0 && (0.0..=MAX_WEIGHT).contains(weight) => {
            Ok(Value::Bits(Bits::from_weight(*weight as u64)))
        }
        _ => parameter.parse(literal),
    }
}

/// `{ TAG.PARAMETER = value }`, in the order written. TOML itself gathers the keys by tag.
fn items<'p, T>(
    entry: Option<Entry>,
    find: &impl Fn(&str, bool) -> Result<Parameter<'p>, String>,
    parse: impl Fn(Parameter, &Literal) -> Result<T, String>,
    problems: &mut Problems,
) -> Vec<Item<T>> {
    let mut leaves = Vec::new();
    for outer in entry.and_then(|entry| entry.entries(problems)).unwrap_or_default() {
        if outer.is_table() {
            let inner = outer.entries(problems).into_iter().flatten();
            leaves.extend(inner.map(|inner| (format!("{}.{}", outer.key, inner.key), inner)));
        } else {
            leaves.push((outer.key.to_owned(), outer));
        }
    }
    leaves.sort_by_key(|(_, leaf)| leaf.key_span.start);
    let read = |(path, leaf): (String, Entry)| {
        let parameter = problems.check(leaf.key_span.clone(), find(&path, problems.may_suggest()))?;
        let literal = leaf.literal(problems)?;
        let value = problems.check(leaf.span(), parse(parameter, &literal))?;
        Some(Item { slot: parameter.slot(), value, span: leaf.key_span.start..leaf.span().end })
    };
    leaves.into_iter().filter_map(read).collect()
}
