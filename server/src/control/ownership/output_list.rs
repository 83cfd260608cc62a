//! `outputs.json`: the outputs that a server may have left On, for whoever comes after it.
//!
//! The plant file cannot say that, since it may have been edited, or replaced by an online change. The list is in the
//! data folder. Under systemd a copy is in the service's runtime folder, which is in memory and outlasts a failed disk.

use std::{
    env, fs,
    io::{self, Write},
    path::{self, Path, PathBuf},
    time::Duration,
};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::{control::ownership::Outputs, util::tasks::Detached};

/// Off must not wait longer for a disk that hangs.
pub const DISK_LIMIT: Duration = Duration::from_secs(2);

#[derive(Debug, thiserror::Error)]
#[error("{path}: {cause}")]
pub struct OutputListError {
    path: PathBuf,
    cause: io::Error,
}

pub struct OutputList {
    copies: Vec<PathBuf>,
}

#[derive(Serialize, Deserialize)]
struct Contents<O> {
    /// A data folder that is copied to a desk must not bring the outputs of a running plant with it.
    machine: String,
    outputs: O,
}

/// What the copies hold.
#[derive(Default)]
pub struct ListedOutputs {
    /// `None` when no copy could be read.
    pub outputs: Option<Outputs>,
    /// One error for each copy that exists, or may exist, and could not be read.
    pub faults: Vec<OutputListError>,
}

impl OutputList {
    pub fn of(data: &Path) -> OutputList {
        // Several servers may inherit one runtime folder, so the copy's name tells their data folders apart.
        let data_path: PathBuf = path::absolute(data).unwrap_or_else(|_| data.into()).components().collect();
        let name =
            format!("outputs-{}.json", hex::encode(&Sha256::digest(data_path.as_os_str().as_encoded_bytes())[..8]));
        let folders = env::var_os("RUNTIME_DIRECTORY").unwrap_or_default();
        let in_memory = env::split_paths(&folders).find(|folder| folder.is_absolute()).map(|folder| folder.join(name));
        OutputList { copies: in_memory.into_iter().chain([data.join("outputs.json")]).collect() }
    }

    pub fn read(&self) -> ListedOutputs {
        let mut found = ListedOutputs::default();
        for path in &self.copies {
            let copy = path.clone();
            let reading = Detached::start(move || load(&copy));
            match reading.wait(DISK_LIMIT).unwrap_or_else(|| Err(io::Error::from(io::ErrorKind::TimedOut))) {
                Ok(outputs) => found.outputs = Some(found.outputs.unwrap_or_default().and(&outputs)),
                Err(cause) if matches!(cause.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => {}
                Err(cause) => found.faults.push(OutputListError { path: path.clone(), cause }),
            }
        }
        found
    }

    /// Writes every copy, and succeeds if at least one was written.
    pub fn write(&self, outputs: &Outputs) -> Result<(), OutputListError> {
        let write =
            |path: &PathBuf| replace(path, outputs).map_err(|cause| OutputListError { path: path.clone(), cause });
        self.copies.iter().map(write).reduce(Result::or).unwrap_or(Ok(()))
    }
}

/// The id is hashed, because it should not be disclosed. Machines that have none all count as one.
fn this_machine() -> String {
    let id = fs::read("/etc/machine-id").unwrap_or_default();
    hex::encode(Sha256::new().chain_update("firstout").chain_update(id).finalize())
}

fn load(path: &Path) -> io::Result<Outputs> {
    let Contents { machine, outputs } = serde_json::from_slice(&fs::read(path)?)?;
    if machine == this_machine() { Ok(outputs) } else { Err(io::Error::other("it was written on another machine")) }
}

/// A crash or a full disk leaves the old file whole.
fn replace(path: &Path, outputs: &Outputs) -> io::Result<()> {
    let mut file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(Path::new(".")))?;
    file.write_all(&serde_json::to_vec(&Contents { machine: this_machine(), outputs })?)?;
    file.as_file().sync_data()?;
    file.persist(path)?;
    Ok(())
}
