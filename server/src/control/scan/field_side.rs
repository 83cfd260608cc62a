//! Between the field's points and the logic's blocks.
//!
//! Every point is looked at in every scan, but in dense lists: a block is looked up only when its point has changed,
//! and what the outputs want is fetched from the logic only in a scan in which one of them has run.

use std::time::Instant;

use firstout_engineering::files::Wiring;
use firstout_fieldbus::{InputSample, OutputHealth, Quality, ScanIo};
use firstout_logic::{Block, BlockId, Engine, Plant, Slot, Status};

/// It serves one engine: it remembers what that was last told, and nothing else writes those parameters.
pub struct FieldSide {
    io: ScanIo,
    inputs: Vec<(BlockId, Option<InputSample>)>,
    outputs: Vec<(BlockId, Option<OutputHealth>)>,
    coil_slots: Vec<Option<Slot>>,
    coils: Vec<bool>,
    /// [`Engine::output_runs`] when `coils` were last brought up to date.
    coils_as_of: Option<u64>,
}

impl FieldSide {
    pub fn new(plant: &Plant, wiring: &Wiring, io: ScanIo) -> FieldSide {
        FieldSide {
            io,
            inputs: wiring.inputs.iter().map(|id| (*id, None)).collect(),
            outputs: wiring.outputs.iter().map(|id| (*id, None)).collect(),
            coil_slots: wiring.outputs.iter().map(|id| plant.block(*id).coil_slot()).collect(),
            coils_as_of: None,
            coils: vec![false; wiring.outputs.len()],
        }
    }

    pub fn read(&mut self, engine: &mut Engine) {
        let (readings, healths) = self.io.read();
        tell(engine, changed(&mut self.inputs, readings), changed(&mut self.outputs, healths));
    }

    /// Takes a look at the field for [`FieldSide::show`].
    pub fn peek(&mut self) {
        self.io.peek();
    }

    /// Tells some other engine of the same plant what the last look found.
    pub fn show(&self, engine: &mut Engine) {
        let (readings, healths) = self.io.last_seen();
        let outputs = self.outputs.iter().map(|(id, _)| *id).zip(healths.iter().copied());
        tell(engine, self.inputs.iter().map(|(id, _)| *id).zip(readings.iter().copied()), outputs);
    }

    /// The inputs and outputs of which the last look found no fresh word.
    pub fn unheard(&self) -> Vec<BlockId> {
        let (readings, healths) = self.io.last_seen();
        let inputs = self.inputs.iter().zip(readings).filter(|(_, reading)| reading.quality != Quality::Good);
        let is_silent = |health| matches!(health, OutputHealth::NeverConfirmed | OutputHealth::Stale);
        let outputs = self.outputs.iter().zip(healths).filter(|(_, health)| is_silent(**health));
        inputs.map(|((id, _), _)| *id).chain(outputs.map(|((id, _), _)| *id)).collect()
    }

    /// Publishes every output, and says whether any has moved.
    pub fn write(&mut self, engine: &Engine, next_deadline: Instant) -> bool {
        let mut moved = false;
        if self.coils_as_of.replace(engine.output_runs()) != Some(engine.output_runs()) {
            for (coil, slot) in self.coils.iter_mut().zip(&self.coil_slots) {
                let wanted = slot.is_some_and(|slot| engine.is_on(slot));
                moved |= std::mem::replace(coil, wanted) != wanted;
            }
        }
        self.io.publish(&self.coils, next_deadline);
        moved
    }
}

fn tell(
    engine: &mut Engine,
    readings: impl Iterator<Item = (BlockId, InputSample)>,
    healths: impl Iterator<Item = (BlockId, OutputHealth)>,
) {
    let plant = engine.plant().clone();
    for (id, reading) in readings {
        let (value, status) = interpret(plant.block(id), reading);
        engine.set_field(plant.block(id), value, status);
    }
    for (id, health) in healths {
        let status = match health {
            OutputHealth::Good => Status::Good,
            // The module answers. What is not known is whether the relay is Off.
            OutputHealth::OffInDoubt => Status::Bad,
            _ => Status::NoComm,
        };
        engine.set_field(plant.block(id), 0.0, status);
    }
}

fn changed<T: Copy + PartialEq>(told: &mut [(BlockId, Option<T>)], now: &[T]) -> impl Iterator<Item = (BlockId, T)> {
    told.iter_mut().zip(now).filter_map(|((id, told), now)| (told.replace(*now) != Some(*now)).then_some((*id, *now)))
}

fn interpret(block: &Block, reading: InputSample) -> (f64, Status) {
    let (value, status) = match block.channel.as_ref().and_then(|channel| channel.analog) {
        _ if reading.quality == Quality::NeverRead => (0.0, Status::NoComm),
        Some(analog) => analog.to_engineering(reading.words),
        None => (f64::from(reading.bit()), Status::Good),
    };
    (value, if reading.quality == Quality::Good { status } else { Status::NoComm })
}
