//! What a trace's header says: which column is the time, and which feed which input blocks.

use firstout_logic::{
    Block, BlockId, BlockKind, Plant,
    blocks::{lsai, lsdi},
    words,
};

use super::{TimeUnit, TraceOptions};

/// The headings of a time column in order of preference, reduced to their letters. Each has the unit of a plain number
/// under it.
const TIME_HEADINGS: [(&[&str], Option<TimeUnit>); 6] = [
    (&["times", "timesec", "timeseconds", "seconds", "elapseds"], Some(TimeUnit::S)),
    (&["timestamp", "datetime", "dateandtime", "timestamputc", "timeutc", "utc", "ts"], None),
    (&["t", "time"], Some(TimeUnit::S)),
    (&["timems", "timestampms", "timemsec", "timemilliseconds", "milliseconds", "elapsedms"], Some(TimeUnit::Ms)),
    (&["timemin", "timemins", "timeminutes", "minutes", "elapsedmin"], Some(TimeUnit::Min)),
    (&["timeh", "timehr", "timehrs", "timehours", "hours", "elapsedh"], Some(TimeUnit::H)),
];

/// A heading with one of these after its tag holds the value, and not a status or a limit.
const VALUE_ATTRIBUTES: [&str; 6] = ["PV", "CV", "VALUE", lsai::IN.name(), lsai::OUT.name(), lsdi::IN_D.name()];

pub struct Columns {
    pub headings: Vec<String>,
    /// One column, or a date and a time of day.
    pub time: Vec<usize>,
    pub time_unit: Option<TimeUnit>,
    pub inputs: Vec<InputColumn>,
}

pub struct InputColumn {
    pub column: usize,
    pub block: BlockId,
    pub is_discrete: bool,
}

fn letters(heading: &str) -> String {
    heading.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The blocks that a heading feeds. Historians add an attribute or the units to a tag: `PT-101.PV`, `PT-101 (kPa)`.
fn fed_by<'p>(heading: &str, plant: &'p Plant, options: &TraceOptions) -> Vec<&'p Block> {
    let mapped: Vec<&Block> = options
        .map
        .iter()
        .filter(|(column, _)| letters(column) == letters(heading))
        .filter_map(|(_, tag)| plant.block_by_tag(tag))
        .collect();
    let bare = heading.split(['(', '[']).next().unwrap_or_default().trim();
    let (tag, attribute) = bare.split_once('.').unwrap_or((bare, "PV"));
    let is_value = VALUE_ATTRIBUTES.iter().any(|name| name.eq_ignore_ascii_case(attribute));
    let is_mapped_elsewhere = options.map.iter().any(|(_, mapped)| mapped.eq_ignore_ascii_case(tag));
    let named = plant.block_by_tag(tag).filter(|block| block.is_instrument() && is_value && !is_mapped_elsewhere);
    if mapped.is_empty() { named.into_iter().collect() } else { mapped }
}

impl Columns {
    /// Finds the time column and the input columns among `headings`. Either may be missing.
    pub fn find(headings: Vec<String>, plant: &Plant, options: &TraceOptions) -> Columns {
        let inputs: Vec<InputColumn> = (headings.iter().enumerate())
            .flat_map(|(column, heading)| fed_by(heading, plant, options).into_iter().map(move |block| (column, block)))
            .map(|(column, block)| InputColumn { column, block: block.id, is_discrete: block.is(BlockKind::Lsdi) })
            .collect();
        let free = |column: &usize| inputs.iter().all(|input| input.column != *column);
        let headed = |name: &str| (0..headings.len()).filter(free).find(|column| letters(&headings[*column]) == name);
        let usual = || TIME_HEADINGS.iter().flat_map(|(names, _)| names.iter()).find_map(|name| headed(name));
        let clock = options.time_column.map_or_else(usual, |name| headed(&letters(name)));
        let date =
            headed("date").filter(|_| options.time_column.is_none() && (clock.is_none() || clock == headed("time")));
        let heading = clock.map(|column| letters(&headings[column])).unwrap_or_default();
        let time_unit =
            TIME_HEADINGS.iter().find(|(names, _)| names.contains(&heading.as_str())).and_then(|(_, unit)| *unit);
        Columns { time: date.into_iter().chain(clock).collect(), time_unit, inputs, headings }
    }

    /// How much this row looks like the header.
    pub fn header_score(&self) -> (bool, usize, usize) {
        let has_both = !self.time.is_empty() && !self.inputs.is_empty();
        (has_both, self.time.len().min(1) + self.inputs.len(), self.headings.len())
    }

    /// Says why this header cannot be used, if it cannot.
    pub fn fault(&self, plant: &Plant, options: &TraceOptions) -> Option<String> {
        let headings = || self.headings.iter().filter(|heading| !heading.is_empty());
        let offered = || words::list(headings().take(12).map(|heading| format!("`{}`", words::clip(heading))), "and");
        if let Some((column, _)) =
            options.map.iter().find(|(column, _)| headings().all(|heading| letters(heading) != letters(column)))
        {
            return Some(match words::closest(column, headings()) {
                Some(near) => format!("there is no column `{column}`; did you mean `{near}`?"),
                None => format!("there is no column `{column}`; the columns are {}", offered()),
            });
        }
        if self.time.is_empty() {
            return Some(format!(
                "there is no time column among {}; head it `time_s` or `timestamp`, or name it with --time-column",
                offered()
            ));
        }
        if self.inputs.is_empty() {
            return Some(format!(
                "none of {} is the tag of an input block; connect them with --map COLUMN=TAG",
                offered()
            ));
        }
        let mut fed = std::collections::HashMap::new();
        self.inputs.iter().find_map(|input| {
            let other = fed.insert(input.block, input.column)?;
            Some(format!(
                "columns {} and {} both feed {}; remove one",
                other + 1,
                input.column + 1,
                plant.block(input.block).tag
            ))
        })
    }

    /// Lists the columns that are ignored and the inputs that have no column.
    pub fn notes(&self, plant: &Plant) -> Vec<String> {
        let is_used =
            |column: usize| self.time.contains(&column) || self.inputs.iter().any(|input| input.column == column);
        let ignored =
            self.headings.iter().enumerate().filter(|(column, heading)| !is_used(*column) && !heading.is_empty());
        let unfed = plant
            .blocks()
            .iter()
            .filter(|block| block.is_instrument() && self.inputs.iter().all(|input| input.block != block.id));
        let lists = [
            ("columns ignored", ignored.map(|(_, heading)| words::clip(heading)).collect::<Vec<_>>()),
            ("inputs with no column, which stay Bad", unfed.map(|block| block.tag.clone()).collect()),
        ];
        lists
            .iter()
            .filter(|(_, names)| !names.is_empty())
            .map(|(what, names)| format!("{what}: {}", names.join(", ")))
            .collect()
    }
}
