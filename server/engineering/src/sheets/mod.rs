//! Cause-and-effect sheets: into a plant file, out of a plant, and as the acceptance test of a plant.
//!
//! All three meet in [`matrix::Matrix`]. `grid` turns a file into cells and `read` turns cells into a matrix; `import`
//! writes that as a plant file, `export` traces a plant back into one, and `verify` tries one on the `bench`.

pub mod bench;
mod diagnostics;
pub mod export;
mod grid;
pub mod import;
mod matrix;
mod read;
#[cfg(test)]
mod tests;
pub mod verify;

pub use self::read::{Sheet, SheetOptions, SheetUse, tags::stem};
