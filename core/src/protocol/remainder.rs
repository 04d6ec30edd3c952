//! The end of decoding, which needs no network: cancelling the terms of the secret batches.
//!
//! XOR commutes, so these terms can wait until the node has left. Peers then cannot time its secret
//! map, and each secret batch's values are dropped as soon as they have been used.

use super::Mapped;
use super::values::Stamp;
use super::xor::{append_xor, xor_into};
use crate::{BatchId, Bytes, Error, FunctionId, NodeId, Result};
use crc32fast::Hasher;
use foldhash::HashMap;
use std::sync::{Mutex, OnceLock, PoisonError};

/// Small enough to be still in the cache for its checksum.
const CHUNK_BYTES: usize = 64 << 10;

/// What a node has of its task's values when the shuffle is over.
pub struct Remainder {
    pub(super) task: FunctionId,
    /// For each batch that the node has mapped, the task's value.
    pub(super) own: Vec<OnceLock<Bytes>>,
    pub(super) recoveries: HashMap<BatchId, Recovery>,
    /// For each secret batch, where its values are still mixed in.
    pub(super) mixed: HashMap<BatchId, Vec<Mixed>>,
}

/// A value of a batch that the node lacks.
pub(super) struct Recovery {
    pub stamp: Stamp,
    pub first_sender: NodeId,
    pub parts: Vec<Mutex<Part>>,
}

/// What one symbol brings of a value.
#[derive(Default)]
pub(super) struct Part {
    pub bytes: Vec<u8>,
    pub secret_terms: usize,
    /// Of the bytes that have no other term in them.
    checksum: Hasher,
}

/// A part of a secret batch's value, and the part of a recovery that it came with.
pub(super) struct Mixed {
    pub function: FunctionId,
    pub part: usize,
    pub with: (BatchId, usize),
}

impl Remainder {
    /// Takes one of the node's secret batches. Each must come once, in any order and on any thread.
    pub fn cancel(&self, mapped: Mapped) {
        for Mixed { function, part, with } in self.mixed.get(&mapped.batch()).into_iter().flatten()
        {
            let (value, parts) = (mapped.value(*function), &self.recoveries[&with.0].parts);
            let mut target = parts[with.1].lock().unwrap_or_else(PoisonError::into_inner);
            target.cancel(value.part(*part, parts.len()));
        }
        self.own[mapped.batch().index()].get_or_init(|| mapped.value(self.task).bytes.clone());
    }

    /// The task's value from each batch. A failure depends on the secret: keep it from the peers.
    pub fn into_values(mut self) -> Result<Vec<Bytes>> {
        let batches = BatchId::all(self.own.len());
        let value = |(batch, own): (BatchId, OnceLock<Bytes>)| match (
            own.into_inner(),
            self.recoveries.remove(&batch),
        ) {
            (Some(value), _) => Ok(value),
            (None, Some(recovery)) => recovery.join(batch),
            (None, None) => {
                Err(Error::failed(format!("no symbol brought the value of batch {batch}")))
            }
        };
        batches.zip(self.own).map(value).collect()
    }
}

impl Part {
    /// Adds `length` bytes: the XOR of a stretch of the symbol and of its public terms.
    pub fn append(&mut self, length: usize, sources: &[&[u8]]) {
        let start = self.bytes.len();
        append_xor(&mut self.bytes, length, sources);
        if self.secret_terms == 0 {
            self.checksum.update(&self.bytes[start..]);
        }
    }

    fn cancel(&mut self, term: &[u8]) {
        self.secret_terms -= 1;
        let mut term = term.chunks(CHUNK_BYTES);
        for chunk in self.bytes.chunks_mut(CHUNK_BYTES) {
            xor_into(chunk, term.next().unwrap_or_default());
            if self.secret_terms == 0 {
                self.checksum.update(chunk);
            }
        }
    }
}

impl Recovery {
    fn join(self, batch: BatchId) -> Result<Bytes> {
        let parts = self.parts.into_iter().filter_map(|part| part.into_inner().ok());
        let joined = parts.reduce(|mut whole, part| {
            whole.bytes.extend_from_slice(&part.bytes);
            whole.checksum.combine(&part.checksum);
            whole
        });
        let Part { bytes, checksum, .. } = joined.unwrap_or_default();
        if (bytes.len(), checksum.finalize()) == (self.stamp.length as usize, self.stamp.checksum) {
            return Ok(bytes.into());
        }
        Err(Error::failed(format!(
            "a symbol was corrupted in transit: the value decoded for batch {batch} fails its checksum"
        ))
        .fix("run again; if it happens again, check the transport and the hosts' memory"))
    }
}
