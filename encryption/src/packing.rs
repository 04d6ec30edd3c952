//! How a value becomes the coefficients of plaintexts, and back.
//!
//! ```text
//! length: u32 | checksum: u64 | the value | zeros up to the longest value of the batch
//! ```
//!
//! These bytes are cut into numbers of a fixed width, low bits first.

use pcdc_core::FunctionId;
use pcdc_core::scheme::Encryption;
use xxhash_rust::xxh3::xxh3_64_with_seed;

const HEADER_BYTES: usize = Encryption::VALUE_HEADER_BYTES;

/// A value with its header.
pub struct FramedValue<'a> {
    header: [u8; HEADER_BYTES],
    value: &'a [u8],
}

/// The checksum depends on the function. So a damaged query, which could select another function's
/// value or none at all, cannot pass for a good one.
fn checksum(function: FunctionId, value: &[u8]) -> u64 {
    xxh3_64_with_seed(value, function.number() as u64)
}

impl<'a> FramedValue<'a> {
    pub fn new(function: FunctionId, value: &'a [u8]) -> Self {
        let mut header = [0; HEADER_BYTES];
        header[..4].copy_from_slice(&(value.len() as u32).to_le_bytes());
        header[4..].copy_from_slice(&checksum(function, value).to_le_bytes());
        Self { header, value }
    }

    pub fn len(&self) -> usize {
        HEADER_BYTES + self.value.len()
    }

    /// Fills `plaintext` with the bytes of plaintext number `index`, counted from 0.
    pub fn copy_plaintext(&self, index: usize, plaintext: &mut [u8]) {
        let (rest, offset) = if index == 0 {
            plaintext[..HEADER_BYTES].copy_from_slice(&self.header);
            (&mut plaintext[HEADER_BYTES..], 0)
        } else {
            let offset = index * plaintext.len() - HEADER_BYTES;
            (plaintext, offset)
        };
        let source = self.value.get(offset..).unwrap_or_default();
        let count = source.len().min(rest.len());
        rest[..count].copy_from_slice(&source[..count]);
        rest[count..].fill(0);
    }
}

/// The value of `function` in the joined `plaintexts`, unless any of their bytes is damaged.
pub fn unframe(function: FunctionId, plaintexts: &[u8]) -> Option<&[u8]> {
    let (length, rest) = plaintexts.split_first_chunk()?;
    let (expected, rest) = rest.split_first_chunk()?;
    let (value, padding) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
    let is_whole = checksum(function, value) == u64::from_le_bytes(*expected)
        && padding.iter().all(|&byte| byte == 0);
    is_whole.then_some(value)
}

/// Cuts `bytes` into `numbers` of `bits` bits each, at most 32. The sizes must match exactly, and
/// the count of numbers must be a multiple of 8.
pub fn unpack(bytes: &[u8], bits: usize, numbers: &mut [u64]) {
    // Eight numbers take `bits` bytes, and each is read as the word that begins at its first byte.
    const WINDOW: usize = 40;
    assert!(bits <= 32 && bytes.len() * 8 == numbers.len() * bits);
    for (index, eight) in numbers.as_chunks_mut::<8>().0.iter_mut().enumerate() {
        let rest = &bytes[index * bits..];
        let mut padded;
        let window = if let Some(window) = rest.first_chunk::<WINDOW>() {
            window
        } else {
            padded = [0; WINDOW];
            padded[..rest.len()].copy_from_slice(rest);
            &padded
        };
        for (place, number) in eight.iter_mut().enumerate() {
            let first_bit = place * bits;
            let word = window[first_bit / 8..].first_chunk().expect("the window has room");
            *number = u64::from_le_bytes(*word) >> (first_bit % 8) & ((1 << bits) - 1);
        }
    }
}

/// The reverse of [`unpack`].
pub fn pack(numbers: &[u64], bits: usize, bytes: &mut [u8]) {
    let mut words = bytes.as_chunks_mut::<4>().0.iter_mut();
    let mut pending = 0u64;
    let mut pending_bits = 0;
    for number in numbers {
        pending |= number << pending_bits;
        pending_bits += bits;
        if pending_bits >= 32 {
            let word = words.next().expect("there are bytes for all numbers");
            *word = (pending as u32).to_le_bytes();
            pending >>= 32;
            pending_bits -= 32;
        }
    }
}
