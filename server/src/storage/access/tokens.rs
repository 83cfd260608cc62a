//! Named, view-only credentials for other programs.

use jiff::Timestamp;
use sqlx::{SqliteExecutor, query, query_as};

use super::{AccessError, Accounts, accounts::commit, directory::Token, rules, secret};
use crate::storage::journal::format_time;

impl Accounts {
    pub async fn tokens(&self) -> Result<Vec<Token>, AccessError> {
        Ok(self.tokens_in(self.store.readers()).await?)
    }

    async fn tokens_in(&self, database: impl SqliteExecutor<'_>) -> sqlx::Result<Vec<Token>> {
        query_as("SELECT * FROM tokens WHERE demo = ? ORDER BY name").bind(self.demo).fetch_all(database).await
    }

    /// Returns the secret, which cannot be read again.
    pub async fn add_token(&self, name: &str) -> Result<String, AccessError> {
        rules::check_name(name)?;
        let secret = secret::generate()?;
        let mut transaction = self.store.begin_write().await?;
        let tokens = self.tokens_in(&mut *transaction).await?;
        if tokens.iter().any(|token| token.name.eq_ignore_ascii_case(name)) {
            return Err(AccessError::Exists { what: "token", name: name.to_owned() });
        }
        rules::require(tokens.len() < rules::MAX_TOKENS, || {
            format!("There can be at most {} tokens.", rules::MAX_TOKENS)
        })?;
        query("INSERT INTO tokens (demo, name, secret_hash, created) VALUES (?, ?, ?, ?)")
            .bind(self.demo)
            .bind(name)
            .bind(secret::digest(&secret))
            .bind(format_time(Timestamp::now()))
            .execute(&mut *transaction)
            .await?;
        commit(transaction, &[self.entry(format!("API token {name} added"))]).await?;
        Ok(secret)
    }

    pub async fn revoke_token(&self, name: &str) -> Result<(), AccessError> {
        let mut transaction = self.store.begin_write().await?;
        let delete = query("DELETE FROM tokens WHERE demo = ? AND name = ?").bind(self.demo).bind(name);
        if delete.execute(&mut *transaction).await?.rows_affected() == 0 {
            return Err(AccessError::NotFound { what: "token", name: name.to_owned() });
        }
        Ok(commit(transaction, &[self.entry(format!("API token {name} revoked"))]).await?)
    }
}
