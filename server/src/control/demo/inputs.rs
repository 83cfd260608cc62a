//! The field side of a user's plant: each input is healthy, or as a visitor has set it.

use std::{collections::HashMap, sync::Arc};

use firstout_engineering::sheets::bench::{Bench, BenchInput, InputRole, healthy_state};
use firstout_logic::{Engine, Millis, Plant};
use serde::{Deserialize, Serialize};

use super::rig::Rig;

/// This is far beyond any measurement, yet no register format overflows to infinity with it.
const MAX_VALUE: f64 = 1e15;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Setting {
    /// A healthy read-back follows its output.
    Healthy,
    Failed,
    #[serde(untagged)]
    Value(f64),
}

pub struct Point {
    pub input: BenchInput,
    /// The value when healthy. For a read-back it changes with the output.
    pub healthy: f64,
    pub setting: Setting,
    pub can_fail: bool,
}

pub struct Inputs {
    pub plant: Arc<Plant>,
    pub points: Vec<Point>,
    /// Rises with every change that the panel shows.
    pub version: u64,
    rig: Rig,
}

impl Point {
    /// The simulated value, which is NaN for a transmitter that has failed.
    pub fn value(&self) -> f64 {
        match self.setting {
            Setting::Healthy => self.healthy,
            Setting::Failed => f64::NAN,
            Setting::Value(value) => value,
        }
    }

    pub fn is_readback(&self) -> bool {
        matches!(self.input.purpose, InputRole::Readback(_))
    }

    fn refusal(&self, setting: Setting) -> Option<&'static str> {
        match setting {
            Setting::Failed if !self.can_fail => Some("has a channel that cannot signal a failure"),
            Setting::Value(value) if !self.input.is_analog && value != 0.0 && value != 1.0 => Some("takes 0 or 1"),
            Setting::Value(value) if value.abs() > MAX_VALUE => Some("takes no value beyond 1e15"),
            _ => None,
        }
    }
}

impl Inputs {
    pub fn new(rig: Rig, plant: &Arc<Plant>) -> Inputs {
        let bench = Bench::new(plant.clone(), Millis::ZERO);
        let values = healthy_state(&bench, &HashMap::new());
        let on_modules =
            bench.inputs.into_iter().zip(values).filter(|(input, _)| plant.block(input.block).channel.is_some());
        let point = |(input, healthy): (BenchInput, f64)| Point {
            can_fail: rig.can_fail(&input.name),
            input,
            healthy,
            setting: Setting::Healthy,
        };
        let points: Vec<Point> = on_modules.map(point).collect();
        points.iter().for_each(|point| rig.set(&point.input.name, point.value()));
        Inputs { plant: plant.clone(), points, version: 1, rig }
    }

    /// Applies all of `settings`, or none if one is refused. The tag `*` makes every input healthy first.
    pub fn set(&mut self, settings: &HashMap<String, Setting>) -> Result<(), String> {
        let mut changes = Vec::new();
        if let Some(setting) = settings.get("*") {
            if *setting != Setting::Healthy {
                return Err("`*` can only be \"healthy\"".into());
            }
            changes.extend((0..self.points.len()).map(|index| (index, Setting::Healthy)));
        }
        for (tag, setting) in settings.iter().filter(|(tag, _)| *tag != "*") {
            let block = self.plant.find_block(tag)?;
            let index = self.points.iter().position(|point| point.input.block == block.id);
            let index = index.ok_or_else(|| format!("{} is not an input", block.tag))?;
            if let Some(why) = self.points[index].refusal(*setting) {
                return Err(format!("{} {why}", block.tag));
            }
            changes.push((index, *setting));
        }
        for (index, setting) in changes {
            let point = &mut self.points[index];
            let is_healthy_again = setting == Setting::Value(point.healthy) && !point.is_readback();
            point.setting = if is_healthy_again { Setting::Healthy } else { setting };
            self.rig.set(&point.input.name, point.value());
        }
        self.version += 1;
        Ok(())
    }

    /// Makes each read-back agree with its output in the running logic, unless a visitor has set it.
    pub fn follow(&mut self, engine: &Engine) {
        for point in &mut self.points {
            let InputRole::Readback(follows) = &point.input.purpose else { continue };
            let level = u8::from(follows.level(engine)).into();
            if std::mem::replace(&mut point.healthy, level) != level {
                self.rig.set(&point.input.name, point.value());
                self.version += 1;
            }
        }
    }
}
