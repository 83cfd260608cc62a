//! Finds what began an output's hold, and words it for the first-out.

use super::table::*;
use crate::{
    AlarmSource, Block, BlockAlarm, BlockId, Engine, FirstOut, Origin, Plant, Priority, WhyItem,
    blocks::{Io, ReadBlock},
    param::Named,
};

/// These bound the scan's search for lost instruments.
const MAX_FINDINGS: usize = 500;
pub const MAX_NAMED: usize = 8;

/// The instruments whose loss has just dropped `output`.
pub(crate) fn lost_instruments(engine: &Engine, output: &Block) -> Vec<BlockId> {
    let walk = match engine.view(output).get(HOLD) {
        Hold::LostSignal => engine.why_lost([output.slot(CAS_IN_D.0)]),
        // A vote or a monitor can turn a lost signal into a Good trip.
        Hold::Command => engine.why(output.at(OUT_D.0)),
        _ => return Vec::new(),
    };
    let mut lost = Vec::new();
    for finding in walk.take(MAX_FINDINGS) {
        let WhyItem::Through(signal) = finding else { continue };
        let block = engine.plant().owner(signal);
        if block.is_instrument() && !engine.status(signal).is_good() && !lost.contains(&block.id) {
            lost.push(block.id);
        }
    }
    lost.truncate(MAX_NAMED);
    lost
}

/// Remembers the first of the `lost` instruments, since its signal may be back long before anyone looks.
pub(crate) fn note_cause(io: &mut Io, plant: &Plant, lost: &[BlockId]) -> FirstOut {
    if let Some(first) = lost.first() {
        set_held_by(io, Some(*first));
        io.set(HELD_FOR, Hold::LostSignal);
        io.set(HOLD, Hold::LostSignal);
    }
    let causes =
        std::iter::once(cause(io, plant)).chain(lost.iter().skip(1).map(|id| lost_signal_of(plant.block(*id))));
    let origin = match io.get(HOLD) {
        Hold::Command => Origin::Process,
        Hold::Restart | Hold::OnlineChange => Origin::StartUp,
        _ => Origin::BadStatus,
    };
    FirstOut { causes: (1..).zip(causes).collect(), origin }
}

/// The instrument that `HELD_BY` names.
pub(crate) fn held_by(output: &impl ReadBlock) -> Option<BlockId> {
    (output.get(HELD_BY) as u32).checked_sub(1).map(BlockId)
}

pub(crate) fn set_held_by(io: &mut Io, instrument: Option<BlockId>) {
    io.set(HELD_BY, instrument.map_or(0.0, |id| f64::from(id.0 + 1)));
}

fn lost_signal_of(instrument: &Block) -> String {
    format!("Lost signal of {}", instrument.full_name())
}

fn cause(output: &impl ReadBlock, plant: &Plant) -> String {
    let (block, hold) = (output.block(), output.get(HOLD));
    let instrument = held_by(output).and_then(|id| plant.blocks().get(id.index()));
    match (hold, instrument, block.at(CAS_IN_D.0).wire().map(|source| plant.parameter(source))) {
        (_, Some(instrument), _) => lost_signal_of(instrument),
        (Hold::Command, _, Some(source)) if source.number() > 0 => source.to_string(),
        (Hold::Command, _, Some(source)) => source.subject(),
        (Hold::Restart | Hold::OnlineChange, ..) => hold.name().to_owned(),
        _ => format!("{} at {}", hold.name(), block.tag),
    }
}

/// A fault may last one scan, and the hold that it begins lasts until a reset. Every start begins held, with no alarm.
pub(super) fn alarm<'p>(engine: &Engine, output: &'p Block) -> Option<BlockAlarm<'p>> {
    let (view, fault) = (engine.view(output), output.param(FAULT_STATE));
    let words = match view.get(HOLD) {
        Hold::Command => {
            let words = format!("tripped by {}", cause(&view, engine.plant()));
            return Some(BlockAlarm {
                source: AlarmSource::Trip,
                ..BlockAlarm::new(fault, BlockAlarm::TRIP, Priority::High, words)
            });
        }
        Hold::LostSignal => format!("held Off by a fault: {}", cause(&view, engine.plant())),
        Hold::OnlineChange => "held Off since an online change".to_owned(),
        Hold::None | Hold::Restart if view.get(FAULT_STATE) != FaultState::Active => return None,
        _ => "held Off by a fault".to_owned(),
    };
    let source = AlarmSource::Lost(vec![output.slot(CAS_IN_D.0), output.slot(OUT_D.0)]);
    Some(BlockAlarm { source, ..BlockAlarm::new(fault, "fault", Priority::High, words) })
}

impl Engine {
    /// What made an LSDO wait for a reset of its own, as its first-out says it. `None` while it is not held.
    pub fn hold_cause(&self, output: &Block) -> Option<String> {
        let view = self.view(output);
        (output.coil_slot().is_some() && view.get(HOLD) != Hold::None).then(|| cause(&view, self.plant()))
    }
}
