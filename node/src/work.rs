//! A job together with the batches that it maps.

use pcdc_core::protocol::{GrowingValues, Mapped};
use pcdc_core::{Batch, BatchId, Bytes, Error, FunctionId, Job, Portion, PortionId, Result};
use rayon::prelude::*;
use std::io::Write;

/// The bytes that a job which [allows it](Job::maps_record_by_record) maps at a time.
const SLICE_BYTES: u64 = 256 << 10;
/// With many functions a slice is longer, so that its values are not too small to be worth a block.
const SLICE_BYTES_PER_FUNCTION: u64 = 4 << 10;
/// A batch of fewer slices is mapped at once.
const LEAST_SLICES: usize = 16;
/// The values' lengths are forecast from this many slices.
const FORECAST_SLICES: usize = 8;

/// Where a node gets its batches from.
pub trait BatchSource: Send + Sync {
    /// The bytes of all records, in the form in which the job gets them.
    fn length(&self) -> u64;

    /// Reads `portion` and gives what `map` makes of it. If an error of `map` blames a byte, this
    /// adds that byte's file and line.
    fn read(
        &self,
        portion: Portion,
        map: &dyn Fn(&Batch<'_>) -> Result<Vec<Bytes>>,
    ) -> Result<Vec<Bytes>>;

    /// About how many bytes a batch has, if reading it in many small portions costs no more than
    /// reading it at once.
    fn sliceable_batch_bytes(&self) -> Option<u64> {
        None
    }

    /// A hash of the stored bytes of one input file, by its place in the node's facts.
    fn hash_file(&self, index: usize) -> Result<u128>;

    /// Frees the buffers that are kept from one read to the next.
    fn release_buffers(&self);
}

/// A job that has been prepared, and its batches.
pub struct Work {
    /// The job.
    pub job: Box<dyn Job>,
    /// The job as errors name it.
    pub name: String,
    /// Q, the number of functions.
    pub functions: usize,
    /// The batches.
    pub source: Box<dyn BatchSource>,
}

/// The first portion that could not be mapped, and why.
#[derive(Clone)]
pub struct MapFailure {
    pub portion: PortionId,
    pub error: Error,
}

impl Work {
    /// Runs the job's own code, so that an error or a panic names the job.
    pub(crate) fn blame<T>(&self, call: impl FnOnce() -> Result<T>) -> Result<T> {
        Error::catch(call).map_err(|error| error.context(&self.name))
    }

    /// Reads a portion and gives the job's Q values for it.
    pub fn map(&self, portion: Portion) -> Result<Mapped> {
        match self.slice_count() {
            Some(count) if portion.rounds == 1 => self.map_in_slices(portion.batch, count),
            _ => self.map_at_once(portion),
        }
    }

    /// [`Work::map`] with the same reads as [`Work::touch`], and no pauses between them.
    pub(crate) fn map_at_once(&self, portion: Portion) -> Result<Mapped> {
        let values = self.source.read(portion, &|batch| self.blame(|| self.job.map(batch)))?;
        self.blame(|| Mapped::new(portion.batch, values, self.functions))
    }

    /// Into how many slices a batch is cut. `None` if it is mapped at once.
    fn slice_count(&self) -> Option<usize> {
        if !self.job.maps_record_by_record() {
            return None;
        }
        let slice_bytes = SLICE_BYTES.max(SLICE_BYTES_PER_FUNCTION * self.functions as u64);
        let count = (self.source.sliceable_batch_bytes()? / slice_bytes) as usize;
        (count >= LEAST_SLICES).then_some(count)
    }

    /// The values of `batch`, from `count` slices. The batch is never in memory as a whole. Each slice is
    /// still in the CPU's cache when the job maps it, and so are its values when they are joined.
    fn map_in_slices(&self, batch: BatchId, count: usize) -> Result<Mapped> {
        let mut slices = Portion::all(batch, count);
        let mapped = self.map_and_join(batch, count, &mut slices);
        // After a failure the other slices are still read, so that the storage does not see where it was.
        for slice in slices {
            self.touch(slice);
        }
        mapped
    }

    fn map_and_join(
        &self,
        batch: BatchId,
        count: usize,
        slices: &mut impl Iterator<Item = Portion>,
    ) -> Result<Mapped> {
        let map_slice = |slice| {
            self.source.read(slice, &|read| {
                self.blame(|| self.job.map(&Batch::new(batch, read.bytes, read.files)))
            })
        };
        let first: Vec<Vec<Bytes>> =
            slices.by_ref().take(FORECAST_SLICES).map(map_slice).collect::<Result<_>>()?;
        let forecast = (0..self.functions).map(|function| {
            let pieces = first.iter().filter_map(|pieces| pieces.get(function));
            let length = pieces.map(Bytes::len).sum::<usize>() * count / FORECAST_SLICES;
            // The margin spares a value a move when it is nearly complete.
            length + length / 16
        });
        let mut values = GrowingValues::new(batch, forecast);
        for pieces in first.into_iter().map(Ok).chain(slices.map(map_slice)) {
            let pieces = pieces?;
            self.blame(|| values.append(&pieces))?;
        }
        self.blame(|| values.finish())
    }

    /// Reads a portion only so that the storage sees the read.
    pub(crate) fn touch(&self, portion: Portion) {
        let _ = self.source.read(portion, &|_| Ok(Vec::new()));
    }

    /// Writes the result of `function`. If the task was given as a `key`, this also tells whether
    /// the key was found, as far as the job can know.
    pub fn reduce(
        &self,
        function: FunctionId,
        key: Option<&str>,
        values: &[Bytes],
        output: &mut dyn Write,
    ) -> Result<Option<bool>> {
        self.blame(|| match key {
            Some(key) => self.job.reduce_key(key, function, values, output),
            None => self.job.reduce(function, values, output).map(|()| None),
        })
    }

    /// Calls `visit` on all `portions`, on all cores, and gives the results in order, or else the
    /// first failure. It goes on after a failure, so that neither the reads nor the error depend on
    /// which thread was faster.
    pub(crate) fn visit_all<T: Send>(
        &self,
        portions: &[Portion],
        visit: impl Fn(Portion) -> Result<T> + Sync,
    ) -> Result<Vec<T>, MapFailure> {
        let visit_one = |&portion: &Portion| {
            Error::catch(|| visit(portion))
                .map_err(|error| MapFailure { portion: portion.id(), error })
        };
        let outcomes: Vec<_> = portions.par_iter().with_max_len(16).map(visit_one).collect();
        self.source.release_buffers();
        outcomes.into_iter().collect()
    }
}
