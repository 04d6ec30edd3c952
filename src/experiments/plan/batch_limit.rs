//! Keeps a plan quick at large sizes, where the arrays form millions of pairs. It leaves out the
//! pairs with the most batches, so the Pareto front is still exact up to some number of batches.

use super::request::PlanRequest;
use crate::experiments::members::Member;
use crate::experiments::render::log10;
use std::cell::Cell;

/// The most pairs of an outer and an inner array.
const MAX_PAIRS: usize = 150_000;
/// No scheme has more than 10 to this power of batches. Python refuses to read much longer numbers.
const MAX_POWER: u32 = 4000;

/// A limit on the product of the rows of a scheme's arrays.
pub struct BatchLimit {
    /// The limit is 10 to this power.
    power: u32,
    /// The logarithm of the request's own limit.
    requested: f64,
    has_refused: Cell<bool>,
}

impl BatchLimit {
    pub fn new(request: &PlanRequest, outers: &[Member], inners: &[Member]) -> Self {
        let mut inner_logs: Vec<f64> = inners.iter().map(|inner| inner.log_rows).collect();
        inner_logs.sort_by(f64::total_cmp);
        let pairs_up_to = |power: u32| -> usize {
            let fitting = |outer: &Member| {
                inner_logs.partition_point(|inner_log| outer.log_rows + inner_log <= power.into())
            };
            outers.iter().map(fitting).sum()
        };
        let powers: Vec<u32> = (1..=MAX_POWER).collect();
        let power = powers.partition_point(|&power| pairs_up_to(power) <= MAX_PAIRS) as u32;

        // Schemes of K batches are kept, so that an error can say how many batches are needed. The
        // margin is for rounding.
        let requested =
            request.max_batches.as_ref().map(|most| log10(most.max(&request.nodes.into())));
        Self {
            power,
            requested: requested.unwrap_or(f64::MAX) + 1e-6,
            has_refused: Cell::new(false),
        }
    }

    /// `multiplies_rows` says that the scheme has at least as many batches as that product.
    pub fn admits(
        &self,
        outer: Option<&Member>,
        inner: Option<&Member>,
        multiplies_rows: bool,
    ) -> bool {
        let log_rows: f64 = outer.into_iter().chain(inner).map(|member| member.log_rows).sum();
        if multiplies_rows && log_rows > self.requested {
            return false;
        }
        // The schemes that meet the private optimum have this outer array, and are always listed.
        let power =
            if outer.and_then(Member::algorithm2_t) == Some(1) { MAX_POWER } else { self.power };
        let is_within = log_rows <= power.into();
        self.has_refused.set(self.has_refused.get() || !is_within);
        is_within
    }

    /// What to tell the user, if it has left out a scheme that the request allows.
    pub fn note(&self) -> Option<String> {
        let note = || {
            format!("at this size, some schemes of more than 1e{} batches are left out", self.power)
        };
        self.has_refused.get().then(note)
    }
}
