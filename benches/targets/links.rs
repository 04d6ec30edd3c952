//! A sort on switched test hosts: how full it keeps their links, also bad ones.

use crate::common::testbed::{Testbed, total};
use crate::common::*;
use crate::jobs::{check_sorted, records};
use crate::network::testbed;
use crate::{Target, medians, relay, report};
use std::cell::Cell;
use std::time::{Duration, Instant};

const MBIT_PER_SECOND: f64 = 100.0;
const UNCODED: &str = r#"--set 'scheme={kind="public", outer={kind="algorithm2", t=1}}'"#;
const PIR: &str = r#"--set 'scheme={kind="pir", r=3}'"#;
const ENCRYPTED: &str = r#"--set 'scheme={kind="encrypted"}'"#;
const CONTROLLERS: [&str; 3] = ["cubic", "bbr", "newreno"];

struct Sort {
    bed: Testbed,
    place: Place,
    /// Of the last run: the seconds of the whole job, and the kernel's bytes over those delivered.
    last: Cell<(f64, f64)>,
}

impl Sort {
    fn new(hosts: usize) -> Option<Self> {
        let bed = testbed(|| Testbed::switched(hosts, "100mbit"))?;
        let place = records(2_000_000, "");
        let text = manifest(hosts, hosts, CONSTRUCTION2, "{ kind = 'sort', input = 'in' }");
        let quic =
            format!("transport = {{ kind = 'quic', keys = 'keys', peers = {} }}", bed.peers());
        place.write("pcdc.toml", text + &quic).provision(hosts);
        Some(Self { bed, place, last: Cell::default() })
    }

    /// The Mbit/s of symbols that a host gets, from the shuffle's start to the last node's leaving.
    fn rate(&self, arguments: &str) -> f64 {
        self.place.sh("rm -rf out && sync").ok();
        let start = Instant::now();
        let (reports, carried) = self.bed.run(&self.place, arguments);
        let delivered = total(&reports, "/measured/delivered_bytes");
        self.last.set((start.elapsed().as_secs_f64(), carried / delivered));
        check_sorted(&self.place, self.bed.hosts);
        let shuffles = reports.iter().map(|report| report["seconds"]["shuffle"].as_f64().unwrap());
        delivered * 8.0 / 1e6 / self.bed.hosts as f64 / shuffles.fold(0.0, f64::max)
    }

    fn seconds(&self, arguments: &str) -> f64 {
        self.rate(arguments);
        self.last.get().0
    }

    /// Reports the default congestion controller, and shows quinn's own beside it.
    fn compare_controllers(&self, what: &str, arguments: &str, least: f64, others: &[&str]) {
        let [rate] = medians(3, [&|| self.rate(arguments)]);
        report(
            &format!("{what}: symbols / link"),
            (rate, MBIT_PER_SECOND),
            "Mbit/s",
            Target::AtLeast(least),
        );
        for name in others {
            let rate = self.rate(&format!("{arguments} --set transport.congestion={name}"));
            println!("    with {name}, once: {:.3}", rate / MBIT_PER_SECOND);
        }
    }
}

pub fn switched() {
    let Some(sort) = Sort::new(8) else { return };
    for (name, arguments, least) in
        [("Construction 2", "", 0.9), ("`pir`", PIR, 0.88), ("uncoded", UNCODED, 0.85)]
    {
        let [rate] = medians(3, [&|| sort.rate(arguments)]);
        report(
            &format!("{name}: symbols / link"),
            (rate, MBIT_PER_SECOND),
            "Mbit/s",
            Target::AtLeast(least),
        );
        let (seconds, overhead) = sort.last.get();
        println!(
            "    the last run took {seconds:.2} s, and the kernel counted {overhead:.3} of the symbols"
        );
    }
    let [pir, uncoded] = medians(5, [&|| sort.seconds(PIR), &|| sort.seconds(UNCODED)]);
    report("`pir` with r = 3 / uncoded, 200 MB", (pir, uncoded), "s", Target::AtMost(1.3));
}

pub fn encrypted_against_construction2() {
    let Some(sort) = Sort::new(8) else { return };
    let input = std::fs::read(sort.place.path("in")).unwrap();
    let mut sorted: Vec<&[u8]> = input.chunks(100).collect();
    sorted.sort_unstable();
    let sorted = sorted.concat();
    let seconds = |arguments: &str| {
        sort.place.sh("rm -rf out && sync").ok();
        let start = Instant::now();
        sort.bed.run(&sort.place, &format!("--set functions=64 {arguments}"));
        let seconds = start.elapsed().as_secs_f64();
        // The nodes want the first 8 of the 64 ranges, which are about an eighth of the records.
        let result =
            |node| std::fs::read(sort.place.path(&format!("out/node-{node}.out"))).unwrap();
        let results: Vec<u8> = (1..=8).flat_map(result).collect();
        assert!(sorted.starts_with(&results) && results.len() > sorted.len() / 10);
        seconds
    };
    let [perfect, encrypted] = medians(3, [&|| seconds(""), &|| seconds(ENCRYPTED)]);
    report("Construction 2 / `encrypted`, Q = 64", (perfect, encrypted), "s", Target::AtLeast(3.0));
}

pub fn with_loss_or_delay() {
    // At the highest loss, NewReno would take minutes.
    let all = &CONTROLLERS[..];
    let quick = &["cubic", "bbr"][..];
    for (percent, least, others) in
        [(0, 0.85, all), (1, 0.8, all), (5, 0.75, all), (20, 0.2, quick)]
    {
        let Some(sort) = Sort::new(8) else { return };
        let rule = format!("meta l4proto udp numgen random mod 100 < {percent}");
        if percent > 0 {
            for host in 1..=sort.bed.hosts {
                sort.bed.drop_incoming(host, &rule);
            }
        }
        sort.compare_controllers(&format!("{percent}% loss"), UNCODED, least, others);
    }
    // Two cores cannot relay the datagrams of eight hosts.
    let Some(sort) = Sort::new(4) else { return };
    relay::delayed(&sort.bed, Duration::from_millis(20), |peers| {
        let arguments = format!("{UNCODED} --set 'transport.peers={peers}'");
        sort.compare_controllers("a round trip of 40 ms", &arguments, 0.7, all);
    });
}
