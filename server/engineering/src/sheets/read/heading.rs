//! Decides from a heading's words what its column holds, or its row of the effects' header.

use super::{
    tags,
    text::{Words, without_note},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
pub enum Field {
    Tag,
    Description,
    Area,
    Voting,
    Group,
    Direction,
    Limit,
    HighLimit,
    LowLimit,
    Units,
    Delay,
    PreTrip,
    Hysteresis,
    Range,
    RangeLow,
    RangeHigh,
    Notes,
    /// What an effect does.
    #[value(skip)]
    Action,
    /// Where an effect goes when it is de-energised.
    #[value(skip)]
    FailState,
    #[value(skip)]
    Reset,
    /// Says nothing about the logic: a drawing, a revision, a SIL.
    #[value(skip)]
    Reference,
}

const MAX_WORDS: usize = 6;

const NOTES: &str = "note|notes|remark|remarks|comment|comments|bemerkung|bemerkungen|remarques|notas|observaciones";
const REFERENCES: &str = "p id|p ids|pid|pids|pefs|drawing|dwg|document|doc|rev|revision|date|sil|sif|ref|reference|\
    priority|severity|risk|criticality|bypass|override|mos|oos|inhibit|test|tested|checked|verified|approved|\
    response time|safety time|pst|srs|hazop|lopa|manufacturer|model|vendor|sheet|page|address|channel|cabinet|\
    signal type|io type|i o|normal|operating|design|interlock no|interlock number|consequence";
const HIGH: &str = "hh|hihi|hi hi|high|hi|upper";
const LOW: &str = "ll|lolo|lo lo|low|lo|lower";
pub const LIMITS: &str = "trip|limit|limits|setpoint|setpoints|set point|set pt|setting|settings|sp|threshold|\
    set value|\
    grenzwert|schaltpunkt|seuil|consigne|limite|límite";

/// The first rule that fits decides, so "Trip delay" is a delay and "Tag description" a description.
const RULES: [(&str, Field); 13] = [
    ("hysteresis|deadband|dead band", Field::Hysteresis),
    ("pre trip|pretrip|pre alarm|prealarm", Field::PreTrip),
    ("delay|timer|time delay|td|verzögerung|temporisation|retardo", Field::Delay),
    ("reset|latch|latched|latching", Field::Reset),
    ("fail|failure position|de energised|de energized|trip mode", Field::FailState),
    ("action|safe state|safe position|trip state|trip position|aktion", Field::Action),
    ("group|grp|gruppe", Field::Group),
    ("voting|vote|votes|voted|moon|m oo n|noom|architecture|redundancy|auswahl|votación", Field::Voting),
    ("description|desc|descr|service|beschreibung|bezeichnung|désignation|descripción|servicio", Field::Description),
    ("area|zone|location|system|section|process unit|plant unit|bereich", Field::Area),
    ("unit|units|uom|eu|egu|einheit|unité|unidad|unidades", Field::Units),
    ("direction|dir|sense|detect|type|condition|comparison|operator|trips|trip on|trip when|h l", Field::Direction),
    ("tag|tags|tagname|tagno|kks|messstelle|kennzeichen|repère", Field::Tag),
];

pub fn field(text: &str) -> Option<Field> {
    let text = without_note(text);
    if text.len() > 100 || text.split_whitespace().any(tags::looks_like_tag) {
        return None;
    }
    let words = Words::of(text);
    let side = |high, low, neither| match (words.has(HIGH), words.has(LOW)) {
        (true, false) => high,
        (false, true) => low,
        _ => neither,
    };
    match () {
        _ if words.len() > MAX_WORDS => None,
        _ if words.has(NOTES) => Some(Field::Notes),
        _ if text.trim() == "#" || words.has(REFERENCES) => Some(Field::Reference),
        _ if words.is(
            "no|nr|n|number|item|item no|row|line|id|s n|sr no|sl no|s no|seq|pos|cause no|cause id|ai|di|ao|do|\
             loop|loop no",
        ) =>
        {
            Some(Field::Reference)
        }
        _ if words.is("lrv|min|eu min|eu low|eu lo|from") => Some(Field::RangeLow),
        _ if words.is("urv|max|eu max|eu high|eu hi|to") => Some(Field::RangeHigh),
        _ if words.has("range|span|scale|messbereich") && !words.has("unit|units") => Some(match () {
            _ if words.has("min|from") => Field::RangeLow,
            _ if words.has("max|to") => Field::RangeHigh,
            _ => side(Field::RangeHigh, Field::RangeLow, Field::Range),
        }),
        _ => RULES.iter().find(|(names, _)| words.has(names)).map(|(_, field)| *field).or_else(|| match () {
            _ if words.has("alarm") && !words.has("trip") => (words.len() > 1).then_some(Field::Reference),
            _ if words.has(LIMITS) || words.is("hh|ll|hihi|lolo|hi hi|lo lo|high high|low low|value") => {
                Some(side(Field::HighLimit, Field::LowLimit, Field::Limit))
            }
            _ if words.is("high low|hi lo|hh ll|function|state") => Some(Field::Direction),
            _ if words.is("logic|config|configuration") => Some(Field::Voting),
            _ if words
                .has("instrument|instruments|initiator|initiators|sensor|sensors|transmitter|device|input|element") =>
            {
                Some(Field::Tag)
            }
            _ if words.has("cause|causes|event|name|ursache|causa|equipment") => Some(Field::Description),
            _ => None,
        }),
    }
}

impl Field {
    /// As `--column` spells it.
    pub fn name(self) -> String {
        clap::ValueEnum::to_possible_value(&self).map_or_else(String::new, |value| value.get_name().to_owned())
    }

    pub fn is_limit(self) -> bool {
        matches!(self, Field::Limit | Field::HighLimit | Field::LowLimit)
    }

    /// Whether several columns can hold it without contradicting each other.
    pub fn repeats(self) -> bool {
        use Field::*;
        matches!(self, Description | Area | Direction | Notes | Action | FailState | Reset | Reference)
    }
}
