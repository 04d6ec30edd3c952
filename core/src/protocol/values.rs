//! Intermediate values, with those of a node's public batches kept apart by type.

use super::{Schedule, Term};
use crate::{BatchId, Bytes, Error, FunctionId, NodeId, Result, limits};
use std::ops::Range;

/// What travels beside each term: its true length and its CRC-32.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Stamp {
    pub length: u32,
    pub checksum: u32,
}

impl Stamp {
    /// Where the `part`th of `parts` near-equal parts lies in the value.
    pub fn part(self, part: usize, parts: usize) -> Range<usize> {
        let border = |part: usize| (u64::from(self.length) * part as u64 / parts as u64) as usize;
        match parts {
            1 => 0..self.length as usize,
            _ => border(part)..border(part + 1),
        }
    }
}

pub(super) struct Value {
    pub bytes: Bytes,
    pub stamp: Stamp,
}

impl Value {
    pub fn part(&self, part: usize, parts: usize) -> &[u8] {
        &self.bytes[self.stamp.part(part, parts)]
    }

    /// What a part contributes to the bytes `window` of a symbol: less than all, if it is padded.
    pub fn window(&self, part: usize, parts: usize, window: &Range<usize>) -> &[u8] {
        let part = self.part(part, parts);
        &part[window.start.min(part.len())..window.end.min(part.len())]
    }
}

/// The Q values of one batch, with their checksums.
pub struct Mapped {
    batch: BatchId,
    values: Box<[Value]>,
}

impl Mapped {
    /// Takes what a job's map returned for `batch`.
    pub fn new(batch: BatchId, values: Vec<Bytes>, functions: usize) -> Result<Self> {
        if values.len() != functions {
            let found = values.len();
            return Err(Error::failed(format!(
                "its map gave {found} values for {functions} functions"
            )));
        }
        if values.iter().any(|value| value.len() > limits::VALUE_BYTES) {
            return Err(Error::failed("its map gave a value of 4 GiB or more")
                .fix("use a scheme with more batches"));
        }
        let stamped = |bytes: Bytes| Value {
            stamp: Stamp { length: bytes.len() as u32, checksum: crc32fast::hash(&bytes) },
            bytes,
        };
        Ok(Self { batch, values: values.into_iter().map(stamped).collect() })
    }

    /// Which batch this is.
    pub fn batch(&self) -> BatchId {
        self.batch
    }

    /// A checksum of all its values, by which nodes compare their replicas.
    pub fn digest(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        for Value { stamp, .. } in &self.values {
            hasher
                .update(&(u64::from(stamp.length) << 32 | u64::from(stamp.checksum)).to_le_bytes());
        }
        hasher.finalize()
    }

    /// The size of all its values.
    pub fn bytes(&self) -> u64 {
        self.values.iter().map(|value| u64::from(value.stamp.length)).sum()
    }

    pub(super) fn value(&self, function: FunctionId) -> &Value {
        &self.values[function.index()]
    }
}

/// The values of a node's public batches, and of no others: all that its encoder may see.
pub struct PublicValues {
    pub(super) node: NodeId,
    /// Empty for the other batches.
    by_batch: Vec<Box<[Value]>>,
}

impl PublicValues {
    /// # Panics
    /// Unless `mapped` is exactly [`Schedule::public_batches`].
    pub fn new(schedule: &Schedule, node: NodeId, mapped: Vec<Mapped>) -> Self {
        assert!(mapped.iter().map(Mapped::batch).eq(schedule.public_batches(node)));
        let mut by_batch: Vec<_> = (0..schedule.batches()).map(|_| Box::default()).collect();
        for Mapped { batch, values } in mapped {
            by_batch[batch.index()] = values;
        }
        Self { node, by_batch }
    }

    pub(super) fn get(&self, term: Term) -> Option<&Value> {
        self.by_batch[term.batch.index()].get(term.function.index())
    }
}
