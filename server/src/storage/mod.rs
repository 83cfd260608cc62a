//! What outlasts a restart: the data folder and its database, the journal, and the accounts.

pub mod access;
pub mod journal;
pub mod store;
