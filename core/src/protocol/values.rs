//! Intermediate values, with those of a node's public batches kept apart by type.

use super::message::{Reader, put_number};
use crate::scheme::{Piece, Scheme, Term};
use crate::{BatchId, Bytes, Error, FunctionId, NodeId, Result, limits};
use std::ops::Range;

/// What travels beside each term: its true length and its CRC-32.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Stamp {
    pub length: u32,
    pub checksum: u32,
}

impl Stamp {
    pub fn put(self, head: &mut Vec<u8>) {
        put_number(head, self.length);
        head.extend(self.checksum.to_le_bytes());
    }

    /// The one at `place` among those that were [put](Stamp::put) in `bytes`.
    pub fn find(bytes: &[u8], place: usize) -> Option<Self> {
        let mut reader = Reader(bytes);
        let next = || {
            Some(Self { length: reader.number()?, checksum: u32::from_le_bytes(reader.array()?) })
        };
        std::iter::from_fn(next).nth(place)
    }

    /// Where the `part`th of `parts` near-equal parts lies in the value.
    pub fn part(self, part: usize, parts: usize) -> Range<usize> {
        let border = |part: usize| (u64::from(self.length) * part as u64 / parts as u64) as usize;
        match parts {
            1 => 0..self.length as usize,
            _ => border(part)..border(part + 1),
        }
    }
}

#[derive(Clone)]
pub(super) struct Value {
    pub bytes: Bytes,
    pub stamp: Stamp,
}

impl Value {
    fn new(checksum: u32, bytes: Bytes) -> Result<Self> {
        if bytes.len() > limits::VALUE_BYTES {
            return Err(Error::failed("its map gave a value of 4 GiB or more")
                .fix("use a scheme with more batches"));
        }
        Ok(Self { stamp: Stamp { length: bytes.len() as u32, checksum }, bytes })
    }

    /// Where `piece` lies in this value, if that is cut into so many `parts`. For a piece of zeros,
    /// the range is empty.
    pub fn range_of(&self, piece: &Piece, parts: usize) -> Range<usize> {
        piece.part.map_or(0..0, |part| self.stamp.part(part, parts))
    }
}

/// The values of a batch that is being mapped slice by slice.
pub struct GrowingValues {
    batch: BatchId,
    /// For each function, its bytes so far and their checksum.
    values: Vec<(Vec<u8>, crc32fast::Hasher)>,
}

impl GrowingValues {
    /// Empty values, which can grow to their `forecast` lengths without moving.
    pub fn new(batch: BatchId, forecast: impl Iterator<Item = usize>) -> Self {
        let empty = |length| (Vec::with_capacity(length), crc32fast::Hasher::new());
        Self { batch, values: forecast.map(empty).collect() }
    }

    /// Appends what a job's map returned for the next slice.
    pub fn append(&mut self, pieces: &[Bytes]) -> Result<()> {
        check_count(pieces.len(), self.values.len())?;
        for ((bytes, checksum), piece) in self.values.iter_mut().zip(pieces) {
            checksum.update(piece);
            bytes.extend_from_slice(piece);
        }
        Ok(())
    }

    /// The whole values, once the last slice is in them.
    pub fn finish(self) -> Result<Mapped> {
        let mut values = Vec::with_capacity(self.values.len());
        for (mut bytes, checksum) in self.values {
            if bytes.capacity() > 2 * bytes.len() {
                bytes.shrink_to_fit();
            }
            values.push(Value::new(checksum.finalize(), bytes.into())?);
        }
        Ok(Mapped { batch: self.batch, values: values.into() })
    }
}

fn check_count(found: usize, functions: usize) -> Result<()> {
    if found != functions {
        return Err(Error::failed(format!(
            "its map gave {found} values for {functions} functions"
        )));
    }
    Ok(())
}

/// The Q values of one batch, with their checksums. A clone shares the values' bytes.
#[derive(Clone)]
pub struct Mapped {
    batch: BatchId,
    values: Box<[Value]>,
}

impl Mapped {
    /// Takes what a job's map returned for `batch`.
    pub fn new(batch: BatchId, values: Vec<Bytes>, functions: usize) -> Result<Self> {
        check_count(values.len(), functions)?;
        let values = values.into_iter().map(|bytes| Value::new(crc32fast::hash(&bytes), bytes));
        Ok(Self { batch, values: values.collect::<Result<_>>()? })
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

    /// The bytes of all its values.
    pub fn bytes(&self) -> u64 {
        self.values.iter().map(|value| u64::from(value.stamp.length)).sum()
    }

    /// Its values, each of which may be replaced by a copy in another place.
    pub fn blocks(&mut self) -> Vec<&mut Bytes> {
        self.values.iter_mut().map(|value| &mut value.bytes).collect()
    }

    /// The value of one function.
    pub fn bytes_of(&self, function: FunctionId) -> Bytes {
        self.value(function).bytes.clone()
    }

    /// The values of all functions, in order.
    pub fn all_values(&self) -> Vec<Bytes> {
        self.values.iter().map(|value| value.bytes.clone()).collect()
    }

    pub(super) fn value(&self, function: FunctionId) -> &Value {
        &self.values[function.index()]
    }
}

/// The values of a node's public batches in one round. They are all that its encoder may see.
pub struct PublicValues {
    batches: foldhash::HashMap<BatchId, Mapped>,
    pub(super) round: usize,
}

impl PublicValues {
    /// The values of `node` in the first round.
    ///
    /// # Panics
    /// Unless `mapped` is exactly [`Scheme::public_batches`].
    pub fn new(scheme: &dyn Scheme, node: NodeId, mapped: Vec<Mapped>) -> Self {
        assert!(mapped.iter().map(Mapped::batch).eq(scheme.public_batches(node)));
        let batches = mapped.into_iter().map(|mapped| (mapped.batch, mapped)).collect();
        Self { batches, round: 0 }
    }

    /// The same, for another round than the first.
    pub fn in_round(self, round: usize) -> Self {
        Self { round, ..self }
    }

    pub(super) fn get(&self, term: Term) -> Option<&Value> {
        self.batches.get(&term.batch).map(|mapped| mapped.value(term.function))
    }

    pub(super) fn batches(&self) -> impl Iterator<Item = &Mapped> {
        self.batches.values()
    }
}
