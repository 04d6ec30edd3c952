//! The joint rule, after the virtual users of Wan et al.'s device-to-device private caching.
//!
//! Each node has a row block that is all stars in its own columns. In the other K − 1 blocks it
//! holds one inner array, whose integers that node sends. So it codes across receivers as well as
//! across functions.

use pcdc_core::{
    Array, Cell, Config, Extension, Loads, NodeId, Part, Pda, Policy, Result, Rule, Shape, fraction,
};

pub fn part() -> Part {
    let build =
        |config: &Config| Ok(Joint { nodes: config.nodes(), functions: config.functions() });
    Part::rule(
        "joint",
        "One inner array of (K−1)Q columns for each sender; takes no outer array",
        build,
    )
}

struct Joint {
    nodes: usize,
    functions: usize,
}

impl Rule for Joint {
    fn takes_outer(&self) -> bool {
        false
    }

    fn inner_columns(&self) -> Option<usize> {
        Some((self.nodes - 1) * self.functions)
    }

    fn extend(&self, _outer: Option<&Pda>, inner: &Pda) -> Result<Extension> {
        let array = Array::from_fn(
            self.nodes * inner.rows(),
            self.nodes * self.functions,
            |row, column| {
                let (sender, owner) = (row / inner.rows(), column / self.functions);
                if owner == sender {
                    return Cell::STAR;
                }
                let column = if owner > sender { column - self.functions } else { column };
                inner.get(row % inner.rows(), column).plus(sender * inner.integers())
            },
        )?;
        let mut extension = Extension::new(array);
        for index in 0..self.nodes * inner.integers() {
            extension.name_sender(index + 1, NodeId::from_index(index / inner.integers()));
        }
        Ok(extension)
    }

    fn loads(&self, _outer: Option<&Shape>, inner: &Shape, policy: Policy) -> Option<Loads> {
        let reach = inner.reach().filter(|_| policy == Policy::Independent)?;
        let batches = inner.rows() * self.nodes;
        let computation =
            fraction(inner.rows() + inner.stars() * (self.nodes - 1), inner.rows().clone());
        let per_batch = |symbols| fraction(symbols, batches.clone());
        let (communication, delivered) = (per_batch(inner.integers()), per_batch(reach.clone()));
        Some(Loads::new(batches, computation, communication, delivered))
    }
}
