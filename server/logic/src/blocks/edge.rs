//! Tells a rising edge that a person made from one that a fault made.
//!
//! A jammed button makes a rising edge whenever something between it and the reset falls and comes back: a lost signal,
//! a restart, an online change, or a permissive. Voters, monitors and delays can make that edge look Good and come
//! late. So an input that acts on an edge also watches every signal upstream of it. It remembers the cause of their
//! last change for as long as that change can still be on its way.

use super::{Io, ReadBlock};
use crate::{
    Kind, Slot, Status,
    memory::Datum,
    param::{Key, Param, Stored},
};

/// An input that acts on a rising edge.
pub(crate) struct EdgeInput {
    pub input: Key,
    /// A permit whose return would let the input act again.
    pub permit: Option<Key>,
    /// The hidden parameter that holds this input's [`EdgeWatch`].
    pub watch: Key,
}

impl EdgeInput {
    pub fn new<T>(input: Param<T>, watch: Param<EdgeWatch>) -> EdgeInput {
        EdgeInput { input: input.0, permit: None, watch: watch.0 }
    }

    pub fn under(self, permit: Param<bool>) -> EdgeInput {
        EdgeInput { permit: Some(permit.0), ..self }
    }
}

/// Why the signals upstream last changed.
#[derive(Clone, Copy, Default, PartialEq)]
enum ChangeCause {
    #[default]
    Process,
    /// A signal was lost or came back, or the logic was started or changed.
    Disturbance,
    Press,
}

/// What an edge input remembers of the signals upstream.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct EdgeWatch {
    lost: SetDigest,
    closed_switches: SetDigest,
    held_buttons: u8,
    cause: ChangeCause,
    /// For how many more scans `cause` holds.
    scans_left: u8,
    /// The one switch upstream belongs to a scenario that has not set it yet. A module never gives a plain Bad.
    is_unset: bool,
}

/// A short digest of some members of a list. It always changes when one member joins or leaves.
#[derive(Clone, Copy, Default, PartialEq)]
struct SetDigest {
    checksum: u16,
    count: u8,
}

impl SetDigest {
    fn of(slots: &[Slot], is_member: impl Fn(Slot) -> bool) -> SetDigest {
        let members = (1_u32..).zip(slots).filter(|(_, slot)| is_member(**slot));
        members.fold(SetDigest::default(), |summary, (place, _)| {
            let weight = (place.wrapping_mul(place).wrapping_mul(0x9E37_79B1) >> 16) as u16 | 1;
            SetDigest { checksum: summary.checksum.wrapping_add(weight), count: (summary.count + 1).min(MAX_COUNT) }
        })
    }
}

/// The counts have six bits each, so that a whole [`EdgeWatch`] is exact as a number in a recording.
const MAX_COUNT: u8 = 63;

impl Stored for EdgeWatch {
    const KIND: Kind = Kind::Number;

    fn load(datum: Datum) -> EdgeWatch {
        let word = f64::load(datum) as u64;
        let count = |shift: u32| (word >> shift) as u8 & MAX_COUNT;
        EdgeWatch {
            lost: SetDigest { checksum: word as u16, count: count(32) },
            closed_switches: SetDigest { checksum: (word >> 16) as u16, count: 0 },
            held_buttons: count(38),
            scans_left: count(44),
            cause: match word >> 50 & 3 {
                0 => ChangeCause::Process,
                2 => ChangeCause::Press,
                _ => ChangeCause::Disturbance,
            },
            is_unset: word >> 52 != 0,
        }
    }

    fn save(self) -> Datum {
        let checksums = u64::from(self.lost.checksum) | u64::from(self.closed_switches.checksum) << 16;
        let counts = u64::from(self.lost.count) | u64::from(self.held_buttons) << 6 | u64::from(self.scans_left) << 12;
        ((checksums | counts << 32 | (self.cause as u64) << 50 | u64::from(self.is_unset) << 52) as f64).save()
    }
}

impl EdgeWatch {
    /// Marks the input as disturbed, which an online change does to every input that it can reach.
    pub fn disturbed(self) -> EdgeWatch {
        EdgeWatch { cause: ChangeCause::Disturbance, scans_left: MAX_COUNT, ..self }
    }
}

impl Io<'_> {
    /// Whether an edge in this scan can be a person's act. Call it once in every scan. One press makes one edge.
    pub fn is_deliberate(&mut self, watch: Param<EdgeWatch>, rises: bool) -> bool {
        let is_deliberate = self.look_upstream(watch, false);
        if rises && self.get(watch).cause == ChangeCause::Press {
            self.forget_cause(watch);
        }
        is_deliberate
    }

    /// As [`Io::is_deliberate`], for an input that the process is meant to drive. The plant file may ask for a start on
    /// a lost signal, so only the return of a signal makes an edge invalid. In logic that never settles, only the first
    /// edge is ignored.
    pub fn is_undisturbed(&mut self, watch: Param<EdgeWatch>, rises: bool) -> bool {
        let is_undisturbed = self.look_upstream(watch, true);
        if rises {
            self.forget_cause(watch);
        }
        is_undisturbed
    }

    /// Whether an effect in positive logic upstream is tripped on a Good signal. Then On is the protection.
    pub fn is_demanded(&self, watch: Param<EdgeWatch>) -> bool {
        let mut demands = self.block.upstream.edge(watch.0).into_iter().flat_map(|sources| &sources.demands);
        demands.any(|demand| bool::load(self.memory().datum(*demand)) && self.memory().status(*demand).is_good())
    }

    fn forget_cause(&mut self, watch: Param<EdgeWatch>) {
        self.set(watch, EdgeWatch { cause: ChangeCause::Process, scans_left: 0, ..self.get(watch) });
    }

    fn look_upstream(&mut self, watch: Param<EdgeWatch>, may_act_on_loss: bool) -> bool {
        let Some(sources) = self.block.upstream.edge(watch.0) else { return true };
        let (memory, before) = (self.memory(), self.get(watch));
        let is_on = |slot: Slot| bool::load(memory.datum(slot));
        let lost = SetDigest::of(&sources.signals, |slot| memory.status(slot).is_lost());
        let closed_switches = SetDigest { count: 0, ..SetDigest::of(&sources.switches, is_on) };
        let held_buttons = SetDigest::of(&sources.buttons, is_on).count;

        let is_loss = lost.count > before.lost.count;
        let is_plain_bad = |switch: Slot| memory.status(switch) == Status::Bad;
        let is_unset = (self.is_first_scan || before.is_unset) && sources.sole_switch().is_some_and(is_plain_bad);
        let is_excused = if may_act_on_loss { is_loss } else { before.is_unset };
        let is_disturbed = self.is_first_scan || (lost != before.lost && !is_excused);
        let has_switched = lost == before.lost && closed_switches != before.closed_switches;
        let (cause, is_new) = match before.cause {
            _ if is_disturbed => (ChangeCause::Disturbance, true),
            // Only an online change leaves this many scans, and it can change any switch.
            ChangeCause::Disturbance if before.scans_left == MAX_COUNT => (ChangeCause::Disturbance, true),
            _ if held_buttons > before.held_buttons => (ChangeCause::Press, true),
            ChangeCause::Disturbance if has_switched => (ChangeCause::Process, true),
            unchanged => (unchanged, false),
        };

        let late_scans = sources.late_scans.min(usize::from(MAX_COUNT) - 2) as u8;
        let scans_left = match cause {
            ChangeCause::Process => 0,
            _ if sources.delays.iter().any(|flag| is_on(*flag)) => late_scans + 1,
            _ if is_new => late_scans,
            _ => before.scans_left.saturating_sub(1),
        };
        let kept = if scans_left == 0 { ChangeCause::Process } else { cause };
        self.set(watch, EdgeWatch { lost, closed_switches, held_buttons, cause: kept, scans_left, is_unset });
        match cause {
            ChangeCause::Disturbance => false,
            // A button that was already down has not been pressed for this edge.
            ChangeCause::Process => held_buttons == 0,
            ChangeCause::Press => true,
        }
    }
}
