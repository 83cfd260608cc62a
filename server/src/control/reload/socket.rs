//! `control.sock` in the data folder, the only way to an online change. Each message is one line of JSON.

use std::{
    fs::{self, File, Permissions},
    io,
    os::{
        fd::AsRawFd,
        unix::fs::{MetadataExt, PermissionsExt},
    },
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use tokio::{
    io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader},
    net::{UnixListener, UnixStream},
    sync::{Mutex, Semaphore},
    task::spawn_blocking,
    time::{sleep, timeout},
};

use super::{Attempt, Reloader, Requester, error::ReloadError};
use crate::util::memory::release_unused_memory;

const NAME: &str = "control.sock";
const MAX_REQUEST_BYTES: u64 = 16 << 10;
/// How long a person has to answer. No other change can begin meanwhile.
const ANSWER_WAIT: Duration = Duration::from_secs(600);
/// A client sends its request as soon as it has connected.
const REQUEST_WAIT: Duration = Duration::from_secs(5);
/// Further clients wait in the kernel's queue, where they use none of the server's file descriptors.
const MAX_CLIENTS: usize = 32;
const SEND_WAIT: Duration = Duration::from_secs(10);
const ROOT: u32 = 0;

#[derive(Serialize, Deserialize)]
pub struct Request {
    /// An absolute path. `None` means the file that the server was started with.
    pub plant: Option<PathBuf>,
    /// The login name of the person, as their own shell has it.
    pub login: Option<String>,
    pub reason: Option<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Reply {
    /// A preview, which the client answers with `true` or `false`.
    Ask(String),
    /// A new preview, because the one that the client agreed to is out of date.
    AskAgain(String),
    Done(String),
    BadFile(String),
    Refused(String),
}

/// Gives `use_path` a short path to the socket. A socket's path is limited to about 100 bytes; a folder's is not.
pub fn at<T>(folder: &Path, use_path: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<T> {
    let handle = File::open(folder)?;
    use_path(Path::new(&format!("/proc/self/fd/{}/{NAME}", handle.as_raw_fd())))
}

/// Removes the socket when it is dropped.
pub struct SocketFile(PathBuf);

impl Drop for SocketFile {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.0);
    }
}

/// Call this with the data folder locked, so that any socket already there must be from a dead server.
pub fn open(folder: &Path, reloader: Reloader) -> io::Result<SocketFile> {
    let socket_file = SocketFile(folder.join(NAME));
    let owner = fs::metadata(folder)?.uid();
    _ = fs::remove_file(&socket_file.0);
    let listener = at(folder, |path| UnixListener::bind(path))?;
    fs::set_permissions(&socket_file.0, Permissions::from_mode(0o600))?;
    let reloader = Arc::new(Mutex::new(reloader));
    let clients = Arc::new(Semaphore::new(MAX_CLIENTS));
    tokio::spawn(async move {
        while let Ok(permit) = clients.clone().acquire_owned().await {
            let Ok((stream, _)) = listener.accept().await else {
                sleep(Duration::from_secs(1)).await;
                continue;
            };
            let serving = ReloadClient(BufReader::new(stream)).serve(reloader.clone(), owner);
            tokio::spawn(async move {
                serving.await;
                drop(permit);
            });
        }
    });
    Ok(socket_file)
}

struct ReloadClient(BufReader<UnixStream>);

impl ReloadClient {
    async fn serve(mut self, reloader: Arc<Mutex<Reloader>>, owner: u32) {
        let request = match self.receive(REQUEST_WAIT).await {
            Ok(request) => request,
            Err(why) => return self.send(&Reply::Refused(why.to_string())).await.unwrap_or(()),
        };
        let reply = match self.run_dialogue(request, &reloader, owner).await {
            Ok(text) => Reply::Done(text),
            Err(ReloadError::BadFile(report)) => Reply::BadFile(report),
            Err(other) => Reply::Refused(other.to_string()),
        };
        _ = self.send(&reply).await;
        // The previews used several copies of the logic. Wait for the recorder to drop the old one, then free the
        // memory.
        sleep(Duration::from_secs(1)).await;
        _ = spawn_blocking(release_unused_memory).await;
    }

    async fn run_dialogue(
        &mut self,
        request: Request,
        reloader: &Mutex<Reloader>,
        owner: u32,
    ) -> Result<String, ReloadError> {
        let uid = self.0.get_ref().peer_cred()?.uid();
        let Request { plant, login, reason } = request;
        if uid != owner && uid != ROOT {
            return Err(ReloadError::NotOwner);
        }
        let account = login.map_or(format!("uid {uid}"), |login| format!("{login} (uid {uid})"));
        let who = Requester { account, reason };
        let mut reloader = reloader.try_lock().map_err(|_| ReloadError::Busy)?;
        let path = plant.unwrap_or_else(|| reloader.started_with.clone());
        let Some(mut pending) = reloader.propose(path.clone()).await? else {
            return Ok(format!("{} says what is running already; there is nothing to change.\n", path.display()));
        };
        let mut question = Reply::Ask(pending.proposal.describe());
        loop {
            self.send(&question).await?;
            if !self.receive::<bool>(ANSWER_WAIT).await? {
                return Err(ReloadError::NotConfirmed);
            }
            match reloader.apply(pending, &who).await? {
                Attempt::Done(text) => return Ok(text),
                Attempt::Outdated(revised) => pending = *revised,
            }
            question = Reply::AskAgain(pending.proposal.describe());
        }
    }

    async fn receive<T: DeserializeOwned>(&mut self, wait: Duration) -> Result<T, ReloadError> {
        let mut line = String::new();
        let mut limited = (&mut self.0).take(MAX_REQUEST_BYTES);
        let read = timeout(wait, limited.read_line(&mut line)).await;
        _ = read.map_err(|_| ReloadError::NoAnswer(wait))?;
        Ok(serde_json::from_str(&line)?)
    }

    async fn send(&mut self, reply: &Reply) -> Result<(), ReloadError> {
        let line = serde_json::json!(reply).to_string() + "\n";
        let sent = timeout(SEND_WAIT, self.0.write_all(line.as_bytes())).await;
        Ok(sent.map_err(io::Error::from)??)
    }
}
