//! Connects one node to all the others, in whatever order they start or restart.
//!
//! A node that has finished preparing and has both channels with every peer says "go" to each of
//! them. The run begins for a node when it has heard "go" from all its peers. Until then, a peer
//! may go away and a new process may take its place.

use crate::channel::{self, ABORTED, LEFT};
use crate::handshake::{Handshaker, LocalNode};
use crate::joining::JoiningPeer;
use crate::link::{Mesh, QuicLink};
use crate::pause::PauseDetector;
use crate::watchdog::keep_alive_interval;
use crate::{endpoint, tls};
use futures_util::stream::{FuturesUnordered, StreamExt};
use pcdc_core::{Error, NodeId, Result, Session, name_nodes};
use quinn::{ClientConfig, Connection};
use std::collections::{BTreeMap, VecDeque};
use std::net::UdpSocket;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use tokio::time::{MissedTickBehavior, interval_at};

const MAX_POLL_INTERVAL: Duration = Duration::from_millis(100);
/// With this many handshakes open beyond one for each node, a caller must first prove that it owns
/// its address, by QUIC's retry.
const SPARE_HANDSHAKES: usize = 64;
/// The most failed attempts that an error lists.
const MAX_LISTED_FAILURES: usize = 4;

type Peers = BTreeMap<NodeId, JoiningPeer>;

/// Joins the run on `socket`. It is an error if more peers stay away than the run tolerates.
pub async fn connect(socket: UdpSocket, local: LocalNode<'_>) -> Result<QuicLink> {
    let session = local.session;
    let node = local.keys.node;
    let server = tls::server(local.keys, tls::Protocol::Run)?;
    let endpoint = endpoint::open(socket, Some(server.clone()))?;
    let mut clients = BTreeMap::new();
    for peer in session.peers_of(node) {
        clients.insert(peer, tls::client(local.keys, peer, tls::Protocol::Run)?);
    }
    let joiner = Joiner {
        handshaker: Handshaker { endpoint: &endpoint, server, local },
        session,
        clients,
        failures: Mutex::default(),
        pauses: Arc::new(PauseDetector::new(node, session.timeout, Instant::now())),
    };

    let peers = joiner.wait_for_peers().await;
    endpoint.set_server_config(None);
    session.join_state.set_awaited(Vec::new());

    let missing = select_peers(&peers, |peer| peer.is_overdue(session));
    if missing.len() > session.tolerate {
        let error = joiner.did_not_join(&missing);
        // Peers that can go on without this node need not wait for it to restart.
        let code = if session.tolerate > 0 { ABORTED } else { LEFT };
        let first_line = error.cause().lines().next().unwrap_or_default();
        channel::leave(&endpoint, code, first_line).await;
        return Err(error);
    }

    let mut channels = BTreeMap::new();
    let mut absences = VecDeque::new();
    for (id, peer) in peers {
        if missing.contains(&id) {
            peer.drop_as_silent();
            absences.push_back(joiner.did_not_join(&[id]).losing(id));
        } else if let Some(pair) = peer.into_channels() {
            channels.insert(id, pair);
        }
    }
    let pauses = joiner.pauses;
    Ok(QuicLink::new(Mesh { node, endpoint, channels, absences, pauses }, session))
}

/// What the diallers and the loop that waits for peers share.
struct Joiner<'a> {
    handshaker: Handshaker<'a>,
    session: &'a Session,
    /// The TLS settings for dialling each peer.
    clients: BTreeMap<NodeId, ClientConfig>,
    /// The latest failure of each kind, to explain why a peer did not join.
    failures: Mutex<BTreeMap<Attempt, Error>>,
    pauses: Arc<PauseDetector>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Attempt {
    /// Admitting a caller, whose identity is not known.
    Admit,
    /// Reaching this peer.
    Reach(NodeId),
}

/// The outcome of waiting for "go" on one inbound connection.
struct GoOutcome {
    peer: NodeId,
    connection_id: usize,
    /// False if the connection closed first.
    has_arrived: bool,
}

impl Joiner<'_> {
    /// Returns when every peer has said "go" or is overdue, or when too many are overdue.
    async fn wait_for_peers(&self) -> Peers {
        let mut peers: Peers = self.clients.keys().map(|&id| (id, Default::default())).collect();
        let mut dials = FuturesUnordered::new();
        let mut admissions = FuturesUnordered::new();
        let mut go_waits = FuturesUnordered::new();
        let poll_interval = keep_alive_interval(self.session).min(MAX_POLL_INTERVAL);
        let mut polls = interval_at(tokio::time::Instant::now() + poll_interval, poll_interval);
        polls.set_missed_tick_behavior(MissedTickBehavior::Skip);

        loop {
            for (&id, peer) in &mut peers {
                if peer.needs_dialling() {
                    let calls = peer.start_dialling();
                    let report = move |error| self.record(Attempt::Reach(id), error);
                    let dial = self.handshaker.dial(id, &self.clients[&id], calls, report);
                    dials.push(async move { (id, dial.await) });
                }
            }
            if self.too_many_are_overdue(&peers) {
                return peers;
            }
            if self.may_say_go(&peers) {
                for peer in peers.values_mut().filter(|peer| peer.is_paired()) {
                    peer.say_go();
                }
                if peers.values().all(|peer| peer.has_said_go() || peer.is_overdue(self.session)) {
                    return peers;
                }
            }

            tokio::select! {
                Some(incoming) = self.handshaker.endpoint.accept() => {
                    let is_busy = admissions.len() >= self.session.nodes + SPARE_HANDSHAKES;
                    if is_busy && !incoming.remote_address_validated() {
                        let _ = incoming.retry();
                    } else {
                        admissions.push(self.handshaker.admit(incoming));
                    }
                }
                Some(admission) = admissions.next() => match admission {
                    Ok((id, channel)) => {
                        go_waits.push(wait_for_go(id, channel.connection.clone()));
                        peers.entry(id).or_default().set_inbound(channel);
                    }
                    Err(error) => self.record(Attempt::Admit, error),
                },
                Some((id, channel)) = dials.next() => {
                    peers.entry(id).or_default().set_outbound(channel);
                }
                Some(go) = go_waits.next() => {
                    let peer = peers.entry(go.peer).or_default();
                    if go.has_arrived {
                        peer.hear_go(go.connection_id);
                    }
                    self.prune(go.peer, peer);
                }
                _ = polls.tick() => self.poll(&mut peers, poll_interval),
            }
        }
    }

    fn too_many_are_overdue(&self, peers: &Peers) -> bool {
        let overdue = peers.values().filter(|peer| peer.is_overdue(self.session)).count();
        overdue > self.session.tolerate
    }

    fn may_say_go(&self, peers: &Peers) -> bool {
        !self.session.join_state.is_preparing()
            && peers.values().all(|peer| peer.is_paired() || peer.is_overdue(self.session))
    }

    /// Notices closed and silent channels, and tells the node whom it waits for.
    fn poll(&self, peers: &mut Peers, interval: Duration) {
        self.pauses.tick(Instant::now());
        for (&id, peer) in peers.iter_mut() {
            self.prune(id, peer);
            peer.observe(interval);
        }
        let mut awaited = select_peers(peers, |peer| peer.seems_absent(self.session));
        if awaited.is_empty() {
            // All are there, but some may still be preparing.
            awaited = select_peers(peers, |peer| !peer.has_said_go());
        }
        self.session.join_state.set_awaited(awaited);
    }

    fn prune(&self, id: NodeId, peer: &mut JoiningPeer) {
        if let Some(error) = peer.prune() {
            self.record(Attempt::Reach(id), error);
        }
    }

    fn record(&self, attempt: Attempt, error: Error) {
        let peer = match attempt {
            Attempt::Admit => None,
            Attempt::Reach(peer) => Some(peer),
        };
        tracing::debug!(?peer, "{}", error.cause());
        self.failures().insert(attempt, error);
    }

    fn failures(&self) -> MutexGuard<'_, BTreeMap<Attempt, Error>> {
        self.failures.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The error for the `missing` peers, with a line for each clue to why they are missing.
    fn did_not_join(&self, missing: &[NodeId]) -> Error {
        let mut clues = Vec::new();
        if let Some(pause) = self.pauses.describe_recent_pause(Instant::now()) {
            clues.push(format!("{pause}, so its peers may have dropped it"));
        }
        for (attempt, error) in self.failures().iter() {
            match attempt {
                Attempt::Admit => clues.push(format!("a caller was refused: {}", error.cause())),
                Attempt::Reach(peer) if missing.contains(peer) => {
                    clues.push(format!("node {peer}: {}", error.cause()));
                }
                Attempt::Reach(_) => {}
            }
        }

        let timeout = self.session.timeout;
        let mut cause = format!("{} did not join within {timeout:?}", name_nodes(missing));
        for clue in clues.iter().take(MAX_LISTED_FAILURES) {
            cause += &format!("\n  {clue}");
        }
        Error::failed(cause).fix(
            "start every node, with the same certificates and version, and let UDP pass; or raise \
             `run.timeout`, or `run.tolerate` to go on without it",
        )
    }
}

async fn wait_for_go(peer: NodeId, connection: Connection) -> GoOutcome {
    let has_arrived = connection.accept_uni().await.is_ok();
    GoOutcome { peer, connection_id: connection.stable_id(), has_arrived }
}

fn select_peers(peers: &Peers, is_selected: impl Fn(&JoiningPeer) -> bool) -> Vec<NodeId> {
    peers.iter().filter(|(_, peer)| is_selected(peer)).map(|(&id, _)| id).collect()
}
