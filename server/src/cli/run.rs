//! `firstout run`

use std::path::{self, Path, PathBuf};

use clap::{Arg, builder::Resettable, value_parser};
use firstout_engineering::{
    files::{PlantFile, Purpose},
    phrase::count,
};
use tokio::runtime::Runtime;

use super::{
    common::{DataFolder, start_runtime},
    error::Error,
    off,
};
use crate::{
    cli::daemon::{self, Installation, Setup, Stop, StopCause},
    control::{
        ownership::{self, Outputs, Ownership},
        scheduling::Scheduling,
    },
    http,
    util::log,
};

#[derive(clap::Args)]
pub struct Args {
    /// The plant file
    plant: PathBuf,
    #[command(flatten)]
    data: DataFolder,
    #[command(flatten)]
    web: http::args::Args,
    /// Run the scan and the buses at real-time priority, if the system allows it
    #[arg(long)]
    realtime: bool,
}

pub fn run(args: Args, stop: &Stop) -> Result<(), Error> {
    let (file, path, threads) = prepare(&args).inspect_err(|_| write_off_instead(&args.plant, &args.data.path))?;
    if !file.warnings.is_empty() {
        tracing::warn!(
            "{} has {}; `firstout check` lists them",
            file.source.name,
            count(file.warnings.len(), "warning")
        );
    }
    let (ownership, left_unconfirmed) = Ownership::take(Outputs::of(&file.wiring.config), &args.data.path)
        .map_err(|in_use| Error::Usage(in_use.to_string()))?;
    let setup = Setup {
        file,
        installation: Some(Installation { path, ownership, left_unconfirmed }),
        data: args.data.path,
        web: args.web,
        simulation: None,
        scheduling: if args.realtime { Scheduling::ask_for_real_time() } else { Scheduling::Ordinary },
        announce: Box::new(|line| log::STDOUT.line(line)),
    };
    serve(setup, stop, threads)
}

fn prepare(args: &Args) -> Result<(PlantFile, PathBuf, Runtime), Error> {
    let file = PlantFile::read(&args.plant, Purpose::Run)?;
    let path = path::absolute(&args.plant).map_err(|cause| Error::in_file(&args.plant, cause))?;
    Ok((file, path, start_runtime()?))
}

/// A `run` with a bad flag value, such as a host name that does not resolve, must still write its outputs Off. This
/// gives its plant file and data folder. It gives `None` if a flag is unknown, because the rest of the command line
/// cannot then be trusted.
pub(super) fn plant_and_folder_of_faulty_start(commands: clap::Command) -> Option<(PathBuf, PathBuf)> {
    let take_any_value = |flag: Arg| {
        let flag = flag.requires(Resettable::Reset);
        if flag.get_action().takes_values() { flag.value_parser(value_parser!(PathBuf)) } else { flag }
    };
    let line = commands.mut_subcommand("run", |run| run.mut_args(take_any_value)).try_get_matches().ok()?;
    let run = line.subcommand_matches("run")?;
    Some((run.get_one::<PathBuf>("plant")?.clone(), run.get_one::<PathBuf>("path")?.clone()))
}

/// Writes Off when the server cannot start. The outputs are known from the plant file, if that can be read, and from
/// the list that the last server left.
pub(super) fn write_off_instead(plant: &Path, data: &Path) {
    match ownership::switch_off(&off::outputs_of(plant).unwrap_or_default(), data) {
        Ok(off) if off.confirmed > 0 => tracing::info!("{} confirmed Off", count(off.confirmed, "output")),
        Ok(_) => {}
        Err(in_use) => tracing::warn!("{in_use}"),
    }
}

pub(super) fn serve(setup: Setup, stop: &Stop, threads: Runtime) -> Result<(), Error> {
    let shutdown = daemon::serve(setup, stop, threads.handle().clone());
    // A task that is still waiting for something must not hold up the exit.
    threads.shutdown_background();
    match &shutdown.cause {
        StopCause::Asked(_) => {
            tracing::info!("{shutdown}");
            Ok(())
        }
        StopCause::CannotStart(error) if error.is_configuration_fault() => Err(Error::Usage(shutdown.to_string())),
        StopCause::CannotStart(_) | StopCause::Failed(_) => Err(Error::Failed(shutdown.to_string())),
    }
}
