//! Takes the frames addressed to a node, keeps the symbols that it needs, and cancels their public terms.
//!
//! There are two kinds of failure. A frame that does not fit the schedule is wrong whatever the
//! node's choice, so it is reported at once. A checksum that fails depends on what the node needs,
//! so it is kept back until the shuffle is over.

use super::message::{Reader, malformed};
use super::remainder::{Mixed, Recovery};
use super::values::Stamp;
use super::{Choice, Message, PublicValues, Queries, Remainder, Schedule, Symbol, Term};
use crate::{BatchId, Error, NodeId, Result};
use foldhash::HashMap;
use std::iter::Peekable;
use std::ops::Range;
use std::sync::{Mutex, OnceLock, PoisonError};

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

/// The state of one node's decoding.
pub struct Decoder<'a> {
    schedule: &'a Schedule,
    inflows: Vec<Inflow<'a>>,
    /// All that depends on the secret. After a fault, frames are checked and thrown away.
    secret: Result<Secret<'a>>,
}

struct Secret<'a> {
    queries: &'a Queries,
    public: &'a PublicValues,
    wanted: HashMap<u32, BatchId>,
    remainder: Remainder,
}

impl<'a> Decoder<'a> {
    /// The decoder of the node that `public` belongs to.
    pub fn new(
        schedule: &'a Schedule,
        queries: &'a Queries,
        public: &'a PublicValues,
        choice: Choice,
    ) -> Self {
        let node = public.node;
        let inflow = |sender| {
            let streams = schedule
                .streams(sender)
                .iter()
                .filter(move |stream| stream.receivers.contains(&node));
            let owed: Box<dyn Iterator<Item = u32> + Send> =
                Box::new(streams.flat_map(|stream| stream.symbols.iter().copied()));
            Inflow { owed: owed.peekable(), stamps: vec![], length: 0, offset: 0 }
        };
        let task = queries.function(schedule.column(node, choice));
        let own = |batch| match public.get(Term { function: task, batch }) {
            Some(value) => OnceLock::from(value.bytes.clone()),
            None => OnceLock::new(),
        };
        let remainder = Remainder {
            task,
            own: BatchId::all(schedule.batches()).map(own).collect(),
            recoveries: HashMap::default(),
            mixed: HashMap::default(),
        };
        let secret =
            Ok(Secret { queries, public, wanted: schedule.wanted(node, choice), remainder });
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

    /// What is left to decode. A failure depends on the secret: keep it from the peers.
    pub fn into_remainder(self) -> Result<Remainder> {
        self.secret.map(|secret| secret.remainder)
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
        let Some(&batch) = self.wanted.get(&index) else { return Ok(()) };
        let (sender, parts) = (symbol.sender(), symbol.parts());
        let (mut sources, mut secret, mut own) = (vec![bytes], Vec::new(), None);
        for (slot, &stamp) in symbol.slots().iter().zip(stamps) {
            match self.public.get(slot.term(self.queries)) {
                Some(value) => sources.push(value.window(slot.part(), parts, window)),
                None if slot.batch() == batch => own = Some((slot.part(), stamp)),
                None => secret.push(slot),
            }
        }
        let (number, stamp) = own.expect("a wanted symbol has a term of the wanted batch");
        let Remainder { recoveries, mixed, .. } = &mut self.remainder;
        let recovery = recoveries.entry(batch).or_insert_with(|| Recovery {
            stamp,
            first_sender: sender,
            parts: (0..parts).map(|_| Mutex::default()).collect(),
        });
        if recovery.stamp != stamp {
            return Err(maps_differ(batch, sender, recovery.first_sender));
        }
        let length = stamp.part(number, parts).len();
        let part = recovery.parts[number].get_mut().unwrap_or_else(PoisonError::into_inner);
        if window.start == 0 {
            // The first part has room for the others, which are joined to it.
            let room = if number == 0 { stamp.length as usize } else { length };
            part.bytes.reserve_exact(room.min(MAX_RESERVE_BYTES));
            part.secret_terms = secret.len();
            for slot in secret {
                let Term { function, batch: held } = slot.term(self.queries);
                let term = Mixed { function, part: slot.part(), with: (batch, number) };
                mixed.entry(held).or_default().push(term);
            }
        }
        part.append(window.end.min(length).saturating_sub(window.start), &sources);
        Ok(())
    }
}

/// The error for replicas of a batch that are not the same.
pub fn maps_differ(batch: BatchId, one: NodeId, other: NodeId) -> Error {
    Error::failed(format!("the job maps batch {batch} differently on nodes {one} and {other}: the checksums differ"))
        .fix("give all nodes the same files, and make the map deterministic: no hash-map order, random seed or clock")
}
