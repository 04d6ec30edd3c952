//! A transport for pcdc. Put your own network in place of the channels.

use pcdc_sdk::tokio::sync::{Mutex, mpsc};
use pcdc_sdk::{Bytes, Error, Link, NodeId, Part, Result, Session, Transport, async_trait};
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::task::Poll;

struct Channels;

/// A channel to and from each peer. `None` on one says that its sender has finished.
#[derive(Default)]
struct ChannelLink {
    to: BTreeMap<NodeId, mpsc::Sender<Option<Bytes>>>,
    from: Mutex<Vec<(NodeId, mpsc::Receiver<Option<Bytes>>)>>,
    sent: AtomicU64,
}

#[async_trait]
impl Transport for Channels {
    async fn connect(&self, session: &Session) -> Result<Vec<Box<dyn Link>>> {
        session.require_one_process()?;
        let mut links: Vec<_> = (0..session.nodes).map(|_| ChannelLink::default()).collect();
        for node in session.local_nodes() {
            for peer in session.peers_of(node) {
                let (sender, receiver) = mpsc::channel(4);
                links[node.index()].to.insert(peer, sender);
                links[peer.index()].from.get_mut().push((node, receiver));
            }
        }
        Ok(links.into_iter().map(|link| Box::new(link) as Box<dyn Link>).collect())
    }
}

fn gone(node: NodeId) -> Error {
    Error::failed(format!("node {node} left the run"))
}

#[async_trait]
impl Link for ChannelLink {
    async fn send(&self, receivers: &[NodeId], frame: Bytes) -> Result<()> {
        for &node in receivers {
            self.sent.fetch_add(frame.len() as u64, Relaxed);
            self.to[&node].send(Some(frame.clone())).await.map_err(|_| gone(node))?;
        }
        Ok(())
    }

    async fn finish(&self) -> Result<()> {
        for (&node, channel) in &self.to {
            channel.send(None).await.map_err(|_| gone(node))?;
        }
        Ok(())
    }

    async fn receive(&self) -> Result<Option<(NodeId, Bytes)>> {
        let mut from = self.from.lock().await;
        while !from.is_empty() {
            let any_channel = std::future::poll_fn(|context| {
                let mut polls = from.iter_mut().map(|(node, end)| (*node, end.poll_recv(context)));
                let ready = polls.find(|(_, poll)| poll.is_ready());
                ready.map_or(Poll::Pending, |(node, poll)| poll.map(|message| (node, message)))
            });
            let (node, message) = any_channel.await;
            match message.ok_or_else(|| gone(node))? {
                Some(frame) => return Ok(Some((node, frame))),
                None => from.retain(|(other, _)| *other != node),
            }
        }
        Ok(None)
    }

    fn wire_bytes(&self) -> u64 {
        self.sent.load(Relaxed)
    }
}

fn part() -> Part {
    Part::transport("__NAME__", "A channel between each pair of nodes", |_| Ok(Channels))
}

pcdc_sdk::export![part()];

#[test]
fn conforms() -> Result<()> {
    pcdc_sdk::check(&part()).map(drop)
}
