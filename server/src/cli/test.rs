//! `firstout test`

use std::{
    fs::File,
    path::{Path, PathBuf},
    time::Instant,
};

use firstout_engineering::{
    files::{PlantFile, Purpose, Source},
    phrase::count,
};
use firstout_logic::{MAX_SCENARIO_BYTES, Scenario};
use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

use super::{common::Console, error::Error};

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
    let mut suite = TestSuite::new(&file.plant.name);
    let mut unreadable = Vec::new();
    for path in &args.scenarios {
        let started = Instant::now();
        let mut case = match load(path, &file) {
            Ok((source, scenario)) => run_one(&source, &scenario, console)?,
            Err(report) => {
                let case = unsuccessful(&path.display().to_string(), NonSuccessKind::Error, &report);
                unreadable.push(report);
                case
            }
        };
        case.set_classname(path.display().to_string()).set_time(started.elapsed());
        suite.add_test_case(case);
    }
    let failed = suite.failures + suite.errors;
    let total = suite.tests;
    writeln!(console.output, "{} passed, {failed} failed", total - failed)?;
    if let Some(path) = &args.junit {
        write_junit(path, suite, args)?;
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

fn run_one(source: &Source, scenario: &Scenario, console: &mut Console) -> Result<TestCase, Error> {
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
        return Ok(TestCase::new(name, TestCaseStatus::success()));
    }
    writeln!(console.output, "FAILED  {}: {}\n{}", source.name, scenario.name, failures.join("\n"))?;
    Ok(unsuccessful(name, NonSuccessKind::Failure, &failures.join("\n")))
}

fn unsuccessful(name: &str, kind: NonSuccessKind, report: &str) -> TestCase {
    let mut status = TestCaseStatus::non_success(kind);
    status.set_message(report.lines().next().unwrap_or_default()).set_description(report);
    TestCase::new(name, status)
}

fn write_junit(path: &Path, suite: TestSuite, args: &Args) -> Result<(), Error> {
    // If the report's name is forgotten, as in `--junit *.toml`, a scenario must not be overwritten.
    let is_input =
        |input: &PathBuf| input.canonicalize().is_ok_and(|input| path.canonicalize().is_ok_and(|out| out == input));
    if path.extension().is_some_and(|extension| extension == "toml")
        || args.scenarios.iter().chain([&args.plant]).any(is_input)
    {
        return Err(Error::in_file(path, "this looks like an input file; give --junit a name such as results.xml"));
    }
    let mut report = Report::new("firstout");
    report.add_test_suite(suite);
    let file = File::create(path).map_err(|cause| Error::in_file(path, cause))?;
    report.serialize(file).map_err(|cause| Error::in_file(path, cause))
}
