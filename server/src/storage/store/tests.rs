use std::{
    fs::{self, Permissions},
    os::unix::fs::PermissionsExt,
    path::Path,
};

use sqlx::{ConnectOptions, Connection, SqliteConnection, sqlite::SqliteConnectOptions};
use tempfile::{TempDir, tempdir};

use super::*;

pub async fn fresh() -> (TempDir, Store) {
    let folder = tempdir().unwrap();
    let store = Store::open_for_server(folder.path()).await.unwrap();
    (folder, store)
}

/// A connection such as an auditor's own SQL tool would make.
pub async fn outsider(path: &Path) -> SqliteConnection {
    SqliteConnectOptions::new().filename(path).create_if_missing(true).connect().await.unwrap()
}

pub async fn execute(path: &Path, sql: &'static str) {
    let mut connection = outsider(path).await;
    sqlx::raw_sql(sql).execute(&mut connection).await.unwrap();
    connection.close().await.unwrap();
}

/// Holds the write lock until the connection is closed.
pub async fn lock(store: &Store) -> SqliteConnection {
    let mut connection = outsider(store.path()).await;
    sqlx::raw_sql("BEGIN EXCLUSIVE").execute(&mut connection).await.unwrap();
    connection
}

/// Makes SQLite answer as on a full disk once the file would have to grow, or undoes that.
pub async fn set_disk_full(store: &Store, full: bool) {
    let pragma = if full { "PRAGMA max_page_count = 1" } else { "PRAGMA max_page_count = 1000000" };
    sqlx::raw_sql(pragma).execute(&store.writer).await.unwrap();
}

async fn refusal_that_leaves_the_file_alone(folder: &Path) -> StoreError {
    let before = fs::read(folder.join(DATABASE)).unwrap();
    let error = Store::open_for_server(folder).await.err().unwrap();
    assert!(fs::read(folder.join(DATABASE)).unwrap() == before);
    assert!(error.to_string().contains(DATABASE), "{error}");
    error
}

#[tokio::test]
async fn the_folder_and_its_files_are_private_even_if_they_were_not() {
    let parent = tempdir().unwrap();
    let folder = parent.path().join("data");
    let assert_private = || {
        let files = fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path());
        for path in files.chain([folder.clone()]) {
            assert_eq!(path.metadata().unwrap().permissions().mode() & 0o077, 0, "{path:?}");
        }
    };
    let _server = Store::open_for_server(&folder).await.unwrap();
    assert_private();

    fs::set_permissions(&folder, Permissions::from_mode(0o755)).unwrap();
    fs::set_permissions(folder.join(DATABASE), Permissions::from_mode(0o644)).unwrap();
    Store::open(&folder).await.unwrap().close().await;
    assert_private();
}

#[tokio::test]
async fn a_folder_shared_between_users_is_refused_and_keeps_its_permissions() {
    let folder = tempdir().unwrap();
    fs::set_permissions(folder.path(), Permissions::from_mode(0o1777)).unwrap();
    assert!(Store::open(folder.path()).await.err().unwrap().to_string().contains("shared"));
    assert_eq!(folder.path().metadata().unwrap().permissions().mode() & 0o777, 0o777);
}

#[tokio::test]
async fn a_second_server_is_refused_but_a_command_is_not() {
    let (folder, _server) = fresh().await;
    let error = Store::open_for_server(folder.path()).await.err().unwrap();
    assert!(matches!(&error, StoreError::InUse(path) if path == folder.path()), "{error}");
    assert!(Store::open_existing(folder.path()).await.is_ok());
}

#[tokio::test]
async fn commands_that_start_together_create_one_schema() {
    let folder = tempdir().unwrap();
    let opened = tokio::join!(Store::open(folder.path()), Store::open(folder.path()), Store::open(folder.path()));
    assert!(matches!(opened, (Ok(_), Ok(_), Ok(_))));
}

#[tokio::test]
async fn commits_go_through_a_fully_synchronous_write_ahead_log() {
    let (_folder, store) = fresh().await;
    let query = sqlx::query_as("SELECT * FROM pragma_journal_mode, pragma_synchronous");
    let settings: (String, i64) = query.fetch_one(&store.writer).await.unwrap();
    assert_eq!(settings, ("wal".to_owned(), 2));
}

#[tokio::test]
async fn a_file_that_is_no_database_is_left_alone() {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join(DATABASE), "not a database\n".repeat(100)).unwrap();
    assert!(matches!(refusal_that_leaves_the_file_alone(folder.path()).await, StoreError::Corrupt { .. }));
}

#[tokio::test]
async fn a_database_with_a_damaged_page_is_left_alone() {
    let folder = tempdir().unwrap();
    Store::open(folder.path()).await.unwrap().close().await;
    let path = folder.path().join(DATABASE);
    execute(&path, "PRAGMA wal_checkpoint(TRUNCATE)").await;
    let mut bytes = fs::read(&path).unwrap();
    bytes[4 * 4096..5 * 4096].fill(0xff);
    fs::write(&path, bytes).unwrap();
    assert!(matches!(refusal_that_leaves_the_file_alone(folder.path()).await, StoreError::Corrupt { .. }));
}

#[tokio::test]
async fn another_programs_database_is_left_alone() {
    let folder = tempdir().unwrap();
    execute(&folder.path().join(DATABASE), "CREATE TABLE recipes (name TEXT)").await;
    assert!(matches!(refusal_that_leaves_the_file_alone(folder.path()).await, StoreError::Foreign(_)));
}

#[tokio::test]
async fn a_database_from_a_newer_release_is_left_alone() {
    let folder = tempdir().unwrap();
    Store::open(folder.path()).await.unwrap().close().await;
    let migration = "INSERT INTO _sqlx_migrations VALUES (9999, 'later', CURRENT_TIMESTAMP, 1, x'00', 0)";
    execute(&folder.path().join(DATABASE), migration).await;
    assert!(matches!(refusal_that_leaves_the_file_alone(folder.path()).await, StoreError::Newer { version: 9999, .. }));
}

#[tokio::test]
async fn a_transaction_interrupted_before_the_switch_to_wal_is_undone() {
    let folder = tempdir().unwrap();
    let crashed = tempdir().unwrap();
    let mut connection = outsider(&folder.path().join(DATABASE)).await;
    let spill = "PRAGMA user_version = 0; PRAGMA cache_size = 1; BEGIN; CREATE TABLE t AS SELECT zeroblob(1000000)";
    sqlx::raw_sql(spill).execute(&mut connection).await.unwrap();
    for file in ["firstout.db", "firstout.db-journal"] {
        fs::copy(folder.path().join(file), crashed.path().join(file)).unwrap();
    }
    assert_eq!(Store::open(crashed.path()).await.err().map(|error| error.to_string()), None);
}

#[tokio::test]
async fn a_command_does_not_migrate_the_database_of_a_running_server() {
    let (folder, server) = fresh().await;
    execute(server.path(), "DELETE FROM _sqlx_migrations").await;
    assert!(matches!(Store::open(folder.path()).await, Err(StoreError::OlderServer(_))));
}
