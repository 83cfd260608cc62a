//! What is tripped now: what came first, and what stands in the way of a reset.

use firstout_logic::Bits;

use super::{
    badge::Badge,
    scene::{BlockView, Point, Scene},
    why::Steps,
};

pub struct Trip<'a> {
    pub block: BlockView<'a>,
    output: Point<'a>,
    first_out: Bits,
}

/// Every tripped output, in file order. A voter's trip shows through the effect behind it.
pub fn current<'a>(scene: &'a Scene<'a>) -> impl Iterator<Item = Trip<'a>> {
    scene.blocks().filter(|block| !block.is_voter()).flat_map(move |block| {
        let trips = scene.engine().trips(block.block);
        trips.map(move |(output, trip)| Trip { block, output: scene.point(output), first_out: trip.first_out })
    })
}

impl<'a> Trip<'a> {
    pub fn label(&self) -> String {
        self.output.parameter.subject()
    }

    pub fn href(&self) -> String {
        self.output.href()
    }

    pub fn state(&self) -> Badge {
        self.block.scene.engine().effect_state(self.output.parameter).into()
    }

    /// Empty where nothing was trapped, as after a start.
    pub fn first_out(&self) -> String {
        self.block.hold_cause().unwrap_or_else(|| self.block.block.labels(0, self.first_out))
    }

    pub fn why(&self) -> Steps<'a> {
        self.output.why()
    }
}
