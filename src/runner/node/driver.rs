//! Takes the nodes of this process, one or all K, from their manifest to their departure:
//!
//! 1. It prepares them: it opens the input and draws the queries. Meanwhile it connects.
//! 2. It runs each node's exchange, and keeps the node's secrets out of that.
//! 3. It tells the peers why if a node fails or is cancelled.

pub use super::secret::Departure;

use super::Node;
use super::needed_symbols::NeededSymbols;
use super::reads;
use super::secret::SecretTask;
use crate::runner::spec::Spec;
use crate::runner::task::Task;
use crate::runner::workload::{Opener, Workload};
use pcdc_core::{Error, Link, NodeId, Result, Session};
use pcdc_node::{
    Awaited, Connection, DepartedNode, InboxFilter, KeepAll, Observer, PreparedNode, Progress,
    QueryKey, Reads, RunLog,
};
use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::oneshot;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio::{select, try_join};

/// How long a node prepares before it starts to connect. A mistake in its input or its task usually
/// shows within this time, and the node then fails before any peer has heard of it.
const HEAD_START: Duration = Duration::from_millis(200);
const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// Threads for work that blocks, beside the runtime's one for each core.
const SPARE_THREADS: usize = 2;

/// What goes on the network.
struct PublicSide {
    node: PreparedNode,
    filter: Box<dyn InboxFilter>,
    observer: Option<Arc<dyn Observer>>,
    wrap_link: Option<super::LinkWrapper>,
}

/// What stays with the driver until the node has left.
struct SecretSide {
    task: SecretTask,
    key: QueryKey,
    workload: Workload,
    reads: Reads,
}

type Prepared = Vec<(PublicSide, SecretSide)>;

/// Runs `work` to its end on a runtime of its own, so that callers may be async or not.
pub fn block_on<T: Send>(work: impl Future<Output = Result<T>> + Send) -> Result<T> {
    let drive = || {
        check_threads_can_start().map_err(cannot_start_threads)?;
        let runtime = tokio::runtime::Runtime::new().map_err(cannot_start_threads)?;
        runtime.block_on(work)
    };
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().spawn_scoped(scope, drive);
        let outcome = thread.map_err(cannot_start_threads)?.join();
        outcome.unwrap_or_else(|panic| Err(Error::from_panic(&*panic)))
    })
}

/// Tokio panics or stalls if it cannot start a thread, so as many as it needs are tried first.
fn check_threads_can_start() -> std::io::Result<()> {
    let count = std::thread::available_parallelism()?.get() + SPARE_THREADS;
    // A thread keeps its stack until it is joined, so all of them count at once.
    let mut threads = Vec::new();
    for _ in 0..count {
        threads.push(std::thread::Builder::new().spawn(|| {})?);
    }
    for thread in threads {
        thread.join().expect("it does nothing");
    }
    Ok(())
}

pub fn cannot_start_threads(error: std::io::Error) -> Error {
    let fix = pcdc_platform::fix_for_limit(&error)
        .unwrap_or("allow more address space with `ulimit -v`, or more threads with `ulimit -u`");
    Error::failed(format!("cannot start its threads: {error}")).fix(fix)
}

/// Does all that `nodes` do on the network. They are one node of a run, or all of them in order.
///
/// Gives the nodes that have finished the shuffle, in order. If all K run here, up to
/// `spec.tolerate` of them may fail without an error.
pub async fn exchange(nodes: Vec<(Node, Task)>, log: &Arc<RunLog>) -> Result<Vec<Departure>> {
    log.progress.check_cancelled()?;
    let spec = nodes[0].0.spec.clone();
    let session = new_session(&spec, &nodes);
    let joined = select! {
        joined = prepare_and_connect(nodes, &spec, &session, log) => joined,
        cancelled = cancellation(&log.progress) => Err(cancelled),
    };
    if joined.is_err() {
        // Lets the transport's goodbye go out.
        sleep(POLL_INTERVAL).await;
    }
    let (prepared, links) = joined?;

    let mut exchanges = Exchanges::new(spec.clone(), &session);
    let mut secrets = BTreeMap::new();
    for ((id, (public, secret)), link) in session.local_nodes().into_iter().zip(prepared).zip(links)
    {
        tracing::info!("node {id} has joined its peers");
        exchanges.start(id, public, secret.workload.clone(), link);
        secrets.insert(id, secret);
    }
    let outcome = select! {
        departed = exchanges.wait() => departed,
        cancelled = cancellation(&log.progress) => Err(cancelled),
    };
    let departed = match outcome {
        Ok(departed) => departed,
        Err(error) => {
            if error.is_cancelled() {
                exchanges.abort_all(&error).await;
            }
            // A map that runs on in the background is of no use now.
            for secret in secrets.values() {
                secret.workload.setup.work.job.interrupt();
            }
            return Err(error);
        }
    };

    let mut departures = Vec::new();
    for (id, node) in departed {
        let SecretSide { task, key, workload, reads } =
            secrets.remove(&id).expect("it was started");
        departures.push(Departure {
            id,
            input: workload.input,
            key,
            node,
            task,
            reads,
            log: log.clone(),
        });
    }
    Ok(departures)
}

fn new_session(spec: &Spec, nodes: &[(Node, Task)]) -> Session {
    let (first, _) = &nodes[0];
    let only_node = (nodes.len() == 1).then_some(first.id);
    let mut session = Session::new(spec.nodes, only_node, spec.run.timeout);
    session.tolerate = spec.tolerate;
    session.name = spec.run.name.clone().unwrap_or(first.process.default_run_name.clone());
    session
}

/// Ends only when the work is cancelled.
pub async fn cancellation(progress: &Progress) -> Error {
    loop {
        if let Err(cancelled) = progress.check_cancelled() {
            return cancelled;
        }
        sleep(POLL_INTERVAL).await;
    }
}

/// Connects while the nodes are prepared, so that peers do not give up on a node that takes long to
/// open its input.
async fn prepare_and_connect(
    nodes: Vec<(Node, Task)>,
    spec: &Spec,
    session: &Session,
    log: &Arc<RunLog>,
) -> Result<(Prepared, Vec<Box<dyn Link>>)> {
    let (sender, mut receiver) = oneshot::channel();
    let join_state = session.join_state.clone();
    join_state.set_preparing(true);
    let thread_log = log.clone();
    // The thread is detached, so that a failure to connect need not wait for it.
    let thread = std::thread::Builder::new().spawn(move || {
        let prepare_one = |(node, task)| prepare(node, task, &thread_log);
        let outcome: Result<Prepared> =
            Error::catch(|| nodes.into_iter().map(prepare_one).collect());
        // A node that has failed stays "preparing", so that its peers never take it for ready.
        if outcome.is_ok() {
            join_state.set_preparing(false);
        }
        let _ = sender.send(outcome);
    });
    thread.map_err(cannot_start_threads)?;

    let connect = connect(spec, session, &log.progress);
    if let Ok(outcome) = timeout(HEAD_START, &mut receiver).await {
        let prepared = outcome.map_err(Error::failed)??;
        return Ok((prepared, connect.await?));
    }
    let prepared = async { receiver.await.map_err(Error::failed)? };
    try_join!(prepared, connect)
}

async fn connect(
    spec: &Spec,
    session: &Session,
    progress: &Progress,
) -> Result<Vec<Box<dyn Link>>> {
    let show_awaited = async {
        loop {
            progress.set_awaited(Awaited { peers: session.join_state.awaited(), doing: "to join" });
            sleep(POLL_INTERVAL).await;
        }
    };
    let links = select! {
        links = spec.transport.connect(session) => links,
        never = show_awaited => never,
    };
    progress.set_awaited(Awaited::default());
    links
}

/// Opens the node's input, unless an experiment has, and makes its queries.
fn prepare(node: Node, task: Task, log: &Arc<RunLog>) -> Result<(PublicSide, SecretSide)> {
    let Node { id, spec, reads, process, experiment, .. } = node;
    let workload = match experiment.workload {
        Some(workload) => workload,
        None => {
            let not_input = &process.not_input;
            let opener =
                Opener { spec: &spec, local_nodes: &[id], not_input, gauge: &log.progress.input };
            let workload = opener.open()?.remove(0);
            tracing::info!("node {id} has opened its input");
            log.warn_all(reads::check(&workload, id, reads)?);
            workload
        }
    };
    let setup = workload.setup.clone();
    let scheme = &*setup.scheme;
    let mut task = SecretTask::new(task);
    task.check(&workload)?;

    let requests = match experiment.requests {
        Some(requests) => requests,
        None => spec.run.requests(scheme, id, || task.function_before_joining(&workload))?,
    };
    let run_id = experiment.run_id.unwrap_or_default();
    let function = || task.function_before_joining(&workload);
    let (node, key) =
        PreparedNode::new(id, setup.clone(), requests, function, run_id, log.clone())?;
    // The nodes may yet agree on another order of columns, in which the task's name stands for
    // another function. `Departure::decode` checks for that.
    let serves_any_task =
        scheme.has_permutation_queries() && scheme.privacy().is_full(spec.functions);
    if !serves_any_task && setup.own_data.is_some() {
        task.queried = Some(task.function_before_joining(&workload)?);
    }

    let filter: Box<dyn InboxFilter> = if experiment.drops_unneeded_symbols {
        Box::new(NeededSymbols::new(setup.scheme.clone(), task.function_before_joining(&workload)?))
    } else {
        Box::new(KeepAll)
    };
    let public =
        PublicSide { node, filter, observer: experiment.observer, wrap_link: experiment.wrap_link };
    Ok((public, SecretSide { task, key, workload, reads }))
}

/// The exchanges that are under way. Each runs as a Tokio task.
struct Exchanges {
    spec: Arc<Spec>,
    tasks: JoinSet<(NodeId, Result<DepartedNode>)>,
    /// The links of the nodes that have not ended. A node that fails keeps its link until its error
    /// has been noted, so that its error comes before those in which its peers echo it.
    links: BTreeMap<NodeId, (Arc<dyn Link>, Workload)>,
    /// How many of the local nodes may fail.
    allowed_failures: usize,
}

impl Exchanges {
    fn new(spec: Arc<Spec>, session: &Session) -> Self {
        let allowed_failures = if session.node.is_some() { 0 } else { spec.tolerate };
        Self { spec, tasks: JoinSet::new(), links: BTreeMap::new(), allowed_failures }
    }

    fn start(&mut self, id: NodeId, public: PublicSide, workload: Workload, link: Box<dyn Link>) {
        let PublicSide { node, mut filter, observer, wrap_link } = public;
        let link: Arc<dyn Link> = match wrap_link {
            Some(wrap) => wrap(link).into(),
            None => link.into(),
        };
        self.links.insert(id, (link.clone(), workload));
        let spec = self.spec.clone();
        self.tasks.spawn(async move {
            let observer = observer.as_deref();
            let connection = Connection { link: &*link, transport: &spec.transport.name, observer };
            (id, node.exchange(connection, &mut *filter).await)
        });
    }

    async fn wait(&mut self) -> Result<BTreeMap<NodeId, DepartedNode>> {
        let mut departed = BTreeMap::new();
        let mut failures = Vec::new();
        while let Some((id, outcome)) = self.next_to_end(&failures).await? {
            let (link, workload) = &self.links[&id];
            match outcome {
                Ok(node) => {
                    departed.insert(id, node);
                }
                Err(error) => {
                    link.abort(&workload.setup.farewell(&error)).await;
                    failures.push(error);
                }
            }
            self.links.remove(&id);
        }
        if failures.len() > self.allowed_failures {
            return Err(first_cause(&failures));
        }
        Ok(departed)
    }

    /// `None` when all have ended, or when the run has failed and the cause is known.
    async fn next_to_end(
        &mut self,
        failures: &[Error],
    ) -> Result<Option<(NodeId, Result<DepartedNode>)>> {
        let ended = if failures.len() <= self.allowed_failures {
            self.tasks.join_next().await
        } else if first_cause(failures).lost_peer().is_some() {
            // All errors so far only report a lost peer. Wait for that peer's own, which says why.
            timeout(self.spec.run.timeout, self.tasks.join_next()).await.unwrap_or(None)
        } else {
            None
        };
        ended.transpose().map_err(Error::failed)
    }

    async fn abort_all(&self, error: &Error) {
        for (link, workload) in self.links.values() {
            link.abort(&workload.setup.farewell(error)).await;
        }
    }
}

/// The first of the nodes' errors that is not the loss of a peer, or else the very first.
pub fn first_cause(failures: &[Error]) -> Error {
    failures.iter().find(|error| error.lost_peer().is_none()).unwrap_or(&failures[0]).clone()
}
