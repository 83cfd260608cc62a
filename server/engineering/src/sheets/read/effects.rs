//! Reads each effect from the rows of the header above its column.

use std::collections::HashMap;

use firstout_logic::Millis;

use super::{
    SheetReader, columns,
    heading::Field,
    marks::{self, SafeState},
    quantity, tags,
    text::{Words, is_blank, is_pending},
};
use crate::sheets::{grid::Cell, matrix::Effect};

/// An effect, and each cell that says which way it moves.
pub struct EffectHeader<'g> {
    pub effect: Effect,
    pub safe_states: Vec<(SafeState, &'g Cell)>,
}

impl<'g> SheetReader<'g> {
    pub fn effects(&mut self, rows_below: &[u32]) -> Vec<EffectHeader<'g>> {
        let grid = self.grid;
        let effects = self.effects;
        let first = effects.columns.first().copied().unwrap_or_default();
        let rows =
            columns::header_rows(self.layout).chain(rows_below.iter().copied()).filter(|row| *row != effects.tag_row);
        let rows: Vec<_> = rows
            .map(|row| (row, columns::label(grid, self.layout, row, first)))
            .filter(|(row, label)| label.is_some() || effects.fill(grid, *row))
            .collect();
        effects.columns.iter().map(|column| self.effect(*column, &rows)).collect()
    }

    fn effect(&mut self, column: u32, rows: &[(u32, Option<(Field, &Cell)>)]) -> EffectHeader<'g> {
        let grid = self.grid;
        let tag_row = self.effects.tag_row;
        let mut effect =
            Effect { at: grid.place(tag_row, column), source: grid.column_in_words(column), ..Effect::default() };
        let mut safe_states = Vec::new();
        let mut described = Vec::new();
        let mut unlabelled = Vec::new();
        let mut action = None;
        if let Some(cell) = self.cell(tag_row, column) {
            let (outputs, prose) = self.tags(&Cell { text: tags::without_code(&cell.text).into(), ..cell.clone() });
            (effect.tag, effect.outputs) = (tags::common_stem(&outputs), outputs);
            unlabelled.extend((!prose.is_empty()).then(|| cell.line()));
        }
        for (row, label) in rows {
            let field = label.map(|(field, _)| field);
            let cell = match field {
                Some(Field::Delay | Field::Reset | Field::FailState) => self.cell(*row, column),
                _ => self.description_cell(*row, column),
            };
            let Some(cell) = cell.filter(|cell| !is_blank(&cell.text)) else { continue };
            let words = Words::of(&cell.text);
            if words.has("energise to trip|energize to trip|energised to trip|energized to trip|ett|nde")
                && !words.has("de")
            {
                effect.energises = Some(cell.at);
            }
            let is_time = quantity::take_time(&cell.text).is_some_and(|(_, rest)| rest.trim().is_empty());
            match field {
                Some(Field::Delay) => effect.delay = self.delay(cell, label.map_or("", |(_, label)| &label.text)),
                None if is_time => effect.delay = self.delay(cell, ""),
                Some(Field::Description) => described.push(cell.line()),
                Some(Field::Area) => effect.area = cell.line(),
                Some(Field::Reset) => {
                    effect.self_resetting = self.is_self_resetting(cell, label.map_or("", |(_, label)| &label.text))
                }
                Some(Field::FailState) => {
                    safe_states.extend(SafeState::within(&cell.text).map(|safe_state| (safe_state, cell)))
                }
                Some(Field::Action) | None
                    if marks::is_customary(&cell.text) && marks::starts_with_action(&cell.text) =>
                {
                    safe_states.extend(SafeState::within(&cell.text).map(|safe_state| (safe_state, cell)));
                    action = Some(cell.line());
                }
                Some(Field::Action) => unlabelled.push(cell.line()),
                None if cell.text.contains(char::is_alphabetic) && !tags::is_only_tags(&cell.text) => {
                    unlabelled.push(cell.line())
                }
                _ => {}
            }
        }
        let keyed = self.marks.legend.meaning(&effect.tag).or_else(|| {
            self.marks
                .legend
                .meaning(grid.text(self.layout.header, column))
                .filter(|_| tags::is_only_tags(grid.text(self.layout.header, column)))
        });
        let description = described.into_iter().next().or(unlabelled.into_iter().max_by_key(String::len)).or(keyed);
        effect.description = match (action, description) {
            (Some(action), Some(text)) if !marks::starts_with_action(&text) => format!("{text}: {action}"),
            (action, description) => description.or(action).unwrap_or_default(),
        };
        if effect.delay == Millis::ZERO {
            self.note_time_in_words(effect.at, &effect.description);
        }
        EffectHeader { effect, safe_states }
    }

    fn is_self_resetting(&mut self, cell: &Cell, label: &str) -> bool {
        let words = Words::of(&cell.text);
        let asks_if_automatic = Words::of(label).has("auto|automatic") && !Words::of(label).has("manual");
        match () {
            _ if is_pending(&cell.text) => {}
            _ if words.has("auto|automatic|self|non latching|unlatched") || words.is("a") => return true,
            _ if words.is("no|n|false") => return !asks_if_automatic,
            _ if words.is("yes|y|true") || marks::is_cross(&cell.text) => return asks_if_automatic,
            _ if words.has("manual|latched|latching|required|local|remote|operator|hmi") || words.is("m") => {
                return false;
            }
            _ if tags::is_only_tags(&cell.text) => return false,
            _ => {}
        }
        self.diagnostics.cell_error(
            cell.at,
            format!("{} does not say whether the effect needs a reset", cell.quoted()),
            "Manual",
        );
        false
    }

    /// One output has one safe state, whichever column or mark names it.
    pub fn check_safe_states(&mut self, effects: &[EffectHeader]) {
        let mut seen: HashMap<String, Vec<(SafeState, &Cell)>> = HashMap::new();
        for EffectHeader { effect, safe_states } in effects {
            for output in &effect.outputs {
                let seen = seen.entry(output.to_ascii_uppercase()).or_default();
                for (safe_state, cell) in safe_states {
                    match seen.iter().find(|(other, _)| other.opposes(*safe_state)) {
                        Some((_, other)) => {
                            let why = format!(
                                "{} is the opposite of {} in {}, and {} has one safe state",
                                cell.quoted(),
                                other.quoted(),
                                other.at,
                                effect.tag
                            );
                            self.diagnostics.cell_error(cell.at, why, "X");
                        }
                        None if seen.iter().all(|(other, _)| other != safe_state) => seen.push((*safe_state, cell)),
                        None => {}
                    }
                }
            }
        }
    }
}
