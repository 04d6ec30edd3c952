//! Compares a node's mapped batches with its peers'.
//!
//! The checksums in symbols cover only what is sent. A value that a node maps for itself needs
//! this check too, or a job that maps differently could give it a result that no one else would get.

use pcdc_core::protocol::{Mapped, Schedule, maps_differ};
use pcdc_core::{BatchId, NodeId, Result};

const DIGESTS_PER_MESSAGE: usize = 1 << 16;

/// How many messages every node's digests take.
pub fn messages(schedule: &Schedule) -> usize {
    schedule.pda().stars().div_ceil(DIGESTS_PER_MESSAGE).max(1)
}

/// Those messages, for a node's `public` batches.
pub fn digests(schedule: &Schedule, public: &[Mapped]) -> Vec<Vec<u8>> {
    let message = |batches: &[Mapped]| {
        batches.iter().flat_map(|batch| batch.digest().to_le_bytes()).collect()
    };
    let mut all: Vec<Vec<u8>> = public.chunks(DIGESTS_PER_MESSAGE).map(message).collect();
    all.resize(messages(schedule), vec![]);
    all
}

/// Checks the batches that `node` holds against each peer's digests. The outcome is secret.
pub fn compare<'a>(
    schedule: &Schedule,
    node: NodeId,
    held: impl Iterator<Item = &'a Mapped>,
    peers: impl Iterator<Item = (NodeId, Vec<u8>)>,
) -> Result<()> {
    let mut own = vec![None; schedule.batches()];
    held.for_each(|mapped| own[mapped.batch().index()] = Some(mapped.digest().to_le_bytes()));
    for (peer, digests) in peers {
        let differs = |&(batch, theirs): &(BatchId, &[u8; 4])| {
            own[batch.index()].is_some_and(|ours| ours != *theirs)
        };
        if let Some((batch, _)) =
            schedule.public_batches(peer).into_iter().zip(digests.as_chunks().0).find(differs)
        {
            return Err(maps_differ(batch, peer, node));
        }
    }
    Ok(())
}
