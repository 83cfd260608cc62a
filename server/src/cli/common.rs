//! What several commands share.

use std::{
    io::{self, BufRead, Write},
    path::PathBuf,
};

use tokio::runtime::Runtime;

use super::error::Error;

#[derive(clap::Args)]
pub struct DataFolder {
    /// The data folder
    #[arg(long = "data", value_name = "DIR", default_value = "./firstout-data", global = true)]
    pub path: PathBuf,
}

/// Standard input and output, which tests replace.
pub struct Console<'a> {
    pub input: &'a mut dyn BufRead,
    /// A person is typing, so passwords are asked for without echo.
    pub interactive: bool,
    pub output: &'a mut dyn Write,
}

/// A line on standard error. `eprintln!` would panic once its reader, such as `head`, has gone.
pub fn tell(message: impl std::fmt::Display) {
    _ = writeln!(io::stderr(), "{message}");
}

pub fn start_runtime() -> Result<Runtime, Error> {
    Runtime::new().map_err(|cause| Error::Failed(format!("cannot start threads: {cause}")))
}
