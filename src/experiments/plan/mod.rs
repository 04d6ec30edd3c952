//! Which scheme to choose for K nodes and Q functions.
//!
//! Read [`plan`] and [`Plan`] first. `search` lists every scheme: `families` finds the arrays that
//! the families have, and `extended` applies the rules to them. `advice` picks the schemes that are
//! worth showing, and `text`, `export` and `figure` write them. `sizes` plans several sizes in turn.

mod advice;
mod baselines;
mod batch_limit;
mod candidate;
mod export;
mod extended;
mod families;
mod figure;
mod remarks;
mod request;
mod search;
mod sizes;
mod text;

pub use candidate::PlannedScheme;
pub use request::PlanRequest;
pub use sizes::{PlanOfSizes, SizeRow, plan_sizes};

use super::render::plot::Plot;
use crate::runner::spec::registry::Registry;
use advice::Advice;
use pcdc_core::Result;
use search::Ranking;

/// How many schemes the text shows unless the caller says otherwise.
const DEFAULT_TEXT_ROWS: usize = 20;

/// Ranks every scheme that the registry's families and rules can form, as `pcdc plan` does.
///
/// It runs no job: the loads come from closed forms, or from the arrays where they are small. It is
/// an error if no private scheme is within the request's limits.
///
/// ```
/// use pcdc::{PlanFormat, PlanRequest, Registry, fraction};
///
/// let plan = pcdc::plan(&PlanRequest::new(8, 8), &Registry::builtin())?;
/// let best = plan.recommended();
/// assert_eq!(best.loads.computation, fraction(11u8, 4u8));
/// assert_eq!(best.loads.communication, fraction(1u8, 4u8));
/// assert_eq!(best.table["kind"], "construction2");
/// assert!(plan.show(PlanFormat::Csv, None).starts_with("scheme,computation_load,"));
/// # Ok::<(), pcdc::Error>(())
/// ```
pub fn plan(request: &PlanRequest, registry: &Registry) -> Result<Plan> {
    let (ranking, omissions) = search::rank_schemes(request, registry)?;
    let notes = omissions.routine.difference(&omissions.notes).cloned().collect();
    Ok(Plan { ranking, notes, warnings: omissions.into_warnings(request)? })
}

/// The schemes that [`plan`] found, ranked by their communication load on the request's network.
#[derive(Clone, Debug)]
pub struct Plan {
    ranking: Ranking,
    /// What it left out of the user's own parts, and what was assumed in reading an array. Show
    /// these to the user.
    pub warnings: Vec<String>,
    /// Which other schemes it left out, as it must at all but the smallest sizes.
    pub notes: Vec<String>,
}

/// A way to write a [`Plan`].
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub enum PlanFormat {
    /// A table of [`Plan::front`] for people, which ends with a manifest for the recommended scheme.
    Text,
    /// [`Plan::front`] as CSV, with the loads as decimals.
    Csv,
    /// [`Plan::front`] as a LaTeX `tabular`.
    Latex,
    /// Every scheme: the private ones best first, and then the others.
    Json,
}

impl Plan {
    /// The schemes that hide a task as well as was asked, best first. There is at least one.
    pub fn private(&self) -> &[PlannedScheme] {
        &self.ranking.private
    }

    /// The schemes that do not hide a task, best first, for comparison.
    pub fn public(&self) -> &[PlannedScheme] {
        &self.ranking.public
    }

    /// The Pareto front of the private schemes, by rising computation load: one scheme for each
    /// point that no other beats in communication load, computation load and batches at once.
    pub fn front(&self) -> Vec<&PlannedScheme> {
        Advice::new(&self.ranking).rows(usize::MAX)
    }

    /// The scheme to take. Where the request sets no limit, it prefers a computation load of at
    /// most 3 and at most K/2, and at most 10,000 batches.
    pub fn recommended(&self) -> &PlannedScheme {
        Advice::new(&self.ranking).recommended
    }

    /// What it was asked for.
    pub fn request(&self) -> &PlanRequest {
        &self.ranking.request
    }

    /// The load against r, beside the optima, for about `top` points of the front. The default is 20.
    pub fn plot(&self, top: Option<usize>) -> Plot {
        figure::front(&Advice::new(&self.ranking), top.unwrap_or(DEFAULT_TEXT_ROWS)).into()
    }

    /// The plan as `pcdc plan` prints it. A table has at most `top` schemes: by default 20 as text,
    /// and otherwise the whole front. JSON always has every scheme.
    pub fn show(&self, format: PlanFormat, top: Option<usize>) -> String {
        let advice = || Advice::new(&self.ranking);
        match format {
            PlanFormat::Text => text::write(&advice(), top.unwrap_or(DEFAULT_TEXT_ROWS)),
            PlanFormat::Csv => export::csv(&advice(), top.unwrap_or(usize::MAX)),
            PlanFormat::Latex => export::latex(&advice(), top.unwrap_or(usize::MAX)),
            PlanFormat::Json => export::json(&self.ranking),
        }
    }
}
