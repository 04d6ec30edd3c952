//! Connections between a standing server and those who ask it. They use a node's keys, addresses and
//! congestion control, but there is no mesh: each [`Call`] joins one asker to one server.

use crate::channel::LEFT;
use crate::directory::{self, Directory};
use crate::endpoint::{self, Congestion};
use crate::handshake::certificate_of;
use crate::keys::Keys;
use crate::rendezvous::Listing;
use crate::tls::{self, Protocol};
use crate::{Quic, channel};
use futures_util::stream::{FuturesUnordered, StreamExt};
use pcdc_core::{Error, NodeId, Result, Session};
use quinn::rustls::pki_types::CertificateDer;
use quinn::{
    Connection, ConnectionError, Endpoint, Incoming, RecvStream, SendStream, TransportConfig,
};
use std::net::{SocketAddr, UdpSocket};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;
use tokio::time::{interval, timeout};

/// How often an asker starts a new connection attempt. QUIC's own retries back off exponentially, and
/// would be slow to reach a server that has just come up.
const REDIAL_INTERVAL: Duration = Duration::from_millis(500);
/// QUIC reports a TLS alert as this error code plus the alert's number.
const FIRST_TLS_ERROR: u64 = 0x100;

/// An authenticated connection, with its one stream.
pub struct Call {
    /// The node at the other end.
    pub peer: NodeId,
    /// The stream to it.
    pub send: SendStream,
    /// The stream from it.
    pub receive: RecvStream,
    connection: Connection,
}

/// A caller's certificate, for [`Listener::still_trusts`].
pub struct Credential(Option<CertificateDer<'static>>);

impl Call {
    /// Where the other end is.
    pub fn address(&self) -> SocketAddr {
        let address = self.connection.remote_address();
        SocketAddr::new(address.ip().to_canonical(), address.port())
    }

    /// What the other end has proved itself with.
    pub fn credential(&self) -> Credential {
        Credential(certificate_of(&self.connection))
    }

    /// Why the connection has ended, if it has. That tells more than a stream's error does.
    pub fn why_ended(&self) -> Option<String> {
        Some(explain(&self.connection.close_reason()?))
    }

    /// Waits until the other end has read all and hung up, but for no longer than `limit`.
    pub async fn finish(mut self, limit: Duration) {
        let _ = self.send.finish();
        let _ = timeout(limit, self.connection.closed()).await;
    }
}

fn is_about_keys(error: &ConnectionError) -> bool {
    match error {
        ConnectionError::TransportError(error) => u64::from(error.code) >= FIRST_TLS_ERROR,
        ConnectionError::ConnectionClosed(close) => u64::from(close.error_code) >= FIRST_TLS_ERROR,
        _ => false,
    }
}

fn explain(error: &ConnectionError) -> String {
    let text = error.to_string().replace(char::is_control, " ");
    match error {
        ConnectionError::TimedOut => "it has stopped answering".to_owned(),
        ConnectionError::ApplicationClosed(_) => "it has hung up".to_owned(),
        ConnectionError::ConnectionClosed(_) if is_about_keys(error) => {
            format!("it does not accept this node's certificate, or it is no server ({text})")
        }
        _ if is_about_keys(error) => {
            format!("its certificate is not one that this node accepts ({text})")
        }
        _ => text,
    }
}

/// A peer that is silent for the session's timeout is gone.
fn transport_config(
    session: &Session,
    congestion: Congestion,
    peer: SocketAddr,
) -> Arc<TransportConfig> {
    let mut config = endpoint::outbound_config(session, congestion, peer);
    let settings = Arc::get_mut(&mut config).expect("no one else has it yet");
    settings.max_idle_timeout(session.timeout.try_into().ok());
    settings.max_concurrent_uni_streams(0u8.into());
    config
}

fn own_node(session: &Session) -> NodeId {
    session.node.expect("a server or an asker is one node")
}

/// A server's socket, which takes no calls until [`Listener::start`].
pub struct Listener<'a> {
    quic: &'a Quic,
    session: &'a Session,
    keys: Mutex<Arc<Keys>>,
    socket: UdpSocket,
}

/// A [`Listener`] that takes calls.
pub struct Listening<'a> {
    listener: &'a Listener<'a>,
    endpoint: Endpoint,
    /// The server's entry in the rendezvous folder, if there is one. It is removed when dropped.
    _listing: Option<Listing>,
}

/// A call whose handshake has yet to be done.
pub struct IncomingCall {
    incoming: Incoming,
    keys: Arc<Keys>,
    transport: Arc<TransportConfig>,
}

impl<'a> Listener<'a> {
    /// Reads the keys and takes the port, so that a mistake shows before the data is loaded.
    pub fn bind(quic: &'a Quic, session: &'a Session) -> Result<Self> {
        let keys = quic.read_keys(own_node(session), session.nodes)?;
        let socket = quic.bind(own_node(session))?;
        Ok(Self { quic, session, keys: Mutex::new(keys.into()), socket })
    }

    fn keys(&self) -> Arc<Keys> {
        self.keys.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// What the user should know about the keys.
    pub fn warnings(&self) -> Vec<String> {
        self.keys().warnings.clone()
    }

    /// Reads the keys again, for the calls from now on. After an error, the old keys stay.
    pub fn reload_keys(&self) -> Result<()> {
        let keys = self.quic.read_keys(own_node(self.session), self.session.nodes)?;
        *self.keys.lock().unwrap_or_else(PoisonError::into_inner) = keys.into();
        Ok(())
    }

    /// Whether a caller that was admitted earlier is a member under the present keys too.
    pub fn still_trusts(&self, credential: &Credential) -> bool {
        credential.0.as_ref().is_some_and(|certificate| self.keys().owner_of(certificate).is_some())
    }

    /// Where it listens.
    pub fn address(&self) -> Result<SocketAddr> {
        Ok(self.socket.local_addr()?)
    }

    /// Begins to take calls.
    pub fn start(&self) -> Result<Listening<'_>> {
        let node = own_node(self.session);
        let port = self.address()?.port();
        let server = tls::server(&self.keys(), Protocol::Lookup)?;
        let endpoint = endpoint::open(self.socket.try_clone()?, Some(server))?;
        let listing = self.quic.directory()?.publish(
            node,
            directory::draw_token(),
            port,
            &self.session.name,
        )?;
        Ok(Listening { listener: self, endpoint, _listing: listing })
    }
}

impl Listening<'_> {
    /// The next call.
    pub async fn accept(&self) -> Option<IncomingCall> {
        let Listener { quic, session, .. } = self.listener;
        let incoming = self.endpoint.accept().await?;
        let transport = transport_config(session, quic.congestion, incoming.remote_address());
        Some(IncomingCall { incoming, keys: self.listener.keys(), transport })
    }

    /// Takes no more calls. Those that are under way go on.
    pub fn stop_accepting(&self) {
        self.endpoint.set_server_config(None);
    }

    /// Hangs up on all.
    pub async fn close(self) {
        channel::leave(&self.endpoint, LEFT, "").await;
    }
}

impl IncomingCall {
    /// Where it comes from.
    pub fn address(&self) -> SocketAddr {
        self.incoming.remote_address()
    }

    /// Gives the call back if its sender has shown that it can receive at its address. Otherwise it
    /// asks the sender to show that and call again, which takes no memory here.
    pub fn validated(self) -> Option<Self> {
        if self.incoming.remote_address_validated() {
            return Some(self);
        }
        let _ = self.incoming.retry();
        None
    }

    /// Does the handshake, which only a member can complete. Gives `None` if the caller hangs up
    /// without a word, as it does when another of its calls was answered first.
    pub async fn admit(self) -> Result<Option<Call>> {
        let mut server = tls::server(&self.keys, Protocol::Lookup)?;
        server.transport_config(self.transport);
        let connect = async {
            let connection = self.incoming.accept_with(Arc::new(server))?.await?;
            let streams = connection.accept_bi().await?;
            Ok((connection, streams))
        };
        let (connection, (send, receive)) = match connect.await {
            Ok(connected) => connected,
            Err(error) if is_about_keys(&error) => return Err(Error::failed(explain(&error))),
            Err(_) => return Ok(None),
        };
        let owner = certificate_of(&connection).and_then(|it| self.keys.owner_of(&it));
        let peer = owner.ok_or_else(|| Error::failed("it has no member's certificate"))?;
        Ok(Some(Call { peer, send, receive, connection }))
    }
}

/// An asker's socket.
pub struct Dialler<'a> {
    directory: &'a Directory,
    congestion: Congestion,
    session: &'a Session,
    keys: Keys,
    endpoint: Endpoint,
}

impl<'a> Dialler<'a> {
    /// Reads the keys. It takes any free port, so it works beside the node's own server.
    pub fn open(quic: &'a Quic, session: &'a Session) -> Result<Self> {
        let directory = quic.directory()?;
        let keys = quic.read_keys(own_node(session), session.nodes)?;
        let endpoint = endpoint::open(directory.bind_free_port(own_node(session))?, None)?;
        Ok(Self { directory, congestion: quic.congestion, session, keys, endpoint })
    }

    /// What the user should know about the keys.
    pub fn warnings(&self) -> Vec<String> {
        self.keys.warnings.clone()
    }

    /// Calls the server of `member` until it answers, for at most the session's timeout.
    pub async fn call(&self, member: NodeId) -> Result<Call> {
        let mut last_failure = String::new();
        let outcome =
            timeout(self.session.timeout, self.call_until_answered(member, &mut last_failure));
        let cause = match outcome.await {
            Ok(Ok(call)) => return Ok(call),
            Ok(Err(error)) => format!("node {member} cannot be asked: {}", error.cause()),
            Err(_) => format!("node {member} is down: {last_failure}"),
        };
        Err(Error::failed(cause).losing(member))
    }

    async fn call_until_answered(&self, member: NodeId, last_failure: &mut String) -> Result<Call> {
        let client = tls::client(&self.keys, member, Protocol::Lookup)?;
        let mut attempts = FuturesUnordered::new();
        let mut redial = interval(REDIAL_INTERVAL);
        loop {
            tokio::select! {
                biased;
                Some(outcome) = attempts.next() => match outcome {
                    Ok(connection) => return open_stream(member, connection).await,
                    Err(error) if is_about_keys(&error) => return Err(Error::failed(explain(&error))),
                    Err(_) => {}
                },
                _ = redial.tick() => {
                    let addresses = match self.directory.look_up(member, &self.session.name).await {
                        Ok(contact) => contact.addresses,
                        Err(error) => {
                            *last_failure = error.cause().to_owned();
                            continue;
                        }
                    };
                    for address in addresses {
                        *last_failure = format!("no answer from {address}");
                        let mut client = client.clone();
                        client.transport_config(transport_config(self.session, self.congestion, address));
                        attempts.extend(self.endpoint.connect_with(client, address, "node").ok());
                    }
                }
            }
        }
    }

    /// Hangs up on all servers.
    pub async fn leave(self) {
        channel::leave(&self.endpoint, LEFT, "").await;
    }
}

async fn open_stream(peer: NodeId, connection: Connection) -> Result<Call> {
    let (send, receive) =
        connection.open_bi().await.map_err(|error| Error::failed(explain(&error)))?;
    Ok(Call { peer, send, receive, connection })
}
