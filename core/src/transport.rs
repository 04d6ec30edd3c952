//! The traits for moving frames between nodes.

use crate::{Bytes, Error, NodeId, Result, async_trait};
use serde::{Deserialize, Serialize};
use std::time::Duration;

/// The longest frame that a link must carry. It should refuse longer ones unread.
pub const MAX_FRAME_BYTES: usize = 1 << 20;

/// A kind of network.
#[async_trait]
pub trait Transport: Send + Sync {
    /// One link for each of [`Session::local_nodes`], in order, connected to all the other nodes.
    async fn connect(&self, session: &Session) -> Result<Vec<Box<dyn Link>>>;

    /// Whether it only imitates a network's speed, so that reports mark its times.
    fn is_emulated(&self) -> bool {
        false
    }
}

/// One node's end of a reliable broadcast network.
///
/// A node calls `send` any number of times and then `finish`. At the same time it calls `receive`
/// until that gives `None`. After both it calls `close`. It never has two sends or two receives
/// under way, and drops a call unfinished only when the run has failed.
#[async_trait]
pub trait Link: Send + Sync {
    /// Delivers `frame` once to each of `receivers`, after this node's earlier frames.
    /// It waits while they lag behind.
    async fn send(&self, receivers: &[NodeId], frame: Bytes) -> Result<()>;

    /// Tells every peer that this node sends no more.
    async fn finish(&self) -> Result<()>;

    /// The next frame with its sender, or `None` when every peer has finished and all is read.
    /// If a peer goes away before it has finished, this is an error that names it.
    async fn receive(&self) -> Result<Option<(NodeId, Bytes)>>;

    /// Leaves the network, once that can cost no peer a frame.
    async fn close(&self) -> Result<()> {
        Ok(())
    }

    /// Leaves a failed run, telling the peers why if it can.
    async fn abort(&self, _reason: &str) {}

    /// How many bytes this node has really put on the network.
    fn wire_bytes(&self) -> u64;

    /// Anything else that it has counted, by name, for the report.
    fn counters(&self) -> Vec<(String, u64)> {
        Vec::new()
    }

    /// What the user should know about how this link was set up.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }
}

/// Which nodes a transport is to connect.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Session {
    /// K.
    pub nodes: usize,
    /// The one node that this process runs, or `None` if it runs all of them.
    pub node: Option<NodeId>,
    /// How long a peer may be unreachable.
    pub timeout: Duration,
}

impl Session {
    /// A session of `nodes`, of which this process runs `node`, or all for `None`.
    pub fn new(nodes: usize, node: Option<NodeId>, timeout: Duration) -> Self {
        Self { nodes, node, timeout }
    }

    /// The nodes that this process runs.
    pub fn local_nodes(&self) -> Vec<NodeId> {
        self.node.map_or_else(|| NodeId::all(self.nodes).collect(), |node| vec![node])
    }

    /// Every node but `node`.
    pub fn peers_of(&self, node: NodeId) -> Vec<NodeId> {
        NodeId::all(self.nodes).filter(|&peer| peer != node).collect()
    }

    /// For a transport that cannot leave its process: an error unless all nodes are local.
    pub fn require_one_process(&self) -> Result<()> {
        match self.node {
            None => Ok(()),
            Some(_) => Err(Error::invalid("this transport joins only nodes in one process")
                .fix("use `pcdc run`, or a transport between hosts such as `quic`")),
        }
    }
}
