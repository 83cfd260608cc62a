//! The live matrix of an LSCEM or an LSMON: causes down, effects across.

use askama::Template;
use firstout_logic::{
    Bits, BlockId, BlockKind,
    blocks::{lscem, voter::analog},
};

use super::{
    badge::{Badge, Class, Tone},
    layout::{Content, Section},
    scene::{BlockView, Member, Point},
};

/// With up to this many effects, there is room for their states in words.
const FEW_COLUMNS: usize = 6;
/// `matrix-large.css` has a width for each span up to this.
const WIDEST_GAP: usize = 8;

#[derive(Template)]
#[template(path = "pages/matrix.html")]
pub struct Matrix<'a> {
    b: BlockView<'a>,
    others: Vec<BlockView<'a>>,
    nouns: (&'static str, &'static str),
    is_large: bool,
    columns: Vec<Column<'a>>,
    rows: Vec<Row<'a>>,
}

struct Column<'a> {
    member: Member<'a>,
    state: Badge,
    force: Option<Badge>,
    /// The tags of the outputs that the effect drives.
    drives: String,
    is_selected: bool,
    links: Bits,
    active: Bits,
    first_out: Bits,
}

struct Row<'a> {
    member: Member<'a>,
    source: Option<Point<'a>>,
    state: Badge,
    doubt: Option<Badge>,
    /// What the cause's voter shows before it trips: a pre-trip, a bypass, a delay.
    notes: Vec<Badge>,
    is_first_out: bool,
    is_selected: bool,
    cells: Vec<Cell>,
}

enum Cell {
    /// This many columns without a link.
    Gap(usize),
    Link,
    /// A link that is not at rest: its class, and what a screen reader says.
    Mark(&'static str, &'static str),
}

/// Joins neighbouring gaps, which leaves a browser a fraction of the cells to parse and draw.
fn with_gaps_joined(cells: impl Iterator<Item = Cell>, widest: usize) -> Vec<Cell> {
    let mut joined = Vec::new();
    for cell in cells {
        match (joined.last_mut(), cell) {
            (Some(Cell::Gap(span)), Cell::Gap(more)) if *span + more <= widest => *span += more,
            (_, cell) => joined.push(cell),
        }
    }
    joined
}

impl Column<'_> {
    fn is_delayed(&self) -> bool {
        self.member.of.is(BlockKind::Lscem) && self.member.p(lscem::STATE).is(lscem::State::Delayed)
    }

    fn is_abnormal(&self) -> bool {
        self.state.tone.is_abnormal() || self.force.is_some()
    }

    fn cell(&self, row: u16, masked: Bits) -> Cell {
        match (self.first_out.contains(row), self.active.contains(row)) {
            _ if !self.links.contains(row) => Cell::Gap(1),
            (true, true) => Cell::Mark("first active", "first out, active"),
            (true, false) => Cell::Mark("first", "first out, cleared"),
            (_, true) if self.force.is_some() && !self.state.tone.is_abnormal() => {
                Cell::Mark("latent", "active, overridden by a force")
            }
            (_, true) if self.state.tone == Tone::Warning => Cell::Mark("delayed", "active, delayed"),
            (_, true) => Cell::Mark("active", "active"),
            _ if masked.contains(row) => Cell::Mark("masked", "masked"),
            _ => Cell::Link,
        }
    }
}

impl Row<'_> {
    fn is_abnormal(&self) -> bool {
        self.state.tone.is_abnormal() || self.doubt.is_some() || self.is_first_out || !self.notes.is_empty()
    }
}

impl<'a> Matrix<'a> {
    /// `selected` is the block whose faceplate is open, and `effect` the effect that it shows.
    pub fn content(b: BlockView<'a>, selected: Option<BlockId>, effect: Option<u16>) -> askama::Result<Content> {
        let column = |member: Member<'a>| {
            let driven = member.signal().readers();
            Column {
                member,
                state: member.column_state(),
                force: member.force(),
                is_selected: effect == Some(member.n) || driven.iter().any(|block| Some(block.block.id) == selected),
                drives: driven.iter().map(|block| block.block.tag.as_str()).collect::<Vec<_>>().join(" "),
                links: b.block.links(member.n),
                active: member.active(),
                first_out: member.first_out(),
            }
        };
        let columns: Vec<Column> = b.members(1).into_iter().map(column).collect();
        let is_large = columns.len() > FEW_COLUMNS;
        let widest_gap = if is_large { WIDEST_GAP } else { 1 };
        let masked = b.masked();
        let first_outs = columns.iter().fold(Bits::NONE, |all, column| all | column.first_out);
        let row = |member: Member<'a>| {
            let (signal, source) = (member.signal(), member.signal().source());
            let voter = source.as_ref().map(Point::owner).filter(|block| block.is_voter());
            let state = member.row_state();
            let is_active = state.tone == Tone::Trip;
            let is_note = |badge: &Badge| !is_active && badge.tone != Tone::Trip && signal.status.is_good();
            Row {
                member,
                state,
                doubt: signal.doubt().filter(|_| b.is(BlockKind::Lscem) || signal.is_connected()),
                notes: voter.map(BlockView::abnormal).unwrap_or_default().into_iter().filter(is_note).collect(),
                is_first_out: first_outs.contains(member.n),
                is_selected: source.as_ref().is_some_and(|source| Some(source.owner().block.id) == selected),
                cells: with_gaps_joined(columns.iter().map(|column| column.cell(member.n, masked)), widest_gap),
                source,
            }
        };
        let rows = b.members(0).into_iter().map(row).collect();
        let nouns = if b.is(BlockKind::Lscem) { ("Cause", "Effect") } else { ("Input", "Output") };
        let others = b.scene.blocks().filter(|block| block.block.has_matrix()).collect();
        Content::of(
            Section::Matrix,
            format!("{} matrix", b.block.tag),
            &Matrix { b, others, nouns, is_large, columns, rows },
        )
    }
}
