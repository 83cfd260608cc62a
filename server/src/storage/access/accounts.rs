//! Adding and changing users. Each change and its journal record commit together or not at all.

use firstout_logic::Role;
use jiff::Timestamp;
use serde_json::{Value, json};
use sqlx::{Sqlite, SqliteExecutor, Transaction, query, query_as};

use super::{AccessError, Identity, PasswordHash, User, rules};
use crate::storage::{
    journal::{self, Entry, Journal, Kind, format_time},
    store::Store,
};

/// Account management on someone's behalf.
///
/// A demo user sees and changes only demo accounts and tokens, so nothing done without a password outlives the demo.
pub struct Accounts {
    pub(super) store: Store,
    pub(super) demo: bool,
    /// `None` at the command line.
    actor: Option<String>,
    scan: Option<u64>,
}

/// What to change about a user; `None` leaves a thing as it is.
#[derive(Default)]
pub struct AccountChange {
    pub roles: Option<Vec<Role>>,
    pub areas: Option<Vec<String>>,
    pub enabled: Option<bool>,
    pub password: Option<PasswordHash>,
    /// The key of the one session that stays open after a change of password.
    pub spare_session: Option<String>,
}

impl Accounts {
    pub fn for_command_line(store: &Store) -> Self {
        Self { store: store.clone(), demo: false, actor: None, scan: None }
    }

    pub(super) fn for_user(journal: &Journal, identity: &Identity) -> Self {
        let actor = Some(identity.name.clone());
        Self { store: journal.store().clone(), demo: identity.demo, actor, scan: Some(journal.scan()) }
    }

    pub async fn users(&self) -> Result<Vec<User>, AccessError> {
        Ok(self.users_in(self.store.readers()).await?)
    }

    async fn users_in(&self, database: impl SqliteExecutor<'_>) -> sqlx::Result<Vec<User>> {
        query_as("SELECT * FROM users WHERE demo = ? ORDER BY name").bind(self.demo).fetch_all(database).await
    }

    pub async fn add(
        &self,
        name: &str,
        password: PasswordHash,
        roles: Vec<Role>,
        areas: Vec<String>,
    ) -> Result<User, AccessError> {
        rules::check_name(name)?;
        let roles = rules::tidy_roles(roles)?;
        let areas = rules::tidy_areas(areas)?;
        let mut transaction = self.store.begin_write().await?;
        let users = self.users_in(&mut *transaction).await?;
        if let Some(user) = users.iter().find(|user| user.name.eq_ignore_ascii_case(name)) {
            return Err(AccessError::Exists { what: "user", name: user.name.clone() });
        }
        rules::require(users.len() < rules::MAX_USERS, || format!("There can be at most {} users.", rules::MAX_USERS))?;
        let user: User = query_as(
            "INSERT INTO users (demo, name, password_hash, roles, areas, created) VALUES (?, ?, ?, ?, ?, ?) RETURNING *",
        )
        .bind(self.demo)
        .bind(name)
        .bind(password.0)
        .bind(json!(roles).to_string())
        .bind(json!(areas).to_string())
        .bind(format_time(Timestamp::now()))
        .fetch_one(&mut *transaction)
        .await?;
        let mut entry = self.entry(format!("User {name} added as {}", user.role_names()));
        entry.to = Some(json!(roles));
        entry.detail = Some(json!({ "account": name, "areas": areas }));
        commit(transaction, &[entry]).await?;
        Ok(user)
    }

    /// Disabling a user or setting a password ends the user's sessions; new roles and areas apply to them at once.
    pub async fn change(&self, name: &str, change: AccountChange) -> Result<User, AccessError> {
        let mut transaction = self.store.begin_write().await?;
        let users = self.users_in(&mut *transaction).await?;
        let old = users.iter().find(|user| user.name.eq_ignore_ascii_case(name));
        let old = old.ok_or_else(|| AccessError::NotFound { what: "user", name: name.to_owned() })?;

        let mut new = old.clone();
        new.roles = rules::tidy_roles(change.roles.unwrap_or(new.roles))?;
        new.areas = rules::tidy_areas(change.areas.unwrap_or(new.areas))?;
        new.enabled = change.enabled.unwrap_or(new.enabled);
        if change.password.is_some() || !new.enabled {
            new.generation += 1;
            new.spared_session = change.spare_session;
        }
        new.password_hash = change.password.map(|hash| hash.0).or(new.password_hash);
        if old.is_admin() && !new.is_admin() && users.iter().filter(|user| user.is_admin()).count() == 1 {
            return Err(AccessError::LastAdmin(new.name));
        }

        query(
            "UPDATE users SET roles = ?, areas = ?, enabled = ?, password_hash = ?, generation = ?, spared_session = ?
             WHERE id = ?",
        )
        .bind(json!(new.roles).to_string())
        .bind(json!(new.areas).to_string())
        .bind(new.enabled)
        .bind(&new.password_hash)
        .bind(new.generation)
        .bind(&new.spared_session)
        .bind(new.id)
        .execute(&mut *transaction)
        .await?;
        commit(transaction, &self.differences(old, &new)).await?;
        Ok(new)
    }

    fn differences(&self, old: &User, new: &User) -> Vec<Entry> {
        let name = &new.name;
        let entry = |message, values: Option<(Value, Value)>| {
            let (from, to) = values.unzip();
            Entry { from, to, detail: Some(json!({ "account": name })), ..self.entry(message) }
        };
        let mut entries = Vec::new();
        if old.roles != new.roles {
            let message = format!("Roles of {name} set to {}", new.role_names());
            entries.push(entry(message, Some((json!(old.roles), json!(new.roles)))));
        }
        if old.areas != new.areas {
            let message = format!("Areas of {name} set to {}", new.area_names());
            entries.push(entry(message, Some((json!(old.areas), json!(new.areas)))));
        }
        if old.enabled != new.enabled {
            entries.push(entry(format!("User {name} {}", if new.enabled { "enabled" } else { "disabled" }), None));
        }
        if old.password_hash != new.password_hash {
            entries.push(entry(format!("Password of {name} changed"), None));
        }
        entries
    }

    pub(super) fn entry(&self, message: String) -> Entry {
        let place = match (&self.actor, self.demo) {
            (None, _) => " at the command line",
            (_, true) => " in the demo",
            _ => "",
        };
        Entry { user: self.actor.clone(), scan: self.scan, ..Entry::new(Kind::Access, message + place) }
    }
}

impl User {
    fn is_admin(&self) -> bool {
        self.enabled && self.roles.contains(&Role::Admin)
    }

    pub fn role_names(&self) -> String {
        self.roles.iter().map(|role| role.name()).collect::<Vec<_>>().join(", ")
    }

    pub fn area_names(&self) -> String {
        if self.areas.is_empty() { "all areas".to_owned() } else { self.areas.join(", ") }
    }
}

pub(super) async fn commit(mut transaction: Transaction<'_, Sqlite>, entries: &[Entry]) -> sqlx::Result<()> {
    journal::append(&mut transaction, &entries.iter().collect::<Vec<_>>()).await?;
    transaction.commit().await
}

pub(super) fn demo_name(role: Role) -> String {
    format!("demo-{role}")
}

/// Creates the demo's role accounts, or undoes whatever a visitor did to them.
pub(super) async fn provide_demo_accounts(store: &Store) -> sqlx::Result<()> {
    let mut transaction = store.begin_write().await?;
    for role in Role::ALL {
        query(
            "INSERT INTO users (demo, name, roles, areas, created) VALUES (1, ?, ?, '[]', ?)
             ON CONFLICT DO UPDATE SET roles = excluded.roles, areas = '[]', enabled = 1, password_hash = NULL",
        )
        .bind(demo_name(role))
        .bind(json!([role]).to_string())
        .bind(format_time(Timestamp::now()))
        .execute(&mut *transaction)
        .await?;
    }
    transaction.commit().await
}
