//! A plant file, checked as logic and as a field installation.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use firstout_fieldbus::BusTiming;
use firstout_logic::{MAX_PLANT_BYTES, Plant, Problem, Warning};

use super::{Credentials, Source, Wiring};

const MAX_ERRORS_SHOWN: usize = 50;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// Simulated time: the field side need not work.
    Simulate,
    Check,
    /// Every I/O block needs its channel, and the broker its credentials.
    Run,
}

pub struct PlantFile {
    pub source: Source,
    /// Where the relative paths in it start.
    pub folder: PathBuf,
    pub plant: Arc<Plant>,
    pub wiring: Wiring,
    /// One for each bus, unless the purpose was to simulate.
    pub timing: Vec<BusTiming>,
    pub warnings: Vec<Problem>,
    /// The warnings that the file accepts.
    pub accepted: Vec<Problem>,
}

/// It displays as a report of what is wrong, ending with a count.
#[derive(Debug, thiserror::Error)]
pub enum PlantError {
    #[error("error: {0}")]
    Unreadable(String),
    #[error("{}", text.report(problems))]
    Faulty { text: Box<Source>, problems: Vec<Problem> },
}

impl PlantFile {
    pub fn read(path: &Path, purpose: Purpose) -> Result<PlantFile, PlantError> {
        let source = Source::read(path, MAX_PLANT_BYTES).map_err(PlantError::Unreadable)?;
        PlantFile::parse(source, path.parent().unwrap_or(Path::new("")), purpose)
    }

    /// The `bytes` of `path`, to be run as if they had been copied to `home`, from whose folder relative paths start.
    pub fn in_place_of(path: &Path, bytes: &[u8], home: &Path) -> Result<PlantFile, PlantError> {
        let source = Source::decode(path, bytes).map_err(PlantError::Unreadable)?;
        PlantFile::parse(source, home.parent().unwrap_or(Path::new("")), Purpose::Run)
    }

    pub fn parse(source: Source, folder: &Path, purpose: Purpose) -> Result<PlantFile, PlantError> {
        let (mut wiring, mut timing) = (None, Vec::new());
        let loaded = Plant::load_with(&source.text, |plant| {
            let mut problems = Vec::new();
            let wiring = wiring.insert(Wiring::of(plant, folder, &mut problems));
            if purpose == Purpose::Simulate {
                return Vec::new();
            }
            let report = firstout_fieldbus::check(&wiring.config);
            let findings = report.findings.iter().filter(|finding| !wiring.is_about_a_shared_coil(finding));
            problems.extend(findings.map(|finding| wiring.locate(plant, finding)));
            timing = report.buses;
            // Whoever checks a plant at a desk need not have its secrets.
            let unusable = plant.mqtt.as_ref().and_then(|mqtt| Credentials::read(mqtt, folder).err());
            problems.extend(unusable.map(|problem| match purpose {
                Purpose::Run => problem,
                _ => Problem::warning(Warning::Credentials, problem.span, problem.message),
            }));
            if purpose == Purpose::Run {
                problems.extend(plant.blocks().iter().filter_map(|block| {
                    let key = block.missing_channel()?;
                    Some(Problem::error(
                        block.span.clone(),
                        format!("{} has no {key}, so it cannot run; give it a channel", block.tag),
                    ))
                }));
            }
            problems
        });
        match loaded.plant.zip(wiring) {
            Some((plant, wiring)) => {
                let warnings = source.doubt().into_iter().chain(loaded.problems).collect();
                Ok(PlantFile {
                    source,
                    folder: folder.into(),
                    plant: Arc::new(plant),
                    wiring,
                    timing,
                    warnings,
                    accepted: loaded.accepted,
                })
            }
            None => Err(PlantError::Faulty { text: Box::new(source), problems: loaded.problems }),
        }
    }
}

impl Source {
    /// The first errors, and then how many there are.
    pub fn report(&self, problems: &[Problem]) -> String {
        let errors = || problems.iter().filter(|problem| problem.is_error());
        let shown: Vec<String> = errors().take(MAX_ERRORS_SHOWN).map(|problem| self.show(problem)).collect();
        let doubt = self.doubt().map(|doubt| self.show(&doubt) + "\n").unwrap_or_default();
        let total = match errors().count() {
            total if total <= MAX_ERRORS_SHOWN => crate::phrase::count(total, "error"),
            total => format!("at least {total} errors; the first {MAX_ERRORS_SHOWN} are shown"),
        };
        format!("{doubt}{}\n{}: {total}", shown.join("\n"), self.name)
    }
}
