//! Cuts the keys into ranges that have about equally many rows, by a sample of them.

use std::borrow::Cow;

pub const PREFIX_BITS: u32 = 96;

pub struct KeyRanges {
    /// What all keys of the sample begin with, such as `https://`. It tells none of them apart.
    common_start: Vec<u8>,
    /// Where each range but the first begins, by the top 64 bits of a prefix.
    borders: Vec<u64>,
}

impl KeyRanges {
    pub fn new(mut sample: Vec<Cow<'_, str>>, samples_per_range: usize) -> Self {
        sample.sort_unstable();
        let mut ranges = Self { common_start: Vec::new(), borders: Vec::new() };
        if let [first, .., last] = &sample[..] {
            let common = first.bytes().zip(last.bytes()).take_while(|(left, right)| left == right);
            ranges.common_start = common.map(|(byte, _)| byte).collect();
        }
        let borders = sample.iter().step_by(samples_per_range).skip(1);
        ranges.borders = borders.map(|key| ranges.short_prefix(key)).collect();
        ranges.borders.dedup();
        ranges
    }

    pub fn count(&self) -> usize {
        self.borders.len() + 1
    }

    pub fn range_of(&self, key: &str) -> usize {
        let prefix = self.short_prefix(key);
        self.borders.partition_point(|&border| border <= prefix)
    }

    fn short_prefix(&self, key: &str) -> u64 {
        (self.prefix(key) >> (PREFIX_BITS - u64::BITS)) as u64
    }

    /// The bytes of `key` after the common start, as a number of [`PREFIX_BITS`]. A later key never
    /// has a smaller one, and most keys differ in it.
    #[inline]
    pub fn prefix(&self, key: &str) -> u128 {
        let key = key.as_bytes();
        // Keys are short, so a loop is quicker here than a call of `memcmp`.
        let shared = key.iter().zip(&self.common_start).take_while(|(left, right)| left == right);
        if shared.count() < self.common_start.len() {
            return if key < &self.common_start[..] { 0 } else { (1 << PREFIX_BITS) - 1 };
        }
        let rest = &key[self.common_start.len()..];
        let (first, second) = rest.split_at(rest.len().min(8));
        let sixteen_bytes = u128::from(first_word(first)) << 64 | u128::from(first_word(second));
        sixteen_bytes >> (u128::BITS - PREFIX_BITS)
    }
}

/// The first 8 `bytes`, filled up with zeros, as a number.
#[inline]
fn first_word(bytes: &[u8]) -> u64 {
    if let Some(&word) = bytes.first_chunk() {
        return u64::from_be_bytes(word);
    }
    let number = bytes.iter().fold(0u64, |number, &byte| number << 8 | u64::from(byte));
    number.unbounded_shl(u64::BITS - 8 * bytes.len() as u32)
}

#[test]
fn keys_that_the_sample_has_missed_stay_in_order() {
    let ranges = KeyRanges::new(["id-3", "id-1", "id-2"].map(Cow::from).into(), 1);
    let keys = ["", "id", "id-", "id-1", "id-2", "id-2\0", "id-29999999999999", "id-4", "id.", "é"];
    assert_eq!(keys.map(|key| ranges.range_of(key)), [0, 0, 0, 0, 1, 1, 1, 2, 2, 2]);
    assert!(keys.is_sorted_by_key(|key| ranges.prefix(key)));
}
