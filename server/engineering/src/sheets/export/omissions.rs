//! The settings of a plant that no cell of a matrix holds, so that an import would not bring them back.

use std::collections::BTreeMap;

use firstout_logic::{Access, Block, Engine, Kind, Parameter, Value, words::list};

use crate::sheets::read::text::is_one_of;

const SHOWN: &str = "CAUSE|IN|IN_D|CAS_IN_D|NUM_TO_TRIP|DETECT_TYPE|TRIP_LIM|PRE_TRIP_LIM|TRIP_HYS|TRIP_DELAY|\
    DELAY_TIME|REQUIRE_RESET|INPUT_OPT|I_EXP|I_DELAY_ON|I_RESET_REQD_|I_USED_CND|P_USED_CND|F_USED_CND|CMD_IN_D|LOGIC_TYPE";
const MAX_TAGS_NAMED: usize = 6;

fn is_left_out(engine: &Engine, parameter: Parameter) -> bool {
    let row = parameter.row();
    let value = engine.value(parameter.slot());
    let is = |text: &str| matches!(&value, Value::Text(found) if found == text);
    match (row.name, row.kind) {
        ("REQUIRE_RESET", _) => parameter.wire().is_some(),
        ("STATUS_OPT", _) => !is("Trip if Bad") && !is("Vote to Trip if Bad"),
        ("RESET_OPTS", _) => !is("None") && !is("A only"),
        (name, _) if is_one_of(name, SHOWN) || !matches!(row.access, Access::Setting | Access::Input) => false,
        (_, Kind::Expression) => !parameter.text().is_empty(),
        (_, Kind::Text) => false,
        _ => {
            parameter.wire().is_some()
                || row.default_value().is_some_and(|default| default != value && value != Value::Unset)
        }
    }
}

pub fn of(engine: &Engine) -> Vec<String> {
    let blocks = engine.plant().blocks();
    let mut tags: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    let settings = blocks.iter().filter(|block| block.states.is_empty()).flat_map(Block::parameters);
    for parameter in settings.filter(|parameter| parameter.row().has_value() && is_left_out(engine, *parameter)) {
        tags.entry(parameter.row().name).or_default().push(&parameter.block().tag);
    }
    tags.extend([(
        "PROGRAM",
        blocks.iter().filter(|block| block.kind.name == "LSCALC").map(|block| block.tag.as_str()).collect(),
    )]);
    let sentence = |(name, mut tags): (&str, Vec<&str>)| {
        tags.dedup();
        let more = tags.len().checked_sub(MAX_TAGS_NAMED).filter(|more| *more > 0).map(|more| format!("{more} more"));
        let named = tags.iter().take(MAX_TAGS_NAMED).copied().chain(more.as_deref());
        (!tags.is_empty()).then(|| format!("the setting {} of {}", name.trim_end_matches('_'), list(named, "and")))
    };
    let wiring = blocks.iter().any(|block| block.channel.is_some()).then(|| "buses, devices and channels".to_owned());
    tags.into_iter().filter_map(sentence).chain(wiring).collect()
}
