//! Compares a node's mapped batches with its peers'.
//!
//! A job that maps differently on two nodes spoils the symbols that it cancels, and could give a node
//! a result from its own batches that no one else would get. This check names the cause of both.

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

/// Checks the digests of the batches that `node` holds against each peer's. The outcome is secret.
pub fn compare(
    schedule: &Schedule,
    node: NodeId,
    held: &[(BatchId, u32)],
    peers: &[(NodeId, Vec<u8>)],
) -> Result<()> {
    let mut own = vec![None; schedule.batches()];
    held.iter().for_each(|(batch, digest)| own[batch.index()] = Some(digest.to_le_bytes()));
    for &(peer, ref digests) in peers {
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
