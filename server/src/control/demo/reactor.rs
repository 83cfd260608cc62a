//! A toy model of the process in `reactor.toml`. It is quick rather than true: an upset should trip within seconds.

use super::{Upset, rig::Rig};

const UPSETS: [(&str, &str); 10] = [
    ("blocked-outlet", "Reactor overpressure"),
    ("emergency-stop", "Emergency stop"),
    ("high-level", "High level"),
    ("cooling-lost", "Cooling water lost"),
    ("tank-empty", "Feed tank runs dry"),
    ("gas", "Gas leak"),
    ("fire", "Fire"),
    ("transmitter-failed", "PT-101B fails"),
    ("valve-stuck", "XV-101 sticks"),
    ("module-offline", "Analog module offline"),
];
const VALVE_STROKE_S: f64 = 1.5;
/// This is far enough below the scale to put a transmitter under 3.6 mA.
const OPEN_LOOP_KPA: f64 = -1000.0;

pub struct Reactor {
    pub upsets: [Upset; UPSETS.len()],
    rig: Rig,
    clock: f64,
    pressure: f64,
    level: f64,
    temperature: f64,
    tank: f64,
    /// Each of these four positions runs from 0 (de-energised) to 1.
    feed_valve: f64,
    steam_valve: f64,
    vent_valve: f64,
    pump: f64,
}

/// A first-order lag toward `target`.
fn approach(value: &mut f64, target: f64, time_constant: f64, seconds: f64) {
    *value += (target - *value) * (seconds / time_constant).min(1.0);
}

/// Moves a valve at a steady speed toward the position that its coil asks for.
fn stroke(position: &mut f64, energised: bool, seconds: f64) {
    *position = (*position + if energised { seconds } else { -seconds } / VALVE_STROKE_S).clamp(0.0, 1.0);
}

impl Reactor {
    pub fn new(rig: Rig) -> Reactor {
        let mut reactor = Reactor {
            upsets: UPSETS.map(|(id, label)| Upset { id, label, active: false }),
            rig,
            clock: 0.0,
            pressure: 1500.0,
            level: 48.0,
            temperature: 85.0,
            tank: 72.0,
            feed_valve: 0.0,
            steam_valve: 0.0,
            vent_valve: 0.0,
            pump: 0.0,
        };
        reactor.step(0.0);
        reactor
    }

    fn has(&self, upset: &str) -> bool {
        debug_assert!(UPSETS.iter().any(|(id, _)| *id == upset));
        self.upsets.iter().any(|candidate| candidate.id == upset && candidate.active)
    }

    pub fn step(&mut self, seconds: f64) {
        self.clock += seconds;
        if !self.has("valve-stuck") {
            stroke(&mut self.feed_valve, self.rig.coil("XV-101"), seconds);
        }
        stroke(&mut self.steam_valve, self.rig.coil("XV-102"), seconds);
        stroke(&mut self.vent_valve, self.rig.coil("XV-103"), seconds);
        stroke(&mut self.pump, self.rig.coil("XY-201"), seconds);

        let pressure = if self.has("blocked-outlet") { 3250.0 } else { 1500.0 + 1200.0 * self.vent_valve };
        let level = if self.has("high-level") { 97.0 } else { 48.0 + 17.0 * self.feed_valve * self.pump };
        let temperature = 85.0 + 35.0 * self.steam_valve + if self.has("cooling-lost") { 40.0 } else { 0.0 };
        let tank = if self.has("tank-empty") { 2.0 } else { 72.0 };
        approach(&mut self.pressure, pressure, 3.0, seconds);
        approach(&mut self.level, level, 3.0, seconds);
        approach(&mut self.temperature, temperature, 6.0, seconds);
        approach(&mut self.tank, tank, 2.5, seconds);
        self.report();
    }

    fn report(&self) {
        let rig = &self.rig;
        let ripple = |phase: f64| (self.clock * 0.7 + phase).sin() + 0.5 * (self.clock * 1.9 + 2.0 * phase).sin();
        rig.set("PT-101A", self.pressure + 4.0 + 3.0 * ripple(0.0));
        rig.set(
            "PT-101B",
            if self.has("transmitter-failed") { OPEN_LOOP_KPA } else { self.pressure - 9.0 + 3.0 * ripple(1.0) },
        );
        rig.set("PT-101C", self.pressure + 3.0 * ripple(2.0));
        rig.set("LT-102", self.level + 0.2 * ripple(3.0));
        rig.set("TT-103", self.temperature + 0.1 * ripple(4.0));
        rig.set("LT-201", self.tank + 0.1 * ripple(5.0));

        rig.set("HS-100", !self.has("emergency-stop"));
        rig.set("FS-104A", !self.has("cooling-lost"));
        rig.set("FS-104B", !self.has("cooling-lost"));
        rig.set("ZSC-101", self.feed_valve == 0.0);
        rig.set("ZSC-102", self.steam_valve == 0.0);
        rig.set("ZSO-103", self.vent_valve == 0.0);
        rig.set("XS-201", self.pump > 0.5);
        rig.set("GD-301", self.has("gas"));
        rig.set("FD-302A", self.has("fire"));
        rig.set("FD-302B", self.has("fire"));
        rig.silence("AI-1", self.has("module-offline"));
    }
}
