//! `plan`.

use super::{exact, rows};
use crate::common::*;
use pcdc::{Manifest, Pipeline, PlanFormat, PlanRequest, Registry, fraction};
use serde_json::{Value, json};
use std::collections::BTreeSet;

fn plan(arguments: &str) -> Ended {
    Place::new().sh(&format!("pcdc plan {arguments}"))
}

/// The report of a run of what the plan recommends.
fn follow(place: &Place, arguments: &str) -> Value {
    let text = place.sh(&format!("pcdc plan {arguments}")).ok().stdout;
    assert!(text.lines().all(|line| line.chars().count() <= 100), "{text}");
    let advice = &text[text.find("# The best").unwrap()..];
    place.write("pcdc.toml", format!("job = {SYNTHETIC}\n{advice}")).run("")
}

#[test]
fn every_planned_scheme_runs_at_its_listed_loads() {
    let place = Place::new();
    let sizes = [(2, 2), (2, 5), (3, 3), (3, 4), (4, 2), (4, 4), (6, 2)].map(|(k, q)| (k, q, ""));
    for (k, q, flags) in sizes.into_iter().chain([(3, 4, "--no-collusion --anonymity 2")]) {
        let plan =
            place.sh(&format!("pcdc plan --nodes {k} --functions {q} --json {flags}")).json();
        let plan = plan.as_array().unwrap();
        assert!(
            plan.iter()
                .filter(|entry| entry["private"] == true)
                .map(|entry| exact(&entry["communication_load"]))
                .is_sorted()
        );
        // The atlas's arrays make too many schemes to run them all.
        let is_tried = |(index, entry): &(usize, &Value)| {
            index % 25 == 0 || !entry["scheme"].to_string().contains("best")
        };
        for (_, entry) in plan.iter().enumerate().filter(is_tried) {
            let report = crate::loads::run(
                &place,
                k,
                q,
                &toml::Value::try_from(&entry["scheme"]).unwrap().to_string(),
                SYNTHETIC,
            );
            let load = |bytes: u64| fraction(bytes, 60 * k * report.batches);
            assert_eq!(
                (report.batches.into(), report.private.into()),
                (entry["batches"].clone(), entry["private"].clone())
            );
            assert_eq!(
                entry.get("privacy"),
                Some(&json!(report.privacy)).filter(|_| !flags.is_empty())
            );
            assert_eq!(
                report.measured.computation_load,
                exact(&entry["computation_load"]).to_f64().value()
            );
            assert_eq!(
                load(report.measured.payload_bytes),
                exact(&entry["communication_load"]),
                "{entry}"
            );
            assert_eq!(
                load(report.measured.delivered_bytes),
                exact(&entry["delivered_load"]),
                "{entry}"
            );
        }
    }
}

#[test]
fn the_table_is_the_pareto_front_with_each_point_once() {
    let place = Place::new();
    for (flags, cost) in [
        (format!("--plugin {}", plugin("families")), "communication_load"),
        ("--network unicast --no-collusion --anonymity 2".to_owned(), "delivered_load"),
    ] {
        let command = format!("pcdc plan --nodes 4 --functions 4 {flags}");
        let all = place.sh(&format!("{command} --json")).json();
        let all = all.as_array().unwrap().iter().filter(|it| it["scheme"]["kind"] != "public");
        let point = |it: &Value| {
            let [r, load] = ["computation_load", cost].map(|key| exact(&it[key]).to_f64().value());
            [r, load, it["batches"].as_f64().unwrap()]
        };
        let all: Vec<[f64; 3]> = all.map(point).collect();
        let beats = |a: &[f64; 3], b: &[f64; 3]| a != b && a.iter().zip(b).all(|(a, b)| a <= b);
        let mut front = all.clone();
        front.retain(|point| !all.iter().any(|other| beats(other, point)));

        place.sh(&format!("{command} --format csv > front.csv")).ok();
        let number = |text: &String| text.parse::<f64>().unwrap();
        let mut shown: Vec<[f64; 3]> = rows(&place, "front.csv")
            .iter()
            .map(|row| ["computation_load", cost, "batches"].map(|key| number(&row[key])))
            .collect();
        for points in [&mut front, &mut shown] {
            points.sort_by(|a, b| a.partial_cmp(b).unwrap());
        }
        front.dedup();
        assert!(front.len() > 5);
        assert_eq!(shown, front);
    }
}

#[test]
fn the_advice_is_modest_unless_told_and_runs() {
    let place = Place::new();
    let loads = |flags: &str| {
        let report = follow(&place, &format!("--nodes 8 --functions 8 {flags}"));
        ["computation_load", "communication_load"]
            .map(|key| report["measured"][key].as_f64().unwrap())
    };
    assert_eq!(loads(""), [2.75, 0.25]);
    assert_eq!(loads("--max-computation 4.5"), [4.5, 0.1]);
    // The atlas has an (8, 12, 3, 32) PDA.
    assert_eq!(loads("--max-batches 100"), [2.75, 1.0 / 3.0]);
    assert_eq!(loads("--network unicast"), [2.75, 1.75]);
    assert_eq!(loads("--network unicast --no-collusion"), [3.0, 0.9375]);
    // With r = 2.95, L would be 3% lower.
    let text = plan("--nodes 40 --functions 40 --network unicast --max-batches 1600").ok().stdout;
    assert!(text.ends_with("r1 = 1\nr2 = 1\n"), "{text}");
    plan("--nodes 8 --functions 8 --max-computation 2 --max-batches 3")
        .fails(1, &["at least 4 batches"]);
}

#[test]
fn weaker_privacy_is_offered_and_named_but_never_assumed() {
    let size = "--nodes 6 --functions 4 --network unicast";
    let strict = plan(size).ok().stdout;
    assert!(!strict.contains("pir") && !strict.contains("anonymity="), "{strict}");
    let offer = strict.lines().find(|line| line.starts_with("Weaker privacy")).unwrap();
    for (flag, words) in [
        ("--no-collusion", "# A task is hidden from any one peer but not from two that collude"),
        ("--anonymity 2", "# A task is hidden from all peers together, among only 2 of 4"),
    ] {
        let place = Place::new();
        let arguments = format!("{size} {flag}");
        let counted = follow(&place, &arguments)["measured"]["delivered_load"].as_f64().unwrap();
        let promised = offer.split(&format!(" with {flag}")).next().unwrap().rsplit(' ').next();
        assert!((promised.unwrap().parse::<f64>().unwrap() - counted).abs() < 1e-3, "{offer}");
        assert!(place.read("pcdc.toml").contains(words));
    }
    plan(&format!("{size} --anonymity 3")).fails(2, &["choose one of 1, 2, 4"]);
    assert!(plan("--nodes 6 --functions 2").ok().stdout.contains("with Q < K some cannot"));
}

#[test]
fn runnable_is_what_a_run_accepts() {
    let listed =
        plan("--nodes 40 --functions 40 --max-computation 4 --network unicast --json").json();
    let place = Place::new();
    let mut verdicts = BTreeSet::new();
    let joint = |t| json!({ "kind": "extended", "rule": { "kind": "joint" }, "inner": { "kind": "algorithm2", "t": t } });
    let second = |r1, r2| json!({ "kind": "construction2", "r1": r1, "r2": r2 });
    // The first has 50 million cells, which Algorithm 1 need not build; the joint rule would.
    for scheme in [second(1, 2), second(2, 2), second(3, 1), joint(1)] {
        let entry = listed.as_array().unwrap().iter().find(|it| it["scheme"] == scheme).unwrap();
        let text =
            manifest(40, 40, &toml::Value::try_from(&scheme).unwrap().to_string(), SYNTHETIC);
        let manifest = Manifest::parse(&text, place.path("")).unwrap();
        let runs = Pipeline::assemble(&manifest, &Registry::builtin()).is_ok();
        assert_eq!(entry["runnable"], runs, "{scheme}");
        verdicts.insert(runs);
    }
    assert_eq!(verdicts.len(), 2);
}

#[test]
fn files_and_programs_are_ranked_with_the_rest() {
    let place = Place::new();
    // No built-in family has 17 columns in 2 rows.
    place.write(
        "my array",
        "* 1 * 2 * 3 * 4 * 5 * 6 * 7 * 8 *\n1 * 2 * 3 * 4 * 5 * 6 * 7 * 8 * 9\n",
    );
    let size = "--nodes 2 --functions 17 --max-computation 1.5 --max-batches 4";
    let text = place.sh(&format!("pcdc plan {size} --array 'my array'")).ok().stdout;
    assert!(
        text.contains("`file path=my array` reaches 1 of the 3 best points; 1 of those"),
        "{text}"
    );
    // Two nodes send S = 9 values each, over K·F = 8.
    for family in ["--array 'my array'", "--command \"cat 'my array'\""] {
        let report = follow(&place, &format!("{size} {family}"));
        assert_eq!(report["measured"]["communication_load"], 2.25);
    }
    place.sh("pcdc plan --nodes 3 --functions 3 --array 'my array'").fails(2, &["has 17 columns"]);
    let declined =
        place.sh(&format!("pcdc plan {size} --command 'ls nothing' --family plane")).ok();
    for reason in ["No such file", "`plane` is left out"] {
        assert!(declined.stderr.contains(reason), "{declined:?}");
    }
    place.sh(&format!("pcdc plan {size} --command no-such-program")).fails(2, &["cannot start"]);
    place
        .sh(&format!("pcdc plan {size} --family \"{{ kind = 'parity', k = 2 }}\""))
        .fails(2, &["unknown key `k`"]);
}

#[test]
fn only_a_secret_batch_needs_tasks_in_advance() {
    let listed = plan("--nodes 4 --functions 4 --json").json();
    let mut verdicts = BTreeSet::new();
    for entry in listed.as_array().unwrap().iter().filter(|it| it["scheme"]["query"] == "shared") {
        let scheme = &entry["scheme"];
        let has_no_inner_star = scheme["kind"] == "construction1"
            || scheme["inner"]["kind"] == "row"
            || scheme["inner"]["stars"] == 0;
        assert_eq!(entry["tasks_in_advance"], !has_no_inner_star, "{entry}");
        verdicts.insert(has_no_inner_star);
    }
    assert_eq!(verdicts.len(), 2);
    let text = plan("--nodes 8 --functions 8").ok().stdout;
    let line = |words| text.lines().find(|line| line.contains(words)).unwrap();
    assert!(!line("broadcast everything").contains("advance"), "{text}");
    // Broadcasting everything has L = 1, so nothing higher can be the best.
    let load = line("best without `advance`").split_whitespace().nth(1).unwrap();
    assert!(load.parse::<f64>().unwrap() <= 1.0, "{text}");
}

#[test]
fn the_text_says_why_it_passes_over_a_cheaper_scheme_and_when_nothing_is_hidden() {
    let text = plan("--nodes 8 --family 'parity q=2'").ok().stdout.replace('\n', " ");
    for words in
        ["best of yours on the front", "--max-computation and --max-batches set these limits"]
    {
        assert!(text.contains(words), "{text}");
    }
    let ended = plan("--nodes 4 --anonymity 1").ok();
    assert!(
        !ended.stdout.contains("private schemes") && ended.stderr.contains("does not hide a task")
    );
}

#[test]
fn what_is_left_out_is_told_with_its_reason() {
    let ended = plan(&format!("--nodes 70 --functions 2 --plugin {}", plugin("families"))).ok();
    for note in [
        "too many settings to search: those with a key above 35 are left out",
        "no closed form for 1 of its settings at 70 columns",
    ] {
        assert!(ended.stderr.contains(note), "{}", ended.stderr);
    }
    let named = "--family '{ kind = \"listed\", code = 70000 }' --json";
    let listed = plan(&format!("--nodes 70 --functions 2 --plugin {} {named}", plugin("families")));
    assert!(listed.ok().stdout.contains(r#""outer":{"kind":"listed","code":70000}"#));
}

#[test]
fn the_library_gives_what_the_command_prints() {
    let mut request = PlanRequest::new(4, 4);
    request.families.push(json!({ "kind": "parity", "q": 2 }));
    let planned = pcdc::plan(&request, &Registry::builtin()).unwrap();
    let arguments = "--nodes 4 --functions 4 --family \"{ kind = 'parity', q = 2 }\"";
    for (format, flag) in [
        (PlanFormat::Text, ""),
        (PlanFormat::Csv, "--format csv"),
        (PlanFormat::Latex, "--format latex"),
        (PlanFormat::Json, "--json"),
    ] {
        assert_eq!(planned.show(format, None), plan(&format!("{arguments} {flag}")).ok().stdout);
    }

    let construction2 = json!({ "kind": "construction2", "r1": 1, "r2": 1 });
    let scheme = planned.private().iter().find(|scheme| scheme.table == construction2).unwrap();
    assert_eq!(scheme.loads.communication, fraction(9u8, 8u8));
    assert!(planned.public().iter().all(|scheme| scheme.privacy.anonymity == 1));
    assert!(planned.front().iter().any(|scheme| scheme.table == planned.recommended().table));
}

#[test]
fn the_library_refuses_a_request_that_makes_no_sense() {
    let changed = |change: fn(&mut PlanRequest)| {
        let mut request = PlanRequest::new(4, 4);
        change(&mut request);
        request
    };
    for (request, expected) in [
        (PlanRequest::new(1, 4), "nodes = 1 is out of range"),
        (PlanRequest::new(4, 0), "functions = 0 is out of range"),
        (PlanRequest::new(usize::MAX, 2), "is out of range"),
        (changed(|it| it.anonymity = Some(0)), "does not divide"),
        (changed(|it| it.max_computation = Some(fraction(1u8, 2u8))), "a computation load of 1/2"),
        (changed(|it| it.families.push(json!({ "q": 2 }))), "names no family"),
    ] {
        let error = pcdc::plan(&request, &Registry::builtin()).unwrap_err();
        assert!(error.is_invalid() && error.cause().contains(expected), "{error}");
    }
}
