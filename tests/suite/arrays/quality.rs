//! What `pda check` tells of how good an array is.

use crate::common::*;
use serde_json::{Value, json};

fn quality(place: &Place) -> Value {
    place.sh("pcdc pda check array --json").json()["quality"].clone()
}

#[test]
fn algorithm_2_is_optimal_and_gives_the_papers_loads() {
    let place = Place::new();
    place.sh("pcdc pda show algorithm2 --columns 4 t=2 > array").ok();
    // Construction 1 at r = 2, and Construction 2 at r1 = 1, r2 = 2.
    let expected = "valid: a 3-regular (4, 6, 3, 4) PDA
Z/F       1/2
S/F       2/3
integers  4 with g = 3
bounds    S ≥ 4 by placement, S ≥ 4 by rows; S = 4 is the least for this K, F and Z
as outer  r = 2, L = 1, delivered 2, 6 batches (K = Q = 4, inner row)
as inner  r = 5/2, L = 1/2, delivered 1/2, 24 batches (K = Q = 4, outer algorithm2 t=1)
atlas     it matches the best known array
";
    assert_eq!(place.sh("pcdc pda check array").ok().stdout, expected);
}

#[test]
fn the_gap_is_to_the_larger_bound() {
    let place = Place::new();
    // t = 2, so placement asks for 2·2/3; the fullest row has two integers.
    let few_rows = quality(place.write("array", "* 1 * 2\n1 * 2 *"));
    assert_eq!(few_rows["lower_bounds"], json!({ "placement": 2, "rows": 2 }));
    // t = 4, so placement asks for 2·4/5; the fullest row has four integers.
    let wasteful = quality(place.write("array", "* 1 * 2 * 3 * 4\n1 * 2 * 3 * 5 *"));
    assert_eq!(wasteful["lower_bounds"], json!({ "placement": 2, "rows": 4 }));
    assert_eq!((&few_rows["gap"], &wasteful["gap"]), (&json!(0), &json!(1)));
    assert_eq!(
        wasteful["occurrences"],
        json!([{ "times": 1, "integers": 2 }, { "times": 2, "integers": 3 }])
    );
    assert_eq!(wasteful["as_outer"], Value::Null);
    for smallest in ["*", "1", "* *"] {
        assert_eq!(quality(place.write("array", smallest))["gap"], 0);
    }
}

#[test]
fn the_loads_are_those_of_a_run() {
    let place = Place::new();
    place.sh("pcdc pda show parity --columns 6 q=2 > array").ok();
    let quality = quality(&place);
    let file = "{ kind = 'file', path = 'array' }";
    for (role, outer, inner) in [
        ("as_outer", file, "{ kind = 'row' }"),
        ("as_inner", "{ kind = 'algorithm2', t = 1 }", file),
    ] {
        let scheme = format!("{{ kind = 'extended', outer = {outer}, inner = {inner} }}");
        let report = place.write("pcdc.toml", manifest(6, 6, &scheme, SYNTHETIC)).run("");
        for load in ["computation_load", "communication_load", "delivered_load"] {
            assert_eq!(quality[role][load].as_str().unwrap(), report["predicted"][load], "{role}");
        }
    }
}
