//! Everything that takes a password: signing in, unlocking, and changing one's own.

use std::net::IpAddr;

use firstout_logic::Role;
use serde_json::json;

use super::{
    Access, AccessError, AccountChange, Identity, PasswordHash, User, accounts::demo_name, password::HashQueue, rules,
    secret, throttle::ThrottleKey,
};
use crate::storage::journal::{Entry, Kind};

impl Access {
    /// Opens a session and returns its secret.
    pub async fn sign_in(&self, name: &str, password: &str, address: IpAddr) -> Result<String, AccessError> {
        self.refresh().await;
        let user = {
            let directory = self.0.directory.borrow();
            directory.user_named(name, false).or_else(|| directory.user_named(name, true)).cloned()
        };
        let stored = user.as_ref().filter(|user| user.enabled).and_then(|user| user.password_hash.clone());
        let tried = name[..name.floor_char_boundary(rules::MAX_NAME + 1)].to_ascii_lowercase();
        let keys = [ThrottleKey::NameAt(tried, address), ThrottleKey::Address(address)];
        let right = self.check_password(&self.0.sign_in_hashes, &address.to_string(), &keys, password, stored).await?;
        match user {
            Some(user) if right => self.open_session(&user, address).await,
            // An unknown name is left out of the record: it may be a password typed in the wrong field.
            user => {
                self.record_failure("Sign-in failed", user.map(|user| user.name), address);
                Err(AccessError::WrongCredentials)
            }
        }
    }

    /// Opens a session for the demo's account of that role. Outside the demo there is no such account.
    pub async fn sign_in_to_demo(&self, role: Role, address: IpAddr) -> Result<String, AccessError> {
        self.refresh().await;
        let user = self.0.directory.borrow().user_named(&demo_name(role), true).filter(|user| user.enabled).cloned();
        self.open_session(&user.ok_or(AccessError::WrongCredentials)?, address).await
    }

    pub async fn sign_out(&self, identity: &Identity, address: IpAddr) -> Result<(), AccessError> {
        if identity.api_token {
            return Err(AccessError::ViewOnly);
        }
        self.sessions().end(identity.key());
        self.0.directory.send_modify(|_| ());
        self.record("Signed out", Some(identity.name.clone()), address);
        self.flush().await;
        Ok(())
    }

    pub async fn unlock(&self, identity: &Identity, password: &str, address: IpAddr) -> Result<(), AccessError> {
        self.confirm_password(identity, password, address).await?;
        self.sessions().note_action(identity.key(), self.now());
        self.record("Session unlocked", Some(identity.name.clone()), address);
        Ok(())
    }

    /// Ends the user's other sessions and keeps this one.
    pub async fn change_own_password(
        &self,
        identity: &Identity,
        current: &str,
        new: &str,
        address: IpAddr,
    ) -> Result<(), AccessError> {
        self.begin_action(identity)?;
        rules::check_password(new)?;
        self.confirm_password(identity, current, address).await?;
        let change = AccountChange {
            password: Some(self.hash_password(identity, new).await?),
            spare_session: Some(identity.key().to_owned()),
            ..AccountChange::default()
        };
        // An admin may have ended this session while the hashes ran. Sparing it would then bring it back.
        self.refresh().await;
        self.begin_action(identity)?;
        self.accounts(identity).change(&identity.name, change).await.map(drop)
    }

    /// Checks a new password against the rules and hashes it, within the server's bound on hashing.
    pub async fn hash_password(&self, asker: &Identity, password: &str) -> Result<PasswordHash, AccessError> {
        self.0.session_hashes.permit(&asker.name).await?.hash(password).await
    }

    async fn confirm_password(&self, identity: &Identity, password: &str, address: IpAddr) -> Result<(), AccessError> {
        if identity.api_token {
            return Err(AccessError::ViewOnly);
        }
        let stored = self
            .0
            .directory
            .borrow()
            .user_named(&identity.name, identity.demo)
            .and_then(|user| user.password_hash.clone());
        let keys = [ThrottleKey::Session(identity.key().to_owned())];
        if self.check_password(&self.0.session_hashes, identity.key(), &keys, password, stored).await? {
            return Ok(());
        }
        self.record_failure("Wrong password in an open session", Some(identity.name.clone()), address);
        Err(AccessError::WrongPassword)
    }

    /// Checks a password. A wrong one counts against all `keys`; a right one clears only the first.
    async fn check_password(
        &self,
        queue: &HashQueue,
        caller: &str,
        keys: &[ThrottleKey],
        password: &str,
        stored: Option<String>,
    ) -> Result<bool, AccessError> {
        let allowed = || keys.iter().try_for_each(|key| self.throttle().check(key, self.now()));
        allowed()?;
        let permit = queue.permit(caller).await?;
        // Check again. Otherwise guesses sent all at once would all be tried before the first had failed.
        allowed()?;
        let right = permit.matches(password, stored).await?;
        let mut throttle = self.throttle();
        match keys {
            [first, ..] if right => throttle.forgive(first),
            all => all.iter().for_each(|key| throttle.note_failure(key, self.now())),
        }
        Ok(right)
    }

    async fn open_session(&self, user: &User, address: IpAddr) -> Result<String, AccessError> {
        let secret = secret::generate()?;
        let evicted = self.sessions().open(&secret::digest(&secret), user, self.now());
        self.0.directory.send_if_modified(|_| evicted);
        self.record("Signed in", Some(user.name.clone()), address);
        self.flush().await;
        Ok(secret)
    }

    fn record_failure(&self, what: &str, user: Option<String>, address: IpAddr) {
        let report = self.throttle().may_report(self.now());
        match report {
            None => {}
            Some(0) => self.record(what, user, address),
            Some(left_out) => self.record(&format!("{what}, after {left_out} unrecorded failures,"), user, address),
        }
    }

    fn record(&self, what: &str, user: Option<String>, address: IpAddr) {
        let entry = Entry::new(Kind::Access, format!("{what} from {address}"));
        self.0.journal.record(Entry { user, detail: Some(json!({ "address": address })), ..entry });
    }
}
