//! The paper's Algorithm 1: each star of the outer array becomes a block of stars, and each
//! integer s a copy of the inner array with (s − 1)·S₂ added.

use pcdc_core::{
    Array, Cell, Config, Error, Extension, Fraction, Loads, Natural, Part, Pda, Policy, Result,
    Rule, Shape, fraction,
};

pub fn part() -> Part {
    let build = |config: &Config| Ok(Algorithm1 { nodes: config.nodes() });
    Part::rule(
        "algorithm1",
        "The paper's Algorithm 1: a copy of the inner array for each outer integer",
        build,
    )
}

struct Algorithm1 {
    nodes: usize,
}

impl Rule for Algorithm1 {
    fn extend(&self, outer: Option<&Pda>, inner: &Pda) -> Result<Extension> {
        let outer = outer.ok_or_else(|| Error::invalid("Algorithm 1 needs an outer array"))?;
        let (height, width) = (inner.rows(), inner.columns());
        let mut array = Array::stars(outer.rows() * height, outer.columns() * width)?;
        for integer in 1..=outer.integers() {
            let offset = (integer - 1) * inner.integers();
            for (row, node) in outer.places(integer) {
                for (index, cell) in
                    inner.cells().iter().enumerate().filter(|(_, cell)| **cell != Cell::STAR)
                {
                    array.set(
                        row * height + index / width,
                        node * width + index % width,
                        cell.plus(offset),
                    );
                }
            }
        }
        Ok(Extension::new(array))
    }

    /// Theorem 1.
    fn loads(&self, outer: Option<&Shape>, inner: &Shape, policy: Policy) -> Option<Loads> {
        let outer = outer.filter(|outer| outer.multiplicities().all(|(_, g)| g > 1))?;
        let batches = outer.rows() * inner.rows();
        let stars = outer.stars() * inner.rows() + (outer.rows() - outer.stars()) * inner.stars();
        let per_outer_value = fraction(inner.integers(), &batches * self.nodes);
        let delivered: Natural = outer.multiplicities().map(|(count, g)| count * g).sum();
        let sent = match policy {
            Policy::Independent => outer
                .multiplicities()
                .fold(Fraction::ZERO, |sum, (count, g)| sum + fraction(count * g, g - 1)),
            // A node with one public row block sends the same symbols to each of its partners.
            Policy::Shared
                if outer.stars().is_one() && outer.multiplicities().map(|(_, g)| g).eq([2]) =>
            {
                Fraction::from(self.nodes)
            }
            _ => return None,
        };
        let computation = fraction(stars * self.nodes, batches.clone());
        Some(Loads::new(batches, computation, sent * &per_outer_value, per_outer_value * delivered))
    }
}
