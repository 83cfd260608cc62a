//! The plant files that Firstout is measured with.

use crate::device::{Input, TcpPort};

/// On the serial line of [`interlock`].
pub const DISCRETE_INPUTS: u32 = 16;
pub const COILS: u32 = 8;

pub const BLOCKS_PER_LOOP: usize = 10;
/// As many as one request can read the three transmitters of.
const LOOPS_PER_DEVICE: usize = 40;
const DEVICES_PER_BUS: usize = 32;

fn each(count: usize, text: impl Fn(usize) -> String) -> String {
    (0..count).map(text).collect()
}

fn heading(scan_ms: u32) -> String {
    format!("[plant]\nname = 'Benchmark'\nscan_ms = {scan_ms}\n")
}

fn device(name: &str, bus: &str, unit: usize) -> String {
    format!("[device.{name}]\nbus = '{bus}'\nunit = {unit}\n")
}

fn block(tag: &str, kind: &str, lines: &[&str]) -> String {
    format!("[block.{tag}]\ntype = '{kind}'\ndescription = 'Instrument {tag}'\n{}\n", lines.join("\n"))
}

fn channel(key: &str, device: &str, table: &str, address: usize) -> String {
    format!("{key} = {{ device = '{device}', {table} = {address} }}")
}

fn serial_bus(port: &str, baud: u32) -> String {
    format!("[bus.field]\nport = '{port}'\nbaud = {baud}\n")
}

fn analog_module(unit: usize, inputs: usize) -> String {
    device("AI", "field", unit)
        + &each(inputs, |n| block(&format!("AI{n}"), "LSAI", &[&channel("IO_IN", "AI", "input_register", n)]))
}

/// `AI0` and up show input registers 0 and up. The peers keep no silence between frames at all.
pub fn analog_inputs(port: &str, scan_ms: u32, inputs: usize) -> String {
    heading(scan_ms) + &serial_bus(port, 115_200) + "short_gap = true\n" + &analog_module(1, inputs)
}

/// Three modules on one line. Through a matrix, coil 0 follows discrete input 0, and the other coils other inputs.
pub fn interlock(port: &str, baud: u32, scan_ms: u32, analog_inputs: usize) -> String {
    let (inputs, coils) = (DISCRETE_INPUTS as usize, COILS as usize);
    let causes = each(inputs, |n| format!("CAUSE{} = 'DI{n}.OUT_D'\n", n + 1));
    let effects = each(coils, |n| format!("MATRIX.EFFECT{0} = [{0}, {1}]\nREQUIRE_RESET{0} = false\n", n + 1, n + 9));
    let input = |n| block(&format!("DI{n}"), "LSDI", &[&channel("IO_IN", "DI", "discrete_input", n)]);
    let output = |n| {
        let wire = format!("CAS_IN_D = 'ESD.EFFECT{}'", n + 1);
        block(&format!("DO{n}"), "LSDO", &[&wire, &channel("IO_OUT", "DO", "coil", n)])
    };
    [
        heading(scan_ms) + &serial_bus(port, baud),
        device("DI", "field", 1) + &each(inputs, input),
        analog_module(2, analog_inputs),
        device("DO", "field", 3) + &each(coils, output),
        block("ESD", "LSCEM", &[&causes, &effects]),
    ]
    .concat()
}

/// Safety loops of ten blocks each, over Modbus TCP: three transmitters and their voter, two switches and their gate,
/// a calculation, a matrix and an output.
pub struct Loops(pub usize);

impl Loops {
    pub fn buses(&self) -> usize {
        self.0.div_ceil(LOOPS_PER_DEVICE * DEVICES_PER_BUS)
    }

    pub fn input_count(&self) -> usize {
        5 * self.0
    }

    /// The inputs that can change without tripping anything: the transmitters, and one switch of each pair.
    pub fn harmless_inputs(&self) -> impl Iterator<Item = Input> + use<> {
        let inputs = |n: u16| (3 * n..3 * n + 3).map(Input::Register).chain([Input::Discrete(2 * n)]);
        (0..self.0 as u16).flat_map(inputs)
    }

    pub fn plant(&self, port: &TcpPort, scan_ms: u32) -> String {
        let buses = each(self.buses(), |n| format!("[bus.B{n}]\ntcp = '127.0.0.1:{}'\n", port.0));
        let module = |n| device(&format!("D{n}"), &format!("B{}", n / DEVICES_PER_BUS), 1 + n % DEVICES_PER_BUS);
        heading(scan_ms) + &buses + &each(self.0.div_ceil(LOOPS_PER_DEVICE), module) + &each(self.0, safety_loop)
    }
}

fn safety_loop(n: usize) -> String {
    let (device, area) = (format!("D{}", n / LOOPS_PER_DEVICE), format!("area = 'Unit {}'", n / 100));
    let block = |tag: &str, kind, lines: &str| block(tag, kind, &[&area, lines]);
    let transmitter = |k| block(&format!("PT{n}-{k}"), "LSAI", &channel("IO_IN", &device, "input_register", 3 * n + k));
    let switch = |k| block(&format!("ZS{n}-{k}"), "LSDI", &channel("IO_IN", &device, "discrete_input", 2 * n + k));
    let votes = each(3, |k| format!("IN{} = 'PT{n}-{k}.OUT'\n", k + 1));
    let causes = format!("CAUSE1 = 'PSH{n}.OUT_D'\nCAUSE2 = 'OR{n}.OUT_D'\n");
    let coil = channel("IO_OUT", &device, "coil", n);
    [
        each(3, transmitter),
        block(&format!("PSH{n}"), "LSAVTR", &(votes + "NUM_TO_TRIP = 2\nTRIP_LIM = 60000\nPRE_TRIP_LIM = 50000")),
        each(2, switch),
        block(&format!("OR{n}"), "LSOR", &format!("IN_D1 = 'ZS{n}-0.OUT_D'\nIN_D2 = 'ZS{n}-1.OUT_D'")),
        block(
            &format!("DP{n}"),
            "LSCALC",
            &format!("IN1 = 'PT{n}-0.OUT'\nIN2 = 'PT{n}-1.OUT'\nPROGRAM = 'OUT1 := IN1 - IN2;'"),
        ),
        block(&format!("ESD{n}"), "LSCEM", &(causes + "MATRIX = { EFFECT1 = [1, 2] }\nREQUIRE_RESET1 = false")),
        block(&format!("XV{n}"), "LSDO", &format!("CAS_IN_D = 'ESD{n}.EFFECT1'\n{coil}")),
    ]
    .concat()
}
