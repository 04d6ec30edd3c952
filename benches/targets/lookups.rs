//! A question to four members on switched test hosts, against fetching their tables.

use crate::common::testbed::Testbed;
use crate::common::*;
use crate::network::testbed;
use crate::{Target, medians, report};
use std::fmt::Write as _;
use std::io::Write;
use std::net::{TcpListener, TcpStream};
use std::time::Instant;

const MEMBERS: usize = 4;
/// A row has 100 bytes, so a table has 50 MB.
const ROWS: usize = 500_000;
const ACCOUNTS: usize = 100_000;
const FUNCTIONS: usize = 128;
/// An account's key, its five rows without the key, the lengths of those two, and the seal.
const SEALED_ENTRY_BYTES: usize = 12 + 5 * 87 + 3 + 52;

fn table(member: usize) -> String {
    let mut table = String::from("account,amount,note\n");
    for row in 0..ROWS {
        let account = (row * 7919 + member) % ACCOUNTS;
        writeln!(table, "{account:012},{row:08},{:077x}", row * row * member).unwrap();
    }
    table
}

/// The seconds that host 1 takes to copy the others' tables over TCP, all at once.
fn fetch(bed: &Testbed, tables: &[String]) -> f64 {
    let listener = bed.inside(1, || TcpListener::bind("10.77.0.1:0").unwrap());
    let address = listener.local_addr().unwrap();
    let start = Instant::now();
    std::thread::scope(|scope| {
        for (host, table) in (1..).zip(tables).skip(1) {
            let mut sending = bed.inside(host, || TcpStream::connect(address).unwrap());
            let (mut receiving, _) = listener.accept().unwrap();
            scope.spawn(move || sending.write_all(table.as_bytes()).unwrap());
            scope.spawn(move || std::io::copy(&mut receiving, &mut std::io::sink()).unwrap());
        }
    });
    start.elapsed().as_secs_f64()
}

/// A line of a process's status, such as `VmHWM`, in megabytes.
fn megabytes(server: &Running, field: &str) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", server.id())).unwrap();
    let line = status.lines().find(|line| line.starts_with(field)).unwrap();
    line.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap() * 1024.0 / 1e6
}

/// The time that a process has spent on all cores, in user and in kernel mode.
fn cpu_seconds(server: &Running) -> f64 {
    let stat = std::fs::read_to_string(format!("/proc/{}/stat", server.id())).unwrap();
    let hundredths = stat.split(' ').skip(13).take(2).map(|field| field.parse::<f64>().unwrap());
    hundredths.sum::<f64>() / 100.0
}

pub fn against_fetching_the_data() {
    let Some(bed) = testbed(|| Testbed::switched(MEMBERS, "100mbit")) else { return };
    let job = "{ kind = 'table', own = true, input = 'table-{node}.csv', key = 'account' }";
    let quic = format!("transport = {{ kind = 'quic', keys = 'keys', peers = {} }}", bed.peers());
    let place = Place::with(manifest(MEMBERS, FUNCTIONS, "{ kind = 'encrypted' }", job) + &quic);
    place.provision(MEMBERS);
    let on_host = |host| format!("ip netns exec {} pcdc", bed.namespace(host));

    // One after the other, so that each has all the cores, as it would on a host of its own.
    let tables: Vec<String> = (1..=MEMBERS).map(table).collect();
    let mut servers = Vec::new();
    let mut loads = Vec::new();
    for (id, table) in (1..).zip(&tables) {
        place.write(&format!("table-{id}.csv"), table).write("log", "");
        let start = Instant::now();
        servers.push(place.spawn(&format!("{} serve pcdc.toml --id {id} 2>>log", on_host(id))));
        wait_until("it serves", || place.read("log").contains("is serving"));
        loads.push((cpu_seconds(&servers[id - 1]), start.elapsed().as_secs_f64()));
        place.sh("rm log").ok();
    }

    loads.sort_by(|left, right| left.1.total_cmp(&right.1));
    let load = loads[MEMBERS / 2 - 1];

    let key = "000000001250";
    let rows = tables.iter().flat_map(|table| table.lines()).filter(|row| row.starts_with(key));
    let expected: Vec<&str> = rows.collect();
    let ask = || {
        let start = Instant::now();
        let asked =
            place.sh(&format!("echo {key} | {} ask pcdc.toml --id 1 --format csv", on_host(1)));
        let seconds = start.elapsed().as_secs_f64();
        assert_eq!(asked.ok().stdout.lines().skip(1).collect::<Vec<_>>(), expected);
        seconds
    };
    let [asking, fetching] = medians(3, [&ask, &|| fetch(&bed, &tables)]);
    report("a question / fetching the tables", (asking, fetching), "s", Target::AtMost(0.125));
    let sealed = (ACCOUNTS * SEALED_ENTRY_BYTES) as f64 / 1e6;
    let held = megabytes(&servers[1], "VmRSS");
    report("a server's memory / its sealed values", (held, sealed), "MB", Target::AtMost(4.0));
    println!("    at its peak, a server has {:.0} MB", megabytes(&servers[1], "VmHWM"));
    let cores = rayon::current_num_threads();
    let what = format!("a load on {cores} cores, CPU time / time");
    report(&what, load, "s", Target::AtLeast(0.75 * cores.min(8) as f64));
}
