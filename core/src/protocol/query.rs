//! A node's secret choice, and the public query that hides its task.

use crate::{BatchId, Error, FunctionId, Result};
use serde::{Deserialize, Serialize};

/// A source of uniform random numbers.
pub trait Draws: Send {
    /// A number in `0..bound`.
    fn below(&mut self, bound: usize) -> usize;
}

/// a_k: the column of its block that a node stands for. It is secret, so it cannot be printed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Choice(usize);

impl Choice {
    /// A uniform choice among `width` columns.
    pub fn draw(width: usize, draws: &mut dyn Draws) -> Self {
        Self(draws.below(width))
    }

    /// Its place in the block, from 0.
    pub fn index(self) -> usize {
        self.0
    }
}

/// y_k: the function that each column of a node's block asks for.
#[derive(Clone, PartialEq, Eq, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Query(Vec<FunctionId>);

impl Query {
    /// Checks that `entries` are `width` distinct ones of the Q `functions`.
    pub fn new(entries: Vec<FunctionId>, width: usize, functions: usize) -> Result<Self> {
        let mut unused = vec![true; functions];
        let distinct =
            entries.iter().all(|entry| unused.get_mut(entry.index()).is_some_and(std::mem::take));
        match distinct && entries.len() == width {
            true => Ok(Self(entries)),
            false => Err(Error::invalid(format!("a query is not {width} distinct functions"))
                .fix(format!("give each number from 1 to {functions} once"))),
        }
    }

    /// A uniform permutation of the functions.
    pub fn draw(functions: usize, draws: &mut dyn Draws) -> Self {
        Self(shuffled(FunctionId::all(functions).collect(), draws))
    }

    /// A uniform permutation of the functions among those that have `task` at `choice`.
    pub fn hiding(
        task: FunctionId,
        choice: Choice,
        functions: usize,
        draws: &mut dyn Draws,
    ) -> Self {
        let mut entries =
            shuffled(FunctionId::all(functions).filter(|&other| other != task).collect(), draws);
        entries.insert(choice.0, task);
        Self(entries)
    }

    /// The query of a scheme that is not private: the task itself.
    pub fn revealing(task: FunctionId) -> Self {
        Self(vec![task])
    }

    /// The choice with which this query serves `task`.
    pub fn choice_for(&self, task: FunctionId) -> Option<Choice> {
        self.0.iter().position(|&entry| entry == task).map(Choice)
    }

    /// The function of each column.
    pub fn entries(&self) -> &[FunctionId] {
        &self.0
    }
}

/// Fisher and Yates's shuffle, on [`Draws`] so that an audit can walk through every outcome.
fn shuffled(mut entries: Vec<FunctionId>, draws: &mut dyn Draws) -> Vec<FunctionId> {
    for last in (1..entries.len()).rev() {
        entries.swap(last, draws.below(last + 1));
    }
    entries
}

/// Every node's query: the function of each column of the whole array.
pub struct Queries(Vec<FunctionId>);

impl Queries {
    /// Joins the queries of nodes 1 to K.
    pub fn new<'a>(queries: impl IntoIterator<Item = &'a Query>) -> Self {
        Self(queries.into_iter().flat_map(Query::entries).copied().collect())
    }

    pub(super) fn function(&self, column: usize) -> FunctionId {
        self.0[column]
    }
}

/// v(q, f): the intermediate value of one function on one batch.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub struct Term {
    /// q.
    pub function: FunctionId,
    /// f.
    pub batch: BatchId,
}
