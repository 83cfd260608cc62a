//! Deciding whether a file is ours to write, and bringing its schema up to date.

use std::{path::Path, sync::LazyLock};

use sqlx::{
    ConnectOptions, Connection, SqlStr, SqliteConnection, SqlitePool,
    migrate::{MigrateError, Migration, MigrationType, Migrator},
    query_scalar,
    sqlite::SqliteConnectOptions,
};

use super::{StoreError, describe};

/// Each file of `migrations`, in order. A database stores their numbers, descriptions and checksums.
static MIGRATIONS: LazyLock<Migrator> = LazyLock::new(|| {
    let files = [
        (1, "journal and accounts", include_str!("../../../../migrations/0001_journal_and_accounts.sql")),
        (2, "forwarding", include_str!("../../../../migrations/0002_forwarding.sql")),
    ];
    let migrations = files.map(|(version, description, sql)| {
        Migration::new(version, description.into(), MigrationType::Simple, SqlStr::from_static(sql), false)
    });
    Migrator::with_migrations(migrations.into())
});

const APPLICATION_ID: i32 = i32::from_be_bytes(*b"FOUT");
/// Checking every page of a larger file would keep the plant waiting at each start.
const FULL_CHECK_BYTES: u64 = 64 << 20;
const SQLITE_IOERR: i32 = 10;
const SQLITE_CORRUPT: i32 = 11;
const SQLITE_FULL: i32 = 13;
const SQLITE_NOTADB: i32 = 26;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Schema {
    Absent,
    Older,
    Current,
}

/// Looks at the file through a connection that cannot write.
pub async fn inspect(path: &Path, options: SqliteConnectOptions) -> Result<Schema, StoreError> {
    // A crash while a new file was being switched to WAL leaves a rollback journal, which SQLite must undo to read.
    let interrupted = path.with_extension("db-journal").exists();
    let options = options.read_only(!interrupted).pragma("query_only", "ON");
    let mut connection = options.connect().await.map_err(|cause| classify(path, cause))?;
    let verdict = judge(path, &mut connection).await;
    connection.close().await.map_err(|cause| classify(path, cause))?;
    verdict
}

async fn judge(path: &Path, connection: &mut SqliteConnection) -> Result<Schema, StoreError> {
    let failed = |cause| classify(path, cause);
    let owner: i32 = query_scalar("PRAGMA application_id").fetch_one(&mut *connection).await.map_err(failed)?;
    let objects: i64 = query_scalar("SELECT count(*) FROM sqlite_schema WHERE tbl_name <> '_sqlx_migrations'")
        .fetch_one(&mut *connection)
        .await
        .map_err(failed)?;
    if owner == 0 && objects == 0 {
        return Ok(Schema::Absent);
    }
    if owner != APPLICATION_ID {
        return Err(StoreError::Foreign(path.to_owned()));
    }

    let applied: Vec<i64> =
        query_scalar("SELECT version FROM _sqlx_migrations").fetch_all(&mut *connection).await.map_err(failed)?;
    if let Some(&version) = applied.iter().filter(|&&version| !MIGRATIONS.version_exists(version)).max() {
        return Err(StoreError::Newer { path: path.to_owned(), version });
    }

    let small = path.metadata().is_ok_and(|file| file.len() <= FULL_CHECK_BYTES);
    let check = if small { "PRAGMA quick_check(1)" } else { "PRAGMA quick_check(users)" };
    let finding: String = query_scalar(check).fetch_one(&mut *connection).await.map_err(failed)?;
    if finding != "ok" {
        return Err(StoreError::Corrupt { path: path.to_owned(), cause: finding.replace('\n', " ") });
    }
    Ok(if applied.len() == MIGRATIONS.iter().count() { Schema::Current } else { Schema::Older })
}

pub async fn migrate(path: &Path, writer: &SqlitePool) -> Result<(), StoreError> {
    MIGRATIONS.run(writer).await.map_err(|cause| match cause {
        MigrateError::Execute(cause) | MigrateError::ExecuteMigration(cause, _) => classify(path, cause),
        other => classify(path, other.into()),
    })
}

pub fn classify(path: &Path, cause: sqlx::Error) -> StoreError {
    let extended = cause.as_database_error().and_then(|error| error.code()?.parse::<i32>().ok());
    match extended.map(|code| code & 0xff) {
        Some(SQLITE_CORRUPT | SQLITE_NOTADB) => StoreError::Corrupt { path: path.to_owned(), cause: describe(&cause) },
        Some(SQLITE_IOERR | SQLITE_FULL) => StoreError::Disk { path: path.to_owned(), cause: describe(&cause) },
        _ => StoreError::Database { path: path.to_owned(), cause },
    }
}
