//! `firstout manuals DIR`: man pages and shell completions, for packagers.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;

use super::error::Error;

const SOURCE: &str = concat!("Firstout ", env!("CARGO_PKG_VERSION"));

#[derive(clap::Args)]
pub struct Args {
    /// The folder to write them to
    folder: PathBuf,
    /// The date at the foot of each man page
    #[arg(long, value_name = "YYYY-MM-DD")]
    date: String,
}

pub fn run(Args { folder, date }: &Args, all: &Command) -> Result<(), Error> {
    write(all, folder, date).map_err(|cause| Error::in_file(folder, cause))
}

fn write(all: &Command, folder: &Path, date: &str) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    for shell in [Shell::Bash, Shell::Zsh, Shell::Fish] {
        clap_complete::generate_to(shell, &mut public_commands(all), "firstout", folder)?;
    }
    let mut command = public_commands(all).disable_help_subcommand(true);
    command.build();
    write_man_pages(&command, folder, date)
}

/// The command is rebuilt without its hidden subcommands, because the completions would offer those too.
fn public_commands(all: &Command) -> Command {
    let public = all.get_subcommands().filter(|command| !command.is_hide_set()).cloned();
    let about = all.get_about().cloned().unwrap_or_default();
    Command::new("firstout")
        .about(about)
        .version(env!("CARGO_PKG_VERSION"))
        .subcommand_required(true)
        .subcommands(public)
}

fn write_man_pages(command: &Command, folder: &Path, date: &str) -> io::Result<()> {
    Man::new(command.clone()).date(date).source(SOURCE).generate_to(folder)?;
    command.get_subcommands().try_for_each(|subcommand| write_man_pages(subcommand, folder, date))
}
