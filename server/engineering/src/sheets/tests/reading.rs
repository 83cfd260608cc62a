use firstout_logic::Millis;
use serde_json::Value;

use super::*;
use crate::sheets::read::tags;

fn assert_is_the_heater(path: &Path) {
    let expected: Value = serde_json::from_slice(&fs::read(fixture("heater.expected.json")).unwrap()).unwrap();
    let found = read(path, &[]).unwrap_or_else(|report| panic!("{report}")).matrix.to_json();
    for list in ["causes", "effects"] {
        let expected = expected[list].as_array().unwrap();
        let found = found[list].as_array().unwrap();
        assert_eq!(found.len(), expected.len(), "{list} of {}", path.display());
        for (expected, found) in expected.iter().zip(found) {
            for (key, value) in expected.as_object().unwrap() {
                assert_eq!(&found[key], value, "{key} of {found} in {}", path.display());
            }
        }
    }
}

#[test]
fn one_matrix_reads_the_same_however_it_is_laid_out_and_saved() {
    let layouts: Vec<PathBuf> = fs::read_dir(fixture("layouts")).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(layouts.len() > 20);
    let saved = ["heater.csv", "heater-windows.csv", "heater-project.xlsx"].map(fixture);
    saved.iter().chain(&layouts).for_each(|path| assert_is_the_heater(path));
}

#[test]
fn tab_separated_utf_16_is_read() {
    let text = format!("\u{feff}{}", fs::read_to_string(fixture("heater.csv")).unwrap().replace(',', "\t"));
    let bytes: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    with_file("heater.txt", bytes, assert_is_the_heater);
}

#[test]
fn a_tag_cell_may_name_its_sensors_in_any_usual_way() {
    for (cell, expected) in [
        ("PT-101A/B/C", "PT-101A PT-101B PT-101C"),
        ("PT 101 (A, B)", "PT-101A PT-101B"),
        ("PT-101A to C", "PT-101A PT-101B PT-101C"),
        ("PT-101A\nPT-101B", "PT-101A PT-101B"),
        ("XV-\n102", "XV-102"),
        ("GD-101/102/03", "GD-101 GD-102 GD-103"),
        ("10-PT-101-A/B", "10-PT-101-A 10-PT-101-B"),
        ("PT-101 - High pressure", "PT-101"),
        ("CLOSE XV-101 (note 3)", "XV-101"),
    ] {
        assert_eq!(tags::parse(cell).unwrap().tags.join(" "), expected, "{cell}");
    }
    for cell in ["LSH/LSL-101", "PT-101/B", "XV-1\n02", "PT-1A/A"] {
        assert!(tags::parse(cell).is_err(), "{cell}");
    }
}

#[test]
fn a_limit_takes_its_direction_from_sign_words_or_tag() {
    for (row, expected) in [
        ("PT-1,Pressure,≥ 3.5 bar", "> 3.5 bar"),
        ("PT-1,Pressure,LL -0.5 barg", "< -0.5 barg"),
        ("LT-1,Level,80 % (HH)", "> 80 %"),
        ("FT-1,Flow low,12 m3/h", "< 12 m3/h"),
        ("FT-1,Flow high,5 L/min", "> 5 L/min"),
        ("LSLL-1,High pressure separator level,15", "< 15"),
        ("PT-1,Low pressure separator pressure high,4", "> 4"),
        ("ST-1,Overspeed,12 000 rpm", "> 12000 rpm"),
        ("PT-1,Pressure > 7 bar,", "> 7 bar"),
        ("HS-1,Stop,INITIATED", ""),
        ("LSHH-1,Level,HH,X\nPT-1,Pressure,> 3", ""),
        ("FT-1,Loss of feed flow,12", "< 12"),
        ("FT-1,No flow,1", "< 1"),
        ("PT-1,Low lube oil pressure,2", "< 2"),
        ("PT-1,Pressure below the limit,2", "< 2"),
        ("ST-1,Turbine over speed,9", "> 9"),
        ("TT-1,Temperature high zone 2,90", "> 90"),
        ("TT-1,Temperature below burner high,90", "> 90"),
    ] {
        assert_eq!(sheet(format!("Tag,Service,Setpoint,XV-1\n{row},X")).matrix.causes[0].setting(), expected, "{row}");
    }
}

#[test]
fn rows_of_one_group_vote_together_even_when_apart() {
    let matrix = sheet(
        "Tag,Voting,Trip,Group,XV-1,XV-2\nGD-1,2oo2,> 20,A,X,\nGD-7,1oo1,> 40,B,,X\nGD-2,2oo2,> \
         20,A,X,\nGD-8,1oo1,> 40,B,,X",
    )
    .matrix;
    let sensors: Vec<String> = matrix.causes.iter().map(|cause| cause.sensors.join(" ")).collect();
    assert_eq!(sensors, ["GD-1 GD-2", "GD-7", "GD-8"]);
}

#[test]
fn delays_are_read_for_causes_effects_and_single_marks() {
    let matrix = sheet(",Delay (s),5,\nTag,Delay (ms),XV-1,XV-2\nHS-1,500,X 3 s,OnT1\n\nOnT1 = On after 1 min").matrix;
    assert_eq!((matrix.causes[0].delay, matrix.effects[0].delay), (Millis(500), Millis(5000)));
    assert_eq!(matrix.causes[0].link_delays(), [Millis(3000), Millis(60_000)]);
}

#[test]
fn coded_effects_take_their_descriptions_from_the_key() {
    let matrix =
        sheet("Tag,Description,E01,E02\nHS-1,Stop,X,X\n\nE01,Close the fuel valve\nE02 = Stop the pump").matrix;
    let effects: Vec<_> =
        matrix.effects.iter().map(|effect| format!("{} {}", effect.tag, effect.description)).collect();
    assert_eq!((effects.join("; ").as_str(), matrix.causes.len()), ("E01 Close the fuel valve; E02 Stop the pump", 1));
}

#[test]
fn a_matrix_with_no_tags_gets_names_from_its_words() {
    let sheet = sheet("Cause,Close fuel valve,Stop pump\nHigh pressure,X,\nEmergency stop,X,X");
    assert_eq!(
        (sheet.matrix.causes[1].tag.as_str(), sheet.matrix.effects[1].tag.as_str()),
        ("Emergency-stop", "Stop-pump")
    );
    assert_eq!(sheet.notes.len(), 4);
}

#[test]
fn what_is_hidden_is_never_passed_over_in_silence() {
    let notes =
        |name: &str| read(&fixture(name), &[]).unwrap().notes.iter().map(ToString::to_string).collect::<String>();
    assert!(notes("layouts/hidden-row-and-column.xlsx").contains("row 3 is hidden"));
    assert!(notes("layouts/seventh-of-twenty-worksheets.xlsx").contains("hidden worksheet `Old`"));
}

#[test]
fn an_effect_keeps_its_column_whatever_words_stand_over_it() {
    for words in ["Open bypass valve", "SIL 2", "Fire system", "Test header", "Notes", "Delay timer", "Trip"] {
        for mark in ["X", "STOP"] {
            let text = format!(",Tag,XV-1,XV-2\n,Service,Fuel valve,{words}\nTag,Description\nHS-1,Stop,X,{mark}");
            assert_eq!(sheet(&text).matrix.link_count(), 2, "{text}");
        }
    }
}

#[test]
fn an_effects_number_and_the_vessel_that_it_serves_are_not_outputs() {
    let matrix = sheet("Tag,E01 XV-1,E02: Close XV-2,E03 - P-3,Stop P-4 feed to V-100,E05 Horn\nHS-1,X,X,X,X,X").matrix;
    let outputs: Vec<String> = matrix.effects.iter().map(|effect| effect.outputs.join("+")).collect();
    assert_eq!(outputs, ["XV-1", "XV-2", "P-3", "P-4", "E05"]);
}

#[test]
fn everyday_shorthand_needs_no_option() {
    let matrix = sheet("Tag,Config,Trip,Units,XV-1\nPT-1,2o3,> 3 barg,bar,S/D").matrix;
    assert_eq!((matrix.causes[0].voting().as_str(), matrix.link_count()), ("2oo3", 1));
    assert!(read_text("Tag,Trip,Units,XV-1\nPT-1,> 3 barg,bara,X", &[]).is_err());
}

#[test]
fn words_that_speak_against_a_rows_vote_or_marks_are_noted() {
    let sheet = sheet("Tag,Description,Voting,XV-1,Notes\nHS-1,Stop (2oo3),1oo1,X,Alarm only since rev B");
    let notes: String = sheet.notes.iter().map(ToString::to_string).collect();
    assert!(notes.contains("C2: note: the vote is read as 1oo1") && notes.contains("E2: note: `Alarm only"), "{notes}");
}
