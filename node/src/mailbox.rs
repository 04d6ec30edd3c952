//! A node's messages to and from its peers, and which peers it has lost.
//!
//! [`Mailbox::listen`] runs beside the node's steps and sorts all that arrives into queues. A step
//! sends with [`Mailbox::tell`], and waits with [`Mailbox::gather`] or [`Mailbox::next_symbols`].

use crate::prepare::PreparedNode;
use crate::progress::Awaited;
use pcdc_core::protocol::{Message, MessageKind, SymbolFrame};
use pcdc_core::{Bytes, Error, Link, NodeId, Result, name_nodes};
use std::collections::VecDeque;
use std::pin::pin;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use tokio::sync::Notify;
use tokio::time::timeout;

/// How long a node waits before it tells its caller for whom.
const POLL_INTERVAL: Duration = Duration::from_millis(500);

/// Symbols pile up while a node waits for one peer and the others have begun to shuffle. Past this
/// many bytes, they count against the node's memory.
const EARLY_BYTES: usize = 16 << 20;

/// Why a node gives up.
pub enum Halt {
    /// The node leaves at once. Its peers lose it, and may go on.
    Alone(Error),
    /// The run is over for all. The node tells its peers why, and leaves when they have heard.
    ForAll(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Alone(error)
    }
}

pub struct Mailbox<'a> {
    /// All other nodes, lost or not, in order.
    pub peers: Vec<NodeId>,
    pub link: &'a dyn Link,
    node: &'a PreparedNode,
    /// The transport as errors name it.
    transport: &'a str,
    state: Mutex<State>,
    changed: Notify,
}

#[derive(Default)]
struct State {
    /// By sender: the messages that are not symbols.
    messages: Vec<VecDeque<(MessageKind, Bytes)>>,
    symbols: VecDeque<(NodeId, SymbolFrame)>,
    /// The lost peers with the cause of each loss, in the order in which they were lost.
    lost: Vec<(NodeId, Error)>,
    is_shuffling: bool,
    /// The bytes of the frames that came after the first symbols, but before the node's own shuffle.
    early_bytes: usize,
    /// Whether every peer has finished or is lost, so that nothing more will arrive.
    has_ended: bool,
}

impl State {
    fn is_lost(&self, peer: NodeId) -> bool {
        self.lost.iter().any(|&(lost, _)| lost == peer)
    }

    /// A peer's next message, if all of its frames have come.
    fn take(&mut self, peer: NodeId) -> Option<(MessageKind, Bytes)> {
        let queue = &mut self.messages[peer.index()];
        let last = queue.iter().position(|&(kind, _)| kind != MessageKind::Beginning)?;
        if last == 0 {
            return queue.pop_front();
        }
        let kind = queue[last].0;
        let frames: Vec<Bytes> = queue.drain(..=last).map(|(_, bytes)| bytes).collect();
        Some((kind, frames.concat().into()))
    }
}

impl<'a> Mailbox<'a> {
    pub fn new(node: &'a PreparedNode, link: &'a dyn Link, transport: &'a str) -> Self {
        let nodes = node.setup.scheme.nodes();
        let peers = NodeId::all(nodes).filter(|&peer| peer != node.id).collect();
        let state = State { messages: vec![VecDeque::new(); nodes], ..State::default() };
        Self { peers, link, node, transport, state: state.into(), changed: Notify::new() }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Queues all that arrives, until every peer has finished or is lost. It runs beside the other
    /// steps, so a loss is noticed during a long map too.
    pub async fn listen(&self) -> Result<()> {
        loop {
            match self.link.receive().await {
                Ok(Some((sender, frame))) => self.accept(sender, frame)?,
                Ok(None) => break,
                Err(error) => self.absorb(error)?,
            }
            self.changed.notify_waiters();
        }
        self.state().has_ended = true;
        self.changed.notify_waiters();
        Ok(())
    }

    fn accept(&self, sender: NodeId, mut frame: Bytes) -> Result<()> {
        if self.is_early_and_too_much(&frame) {
            self.node.store.keep(vec![&mut frame])?;
        }
        let malformed =
            |fault: Error| self.lose(sender, fault.context(format!("from node {sender}")));
        let mut message = match Message::parse(frame) {
            Ok(message) => message,
            Err(fault) => return malformed(fault),
        };
        if self.state().is_lost(sender) {
            return Ok(());
        }
        if message.kind == MessageKind::Symbols {
            match SymbolFrame::new(message) {
                Ok(frame) => self.state().symbols.push_back((sender, frame)),
                Err(fault) => return malformed(fault),
            }
            return Ok(());
        }
        if message.kind == MessageKind::Ciphertexts {
            self.node.store.keep(vec![&mut message.head])?;
        }
        self.state().messages[sender.index()].push_back((message.kind, message.head));
        Ok(())
    }

    fn is_early_and_too_much(&self, frame: &Bytes) -> bool {
        let mut state = self.state();
        if state.is_shuffling || state.symbols.is_empty() {
            return false;
        }
        state.early_bytes += frame.len();
        state.early_bytes > EARLY_BYTES
    }

    /// Goes on after the link's `error` if that is the loss of a peer, and one more may be lost.
    pub fn absorb(&self, error: Error) -> Result<()> {
        match error.lost_peer() {
            Some(peer) => self.lose(peer, error),
            None => Err(error.context(self.transport)),
        }
    }

    /// Gives up on `peer`. That is an error if the node has then lost more than it may.
    pub fn lose(&self, peer: NodeId, cause: Error) -> Result<()> {
        let mut state = self.state();
        if state.is_lost(peer) {
            return Ok(());
        }
        tracing::info!("node {peer} is lost: {}", cause.cause());
        let warning = format!("going on without node {peer}: {}", cause.cause());
        state.lost.push((peer, cause.losing(peer)));
        let tolerate = self.node.setup.tolerate;
        if state.lost.len() <= tolerate {
            self.node.log.warn(warning);
            return Ok(());
        }
        let lost: Vec<NodeId> = state.lost.iter().map(|&(peer, _)| peer).collect();
        let remedy = if self.node.setup.own_data.is_some() && tolerate == 0 {
            "set `run.partial = true` for a result without the data of".to_owned()
        } else {
            format!("raise `run.tolerate` from {tolerate} to finish without")
        };
        let (_, first_cause) = state.lost[0].clone();
        Err(first_cause.fix(format!("mend that and run again, or {remedy} {}", name_nodes(&lost))))
    }

    /// The peers that are lost, in order.
    pub fn lost(&self) -> Vec<NodeId> {
        let mut lost: Vec<NodeId> = self.state().lost.iter().map(|&(peer, _)| peer).collect();
        lost.sort_unstable();
        lost
    }

    /// Those of `nodes` that are not lost.
    pub fn present(&self, nodes: &[NodeId]) -> Vec<NodeId> {
        let state = self.state();
        nodes.iter().copied().filter(|&node| !state.is_lost(node)).collect()
    }

    /// Sends one frame.
    pub async fn send(&self, receivers: &[NodeId], frame: Bytes) -> Result<()> {
        self.link.send(receivers, frame).await.or_else(|error| self.absorb(error))
    }

    /// Sends a message that is not symbols. Lost peers are told too, since one that was given up
    /// for a malformed frame is still listening.
    pub async fn tell(&self, receivers: &[NodeId], kind: MessageKind, bytes: &[u8]) -> Result<()> {
        if receivers.is_empty() {
            return Ok(());
        }
        for frame in Message::control(kind, bytes) {
            self.send(receivers, frame).await?;
        }
        Ok(())
    }

    /// Tells the peers that this node sends no more.
    pub async fn finish(&self) -> Result<()> {
        self.link.finish().await.or_else(|error| self.absorb(error))
    }

    /// Waits until `check` gives something. Meanwhile the caller is shown who is `awaited`.
    async fn wait_until<T>(
        &self,
        mut check: impl FnMut(&mut State) -> Option<T>,
        awaited: impl Fn(&State) -> Awaited,
    ) -> T {
        let progress = &self.node.log.progress;
        let mut has_waited = false;
        loop {
            let changed = pin!(self.changed.notified());
            if let Some(found) = check(&mut self.state()) {
                if has_waited {
                    progress.set_awaited(Awaited::default());
                }
                return found;
            }
            if timeout(POLL_INTERVAL, changed).await.is_err() {
                progress.set_awaited(awaited(&self.state()));
                has_waited = true;
            }
        }
    }

    /// The next message of each of `senders` that is not lost, as `read` takes it. It must be of
    /// this `kind`. A sender whose message is out of turn or unreadable is lost.
    pub async fn gather<T>(
        &self,
        senders: &[NodeId],
        kind: MessageKind,
        read: impl Fn(NodeId, Bytes) -> Option<T>,
    ) -> Result<Vec<(NodeId, T)>, Halt> {
        let mut gathered = Vec::with_capacity(senders.len());
        for (place, &sender) in senders.iter().enumerate() {
            let message = match self.next_message(&senders[place..], kind).await {
                Some((MessageKind::Stop, farewell)) => {
                    let farewell = String::from_utf8_lossy(&farewell);
                    return Err(Halt::ForAll(Error::stopped(sender, &farewell)));
                }
                Some((found, bytes)) if found == kind => read(sender, bytes),
                _ => None,
            };
            if let Some(message) = message {
                gathered.push((sender, message));
            } else {
                let cause = format!("node {sender} left out a message, or sent a malformed one");
                self.lose(sender, Error::failed(cause))?;
            }
        }
        Ok(gathered)
    }

    /// The next message of the first of `senders`, or `None` if that peer will send no more.
    async fn next_message(
        &self,
        senders: &[NodeId],
        expected: MessageKind,
    ) -> Option<(MessageKind, Bytes)> {
        let sender = senders[0];
        let check = |state: &mut State| {
            let message = state.take(sender);
            let is_over = message.is_some() || state.is_lost(sender) || state.has_ended;
            is_over.then_some(message)
        };
        let doing = match expected {
            MessageKind::Hello => "to open the input",
            MessageKind::Ciphertexts => "to send a query",
            MessageKind::Ready => "to map",
            _ => "to compare the input",
        };
        let awaited = |state: &State| {
            let is_silent =
                |peer: &NodeId| state.messages[peer.index()].is_empty() && !state.is_lost(*peer);
            Awaited { peers: senders.iter().copied().filter(is_silent).collect(), doing }
        };
        self.wait_until(check, awaited).await
    }

    /// The next frame of symbols, or `None` when all peers have finished or are lost. `debtors`
    /// gives the peers that still owe symbols.
    pub async fn next_symbols(
        &self,
        debtors: impl Fn() -> Vec<NodeId>,
    ) -> Option<(NodeId, SymbolFrame)> {
        let check = |state: &mut State| {
            state.is_shuffling = true;
            let frame = state.symbols.pop_front();
            (frame.is_some() || state.has_ended).then_some(frame)
        };
        let awaited = |state: &State| {
            let peers = debtors().into_iter().filter(|&peer| !state.is_lost(peer)).collect();
            Awaited { peers, doing: "to send" }
        };
        self.wait_until(check, awaited).await
    }
}
