//! The manual: its parameter tables match the code, and its examples work.

use std::{env, fs, path::PathBuf};

use firstout_logic::{Access, BlockType, Kind, Operation, Row, Scenario, Structure, Value, words};

use crate::{rig::load, scenarios::repository};

const BEGIN: &str = "<!-- Generated from the block's parameter table. -->\n";
const END: &str = "<!-- End of the generated table. -->\n";
const REGENERATE: &str = "FIRSTOUT_WRITE_DOCS";

fn page(kind: &BlockType) -> PathBuf {
    repository().join(format!("docs/blocks/{}.md", kind.name.to_lowercase()))
}

fn kind_cell(row: &Row) -> String {
    match row.kind {
        Kind::Flag => "discrete".into(),
        Kind::Time => "seconds".into(),
        Kind::Whole if !row.describe_allowed().is_empty() => row.describe_allowed(),
        Kind::Name(names) => format!("one of: {}", names.join("; ")),
        Kind::Options(names) => format!("any of: {}", names.join("; ")),
        Kind::Structure(Structure::DiscreteIn | Structure::AnalogIn | Structure::CoilOut) => "channel".into(),
        Kind::Structure(Structure::Scale) => "two numbers".into(),
        Kind::Structure(Structure::Program) => "program".into(),
        Kind::Structure(Structure::States) => "list of names".into(),
        Kind::Structure(_) => "table".into(),
        kind => kind.describe().trim_start_matches("a ").trim_start_matches("an ").into(),
    }
}

fn default_cell(row: &Row) -> String {
    match (row.default_note, row.default_value()) {
        (Some(note), _) => note.into(),
        _ if matches!(row.access, Access::Output | Access::Field) => String::new(),
        (_, Some(Value::Options(chosen))) if matches!(row.kind, Kind::Options(all) if all == chosen) => "all".into(),
        (_, Some(value)) => value.to_string(),
        (_, None) => String::new(),
    }
}

fn source_cell(row: &Row) -> String {
    let source = match row.access {
        Access::Setting => "plant file",
        Access::Input
            if matches!(row.operation, Some(Operation::OverridePermit | Operation::Force | Operation::Bypass)) =>
        {
            "wire"
        }
        Access::Input => "wire, constant",
        Access::Operating => "",
        Access::Field => "module",
        Access::Output | Access::Hidden => "block",
    };
    let others = [row.operation.map(|_| "command"), row.assignable.then_some("LSCALC")];
    [Some(source).filter(|source| !source.is_empty())]
        .into_iter()
        .chain(others)
        .flatten()
        .collect::<Vec<_>>()
        .join(", ")
}

fn roles_cell(row: &Row) -> String {
    let Some(operation) = row.operation else { return String::new() };
    let [on, off] =
        [true, false].map(|flag| words::list(operation.roles(&Value::Flag(flag)).iter().map(|role| role.name()), "or"));
    if on == off { on } else { format!("1: {on}; 0: {off}") }
}

fn table(kind: &BlockType) -> String {
    let mut text = "| Parameter | Kind | Default | Source | Role | Meaning |\n|---|---|---|---|---|---|\n".to_owned();
    for row in kind.rows.iter().filter(|row| row.access != Access::Hidden) {
        let name = match row.axis {
            Some(axis) => format!("`{}n` (to {})", row.name, kind.axes[axis].max),
            None => format!("`{}`", row.name),
        };
        let cells = [name, kind_cell(row), default_cell(row), source_cell(row), roles_cell(row), row.help.into()];
        text += &format!("| {} |\n", cells.join(" | "));
    }
    text
}

#[test]
fn each_block_has_a_listed_page_whose_table_matches_the_code() {
    let list = fs::read_to_string(repository().join("docs/blocks/README.md")).unwrap();
    for kind in BlockType::all() {
        assert!(list.contains(&format!("[{}]({}.md)", kind.name, kind.name.to_lowercase())), "{}", kind.name);
        let text = fs::read_to_string(page(kind)).unwrap().replace("\r\n", "\n");
        let (before, after) = (text.split_once(BEGIN).unwrap().0, text.split_once(END).unwrap().1);
        let wanted = format!("{before}{BEGIN}\n{}\n{END}{after}", table(kind));
        if env::var_os(REGENERATE).is_some() {
            fs::write(page(kind), &wanted).unwrap();
        } else {
            assert!(
                text == wanted,
                "{}'s page is out of date: run `{REGENERATE}=1 cargo test -p firstout-logic whose_table`",
                kind.name
            );
        }
    }
}

#[test]
fn every_plant_in_the_manual_loads_and_every_scenario_passes_on_the_plant_above_it() {
    let topics = ["plant-file", "expressions", "scenarios", "modbus-server", "mqtt"]
        .map(|topic| repository().join(format!("docs/{topic}.md")));
    for path in BlockType::all().iter().map(page).chain(topics) {
        let (text, mut plant) = (fs::read_to_string(&path).unwrap(), None);
        for example in text.split("```toml").skip(1).map(|rest| rest.split_once("```").unwrap().0) {
            if example.contains("[[step]]") {
                assert_eq!(Scenario::load(example, plant.as_ref().unwrap()).unwrap().run(), [], "{}", path.display());
            } else if example.contains("[plant]") {
                plant = Some(load(example));
            }
        }
        assert!(plant.is_some(), "{} has no example", path.display());
    }
}

#[test]
fn the_manual_explains_every_warning_by_its_name() {
    let page = fs::read_to_string(repository().join("docs/plant-file.md")).unwrap();
    for warning in firstout_logic::Warning::ALL {
        assert!(
            page.lines().any(|line| line.starts_with("| `") && line.contains(&format!("`{}`", warning.name()))),
            "{warning:?}"
        );
    }
}
