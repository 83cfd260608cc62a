//! `firstout off`

use std::path::{Path, PathBuf};

use firstout_engineering::{
    files::{PlantFile, Purpose},
    phrase::count,
};

use super::{common::DataFolder, error::Error};
use crate::{
    control::ownership::{Outputs, switch_off},
    util::log,
};

#[derive(clap::Args)]
pub struct Args {
    /// The plant file
    plant: PathBuf,
    #[command(flatten)]
    data: DataFolder,
}

pub fn run(args: &Args) -> Result<(), Error> {
    let plant = outputs_of(&args.plant);
    let off = switch_off(plant.as_ref().unwrap_or(&Outputs::default()), &args.data.path)
        .map_err(|in_use| Error::Failed(in_use.to_string()))?;
    match plant {
        Err(error) if !off.has_list => return Err(Error::Report(format!("{error}\nNo output was touched."))),
        Err(_) => tracing::warn!(
            "{} cannot be used, and `firstout check` says why; only the last server's outputs are known",
            args.plant.display()
        ),
        Ok(_) => {}
    }
    log::STDOUT.line(format_args!("{} confirmed Off", count(off.confirmed, "output")));
    match (off.unconfirmed.len(), off.taken) {
        (0, 0) if off.is_list_lost => Err(Error::Failed("the last server may have driven other outputs".into())),
        (0, 0) => Ok(()),
        (unconfirmed, taken) => {
            Err(Error::Failed(format!("{} did not confirm Off", count(unconfirmed + taken, "output"))))
        }
    }
}

/// Reads the plant as `check` does, because writing Off needs neither a channel for every block nor MQTT credentials.
pub(super) fn outputs_of(plant: &Path) -> Result<Outputs, Error> {
    Ok(Outputs::of(&PlantFile::read(plant, Purpose::Check)?.wiring.config))
}
