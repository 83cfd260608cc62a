//! `firstout replay`

use std::{
    io::{BufWriter, Write},
    path::PathBuf,
};

use firstout_engineering::{
    files::{PlantFile, Purpose},
    phrase::count,
    replay::{DateOrder, DecimalMark, Player, ScanTime, TimeUnit, Trace, TraceOptions},
};
use firstout_logic::Event;
use serde_json::json;

use super::{
    common::{Console, tell},
    error::Error,
    progress::Progress,
};

#[derive(clap::Args)]
pub struct Args {
    /// The plant file
    plant: PathBuf,
    /// Recorded data: a time column, and a column for each input block
    #[arg(value_name = "TRACE.csv")]
    trace: PathBuf,
    /// Feed the input block TAG from the column headed COLUMN
    #[arg(long, value_name = "COLUMN=TAG", value_parser = mapping)]
    map: Vec<(String, String)>,
    /// The heading of the time column, where it is not a usual one
    #[arg(long, value_name = "COLUMN")]
    time_column: Option<String>,
    /// What a plain number in the time column counts, where its heading does not say
    #[arg(long, value_enum)]
    time_unit: Option<TimeUnit>,
    /// The decimal mark, where the numbers leave it open
    #[arg(long, value_enum)]
    decimal: Option<DecimalMark>,
    /// The order of day and month, where the dates leave it open
    #[arg(long, value_enum)]
    date_order: Option<DateOrder>,
    /// Give every reset as soon as it would be taken, as an attentive operator might
    #[arg(long)]
    auto_reset: bool,
    /// Print each event as a line of JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args, console: &mut Console) -> Result<(), Error> {
    let file = PlantFile::read(&args.plant, Purpose::Simulate)?;
    let reading = TraceOptions {
        map: &args.map,
        time_column: args.time_column.as_deref(),
        time_unit: args.time_unit,
        decimal: args.decimal,
        date_order: args.date_order,
    };
    let mut trace = Trace::open(&args.trace, &file.plant, &reading).map_err(Error::Usage)?;
    trace.notes.iter().for_each(|note| tell(format_args!("note: {note}")));

    let mut player = Player::new(file.plant.clone(), args.auto_reset);
    let mut output = BufWriter::new(&mut *console.output);
    let mut progress = Progress::new();
    let mut rows = 0;
    let mut events = 0;
    let mut happened = Vec::new();
    let mut row = trace.next_row().map_err(Error::Usage)?;
    loop {
        let is_played = match &row {
            Some(row) => player.play(row, &mut happened),
            None => {
                player.finish(&mut happened);
                true
            }
        };
        for (moment, event) in happened.drain(..) {
            progress.clear();
            write_event(&mut output, moment, &event, args.json)?;
            events += 1;
        }
        if row.is_none() {
            break;
        }
        if is_played {
            rows += 1;
            row = trace.next_row().inspect_err(|_| progress.clear()).map_err(Error::Usage)?;
        }
        progress.show(|| {
            _ = output.flush();
            let share = trace.percent_read().map(|percent| format!("{percent}%, ")).unwrap_or_default();
            format!("{share}{}, {}", count(rows, "row"), count(events, "event"))
        });
    }
    output.flush()?;
    progress.clear();
    if rows == 0 {
        return Err(Error::in_file(&args.trace, "there are no rows under the header"));
    }
    tell(format_args!("{}, {}", count(rows, "row"), count(events, "event")));
    Ok(())
}

fn write_event(output: &mut impl Write, moment: ScanTime, event: &Event, as_json: bool) -> std::io::Result<()> {
    let kind = event.kind.name();
    if !as_json {
        let time = moment.timestamp().unwrap_or_else(|| format!("{:.3}", moment.seconds()));
        return writeln!(output, "{time:>12}  {kind:<9}  {:<24}  {}", event.path, event.message);
    }
    let mut line = json!({
        "time_s": moment.seconds(), "path": event.path, "kind": kind, "message": event.message, "from": event.from, "to": event.to,
    });
    if let Some(timestamp) = moment.timestamp() {
        line["time"] = timestamp.into();
    }
    writeln!(output, "{line}")
}

fn mapping(text: &str) -> Result<(String, String), &'static str> {
    let (column, tag) = text.rsplit_once('=').ok_or("expected COLUMN=TAG")?;
    Ok((column.trim().to_owned(), tag.trim().to_owned()))
}
