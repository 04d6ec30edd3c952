//! What users stored with the first release still opens. Never update `tests/data/release-1`.

use crate::common::*;
use crate::experiments::rows;

fn stored() -> Place {
    let place = Place::new();
    place.sh(&format!("cp -r {ROOT}/tests/data/release-1/. .")).ok();
    place
}

#[test]
fn a_stored_sweep_is_whole_and_nothing_is_done_again() {
    let place = stored();
    let before = rows(&place, "sweep/results.csv");
    assert!(place.sh("pcdc sweep pcdc.toml").ok().stdout.contains("0 new, 2 done earlier"));
    let after = rows(&place, "sweep/results.csv");
    assert_eq!((before.len(), after.len()), (2, 2));
    for (old, new) in before.iter().zip(after) {
        assert!(old.iter().all(|(field, value)| new[field] == *value), "{old:?} {new:?}");
    }
}

#[test]
fn a_stored_manifest_gives_its_stored_loads_and_results() {
    let place = stored();
    place.sh("mv run out").ok();
    let read = || {
        let report: pcdc::Report = serde_json::from_str(&place.read("out/report.json")).unwrap();
        (report.predicted.communication_load, report.measured.payload_bytes, place.results(3))
    };
    let before = read();
    std::fs::remove_file(place.path("out/node-1.out")).unwrap();
    place.run("--set run.output=out");
    assert_eq!(read(), before);
}
