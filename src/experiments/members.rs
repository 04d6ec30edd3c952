//! A member of a family: the one array that it has for one setting of its keys and one size.

use super::render::log10;
use crate::runner::spec::registry::Entry;
use crate::runner::spec::scheme::build_pda;
use pcdc_core::scheme::{ArrayScheme, Scheme};
use pcdc_core::{
    Array, Config, Extension, Family, Fraction, Loads, Natural, Pda, Policy, Shape, limits,
};
use serde_json::{Map, Value};
use std::cell::OnceCell;
use std::sync::Arc;

/// A family with its keys set, at one number of columns. Its array is built only on demand.
pub struct Member {
    /// The table with which a manifest names it.
    pub table: Value,
    pub shape: Shape,
    /// The family's name, if it comes from the user.
    pub user_part: Option<Arc<str>>,
    /// The logarithm of its number of rows, to base 10.
    pub log_rows: f64,
    family: Box<dyn Family>,
    columns: usize,
    pda: OnceCell<Option<Pda>>,
    shared_query_ratios: OnceCell<Option<SharedQueryRatios>>,
}

/// The loads under the shared query, each over the same load under independent queries.
struct SharedQueryRatios {
    communication: Fraction,
    delivered: Fraction,
}

impl Member {
    pub fn new(table: Value, family: Box<dyn Family>, columns: usize, shape: Shape) -> Self {
        Self {
            table,
            log_rows: log10(shape.rows()),
            shape,
            user_part: None,
            family,
            columns,
            pda: OnceCell::new(),
            shared_query_ratios: OnceCell::new(),
        }
    }

    /// Gives it the array that has already been built, which a program may take long to print.
    pub fn set_pda(&self, pda: Pda) {
        let _ = self.pda.set(Some(pda));
    }

    /// Its array, or `None` if the family cannot build it.
    pub fn pda(&self) -> Option<&Pda> {
        self.pda.get_or_init(|| build_pda(&*self.family, self.columns).ok()).as_ref()
    }

    /// Takes the `loads` of Algorithm 1 with this as the outer array under independent queries, and
    /// returns the loads under the shared query.
    pub fn with_shared_query(&self, mut loads: Loads) -> Option<Loads> {
        let ratios = self.shared_query_ratios.get_or_init(|| self.count_shared_query_ratios());
        let ratios = ratios.as_ref()?;
        loads.communication *= &ratios.communication;
        loads.delivered *= &ratios.delivered;
        Some(loads)
    }

    /// Which symbols merge under the shared query does not depend on the inner array, so the ratios
    /// can be counted on the outer array alone.
    fn count_shared_query_ratios(&self) -> Option<SharedQueryRatios> {
        let independent = self.loads_alone(Policy::Independent)?;
        if independent.communication.is_zero() {
            return None;
        }
        let shared = self.loads_alone(Policy::Shared)?;
        Some(SharedQueryRatios {
            communication: shared.communication / independent.communication,
            delivered: shared.delivered / independent.delivered,
        })
    }

    /// The loads of the scheme that is just this array, with one function.
    fn loads_alone(&self, policy: Policy) -> Option<Loads> {
        let extension = Extension::new(Array::clone(self.pda()?));
        let scheme = ArrayScheme::new(extension, self.columns, 1, policy).ok()?;
        Some(scheme.loads())
    }

    pub fn cells(&self) -> Natural {
        self.shape.rows() * self.columns
    }

    pub fn can_be_built(&self) -> bool {
        self.cells() <= limits::ARRAY_CELLS.into()
    }

    /// The t of Algorithm 2, if a manifest can name this array by that number alone, as in
    /// `construction2`. No plugin can take these two names.
    pub fn algorithm2_t(&self) -> Option<u64> {
        match self.table["kind"].as_str()? {
            "row" => Some(0),
            "algorithm2" => self.table["t"].as_u64(),
            _ => None,
        }
    }
}

/// The table with which a manifest names this part with these keys.
pub fn part_table(entry: &Entry, config: &Config) -> Value {
    let mut table = Map::new();
    table.insert("kind".to_owned(), entry.part.name().into());
    table.extend(config.values().clone());
    table.into()
}
