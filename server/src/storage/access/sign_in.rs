//! Everything that takes a password: signing in, unlocking, and changing one's own.

use std::net::IpAddr;

use firstout_logic::Role;
use serde_json::json;

use super::{
    Access, AccessError, Change, Identity, PasswordHash, User, accounts::demo_name, password::Lane, rules, secret,
    throttle::Guesser,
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
        let guessers = [Guesser::NameAt(tried, address), Guesser::Address(address)];
        let right = self.guess(&self.0.strangers, &address.to_string(), &guessers, password, stored).await?;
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
        self.act(identity)?;
        rules::check_password(new)?;
        self.confirm_password(identity, current, address).await?;
        let change = Change {
            password: Some(self.hash_password(identity, new).await?),
            spare_session: Some(identity.key().to_owned()),
            ..Change::default()
        };
        // An admin may have ended this session while the hashes ran; it must not be spared back to life.
        self.refresh().await;
        self.act(identity)?;
        self.accounts(identity).change(&identity.name, change).await.map(drop)
    }

    /// Checks a new password against the rules and hashes it, within the server's bound on hashing.
    pub async fn hash_password(&self, asker: &Identity, password: &str) -> Result<PasswordHash, AccessError> {
        self.0.members.turn(&asker.name).await?.hash(password).await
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
        let guessers = [Guesser::Session(identity.key().to_owned())];
        if self.guess(&self.0.members, identity.key(), &guessers, password, stored).await? {
            return Ok(());
        }
        self.record_failure("Wrong password in an open session", Some(identity.name.clone()), address);
        Err(AccessError::WrongPassword)
    }

    /// A wrong password counts against all `guessers`; a right one clears only the first.
    async fn guess(
        &self,
        lane: &Lane,
        caller: &str,
        guessers: &[Guesser],
        password: &str,
        stored: Option<String>,
    ) -> Result<bool, AccessError> {
        let allowed = || guessers.iter().try_for_each(|guesser| self.throttle().check(guesser, self.now()));
        allowed()?;
        let turn = lane.turn(caller).await?;
        // Again, or guesses sent all at once would all get in before the first had failed.
        allowed()?;
        let right = turn.matches(password, stored).await?;
        let mut throttle = self.throttle();
        match guessers {
            [first, ..] if right => throttle.forgive(first),
            all => all.iter().for_each(|guesser| throttle.note_failure(guesser, self.now())),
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
