//! A set of one-based numbers: causes, inputs, conditions.

use std::{fmt, ops};

const WORDS: usize = 4;

/// Numbers from 1 to [`Bits::MAX`]. Anything else is never a member.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Bits([u64; WORDS]);

impl Bits {
    pub const MAX: u16 = 256;
    pub const NONE: Bits = Bits([0; WORDS]);

    /// The set whose member `n` weighs `2^(n-1)`.
    pub(crate) fn from_weight(weight: u64) -> Bits {
        Bits([weight, 0, 0, 0])
    }

    pub(crate) fn weight(self) -> f64 {
        self.iter().map(|n| 2f64.powi(i32::from(n) - 1)).sum()
    }

    fn place(n: u16) -> Option<(usize, u64)> {
        (1..=Bits::MAX).contains(&n).then(|| (usize::from(n - 1) / 64, 1 << ((n - 1) % 64)))
    }

    pub fn contains(self, n: u16) -> bool {
        Bits::place(n).is_some_and(|(word, bit)| self.0[word] & bit != 0)
    }

    pub(crate) fn set(&mut self, n: u16, member: bool) {
        if let Some((word, bit)) = Bits::place(n) {
            self.0[word] = if member { self.0[word] | bit } else { self.0[word] & !bit };
        }
    }

    pub fn is_empty(self) -> bool {
        self == Bits::NONE
    }

    pub fn any(self) -> bool {
        !self.is_empty()
    }

    pub fn count(self) -> u16 {
        self.0.iter().map(|word| word.count_ones() as u16).sum()
    }

    /// Gives the members in rising order, with those in `first` before the rest.
    pub(crate) fn iter_leading_with(self, first: Bits) -> impl Iterator<Item = u16> {
        (self & first).iter().chain((self - first).iter())
    }

    pub fn lowest(self) -> Option<u16> {
        let (index, word) = self.0.into_iter().enumerate().find(|(_, word)| *word != 0)?;
        Some(index as u16 * 64 + word.trailing_zeros() as u16 + 1)
    }

    /// Members in rising order.
    pub fn iter(mut self) -> impl Iterator<Item = u16> {
        std::iter::from_fn(move || {
            let n = self.lowest()?;
            self.set(n, false);
            Some(n)
        })
    }

    fn combine(self, other: Bits, operation: impl Fn(u64, u64) -> u64) -> Bits {
        Bits(std::array::from_fn(|word| operation(self.0[word], other.0[word])))
    }
}

impl ops::BitAnd for Bits {
    type Output = Bits;
    fn bitand(self, other: Bits) -> Bits {
        self.combine(other, |a, b| a & b)
    }
}

impl ops::BitOr for Bits {
    type Output = Bits;
    fn bitor(self, other: Bits) -> Bits {
        self.combine(other, |a, b| a | b)
    }
}

impl ops::Sub for Bits {
    type Output = Bits;
    fn sub(self, other: Bits) -> Bits {
        self.combine(other, |a, b| a & !b)
    }
}

impl FromIterator<u16> for Bits {
    fn from_iter<I: IntoIterator<Item = u16>>(numbers: I) -> Bits {
        let mut bits = Bits::NONE;
        numbers.into_iter().for_each(|n| bits.set(n, true));
        bits
    }
}

impl fmt::Debug for Bits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}
