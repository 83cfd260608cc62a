//! An XLSX file that is streamed as it is written. A spreadsheet library would hold all of it until the end.

use std::{
    borrow::Cow,
    fmt::Write as _,
    io::{self, Write},
    sync::mpsc::{Receiver, Sender, channel},
};

use zip::{
    CompressionMethod, ZipWriter,
    write::{SimpleFileOptions, StreamWriter},
};

/// A spreadsheet shows 1,048,576 rows at most, so a longer export goes on in further sheets.
const ROWS_PER_SHEET: u32 = 1_000_000;
const MAX_CELL_CHARS: usize = 32_767;
const XML: &str = r#"<?xml version="1.0" encoding="UTF-8" standalone="yes"?>"#;
const SCHEMAS: &str = "http://schemas.openxmlformats.org";
const SPREADSHEET: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml";

pub enum Cell<'a> {
    Number(&'a str),
    /// Always stored as a string, so never run as a formula.
    Text(Cow<'a, str>),
}

struct ChunkSender(Sender<Vec<u8>>);

impl Write for ChunkSender {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // Nobody listens once a download has been abandoned.
        _ = self.0.send(bytes.to_vec());
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub struct Workbook {
    zip: ZipWriter<StreamWriter<ChunkSender>>,
    written: Receiver<Vec<u8>>,
    headings: Vec<&'static str>,
    sheets: u32,
    rows: u32,
}

impl Workbook {
    pub fn new(headings: Vec<&'static str>) -> Workbook {
        let (sender, written) = channel();
        Workbook { zip: ZipWriter::new_stream(ChunkSender(sender)), written, headings, sheets: 0, rows: 0 }
    }

    /// Gives the bytes of the file that are ready.
    pub fn add<'a>(&mut self, rows: impl Iterator<Item = impl Iterator<Item = Cell<'a>>>) -> io::Result<Vec<u8>> {
        for cells in rows {
            if self.sheets == 0 || self.rows == ROWS_PER_SHEET {
                self.begin_sheet()?;
            }
            self.rows += 1;
            self.zip.write_all(row(cells).as_bytes())?;
        }
        Ok(self.written.try_iter().flatten().collect())
    }

    fn begin_part(&mut self, name: &str, xml: String) -> io::Result<()> {
        let options = SimpleFileOptions::default().compression_method(CompressionMethod::Deflated);
        self.zip.start_file(name, options.compression_level(Some(2)))?;
        write!(self.zip, "{XML}{xml}")
    }

    fn begin_sheet(&mut self) -> io::Result<()> {
        if self.sheets > 0 {
            self.end_sheet()?;
        }
        (self.sheets, self.rows) = (self.sheets + 1, 0);
        let headings = row(self.headings.iter().map(|heading| Cell::Text((*heading).into())));
        let frozen = r#"<sheetViews><sheetView workbookViewId="0"><pane ySplit="1" topLeftCell="A2" state="frozen"/></sheetView></sheetViews>"#;
        let widths = r#"<cols><col min="2" max="2" width="25"/><col min="5" max="5" width="25"/><col min="6" max="6" width="70"/></cols>"#;
        let xml =
            format!(r#"<worksheet xmlns="{SCHEMAS}/spreadsheetml/2006/main">{frozen}{widths}<sheetData>{headings}"#);
        self.begin_part(&format!("xl/worksheets/sheet{}.xml", self.sheets), xml)
    }

    fn end_sheet(&mut self) -> io::Result<()> {
        self.zip.write_all(b"</sheetData></worksheet>")
    }

    /// Gives the rest of the file.
    pub fn finish(mut self) -> io::Result<Vec<u8>> {
        if self.sheets == 0 {
            self.begin_sheet()?;
        }
        self.end_sheet()?;
        let office = format!("{SCHEMAS}/officeDocument/2006/relationships");
        let each = |line: &dyn Fn(u32) -> String| (1..=self.sheets).map(line).collect::<String>();
        let link =
            |n, kind, target: &str| format!(r#"<Relationship Id="r{n}" Type="{office}/{kind}" Target="{target}"/>"#);
        let links = |list: String| {
            format!(r#"<Relationships xmlns="{SCHEMAS}/package/2006/relationships">{list}</Relationships>"#)
        };
        let typed = |part: &str, kind| {
            format!(r#"<Override PartName="/xl/{part}.xml" ContentType="{SPREADSHEET}.{kind}+xml"/>"#)
        };
        let sheets = each(&|n| format!(r#"<sheet name="Journal {n}" sheetId="{n}" r:id="r{n}"/>"#));
        let types = typed("workbook", "sheet.main") + &each(&|n| typed(&format!("worksheets/sheet{n}"), "worksheet"));
        let rels =
            r#"<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>"#;
        let parts = [
            (
                "xl/workbook.xml",
                format!(
                    r#"<workbook xmlns="{SCHEMAS}/spreadsheetml/2006/main" xmlns:r="{office}"><sheets>{sheets}</sheets></workbook>"#
                ),
            ),
            ("xl/_rels/workbook.xml.rels", links(each(&|n| link(n, "worksheet", &format!("worksheets/sheet{n}.xml"))))),
            ("_rels/.rels", links(link(1, "officeDocument", "xl/workbook.xml"))),
            (
                "[Content_Types].xml",
                format!(r#"<Types xmlns="{SCHEMAS}/package/2006/content-types">{rels}{types}</Types>"#),
            ),
        ];
        for (name, xml) in parts {
            self.begin_part(name, xml)?;
        }
        self.zip.finish()?;
        Ok(self.written.try_iter().flatten().collect())
    }
}

fn row<'a>(cells: impl Iterator<Item = Cell<'a>>) -> String {
    let mut xml = String::from("<row>");
    for cell in cells {
        match cell {
            Cell::Number(digits) => _ = write!(xml, "<c><v>{digits}</v></c>"),
            Cell::Text(text) if text.is_empty() => xml.push_str("<c/>"),
            Cell::Text(text) => {
                xml.push_str(r#"<c t="inlineStr"><is><t xml:space="preserve">"#);
                escape(&text, &mut xml);
                xml.push_str("</t></is></c>");
            }
        }
    }
    xml + "</row>"
}

/// XML cannot hold most control characters. The format writes them as `_xHHHH_`, so text like that needs escaping too.
fn escape(text: &str, xml: &mut String) {
    for (at, letter) in text.char_indices().take(MAX_CELL_CHARS) {
        match letter {
            '&' => xml.push_str("&amp;"),
            '<' => xml.push_str("&lt;"),
            '>' => xml.push_str("&gt;"),
            '_' if text[at..].starts_with("_x") && text.as_bytes().get(at + 6) == Some(&b'_') => {
                xml.push_str("_x005F_")
            }
            '\0'..='\x08' | '\x0b'..='\x1f' | '\u{fffe}' | '\u{ffff}' => {
                _ = write!(xml, "_x{:04X}_", u32::from(letter))
            }
            _ => xml.push(letter),
        }
    }
}
