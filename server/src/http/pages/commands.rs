//! The buttons for one parameter. Whether each works, and why not, comes from the command path's own rules.

use askama::{Template, filters::HtmlSafe};
use firstout_logic::{Kind, Millis, Operation, Value};

use super::scene::Point;
use crate::control::commands;

#[derive(Template)]
#[template(path = "parts/commands.html")]
pub struct CommandRow {
    id: String,
    path: String,
    subject: String,
    /// Shown where the buttons' own words do not say what they act on.
    caption: Option<String>,
    buttons: Vec<Button>,
    /// Why some of them are unavailable, each reason once.
    pub obstacles: Vec<String>,
    /// The row above has given the same reasons, so only a screen reader hears them again.
    pub is_repeat: bool,
}

impl HtmlSafe for CommandRow {}

struct Button {
    label: String,
    /// JSON; empty when the user is to be asked for a number.
    value: String,
    needs_reason: bool,
    is_available: bool,
    /// The parameter holds this value already.
    is_current: bool,
    /// It ends an override.
    releases: bool,
    would_trip: bool,
}

fn choices(point: &Point, operation: Operation) -> Vec<Value> {
    match (operation, point.parameter.row().kind) {
        (Operation::Reset, _) => vec![Value::Flag(true)],
        (Operation::Enable, _) => vec![Value::Flag(false), Value::Flag(true)],
        (Operation::Timer, _) => vec![Value::Time(Millis::ZERO)],
        (Operation::Command, _) => {
            point.parameter.block().states.iter().map(|state| Value::Text(state.clone().into())).collect()
        }
        // The value that removes the force comes first in the table, and last among the buttons.
        (_, Kind::Name(names)) => {
            names.iter().cycle().skip(1).take(names.len()).map(|name| Value::Text((*name).into())).collect()
        }
        _ => vec![Value::Flag(true), Value::Flag(false)],
    }
}

impl Point<'_> {
    pub fn commands(&self) -> CommandRow {
        let (scene, parameter) = (self.scene, self.parameter);
        let mut row = CommandRow {
            id: format!("do-{}", parameter.name()),
            path: parameter.to_string(),
            subject: parameter.subject(),
            caption: None,
            buttons: Vec::new(),
            obstacles: Vec::new(),
            is_repeat: false,
        };
        let (Some(who), Some(operation)) = (scene.who, parameter.row().operation) else { return row };
        if let Some(source) = self.source() {
            row.obstacles.push(format!("The {} is wired from {}", parameter.plain_name(), source.parameter));
            return row;
        }
        for value in choices(self, operation) {
            let renews = operation == Operation::OverridePermit && self.is_on() && operation.overrides(&value);
            let is_current =
                value == self.value && !renews && !matches!(operation, Operation::Reset | Operation::Timer);
            let denial = commands::check(scene.state, who, parameter, &value, scene.can_record).err();
            if let Some(denial) =
                denial.as_ref().filter(|denial| !is_current && !row.obstacles.contains(&denial.message))
            {
                row.obstacles.push(denial.message.clone());
            }
            let label = match operation {
                _ if renews => format!("Renew {}", parameter.plain_name()),
                Operation::Timer => "Set fault timer".to_owned(),
                Operation::Command => value.to_string(),
                _ => parameter.action(&value),
            };
            row.buttons.push(Button {
                label,
                value: if operation == Operation::Timer { String::new() } else { serde_json::json!(value).to_string() },
                needs_reason: operation.overrides(&value),
                is_available: denial.is_none() && !is_current,
                is_current,
                releases: operation.can_override() && !operation.overrides(&value) && !is_current,
                would_trip: false,
            });
        }
        row
    }
}

impl CommandRow {
    pub fn captioned(self) -> CommandRow {
        CommandRow { caption: Some(self.subject.clone()), ..self }
    }

    /// Puts a stop sign beside the button that would release a latent trip.
    pub fn latent(mut self, is_latent: impl std::borrow::Borrow<bool>) -> CommandRow {
        self.buttons.iter_mut().for_each(|button| button.would_trip = button.releases && *is_latent.borrow());
        self
    }
}
