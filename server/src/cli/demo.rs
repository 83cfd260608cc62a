//! `firstout demo`

use std::{net::SocketAddr, path::PathBuf};

use firstout_engineering::files::{PlantFile, Purpose};

use super::{common::start_runtime, error::Error, run::serve};
use crate::{
    cli::daemon::{Setup, Stop},
    control::{demo::Simulation, scheduling::Scheduling},
    http,
    util::log,
};

#[derive(clap::Args)]
pub struct Args {
    /// A loopback address and port to serve on; port 0 picks a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8080", value_parser = http::args::socket_address)]
    listen: SocketAddr,
    /// Keep the journal in this folder [default: a temporary one]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// Run this plant in place of the built-in one, with a panel for its inputs. Its own ports stay closed
    #[arg(long, value_name = "PLANT")]
    plant: Option<PathBuf>,
}

pub fn run(args: Args, stop: &Stop) -> Result<(), Error> {
    if !args.listen.ip().is_loopback() {
        return Err(Error::Usage(format!(
            "the demo needs no password, so it listens on loopback only, not on {}",
            args.listen.ip()
        )));
    }
    let cannot_start = |cause| Error::Failed(format!("cannot start the demo: {cause}"));
    let temporary =
        tempfile::Builder::new().prefix("firstout-demo-").tempdir().map_err(|cause| cannot_start(cause.to_string()))?;
    let threads = start_runtime()?;
    let entered = threads.enter();
    let simulated = match &args.plant {
        Some(path) => Simulation::of(&PlantFile::read(path, Purpose::Simulate)?),
        None => Simulation::reactor(),
    };
    drop(entered);
    let (file, simulation) = simulated.map_err(cannot_start)?;
    let setup = Setup {
        file,
        installation: None,
        data: args.data.unwrap_or_else(|| temporary.path().into()),
        web: http::args::Args::on(args.listen),
        simulation: Some(simulation),
        scheduling: Scheduling::Ordinary,
        announce: Box::new(|line| log::STDOUT.line(line)),
    };
    serve(setup, stop, threads)
}
