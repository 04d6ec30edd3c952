//! Families that are programs.

use crate::common::*;
use serde_json::json;

/// Algorithm 2, with sets as labels.
pub const SUBSETS: &str = r#"
import sys
from itertools import combinations
columns, t = int(sys.argv[1]), int(sys.argv[2])
if t >= columns:
    sys.exit(f"t = {t} needs more columns")
print([[None if k in row else {k, *row} for k in range(columns)] for row in combinations(range(columns), t)])
"#;

fn show(place: &Place, columns: usize, run: &str) -> Ended {
    place.sh(&format!("pcdc pda show command --columns {columns} --format json 'run={run}'"))
}

#[test]
fn a_python_family_runs_from_the_manifests_folder_at_the_papers_loads() {
    let scheme = "{ kind = 'extended', \
        outer = { kind = 'command', run = 'python3 \"my family.py\" {columns} 1' }, \
        inner = { kind = 'command', run = ['./wrapper', '{columns}'] } }";
    let place = Place::new();
    place
        .write("deep/my family.py", SUBSETS)
        .write("deep/wrapper", "#!/bin/sh\nexec python3 my*.py $1 2")
        .write("deep/pcdc.toml", manifest(3, 4, scheme, SYNTHETIC));
    let report = place.sh("chmod +x deep/wrapper && pcdc run deep/pcdc.toml --json").json();
    // Construction 2 with r1 = 1 and r2 = 2 has L = 4/9, over 3·18 values of 60 bytes.
    assert_eq!(
        (&report["batches"], &report["measured"]["payload_bytes"]),
        (&json!(18), &json!(1440))
    );
    place
        .sh("pcdc run deep/pcdc.toml --set functions=2")
        .fails(2, &["pcdc.toml:3:", "`./wrapper 2`", "t = 2 needs more columns"]);
}

#[test]
fn a_program_declines_by_failing_and_is_at_fault_if_it_prints_no_pda() {
    let place = Place::new();
    place
        .write("bad", "echo '* a'; echo 'a a'")
        .write("good", "echo 'P = [0 1; 1 0]'")
        .write("loud", "yes noise | head -n 200000 >&2; echo 'last words' >&2; exit 3")
        .write("polite", "echo 'only primes'; exit 1")
        .write("killed", "kill -9 $$");
    for (run, code, expected) in [
        ("sh loud", 2, "(status 3): last words"),
        ("sh polite", 2, "only primes"),
        ("no-such-program", 2, "cannot start"),
        ("sh good | cat", 2, "no shell reads it"),
        ("sh \"good", 2, "missing closing quote"),
        ("[]", 2, "names no program"),
        ("sh good", 2, "2 columns, not 3"),
        ("sh good {columns}", 1, "2 columns, not 3"),
        ("sh bad", 1, "breaks A1"),
        ("sh killed", 1, "signal: 9"),
        ("printf \"\"", 1, "no array"),
    ] {
        show(&place, 3, run).fails(code, &[expected]);
    }
    let ended = show(&place, 2, "sh good");
    assert!(ended.stderr.contains("`sh good`: no cell is `*`; read `0` as the star"), "{ended:?}");
    assert_eq!(ended.json()["array"], json!([["*", 1], [1, "*"]]));
}

#[test]
fn no_shell_sees_the_words() {
    let place = Place::new();
    place.write("$(touch x); *", "* 1\n1 *");
    show(&place, 2, r#"["cat", "$(touch x); *"]"#).ok();
    assert!(!place.path("x").exists());
}

#[test]
fn the_python_starter_does_what_init_suggests() {
    let place = Place::new();
    let text = place.sh("pcdc init \"my family's\" --template python-family").ok().stdout;
    let ended = place.sh(&format!("set -e{}", text.split_once("Next:").unwrap().1)).ok();
    assert!(ended.stdout.contains("13 new, 0 done earlier, 0 skipped"), "{ended:?}");
    // Two groups of three columns are two copies of Algorithm 2.
    let show = |family: &str| {
        let line = format!("cd my* && pcdc pda show {family} --columns 6 --format json");
        place.sh(&line).json()["quality"].take()
    };
    assert_eq!(
        show("command 'run=python3 family.py {columns} 3'"),
        show("copies count=2 'of={kind=\"algorithm2\", t=1}'")
    );
}

#[test]
fn a_program_takes_the_conformance_check() {
    let place = Place::new();
    place.write("good.py", SUBSETS);
    let check = |run: &str| place.sh(&format!("pcdc plugin check --command '{run}' --columns 3,4"));
    assert_eq!(
        check("python3 good.py {columns} 2").ok().stdout,
        "ok      family `command`: 2 cases\n        passed at 3, 4 columns\n"
    );
    assert!(
        check("python3 good.py {columns} 3").fails(1, &[]).stdout.contains("needs more columns")
    );
    place.write("fickle", "[ -e seen ] && echo 1 2 3 || echo 3 2 1; touch seen");
    assert!(check("sh fickle").fails(1, &[]).stdout.contains("a second call gave another array"));
}

#[test]
fn the_check_tells_a_crash_from_a_refusal() {
    let place = Place::new();
    let pairs = "import sys\nk = int(sys.argv[1])\nif k % 2:\n    sys.exit('odd')\n\
        assert k <= int(sys.argv[2])\nprint(*range(1, k + 1))";
    place.write("f.py", pairs);
    let check = |most: usize| {
        place.sh(&format!("pcdc plugin check --command 'python3 f.py {{columns}} {most}'"))
    };
    let text = check(12).ok().stdout;
    assert!(text.contains("passed at 2, 4, 6, 8, 10, 12 columns"), "{text}");
    assert!(text.contains("declined 3, 5, 7, 9, 11 columns") && text.ends_with("odd\n"), "{text}");
    let text = check(10).fails(1, &[]).stdout;
    assert!(
        text.contains("12 columns") && text.contains("crashes (status 1): AssertionError"),
        "{text}"
    );
    let ended =
        place.sh("pcdc plan --nodes 4 --functions 6 --command 'python3 f.py {columns} 4'").ok();
    assert!(ended.stderr.contains("where it crashes"), "{ended:?}");
}

#[test]
fn keys_fill_placeholders_but_the_braces_of_inline_code_stay() {
    let place = Place::new();
    place.write("f.py", SUBSETS);
    let show =
        |keys: &str| place.sh(&format!("pcdc pda show command --columns 4 --format json {keys}"));
    assert_eq!(show("'run=python3 f.py {columns} {t}' t=2").json()["rows"], 6);
    show("'run=python3 f.py {columns} {t}'").fails(2, &["if `{t}` stands for a key"]);
    show("'run=python3 typo.py {columns}'").fails(2, &["there is no file typo.py"]);
    assert_eq!(
        place
            .write("row", "1 2 3 4")
            .sh("pcdc pda show command --columns 4 'run=sed -n 1{p} row'")
            .ok()
            .stdout
            .lines()
            .last(),
        Some("1 2 3 4")
    );
    show("'run=python3 f.py {columns} {t}' t=2 n=1").fails(2, &["unknown key `n`"]);
    place.write("pcdc.toml", manifest(2, 2, r#"{ kind = "extended", outer = { kind = "command", run = ["awk", "{print}", "a"] }, inner = { kind = "command", run = ["python3", "-c", "x = 1; print(f'{x} 2')"] } }"#, SYNTHETIC));
    assert_eq!(place.write("a", "* 1\n1 *").run("")["batches"], 2);
}

#[test]
fn a_plan_does_not_ask_a_script_for_an_array_that_it_could_never_print() {
    let place = Place::new();
    // At the joint rule's 56 columns, it would have C(56, 28) rows.
    place.write("f.py", SUBSETS.replace("int(sys.argv[2])", "int(sys.argv[1]) // 2"));
    let ended = place.sh("pcdc plan --nodes 8 --command 'python3 f.py {columns}'").ok();
    assert!(
        ended.stderr.contains("at 56 columns") && ended.stdout.contains("reaches"),
        "{ended:?}"
    );
}

#[test]
fn the_manuals_first_family_is_the_starter_and_its_commands_work() {
    let page = include_str!("../../../docs/plugins.md").split("\n## ").nth(2).unwrap();
    let blocks = |language| page.split("```").filter_map(move |block| block.strip_prefix(language));
    let place = Place::new();
    let ended = place.sh(&format!("set -e{}", blocks("sh").collect::<String>())).ok();
    assert!(
        ended.stdout.contains("`command run=python3 family.py {columns} 3` reaches"),
        "{ended:?}"
    );
    assert_eq!(blocks("python\n").collect::<String>(), place.read("mine/family.py"));
    assert!(place.read("mine/out/batches.svg").contains(">algorithm2 × family.py shared<"));
}
