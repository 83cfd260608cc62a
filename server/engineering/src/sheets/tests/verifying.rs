use super::*;
use crate::sheets::verify::{report, verify};

/// Each finding as "F2 missing", and all their messages.
fn findings(plant: &str, sheet: &Sheet) -> (String, String) {
    let found = verify(&load(plant), &sheet.matrix).findings;
    let brief = found
        .iter()
        .map(|finding| format!("{} {}", finding.at.map(|at| at.to_string()).unwrap_or_default(), finding.fault.name()));
    let messages = found.iter().map(|finding| finding.message.as_str());
    (brief.collect::<Vec<_>>().join(", "), messages.collect::<Vec<_>>().join("\n"))
}

fn planted(plant: &str, right: &str, wrong: &str) -> (String, String) {
    assert!(plant.contains(right), "{right}");
    findings(&plant.replacen(right, wrong, 1), &heater())
}

fn by_hand() -> String {
    fs::read_to_string(fixture("heater-by-hand.toml")).unwrap()
}

#[test]
fn plants_that_do_what_the_sheet_says_pass_however_they_are_built() {
    assert_eq!(findings(&imported(&heater()), &heater()).1, "");
    assert_eq!(findings(&by_hand(), &heater()).1, "");
}

#[test]
fn delays_shared_transmitters_and_repeated_tags_are_judged_by_the_whole_sheet() {
    let sheet = sheet(
        ",,,Delay,3600,,\nTag,Voting,Trip,Delay,XV-1,P-1A/B,XV-1\nPT-1,2oo3,> 5,2,X,,\nPT-1,2oo3,> 5.1,,,X,\n\
         PT-1A,1oo1,> 4,,,X 10 s,\nP-1A,,,,,,X\nZS-1,3oo8,,0.3,,X,",
    );
    assert_eq!(findings(&imported(&sheet), &sheet).1, "");
    let hasty = imported(&sheet).replace("DELAY_TIME1 = 3600", "DELAY_TIME1 = 3599");
    assert_eq!(findings(&hasty, &sheet).0, "E3 early");
}

#[test]
fn each_fault_planted_in_a_matrix_is_found_in_its_cell() {
    let plant = imported(&heater());
    for (right, wrong, expected, explanation) in [
        ("EFFECT2 = [1, 2, 5]", "EFFECT2 = [1, 5]", "G3 missing", "XV-102 did not trip"),
        ("EFFECT3 = [4, 5]", "EFFECT3 = [3, 4, 5]", "H4 extra", "the sheet has no mark there"),
        ("REQUIRE_RESET3 = true", "REQUIRE_RESET3 = true\nDELAY_TIME3 = 0.5", "H5 late, H6 late", "after 0.5 s"),
        ("TRIP_LIM = 12.5", "TRIP_LIM = 12.5\nTRIP_DELAY = 7200", "F5 late, H5 late", "after 7200 s"),
        ("NUM_TO_TRIP = 2", "NUM_TO_TRIP = 1", "F2 extra, G2 extra, I2 extra", "one too few for 2oo3"),
        ("NUM_TO_TRIP = 2", "NUM_TO_TRIP = 3", "F2 missing, G2 missing, I2 missing", "more sensors than 2oo3"),
        ("IN2 = \"TT-102B.OUT\"", "IN2 = \"TT-102A.OUT\"", "F4 missing, I4 missing", "with TT-102B at"),
        ("TRIP_LIM = 420.5", "TRIP_LIM = 421", "F4 missing, I4 missing", "the plant's limit is 421,"),
        ("TRIP_LIM = 12.5", "TRIP_LIM = 12.6", "F5 extra, H5 extra", "the plant's limit is 12.6,"),
        (
            "\"Less Than\"\nTRIP_LIM = 12.5",
            "\"Greater Than\"\nTRIP_LIM = 12.5",
            "A5 not exercised, F5 missing, H5 missing",
            "direction",
        ),
        ("REQUIRE_RESET3 = true", "REQUIRE_RESET3 = false", "H5 not latched, H6 not latched", "with no reset"),
        ("CAS_IN_D = \"ESD.EFFECT3\"", "CAS_IN_D = 1", "H5 missing, H6 missing", "P-101 did not trip"),
        ("CAS_IN_D = \"ESD.EFFECT3\"", "CAS_IN_D = 0", "H1 stuck", "P-101 stays tripped"),
        ("CAUSE4 = \"FT-103-LOW.OUT_D\"", "CAUSE4 = 0", "F1 stuck, H1 stuck", "held by Feed flow low low"),
        ("STATUS_OPT = \"Trip if Bad\"", "CAUSE_MASK = [4]", "F5 missing, H5 missing", "did not trip"),
        ("[block.HA-100]", "[block.HA-200]", "A2 extra, A4 extra, A6 extra, I1 not exercised", "the nearest is HA-200"),
    ] {
        let (found, messages) = planted(&plant, right, wrong);
        let mut found: Vec<&str> = found.split(", ").collect();
        found.sort();
        assert_eq!(found.join(", "), expected, "{wrong}\n{messages}");
        assert!(messages.contains(explanation), "{wrong}\n{messages}");
    }
}

#[test]
fn faults_are_found_in_effects_monitors_conditions_and_gates() {
    for (right, wrong, expected) in [
        ("\"LSAND\"", "\"LSOR\"", "F2 missing, F3 missing"),
        ("OUT_D2 = [1, 3, 4]", "OUT_D2 = [1, 2, 3, 4]", "I3 extra"),
        ("RESET_OPTS", "DELAY_TIME4 = 2\nRESET_OPTS", "F6 late"),
        ("< 12.5\"", "< 11\"", "H5 missing"),
        ("I_EXP2 = \"NOT HS100.OUT_D\"", "I_EXP2 = \"NOT HS100.OUT_D OR '10-FT-103.OUT' > 90\"", "H5 extra"),
        ("OUT_D2\"\nREQUIRE_RESET = true", "OUT_D2\"", "I2 not latched, I4 not latched, I6 not latched"),
    ] {
        let (found, messages) = planted(&by_hand(), right, wrong);
        assert_eq!(found, expected, "{wrong}\n{messages}");
    }
}

#[test]
fn a_cause_that_only_the_plant_has_is_an_extra_trip() {
    let mut sheet = heater();
    sheet.matrix.causes.remove(3);
    let (found, messages) = findings(&imported(&heater()), &sheet);
    assert_eq!(found, "F1 extra, H1 extra");
    assert!(messages.contains("with FT-103 at") && messages.contains("no such cause"), "{messages}");
}

#[test]
fn a_limit_that_its_transmitter_cannot_reach_is_no_pass() {
    let scaled =
        |scale: &str| planted(&imported(&heater()), "[block.FT-103]", &format!("[block.FT-103]\nOUT_SCALE = {scale}"));
    let (found, messages) = scaled("[20, 100]");
    assert_eq!(found, "A5 not exercised");
    assert!(messages.contains("FT-103 measures 20 to 100"), "{messages}");
    assert_eq!(scaled("[0, 40]").0, "");
}

#[test]
fn a_cause_that_the_plant_lacks_is_no_pass() {
    let mut lacking = heater();
    lacking.matrix.causes.pop();
    assert_eq!(findings(&imported(&lacking), &heater()).0, "A6 not exercised");
}

#[test]
fn the_report_has_the_fingerprint_and_the_findings_and_keeps_text_as_text() {
    let sheet = sheet("Tag,Description,XV-1,XV-2\nHS-1,<script>stop</script>,X,X");
    let plant = load(&imported(&sheet).replace("\"ESD.EFFECT2\"", "1"));
    let html = report(&plant, "plant.toml", &sheet, &verify(&plant, &sheet.matrix)).unwrap();
    assert!(html.contains(&plant.fingerprint) && html.contains(">Failed<") && html.contains("<td>D2</td>"));
    assert!(!html.contains("<script>"));
}
