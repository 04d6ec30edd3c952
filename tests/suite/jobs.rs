//! Each job against an independent answer.

mod command;
mod key_fields;
mod labels;
mod patterns;
mod processes;
mod scripts;
mod table;

use crate::common::*;
use pcdc_core::{Batch, BatchId, Bytes, Config, FileSpan, Job};
use serde_json::Value;
use std::fs;

/// A built-in job for two functions, with these `keys`, in the folder of `place`.
fn build(place: &Place, kind: &str, keys: Value) -> Box<dyn Job> {
    let mut config = Config::new(2, 2).in_folder(&place.path(""));
    for (key, value) in keys.as_object().unwrap() {
        config = config.with(key, value.clone());
    }
    let parts = pcdc_builtin::parts();
    let is_wanted =
        |part: &&pcdc_core::Part| part.kind() == pcdc_core::Kind::Job && part.name() == kind;
    parts.iter().find(is_wanted).unwrap().build_job(&config).unwrap()
}

/// Maps `text` as the first batch, which holds one file.
fn map_text(job: &dyn Job, text: &str) -> pcdc_core::Result<Vec<Bytes>> {
    let files = [FileSpan::new("in", 0..text.len())];
    job.map(&Batch::new(BatchId::from_index(0), text.as_bytes(), &files))
}

/// Whether `job` finds `key` in `text`. The result must be the same as for the key's function.
fn finds(job: &dyn Job, text: &str, key: &str) -> bool {
    let function = job.function_named(key).unwrap();
    let values = [map_text(job, text).unwrap().swap_remove(function.index())];
    let mut by_key = Vec::new();
    let is_found = job.reduce_key(key, function, &values, &mut by_key).unwrap();
    let mut by_number = Vec::new();
    job.reduce(function, &values, &mut by_number).unwrap();
    assert_eq!(by_key, by_number);
    is_found.unwrap()
}

/// The lines of both results of a run with two nodes, sorted.
fn sorted_lines(place: &Place) -> Vec<String> {
    let mut lines: Vec<String> = place.results(2).concat().lines().map(String::from).collect();
    lines.sort();
    lines
}

#[test]
fn wordcount_tells_whether_a_word_was_found() {
    let job = build(&Place::new(), "wordcount", serde_json::json!({}));
    let text = "Größe 1250 café seventeenletterss\n";
    for word in ["GRÖßE", "1250", "cafe\u{301}", "seventeenletterss"] {
        assert!(finds(&*job, text, word), "{word}");
    }
    for word in ["125", "12500", "cafe", "seventeenletters"] {
        assert!(!finds(&*job, text, word), "{word}");
    }
}

fn config(name: &str) -> Place {
    Place::with(format!(
        "base = '{ROOT}/configs'\n{}",
        fs::read_to_string(format!("{ROOT}/configs/{name}.toml")).unwrap()
    ))
}

#[test]
fn every_shipped_job_manifest_runs() {
    for name in ["wordcount", "sort", "grep", "gradient"] {
        let place = config(name);
        place.run("--set run.output=$PWD/out");
        assert!(place.results(3).iter().all(|result| !result.is_empty()), "{name}");
    }
}

#[test]
fn wordcount_agrees_with_a_regular_expression() {
    let text = corpus(3000)
        + "ΟΔΟΣ İstanbul हिन्दी x² ٤٢ snake_case sixteenletterwor sixteenletterword SIXTEENLETTERWORDS "
        + "co\u{ad}op \u{ad}x \u{301}y a\u{200d}b c\u{200c} d\u{200b}e f\u{2060}g ❤\u{fe0f} 葛\u{e0100}城 "
        + "\u{200f}שלום\u{200e} 👩\u{200d}💻 ΟΔΟ\u{ad}Σ e\u{ad}\u{301} end";
    let place = Place::with(manifest(4, 4, CONSTRUCTION2, WORDCOUNT));
    place.write("in/a", &text);
    for arguments in ["", "--set transport.kind=quic", "--set scheme.r1=2 --set scheme.r2=2"] {
        place.run(arguments);
        assert_eq!(counted(&place.results(4)), count_words(&text));
    }
    place.run("--set 'run.tasks=[\"GRÖßE\", \"cafe\u{301}\", \"and\", 1]'");
    for (result, word) in place.results(3).iter().zip(["größe", "café", "and"]) {
        assert!(result.lines().any(|line| line == format!("{word}\t3000")));
    }
}

#[test]
fn sort_orders_whole_records_and_balances_skewed_keys() {
    let place = Place::with(manifest(4, 4, CONSTRUCTION2, "{ kind = 'sort', input = 'in' }"));
    place.sh("pcdc generate in/binary --records 9000 && pcdc generate in/ascii --records 1003 --ascii").ok();
    let mut skewed = fs::read(place.path("in/binary")).unwrap();
    for record in skewed.chunks_mut(100) {
        record[..10].fill(b'k');
    }
    place.write("in/skewed", [&skewed[..], &skewed[..500]].concat()).run("");
    let input = ["ascii", "binary", "skewed"]
        .map(|name| fs::read(place.path(&format!("in/{name}"))).unwrap())
        .concat();
    let mut records: Vec<&[u8]> = input.chunks(100).collect();
    records.sort();
    let results =
        [1, 2, 3, 4].map(|node| fs::read(place.path(&format!("out/node-{node}.out"))).unwrap());
    assert!(results.concat() == records.concat());
    assert!(results.iter().all(|result| result.len().abs_diff(input.len() / 4) < input.len() / 40));
    place
        .write("in/torn", [0; 150])
        .sh("pcdc run pcdc.toml")
        .fails(2, &["in/torn", "100-byte records"]);
}

/// Batches of this size are mapped in slices, and their symbols are joined.
#[test]
fn sort_takes_large_batches_whatever_their_order_and_names_a_bad_record() {
    let place = Place::with(manifest(2, 3, CONSTRUCTION2, "{ kind = 'sort', input = 'in' }"));
    place.sh("pcdc generate in --records 270000 --ascii").ok();
    let mut input = fs::read(place.path("in")).unwrap();
    // Where the input is in order, the first slices of a batch forecast its values badly.
    input[..13_000_000].as_chunks_mut::<100>().0.sort();
    let mut sorted: Vec<&[u8]> = input.chunks(100).collect();
    sorted.sort();
    let thirds = sorted.concat();
    place.write("in", &input);
    for scheme in [CONSTRUCTION2, "{ kind = 'construction2', r1 = 1, r2 = 2 }"] {
        place.run(&format!("--set \"scheme={scheme}\" --set 'run.tasks=[1, 3]'"));
        let [first, last] = place.results(2).try_into().unwrap();
        assert!(thirds.starts_with(first.as_bytes()) && thirds.ends_with(last.as_bytes()));
        assert!(first.len().min(last.len()) > thirds.len() * 3 / 10);
    }
    input[20_000_050] = b'\n';
    place.write("in", input).sh("pcdc run pcdc.toml").fails(2, &["in, record 200001"]);
}

#[test]
fn sort_refuses_text_whose_lines_are_not_records() {
    let place = Place::with(manifest(2, 2, CONSTRUCTION2, "{ kind = 'sort', input = 'in' }"));
    let lines = |length: usize, end: &str| {
        let width = length - end.len();
        (0..100).map(|number| format!("{number:x<width$}{end}")).collect::<String>()
    };
    for (length, end) in [(99, "\n"), (101, "\r\n"), (50, "\n"), (200, "\n"), (20, "\r")] {
        place
            .write("in/a", lines(length, end))
            .sh("pcdc run pcdc.toml")
            .fails(2, &["in/a, record", "not 100 bytes"]);
    }
    place.write("in/b", [0; 500]).sh("pcdc run pcdc.toml").fails(2, &["in/a, record"]);
    place.write("in/b", "");
    let binary_keys = (0..=255).flat_map(|byte| [&[byte; 10][..], &[b'x'; 90]].concat()).collect();
    for records in [lines(100, "\n").into_bytes(), lines(100, "").into_bytes(), binary_keys] {
        place.write("in/a", &records).run("");
        let mut sorted: Vec<&[u8]> = records.chunks(100).collect();
        sorted.sort();
        let results =
            [1, 2].map(|node| fs::read(place.path(&format!("out/node-{node}.out"))).unwrap());
        assert!(results.concat() == sorted.concat());
    }
}

#[test]
fn grep_agrees_with_grep() {
    let patterns = [
        r"^Word1[0-9] ",
        r"x[[:digit:]]{,2}y$",
        r"[]\]",
        r"\<w(4|9)\>",
        "^$",
        r"a[^x]*z|^q+?z",
        "f{|[%--]{2}|^[[=a=]]$",
        r"\<x([[:digit:]])\10?y\>|^(.)\2*$",
        r"d([0-9]+) .*w\1 |[]\1]$",
        r"^(ab) +?\1$|x(1)\2{1}{1,}y|^(a)(a|b)*+\3$",
    ];
    let list = patterns.map(|pattern| format!("'{pattern}'")).join(", ");
    let place = Place::with(manifest(
        10,
        10,
        CONSTRUCTION2,
        &format!("{{ kind = 'grep', input = ['z', 'a'], patterns = [{list}] }}"),
    ));
    place
        .write("z", corpus(300) + "\na\nz\nback\\slash\nif{ a z")
        .write("a", corpus(20) + "abab\nab  ab\naaaa\n]")
        .run("");
    for (pattern, result) in patterns.iter().zip(place.results(10)) {
        assert_eq!(result, place.sh(&format!("grep -hE '{pattern}' z a")).ok().stdout, "{pattern}");
    }
}

#[test]
fn grep_refuses_a_pattern_that_it_cannot_follow() {
    let job = r"{ kind = 'grep', input = 'in', patterns = ['a', '^(a+)+\1b'] }";
    let place = Place::with(manifest(2, 2, CONSTRUCTION2, job));
    place.write("in", format!("b\n{}\n", "a".repeat(60)));
    place.sh("pcdc run pcdc.toml").fails(2, &["in, line 2", "too many steps"]);
    for (pattern, cause) in
        [(r"(a)\2", "back reference"), ("(a", "unclosed group"), (r"(a)\1\K", "escape")]
    {
        place
            .write("pcdc.toml", manifest(2, 2, CONSTRUCTION2, &job.replace(r"^(a+)+\1b", pattern)))
            .sh("pcdc run pcdc.toml")
            .fails(2, &["pattern 2", cause]);
    }
}

#[test]
fn gradient_agrees_with_a_direct_computation_however_it_is_cut() {
    let text = fs::read_to_string(format!("{ROOT}/configs/data/measurements.csv")).unwrap();
    let weights = [0.5, -0.25, 0.1, 0.0, 1.0, -1.0];
    let rows: Vec<Vec<f64>> = text
        .lines()
        .skip(1)
        .map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect())
        .collect();
    let residual = |row: &Vec<f64>| {
        1.0 / (1.0 + (-weights.iter().zip(row).map(|(w, x)| w * x).sum::<f64>()).exp()) - row[6]
    };
    let place = config("gradient");
    place.run("--set run.output=$PWD/out");
    let result = place.results(3).concat();
    assert_eq!(result.lines().count(), 6);
    for ((column, line), name) in result.lines().enumerate().zip(text.split(',')) {
        let expected =
            rows.iter().map(|row| residual(row) * row[column]).sum::<f64>() / rows.len() as f64;
        let value: f64 = line.strip_prefix(&format!("{name}\t")).unwrap().parse().unwrap();
        assert!((value - expected).abs() < 1e-12, "{line}");
    }
    place.run("--set run.output=$PWD/out --set nodes=5 --set functions=5 --set scheme.r2=2");
    assert_eq!(place.results(5).concat(), result);
}
