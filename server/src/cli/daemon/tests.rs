//! The scan thread's own work with everything around it running, and a failure that no outside test can cause.

use std::{
    path::Path,
    sync::{Arc, mpsc},
    thread,
    time::{Duration, Instant},
};

use firstout_engineering::files::{PlantFile, Purpose, Source};
use firstout_fieldbus::{Fieldbus, Table, sim::Simulator};
use firstout_logic::Engine;
use jiff::Timestamp;

use super::{Stop, supervisor::supervise};
use crate::{
    control::{
        alarms::Board,
        live::Live,
        recorder::{Keeper, Moment, Recorder},
        scan::{FieldSide, Scanner, Scribe},
        trips::Tracker,
    },
    storage::{journal::Journal, store::Store},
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

#[tokio::test(flavor = "multi_thread")]
async fn a_quiet_scan_allocates_nothing() {
    let modules = Simulator::start(115_200, [1]).unwrap();
    modules.set(1, Table::DiscreteInput, 0, 1);
    let source = Source::new("plant.toml", PLANT.replace("PORT", modules.path()));
    let PlantFile { plant, mut wiring, .. } = PlantFile::parse(source, Path::new(""), Purpose::Run).unwrap();
    // A busy machine must not look like a stalled scan.
    wiring.config.stall_after = Duration::from_secs(600);
    let folder = tempfile::tempdir().unwrap();
    let journal = Journal::start(&Store::open_for_server(folder.path()).await.unwrap()).await.unwrap();
    let Fieldbus { scan: io, control, .. } = firstout_fieldbus::start(wiring.config.clone()).unwrap();
    assert!(control.wait_ready(Duration::from_secs(60)));

    let engine = Engine::new(plant.clone());
    let beginning = Moment::at_start(engine.clone(), Timestamp::now());
    let tracker = Tracker::new(beginning.overrides.clone(), String::new());
    let recorder = Recorder::default();
    Keeper::new(journal.clone()).keep(recorder.hatch(), beginning).unwrap();
    let (_live, publisher) = Live::start(engine.clone(), Board::default(), &journal).unwrap();
    let scribe = Scribe::new(journal, tracker, recorder);
    let (_scan, mut scanner) = Scanner::new(engine, FieldSide::new(&plant, &wiring, io), scribe, publisher);

    let mut deadline = Instant::now();
    let mut scan = |count| (0..count).for_each(|_| deadline = scanner.scan_at(deadline).unwrap());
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
    let source = Source::new("plant.toml", PLANT.replace("PORT", modules.path()));
    let PlantFile { plant, wiring, .. } = PlantFile::parse(source, Path::new(""), Purpose::Run).unwrap();
    let (field, relay) = (firstout_fieldbus::start(wiring.config).unwrap(), modules.clone());
    let (energised, was_energised) = mpsc::channel();

    let ending = supervise(field, &Stop::default(), move |mut field, _| {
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
    assert_eq!(ending.to_string(), "Stopped because its main task died; the outputs were written Off");
}
