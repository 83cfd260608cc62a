//! The blocks' alarms, each with the place where its trouble began.

use firstout_logic::{AlarmSource, Block, BlockAlarm, Engine, RequiredAction, WhyItem};

use super::{
    alarm::{Condition, Origin},
    board::{AlarmTime, Board},
};

/// Brings the board up to date with one block. Call it upstream first, so that a consequence finds its cause.
pub fn look_at(board: &mut Board, engine: &Engine, block: &Block, now: AlarmTime) {
    let conditions = engine.alarms(block).into_iter().filter_map(|alarm| condition_of(board, engine, alarm)).collect();
    board.update(&block.tag, conditions, now);
}

fn condition_of(board: &Board, engine: &Engine, alarm: BlockAlarm) -> Option<Condition> {
    let (block, message) = (alarm.at.block(), format!("{}: {}", alarm.at.subject(), alarm.words));
    let mut condition = Condition::of_block(block, alarm.at.to_string(), alarm.kind, alarm.priority, message);
    if !alarm.is_news && !board.is_active(&block.tag, &condition.name) {
        return None;
    }
    // An alarm keeps the origin that it was raised with.
    let known = board.alarms.get(&(block.tag.clone(), condition.name.clone()));
    if !known.is_some_and(|alarm| alarm.is_active && alarm.gone_at.is_none()) {
        condition.origin = origin(board, engine, alarm).unwrap_or(condition.origin);
    }
    Some(condition)
}

/// The first thing upstream that has to be put right. A trip joins the first trip that it meets on the way, whose
/// own cause may have cleared by now.
fn origin(board: &Board, engine: &Engine, alarm: BlockAlarm) -> Option<Origin> {
    let (mut why, joins_trips) = match alarm.source {
        AlarmSource::Trip => (engine.why(alarm.at), true),
        AlarmSource::Lost(signals) => (engine.why_lost(signals), false),
    };
    let plant = engine.plant();
    why.find_map(|finding| match finding {
        WhyItem::Through(slot) => {
            let output = plant.parameter(slot);
            let trip = board.alarms.get(&(output.block().tag.clone(), format!("{output} {}", BlockAlarm::TRIP)));
            trip.filter(|trip| joins_trips && trip.is_active).map(|trip| trip.condition.origin.clone())
        }
        WhyItem::Step(step) => match step.action {
            RequiredAction::Wait => None,
            RequiredAction::Repair { device: Some(device) } => {
                plant.devices.get(device).map(|device| Origin::device(&device.name))
            }
            _ => Some(Origin::block(plant.parameter(step.about).block())),
        },
    })
}
