//! Random plants and random writes, drawn from the parameter tables.

use std::sync::Arc;

use firstout_logic::{Access, BlockType, Engine, Kind, Literal, Plant, Row, Slot, Status, Value};
use proptest::{
    prelude::*,
    test_runner::{Config, RngSeed, TestRunner},
};

use crate::rig::{HEADER, load};

/// Throws of a die. A failing case shrinks toward zeros, which stand for the plainest choices.
pub struct Dice(std::vec::IntoIter<u16>);

impl Dice {
    pub fn below(&mut self, limit: usize) -> usize {
        usize::from(self.0.next().unwrap_or(0)) % limit
    }

    pub fn one_in(&mut self, times: usize) -> bool {
        self.below(times) == times - 1
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }
}

pub struct Case {
    pub plant: Arc<Plant>,
    pub dice: Dice,
    writable: Vec<Slot>,
}

#[derive(Clone, Debug)]
pub enum Action {
    Write(Slot, Value),
    Status(Slot, Status),
}

impl Action {
    /// Whether the engine took it.
    pub fn apply(&self, engine: &mut Engine) -> bool {
        match self {
            Action::Write(slot, value) => engine.write(*slot, value).is_ok(),
            Action::Status(slot, status) => engine.set_status(*slot, *status).is_ok(),
        }
    }
}

/// `FIRSTOUT_SEED` and `FIRSTOUT_CASES` choose other cases, or more.
fn from_environment<T: std::str::FromStr>(name: &str) -> Option<T> {
    std::env::var(name).ok().map(|text| text.parse().unwrap_or_else(|_| panic!("{name} must be a whole number")))
}

/// Runs `test` with `cases` sets of dice, the same ones every time. `describe` shows the case that failed.
pub fn for_random_dice(cases: u32, test: impl Fn(Dice), describe: impl Fn(&mut Dice) -> String) {
    let seed = from_environment("FIRSTOUT_SEED").unwrap_or(61_511);
    let config = Config {
        cases: from_environment("FIRSTOUT_CASES").unwrap_or(cases),
        rng_seed: RngSeed::Fixed(seed),
        failure_persistence: None,
        max_shrink_iters: 200,
        ..Config::default()
    };
    let outcome = TestRunner::new(config).run(&prop::collection::vec(any::<u16>(), 2000), |throws| {
        test(Dice(throws.into_iter()));
        Ok(())
    });
    if let Err(proptest::test_runner::TestError::Fail(why, throws)) = &outcome {
        panic!("with FIRSTOUT_SEED={seed}: {why}\n{}", describe(&mut Dice(throws.clone().into_iter())));
    }
    assert!(outcome.is_ok());
}

/// Runs `test` on `cases` random plants.
pub fn for_random_plants(cases: u32, test: impl Fn(&mut Case)) {
    let run = |mut dice: Dice| {
        let text = plant_text(&mut dice);
        let plant = load(&text);
        let parameters = plant.blocks().iter().flat_map(|block| block.parameters());
        let is_writable = |row: &Row| matches!(row.access, Access::Input | Access::Operating | Access::Field);
        let writable = parameters.filter(|p| is_writable(p.row()) && p.wire().is_none());
        let writable = writable.filter(|p| p.number() <= 2).map(|p| p.slot()).collect();
        test(&mut Case { plant, dice, writable });
    };
    for_random_dice(cases, run, plant_text);
}

impl Case {
    pub fn write(&mut self) -> Option<(Slot, Value)> {
        let parameter = self.plant.parameter(*self.writable.get(self.dice.below(self.writable.len().max(1)))?);
        let literal = match parameter.row().kind {
            Kind::Flag => Literal::Bool(!self.dice.one_in(3)),
            Kind::Name(names) => Literal::Text(self.dice.pick(names).into()),
            Kind::Bits => {
                Literal::List([1.0, 2.0].into_iter().filter(|_| self.dice.one_in(3)).map(Literal::Number).collect())
            }
            _ => Literal::Number(self.dice.below(3) as f64),
        };
        Some((parameter.slot(), parameter.parse(&literal).unwrap()))
    }

    /// What happens between two scans.
    pub fn actions(&mut self) -> Vec<Action> {
        let action = |case: &mut Case| {
            let (slot, value) = case.write()?;
            Some(if case.dice.one_in(8) { Action::Status(slot, Status::NoComm) } else { Action::Write(slot, value) })
        };
        (0..self.dice.below(7)).filter_map(|_| action(self)).collect()
    }
}

fn plant_text(dice: &mut Dice) -> String {
    let types = BlockType::all();
    // The first five types are the large ones, and deserve most of the cases.
    let kinds: Vec<&BlockType> = (0..2 + dice.below(4))
        .map(|_| if dice.one_in(2) { &types[dice.below(types.len())] } else { &types[dice.below(5)] })
        .collect();
    let mut signals = vec!["SW1.OUT_D".to_owned(), "SW2.OUT_D".to_owned()];
    for (index, kind) in kinds.iter().enumerate() {
        let output = kind.rows.iter().find(|row| row.access == Access::Output && row.kind == Kind::Flag);
        signals.extend(output.map(|row| format!("B{index}.{}{}", row.name, if row.axis.is_some() { "1" } else { "" })));
    }
    let mut text = format!("{HEADER}[block.SW1]\ntype = 'LSDI'\n[block.SW2]\ntype = 'LSDI'\nON_BAD = 'One'\n");
    for (index, kind) in kinds.iter().enumerate() {
        text += &format!("[block.B{index}]\ntype = '{}'\n{}\n", kind.name, shape(&kinds, index, &signals, dice));
        for row in &kind.rows {
            let numbers: &[&str] = if row.axis.is_some() { &["1", "2"] } else { &[""] };
            for n in numbers {
                text.extend(setting(row, &signals, dice).map(|value| format!("{}{n} = {value}\n", row.name)));
            }
        }
    }
    text
}

/// What gives block `index` two of everything.
fn shape(kinds: &[&BlockType], index: usize, signals: &[String], dice: &mut Dice) -> String {
    match kinds[index].name {
        "LSCEM" => "MATRIX = { EFFECT1 = [1], EFFECT2 = [1, 2] }".into(),
        "LSMON" => "MATRIX = { OUT_D1 = [1, 2], OUT_D2 = [2] }".into(),
        "EDC" => "STATES = ['A', 'B', 'C']\nOUTPUTS = { B = [1], C = [2] }\nCONFIRMS = { B = [1], C = [2] }".into(),
        "LSEFFECT" => "DESC_IN2 = 'Two'".into(),
        "LSAVTR" | "LSDVTR" => format!("DESC_IN2 = 'Two'\nNUM_TO_TRIP = {}", 1 + dice.below(2)),
        "LSCALC" => {
            let target = match kinds.get(index + 1).map(|next| next.name) {
                Some("LSCEM") => format!("B{}.CAUSE_MASK[1]", index + 1),
                Some("LSDO") => format!("B{}.RESET", index + 1),
                _ => "OUT2".into(),
            };
            format!("PROGRAM = 'IF {} THEN OUT1 := IN1 END_IF; {target} := {}'", dice.pick(signals), dice.pick(signals))
        }
        _ => String::new(),
    }
}

fn setting(row: &Row, signals: &[String], dice: &mut Dice) -> Option<String> {
    Some(match (row.access, row.kind) {
        (Access::Input, Kind::Flag) if dice.one_in(4) => format!("'{}'", dice.pick(signals)),
        (Access::Setting, Kind::Flag) if row.name != "TWO_PERSON_RESET" => dice.one_in(2).to_string(),
        (Access::Setting, Kind::Time) => dice.pick(&["0", "0.25", "1", "0"]).into(),
        (Access::Setting, Kind::Number) => dice.pick(&["0.5", "1.5"]).into(),
        (Access::Setting, Kind::Whole) if row.axis.is_some() => dice.pick(&["255", "1"]).into(),
        (Access::Setting, Kind::Name(names)) => format!("'{}'", dice.pick(names)),
        (Access::Setting, Kind::Options(names)) => {
            format!("{:?}", names.iter().filter(|_| dice.one_in(2)).collect::<Vec<_>>())
        }
        (Access::Setting, Kind::Expression) => format!("'{}{}'", dice.pick(&["", "NOT "]), dice.pick(signals)),
        _ => return None,
    })
}
