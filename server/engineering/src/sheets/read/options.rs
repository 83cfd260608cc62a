//! What the user can say about a sheet. `import` and `verify` take the same options.

use clap::ValueEnum;

use super::{heading::Field, marks::MarkOption};
use crate::{
    replay::DecimalMark,
    sheets::grid::{CellAddress, RowsOrColumns},
};

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Reading the sheet")]
pub struct SheetOptions {
    /// The worksheet, where several hold a matrix
    #[arg(long, value_name = "NAME")]
    pub sheet: Option<String>,
    /// What a column holds, by its letter or heading: B=tag, "Trip at=limit"
    #[arg(long, value_name = "COLUMN=FIELD", value_parser = column)]
    pub column: Vec<(String, Field)>,
    /// What a mark means: T=trip, P=none, or a trip after a delay, OnT1=5s
    #[arg(long, value_name = "MARK=MEANING", allow_hyphen_values = true)]
    pub mark: Vec<MarkOption>,
    /// Read TEXT in place of a cell: "D7=> 3.5"
    #[arg(long, value_name = "CELL=TEXT", value_parser = cell)]
    pub cell: Vec<(CellAddress, String)>,
    /// Leave out rows or columns: 12, 20-25, G
    #[arg(long, value_name = "LINES", value_delimiter = ',')]
    pub skip: Vec<RowsOrColumns>,
    /// The decimal mark, where the numbers leave it open
    #[arg(long, value_enum)]
    pub decimal: Option<DecimalMark>,
}

fn column(text: &str) -> Result<(String, Field), String> {
    let read =
        |(column, field): (&str, &str)| Some((column.trim().to_owned(), Field::from_str(field.trim(), true).ok()?));
    text.rsplit_once('=').and_then(read).ok_or_else(|| {
        let fields = Field::value_variants().iter().map(|field| field.name());
        format!("expected COLUMN=FIELD, where FIELD is {}", firstout_logic::words::list(fields, "or"))
    })
}

fn cell(text: &str) -> Result<(CellAddress, String), &'static str> {
    let (at, text) = text.split_once('=').ok_or("expected CELL=TEXT")?;
    Ok((at.trim().parse()?, text.to_owned()))
}
