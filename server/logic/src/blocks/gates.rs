//! LSAND, LSOR and LSNOT. The output's status is the worst input's.

use super::{Category, Definition, Follower, Io, LossOutcome, ReadBlock, Rules, TripPath, View};
use crate::{
    Axis, Status, Warning,
    param::{INPUT, Key, OUTPUT, Param, parameters},
    problem::Problems,
    why::Needs,
};

pub const INPUTS: usize = 0;

const AXES: &[Axis] = &[Axis { noun: "input", min: 1, max: 16, description: None, signal: IN_D.name() }];

parameters! {
    /// An input. One that is not connected is 0 and Bad.
    IN_D[INPUTS]: bool = INPUT;
    /// The result. Bad while any input is.
    OUT_D: bool = OUTPUT;
}

pub(crate) const AND: Definition = Definition {
    name: "LSAND",
    summary: "And",
    category: Category::Logic,
    axes: AXES,
    tables: &[ROWS],
    rules: &Gate::And,
};

pub(crate) const OR: Definition = Definition {
    name: "LSOR",
    summary: "Or",
    category: Category::Logic,
    axes: AXES,
    tables: &[ROWS],
    rules: &Gate::Or,
};

enum Gate {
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

    fn takes_all_inputs(&self, _block: &View, level: bool) -> bool {
        matches!(self, Gate::And) == level
    }

    /// The inputs that agree with the output decide it.
    fn reasons(&self, block: &View, _output: Key) -> Vec<Key> {
        let decides = |input: &Param<bool>| block.get(*input) == block.get(OUT_D) || !block.status(*input).is_good();
        block.block.members(INPUTS).map(|n| IN_D.n(n)).filter(decides).map(|input| input.0).collect()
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

pub mod not {
    use super::{
        Category, Definition, Follower, INPUT, Io, Key, LossOutcome, Needs, OUTPUT, ReadBlock, Rules, TripPath, View,
        parameters,
    };

    parameters! {
        /// The input.
        IN_D: bool = INPUT;
        /// Its opposite, with its status.
        OUT_D: bool = OUTPUT;
    }

    pub(crate) const TYPE: Definition = Definition {
        name: "LSNOT",
        summary: "Not",
        category: Category::Logic,
        axes: &[],
        tables: &[ROWS],
        rules: &Not,
    };

    struct Not;

    impl Rules for Not {
        fn step(&self, io: &mut Io) {
            io.set_with(OUT_D, !io.get(IN_D), io.status(IN_D).downstream());
        }

        fn needs(&self, _block: &View, _key: Key, level: bool, needs: &mut Needs) {
            needs.level(IN_D, !level);
        }

        fn follower(&self, _block: &View) -> Option<Follower> {
            Some(Follower { inverts: true, ..Follower::new(IN_D, OUT_D) })
        }

        fn trip_paths(&self, _block: &View) -> Vec<TripPath> {
            vec![TripPath::new(IN_D.0, OUT_D.0).inverting_if(true)]
        }

        fn when_lost(&self, _block: &View, input: LossOutcome) -> LossOutcome {
            LossOutcome { value: input.value.map(|value| !value), bad: input.bad, trips: false }
        }
    }
}
