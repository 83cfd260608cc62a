//! `/metrics`, for Prometheus.

use std::time::Duration;

use axum::{extract::State, http::header, response::IntoResponse};
use firstout_fieldbus::{BusState, BusStatus, DeviceState, DeviceStatus, WatchdogState};
use prometheus_client::{
    encoding::text::encode,
    metrics::{counter::Counter, family::Family, gauge::Gauge},
    registry::Registry,
};
use utoipa::OpenApi;

use crate::http::{app::App, error::ApiError, routes::Routes};

#[derive(OpenApi)]
#[openapi(paths(metrics))]
struct Description;

pub fn routes() -> Routes<App> {
    Routes::new().get("/metrics", metrics).described("server", Description::openapi)
}

type Labels = Vec<(&'static str, String)>;

/// Every figure is read when it is asked for, so a registry lives for one request.
struct Metrics(Registry);

impl Metrics {
    fn gauges(&mut self, name: &str, help: &str, values: impl IntoIterator<Item = (Labels, f64)>) {
        let family = Family::<Labels, Gauge<f64, std::sync::atomic::AtomicU64>>::default();
        values.into_iter().for_each(|(labels, value)| _ = family.get_or_create(&labels).set(value));
        self.0.register(name, help, family);
    }

    fn counters(&mut self, name: &str, help: &str, values: impl IntoIterator<Item = (Labels, u64)>) {
        let family = Family::<Labels, Counter>::default();
        values.into_iter().for_each(|(labels, value)| _ = family.get_or_create(&labels).inc_by(value));
        self.0.register(name, help, family);
    }

    fn gauge(&mut self, name: &str, help: &str, value: f64) {
        let gauge = Gauge::<f64, std::sync::atomic::AtomicU64>::default();
        gauge.set(value);
        self.0.register(name, help, gauge);
    }

    fn counter(&mut self, name: &str, help: &str, value: u64) {
        let counter: Counter = Counter::default();
        counter.inc_by(value);
        self.0.register(name, help, counter);
    }

    fn integrations(&mut self, app: &App) {
        if let Some(modbus) = app.integrations.modbus() {
            self.gauge("modbus_server_up", "1 while the Modbus server listens", f64::from(modbus.fault.is_none()));
            self.gauge("modbus_server_clients", "Open connections", modbus.clients as f64);
            self.counter("modbus_server_requests", "Requests answered", modbus.requests);
            self.counter("modbus_server_exceptions", "Requests answered with an exception", modbus.exceptions);
            self.counter("modbus_server_refused_writes", "Writes, which are all refused", modbus.refused_writes);
            self.counter("modbus_server_turned_away", "Connections that `allow` kept out", modbus.turned_away);
        }
        if let Some(mqtt) = app.integrations.mqtt() {
            self.gauge("mqtt_up", "1 while the broker takes what is forwarded", f64::from(mqtt.is_online));
            self.gauge(
                "mqtt_backlog",
                "Events that the broker has not acknowledged",
                mqtt.backlog(&app.journal) as f64,
            );
            self.counter("mqtt_failures", "Connections that failed or were lost", mqtt.failures);
            self.counter("mqtt_shortened", "Messages cut down to the broker's limit", mqtt.shortened);
        }
    }

    fn buses(&mut self, buses: &[BusStatus]) {
        let labels = |bus: &BusStatus| vec![("bus", bus.name.clone())];
        let each = |value: fn(&BusStatus) -> f64| buses.iter().map(move |bus| (labels(bus), value(bus)));
        self.gauges(
            "bus_up",
            "1 while the port is open and some device answers",
            each(|bus| f64::from(bus.state == BusState::Running)),
        );
        self.gauges(
            "bus_cycle_seconds",
            "How long the last poll of all devices took",
            each(|bus| bus.cycle.as_secs_f64()),
        );
        self.gauges(
            "bus_worst_cycle_seconds",
            "The longest poll since the start",
            each(|bus| bus.worst_cycle.as_secs_f64()),
        );
        self.counters(
            "bus_discarded_bytes",
            "Bytes that came while no reply was due",
            buses.iter().map(|bus| (labels(bus), bus.discarded_bytes)),
        );
    }

    fn devices(&mut self, devices: &[DeviceStatus]) {
        let labels = |device: &DeviceStatus| vec![("device", device.name.clone()), ("bus", device.bus.clone())];
        let each = |value: fn(&DeviceStatus) -> f64| devices.iter().map(move |device| (labels(device), value(device)));
        let count = |value: fn(&DeviceStatus) -> u64| devices.iter().map(move |device| (labels(device), value(device)));
        let answers = |device: &DeviceStatus| {
            f64::from(matches!(device.state, DeviceState::Online | DeviceState::Faulty | DeviceState::Retrying))
        };
        self.gauges("device_up", "1 while the device answers within its stale_ms", each(answers));
        self.gauges(
            "device_faulty",
            "1 while it refuses a request or has an output at fault",
            each(|device| f64::from(device.state == DeviceState::Faulty)),
        );
        self.gauges(
            "device_watchdog_armed",
            "1 while its watchdog reads as armed",
            each(|device| f64::from(device.watchdog_state == WatchdogState::Armed)),
        );
        self.gauges(
            "device_latency_seconds",
            "The last request, from its start to the end of its reply",
            each(|device| device.latency.as_secs_f64()),
        );
        self.gauges(
            "device_worst_latency_seconds",
            "The slowest answered request since the start",
            each(|device| device.worst_latency.as_secs_f64()),
        );
        self.counters("device_requests", "Requests sent", count(|device| device.counters.requests));
        self.counters("device_timeouts", "Requests that got no valid reply", count(|device| device.counters.timeouts));
        self.counters("device_crc_errors", "Replies with a wrong checksum", count(|device| device.counters.crc_errors));
        self.counters(
            "device_exceptions",
            "Requests that the device refused",
            count(|device| device.counters.exceptions),
        );
        self.counters(
            "device_discarded_bytes",
            "Bytes skipped while waiting for its replies",
            count(|device| device.counters.discarded_bytes),
        );
    }
}

/// Figures of the scan, the journal, and each bus and device, for Prometheus.
#[utoipa::path(get, path = "/metrics", responses((status = 200, content_type = "application/openmetrics-text")))]
async fn metrics(State(app): State<App>) -> Result<impl IntoResponse, ApiError> {
    let mut metrics = Metrics(Registry::with_prefix("firstout"));
    let scan = app.scan.stats();
    let field = app.field.snapshot();
    metrics.counter("scans", "Scans since the start", scan.scans);
    metrics.counter("scan_overruns", "Scans left out because the one before was late", scan.overruns);
    let times: [(&str, &str, Duration); 4] = [
        ("scan_seconds", "How long the last scan took", scan.time),
        ("scan_worst_seconds", "The longest scan since the start", scan.worst_time),
        ("scan_jitter_seconds", "How late the last scan began", scan.jitter),
        ("scan_worst_jitter_seconds", "The latest that a scan has begun", scan.worst_jitter),
    ];
    times.into_iter().for_each(|(name, help, time)| metrics.gauge(name, help, time.as_secs_f64()));
    metrics.gauge(
        "overrides",
        "Forces, bypasses, disables and permits in place",
        app.live.state().overridden.len() as f64,
    );
    metrics.gauge("journal_up", "1 while the journal can write", f64::from(app.journal.is_writing()));
    metrics.gauge("journal_backlog", "Events that wait for the disk", app.journal.backlog() as f64);
    metrics.counter("field_events_dropped", "Events of the buses that found their queue full", field.events_dropped);
    metrics.buses(&field.buses);
    metrics.devices(&field.devices);
    metrics.integrations(&app);

    let mut text = String::new();
    encode(&mut text, &metrics.0).map_err(ApiError::internal)?;
    Ok(([(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text))
}
