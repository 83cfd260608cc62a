//! Typed handles on a block's parameters, and the macros that declare them beside their table.

use std::marker::PhantomData;

use super::{Key, Kind, Meaning, Structure};
use crate::{Bits, Millis, memory::Datum};

/// A Rust type that a parameter can hold.
pub trait Stored: Copy + PartialEq {
    const KIND: Kind;
    /// There is one meaning for each name that the type can take.
    const MEANINGS: &'static [Meaning] = &[];
    fn load(datum: Datum) -> Self;
    fn save(self) -> Datum;
}

macro_rules! stored_in_a_word {
    ($($type:ty: $kind:expr, $load:expr, $save:expr;)*) => {$(
        impl Stored for $type {
            const KIND: Kind = $kind;
            fn load(datum: Datum) -> Self {
                let load: fn(u64) -> Self = $load;
                load(datum.word())
            }
            fn save(self) -> Datum {
                let save: fn(Self) -> u64 = $save;
                Datum::Word(save(self))
            }
        }
    )*};
}

#[derive(Clone, Copy, PartialEq)]
pub struct Untyped(pub f64);

pub type Whole = u16;

/// A position in the block's `STATES`, from 0.
#[derive(Clone, Copy, PartialEq)]
pub struct StateIndex(pub u16);

/// The number of the member whose description is shown, or 0 for none.
#[derive(Clone, Copy, PartialEq)]
pub struct Quote(pub u16);

stored_in_a_word! {
    bool: Kind::Flag, |word| word != 0, u64::from;
    f64: Kind::Number, f64::from_bits, f64::to_bits;
    Untyped: Kind::Untyped, |word| Untyped(f64::from_bits(word)), |value| value.0.to_bits();
    Whole: Kind::Whole, |word| word as u16, u64::from;
    Millis: Kind::Time, Millis, |time| time.0;
    StateIndex: Kind::State, |word| StateIndex(word as u16), |state| u64::from(state.0);
    Quote: Kind::Quote, |word| Quote(word as u16), |quote| u64::from(quote.0);
}

impl Stored for Bits {
    const KIND: Kind = Kind::Bits;
    fn load(datum: Datum) -> Bits {
        datum.set()
    }
    fn save(self) -> Datum {
        Datum::Set(self)
    }
}

/// Marker types for parameters whose contents live in the block, not in its slots.
macro_rules! markers {
    ($($name:ident: $kind:expr;)*) => {$(
        #[derive(Clone, Copy, PartialEq)]
        pub struct $name;
        stored_in_a_word! { $name: $kind, |_| $name, |_| 0; }
    )*};
}

markers! { Text: Kind::Text; }

pub(crate) mod structures {
    use super::{Datum, Kind, Stored, Structure};

    markers! {
        Expression: Kind::Expression;
        DiscreteIn: Kind::Structure(Structure::DiscreteIn);
        AnalogIn: Kind::Structure(Structure::AnalogIn);
        CoilOut: Kind::Structure(Structure::CoilOut);
        Scale: Kind::Structure(Structure::Scale);
        Matrix: Kind::Structure(Structure::Matrix);
        Program: Kind::Structure(Structure::Program);
        States: Kind::Structure(Structure::States);
        StateOutputs: Kind::Structure(Structure::StateOutputs);
        StateConfirms: Kind::Structure(Structure::StateConfirms);
    }
}

/// An enum with a name for each variant. The first is the default.
pub trait Named: Copy + PartialEq + 'static {
    const ALL: &'static [Self];
    const NAMES: &'static [&'static str];
    const MEANINGS: &'static [Meaning];
    fn position(self) -> usize;

    fn name(self) -> &'static str {
        Self::NAMES[self.position()]
    }
}

impl<T: Named> Stored for T {
    const KIND: Kind = Kind::Name(T::NAMES);
    const MEANINGS: &'static [Meaning] = <T as Named>::MEANINGS;
    fn load(datum: Datum) -> T {
        *T::ALL.get(datum.word() as usize).unwrap_or(&T::ALL[0])
    }
    fn save(self) -> Datum {
        Datum::Word(self.position() as u64)
    }
}

/// Any selection of a named enum's variants.
#[derive(Clone, Copy, PartialEq)]
pub struct Options<T>(u64, PhantomData<T>);

impl<T: Named> Options<T> {
    pub fn of(members: impl IntoIterator<Item = (T, bool)>) -> Options<T> {
        let word = members.into_iter().map(|(option, on)| u64::from(on) << option.position()).sum();
        Options(word, PhantomData)
    }

    pub fn has(self, option: T) -> bool {
        self.0 & (1 << option.position()) != 0
    }
}

impl<T: Named> Stored for Options<T> {
    const KIND: Kind = Kind::Options(T::NAMES);
    const MEANINGS: &'static [Meaning] = <T as Named>::MEANINGS;
    fn load(datum: Datum) -> Self {
        Options(datum.word(), PhantomData)
    }
    fn save(self) -> Datum {
        Datum::Word(self.0)
    }
}

/// A typed handle on a parameter of one type of block, such as `lsdo::OUT_D`.
#[derive(Clone, Copy)]
pub struct Param<T>(pub(crate) Key, &'static str, PhantomData<T>);

impl<T> Param<T> {
    pub(crate) const fn at(row: u16, name: &'static str) -> Param<T> {
        Param(Key { row, n: 0 }, name, PhantomData)
    }

    /// Gives the name without its number.
    pub const fn name(&self) -> &'static str {
        self.1
    }
}

/// A parameter that the block has once for each member of an axis.
#[derive(Clone, Copy)]
pub struct Numbered<T>(u16, &'static str, PhantomData<T>);

impl<T> Numbered<T> {
    pub(crate) const fn at(row: u16, name: &'static str) -> Numbered<T> {
        Numbered(row, name, PhantomData)
    }

    pub const fn name(&self) -> &'static str {
        self.1
    }

    pub const fn n(self, n: u16) -> Param<T> {
        Param(Key { row: self.0, n }, self.1, PhantomData)
    }

    /// The number of `key`, if it is one of these.
    pub(crate) fn number_of(self, key: Key) -> Option<u16> {
        (key.row == self.0).then_some(key.n)
    }
}

/// Declares enums whose variants have names. `=> MEANING` says how a name shows, and whether it alarms.
macro_rules! named {
    (@meaning) => { $crate::param::meaning::NORMAL };
    (@meaning $meaning:expr) => { $meaning };
    ($($(#[$meta:meta])* $visibility:vis enum $type:ident { $($variant:ident = $name:literal $(=> $meaning:expr)?),+ $(,)? })+) => {$(
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[allow(clippy::enum_variant_names)]
        $visibility enum $type { $($variant),+ }

        impl $crate::param::Named for $type {
            const ALL: &'static [Self] = &[$(Self::$variant),+];
            const NAMES: &'static [&'static str] = &[$($name),+];
            const MEANINGS: &'static [$crate::param::Meaning] = &[$($crate::param::named!(@meaning $($meaning)?)),+];
            fn position(self) -> usize {
                self as usize
            }
        }
    )+};
}

/// Declares `ROWS`, and a typed handle for each row. The doc comment is the row's help.
/// `after OTHER_ROWS;` continues a table that several blocks share.
macro_rules! parameters {
    (@handle $name:ident [$axis:expr] $type:ty) => {
        pub const $name: $crate::param::Numbered<$type> =
            $crate::param::Numbered::at(FIRST_ROW + RowIndex::$name as u16, stringify!($name));
    };
    (@handle $name:ident $type:ty) => {
        pub const $name: $crate::param::Param<$type> =
            $crate::param::Param::at(FIRST_ROW + RowIndex::$name as u16, stringify!($name));
    };
    ($(after $shared:expr;)? $($(#[doc = $help:literal])+ $name:ident $([$axis:expr])?: $type:ty = $row:expr;)+) => {
        #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
        enum RowIndex { $($name),+ }

        const FIRST_ROW: u16 = 0 $(+ $shared.len() as u16)?;

        $($crate::param::parameters!(@handle $name $([$axis])? $type);)+

        pub(crate) const ROWS: &[$crate::param::Row] = &[$(
            $row.called::<$type>(stringify!($name), concat!($($help),+))
                $(.per($axis))?
        ),+];
    };
}

pub(crate) use {named, parameters};
