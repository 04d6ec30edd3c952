//! The private optimum, against a formula that is written out here.

use super::exact;
use crate::common::*;
use pcdc::{Fraction, fraction};
use std::collections::BTreeSet;

/// h is convex, so it is the largest of the lines through its neighbouring points.
fn h(q: usize, t: &Fraction) -> Fraction {
    let at = |j: usize| fraction(q - j, j + 1);
    (0..q).map(|j| at(j) + (at(j + 1) - at(j)) * (t - Fraction::from(j))).max().unwrap()
}

#[test]
fn no_scheme_lies_below_it_and_construction_2_meets_it() {
    for (k, q, flags) in [
        (2usize, 2, ""),
        (3, 6, "--anonymity 3"),
        (6, 3, ""),
        (4, 4, "--no-collusion --computational"),
        (8, 8, ""),
    ] {
        for (network, key, receivers) in
            [("broadcast", "communication_load", 1), ("unicast", "delivered_load", k - 1)]
        {
            let line =
                format!("pcdc plan --nodes {k} --functions {q} --network {network} --json {flags}");
            let mut met = BTreeSet::new();
            for entry in Place::new().sh(&line).json().as_array().unwrap() {
                let scheme = &entry["scheme"];
                if ["public", "pir", "encrypted"].contains(&scheme["kind"].as_str().unwrap()) {
                    assert!(entry["private_optimum"].is_null(), "{entry}");
                    continue;
                }
                let m = scheme["anonymity"].as_u64().map_or(q, |m| m as usize);
                let t = (exact(&entry["computation_load"]) - Fraction::ONE) * fraction(m, k - 1);
                let optimum = h(m, &t) * fraction(receivers, k);
                assert_eq!(exact(&entry["private_optimum"]), optimum, "{entry}");
                assert!(exact(&entry[key]) >= optimum, "{entry}");
                if exact(&entry[key]) == optimum
                    && m == q
                    && (scheme["r1"] == 1 || scheme["r"] == 1)
                {
                    met.insert(t);
                }
            }
            assert_eq!(met, (0..q).map(Fraction::from).collect(), "{line}");
        }
    }
}

#[test]
fn a_runs_summary_has_it_only_where_it_applies() {
    let summary = |scheme| {
        Place::with(manifest(4, 4, scheme, SYNTHETIC)).sh("pcdc run pcdc.toml").ok().stdout
    };
    let text = summary(CONSTRUCTION2);
    let line = |name| text.lines().find(|line| line.starts_with(name)).unwrap();
    assert!(
        line("communication load").contains("3/8 = 0.375")
            && line("communication load").ends_with(" 200%"),
        "{text}"
    );
    assert!(line("delivered load").ends_with(" 0%"), "{text}");
    assert!(!summary("{ kind = 'pir', r = 2 }").contains("optimum"));
}
