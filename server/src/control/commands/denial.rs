//! Why a command was refused.

use firstout_logic::Refusal;

use crate::storage::access::AccessError;

/// The class of a refusal, which tells the client what to do next. Each has its own HTTP status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DenialKind {
    /// The request makes no sense.
    Invalid,
    /// This user may not give the command, or nobody may.
    Forbidden,
    SignedOut,
    /// The session has been idle.
    Locked,
    /// The present state of the plant does not allow it.
    Conflict,
    /// The command has been used, or has expired.
    Gone,
    Unavailable,
}

#[derive(Clone, Debug)]
pub struct Denial {
    pub kind: DenialKind,
    pub name: &'static str,
    pub message: String,
}

impl Denial {
    pub fn new(kind: DenialKind, name: &'static str, message: impl Into<String>) -> Denial {
        Denial { kind, name, message: message.into() }
    }

    /// Turns `Forbidden` into `Conflict`, for a command that was still allowed when it was asked for.
    pub(super) fn no_longer_allowed(self) -> Denial {
        if self.kind == DenialKind::Forbidden { Denial { kind: DenialKind::Conflict, ..self } } else { self }
    }

    pub(super) fn internal(cause: impl std::fmt::Display) -> Denial {
        tracing::error!("a command failed: {cause}");
        Denial::new(DenialKind::Unavailable, "internal", "The server failed; its log has the cause")
    }
}

impl From<Refusal> for Denial {
    fn from(Refusal { name, message }: Refusal) -> Denial {
        let kind = match name {
            "bad_value" => DenialKind::Invalid,
            "expired" => DenialKind::Gone,
            "scan_stopped" => DenialKind::Unavailable,
            _ => DenialKind::Conflict,
        };
        Denial { kind, name, message }
    }
}

impl From<AccessError> for Denial {
    fn from(error: AccessError) -> Denial {
        match error {
            AccessError::Locked => Denial::new(DenialKind::Locked, "locked", error.to_string()),
            AccessError::SignedOut => Denial::new(DenialKind::SignedOut, "signed_out", error.to_string()),
            _ => Denial::new(DenialKind::Forbidden, "forbidden", error.to_string()),
        }
    }
}
