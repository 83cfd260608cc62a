//! The scan with everything around it running, and failures that no outside test can cause.

use std::{
    path::Path,
    sync::{Arc, mpsc},
    thread,
    time::{Duration, Instant},
};

use firstout_engineering::files::{PlantFile, Purpose, Source};
use firstout_fieldbus::{ScanIo, Table, sim::Simulator};
use firstout_logic::{Engine, Handover};
use jiff::Timestamp;

use super::{Stop, StopCause, guard, supervisor::supervise};
use crate::{
    control::{
        alarms::Board,
        live::Live,
        recorder::{LogicSnapshot, Recorder, RecorderThreads},
        scan::{FieldIo, PlantSwap, Scan, ScanLogger, ScanLoop, SwapError},
        trips::Tracker,
    },
    storage::{
        journal::{Entry, Journal, Kind},
        store::Store,
    },
};

const PLANT: &str = r#"
plant = { name = "Quiet", scan_ms = 5 }
bus.field = { port = "PORT", baud = 115200 }
device.RIO = { bus = "field", unit = 1, timeout_ms = 10000, stale_ms = 600000 }
block.ZS = { type = "LSDI", IO_IN = { device = "RIO", discrete_input = 0 } }
block.PT = { type = "LSAI", IO_IN = { device = "RIO", input_register = 0 } }
block.ESD = { type = "LSCEM", CAUSE1 = "ZS.OUT_D", MATRIX = { EFFECT1 = [1] }, REQUIRE_RESET1 = false }
block.XV = { type = "LSDO", CAS_IN_D = "ESD.EFFECT1", IO_OUT = { device = "RIO", coil = 0 } }
"#;

fn load(modules: &Simulator) -> PlantFile {
    let source = Source::new("plant.toml", PLANT.replace("PORT", modules.path()));
    let mut file = PlantFile::parse(source, Path::new(""), Purpose::Run).unwrap();
    // A busy machine must not look like a stalled scan.
    file.wiring.config.stall_after = Duration::from_secs(600);
    file
}

async fn scan_of(PlantFile { plant, wiring, .. }: &PlantFile, io: ScanIo, folder: &Path) -> (Scan, ScanLoop) {
    let journal = Journal::start(&Store::open_for_server(folder).await.unwrap()).await.unwrap();
    let engine = Engine::new(plant.clone());
    let initial = LogicSnapshot::at_start(engine.clone(), Timestamp::now());
    let tracker = Tracker::new(initial.overrides.clone(), String::new());
    let recorder = Recorder::default();
    RecorderThreads::new(journal.clone()).start(recorder.mailbox(), initial).unwrap();
    let (_live, publisher) = Live::start(engine.clone(), Board::default(), &journal).unwrap();
    ScanLoop::new(engine, FieldIo::new(plant, wiring, io), ScanLogger::new(journal, tracker, recorder), publisher)
}

#[tokio::test(flavor = "multi_thread")]
async fn a_quiet_scan_allocates_nothing() {
    let modules = Simulator::start(115_200, [1]).unwrap();
    modules.set(1, Table::DiscreteInput, 0, 1);
    let file = load(&modules);
    let folder = tempfile::tempdir().unwrap();
    let field = firstout_fieldbus::start(file.wiring.config.clone()).unwrap();
    assert!(field.control.wait_ready(Duration::from_secs(60)));
    let (_scan, mut scan_loop) = scan_of(&file, field.scan, folder.path()).await;

    let mut deadline = Instant::now();
    let mut scan = |count| (0..count).for_each(|_| deadline = scan_loop.scan_at(deadline).unwrap());
    let energised = (0..1000).any(|_| {
        scan(10);
        modules.coil(1, 0)
    });
    assert!(energised);
    scan(10);
    assert_eq!(allocation_counter::measure(|| scan(100)).count_total, 0);
}

#[test]
fn a_panic_in_the_main_task_writes_off_before_the_process_ends() {
    let modules = Arc::new(Simulator::start(115_200, [1]).unwrap());
    let PlantFile { plant, wiring, .. } = load(&modules);
    let field = firstout_fieldbus::start(wiring.config).unwrap();
    let relay = modules.clone();
    let (energised, was_energised) = mpsc::channel();

    let shutdown = supervise(field, &Stop::default(), move |mut field, _| {
        let deadline = Instant::now() + Duration::from_secs(60);
        while !relay.coil(1, 0) && Instant::now() < deadline {
            field.scan.read();
            field.scan.publish(&[true], deadline);
            thread::sleep(plant.scan.into());
        }
        energised.send(relay.coil(1, 0)).unwrap();
        panic!("on purpose");
    });
    assert_eq!((was_energised.recv(), modules.coil(1, 0)), (Ok(true), false));
    assert_eq!(shutdown.to_string(), "Stopped because its main task died; the outputs were written Off");
}

/// No supervisor runs here, so only the guard can write the Off.
#[tokio::test(flavor = "multi_thread")]
async fn a_broken_invariant_of_the_scan_makes_the_guard_write_off() {
    let modules = Simulator::start(115_200, [1]).unwrap();
    modules.set(1, Table::DiscreteInput, 0, 1);
    let relay_goes = |on| {
        (0..6000).any(|_| {
            thread::sleep(Duration::from_millis(10));
            modules.coil(1, 0) == on
        })
    };
    let file = load(&modules);
    let folder = tempfile::tempdir().unwrap();
    let field = firstout_fieldbus::start(file.wiring.config.clone()).unwrap();
    assert!(field.control.wait_ready(Duration::from_secs(60)));
    let (scan, scan_loop) = scan_of(&file, field.scan, folder.path()).await;
    let stop = Stop::default();
    guard::watch(scan.clone(), thread::spawn(|| scan_loop.run()), field.control.clone(), stop.clone()).unwrap();
    assert!(relay_goes(true));

    // The new logic is given the inputs and outputs of the old plant.
    let new = load(&modules);
    let change = field.control.begin_change(new.wiring.config.clone()).unwrap();
    let mismatched = PlantSwap {
        handover: Arc::new(Handover::plan(&Engine::new(file.plant.clone()), new.plant.clone(), |_| {}).0),
        engine: Engine::new(new.plant),
        field_io: FieldIo::new(&file.plant, &file.wiring, change.try_out().unwrap()),
        recorder: Recorder::default(),
        entry: Entry::new(Kind::System, ""),
        plant_file: String::new(),
        disturbs: false,
        previewed: None,
        not_after: Instant::now() + Duration::from_secs(600),
    };
    assert!(modules.coil(1, 0));
    assert!(matches!(scan.swap(mismatched).await, Err(SwapError::ScanStopped)));
    assert!(relay_goes(false));
    assert!(matches!(stop.wait(), StopCause::Failed("the scan thread died")));
}
