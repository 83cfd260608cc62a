//! `firstout reload`

use std::{
    env,
    io::{self, BufRead, BufReader, ErrorKind, Read, Write},
    os::unix::net::UnixStream,
    path::{self, Path, PathBuf},
};

use serde::Serialize;

use super::{
    common::{Console, DataFolder, tell},
    error::Error,
};
use crate::{
    control::reload::socket::{self, Reply, Request},
    storage::journal::MAX_REASON_CHARS,
};

const MAX_ANSWER_BYTES: u64 = 64;

#[derive(clap::Args)]
pub struct Args {
    /// The new plant file [default: the one that the server was started with]
    plant: Option<PathBuf>,
    #[command(flatten)]
    data: DataFolder,
    /// Do not ask
    #[arg(long, short)]
    yes: bool,
    /// Why, for the journal
    #[arg(long, value_name = "TEXT")]
    reason: Option<String>,
}

pub fn run(args: Args, console: &mut Console) -> Result<(), Error> {
    if args.reason.as_ref().is_some_and(|reason| reason.chars().nth(MAX_REASON_CHARS).is_some()) {
        return Err(Error::Usage(format!("a reason may have at most {MAX_REASON_CHARS} characters")));
    }
    let plant =
        args.plant.map(|path| path::absolute(&path).map_err(|cause| Error::in_file(&path, cause))).transpose()?;
    let login = ["SUDO_USER", "USER", "LOGNAME"].into_iter().find_map(|name| env::var(name).ok());
    let mut server = Server::at(&args.data.path)?;
    server.send(&Request { plant, login, reason: args.reason })?;
    let unchanged = |why: &str| Error::Failed(format!("{why}. Nothing was changed"));
    loop {
        let (preview, is_revised) = match server.receive()? {
            Reply::Ask(preview) => (preview, false),
            Reply::AskAgain(preview) => (preview, true),
            Reply::Done(text) => return Ok(write!(console.output, "{text}")?),
            Reply::BadFile(report) => return Err(Error::Report(format!("{report}\nNothing was changed."))),
            Reply::Refused(why) => return Err(unchanged(&why)),
        };
        if is_revised {
            tell("The plant has moved on since that preview. This is how it stands now.");
        }
        writeln!(console.output, "{preview}")?;
        console.output.flush()?;
        if is_revised && args.yes {
            return Err(unchanged("the preview is no longer the same"));
        }
        let agrees = args.yes || ask(console);
        if server.send(&agrees).is_err() {
            // If the server gave up waiting, its reason is still there to be read.
            let Ok(Reply::Refused(why)) = server.receive() else { return Err(unchanged("the server has stopped")) };
            return Err(unchanged(&why));
        }
    }
}

fn ask(console: &mut Console) -> bool {
    _ = write!(io::stderr(), "Change the running plant? [y/N] ");
    let mut answer = String::new();
    _ = (&mut console.input).take(MAX_ANSWER_BYTES).read_line(&mut answer);
    if !console.interactive {
        tell(answer.trim());
    }
    matches!(answer.trim().to_lowercase().as_str(), "y" | "yes")
}

struct Server(BufReader<UnixStream>);

impl Server {
    fn at(folder: &Path) -> Result<Server, Error> {
        let stream = socket::at(folder, |path| UnixStream::connect(path)).map_err(|cause| match cause.kind() {
            ErrorKind::NotFound | ErrorKind::ConnectionRefused => {
                Error::in_file(folder, "no `firstout run` is using this data folder; name the right one with --data")
            }
            ErrorKind::PermissionDenied => {
                Error::in_file(folder, "only the account that owns this data folder may change the plant")
            }
            _ => Error::in_file(folder, cause),
        })?;
        Ok(Server(BufReader::new(stream)))
    }

    fn send(&mut self, message: &impl Serialize) -> Result<(), Error> {
        let line = serde_json::to_string(message).map_err(|cause| Error::Usage(cause.to_string()))?;
        writeln!(self.0.get_mut(), "{line}").map_err(|_| Server::gone())
    }

    fn receive(&mut self) -> Result<Reply, Error> {
        let mut line = String::new();
        self.0.read_line(&mut line).ok().and_then(|_| serde_json::from_str(&line).ok()).ok_or_else(Server::gone)
    }

    fn gone() -> Error {
        Error::Failed("the server broke off; its journal says whether the change was made".into())
    }
}
