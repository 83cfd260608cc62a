use super::*;

#[test]
fn an_unknown_mark_is_reported_with_its_cell_and_the_option_that_maps_it() {
    let path = fixture("heater-unknown-mark.csv");
    let report = read(&path, &[]).err().unwrap();
    assert!(report.contains(":H4: error: `z`") && report.contains("--mark z=trip"), "{report}");
    let links = |mark| read(&path, &["--mark", mark]).unwrap().matrix.link_count();
    assert_eq!((links("z=trip"), links("z=none")), (14, 13));
}

#[test]
fn every_doubt_comes_in_one_run() {
    let report = read(&fixture("twelve-doubts.xlsx"), &[]).err().unwrap();
    assert_eq!(cells(&report), ["D2", "F2", "G2", "C3", "G3", "D4", "F4", "J4", "D5", "H5", "A6", "I6"]);
    assert!(report.lines().rev().skip(1).all(|line| line.contains(" --")), "{report}");
}

#[test]
fn each_kind_of_doubt_names_its_cell_and_yields_to_its_option() {
    let header = "Tag;Description;Voting;Trip;XV-1;XV-2";
    for (rows, cell, options) in [
        ("PT-1;Pressure;;3;X", "D2", ["--cell", "D2=> 3"]),
        ("PT-1;Pressure low low;;> 3;X", "D2", ["--cell", "D2=< 3"]),
        ("PT-1;Pressure high;;2,950;X", "D2", ["--decimal", "comma"]),
        ("PT-1;Pressure high;;3 / 5;X", "D2", ["--cell", "D2=5"]),
        ("PT-1;Pressure high;;;X", "D2", ["--cell", "D2=-"]),
        ("TT-1;Temperature below burner;;400;X", "D2", ["--cell", "D2=> 400"]),
        ("TT-1;Temperature of low NOx burner;;400;X", "D2", ["--cell", "D2=> 400"]),
        ("PT-1;High speed shaft oil pressure;;2;X", "D2", ["--cell", "D2=< 2"]),
        ("PT-1;Low side pressure;;2;X", "D2", ["--cell", "D2=> 2"]),
        ("TT-1;Loss of cooling flow;;90;X", "D2", ["--cell", "D2=> 90"]),
        ("PT-1;Pressure high;;HH;X\nPT-2;Pressure high;;3;X", "D2", ["--cell", "D2=> 3"]),
        ("PT-1;Pressure high;2oo3;3;X\nPT-1;Pressure low;;1;X", "C3", ["--cell", "C3=2oo3"]),
        ("HS-1;Stop;;;X\nHS-2;DELETED;;;X", "B3", ["--skip", "3"]),
        ("HS-1A/B;Stop;;;X", "C2", ["--cell", "C2=1oo2"]),
        ("HS-1A/B;Stop;2oo3;;X", "C2", ["--cell", "A2=HS-1A/B/C"]),
        ("HS-1A;Stop;1oo2;;X;\nHS-1B;Stop;1oo2;;X;X", "F3", ["--cell", "F2=X"]),
        ("HS-1;Stop;;;OPEN\nHS-2;Stop;;;CLOSE", "E3", ["--skip", "3"]),
        ("HS-1;Stop;;;X\n\n\n;Fire;;;X", "A5", ["--cell", "A5=BS-1"]),
        ("HS-1;Stop;;;X\nESD;Stop;;;PERMISSIVE", "E3", ["--mark", "permissive=none"]),
        ("HS-1;Stop;;;X;;X", "G2", ["--skip", "G"]),
        ("HS-1;Stop;;;X\n\nX = alarm only", "E2", ["--mark", "X=trip"]),
        ("HS-1;Stop;;;X1\n\nNote 1: after a 30 s delay", "E2", ["--mark", "X1=30s"]),
        ("HS-1;Stop;;;ENERGISE;X", "E2", ["--skip", "E"]),
        ("GD-1;Gas high;2oo3;20;X\nGD-2;Gas high;2oo3;20;X", "A3", ["--cell", "A3=GD-2A/B/C"]),
        ("HS-1;Stop;;;X\nTag;Description;Voting;Trip;XV-8;XV-9\nHS-2;Stop;;;X", "A3", ["--skip", "3-4"]),
    ] {
        let text = format!("{header}\n{rows}");
        let report = read_text(&text, &[]).err().unwrap_or_else(|| panic!("{rows} was read"));
        assert_eq!(cells(&report), [cell], "{report}");
        assert_eq!(read_text(&text, &options).err(), None);
    }
}

#[test]
fn columns_with_unknown_headings_are_mapped_by_letter_or_heading() {
    let text = "Kenmerk,Stemming,Waarde,XV-1\nPT-1,2oo3,> 3,X";
    assert!(read_text(text, &[]).err().unwrap().contains("--column B=tag"));
    assert_eq!(cells(&read_text(text, &["--column", "A=tag"]).err().unwrap()), ["B2", "C2"]);
    let sheet = read_text(text, &["--column", "A=tag", "--column", "stemming=voting", "--column", "C=limit"]).unwrap();
    assert_eq!((sheet.matrix.causes[0].voting(), sheet.matrix.causes[0].setting()), ("2oo3".into(), "> 3".into()));
}

#[test]
fn of_two_worksheets_with_a_matrix_neither_is_chosen_unasked() {
    let path = fixture("two-matrices.xlsx");
    assert!(read(&path, &[]).err().unwrap().contains("`Other` and `C&E` each hold a matrix"));
    assert_eq!(read(&path, &["--sheet", "other"]).unwrap().title, "two-matrices.xlsx[Other]");
    assert!(read(&path, &["--sheet", "Third"]).err().unwrap().contains("there are `Other` and `C&E`"));
}

#[test]
fn an_open_quote_does_not_swallow_the_rows_below_it() {
    let report = read_text("Tag,Description,XV-1\nHS-1,\"Stop,X\nHS-2,Stop,X\n", &[]).err().unwrap();
    assert!(report.contains("a quote opens in row 2"), "{report}");
}
