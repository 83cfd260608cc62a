//! Short forms for plants and scripts, so that a test reads as a table.
//!
//! A plant has a line for each block: `TAG: TYPE | KEY = value | ...`, continued by lines that begin with `|`.
//! A script has a line for each step: `actions => checks`, with commas between them. An action is `NAME = value`,
//! `NAME is Status`, `NAME refuses value` or `5 scans` (one by default); a check is one of the first two.
//! A name without a tag belongs to the first block. A scan takes 100 ms.

use std::sync::Arc;

use firstout_logic::{
    Access, Engine, Event, Handover, Literal, Plant, Problem, Refusal, ReloadPreview, Slot, Status, Value,
};

pub const HEADER: &str = "[plant]\nname = 'Test'\nscan_ms = 100\n";

/// The plant file that the short form stands for.
pub fn plant_file(blocks: &str) -> String {
    let mut text = HEADER.to_owned();
    for line in blocks.lines().map(str::trim).filter(|line| !line.is_empty()) {
        let (head, keys) = line.split_once('|').unwrap_or((line, ""));
        if let Some((tag, kind)) = head.split_once(':') {
            text += &format!("[block.{tag}]\ntype = '{}'\n", kind.trim());
        }
        text.extend(keys.split('|').map(|key| format!("{}\n", key.trim())));
    }
    text
}

#[track_caller]
pub fn load(text: &str) -> Arc<Plant> {
    let loaded = Plant::load(text);
    let Some(plant) = loaded.plant else { panic!("{text}\n{:#?}", loaded.problems) };
    Arc::new(plant)
}

pub fn errors(text: &str) -> Vec<Problem> {
    Plant::load(text).problems.into_iter().filter(Problem::is_error).collect()
}

/// Asserts that `text` has exactly one error, that it points at `place`, and that it says `words`.
#[track_caller]
pub fn assert_error(text: &str, place: &str, words: &str) {
    let found = errors(text);
    let [only] = found.as_slice() else { panic!("{text}\nshould have one error: {found:#?}") };
    assert!(only.message.contains(words), "{text}\n{:?} should say {words:?}", only.message);
    assert_eq!(&text[only.span.clone()], place, "{}", only.message);
}

/// Every combination of `N` flags.
pub fn flags<const N: usize>() -> impl Iterator<Item = [bool; N]> {
    (0..1_u32 << N).map(|bits| std::array::from_fn(|n| bits >> n & 1 == 1))
}

#[derive(Clone)]
pub struct Rig {
    pub engine: Engine,
    pub events: Vec<Event>,
}

impl Rig {
    #[track_caller]
    pub fn new(blocks: &str) -> Rig {
        Rig { engine: Engine::new(load(&plant_file(blocks))), events: Vec::new() }
    }

    pub fn slot(&self, name: &str) -> Slot {
        let plant = self.engine.plant();
        let found = if name.contains('.') { plant.find(name) } else { plant.blocks()[0].find(name) };
        found.unwrap().slot()
    }

    pub fn parse(&self, name: &str, value: &str) -> Value {
        self.engine.plant().parameter(self.slot(name)).parse(&literal(value)).unwrap()
    }

    pub fn get(&self, name: &str) -> String {
        self.engine.value(self.slot(name)).to_string()
    }

    pub fn is_on(&self, name: &str) -> bool {
        self.get(name) == "1"
    }

    pub fn is_good(&self, name: &str) -> bool {
        self.engine.status(self.slot(name)).is_good()
    }

    pub fn write(&mut self, name: &str, value: impl ToString) -> Result<(), Refusal> {
        self.engine.write(self.slot(name), &self.parse(name, &value.to_string()))
    }

    /// Writes without scanning.
    #[track_caller]
    pub fn set(&mut self, name: &str, value: impl ToString) -> &mut Rig {
        self.write(name, value).unwrap();
        self
    }

    pub fn set_status(&mut self, name: &str, status: Status) -> &mut Rig {
        self.engine.set_status(self.slot(name), status).unwrap();
        self
    }

    pub fn scan(&mut self, scans: u64) -> &mut Rig {
        self.engine.advance(scans, |_, event| self.events.push(event));
        self
    }

    /// Gives `engine` what the instruments of the same names read now.
    fn read_field(&self, engine: &mut Engine) {
        let plant = engine.plant().clone();
        let inputs = self.engine.plant().blocks().iter().flat_map(|block| block.parameters());
        for input in inputs.filter(|input| input.row().access == Access::Field) {
            if let Ok(same) = plant.find(&input.to_string()) {
                engine.write(same.slot(), &self.engine.value(input.slot())).unwrap();
                engine.set_status(same.slot(), self.engine.status(input.slot())).unwrap();
            }
        }
    }

    /// Starts again, without scanning, in the same field.
    pub fn restart(&mut self) -> &mut Rig {
        let mut engine = Engine::new(self.engine.plant().clone());
        self.read_field(&mut engine);
        self.engine = engine;
        self
    }

    /// Goes over to `blocks` without scanning, and gives what starts afresh.
    pub fn change(&mut self, blocks: &str) -> (Vec<String>, ReloadPreview) {
        let plant = load(&plant_file(blocks));
        let (handover, preview) = Handover::plan(&self.engine, plant.clone(), |engine| self.read_field(engine));
        let mut engine = Engine::new(plant.clone());
        engine.take_over(&self.engine, &handover);
        self.read_field(&mut engine);
        self.engine = engine;
        let restarts = handover.restarts.iter().map(|restart| format!("{}: {}", restart.subject(&plant), restart.why));
        (restarts.collect(), preview)
    }

    /// The events since the last call, each as `kind: message`.
    pub fn told(&mut self) -> Vec<String> {
        self.events.drain(..).map(|event| format!("{}: {}", event.kind.name(), event.message)).collect()
    }

    /// Plays `script`, and gives only its events.
    #[track_caller]
    pub fn tells(&mut self, script: &str) -> Vec<String> {
        self.events.clear();
        self.play(script).told()
    }

    #[track_caller]
    pub fn play(&mut self, script: &str) -> &mut Rig {
        for line in script.lines().map(str::trim).filter(|line| !line.is_empty()) {
            let (actions, checks) = line.split_once("=>").unwrap_or((line, ""));
            let mut scans = 1;
            for item in items(actions) {
                match item {
                    (name, "=", value) => assert_eq!(self.write(name, value), Ok(()), "in `{line}`"),
                    (name, "refuses", value) => assert!(self.write(name, value).is_err(), "{name} in `{line}`"),
                    (name, "is", status) => drop(self.set_status(name, status.parse().unwrap())),
                    (count, "scans" | "scan", "") => scans = count.parse().unwrap(),
                    _ => panic!("{item:?} is no action"),
                }
            }
            self.scan(scans);
            for item @ (name, verb, wanted) in items(checks) {
                let slot = self.slot(name);
                match verb {
                    "=" => assert_eq!(self.engine.value(slot), self.parse(name, wanted), "{name} after `{line}`"),
                    "is" => assert_eq!(self.engine.status(slot).name(), wanted, "{name} after `{line}`"),
                    _ => panic!("{item:?} is no check"),
                }
            }
        }
        self
    }
}

/// The first word, the second and the rest of each item. A comma within a list does not end one.
fn items(text: &str) -> Vec<(&str, &str, &str)> {
    let mut in_list = false;
    let ends_item = move |c| {
        in_list = c == '[' || (in_list && c != ']');
        c == ',' && !in_list
    };
    let words = text.split(ends_item).map(|item| item.trim().splitn(3, ' '));
    let triples = words.map(|mut words| [(); 3].map(|()| words.next().unwrap_or("")).into());
    triples.filter(|(first, ..): &(&str, &str, &str)| !first.is_empty()).collect()
}

fn literal(text: &str) -> Literal {
    if let Some(list) = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        return Literal::List(list.split(',').map(str::trim).filter(|item| !item.is_empty()).map(literal).collect());
    }
    match (text.parse(), text.parse()) {
        (Ok(flag), _) => Literal::Bool(flag),
        (_, Ok(number)) => Literal::Number(number),
        _ => Literal::Text(text.to_owned()),
    }
}
