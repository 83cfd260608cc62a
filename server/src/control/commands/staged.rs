//! Commands between asking and confirming.

use std::{collections::VecDeque, sync::Arc, time::Instant};

use firstout_logic::{Plant, Slot, Value};
use uuid::Uuid;

use super::{Denial, DenialKind, Request, WINDOW};

/// Beyond these limits the oldest command is forgotten. It takes dozens of full sessions to push out another's command.
const MAX_PER_SESSION: usize = 64;
const MAX_IN_ALL: usize = 4096;

pub(super) struct StagedCommand {
    pub session: String,
    pub plant: Arc<Plant>,
    pub slot: Slot,
    pub value: Value,
    pub reason: Option<String>,
    pub trip_counter: u16,
    pub pauses: u64,
    /// The outputs that its preview showed.
    pub moves: Vec<(Slot, bool)>,
    pub not_after: Instant,
}

/// The commands that wait for confirmation, oldest first.
#[derive(Default)]
pub(super) struct Staged(VecDeque<(Uuid, StagedCommand)>);

fn gone() -> Denial {
    Denial::new(
        DenialKind::Gone,
        "gone",
        format!("This command has been used, or was not confirmed within {} s; ask again", WINDOW.as_secs()),
    )
}

impl Staged {
    pub fn add(&mut self, command: StagedCommand, now: Instant) -> Uuid {
        self.0.retain(|(_, other)| other.not_after > now);
        let mut own = self
            .0
            .iter()
            .enumerate()
            .filter(|(_, (_, other))| other.session == command.session)
            .map(|(index, _)| index);
        let crowded_out =
            own.next().filter(|_| own.count() + 1 >= MAX_PER_SESSION).or((self.0.len() >= MAX_IN_ALL).then_some(0));
        crowded_out.and_then(|oldest| self.0.remove(oldest));
        let id = Uuid::new_v4();
        self.0.push_back((id, command));
        id
    }

    /// The index of command `id`, if it is still open and this same session asked for it.
    pub fn owned_by(&self, id: Option<Uuid>, session: &str, now: Instant) -> Result<usize, Denial> {
        let index = self
            .0
            .iter()
            .position(|(other, command)| Some(*other) == id && command.not_after > now)
            .ok_or_else(gone)?;
        if self.0[index].1.session == session {
            Ok(index)
        } else {
            Err(Denial::new(
                DenialKind::Forbidden,
                "not_yours",
                "Only the session that asked for a command can confirm it",
            ))
        }
    }

    /// Uses the command up, if the confirmation repeats its path and value.
    pub fn take(&mut self, index: usize, request: &Request) -> Result<StagedCommand, Denial> {
        let is_repeated = |command: &StagedCommand| {
            let parameter =
                command.plant.look_up(&request.path, false).ok().filter(|found| found.slot() == command.slot);
            parameter.is_some_and(|parameter| parameter.parse(&request.value).as_ref() == Ok(&command.value))
        };
        if self.0.get(index).is_some_and(|(_, command)| !is_repeated(command)) {
            return Err(Denial::new(
                DenialKind::Conflict,
                "mismatch",
                "The path and value differ from those that were asked for",
            ));
        }
        self.0.remove(index).map(|(_, command)| command).ok_or_else(gone)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    fn reset(session: &str, asked: Instant) -> StagedCommand {
        let plant = Plant::load("[plant]\nname = 'Unit'\n[block.XV1]\ntype = 'LSDO'").plant.unwrap();
        StagedCommand {
            session: session.to_owned(),
            slot: plant.find("XV1.RESET").unwrap().slot(),
            plant: Arc::new(plant),
            value: Value::Flag(true),
            reason: None,
            trip_counter: 0,
            pauses: 0,
            moves: Vec::new(),
            not_after: asked + WINDOW,
        }
    }

    #[test]
    fn a_command_is_open_for_thirty_seconds_and_no_longer() {
        let mut staged = Staged::default();
        let asked = Instant::now();
        let id = Some(staged.add(reset("one", asked), asked));
        let after = |millis| staged.owned_by(id, "one", asked + Duration::from_millis(millis));
        assert!(after(29_999).is_ok());
        assert_eq!(after(30_000).unwrap_err().kind, DenialKind::Gone);
    }

    #[test]
    fn a_session_that_asks_without_end_crowds_out_only_its_own_commands() {
        let mut staged = Staged::default();
        let now = Instant::now();
        let quiet = staged.add(reset("quiet", now), now);
        let busy: Vec<Uuid> = (0..=MAX_PER_SESSION).map(|_| staged.add(reset("busy", now), now)).collect();
        assert!(staged.owned_by(Some(quiet), "quiet", now).is_ok());
        assert!(staged.owned_by(Some(busy[0]), "busy", now).is_err());
        assert!(staged.owned_by(Some(busy[1]), "busy", now).is_ok());
    }
}
