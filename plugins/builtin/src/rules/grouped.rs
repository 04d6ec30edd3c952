//! The grouped rule, which is the hierarchical design that the paper proposes as future work.
//!
//! The nodes form groups of g in a row. Each group has a block of rows that is all stars for its
//! members. Every other node has a copy of the inner array there, with fresh integers, and the
//! members take turns to send them.

use itertools::Itertools;
use pcdc_core::{
    Array, Cell, Config, Error, Extension, Fraction, Key, Loads, NodeId, Part, Pda, Policy, Result,
    Rule, Shape, fraction,
};

pub fn part() -> Part {
    let help = "Hierarchical: groups of nodes share their public batches; takes no outer array";
    let settings = |base: &Config, _| {
        group_sizes(base.nodes()).map(|size| base.clone().with("size", size)).collect()
    };
    Part::rule("grouped", help, Grouped::new)
        .key(Key::integer("size", "the nodes in a group: a divisor of K, below K"))
        .settings(settings)
}

fn group_sizes(nodes: usize) -> impl Iterator<Item = usize> {
    (1..nodes).filter(move |&size| nodes.is_multiple_of(size))
}

struct Grouped {
    nodes: usize,
    /// g.
    size: usize,
}

impl Grouped {
    fn new(config: &Config) -> Result<Self> {
        let nodes = config.nodes();
        let size: usize = config.get("size")?;
        if !group_sizes(nodes).contains(&size) {
            let cause = format!("size = {size} does not cut {nodes} nodes into two or more groups");
            let fix = format!("choose size from {}", group_sizes(nodes).join(", "));
            return Err(Error::invalid(cause).fix(fix).at_key("size"));
        }
        Ok(Self { nodes, size })
    }

    fn groups(&self) -> usize {
        self.nodes / self.size
    }

    /// Numbers the copies of the inner array: by group, and then by the node outside that group.
    fn copy_number(&self, group: usize, node: usize) -> usize {
        let place_among_others = if node / self.size > group { node - self.size } else { node };
        group * (self.nodes - self.size) + place_among_others
    }
}

impl Rule for Grouped {
    fn takes_outer(&self) -> bool {
        false
    }

    fn extend(&self, _outer: Option<&Pda>, inner: &Pda) -> Result<Extension> {
        let cell = |row: usize, column: usize| {
            let group = row / inner.rows();
            let node = column / inner.columns();
            if node / self.size == group {
                return Cell::STAR;
            }
            let offset = self.copy_number(group, node) * inner.integers();
            inner.get(row % inner.rows(), column % inner.columns()).plus(offset)
        };
        let rows = self.groups() * inner.rows();
        let mut extension =
            Extension::new(Array::from_fn(rows, self.nodes * inner.columns(), cell)?);

        // The sender depends on the inner integer alone, so the shared query can merge the copies.
        let copies_per_group = self.nodes - self.size;
        for copy in 0..self.groups() * copies_per_group {
            let first_member = copy / copies_per_group * self.size;
            for integer in 1..=inner.integers() {
                let sender = NodeId::from_index(first_member + integer % self.size);
                extension.name_sender(copy * inner.integers() + integer, sender);
            }
        }
        Ok(extension)
    }

    fn loads(&self, _outer: Option<&Shape>, inner: &Shape, policy: Policy) -> Option<Loads> {
        let others = self.nodes - self.size;
        let batches = inner.rows() * self.groups();
        let computation =
            Fraction::from(self.size) + fraction(inner.stars() * others, inner.rows().clone());
        let load_of_one_copy = fraction(inner.integers(), inner.rows() * self.nodes);
        let delivered = &load_of_one_copy * Fraction::from(others);
        let communication = match policy {
            Policy::Independent => delivered.clone(),
            Policy::Shared => load_of_one_copy,
            _ => return None,
        };
        Some(Loads::new(batches, computation, communication, delivered))
    }
}
