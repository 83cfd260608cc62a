use crate::storage::store;

#[derive(Debug, thiserror::Error)]
pub enum AccessError {
    #[error("The user name or password is wrong.")]
    WrongCredentials,
    #[error("The password is wrong.")]
    WrongPassword,
    #[error("Sign in first.")]
    SignedOut,
    #[error("This session is locked after a time without use. Give your password to unlock it.")]
    Locked,
    #[error("An API token can only view.")]
    ViewOnly,
    #[error("Too many wrong passwords. Try again in {seconds} s.")]
    Throttled { seconds: u64 },
    #[error("Too many passwords are waiting to be checked. Try again in a moment.")]
    Busy,
    #[error("{0}")]
    Invalid(String),
    #[error("There is no {what} named `{name}`.")]
    NotFound { what: &'static str, name: String },
    #[error("A {what} named `{name}` already exists.")]
    Exists { what: &'static str, name: String },
    #[error("`{0}` is the last enabled admin. Give another user the admin role first.")]
    LastAdmin(String),
    #[error("The database cannot be used: {}.", store::describe(.0))]
    Database(#[from] sqlx::Error),
    #[error("{0}")]
    Internal(String),
}
