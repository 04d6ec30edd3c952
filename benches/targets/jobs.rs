//! Whole jobs against other tools, and against themselves as plugins.

use crate::common::*;
use crate::{ROUNDS, Target, has, medians, report, seconds};
use std::time::Duration;

pub const RUN: &str = "pcdc run pcdc.toml";
/// Four separate nodes, which is how pcdc is private.
pub const NODES: &str = "for id in 1 2 3 4; do
    pcdc node pcdc.toml --id $id --task-file task-$id & nodes=\"$nodes $!\"
done; for node in $nodes; do wait $node || exit; done";
const DICTIONARY: &str = "/usr/share/dictd/gcide.dict.dz";

/// Moves the place's manifest to QUIC on loopback, and gives each node its keys and its task.
pub fn separate(place: Place, nodes: usize) -> Place {
    let quic = "transport = { kind = 'quic', keys = 'keys', rendezvous = 'meet' }";
    place.write("pcdc.toml", place.read("pcdc.toml") + quic).provision(nodes);
    place
}

pub fn records(count: usize, flags: &str) -> Place {
    let place = Place::with(manifest(4, 4, CONSTRUCTION2, "{ kind = 'sort', input = 'in' }"));
    place.sh(&format!("pcdc generate in --records {count} {flags}")).ok();
    place
}

/// Checks that the results of the first `nodes` nodes, joined, are the input in order.
pub fn check_sorted(place: &Place, nodes: usize) {
    let input = std::fs::read(place.path("in")).unwrap();
    let mut expected: Vec<&[u8]> = input.chunks(100).collect();
    expected.sort_unstable();
    let results: Vec<Vec<u8>> = (1..=nodes)
        .map(|node| std::fs::read(place.path(&format!("out/node-{node}.out"))).unwrap())
        .collect();
    assert!(results.iter().flat_map(|result| result.chunks(100)).eq(expected));
}

/// The dictionary `copies` times over, in UTF-8 because the peers read nothing else.
pub fn dictionary(copies: usize) -> Option<Place> {
    has("Debian's dict-gcide", &format!("test -f {DICTIONARY}")).then(|| {
        let place = Place::with(manifest(4, 4, CONSTRUCTION2, WORDCOUNT));
        place.sh(&format!("zcat {DICTIONARY} | iconv -f windows-1252 -t utf-8 > one && for i in $(seq {copies}); do cat one; echo; done > in")).ok();
        place
    })
}

/// Long enough for a virtual machine to give its free pages back to its host.
const REST: Duration = Duration::from_secs(3);
const GNU_SORT: &str = "LC_ALL=C sort -S 4G --parallel=2 in > theirs";
/// The records are lines of printable ASCII that end in CRLF, so none has the delimiter.
const DUCKDB_SORT: &str = r#"import duckdb
duckdb.sql("""SET threads = 2; COPY (
  SELECT line FROM read_csv('in', columns = {'line': 'VARCHAR'}, delim = '\x01', quote = '', escape = '', auto_detect = false)
  ORDER BY line
) TO 'theirs' (HEADER false, DELIMITER '\x01', QUOTE '', ESCAPE '', NEW_LINE '\\r\\n')""")"#;

/// The median seconds of one side of the sort.
struct SortTimes {
    /// After the machine has been idle, as a user's run is.
    from_rest: f64,
    /// Straight after a run of the same side, whose pages it can take over.
    repeated: f64,
}

fn time_sort(place: &Place, output: &str, line: &str) -> SortTimes {
    let from_rest = || {
        place.sh(&format!("rm -rf {output} && sync")).ok();
        std::thread::sleep(REST);
        seconds(place, output, line)
    };
    let [from_rest, repeated] = medians(ROUNDS, [&from_rest, &|| seconds(place, output, line)]);
    SortTimes { from_rest, repeated }
}

/// The most megabytes that any of the four nodes has had resident.
fn peak_of_a_node(place: &Place) -> f64 {
    place.sh(&NODES.replace("pcdc node", "/usr/bin/time -o peak-$id -f %M pcdc node")).ok();
    let kibibytes = |id| place.read(&format!("peak-{id}")).trim().parse::<f64>().unwrap();
    (1..=4).map(kibibytes).fold(0.0, f64::max) * 1024.0 / 1e6
}

pub fn sort() {
    let place = separate(records(6_000_000, "--ascii"), 4);
    let check_theirs = || place.sh("cat out/node-?.out | cmp - theirs").ok();
    let nodes = time_sort(&place, "out", NODES);
    let one = time_sort(&place, "one", &format!("{RUN} --set transport={{}} --set run.output=one"));
    place.sh("diff -r -x '*.json' out one").ok();

    let gnu = time_sort(&place, "theirs", GNU_SORT);
    check_theirs();
    for (what, times, least) in [
        ("four nodes, from rest", (gnu.from_rest, nodes.from_rest), 2.5),
        ("four nodes, repeated", (gnu.repeated, nodes.repeated), 2.5),
        ("one process, from rest", (gnu.from_rest, one.from_rest), 3.0),
        ("one process, repeated", (gnu.repeated, one.repeated), 3.0),
    ] {
        report(&format!("GNU sort / {what}"), times, "s", Target::AtLeast(least));
    }
    if has("Python's duckdb", "python3 -c 'import duckdb'") {
        let duckdb = time_sort(place.write("peer.py", DUCKDB_SORT), "theirs", "python3 peer.py");
        check_theirs();
        for (when, times, least) in [
            ("from rest", (duckdb.from_rest, nodes.from_rest), 1.7),
            ("repeated", (duckdb.repeated, nodes.repeated), 3.0),
        ] {
            report(&format!("DuckDB / four nodes, {when}"), times, "s", Target::AtLeast(least));
        }
    }
    if has("GNU time", "/usr/bin/time -f %M true") {
        let [peak] = medians(3, [&|| peak_of_a_node(&place)]);
        report("a node's peak memory / allowance", (peak, 370.0), "MB", Target::AtMost(1.0));
    }
}

/// A peer's name, its Python package, its program, and how much faster pcdc should be.
const WORD_COUNTERS: [(&str, &str, &str, f64); 2] = [
    (
        "DuckDB",
        "duckdb",
        r#"import duckdb
duckdb.sql(r"""SET threads = 2; COPY (SELECT word, count(*) FROM (
  SELECT unnest(regexp_extract_all(lower(line), '[\p{L}\p{M}\p{Nd}]+')) AS word
  FROM read_csv('in', columns = {'line': 'VARCHAR'}, delim = '\x01', quote = '', escape = '', auto_detect = false)
) GROUP BY word ORDER BY word) TO 'theirs' (DELIMITER '\t', HEADER false, PER_THREAD_OUTPUT true)""")"#,
        4.8,
    ),
    (
        "Spark",
        "pyspark",
        r#"from pyspark.sql import SparkSession
spark = SparkSession.builder.master('local[2]').config('spark.ui.enabled', False).config('spark.sql.shuffle.partitions', 4).getOrCreate()
words = spark.read.text('in').selectExpr(r"explode(regexp_extract_all(lower(value), r'[\p{L}\p{M}\p{Nd}]+', 0)) AS word")
words.groupBy('word').count().sortWithinPartitions('word').write.csv('theirs', sep='\t')"#,
        10.0,
    ),
];

pub fn wordcount() {
    let Some(place) = dictionary(10).map(|place| separate(place, 4)) else { return };
    for (name, package, program, target) in WORD_COUNTERS {
        if has(&format!("Python's {package}"), &format!("python3 -c 'import {package}'")) {
            place.write("peer.py", program);
            let [theirs, ours] = medians(
                3,
                [
                    &|| seconds(&place, "theirs", "SPARK_LOCAL_IP=127.0.0.1 python3 peer.py"),
                    &|| seconds(&place, "out", NODES),
                ],
            );
            place.sh("export LC_ALL=C; sort theirs/*.csv > expected && sort out/node-?.out | cmp - expected").ok();
            report(
                &format!("{name} / four nodes, 400 MB"),
                (theirs, ours),
                "s",
                Target::AtLeast(target),
            );
        }
    }
}

pub fn plugin() {
    let release = std::path::Path::new(PCDC).parent().unwrap();
    let build = format!(
        "{} build --release --manifest-path {ROOT}/benches/loaded-jobs/Cargo.toml",
        env!("CARGO")
    );
    Place::new().sh(&build).ok();
    for (job, place) in [("wordcount", dictionary(10)), ("sort", Some(records(6_000_000, "")))] {
        let Some(place) = place else { continue };
        let loaded = format!(
            "{RUN} --plugin {} --set job.kind=loaded-{job} --set run.output=loaded",
            release.join(library_file("loaded_jobs")).display()
        );
        let [loaded, built_in] =
            medians(9, [&|| seconds(&place, "loaded", &loaded), &|| seconds(&place, "out", RUN)]);
        place.sh("diff -r -x report.json out loaded").ok();
        report(&format!("{job}, loaded / built in"), (loaded, built_in), "s", Target::AtMost(1.05));
    }
}
