//! A plant file, checked as logic and as a field installation.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use firstout_fieldbus::BusTiming;
use firstout_logic::{MAX_PLANT_BYTES, Plant, Problem, Warning};

use super::{Credentials, FileError, Source, Wiring};

const MAX_ERRORS_SHOWN: usize = 50;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// The plant runs in simulated time, so its buses need not work.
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
    Unreadable(#[from] FileError),
    #[error("{}", text.report(problems))]
    Faulty { text: Box<Source>, problems: Vec<Problem> },
}

impl PlantFile {
    pub fn read(path: &Path, purpose: Purpose) -> Result<PlantFile, PlantError> {
        let source = Source::read(path, MAX_PLANT_BYTES)?;
        PlantFile::parse(source, path.parent().unwrap_or(Path::new("")), purpose)
    }

    /// Parses `bytes`, which came from `path`, as if they had been copied to `home`. Relative paths start in the folder
    /// of `home`.
    pub fn in_place_of(path: &Path, bytes: &[u8], home: &Path) -> Result<PlantFile, PlantError> {
        let source = Source::decode(path, bytes)?;
        PlantFile::parse(source, home.parent().unwrap_or(Path::new("")), Purpose::Run)
    }

    pub fn parse(source: Source, folder: &Path, purpose: Purpose) -> Result<PlantFile, PlantError> {
        let mut wiring = None;
        let mut timing = Vec::new();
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
            // Someone who only checks a plant need not have its secrets, so that gets a warning.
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
                let warnings = source.encoding_warning().into_iter().chain(loaded.problems).collect();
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
    /// Shows the first 50 errors, and then how many there are.
    pub fn report(&self, problems: &[Problem]) -> String {
        let errors = || problems.iter().filter(|problem| problem.is_error());
        let shown: Vec<String> = errors().take(MAX_ERRORS_SHOWN).map(|problem| self.show(problem)).collect();
        let encoding_warning =
            self.encoding_warning().map(|encoding_warning| self.show(&encoding_warning) + "\n").unwrap_or_default();
        let total = match errors().count() {
            total if total <= MAX_ERRORS_SHOWN => crate::phrase::count(total, "error"),
            total => format!("at least {total} errors; the first {MAX_ERRORS_SHOWN} are shown"),
        };
        format!("{encoding_warning}{}\n{}: {total}", shown.join("\n"), self.name)
    }
}
