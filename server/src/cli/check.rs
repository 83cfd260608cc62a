//! `firstout check`

use std::{collections::HashSet, path::PathBuf};

use firstout_engineering::{
    files::{PlantError, PlantFile, Purpose, Source},
    phrase::{count, millis},
};
use firstout_logic::Problem;
use serde::Serialize;

use super::{
    common::{Console, tell},
    error::Error,
};

const MAX_WARNINGS_SHOWN: usize = 1000;

#[derive(clap::Args)]
pub struct Args {
    /// The plant file
    plant: PathBuf,
    /// Exit with status 1 when there is any warning
    #[arg(long)]
    strict: bool,
    /// Print the errors and warnings as JSON, and nothing else
    #[arg(long)]
    json: bool,
}

#[derive(Default, Serialize)]
struct Findings<'a> {
    problems: Vec<Finding<'a>>,
    accepted: Vec<Finding<'a>>,
}

#[derive(Serialize)]
struct Finding<'a> {
    severity: &'static str,
    name: &'static str,
    line: Option<usize>,
    tag: Option<&'a str>,
    message: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<&'a str>,
}

impl<'a> Finding<'a> {
    fn of(problem: &'a Problem, source: &Source) -> Finding<'a> {
        Finding {
            severity: if problem.is_error() { "error" } else { "warning" },
            name: problem.warning.map_or("invalid", |warning| warning.name()),
            line: Some(source.line_of(&problem.span)),
            tag: problem.tag.as_deref(),
            message: problem.message.clone(),
            reason: None,
        }
    }
}

pub fn run(args: &Args, console: &mut Console) -> Result<(), Error> {
    let read = PlantFile::read(&args.plant, Purpose::Check);
    if args.json {
        writeln!(console.output, "{:#}", serde_json::json!(findings(&read)))?;
    }
    let file = read?;
    if !args.json {
        tell_warnings(&file);
        summarise(&file, console)?;
    }
    if args.strict && !file.warnings.is_empty() {
        Err(Error::Failed(format!("{} has {}", file.source.name, count(file.warnings.len(), "warning"))))
    } else {
        Ok(())
    }
}

fn findings(read: &Result<PlantFile, PlantError>) -> Findings<'_> {
    match read {
        Ok(file) => {
            let accepted = file.accepted.iter().map(|problem| Finding {
                reason: file.plant.acceptance(problem).map(|acceptance| acceptance.reason.as_str()),
                ..Finding::of(problem, &file.source)
            });
            let problems = file.warnings.iter().map(|problem| Finding::of(problem, &file.source));
            Findings { problems: problems.collect(), accepted: accepted.collect() }
        }
        Err(PlantError::Faulty { text, problems }) => Findings {
            problems: problems.iter().map(|problem| Finding::of(problem, text)).collect(),
            ..Findings::default()
        },
        Err(PlantError::Unreadable(cause)) => {
            let message = cause.to_string();
            let finding =
                Finding { severity: "error", name: "unreadable", line: None, tag: None, message, reason: None };
            Findings { problems: vec![finding], ..Findings::default() }
        }
    }
}

fn tell_warnings(file: &PlantFile) {
    file.warnings.iter().take(MAX_WARNINGS_SHOWN).for_each(|warning| tell(file.source.show(warning)));
    if file.warnings.len() > MAX_WARNINGS_SHOWN {
        tell(format_args!("note: only the first {MAX_WARNINGS_SHOWN} warnings are shown; --json lists them all"));
    }
    // An acceptance that matches no warning is reported, because it would hide that hazard if it came back.
    let used: HashSet<_> =
        file.accepted.iter().filter_map(|problem| Some(&file.plant.acceptance(problem)?.span)).collect();
    let acceptances = file.plant.blocks().iter().flat_map(|block| block.accepted.iter().map(move |one| (block, one)));
    for (block, unused) in acceptances.filter(|(_, one)| !used.contains(&one.span)).take(MAX_WARNINGS_SHOWN) {
        let message =
            format!("{} accepts `{}`, but has no such warning; take it out", block.tag, unused.warning.name());
        tell(file.source.show_at(&unused.span, "note", &message));
    }
}

fn summarise(file: &PlantFile, console: &mut Console) -> Result<(), Error> {
    let plant = &file.plant;
    let blocks = count(plant.blocks().len(), "block");
    let warnings = count(file.warnings.len(), "warning");
    let accepted = if file.accepted.is_empty() { String::new() } else { format!(", {} accepted", file.accepted.len()) };
    writeln!(console.output, "{}: {blocks}, scan {} ms, {warnings}{accepted}", plant.name, plant.scan.0)?;
    for (bus, timing) in file.wiring.config.buses.iter().zip(&file.timing) {
        writeln!(
            console.output,
            "bus {} ({}): {}, cycle time {}, worst input to output {}; a dead unit adds {}",
            bus.name,
            bus.link,
            count(timing.reads.len(), "read"),
            millis(timing.cycle),
            millis(timing.input_to_output),
            millis(timing.dead_unit)
        )?;
    }
    if let [_, _, ..] = file.timing.as_slice() {
        let slowest =
            |delay: fn(&firstout_fieldbus::BusTiming) -> _| file.timing.iter().map(delay).max().unwrap_or_default();
        let worst = slowest(|bus| bus.input_delay) + file.wiring.config.scan + slowest(|bus| bus.output_delay);
        writeln!(console.output, "across buses: worst input to output {}", millis(worst))?;
    }
    Ok(writeln!(console.output, "fingerprint {}", plant.fingerprint)?)
}
