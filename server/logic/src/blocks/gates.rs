//! LSAND, LSOR and LSNOT. The output's status is the worst input's.

use super::{Io, Look, Lost, Rules, TripPath, View};
use crate::{
    Axis, Status, Warning,
    param::{INPUT, Key, OUTPUT, parameters},
    problem::Problems,
    why::Needs,
};

const INPUTS: usize = 0;

pub(super) const AXES: &[Axis] = &[Axis { noun: "input", min: 1, max: 16, description: None, signal: "IN_D" }];

parameters! {
    /// An input. One that is not connected is 0 and Bad.
    IN_D[INPUTS]: bool = INPUT;
    /// The result. Bad while any input is.
    OUT_D: bool = OUTPUT;
}

pub(super) enum Gate {
    And,
    Or,
}

impl Rules for Gate {
    fn step(&self, io: &mut Io) {
        let mut inputs = io.block.members(INPUTS).map(|n| IN_D.n(n));
        let status = inputs.clone().map(|input| io.status(input).downstream()).find(|status| !status.is_good());
        let value = match self {
            Gate::And => inputs.all(|input| io.get(input)),
            Gate::Or => inputs.any(|input| io.get(input)),
        };
        io.set_with(OUT_D, value, status.unwrap_or(Status::Good));
    }

    fn needs(&self, block: &View, _key: Key, level: bool, needs: &mut Needs) {
        let inputs: Vec<_> = block.block.members(INPUTS).map(|n| IN_D.n(n)).collect();
        match (self, level) {
            (Gate::And, true) | (Gate::Or, false) => inputs.into_iter().for_each(|input| needs.level(input, level)),
            _ => needs.some_of(1, &inputs, level, None),
        }
    }

    fn warnings(&self, block: &View, problems: &mut Problems) {
        for input in block.block.members(INPUTS).map(|n| IN_D.n(n)).filter(|input| !block.is_given(*input)) {
            problems.warn(
                Warning::NotWired,
                block.span(input),
                format!("{} is not wired, so the output is always Bad", block.path(input)),
            );
        }
    }

    fn trip_paths(&self, block: &View) -> Vec<TripPath> {
        block.block.members(INPUTS).map(|n| TripPath::new(IN_D.n(n).0, OUT_D.0)).collect()
    }
}

pub(super) mod not {
    use super::{INPUT, Io, Key, Look, Lost, Needs, OUTPUT, Rules, TripPath, View, parameters};

    parameters! {
        /// The input.
        IN_D: bool = INPUT;
        /// Its opposite, with its status.
        OUT_D: bool = OUTPUT;
    }

    pub(crate) struct Not;

    impl Rules for Not {
        fn step(&self, io: &mut Io) {
            io.set_with(OUT_D, !io.get(IN_D), io.status(IN_D).downstream());
        }

        fn needs(&self, _block: &View, _key: Key, level: bool, needs: &mut Needs) {
            needs.level(IN_D, !level);
        }

        fn trip_paths(&self, _block: &View) -> Vec<TripPath> {
            vec![TripPath::new(IN_D.0, OUT_D.0).inverting_if(true)]
        }

        fn when_lost(&self, _block: &View, input: Lost) -> Lost {
            Lost { value: input.value.map(|value| !value), bad: input.bad, trips: false }
        }
    }
}
