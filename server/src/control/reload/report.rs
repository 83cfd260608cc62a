//! A change in words: for the person who is asked, and for the journal.

use std::{path::PathBuf, sync::Arc};

use firstout_engineering::{
    files::{PlantFile, Wiring},
    phrase::{count, duration},
};
use firstout_logic::{CoilMove, Difference, Plant};
use serde_json::json;

use super::{LookAhead, Requester};
use crate::storage::journal::{
    Attachment, Entry, Kind,
    entries::{MAX_LISTED, note_differences, note_plant},
};

pub(super) struct Proposal {
    pub file: Arc<PlantFile>,
    pub differences: Vec<Difference>,
    pub look: LookAhead,
    /// The modules whose watchdog is set up anew.
    pub rearmed: Vec<String>,
    /// The file that the next start would load, if that is not the new file.
    pub restart_runs: Option<PathBuf>,
}

/// Includes changes to a user's own profiles. Those are separate files, which the fingerprint does not cover.
pub(super) fn differences(old: &Plant, old_wiring: &Wiring, new: &PlantFile) -> Vec<Difference> {
    let mut differences = new.plant.differences_from(old);
    for (device, settings) in new.plant.devices.iter().zip(&new.wiring.config.devices) {
        let mut before = old.devices.iter().zip(&old_wiring.config.devices);
        if before.any(|(other, was)| {
            (&other.name, &other.profile) == (&device.name, &device.profile) && was.profile != settings.profile
        }) {
            let changes = vec!["the contents of its profile changed".into()];
            differences.push(Difference { subject: format!("Device {}", device.name), changes });
        }
    }
    differences
}

fn sentence(step: &CoilMove) -> String {
    let CoilMove { tag, description, .. } = step;
    let name = if description.is_empty() { tag.clone() } else { format!("{tag} ({description})") };
    let level = if step.on { "On" } else { "Off" };
    let when = if step.after.is_zero() { "at once".to_owned() } else { format!("in {}", duration(step.after.into())) };
    match (step.is_removed, step.is_prevented) {
        (true, _) => format!("{name} goes Off {when}, on the coil that it leaves"),
        (_, true) => format!("{name} does not go {level} {when}, as it otherwise would"),
        _ => format!("{name} goes {level} {when}"),
    }
}

/// A heading with its lines, or nothing if there are no lines.
fn section(heading: &str, lines: Vec<String>) -> String {
    let more = lines.len().saturating_sub(MAX_LISTED);
    let lines = lines.into_iter().take(MAX_LISTED).chain((more > 0).then(|| format!("and {more} more")));
    let body: String = lines.map(|line| format!("  {line}\n")).collect();
    if body.is_empty() { body } else { format!("\n{heading}\n{body}") }
}

impl Proposal {
    fn restarts(&self) -> Vec<String> {
        let restarts = self.look.handover.restarts.iter();
        restarts.map(|restart| format!("{}: {}", restart.subject(&self.file.plant), restart.why)).collect()
    }

    fn moves(&self) -> Vec<String> {
        self.look.preview.moves.iter().map(sentence).collect()
    }

    pub fn describe(&self) -> String {
        let LookAhead { running, preview, unanswered, .. } = &self.look;
        let plant = &self.file.plant;
        let ended = preview.ended.iter().map(|slot| {
            let parameter = running.plant().parameter(*slot);
            format!("{parameter}: {}", parameter.outcome(&running.value(*slot)))
        });
        let tags = |ids: &[_]| ids.iter().map(|id| plant.block(*id).tag.clone()).collect();
        let mut text = format!("{}: from {} to {}\n", plant.name, running.plant().fingerprint, plant.fingerprint);
        text += &section("Differences", self.differences.iter().map(ToString::to_string).collect());
        text += &section("These start as after a restart", self.restarts());
        text += &section("These overrides end", ended.collect());
        text += &section("No module answers for these, so they count as Bad", tags(unanswered));
        let stranded = preview.stranded.iter().map(|id| running.plant().block(*id).tag.clone());
        text += &section("These are removed while their module does not answer, and MAY STAY ON", stranded.collect());
        text += &section(
            "These modules' watchdogs are set up anew; one that does not arm drops its outputs",
            self.rearmed.clone(),
        );
        text += &section("These outputs stay Off until an operator resets them", tags(&preview.held));
        text += &if preview.moves.is_empty() {
            "\nNo output moves.\n".to_owned()
        } else {
            section("These outputs MOVE, if no input changes", self.moves())
        };
        if let Some(seen) = preview.cut_short {
            text += &format!("The logic does not come to rest; this looks {} ahead.\n", duration(seen.into()));
        }
        if !self.file.warnings.is_empty() {
            text +=
                &format!("The file has {}; `firstout check` lists them.\n", count(self.file.warnings.len(), "warning"));
        }
        text
    }

    pub fn entry(&self, who: &Requester, text: Arc<Attachment>) -> Entry {
        let old = &self.look.running.plant().fingerprint;
        let new = &self.file.plant.fingerprint;
        let message = format!("Changed online by {}: fingerprint {new}, changed from {old}", who.account);
        let from = Some(json!(old));
        let to = Some(json!(new));
        let reason = who.reason.clone();
        let mut entry = Entry { from, to, reason, ..Entry::new(Kind::System, message) };
        note_plant(&mut entry, &self.file.plant, text);
        note_differences(&mut entry, &self.differences);
        entry.note("run", "going on");
        for (key, mut lines) in [("restarts", self.restarts()), ("outputs", self.moves())] {
            lines.truncate(MAX_LISTED);
            entry.note(key, lines);
        }
        entry
    }

    pub fn conclusion(&self, remarks: &[String]) -> String {
        let mut text = format!("{} now runs {}.\n", self.file.plant.name, self.file.plant.fingerprint);
        text.extend(remarks.iter().map(|remark| format!("warning: {remark}.\n")));
        if let Some(path) = &self.restart_runs {
            text += &format!(
                "warning: the server was started with {}. Copy the new file there, or a restart will undo this change.\n",
                path.display()
            );
        }
        text
    }
}
