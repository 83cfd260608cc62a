//! Session ids and API tokens.

use sha2::{Digest, Sha256};

use super::AccessError;

pub fn generate() -> Result<String, AccessError> {
    let mut bytes = [0; 32];
    getrandom::fill(&mut bytes).map_err(|cause| AccessError::Internal(format!("No random numbers: {cause}.")))?;
    Ok(hex::encode(bytes))
}

/// The form in which a secret is kept. With 256 random bits there is nothing to guess, so a fast hash will do.
pub fn digest(secret: &str) -> String {
    hex::encode(Sha256::digest(secret))
}
