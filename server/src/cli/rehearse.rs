//! `firstout rehearse`, which only a server runs, as the first step of an online change.

use std::path::PathBuf;

use super::{common::Console, error::Error};
use crate::control::reload::rehearsal::{RehearsalError, rehearse};

#[derive(clap::Args)]
pub struct Args {
    /// The new plant file
    plant: PathBuf,
    /// The file that the server was started with
    home: PathBuf,
    /// The most memory that it may take
    #[arg(long, value_name = "BYTES")]
    memory: u64,
}

pub fn run(args: &Args, console: &mut Console) -> Result<(), Error> {
    let bytes = rehearse(&args.plant, &args.home, args.memory).map_err(|error| match error {
        RehearsalError::BadFile(report) => Error::Report(report),
        RehearsalError::Failed(_) => Error::Failed(error.to_string()),
    })?;
    console.output.write_all(&bytes)?;
    Ok(console.output.flush()?)
}
