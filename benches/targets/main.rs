//! pcdc's speed and memory targets, each as a ratio of runs side by side: `cargo bench [-- CASE…]`.
//!
//! A case whose peer, data or rights are missing says so and is skipped. Outputs are checked.
//! The benchmark exits with status 1 if it misses a target.

#[path = "../../tests/common/mod.rs"]
mod common;

mod codec;
mod growth;
mod holder;
mod jobs;
mod links;
mod lookups;
mod memory;
mod network;
mod relay;
mod share;
mod streaming;
mod table;

use common::Place;
use std::process::ExitCode;
use std::sync::Mutex;
use std::time::Instant;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const ROUNDS: usize = 5;

/// The line that was printed for each missed target.
static MISSES: Mutex<Vec<String>> = Mutex::new(Vec::new());

fn main() -> ExitCode {
    let cases: &[(&str, fn())] = &[
        ("sort", jobs::sort),
        ("wordcount", jobs::wordcount),
        ("table", table::with_few_keys),
        ("table-keys", table::with_many_keys),
        ("plugin", jobs::plugin),
        ("command", streaming::against_a_pipeline),
        ("share", share::of_the_input),
        ("codec", codec::against_bare_xor),
        ("quic", network::quic),
        ("multicast", network::multicast),
        ("hosts", network::sort_on_hosts),
        ("switched", links::switched),
        ("holder", holder::against_plain_fhe),
        ("encrypted", links::encrypted_against_construction2),
        ("lookup", lookups::against_fetching_the_data),
        ("bad-links", links::with_loss_or_delay),
        ("connect", network::many_nodes),
        ("memory", memory::within_a_limit),
        ("growth", growth::tenfold_input),
        ("scale", growth::many_nodes),
    ];
    let chosen: Vec<String> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let names: Vec<&str> = cases.iter().map(|&(name, _)| name).collect();
    if let Some(unknown) = chosen.iter().find(|choice| !names.contains(&choice.as_str())) {
        eprintln!("there is no case `{unknown}`; the cases are {}", names.join(", "));
        return ExitCode::from(2);
    }
    let mut misses = Vec::new();
    for (name, case) in cases {
        if chosen.is_empty() || chosen.iter().any(|choice| choice == name) {
            println!("{name}");
            case();
            misses.extend(MISSES.lock().unwrap().drain(..).map(|line| format!("{name}: {line}")));
        }
    }
    if misses.is_empty() {
        return ExitCode::SUCCESS;
    }
    eprintln!("missed targets:\n  {}", misses.join("\n  "));
    ExitCode::FAILURE
}

/// Runs the sides in turn, `rounds` times over, and gives each one's median.
fn medians<const N: usize>(rounds: usize, sides: [&dyn Fn() -> f64; N]) -> [f64; N] {
    let samples: Vec<[f64; N]> = (0..rounds).map(|_| sides.map(|side| side())).collect();
    std::array::from_fn(|side| {
        let mut column: Vec<f64> = samples.iter().map(|round| round[side]).collect();
        column.sort_by(f64::total_cmp);
        column[rounds / 2]
    })
}

/// The seconds that a whole process takes to fill `output`. Clearing that first is not timed.
fn seconds(place: &Place, output: &str, line: &str) -> f64 {
    place.sh(&format!("rm -rf {output} && sync")).ok();
    let start = Instant::now();
    place.sh(line).ok();
    start.elapsed().as_secs_f64()
}

enum Target {
    AtLeast(f64),
    AtMost(f64),
}

/// Prints a ratio beside its target. A miss makes the benchmark fail.
fn report(what: &str, (numerator, denominator): (f64, f64), unit: &str, target: Target) {
    let ratio = numerator / denominator;
    let (is_met, target) = match target {
        Target::AtLeast(least) => (ratio >= least, format!("≥ {least}")),
        Target::AtMost(most) => (ratio <= most, format!("≤ {most}")),
    };
    let verdict = if is_met { "met" } else { "MISSED" };
    let line = format!(
        "{what}: {numerator:.3} / {denominator:.3} {unit} = {ratio:.3} (target {target}: {verdict})"
    );
    println!("  {line}");
    if !is_met {
        MISSES.lock().unwrap().push(line);
    }
}

/// Whether `probe` succeeds; if not, says what the case needs.
fn has(need: &str, probe: &str) -> bool {
    let found = Place::new().sh(probe).code == Some(0);
    if !found {
        println!("  skipped: needs {need}");
    }
    found
}
