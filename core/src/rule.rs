//! The trait for rules that turn small PDAs into the array of a private scheme.

use crate::{Array, Loads, NodeId, Pda, Result, Shape};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Builds the F × KQ array of a private scheme from an inner PDA and, usually, an outer one.
///
/// A rule learns K and Q from its [`Config`](crate::Config).
pub trait Rule: Send + Sync {
    /// Whether it extends an outer PDA, which has K columns.
    fn takes_outer(&self) -> bool {
        true
    }

    /// Whether it extends an inner PDA. A rule that takes no array at all builds its own from K and
    /// Q. It is then given the single row [1 … Q] as `inner`, which it may ignore.
    fn takes_inner(&self) -> bool {
        true
    }

    /// How many columns the inner PDA has, if not Q.
    fn inner_columns(&self) -> Option<usize> {
        None
    }

    /// The extended array. `outer` is there exactly when [`Rule::takes_outer`] says so.
    /// pcdc checks A1 to A3 on it, and that each sender can build its symbols from public batches.
    fn extend(&self, outer: Option<&Pda>, inner: &Pda) -> Result<Extension>;

    /// The loads in closed form, so that plans can rank sizes too large to build.
    fn loads(&self, _outer: Option<&Shape>, _inner: &Shape, _policy: Policy) -> Option<Loads> {
        None
    }

    /// What it assumed or skipped when it read its array, for a run to print as warnings.
    #[doc(hidden)]
    fn notes(&self) -> Vec<String> {
        Vec::new()
    }
}

/// An array of K blocks of columns, and who sends each of its integers.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Extension {
    pub(crate) array: Array,
    pub(crate) senders: BTreeMap<usize, NodeId>,
}

impl Extension {
    /// An extension in which each integer is split among the nodes whose blocks contain it.
    pub fn new(array: Array) -> Self {
        Self { array, senders: BTreeMap::new() }
    }

    /// Has `sender`, whose block must not contain `integer`, send that integer's terms whole.
    pub fn name_sender(&mut self, integer: usize, sender: NodeId) {
        self.senders.insert(integer, sender);
    }

    /// The array.
    pub fn array(&self) -> &Array {
        &self.array
    }

    /// Each integer that has a named sender, with that sender.
    pub fn senders(&self) -> impl Iterator<Item = (usize, NodeId)> {
        self.senders.iter().map(|(&integer, &sender)| (integer, sender))
    }
}

/// How the queries are drawn.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Policy {
    /// The paper's: each node draws its own choice and query.
    #[default]
    Independent,
    /// Node 1 draws one query for all, and equal symbols are sent once.
    Shared,
}
