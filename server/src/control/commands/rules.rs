//! Who may write what, and when. Buttons and the API both ask here, so they always agree.

use firstout_logic::{Operation, Parameter, Plant, Slot, Value, words};

use super::{Denial, DenialKind, Request};
use crate::{
    control::live::State,
    storage::{access::Identity, journal::MAX_REASON_CHARS},
};

fn forbidden<T>(name: &'static str, message: String) -> Result<T, Denial> {
    Err(Denial::new(DenialKind::Forbidden, name, message))
}

fn operation_of(parameter: Parameter) -> Result<Operation, Denial> {
    match (parameter.row().operation, parameter.wire()) {
        (None, _) => forbidden(
            "read_only",
            format!("{parameter} is not an operating parameter; nobody writes it from a browser"),
        ),
        (_, Some(_)) => {
            forbidden("wired", format!("{parameter} is wired, so it follows its source and nobody writes it"))
        }
        (Some(operation), None) => Ok(operation),
    }
}

/// Gives the slot and the value that the request names, if this user may ask for them at all.
pub(super) fn resolve(plant: &Plant, who: &Identity, request: &Request) -> Result<(Slot, Value), Denial> {
    let parameter = plant.find(&request.path).map_err(|why| Denial::new(DenialKind::Invalid, "bad_path", why))?;
    operation_of(parameter)?;
    let value = parameter.parse(&request.value).map_err(|why| Denial::new(DenialKind::Invalid, "bad_value", why))?;
    authorise(who, parameter, &value)?;
    Ok((parameter.slot(), value))
}

fn authorise(who: &Identity, parameter: Parameter, value: &Value) -> Result<Operation, Denial> {
    let operation = operation_of(parameter)?;
    let roles = operation.roles(value);
    if !roles.iter().any(|role| who.has(*role)) {
        return forbidden(
            "forbidden",
            format!("Needs the {} role", words::list(roles.iter().map(|role| role.name()), "or")),
        );
    }
    if !who.may_command_in(&parameter.block().area) {
        return forbidden(
            "outside_area",
            format!("Your account may command only in {}", words::list(&who.areas, "and")),
        );
    }
    Ok(operation)
}

/// Gives the reason without surrounding spaces. An override must have one.
pub(super) fn reason(parameter: Parameter, value: &Value, given: Option<&str>) -> Result<Option<String>, Denial> {
    match given.map(str::trim).filter(|reason| !reason.is_empty()) {
        Some(reason) if reason.chars().nth(MAX_REASON_CHARS).is_some() => Err(Denial::new(
            DenialKind::Invalid,
            "reason_too_long",
            format!("A reason may have at most {MAX_REASON_CHARS} characters"),
        )),
        None if operation_of(parameter)?.overrides(value) => Err(Denial::new(
            DenialKind::Invalid,
            "reason_needed",
            "Give a reason: a force, a bypass, a disable and their permits need one",
        )),
        reason => Ok(reason.map(str::to_owned)),
    }
}

/// Whether `who` could give this command as things stand. `can_record` is whether the journal can write.
pub fn check(
    state: &State,
    who: &Identity,
    parameter: Parameter,
    value: &Value,
    can_record: bool,
) -> Result<(), Denial> {
    let operation = authorise(who, parameter, value)?;
    state.engine.check_command(parameter.slot(), value)?;
    let first_reset = state.engine.other_reset(parameter.slot()).and_then(|slot| state.last_writes.get(&slot));
    if first_reset.is_some_and(|first| first.user.as_ref() == Some(&who.name)) {
        return Err(Denial::new(
            DenialKind::Conflict,
            "same_user",
            "You gave the first reset; the second must come from another user",
        ));
    }
    if !can_record && operation.weakens(value) {
        let message = "The journal cannot write, and nothing that takes protection away may go unrecorded";
        return Err(Denial::new(DenialKind::Unavailable, "journal_unavailable", message));
    }
    Ok(())
}
