//! The journal as CSV or XLSX, streamed a page at a time.

use std::io;

use firstout_engineering::files::escape_formula;
use futures_util::{Stream, stream};
use serde::Deserialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::{
    Filter, MAX_PAGE, Page, Subset,
    chain::{self, COLUMNS, Head, Record},
    select,
    workbook::{Cell, Workbook},
};
use crate::storage::store::{self, Store};

#[derive(Clone, Copy, Default, Deserialize, clap::ValueEnum, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    #[default]
    Csv,
    Xlsx,
}

enum Encoder {
    Csv { has_header: bool },
    Xlsx(Box<Workbook>),
}

/// Exports the matching records up to the present head, which is returned too.
///
/// Every row has its hash; the first also has the head's, since a filtered export may not include the head itself.
pub async fn export(
    store: Store,
    filter: Filter,
    format: Format,
) -> sqlx::Result<(Head, impl Stream<Item = io::Result<Vec<u8>>> + Send + 'static)> {
    let head = chain::head(store.readers()).await?;
    let encoder = match format {
        Format::Csv => Encoder::Csv { has_header: false },
        Format::Xlsx => Encoder::Xlsx(Box::new(Workbook::new(headings().collect()))),
    };
    let page = Page { before: head.seq.saturating_add(1), ..Page::after(0, MAX_PAGE) };
    let start = Some((store, filter, page, head.hash.clone(), encoder));
    let chunks = stream::try_unfold(start, |state| async move {
        let Some((store, filter, page, head_hash, mut encoder)) = state else { return Ok(None) };
        let records: Vec<Record> = select(&store, Subset::ALL, &filter, page).await.map_err(store::io_error)?;
        let Some(last) = records.last() else { return Ok(Some((encoder.finish()?, None))) };
        let chunk = encoder.add(&records, &head_hash)?;
        Ok(Some((chunk, Some((store, filter, Page { after: last.seq, ..page }, String::new(), encoder)))))
    });
    Ok((head, chunks))
}

fn headings() -> impl Iterator<Item = &'static str> {
    COLUMNS.into_iter().chain(["hash", "head_hash"])
}

impl Encoder {
    fn add(&mut self, records: &[Record], head_hash: &str) -> io::Result<Vec<u8>> {
        let rows = records.iter().enumerate().map(|(row, record)| cells(record, if row == 0 { head_hash } else { "" }));
        match self {
            Encoder::Xlsx(workbook) => workbook.add(rows),
            Encoder::Csv { has_header } => {
                let mut csv = csv::Writer::from_writer(Vec::new());
                if !std::mem::replace(has_header, true) {
                    csv.write_record(headings())?;
                }
                for cell in rows {
                    csv.write_record(cell.map(|cell| match cell {
                        Cell::Number(digits) => digits.to_owned(),
                        Cell::Text(text) => escape_formula(text).into_owned(),
                    }))?;
                }
                csv.into_inner().map_err(csv::IntoInnerError::into_error)
            }
        }
    }

    fn finish(mut self) -> io::Result<Vec<u8>> {
        match self {
            Encoder::Xlsx(workbook) => workbook.finish(),
            Encoder::Csv { .. } => self.add(&[], ""),
        }
    }
}

fn cells<'a>(record: &'a Record, head_hash: &'a str) -> impl Iterator<Item = Cell<'a>> {
    let columns = COLUMNS.into_iter().zip(&record.cells).map(|(column, cell)| {
        let cell = cell.as_deref().unwrap_or_default();
        match matches!(column, "seq" | "scan" | "refers_to" | "from" | "to").then(|| serde_json::from_str(cell)) {
            Some(Ok(Value::Number(_))) => Cell::Number(cell),
            Some(Ok(Value::String(name))) => Cell::Text(name.into()),
            _ => Cell::Text(cell.into()),
        }
    });
    columns.chain([record.hash.as_str(), head_hash].map(|hash| Cell::Text(hash.into())))
}
