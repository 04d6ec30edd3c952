//! Picks the schemes of a ranking that are worth showing, and the one to recommend.

use super::candidate::PlannedScheme;
use super::request::PlanRequest;
use super::search::Ranking;
use crate::experiments::render::{count, decimal};
use pcdc_core::scheme::{Against, Assumption};
use pcdc_core::{Fraction, Natural, fraction};
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

/// By default, a recommended r is at most this and at most K/2. A node that could map much more of
/// the input might as well do all the work alone.
const DEFAULT_MAX_COMPUTATION: usize = 3;
/// Far more batches than this save few bytes, and cost much padding and set-up.
const DEFAULT_MAX_BATCHES: usize = 10_000;
/// A scheme with a lower r is preferred if it costs at most this much more than the cheapest.
const COST_TOLERANCE_PERCENT: usize = 5;

/// A ranking's Pareto front, and the scheme to take.
pub struct Advice<'a> {
    pub request: &'a PlanRequest,
    pub ranking: &'a Ranking,
    pub budget: Budget<'a>,
    /// The Pareto front over cost, r and batches, by rising cost. Each entry has all the schemes
    /// that lie at one point.
    pub front: Vec<&'a [PlannedScheme]>,
    pub recommended: &'a PlannedScheme,
}

impl<'a> Advice<'a> {
    pub fn new(ranking: &'a Ranking) -> Self {
        let request = &ranking.request;
        let front = pareto_front(ranking);
        let budget = Budget::new(request);
        let candidates = front.iter().map(|point| representative(point));
        let recommended = budget.best(candidates).expect("a ranking has a private scheme");
        Self { request, ranking, budget, front, recommended }
    }

    pub fn recommends(&self, scheme: &PlannedScheme) -> bool {
        std::ptr::eq(scheme, self.recommended)
    }

    /// The names of the user's own families and rules that are in some private scheme.
    pub fn user_parts(&self) -> BTreeSet<&'a str> {
        self.ranking.private.iter().flat_map(PlannedScheme::user_parts).collect()
    }

    /// The scheme with the user's part of this `name` that would be recommended, if any is within
    /// the budget.
    pub fn best_within_budget(&self, name: &str) -> Option<&'a PlannedScheme> {
        let with_part = self.ranking.private.iter().filter(|scheme| scheme.has_part(name));
        self.budget.best(with_part).filter(|scheme| self.budget.covers(scheme))
    }

    /// The scheme with that part which has the least load on the front.
    pub fn cheapest_on_front(&self, name: &str) -> Option<&'a PlannedScheme> {
        self.front.iter().flat_map(|&schemes| schemes).find(|scheme| scheme.has_part(name))
    }

    /// The scheme with that part which is nearest to the private optimum, and then has the fewest batches.
    /// It prefers those in which a family has K or Q columns, which are the sizes that were asked for.
    pub fn nearest_to_optimum(&self, name: &str) -> Option<&'a PlannedScheme> {
        let with_part = self.ranking.private.iter().filter(|scheme| scheme.has_part(name));
        let ratios =
            with_part.map(|it| (it.ratio_to_optimum(self.request).unwrap_or(f64::MAX), it));
        let nearest = ratios.min_by(|(a_ratio, a), (b_ratio, b)| {
            let by_size = a.has_wide_user_family.cmp(&b.has_wide_user_family);
            // At r = 1 a scheme meets the optimum by sending everything, whatever its arrays are.
            let by_use = a.loads.computation.is_one().cmp(&b.loads.computation.is_one());
            by_size
                .then(by_use)
                .then(a_ratio.total_cmp(b_ratio))
                .then_with(|| a.loads.batches.cmp(&b.loads.batches))
                .then_with(|| a.loads.computation.cmp(&b.loads.computation))
        });
        nearest.map(|(_, scheme)| scheme)
    }

    /// One scheme for each of at most `top` points of the front, by rising r. If the front has more
    /// points, it keeps the schemes that can run and whose r is nearest to the recommended one's.
    pub fn rows(&self, top: usize) -> Vec<&'a PlannedScheme> {
        let mut rows: Vec<_> = self.front.iter().map(|&point| representative(point)).collect();
        let recommended_r = &self.recommended.loads.computation;
        rows.sort_by_cached_key(|row| {
            let r = &row.loads.computation;
            let distance = r.max(recommended_r) - r.min(recommended_r);
            (!self.recommends(row), !row.runnable, distance)
        });
        rows.truncate(top);
        rows.sort_by_key(|row| (&row.loads.computation, &row.loads.batches));
        rows
    }
}

/// The limits within which a scheme is recommended: the request's, or else the defaults.
pub struct Budget<'a> {
    request: &'a PlanRequest,
    pub computation: Fraction,
    pub batches: Natural,
}

impl<'a> Budget<'a> {
    pub fn new(request: &'a PlanRequest) -> Self {
        let default_computation = fraction(request.nodes, 2u8).min(DEFAULT_MAX_COMPUTATION.into());
        Self {
            request,
            computation: request.max_computation.clone().unwrap_or(default_computation),
            batches: request.max_batches.clone().unwrap_or(DEFAULT_MAX_BATCHES.into()),
        }
    }

    /// Such as `r <= 3 and at most 10000 batches`.
    pub fn describe(&self) -> String {
        format!("r <= {} and at most {} batches", decimal(&self.computation), count(&self.batches))
    }

    pub fn covers(&self, scheme: &PlannedScheme) -> bool {
        scheme.runnable
            && scheme.loads.computation <= self.computation
            && scheme.loads.batches <= self.batches
    }

    /// The scheme to take among those that are `ranked` by rising cost. If none is within the
    /// budget, it is the one with the lowest r that can run.
    pub fn best<'s>(
        &self,
        ranked: impl Iterator<Item = &'s PlannedScheme> + Clone,
    ) -> Option<&'s PlannedScheme> {
        let covered = ranked.clone().filter(|scheme| self.covers(scheme));
        let Some(cheapest) = covered.clone().next() else {
            return ranked.min_by_key(|scheme| (!scheme.runnable, &scheme.loads.computation));
        };
        let tolerance = fraction(100 + COST_TOLERANCE_PERCENT, 100u8);
        let max_cost = self.request.cost(&cheapest.loads) * tolerance;
        covered
            .take_while(|scheme| *self.request.cost(&scheme.loads) <= max_cost)
            .min_by_key(|scheme| &scheme.loads.computation)
    }
}

/// Goes through the points by rising cost. No earlier point costs more, so a point is on the front
/// unless an earlier one has both an r and a number of batches that are no higher.
fn pareto_front(ranking: &Ranking) -> Vec<&[PlannedScheme]> {
    let request = &ranking.request;
    let mut front = Vec::new();
    // For each r, the fewest batches of any point so far. They fall as r rises.
    let mut fewest_batches = BTreeMap::<&Fraction, &Natural>::new();
    for schemes in ranking.private.chunk_by(|a, b| a.point(request) == b.point(request)) {
        let point = schemes[0].point(request);
        let at_lower_r = fewest_batches.range::<&Fraction, _>(..=point.computation).next_back();
        if at_lower_r.is_some_and(|(_, &batches)| batches <= point.batches) {
            continue;
        }
        front.push(schemes);

        // Entries with an r and batches that are no lower can beat nothing that this point cannot.
        while let Some((&r, &batches)) =
            fewest_batches.range::<&Fraction, _>(point.computation..).next()
            && batches >= point.batches
        {
            fewest_batches.remove(r);
        }
        fewest_batches.insert(point.computation, point.batches);
    }
    front
}

/// Of the schemes at one point, the one that hides most and asks least of the user.
fn representative(schemes: &[PlannedScheme]) -> &PlannedScheme {
    // The drawbacks, from the most serious to the least.
    let best = schemes.iter().min_by_key(|scheme| {
        (
            !scheme.runnable,
            Reverse(scheme.privacy.anonymity),
            scheme.privacy.against != Against::AllPeers,
            scheme.privacy.assumption != Assumption::None,
            scheme.tasks_in_advance,
            scheme.user_parts.len(),
            scheme.table.get("rule").is_some(),
            scheme.table.to_string().len(),
        )
    });
    best.expect("a point has a scheme")
}
