//! Parameter tables. Each block has one, and the plant file, the API, the role checks and the manual all read it.

mod convert;
pub(crate) mod meaning;
mod operation;
mod typed;
mod wording;

pub use meaning::{Meaning, Remark, Tone};
pub use operation::Operation;
pub use typed::{Named, Numbered, Options, Param, Stored};
pub(crate) use typed::{Quote, StateIndex, Text, Untyped, Whole, named, parameters, structures};

/// What a parameter holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Flag,
    Number,
    /// A number that also serves as a discrete value: LSCALC's inputs and outputs.
    Untyped,
    /// A whole number within the row's `allowed` ranges.
    Whole,
    Time,
    Name(&'static [&'static str]),
    Options(&'static [&'static str]),
    /// Numbers along the row's `counts` axis.
    Bits,
    /// One of the block's own `STATES`.
    State,
    Text,
    /// The description of one member of the row's `counts` axis.
    Quote,
    Expression,
    /// Part of the plant file that is not a value.
    Structure(Structure),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Structure {
    DiscreteIn,
    AnalogIn,
    CoilOut,
    Scale,
    Matrix,
    Program,
    States,
    StateOutputs,
    StateConfirms,
}

/// Where a parameter's value comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// The plant file.
    Setting,
    /// A wire or a constant; Not Connected without either.
    Input,
    /// A command, and never a wire.
    Operating,
    /// An I/O module.
    Field,
    /// The block.
    Output,
    /// The block's own memory, which has no name outside it.
    Hidden,
}

/// One direction in which a block grows, such as its causes.
#[derive(Clone, Copy, Debug)]
pub struct Axis {
    /// What one member is called: "cause".
    pub noun: &'static str,
    pub min: u16,
    pub max: u16,
    /// The numbered parameter that describes a member.
    pub(crate) description: Option<&'static str>,
    /// The numbered parameter that carries a member's signal; what it is wired to describes the member otherwise.
    pub(crate) signal: &'static str,
}

/// One line of a parameter table.
#[derive(Clone, Copy, Debug)]
pub struct Row {
    /// Without its number: `CAUSE` for `CAUSE1`.
    pub name: &'static str,
    pub help: &'static str,
    pub kind: Kind,
    pub access: Access,
    /// How a person may write it from a browser, if at all.
    pub operation: Option<Operation>,
    /// The axis along which it is numbered.
    pub axis: Option<usize>,
    /// The axis that its value counts or refers to.
    pub(crate) counts: Option<usize>,
    pub(crate) allowed: &'static [(u16, u16)],
    /// The default as a number: seconds, the position of a name, or a bit for each option. NaN means "not set".
    pub(crate) default: f64,
    /// Said in the manual where the default is not a plain value.
    pub default_note: Option<&'static str>,
    /// Whether an LSCALC may assign it.
    pub assignable: bool,
    /// A hidden flag that is on while a change of the block's inputs has yet to reach its output.
    pub(crate) is_delay: bool,
    /// A setting that decides what the block's values mean, so that changing it online starts the block afresh.
    pub(crate) is_identity: bool,
    /// The state of the block, or of one of its members.
    pub is_state: bool,
    /// What a command to it is called, where its operation does not say enough.
    pub(crate) command_name: Option<&'static str>,
    /// There is one meaning for each name that the parameter can take.
    pub(crate) meanings: &'static [Meaning],
}

/// A parameter within its block: the row, and its number or 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Key {
    pub row: u16,
    pub n: u16,
}

pub(crate) const fn row(access: Access) -> Row {
    Row {
        name: "",
        help: "",
        kind: Kind::Flag,
        access,
        operation: None,
        axis: None,
        counts: None,
        allowed: &[],
        default: 0.0,
        default_note: None,
        assignable: false,
        is_delay: false,
        is_identity: false,
        is_state: false,
        command_name: None,
        meanings: &[],
    }
}

pub(crate) const SETTING: Row = row(Access::Setting);
pub(crate) const INPUT: Row = row(Access::Input);
pub(crate) const OPERATING: Row = row(Access::Operating);
pub(crate) const FIELD: Row = row(Access::Field);
pub(crate) const OUTPUT: Row = row(Access::Output);
pub(crate) const HIDDEN: Row = row(Access::Hidden);
pub(crate) const DELAY_FLAG: Row = Row { is_delay: true, ..HIDDEN };

impl Row {
    pub(crate) const fn called<T: Stored>(self, name: &'static str, help: &'static str) -> Row {
        Row { name, help: help.trim_ascii(), kind: T::KIND, meanings: T::MEANINGS, ..self }
    }

    pub(crate) const fn identity(self) -> Row {
        Row { is_identity: true, ..self }
    }

    pub(crate) const fn state(self) -> Row {
        Row { is_state: true, ..self }
    }

    pub(crate) const fn commanded_as(self, name: &'static str) -> Row {
        Row { command_name: Some(name), ..self }
    }

    /// The meaning of one of the names that it can take.
    pub(crate) fn meaning(&self, name: &str) -> Meaning {
        let (Kind::Name(names) | Kind::Options(names)) = self.kind else { return meaning::NORMAL };
        names.iter().position(|other| *other == name).map_or(meaning::NORMAL, |index| self.meanings[index])
    }

    /// How urgent one of the names that it can take looks.
    pub fn tone(&self, name: &str) -> Tone {
        self.meaning(name).tone
    }

    /// Whether it lists what needs attention in its block.
    pub fn is_alert_list(&self) -> bool {
        self.access == Access::Output && matches!(self.kind, Kind::Options(_))
    }

    pub(crate) const fn per(self, axis: usize) -> Row {
        Row { axis: Some(axis), ..self }
    }

    pub(crate) const fn counting(self, axis: usize) -> Row {
        Row { counts: Some(axis), ..self }
    }

    pub(crate) const fn within(self, allowed: &'static [(u16, u16)]) -> Row {
        Row { allowed, ..self }
    }

    pub(crate) const fn or(self, default: f64) -> Row {
        Row { default, ..self }
    }

    pub(crate) const fn or_true(self) -> Row {
        self.or(1.0)
    }

    pub(crate) const fn optional(self) -> Row {
        self.or(f64::NAN)
    }

    pub(crate) const fn or_else(self, note: &'static str) -> Row {
        Row { default_note: Some(note), ..self }
    }

    pub(crate) const fn by(self, operation: Operation) -> Row {
        Row { operation: Some(operation), ..self }
    }

    pub(crate) const fn assignable(self) -> Row {
        Row { assignable: true, ..self }
    }

    /// Whether `TAG.NAME` has a value in the API.
    pub fn has_value(&self) -> bool {
        self.access != Access::Hidden && !matches!(self.kind, Kind::Structure(_))
    }

    /// Whether its status says anything: a setting is always Good.
    pub fn has_status(&self) -> bool {
        matches!(self.access, Access::Input | Access::Field | Access::Output)
    }

    /// Whether it can change in every scan, as a measurement or a running timer does.
    pub fn is_continuous(&self) -> bool {
        matches!(self.kind, Kind::Number | Kind::Untyped | Kind::Time)
    }
}
