//! Turns a device's points into as few reads as its map and the protocol allow.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::profile::Writes;
use crate::wire::{MAX_WRITE_COILS, Request, max_read};
use crate::{Config, DeviceConfig, Table};

/// One request of the poll, and where its values go.
#[derive(Debug, Clone)]
pub(crate) struct Read {
    pub table: Table,
    pub address: u16,
    pub count: u16,
    /// Indexes in [`Config::inputs`].
    pub inputs: Vec<usize>,
    /// The coils that it reads back, as positions in [`DevicePlan::outputs`].
    pub coils: Vec<usize>,
}

impl Read {
    pub fn request(&self) -> Request {
        Request::Read { table: self.table, address: self.address, count: self.count }
    }

    /// Covers `spans`, which are sorted by table and address, with as few reads as possible.
    fn fewest(spans: &[PointSpan], device: &DeviceConfig) -> Vec<Read> {
        let mut reads: Vec<Read> = Vec::new();
        for span in spans {
            if !reads.last_mut().is_some_and(|read| read.try_extend(span, device)) {
                reads.push(Read::covering((span.table, span.address, span.width), &[]));
            }
            let last = reads.len() - 1;
            reads[last].attach(span);
        }
        reads
    }

    /// Makes exactly this read, and attaches the `spans` that lie within it.
    fn covering((table, address, count): (Table, u16, u16), spans: &[PointSpan]) -> Read {
        let mut read = Read { table, address, count, inputs: vec![], coils: vec![] };
        let end = |address: u16, count: u16| u32::from(address) + u32::from(count);
        let within = |span: &&PointSpan| {
            span.table == table && span.address >= address && end(span.address, span.width) <= end(address, count)
        };
        spans.iter().filter(within).for_each(|span| read.attach(span));
        read
    }

    fn attach(&mut self, span: &PointSpan) {
        match span.point_ref {
            PointRef::Input(input) => self.inputs.push(input),
            PointRef::Coil(coil) => self.coils.push(coil),
        }
    }

    /// Stretches the read over `span`, which starts no lower than it does, if that is allowed.
    fn try_extend(&mut self, span: &PointSpan, device: &DeviceConfig) -> bool {
        let end = u32::from(self.address) + u32::from(self.count);
        let count = end.max(u32::from(span.address) + u32::from(span.width)) - u32::from(self.address);
        let mut gap = end..u32::from(span.address);
        let allowed = self.table == span.table
            && count <= max_read(self.table).into()
            && gap.len() <= device.merge_gap.into()
            && device.profile.as_ref().is_none_or(|profile| gap.all(|unused| profile.has(self.table, unused as u16)));
        if allowed {
            self.count = count as u16;
        }
        allowed
    }
}

#[derive(Debug, Clone)]
pub(crate) struct DevicePlan {
    /// Index in [`Config::devices`].
    pub device: usize,
    pub reads: Vec<Read>,
    /// Indexes in [`Config::outputs`], in order of address.
    pub outputs: Vec<usize>,
    pub writes: Writes,
}

struct PointSpan {
    table: Table,
    address: u16,
    width: u16,
    point_ref: PointRef,
}

enum PointRef {
    Input(usize),
    Coil(usize),
}

/// The plans of a bus's devices. A device with no points is not polled and has none.
pub(crate) fn plan_bus(config: &Config, bus: usize) -> Vec<DevicePlan> {
    let on_bus = |device: usize| config.devices.get(device).is_some_and(|device| device.bus == bus);
    let mut points = BTreeMap::<usize, (Vec<usize>, Vec<usize>)>::new();
    for (input, point) in config.inputs.iter().enumerate().filter(|(_, point)| on_bus(point.device)) {
        points.entry(point.device).or_default().0.push(input);
    }
    for (output, point) in config.outputs.iter().enumerate().filter(|(_, point)| on_bus(point.device)) {
        points.entry(point.device).or_default().1.push(output);
    }
    for (device, _) in
        config.fixed_reads.iter().enumerate().filter(|(device, reads)| on_bus(*device) && !reads.is_empty())
    {
        points.entry(device).or_default();
    }
    points.into_iter().map(|(device, (inputs, outputs))| DevicePlan::new(config, device, &inputs, outputs)).collect()
}

impl DevicePlan {
    fn new(config: &Config, device: usize, inputs: &[usize], mut outputs: Vec<usize>) -> Self {
        let settings = &config.devices[device];
        outputs.sort_by_key(|&output| config.outputs[output].address);

        let inputs = inputs.iter().map(|&input| (input, &config.inputs[input]));
        let mut spans: Vec<PointSpan> = inputs
            .map(|(input, point)| PointSpan {
                table: point.table,
                address: point.address,
                width: point.width,
                point_ref: PointRef::Input(input),
            })
            .chain(outputs.iter().enumerate().map(|(coil, &output)| PointSpan {
                table: Table::Coil,
                address: config.outputs[output].address,
                width: 1,
                point_ref: PointRef::Coil(coil),
            }))
            .collect();
        // Coils sort first, so the inputs are the last thing read before the scan.
        spans.sort_by_key(|span| (span.table, span.address));

        let reads = match config.fixed_reads.get(device) {
            Some(fixed) => fixed.iter().map(|request| Read::covering(*request, &spans)).collect(),
            None => Read::fewest(&spans, settings),
        };
        let writes = settings.profile.as_ref().map(|profile| profile.writes).unwrap_or_default();
        Self { device, reads, outputs, writes }
    }

    /// The first address and length of each group of outputs that one write can set.
    pub fn output_runs(&self, config: &Config) -> Vec<(u16, usize)> {
        let address = |coil: usize| config.outputs[self.outputs[coil]].address;
        let mut runs = Vec::new();
        let mut next = 0;
        while next < self.outputs.len() {
            let run = adjacent(next..self.outputs.len(), self.writes, address);
            runs.push((address(next), run.len()));
            next = run.end;
        }
        runs
    }
}

/// The leading part of `coils` that one write can cover without touching any other address.
pub(crate) fn adjacent(coils: Range<usize>, writes: Writes, address: impl Fn(usize) -> u16) -> Range<usize> {
    let most = if writes == Writes::Single { 1 } else { MAX_WRITE_COILS };
    let first = coils.start;
    let follows = |&coil: &usize| usize::from(address(coil)) == usize::from(address(first)) + (coil - first);
    first..first + coils.take(most).take_while(follows).count()
}

/// Names points for a message: the first few, and how many more.
pub(crate) fn list_labels<'a>(labels: impl Iterator<Item = &'a str>) -> String {
    const SHOWN: usize = 4;
    let labels: Vec<&str> = labels.collect();
    match labels.split_at_checked(SHOWN) {
        Some((shown, more)) if !more.is_empty() => format!("{} and {} more", shown.join(", "), more.len()),
        _ => labels.join(", "),
    }
}
