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

use firstout_engineering::phrase::duration;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use tokio::{
    io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader},
    net::{UnixListener, UnixStream},
    sync::{Mutex, Semaphore},
    task::spawn_blocking,
    time::{sleep, timeout},
};

use super::{Attempt, Failure, Reloader, Requester};
use crate::util::memory::release_unused_memory;

const NAME: &str = "control.sock";
const MAX_REQUEST_BYTES: u64 = 16 << 10;
/// Until then no other change can begin.
const ANSWER_WAIT: Duration = Duration::from_secs(600);
/// A client sends its request as soon as it has connected.
const REQUEST_WAIT: Duration = Duration::from_secs(5);
/// More wait their turn in the kernel, where they take none of the server's files.
const MAX_CALLERS: usize = 32;
const SEND_WAIT: Duration = Duration::from_secs(10);
const ROOT: u32 = 0;

#[derive(Serialize, Deserialize)]
pub struct Request {
    /// Absolute. `None` is the file that the server was started with.
    pub plant: Option<PathBuf>,
    /// The login name of the person, as their own shell has it.
    pub login: Option<String>,
    pub reason: Option<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Reply {
    /// To be answered with `true` or `false`.
    Ask(String),
    /// As `Ask`, after a yes to something that is no longer so.
    AskAgain(String),
    Done(String),
    BadFile(String),
    Refused(String),
}

/// A socket's path may have about a hundred bytes, and a folder's may have more.
pub fn at<T>(folder: &Path, use_path: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<T> {
    let handle = File::open(folder)?;
    use_path(Path::new(&format!("/proc/self/fd/{}/{NAME}", handle.as_raw_fd())))
}

/// Removes the socket when it is dropped.
pub struct Door(PathBuf);

impl Drop for Door {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.0);
    }
}

/// Call with the folder's lock held: any socket that is there already is a dead server's.
pub fn open(folder: &Path, reloader: Reloader) -> io::Result<Door> {
    let (door, owner) = (Door(folder.join(NAME)), fs::metadata(folder)?.uid());
    _ = fs::remove_file(&door.0);
    let listener = at(folder, |path| UnixListener::bind(path))?;
    fs::set_permissions(&door.0, Permissions::from_mode(0o600))?;
    let reloader = Arc::new(Mutex::new(reloader));
    let callers = Arc::new(Semaphore::new(MAX_CALLERS));
    tokio::spawn(async move {
        while let Ok(permit) = callers.clone().acquire_owned().await {
            let Ok((stream, _)) = listener.accept().await else {
                sleep(Duration::from_secs(1)).await;
                continue;
            };
            let serving = Caller(BufReader::new(stream)).serve(reloader.clone(), owner);
            tokio::spawn(async move {
                serving.await;
                drop(permit);
            });
        }
    });
    Ok(door)
}

struct Caller(BufReader<UnixStream>);

impl Caller {
    async fn serve(mut self, reloader: Arc<Mutex<Reloader>>, owner: u32) {
        let request = match self.receive(REQUEST_WAIT).await {
            Ok(request) => request,
            Err(why) => return self.send(&Reply::Refused(why)).await.unwrap_or(()),
        };
        let reply = match self.converse(request, &reloader, owner).await {
            Ok(text) => Reply::Done(text),
            Err(Failure::BadFile(report)) => Reply::BadFile(report),
            Err(Failure::Refused(why)) => Reply::Refused(why),
        };
        _ = self.send(&reply).await;
        // Looking ahead takes several copies of the logic, and the recorder needs a moment to let go of the old one.
        sleep(Duration::from_secs(1)).await;
        _ = spawn_blocking(release_unused_memory).await;
    }

    async fn converse(&mut self, request: Request, reloader: &Mutex<Reloader>, owner: u32) -> Result<String, Failure> {
        let uid = self.0.get_ref().peer_cred().map_err(|cause| cause.to_string())?.uid();
        let Request { plant, login, reason } = request;
        if uid != owner && uid != ROOT {
            return Err(Failure::Refused("only the account that owns the data folder may change the plant".into()));
        }
        let account = login.map_or(format!("uid {uid}"), |login| format!("{login} (uid {uid})"));
        let who = Requester { account, reason };
        let mut reloader = reloader.try_lock().map_err(|_| "another change is under way".to_owned())?;
        let path = plant.unwrap_or_else(|| reloader.started_with.clone());
        let Some(mut pending) = reloader.propose(path.clone()).await? else {
            return Ok(format!("{} says what is running already; there is nothing to change.\n", path.display()));
        };
        let mut question = Reply::Ask(pending.proposal.describe());
        loop {
            self.send(&question).await?;
            if !self.receive::<bool>(ANSWER_WAIT).await? {
                return Err(Failure::Refused("the change was not confirmed".into()));
            }
            match reloader.apply(pending, &who).await? {
                Attempt::Done(text) => return Ok(text),
                Attempt::Outdated(revised) => pending = *revised,
            }
            question = Reply::AskAgain(pending.proposal.describe());
        }
    }

    async fn receive<T: DeserializeOwned>(&mut self, wait: Duration) -> Result<T, String> {
        let (mut line, mut limited) = (String::new(), (&mut self.0).take(MAX_REQUEST_BYTES));
        let read = timeout(wait, limited.read_line(&mut line)).await;
        _ = read.map_err(|_| format!("no answer came within {}", duration(wait)))?;
        serde_json::from_str(&line).map_err(|cause| format!("the server cannot read this request: {cause}"))
    }

    async fn send(&mut self, reply: &Reply) -> Result<(), String> {
        let line = serde_json::json!(reply).to_string() + "\n";
        let sent = timeout(SEND_WAIT, self.0.write_all(line.as_bytes())).await;
        sent.map_err(io::Error::from).flatten().map_err(|cause| cause.to_string())
    }
}
