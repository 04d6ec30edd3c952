//! Ends the process in order when it gets a signal or runs out of memory.
//!
//! Either one usually ends the process at once. But while a node is on the network, or a launcher
//! has secrets on disk, the [`Monitor`] asks for a delay. The work is then cancelled first, so that
//! it can tell its peers or clean up.

use crate::Monitor;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::{flag, low_level};
use std::fs::File;
use std::io::{Write, stderr};
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

const OUT_OF_MEMORY: &str = "error: out of memory\n  \
    fix: set `run.memory` to what a node can have, or give it more, also under `ulimit -v`\n";
/// How long a process that has no memory left stays, so that its peers can be told.
const FAREWELL_TIME: Duration = Duration::from_millis(500);
const POLL_INTERVAL: Duration = Duration::from_millis(20);

struct Handlers {
    monitor: Monitor,
    /// The number of the signal that has come during a delay, or 0.
    caught: Arc<AtomicUsize>,
}

/// Where an out-of-memory error goes once the node has left the network.
struct SecretDestination {
    /// The owner's file for the cause.
    file: PathBuf,
    /// What standard error gets in its place.
    public_message: String,
}

static HANDLERS: OnceLock<Handlers> = OnceLock::new();
static HAS_NO_MEMORY: AtomicBool = AtomicBool::new(false);
static SECRET_DESTINATION: OnceLock<SecretDestination> = OnceLock::new();

/// Installs the handlers, and gives the monitor that they cancel.
pub fn install() -> Monitor {
    HANDLERS.get_or_init(Handlers::install).monitor.clone()
}

impl Handlers {
    fn install() -> Self {
        let handlers = Self { monitor: Monitor::new(), caught: Arc::default() };
        let mut signals = vec![SIGINT, SIGTERM];
        // Under `nohup`, SIGHUP must stay ignored.
        if pcdc_platform::is_signal_ignored(SIGHUP) == Some(false) {
            signals.push(SIGHUP);
        }
        for signal in signals {
            let may_exit = handlers.monitor.may_exit_at_once().clone();
            let _ = flag::register_conditional_default(signal, may_exit);
            let _ = flag::register_usize(signal, handlers.caught.clone(), signal as usize);
        }
        // A limit on a file's size should give an error, and not end the process.
        let _ = flag::register(SIGXFSZ, Arc::default());
        let _ = std::thread::Builder::new().spawn(|| HANDLERS.wait().cancel_when_due());
        handlers
    }

    /// A signal handler may do almost nothing, so this thread does the rest.
    fn cancel_when_due(&self) {
        let reason = loop {
            match self.caught.load(SeqCst) as i32 {
                0 if HAS_NO_MEMORY.load(SeqCst) => break "it ran out of memory",
                0 => std::thread::sleep(POLL_INTERVAL),
                SIGINT => break "it was interrupted",
                _ => break "it was told to end",
            }
        };
        self.monitor.progress().cancel(reason);
        while !self.monitor.may_exit_at_once().load(SeqCst) {
            std::thread::sleep(POLL_INTERVAL);
        }
        end_if_signalled();
    }
}

/// If a signal was delayed, ends the process as that signal would have.
pub fn end_if_signalled() {
    let caught = HANDLERS.get().map_or(0, |handlers| handlers.caught.load(SeqCst));
    if caught != 0 {
        let _ = low_level::emulate_default_handler(caught as i32);
    }
}

/// Lets the process end normally after Ctrl-C, for work whose result is complete whenever it stops.
pub fn forget_interrupt() {
    if let Some(handlers) = HANDLERS.get() {
        let _ = handlers.caught.compare_exchange(SIGINT as usize, 0, SeqCst, SeqCst);
    }
}

/// From now on, a lack of memory is written to `file`, and standard error gets `public_message`.
pub fn keep_failures_secret(file: PathBuf, public_message: String) {
    let _ = SECRET_DESTINATION.set(SecretDestination { file, public_message });
}

/// Ends the process with a message and status 1. It allocates nothing.
pub fn out_of_memory() -> ! {
    if HAS_NO_MEMORY.swap(true, SeqCst) {
        // Another thread is already ending the process.
        loop {
            std::thread::sleep(FAREWELL_TIME);
        }
    }
    let mut message = OUT_OF_MEMORY;
    if let Some(secret) = SECRET_DESTINATION.get() {
        let mut options = File::options();
        options.write(true).create(true).truncate(true).mode(0o600);
        if let Ok(mut file) = options.open(&secret.file) {
            let _ = file.write_all(OUT_OF_MEMORY.as_bytes());
        }
        message = &secret.public_message;
    }
    let _ = stderr().write_all(message.as_bytes());
    if HANDLERS.get().is_some_and(|it| !it.monitor.may_exit_at_once().load(SeqCst)) {
        std::thread::sleep(FAREWELL_TIME);
    }
    low_level::exit(1)
}

/// Whether [`out_of_memory`] has been called, and so will end the process with its own message.
pub fn has_no_memory() -> bool {
    HAS_NO_MEMORY.load(SeqCst)
}
