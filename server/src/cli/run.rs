//! `firstout run`

use std::path::PathBuf;

use super::{Console, DataFolder, Error};
use crate::{
    files::{PlantFile, Purpose},
    http,
    phrase::count,
    runtime::{self, Priority, Setup},
};

#[derive(clap::Args)]
pub struct Args {
    /// The plant file
    plant: PathBuf,
    #[command(flatten)]
    data: DataFolder,
    #[command(flatten)]
    web: http::Args,
    /// Run the scan and the buses at real-time priority, if the system allows it
    #[arg(long)]
    realtime: bool,
}

pub async fn run(args: Args, console: &mut Console<'_>) -> Result<(), Error> {
    let file = PlantFile::read(&args.plant, Purpose::Run).map_err(Error::Report)?;
    if !file.warnings.is_empty() {
        tracing::warn!(
            "{} has {}; `firstout check` lists them",
            file.source.name,
            count(file.warnings.len(), "warning")
        );
    }
    let priority = if args.realtime { Priority::ask_for_real_time() } else { Priority::Ordinary };
    let path = Some(std::path::absolute(&args.plant).map_err(|cause| Error::in_file(&args.plant, cause))?);
    let setup = Setup { file, path, data: &args.data.path, web: &args.web, simulation: None, priority };
    runtime::serve(setup, console.output).await
}
