//! Standard output and standard error: results, warnings, the log and the progress bar.
//!
//! Unlike `println!`, nothing here panics on a closed pipe.

use crate::Monitor;
use indicatif::{ProgressBar, ProgressStyle};
use pcdc_core::{Error, Result, name_nodes};
use std::collections::HashSet;
use std::io::{Write, stderr, stdout};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::{Duration, Instant};
use tracing::Level;
use tracing_subscriber::filter::{Targets, filter_fn};
use tracing_subscriber::prelude::*;

/// How long a node waits before it says for whom.
const WAIT_BEFORE_NOTICE: Duration = Duration::from_secs(3);
const REDRAW_INTERVAL: Duration = Duration::from_millis(100);

/// Writes a result.
pub fn print(text: impl AsRef<[u8]>) -> Result<()> {
    let mut output = stdout().lock();
    output
        .write_all(text.as_ref())
        .and_then(|()| output.flush())
        .map_err(|error| Error::from(error).context("cannot write to standard output"))
}

/// Writes a line of diagnostics, in one write so that several nodes' lines do not mix.
pub fn say(line: &str) {
    let _ = stderr().write_all(format!("{line}\n").as_bytes());
}

pub fn warn(warning: &str) {
    say(&format!("warning: {warning}"));
}

pub fn warn_all(warnings: &[String]) {
    for warning in warnings {
        warn(warning);
    }
}

/// Tells what a plan or a comparison has left out.
pub fn note_all(notes: &[String]) {
    for note in notes {
        say(&format!("note: {note}"));
    }
}

/// Starts the log that `RUST_LOG` asks for, or else `-v` given this many times.
pub fn start_log(verbose: u8) {
    let asked = std::env::var("RUST_LOG").ok().filter(|filter| !filter.is_empty());
    let targets = match (asked.map(|filter| filter.parse()), verbose) {
        (Some(Ok(targets)), _) => targets,
        (Some(Err(error)), _) => return warn(&format!("RUST_LOG is ignored: {error}")),
        (None, 0) => return,
        (None, 1) => Targets::new().with_target("pcdc", Level::INFO),
        (None, _) => Targets::new().with_target("pcdc", Level::DEBUG),
    };
    // Only pcdc's own lines are known to hold no secret: a library may log a query or a request.
    let is_ours = filter_fn(|line| line.target().starts_with("pcdc"));
    let lines = tracing_subscriber::fmt::layer().with_writer(stderr).with_target(false);
    let _ = tracing_subscriber::registry().with(lines).with(targets).with(is_ours).try_init();
}

/// What is shown on standard error while some work runs.
#[derive(Clone, Copy)]
pub struct Shown {
    pub warnings: bool,
    /// A progress bar, if standard error is a terminal.
    pub bar: bool,
    /// For whom a node is waiting.
    pub waits: bool,
}

impl Shown {
    pub const PROGRESS: Self = Self { warnings: true, bar: true, waits: false };
}

/// Runs `work`, and meanwhile shows what `monitor` has to tell.
pub fn watch<T>(monitor: &Monitor, shown: Shown, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let (is_working, has_ended) = channel::<()>();
    std::thread::scope(|scope| {
        let display = move || Display::new(monitor, shown).update_until(&has_ended);
        std::thread::Builder::new()
            .spawn_scoped(scope, display)
            .map_err(super::cannot_start_threads)?;
        // Dropping this tells the display that the work has ended, even after a panic.
        let _is_working = is_working;
        work()
    })
}

struct Display<'a> {
    monitor: &'a Monitor,
    shown: Shown,
    bar: ProgressBar,
    /// The warnings that have been shown. The runs of a sweep may all give the same one.
    warned: HashSet<String>,
    /// When the current wait began, or was last told of.
    waiting_since: Option<Instant>,
    last_notice: String,
}

impl<'a> Display<'a> {
    fn new(monitor: &'a Monitor, shown: Shown) -> Self {
        let style =
            ProgressStyle::with_template("{msg:8} {wide_bar} {pos}/{len} {elapsed} {prefix}");
        let bar = if shown.bar { ProgressBar::new(1) } else { ProgressBar::hidden() };
        bar.set_style(style.expect("the template is valid"));
        Self {
            monitor,
            shown,
            bar,
            warned: HashSet::new(),
            waiting_since: None,
            last_notice: String::new(),
        }
    }

    fn update_until(mut self, has_ended: &Receiver<()>) {
        while has_ended.recv_timeout(REDRAW_INTERVAL) == Err(RecvTimeoutError::Timeout) {
            self.update();
        }
        self.update();
        self.bar.finish_and_clear();
    }

    fn update(&mut self) {
        if self.shown.waits {
            self.tell_of_wait();
        }
        for warning in self.monitor.take_warnings() {
            if self.shown.warnings && self.warned.insert(warning.clone()) {
                self.bar.suspend(|| warn(&warning));
            }
        }
        let status = self.monitor.status();
        self.bar.set_length(status.total);
        self.bar.set_position(status.done);
        self.bar.set_prefix(status.finding);
        self.bar.set_message(status.phase.to_string());
    }

    fn tell_of_wait(&mut self) {
        let awaited = self.monitor.progress().awaited();
        if awaited.peers.is_empty() {
            self.waiting_since = None;
            return;
        }
        let since = *self.waiting_since.get_or_insert_with(Instant::now);
        let notice = format!("waiting for {} {}", name_nodes(&awaited.peers), awaited.doing);
        if since.elapsed() >= WAIT_BEFORE_NOTICE && notice != self.last_notice {
            self.bar.suspend(|| say(&notice));
            self.waiting_since = None;
            self.last_notice = notice;
        }
    }
}
