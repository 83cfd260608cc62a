//! `firstout import`

use std::path::{Path, PathBuf};

use firstout_engineering::{
    files::{PlantFile, Purpose, Source},
    phrase::count,
    sheets::{
        Sheet, SheetOptions, SheetUse,
        import::{IoList, plant_file},
    },
};

use super::{
    common::{Console, tell},
    error::Error,
    out_file::OutFile,
};

#[derive(clap::Args)]
pub struct Args {
    /// The cause-and-effect matrix: CSV, TSV or XLSX
    #[arg(value_name = "SHEET")]
    file: PathBuf,
    /// The plant file to write
    #[arg(long, value_name = "PLANT", required_unless_present = "json")]
    out: Option<PathBuf>,
    /// Print what was read, and write nothing
    #[arg(long)]
    json: bool,
    /// An I/O list with the columns Tag, Device, Address and Range, to fill in the channels
    #[arg(long, value_name = "LIST")]
    io: Option<PathBuf>,
    /// Replace the plant file if it exists
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    reading: SheetOptions,
}

pub fn run(args: &Args, console: &mut Console) -> Result<(), Error> {
    let sheet = Sheet::read(&args.file, &args.reading, SheetUse::Import).map_err(Error::Report)?;
    let matrix = &sheet.matrix;
    let io = args.io.as_ref().map(|path| IoList::read(path, matrix, args.reading.decimal));
    let io = io.transpose().map_err(Error::Report)?.unwrap_or_default();
    sheet.notes.iter().chain(&io.notes).for_each(tell);
    let Some(path) = args.out.as_deref().filter(|_| !args.json) else {
        return Ok(writeln!(console.output, "{:#}", matrix.to_json())?);
    };
    let sources: Vec<&Path> =
        [Some(&args.file), args.io.as_ref()].into_iter().flatten().map(PathBuf::as_path).collect();
    let out = OutFile::new(path, args.force, &sources)?;
    // Only a plant that loads is written: the I/O list can still name a profile, or counts, that do not exist.
    let source = Source::new(format!("{} (not written)", path.display()), plant_file(&sheet, &io));
    let file = PlantFile::parse(source, path.parent().unwrap_or(Path::new("")), Purpose::Check)?;
    out.write(file.source.text.as_bytes())?;

    let causes = count(matrix.causes.len(), "cause");
    let effects = count(matrix.effects.len(), "effect");
    let marks = count(matrix.link_count(), "mark");
    let blocks = count(file.plant.blocks().len(), "block");
    writeln!(console.output, "{}: {causes}, {effects} and {marks} in {blocks}", path.display())?;
    let unassigned = file.plant.blocks().iter().filter(|block| block.missing_channel().is_some()).count();
    if unassigned > 0 {
        writeln!(console.output, "{} still to assign; `firstout check` lists them", count(unassigned, "channel"))?;
    }
    Ok(())
}
