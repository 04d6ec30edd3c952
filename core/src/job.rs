//! The trait for what the nodes compute.

use crate::{BatchId, Bytes, Error, FunctionId, Result};
use serde::{Deserialize, Serialize};
use std::io::Write;
use std::ops::Range;
use std::path::PathBuf;

/// A MapReduce job with Q output functions. It learns Q from its [`Config`](crate::Config).
pub trait Job: Send + Sync {
    /// What its input is made of.
    fn format(&self) -> Format {
        Format::Lines
    }

    /// How many records it wants in [`Preview::sample`].
    fn sample_records(&self) -> usize {
        0
    }

    /// Called once before any map, with the same `preview` on every node.
    fn prepare(&mut self, _preview: &Preview) -> Result<()> {
        Ok(())
    }

    /// The batch's Q intermediate values, one for each function in order.
    ///
    /// XOR decoding needs the same bytes from every node that maps this batch: avoid hash-map
    /// order, random seeds and the platform's floating-point functions.
    fn map(&self, batch: &Batch<'_>) -> Result<Vec<Bytes>>;

    /// Writes the result of `function`, given its value from each batch in order. A partial result
    /// (`run.partial`) lacks the values of the lost nodes' batches.
    fn reduce(&self, function: FunctionId, values: &[Bytes], output: &mut dyn Write) -> Result<()>;

    /// The function that a task given by name stands for. A task is secret: keep `name` out of errors.
    fn function_named(&self, _name: &str) -> Result<FunctionId> {
        Err(Error::invalid("this job has no names for its functions")
            .fix("give the task as a number"))
    }

    /// Splits the `values` of one function by key, which lets `pcdc serve` serve this job. It gives
    /// each distinct key once, with one value that has all that `values` have about that key, and
    /// nothing about any other. For no `values` it gives no keys.
    ///
    /// [`Job::function_named`] must give that function for each of the keys, and [`Job::reduce`] must
    /// take the new values. They may come from members whose tables have their columns in different
    /// orders, so they must not depend on that order. A lookup matches a key exactly as it is given here.
    fn split_by_key(&self, _values: &[Bytes]) -> Result<Vec<(String, Bytes)>> {
        Err(Error::invalid("this job does not say how its values split by key")
            .fix("use the `table` job, or a plugin's job that has `split_by_key`"))
    }

    /// Whether a batch's values are those of its records, laid end to end, unless memory is short.
    /// [`Job::map`] may then be given a batch in slices, and pcdc joins their values.
    #[doc(hidden)]
    fn maps_record_by_record(&self) -> bool {
        false
    }

    /// Whether [`Job::map`] spreads one batch over all cores, unless memory is short. A node then
    /// need not cut its only batch into a portion for each core.
    #[doc(hidden)]
    fn maps_on_all_cores(&self) -> bool {
        false
    }

    /// Whether a task that is a bare number is a key too, as an account's number is.
    #[doc(hidden)]
    fn takes_numbers_as_keys(&self) -> bool {
        false
    }

    /// [`Job::reduce`] for a task that was given as a `key`. It also tells whether the key is among
    /// the values, if the job can know that.
    #[doc(hidden)]
    fn reduce_key(
        &self,
        _key: &str,
        function: FunctionId,
        values: &[Bytes],
        output: &mut dyn Write,
    ) -> Result<Option<bool>> {
        self.reduce(function, values, output)?;
        Ok(None)
    }

    /// Where a file of [`Format::Lines`] may be cut.
    #[doc(hidden)]
    fn cuts(&self) -> Cuts {
        Cuts::BetweenLines
    }

    /// The files of code that the job runs, each with the word by which the manifest names it.
    /// Nodes compare these files, and a sweep notices when one changes.
    #[doc(hidden)]
    fn scripts(&self) -> Vec<(String, PathBuf)> {
        Vec::new()
    }

    /// What the job's maps and reduces have counted since the last call.
    #[doc(hidden)]
    fn take_counters(&self) -> Vec<Counter> {
        Vec::new()
    }

    /// Called from another thread when the run is cancelled or has failed. The maps and reduces
    /// that are under way should soon return an error. Later calls belong to a new run, and must work.
    #[doc(hidden)]
    fn interrupt(&self) {}
}

/// Where pcdc may cut a text file, to share it among batches.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub enum Cuts {
    /// Between any two lines.
    #[default]
    BetweenLines,
    /// Between any two lines, but with a warning if a file that is cut looks like a table. The job
    /// may be taking the first line of each piece for a header.
    BetweenLinesWithTableWarning,
    /// Between the records of a table, so never at a line break in quotes. Each piece starts with
    /// the file's header.
    BetweenRecords,
    /// Nowhere: each file lies in one batch.
    Never,
}

/// An amount that one step of a job has counted, as with Hadoop's counters.
#[derive(Clone, PartialEq, Eq, Debug, Serialize, Deserialize)]
pub struct Counter {
    /// Several nodes may do the same step, and a report counts it once.
    pub step: Step,
    /// What was counted.
    pub name: String,
    /// The step's total.
    pub amount: i64,
}

/// One call of a job's map or reduce.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug, Serialize, Deserialize)]
pub enum Step {
    /// The map of the batch with this [`Batch::id`].
    Map(BatchId),
    /// The reduce of this function.
    Reduce(FunctionId),
}

/// The records that a job reads. A batch always holds whole records, and may be empty.
#[derive(Clone, PartialEq, Eq, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Format {
    /// It reads no files, and its batches are empty.
    Nothing,
    /// Lines of UTF-8 in composed form (NFC), each ended by `\n`, whatever the files had.
    Lines,
    /// Binary records of this many bytes.
    Fixed(usize),
    /// The rows of tables whose header has a column of this name. They come as `Lines` of trimmed
    /// cells with tabs between, in the order of [`Preview::columns`], with decimal points in their
    /// numbers. Empty lines stand for what was no row.
    ///
    /// No name has a tab, so a tab and a number, as in `"\t3"`, give the column by its place, from 1.
    Table(String),
    /// The rows of tables, with their cells as the files have them. They come as `Lines` with tabs
    /// between the cells, in the order of [`Preview::columns`]. Empty lines stand for what was no row.
    ///
    /// Cells are escaped as in PostgreSQL's `COPY`: `\t`, `\n`, `\r` and `\\`, and `\N` for a null.
    #[doc(hidden)]
    Rows {
        /// A column that the header must have, given as for [`Format::Table`].
        key: String,
        /// The only other columns that the job needs. With `None`, the manifest chooses them.
        only: Option<Vec<String>>,
        /// Those of them that hold numbers. Their cells come as in [`Format::Table`].
        numbers: Vec<String>,
    },
}

impl Format {
    /// Whether the records are the rows of tables.
    #[doc(hidden)]
    pub fn is_table(&self) -> bool {
        matches!(self, Self::Table(_) | Self::Rows { .. })
    }
}

/// What every node knows about the input before it maps.
#[derive(Clone, Default, Debug, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Preview {
    /// The names of the columns that are used of a table; their numbers, if it has no header.
    pub columns: Vec<String>,
    /// The place in `columns` of the one that [`Format::Table`] named.
    pub named_column: Option<usize>,
    /// Records from all over the input, joined as in a batch.
    #[serde(skip)]
    pub sample: Bytes,
}

/// One batch of input.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Batch<'a> {
    /// Which batch this is.
    pub id: BatchId,
    /// Its records, in the job's [`Format`].
    pub bytes: &'a [u8],
    /// Which file each stretch of `bytes` came from.
    pub files: &'a [FileSpan],
    /// Whether memory is short, so that the input was cut into more batches than the scheme has.
    /// It is the same for all batches of a run. A job can then make values that `reduce` can stream.
    pub is_memory_short: bool,
}

impl<'a> Batch<'a> {
    /// A batch, for calling [`Job::map`] in a test.
    pub fn new(id: BatchId, bytes: &'a [u8], files: &'a [FileSpan]) -> Self {
        Self { id, bytes, files, is_memory_short: false }
    }
}

/// The stretch of a batch that came from one file.
#[derive(Clone, PartialEq, Eq, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FileSpan {
    /// The file's path as the manifest reaches it.
    pub name: String,
    /// Where its records lie in [`Batch::bytes`].
    pub range: Range<usize>,
    /// The offset in the file, in bytes, at which those records begin. In a file that pcdc had to
    /// unpack or transcode, it is the offset in the result.
    #[serde(default)]
    pub start: u64,
}

impl FileSpan {
    /// The stretch `range`, from the file `name`.
    pub fn new(name: impl Into<String>, range: Range<usize>) -> Self {
        Self { name: name.into(), range, start: 0 }
    }
}
