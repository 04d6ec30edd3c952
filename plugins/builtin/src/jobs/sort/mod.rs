//! TeraSort: 100-byte records, ordered by their first 10 bytes and then by the rest.
//!
//! A function is a range of records. All nodes choose the same ranges, from the same sample. Usually
//! the map only distributes its records and the reduce sorts them. When memory is short, the map
//! sorts each value and the reduce merges.

mod records;

pub use records::RECORD_BYTES;

use pcdc_core::{Batch, Bytes, Config, Error, Format, FunctionId, Job, Part, Preview, Result};
use pcdc_text::looks_like_text;
use records::{Entry, Merge, Record, prefetch, prefix, sorted};
use std::io::Write;

const KEY_BYTES: usize = 10;
/// With 2,048 samples a range, the ranges' sizes differ by about 2%.
const SAMPLES_PER_FUNCTION: usize = 2048;
const MAX_SAMPLES: usize = 1 << 16;
/// Gathered for one write: few enough to be still in the cache when the kernel copies them.
const RECORDS_PER_WRITE: usize = 4096;
/// How many records ahead of the one being gathered are already asked for from memory.
const PREFETCH_DISTANCE: usize = 48;
/// The most records in one chunk of a merge, unless there are more runs than that.
const RECORDS_PER_MERGE: usize = 1 << 18;
/// The byte that ends a value whose records are in order. To check their order instead would take
/// one more pass over the disk.
const SORTED_MARK: u8 = 1;

pub fn part() -> Part {
    let build = |config: &Config| Ok(Sort { functions: config.functions(), ..Sort::default() });
    Part::job("sort", "Sorts 100-byte records; function q is the q-th key range", build)
}

#[derive(Default)]
struct Sort {
    functions: usize,
    /// The first record of each range but the first. They are whole records, so that a key which is
    /// very common can span several ranges.
    splitters: Vec<Record>,
    /// The [`prefix`] of each splitter.
    splitter_prefixes: Vec<u64>,
    /// Whether the sample is all text, with line ends.
    is_lines: bool,
}

fn has_line_end(bytes: &[u8]) -> bool {
    memchr::memchr2(b'\n', b'\r', bytes).is_some()
}

/// A quick test that most lines pass: whether `record` ends in LF or CRLF, and has no byte before
/// that which could be a line end.
fn is_plain_line(record: &Record) -> bool {
    let may_end_line = |byte: u8| byte <= b'\r';
    // A fold has no early exit, so the compiler vectorises it, and best over a multiple of 16 bytes.
    let has_any =
        |bytes: &[u8]| bytes.iter().fold(false, |found, &byte| found | may_end_line(byte));
    let has_early_end = has_any(&record[..96]) | has_any(&record[96..98]);
    !has_early_end && record[98] != b'\n' && record[99] == b'\n'
}

impl Sort {
    /// Whether `record` was cut from text whose lines do not have 100 bytes.
    fn is_misaligned(&self, record: &Record) -> bool {
        let line = record
            .strip_suffix(b"\r\n")
            .or(record.strip_suffix(b"\n"))
            .or(record.strip_suffix(b"\r"));
        if self.is_lines {
            line.is_none_or(has_line_end) && looks_like_text(record)
        } else {
            // A binary key may have any byte, also before a payload of text.
            looks_like_text(record) && has_line_end(&line.unwrap_or(record)[KEY_BYTES..])
        }
    }

    /// The index of the range that `record` lies in.
    fn range_of(&self, record: &Record) -> usize {
        let prefix = prefix(record);
        let below = self.splitter_prefixes.partition_point(|&other| other < prefix);
        if self.splitter_prefixes.get(below) == Some(&prefix) {
            return self.splitters.partition_point(|splitter| splitter <= record);
        }
        below
    }
}

fn misaligned_text() -> Error {
    Error::invalid(format!("this is text whose lines are not {RECORD_BYTES} bytes long")).fix(
        format!(
            "give each line {RECORD_BYTES} bytes with its line end; a copy may have changed CRLF \
            to LF or back"
        ),
    )
}

impl Job for Sort {
    fn format(&self) -> Format {
        Format::Fixed(RECORD_BYTES)
    }

    fn sample_records(&self) -> usize {
        (SAMPLES_PER_FUNCTION * self.functions).min(MAX_SAMPLES)
    }

    fn prepare(&mut self, preview: &Preview) -> Result<()> {
        let records: &[Record] = preview.sample.as_chunks().0;
        self.is_lines =
            records.iter().all(|record| looks_like_text(record)) && has_line_end(&preview.sample);
        let sample = sorted(&[records]);
        self.splitters = (1..self.functions)
            .filter_map(|range| sample.get(range * sample.len() / self.functions))
            .map(|entry| *entry.record)
            .collect();
        self.splitter_prefixes = self.splitters.iter().map(prefix).collect();
        Ok(())
    }

    fn maps_record_by_record(&self) -> bool {
        true
    }

    fn map(&self, batch: &Batch<'_>) -> Result<Vec<Bytes>> {
        let records: &[Record] = batch.bytes.as_chunks().0;
        let mut ranges = Vec::with_capacity(records.len());
        let mut counts = vec![0; self.functions];
        for (index, record) in records.iter().enumerate() {
            let is_plain = self.is_lines && is_plain_line(record);
            if !is_plain && self.is_misaligned(record) {
                return Err(misaligned_text().at_byte(index * RECORD_BYTES));
            }
            let range = self.range_of(record);
            counts[range] += 1;
            ranges.push(range as u16);
        }
        let mark_bytes = usize::from(batch.is_memory_short);
        let mut values: Vec<Vec<u8>> = counts
            .iter()
            .map(|count| Vec::with_capacity(count * RECORD_BYTES + mark_bytes))
            .collect();
        if batch.is_memory_short {
            // In sorted order, the records of each range follow those of the range before.
            let mut entries = sorted(&[records]).into_iter();
            for (value, count) in values.iter_mut().zip(counts) {
                for entry in entries.by_ref().take(count) {
                    value.extend_from_slice(entry.record);
                }
                value.push(SORTED_MARK);
            }
        } else {
            for (record, range) in records.iter().zip(ranges) {
                values[usize::from(range)].extend_from_slice(record);
            }
        }
        Ok(values.into_iter().map(Bytes::from).collect())
    }

    fn reduce(
        &self,
        _function: FunctionId,
        values: &[Bytes],
        output: &mut dyn Write,
    ) -> Result<()> {
        let runs: Vec<&[Record]> = values.iter().map(|value| value.as_chunks().0).collect();
        let has_mark = |value: &Bytes| value.len() % RECORD_BYTES == size_of_val(&SORTED_MARK);
        if !values.iter().all(has_mark) {
            return write_records(&sorted(&runs), output);
        }
        let max_per_run = RECORDS_PER_MERGE.div_ceil(runs.len().max(1));
        for chunk in Merge::new(runs, max_per_run) {
            write_records(&chunk, output)?;
        }
        Ok(())
    }
}

fn write_records(entries: &[Entry<'_>], output: &mut dyn Write) -> Result<()> {
    let mut gathered: Vec<Record> = Vec::with_capacity(RECORDS_PER_WRITE);
    for (chunk_index, chunk) in entries.chunks(RECORDS_PER_WRITE).enumerate() {
        gathered.clear();
        for (index, entry) in (chunk_index * RECORDS_PER_WRITE..).zip(chunk) {
            if let Some(later) = entries.get(index + PREFETCH_DISTANCE) {
                prefetch(later.record);
            }
            gathered.push(*entry.record);
        }
        output.write_all(gathered.as_flattened())?;
    }
    Ok(())
}
