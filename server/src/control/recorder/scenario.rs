//! A recording as a scenario: its inputs and commands to set, and what the blocks did to expect.
//!
//! The first step restores the state that the recording begins in, since no series of steps could reach every such
//! state from a restart.

use std::fmt::Write;

use firstout_logic::{Access, Change, Engine, Kind, Literal, MAX_SCENARIO_BYTES, Parameter, blocks::lsdo};
use serde_json::json;

use super::{LogicSnapshot, Recording, recording::Frame};
use crate::storage::journal::format_time;

/// One `[[step]]`. Each list holds `TAG.PARAMETER = value`.
#[derive(Default)]
struct Step {
    name: String,
    restore: Vec<String>,
    restore_status: Vec<String>,
    set: Vec<String>,
    status: Vec<String>,
    late: u64,
    scans: u64,
    expect: Vec<String>,
    expect_status: Vec<String>,
}

impl Recording {
    /// If the whole recording is too long for a scenario, a shorter part around `scan` is used. `None` if none fits.
    pub fn scenario(&self, name: &str, scan: u64) -> Option<String> {
        let trip = self.position(scan);
        let mut reach = self.frames.len();
        loop {
            let first = trip.saturating_sub(reach);
            let end = (trip + reach + 1).min(self.frames.len());
            let text = write(name, self.after(first), &self.frames[first..end]);
            if text.is_some() || reach == 0 {
                return text;
            }
            reach /= 2;
        }
    }
}

fn write(name: &str, mut snapshot: LogicSnapshot, frames: &[Frame]) -> Option<String> {
    let plant = snapshot.engine.plant().clone();
    let mut text =
        format!("# Recorded with the plant file whose fingerprint is {}.\nname = {}\n", plant.fingerprint, json!(name));
    let mut step = Step { name: "As the recording begins".into(), ..Step::default() };
    step.restore(&Engine::new(plant.clone()), snapshot.engine.changes_since_start());
    for frame in frames {
        let next = Step::of(&snapshot, frame);
        snapshot.apply(frame);
        // A scan with no new input only lengthens the step before it, unless that step has something to check first.
        if next.has_no_input() && step.scans > 0 && step.expect.is_empty() && step.expect_status.is_empty() {
            step = Step { scans: step.scans + 1, expect: next.expect, expect_status: next.expect_status, ..step };
        } else {
            std::mem::replace(&mut step, next).write(&mut text);
        }
        if text.len() > MAX_SCENARIO_BYTES {
            return None;
        }
    }
    step.write(&mut text);
    Some(text).filter(|text| text.len() <= MAX_SCENARIO_BYTES)
}

fn encode(literal: Literal) -> String {
    match literal {
        Literal::Bool(flag) => flag.to_string(),
        Literal::Number(number) if number.fract() == 0.0 && number.abs() < 1e15 => number.to_string(),
        Literal::Number(number) => format!("{number:?}"),
        Literal::Text(text) => json!(text).to_string(),
        Literal::List(items) => format!("[{}]", items.into_iter().map(encode).collect::<Vec<_>>().join(", ")),
    }
}

fn value(parameter: Parameter, change: Change) -> String {
    format!("{parameter} = {}", encode(change.literal(parameter)))
}

fn status(parameter: Parameter, change: Change) -> String {
    format!("{parameter} = \"{}\"", change.status)
}

impl Step {
    fn of(before: &LogicSnapshot, frame: &Frame) -> Step {
        let engine = &before.engine;
        let plant = before.engine.plant();
        if frame.scan != engine.scan() + 1 {
            let mut step = Step { name: "After scans that were not recorded".into(), ..Step::default() };
            step.restore(engine, frame.changes.iter());
            return step;
        }
        let late = (frame.clock.0.saturating_sub(before.clock.0) / plant.scan.0).saturating_sub(1);
        let mut step = Step { late, scans: 1, ..Step::default() };
        for change in frame.changes.iter() {
            let parameter = plant.parameter(change.slot);
            let row = parameter.row();
            let is_new = engine.differs_from(change);
            let has_new_status = engine.status(change.slot) != change.status;
            match row.access {
                Access::Field => {
                    step.set.extend(is_new.then(|| value(parameter, change)));
                    let needs_status = if is_new { !change.status.is_good() } else { has_new_status };
                    step.status.extend(needs_status.then(|| status(parameter, change)));
                }
                Access::Hidden if parameter.is(lsdo::COIL) => {
                    step.status.push(status(parameter.block().param(lsdo::OUT_D), change));
                }
                Access::Output if !row.is_continuous() && row.kind != Kind::Quote => {
                    step.expect.extend(is_new.then(|| value(parameter, change)));
                    step.expect_status.extend(has_new_status.then(|| status(parameter, change)));
                }
                _ => {}
            }
        }
        if let Some(command) = &frame.command {
            step.set.push(format!("{} = {}", plant.parameter(command.slot), command.value));
            step.name = format!(
                "Command by {} at {}",
                command.user.as_deref().unwrap_or("the server"),
                format_time(frame.time)
            );
        }
        step
    }

    fn restore(&mut self, before: &Engine, changes: impl Iterator<Item = Change>) {
        for change in changes {
            let parameter = before.plant().parameter(change.slot);
            self.restore.extend(before.differs_from(change).then(|| value(parameter, change)));
            self.restore_status
                .extend((before.status(change.slot) != change.status).then(|| status(parameter, change)));
        }
    }

    fn has_no_input(&self) -> bool {
        self.scans > 0 && self.late == 0 && self.set.is_empty() && self.status.is_empty()
    }

    fn write(self, text: &mut String) {
        if self.scans == 0 && self.restore.is_empty() && self.restore_status.is_empty() {
            return;
        }
        text.push_str("\n[[step]]\n");
        if !self.name.is_empty() {
            _ = writeln!(text, "name = {}", json!(self.name));
        }
        let list = |text: &mut String, key: &str, items: &[String]| match items.len() {
            0 => {}
            1..=8 => _ = writeln!(text, "{key} = {{ {} }}", items.join(", ")),
            _ => items.iter().for_each(|item| _ = writeln!(text, "{key}.{item}")),
        };
        list(text, "restore", &self.restore);
        list(text, "restore_status", &self.restore_status);
        list(text, "set", &self.set);
        list(text, "status", &self.status);
        for (key, number, usual) in [("late", self.late, 0), ("scans", self.scans, 1)] {
            if number != usual {
                _ = writeln!(text, "{key} = {number}");
            }
        }
        list(text, "expect", &self.expect);
        list(text, "expect_status", &self.expect_status);
    }
}
