//! What is tripped now: what came first, and what stands in the way of a reset.

use firstout_logic::Bits;

use super::{
    badge::Badge,
    scene::{BlockView, Scene},
    why::Steps,
};

pub struct Trip<'a> {
    pub block: BlockView<'a>,
    /// The effect or output, in a block that has several.
    column: Option<u16>,
}

/// Effects, monitor outputs and interlocks that are not normal, and outputs that hold themselves Off. In file order.
pub fn current<'a>(scene: &'a Scene<'a>) -> impl Iterator<Item = Trip<'a>> {
    scene.blocks().flat_map(|block| {
        let columns = block
            .block
            .members(1)
            .filter(move |n| block.has_matrix() && block.member(1, *n).column_state().tone.is_abnormal());
        let whole = match block.block.kind.name {
            "LSEFFECT" => !block.p("STATE").is("Normal"),
            "DCC" => !block.p("I_OUT_D").is_on(),
            "LSDO" => (block.p("CAS_IN_D").is_on() && !block.p("OUT_D").is_on()) || block.hold_cause().is_some(),
            _ => false,
        };
        columns.map(Some).chain(whole.then_some(None)).map(move |column| Trip { block, column })
    })
}

impl<'a> Trip<'a> {
    pub fn label(&self) -> String {
        self.column.map_or_else(|| self.block.block.title().to_owned(), |n| self.block.member(1, n).label())
    }

    pub fn href(&self) -> String {
        self.column.map_or_else(|| self.block.href(), |n| self.block.member(1, n).output().href())
    }

    pub fn state(&self) -> Badge {
        self.column.map_or_else(|| self.block.standing().swap_remove(0), |n| self.block.member(1, n).column_state())
    }

    /// Empty where nothing was trapped, as after a start.
    pub fn first_out(&self) -> String {
        let causes = match (self.column, self.block.block.kind.name) {
            (Some(n), _) => self.block.member(1, n).first_out(),
            (_, "LSEFFECT") => self.block.p("FIRST_OUT").bits(),
            (_, "LSDO") => return self.block.hold_cause().unwrap_or_default(),
            (_, "DCC") => self.block.p("I_FIRST_OUT").bits(),
            _ => Bits::NONE,
        };
        self.block.block.labels(0, causes)
    }

    pub fn why(&self) -> Steps<'a> {
        match self.column {
            Some(n) => self.block.member(1, n).output().why(),
            None if self.block.is("DCC") => self.block.p("I_OUT_D").why(),
            None => self.block.why(),
        }
    }
}
