//! What the text of a plan says below its table.

use super::advice::Advice;
use super::baselines::encrypted;
use super::request::PlanRequest;
use super::search::{rank_schemes, ranked};
use crate::experiments::optimum::Network;
use crate::experiments::render::decimal;
use crate::runner::spec::registry::Registry;
use pcdc_core::Fraction;

/// Each remark, as one paragraph.
pub fn all(advice: &Advice<'_>) -> Vec<String> {
    let request = advice.request;
    let mut remarks: Vec<String> =
        advice.user_parts().into_iter().map(|name| on_user_part(advice, name)).collect();
    if request.network == Network::Unicast && !request.admits_weaker_privacy() {
        remarks.push(on_weaker_privacy(advice));
    }
    remarks.extend(on_encryption(advice));
    remarks
}

/// How one of the user's parts compares with the built-in ones.
fn on_user_part(advice: &Advice<'_>, name: &str) -> String {
    let mut reached = 0;
    let mut new = 0;
    for schemes in &advice.front {
        if schemes.iter().any(|scheme| scheme.has_part(name)) {
            reached += 1;
            if schemes.iter().all(|scheme| !scheme.user_parts.is_empty()) {
                new += 1;
            }
        }
    }
    let points = advice.front.len();
    let mut remark =
        format!("`{name}` reaches {reached} of the {points} best points; {new} of those are new.");

    let budget = &advice.budget;
    let flags = "--max-computation and --max-batches set these limits";
    if advice.best_within_budget(name).is_none() {
        remark += &format!(" It has no scheme that runs with {}; {flags}.", budget.describe());
    } else if advice.cheapest_on_front(name).is_some_and(|cheapest| !budget.covers(cheapest)) {
        remark += &format!(
            " Its least L there is not recommended, since that takes {}; {flags}.",
            budget.describe()
        );
    }
    remark
}

/// What weaker privacy would save. The paper's privacy is costly on unicast links.
fn on_weaker_privacy(advice: &Advice<'_>) -> String {
    let functions = advice.request.functions;
    // The limit changes no recommendation, but it makes these two further plans quick.
    let max_batches = Some(advice.budget.batches.clone());
    let strict = PlanRequest {
        families: Vec::new(),
        rules: Vec::new(),
        max_batches,
        ..advice.request.clone()
    };
    let strict_load = &advice.recommended.loads.delivered;

    let mut savings = Vec::new();
    let mut try_flag = |flag: &str, weaker: PlanRequest| {
        if let Some(load) = recommended_delivered_load(&weaker)
            && load < *strict_load
        {
            savings.push(format!("to {} with {flag}", decimal(&load)));
        }
    };
    try_flag("--no-collusion", PlanRequest { no_collusion: true, ..strict.clone() });
    if let Some(divisor) = (2..functions).find(|&divisor| functions.is_multiple_of(divisor)) {
        let flag = format!("--anonymity {divisor}");
        try_flag(&flag, PlanRequest { anonymity: Some(divisor), ..strict });
    }

    if savings.is_empty() {
        return "Neither --no-collusion nor --anonymity would save anything here.".to_owned();
    }
    format!("Weaker privacy cuts L from {} {}.", decimal(strict_load), savings.join(", or "))
}

/// The delivered load of the built-in scheme that would be recommended for `request`.
fn recommended_delivered_load(request: &PlanRequest) -> Option<Fraction> {
    let (ranking, _omissions) = rank_schemes(request, &Registry::builtin()).ok()?;
    Some(Advice::new(&ranking).recommended.loads.delivered.clone())
}

/// What the `encrypted` schemes would save if they are not listed, or else what their loads leave out.
fn on_encryption(advice: &Advice<'_>) -> Option<String> {
    let request = advice.request;
    if request.computational {
        let remark = "The loads of `encrypted` leave out its queries; --value-bytes counts them.";
        return request.value_bytes.is_none().then(|| remark.to_owned());
    }
    let schemes = advice.ranking.public.iter().map(|public| encrypted(request, public));
    let schemes = ranked(request, schemes.collect());
    let load = request.cost(&advice.budget.best(schemes.iter())?.loads);
    let load_now = request.cost(&advice.recommended.loads);
    if load >= load_now {
        return Some(
            "--computational, which rests on Ring-LWE, would save nothing here.".to_owned(),
        );
    }
    let condition = if request.value_bytes.is_none() { " for long values" } else { "" };
    Some(format!(
        "--computational, which rests on Ring-LWE, cuts L from {} to {}{condition}.",
        decimal(load_now),
        decimal(load)
    ))
}
