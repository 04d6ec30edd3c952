//! Estimates the memory that a node's work needs, before the nodes agree on the number of rounds.
//!
//! A map's values may be far larger than its input: a `grep` whose 64 patterns all match gives 64
//! times as much. So the node maps a few small slices of its *public* batches, and measures the
//! values of *all* functions. Its task has no say in the outcome.

use crate::memory::MemoryNeed;
use crate::work::Work;
use pcdc_core::{BatchId, Portion};
use rayon::prelude::*;

/// How many slices are mapped, and about how many bytes of input each has.
const SLICES: usize = 16;
const SLICE_BYTES: u64 = 32 << 10;
/// No slices are mapped if the work would fit even with values this many times the size of the
/// input, or Q times if that is more.
const AMPLE_GROWTH: f64 = 16.0;
/// A batch that is a node's own data is cut for all cores only if each gets this many bytes.
const LEAST_BYTES_PER_CORE: u64 = 4 << 20;

/// The size of a map's values, as multiples of the size of its input.
#[derive(Clone, Copy)]
struct Growth {
    all_functions: f64,
    largest_function: f64,
}

/// How the input is divided.
struct Sizes {
    batch_bytes: f64,
    batches: f64,
    /// How many batches one node maps at a time. Nodes in one process share its cores.
    maps_at_once: f64,
}

impl Sizes {
    fn working_bytes(&self, growth: Growth) -> u64 {
        // A batch that is being mapped is there as input, in the job's own tables, and as values.
        let one_map = self.batch_bytes * (1.0 + 2.0 * growth.all_functions);
        let one_task = self.batch_bytes * self.batches * growth.largest_function;
        (self.maps_at_once * one_map + one_task) as u64
    }
}

impl MemoryNeed {
    /// For a node that reads the same input as its peers, cut into `batches`. Each of the
    /// `local_nodes` in this process has `limit_bytes` at least, and they hold `public_batches`.
    pub fn of_shared_input(
        work: &Work,
        batches: usize,
        public_batches: &[BatchId],
        local_nodes: usize,
        limit_bytes: u64,
    ) -> Self {
        let sizes = Sizes {
            batch_bytes: work.source.length().div_ceil(batches as u64) as f64,
            batches: batches as f64,
            maps_at_once: rayon::current_num_threads().min(batches) as f64 / local_nodes as f64,
        };
        let working_bytes = estimate(work, &sizes, public_batches, limit_bytes);
        Self { working_bytes, least_rounds: 1 }
    }

    /// For a node whose whole input is one `batch` of `batches`. It takes the other batches to be as
    /// large. If one is larger, that batch's node asks for more rounds.
    pub fn of_own_input(
        work: &Work,
        batches: usize,
        batch: BatchId,
        local_nodes: usize,
        limit_bytes: u64,
    ) -> Self {
        let cores = rayon::current_num_threads();
        let sizes = Sizes {
            batch_bytes: work.source.length() as f64,
            batches: batches as f64,
            maps_at_once: cores as f64 / local_nodes as f64,
        };
        let busy_cores = (work.source.length() / LEAST_BYTES_PER_CORE).clamp(1, cores as u64);
        let working_bytes = estimate(work, &sizes, &[batch], limit_bytes);
        // In one round, a key that is all over the batch is sent once, and not once for each core.
        let needs_one_round = work.job.maps_on_all_cores()
            && working_bytes <= limit_bytes / 2
            && work.source.length() <= pcdc_core::limits::VALUE_BYTES as u64 / 2;
        Self { working_bytes, least_rounds: if needs_one_round { 1 } else { busy_cores as u16 } }
    }
}

fn estimate(work: &Work, sizes: &Sizes, public_batches: &[BatchId], limit_bytes: u64) -> u64 {
    let functions = work.functions as f64;
    let even = Growth { all_functions: 1.0, largest_function: 1.0 / functions };
    let ample = Growth { all_functions: AMPLE_GROWTH.max(functions), largest_function: 1.0 };
    if public_batches.is_empty() || sizes.working_bytes(ample) <= limit_bytes / 2 {
        return sizes.working_bytes(even);
    }
    // Slices can miss where the values are large, so they never lower the estimate.
    let measured = measure(work, sizes.batch_bytes as u64, public_batches);
    sizes.working_bytes(Growth {
        all_functions: measured.all_functions.max(even.all_functions),
        largest_function: measured.largest_function.max(even.largest_function),
    })
}

fn measure(work: &Work, batch_bytes: u64, batches: &[BatchId]) -> Growth {
    let rounds = (batch_bytes / SLICE_BYTES).clamp(1, u16::MAX.into()) as usize;
    let available = batches.len() * rounds;
    let count = SLICES.min(available);
    let slices: Vec<Portion> = (0..count)
        .map(|slice| (2 * slice + 1) * available / (2 * count))
        .map(|place| Portion { batch: batches[place / rounds], round: place % rounds, rounds })
        .collect();
    // A slice that fails is passed over: the real map reports that failure.
    let value_lengths: Vec<Vec<usize>> = slices
        .into_par_iter()
        .filter_map(|slice| work.map(slice).ok())
        .map(|mapped| mapped.all_values().iter().map(|value| value.len()).collect())
        .collect();
    work.job.take_counters();

    let input_bytes = (batch_bytes as f64 / rounds as f64 * count as f64).max(1.0);
    let mut growth = Growth { all_functions: 0.0, largest_function: 0.0 };
    for function in 0..work.functions {
        let bytes: usize = value_lengths.iter().map(|lengths| lengths[function]).sum();
        growth.all_functions += bytes as f64 / input_bytes;
        growth.largest_function = growth.largest_function.max(bytes as f64 / input_bytes);
    }
    growth
}
