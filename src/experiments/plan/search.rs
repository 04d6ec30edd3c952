//! Lists every scheme that the registered parts can form, with its exact loads.

use super::baselines;
use super::candidate::PlannedScheme;
use super::extended::Extender;
use super::families::{Families, Omissions};
use super::request::PlanRequest;
use crate::experiments::family_search::NamedPart;
use crate::runner::spec::registry::Registry;
use pcdc_core::{Error, Kind, Natural, Result};

/// The schemes within a request's limits.
#[derive(Clone, Debug)]
pub struct Ranking {
    pub request: PlanRequest,
    /// The schemes that hide a task as well as was asked: one or more, best first.
    pub private: Vec<PlannedScheme>,
    /// The schemes that do not hide a task, best first.
    pub public: Vec<PlannedScheme>,
}

/// Returns the ranking, and what it leaves out.
pub fn rank_schemes(request: &PlanRequest, registry: &Registry) -> Result<(Ranking, Omissions)> {
    request.check()?;
    let mut anonymities = vec![request.functions];
    if request.least_anonymity() < request.functions {
        anonymities.push(request.least_anonymity());
    }

    let mut families = Families::new(request, registry)?;
    let rules = NamedPart::all(Kind::Rule, &request.rules, registry)?;
    let mut private = Vec::new();
    let mut public = Vec::new();
    for anonymity in anonymities {
        let mut extender = Extender::new(request, anonymity, &mut families)?;
        for rule in &rules {
            private.extend(extender.schemes(rule, &mut families)?);
        }
        if anonymity == request.functions {
            for outer in &extender.outers {
                public.push(baselines::public(request.nodes, outer));
            }
        }
    }
    if request.no_collusion {
        private.extend(baselines::pir(request));
    }
    if request.computational {
        private.extend(public.iter().map(|public| baselines::encrypted(request, public)));
    }
    let omissions = families.into_omissions()?;

    let fewest_batches = fewest_batches(request, &private);
    let private = ranked(request, private);
    if private.is_empty() {
        return Err(Error::failed("no private scheme is within these limits")
            .fix(format!("allow at least {fewest_batches} batches"))
            .at_key("max_batches"));
    }
    let public = ranked(request, public);
    Ok((Ranking { request: request.clone(), private, public }, omissions))
}

/// The fewest batches of any scheme whose computation load the request allows.
fn fewest_batches(request: &PlanRequest, schemes: &[PlannedScheme]) -> Natural {
    let allowed = schemes.iter().filter(|scheme| request.allows_computation(&scheme.loads));
    let fewest = allowed.map(|scheme| &scheme.loads.batches).min();
    fewest.cloned().unwrap_or(request.nodes.into())
}

/// The `schemes` that are within the request's limits, best first.
pub(super) fn ranked(request: &PlanRequest, schemes: Vec<PlannedScheme>) -> Vec<PlannedScheme> {
    let mut by_cost = Vec::new();
    for scheme in schemes {
        if request.allows_computation(&scheme.loads) && request.allows_batches(&scheme.loads) {
            let rounded_cost = request.cost(&scheme.loads).to_f64().value();
            by_cost.push((rounded_cost, scheme));
        }
    }
    // Comparing exact fractions is slow. Rounding keeps their order, so only ties need it.
    by_cost.sort_by(|(a_cost, a), (b_cost, b)| {
        a_cost.total_cmp(b_cost).then_with(|| a.point(request).cmp(&b.point(request)))
    });
    by_cost.into_iter().map(|(_, scheme)| scheme).collect()
}
