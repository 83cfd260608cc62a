//! A consistent copy of the database, taken while a server may be writing.

use std::{fs, io, os::unix::fs::DirBuilderExt, path::Path};

use super::{
    Entry, Kind,
    chain::{self, Head},
    instance,
};
use crate::storage::store::{self, DATABASE, Store};

/// Writes the copy beside `out` and renames it, so that a file of that name is always a whole backup.
pub async fn backup(store: &Store, out: &Path) -> io::Result<()> {
    if fs::symlink_metadata(out).is_ok() {
        return Err(io::Error::new(io::ErrorKind::AlreadyExists, "already exists; it is never overwritten"));
    }
    let out = std::path::absolute(out)?;
    let folder = out.parent().unwrap_or(&out);
    let copy = tempfile::NamedTempFile::with_prefix_in(".firstout-backup-", folder)?;
    let name = copy.path().to_str().ok_or_else(|| io::Error::other("the folder's name is not UTF-8"))?;
    let copied = sqlx::query("VACUUM INTO ?").bind(name).execute(store.readers()).await;
    copied.map_err(store::io_error)?;
    copy.as_file().sync_all()?;
    copy.persist_noclobber(&out)?;
    fs::File::open(folder)?.sync_all()
}

/// Makes a verified backup the database of a folder that has none. Nobody stays signed in, and the journal says so.
pub async fn restore(backup: &Store, folder: &Path) -> io::Result<()> {
    let database = folder.join(DATABASE);
    if [database.clone(), database.with_extension("db-wal")].iter().any(|file| fs::symlink_metadata(file).is_ok()) {
        return Err(io::Error::other("it has a database already; move the folder aside, and restore into a new one"));
    }
    fs::DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
    self::backup(backup, &database).await?;
    let store = Store::open(folder).await.map_err(io::Error::other)?;
    let noted = async {
        let mut transaction = store.begin_write().await?;
        let Head { seq, hash } = chain::head(&mut *transaction).await?;
        let name = backup.path().display();
        let message = format!("Restored from {name}, which ends at record {seq} with head {hash}");
        instance::begin(&mut transaction, seq + 1).await?;
        chain::append(&mut transaction, &[&Entry::new(Kind::System, message)]).await?;
        sqlx::query("DELETE FROM sessions").execute(&mut *transaction).await?;
        transaction.commit().await
    };
    let noted = noted.await;
    store.close().await;
    noted.map_err(store::io_error)
}
