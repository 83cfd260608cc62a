//! Users and API tokens as read from the database, and a server's copy of them.

use std::collections::HashMap;

use firstout_logic::Role;
use serde::{Serialize, de::DeserializeOwned};
use sqlx::{FromRow, Row, SqliteExecutor, query_as, sqlite::SqliteRow};
use utoipa::ToSchema;

use super::sessions::Session;
use crate::storage::store::Store;

#[derive(Clone, Serialize, ToSchema)]
pub struct User {
    pub name: String,
    pub roles: Vec<Role>,
    pub areas: Vec<String>,
    pub enabled: bool,
    #[schema(format = DateTime)]
    pub created: String,
    #[serde(skip)]
    pub(super) id: i64,
    #[serde(skip)]
    pub(super) demo: bool,
    #[serde(skip)]
    pub(super) password_hash: Option<String>,
    #[serde(skip)]
    pub(super) generation: i64,
    #[serde(skip)]
    pub(super) spared_session: Option<String>,
}

#[derive(Clone, Serialize, ToSchema)]
pub struct Token {
    pub name: String,
    #[schema(format = DateTime)]
    pub created: String,
    #[serde(skip)]
    pub(super) demo: bool,
    #[serde(skip)]
    secret_hash: String,
}

pub struct Directory {
    pub revision: i64,
    users: HashMap<i64, User>,
    tokens: HashMap<String, Token>,
}

impl Directory {
    pub async fn load(store: &Store, with_demo: bool) -> sqlx::Result<Self> {
        let mut snapshot = store.urgent_reader().begin().await?;
        let revision = revision(&mut *snapshot).await?;
        let users: Vec<User> =
            query_as("SELECT * FROM users WHERE ? OR NOT demo").bind(with_demo).fetch_all(&mut *snapshot).await?;
        let tokens: Vec<Token> =
            query_as("SELECT * FROM tokens WHERE ? OR NOT demo").bind(with_demo).fetch_all(&mut *snapshot).await?;
        snapshot.commit().await?;
        Ok(Self {
            revision,
            users: users.into_iter().map(|user| (user.id, user)).collect(),
            tokens: tokens.into_iter().map(|token| (token.secret_hash.clone(), token)).collect(),
        })
    }

    pub fn is_empty(&self) -> bool {
        self.users.is_empty()
    }

    pub fn user_named(&self, name: &str, demo: bool) -> Option<&User> {
        self.users.values().find(|user| user.demo == demo && user.name.eq_ignore_ascii_case(name))
    }

    /// The session's user, unless a change to the account has ended the session.
    pub fn owner(&self, key: &str, session: &Session) -> Option<&User> {
        let user = self.users.get(&session.user_id)?;
        let current = user.generation == session.generation || user.spared_session.as_deref() == Some(key);
        (user.enabled && current).then_some(user)
    }

    pub fn token(&self, key: &str) -> Option<&Token> {
        self.tokens.get(key)
    }
}

pub async fn revision(database: impl SqliteExecutor<'_>) -> sqlx::Result<i64> {
    sqlx::query_scalar("SELECT revision FROM access_revision").fetch_one(database).await
}

impl FromRow<'_, SqliteRow> for User {
    fn from_row(row: &SqliteRow) -> sqlx::Result<Self> {
        Ok(Self {
            name: row.try_get("name")?,
            roles: list(row, "roles")?,
            areas: list(row, "areas")?,
            enabled: row.try_get("enabled")?,
            created: row.try_get("created")?,
            id: row.try_get("id")?,
            demo: row.try_get("demo")?,
            password_hash: row.try_get("password_hash")?,
            generation: row.try_get("generation")?,
            spared_session: row.try_get("spared_session")?,
        })
    }
}

impl FromRow<'_, SqliteRow> for Token {
    fn from_row(row: &SqliteRow) -> sqlx::Result<Self> {
        Ok(Self {
            name: row.try_get("name")?,
            created: row.try_get("created")?,
            demo: row.try_get("demo")?,
            secret_hash: row.try_get("secret_hash")?,
        })
    }
}

fn list<T: DeserializeOwned>(row: &SqliteRow, column: &str) -> sqlx::Result<Vec<T>> {
    serde_json::from_str(row.try_get(column)?)
        .map_err(|cause| sqlx::Error::ColumnDecode { index: column.to_owned(), source: cause.into() })
}
