//! Which of the two Modbus functions a module's coils are written with.
//!
//! One coil takes function 5 and several take 15, until one of them fails. The other is then used, and the one that
//! failed is tried once more with an Off that nothing waits for: a single lost frame must not make every trip slower.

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
    /// The last to fail, unless it has worked since.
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

    /// The same one, for a module that has no other.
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

    /// A failure of a module that is not there says nothing about its functions.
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
