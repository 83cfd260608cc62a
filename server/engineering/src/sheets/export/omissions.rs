//! The settings of a plant that no cell of a matrix holds, so that an import would not bring them back.

use std::collections::{BTreeMap, BTreeSet};

use firstout_logic::{
    Access, Block, BlockId, BlockKind, Engine, Kind, Named, Parameter, Value,
    blocks::{
        dcc, lscalc, lscem, lsdo,
        lseffect::{self, ResetOption},
        voter::{self, analog},
    },
    words::list,
};

/// The sheet shows the parameters with these names, in any type of block.
const SHOWN: [&str; 20] = [
    lscem::CAUSE.name(),
    lscem::DELAY_TIME.name(),
    analog::IN.name(),
    analog::DETECT_TYPE.name(),
    analog::TRIP_LIM.name(),
    analog::PRE_TRIP_LIM.name(),
    analog::TRIP_HYS.name(),
    voter::NUM_TO_TRIP.name(),
    voter::TRIP_DELAY.name(),
    voter::LOGIC_TYPE.name(),
    lseffect::IN_D.name(),
    lseffect::INPUT_OPT.name(),
    lsdo::CAS_IN_D.name(),
    dcc::I_EXP.name(),
    dcc::I_DELAY_ON.name(),
    dcc::I_RESET_REQD_.name(),
    dcc::I_USED_CND.name(),
    dcc::P_USED_CND.name(),
    dcc::F_USED_CND.name(),
    dcc::CMD_IN_D.name(),
];
const MAX_TAGS_NAMED: usize = 6;

fn is_left_out(engine: &Engine, parameter: Parameter) -> bool {
    let row = parameter.row();
    let value = engine.value(parameter.slot());
    let is = |text: &str| matches!(&value, Value::Text(found) if found == text);
    match row.kind {
        _ if row.name == lscem::REQUIRE_RESET.name() => parameter.wire().is_some(),
        _ if row.name == lscem::STATUS_OPT.name() => {
            !is(lscem::StatusOption::TripIfBad.name()) && !is(voter::StatusOption::VoteToTrip.name())
        }
        _ if parameter.is(lseffect::RESET_OPTS) => !is(ResetOption::None.name()) && !is(ResetOption::AOnly.name()),
        _ if SHOWN.contains(&row.name) || !matches!(row.access, Access::Setting | Access::Input) => false,
        Kind::Expression => !parameter.text().is_empty(),
        Kind::Text => false,
        _ => {
            parameter.wire().is_some()
                || row.default_value().is_some_and(|default| default != value && value != Value::Unset)
        }
    }
}

/// The times of the `traced` blocks are in the sheet already, as delays or in a sentence of their own.
pub fn of(engine: &Engine, traced: &BTreeSet<BlockId>) -> Vec<String> {
    let blocks = engine.plant().blocks();
    let mut tags: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    let settings = blocks.iter().filter(|block| block.states.is_empty()).flat_map(Block::parameters);
    let settings = settings.filter(|setting| setting.row().kind != Kind::Time || !traced.contains(&setting.block().id));
    for parameter in settings.filter(|parameter| parameter.row().has_value() && is_left_out(engine, *parameter)) {
        tags.entry(parameter.row().name).or_default().push(&parameter.block().tag);
    }
    tags.extend([(
        lscalc::PROGRAM.name(),
        blocks.iter().filter(|block| block.is(BlockKind::Lscalc)).map(|block| block.tag.as_str()).collect(),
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
