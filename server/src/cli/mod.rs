//! The command line: results on standard output, everything else on standard error.

mod bus;
mod check;
mod common;
pub(crate) mod daemon;
mod demo;
mod error;
mod export;
mod import;
mod journal;
mod junit;
mod manuals;
mod off;
mod out_file;
mod progress;
mod rehearse;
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
    io::{self, IsTerminal},
    panic::{self, AssertUnwindSafe},
    process::ExitCode,
};

use clap::{CommandFactory, Parser, Subcommand};
use tracing_subscriber::fmt::MakeWriter;

use self::{
    common::{Console, start_runtime, tell},
    daemon::{Stop, signals},
    error::Error,
};
use crate::util::log;

/// Web HMI server for safety interlocks
#[derive(Parser)]
#[command(name = "firstout", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    #[command(flatten)]
    Field(FieldCommand),
    #[command(flatten)]
    Tool(ToolCommand),
}

/// These write outputs, so no signal may end them and no reader of their log may hold them up.
#[derive(Subcommand)]
enum FieldCommand {
    /// Run a built-in plant on simulated modules
    Demo(demo::Args),
    /// Run a plant
    Run(run::Args),
    /// Write every output Off after a server has died
    ///
    /// It writes the outputs of the plant file, and those that the last server on the data folder may have left On.
    /// It leaves a running server's outputs alone. The exit status is 1 if an output did not confirm Off.
    Off(off::Args),
}

#[derive(Subcommand)]
enum ToolCommand {
    /// Change the running plant to a new version of its file, without a restart
    Reload(reload::Args),
    /// Find the errors in a plant file, and what a safety engineer would query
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
    /// Try a plant file on behalf of a running server
    #[command(hide = true)]
    Rehearse(rehearse::Args),
}

pub fn main() -> ExitCode {
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) => {
            let Some((plant, data)) = run::plant_and_folder_of_faulty_start(Cli::command()) else { error.exit() };
            return run_field_command(|_| {
                run::write_off_instead(&plant, &data);
                Err(Error::Report(error.to_string().trim_end().to_owned()))
            });
        }
    };
    match cli.command {
        Command::Field(FieldCommand::Demo(args)) => run_field_command(|stop| demo::run(args, stop)),
        Command::Field(FieldCommand::Run(args)) => run_field_command(|stop| run::run(args, stop)),
        Command::Field(FieldCommand::Off(args)) => run_field_command(|_| off::run(&args)),
        Command::Tool(command) => {
            log_to(io::stderr);
            let input = &mut io::stdin().lock();
            let interactive = io::stdin().is_terminal();
            let result = run(command, &mut Console { input, interactive, output: &mut io::stdout() });
            result.map_or_else(|error| error.report(tell), |()| ExitCode::SUCCESS)
        }
    }
}

fn log_to(writer: impl for<'w> MakeWriter<'w> + Send + Sync + 'static) {
    tracing_subscriber::fmt()
        .with_writer(writer)
        .with_ansi(io::stderr().is_terminal())
        .with_target(false)
        // Reporting a failed write to standard error would panic whichever thread had logged.
        .log_internal_errors(false)
        .init();
}

fn run_field_command(command: impl FnOnce(&Stop) -> Result<(), Error>) -> ExitCode {
    let stop = signals::catch();
    log_to(|| &log::STDERR);
    // The usual hook writes to standard error itself. If that blocked, the thread's death would never be noticed.
    panic::set_hook(Box::new(|panic| log::STDERR.line(format_args!("error: a thread {panic}"))));
    let result = panic::catch_unwind(AssertUnwindSafe(|| command(&stop)));
    let result = result.unwrap_or_else(|_| Err(Error::Failed("an internal error; outputs may still be On".into())));
    let status = result.map_or_else(|error| error.report(|text| log::STDERR.line(text)), |()| ExitCode::SUCCESS);
    log::flush();
    status
}

fn run(command: ToolCommand, console: &mut Console) -> Result<(), Error> {
    match command {
        ToolCommand::Reload(args) => reload::run(args, console),
        ToolCommand::Check(args) => check::run(&args, console),
        ToolCommand::Test(args) => test::run(&args, console),
        ToolCommand::Replay(args) => replay::run(&args, console),
        ToolCommand::Import(args) => import::run(&args, console),
        ToolCommand::Export(args) => export::run(&args, console),
        ToolCommand::Verify(args) => verify::run(&args, console),
        ToolCommand::Bus(args) => block_on(bus::run(args, console)),
        ToolCommand::User(args) => block_on(user::run(args, console)),
        ToolCommand::Token(args) => block_on(token::run(args, console)),
        ToolCommand::Journal(args) => block_on(journal::run(args, console)),
        ToolCommand::Manuals(args) => manuals::run(&args, &Cli::command()),
        ToolCommand::Rehearse(args) => rehearse::run(&args, console),
    }
}

fn block_on(command: impl Future<Output = Result<(), Error>>) -> Result<(), Error> {
    let runtime = start_runtime()?;
    let result = runtime.block_on(command);
    // The work is done, so a blocking task that is still waiting must not hold up the exit.
    runtime.shutdown_background();
    result
}
