use super::*;
use crate::sheets::{export::Export, verify::verify};

const RICH: &str = ",,,,,,,,,Description,=1+1,Stop \"the\" pump\n,,,,,,,,,Area,North,South\n,,,,,,,,,Delay,1.125,\n\
    ,,,,,,,,,Reset,Manual,Auto\nTag,Description,Area,Voting,Trip,Units,Pre-trip,Deadband,Range,Delay,XV-1,P-1\n\
    PT-1,@pressure,North,2oo3,< -1.125,bar,-1,0.1,-2 to 2.5,0.25,X,X\nLSH-3,Alarm only,,,,,,,,,,\n\
    \"ZS-1, HS-2\",-stop-,,2oo2,,,,,,,,X";

fn both_forms(plant: &Arc<Plant>) -> [Sheet; 2] {
    let export = Export::of(plant).unwrap();
    [export.to_csv(), export.to_xlsx()].map(|bytes| sheet(bytes.unwrap()))
}

#[test]
fn an_exported_sheet_imports_back_to_the_same_fingerprint() {
    for original in [heater(), read(&fixture("heater-project.xlsx"), &[]).unwrap(), sheet(RICH)] {
        let plant = load(&imported(&original));
        assert_eq!(Export::of(&plant).unwrap().omissions, [""; 0]);
        for again in both_forms(&plant) {
            assert_eq!(again.matrix.to_json(), original.matrix.to_json());
            assert_eq!(load(&imported(&again)).fingerprint, plant.fingerprint);
        }
    }
}

#[test]
fn a_plants_words_never_become_a_formula() {
    let csv = Export::of(&load(&imported(&sheet(RICH)))).unwrap().to_csv().unwrap();
    let csv = String::from_utf8(csv).unwrap();
    assert!(csv.contains(",'=1+1,") && csv.contains(",'@pressure,") && csv.contains(",-1.125,"), "{csv}");
}

#[test]
fn a_plant_with_no_matrix_block_exports_what_it_does_and_says_what_is_left_out() {
    let plant = load(&fs::read_to_string(fixture("heater-by-hand.toml")).unwrap());
    for sheet in both_forms(&plant) {
        assert_eq!(sheet.matrix.link_count(), 13);
        assert_eq!(verify(&plant, &sheet.matrix).findings.len(), 0);
    }
    let omissions = Export::of(&plant).unwrap().omissions.join("\n");
    for expected in ["P101 is a device", "PV_FTIME of TT102A and TT102B", "RESET_OPTS of FUEL", "RDBK_IN_D of XV101"] {
        assert!(omissions.contains(expected), "{expected} in {omissions}");
    }
}

#[test]
fn logic_that_no_matrix_can_say_is_named_and_not_approximated() {
    let text = fs::read_to_string(fixture("heater-by-hand.toml")).unwrap();
    let text = text.replace("\"LSAND\"", "\"LSOR\"").replace("< 12.5\"", "< 12.5 AND TT102A.OUT > 100\"");
    let export = Export::of(&load(&text)).unwrap();
    let omissions = export.omissions.join("\n");
    assert!(
        omissions.contains("PRESSURE_OK trips on a combination") && omissions.contains("PUMP_CONDITIONS.I_EXP1 is not")
    );
    assert_eq!(export.matrix.link_count(), 10);
}

#[test]
fn outputs_whose_tags_are_plain_words_keep_their_columns() {
    let text = imported(&heater()).replace("[block.XV-101]", "[block.fuel]").replace("[block.HA-100]", "[block.Horn]");
    for sheet in both_forms(&load(&text)) {
        let tags: Vec<&str> = sheet.matrix.effects.iter().map(|effect| effect.tag.as_str()).collect();
        assert_eq!(tags, ["fuel", "XV-102", "P-101", "Horn"]);
    }
}

#[test]
fn an_output_that_energises_to_trip_is_exported_and_verified_but_not_imported() {
    let plant = load(include_str!("../../../../src/control/demo/reactor.toml"));
    with_file("reactor.xlsx", Export::of(&plant).unwrap().to_xlsx().unwrap(), |path| {
        let sheet = Sheet::read(path, &SheetOptions::default(), SheetUse::Verify).unwrap();
        assert!(sheet.matrix.effects.iter().any(|effect| effect.energises.is_some()));
        let found: Vec<String> =
            verify(&plant, &sheet.matrix).findings.into_iter().map(|finding| finding.message).collect();
        assert_eq!(found, [""; 0]);
        assert!(read(path, &[]).err().unwrap().contains("energises to trip"));
    });
}
