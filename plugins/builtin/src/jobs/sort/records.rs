//! Sorts and merges 100-byte records without moving them.

use rayon::prelude::*;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The length of the records that `sort` reads.
pub const RECORD_BYTES: usize = 100;

/// The bits of one digit of the radix sort. Its counters fit in the CPU's first cache.
const DIGIT_BITS: u32 = 10;
/// Fewer entries are sorted faster by comparing them.
const LEAST_RADIX_ENTRIES: usize = 256;

pub type Record = [u8; RECORD_BYTES];

/// A reference to a record, with its [`prefix`]. Entries compare as their records do, and the prefix
/// settles most comparisons without a read of the record.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Entry<'a> {
    prefix: u64,
    pub record: &'a Record,
}

/// The record's first 8 bytes, as a big-endian number.
#[inline]
pub fn prefix(record: &Record) -> u64 {
    u64::from_be_bytes(*record.first_chunk().expect("a record is longer than its prefix"))
}

/// Asks the CPU to bring `record` into its cache. That makes gathering records that lie all over
/// the memory more than twice as fast.
#[inline]
#[allow(unsafe_code, unused_variables)]
pub fn prefetch(record: &Record) {
    #[cfg(target_arch = "x86_64")]
    for byte in [&record[0], &record[RECORD_BYTES / 2], &record[RECORD_BYTES - 1]] {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 CPU has this instruction, and it is only a hint.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(byte).cast()) };
    }
}

/// All the records of `runs`, in order.
///
/// One pass of a radix sort cuts them into buckets that fit in the cache, and those are sorted on
/// all cores.
pub fn sorted<'a>(runs: &[&'a [Record]]) -> Vec<Entry<'a>> {
    let mut spare = Vec::with_capacity(runs.iter().map(|run| run.len()).sum());
    for run in runs {
        spare.extend(run.iter().map(|record| Entry { prefix: prefix(record), record }));
    }
    let Some(&first) = spare.first() else { return spare };
    let mut entries = vec![first; spare.len()];
    let counts = distribute(&spare, &mut entries, varying_bits(&spare).saturating_sub(DIGIT_BITS));
    drop(spare);

    let mut rest = &mut entries[..];
    let buckets: Vec<_> = counts.iter().filter_map(|&count| rest.split_off_mut(..count)).collect();
    buckets.into_par_iter().for_each_init(Vec::new, sort_bucket);
    entries
}

/// Sorts by two more digits, the lower one first, and then compares the entries that still tie.
fn sort_bucket<'a>(spare: &mut Vec<Entry<'a>>, bucket: &mut [Entry<'a>]) {
    if bucket.len() < LEAST_RADIX_ENTRIES {
        return bucket.sort_unstable();
    }
    let shift = varying_bits(bucket).saturating_sub(2 * DIGIT_BITS);
    spare.resize(bucket.len(), bucket[0]);
    distribute(bucket, spare, shift);
    distribute(spare, bucket, shift + DIGIT_BITS);
    for tied in bucket.chunk_by_mut(|left, right| left.prefix >> shift == right.prefix >> shift) {
        if tied.len() >= LEAST_RADIX_ENTRIES {
            tied.par_sort_unstable();
        } else {
            tied.sort_unstable();
        }
    }
}

/// How many bits of the prefixes follow the leading ones in which all `entries` agree.
fn varying_bits(entries: &[Entry<'_>]) -> u32 {
    let differences =
        entries.iter().fold(0, |bits, entry| bits | (entry.prefix ^ entries[0].prefix));
    u64::BITS - differences.leading_zeros()
}

/// Copies `from` to `to` in the order of the digit that lies above the lowest `shift` bits, and
/// otherwise in the order that they had. Gives the number of entries with each digit.
fn distribute<'a>(
    from: &[Entry<'a>],
    to: &mut [Entry<'a>],
    shift: u32,
) -> [usize; 1 << DIGIT_BITS] {
    let digit = |entry: &Entry<'_>| (entry.prefix >> shift) as usize % (1 << DIGIT_BITS);
    let mut counts = [0; 1 << DIGIT_BITS];
    for entry in from {
        counts[digit(entry)] += 1;
    }
    let mut places = [0; 1 << DIGIT_BITS];
    for digit in 1..places.len() {
        places[digit] = places[digit - 1] + counts[digit - 1];
    }
    for entry in from {
        let place = &mut places[digit(entry)];
        to[*place] = *entry;
        *place += 1;
    }
    counts
}

/// Merges runs that are each in order, and yields the result in chunks.
///
/// A merge of single records would miss the cache for each. So for one chunk, this takes the records
/// up to some bound from the front of every run, and sorts them.
pub struct Merge<'a> {
    /// What is left of each run.
    runs: Vec<&'a [Record]>,
    /// The head of each run that is not used up, with the smallest on top.
    heads: BinaryHeap<Reverse<Head<'a>>>,
    /// The most records that one chunk takes from one run.
    max_per_run: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Head<'a> {
    first: &'a Record,
    run: usize,
}

impl<'a> Merge<'a> {
    pub fn new(runs: Vec<&'a [Record]>, max_per_run: usize) -> Self {
        let mut merge = Self { runs, heads: BinaryHeap::new(), max_per_run };
        for run in 0..merge.runs.len() {
            merge.push_head(run);
        }
        merge
    }

    fn push_head(&mut self, run: usize) {
        if let Some(first) = self.runs[run].first() {
            self.heads.push(Reverse(Head { first, run }));
        }
    }
}

impl<'a> Iterator for Merge<'a> {
    type Item = Vec<Entry<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        // The bound is the smallest record that must wait for a later chunk. Only runs that begin at
        // or before the bound have records for this chunk.
        let mut bound: Option<&Record> = None;
        let mut chosen_runs = Vec::new();
        while let Some(&Reverse(head)) = self.heads.peek()
            && bound.is_none_or(|bound| head.first <= bound)
        {
            self.heads.pop();
            chosen_runs.push(head.run);
            if let Some(waiting) = self.runs[head.run].get(self.max_per_run)
                && bound.is_none_or(|bound| waiting < bound)
            {
                bound = Some(waiting);
            }
        }
        if chosen_runs.is_empty() {
            return None;
        }
        let mut fronts = Vec::with_capacity(chosen_runs.len());
        for run in chosen_runs {
            let records = self.runs[run];
            let candidates = &records[..self.max_per_run.min(records.len())];
            let count =
                candidates.partition_point(|record| bound.is_none_or(|bound| record <= bound));
            fronts.push(&records[..count]);
            self.runs[run] = &records[count..];
            self.push_head(run);
        }
        Some(sorted(&fronts))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_sort_wherever_their_keys_differ() {
        // The bits of the first 16 bytes that vary: all, few, none in the prefix, and so on.
        let masks = [u128::MAX, 0x3 << 126 | 0xff << 64, 0x1 << 100 | 0x3f_ffff << 70, 0xffff, 0];
        for mask in masks {
            for count in [0, 1, 300, 20_000] {
                let record = |index: u128| {
                    let key = index.wrapping_mul(0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835) & mask;
                    let mut record = [7; RECORD_BYTES];
                    record[..16].copy_from_slice(&key.to_be_bytes());
                    record
                };
                let mut records: Vec<Record> = (0..count).map(record).collect();
                let (first, second) = records.split_at(records.len() / 3);
                let found: Vec<Record> =
                    sorted(&[first, second]).iter().map(|it| *it.record).collect();
                records.sort();
                assert!(found == records, "{mask:x}, {count}");
            }
        }
    }

    #[test]
    fn runs_merge_in_small_steps_whatever_their_lengths_overlaps_and_ties() {
        let record = |key: u32| -> Record { std::array::from_fn(|at| (key >> (at % 2 * 8)) as u8) };
        let keys: [Vec<u32>; 6] = [
            (0..200).map(|key| key * key % 251).collect(),
            (0..90).map(|key| key * 7919 % 1009).collect(),
            (0..40).collect(),
            vec![9; 30],
            vec![9, 250],
            vec![],
        ];
        let mut runs = keys.map(|keys| keys.into_iter().map(record).collect::<Vec<_>>());
        for run in &mut runs {
            run.sort();
        }
        let mut expected = runs.concat();
        expected.sort();
        for most in [1, 2, 7, 30, 199, 200] {
            let chunks: Vec<_> =
                Merge::new(runs.iter().map(Vec::as_slice).collect(), most).collect();
            assert!(chunks.iter().all(|chunk| chunk.len() <= most * runs.len()), "{most}");
            assert!(chunks.concat().iter().map(|entry| entry.record).eq(&expected), "{most}");
        }
    }
}
