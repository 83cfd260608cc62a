//! The command line: results on standard output, everything else on standard error.

mod bus;
mod check;
mod demo;
mod error;
mod export;
mod import;
mod journal;
mod manuals;
mod out_file;
mod progress;
mod reload;
mod replay;
mod run;
mod test;
#[cfg(test)]
mod tests;
mod token;
mod user;
mod verify;

use std::{
    io::{self, BufRead, IsTerminal, Write},
    path::PathBuf,
    process::ExitCode,
};

use clap::{Parser, Subcommand};

pub(crate) use self::error::Error;

/// Web HMI server for safety interlocks
#[derive(Parser)]
#[command(name = "firstout", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a built-in plant on simulated modules
    Demo(demo::Args),
    /// Run a plant
    Run(run::Args),
    /// Change the running plant to a new version of its file, without a restart
    Reload(reload::Args),
    /// Find every error in a plant file, and what a safety engineer would query
    Check(check::Args),
    /// Run scenarios against a plant in simulated time
    Test(test::Args),
    /// Show what a plant's logic would have done on recorded data
    Replay(replay::Args),
    /// Turn a cause-and-effect sheet into a plant file
    Import(import::Args),
    /// Write a plant's logic as a cause-and-effect sheet
    Export(export::Args),
    /// Exercise a plant's logic, and compare what it does with a cause-and-effect sheet
    Verify(verify::Args),
    /// Commission a line: find units and read registers. Never writes
    Bus(bus::Args),
    /// Manage accounts
    User(user::Args),
    /// Manage view-only API tokens
    Token(token::Args),
    /// Verify, export, back up, restore or archive the journal
    Journal(journal::Args),
    /// Write man pages and shell completions
    #[command(hide = true)]
    Manuals(manuals::Args),
}

#[derive(clap::Args)]
struct DataFolder {
    /// The data folder
    #[arg(long = "data", value_name = "DIR", default_value = "./firstout-data", global = true)]
    path: PathBuf,
}

/// Standard input and output, which tests replace.
struct Console<'a> {
    input: &'a mut dyn BufRead,
    /// A person is typing, so passwords are asked for without echo.
    interactive: bool,
    output: &'a mut dyn Write,
}

/// A line on standard error. `eprintln!` would panic once its reader, such as `head`, has gone.
fn tell(message: impl std::fmt::Display) {
    _ = writeln!(io::stderr(), "{message}");
}

pub fn main() -> ExitCode {
    let cli = Cli::parse();
    tracing_subscriber::fmt()
        .with_writer(io::stderr)
        .with_ansi(io::stderr().is_terminal())
        .with_target(false)
        // Reporting a failed write to standard error would panic whichever thread had logged.
        .log_internal_errors(false)
        .init();
    let interactive = io::stdin().is_terminal();
    match run(cli.command, &mut Console { input: &mut io::stdin().lock(), interactive, output: &mut io::stdout() }) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => error.report(),
    }
}

fn run(command: Command, console: &mut Console) -> Result<(), Error> {
    match command {
        Command::Demo(args) => block_on(demo::run(args, console)),
        Command::Run(args) => block_on(run::run(args, console)),
        Command::Reload(args) => reload::run(args, console),
        Command::Check(args) => check::run(&args, console),
        Command::Test(args) => test::run(&args, console),
        Command::Replay(args) => replay::run(&args, console),
        Command::Import(args) => import::run(&args, console),
        Command::Export(args) => export::run(&args, console),
        Command::Verify(args) => verify::run(&args, console),
        Command::Bus(args) => block_on(bus::run(args, console)),
        Command::User(args) => block_on(user::run(args, console)),
        Command::Token(args) => block_on(token::run(args, console)),
        Command::Journal(args) => block_on(journal::run(args, console)),
        Command::Manuals(args) => manuals::run(&args),
    }
}

fn block_on(command: impl Future<Output = Result<(), Error>>) -> Result<(), Error> {
    let runtime =
        tokio::runtime::Runtime::new().map_err(|cause| Error::Failed(format!("cannot start threads: {cause}")))?;
    let result = runtime.block_on(command);
    // The work is done; a blocking task that is still waiting for something must not hold up the exit.
    runtime.shutdown_background();
    result
}
