//! What leaves for the rest of the plant. Nothing comes back in.

use crate::{cli::Error, files::PlantFile, runtime::App, store::Store};

#[derive(Clone)]
pub struct Outlets;

impl Outlets {
    /// Does all that can refuse a start, before any field port is opened.
    pub async fn prepare(_file: &PlantFile, _store: &Store) -> Result<Outlets, Error> {
        Ok(Outlets)
    }

    pub fn start(&self, _app: &App) {}

    /// Call once the stop is in the journal, and before the database closes.
    pub async fn finish(&self) {}
}
