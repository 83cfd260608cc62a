//! `firstout journal`

use std::{
    io::{ErrorKind, Write},
    path::{Path, PathBuf},
    pin::pin,
};

use clap::Subcommand;
use firstout_engineering::phrase::count;
use futures_util::StreamExt;
use jiff::Timestamp;

use super::{
    common::{Console, DataFolder},
    error::Error,
};
use crate::storage::{
    journal::{self, Filter, Format, Verdict},
    store::{Store, StoreError, create_private_file},
};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    data: DataFolder,
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Check the hash chain, and name the first record that was edited, removed or reordered
    Verify {
        /// A head hash noted earlier, which the chain must still pass through
        #[arg(long, value_name = "HASH", value_parser = journal::parse_hash)]
        head: Option<String>,
        /// An archive to check with it; give one for each
        #[arg(long, value_name = "FILE")]
        archive: Vec<PathBuf>,
    },
    /// Write every record as CSV or XLSX
    Export {
        /// A new file [default: standard output]
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
        /// [default: by the file's extension, or else csv]
        #[arg(long)]
        format: Option<Format>,
    },
    /// Copy the whole database, accounts included, even while a server runs
    Backup {
        /// A new file
        #[arg(long, value_name = "FILE")]
        out: PathBuf,
    },
    /// Verify a backup, and make it the database of a new data folder
    Restore {
        #[arg(long, value_name = "FILE")]
        from: PathBuf,
    },
    /// Move old records and their recordings to a file, even while a server runs
    Archive {
        /// A day, which begins at midnight UTC, or an RFC 3339 time
        #[arg(long, value_name = "DATE", value_parser = day_or_time)]
        before: Timestamp,
        /// A new file
        #[arg(long, value_name = "FILE")]
        out: PathBuf,
    },
}

pub async fn run(Args { data, action }: Args, console: &mut Console<'_>) -> Result<(), Error> {
    let opened = match &action {
        Action::Restore { from } => Store::open_copy(from).await,
        _ => Store::open_existing(&data.path).await,
    };
    let store = opened.map_err(|error| match (error, &action) {
        (error @ StoreError::Corrupt { .. }, Action::Verify { .. }) => Error::Failed(error.to_string()),
        (error, _) => error.into(),
    })?;
    let done = match action {
        Action::Verify { head, archive } => verify(&store, &archive, head.as_deref(), console).await,
        Action::Export { out: None, format } => export(&store, format.unwrap_or_default(), console.output).await,
        Action::Export { out: Some(path), format } => export_to_file(&store, format, &path).await,
        Action::Backup { out } => journal::backup(&store, &out).await.map_err(|cause| Error::in_file(&out, cause)),
        Action::Restore { .. } => restore(&store, &data.path, console).await,
        Action::Archive { before, out } => archive(&store, before, &out, console).await,
    };
    store.close().await;
    done
}

async fn verify(
    store: &Store,
    archives: &[PathBuf],
    head: Option<&str>,
    console: &mut Console<'_>,
) -> Result<(), Error> {
    let mut copies = Vec::new();
    for path in archives {
        copies.push(Store::open_copy(path).await?);
    }
    let verdict = journal::verify(&copies.iter().chain([store]).collect::<Vec<_>>(), head).await?;
    writeln!(console.output, "{verdict}")?;
    match verdict {
        Verdict::Intact { .. } => Ok(()),
        _ => Err(Error::Failed(format!("{} failed verification", store.path().display()))),
    }
}

async fn restore(backup: &Store, folder: &Path, console: &mut Console<'_>) -> Result<(), Error> {
    verify(backup, &[], None, console).await?;
    journal::restore(backup, folder).await.map_err(|cause| Error::in_file(folder, cause))?;
    Ok(writeln!(console.output, "Restored into {}", folder.display())?)
}

async fn archive(store: &Store, before: Timestamp, out: &Path, console: &mut Console<'_>) -> Result<(), Error> {
    let moved = journal::archive(store, before, out).await.map_err(|cause| match cause.kind() {
        ErrorKind::Other => Error::Failed(cause.to_string()),
        _ => Error::in_file(out, cause),
    })?;
    match moved {
        0 => writeln!(console.output, "No record is that old; nothing was written")?,
        _ => writeln!(console.output, "Moved {} to {}", count(moved as usize, "record"), out.display())?,
    }
    Ok(())
}

async fn export_to_file(store: &Store, format: Option<Format>, path: &Path) -> Result<(), Error> {
    let is_workbook = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("xlsx"));
    let format = format.unwrap_or(if is_workbook { Format::Xlsx } else { Format::Csv });
    let mut file = create_private_file(path).map_err(|cause| Error::in_file(path, cause))?;
    // A partial export is removed, because it would look like a whole one.
    export(store, format, &mut file).await.inspect_err(|_| _ = std::fs::remove_file(path))
}

async fn export(store: &Store, format: Format, output: &mut dyn Write) -> Result<(), Error> {
    let (head, chunks) = journal::export(store.clone(), Filter::default(), format).await?;
    let mut chunks = pin!(chunks);
    while let Some(chunk) = chunks.next().await {
        output.write_all(&chunk.map_err(|cause| Error::Failed(format!("{}: {cause}", store.path().display())))?)?;
    }
    output.flush()?;
    tracing::info!("exported up to record {}, head {}", head.seq, head.hash);
    Ok(())
}

fn day_or_time(text: &str) -> Result<Timestamp, &'static str> {
    let time = text.parse().or_else(|_| format!("{text}T00:00:00Z").parse());
    time.map_err(|_| "expected a day such as 2026-01-31, or a time such as 2026-01-31T08:00:00Z")
}
