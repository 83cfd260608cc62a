//! What a command would do, and how to say that in words.

use std::sync::Arc;

use firstout_engineering::phrase::duration;
use firstout_logic::{
    Consequence, Engine, Millis, Parameter, Plant, Preview, Refusal, Slot, Value,
    blocks::{lscem, lsdo},
};

/// At most this many consequences are listed. Field outputs come first, and are listed whatever their number.
const MAX_LISTED: usize = 500;
const MAX_IN_SUMMARY: usize = 8;

pub struct CommandPreview {
    /// The number of the scan from which the preview looks ahead.
    pub scan: u64,
    plant: Arc<Plant>,
    slot: Slot,
    value: Value,
    preview: Preview,
}

impl CommandPreview {
    pub fn of(engine: Engine, slot: Slot, value: Value) -> Result<CommandPreview, Refusal> {
        Ok(CommandPreview {
            scan: engine.scan(),
            plant: engine.plant().clone(),
            preview: engine.preview(slot, &value)?,
            slot,
            value,
        })
    }

    /// The command in words, such as "Reset: Close feed valve".
    pub fn title(&self) -> String {
        let parameter = self.plant.parameter(self.slot);
        format!("{}: {}", parameter.action(&self.value), parameter.subject())
    }

    /// Whether this concerns a field output, or an effect. Effects count because they drive outputs or other systems.
    fn is_output(&self, consequence: &Consequence) -> bool {
        // This goes by name, so that the `OUT_D` of every type of block counts.
        [lsdo::OUT_D.name(), lscem::EFFECT.name()].contains(&self.plant.parameter(consequence.slot).row().name)
    }

    fn outputs(&self) -> impl Iterator<Item = &Consequence> {
        self.preview.consequences.iter().filter(|consequence| self.is_output(consequence))
    }

    /// The outputs that the command moves or holds, each with its new level, in a fixed order.
    pub fn moves(&self) -> Vec<(Slot, bool)> {
        self.preview.moves(|consequence| self.is_output(consequence))
    }

    /// What happens to the outputs, such as "XV-101 goes Off now; P-101 goes Off in 5 s".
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

    pub fn sentence(&self, consequence: &Consequence) -> String {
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
        if *is_prevented {
            format!("{name} stays {}, and does not {verb} {} {when}", word(to), word(from))
        } else {
            format!("{name} {} {} {when}{end}", if *is_field_output { "goes" } else { "becomes" }, word(to))
        }
    }

    /// The consequences to show, each with its parameter.
    pub fn listed(&self) -> impl Iterator<Item = (Parameter<'_>, &Consequence)> {
        let all = self.preview.consequences.iter().enumerate();
        let listed = all.filter(|(index, consequence)| consequence.is_field_output || *index < MAX_LISTED);
        listed.map(|(_, consequence)| (self.plant.parameter(consequence.slot), consequence))
    }

    /// How far the preview looked, if the logic had not come to rest by then.
    pub fn cut_short(&self) -> Option<Millis> {
        self.preview.cut_short
    }
}
