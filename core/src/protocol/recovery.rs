//! One part of a missing value, on its way from a symbol to its own bytes.

use super::symbols::LONG_SYMBOL_BYTES;
use super::xor::{append_xor, xor_into};
use crate::Bytes;
use crc32fast::Hasher;

/// Small enough to be still in the cache for its checksum.
const CHUNK_BYTES: usize = 64 << 10;

/// A part of a value that is being decoded.
///
/// The symbol's frames are not copied until the first term of a secret batch is cancelled, or until
/// the end. So where a symbol has one such term, a single pass cancels all terms and takes the checksum.
/// A long symbol that was joined is not copied at all.
#[derive(Default)]
pub(super) struct ValuePart {
    /// Its length without padding.
    pub length: usize,
    /// The bytes of the symbol, in order.
    pub symbol: Vec<Bytes>,
    /// What is to be XORed into the symbol, each with the offset at which it begins.
    pub others: Vec<(usize, Bytes)>,
    /// How many terms of secret batches are still mixed in.
    pub secret_terms: usize,
    /// The symbol with the terms so far cancelled. Empty until [`ValuePart::unpack`] is called.
    pub bytes: Vec<u8>,
    /// The checksum of `bytes`, once no other term is mixed in.
    pub checksum: Hasher,
}

impl ValuePart {
    /// Cancels a term of a secret batch.
    pub fn cancel(&mut self, term: Bytes) {
        self.secret_terms -= 1;
        if self.symbol.is_empty() {
            self.xor_in_place(&[(0, term)]);
        } else {
            self.others.insert(0, (0, term));
            self.unpack();
        }
    }

    fn xor_in_place(&mut self, others: &[(usize, Bytes)]) {
        for (index, chunk) in self.bytes.chunks_mut(CHUNK_BYTES).enumerate() {
            let start = index * CHUNK_BYTES;
            for (offset, other) in others {
                if let Some(target) = chunk.get_mut(offset.saturating_sub(start)..)
                    && let Some(source) = other.get(start.saturating_sub(*offset)..)
                {
                    xor_into(target, source);
                }
            }
            if self.secret_terms == 0 {
                self.checksum.update(chunk);
            }
        }
    }

    /// XORs the symbol with all else that is at hand, if that has not been done.
    pub fn unpack(&mut self) {
        let others = std::mem::take(&mut self.others);
        if let [block] = &mut self.symbol[..]
            && block.len() >= LONG_SYMBOL_BYTES
            && block.is_unique()
            && self.bytes.capacity() == 0
        {
            self.bytes = std::mem::take(block).into();
            self.bytes.truncate(self.length);
            self.symbol.clear();
            return self.xor_in_place(&others);
        }
        self.bytes.reserve_exact(self.length - self.bytes.len());
        // Each frame is freed as soon as it has been read.
        for stretch in std::mem::take(&mut self.symbol) {
            for chunk in stretch.chunks(CHUNK_BYTES) {
                let start = self.bytes.len();
                let end = self.length.min(start + chunk.len());
                let begun = others.iter().filter_map(|(offset, other)| {
                    other.get(start.checked_sub(*offset)?..).filter(|rest| !rest.is_empty())
                });
                let sources: Vec<&[u8]> = [chunk].into_iter().chain(begun).collect();
                append_xor(&mut self.bytes, end - start, &sources);
                // Those that begin in the middle of this chunk.
                for (offset, other) in &others {
                    if (start + 1..end).contains(offset) {
                        xor_into(&mut self.bytes[*offset..], other);
                    }
                }
                if self.secret_terms == 0 {
                    self.checksum.update(&self.bytes[start..]);
                }
            }
        }
    }
}
