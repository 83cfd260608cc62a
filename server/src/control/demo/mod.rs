//! The demo: a real server and a real serial port, with simulated modules and a simulated process behind it.

mod inputs;
mod reactor;
mod rewire;
mod rig;

use std::{
    path::Path,
    sync::{Arc, Mutex},
    time::Duration,
};

use firstout_engineering::files::{PlantFile, Purpose, Source};
use serde::Serialize;
use utoipa::ToSchema;

use self::rig::Rig;
pub use self::{
    inputs::{Inputs, Point, Setting},
    reactor::Reactor,
};
use crate::{control::live::Live, util::sync::lock};

const STEP: Duration = Duration::from_millis(50);

/// Something that a visitor can make go wrong.
#[derive(Clone, Copy, Serialize, ToSchema)]
pub struct Upset {
    pub id: &'static str,
    pub label: &'static str,
    pub active: bool,
}

#[derive(Clone)]
pub enum Simulation {
    Reactor(Arc<Mutex<Reactor>>),
    /// A user's plant, which has no process: visitors set its inputs themselves.
    Panel(Arc<Mutex<Inputs>>),
}

fn connect(file: &mut PlantFile) -> Result<Rig, String> {
    Rig::connect(file).map_err(|cause| format!("no pseudo-terminal for the simulated modules: {cause}"))
}

/// Runs `step` for as long as tokio does.
fn repeat(mut step: impl FnMut() + Send + 'static) {
    tokio::spawn(async move {
        let mut ticks = tokio::time::interval(STEP);
        loop {
            ticks.tick().await;
            step();
        }
    });
}

impl Simulation {
    /// The built-in plant, with its buses connected to the simulated modules.
    pub fn reactor() -> Result<(PlantFile, Simulation), String> {
        let source = Source::new("reactor.toml", include_str!("reactor.toml").to_owned());
        let mut file = PlantFile::parse(source, Path::new(""), Purpose::Run).map_err(|error| error.to_string())?;
        let reactor = Arc::new(Mutex::new(Reactor::new(connect(&mut file)?)));
        let process = reactor.clone();
        repeat(move || lock(&process).step(STEP.as_secs_f64()));
        Ok((file, Simulation::Reactor(reactor)))
    }

    /// Any plant, on simulated modules whose inputs are all healthy.
    pub fn of(original: &PlantFile) -> Result<(PlantFile, Simulation), String> {
        let mut file = rewire::onto_simulated_modules(original)?;
        let inputs = Inputs::new(connect(&mut file)?, &file.plant);
        Ok((file, Simulation::Panel(Arc::new(Mutex::new(inputs)))))
    }

    /// Only the built-in reactor has upsets.
    pub fn upsets(&self) -> Vec<Upset> {
        match self {
            Simulation::Reactor(reactor) => lock(reactor).upsets.to_vec(),
            Simulation::Panel(_) => Vec::new(),
        }
    }

    /// Makes a user's simulated read-backs follow their outputs.
    pub fn follow(&self, live: &Live) {
        let Simulation::Panel(inputs) = self else { return };
        let inputs = inputs.clone();
        let live = live.clone();
        repeat(move || {
            let state = live.state();
            lock(&inputs).follow(&state.engine);
        });
    }
}
