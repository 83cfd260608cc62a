//! The verification as one HTML file, to print and sign.

use std::collections::HashMap;

use askama::Template;
use firstout_logic::Plant;

use super::{FindingKind, Verification, findings::TrialRecord};
use crate::{
    phrase::count,
    sheets::{
        Sheet,
        matrix::{Cause, Effect},
    },
};

/// What fits across a landscape page.
const EFFECTS_PER_TABLE: usize = 32;

#[derive(Template)]
#[template(path = "reports/verification.html")]
struct ReportPage<'a> {
    plant: &'a Plant,
    plant_file: &'a str,
    sheet: &'a Sheet,
    outcome: &'a Verification,
    date: String,
    summary: String,
    /// Each fault that was found, for the key.
    faults: Vec<FindingKind>,
    tables: Vec<ReportTable<'a>>,
    trials: Vec<(&'a Cause, Vec<&'a TrialRecord>)>,
}

struct ReportTable<'a> {
    effects: &'a [Effect],
    rows: Vec<(&'a Cause, Vec<Square>)>,
}

struct Square {
    is_linked: bool,
    fault: Option<FindingKind>,
}

impl Verification {
    /// "5 causes, 4 effects, 13 marks, 31 trials: 2 missing, 1 late".
    pub fn summary(&self, sheet: &Sheet) -> String {
        let matrix = &sheet.matrix;
        let sizes = [
            (matrix.causes.len(), "cause"),
            (matrix.effects.len(), "effect"),
            (matrix.link_count(), "mark"),
            (self.records.len(), "trial"),
        ];
        let found = |fault: FindingKind| {
            format!("{} {}", self.findings.iter().filter(|finding| finding.fault == fault).count(), fault.name())
        };
        let faults: Vec<String> = self.faults().into_iter().map(found).collect();
        let result = if faults.is_empty() { "no findings".to_owned() } else { faults.join(", ") };
        format!("{}: {result}", sizes.map(|(number, noun)| count(number, noun)).join(", "))
    }

    fn faults(&self) -> Vec<FindingKind> {
        let faults: std::collections::BTreeSet<FindingKind> =
            self.findings.iter().map(|finding| finding.fault).collect();
        faults.into_iter().collect()
    }
}

pub fn report(plant: &Plant, plant_file: &str, sheet: &Sheet, outcome: &Verification) -> askama::Result<String> {
    let matrix = &sheet.matrix;
    let faults: HashMap<_, FindingKind> =
        outcome.findings.iter().rev().map(|finding| ((finding.cause, finding.effect), finding.fault)).collect();
    let square = |cause: usize, effect: usize| {
        let is_linked = matrix.causes[cause].link(effect).is_some();
        let of_line = [(Some(cause), None), (None, Some(effect))].map(|line| faults.get(&line).copied());
        let is_untried =
            of_line.iter().any(|fault| matches!(fault, Some(FindingKind::NotExercised | FindingKind::Stuck)));
        let own = faults.get(&(Some(cause), Some(effect))).copied();
        Square { is_linked, fault: own.or((is_linked && is_untried).then_some(FindingKind::NotExercised)) }
    };
    let table = |(page, effects): (usize, _)| {
        let effects: &[Effect] = effects;
        let squares =
            |cause: usize| (0..effects.len()).map(|effect| square(cause, page * EFFECTS_PER_TABLE + effect)).collect();
        ReportTable {
            effects,
            rows: matrix.causes.iter().enumerate().map(|(index, cause)| (cause, squares(index))).collect(),
        }
    };
    let tables: Vec<ReportTable> = matrix.effects.chunks(EFFECTS_PER_TABLE).enumerate().map(table).collect();
    let shown =
        tables.iter().flat_map(|table| &table.rows).flat_map(|(_, squares)| squares).filter_map(|square| square.fault);
    let records = |cause: usize| outcome.records.iter().filter(|record| record.cause == cause).collect();
    ReportPage {
        plant,
        plant_file,
        sheet,
        outcome,
        date: jiff::Timestamp::now().strftime("%Y-%m-%d %H:%M UTC").to_string(),
        summary: outcome.summary(sheet),
        faults: shown.collect::<std::collections::BTreeSet<_>>().into_iter().collect(),
        trials: matrix.causes.iter().enumerate().map(|(index, cause)| (cause, records(index))).collect(),
        tables,
    }
    .render()
}
