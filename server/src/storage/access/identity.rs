//! The user behind a request, as of the moment it was authenticated.

use std::time::Duration;

use firstout_logic::Role;
use serde::Serialize;
use utoipa::ToSchema;

use super::directory::{Token, User};

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Identity {
    /// As the journal shows it. An API token is `token:NAME`, which no user can be called.
    #[serde(rename = "user")]
    pub name: String,
    pub roles: Vec<Role>,
    /// Where the user may command; empty means everywhere.
    pub areas: Vec<String>,
    pub locked: bool,
    /// Seconds until the idle lock, where there is one.
    pub locks_in_s: Option<u64>,
    pub api_token: bool,
    pub demo: bool,
    #[serde(skip)]
    key: String,
}

impl Identity {
    pub(super) fn of_session(key: &str, user: &User, locks_in: Option<Duration>) -> Self {
        Self {
            name: user.name.clone(),
            roles: user.roles.clone(),
            areas: user.areas.clone(),
            locked: locks_in.is_some_and(|left| left.is_zero()),
            locks_in_s: locks_in.map(|left| left.as_secs()),
            api_token: false,
            demo: user.demo,
            key: key.to_owned(),
        }
    }

    pub(super) fn of_token(key: &str, token: &Token) -> Self {
        Self {
            name: format!("token:{}", token.name),
            roles: vec![Role::Viewer],
            areas: Vec::new(),
            locked: false,
            locks_in_s: None,
            api_token: true,
            demo: token.demo,
            key: key.to_owned(),
        }
    }

    /// A signed-in user who may reset, permit and force in every area.
    #[cfg(test)]
    pub fn for_tests() -> Self {
        Self {
            name: "tester".to_owned(),
            roles: vec![Role::Operator, Role::Maintenance],
            areas: Vec::new(),
            locked: false,
            locks_in_s: None,
            api_token: false,
            demo: false,
            key: String::new(),
        }
    }

    /// Tells this session from all others, without being usable as a credential.
    pub fn key(&self) -> &str {
        &self.key
    }

    /// Every role includes viewing; no other role includes another.
    pub fn has(&self, role: Role) -> bool {
        role == Role::Viewer || self.roles.contains(&role)
    }

    pub fn may_command_in(&self, area: &str) -> bool {
        self.areas.is_empty() || self.areas.iter().any(|own| own.to_lowercase() == area.to_lowercase())
    }

    pub(super) fn has_rights_of(&self, other: &Identity) -> bool {
        self.roles == other.roles && self.areas == other.areas
    }
}
