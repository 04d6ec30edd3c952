//! Maps a node's batches on all cores, off the async threads.

use super::Node;
use crate::input::Scratch;
use pcdc_core::protocol::{Choice, Mapped};
use pcdc_core::{BatchId, Error, NodeId, Result};
use rayon::prelude::*;
use std::cell::Cell;
use tokio::sync::oneshot;

thread_local! {
    /// Kept from batch to batch, so that reading causes no page faults.
    static SCRATCH: Cell<Scratch> = Cell::default();
}

pub struct MappedBatches {
    pub public: Vec<Mapped>,
    /// A failure here depends on the choice, so it must not show before the shuffle is over.
    pub secret: Result<Vec<Mapped>>,
    pub public_warnings: Vec<String>,
}

/// Frees the threads' buffers, once no node has more to map.
pub fn release_buffers() {
    rayon::spawn_broadcast(|_| drop(SCRATCH.take()));
}

/// Dropping this future stops the work at the end of the batches under way.
pub async fn map(node: &Node, id: NodeId, choice: Choice) -> Result<MappedBatches> {
    let (done, result) = oneshot::channel();
    let node = node.clone();
    node.progress.batches.expect(node.assembly.schedule.pda().stars());
    rayon::spawn_fifo(move || {
        let mapped = Error::catch(|| map_now(&node, id, choice, &|| done.is_closed()));
        let _ = done.send(mapped);
    });
    result.await.map_err(Error::failed)?
}

fn map_now(
    node: &Node,
    id: NodeId,
    choice: Choice,
    is_cancelled: &(dyn Fn() -> bool + Sync),
) -> Result<MappedBatches> {
    let (assembly, schedule) = (&node.assembly, &node.assembly.schedule);
    // Reads a batch, and maps it if it is the node's own.
    let visit = |batch: BatchId, is_own: bool| {
        if is_cancelled() {
            return Some(Err(Error::failed("the run has ended")));
        }
        let mut scratch = SCRATCH.take();
        let mapped = match is_own {
            true => Some(assembly.map(batch, &mut scratch)),
            false => assembly.input.read(batch, &mut scratch).ok().and(None),
        };
        node.progress.batches.advance(usize::from(is_own));
        SCRATCH.set(scratch);
        mapped
    };
    // Each pass goes to its end, so that neither the reads nor the error depend on who was faster.
    let pass = |batches: &[BatchId], own: &[BatchId]| -> Result<Vec<Mapped>> {
        let visited = batches
            .par_iter()
            .with_max_len(16)
            .filter_map(|&batch| visit(batch, own.binary_search(&batch).is_ok()));
        visited.collect::<Vec<_>>().into_iter().collect()
    };
    let (public, secret) = (schedule.public_batches(id), schedule.secret_batches(id, choice));
    let (public, public_warnings) = (pass(&public, &public)?, assembly.input.warnings());
    let rest: Vec<BatchId> = BatchId::all(schedule.batches())
        .filter(|&batch| node.reads_all && !schedule.is_public(id, batch))
        .collect();
    Ok(MappedBatches {
        public,
        secret: pass(if node.reads_all { &rest } else { &secret }, &secret),
        public_warnings,
    })
}
