//! `pda compare`.

use super::command::SUBSETS;
use crate::common::*;
use crate::experiments::rows;
use pcdc::{CompareRequest, Config, Natural, Registry};

#[test]
fn the_figures_are_those_of_the_built_arrays() {
    let registry = Registry::builtin();
    let arrays = pcdc::compare(&CompareRequest::new(6..=10), &registry).unwrap().arrays;
    assert!(arrays.len() > 100);
    for array in arrays {
        let mut config = Config::new(2, 2);
        for (key, value) in array.table.as_object().unwrap().iter().skip(1) {
            config = config.with(key, value.clone());
        }
        let kind = array.table["kind"].as_str().unwrap();
        let pda = pcdc::family_array(kind, &config, array.columns, &registry).unwrap().pda;
        assert_eq!(pda.shape(), array.shape, "{}", array.name());
        let filled = pda.cells().iter().filter(|cell| !cell.is_star()).count();
        assert_eq!(array.gain(), pcdc::fraction(filled, pda.integers()));
    }
}

#[test]
fn declined_sizes_are_skipped_and_large_ones_come_from_formulas() {
    let place = Place::new();
    let compare = "pcdc pda compare --family 'parity q=3' --family plane";
    let text = place.sh(&format!("{compare} --columns 9..13")).ok().stdout;
    let lines: Vec<Vec<&str>> =
        text.lines().map(|line| line.split_whitespace().collect()).collect();
    assert_eq!(
        lines,
        [
            &["family", "K", "F", "Z", "S", "g", "Z/F", "S/F"][..],
            &["parity", "q=3", "9", "9", "3", "18", "3", "1/3", "2"],
            &["parity", "q=3", "12", "27", "9", "54", "4", "1/3", "2"],
            &["plane", "13", "13", "9", "13", "4", "9/13", "1"],
        ]
    );
    place.sh(&format!("{compare} --columns 9,3000 --format csv --plot f.svg > table.csv")).ok();
    assert_eq!(rows(&place, "table.csv")[1]["F"], Natural::from(3u8).pow(999).to_string());
    assert!(place.read("f.svg").contains(">10⁴⁰⁰<") && !place.read("f.svg").contains("NaN"));
    place.sh(&format!("{compare} --columns 10")).fails(2, &["has no array of 10 columns"]);
    place
        .sh(&format!("{compare} --columns 9 --family 'parity k=3'"))
        .fails(2, &["unknown key `k`"]);
    place.sh(&format!("{compare} --columns 27..9")).fails(2, &["is empty"]);
    place.sh(&format!("{compare} --columns 9 --plot f.png")).fails(2, &[".svg"]);
}

#[test]
fn a_programs_keys_are_searched_and_its_short_name_stays_text() {
    let place = Place::new();
    let family =
        r#"--family '{ kind = "command", run = "python3 f.py {columns} {t}", name = "=<b>&_" }'"#;
    let compare = format!("pcdc pda compare --columns 4 {family}");
    place
        .write("f.py", SUBSETS)
        .sh(&format!("{compare} --format csv --plot f.svg > table.csv"))
        .ok();
    let table = rows(&place, "table.csv");
    let listed: Vec<[&str; 2]> =
        table.iter().map(|row| ["family", "F"].map(|key| &*row[key])).collect();
    assert_eq!(
        listed,
        [["'=<b>&_ t=0", "1"], ["'=<b>&_ t=1", "4"], ["'=<b>&_ t=2", "6"], ["'=<b>&_ t=3", "4"]]
    );
    assert!(place.read("f.svg").contains(">=&lt;b&gt;&amp;_<"));
    assert!(
        place
            .sh(&format!("{compare} --format latex"))
            .ok()
            .stdout
            .contains(r"\&\_ t=2 & 4 & 6 & 3 & 4 & 3")
    );
}
