//! A PDA whose columns form a block for each node, and who sends each of its integers to whom.

use crate::{Error, Extension, NodeId, Pda, Policy, Result, limits};
use std::collections::BTreeMap;

/// A checked array of K blocks.
pub struct Blocks {
    pub pda: Pda,
    pub nodes: usize,
    /// The columns in a block.
    pub width: usize,
    pub policy: Policy,
    pub named_senders: BTreeMap<usize, NodeId>,
}

/// A cell as it enters a symbol.
#[derive(Clone, Copy)]
pub struct Slot {
    pub row: usize,
    /// The node in whose block the cell lies, and which wants its term.
    pub owner: NodeId,
    /// Its column within the owner's block.
    pub place: usize,
    /// Which part of the term goes into the symbol, from 0.
    pub part: usize,
}

/// What one sender sends for one integer.
pub struct Route {
    pub sender: NodeId,
    /// The integer that names it on the wire. See [`Blocks::carrier`].
    pub carrier: usize,
    /// The lowest integer that it serves.
    pub integer: usize,
    /// Into how many parts each term is cut.
    pub parts: usize,
    pub slots: Vec<Slot>,
    pub receivers: Vec<NodeId>,
}

impl Blocks {
    /// Checks A1 to A3, and that every symbol can be built from its sender's public rows.
    pub fn new(extension: Extension, nodes: usize, policy: Policy) -> Result<Self> {
        let Extension { array, senders } = extension;
        let columns = array.columns();
        if !(1..=limits::NODES).contains(&nodes) || !columns.is_multiple_of(nodes) {
            return Err(Error::invalid(format!(
                "{columns} columns do not form {nodes} equal blocks"
            )));
        }
        let pda = Pda::new(array)?;
        for (integer, sender) in &senders {
            if !(1..=pda.integers()).contains(integer) || sender.index() >= nodes {
                return Err(Error::invalid(format!(
                    "node {sender} is named to send integer {integer}, but there is no such node or integer"
                )));
            }
        }
        let blocks = Self { pda, nodes, width: columns / nodes, policy, named_senders: senders };
        for integer in 1..=blocks.pda.integers() {
            blocks.check(integer)?;
        }
        Ok(blocks)
    }

    fn check(&self, integer: usize) -> Result<()> {
        match (self.named_senders.get(&integer), &self.group(integer)[..]) {
            (Some(sender), group) if group.contains(sender) => {
                return Err(Error::invalid(format!(
                    "node {sender} is named to send integer {integer}, which is in its own block"
                )));
            }
            (None, [only]) => {
                return Err(Error::invalid(format!(
                    "integer {integer} is in the block of node {only} alone, so no other node can send it"
                ))
                .fix("use an outer array in which every integer appears more than once, or have the rule name a sender"));
            }
            _ => {}
        }
        for sender in self.senders(integer) {
            let is_secret = |&(row, _): &(usize, usize)| !self.is_public(sender, row);
            if let Some((row, column)) = self.cells_sent(sender, integer).find(is_secret) {
                return Err(Error::invalid(format!(
                    "node {sender} would send integer {integer} at (row {}, column {}), but that \
                     row is not starred across its whole block, so the symbol would betray its choice",
                    row + 1,
                    column + 1
                )));
            }
        }
        Ok(())
    }

    /// Whether `row` is starred across the node's whole block.
    pub fn is_public(&self, node: NodeId, row: usize) -> bool {
        self.integers_in(node, row).next().is_none()
    }

    pub fn integer_at(&self, row: usize, owner: NodeId, place: usize) -> Option<usize> {
        let cell = self.pda.get(row, owner.index() * self.width + place);
        cell.integer().map(|integer| integer as usize)
    }

    fn integers_in(&self, node: NodeId, row: usize) -> impl Iterator<Item = usize> {
        (0..self.width).filter_map(move |place| self.integer_at(row, node, place))
    }

    /// The integers in a node's block, each once and in order.
    pub fn integers_of(&self, node: NodeId) -> Vec<usize> {
        sorted_once((0..self.pda.rows()).flat_map(|row| self.integers_in(node, row)).collect())
    }

    /// The nodes whose blocks contain `integer`, in order.
    fn group(&self, integer: usize) -> Vec<NodeId> {
        self.pda.blocks(integer, self.width).into_iter().map(NodeId::from_index).collect()
    }

    /// The nodes that send a symbol for `integer`, in order.
    pub fn senders(&self, integer: usize) -> Vec<NodeId> {
        self.named_senders.get(&integer).map_or_else(|| self.group(integer), |&named| vec![named])
    }

    /// The cells of `integer` outside the block of `sender`: those whose terms it XORs.
    fn cells_sent(&self, sender: NodeId, integer: usize) -> impl Iterator<Item = (usize, usize)> {
        self.pda.places(integer).filter(move |(_, column)| column / self.width != sender.index())
    }

    /// The symbol of `sender` for `integer` alone.
    pub fn route(&self, sender: NodeId, integer: usize) -> Route {
        Route { carrier: self.carrier(sender, integer), ..self.unmerged_route(sender, integer) }
    }

    fn unmerged_route(&self, sender: NodeId, integer: usize) -> Route {
        let mut receivers = self.group(integer);
        // The sender's place in the group. A named sender has none, and sends whole terms.
        let rank = receivers.binary_search(&sender).ok();
        receivers.retain(|&node| node != sender);
        let slot = |(row, column): (usize, usize)| {
            let owner = NodeId::from_index(column / self.width);
            // The parts go to the owner's fellow members in node order.
            let part = rank.map_or(0, |rank| rank - usize::from(owner < sender));
            Slot { row, owner, place: column % self.width, part }
        };
        let slots = self.cells_sent(sender, integer).map(slot).collect();
        let parts = rank.map_or(1, |_| receivers.len());
        Route { sender, carrier: integer, integer, parts, slots, receivers }
    }

    /// Under the shared query a term depends only on its row and its place in a block, so symbols
    /// may be equal. They travel as one, under the integer whose first term lies furthest left.
    pub fn carrier(&self, sender: NodeId, integer: usize) -> usize {
        let terms = |integer| {
            self.cells_sent(sender, integer).map(|(row, column)| (row, column % self.width))
        };
        if self.policy != Policy::Shared {
            return integer;
        }
        let Some((row, place)) = terms(integer).next() else { return integer };
        let cuts = |integer| {
            let Route { parts, slots, .. } = self.unmerged_route(sender, integer);
            (parts, slots.into_iter().map(|slot| slot.part).collect::<Vec<_>>())
        };
        let is_equal = |&other: &usize| {
            other == integer
                || terms(other).eq(terms(integer))
                    && self.senders(other).contains(&sender)
                    && cuts(other) == cuts(integer)
        };
        let mut candidates =
            NodeId::all(self.nodes).filter_map(|node| self.integer_at(row, node, place));
        candidates.find(is_equal).unwrap_or(integer)
    }

    /// All that `sender` sends, by carrier, with equal symbols merged.
    pub fn routes(&self, sender: NodeId) -> Vec<Route> {
        let split = self.integers_of(sender).into_iter();
        let split = split.filter(|integer| !self.named_senders.contains_key(integer));
        let named = self.named_senders.iter().filter(|(_, named)| **named == sender);
        let mut routes: Vec<Route> = split
            .chain(named.map(|(&integer, _)| integer))
            .map(|integer| self.route(sender, integer))
            .collect();
        routes.sort_by_key(|route| (route.carrier, route.integer));
        routes.dedup_by(|later, first| {
            let is_equal = later.carrier == first.carrier;
            if is_equal {
                first.receivers.append(&mut later.receivers);
            }
            is_equal
        });
        for route in &mut routes {
            route.receivers = sorted_once(std::mem::take(&mut route.receivers));
        }
        routes
    }

    /// How many routes of each sender lead to `node`.
    pub fn routes_to(&self, node: NodeId) -> Vec<usize> {
        let mut carried = Vec::new();
        for integer in self.integers_of(node) {
            for sender in self.senders(integer).into_iter().filter(|&sender| sender != node) {
                carried.push((sender, self.carrier(sender, integer)));
            }
        }
        let mut counts = vec![0; self.nodes];
        for (sender, _) in sorted_once(carried) {
            counts[sender.index()] += 1;
        }
        counts
    }
}

fn sorted_once<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort_unstable();
    items.dedup();
    items
}
