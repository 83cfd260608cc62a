//! The answer to one request, after the Modbus Application Protocol Specification V1.1b3.

use std::{net::IpAddr, time::Instant};

use firstout_fieldbus::{
    Table,
    wire::{EXCEPTION_FLAG, max_read, pack_bits},
};
use firstout_logic::{Engine, ModbusServer};

use super::Server;
use crate::util::sync::lock;

/// The function codes that write: coils and registers (single and multiple), file records, mask, and read/write.
const WRITES: [u8; 7] = [5, 6, 15, 16, 21, 22, 23];

#[derive(Clone, Copy)]
enum Exception {
    IllegalFunction = 1,
    IllegalAddress = 2,
    IllegalValue = 3,
    DeviceFailure = 4,
}

impl Server {
    /// `None` when the running plant no longer serves this client.
    pub(super) fn answer(&self, peer: IpAddr, function: u8, data: &[u8]) -> Option<Vec<u8>> {
        // The state is locked once, so that the map and every value come from the same scan.
        let state = self.live.state();
        let plant = state.engine.plant();
        let map = plant.modbus_server.as_ref().filter(|map| map.allows(peer))?;
        let is_live = self.scan.is_running()
            && lock(&self.freshness).is_fresh(state.engine.scan(), plant.scan.into(), Instant::now());
        let values = read(map, is_live.then_some(&state.engine), function, data);
        drop(state);

        let is_write = WRITES.contains(&function);
        if is_write {
            self.writes.note(peer, function);
        }
        let mut status = lock(&self.status);
        status.requests += 1;
        status.exceptions += u64::from(values.is_err());
        status.refused_writes += u64::from(is_write);
        Some(match values {
            Ok(values) => [function, values.len() as u8].into_iter().chain(values).collect(),
            Err(exception) => vec![function | EXCEPTION_FLAG, exception as u8],
        })
    }
}

/// `engine` is `None` when its values are old.
fn read(map: &ModbusServer, engine: Option<&Engine>, function: u8, data: &[u8]) -> Result<Vec<u8>, Exception> {
    let table = match function {
        1 | 2 => Table::DiscreteInput,
        3 | 4 => Table::InputRegister,
        _ => return Err(Exception::IllegalFunction),
    };
    let (&[first, count], []) = data.as_chunks::<2>() else { return Err(Exception::IllegalValue) };
    let first = u16::from_be_bytes(first);
    let count = u16::from_be_bytes(count);
    if !(1..=max_read(table)).contains(&count) {
        return Err(Exception::IllegalValue);
    }
    let engine = engine.ok_or(Exception::DeviceFailure)?;
    let bytes = if table.holds_bits() {
        map.read_bits(engine, first, count).map(|bits| pack_bits(&bits).collect())
    } else {
        map.read_registers(engine, first, count).map(|words| words.into_iter().flat_map(u16::to_be_bytes).collect())
    };
    bytes.ok_or(Exception::IllegalAddress)
}
