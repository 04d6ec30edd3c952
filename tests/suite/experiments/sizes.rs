//! Plans and sweeps at large sizes, and over several sizes.

use super::rows;
use crate::common::*;
use pcdc::{PlanRequest, Registry};

#[test]
fn large_sizes_get_a_plan() {
    for (nodes, functions) in [(32, 512), (343, 343), (1024, 4096)] {
        let mut request = PlanRequest::new(nodes, functions);
        request.max_batches = Some(10_000_000u32.into());
        let plan = pcdc::plan(&request, &Registry::builtin()).unwrap();
        let everything = plan.front()[0];
        assert_eq!(everything.loads.communication, pcdc::fraction(functions, nodes));
    }
}

#[test]
fn a_range_has_each_sizes_recommendation_and_skips_what_a_family_declines() {
    let place = Place::new();
    let ended = place
        .sh("pcdc plan --nodes 5..7 --family 'parity q=3' --format csv --plot l.svg > all.csv")
        .ok();
    assert_eq!(ended.stderr, "");
    let all = rows(&place, "all.csv");
    for k in 5..=7 {
        place
            .sh(&format!("pcdc plan --nodes {k} --family 'parity q=3' --format csv > one.csv"))
            .ok();
        let one =
            rows(&place, "one.csv").into_iter().find(|row| row["recommended"] == "true").unwrap();
        let of_size: Vec<_> = all.iter().filter(|row| row["nodes"] == k.to_string()).collect();
        assert_eq!(of_size[0]["functions"], k.to_string());
        assert!(one.iter().all(|(key, value)| of_size[0][key] == *value), "{one:?} {of_size:?}");
    }
    assert!(all.iter().any(|row| row["nodes"] == "6" && row["scheme"].contains("parity")));
    assert!(place.read("l.svg").contains(">parity q=3<"));

    let fixed = place.sh("pcdc plan --nodes 3,4 --functions 5..6 --anonymity 2 --json");
    assert!(fixed.stderr.contains("K = 3, Q = 5 is left out"), "{fixed:?}");
    let fixed = fixed.json();
    let sizes: Vec<_> =
        fixed.as_array().unwrap().iter().map(|it| (&it["nodes"], &it["functions"])).collect();
    assert_eq!(format!("{sizes:?}"), "[(Number(3), Number(6)), (Number(4), Number(6))]");
}

#[test]
fn a_sweep_can_tie_functions_to_nodes() {
    let sweep = "[sweep]\nfunctions = 'nodes'\nnodes = [3, 4, 5]";
    let place = Place::with(manifest(2, 2, CONSTRUCTION2, SYNTHETIC) + sweep);
    place.sh("pcdc sweep pcdc.toml").ok();
    let table = rows(&place, "out/results.csv");
    let sizes: Vec<[&str; 3]> =
        table.iter().map(|row| ["nodes", "functions", "batches"].map(|key| &*row[key])).collect();
    assert_eq!(sizes, [["3", "3", "9"], ["4", "4", "16"], ["5", "5", "25"]]);
    assert!(place.read("out/sizes.tex").contains("coordinates {(3,0.666667) (4,1.125) (5,1.6)}"));
}
