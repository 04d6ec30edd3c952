//! One scheme of a plan, and its place in the trade-off.

use super::request::PlanRequest;
use crate::experiments::optimum::{optimum_for, ratio};
use crate::experiments::render::brief;
use pcdc_core::scheme::Privacy;
use pcdc_core::{Fraction, Loads, Natural, Policy};
use serde_json::Value;
use std::sync::Arc;

/// A scheme that a [`Plan`](crate::Plan) lists.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PlannedScheme {
    /// The `[scheme]` table with which a manifest runs it.
    pub table: Value,
    /// Its exact loads, and its number of batches.
    pub loads: Loads,
    /// Its query policy.
    pub policy: Policy,
    /// Whether nodes must know their tasks before they read the input. That is so under
    /// [`Policy::Shared`], unless the scheme has no secret batch.
    pub tasks_in_advance: bool,
    /// From whom it hides a task, and among how many functions.
    pub privacy: Privacy,
    /// Whether its arrays are within the size limits of a run.
    pub runnable: bool,
    /// The names of its families and its rule that come from a plugin or from the request.
    pub(super) user_parts: Vec<Arc<str>>,
    /// Whether its rule takes an array of the user's with other than K or Q columns, as `joint` does.
    pub(super) has_wide_user_family: bool,
}

/// Where a scheme lies in the trade-off. Less is better in each field, and points are ordered by
/// the fields from first to last.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct TradeoffPoint<'a> {
    pub cost: &'a Fraction,
    pub computation: &'a Fraction,
    pub batches: &'a Natural,
}

impl PlannedScheme {
    pub(super) fn point(&self, request: &PlanRequest) -> TradeoffPoint<'_> {
        TradeoffPoint {
            cost: request.cost(&self.loads),
            computation: &self.loads.computation,
            batches: &self.loads.batches,
        }
    }

    /// The [least load](crate::private_optimum) that any scheme with its privacy and its r can have
    /// for the `request`. It is `None` for `pir`, `encrypted` and a scheme that hides nothing.
    pub fn private_optimum(&self, request: &PlanRequest) -> Option<Fraction> {
        optimum_for(self.privacy, request.nodes, &self.loads.computation, request.network)
    }

    /// Its kind and its keys in few words, such as `construction2 r1=1 r2=2 shared`.
    pub fn name(&self) -> String {
        brief(&self.table)
    }

    /// The names of its parts that come from the user, and are not built in.
    pub fn user_parts(&self) -> impl Iterator<Item = &str> {
        self.user_parts.iter().map(|name| &**name)
    }

    pub(super) fn has_part(&self, name: &str) -> bool {
        self.user_parts().any(|part| part == name)
    }

    /// Its load over the private optimum, where that applies.
    pub(super) fn ratio_to_optimum(&self, request: &PlanRequest) -> Option<f64> {
        ratio(request.cost(&self.loads), &self.private_optimum(request)?)
    }
}
