//! One simulated module: its four tables and its watchdog.
//!
//! Any request addressed to the module feeds the watchdog. When it trips, the coils drop, and writes to them are
//! acknowledged but ignored until the trip is cleared. It needs no timer: it is brought up to date before every access.

use std::collections::{BTreeMap, VecDeque};
use std::ops::RangeInclusive;
use std::time::Duration;

use tokio::time::Instant;

use super::{CoilReads, Fault, Quirk};
use crate::Table;
use crate::wire::{EXCEPTION_FLAG, MAX_WRITE_COILS, Request, max_read, pack_bits};

// These addresses are the ones in profiles/simulated.toml.
const WATCHDOG_TIME: (Table, u16) = (Table::HoldingRegister, 65000);
const WATCHDOG_ENABLED: (Table, u16) = (Table::Coil, 65000);
const WATCHDOG_TRIPPED: (Table, u16) = (Table::Coil, 65001);
const RESTARTED: (Table, u16) = (Table::Coil, 65002);

const ILLEGAL_ADDRESS: u8 = 2;
const ILLEGAL_VALUE: u8 = 3;

pub(super) struct Module {
    values: BTreeMap<(Table, u16), u16>,
    restarted: bool,
    fed_at: Instant,
    pub watchdog_enabled: bool,
    pub tripped: bool,
    pub silent: bool,
    pub quirks: BTreeMap<u8, Quirk>,
    pub coil_reads: CoilReads,
    pub stuck: BTreeMap<u16, bool>,
    pub maps: BTreeMap<Table, Vec<RangeInclusive<u16>>>,
    pub turnaround: Duration,
    pub faults: VecDeque<Fault>,
    /// When its last reply ends.
    pub busy_until: Instant,
}

impl Module {
    pub fn new() -> Self {
        Self {
            values: BTreeMap::new(),
            restarted: true,
            fed_at: Instant::now(),
            watchdog_enabled: false,
            tripped: false,
            silent: false,
            quirks: BTreeMap::new(),
            coil_reads: CoilReads::default(),
            stuck: BTreeMap::new(),
            maps: BTreeMap::new(),
            turnaround: Duration::ZERO,
            faults: VecDeque::new(),
            busy_until: Instant::now(),
        }
    }

    pub fn get(&self, table: Table, address: u16) -> u16 {
        match (table, address) {
            WATCHDOG_ENABLED => self.watchdog_enabled.into(),
            WATCHDOG_TRIPPED => self.tripped.into(),
            RESTARTED => self.restarted.into(),
            (Table::Coil, _) if self.stuck.contains_key(&address) => self.stuck[&address].into(),
            place => self.values.get(&place).copied().unwrap_or(0),
        }
    }

    fn reported(&self, table: Table, address: u16) -> u16 {
        let is_relay = table == Table::Coil && address < WATCHDOG_ENABLED.1;
        match if is_relay { self.coil_reads } else { CoilReads::Relay } {
            CoilReads::Relay => self.get(table, address),
            CoilReads::Always(on) => on.into(),
            CoilReads::Inverted => self.get(table, address) ^ 1,
            CoilReads::Swapped => self.get(table, address ^ 1),
            CoilReads::BytesSwapped => self.get(table, address ^ 8),
            CoilReads::Input => self.get(Table::DiscreteInput, address),
        }
    }

    pub fn set(&mut self, table: Table, address: u16, value: u16) {
        match (table, address) {
            WATCHDOG_ENABLED => (self.watchdog_enabled, self.fed_at) = (value != 0, Instant::now()),
            WATCHDOG_TRIPPED => self.tripped &= value == 0,
            (Table::Coil, _) if self.tripped => {}
            place => drop(self.values.insert(place, if table.holds_bits() { value.min(1) } else { value })),
        }
    }

    pub fn run_watchdog(&mut self, now: Instant) {
        let time = Duration::from_millis(self.get(WATCHDOG_TIME.0, WATCHDOG_TIME.1).into());
        if self.watchdog_enabled && !self.tripped && now - self.fed_at > time {
            self.tripped = true;
            self.drop_coils();
        }
    }

    pub fn power_cycle(&mut self) {
        self.drop_coils();
        self.values.remove(&WATCHDOG_TIME);
        (self.restarted, self.watchdog_enabled, self.tripped) = (true, false, false);
    }

    /// Carries out a request and gives the reply's PDU.
    pub fn serve(&mut self, request: &Request, now: Instant) -> Vec<u8> {
        self.run_watchdog(now);
        self.fed_at = now;
        if let Some(code) = self.objection(request) {
            return vec![request.function() | EXCEPTION_FLAG, code];
        }
        let (table, first, count) = request.span();
        let addresses = (first..=u16::MAX).take(count.into());
        let written: Vec<u16> = match request {
            Request::Read { .. } => {
                let values: Vec<u16> = addresses.clone().map(|address| self.reported(table, address)).collect();
                self.restarted &= !addresses.into_iter().any(|address| (table, address) == RESTARTED);
                return read_reply(request, &values);
            }
            Request::WriteCoil { on, .. } => vec![u16::from(*on)],
            Request::WriteRegister { value, .. } => vec![*value],
            Request::WriteCoils { values, .. } => values.iter().copied().map(u16::from).collect(),
            Request::WriteRegisters { values, .. } => values.clone(),
        };
        addresses.zip(written).for_each(|(address, value)| self.set(table, address, value));
        request.head().to_vec()
    }

    fn objection(&self, request: &Request) -> Option<u8> {
        let (table, first, count) = request.span();
        let most = match request {
            Request::WriteCoils { .. } => MAX_WRITE_COILS as u16,
            Request::WriteRegisters { .. } => 123,
            _ => max_read(table),
        };
        if !(1..=most).contains(&count) {
            return Some(ILLEGAL_VALUE);
        }
        let mapped =
            |address: u16| self.maps.get(&table).is_none_or(|map| map.iter().any(|range| range.contains(&address)));
        let exists = first.checked_add(count - 1).is_some_and(|last| (first..=last).all(mapped));
        (!exists).then_some(ILLEGAL_ADDRESS)
    }

    fn drop_coils(&mut self) {
        self.values.retain(|(table, _), _| *table != Table::Coil);
    }
}

fn read_reply(request: &Request, values: &[u16]) -> Vec<u8> {
    let mut pdu = vec![request.function(), (request.reply_len() - 2) as u8];
    if request.span().0.holds_bits() {
        pdu.extend(pack_bits(&values.iter().map(|&value| value != 0).collect::<Vec<_>>()));
    } else {
        pdu.extend(values.iter().flat_map(|value| value.to_be_bytes()));
    }
    pdu
}
