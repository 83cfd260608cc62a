//! Carries the field's inputs into the logic, and the logic's outputs to the field.
//!
//! Every point is compared in every scan, in compact lists that are cheap to walk. A block is looked up only when its
//! point has changed. The outputs are read from the logic only in a scan in which an output block has run.

use std::{sync::Arc, time::Instant};

use firstout_engineering::files::Wiring;
use firstout_fieldbus::{InputSample, OutputHealth, Quality, ScanIo};
use firstout_logic::{Block, BlockId, Engine, Plant, Slot, Status};

/// This belongs to one engine. It remembers what it last gave that engine, so nothing else may write those parameters.
pub struct FieldIo {
    plant: Arc<Plant>,
    io: ScanIo,
    inputs: Vec<(BlockId, Option<InputSample>)>,
    outputs: Vec<(BlockId, Option<OutputHealth>)>,
    coil_slots: Vec<Option<Slot>>,
    coils: Vec<bool>,
    /// [`Engine::output_runs`] when `coils` were last brought up to date.
    coils_as_of: Option<u64>,
}

impl FieldIo {
    pub fn new(plant: &Arc<Plant>, wiring: &Wiring, io: ScanIo) -> FieldIo {
        FieldIo {
            plant: plant.clone(),
            io,
            inputs: wiring.inputs.iter().map(|id| (*id, None)).collect(),
            outputs: wiring.outputs.iter().map(|id| (*id, None)).collect(),
            coil_slots: wiring.outputs.iter().map(|id| plant.block(*id).coil_slot()).collect(),
            coils_as_of: None,
            coils: vec![false; wiring.outputs.len()],
        }
    }

    /// Whether `engine` runs the plant that this was made for. In any other, its slots would mean something else.
    pub fn serves(&self, engine: &Engine) -> bool {
        Arc::ptr_eq(&self.plant, engine.plant())
    }

    /// Gives the logic every input, and every output's health, that has changed since the last scan.
    pub fn read(&mut self, engine: &mut Engine) {
        let (readings, healths) = self.io.read();
        assert_eq!(readings.len(), self.inputs.len(), "every input block must have a point in the field");
        assert_eq!(healths.len(), self.outputs.len(), "every output block must have a point in the field");
        set_field_values(engine, changed(&mut self.inputs, readings), changed(&mut self.outputs, healths));
    }

    /// Reads the field for a preview, without taking any fault away from the scan.
    pub fn peek(&mut self) {
        self.io.peek();
    }

    /// Gives another engine of the same plant what the last [`FieldIo::peek`] found.
    pub fn copy_to(&self, engine: &mut Engine) {
        let (readings, healths) = self.io.last_seen();
        let outputs = self.outputs.iter().map(|(id, _)| *id).zip(healths.iter().copied());
        set_field_values(engine, self.inputs.iter().map(|(id, _)| *id).zip(readings.iter().copied()), outputs);
    }

    /// The inputs and outputs for which the last [`FieldIo::peek`] found no fresh answer.
    pub fn unanswered(&self) -> Vec<BlockId> {
        let (readings, healths) = self.io.last_seen();
        let inputs = self.inputs.iter().zip(readings).filter(|(_, reading)| reading.quality != Quality::Good);
        let is_silent = |health| matches!(health, OutputHealth::NeverConfirmed | OutputHealth::Stale);
        let outputs = self.outputs.iter().zip(healths).filter(|(_, health)| is_silent(**health));
        inputs.map(|((id, _), _)| *id).chain(outputs.map(|((id, _), _)| *id)).collect()
    }

    /// Publishes every output, and says whether any has moved.
    pub fn write(&mut self, engine: &Engine, next_deadline: Instant) -> bool {
        assert!(self.serves(engine), "outputs must come from the logic of their own plant");
        let mut moved = false;
        if self.coils_as_of.replace(engine.output_runs()) != Some(engine.output_runs()) {
            for (coil, slot) in self.coils.iter_mut().zip(&self.coil_slots) {
                let wanted = slot.is_some_and(|slot| engine.is_on(slot));
                moved |= std::mem::replace(coil, wanted) != wanted;
            }
        }
        // A coil that missed a change could stay On through a trip. Checking one in each scan costs next to nothing.
        if let Some(index) = (engine.scan() as usize).checked_rem(self.coils.len()) {
            let wanted = self.coil_slots[index].map(|slot| engine.is_on(slot));
            assert_eq!(Some(self.coils[index]), wanted, "a coil must be what its output block asks for");
        }
        self.io.publish(&self.coils, next_deadline);
        moved
    }
}

fn set_field_values(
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
