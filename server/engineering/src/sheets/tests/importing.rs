use firstout_logic::{Millis, Status};

use super::*;
use crate::sheets::bench::{Bench, healthy_state};

const AWKWARD: &str = "Tag,Description,Voting,Trip,Delay,XV-1,P-1A/B,XV-1,XV-9\n\
    PT-1,High,2oo2,> 5,,X,,,\nPT-1,High again,2oo2,> 5,,,X,,\nP-1A,Pump stopped,,,2,X 1 s,X,X,\nLSH-3,Alarm only,,,,,,,";

fn warnings(text: &str) -> Vec<String> {
    Plant::load(text).problems.into_iter().map(|problem| problem.message).collect()
}

fn with_list(list: &str) -> Result<String, String> {
    let sheet = heater();
    with_file("io.csv", list, |path| IoList::read(path, &sheet.matrix, None)).map(|io| plant_file(&sheet, &io))
}

#[test]
fn an_imported_plant_warns_only_of_its_unassigned_channels() {
    for (sheet, channels) in [(heater(), 11), (sheet(AWKWARD), 8)] {
        let warnings = warnings(&imported(&sheet));
        assert!(warnings.iter().all(|warning| warning.contains("has no IO_")), "{warnings:?}");
        assert_eq!(warnings.len(), channels);
    }
}

#[test]
fn what_the_sheet_repeats_the_plant_holds_once() {
    let plant = load(&imported(&sheet(AWKWARD)));
    let tags: Vec<&str> = plant.blocks().iter().map(|block| block.tag.as_str()).collect();
    let expected = "PT-1A PT-1B PT-1-HIGH P-1A-IN P-1A-VOTE P-1A-VOTE-2 LSH-3 ESD XV-1-ALL XV-1 P-1A P-1B XV-9";
    assert_eq!(tags.join(" "), expected);
}

#[test]
fn a_lost_signal_trips_and_stays_tripped() {
    let bench = Bench::new(load(&imported(&heater())), Millis::ZERO);
    let values = healthy_state(&bench, &Default::default());
    for lost in [&["FT-103"][..], &["HS-100"], &["TT-102B"], &["PT-101A", "PT-101C"]] {
        let mut engine = bench.start(&values);
        let plant = &bench.plant;
        let valve = plant.block_by_tag("XV-101").unwrap();
        assert!(engine.coil(valve));
        for status in [Status::NoComm, Status::Good] {
            for input in bench.inputs.iter().filter(|input| lost.contains(&input.name.as_str())) {
                engine.set_status(input.slot, status).unwrap();
            }
            bench.settle(&mut engine);
            assert!(!engine.coil(valve), "{lost:?} {status}");
        }
    }
}

#[test]
fn a_sheets_words_stay_text_in_the_plant_file() {
    let words = r#"6" line \ ] # type = 'LSDO'"#;
    let cell = format!("\"{}\n[block.X]\"", words.replace('"', "\"\""));
    let plant = load(&imported(&sheet(format!("Tag,Description,XV-1,Notes\nHS-1,{cell},X,{cell}"))));
    assert_eq!((plant.blocks().len(), plant.blocks()[0].description.clone()), (3, format!("{words} [block.X]")));
}

#[test]
fn an_io_list_gives_every_block_its_channel_and_range() {
    let text = with_list(&fs::read_to_string(fixture("heater-io.csv")).unwrap()).unwrap();
    assert_eq!(warnings(&text), [""; 0]);
    let plant = load(&text);
    let transmitter = plant.block_by_tag("TT-102B").unwrap();
    assert_eq!((transmitter.channel.as_ref().unwrap().address, transmitter.scale), (4, Some([-50.0, 600.5])));
}

#[test]
fn an_io_list_may_use_references_units_and_two_range_columns() {
    let text = with_list("Tag No.;Module;Unit ID;Register;Min;Max\npt101a;Rack 1;7;40003;0;6,5\nXV-101;Rack 1;7;00001")
        .unwrap();
    for expected in ["unit = 7\n", "device = \"Rack-1\", holding_register = 2,", "[0, 6.5]", "coil = 0 }"] {
        assert!(text.contains(expected), "{expected} in {text}");
    }
}

#[test]
fn every_fault_of_an_io_list_is_reported_with_its_cell() {
    let list = "Tag,Device,Address,Range\nPT-101A,R,0,0-3\nPT-101B,R,0,0-6\nPT-101C,R,two,0-6 psi\nTT-102,R,5,0-600\n\
        FT-103,R,6,\nHS-100,,1,\nXV-101,R,30001,\nP-101,R,1,\nP-101,R,2,";
    assert_eq!(cells(&with_list(list).unwrap_err()), ["D2", "C3", "C4", "D4", "A5", "D6", "B7", "C8", "A10"]);
}
