//! Large and hostile files: the loader neither panics, overflows its stack nor crawls.

use firstout_logic::{MAX_PLANT_BYTES, MAX_SCENARIO_BYTES, Plant, Scenario};

use crate::{
    allocation::allocations,
    rig::{HEADER, Rig, errors, plant_file},
};

/// `count` inverters, each reading the block that `source` names.
fn inverters(count: usize, source: impl Fn(usize) -> String) -> String {
    (0..count).map(|n| format!("N{n}: LSNOT | IN_D = '{}.OUT_D'\n", source(n))).collect()
}

#[test]
fn a_long_chain_written_backwards_settles_in_one_scan() {
    Rig::new(&(inverters(20_000, |n| format!("N{}", n + 1)) + "N20000: LSDI"))
        .play("N20000.IN_D = 1 => OUT_D = 1, OUT_D is Good");
}

#[test]
fn the_work_of_loading_grows_in_step_with_the_file() {
    let shapes: [fn(usize) -> String; 4] = [
        |count| inverters(count, |n| format!("N{}", (n + 1) % count)),
        |count| inverters(count, |n| format!("N{n}-misspelt-past-all-recognition")),
        |count| (0..count).map(|n| format!("I{n}: LSDI | IO_IN = {{ device = 'D{n}', coil = 0 }}\n")).collect(),
        |count| format!("M: EDC | STATES = {:?}", (0..count).map(|n| n.to_string()).collect::<Vec<_>>()),
    ];
    for (index, shape) in shapes.iter().enumerate() {
        let [small, large] =
            [200, 800].map(|count| plant_file(&shape(count))).map(|text| allocations(|| drop(Plant::load(&text))));
        assert!(large < 5 * small, "shape {index}: {small} allocations, then {large}");
    }
}

#[test]
fn thousands_of_errors_are_all_reported() {
    assert_eq!(errors(&plant_file(&inverters(3000, |n| format!("X{n}")))).len(), 3000);
}

#[test]
fn a_large_file_is_judged_in_pieces_as_it_would_be_whole() {
    let blocks = |range: std::ops::Range<usize>| -> String {
        range.map(|n| format!("[block.B{n}]\ntype = 'LSDI'\ndescription = '''\n[ {{\n'''\n")).collect()
    };
    let (first, second) = (blocks(0..5000), blocks(5000..10_000));
    assert_eq!(Plant::load(&format!("{HEADER}{first}{second}")).plant.unwrap().blocks().len(), 10_000);
    for (wrong, expected) in [("a,b\n".to_owned(), 1), ("a,b\n".repeat(20_000), 50)] {
        let found = errors(&format!("{HEADER}{first}{wrong}{second}"));
        assert!((expected..=2 * expected + 1).contains(&found.len()), "{} errors", found.len());
        assert!((0..4).contains(&(found[0].span.start - HEADER.len() - first.len())));
    }
}

#[test]
fn a_file_that_would_expand_enormously_is_refused_before_it_does() {
    let keys: String = (0..=250_000).map(|n| format!("{n}=0\n")).collect();
    assert!(errors(&keys)[0].message.contains("at most 250000 keys"));
    let tables: String = (0..22_000).map(|n| format!("{n}{}=0\n", ".a".repeat(70))).collect();
    assert!(errors(&tables)[0].message.contains("at most 1500000 tables"));
}

#[test]
fn deep_nesting_is_an_error() {
    let values = ["[".repeat(50_000), "[".repeat(50_000) + &"]".repeat(50_000), "{a=".repeat(50_000)];
    let keys = [format!("{}a = 1", "a.".repeat(50_000)), format!("[{}a]", "a.".repeat(50_000))];
    for line in values.map(|value| format!("INVERT = {value}")).into_iter().chain(keys) {
        assert!(!errors(&format!("{HEADER}[block.B]\ntype = 'LSDI'\n{line}")).is_empty());
    }
}

#[test]
fn a_huge_name_or_value_gives_a_short_message() {
    let huge = "Ä".repeat(100_000);
    for block in
        [format!("LSDI | '{huge}' = 1"), format!("LSDI | ON_BAD = '{huge}'"), format!("LSNOT | IN_D = '{huge}.A'")]
    {
        assert!(errors(&plant_file(&format!("B: {block}")))[0].message.chars().count() < 200);
    }
}

#[test]
fn whatever_goes_beyond_a_limit_is_refused() {
    let blocks: String = (0..=200_000).map(|n| format!("{n}={{}}\n")).collect();
    assert!(errors(&format!("{HEADER}[block]\n{blocks}"))[0].message.contains("at most 200000 blocks"));
    assert!(errors(&plant_file(&format!("B: LSDI | area = '{:501}'", "")))[0].message.contains("at most 500"));
    let scenario = Scenario::load(&" ".repeat(MAX_SCENARIO_BYTES + 1), Rig::new("B: LSDI").engine.plant());
    assert!(scenario.err().unwrap()[0].message.contains("at most 16 MiB"));
    assert!(errors(&" ".repeat(MAX_PLANT_BYTES + 1))[0].message.contains("at most 64 MiB"));
    let masks: String = (1..=256).map(|n| format!("M.CAUSE_MASK[{n}] := 0;")).collect();
    let text =
        plant_file(&format!("M: LSCEM | CAUSE256 = 1 \n X: LSDO \n C: LSCALC | PROGRAM = '{masks} X.RESET := 1'"));
    assert!(errors(&text)[0].message.contains("at most 256 different"));
}
