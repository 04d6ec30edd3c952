//! How good a (K, F, Z, S) array is: its ratios, its gap to the lower bounds on S, and the loads of
//! the private schemes that it gives.

use crate::experiments::bounds::{lower_bound, placement_bound, rows_bound};
use pcdc_builtin::atlas::{self, Size};
use pcdc_core::{Config, Fraction, Loads, Natural, Pda, Policy, Shape, fraction};
use serde_json::{Value, json};
use std::cmp::Ordering;

pub struct Quality {
    columns: usize,
    shape: Shape,
    /// The least S that any uncoded placement allows for this K and Z/F.
    placement_bound: usize,
    /// The least S that an array with only F rows allows.
    rows_bound: usize,
    /// The least S that the conjugate array allows, if that is more than the two bounds above.
    conjugate_bound: Option<usize>,
    /// How far S is above the largest bound.
    gap: usize,
    /// The S of the atlas's array of this size.
    atlas: Option<usize>,
    /// The loads with this as the outer array and `row` as the inner one, at K = Q.
    as_outer: Option<Loads>,
    /// The loads with this as the inner array and Algorithm 2 at t = 1 as the outer one, at K = Q.
    as_inner: Option<Loads>,
}

impl Quality {
    pub fn of(pda: &Pda) -> Self {
        let columns = pda.columns();
        let shape = pda.shape();
        let size = Size::of(pda);
        let placement_bound = placement_bound(size);
        let rows_bound = rows_bound(size);
        let lower_bound = lower_bound(size);
        let single_row = Shape::new(1u8, 0u8).with_integers(columns, 1);
        let algorithm2 = Shape::new(columns, 1u8).with_integers(columns * (columns - 1) / 2, 2);
        Self {
            conjugate_bound: Some(lower_bound).filter(|&it| it > placement_bound.max(rows_bound)),
            gap: pda.integers() - lower_bound,
            atlas: atlas::entry(size).map(|entry| entry.integers),
            as_outer: algorithm1_loads(columns, &shape, &single_row),
            as_inner: algorithm1_loads(columns, &algorithm2, &shape),
            columns,
            shape,
            placement_bound,
            rows_bound,
        }
    }

    pub fn to_text(&self) -> String {
        let lines = [
            ("Z/F", self.star_ratio().to_string()),
            ("S/F", self.rate().to_string()),
            ("integers", self.describe_occurrences()),
            ("bounds", self.describe_bounds()),
            ("as outer", self.describe_loads(self.as_outer.as_ref(), "inner row")),
            ("as inner", self.describe_loads(self.as_inner.as_ref(), "outer algorithm2 t=1")),
        ];
        let atlas = self.atlas.map(|integers| ("atlas", self.compare_with_atlas(integers)));
        lines.into_iter().chain(atlas).map(|(name, value)| format!("{name:10}{value}\n")).collect()
    }

    pub fn to_json(&self) -> Value {
        let mut occurrences = Vec::new();
        for (integers, times) in self.shape.multiplicities() {
            occurrences.push(json!({ "times": times, "integers": json_count(integers) }));
        }
        let mut bounds = json!({ "placement": self.placement_bound, "rows": self.rows_bound });
        if let Some(bound) = self.conjugate_bound {
            bounds["conjugate"] = bound.into();
        }
        json!({
            "star_ratio": self.star_ratio().to_string(),
            "rate": self.rate().to_string(),
            "occurrences": occurrences,
            "lower_bounds": bounds,
            "gap": self.gap,
            "atlas": self.atlas,
            "as_outer": self.as_outer.as_ref().map(json_loads),
            "as_inner": self.as_inner.as_ref().map(json_loads),
        })
    }

    /// Z/F.
    fn star_ratio(&self) -> Fraction {
        fraction(self.shape.stars().clone(), self.shape.rows().clone())
    }

    /// S/F.
    fn rate(&self) -> Fraction {
        fraction(self.shape.integers(), self.shape.rows().clone())
    }

    fn describe_occurrences(&self) -> String {
        let mut groups = Vec::new();
        for (integers, times) in self.shape.multiplicities() {
            groups.push(format!("{integers} with g = {times}"));
        }
        if groups.is_empty() { "none".to_owned() } else { groups.join(", ") }
    }

    fn describe_bounds(&self) -> String {
        let comparison = match self.gap {
            0 => "the least for this K, F and Z".to_owned(),
            gap if self.conjugate_bound.is_some() => format!("{gap} above the largest"),
            gap => format!("{gap} above the larger"),
        };
        let conjugate = self.conjugate_bound.map(|bound| format!(", S ≥ {bound} by the conjugate"));
        format!(
            "S ≥ {} by placement, S ≥ {} by rows{}; S = {} is {comparison}",
            self.placement_bound,
            self.rows_bound,
            conjugate.unwrap_or_default(),
            self.shape.integers()
        )
    }

    fn compare_with_atlas(&self, integers: usize) -> String {
        match self.shape.integers().cmp(&integers.into()) {
            Ordering::Less => format!(
                "it beats the best known array, which has S = {integers}; `pcdc pda atlas --add` takes it in"
            ),
            Ordering::Equal => "it matches the best known array".to_owned(),
            Ordering::Greater => {
                format!("the best known array has S = {integers}; the family `best` gives it")
            }
        }
    }

    fn describe_loads(&self, loads: Option<&Loads>, other_array: &str) -> String {
        let columns = self.columns;
        match loads {
            Some(Loads { batches, computation, communication, delivered, .. }) => format!(
                "r = {computation}, L = {communication}, delivered {delivered}, \
                 {batches} batches (K = Q = {columns}, {other_array})"
            ),
            None if columns == 1 => "none: it has one column".to_owned(),
            None => "none: an integer that occurs once has no sender".to_owned(),
        }
    }
}

fn json_loads(loads: &Loads) -> Value {
    json!({
        "batches": json_count(&loads.batches),
        "computation_load": loads.computation.to_string(),
        "communication_load": loads.communication.to_string(),
        "delivered_load": loads.delivered.to_string(),
    })
}

fn json_count(count: &Natural) -> Option<usize> {
    usize::try_from(count).ok()
}

/// The loads of Algorithm 1 at K = Q = `columns`, if it can extend these arrays.
fn algorithm1_loads(columns: usize, outer: &Shape, inner: &Shape) -> Option<Loads> {
    if columns < 2 {
        return None;
    }
    let part = pcdc_builtin::parts().into_iter().find(|part| part.name() == "algorithm1")?;
    let rule = part.build_rule(&Config::new(columns, columns)).ok()?;
    rule.loads(Some(outer), inner, Policy::Independent)
}
