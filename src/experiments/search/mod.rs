//! Finds a PDA with few integers for a given K, F and Z.
//!
//! Read [`search`] first. It starts from the best array that `known` can put together from the
//! atlas and the built-in families, with the operations in `combine`. Then `attempts` has all cores
//! look for an array with fewer integers, each by the simulated annealing in `anneal`. `atlas` does
//! the same for many sizes in turn.

mod anneal;
pub mod atlas;
mod attempts;
mod combine;
mod graph;
mod known;

use super::bounds::lower_bound;
use crate::runner::monitor::Monitor;
use attempts::Limits;
use known::KnownArrays;
use pcdc_builtin::atlas::Size;
use pcdc_core::{Array, Error, Pda, Result};
use std::time::{Duration, Instant};

/// How long a search takes if the request limits neither its time nor its steps.
const DEFAULT_TIME: Duration = Duration::from_secs(10);

/// What [`search`] is to look for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SearchRequest {
    /// K.
    pub columns: usize,
    /// F.
    pub rows: usize,
    /// Z, the stars in each column.
    pub stars: usize,
    /// How long it may take. The default is 10 s, or no limit if `steps` is given.
    pub time: Option<Duration>,
    /// How many cells it may move, over all cores.
    pub steps: Option<u64>,
    /// The seed of its random choices. The default is a fresh one.
    pub seed: Option<u64>,
    /// Whether it starts from the atlas and the built-in families. If not, it starts from nothing.
    pub uses_known_arrays: bool,
    /// Watches the search. If it cancels, the search gives the best array so far.
    pub monitor: Monitor,
}

impl SearchRequest {
    /// Asks for 10 s of search for a PDA of this size.
    pub fn new(columns: usize, rows: usize, stars: usize) -> Self {
        Self {
            columns,
            rows,
            stars,
            time: None,
            steps: None,
            seed: None,
            uses_known_arrays: true,
            monitor: Monitor::new(),
        }
    }

    fn size(&self) -> Result<Size> {
        let Self { columns, rows, stars, .. } = *self;
        Array::check_size(rows, columns).map_err(|error| error.fix("choose another size"))?;
        if stars > rows {
            return Err(Error::invalid(format!(
                "a column of {rows} rows cannot have {stars} stars"
            ))
            .fix(format!("choose 0 to {rows} stars")));
        }
        Ok(Size { columns, rows, stars })
    }
}

/// What [`search`] has found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FoundArray {
    /// The array with the fewest integers.
    pub pda: Pda,
    /// No PDA of this size has fewer integers than this.
    pub lower_bound: usize,
    /// With this seed and [`FoundArray::steps`], this release finds the same array on any number of cores.
    pub seed: u64,
    /// How many steps it took to find the array. It is 0 if the array was known.
    pub steps: u64,
    /// What the search could not do. Show these to the user.
    pub warnings: Vec<String>,
}

impl FoundArray {
    /// Whether the lower bound proves that no PDA of this size has fewer integers.
    pub fn is_least(&self) -> bool {
        self.pda.integers() == self.lower_bound
    }
}

/// Looks on all cores for the PDA of a size that has the fewest integers, as `pcdc pda search` does.
/// It ends early if it reaches the lower bound.
///
/// ```
/// let mut request = pcdc::SearchRequest::new(7, 7, 4);
/// request.steps = Some(10_000);
/// assert_eq!(pcdc::search(&request)?.pda.integers(), 6);
/// # Ok::<(), pcdc::Error>(())
/// ```
pub fn search(request: &SearchRequest) -> Result<FoundArray> {
    let size = request.size()?;
    let time = request.time.or(request.steps.is_none().then_some(DEFAULT_TIME));
    let limits = Limits {
        start: Instant::now(),
        time,
        steps: request.steps,
        monitor: &request.monitor,
        shows_progress: true,
    };
    let start = if request.uses_known_arrays {
        KnownArrays::best_for(size)?
    } else {
        combine::all_different(size)?
    };

    let lower_bound = lower_bound(size);
    let mut warnings = Vec::new();
    if start.integers() > lower_bound && !anneal::can_anneal(&start) {
        warnings.push(format!(
            "K + F + S is past the limit of {} for a search, so this is only the best known array",
            anneal::MAX_VERTICES
        ));
    }
    // A short seed is easier to type again.
    let seed = request.seed.unwrap_or_else(|| rand::random::<u32>().into());
    let (pda, steps) = attempts::descend(start, seed, &limits);
    Ok(FoundArray { pda: anneal::even_out(pda), lower_bound, seed, steps, warnings })
}
