//! A member's server: it loads its own data, and answers the members' questions until it is stopped.
//!
//! A `Loader` maps and seals the data on another thread. The `Server` runs all handshakes and calls in
//! one async loop, and computes the answers on the pool of threads that maps. A `Visit` counts one call
//! against its member's quota.

use super::metrics::{self, Metrics};
use super::quota::{MOST_CONNECTIONS, Quota};
use super::spec::LookupSpec;
use crate::runner::node::driver::block_on;
use crate::runner::spec::Spec;
use crate::runner::spec::manifest::Manifest;
use crate::runner::spec::registry::Registry;
use crate::runner::workload::Opener;
use futures_util::stream::{FuturesUnordered, StreamExt};
use pcdc_core::scheme::Encryption;
use pcdc_core::{Error, NodeId, Result};
use pcdc_node::lookup::{Admission, SealedValues, ServerSide, Wire, trim_heaps};
use pcdc_node::{MemoryPlan, Progress};
use pcdc_quic::service::{Call, Credential, IncomingCall, Listener, Listening};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};
use tokio::time::{sleep, timeout};

const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// Calls past this many in their handshake are turned away, so that strangers cannot fill the memory.
const MOST_HANDSHAKES: usize = 1024;
/// Past this many, a caller must first prove its address, so that forged packets cannot keep members out.
const MOST_UNVALIDATED_HANDSHAKES: usize = 64;
/// How long a caller that is refused at once has to read why.
const REFUSAL_TIME: Duration = Duration::from_secs(2);

/// How the process that runs a server steers it, and hears from it.
pub struct Controls<'a> {
    /// Set to have it load its data, its TLS key and the certificates again. The server clears it.
    pub reload: &'a AtomicBool,
    /// Set to have it finish what is under way, and end.
    pub stop: &'a AtomicBool,
    /// Takes the lines of its log.
    pub log: &'a (dyn Fn(&str) + Sync),
    /// The address on which it serves its health and its counters.
    pub metrics: Option<&'a str>,
}

/// Runs the server of member `id` until it is told to stop.
pub fn serve(
    manifest: &Manifest,
    registry: &Registry,
    id: usize,
    controls: &Controls<'_>,
) -> Result<()> {
    let lookup = LookupSpec::parse(manifest, registry, id)?;
    let spec = &lookup.spec;
    block_on(async {
        let listener = Listener::bind(&lookup.quic, &lookup.session);
        let listener = listener.map_err(|error| spec.transport.locate(error))?;
        let metrics = Arc::new(Metrics::new(spec.nodes));
        if let Some(address) = controls.metrics {
            let socket = metrics::bind(address).await?;
            (controls.log)(&format!("health and metrics are at http://{}/", socket.local_addr()?));
            tokio::spawn(metrics::serve(socket, metrics.clone()));
        }
        let loader =
            Loader { lookup: &lookup, controls, metrics: &metrics, progress: Arc::default() };
        loader.warn(spec.warnings.iter().cloned().chain(listener.warnings()));
        let first_load = tokio::select! {
            load = loader.load() => load?,
            () = raised(controls.stop) => return Ok(()),
        };
        trim_heaps();
        let server = Server {
            lookup: &lookup,
            controls,
            metrics: &metrics,
            quota: Quota::new(spec.nodes, spec.run.questions_per_hour),
            memory: spec.run.memory_plan(),
            values: Mutex::new(first_load),
            progress: Arc::default(),
        };
        tokio::select! {
            outcome = server.answer_until_stopped(&listener) => outcome,
            never = server.reload_when_told(&loader, &listener) => never,
        }
    })
}

/// Ends once `flag` is set.
async fn raised(flag: &AtomicBool) {
    while !flag.load(Relaxed) {
        sleep(POLL_INTERVAL).await;
    }
}

/// Loads the member's data, beside the server's other work.
struct Loader<'a> {
    lookup: &'a LookupSpec,
    controls: &'a Controls<'a>,
    metrics: &'a Metrics,
    progress: Arc<Progress>,
}

impl Loader<'_> {
    fn warn(&self, warnings: impl IntoIterator<Item = String>) {
        for warning in warnings {
            (self.controls.log)(&format!("warning: {warning}"));
        }
    }

    async fn load(&self) -> Result<Arc<SealedValues>> {
        let LookupSpec { spec, id, setting, .. } = self.lookup;
        (self.controls.log)("loading the data");
        let start = Instant::now();
        let (sender, receiver) = tokio::sync::oneshot::channel();
        let load = Load {
            spec: spec.clone(),
            id: *id,
            setting: *setting,
            progress: self.progress.clone(),
        };
        // Detached, so that a server that is stopped need not wait for it.
        std::thread::Builder::new()
            .spawn(move || sender.send(Error::catch(|| load.run())).is_ok())?;
        let (values, warnings) = receiver.await.map_err(Error::failed)??;
        self.warn(warnings);
        if values.keys == 0 {
            self.warn(["the data has no rows, so this member will find no key".to_owned()]);
        }
        self.metrics.loads.fetch_add(1, Relaxed);
        let seconds = start.elapsed().as_secs_f64();
        (self.controls.log)(&format!("loaded {} keys in {seconds:.1} s", values.keys));
        Ok(Arc::new(values))
    }
}

impl Drop for Loader<'_> {
    fn drop(&mut self) {
        self.progress.cancel("the server has stopped");
    }
}

/// One load of the data.
struct Load {
    spec: Arc<Spec>,
    id: NodeId,
    setting: Encryption,
    progress: Arc<Progress>,
}

impl Load {
    /// Gives the values, and the warnings about the input.
    fn run(&self) -> Result<(SealedValues, Vec<String>)> {
        let gauge = &self.progress.input;
        let opener = Opener { spec: &self.spec, local_nodes: &[self.id], not_input: &[], gauge };
        let workload = opener.open()?.remove(0);
        self.progress.interrupt_on_cancel(&workload.setup.work);
        let values = SealedValues::load(&workload.setup, self.id, self.setting, &self.progress)?;
        Ok((values, workload.input.warnings()))
    }
}

struct Server<'a> {
    lookup: &'a LookupSpec,
    controls: &'a Controls<'a>,
    metrics: &'a Metrics,
    quota: Quota,
    memory: MemoryPlan,
    /// The latest load that has succeeded.
    values: Mutex<Arc<SealedValues>>,
    progress: Arc<Progress>,
}

impl Server<'_> {
    fn log(&self, line: String) {
        (self.controls.log)(&line);
    }

    fn values(&self) -> Arc<SealedValues> {
        self.values.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    async fn reload_when_told(&self, loader: &Loader<'_>, listener: &Listener<'_>) -> Result<()> {
        loop {
            raised(self.controls.reload).await;
            self.controls.reload.store(false, Relaxed);
            match listener.reload_keys() {
                Ok(()) => loader.warn(listener.warnings()),
                Err(error) => self.log(format!("error: the old keys stay in use: {error}")),
            }
            match loader.load().await {
                Ok(values) => {
                    *self.values.lock().unwrap_or_else(PoisonError::into_inner) = values;
                    self.log("now serving the new data".to_owned());
                }
                Err(error) => {
                    self.metrics.failed_loads.fetch_add(1, Relaxed);
                    self.log(format!(
                        "error: the reload has failed, and the old data stays in use: {error}"
                    ));
                }
            }
            trim_heaps();
        }
    }

    async fn answer_until_stopped(&self, listener: &Listener<'_>) -> Result<()> {
        let listening: Listening<'_> = listener.start()?;
        self.metrics.is_serving.store(true, Relaxed);
        self.log(format!("node {} is serving on {}", self.lookup.id, listener.address()?));
        let mut handshakes = FuturesUnordered::new();
        let mut conversations = FuturesUnordered::new();
        let mut stop = std::pin::pin!(raised(self.controls.stop));
        loop {
            tokio::select! {
                Some(incoming) = listening.accept() => {
                    if handshakes.len() < MOST_UNVALIDATED_HANDSHAKES {
                        handshakes.push(self.shake_hands(incoming));
                    } else if handshakes.len() < MOST_HANDSHAKES {
                        handshakes.extend(incoming.validated().map(|it| self.shake_hands(it)));
                    }
                }
                Some(call) = handshakes.next() => conversations.extend(call.map(|it| self.converse(it, listener))),
                Some(()) = conversations.next() => {}
                () = &mut stop => break,
            }
        }

        listening.stop_accepting();
        drop(handshakes);
        self.metrics.is_serving.store(false, Relaxed);
        self.log(format!("stopping after the {} calls that are under way", conversations.len()));
        while conversations.next().await.is_some() {}
        listening.close().await;
        Ok(())
    }

    /// How long an asker may take for the handshake or for one frame. It is two timeouts, because
    /// between its hello and its first question an asker may wait one for a member that is down.
    fn patience(&self) -> Duration {
        2 * self.lookup.session.timeout
    }

    async fn shake_hands(&self, incoming: IncomingCall) -> Option<Call> {
        let address = incoming.address();
        match timeout(self.patience(), incoming.admit()).await.ok()? {
            Ok(call) => call,
            Err(error) => {
                self.metrics.strangers.fetch_add(1, Relaxed);
                self.log(format!("turned away a caller at {address}: {}", error.cause()));
                None
            }
        }
    }

    async fn converse(&self, mut call: Call, listener: &Listener<'_>) {
        let caller = format!("node {} at {}", call.peer, call.address());
        let mut visit = match Visit::begin(self, listener, &call, &caller) {
            Ok(visit) => visit,
            Err(refusal) => {
                self.metrics.failed_calls[call.peer.index()].fetch_add(1, Relaxed);
                self.log(format!("{caller} is refused: {}", refusal.cause()));
                let mut wire = Wire::new(&mut call.receive, &mut call.send, REFUSAL_TIME);
                if wire.refuse(&refusal).await.is_ok() {
                    call.finish(REFUSAL_TIME).await;
                }
                return;
            }
        };
        let side = ServerSide {
            facts: &self.lookup.facts,
            values: &|| self.values(),
            memory: &self.memory,
            most_conversations: MOST_CONNECTIONS * self.lookup.spec.nodes,
            progress: &self.progress,
        };
        let mut wire = Wire::new(&mut call.receive, &mut call.send, self.patience());
        if let Err(error) = side.answer_all(&mut wire, &mut visit).await {
            self.metrics.failed_calls[call.peer.index()].fetch_add(1, Relaxed);
            let cause = call.why_ended().unwrap_or(error.cause().replace(char::is_control, " "));
            self.log(format!("{caller} got {} answers and no more: {cause}", visit.answered));
        }
        // The connection counts against its member until the last answer has been delivered.
        call.finish(self.patience()).await;
    }
}

/// One member's call, as the quota, the log and the counters see it.
struct Visit<'a> {
    server: &'a Server<'a>,
    listener: &'a Listener<'a>,
    member: NodeId,
    credential: Credential,
    caller: &'a str,
    answered: usize,
}

impl<'a> Visit<'a> {
    fn begin(
        server: &'a Server<'a>,
        listener: &'a Listener<'a>,
        call: &Call,
        caller: &'a str,
    ) -> Result<Self> {
        let member = call.peer;
        server.quota.connect(member)?;
        server.metrics.open_calls.fetch_add(1, Relaxed);
        Ok(Self { server, listener, member, credential: call.credential(), caller, answered: 0 })
    }
}

impl Admission for Visit<'_> {
    fn admit(&mut self, questions: usize) -> Result<()> {
        let plural = if questions == 1 { "" } else { "s" };
        self.server.log(format!("{} asks {questions} question{plural}", self.caller));
        self.server.quota.admit(self.member, questions, Instant::now())
    }

    fn charge(&mut self) -> Result<()> {
        if !self.listener.still_trusts(&self.credential) {
            return Err(Error::failed("it no longer accepts the asker's certificate"));
        }
        self.server.quota.charge(self.member, Instant::now())?;
        self.server.metrics.questions[self.member.index()].fetch_add(1, Relaxed);
        self.answered += 1;
        Ok(())
    }
}

impl Drop for Visit<'_> {
    fn drop(&mut self) {
        self.server.quota.disconnect(self.member);
        self.server.metrics.open_calls.fetch_sub(1, Relaxed);
    }
}
