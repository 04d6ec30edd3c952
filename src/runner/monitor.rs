//! How a caller watches and cancels work that runs on another thread.

use pcdc_core::{Gauge, NodeId};
use pcdc_node::{Progress, RunLog};
use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, PoisonError};

/// A handle on a running [`Node`](crate::Node), pipeline, sweep, audit or search. It gives the progress and
/// the warnings, and it can cancel. Clones refer to the same work.
///
/// Nothing that it gives depends on a node's task, so all of it may be logged.
///
/// ```
/// use pcdc::{Manifest, Monitor, Pipeline, Registry};
///
/// let text = r#"
///     nodes = 3
///     functions = 3
///     scheme = { kind = "construction1", r = 1 }
///     job = { kind = "synthetic", value_bytes = 60 }
/// "#;
/// let monitor = Monitor::new();
/// let manifest = Manifest::parse(text, ".")?;
/// let pipeline = Pipeline::assemble(&manifest, &Registry::builtin())?.with_monitor(&monitor);
/// monitor.cancel(); // usually from another thread
/// assert!(pipeline.run_in_memory().unwrap_err().is_cancelled());
/// # Ok::<(), pcdc::Error>(())
/// ```
#[derive(Clone)]
pub struct Monitor {
    progress: Arc<Progress>,
    /// False while ending the process would leave peers waiting, or secrets on disk.
    may_exit_at_once: Arc<AtomicBool>,
    search: Arc<SearchProgress>,
}

/// How far a search for arrays is.
#[derive(Default)]
pub(crate) struct SearchProgress {
    pub gauge: Gauge,
    /// What it has found, in a few words.
    finding: Mutex<String>,
}

impl SearchProgress {
    pub fn set_finding(&self, finding: String) {
        *self.finding.lock().unwrap_or_else(PoisonError::into_inner) = finding;
    }
}

/// How far the work is.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Status {
    /// The latest phase that has begun.
    pub phase: Phase,
    /// How many steps of that phase are done.
    pub done: u64,
    /// How many steps it has.
    pub total: u64,
    /// The peers that a node is waiting for.
    pub waiting_for: Vec<NodeId>,
    /// What a search has found so far, such as `S = 32`. It is empty for other work.
    pub finding: String,
}

/// A phase of the work. It prints as a short label for a progress bar.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub enum Phase {
    /// Opening or indexing the input. A step is a megabyte.
    Read,
    /// Joining the peers, and agreeing with them.
    Connect,
    /// Mapping, before or after the shuffle. A step is a batch, or one round of it.
    Map,
    /// Sending. A step is a symbol.
    Shuffle,
    /// Reducing. A step is a node.
    Reduce,
    /// A sweep, an audit, a plan or a comparison. A step is a whole run, or one size.
    Runs,
    /// A search for arrays. A step is a hundredth of its time or its steps.
    Search,
}

impl fmt::Display for Phase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Read => "read MB",
            Self::Connect => "connect",
            Self::Map => "map",
            Self::Shuffle => "shuffle",
            Self::Reduce => "reduce",
            Self::Runs => "runs",
            Self::Search => "search",
        })
    }
}

impl fmt::Debug for Monitor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Monitor").field(&self.status()).finish()
    }
}

impl Default for Monitor {
    fn default() -> Self {
        Self::new()
    }
}

impl Monitor {
    /// A monitor that has seen no work yet.
    pub fn new() -> Self {
        let may_exit_at_once = Arc::new(true.into());
        Self { progress: Arc::default(), may_exit_at_once, search: Arc::default() }
    }

    /// How far the work is now.
    pub fn status(&self) -> Status {
        let progress = &*self.progress;
        let waiting_for = progress.awaited().peers;
        let finding = self.search.finding.lock().unwrap_or_else(PoisonError::into_inner).clone();
        let latest_first = [
            (Phase::Search, &self.search.gauge),
            (Phase::Runs, &progress.runs),
            (Phase::Reduce, &progress.results),
            (Phase::Map, &progress.secret_batches),
            (Phase::Shuffle, &progress.symbols),
            (Phase::Map, &progress.public_batches),
        ];
        for (phase, gauge) in latest_first {
            if gauge.total() > 0 {
                return Status {
                    phase,
                    done: gauge.done(),
                    total: gauge.total(),
                    waiting_for,
                    finding,
                };
            }
        }
        if progress.input.done() < progress.input.total() {
            let done = progress.input.done() / 1_000_000;
            let total = progress.input.total().div_ceil(1_000_000);
            return Status { phase: Phase::Read, done, total, waiting_for, finding };
        }
        Status { phase: Phase::Connect, done: 0, total: 1, waiting_for, finding }
    }

    /// The warnings that have come since the last call. The report has them too.
    pub fn take_warnings(&self) -> Vec<String> {
        self.progress.take_warnings()
    }

    /// Makes the work end soon, with an error that [is cancelled](crate::Error::is_cancelled). A
    /// node that is on the network tells its peers. A monitor stays cancelled.
    pub fn cancel(&self) {
        self.progress.cancel("it was cancelled");
    }

    pub(crate) fn progress(&self) -> &Arc<Progress> {
        &self.progress
    }

    pub(crate) fn search(&self) -> &SearchProgress {
        &self.search
    }

    /// A log for the warnings of one run.
    pub(crate) fn new_log(&self) -> Arc<RunLog> {
        RunLog::new(self.progress.clone())
    }

    /// The flag by which a signal handler decides between ending the process and cancelling.
    pub(crate) fn may_exit_at_once(&self) -> &Arc<AtomicBool> {
        &self.may_exit_at_once
    }

    /// Asks the process's owner to cancel the work, and not just to exit, while the guard lives.
    pub(crate) fn delay_exit(&self) -> ExitGuard {
        self.may_exit_at_once.store(false, SeqCst);
        ExitGuard(self.may_exit_at_once.clone())
    }
}

/// See [`Monitor::delay_exit`].
pub(crate) struct ExitGuard(Arc<AtomicBool>);

impl Drop for ExitGuard {
    fn drop(&mut self) {
        self.0.store(true, SeqCst);
    }
}
