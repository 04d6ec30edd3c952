//! The third step: the node sends the symbols of its plan, and takes those that it is owed.
//!
//! It begins in `ready.rs`, where the node waits until all its peers have mapped.

mod ready;
#[cfg(test)]
mod tests;

pub use ready::wait_for_peers;

use crate::mailbox::Mailbox;
use crate::observer::Observer;
use crate::prepare::PreparedNode;
use futures_util::{StreamExt, TryStreamExt, stream};
use pcdc_core::protocol::{
    Encoder, Frame, Inbox, Ledger, PublicValues, SymbolAssembler, SymbolFrame,
};
use pcdc_core::scheme::{Plan, Queries, Stream};
use pcdc_core::{Error, NodeId, Result};
use tokio::try_join;

/// How many sets of receivers are served at once, on a link that takes several sends at a time.
/// That is enough to keep the link full, with few frames in memory.
const PARALLEL_STREAMS: usize = 16;

/// Decides what a node keeps of the symbols that arrive.
pub trait InboxFilter: Send {
    /// What is kept of a frame.
    fn admit(
        &mut self,
        queries: &Queries,
        sender: NodeId,
        frame: SymbolFrame,
    ) -> Option<SymbolFrame>;
}

/// The filter of a private node, which keeps everything. To drop a symbol that it does not need,
/// the node would have to know its task, and the sender could time that.
pub struct KeepAll;

impl InboxFilter for KeepAll {
    fn admit(&mut self, _: &Queries, _: NodeId, frame: SymbolFrame) -> Option<SymbolFrame> {
        Some(frame)
    }
}

/// One node's part in a shuffle.
pub struct Shuffle<'a> {
    pub node: &'a PreparedNode,
    pub mailbox: &'a Mailbox<'a>,
    pub queries: &'a Queries,
    /// What the symbols are made of, for each round.
    pub values: &'a [PublicValues],
    pub observer: Option<&'a dyn Observer>,
}

/// The bytes of the symbols that a node has sent.
#[derive(Default)]
pub struct SentBytes {
    /// Each symbol once.
    pub payload: u64,
    /// Each symbol once per receiver.
    pub delivered: u64,
}

/// The symbols that a node has been sent.
#[derive(Default)]
pub struct Received {
    pub inbox: Inbox,
    /// The bytes of all frames that arrived, kept or not.
    pub bytes: u64,
}

impl<'a> Shuffle<'a> {
    /// Sends and receives at the same time, until all peers have finished or are lost.
    pub async fn run(&self, filter: &mut dyn InboxFilter) -> Result<(SentBytes, Received)> {
        // Every round follows the same plan, but a plan's symbols can be listed only once.
        let scheme = &self.node.setup.scheme;
        let plans: Vec<Plan<'a>> = self.values.iter().map(|_| scheme.plan(self.queries)).collect();
        let ledger = Ledger::new(&plans[0].owed, plans.len());
        try_join!(self.send_all(plans), self.receive_all(ledger, filter))
    }

    async fn send_all(&self, plans: Vec<Plan<'a>>) -> Result<SentBytes> {
        // For each set of receivers, its stream in each round.
        let mut by_receivers: Vec<Vec<Stream<'a>>> = Vec::new();
        by_receivers.resize_with(plans[0].streams.len(), Vec::new);
        for plan in plans {
            for (rounds, stream) in by_receivers.iter_mut().zip(plan.streams) {
                self.node.log.progress.symbols.expect(stream.count);
                rounds.push(stream);
            }
        }
        // Each node starts with the node after it, so that they do not all queue for node 1.
        by_receivers.sort_by_key(|rounds| rounds[0].receivers[0] < self.node.id);

        let at_once = if self.mailbox.link.sends_in_parallel() { PARALLEL_STREAMS } else { 1 };
        let sends = by_receivers.into_iter().map(|rounds| self.send(rounds));
        let mut sends = stream::iter(sends).buffer_unordered(at_once).boxed();
        let mut total = SentBytes::default();
        while let Some(sent) = sends.try_next().await? {
            total.payload += sent.payload;
            total.delivered += sent.delivered;
        }
        self.mailbox.finish().await?;
        Ok(total)
    }

    /// Sends the symbols for one set of receivers, round after round.
    async fn send(&self, rounds: Vec<Stream<'a>>) -> Result<SentBytes> {
        // A node that may lose peers must be able to tell whose frame was damaged.
        let adds_checksums = self.node.setup.tolerate > 0;
        let mut sent = SentBytes::default();
        for (stream, values) in rounds.into_iter().zip(self.values) {
            let encoder = Encoder::new(stream.symbols, values, adds_checksums);
            for frame in encoder.for_receivers(stream.receivers.len()) {
                let receivers = self.mailbox.present(&stream.receivers);
                if receivers.is_empty() {
                    return Ok(sent);
                }
                if let Some(observer) = self.observer {
                    observer.frame(self.node.id, &receivers, &frame)?;
                }
                let Frame { bytes, stretches } = frame;
                for stretch in stretches {
                    sent.payload += stretch.range.len() as u64;
                    sent.delivered += (stretch.range.len() * receivers.len()) as u64;
                    if stretch.is_last {
                        self.node.log.progress.symbols.advance(1);
                    }
                }
                self.mailbox.send(&receivers, bytes).await?;
            }
        }
        Ok(sent)
    }

    /// Takes frames until all peers have finished. A peer that breaks the plan is lost.
    async fn receive_all(
        &self,
        mut ledger: Ledger,
        filter: &mut dyn InboxFilter,
    ) -> Result<Received> {
        let mailbox = self.mailbox;
        let store = &self.node.store;
        let mut received = Received::default();
        let mut assembler = SymbolAssembler::default();
        while let Some((sender, frame)) = mailbox.next_symbols(|| ledger.debtors().collect()).await
        {
            if let Err(fault) = ledger.book(sender, &frame) {
                mailbox.lose(sender, fault.context(format!("from node {sender}")))?;
                continue;
            }
            received.bytes += frame.bytes() as u64;
            let Some(frame) = filter.admit(self.queries, sender, frame) else { continue };
            let joined = assembler.add(sender, frame, |bytes| store.take_room(bytes));
            if let Some(mut rest) = joined.rest {
                store.keep(rest.blocks())?;
                received.inbox.push((sender, rest));
            }
            if let Some(whole) = joined.whole {
                received.inbox.push((sender, whole));
            }
        }
        for peer in ledger.debtors() {
            let cause = format!("node {peer} did not send all of its symbols");
            mailbox.lose(peer, Error::failed(cause))?;
        }
        Ok(received)
    }
}
