use std::io::{Cursor, Write};

use zip::{CompressionMethod, ZipWriter, write::SimpleFileOptions};

use super::*;

fn refusal(content: impl AsRef<[u8]>) -> String {
    read_text(content, &[]).err().unwrap()
}

#[test]
fn a_file_past_a_limit_is_refused_with_that_limit() {
    assert!(refusal(vec![b'x'; (16 << 20) + 1]).contains("limit of 16 MiB"));
    assert!(refusal(format!("{}\n", "x,".repeat(900)).repeat(600)).contains("limit of 500000"));
    assert!(refusal(format!("Tag,XV-1\nHS-1,{}", "x".repeat(40_000))).contains("cell B2 is longer"));
    let causes: String = (0..257).map(|n| format!("HS-{n},X\n")).collect();
    assert!(refusal(format!("Tag,XV-1\n{causes}")).contains("limit of 256 causes"));
}

#[test]
fn a_workbook_that_unpacks_past_the_limit_is_refused() {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    zip.start_file("xl/sharedStrings.xml", SimpleFileOptions::default().compression_method(CompressionMethod::Stored))
        .unwrap();
    zip.write_all(b"0123456789").unwrap();
    let mut bytes = zip.finish().unwrap().into_inner();
    let directory = bytes.windows(4).position(|mark| mark == b"PK\x01\x02").unwrap();
    bytes[directory + 24..directory + 28].copy_from_slice(&(1u32 << 30).to_le_bytes());
    assert!(refusal(bytes).contains("unpacks to more than the limit of 64 MiB"));
}

#[test]
fn a_far_off_stray_cell_is_named_and_can_be_skipped() {
    let path = fixture("stray-cell.xlsx");
    assert!(read(&path, &[]).err().unwrap().contains("cell XFD1048576 lies beyond the limit"));
    assert_eq!(read(&path, &["--skip", "1048576"]).unwrap().matrix.causes.len(), 5);
}

#[test]
fn a_workbook_that_is_cut_short_or_too_old_says_what_to_do() {
    let whole = fs::read(fixture("heater-project.xlsx")).unwrap();
    assert!(refusal(&whole[..whole.len() / 2]).contains("save it as .xlsx"));
    assert!(refusal([0xd0, 0xcf, 0x11, 0xe0, 0xa1]).contains("old .xls"));
}
