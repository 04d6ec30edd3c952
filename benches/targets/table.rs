//! A GROUP BY over four members' own CSV files, against DuckDB, which reads all four in one process.

use crate::common::*;
use crate::jobs::{NODES, separate};
use crate::{ROUNDS, Target, has, medians, report, seconds};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::fmt::Write as _;

const MEMBERS: usize = 4;
const MEGABYTES: usize = 500;
const JOB: &str = "{ kind = 'table', own = true, input = 'table-{node}.csv', key = 'account', \
    aggregate = ['count', 'sum(amount)'] }";
const SCHEMES: [(&str, &str); 2] = [
    ("Construction 1", "{ kind = 'construction1', r = 1 }"),
    ("`encrypted`", "{ kind = 'encrypted' }"),
];
const CITIES: [&str; 8] =
    ["Berlin", "Lisbon", "Nairobi", "Osaka", "San Jose", "Toronto", "\"Washington, DC\"", "Lima"];
/// Its sums are exact, as pcdc's are.
const DUCKDB: &str = r#"import duckdb
duckdb.sql("""SET threads = 2; COPY (SELECT account, count(*), sum(amount)
  FROM read_csv('table-*.csv', types = {'amount': 'DECIMAL(18, 2)'}) GROUP BY account
) TO 'theirs' (HEADER false)""")"#;

/// The members' tables, with `megabytes` in all. A row has about 49 bytes.
fn tables(megabytes: usize, accounts: usize) -> Place {
    let place = separate(Place::with(manifest(MEMBERS, MEMBERS, SCHEMES[0].1, JOB)), MEMBERS);
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for member in 1..=MEMBERS {
        let mut table = String::from("id,date,account,city,quantity,amount\n");
        let mut id = 1_000_000;
        while table.len() < megabytes * 1_000_000 / MEMBERS {
            id += 1;
            let month = random.random_range(1..=12);
            let day = random.random_range(1..=28);
            let account = random.random_range(0..accounts);
            let city = CITIES.choose(&mut random).unwrap();
            let quantity = random.random_range(1..100);
            let cents = random.random_range(0..1_000_000);
            write!(table, "{id},2024-{month:02}-{day:02},AC{account:08},{city},{quantity},")
                .unwrap();
            writeln!(table, "{}.{:02}", cents / 100, cents % 100).unwrap();
        }
        place.write(&format!("table-{member}.csv"), table);
        // Each member asks for one function, so that together they get the whole result.
        place.write(&format!("task-{member}"), format!("function = {member}"));
    }
    place.write("duck.py", DUCKDB);
    place
}

/// The command that runs the four nodes under a `scheme`. Each is started by the `wrapper`.
fn nodes(scheme: &str, wrapper: &str) -> String {
    NODES.replace("pcdc node", &format!("{wrapper} pcdc node --set \"scheme={scheme}\""))
}

fn check_against_duckdb(place: &Place) {
    let theirs = place.read("theirs");
    let mut expected = Vec::new();
    for line in theirs.lines() {
        let [account, count, sum] = line.split(',').collect::<Vec<_>>()[..] else {
            panic!("{line}")
        };
        let sum = sum.trim_end_matches('0').trim_end_matches('.');
        expected.push(format!(r#"{{"account":"{account}","count":{count},"sum(amount)":{sum}}}"#));
    }
    expected.sort_unstable();
    let results = place.results(MEMBERS).concat();
    let mut ours: Vec<&str> = results.lines().collect();
    ours.sort_unstable();
    assert!(!ours.is_empty() && ours == expected);
}

/// The greatest of the nodes' peaks.
fn peak_megabytes(place: &Place, scheme: &str) -> f64 {
    place.sh(&nodes(scheme, "/usr/bin/time -o peak-$id -f %M")).ok();
    let kibibytes = |id| place.read(&format!("peak-{id}")).trim().parse::<f64>().unwrap();
    (1..=MEMBERS).map(kibibytes).fold(0.0, f64::max) * 1024.0 / 1e6
}

pub fn with_few_keys() {
    against_duckdb(1000, 1000);
}

/// There are ten rows for each key, at both sizes.
pub fn with_many_keys() {
    against_duckdb(1_000_000, 100_000);
}

fn against_duckdb(accounts: usize, accounts_in_a_tenth: usize) {
    if !has("Python's duckdb", "python3 -c 'import duckdb'")
        || !has("GNU time", "/usr/bin/time -f %M true")
    {
        return;
    }
    let large = tables(MEGABYTES, accounts);
    let small = tables(MEGABYTES / 10, accounts_in_a_tenth);
    for (name, scheme) in SCHEMES {
        let line = nodes(scheme, "");
        let [theirs, ours, ours_on_a_tenth] = medians(
            ROUNDS,
            [
                &|| seconds(&large, "theirs", "python3 duck.py"),
                &|| seconds(&large, "out", &line),
                &|| seconds(&small, "out", &line),
            ],
        );
        check_against_duckdb(&large);
        let what = format!("{name}, {accounts} keys");
        report(&format!("{what}: four nodes / DuckDB"), (ours, theirs), "s", Target::AtMost(2.0));
        let times = (ours, ours_on_a_tenth);
        report(&format!("{what}: time for ten times the input"), times, "s", Target::AtMost(10.0));
        let peaks = (peak_megabytes(&large, scheme), peak_megabytes(&small, scheme));
        report(
            &format!("{what}: memory for ten times the input"),
            peaks,
            "MB",
            Target::AtMost(10.0),
        );
    }
}
