//! Wrong manifests, results that survive failures, and the help.

use crate::common::*;

const GOOD: &str = "nodes = 4\nfunctions = 4\n\n[scheme]\nkind = 'construction2'\nr1 = 1\nr2 = 1\n\n[job]\nkind = 'wordcount'\ninput = ['in']\n\n[run]\n";

fn good() -> Place {
    let place = Place::with(GOOD);
    place.write("in/a", corpus(2000));
    place
}

#[test]
fn a_wrong_manifest_gives_the_line_the_cause_and_the_fix() {
    let place = good();
    for (from, to, expected) in [
        ("nodes", "ndoes", &[":1:", "did you mean `nodes`"][..]),
        ("nodes = 4", "nodes = 99999999999", &[":1:", "limit of 1024"]),
        ("functions = 4", "functions = '4'", &[":2:", "whole number"]),
        ("functions = 4", "functions = 5000", &[":2:", "limit of 4096"]),
        ("construction2", "construction", &[":5:", "did you mean `construction1`"]),
        ("r1 = 1", "r1 = 4", &[":6:", "from 1 to 3"]),
        ("r2 = 1", "r2 = -1", &[":7:", "from 0 to 3"]),
        ("r2 = 1", "", &[":4:", "`r2` is missing"]),
        ("r2 = 1", "r2 = ", &[":7:", "not valid TOML"]),
        ("wordcount", "word-count", &[":10:", "did you mean `wordcount`"]),
        ("input", "inptu", &[":11:", "did you mean `input`"]),
        ("'in'", "'in/*.txt'", &[":11:", "no input file matches `in/*.txt`"]),
        ("[run]\n", "[run]\ntasks = [1, 2, 3, 5]", &[":14:", "node 4", "from 1 to 4"]),
        (
            "[run]\n",
            "[run]\nqueries = [[1, 1, 2, 3], [1], [1], [1]]",
            &[":14:", "not a permutation"],
        ),
        ("[run]\n", "[run]\ntimeout = 'soon'", &[":14:", "30s"]),
        ("[run]\n", "[transport]\nkind = 'multicast'", &[":13:", "`interface` is missing"]),
        ("nodes", "version = 2\nnodes", &[":1:", "version 2"]),
    ] {
        place
            .write("pcdc.toml", GOOD.replace(from, to))
            .sh("pcdc run pcdc.toml")
            .fails(2, &[expected, &["pcdc.toml", "fix: "]].concat());
    }
    place.write("pcdc.toml", GOOD);
    place
        .sh("ulimit -v 1000000; pcdc run pcdc.toml --set nodes=40 --set scheme.r1=20")
        .fails(2, &["pcdc.toml:4:", "551386115280 rows", "limit"]);
    place
        .sh("pcdc run pcdc.toml --set scheme.r3=1")
        .fails(2, &["--set scheme.r3=1", "unknown key"]);
    assert!(!place.path("out").exists());
}

#[test]
fn a_failed_or_killed_run_leaves_the_earlier_results_whole() {
    let place = good();
    place.write("out/notes", "mine").write("out/node-9.out", "old").run("");
    let state = || {
        place
            .list("out")
            .into_iter()
            .map(|name| (place.read(&format!("out/{name}")), name))
            .collect::<Vec<_>>()
    };
    let before = state();
    assert_eq!(before.len(), 7);
    place.write("in/b", "more words");
    place.sh("ulimit -f 4; pcdc run pcdc.toml").fails(1, &["cannot write out/node-"]);
    let slow = place.spawn("pcdc run pcdc.toml --set transport.rate=1kbit");
    std::thread::sleep(std::time::Duration::from_millis(500));
    drop(slow);
    assert!(state() == before);
    place.sh("pcdc run pcdc.toml --trace in/a").fails(2, &["pcdc did not write it"]);
    place
        .sh("pcdc run pcdc.toml --set run.output=new --trace ./new/node-1.out")
        .fails(2, &["where a result goes"]);
    place
        .write("out/report.json", "{\"version\": 1}")
        .sh("pcdc run pcdc.toml")
        .fails(2, &["pcdc did not write it"]);
}

#[test]
fn a_run_never_reads_its_own_output() {
    let place = good();
    for _ in 0..2 {
        place.run("--set job.input=. --trace trace");
        assert_eq!(counted(&place.results(4)), count_words(&corpus(2000)));
    }
    place.sh("pcdc run pcdc.toml --set job.input=out").fails(2, &["own manifest or output"]);
}

#[test]
fn a_closed_pipe_or_a_full_disk_is_a_plain_message() {
    let place = good();
    let ended = place.sh("pcdc pda show algorithm2 --columns 18 t=9 | true");
    assert!(
        ended.stderr.starts_with("error: cannot write to standard output: Broken pipe"),
        "{ended:?}"
    );
    if cfg!(target_os = "linux") {
        place.sh("pcdc run pcdc.toml > /dev/full").fails(1, &["No space left"]);
        assert_eq!(place.list("out").len(), 5);
    }
}

#[test]
fn every_command_has_an_example_and_those_that_stand_alone_work() {
    let place = Place::new();
    let examples = [
        "init",
        "run",
        "explain",
        "pda",
        "pda show",
        "pda check",
        "pda search",
        "pda compare",
        "pda atlas",
        "plan",
        "sweep",
        "audit",
        "keygen",
        "fingerprint",
        "plugin",
        "plugin new",
    ];
    for command in examples.into_iter().chain([
        "node",
        "serve",
        "ask",
        "generate",
        "completions",
        "plugin check",
        "plugin list",
    ]) {
        let help = place.sh(&format!("pcdc {command} --help")).ok().stdout;
        let example = help.split_once("Example:\n").unwrap().1;
        assert!(example.contains(&format!("pcdc {command}")));
        if examples.contains(&command) {
            place.sh(example).ok();
        }
    }
    place.sh("pcdc init demo").fails(2, &["already exists"]);
    assert!(place.sh("pcdc completions bash").ok().stdout.contains("--task-file"));
}
