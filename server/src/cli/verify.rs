//! `firstout verify`

use std::path::PathBuf;

use firstout_engineering::{
    files::{PlantFile, Purpose},
    sheets::{
        Sheet, SheetOptions, SheetUse,
        verify::{report, verify},
    },
};

use super::{
    common::{Console, tell},
    error::Error,
    out_file::OutFile,
};

#[derive(clap::Args)]
pub struct Args {
    /// The plant file
    plant: PathBuf,
    /// The cause-and-effect matrix that it must follow: CSV, TSV or XLSX
    #[arg(long, value_name = "SHEET")]
    against: PathBuf,
    /// Write a printable HTML report
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Replace the report if it exists
    #[arg(long, requires = "report")]
    force: bool,
    #[command(flatten)]
    reading: SheetOptions,
}

pub fn run(args: &Args, console: &mut Console) -> Result<(), Error> {
    let out =
        args.report.as_ref().map(|path| OutFile::new(path, args.force, &[&args.plant, &args.against])).transpose()?;
    let (file, sheet) = match (
        PlantFile::read(&args.plant, Purpose::Simulate),
        Sheet::read(&args.against, &args.reading, SheetUse::Verify),
    ) {
        (Ok(file), Ok(sheet)) => (file, sheet),
        (file, sheet) => {
            return Err(Error::Report(
                file.err().map(|error| error.to_string()).into_iter().chain(sheet.err()).collect::<Vec<_>>().join("\n"),
            ));
        }
    };
    let outcome = verify(&file.plant, &sheet.matrix);
    sheet.notes.iter().for_each(tell);
    outcome.notes.iter().for_each(|note| tell(format_args!("note: {note}")));
    if let Some(out) = out {
        let html = report(&file.plant, &file.source.name, &sheet, &outcome)
            .map_err(|cause| Error::Failed(cause.to_string()))?;
        out.write(html.as_bytes())?;
    }
    for finding in &outcome.findings {
        let cell = finding.at.map(|at| at.to_string()).unwrap_or_default();
        writeln!(console.output, "{cell:<6} {:<13} {}", finding.fault.name(), finding.message)?;
    }
    writeln!(console.output, "{}", outcome.summary(&sheet))?;
    writeln!(console.output, "fingerprint {}", file.plant.fingerprint)?;
    if outcome.findings.is_empty() {
        Ok(writeln!(console.output, "passed")?)
    } else {
        Err(Error::Failed(format!("{} does not follow {}", file.source.name, args.against.display())))
    }
}
