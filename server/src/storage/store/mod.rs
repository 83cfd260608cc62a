//! The data folder and the SQLite database in it.

mod folder;
mod schema;
#[cfg(test)]
pub mod tests;

use std::{
    fs::File,
    io,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use sqlx::{
    Sqlite, SqlitePool, Transaction,
    sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous},
};

pub use folder::{create_private_file, has_server};
use schema::Schema;

pub const DATABASE: &str = "firstout.db";
const READERS: u32 = 4;
/// A server finds out quickly that it cannot write, and says so; a command can afford to wait.
const SERVER_BUSY_TIMEOUT: Duration = Duration::from_secs(1);
const COMMAND_BUSY_TIMEOUT: Duration = Duration::from_secs(5);
const CONNECTION_WAIT: Duration = Duration::from_secs(5);

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("{path}: {cause}")]
    File { path: PathBuf, cause: io::Error },
    #[error("another Firstout server is using the data folder {0}; stop it, or give this one its own with --data")]
    InUse(PathBuf),
    #[error("there is no database at {0}; name the data folder with --data")]
    Missing(PathBuf),
    #[error("{path} is corrupt ({cause}) and was left as it is; move it away, then restore a backup or start afresh")]
    Corrupt { path: PathBuf, cause: String },
    #[error("{0} is not a Firstout database and was left as it is; move it away or use another data folder")]
    Foreign(PathBuf),
    #[error("{path} is from a newer release (schema {version}) and was left as it is; upgrade Firstout")]
    Newer { path: PathBuf, version: i64 },
    #[error("{0} is in use by a server of an older release and was left as it is; restart the server first")]
    OlderServer(PathBuf),
    #[error("{path} cannot be opened ({cause}); if the disk is full, free some space and try again")]
    Disk { path: PathBuf, cause: String },
    #[error("{path}: {}", describe(.cause))]
    Database { path: PathBuf, cause: sqlx::Error },
}

/// A handle on the open database. Clones share one writer connection and a pool of readers.
#[derive(Clone)]
pub struct Store {
    path: Arc<Path>,
    writer: SqlitePool,
    readers: SqlitePool,
    urgent_reader: SqlitePool,
    _server_lock: Option<Arc<File>>,
}

impl Store {
    /// Opens the folder for a server, which has it to itself until the last clone is dropped.
    pub async fn open_for_server(folder: &Path) -> Result<Self, StoreError> {
        folder::prepare(folder)?;
        let lock = folder::lock_for_server(folder)?;
        Self::connect(folder, SERVER_BUSY_TIMEOUT, Some(Arc::new(lock))).await
    }

    /// Opens or creates the folder for a command, which may run beside a server.
    pub async fn open(folder: &Path) -> Result<Self, StoreError> {
        folder::prepare(folder)?;
        Self::connect(folder, COMMAND_BUSY_TIMEOUT, None).await
    }

    /// Like [`Store::open`], but refuses a folder without a database, so that a mistyped name is noticed.
    pub async fn open_existing(folder: &Path) -> Result<Self, StoreError> {
        let path = folder.join(DATABASE);
        match path.try_exists() {
            Ok(true) => Self::open(folder).await,
            Ok(false) => Err(StoreError::Missing(path)),
            Err(cause) => Err(StoreError::File { path, cause }),
        }
    }

    /// Opens a backup or an archive, for reading only. It is not changed, and gets no side files.
    pub async fn open_copy(path: &Path) -> Result<Self, StoreError> {
        File::open(path).map_err(|cause| StoreError::File { path: path.to_owned(), cause })?;
        let options = SqliteConnectOptions::new().filename(path).read_only(true).immutable(true);
        if schema::inspect(path, options.clone()).await? == Schema::Absent {
            return Err(StoreError::Foreign(path.to_owned()));
        }
        let readers = pool(1).connect_with(options).await.map_err(|cause| schema::classify(path, cause))?;
        let writer = readers.clone();
        let urgent_reader = readers.clone();
        Ok(Self { path: path.into(), writer, readers, urgent_reader, _server_lock: None })
    }

    async fn connect(folder: &Path, busy_timeout: Duration, lock: Option<Arc<File>>) -> Result<Self, StoreError> {
        let _set_up = folder::lock_for_set_up(folder).await?;
        let path = folder::prepare_database(folder)?;
        let options = SqliteConnectOptions::new().filename(&path).busy_timeout(busy_timeout);
        let reading = options.clone().read_only(true);
        let writing = options.clone().journal_mode(SqliteJournalMode::Wal).synchronous(SqliteSynchronous::Full);
        let failed = |cause| schema::classify(&path, cause);

        let found = schema::inspect(&path, options).await?;
        // A running server relies on the schema that it started with.
        let _no_server = match (found == Schema::Older && lock.is_none()).then(|| folder::lock_for_server(folder)) {
            Some(Err(StoreError::InUse(_))) => return Err(StoreError::OlderServer(path)),
            taken => taken.transpose()?,
        };
        let writer = pool(1).connect_with(writing).await.map_err(failed)?;
        if found != Schema::Current {
            schema::migrate(&path, &writer).await?;
        }
        let readers = pool(READERS).connect_with(reading.clone()).await.map_err(failed)?;
        let urgent_reader = pool(1).connect_with(reading).await.map_err(failed)?;
        Ok(Self { path: path.into(), writer, readers, urgent_reader, _server_lock: lock })
    }

    /// The database file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn readers(&self) -> &SqlitePool {
        &self.readers
    }

    /// A connection for small reads that must not queue behind someone's search of the journal.
    pub fn urgent_reader(&self) -> &SqlitePool {
        &self.urgent_reader
    }

    /// Takes the write lock up front, so that what the transaction reads is still true when it commits.
    pub async fn begin_write(&self) -> sqlx::Result<Transaction<'static, Sqlite>> {
        self.writer.begin_with("BEGIN IMMEDIATE").await
    }

    /// Closes the writer last, which folds the write-ahead log into the database.
    pub async fn close(&self) {
        self.readers.close().await;
        self.urgent_reader.close().await;
        self.writer.close().await;
    }
}

/// Connections are kept for good: opening one can fail on a full disk, where an open one still reads.
fn pool(size: u32) -> SqlitePoolOptions {
    SqlitePoolOptions::new()
        .max_connections(size)
        .acquire_timeout(CONNECTION_WAIT)
        .idle_timeout(None)
        .max_lifetime(None)
        .test_before_acquire(false)
}

/// The cause of a database failure, without the driver's wrapping.
pub fn describe(error: &sqlx::Error) -> String {
    match error {
        sqlx::Error::Database(cause) => cause.message().to_owned(),
        sqlx::Error::PoolTimedOut => "database is busy".to_owned(),
        other => other.to_string(),
    }
}

/// Converts a database error, for functions that work on both the database and files.
pub fn io_error(error: sqlx::Error) -> io::Error {
    io::Error::other(describe(&error))
}
