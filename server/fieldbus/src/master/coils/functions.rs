//! Which of the two Modbus functions a module's coils are written with.
//!
//! One coil is written with function 5 and several with 15. If one function fails, the other is used from then on. The
//! failed one is tried once more, on an Off that nothing waits for, because a single lost frame must not make every
//! later trip slower.

use crate::profile::Writes;
use crate::wire::Request;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::master) enum Function {
    /// Function 5.
    Single,
    /// Function 15.
    Multiple,
}

impl Function {
    pub fn of(request: &Request) -> Self {
        if matches!(request, Request::WriteCoil { .. }) { Self::Single } else { Self::Multiple }
    }

    pub fn only(self) -> Writes {
        if self == Self::Single { Writes::Single } else { Writes::Multiple }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Functions {
    /// What the module's profile allows.
    pub allowed: Writes,
    /// The function that failed last, unless it has worked since.
    avoided: Option<Function>,
    may_retry: bool,
}

impl Functions {
    pub fn new(allowed: Writes) -> Self {
        Self { allowed, avoided: None, may_retry: true }
    }

    pub fn count(&self) -> u8 {
        if self.allowed == Writes::Both { 2 } else { 1 }
    }

    /// Returns the other function, or the same one if the module has no other.
    pub fn other_than(&self, function: Function) -> Function {
        match (self.allowed, function) {
            (Writes::Single, _) | (Writes::Both, Function::Multiple) => Function::Single,
            (Writes::Multiple, _) | (Writes::Both, Function::Single) => Function::Multiple,
        }
    }

    pub fn usual(&self) -> Writes {
        self.avoided.map_or(self.allowed, |avoided| self.other_than(avoided).only())
    }

    pub fn worked(&mut self, function: Function) {
        if self.avoided == Some(function) {
            *self = Self::new(self.allowed);
        }
    }

    pub fn failed(&mut self, function: Function, for_good: bool) {
        self.avoided = Some(function).filter(|_| self.allowed == Writes::Both);
        self.may_retry &= !for_good;
    }

    /// Allows another retry, because a module that was absent has shown nothing about its functions.
    pub fn module_lost(&mut self) {
        self.may_retry = true;
    }

    pub fn awaits_retry(&self) -> bool {
        self.may_retry && self.avoided.is_some()
    }

    pub fn take_retry(&mut self) -> Option<Function> {
        self.avoided.filter(|_| std::mem::take(&mut self.may_retry))
    }
}
