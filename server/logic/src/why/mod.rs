//! Why an output is not in its normal state, and what must happen, in order, before it is.
//!
//! Each block says what one of its outputs needs: signals from further upstream, and steps of its own. The walk follows
//! the signals depth first, so a cause always comes before the reset that waits for it. It keeps its own stack and
//! takes each goal once, so neither a long chain nor a loop can stop it. It reads the logic and changes nothing.

mod needs;
mod solve;

use std::collections::HashSet;

use needs::{Goal, Need, Want};
pub(crate) use needs::{Limit, Needs};

use crate::{Block, Engine, Parameter, Role, Slot, Value, blocks::TripPath};

/// Bounds the two searches that follow a single wire upstream, which may run in a circle.
const MAX_HOPS: usize = 64;

/// One thing that has to happen.
#[derive(Clone, Debug, PartialEq)]
pub struct Step {
    /// The parameter that it belongs to.
    pub about: Slot,
    pub action: RequiredAction,
    /// A sentence without its full stop. It holds no value that moves; those are in `readings`.
    pub text: String,
    /// The instruments that the action is done to, or the timer or the operands to watch.
    pub readings: Vec<Slot>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum RequiredAction {
    /// `enough` of the readings, which are switches, must come to `level`.
    Switch {
        level: bool,
        enough: usize,
    },
    /// `enough` of the readings, which are measurements, must come to `limit` or pass it.
    Move {
        limit: f64,
        upward: bool,
        enough: usize,
    },
    /// The reading must go to 0 and then to 1.
    Pulse,
    /// The instrument or output at `about` has lost its signal. `device` is set where its whole module is silent.
    Repair {
        device: Option<usize>,
    },
    /// One of `roles` writes `value` to `about`.
    Command {
        value: Value,
        roles: &'static [Role],
    },
    Wait,
    /// Something that the logic cannot trace further, or that only another plant file would change.
    Other,
}

/// What the walk meets, in order.
#[derive(Clone, Debug, PartialEq)]
pub enum WhyItem {
    /// An output on the way upstream that is not as it must be.
    Through(Slot),
    Step(Step),
}

enum Task {
    Meet(Need),
    Leave(Goal),
}

/// A walk upstream. It does only as much work as is taken from it.
pub struct Why<'e> {
    engine: &'e Engine,
    /// This is a stack, so the last task is done next.
    tasks: Vec<Task>,
    taken: HashSet<Goal>,
    /// The goals between the start and here.
    open: HashSet<Goal>,
    told: HashSet<String>,
}

impl Engine {
    /// For every output of `block` that is not normal.
    pub fn why_block(&self, block: &Block) -> Why<'_> {
        self.why_outputs(block, |_| true)
    }

    /// For the effect or output that `parameter` belongs to; where it belongs to none, for its whole block.
    pub fn why(&self, parameter: Parameter) -> Why<'_> {
        let (block, axis) = (parameter.block(), parameter.row().axis);
        let is_an_output = block.kind.rules.outputs(&self.view(block)).contains(&parameter.key);
        self.why_outputs(block, |output| {
            if is_an_output {
                output.key == parameter.key
            } else {
                axis.is_none() || output.row().axis != axis || output.number() == parameter.number()
            }
        })
    }

    /// For those of `slots` that are Bad.
    pub fn why_lost(&self, slots: impl IntoIterator<Item = Slot>) -> Why<'_> {
        Why::new(self, slots.into_iter().map(|slot| Need::Signal(Goal { slot, want: Want::Good })).collect())
    }

    fn why_outputs(&self, block: &Block, wanted: impl Fn(Parameter) -> bool) -> Why<'_> {
        let outputs = block.kind.rules.outputs(&self.view(block)).into_iter().map(|key| block.at(key));
        let goal = |output: Parameter| Goal { slot: output.slot(), want: Want::Level(self.normal_level(output)) };
        Why::new(self, outputs.filter(|output| wanted(*output)).map(|output| Need::Subject(goal(output))).collect())
    }

    /// A valve's normal state is On behind an effect in negative logic, and Off behind one in positive logic.
    fn normal_level<'p>(&'p self, mut output: Parameter<'p>) -> bool {
        let mut inverted = false;
        for _ in 0..MAX_HOPS {
            let (block, rules) = (output.block(), output.block().kind.rules);
            if let Some(level) = rules.normal_level(&self.view(block)) {
                return level != inverted;
            }
            let paths = rules.trip_paths(&self.view(block));
            let wired = |path: &TripPath| Some((block.at(path.input).wire()?, path.inverts));
            let Some((source, inverts)) = paths.iter().find_map(wired) else { break };
            inverted ^= inverts;
            output = self.plant().parameter(source);
        }
        true
    }
}

impl<'e> Why<'e> {
    fn new(engine: &'e Engine, needs: Vec<Need>) -> Why<'e> {
        let tasks = needs.into_iter().rev().map(Task::Meet).collect();
        Why { engine, tasks, taken: HashSet::new(), open: HashSet::new(), told: HashSet::new() }
    }

    /// Gives the needs from which this walk would start, so that another walk can take them over.
    fn into_needs(self) -> impl Iterator<Item = Need> {
        self.tasks.into_iter().rev().filter_map(|task| if let Task::Meet(need) = task { Some(need) } else { None })
    }

    pub fn steps(self) -> impl Iterator<Item = Step> + 'e {
        self.filter_map(|finding| if let WhyItem::Step(step) = finding { Some(step) } else { None })
    }

    fn must_change(&self, slot: Slot) -> bool {
        [true, false].into_iter().any(|level| self.taken.contains(&Goal { slot, want: Want::Level(level) }))
    }

    fn meet(&mut self, need: Need) -> Option<WhyItem> {
        let goal = match need {
            // One button may serve two resets in a row, and is then pressed twice.
            Need::Step(step) if step.action == RequiredAction::Pulse => return Some(WhyItem::Step(step)),
            Need::Step(step) => return self.told.insert(step.text.clone()).then_some(WhyItem::Step(step)),
            // A trip or a force can hide a Bad input, which shows once the output has come back.
            Need::Signal(goal)
                if goal.want == Want::Good && goal.is_met(self.engine) && self.must_change(goal.slot) =>
            {
                goal
            }
            Need::Signal(goal) | Need::Aside(goal) if goal.is_met(self.engine) => return None,
            Need::Signal(goal) if self.open.contains(&goal) => {
                let held = self.engine.plant().parameter(goal.slot);
                let text = format!("{held} holds itself where it is through a loop in the logic");
                return self.meet(Need::Step(Step {
                    about: goal.slot,
                    action: RequiredAction::Other,
                    text,
                    readings: Vec::new(),
                }));
            }
            Need::Signal(goal) | Need::Aside(goal) | Need::Subject(goal) => goal,
        };
        if !self.taken.insert(goal) {
            return None;
        }
        if goal.want != Want::Good {
            self.taken.remove(&Goal { want: Want::Good, ..goal });
        }
        self.open.insert(goal);
        self.tasks.push(Task::Leave(goal));
        self.tasks.extend(Needs::of(self.engine, goal).into_iter().rev().map(Task::Meet));
        Some(WhyItem::Through(goal.slot))
    }
}

impl Iterator for Why<'_> {
    type Item = WhyItem;

    fn next(&mut self) -> Option<WhyItem> {
        loop {
            match self.tasks.pop()? {
                Task::Leave(goal) => _ = self.open.remove(&goal),
                Task::Meet(need) => {
                    if let Some(finding) = self.meet(need) {
                        return Some(finding);
                    }
                }
            }
        }
    }
}
