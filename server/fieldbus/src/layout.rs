//! A configuration, with the place in the image of each of its points.
//!
//! A terminal keeps its cell for the life of the process. So the scan and each bus can go over to another
//! configuration at a moment of their own, and a trip passes between them all the while.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use tokio::sync::Notify;

use crate::image::{BusCell, Image, OutputCell};
use crate::monitor::PostedStatus;
use crate::{BusConfig, Config, LinkConfig, Table};

/// The buses, and the image cells of the inputs and the outputs, are in the same order as in `config`.
#[derive(Clone)]
pub(crate) struct ImageLayout {
    pub config: Config,
    pub buses: Vec<Arc<BusHandle>>,
    pub inputs: Vec<usize>,
    pub outputs: Vec<usize>,
}

/// Lets other threads wake a bus and read its status.
pub(crate) struct BusHandle {
    /// Index in [`Image::buses`].
    pub cell: usize,
    /// Notified when there is something new for the bus to do.
    pub wake: Notify,
    pub posted: Mutex<PostedStatus>,
}

/// The line's cell, the unit, the table, the address and the width.
type Terminal = (usize, u8, Table, u16, u16);

#[derive(Default)]
pub(crate) struct CellAllocator {
    lines: HashMap<String, Arc<BusHandle>>,
    inputs: HashMap<Terminal, usize>,
    outputs: HashMap<Terminal, usize>,
}

impl CellAllocator {
    /// Call [`CellAllocator::grow_image`] before the result is used.
    pub fn lay_out(&mut self, config: Config) -> ImageLayout {
        let keys: Vec<String> = config.buses.iter().map(line_key).collect();
        let handle = |(index, key): (usize, &String)| {
            // Two buses may be two connections to one gateway.
            let twin = keys[..index].iter().filter(|other| *other == key).count();
            let cell = self.lines.len();
            let posted = Mutex::new(PostedStatus::new(&config, index));
            let new = || Arc::new(BusHandle { cell, wake: Notify::new(), posted });
            self.lines.entry(format!("{key} {twin}")).or_insert_with(new).clone()
        };
        let buses: Vec<Arc<BusHandle>> = keys.iter().enumerate().map(handle).collect();
        let cell = |cells: &mut HashMap<Terminal, usize>, device: usize, table, address, width| {
            let device = &config.devices[device];
            let next = cells.len();
            *cells.entry((buses[device.bus].cell, device.unit, table, address, width)).or_insert(next)
        };
        let inputs = config
            .inputs
            .iter()
            .map(|point| cell(&mut self.inputs, point.device, point.table, point.address, point.width));
        let outputs =
            config.outputs.iter().map(|point| cell(&mut self.outputs, point.device, Table::Coil, point.address, 1));
        ImageLayout { inputs: inputs.collect(), outputs: outputs.collect(), buses, config }
    }

    pub fn grow_image(&self, image: &mut Image) {
        image.buses.resize_with(self.lines.len(), BusCell::unused);
        image.inputs.resize(self.inputs.len(), Default::default());
        image.outputs.resize(self.outputs.len(), OutputCell::default());
    }
}

/// Identifies a line. A change of its settings makes it a new line, because nothing that is known about its modules
/// holds once they have been set up again.
fn line_key(bus: &BusConfig) -> String {
    format!("{} {} {}", bus.link, bus.echo, matches!(&bus.link, LinkConfig::Serial(serial) if serial.rs485))
}

impl ImageLayout {
    /// The index of the bus with this handle, if the layout has it.
    pub fn bus_index(&self, handle: &BusHandle) -> Option<usize> {
        self.buses.iter().position(|own| own.cell == handle.cell)
    }

    pub fn bus_of_output(&self, output: usize) -> &Arc<BusHandle> {
        &self.buses[self.config.devices[self.config.outputs[output].device].bus]
    }

    /// The indexes of the outputs that `other` does not have.
    pub fn outputs_not_in(&self, other: &ImageLayout) -> Vec<usize> {
        let mut theirs = other.outputs.clone();
        theirs.sort_unstable();
        (0..self.outputs.len()).filter(|output| theirs.binary_search(&self.outputs[*output]).is_err()).collect()
    }
}
