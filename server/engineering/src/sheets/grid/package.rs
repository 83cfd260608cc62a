//! The workbook as a zip of XML: its true size, and the few facts about a worksheet that calamine leaves out.

use std::io::{self, BufReader, Cursor, Read};

use quick_xml::events::{BytesStart, Event};
use zip::ZipArchive;

use super::{CellAddress, MAX_COLUMNS, MAX_UNPACKED_BYTES};

const MAX_PARTS: usize = 5_000;

pub struct Package<'b> {
    archive: ZipArchive<Cursor<&'b [u8]>>,
    /// Each worksheet's name and part.
    parts: Vec<(String, String)>,
}

#[derive(Default)]
pub struct Extras {
    pub hidden_rows: Vec<u32>,
    pub hidden_columns: std::collections::BTreeSet<u32>,
    /// Formulas that were saved without a result, and so would read as empty.
    pub uncalculated: Vec<CellAddress>,
}

pub fn too_large() -> String {
    format!("the workbook unpacks to more than the limit of {} MiB", MAX_UNPACKED_BYTES >> 20)
}

pub fn damaged(cause: impl std::fmt::Display) -> String {
    format!("this cannot be read as an .xlsx workbook ({cause}); open it and save it as .xlsx or CSV")
}

fn attribute(element: &BytesStart, name: &str) -> Option<String> {
    let found = element.attributes().flatten().find(|attribute| attribute.key.local_name().as_ref() == name)?;
    quick_xml::escape::unescape(&found.value).ok().map(String::from)
}

impl<'b> Package<'b> {
    /// Unpacks everything once and keeps none of it, because a zip's directory can understate its sizes.
    pub fn open(bytes: &'b [u8]) -> Result<Package<'b>, String> {
        let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
        if archive.len() > MAX_PARTS {
            return Err(format!("the workbook has more parts than the limit of {MAX_PARTS}"));
        }
        if archive.decompressed_size().is_some_and(|size| size > MAX_UNPACKED_BYTES.into()) {
            return Err(too_large());
        }
        let mut left = MAX_UNPACKED_BYTES;
        for index in 0..archive.len() {
            let mut part = archive.by_index(index).map_err(damaged)?.take(left + 1);
            left = left.checked_sub(io::copy(&mut part, &mut io::sink()).map_err(damaged)?).ok_or_else(too_large)?;
        }
        let mut package = Package { archive, parts: Vec::new() };
        let targets: std::collections::HashMap<_, _> =
            package.pairs("xl/_rels/workbook.xml.rels", "Relationship", ["Id", "Target"])?.into_iter().collect();
        for (name, id) in package.pairs("xl/workbook.xml", "sheet", ["name", "id"])? {
            let part = |target: &String| target.strip_prefix('/').map_or(format!("xl/{target}"), String::from);
            package.parts.extend(targets.get(&id).map(|target| (name, part(target))));
        }
        Ok(package)
    }

    fn visit(&mut self, part: &str, mut see: impl FnMut(&Event)) -> Result<(), String> {
        let mut reader = quick_xml::Reader::from_reader(BufReader::new(self.archive.by_name(part).map_err(damaged)?));
        reader.config_mut().expand_empty_elements = true;
        let mut buffer = Vec::new();
        loop {
            match reader.read_event_into(&mut buffer).map_err(damaged)? {
                Event::Eof => return Ok(()),
                event => see(&event),
            }
            buffer.clear();
        }
    }

    /// Two attributes of every `element` in a part.
    fn pairs(&mut self, part: &str, element: &str, [a, b]: [&str; 2]) -> Result<Vec<(String, String)>, String> {
        let mut pairs = Vec::new();
        self.visit(part, |event| {
            if let Event::Start(found) = event
                && found.local_name().as_ref() == element
            {
                pairs.extend(attribute(found, a).zip(attribute(found, b)));
            }
        })?;
        Ok(pairs)
    }

    pub fn extras(&mut self, worksheet: &str) -> Result<Extras, String> {
        let mut extras = Extras::default();
        let Some((_, part)) = self.parts.iter().find(|(name, _)| name == worksheet).cloned() else { return Ok(extras) };
        let is_hidden = |element: &BytesStart| matches!(attribute(element, "hidden").as_deref(), Some("1" | "true"));
        let index = |element: &BytesStart, name| attribute(element, name)?.parse::<u32>().ok()?.checked_sub(1);
        let mut cell = None::<BytesStart>;
        let mut has_formula = false;
        let mut in_value = false;
        let mut has_value = false;
        self.visit(&part, |event| match event {
            Event::Start(element) => match element.local_name().as_ref() {
                "row" if is_hidden(element) => extras.hidden_rows.extend(index(element, "r")),
                "col" if is_hidden(element) => {
                    if let Some((first, last)) = index(element, "min").zip(index(element, "max")) {
                        extras.hidden_columns.extend(first..=last.min(MAX_COLUMNS));
                    }
                }
                "c" => (cell, has_formula, has_value) = (Some(element.clone().into_owned()), false, false),
                "f" => has_formula = true,
                "v" => in_value = true,
                _ => {}
            },
            Event::Text(_) => has_value |= in_value,
            Event::End(element) => {
                in_value = false;
                // A formula whose result is the empty text says so with its type.
                if let Some(cell) = cell.take_if(|_| element.local_name().as_ref() == "c")
                    && has_formula
                    && !has_value
                    && attribute(&cell, "t").as_deref() != Some("str")
                {
                    extras.uncalculated.extend(attribute(&cell, "r").and_then(|at| at.parse::<CellAddress>().ok()));
                }
            }
            _ => {}
        })?;
        Ok(extras)
    }
}
