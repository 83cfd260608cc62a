//! A configuration, with the place in the image of each of its points.
//!
//! A terminal keeps its cell for the life of the process. So the scan and each bus can go over to another
//! configuration at a moment of their own, and a trip passes between them all the while.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use tokio::sync::Notify;

use crate::image::{BusCell, Image, OutputCell};
use crate::monitor::Board;
use crate::{BusConfig, Config, Link, Table};

/// The three lists are in the order of the configuration's.
pub(crate) struct Layout {
    pub config: Config,
    pub buses: Vec<Arc<Berth>>,
    pub inputs: Vec<usize>,
    pub outputs: Vec<usize>,
}

/// What others hold of one line.
pub(crate) struct Berth {
    /// Index in [`Image::buses`].
    pub cell: usize,
    /// The scan has something new for the bus.
    pub wake: Notify,
    pub board: Mutex<Board>,
}

/// The line's cell, the unit, the table, the address and the width.
type Terminal = (usize, u8, Table, u16, u16);

#[derive(Default)]
pub(crate) struct Cells {
    lines: HashMap<String, Arc<Berth>>,
    inputs: HashMap<Terminal, usize>,
    outputs: HashMap<Terminal, usize>,
}

impl Cells {
    /// Call [`Cells::make_room`] before the result is used.
    pub fn lay_out(&mut self, config: Config) -> Layout {
        let keys: Vec<String> = config.buses.iter().map(line_key).collect();
        let berth = |(index, key): (usize, &String)| {
            // Two buses may be two connections to one gateway.
            let twin = keys[..index].iter().filter(|other| *other == key).count();
            let (cell, board) = (self.lines.len(), Mutex::new(Board::new(&config, index)));
            let new = || Arc::new(Berth { cell, wake: Notify::new(), board });
            self.lines.entry(format!("{key} {twin}")).or_insert_with(new).clone()
        };
        let buses: Vec<Arc<Berth>> = keys.iter().enumerate().map(berth).collect();
        let cell = |cells: &mut HashMap<Terminal, usize>, device: usize, table, address, width| {
            let (device, next) = (&config.devices[device], cells.len());
            *cells.entry((buses[device.bus].cell, device.unit, table, address, width)).or_insert(next)
        };
        let inputs = config
            .inputs
            .iter()
            .map(|point| cell(&mut self.inputs, point.device, point.table, point.address, point.width));
        let outputs =
            config.outputs.iter().map(|point| cell(&mut self.outputs, point.device, Table::Coil, point.address, 1));
        Layout { inputs: inputs.collect(), outputs: outputs.collect(), buses, config }
    }

    pub fn make_room(&self, image: &mut Image) {
        image.buses.resize_with(self.lines.len(), BusCell::unused);
        image.inputs.resize(self.inputs.len(), Default::default());
        image.outputs.resize(self.outputs.len(), OutputCell::default());
    }
}

/// Other line settings make another line: its modules have to be set up anew, and cannot be the ones that answer now.
fn line_key(bus: &BusConfig) -> String {
    format!("{} {} {}", bus.link, bus.echo, matches!(&bus.link, Link::Serial(serial) if serial.rs485))
}

impl Layout {
    /// The bus of `self` that is on the same line as `berth`.
    pub fn bus_at(&self, berth: &Berth) -> Option<usize> {
        self.buses.iter().position(|own| own.cell == berth.cell)
    }

    pub fn berth_of_output(&self, output: usize) -> &Arc<Berth> {
        &self.buses[self.config.devices[self.config.outputs[output].device].bus]
    }

    /// The indexes of the outputs that `other` does not have.
    pub fn outputs_not_in(&self, other: &Layout) -> Vec<usize> {
        let mut theirs = other.outputs.clone();
        theirs.sort_unstable();
        (0..self.outputs.len()).filter(|output| theirs.binary_search(&self.outputs[*output]).is_err()).collect()
    }
}
