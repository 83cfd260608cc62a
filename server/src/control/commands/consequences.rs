//! A command's preview, in words and for the API.

use std::sync::Arc;

use firstout_engineering::phrase::duration;
use firstout_logic::{Consequence, Engine, Plant, Preview, Refusal, Slot, Value};
use serde_json::json;

/// Field outputs come first and are never cut.
const MAX_LISTED: usize = 500;
const MAX_IN_SUMMARY: usize = 8;

pub struct Forecast {
    /// The scan that it looks ahead from.
    pub scan: u64,
    plant: Arc<Plant>,
    slot: Slot,
    value: Value,
    preview: Preview,
}

impl Forecast {
    pub fn of(engine: Engine, slot: Slot, value: Value) -> Result<Forecast, Refusal> {
        Ok(Forecast {
            scan: engine.scan(),
            plant: engine.plant().clone(),
            preview: engine.preview(slot, &value)?,
            slot,
            value,
        })
    }

    /// "Reset: Close feed valve".
    pub fn title(&self) -> String {
        let parameter = self.plant.parameter(self.slot);
        format!("{}: {}", parameter.action(&self.value), parameter.subject())
    }

    /// What happens to field outputs, and to the effects that drive them or are read by other systems.
    fn is_output(&self, consequence: &Consequence) -> bool {
        matches!(self.plant.parameter(consequence.slot).row().name, "OUT_D" | "EFFECT")
    }

    fn outputs(&self) -> impl Iterator<Item = &Consequence> {
        self.preview.consequences.iter().filter(|consequence| self.is_output(consequence))
    }

    /// The outputs that it moves or holds, and where to, in a fixed order.
    pub fn moves(&self) -> Vec<(Slot, bool)> {
        self.preview.moves(|consequence| self.is_output(consequence))
    }

    /// Whether the logic came to rest, so that nothing later can have been missed.
    pub fn is_complete(&self) -> bool {
        self.preview.cut_short.is_none()
    }

    /// "XV-101 goes Off now; P-101 goes Off in 5 s".
    pub fn summary(&self) -> String {
        let has_field = self.outputs().any(|consequence| consequence.is_field_output);
        let told = || self.outputs().filter(|consequence| consequence.is_field_output == has_field);
        let mut sentences: Vec<String> =
            told().take(MAX_IN_SUMMARY).map(|consequence| self.sentence(consequence)).collect();
        match told().count() {
            0 => sentences.push("no output moves".into()),
            count if count > MAX_IN_SUMMARY => sentences.push(format!("and {} more", count - MAX_IN_SUMMARY)),
            _ => {}
        }
        sentences.join("; ")
    }

    fn sentence(&self, consequence: &Consequence) -> String {
        let Consequence { from, to, after, until, is_prevented, is_field_output, .. } = consequence;
        let parameter = self.plant.parameter(consequence.slot);
        let block = parameter.block();
        let name = match (is_field_output, parameter.subject()) {
            (true, subject) if subject == block.tag => subject,
            (true, subject) => format!("{} ({subject})", block.tag),
            (false, subject) if subject == block.tag => parameter.to_string(),
            (false, subject) => format!("{parameter} ({subject})"),
        };
        let word = |value: &Value| match value {
            Value::Flag(on) if *is_field_output => if *on { "On" } else { "Off" }.to_owned(),
            other => other.to_string(),
        };
        let verb = if *is_field_output { "go" } else { "become" };
        let when = if after.is_zero() { "now".to_owned() } else { format!("in {}", duration((*after).into())) };
        let end = until
            .map(|until| format!(", until {} from now if no input changes", duration(until.into())))
            .unwrap_or_default();
        match is_prevented {
            true => format!("{name} stays {}, and does not {verb} {} {when}", word(to), word(from)),
            false => format!("{name} {} {} {when}{end}", if *is_field_output { "goes" } else { "becomes" }, word(to)),
        }
    }

    /// The members of the API's answer.
    pub fn to_json(&self) -> serde_json::Value {
        let listed = self
            .preview
            .consequences
            .iter()
            .enumerate()
            .filter(|(index, consequence)| consequence.is_field_output || *index < MAX_LISTED);
        let consequences: Vec<_> = listed
            .map(|(_, consequence)| {
                json!({
                    "path": self.plant.parameter(consequence.slot).to_string(),
                    "from": consequence.from,
                    "to": consequence.to,
                    "after_s": Value::Time(consequence.after),
                    "field_output": consequence.is_field_output,
                    "message": self.sentence(consequence),
                })
            })
            .collect();
        let looked_ahead_s = self.preview.cut_short.map(Value::Time);
        json!({ "title": self.title(), "summary": self.summary(), "consequences": consequences, "cut_short_after_s": looked_ahead_s })
    }
}
