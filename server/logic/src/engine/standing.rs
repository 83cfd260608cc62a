//! Asks a block for its summary, its trips, its alarms and its reasons.

use super::Engine;
use crate::{
    Block, Category, Follower, Kind, Param, Parameter, Priority, Remark, Slot, Stored, Tone, Trip, Value,
    blocks::ReadBlock,
};

/// Something in a block that needs an operator's answer.
pub struct BlockAlarm<'p> {
    pub at: Parameter<'p>,
    /// Tells the alarms of one parameter apart. It is stored in the journal.
    pub kind: &'static str,
    pub priority: Priority,
    /// The message is the parameter's subject followed by these words.
    pub words: String,
    /// When this is false no alarm is raised, but one from before a restart stays active.
    pub is_news: bool,
    pub source: AlarmSource,
}

/// Where to look for the origin of an alarm.
pub enum AlarmSource {
    /// Look among the reasons why the alarm's parameter is not normal.
    Trip,
    /// Look in whichever of these has lost its signal, and otherwise in the block itself.
    Lost(Vec<Slot>),
}

impl<'p> BlockAlarm<'p> {
    /// The `kind` of a trip's alarm.
    pub const TRIP: &'static str = "trip";

    pub(crate) fn new(at: Parameter<'p>, kind: &'static str, priority: Priority, words: impl Into<String>) -> Self {
        BlockAlarm { at, kind, priority, words: words.into(), is_news: true, source: AlarmSource::Lost(Vec::new()) }
    }
}

impl Engine {
    /// The value of a parameter that `block` is known to have.
    pub fn get<T: Stored>(&self, block: &Block, param: Param<T>) -> T {
        T::load(self.datum(block.param(param).slot()))
    }

    /// `None` where `block` is of a type that has no such parameter.
    pub fn try_get<T: Stored>(&self, block: &Block, param: Param<T>) -> Option<T> {
        block.try_param(param).map(|parameter| T::load(self.datum(parameter.slot())))
    }

    /// Gives a named value together with its tone.
    pub fn remark(&self, parameter: Parameter) -> Remark {
        let text = self.value(parameter.slot()).to_string();
        Remark { tone: parameter.row().tone(&text), text }
    }

    /// The block's state first, then whatever else is abnormal.
    pub fn summary(&self, block: &Block) -> Vec<Remark> {
        let mut remarks = vec![block.kind.rules.summary(self, block)];
        let is_tripped = remarks[0].tone == Tone::Trip;
        for (list, alert) in self.alerts(block) {
            let meaning = list.row().meaning(alert);
            let says_more = !(meaning.repeats_state || (meaning.is_early_warning && is_tripped));
            remarks.extend(says_more.then(|| Remark::new(meaning.tone, alert)));
        }
        remarks.extend(block.kind.rules.remarks(&self.view(block)));
        let output = block.main_output().filter(|output| output.row().kind == Kind::Flag && output.number() == 0);
        remarks.extend(output.filter(|_| !block.is_instrument()).and_then(|output| self.doubt(output)));
        remarks
    }

    fn doubt(&self, signal: Parameter) -> Option<Remark> {
        Some(self.status(signal.slot()))
            .filter(|status| !status.is_good())
            .map(|status| Remark::new(Tone::Bad, status.name()))
    }

    /// The state of an instrument's signal, as the voters and effects that read it see it.
    pub(crate) fn instrument_state(&self, signal: Parameter) -> Remark {
        let inputs = self.plant.readers(signal.slot()).filter(|input| input.is_member_signal());
        let states = inputs.filter_map(|input| self.input_state(input.block(), input.number()));
        let worst = || states.filter(|state| state.tone.is_abnormal()).max_by_key(|state| state.tone);
        self.doubt(signal).or_else(worst).unwrap_or_else(|| Remark::new(Tone::Normal, "Good"))
    }

    /// The state of input `n`, in a block that decides whether each input is normal or tripped.
    pub fn input_state(&self, block: &Block, n: u16) -> Option<Remark> {
        block.kind.rules.input_state(&self.view(block), n)
    }

    /// How the effect behind `output` stands: one column of a matrix, or else the whole block.
    pub fn effect_state(&self, output: Parameter) -> Remark {
        let block = output.block();
        if output.number() == 0 {
            return block.kind.rules.summary(self, block);
        }
        match (block.state(output.number()), self.trip(output)) {
            (Some(state), _) => self.remark(state),
            (None, Some(_)) => Remark::new(Tone::Trip, "Tripped"),
            (None, None) => Remark::new(Tone::Normal, "Normal"),
        }
    }

    /// Whether `output` is tripped. Alarms, the history of trips and the pages all go by this.
    pub fn trip(&self, output: Parameter) -> Option<Trip> {
        output.block().kind.rules.trip(&self.view(output.block()), output.key)
    }

    /// The block's outputs that are tripped.
    pub fn trips<'p>(&self, block: &'p Block) -> impl Iterator<Item = (Parameter<'p>, Trip)> {
        let outputs = block.kind.rules.outputs(&self.view(block)).into_iter().map(|key| block.at(key));
        outputs.filter_map(|output| Some((output, self.trip(output)?)))
    }

    /// The value that the outputs of a voter or an effect have when they are tripped.
    pub fn trip_level(&self, block: &Block) -> Option<bool> {
        block.kind.rules.normal_level(&self.view(block)).filter(|_| block.kind.can_trip()).map(|normal| !normal)
    }

    /// Whether `signal` is an output of a voter or an effect, and has its tripped value.
    pub(crate) fn is_at_trip_level(&self, signal: Parameter) -> bool {
        signal.row().kind == Kind::Flag && self.trip_level(signal.block()) == Some(self.is_on(signal.slot()))
    }

    /// Each alert that is on, with the list that holds it.
    fn alerts<'p>(&self, block: &'p Block) -> impl Iterator<Item = (Parameter<'p>, &'static str)> {
        let lists =
            block.kind.rows.iter().filter(|row| row.is_alert_list()).filter_map(|row| block.parameter(row.name, 0));
        lists.flat_map(|list| {
            let raised = if let Value::Options(raised) = self.value(list.slot()) { raised } else { Vec::new() };
            raised.into_iter().map(move |alert| (list, alert))
        })
    }

    /// The block's trips, then its alerts, then whatever else it calls an alarm.
    pub fn alarms<'p>(&self, block: &'p Block) -> Vec<BlockAlarm<'p>> {
        let (rules, view) = (block.kind.rules, self.view(block));
        let mut alarms = Vec::new();
        for (output, Trip { causes, is_news, .. }) in
            self.trips(block).filter(|_| block.kind.category != Category::Output)
        {
            let cause = if causes.any() { block.labels(0, causes) } else { "a force".into() };
            let alarm = BlockAlarm::new(output, BlockAlarm::TRIP, Priority::High, format!("tripped by {cause}"));
            alarms.push(BlockAlarm { is_news, source: AlarmSource::Trip, ..alarm });
        }
        for (list, alert) in self.alerts(block) {
            let Some((priority, words)) = list.row().meaning(alert).alarm else { continue };
            let suspects = rules.suspects(&view, alert).into_iter().map(|key| view.block().at(key));
            let source = AlarmSource::Lost(suspects.flat_map(Parameter::signals).collect());
            alarms.push(BlockAlarm { source, ..BlockAlarm::new(list, alert, priority, words) });
        }
        alarms.extend(rules.alarms(self, block));
        alarms
    }

    /// The inputs that give `output` its present value.
    pub fn reasons<'p>(&self, output: Parameter<'p>) -> Vec<Parameter<'p>> {
        let block = output.block();
        block.kind.rules.reasons(&self.view(block), output.key).into_iter().map(|key| block.at(key)).collect()
    }

    /// A signal as a trip's report shows it: with its units for an instrument, and for a voter its vote and limit.
    pub fn reading(&self, signal: Parameter) -> String {
        let own = signal.block().kind.rules.reading(&self.view(signal.block()), signal.key);
        own.unwrap_or_else(|| self.value(signal.slot()).to_string())
    }

    /// Describes a block whose one output only follows its one input, such as an inverter or a delay.
    pub fn follower(&self, block: &Block) -> Option<Follower> {
        block.kind.rules.follower(&self.view(block))
    }
}
