//! Frames over two QUIC connections for each peer, one each way.
//!
//! quinn holds back acknowledgements and keep-alives while its own data waits for the congestion
//! window. With data both ways on one connection, both ends can wait until they time out.
//!
//! A frame is a 32-bit length and its bytes. The length [`END`] says that no more follow. Ending the
//! stream says "I have all of yours", which must come before a close: that discards unread data.

use crate::watchdog;
use bytes::BufMut;
use futures_util::future::{join_all, try_join_all};
use pcdc_core::{Bytes, Error, Link, MAX_FRAME_BYTES, NodeId, Result, async_trait};
use quinn::{Connection, ConnectionError, Endpoint, RecvStream, SendStream, VarInt};
use std::collections::BTreeMap;
use std::time::Duration;
use tokio::io::AsyncReadExt;
use tokio::sync::{Mutex, mpsc};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

const END: u32 = u32::MAX;
/// Room for the header of a transport that is layered on this one.
const MAX_MESSAGE_BYTES: usize = MAX_FRAME_BYTES + 64;
const QUEUED_FRAMES: usize = 4;
const DONE: VarInt = VarInt::from_u32(0);
pub const ABORTED: VarInt = VarInt::from_u32(1);
/// How long a node that leaves a failed run stays to repeat why.
pub const FAREWELL: Duration = Duration::from_millis(100);
/// How long a node that has everything waits for the receipt of its last packet.
const LINGER: Duration = Duration::from_secs(1);

/// Which way a connection carries frames, as this node sees it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Way {
    In,
    Out,
}

/// An authenticated connection, with its one stream.
pub struct Channel {
    pub connection: Connection,
    pub send: SendStream,
    pub receive: RecvStream,
}

struct Peer {
    connection: Connection,
    send: Mutex<SendStream>,
}

struct Inbox {
    /// `None` is a peer's [`END`].
    frames: mpsc::Receiver<Result<Option<(NodeId, Bytes)>>>,
    unfinished: usize,
}

/// One node's connections. Unlike other links, it may send to different peers at once.
pub struct QuicLink {
    endpoint: Endpoint,
    connections: BTreeMap<NodeId, Vec<Connection>>,
    peers: BTreeMap<NodeId, Peer>,
    inbox: Mutex<Inbox>,
    readers: Mutex<JoinSet<()>>,
    _watchdog: JoinSet<()>,
    pub(crate) warning: Option<String>,
}

impl QuicLink {
    pub(crate) fn new(
        endpoint: Endpoint,
        channels: BTreeMap<(NodeId, Way), Channel>,
        timeout: Duration,
    ) -> Self {
        let (door, frames) = mpsc::channel(QUEUED_FRAMES);
        let (mut peers, mut readers) = (BTreeMap::new(), JoinSet::new());
        let mut connections = BTreeMap::<_, Vec<_>>::new();
        for ((node, way), Channel { connection, send, receive }) in channels {
            connections.entry(node).or_default().push(connection.clone());
            match way {
                Way::In => _ = readers.spawn(read_frames(node, connection, receive, door.clone())),
                Way::Out => _ = peers.insert(node, Peer { connection, send: Mutex::new(send) }),
            }
        }
        let inbox = Mutex::new(Inbox { frames, unfinished: peers.len() });
        Self {
            _watchdog: JoinSet::from_iter([watchdog::watch(connections.clone(), timeout)]),
            endpoint,
            connections,
            peers,
            inbox,
            readers: Mutex::new(readers),
            warning: None,
        }
    }

    pub(crate) async fn write(&self, node: NodeId, length: u32, bytes: Bytes) -> Result<()> {
        let peer = self
            .peers
            .get(&node)
            .ok_or_else(|| Error::failed(format!("node {node} is not a peer")))?;
        let mut chunks = [Bytes::copy_from_slice(&length.to_be_bytes()), bytes];
        peer.send
            .lock()
            .await
            .write_all_chunks(&mut chunks)
            .await
            .map_err(|_| lost(node, &peer.connection))
    }
}

async fn read_frames(
    node: NodeId,
    connection: Connection,
    mut stream: RecvStream,
    door: mpsc::Sender<Result<Option<(NodeId, Bytes)>>>,
) {
    loop {
        let frame = read_frame(node, &connection, &mut stream).await;
        let is_last = !matches!(frame, Ok(Some(_)));
        if door.send(frame).await.is_err() || is_last {
            break;
        }
    }
    // This ends when the peer has all of ours, or has gone.
    let _ = stream.read_to_end(0).await;
}

async fn read_frame(
    node: NodeId,
    connection: &Connection,
    stream: &mut RecvStream,
) -> Result<Option<(NodeId, Bytes)>> {
    let length = match stream.read_u32().await.map_err(|_| lost(node, connection))? {
        END => return Ok(None),
        length => length as usize,
    };
    if length > MAX_MESSAGE_BYTES {
        return Err(Error::failed(format!(
            "node {node} sent an oversized frame of {length} bytes"
        )));
    }
    let mut frame = Vec::with_capacity(length).limit(length);
    while frame.has_remaining_mut() {
        if !matches!(stream.read_buf(&mut frame).await, Ok(1..)) {
            return Err(lost(node, connection));
        }
    }
    Ok(Some((node, frame.into_inner().into())))
}

fn lost(node: NodeId, connection: &Connection) -> Error {
    Error::failed(match connection.close_reason() {
        Some(ConnectionError::ApplicationClosed(close)) if close.error_code == ABORTED => {
            let reason = String::from_utf8_lossy(&close.reason).replace(char::is_control, " ");
            format!("node {node} stopped: {reason}")
        }
        Some(ConnectionError::TimedOut | ConnectionError::LocallyClosed) => {
            watchdog::unreachable(node)
        }
        None | Some(ConnectionError::ApplicationClosed(_)) => format!("node {node} left the run"),
        Some(error) => format!("the connection to node {node} broke: {error}"),
    })
}

pub async fn abort(endpoint: &Endpoint, reason: &str) {
    endpoint.close(ABORTED, reason.as_bytes());
    let _ = timeout(FAREWELL, endpoint.wait_idle()).await;
}

#[async_trait]
impl Link for QuicLink {
    async fn send(&self, receivers: &[NodeId], frame: Bytes) -> Result<()> {
        try_join_all(
            receivers.iter().map(|&node| self.write(node, frame.len() as u32, frame.clone())),
        )
        .await
        .map(drop)
    }

    async fn finish(&self) -> Result<()> {
        try_join_all(self.peers.keys().map(|&node| self.write(node, END, Bytes::new())))
            .await
            .map(drop)
    }

    async fn receive(&self) -> Result<Option<(NodeId, Bytes)>> {
        let mut inbox = self.inbox.lock().await;
        while inbox.unfinished > 0 {
            match inbox
                .frames
                .recv()
                .await
                .ok_or_else(|| Error::failed("the link has failed"))??
            {
                None => inbox.unfinished -= 1,
                frame => return Ok(frame),
            }
        }
        Ok(None)
    }

    /// This node has all that it needs, so a peer that fails now is no failure of its own.
    async fn close(&self) -> Result<()> {
        let mut receipts = Vec::new();
        for peer in self.peers.values() {
            let mut stream = peer.send.lock().await;
            let _ = stream.finish();
            receipts.push(stream.stopped());
        }
        let mut readers = self.readers.lock().await;
        while readers.join_next().await.is_some() {}
        let _ = timeout(LINGER, join_all(receipts)).await;
        self.endpoint.close(DONE, b"");
        // Lets the close go out, which spares the peers their own wait for a receipt.
        sleep(Duration::from_millis(1)).await;
        Ok(())
    }

    async fn abort(&self, reason: &str) {
        abort(&self.endpoint, reason).await;
    }

    fn warnings(&self) -> Vec<String> {
        self.warning.iter().cloned().collect()
    }

    fn wire_bytes(&self) -> u64 {
        self.connections.values().flatten().map(|connection| connection.stats().udp_tx.bytes).sum()
    }
}
