//! Carries frames over two QUIC connections for each peer, one in each direction.
//!
//! One connection would not do. quinn holds back acknowledgements and keep-alives while its own
//! data waits for the congestion window, so with data in both directions both ends can wait until
//! they time out.
//!
//! On a stream, a frame is a 32-bit length and then its bytes. The length [`END`] says that no more
//! frames follow. A node finishes its streams only when it has received all of its peers' frames.
//! Peers wait for that before they close, because a close discards the data that is still unread.

use crate::channel::{self, ABORTED, ChannelPair, DISMISSED, LEFT};
use crate::pause::PauseDetector;
use crate::peer::PeerConnections;
use crate::watchdog;
use bytes::BufMut;
use futures_util::future::{join_all, try_join_all};
use pcdc_core::{Bytes, Error, Link, MAX_FRAME_BYTES, NodeId, Result, Session, async_trait};
use quinn::{Endpoint, RecvStream, SendStream};
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;
use tokio::io::AsyncReadExt;
use tokio::sync::{Mutex, mpsc};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

/// In place of a frame's length: the sender has no more frames.
const END: u32 = u32::MAX;
/// A frame, with room for the header of a transport that is layered on this one.
const MAX_MESSAGE_BYTES: usize = MAX_FRAME_BYTES + 64;
/// How many frames, from all peers together, may wait for the node to read them.
const QUEUED_FRAMES: usize = 16;
/// How long a node that has everything waits for its peers to acknowledge its last packet.
const CLOSE_LINGER: Duration = Duration::from_secs(1);

/// The outcome of joining, from which a link is made.
pub struct Mesh {
    pub node: NodeId,
    pub endpoint: Endpoint,
    pub channels: BTreeMap<NodeId, ChannelPair>,
    /// One error for each peer that never joined.
    pub absences: VecDeque<Error>,
    pub pauses: Arc<PauseDetector>,
}

/// One node's connections to all its peers.
pub struct QuicLink {
    endpoint: Endpoint,
    peers: BTreeMap<NodeId, Peer>,
    survives_losses: bool,
    inbox: Mutex<Inbox>,
    /// One task for each peer, which reads its frames into the inbox.
    readers: Mutex<JoinSet<()>>,
    /// Dropping this ends the watchdog's task.
    _watchdog: JoinSet<()>,
    pub(crate) warnings: Vec<String>,
}

struct Peer {
    connections: Arc<PeerConnections>,
    stream: Mutex<SendStream>,
}

struct Inbox {
    arrivals: mpsc::Receiver<Arrival>,
    /// The peers that have neither sent [`END`] nor been lost.
    unfinished: BTreeSet<NodeId>,
    /// The errors for peers that never joined, which the node has yet to receive.
    absences: VecDeque<Error>,
}

/// What a reader passes to the inbox.
enum Arrival {
    Frame(NodeId, Bytes),
    End(NodeId),
    Loss(NodeId, Error),
}

impl QuicLink {
    pub(crate) fn new(mesh: Mesh, session: &Session) -> Self {
        let Mesh { node, endpoint, channels, absences, pauses } = mesh;
        let survives_losses = session.tolerate > 0;
        let (inbox_sender, arrivals) = mpsc::channel(QUEUED_FRAMES);
        let mut peers = BTreeMap::new();
        let mut readers = JoinSet::new();
        for (peer, ChannelPair { inbound, outbound }) in channels {
            let both = [inbound.connection, outbound.connection];
            let connections = Arc::new(PeerConnections::new(node, peer, both, pauses.clone()));
            let reader = Reader {
                connections: connections.clone(),
                stream: inbound.receive,
                inbox: inbox_sender.clone(),
                survives_losses,
            };
            readers.spawn(reader.run());
            peers.insert(peer, Peer { connections, stream: Mutex::new(outbound.send) });
        }

        let watched = peers.values().map(|peer| peer.connections.clone()).collect();
        let mut watchdog = JoinSet::new();
        watchdog.spawn(watchdog::watch(watched, pauses, session.clone()));
        let unfinished = peers.keys().copied().collect();
        Self {
            endpoint,
            peers,
            survives_losses,
            inbox: Mutex::new(Inbox { arrivals, unfinished, absences }),
            readers: Mutex::new(readers),
            _watchdog: watchdog,
            warnings: Vec::new(),
        }
    }

    /// Closes the connections to a peer. [`Link::receive`] then reports that peer as lost.
    pub fn dismiss(&self, peer: NodeId) {
        if let Some(peer) = self.peers.get(&peer) {
            peer.connections.drop_peer(DISMISSED);
        }
    }

    /// Writes `length` and `bytes` to one peer. If the run survives losses, a failure is no error
    /// here, because [`Link::receive`] will report it.
    pub(crate) async fn write(&self, receiver: NodeId, length: u32, bytes: Bytes) -> Result<()> {
        match self.try_write(receiver, length, bytes).await {
            Err(error) if self.survives_losses => {
                if let Some(peer) = error.lost_peer() {
                    self.dismiss(peer);
                }
                Ok(())
            }
            outcome => outcome,
        }
    }

    async fn try_write(&self, receiver: NodeId, length: u32, bytes: Bytes) -> Result<()> {
        let Some(peer) = self.peers.get(&receiver) else {
            return Err(Error::failed(format!("node {receiver} is not a peer")));
        };
        let mut chunks = [Bytes::copy_from_slice(&length.to_be_bytes()), bytes];
        let mut stream = peer.stream.lock().await;
        stream.write_all_chunks(&mut chunks).await.map_err(|_| peer.connections.loss())
    }
}

#[async_trait]
impl Link for QuicLink {
    async fn send(&self, receivers: &[NodeId], frame: Bytes) -> Result<()> {
        let length = frame.len() as u32;
        try_join_all(receivers.iter().map(|&peer| self.write(peer, length, frame.clone()))).await?;
        Ok(())
    }

    async fn finish(&self) -> Result<()> {
        try_join_all(self.peers.keys().map(|&peer| self.write(peer, END, Bytes::new()))).await?;
        Ok(())
    }

    async fn receive(&self) -> Result<Option<(NodeId, Bytes)>> {
        let mut inbox = self.inbox.lock().await;
        if let Some(absence) = inbox.absences.pop_front() {
            return Err(absence);
        }
        while !inbox.unfinished.is_empty() {
            match inbox.arrivals.recv().await {
                Some(Arrival::Frame(sender, frame)) => return Ok(Some((sender, frame))),
                Some(Arrival::End(sender)) => {
                    inbox.unfinished.remove(&sender);
                }
                Some(Arrival::Loss(sender, error)) => {
                    inbox.unfinished.remove(&sender);
                    return Err(error);
                }
                None => return Err(Error::failed("the link has failed")),
            }
        }
        Ok(None)
    }

    /// This node has all that it needs, so it ignores any peer that fails from now on.
    async fn close(&self) -> Result<()> {
        self.inbox.lock().await.arrivals.close();
        let mut acknowledgements = Vec::new();
        for peer in self.peers.values() {
            let mut stream = peer.stream.lock().await;
            let _ = stream.finish();
            acknowledgements.push(stream.stopped());
        }
        // A reader ends when its peer has all of this node's frames, or is lost.
        let mut readers = self.readers.lock().await;
        while readers.join_next().await.is_some() {}
        let _ = timeout(CLOSE_LINGER, join_all(acknowledgements)).await;
        self.endpoint.close(LEFT, b"");
        // Lets the close go out, so that the peers need not linger for an acknowledgement.
        sleep(Duration::from_millis(1)).await;
        Ok(())
    }

    async fn abort(&self, reason: &str) {
        channel::leave(&self.endpoint, ABORTED, reason).await;
    }

    fn sends_in_parallel(&self) -> bool {
        true
    }

    fn warnings(&self) -> Vec<String> {
        self.warnings.clone()
    }

    fn wire_bytes(&self) -> u64 {
        let connections = self.peers.values().flat_map(|peer| &peer.connections.connections);
        connections.map(|connection| connection.stats().udp_tx.bytes).sum()
    }
}

/// Reads one peer's frames into the inbox.
struct Reader {
    connections: Arc<PeerConnections>,
    stream: RecvStream,
    /// Sending fails once the node closes its link, and the node then needs nothing more.
    inbox: mpsc::Sender<Arrival>,
    survives_losses: bool,
}

impl Reader {
    async fn run(mut self) {
        if let Err(error) = self.read_stream().await {
            // If this node is aborting, no peer is lost, and another close would hide its reason.
            if self.survives_losses && error.lost_peer().is_some() {
                self.connections.drop_peer(DISMISSED);
            }
            let _ = self.inbox.send(Arrival::Loss(self.connections.peer, error)).await;
        }
    }

    async fn read_stream(&mut self) -> Result<()> {
        let peer = self.connections.peer;
        while let Some(frame) = self.next_frame().await? {
            let _ = self.inbox.send(Arrival::Frame(peer, frame)).await;
        }
        let _ = self.inbox.send(Arrival::End(peer)).await;

        // The stream ends when the peer has all of this node's frames. A failure before then
        // matters only to a run that goes on, which must stop sending to that peer.
        let has_failed = self.stream.read_to_end(0).await.is_err();
        if has_failed && self.survives_losses {
            return Err(self.connections.loss());
        }
        Ok(())
    }

    /// The next frame, or `None` at [`END`].
    async fn next_frame(&mut self) -> Result<Option<Bytes>> {
        let length = self.stream.read_u32().await.map_err(|_| self.connections.loss())?;
        if length == END {
            return Ok(None);
        }
        let length = length as usize;
        if length > MAX_MESSAGE_BYTES {
            let peer = self.connections.peer;
            let cause = format!("node {peer} sent an oversized frame of {length} bytes");
            return Err(Error::failed(cause).losing(peer));
        }
        let mut frame = Vec::with_capacity(length).limit(length);
        while frame.has_remaining_mut() {
            if let Ok(0) | Err(_) = self.stream.read_buf(&mut frame).await {
                return Err(self.connections.loss());
            }
        }
        Ok(Some(frame.into_inner().into()))
    }
}
