//! The logic's answer to "why?", as a faceplate's panel and the overview's next step.

use askama::{Template, filters::HtmlSafe};
use firstout_logic::{RequiredAction, Step, Why, words};

use super::scene::{BlockView, Point, Scene};

/// A longer list would not be read. Each step that is done brings the next into view.
const MAX_STEPS: usize = 12;

#[derive(Template)]
#[template(path = "parts/why.html")]
pub struct Steps<'a> {
    pub list: Vec<StepView<'a>>,
    pub has_more: bool,
}

impl HtmlSafe for Steps<'_> {}

pub struct StepView<'a> {
    pub text: String,
    /// Who or what has to act.
    pub actor: String,
    /// The faceplate on which it can be done or watched.
    href: String,
    readings: Vec<Point<'a>>,
}

impl<'a> Steps<'a> {
    fn of(scene: &'a Scene<'a>, why: Why) -> Steps<'a> {
        let point = |slot| scene.point(scene.plant().parameter(slot));
        let view = |step: Step| StepView {
            actor: match step.action {
                RequiredAction::Command { roles, .. } => words::list(roles.iter().map(|role| role.name()), "or"),
                RequiredAction::Repair { .. } => "maintenance".to_owned(),
                RequiredAction::Switch { .. } | RequiredAction::Move { .. } => "process".to_owned(),
                RequiredAction::Pulse => "in the field".to_owned(),
                RequiredAction::Wait | RequiredAction::Other => "logic".to_owned(),
            },
            href: point(step.about).href(),
            // A switch's value is in the sentence already.
            readings: match step.action {
                RequiredAction::Switch { .. } | RequiredAction::Pulse => Vec::new(),
                _ => step.readings.into_iter().map(point).collect(),
            },
            text: step.text,
        };
        let mut steps = why.steps();
        Steps { list: steps.by_ref().take(MAX_STEPS).map(view).collect(), has_more: steps.next().is_some() }
    }
}

impl<'a> Point<'a> {
    pub fn why(&self) -> Steps<'a> {
        Steps::of(self.scene, self.scene.state.engine.why(self.parameter))
    }
}

impl<'a> BlockView<'a> {
    pub fn why(self) -> Steps<'a> {
        Steps::of(self.scene, self.scene.state.engine.why_block(self.block))
    }
}
