//! Makes one channel. Each node dials every peer, for the frames that it sends to that peer.
//!
//! After the TLS handshake, the dialler sends a [`Greeting`], and the listener answers with its own
//! token.

use crate::channel::{Channel, LEFT};
use crate::directory::{ANY_TOKEN, Contact, Directory};
use crate::endpoint::{self, Congestion};
use crate::keys::Keys;
use crate::rendezvous::hash_run_name;
use futures_util::stream::{FuturesUnordered, StreamExt};
use pcdc_core::{Error, NodeId, Result, Session};
use quinn::rustls::pki_types::CertificateDer;
use quinn::{
    ClientConfig, Connecting, Connection, Endpoint, Incoming, RecvStream, SendStream, ServerConfig,
};
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::watch;
use tokio::time::{Instant, sleep, sleep_until, timeout};

/// The least time between two look-ups of a peer. They can be rare, because a peer that starts
/// later calls this node and is called back at once.
const MIN_LOOKUP_INTERVAL: Duration = Duration::from_millis(250);
/// The wait before dialling again, once every attempt has failed.
const REDIAL_DELAY: Duration = Duration::from_millis(50);
/// QUIC repeats an unanswered call by itself, but ever more slowly, so an attempt ends after this.
const ATTEMPT_TIMEOUT: Duration = Duration::from_secs(10);

/// What a node needs to know of itself to join a run.
#[derive(Clone, Copy)]
pub struct LocalNode<'a> {
    pub keys: &'a Keys,
    pub directory: &'a Directory,
    pub congestion: Congestion,
    /// Tells this process from any other that has run as the same node.
    pub token: u64,
    pub session: &'a Session,
}

/// Dials peers and admits callers for one node.
pub struct Handshaker<'a> {
    pub endpoint: &'a Endpoint,
    pub server: ServerConfig,
    pub local: LocalNode<'a>,
}

/// What a dialler sends first: these four numbers, of 64 bits each.
struct Greeting {
    /// The dialler's number, from 1.
    node_number: u64,
    token: u64,
    /// The token that the dialler found for the listener, or [`ANY_TOKEN`].
    expected_token: u64,
    run_name_hash: u64,
}

/// The contact that a dialler has called most recently.
struct LastDial {
    contact: Contact,
    time: Instant,
}

/// A call to one address that has ended, with or without a connection.
struct CallOutcome {
    connection: Result<Connection>,
    expected_token: u64,
}

impl Handshaker<'_> {
    /// Calls `peer` until it answers: at the directory's addresses, and at any address from which
    /// the peer itself `calls`. Each failure goes to `report`.
    pub async fn dial(
        &self,
        peer: NodeId,
        client: &ClientConfig,
        mut calls: watch::Receiver<Option<Contact>>,
        report: impl Fn(Error),
    ) -> Channel {
        let mut attempts = FuturesUnordered::new();
        let mut last_dial: Option<LastDial> = None;
        let mut next_lookup = Instant::now();
        calls.mark_changed();
        loop {
            let contact = tokio::select! {
                biased;
                Some(outcome) = attempts.next() => {
                    match self.greet(outcome).await {
                        Ok(channel) => return channel,
                        Err(error) => report(error),
                    }
                    if attempts.is_empty() {
                        sleep(REDIAL_DELAY).await;
                        calls.mark_changed();
                        last_dial = None;
                    }
                    continue;
                }
                Ok(()) = calls.changed() => {
                    let call = calls.borrow().clone();
                    call.filter(|call| self.should_call_back(call, last_dial.as_ref()))
                }
                () = sleep_until(next_lookup) => {
                    next_lookup = Instant::now() + self.answer_time();
                    let found = self.look_up(peer, &report).await;
                    let peer_has_called = calls.borrow().is_some();
                    match &last_dial {
                        // The peer's own call has a better address than the directory.
                        Some(_) if peer_has_called => None,
                        Some(last) => found.filter(|found| *found != last.contact),
                        None => found,
                    }
                }
            };
            let Some(contact) = contact else { continue };

            tracing::debug!("calling node {peer} at {:?}", contact.addresses);
            for &address in &contact.addresses {
                if let Some(connecting) = self.start_call(client, address) {
                    attempts.push(finish_call(connecting, address, contact.token));
                }
            }
            last_dial = Some(LastDial { contact, time: Instant::now() });
        }
    }

    /// How long a call may wait for an answer from a peer that is listening but busy.
    fn answer_time(&self) -> Duration {
        MIN_LOOKUP_INTERVAL.max(3 * endpoint::initial_rtt(self.local.session))
    }

    async fn look_up(&self, peer: NodeId, report: &impl Fn(Error)) -> Option<Contact> {
        match self.local.directory.look_up(peer, &self.local.session.name).await {
            Ok(contact) => Some(contact),
            Err(error) => {
                report(error);
                None
            }
        }
    }

    /// Whether to dial a peer that has made this `call`. When two nodes call each other at once,
    /// neither needs to call again.
    fn should_call_back(&self, call: &Contact, last_dial: Option<&LastDial>) -> bool {
        let Some(last) = last_dial else { return true };
        if !last.contact.leads_to(call) {
            return true;
        }
        // A token comes from a process that was listening already. Without one, the last call may
        // have gone out before the peer started.
        last.contact.token == ANY_TOKEN && last.time.elapsed() > self.answer_time()
    }

    /// `None` if the socket cannot reach such an address, as an IPv4 socket cannot reach IPv6.
    fn start_call(&self, client: &ClientConfig, address: SocketAddr) -> Option<Connecting> {
        let LocalNode { session, congestion, .. } = self.local;
        let mut client = client.clone();
        client.transport_config(endpoint::outbound_config(session, congestion, address));
        self.endpoint.connect_with(client, address, "node").ok()
    }

    /// The dialler's side of the greeting.
    async fn greet(&self, outcome: CallOutcome) -> Result<Channel> {
        let connection = outcome.connection?;
        let greeting = Greeting {
            node_number: self.local.keys.node.number() as u64,
            token: self.local.token,
            expected_token: outcome.expected_token,
            run_name_hash: hash_run_name(&self.local.session.name),
        };
        let exchange = async {
            let (mut send, mut receive) = connection.open_bi().await?;
            greeting.write(&mut send).await?;
            let token = receive.read_u64().await?;
            Ok(Channel { connection: connection.clone(), send, receive, token })
        };
        with_greeting_timeout(&connection, exchange).await
    }

    /// The listener's side: it admits a caller that is a peer in this run, and refuses any other.
    pub async fn admit(&self, incoming: Incoming) -> Result<(NodeId, Channel)> {
        let mut server = self.server.clone();
        server.transport_config(endpoint::inbound_config(
            self.local.session,
            incoming.remote_address(),
        ));
        let connecting = incoming.accept_with(Arc::new(server)).map_err(Error::failed)?;
        let connection = connecting.await.map_err(Error::failed)?;
        let exchange = async {
            let (send, mut receive) = connection.accept_bi().await?;
            let greeting = Greeting::read(&mut receive).await?;
            let token = greeting.token;
            Ok((greeting, Channel { connection: connection.clone(), send, receive, token }))
        };
        let (greeting, mut channel) = with_greeting_timeout(&connection, exchange).await?;
        match self.identify(&connection, &greeting) {
            Ok(peer) => {
                channel.send.write_u64(self.local.token).await?;
                Ok((peer, channel))
            }
            Err(refusal) => {
                connection.close(LEFT, refusal.cause().as_bytes());
                Err(refusal)
            }
        }
    }

    /// The peer that has called, or why the caller is refused.
    fn identify(&self, connection: &Connection, greeting: &Greeting) -> Result<NodeId> {
        let LocalNode { keys, token, session, .. } = self.local;
        let claimed = greeting.node_number;
        let owner = certificate_of(connection).and_then(|certificate| keys.owner_of(&certificate));
        if let Some(owner) = owner
            && owner.number() as u64 != claimed
        {
            let cause = format!("the key of node {owner} cannot be used as node {claimed}");
            return Err(Error::failed(cause));
        }
        if greeting.run_name_hash != hash_run_name(&session.name) {
            return Err(Error::failed("it belongs to a run with another name"));
        }
        if greeting.expected_token != ANY_TOKEN && greeting.expected_token != token {
            return Err(Error::failed("the rendezvous file is from another run"));
        }
        match owner {
            Some(owner) if owner != keys.node => Ok(owner),
            _ => Err(Error::failed(format!("node {claimed} is no peer of node {}", keys.node))),
        }
    }
}

impl Greeting {
    async fn write(&self, stream: &mut SendStream) -> io::Result<()> {
        let fields = [self.node_number, self.token, self.expected_token, self.run_name_hash];
        stream.write_all(fields.map(u64::to_be_bytes).as_flattened()).await?;
        Ok(())
    }

    async fn read(stream: &mut RecvStream) -> io::Result<Self> {
        Ok(Self {
            node_number: stream.read_u64().await?,
            token: stream.read_u64().await?,
            expected_token: stream.read_u64().await?,
            run_name_hash: stream.read_u64().await?,
        })
    }
}

async fn finish_call(
    connecting: Connecting,
    address: SocketAddr,
    expected_token: u64,
) -> CallOutcome {
    let connection = match timeout(ATTEMPT_TIMEOUT, connecting).await {
        Ok(outcome) => outcome.map_err(Error::failed),
        Err(_) => Err(Error::failed(format!("no answer from {address}"))),
    };
    CallOutcome { connection, expected_token }
}

/// The certificate whose key the other end has proved that it holds.
pub fn certificate_of(connection: &Connection) -> Option<CertificateDer<'static>> {
    let chain = connection.peer_identity()?.downcast::<Vec<CertificateDer<'static>>>().ok()?;
    chain.into_iter().next()
}

async fn with_greeting_timeout<T>(
    connection: &Connection,
    exchange: impl Future<Output = io::Result<T>>,
) -> Result<T> {
    match timeout(ATTEMPT_TIMEOUT, exchange).await {
        Ok(Ok(value)) => Ok(value),
        // The reason for a close, such as a refusal, tells more than the stream's error.
        Ok(Err(error)) => match connection.close_reason() {
            Some(reason) => Err(Error::failed(reason)),
            None => Err(error.into()),
        },
        Err(_) => Err(Error::failed("it fell silent during the greeting")),
    }
}
