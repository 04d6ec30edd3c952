//! The intermediate values that a node holds, with the public ones kept apart by type.

use super::{Schedule, Term};
use crate::{BatchId, Bytes, Error, NodeId, Result, limits};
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
    /// What a part contributes to the bytes `window` of a symbol: less than all, if it is padded.
    pub fn window(&self, part: usize, parts: usize, window: &Range<usize>) -> &[u8] {
        let part = &self.bytes[self.stamp.part(part, parts)];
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
}

/// The values of each batch; none for a batch that is not held.
struct Store(Vec<Box<[Value]>>);

impl Store {
    fn new(batches: usize, mapped: Vec<Mapped>) -> Self {
        let mut store: Vec<Box<[Value]>> = (0..batches).map(|_| Box::default()).collect();
        for Mapped { batch, values } in mapped {
            store[batch.index()] = values;
        }
        Self(store)
    }

    fn get(&self, term: Term) -> Option<&Value> {
        self.0[term.batch.index()].get(term.function.index())
    }
}

/// The values of a node's public batches, and of no others: all that its encoder may see.
pub struct PublicValues {
    pub(super) node: NodeId,
    store: Store,
}

impl PublicValues {
    /// # Panics
    /// Unless `mapped` is exactly [`Schedule::public_batches`].
    pub fn new(schedule: &Schedule, node: NodeId, mapped: Vec<Mapped>) -> Self {
        assert!(mapped.iter().map(Mapped::batch).eq(schedule.public_batches(node)));
        Self { node, store: Store::new(schedule.batches(), mapped) }
    }

    pub(super) fn get(&self, term: Term) -> &Value {
        self.store.get(term).expect("the schedule has checked that a sender's terms are public")
    }
}

/// All values that a node has mapped, the secret ones too.
pub struct HeldValues<'a> {
    pub(super) public: &'a PublicValues,
    secret: Store,
}

impl<'a> HeldValues<'a> {
    /// Adds the node's secret batches to its public ones.
    pub fn new(public: &'a PublicValues, secret: Vec<Mapped>) -> Self {
        Self { public, secret: Store::new(public.store.0.len(), secret) }
    }

    pub(super) fn get(&self, term: Term) -> Option<&Value> {
        self.public.store.get(term).or_else(|| self.secret.get(term))
    }
}
