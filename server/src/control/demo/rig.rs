//! A plant's simulated modules, which are set and read by tag and in engineering units.

use std::{io, sync::Arc};

use firstout_engineering::files::{PlantFile, Wiring};
use firstout_fieldbus::{LinkConfig, sim::Simulator};
use firstout_logic::{Channel, Plant};

pub const BAUD: u32 = 115_200;

pub struct Rig {
    plant: Arc<Plant>,
    /// There is one simulated line for each bus.
    lines: Vec<Simulator>,
}

impl Rig {
    /// Gives each bus a pseudo-terminal in place of its port, with the bus's devices behind it.
    pub fn connect(file: &mut PlantFile) -> io::Result<Rig> {
        let mut lines = Vec::new();
        for (index, bus) in file.wiring.config.buses.iter_mut().enumerate() {
            let units = file.plant.devices.iter().filter(|device| device.bus == index).map(|device| device.unit);
            let line = Simulator::start(BAUD, units)?;
            bus.link = LinkConfig::serial(line.path(), BAUD);
            lines.push(line);
        }
        Ok(Rig { plant: file.plant.clone(), lines })
    }

    fn channel(&self, tag: &str) -> Option<(&Simulator, u8, &Channel)> {
        let channel = self.plant.block_by_tag(tag)?.channel.as_ref()?;
        let device = &self.plant.devices[channel.device];
        Some((&self.lines[device.bus], device.unit, channel))
    }

    /// Sets what an input block's module measures: a value in engineering units, or 0 or 1.
    pub fn set(&self, tag: &str, value: impl Into<f64>) {
        let Some((line, unit, channel)) = self.channel(tag) else { return };
        let value = value.into();
        let (words, count) = channel
            .analog
            .map_or(([u16::from(value != 0.0), 0], 1), |analog| (analog.to_registers(value), analog.registers()));
        line.set_words(unit, Wiring::table(channel.table), channel.address, &words[..count.into()]);
    }

    /// Whether an input's channel can tell a failed transmitter from a reading. Setting it to NaN then fails it.
    pub fn can_fail(&self, tag: &str) -> bool {
        let analog = self.channel(tag).and_then(|(_, _, channel)| channel.analog);
        analog.is_some_and(|analog| !analog.to_engineering(analog.to_registers(f64::NAN)).1.is_good())
    }

    /// Whether an LSDO's coil is energised on its module.
    pub fn coil(&self, tag: &str) -> bool {
        self.channel(tag).is_some_and(|(line, unit, channel)| line.coil(unit, channel.address))
    }

    /// Cuts a device off its line, or puts it back.
    pub fn silence(&self, device: &str, silent: bool) {
        for device in self.plant.devices.iter().filter(|candidate| candidate.name == device) {
            self.lines[device.bus].silence(device.unit, silent);
        }
    }
}
