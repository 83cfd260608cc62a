//! A plant as a cause-and-effect sheet that imports back, with a list of what the sheet cannot say.

mod comparison;
mod omissions;
mod table;
mod trace;
mod workbook;

use std::sync::Arc;

use firstout_logic::{
    Block,
    BlockKind::*,
    Category, Engine, Millis, Parameter, Plant, Slot,
    blocks::{dcc, edc, lscem, lsdo, lsmon},
};

use self::{
    table::ExportTable,
    trace::{CauseTracer, TripPath},
};
use super::{
    bench::{command, trips_at_one},
    matrix::{Cause, CauseLink, Effect, Matrix},
};

/// These are four times the limits of `import`, because a plant may have several matrices.
const MAX_CAUSES: usize = 1024;
const MAX_EFFECTS: usize = 512;

pub struct Export {
    pub matrix: Matrix,
    pub omissions: Vec<String>,
    fingerprint: String,
}

/// A row of the sheet, and what it stands for in the plant.
struct ExportRow {
    cause: Cause,
    origin: Slot,
    entry: Option<Slot>,
}

/// Every output, and then each effect of the logic that nothing is wired to yet, with the name of its column.
pub fn outputs(plant: &Plant) -> Vec<(String, Parameter<'_>)> {
    let coils = plant.outputs().map(|block| (block.tag.clone(), block.param(lsdo::OUT_D)));
    let is_loose = |output: &Parameter| {
        let block = output.block();
        let has_causes = match block.kind.id {
            Lscem => output.is_one_of(lscem::EFFECT) && block.links(output.number()).any(),
            Lsmon => output.is_one_of(lsmon::OUT_D) && block.links(output.number()).any(),
            Edc => output.is_one_of(edc::OUT_D),
            Dcc => output.is(dcc::I_OUT_D) && block.size(dcc::INTERLOCKS) > 0,
            _ => block.kind.category == Category::Effect && output.is_main_output(),
        };
        has_causes && plant.readers(output.slot()).next().is_none()
    };
    let name = |output: Parameter| match output.number() {
        0 => output.block().tag.clone(),
        _ => format!("{}-{}", output.block().tag, output.name()),
    };
    let loose = plant.blocks().iter().flat_map(Block::parameters).filter(is_loose);
    coils.chain(loose.map(|output| (name(output), output))).collect()
}

/// Whether an output is on while tripped.
pub fn energises_to_trip(engine: &Engine, output: Parameter) -> bool {
    command(engine, output).is_some_and(|source| trips_at_one(engine, source.block()))
}

impl Export {
    pub fn of(plant: &Arc<Plant>) -> Result<Export, String> {
        let engine = Engine::new(plant.clone());
        let mut tracer = CauseTracer::new(&engine);
        let mut rows = Vec::new();
        let mut effects = Vec::new();
        for (tag, output) in outputs(plant) {
            let level = energises_to_trip(&engine, output);
            let paths = command(&engine, output).map(|_| tracer.paths(output, level)).unwrap_or_default();
            let effect = effect(&engine, tag, output, &paths);
            if effect.self_resetting && paths.iter().any(|path| path.latches) {
                tracer.omissions.insert(format!("{} needs a reset after some of its causes only", effect.tag));
            }
            for path in paths {
                add(
                    &mut rows,
                    CauseLink { effect: effects.len(), delay: Millis(path.delay.0.saturating_sub(effect.delay.0)) },
                    path,
                );
            }
            effects.push(effect);
            if effects.len() > MAX_EFFECTS || rows.len() > MAX_CAUSES {
                return Err(format!(
                    "the plant is larger than a sheet's limit of {MAX_CAUSES} causes by {MAX_EFFECTS} effects"
                ));
            }
        }
        if rows.is_empty() {
            let why = tracer.omissions.iter().map(|omission| format!("; {omission}")).collect::<String>();
            return Err(format!("the plant has no cause that trips an effect in a way that a matrix can say{why}"));
        }
        rows.sort_by_key(|row| (row.entry.is_none(), row.entry, row.origin));
        add_unlinked(&mut rows, &mut tracer);
        let causes = rows.into_iter().map(|row| row.cause).collect();
        Ok(Export {
            matrix: Matrix { name: plant.name.clone(), causes, effects, transposed: false },
            omissions: tracer.omissions.into_iter().chain(omissions::of(&engine, &tracer.followers)).collect(),
            fingerprint: plant.fingerprint.clone(),
        })
    }

    pub fn to_csv(&self) -> Result<Vec<u8>, String> {
        ExportTable::of(self).to_csv().map_err(|cause| cause.to_string())
    }

    pub fn to_xlsx(&self) -> Result<Vec<u8>, String> {
        workbook::write(self, &ExportTable::of(self)).map_err(|cause| cause.to_string())
    }
}

fn effect(engine: &Engine, tag: String, output: Parameter, paths: &[TripPath]) -> Effect {
    let block = output.block();
    let source = command(engine, output).filter(|source| source.is_one_of(lscem::EFFECT));
    let in_matrix = source.map(|source| source.block().param(lscem::DESC_EFFECT.n(source.number())));
    let own = block.try_param(lsmon::DESC_OUT.n(output.number())).map_or(block.description.as_str(), Parameter::text);
    let matrix_delay = source.map(|source| engine.get(source.block(), lscem::DELAY_TIME.n(source.number())));
    let timer_delay = paths.iter().map(|path| path.delay_after_latch).min();
    let described = in_matrix.map(Parameter::text).filter(|text| !text.is_empty() && *text != tag);
    Effect {
        description: described.unwrap_or(own).to_owned(),
        area: block.area.clone(),
        delay: Millis(matrix_delay.unwrap_or_default().0 + timer_delay.unwrap_or_default().0),
        self_resetting: paths.iter().any(|path| !path.latches),
        energises: energises_to_trip(engine, output).then(Default::default),
        outputs: vec![tag.clone()],
        tag,
        ..Effect::default()
    }
}

fn add(rows: &mut Vec<ExportRow>, link: CauseLink, path: TripPath) {
    let is_same = |row: &ExportRow| {
        row.origin == path.origin && row.cause.trip == path.cause.trip && row.cause.delay == path.cause.delay
    };
    let index = rows
        .iter()
        .position(|row| is_same(row) && (row.entry == path.entry || row.entry.is_none() || path.entry.is_none()));
    let index = index.unwrap_or_else(|| {
        rows.push(ExportRow { cause: path.cause, origin: path.origin, entry: path.entry });
        rows.len() - 1
    });
    let links = &mut rows[index].cause.links;
    match links.last_mut() {
        // Of two paths to one output, the quicker trips it.
        Some(last) if last.effect == link.effect => last.delay = last.delay.min(link.delay),
        _ => links.push(link),
    }
}

/// Voters and switches that nothing reads are causes with no marks. Each goes where its block stands in the file.
fn add_unlinked(rows: &mut Vec<ExportRow>, tracer: &mut CauseTracer) {
    let plant = tracer.engine.plant();
    let causes = plant.blocks().iter().filter(|block| block.kind.category == Category::Voter || block.is(Lsdi));
    let unread = causes.filter_map(Block::main_output).filter(|output| plant.readers(output.slot()).next().is_none());
    for output in unread.take(MAX_CAUSES) {
        for path in tracer.paths(output, trips_at_one(tracer.engine, output.block())) {
            let place = rows.iter().position(|row| row.origin > path.origin).unwrap_or(rows.len());
            rows.insert(place, ExportRow { cause: path.cause, origin: path.origin, entry: None });
        }
    }
}
