mod diagnostics;
mod exporting;
mod importing;
mod limits;
mod reading;
mod timers;
mod verifying;

use std::{
    fs,
    path::{Path, PathBuf},
    sync::Arc,
};

use clap::Parser;
use firstout_logic::Plant;

use super::{
    Sheet, SheetOptions, SheetUse,
    import::{IoList, plant_file},
};

#[derive(Parser)]
struct Options {
    #[command(flatten)]
    reading: SheetOptions,
}

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/sheets").join(name)
}

fn read(path: &Path, options: &[&str]) -> Result<Sheet, String> {
    Sheet::read(path, &Options::parse_from(["import"].iter().chain(options)).reading, SheetUse::Import)
}

fn with_file<T>(name: &str, content: impl AsRef<[u8]>, action: impl FnOnce(&Path) -> T) -> T {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join(name), content).unwrap();
    action(&folder.path().join(name))
}

fn read_text(content: impl AsRef<[u8]>, options: &[&str]) -> Result<Sheet, String> {
    with_file("sheet.csv", content, |path| read(path, options))
}

fn sheet(content: impl AsRef<[u8]>) -> Sheet {
    read_text(content, &[]).unwrap_or_else(|report| panic!("{report}"))
}

fn heater() -> Sheet {
    read(&fixture("heater.csv"), &[]).unwrap()
}

fn imported(sheet: &Sheet) -> String {
    plant_file(sheet, &IoList::default())
}

fn load(text: &str) -> Arc<Plant> {
    let loaded = Plant::load(text);
    Arc::new(loaded.plant.unwrap_or_else(|| panic!("{:?}\n{text}", loaded.problems)))
}

/// The cell of each error in a report.
fn cells(report: &str) -> Vec<&str> {
    report.lines().filter_map(|line| line.split_once(": error: ")?.0.rsplit(':').next()).collect()
}
