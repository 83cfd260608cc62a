//! Reading users' files, however they were saved, and saying where they are wrong.

mod credentials;
mod plant;
mod source;
mod text;
mod wiring;

pub use self::{
    credentials::{Credentials, tls_provider},
    plant::{PlantError, PlantFile, Purpose},
    source::{FileError, Source},
    text::{ReadError, decode, escape_formula, read_bytes, sniff_utf16, text_of},
    wiring::Wiring,
};
