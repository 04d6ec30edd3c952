//! The rules `grouped`, `command` and `file`.

use crate::common::*;
use crate::loads::run;
use pcdc::{Registry, fraction};
use serde_json::{Value, json};

/// The grouped rule of size 1 over Algorithm 2 at t = 1, which is Construction 2 at r1 = r2 = 1.
const RULE: &str = r#"
import json, sys
k, q = map(int, sys.argv[1:3])
if k == 5:
    sys.exit("five is too many")
rows, senders = [], {}
for sender in range(k):
    for row in range(q):
        rows.append([])
        for node in range(k):
            for column in range(q):
                label = (sender, node, min(row, column), max(row, column))
                rows[-1].append("*" if node == sender or row == column else label)
                if rows[-1][-1] != "*":
                    senders[str(label)] = sender + 1
print(json.dumps({"array": rows, "senders": senders}))
"#;
const COMMAND: &str =
    "{ kind = 'command', run = 'python3 rule.py {nodes} {functions}', name = 'mine' }";

#[test]
fn the_grouped_rule_has_its_loads_when_counted() {
    let place = Place::new();
    for (k, q, g, t) in [(4, 3, 2, 1), (6, 4, 2, 2), (6, 4, 3, 1), (6, 2, 1, 0), (12, 12, 3, 1)] {
        let rows = (0..t).fold(1, |product, i| product * (q - i) / (i + 1));
        let rate = fraction(q - t, t + 1usize);
        for query in ["independent", "shared"] {
            let scheme = format!(
                "{{ kind = 'extended', rule = {{ kind = 'grouped', size = {g} }}, \
                 inner = {{ kind = 'algorithm2', t = {t} }}, query = '{query}' }}"
            );
            let report = run(&place, k, q, &scheme, SYNTHETIC);
            let load = |bytes: u64| fraction(bytes, 60 * k * report.batches);
            assert_eq!(report.batches, k / g * rows);
            assert_eq!(report.measured.computation_load, (g * q + (k - g) * t) as f64 / q as f64);
            assert_eq!(load(report.measured.delivered_bytes), &rate * fraction(k - g, k));
            let copies = if query == "shared" { 1 } else { k - g };
            assert_eq!(load(report.measured.payload_bytes), &rate * fraction(copies, k));
        }
    }
    let registry = Registry::builtin();
    assert!(
        pcdc_sdk::check(registry.parts().find(|part| part.name() == "grouped").unwrap()).unwrap()
            > 20
    );
    let scheme = "{ kind = 'extended', rule = { kind = 'grouped', size = 4 }, inner = 'row' }";
    Place::with(manifest(6, 2, scheme, SYNTHETIC))
        .sh("pcdc run pcdc.toml")
        .fails(2, &["choose size from 1, 2, 3"]);
}

#[test]
fn a_program_or_a_file_is_a_rule_that_runs_ranks_and_audits() {
    let place = Place::new();
    place
        .write("rule.py", RULE)
        .write("in", corpus(200))
        .sh("python3 rule.py 3 3 > rule.json")
        .ok();
    for rule in [COMMAND, "{ kind = 'file', path = 'rule.json', name = 'mine' }"] {
        place.write(
            "pcdc.toml",
            manifest(3, 3, &format!("{{ kind = 'extended', rule = {rule} }}"), WORDCOUNT),
        );
        assert_eq!(
            place.run("--set scheme.query=shared")["predicted"]["communication_load"],
            "1/3"
        );
        assert_eq!(counted(&place.results(3)), count_words(&corpus(200)));
        assert_eq!(place.sh("pcdc audit pcdc.toml --json").json()["leak_bits"], 0.0);
        place.sh("pcdc run pcdc.toml --set scheme.inner=row").fails(2, &["takes no inner array"]);
        place.sh(&format!("pcdc plugin check --rule \"{rule}\"")).ok();

        let plan = format!("pcdc plan --nodes 3 --rule \"{rule}\"");
        let listed = place.sh(&format!("{plan} --json")).json();
        let mine =
            listed.as_array().unwrap().iter().filter(|it| it["scheme"]["rule"]["name"] == "mine");
        let loads: Vec<&Value> = mine.map(|it| &it["communication_load"]).collect();
        assert_eq!(loads, ["1/3", "2/3"]);
        assert!(place.sh(&plan).ok().stdout.contains("`mine` reaches 1 of"));
    }
    place.sh("pcdc run pcdc.toml --set nodes=4").fails(2, &["has 9 columns", "need 12"]);
    let declined = place.sh(&format!("pcdc plan --nodes 5 --rule \"{COMMAND}\"")).ok();
    assert!(declined.stderr.contains("five is too many"), "{declined:?}");
}

#[test]
fn senders_are_matched_by_their_labels_and_wrong_ones_are_refused() {
    let place = Place::with(manifest(
        2,
        2,
        "{ kind = 'extended', rule = { kind = 'file', path = 'r' } }",
        SYNTHETIC,
    ));
    // The labels count from 0, and are not in the order in which they appear.
    let array = json!([["*", "*", 3, 2], [1, 0, "*", "*"]]);
    let with = |senders: Value| json!({ "array": array, "senders": senders }).to_string();
    place.write("r", with(json!({ "0": 2, "1": 2, "2": 1, "3": 1 })));
    assert_eq!(place.run("")["measured"]["communication_load"], 1.0);
    let pasted = with(json!({ "0": 2.0, "1": "2", "2": 1, "3": 1 }));
    assert_eq!(place.write("r", format!("```json\r\n{pasted}\r\n```")).run("")["batches"], 2);
    assert_eq!(place.write("r", "* * 1 2\n1 2 * *").run("")["batches"], 2);
    for (text, code, expected) in [
        (with(json!({ "0": 2, "1": 2, "2": 1, "7": 1 })), 2, "\"7\", which is not in the array"),
        (with(json!({ "0": 0 })), 2, "number the nodes from 1"),
        (with(json!([2, 2, 1, 1])), 2, "must map each label"),
        (with(json!({})).replace('"', "'"), 2, "is not JSON"),
        (with(json!({ "0": 1, "1": 2, "2": 1, "3": 1 })), 1, "in its own block"),
        (with(json!({ "0": 3, "1": 2, "2": 1, "3": 1 })), 1, "no such node"),
    ] {
        place.write("r", text).sh("pcdc run pcdc.toml").fails(code, &[expected]);
    }
}
