//! Four separate nodes that sort more than `run.memory` holds.

use crate::common::*;
use crate::jobs::{records, separate};
use crate::{Target, has, medians, report};
use std::cell::Cell;
use std::fs::{File, read_to_string};
use std::hint::black_box;
use std::io::{BufReader, Read};
use std::time::{Duration, Instant};

const LIMIT: &str = "--set run.memory=100MB";
const RECORDS: usize = 20_000_000;
/// The input, the nodes' files and the results together, over the input.
const DISK_PER_INPUT: usize = 4;

/// A field of a file in `/proc`, in bytes. `None` once its process has ended.
fn from_proc(file: &str, field: &str) -> Option<usize> {
    let text = read_to_string(format!("/proc/{file}")).ok()?;
    Some(text.split_once(field)?.1.split_whitespace().next()?.parse::<usize>().ok()? * 1024)
}

fn anonymous_megabytes(node: &Running) -> Option<f64> {
    Some(from_proc(&format!("{}/status", node.id()), "RssAnon:")? as f64 / 1e6)
}

/// Gives the seconds, and raises `peak` to the most that a node had.
fn sort(place: &Place, arguments: &str, peak: &Cell<f64>) -> f64 {
    place.sh("rm -rf out && sync").ok();
    let node = |id| {
        place.spawn(&format!("pcdc node pcdc.toml --id {id} --task-file task-{id} {arguments}"))
    };
    let start = Instant::now();
    let nodes = [1, 2, 3, 4].map(node);
    while let Some(most) = nodes.iter().filter_map(anonymous_megabytes).reduce(f64::max) {
        peak.set(peak.get().max(most));
        std::thread::sleep(Duration::from_millis(10));
    }
    let seconds = start.elapsed().as_secs_f64();
    for node in nodes {
        node.wait().ok();
    }
    seconds
}

/// The sum of the hashes of the files' records, and whether those are in order.
fn survey(place: &Place, files: &[&str]) -> (u64, bool) {
    let mut sum = 0u64;
    let mut is_sorted = true;
    let mut last = [0; 100];
    let mut record = [0; 100];
    for file in files {
        let mut file = BufReader::with_capacity(1 << 20, File::open(place.path(file)).unwrap());
        while file.read_exact(&mut record).is_ok() {
            sum = sum.wrapping_add(xxhash_rust::xxh3::xxh3_64(&record));
            (is_sorted, last) = (is_sorted && last <= record, record);
        }
    }
    (sum, is_sorted)
}

fn check(place: &Place) {
    let results = ["out/node-1.out", "out/node-2.out", "out/node-3.out", "out/node-4.out"];
    assert_eq!(survey(place, &results), (survey(place, &["in"]).0, true));
}

fn report_peak(peak: &Cell<f64>) {
    let what = "a node's anonymous memory / its limit";
    report(what, (peak.take(), 100.0), "MB", Target::AtMost(1.3));
}

pub fn within_a_limit() {
    let disk = rustix::fs::statvfs(std::env::temp_dir()).unwrap();
    let times =
        ((disk.f_bavail * disk.f_frsize) as usize / (DISK_PER_INPUT * 100 * RECORDS)).min(10);
    let place = separate(records(RECORDS, ""), 4);
    let peak = Cell::new(0.0);
    let [free, limited] =
        medians(3, [&|| sort(&place, "", &Cell::default()), &|| sort(&place, LIMIT, &peak)]);
    check(&place);
    report("2 GB, with 100 MB / with no limit", (limited, free), "s", Target::AtMost(1.6));
    report_peak(&peak);
    if !has("16 GB of disk", &format!("test {times} -ge 2")) {
        return;
    }

    // The small run's files fit in the page cache, and the large one's may not. To compare like
    // with like, the small one is also timed with as little cache for its size.
    let ballast = vec![1u8; from_proc("meminfo", "MemAvailable:").unwrap() / times * (times - 1)];
    let [cramped] = medians(3, [&|| sort(&place, LIMIT, &Cell::default())]);
    drop((black_box(ballast), place));

    let place = separate(records(times * RECORDS, ""), 4);
    let longer = sort(&place, LIMIT, &peak);
    check(&place);
    for (cache, shorter) in [("all the page cache", limited), ("a like share of it", cramped)] {
        let what = format!("{times} times the input / 2 GB with {cache}");
        report(&what, (longer, shorter), "s", Target::AtMost((12 * times) as f64 / 10.0));
    }
    report_peak(&peak);
}
