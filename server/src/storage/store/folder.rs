//! Permissions and locks on the data folder.

use std::{
    fs::{self, DirBuilder, File, OpenOptions, Permissions, TryLockError},
    io,
    os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt},
    path::{Path, PathBuf},
};

use super::{DATABASE, StoreError};

const SERVER_LOCK: &str = "server.lock";
const GROUP_AND_OTHERS: u32 = 0o077;
const STICKY: u32 = 0o1000;

pub fn prepare(folder: &Path) -> Result<(), StoreError> {
    DirBuilder::new().recursive(true).mode(0o700).create(folder).map_err(at(folder))?;
    // Tightening a folder such as /tmp would break every other program that uses it.
    if fs::metadata(folder).map_err(at(folder))?.permissions().mode() & STICKY != 0 {
        return Err(at(folder)(io::Error::other("this folder is shared between users; name a folder inside it")));
    }
    tighten(folder)
}

/// Creates the database file before SQLite does, which gives its side files the same permissions.
pub fn prepare_database(folder: &Path) -> Result<PathBuf, StoreError> {
    let path = folder.join(DATABASE);
    match create_private_file(&path) {
        Err(cause) if cause.kind() != io::ErrorKind::AlreadyExists => return Err(at(&path)(cause)),
        _ => {}
    }
    for suffix in ["", "-wal", "-shm"] {
        tighten(&folder.join(format!("{DATABASE}{suffix}")))?;
    }
    Ok(path)
}

/// Creates a file that only its owner can read. Fails if the path exists.
pub fn create_private_file(path: &Path) -> io::Result<File> {
    OpenOptions::new().write(true).create_new(true).mode(0o600).open(path)
}

/// The kernel drops this lock with the process, so a crash leaves nothing to clean up.
pub fn lock_for_server(folder: &Path) -> Result<File, StoreError> {
    let path = folder.join(SERVER_LOCK);
    let file = OpenOptions::new().append(true).create(true).mode(0o600).open(&path).map_err(at(&path))?;
    tighten(&path)?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(StoreError::InUse(folder.to_owned())),
        Err(TryLockError::Error(cause)) => Err(at(&path)(cause)),
    }
}

/// Whether a server is known to be using the folder. It needs no write access, and creates nothing.
pub fn has_server(folder: &Path) -> bool {
    File::open(folder.join(SERVER_LOCK))
        .is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
}

/// Keeps two processes that start together from both creating the schema.
pub async fn lock_for_set_up(folder: &Path) -> Result<File, StoreError> {
    let handle = File::open(folder).map_err(at(folder))?;
    let locked = tokio::task::spawn_blocking(move || handle.lock().map(|()| handle)).await;
    locked.map_err(io::Error::other).flatten().map_err(at(folder))
}

fn tighten(path: &Path) -> Result<(), StoreError> {
    let tightened = fs::metadata(path).and_then(|metadata| match metadata.permissions().mode() {
        mode if mode & GROUP_AND_OTHERS == 0 => Ok(()),
        mode => fs::set_permissions(path, Permissions::from_mode(mode & !GROUP_AND_OTHERS)),
    });
    match tightened {
        Err(cause) if cause.kind() != io::ErrorKind::NotFound => Err(at(path)(cause)),
        _ => Ok(()),
    }
}

fn at(path: &Path) -> impl FnOnce(io::Error) -> StoreError {
    move |cause| StoreError::File { path: path.to_owned(), cause }
}
