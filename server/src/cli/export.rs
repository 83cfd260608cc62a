//! `firstout export`

use std::path::PathBuf;

use firstout_engineering::{
    files::{PlantFile, Purpose},
    phrase::count,
    sheets::export::Export,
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
    /// The sheet to write; its name ends in .xlsx or .csv
    #[arg(long, value_name = "SHEET")]
    out: PathBuf,
    /// Replace the sheet if it exists
    #[arg(long)]
    force: bool,
}

pub fn run(args: &Args, console: &mut Console) -> Result<(), Error> {
    let format = match args.out.extension().map(|extension| extension.to_ascii_lowercase()) {
        Some(extension) if extension == "xlsx" => Export::to_xlsx,
        Some(extension) if extension == "csv" => Export::to_csv,
        _ => return Err(Error::in_file(&args.out, "the name must end in .xlsx or .csv")),
    };
    let out = OutFile::new(&args.out, args.force, &[&args.plant])?;
    let file = PlantFile::read(&args.plant, Purpose::Simulate)?;
    let export = Export::of(&file.plant).map_err(|why| Error::in_file(&args.plant, why))?;
    out.write(&format(&export).map_err(Error::Failed)?)?;
    export.omissions.iter().for_each(|omission| tell(format_args!("note: not in the sheet: {omission}")));
    let causes = count(export.matrix.causes.len(), "cause");
    let effects = count(export.matrix.effects.len(), "effect");
    Ok(writeln!(console.output, "{}: {causes}, {effects}, fingerprint {}", args.out.display(), file.plant.fingerprint)?)
}
