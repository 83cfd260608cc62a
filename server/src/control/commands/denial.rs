//! Why a command went no further.

use firstout_logic::Refusal;

use crate::storage::access::AccessError;

/// What kind of thing is in the way. HTTP makes a status of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ground {
    /// The request makes no sense.
    Invalid,
    /// Not for this user, or for nobody.
    Forbidden,
    SignedOut,
    /// The session has been idle.
    Locked,
    /// Not as the plant stands.
    Conflict,
    /// Used or expired.
    Gone,
    Unavailable,
}

#[derive(Clone, Debug)]
pub struct Denial {
    pub ground: Ground,
    pub name: &'static str,
    pub message: String,
}

impl Denial {
    pub fn new(ground: Ground, name: &'static str, message: impl Into<String>) -> Denial {
        Denial { ground, name, message: message.into() }
    }

    /// For a command that was allowed when it was asked for.
    pub(super) fn no_longer(self) -> Denial {
        if self.ground == Ground::Forbidden { Denial { ground: Ground::Conflict, ..self } } else { self }
    }

    pub(super) fn internal(cause: impl std::fmt::Display) -> Denial {
        tracing::error!("a command failed: {cause}");
        Denial::new(Ground::Unavailable, "internal", "The server failed; its log has the cause")
    }
}

impl From<Refusal> for Denial {
    fn from(Refusal { name, message }: Refusal) -> Denial {
        let ground = match name {
            "bad_value" => Ground::Invalid,
            "expired" => Ground::Gone,
            "scan_stopped" => Ground::Unavailable,
            _ => Ground::Conflict,
        };
        Denial { ground, name, message }
    }
}

impl From<AccessError> for Denial {
    fn from(error: AccessError) -> Denial {
        match error {
            AccessError::Locked => Denial::new(Ground::Locked, "locked", error.to_string()),
            AccessError::SignedOut => Denial::new(Ground::SignedOut, "signed_out", error.to_string()),
            _ => Denial::new(Ground::Forbidden, "forbidden", error.to_string()),
        }
    }
}
