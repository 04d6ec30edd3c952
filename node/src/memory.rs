//! Keeps a node within its memory, in two ways.
//!
//! What a node is *working on* is bounded by cutting each batch into portions, which are mapped in
//! as many rounds. What it merely *holds*, such as values and symbols, goes through a [`Store`],
//! which spills to disk whatever does not fit.

use crate::spill::Spill;
use pcdc_core::{Bytes, Result};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A node's buffers and connections take about this many bytes, so no limit may be lower.
pub const LEAST_MEMORY_BYTES: u64 = 16_000_000;

/// The memory that a node may use.
#[derive(Clone, Copy)]
pub struct MemoryLimit {
    /// The bytes that the node may use in any case.
    pub bytes: u64,
    /// Set if the node takes what its host has free: a hash that stands for the host, and the bytes
    /// that are free there. The nodes of a run that find themselves on one host share those.
    pub host: Option<(u64, u64)>,
}

/// What a node's work would need in a single round.
#[derive(Clone, Copy)]
pub struct MemoryNeed {
    /// The bytes of the batches that are being mapped, with their values, and of one task's values.
    pub working_bytes: u64,
    /// The fewest rounds that keep all cores busy.
    pub least_rounds: u16,
}

/// A limit and a need, from which the number of rounds follows.
pub struct MemoryPlan {
    limit: MemoryLimit,
    need: MemoryNeed,
    spill: Arc<Spill>,
}

impl MemoryPlan {
    /// The plan for one node, or for each of the nodes that share a [`Setup`](crate::Setup).
    pub fn new(limit: MemoryLimit, need: MemoryNeed) -> Self {
        Self { limit, need, spill: Arc::default() }
    }

    /// The hash of the host whose free memory the node takes, unless it has a limit of its own.
    pub(crate) fn host(&self) -> Option<u64> {
        self.limit.host.map(|(host, _)| host)
    }

    /// The bytes that the node may use if there are `nodes_on_host` nodes, itself included.
    fn bytes(&self, nodes_on_host: usize) -> u64 {
        let share = self.limit.host.map_or(u64::MAX, |(_, free)| free / nodes_on_host as u64);
        self.limit.bytes.min(share).max(LEAST_MEMORY_BYTES)
    }

    /// The fewest rounds in which the node's work takes at most half of its memory.
    pub fn rounds(&self, nodes_on_host: usize) -> u16 {
        let rounds = self.need.working_bytes.div_ceil(self.bytes(nodes_on_host) / 2);
        u16::try_from(rounds).unwrap_or(u16::MAX).max(self.need.least_rounds)
    }

    /// The bytes that are left for what the node holds.
    pub(crate) fn room(&self, nodes_on_host: usize) -> u64 {
        let limit = self.bytes(nodes_on_host);
        let working = self.need.working_bytes / u64::from(self.rounds(nodes_on_host));
        limit.saturating_sub(working + LEAST_MEMORY_BYTES).max(limit / 4)
    }

    /// An empty store for one run of one node.
    pub fn new_store(&self) -> Store {
        self.store_with_share(1)
    }

    /// An empty store whose room is the node's, divided by `shares`.
    pub(crate) fn store_with_share(&self, shares: usize) -> Store {
        let room = self.room(1) / shares as u64;
        Store { room: room.into(), offered: 0.into(), spill: self.spill.clone() }
    }
}

/// Leaves what a node holds in memory until that is full, and spills all the rest to files.
///
/// It looks at sizes alone, and never takes back the room of a block that is freed. So on the
/// network, what it spills cannot depend on the task.
pub struct Store {
    /// The bytes that may stay in memory.
    room: AtomicU64,
    /// The bytes that have been given to [`Store::keep`] so far.
    offered: AtomicU64,
    spill: Arc<Spill>,
}

impl Store {
    /// Changes the room, once the node knows how many nodes share its host.
    pub(crate) fn set_room(&self, bytes: u64) {
        self.room.store(bytes, Relaxed);
    }

    /// Counts `blocks`, and if they do not fit, replaces each by a copy on disk.
    pub(crate) fn keep(&self, blocks: Vec<&mut Bytes>) -> Result<()> {
        let bytes = blocks.iter().map(|block| block.len() as u64).sum();
        let offered = self.offered.fetch_add(bytes, Relaxed) + bytes;
        if offered <= self.room.load(Relaxed) {
            return Ok(());
        }
        self.spill.move_to_disk(blocks)
    }

    /// Counts a block of so many `bytes` that is yet to be filled, but only if it fits.
    pub(crate) fn take_room(&self, bytes: usize) -> bool {
        let room = self.room.load(Relaxed);
        let with_block = |offered: u64| Some(offered + bytes as u64).filter(|&sum| sum <= room);
        self.offered.fetch_update(Relaxed, Relaxed, with_block).is_ok()
    }

    /// How many bytes have not fitted in memory.
    pub(crate) fn excess(&self) -> u64 {
        self.offered.load(Relaxed).saturating_sub(self.room.load(Relaxed))
    }
}

#[test]
fn nodes_on_one_host_share_its_free_memory_but_not_a_limit_of_their_own() {
    let need = MemoryNeed { working_bytes: 400_000_000, least_rounds: 1 };
    let free = MemoryPlan::new(MemoryLimit { bytes: u64::MAX, host: Some((7, 800_000_000)) }, need);
    let given = MemoryPlan::new(MemoryLimit { bytes: 800_000_000, host: None }, need);
    assert_eq!([free.rounds(1), free.rounds(4), given.rounds(4)], [1, 4, 1]);
    assert_eq!([free.room(1), free.room(4)], [384_000_000, 84_000_000]);
}
