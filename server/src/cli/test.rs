//! `firstout test`

use std::{
    fs,
    path::{Path, PathBuf},
    time::Instant,
};

use firstout_engineering::{
    files::{PlantFile, Purpose, Source},
    phrase::count,
};
use firstout_logic::{MAX_SCENARIO_BYTES, Scenario};

use super::{
    common::Console,
    error::Error,
    junit::{self, Case, Verdict},
};

#[derive(clap::Args)]
pub struct Args {
    /// The plant file
    plant: PathBuf,
    /// Scenario files
    #[arg(required = true, value_name = "SCENARIO")]
    scenarios: Vec<PathBuf>,
    /// Also write the results as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
}

pub fn run(args: &Args, console: &mut Console) -> Result<(), Error> {
    let file = PlantFile::read(&args.plant, Purpose::Simulate)?;
    let mut cases = Vec::new();
    let mut unreadable = Vec::new();
    for path in &args.scenarios {
        let started = Instant::now();
        let (name, verdict) = match load(path, &file) {
            Ok((source, scenario)) => run_one(&source, &scenario, console)?,
            Err(report) => {
                unreadable.push(report.clone());
                (path.display().to_string(), Verdict::Unreadable(report))
            }
        };
        cases.push(Case { name, file: path.display().to_string(), time: started.elapsed(), verdict });
    }
    let failed = cases.iter().filter(|case| !matches!(case.verdict, Verdict::Passed)).count();
    writeln!(console.output, "{} passed, {failed} failed", cases.len() - failed)?;
    if let Some(path) = &args.junit {
        write_junit(path, &junit::report(&file.plant.name, &cases), args)?;
    }
    match failed {
        _ if !unreadable.is_empty() => Err(Error::Report(unreadable.join("\n"))),
        0 => Ok(()),
        _ => Err(Error::Failed(format!("{} failed", count(failed, "scenario")))),
    }
}

fn load(path: &Path, file: &PlantFile) -> Result<(Source, Scenario), String> {
    let source = Source::read(path, MAX_SCENARIO_BYTES).map_err(|cause| format!("error: {cause}"))?;
    let scenario = Scenario::load(&source.text, &file.plant).map_err(|problems| source.report(&problems))?;
    Ok((source, scenario))
}

fn run_one(source: &Source, scenario: &Scenario, console: &mut Console) -> Result<(String, Verdict), Error> {
    let name = if scenario.name.is_empty() { &source.name } else { &scenario.name };
    let failures: Vec<String> =
        scenario.run().iter().map(|failure| source.show_at(&failure.span, "failed", &failure.message)).collect();
    if failures.is_empty() {
        writeln!(
            console.output,
            "ok      {}: {} ({})",
            source.name,
            scenario.name,
            count(scenario.step_count(), "step")
        )?;
        return Ok((name.clone(), Verdict::Passed));
    }
    writeln!(console.output, "FAILED  {}: {}\n{}", source.name, scenario.name, failures.join("\n"))?;
    Ok((name.clone(), Verdict::Failed(failures.join("\n"))))
}

fn write_junit(path: &Path, report: &str, args: &Args) -> Result<(), Error> {
    // If the report's name is forgotten, as in `--junit *.toml`, a scenario must not be overwritten.
    let is_input =
        |input: &PathBuf| input.canonicalize().is_ok_and(|input| path.canonicalize().is_ok_and(|out| out == input));
    if path.extension().is_some_and(|extension| extension == "toml")
        || args.scenarios.iter().chain([&args.plant]).any(is_input)
    {
        return Err(Error::in_file(path, "this looks like an input file; give --junit a name such as results.xml"));
    }
    fs::write(path, report).map_err(|cause| Error::in_file(path, cause))
}
