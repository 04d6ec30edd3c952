//! A TCP connection on loopback between each pair of nodes. It is neither encrypted nor
//! authenticated, so it is for experiments in one process.

#![forbid(unsafe_code)]

use pcdc_sdk::tokio::io::{AsyncReadExt, AsyncWriteExt};
use pcdc_sdk::tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use pcdc_sdk::tokio::net::{TcpListener, TcpStream};
use pcdc_sdk::tokio::sync::{Mutex, mpsc};
use pcdc_sdk::tokio::task::JoinSet;
use pcdc_sdk::{
    Bytes, Error, Link, MAX_FRAME_BYTES, NodeId, Part, Result, Session, Transport, async_trait,
};
use std::collections::BTreeMap;
use std::io;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// In place of a frame's length: no more frames follow.
const END: u32 = u32::MAX;

struct Tcp;

struct TcpLink {
    writers: Mutex<BTreeMap<NodeId, OwnedWriteHalf>>,
    /// Closes when every reader has seen its peer finish.
    inbox: Mutex<mpsc::Receiver<Result<(NodeId, Bytes)>>>,
    _readers: JoinSet<()>,
    sent: AtomicU64,
}

#[async_trait]
impl Transport for Tcp {
    async fn connect(&self, session: &Session) -> Result<Vec<Box<dyn Link>>> {
        session.require_one_process()?;
        let listener = TcpListener::bind("127.0.0.1:0").await?;
        let mut streams: Vec<Vec<_>> = (0..session.nodes).map(|_| Vec::new()).collect();
        for node in session.local_nodes() {
            for peer in NodeId::all(node.index()) {
                streams[node.index()]
                    .push((peer, TcpStream::connect(listener.local_addr()?).await?));
                streams[peer.index()].push((node, listener.accept().await?.0));
            }
        }
        streams.into_iter().map(link).collect()
    }
}

fn link(streams: Vec<(NodeId, TcpStream)>) -> Result<Box<dyn Link>> {
    let (door, inbox) = mpsc::channel(4);
    let (mut writers, mut readers) = (BTreeMap::new(), JoinSet::new());
    for (peer, stream) in streams {
        stream.set_nodelay(true)?;
        let ((mut reader, writer), door) = (stream.into_split(), door.clone());
        writers.insert(peer, writer);
        readers.spawn(async move {
            while let Some(frame) = read_frame(&mut reader).await.transpose() {
                let arrival = frame.map(|frame| (peer, frame)).map_err(|error| lost(peer, &error));
                if arrival.is_err() | door.send(arrival).await.is_err() {
                    break;
                }
            }
        });
    }
    Ok(Box::new(TcpLink {
        writers: writers.into(),
        inbox: inbox.into(),
        _readers: readers,
        sent: 0.into(),
    }))
}

async fn read_frame(reader: &mut OwnedReadHalf) -> io::Result<Option<Bytes>> {
    let mut frame = match reader.read_u32().await? {
        END => return Ok(None),
        length if length as usize > MAX_FRAME_BYTES => {
            return Err(io::Error::other("an oversized frame"));
        }
        length => vec![0; length as usize],
    };
    reader.read_exact(&mut frame).await?;
    Ok(Some(frame.into()))
}

fn lost(peer: NodeId, error: &io::Error) -> Error {
    Error::failed(format!("the connection to node {peer} broke: {error}"))
}

impl TcpLink {
    async fn write(&self, receivers: Option<&[NodeId]>, length: u32, frame: &[u8]) -> Result<()> {
        for (peer, writer) in self.writers.lock().await.iter_mut() {
            if receivers.is_none_or(|receivers| receivers.contains(peer)) {
                writer.write_u32(length).await.map_err(|error| lost(*peer, &error))?;
                writer.write_all(frame).await.map_err(|error| lost(*peer, &error))?;
                self.sent.fetch_add(4 + frame.len() as u64, Relaxed);
            }
        }
        Ok(())
    }
}

#[async_trait]
impl Link for TcpLink {
    async fn send(&self, receivers: &[NodeId], frame: Bytes) -> Result<()> {
        self.write(Some(receivers), frame.len() as u32, &frame).await
    }

    async fn finish(&self) -> Result<()> {
        self.write(None, END, &[]).await
    }

    async fn receive(&self) -> Result<Option<(NodeId, Bytes)>> {
        self.inbox.lock().await.recv().await.transpose()
    }

    fn wire_bytes(&self) -> u64 {
        self.sent.load(Relaxed)
    }
}

fn part() -> Part {
    Part::transport("tcp", "Plain TCP on loopback", |_| Ok(Tcp))
}

pcdc_sdk::export![part()];

#[test]
fn conforms() -> Result<()> {
    pcdc_sdk::check(&part()).map(drop)
}
