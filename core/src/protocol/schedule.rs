//! Who holds what and who sends what: everything about a scheme that is known before any query.

use super::{Choice, Queries, Term};
use crate::{BatchId, Error, Extension, Fraction, Loads, NodeId, Pda, Policy, Result, fraction};
use foldhash::HashMap;
use std::collections::BTreeMap;
use std::ops::Range;

/// A cell of the array as it enters a symbol: one of the parts of its term.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Slot {
    batch: BatchId,
    column: u32,
    part: u16,
}

impl Slot {
    pub fn batch(self) -> BatchId {
        self.batch
    }

    pub fn part(self) -> usize {
        self.part.into()
    }

    pub fn term(self, queries: &Queries) -> Term {
        Term { function: queries.function(self.column as usize), batch: self.batch }
    }
}

struct Entry {
    sender: NodeId,
    integer: u32,
    /// An index into `Schedule::groups`.
    receivers: u32,
    slots: Range<u32>,
    parts: u16,
}

/// The XOR of one part of each of some terms, which one node sends to some others.
#[derive(Clone, Copy)]
pub struct Symbol<'a> {
    schedule: &'a Schedule,
    entry: &'a Entry,
}

impl<'a> Symbol<'a> {
    /// The node that sends it.
    pub fn sender(self) -> NodeId {
        self.entry.sender
    }

    /// The nodes that it is addressed to, in order.
    pub fn receivers(self) -> &'a [NodeId] {
        &self.schedule.groups[self.entry.receivers as usize]
    }

    /// The integer of the array that it serves; the lowest, if several were merged.
    pub fn integer(self) -> usize {
        self.entry.integer as usize
    }

    /// How many parts each of its terms is cut into.
    pub fn parts(self) -> usize {
        self.entry.parts.into()
    }

    /// Its terms under these queries.
    pub fn terms(self, queries: &'a Queries) -> impl Iterator<Item = Term> {
        self.slots().iter().map(|slot| slot.term(queries))
    }

    pub(super) fn slots(self) -> &'a [Slot] {
        &self.schedule.slots[self.entry.slots.start as usize..self.entry.slots.end as usize]
    }
}

/// The symbols from one sender to one set of receivers. They share frames.
pub(super) struct Stream {
    pub receivers: Vec<NodeId>,
    pub symbols: Vec<u32>,
}

/// A checked scheme, with its symbols in the order in which they are sent.
pub struct Schedule {
    pda: Pda,
    nodes: usize,
    policy: Policy,
    /// For each batch and then each node: is the batch starred across the node's whole block?
    public: Vec<bool>,
    entries: Vec<Entry>,
    slots: Vec<Slot>,
    groups: Vec<Vec<NodeId>>,
    /// The symbols that serve integer `s` are `carriers[carrier_starts[s - 1]..carrier_starts[s]]`.
    carriers: Vec<u32>,
    carrier_starts: Vec<u32>,
    /// Each sender's streams.
    streams: Vec<Vec<Stream>>,
}

impl Schedule {
    /// Checks A1 to A3, and that every symbol can be built from its sender's public batches.
    pub fn new(extension: Extension, nodes: usize, policy: Policy) -> Result<Self> {
        let Extension { array, senders } = extension;
        if !(1..=crate::limits::NODES).contains(&nodes) || !array.columns().is_multiple_of(nodes) {
            let columns = array.columns();
            return Err(Error::invalid(format!(
                "{columns} columns do not form {nodes} equal blocks"
            )));
        }
        let pda = Pda::new(array)?;
        let stray = |(&integer, sender): (&usize, &NodeId)| {
            !(1..=pda.integers()).contains(&integer) || sender.index() >= nodes
        };
        if let Some((integer, sender)) = senders.iter().find(|&named| stray(named)) {
            return Err(Error::invalid(format!(
                "node {sender} is named to send integer {integer}, but there is no such node or integer"
            )));
        }
        let blocks = pda.cells().chunks(pda.columns() / nodes);
        let public = blocks.map(|block| block.iter().all(|cell| cell.is_star())).collect();
        let mut builder = Builder {
            schedule: Self {
                pda,
                nodes,
                policy,
                public,
                entries: vec![],
                slots: vec![],
                groups: vec![],
                carriers: vec![],
                carrier_starts: vec![0],
                streams: vec![],
            },
            group_numbers: HashMap::default(),
            by_terms: HashMap::default(),
        };
        for integer in 1..=builder.schedule.pda.integers() {
            builder.add_integer(integer, senders.get(&integer).copied())?;
        }
        Ok(builder.finish())
    }

    /// The array.
    pub fn pda(&self) -> &Pda {
        &self.pda
    }

    /// K.
    pub fn nodes(&self) -> usize {
        self.nodes
    }

    /// F.
    pub fn batches(&self) -> usize {
        self.pda.rows()
    }

    /// The columns in a node's block: Q for a private scheme, 1 for one that is not.
    pub fn width(&self) -> usize {
        self.pda.columns() / self.nodes
    }

    /// How the queries are drawn.
    pub fn policy(&self) -> Policy {
        self.policy
    }

    /// Whether `node` holds `batch` whatever its choice.
    pub fn is_public(&self, node: NodeId, batch: BatchId) -> bool {
        self.public[batch.index() * self.nodes + node.index()]
    }

    /// The batches that `node` holds whatever its choice.
    pub fn public_batches(&self, node: NodeId) -> Vec<BatchId> {
        BatchId::all(self.batches()).filter(|&batch| self.is_public(node, batch)).collect()
    }

    /// The other batches that `node` holds under `choice`.
    pub fn secret_batches(&self, node: NodeId, choice: Choice) -> Vec<BatchId> {
        let column = self.column(node, choice);
        BatchId::all(self.batches())
            .filter(|&batch| {
                self.pda.get(batch.index(), column).is_star() && !self.is_public(node, batch)
            })
            .collect()
    }

    /// One of the symbols.
    pub fn symbol(&self, index: usize) -> Symbol<'_> {
        Symbol { schedule: self, entry: &self.entries[index] }
    }

    /// All symbols, by integer and then by sender.
    pub fn symbols(&self) -> impl ExactSizeIterator<Item = Symbol<'_>> {
        self.entries.iter().map(|entry| Symbol { schedule: self, entry })
    }

    /// How many symbols `sender` sends.
    pub fn symbols_from(&self, sender: NodeId) -> usize {
        self.streams(sender).iter().map(|stream| stream.symbols.len()).sum()
    }

    /// The loads when all values have one size that splits evenly.
    pub fn loads(&self) -> Loads {
        let mut by_parts = BTreeMap::<usize, (usize, usize)>::new();
        for symbol in self.symbols() {
            let (sent, delivered) = by_parts.entry(symbol.parts()).or_default();
            *sent += 1;
            *delivered += symbol.receivers().len();
        }
        let values = self.nodes * self.batches();
        let (mut communication, mut delivered) = (Fraction::ZERO, Fraction::ZERO);
        for (parts, counts) in by_parts {
            communication += fraction(counts.0, parts * values);
            delivered += fraction(counts.1, parts * values);
        }
        let computation = fraction(self.nodes * self.pda.stars(), self.batches());
        Loads::new(self.batches().into(), computation, communication, delivered)
    }

    pub(super) fn column(&self, node: NodeId, choice: Choice) -> usize {
        node.index() * self.width() + choice.index()
    }

    pub(super) fn streams(&self, sender: NodeId) -> &[Stream] {
        &self.streams[sender.index()]
    }

    /// The symbols that bring `node` a part of a batch that it lacks, each with that batch.
    pub(super) fn wanted(&self, node: NodeId, choice: Choice) -> HashMap<u32, BatchId> {
        let column = self.column(node, choice);
        let mut wanted = HashMap::default();
        for batch in BatchId::all(self.batches()) {
            let Some(integer) = self.pda.get(batch.index(), column).integer() else { continue };
            let ends = &self.carrier_starts[integer as usize - 1..];
            let carriers = self.carriers[ends[0] as usize..ends[1] as usize].iter();
            let from_others =
                carriers.filter(|&&symbol| self.entries[symbol as usize].sender != node);
            wanted.extend(from_others.map(|&symbol| (symbol, batch)));
        }
        wanted
    }
}

struct Builder {
    schedule: Schedule,
    group_numbers: HashMap<Vec<NodeId>, u32>,
    /// Under the shared query: the symbol that each (sender, parts, terms) already has.
    by_terms: HashMap<(NodeId, u16, Vec<Slot>), u32>,
}

impl Builder {
    fn add_integer(&mut self, integer: usize, named: Option<NodeId>) -> Result<()> {
        let blocks = self.schedule.pda.blocks(integer, self.schedule.width());
        let group: Vec<NodeId> = blocks.into_iter().map(NodeId::from_index).collect();
        match (named, &group[..]) {
            (Some(sender), _) if group.contains(&sender) => {
                return Err(Error::invalid(format!(
                    "node {sender} is named to send integer {integer}, which is in its own block"
                )));
            }
            (Some(sender), _) => self.add_symbol(integer, sender, &group)?,
            (None, [only]) => {
                return Err(Error::invalid(format!(
                    "integer {integer} is in the block of node {only} alone, so no other node can send it"
                ))
                .fix("use an outer array in which every integer appears more than once"));
            }
            (None, _) => {
                group.iter().try_for_each(|&sender| self.add_symbol(integer, sender, &group))?
            }
        }
        self.schedule.carrier_starts.push(self.schedule.carriers.len() as u32);
        Ok(())
    }

    fn add_symbol(&mut self, integer: usize, sender: NodeId, group: &[NodeId]) -> Result<()> {
        let schedule = &mut self.schedule;
        let (width, first_slot) = (schedule.width(), schedule.slots.len());
        let rank = group.binary_search(&sender).ok();
        for (row, column) in schedule.pda.places(integer) {
            let (batch, owner) = (BatchId::from_index(row), column / width);
            if owner == sender.index() {
                continue;
            }
            if !schedule.is_public(sender, batch) {
                return Err(Error::invalid(format!(
                    "node {sender} would send integer {integer} at (row {batch}, column {}), but that \
                     row is not starred across its whole block, so the symbol would betray its choice",
                    column + 1
                )));
            }
            // The parts go to the owner's fellow members in node order.
            let part = rank.map_or(0, |rank| rank - usize::from(owner < sender.index()));
            schedule.slots.push(Slot { batch, column: column as u32, part: part as u16 });
        }
        let parts = rank.map_or(1, |_| group.len() - 1) as u16;
        let mut receivers: Vec<NodeId> =
            group.iter().copied().filter(|&node| node != sender).collect();
        let fresh = schedule.entries.len() as u32;
        let mut symbol = fresh;
        if schedule.policy == Policy::Shared {
            // All blocks have one query, so a term depends only on the place in the block.
            let in_block = |slot: &Slot| Slot { column: slot.column % width as u32, ..*slot };
            let terms = schedule.slots[first_slot..].iter().map(in_block).collect();
            symbol = *self.by_terms.entry((sender, parts, terms)).or_insert(fresh);
        }
        schedule.carriers.push(symbol);
        if symbol == fresh {
            let slots = first_slot as u32..schedule.slots.len() as u32;
            schedule.entries.push(Entry {
                sender,
                integer: integer as u32,
                receivers: 0,
                slots,
                parts,
            });
        } else {
            schedule.slots.truncate(first_slot);
            receivers.extend(schedule.symbol(symbol as usize).receivers());
            receivers.sort_unstable();
            receivers.dedup();
        }
        let number = self.group_numbers.entry(receivers).or_insert_with_key(|receivers| {
            schedule.groups.push(receivers.clone());
            schedule.groups.len() as u32 - 1
        });
        schedule.entries[symbol as usize].receivers = *number;
        Ok(())
    }

    fn finish(self) -> Schedule {
        let mut schedule = self.schedule;
        let mut by_sender = vec![BTreeMap::<u32, Vec<u32>>::new(); schedule.nodes];
        for (symbol, entry) in schedule.entries.iter().enumerate() {
            by_sender[entry.sender.index()].entry(entry.receivers).or_default().push(symbol as u32);
        }
        for (sender, by_group) in NodeId::all(schedule.nodes).zip(by_sender) {
            let stream = |(group, symbols)| Stream {
                receivers: schedule.groups[group as usize].clone(),
                symbols,
            };
            let mut streams: Vec<Stream> = by_group.into_iter().map(stream).collect();
            // Each node starts with the one after it, so that they do not all queue for node 1.
            streams.sort_by_key(|stream| stream.receivers[0] < sender);
            schedule.streams.push(streams);
        }
        schedule
    }
}
