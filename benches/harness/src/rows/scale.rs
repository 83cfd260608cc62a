//! Large plants: the time of a scan in which 1% of the inputs change, and how it, loading and memory grow.

use std::{
    thread::sleep,
    time::{Duration, Instant},
};

use crate::{
    Options, Result,
    clients::Clients,
    device::{Device, Schedule, TcpPort},
    plants::{BLOCKS_PER_LOOP, Loops},
    products::firstout,
    samples::{Samples, millis},
    table::Line,
    wait_until,
};

const SIZES: [usize; 3] = [1_000, 10_000, 100_000];
/// Long enough to poll the largest plant's 250 devices in.
const SCAN_MS: u32 = 100;
const SCAN_GOAL_MS: f64 = 1.0;
/// Ten times the blocks may cost this many times as much: caches make a linear walk a little worse than linear.
const ALLOWED_GROWTH: f64 = 15.0;
/// For the start's own events to be journalled.
const SETTLING: Duration = Duration::from_secs(5);

struct Case {
    /// The scan thread's median.
    scan_ms: f64,
    /// What a scan's changes cost the feed's thread, with a client that wants them all.
    publishing_ms: f64,
    start_ms: f64,
    resident_mib: f64,
}

impl Case {
    fn total_ms(&self) -> f64 {
        self.scan_ms + self.publishing_ms
    }
}

pub fn measure(options: &Options) -> Result<Vec<Line>> {
    let cases: Vec<Case> = SIZES.iter().map(|blocks| run(*blocks, options)).collect::<Result<_>>()?;
    let growth = |what: &str, unit: &str, decimals: usize, figure: fn(&Case) -> f64| {
        let figures: Vec<String> = cases.iter().map(|case| format!("{:.decimals$}", figure(case))).collect();
        Line::own(
            format!("{what} at 1,000, 10,000 and 100,000 blocks"),
            format!("{} {unit}", figures.join(", ")),
            format!("linear: each step at most {ALLOWED_GROWTH} times"),
            cases.windows(2).all(|pair| figure(&pair[1]) <= ALLOWED_GROWTH * figure(&pair[0])),
        )
    };
    Ok(vec![
        Line::own(
            "One scan of 10,000 blocks with 1% of inputs changing, publishing included",
            format!("{:.2} ms ({:.2} on the scan thread)", cases[1].total_ms(), cases[1].scan_ms),
            format!("under {SCAN_GOAL_MS} ms"),
            cases[1].total_ms() < SCAN_GOAL_MS,
        ),
        growth("The same", "ms", 2, Case::total_ms),
        growth("Start to first page", "ms", 0, |case| case.start_ms),
        growth("Resident memory", "MiB", 0, |case| case.resident_mib),
    ])
}

fn run(blocks: usize, options: &Options) -> Result<Case> {
    let (loops, device) = (Loops(blocks / BLOCKS_PER_LOOP), Device::new());
    let port = TcpPort::serve(&device, 2 * loops.buses())?;
    let mut server = firstout::launch(&loops.plant(&port, SCAN_MS), options.realtime)?;
    let start_ms = millis(server.restart(|| Ok(()))?);
    let (site, process) = (&server.site, &server.process);
    let _client = Clients::connect(site, firstout::subscribing_to(["*".to_owned()]), 1, 0)?;
    wait_until("the journal", || Ok(firstout::metric(site, "journal_backlog")? == 0.0))?;
    sleep(SETTLING);

    // Three stretches: no changes, changes, and changes with requests for the metrics, which cost time too.
    let third = options.window() / 3;
    let cpu_per_scan_ms = || -> Result<[f64; 2]> {
        let read = |name: &str| process.cpu_of_threads(|thread| thread.starts_with(name));
        let before = [read("feed")?, read("tokio")?];
        sleep(third);
        let spent = [read("feed")?.saturating_sub(before[0]), read("tokio")?.saturating_sub(before[1])];
        Ok(spent.map(|time| time.div_duration_f64(third) * f64::from(SCAN_MS)))
    };
    let at_rest = cpu_per_scan_ms()?;
    let changes_per_second = loops.input_count() as u32 * (1000 / SCAN_MS) / 100;
    device.points().schedules.push(Schedule::per_second(loops.harmless_inputs(), changes_per_second));
    let [publishing_ms, web_ms] = cpu_per_scan_ms()?;
    let journal_ms = web_ms - at_rest[1];

    let (end, mut times) = (Instant::now() + third, Vec::new());
    while Instant::now() < end {
        times.push(Duration::from_secs_f64(firstout::metric(site, "scan_seconds")?));
        sleep(Duration::from_millis(SCAN_MS.into()));
    }
    let (scans, resident_mib, peak_mib) = (Samples::of(times)?, process.resident_mib()?, process.peak_resident_mib()?);
    eprintln!(
        "{blocks} blocks: scan {scans}; publishing {publishing_ms:.2} ms; handing events to SQLite {journal_ms:.2} ms; \
         {resident_mib:.0} MiB, at most {peak_mib:.0}"
    );
    Ok(Case { scan_ms: scans.percentile(50), publishing_ms, start_ms, resident_mib })
}
