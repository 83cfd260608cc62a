//! Words a write for its user: on a button before it is made, and in the journal afterwards.

use crate::{Operation, Parameter, Value};

impl Parameter<'_> {
    /// The button's words, without the subject: "Reset", "Grant force permit".
    pub fn action(self, value: &Value) -> String {
        let on = *value == Value::Flag(true);
        let either = |yes: &str, no: &str| if on { yes } else { no }.to_owned();
        match (self.row().operation, self.row().command_name) {
            (Some(Operation::Reset), name) => name.unwrap_or("Reset").into(),
            (Some(Operation::Permit | Operation::OverridePermit), _) => {
                format!("{} {}", either("Grant", "Withdraw"), self.plain_name())
            }
            (Some(operation @ Operation::Force), _) if !operation.overrides(value) => "Remove force".into(),
            (Some(Operation::Force), _) => value.to_string(),
            (Some(Operation::Bypass), Some(name)) => format!("{} {name}", either("Begin", "End")),
            (Some(Operation::Bypass), _) => either("Bypass", "Remove bypass"),
            (Some(Operation::Disable), _) => either("Disable", "Enable"),
            (Some(Operation::Enable), _) => either("Enable", "Disable"),
            (Some(Operation::Command), _) => format!("Command {value}"),
            (Some(Operation::Timer), _) => format!("Set {} to {value} s", self.name()),
            (None, _) => format!("Set {} to {value}", self.name()),
        }
    }

    /// What a change to `value` means: "Close feed valve: forced to Normal".
    pub fn outcome(self, value: &Value) -> String {
        let on = *value == Value::Flag(true);
        let either = |yes: &str, no: &str| if on { yes } else { no }.to_owned();
        let outcome = match (self.row().operation, self.row().command_name) {
            (Some(Operation::Permit | Operation::OverridePermit), _) => {
                format!("{} {}", self.plain_name(), either("granted", "withdrawn"))
            }
            (Some(operation @ Operation::Force), _) if !operation.overrides(value) => "force removed".into(),
            (Some(operation @ Operation::Force), _) if operation.weakens(value) => "forced to Normal".into(),
            (Some(Operation::Force), _) => "forced to trip".into(),
            (Some(Operation::Bypass), Some(name)) => format!("{name} {}", either("asked for", "off")),
            (Some(Operation::Bypass), _) => either("bypassed", "bypass removed"),
            (Some(Operation::Disable), _) => either("disabled", "enabled"),
            (Some(Operation::Enable), _) => either("enabled", "disabled"),
            _ => format!("{} is {value}", self.name()),
        };
        format!("{}: {outcome}", self.subject())
    }

    /// "force permit" for `FORCE_PERMIT`.
    pub fn plain_name(self) -> String {
        self.row().name.to_lowercase().replace('_', " ")
    }
}
