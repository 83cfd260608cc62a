//! Limits on names, passwords, roles and areas.

use firstout_logic::Role;

use super::AccessError;

pub const MAX_NAME: usize = 64;
const MIN_PASSWORD: usize = 8;
const MAX_PASSWORD: usize = 256;
const MAX_AREAS: usize = 64;
const MAX_AREA_NAME: usize = 128;
pub const MAX_USERS: usize = 1000;
pub const MAX_TOKENS: usize = 1000;

/// Names are ASCII so that two users cannot look alike in the journal.
pub fn check_name(name: &str) -> Result<(), AccessError> {
    require(
        name.len() <= MAX_NAME
            && name.starts_with(|first: char| first.is_ascii_alphanumeric())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || "._-@".contains(c)),
        || format!("A name has 1 to {MAX_NAME} ASCII letters, digits and `._-@`, and starts with a letter or digit."),
    )
}

pub fn check_password(password: &str) -> Result<(), AccessError> {
    require((MIN_PASSWORD..=MAX_PASSWORD).contains(&password.chars().count()), || {
        format!("A password has {MIN_PASSWORD} to {MAX_PASSWORD} characters.")
    })
}

pub fn tidy_roles(mut roles: Vec<Role>) -> Result<Vec<Role>, AccessError> {
    require(!roles.is_empty(), || "A user needs at least one role.".to_owned())?;
    roles.sort();
    roles.dedup();
    Ok(roles)
}

pub fn tidy_areas(areas: Vec<String>) -> Result<Vec<String>, AccessError> {
    let mut areas: Vec<String> = areas.iter().map(|area| area.trim().to_owned()).collect();
    areas.sort();
    areas.dedup();
    let fits = |area: &String| (1..=MAX_AREA_NAME).contains(&area.chars().count()) && !area.contains(char::is_control);
    require(areas.len() <= MAX_AREAS && areas.iter().all(fits), || {
        format!("A user has at most {MAX_AREAS} areas, each of 1 to {MAX_AREA_NAME} printable characters.")
    })?;
    Ok(areas)
}

pub fn require(holds: bool, rule: impl FnOnce() -> String) -> Result<(), AccessError> {
    if holds { Ok(()) } else { Err(AccessError::Invalid(rule())) }
}
