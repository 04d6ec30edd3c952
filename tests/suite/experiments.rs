//! `plan`, `sweep` and `audit`.

mod figures;
mod optimum;
mod plan;
mod sizes;

use crate::common::*;
use pcdc::Fraction;
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};

fn exact(value: &Value) -> Fraction {
    value.as_str().unwrap().parse().unwrap()
}

#[test]
fn audit_finds_no_leak_in_private_schemes_and_the_whole_task_in_public_ones() {
    let audit = |k, q, scheme| {
        Place::with(manifest(k, q, scheme, WORDCOUNT)).sh("pcdc audit pcdc.toml --json")
    };
    for scheme in [
        "{ kind = 'construction1', r = 2 }",
        CONSTRUCTION2,
        "{ kind = 'extended', rule = { kind = 'joint' }, inner = { kind = 'algorithm2', t = 1 } }",
        "{ kind = 'construction2', r1 = 1, r2 = 1, query = 'shared' }",
    ] {
        for (q, method) in [(3, "exact"), (7, "sampled")] {
            let verdict = audit(3, q, scheme).json();
            assert_eq!(
                (&verdict["private"], verdict["leak_bits"].as_f64(), &verdict["method"]),
                (&true.into(), Some(0.0), &method.into())
            );
        }
    }
    let ended = audit(3, 5, "{ kind = 'public', outer = { kind = 'algorithm2', t = 2 } }")
        .fails(1, &["leaks"]);
    let verdict: Value = serde_json::from_str(&ended.stdout).unwrap();
    assert!(
        verdict["private"] == false
            && (verdict["leak_bits"].as_f64().unwrap() - 5f64.log2()).abs() < 1e-12
    );
}

pub fn rows(place: &Place, name: &str) -> Vec<BTreeMap<String, String>> {
    csv::Reader::from_path(place.path(name))
        .map(|reader| reader.into_deserialize().map(Result::unwrap).collect())
        .unwrap_or_default()
}

#[test]
fn a_killed_sweep_resumes_with_each_row_once() {
    let sweep = "transport.rate = '200kbit'\n[sweep]\n'scheme.r2' = [0, 1, 2, 3]\nscheme.r1 = [1, 2]\nrepeat = 2";
    let place = Place::with(manifest(3, 3, CONSTRUCTION2, WORDCOUNT) + sweep);
    let first = place.write("in", corpus(30)).spawn("pcdc sweep pcdc.toml");
    wait_until("some rows are done", || rows(&place, "out/results.csv").len() >= 3);
    drop(first);
    let early = rows(&place, "out/results.csv");
    assert!(early.len() < 12);
    assert!(place.sh("pcdc sweep pcdc.toml").ok().stdout.contains("r2 = 3 is out of range"));
    let all = rows(&place, "out/results.csv");
    assert_eq!(all[..early.len()], early);
    assert_eq!(
        (
            all.len(),
            all.iter()
                .map(|row| (&row["scheme.r1"], &row["scheme.r2"], &row["repeat"]))
                .collect::<BTreeSet<_>>()
                .len()
        ),
        (12, 12)
    );
    assert!(
        all.iter().all(|row| row["emulated"] == "true")
            && rows(&place, "out/skipped.csv").len() == 2
    );

    let again = place
        .sh(&format!(
            "cd / && pcdc run {}/pcdc.toml --json",
            place.path("out/sweep-runs").join(&all[5]["id"]).display()
        ))
        .json();
    assert_eq!(again["measured"]["payload_bytes"].to_string(), all[5]["measured.payload_bytes"]);
    place.write("in", "other words").sh("pcdc sweep pcdc.toml --set transport.rate=1gbit").ok();
    assert_ne!(
        rows(&place, "out/results.csv")[0]["measured.value_bytes"],
        all[0]["measured.value_bytes"]
    );
}

#[test]
fn text_from_users_stays_text() {
    let name = "=1+1<script>&\"";
    let place = Place::with(
        manifest(2, 2, CONSTRUCTION2, WORDCOUNT)
            + &format!("[sweep]\n'job.input' = ['{name}', '@<b>missing']"),
    );
    place.write(name, "words").sh("pcdc sweep pcdc.toml").ok();
    assert_eq!(rows(&place, "out/results.csv")[0]["job.input"], format!("'{name}"));
    for page in ["report.html", "phases.svg"].map(|file| place.read(&format!("out/{file}"))) {
        assert!(
            page.contains("=1+1&lt;script&gt;&amp;&quot;")
                && !page.contains("<script")
                && !page.contains("<b>")
        );
    }
}

#[test]
fn a_sweep_refuses_what_is_too_large_and_fails_on_a_wrong_result() {
    let place = Place::with(
        manifest(2, 2, "{ kind = 'construction1', r = 1 }", "{ kind = 'unsteady', input = 'in' }")
            + "[sweep]\nrepeat = 1",
    );
    place
        .write("in", "a\nb\n")
        .sh("pcdc sweep pcdc.toml --set sweep.repeat=1000000")
        .fails(2, &["limit of 100000"]);
    place
        .sh(&format!("pcdc sweep pcdc.toml --plugin {}", plugin("faulty")))
        .fails(1, &["differs from a sequential run"]);
}

#[test]
fn the_shipped_sweeps_run_whole() {
    for (name, count) in [("paper/figure", 8), ("compare", 40), ("privacy", 34), ("families", 22)] {
        let place = Place::new();
        place.sh(&format!("pcdc sweep {ROOT}/configs/{name}.toml --set run.output=$PWD")).ok();
        let rows = rows(&place, "results.csv");
        assert_eq!(rows.len(), count);
        for row in rows {
            assert_eq!(
                row["measured.communication_load"].parse(),
                Ok(exact(&row["predicted.communication_load"].as_str().into()).to_f64().value())
            );
        }
        if name == "privacy" {
            for plot in ["tradeoff.svg", "delivered.svg"] {
                place.sh(&format!("cmp {plot} {ROOT}/docs/{plot}")).ok();
            }
        }
        assert!(place.read("tradeoff.svg").matches("<polygon").count() > count);
    }
}
