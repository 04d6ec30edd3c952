//! Recovers the values that a node lacks from the frames addressed to it.
//!
//! There are two kinds of failure. A frame that does not fit the schedule is wrong whatever the
//! node's choice, so it is reported at once. A checksum that fails depends on what the node holds
//! and needs, so it is kept back until the shuffle is over.

use super::message::{Reader, malformed};
use super::values::Stamp;
use super::xor::append_xor;
use super::{Choice, HeldValues, Message, Queries, Schedule, Symbol, Term};
use crate::{BatchId, Bytes, Error, FunctionId, NodeId, Result};
use crc32fast::Hasher;
use foldhash::HashMap;
use std::iter::Peekable;
use std::ops::Range;

/// A length that a peer claims reserves no more than this before the bytes arrive.
const MAX_RESERVE_BYTES: usize = 32 << 20;

/// Where one sender is in the symbols that it owes this node.
struct Inflow<'a> {
    owed: Peekable<Box<dyn Iterator<Item = u32> + Send + 'a>>,
    /// The stamps and the length of the first owed symbol, once it has begun.
    stamps: Vec<Stamp>,
    length: usize,
    offset: usize,
}

/// A value on its way in.
struct Recovery {
    stamp: Stamp,
    first_sender: NodeId,
    parts: Vec<(Vec<u8>, Hasher)>,
}

/// The state of one node's decoding.
pub struct Decoder<'a> {
    schedule: &'a Schedule,
    inflows: Vec<Inflow<'a>>,
    /// All that depends on the secret. After a fault, frames are checked and thrown away.
    secret: Result<Secret<'a>>,
}

struct Secret<'a> {
    node: NodeId,
    task: FunctionId,
    queries: &'a Queries,
    held: HeldValues<'a>,
    wanted: HashMap<u32, BatchId>,
    recoveries: HashMap<BatchId, Recovery>,
}

impl<'a> Decoder<'a> {
    /// The decoder of `node`. If mapping its secret batches failed, `held` is that failure, and
    /// the decoder takes every frame as usual before [`Decoder::into_values`] returns it.
    pub fn new(
        schedule: &'a Schedule,
        queries: &'a Queries,
        node: NodeId,
        choice: Choice,
        held: Result<HeldValues<'a>>,
    ) -> Self {
        let inflow = |sender| {
            let streams = schedule
                .streams(sender)
                .iter()
                .filter(move |stream| stream.receivers.contains(&node));
            let owed: Box<dyn Iterator<Item = u32> + Send> =
                Box::new(streams.flat_map(|stream| stream.symbols.iter().copied()));
            Inflow { owed: owed.peekable(), stamps: vec![], length: 0, offset: 0 }
        };
        let secret = held.map(|held| Secret {
            node,
            task: queries.function(schedule.column(node, choice)),
            queries,
            held,
            wanted: schedule.wanted(node, choice),
            recoveries: HashMap::default(),
        });
        Self { schedule, inflows: NodeId::all(schedule.nodes()).map(inflow).collect(), secret }
    }

    /// Takes the next frame from `sender`. Whether this fails does not depend on the secret.
    pub fn accept(&mut self, sender: NodeId, message: &Message) -> Result<()> {
        self.try_accept(sender, message).ok_or_else(malformed)
    }

    fn try_accept(&mut self, sender: NodeId, message: &Message) -> Option<()> {
        let inflow = self.inflows.get_mut(sender.index())?;
        let (mut head, mut payload) = (Reader(&message.head), &message.payload[..]);
        if (head.number()?, head.number()? as usize) != (*inflow.owed.peek()?, inflow.offset) {
            return None;
        }
        while !(head.0.is_empty() && payload.is_empty()) {
            let index = *inflow.owed.peek()?;
            let symbol = self.schedule.symbol(index as usize);
            if inflow.offset == 0 {
                inflow.stamps.clear();
                inflow.length = 0;
                for slot in symbol.slots() {
                    let stamp = head.stamp()?;
                    inflow.length =
                        inflow.length.max(stamp.part(slot.part(), symbol.parts()).len());
                    inflow.stamps.push(stamp);
                }
            }
            let window = inflow.offset..inflow.length.min(inflow.offset + payload.len());
            if window.is_empty() && inflow.length > 0 {
                return None;
            }
            let bytes = payload.split_off(..window.len())?;
            if let Ok(secret) = &mut self.secret
                && let Err(fault) = secret.absorb(index, symbol, &inflow.stamps, &window, bytes)
            {
                self.secret = Err(fault);
            }
            inflow.offset = window.end;
            if inflow.offset == inflow.length {
                inflow.owed.next();
                inflow.offset = 0;
            }
        }
        Some(())
    }

    /// Fails if a peer still owes this node a symbol, whether the node needs it or not.
    pub fn check_complete(&mut self) -> Result<()> {
        match self.inflows.iter_mut().position(|inflow| inflow.owed.peek().is_some()) {
            Some(index) => {
                Err(Error::failed(format!("node {} did not send all of its symbols", index + 1)))
            }
            None => Ok(()),
        }
    }

    /// The task's value from each batch. A failure depends on the secret: keep it from the peers.
    pub fn into_values(self) -> Result<Vec<Bytes>> {
        let Secret { task, held, mut recoveries, .. } = self.secret?;
        let value =
            |batch| match (held.get(Term { function: task, batch }), recoveries.remove(&batch)) {
                (Some(value), _) => Ok(value.bytes.clone()),
                (None, Some(recovery)) => recovery.join(batch),
                (None, None) => {
                    Err(Error::failed(format!("no symbol brought the value of batch {batch}")))
                }
            };
        BatchId::all(self.schedule.batches()).map(value).collect()
    }
}

impl Secret<'_> {
    /// Takes the bytes `window` of a symbol.
    fn absorb(
        &mut self,
        index: u32,
        symbol: Symbol<'_>,
        stamps: &[Stamp],
        window: &Range<usize>,
        bytes: &[u8],
    ) -> Result<()> {
        let (sender, parts) = (symbol.sender(), symbol.parts());
        let wanted = self.wanted.get(&index).copied();
        let mut sources = wanted.map_or(Vec::new(), |_| vec![bytes]);
        let mut own = None;
        for (slot, &stamp) in symbol.slots().iter().zip(stamps) {
            match self.held.get(slot.term(self.queries)) {
                Some(value) if value.stamp != stamp => {
                    return Err(maps_differ(slot.batch(), sender, self.node));
                }
                Some(value) if wanted.is_some() => {
                    sources.push(value.window(slot.part(), parts, window))
                }
                None if wanted == Some(slot.batch()) => own = Some((slot, stamp)),
                _ => {}
            }
        }
        let Some((slot, stamp)) = own else { return Ok(()) };
        let recovery = self.recoveries.entry(slot.batch()).or_insert_with(|| Recovery {
            stamp,
            first_sender: sender,
            parts: vec![Default::default(); parts],
        });
        if recovery.stamp != stamp {
            return Err(maps_differ(slot.batch(), sender, recovery.first_sender));
        }
        let length = stamp.part(slot.part(), parts).len();
        let (part, checksum) = &mut recovery.parts[slot.part()];
        if window.start == 0 {
            // The first part has room for the others, which are joined to it.
            let room = if slot.part() == 0 { stamp.length as usize } else { length };
            part.reserve_exact(room.min(MAX_RESERVE_BYTES));
        }
        let start = part.len();
        append_xor(part, window.end.min(length).saturating_sub(window.start), &sources);
        checksum.update(&part[start..]);
        Ok(())
    }
}

impl Recovery {
    fn join(self, batch: BatchId) -> Result<Bytes> {
        let joined = self.parts.into_iter().reduce(|(mut value, mut checksum), (part, more)| {
            value.extend_from_slice(&part);
            checksum.combine(&more);
            (value, checksum)
        });
        let (value, checksum) = joined.unwrap_or_default();
        if (value.len(), checksum.finalize()) == (self.stamp.length as usize, self.stamp.checksum) {
            return Ok(value.into());
        }
        Err(Error::failed(format!(
            "a symbol was corrupted in transit: the value decoded for batch {batch} fails its checksum"
        ))
        .fix("run again; if it happens again, check the transport and the hosts' memory"))
    }
}

/// The error for replicas of a batch that are not the same.
pub fn maps_differ(batch: BatchId, one: NodeId, other: NodeId) -> Error {
    Error::failed(format!("the job maps batch {batch} differently on nodes {one} and {other}: the checksums differ"))
        .fix("give all nodes the same files, and make the map deterministic: no hash-map order, random seed or clock")
}
