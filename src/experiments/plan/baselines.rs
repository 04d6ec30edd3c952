//! The schemes that no rule makes.

use super::candidate::PlannedScheme;
use super::request::PlanRequest;
use crate::experiments::members::Member;
use pcdc_core::scheme::{Against, ArrayScheme, Encryption, Pir, Privacy, Scheme};
use pcdc_core::{Fraction, Loads, Natural, Policy, fraction};
use serde_json::json;

/// The scheme that uses a PDA as it is, and hides nothing.
pub(super) fn public(nodes: usize, outer: &Member) -> PlannedScheme {
    let shape = &outer.shape;
    let values = shape.rows() * nodes;
    let mut communication = Fraction::ZERO;
    let mut delivered_values = Natural::ZERO;
    // An integer that occurs g times gives g symbols, each of 1/(g − 1) of a value.
    for (integers, g) in shape.multiplicities() {
        communication += fraction(integers * g, &values * (g - 1));
        delivered_values += integers * g;
    }
    let computation = fraction(shape.stars() * nodes, shape.rows().clone());
    let delivered = fraction(delivered_values, values);
    PlannedScheme {
        table: json!({ "kind": "public", "outer": outer.table }),
        loads: Loads::new(shape.rows().clone(), computation, communication, delivered),
        policy: Policy::Independent,
        privacy: Privacy::new(1, Against::AllPeers),
        tasks_in_advance: false,
        has_wide_user_family: false,
        runnable: outer.can_be_built(),
        user_parts: outer.user_part.iter().cloned().collect(),
    }
}

/// The `encrypted` scheme whose answers travel by this `public` one.
pub(super) fn encrypted(request: &PlanRequest, public: &PlannedScheme) -> PlannedScheme {
    let encryption = Encryption::for_functions(request.functions);
    let mut loads = encryption.loads(public.loads.clone());
    if let Some(value_bytes) = request.value_bytes {
        let expansion = fraction(encryption.answer_bytes(value_bytes), value_bytes);
        // A load counts K·F values as 1, and each of the K nodes sends one query to all its peers.
        let queries = fraction(encryption.query_bytes(), &loads.batches * value_bytes);
        loads.communication = &public.loads.communication * &expansion + &queries;
        loads.delivered =
            &public.loads.delivered * expansion + queries * Fraction::from(request.nodes - 1);
    }
    let table = json!({ "kind": "encrypted", "outer": public.table["outer"] });
    PlannedScheme { table, loads, privacy: encryption.privacy(), ..public.clone() }
}

/// The scheme in which every value is sent once, to all nodes.
pub(super) fn broadcast_everything(request: &PlanRequest) -> PlannedScheme {
    let PlanRequest { nodes, functions, .. } = *request;
    let communication = fraction(functions, nodes);
    let delivered = fraction(functions * (nodes - 1), nodes);
    PlannedScheme {
        table: json!({ "kind": "construction1", "r": 1, "query": "shared" }),
        loads: Loads::new(nodes.into(), Fraction::ONE, communication, delivered),
        policy: Policy::Shared,
        privacy: Privacy::new(functions, Against::AllPeers),
        tasks_in_advance: false,
        has_wide_user_family: false,
        runnable: ArrayScheme::check_algorithm1_size(&nodes.into(), nodes, functions).is_ok(),
        user_parts: Vec::new(),
    }
}

/// `pir`, with each r that it can have.
pub(super) fn pir(request: &PlanRequest) -> Vec<PlannedScheme> {
    let mut schemes = Vec::new();
    for r in 0..request.nodes {
        if let Some(pir) = Pir::new(request.nodes, request.functions, r) {
            schemes.push(PlannedScheme {
                table: json!({ "kind": "pir", "r": r }),
                loads: pir.loads(),
                policy: pir.policy(),
                privacy: pir.privacy(),
                tasks_in_advance: false,
                has_wide_user_family: false,
                runnable: true,
                user_parts: Vec::new(),
            });
        }
    }
    schemes
}
