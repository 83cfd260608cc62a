//! The words in which a block says what one of its outputs needs.

use super::{MAX_HOPS, RequiredAction, Step};
use crate::{
    Access, Bits, Block, BlockKind, Engine, Kind, Millis, Parameter, Slot, Status, Value,
    blocks::{ReadBlock, lsdo, lsmon},
    param::{Param, Stored},
    words,
};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Want {
    Level(bool),
    /// A named state must be "Normal".
    Normal,
    Good,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Goal {
    pub slot: Slot,
    pub want: Want,
}

impl Goal {
    pub fn is_met(self, engine: &Engine) -> bool {
        match self.want {
            Want::Level(level) => (number_at(engine, self.slot) != 0.0) == level,
            Want::Normal => engine.value(self.slot) == Value::Text("Normal".into()),
            Want::Good => engine.status(self.slot).is_good(),
        }
    }
}

pub(super) fn number_at(engine: &Engine, slot: Slot) -> f64 {
    let parameter = engine.plant().parameter(slot);
    parameter.row().kind.number_in(engine.view(parameter.block()).memory().datum(slot))
}

pub(super) enum Need {
    /// The output that the user asked about. Its block is asked even while the level is right, as during a delay before
    /// a trip.
    Subject(Goal),
    Signal(Goal),
    /// A signal that helps through the process and not through a wire, so meeting it again is not a loop.
    Aside(Goal),
    Step(Step),
}

/// What one goal needs, in order.
pub(crate) struct Needs<'e> {
    pub(super) engine: &'e Engine,
    pub(super) block: &'e Block,
    pub(super) list: Vec<Need>,
}

impl<'e> Needs<'e> {
    pub(super) fn of(engine: &'e Engine, goal: Goal) -> Vec<Need> {
        let parameter = engine.plant().parameter(goal.slot);
        let (block, key) = (parameter.block(), parameter.key);
        let (rules, view) = (block.kind.rules, engine.view(block));
        let mut needs = Needs { engine, block, list: Vec::new() };
        match (parameter.wire(), parameter.row().access, goal.want) {
            (Some(slot), ..) => needs.list.push(Need::Signal(Goal { slot, ..goal })),
            (_, Access::Output, Want::Good) => rules.needs_for_good(&view, key, &mut needs),
            (_, Access::Output, Want::Level(level)) => rules.needs(&view, key, level, &mut needs),
            (_, Access::Output, Want::Normal) => needs.list.extend(engine.why(parameter).into_needs()),
            (_, Access::Operating, Want::Level(level)) => rules.needs(&view, key, level, &mut needs),
            (_, _, Want::Level(level)) if parameter.row().operation.is_some() => {
                needs.write(parameter, Value::Flag(level));
            }
            _ if goal.is_met(engine) => {}
            _ => needs.other(parameter, format!("{parameter} is not wired, so only another plant file can change it")),
        }
        if needs.list.is_empty() && !goal.is_met(engine) && parameter.row().kind != Kind::State {
            let wanted = match goal.want {
                Want::Level(level) => u8::from(level).to_string(),
                Want::Normal => "Normal".to_owned(),
                Want::Good => "Good".to_owned(),
            };
            needs.other(parameter, format!("{} of {} must become {wanted}", parameter.name(), block.full_name()));
        }
        needs.list
    }

    pub(super) fn step(&mut self, about: Slot, action: RequiredAction, text: String, readings: Vec<Slot>) {
        self.list.push(Need::Step(Step { about, action, text, readings }));
    }

    fn other(&mut self, parameter: Parameter, text: String) {
        self.step(parameter.slot(), RequiredAction::Other, text, Vec::new());
    }

    /// Where the value of `slot` comes from: the far end of its wire, or itself.
    pub(super) fn source(&self, slot: Slot) -> Parameter<'e> {
        let plant = self.engine.plant();
        plant.parameter(plant.parameter(slot).wire().unwrap_or(slot))
    }

    pub fn level(&mut self, input: Param<bool>, level: bool) {
        self.list.push(Need::Signal(Goal { slot: self.block.slot(input.0), want: Want::Level(level) }));
    }

    pub fn good<T>(&mut self, input: Param<T>) {
        self.good_at(self.block.slot(input.0));
    }

    pub fn good_at(&mut self, slot: Slot) {
        self.list.push(Need::Signal(Goal { slot, want: Want::Good }));
    }

    /// Input `n` of the monitor that `list` is wired from must be normal.
    pub fn shared_input(&mut self, list: Param<Bits>, n: u16) {
        let mut source = self.source(self.block.slot(list.0));
        for _ in 0..MAX_HOPS {
            let (monitor, view) = (source.block(), self.engine.view(source.block()));
            let input = monitor
                .try_param(lsmon::IN_D.n(n))
                .filter(|input| self.engine.status(input.slot()) != Status::NotConnected);
            if let Some((input, level)) = input.zip(monitor.kind.rules.normal_level(&view)) {
                return self.list.push(Need::Signal(Goal { slot: input.slot(), want: Want::Level(level) }));
            }
            let Some(further) = monitor.try_param(lsmon::EXT_INPUTS).and_then(Parameter::wire) else { return };
            source = self.engine.plant().parameter(further);
        }
    }

    /// A permit counts only while it is 1 and has its signal.
    pub fn permit(&mut self, permit: Param<bool>) {
        self.level(permit, true);
        if self.engine.view(self.block).is_connected(permit) {
            self.good(permit);
        }
    }

    /// A person must write `value`. If the parameter is wired, its source must change instead.
    pub fn command<T: Stored>(&mut self, param: Param<T>, value: T) {
        let parameter = self.block.at(param.0);
        match parameter.wire() {
            Some(slot) => self.list.push(Need::Signal(Goal { slot, want: Want::Level(value.save().word() != 0) })),
            None => self.write(parameter, parameter.decode(value.save())),
        }
    }

    fn write(&mut self, parameter: Parameter, value: Value) {
        let roles = parameter.row().operation.map_or(&[][..], |operation| operation.roles(&value));
        let (subject, tag) = (parameter.subject(), &self.block.tag);
        let place = if subject == *tag { String::new() } else { format!(" ({tag})") };
        let text = format!("{}: {subject}{place}", parameter.action(&value));
        self.step(parameter.slot(), RequiredAction::Command { value, roles }, text, Vec::new());
    }

    /// A command, or a fresh edge on the reset's wire.
    pub fn reset(&mut self, reset: Param<bool>) {
        let parameter = self.block.at(reset.0);
        let Some(slot) = parameter.wire() else { return self.write(parameter, Value::Flag(true)) };
        self.good(reset);
        let (source, subject) = (self.source(parameter.slot()), parameter.subject());
        let is_held = number_at(self.engine, slot) != 0.0;
        let text = match (source.block().is(BlockKind::Lsdi), is_held) {
            (true, false) => format!("Operate {} to reset {subject}", source.block().full_name()),
            (true, true) => format!("Release {} and operate it again to reset {subject}", source.block().full_name()),
            (false, _) => format!("{source} must go from 0 to 1 to reset {subject}"),
        };
        self.step(slot, RequiredAction::Pulse, text, vec![slot]);
    }

    /// Adds a remark to the step before.
    pub fn remark(&mut self, remark: &str) {
        if let Some(Need::Step(step)) = self.list.last_mut() {
            step.text = format!("{}, {remark}", step.text);
        }
    }

    /// `timer` is given while it runs.
    pub fn wait(&mut self, delay: Param<Millis>, timer: Option<Param<Millis>>, what_follows: &str) {
        let (parameter, time) = (self.block.at(delay.0), self.engine.view(self.block).get(delay));
        if !time.is_zero() {
            let text = format!("Wait out the delay of {time}; then {} {what_follows}", parameter.subject());
            let readings = timer.iter().map(|timer| self.block.slot(timer.0)).collect();
            self.step(parameter.slot(), RequiredAction::Wait, text, readings);
        }
    }

    /// `enough` of `inputs` must come to `level`. Switches are offered as a choice; of other signals, the first are
    /// followed. `vote` is said of the choice, as "2oo3".
    pub fn some_of(&mut self, enough: usize, inputs: &[Param<bool>], level: bool, vote: Option<&str>) {
        let source = |input: &Param<bool>| self.source(self.block.slot(input.0));
        let is_switch =
            |source: Parameter| source.block().is(BlockKind::Lsdi) && self.engine.status(source.slot()).is_good();
        let (switches, others): (Vec<_>, Vec<_>) = inputs.iter().partition(|input| is_switch(source(input)));
        if switches.len() <= enough {
            return switches.into_iter().chain(others).take(enough).for_each(|input| self.level(input, level));
        }
        let sources: Vec<Parameter> = switches.iter().map(source).collect();
        let text = format!(
            "{}: {} read {}{}; at least {enough} must return to {}",
            self.block.title(),
            words::list(sources.iter().map(|source| &source.block().tag), "and"),
            u8::from(!level),
            vote.map(|vote| format!(" ({vote})")).unwrap_or_default(),
            u8::from(level),
        );
        let readings = sources.iter().map(|source| source.slot()).collect();
        self.step(self.block.slot(switches[0].0), RequiredAction::Switch { level, enough }, text, readings);
    }

    /// `enough` of `inputs`, which lie beyond `limit`, must come back to `release`.
    pub fn measurements(&mut self, enough: usize, inputs: &[Param<f64>], limit: Limit, vote: Option<&str>) {
        let Limit { trip, release, is_high } = limit;
        let sources: Vec<Parameter> = inputs.iter().map(|input| self.source(self.block.slot(input.0))).collect();
        let Some(first) = sources.first() else { return };
        let (units, count) = (units_of(*first), sources.len());
        let text = format!(
            "{} {} {} {trip}{units}{}; {} must {} to {}{units}",
            words::list(sources.iter().map(|source| &source.block().tag), "and"),
            if count == 1 { "reads" } else { "read" },
            if is_high { "above" } else { "below" },
            vote.map(|vote| format!(" ({vote})")).unwrap_or_default(),
            match (count, enough) {
                (1, _) => "it".to_owned(),
                _ if enough == count => "each".to_owned(),
                _ => format!("at least {enough}"),
            },
            if is_high { "fall" } else { "rise" },
            // A limit less its hysteresis is seldom exact in binary.
            (release * 1e9).round() / 1e9,
        );
        let readings = sources.iter().map(|source| source.slot()).collect();
        self.step(
            self.block.slot(inputs[0].0),
            RequiredAction::Move { limit: release, upward: !is_high, enough },
            text,
            readings,
        );
    }

    /// For an input block: its switch must come to `level`. One that shows a valve's position needs that valve first.
    pub fn switch(&mut self, output: Param<bool>, level: bool) {
        let slot = self.block.slot(output.0);
        let is_readback = |reader: &Parameter| reader.is(lsdo::RDBK_IN_D);
        for valve in self.engine.plant().readers(slot).filter(is_readback).map(Parameter::block) {
            self.list.push(Need::Aside(Goal { slot: valve.slot(lsdo::OUT_D.0), want: Want::Level(level) }));
        }
        let text = format!("{} reads {}; it must go to {}", self.block.full_name(), u8::from(!level), u8::from(level));
        self.step(slot, RequiredAction::Switch { level, enough: 1 }, text, vec![slot]);
    }

    /// For an I/O block: its `signal` must be Good.
    pub fn repair<T>(&mut self, signal: Param<T>) {
        let slot = self.block.slot(signal.0);
        let (status, channel) = (self.engine.status(slot), self.block.channel.as_ref());
        if status.is_good() {
            return;
        }
        let device = channel.filter(|_| status == Status::NoComm).map(|channel| channel.device);
        let text = match (device.and_then(|device| self.engine.plant().devices.get(device)), status) {
            (Some(device), _) => format!("Module {} gives no good answer; restore it", device.name),
            (_, Status::SensorFailure) => format!("{} has failed; repair it or its wiring", self.block.full_name()),
            _ => format!("{} has no good signal; restore it", self.block.full_name()),
        };
        self.step(slot, RequiredAction::Repair { device }, text, Vec::new());
    }
}

/// A limit, and where a measurement that has passed it counts as back.
pub(crate) struct Limit {
    pub trip: f64,
    pub release: f64,
    pub is_high: bool,
}

/// Gives the units with a space in front, or nothing.
pub(super) fn units_of(source: Parameter) -> String {
    let units = Some(source.block().units()).filter(|units| !units.is_empty());
    units.map(|units| format!(" {units}")).unwrap_or_default()
}
