//! Connects one node to all the others, whatever the order in which they start.
//!
//! A node dials the lower-numbered nodes, once for each way, and waits for the higher ones. After
//! the TLS handshake the dialler sends its number, the listener's token and the way, and the listener
//! answers with one byte.

use crate::directory::Directory;
use crate::keys::Keys;
use crate::link::{self, Channel, QuicLink, Way};
use crate::{endpoint, tls};
use futures_util::future::{join_all, select_ok};
use futures_util::stream::{FuturesUnordered, StreamExt};
use pcdc_core::{Error, NodeId, Result, Session};
use quinn::rustls::pki_types::CertificateDer;
use quinn::{ClientConfig, Connection, Endpoint, Incoming, TokioRuntime};
use std::collections::BTreeMap;
use std::net::UdpSocket;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{sleep, timeout};

const WAYS: [Way; 2] = [Way::In, Way::Out];
const PAUSE: Duration = Duration::from_millis(50);
const FIRST_ATTEMPT: Duration = Duration::from_millis(500);
const LONGEST_ATTEMPT: Duration = Duration::from_secs(4);
/// With this many handshakes open, a caller must first prove that it owns its address.
const BUSY_HANDSHAKES: usize = 64;

struct Mesh<'a> {
    endpoint: Endpoint,
    keys: &'a Keys,
    token: u64,
    session: &'a Session,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    channels: BTreeMap<(NodeId, Way), Channel>,
    /// Why the last attempt on each peer failed, and under `None`, why a caller was refused.
    troubles: BTreeMap<Option<NodeId>, Error>,
}

pub async fn connect(
    socket: UdpSocket,
    keys: &Keys,
    directory: &Directory,
    token: u64,
    session: &Session,
) -> Result<QuicLink> {
    let transport = endpoint::transport_config(session);
    let mut server = tls::server(keys)?;
    server.transport_config(transport.clone());
    let endpoint = Endpoint::new(
        endpoint::endpoint_config(session),
        Some(server),
        socket,
        Arc::new(TokioRuntime),
    )?;
    let mesh = Mesh { endpoint, keys, token, session, state: Mutex::default() };
    let mut dials = Vec::new();
    for peer in NodeId::all(keys.node.index()) {
        let mut client = tls::client(keys, peer)?;
        client.transport_config(transport.clone());
        dials.extend(WAYS.map(|way| mesh.dial(peer, way, client.clone(), directory)));
    }
    let patience = session.timeout.saturating_sub(link::FAREWELL).max(session.timeout / 2);
    let outcome = timeout(patience, async { tokio::join!(join_all(dials), mesh.listen()) }).await;
    mesh.endpoint.set_server_config(None);
    let State { channels, troubles } = std::mem::take(&mut *mesh.state());
    if outcome.is_ok() {
        return Ok(QuicLink::new(mesh.endpoint, channels, session.timeout));
    }
    let missing: Vec<NodeId> = session
        .peers_of(keys.node)
        .into_iter()
        .filter(|&peer| WAYS.iter().any(|&way| !channels.contains_key(&(peer, way))))
        .collect();
    let mut cause =
        format!("{} did not join within {:?}", crate::name_nodes(&missing), session.timeout);
    link::abort(&mesh.endpoint, &cause).await;
    for (peer, trouble) in
        troubles.iter().filter(|(peer, _)| peer.is_none_or(|peer| missing.contains(&peer))).take(4)
    {
        let who = peer.map_or("a caller was refused".to_owned(), |peer| format!("node {peer}"));
        cause += &format!("\n  {who}: {}", trouble.cause());
    }
    Err(Error::failed(cause).fix(
        "start every node, with the same certificates, and let UDP pass; or raise `run.timeout`",
    ))
}

impl Mesh<'_> {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().expect("no holder of this lock panics")
    }

    async fn dial(&self, peer: NodeId, way: Way, client: ClientConfig, directory: &Directory) {
        let mut patience = FIRST_ATTEMPT;
        loop {
            match self.attempt(peer, way, &client, directory, &mut patience).await {
                Ok(channel) => return drop(self.state().channels.insert((peer, way), channel)),
                Err(trouble) => self.state().troubles.insert(Some(peer), trouble),
            };
            sleep(PAUSE).await;
        }
    }

    async fn attempt(
        &self,
        peer: NodeId,
        way: Way,
        client: &ClientConfig,
        directory: &Directory,
        patience: &mut Duration,
    ) -> Result<Channel> {
        let contact = directory.look_up(peer).await?;
        let connecting = contact.addresses.iter().filter_map(|&address| {
            self.endpoint.connect_with(client.clone(), address, "node").ok()
        });
        let connecting: Vec<_> = connecting.collect();
        let silence = || Error::failed(format!("no answer from {:?}", contact.addresses));
        if connecting.is_empty() {
            return Err(silence());
        }
        let Ok(first) = timeout(*patience, select_ok(connecting)).await else {
            *patience = patience.mul_f64(1.5).min(LONGEST_ATTEMPT);
            return Err(silence());
        };
        let connection = first.map_err(Error::failed)?.0;
        let greet = async {
            let (mut send, mut receive) = connection.open_bi().await?;
            send.write_u32(self.keys.node.number() as u32).await?;
            send.write_u64(contact.token).await?;
            send.write_u8(u8::from(way == Way::Out)).await?;
            receive.read_u8().await?;
            Ok((send, receive))
        };
        let (send, receive) = greet.await.map_err(|error| why_closed(&connection, error))?;
        Ok(Channel { connection, send, receive })
    }

    /// Admits callers until every higher-numbered node is in. A caller that fails costs nothing.
    async fn listen(&self) {
        let mut handshakes = FuturesUnordered::new();
        let own = self.keys.node;
        let callers = WAYS.len() * (self.session.nodes - own.number());
        while self.state().channels.range((own, Way::In)..).count() < callers {
            tokio::select! {
                Some(incoming) = self.endpoint.accept() => match handshakes.len() >= BUSY_HANDSHAKES && !incoming.remote_address_validated() {
                    true => drop(incoming.retry()),
                    false => handshakes.push(self.admit(incoming)),
                },
                Some(admitted) = handshakes.next() => match admitted {
                    Ok((key, channel)) => drop(self.state().channels.insert(key, channel)),
                    Err(trouble) => drop(self.state().troubles.insert(None, trouble)),
                },
            }
        }
    }

    async fn admit(&self, incoming: Incoming) -> Result<((NodeId, Way), Channel)> {
        let connection = incoming.await.map_err(Error::failed)?;
        let greeting = async {
            let (send, mut receive) = connection.accept_bi().await?;
            let (claimed, token) = (receive.read_u32().await? as usize, receive.read_u64().await?);
            let way = if receive.read_u8().await? == 1 { Way::In } else { Way::Out };
            Ok((claimed, token, way, send, receive))
        };
        let (claimed, token, way, mut send, receive) =
            greeting.await.map_err(|error| why_closed(&connection, error))?;
        let chain = connection
            .peer_identity()
            .and_then(|identity| identity.downcast::<Vec<CertificateDer<'static>>>().ok());
        let refusal = match chain.and_then(|chain| self.keys.owner_of(chain.first()?)) {
            Some(owner) if owner.number() != claimed => {
                format!("the key of node {owner} cannot be used as node {claimed}")
            }
            Some(_) if token != self.token => "the rendezvous file is from another run".to_owned(),
            Some(owner) if owner > self.keys.node => {
                send.write_u8(1).await?;
                return Ok(((owner, way), Channel { connection, send, receive }));
            }
            _ => format!("node {claimed} is not one that dials node {}", self.keys.node),
        };
        connection.close(link::ABORTED, refusal.as_bytes());
        Err(Error::failed(refusal))
    }
}

fn why_closed(connection: &Connection, error: std::io::Error) -> Error {
    connection.close_reason().map_or_else(|| error.into(), Error::failed)
}
