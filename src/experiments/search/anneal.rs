//! Simulated annealing for a PDA with a fixed number of integers.
//!
//! Each column always has its F − Z filled cells, and A3 may be broken. A step takes out one cell,
//! mostly a faulty one, and puts it back into its column, at a row and with an integer that are the
//! more likely the fewer faults they cause.
//!
//! The best arrays often have a symmetry, and there are far fewer of those to look through. So an
//! annealer may require that turning the columns, rows and integers in cycles of some `order` leaves
//! the array as it is. A step then moves a whole orbit of cells.

use super::graph::{Graph, Triangle};
use pcdc_builtin::atlas::Size;
use pcdc_core::{Array, Pda};
use rand::Rng;
use rand_chacha::ChaCha8Rng;
use std::ops::Range;

/// The largest K + F + S. The graph takes twice the square of it in bytes.
pub const MAX_VERTICES: usize = 4096;
/// A step looks at this many cells for a faulty one. It then takes any, which may make room.
const TRIES_FOR_FAULTY_CELL: usize = 20;
/// A step ignores the places that cause this many more faults than the cell's old place.
const MAX_WORSENING: i32 = 2;
/// The weights of places are known up to this cost.
const MAX_COST: usize = 15;
/// The temperature falls, and the caller may stop the annealer, once in this many steps.
const STEPS_PER_STAGE: u64 = 256;
/// The temperature at the first and at the last step, from a random start.
const COOLING: Range<f64> = 0.35..0.2;
/// The same from a PDA, which is to be repaired and not melted.
const REPAIRING: Range<f64> = 0.25..0.18;

pub fn can_anneal(pda: &Pda) -> bool {
    pda.columns() + pda.rows() + pda.integers() <= MAX_VERTICES
}

pub struct Annealer {
    size: Size,
    /// The vertices of the rows. Those of the columns come before them.
    rows: Range<usize>,
    /// The vertices of the integers.
    integers: Range<usize>,
    graph: Graph,
    /// One cell of each orbit.
    cells: Vec<Triangle>,
    /// How many cells an orbit has. It is 1 if no symmetry is required.
    order: usize,
    /// The vertex that the symmetry turns each vertex into.
    images: Vec<usize>,
    temperatures: Range<f64>,
    random: ChaCha8Rng,
}

/// Space that each step uses afresh.
#[derive(Default)]
struct Choices {
    /// The integers that the column could take, each with its cost.
    integers: Vec<(usize, i32)>,
    /// The places for the cell, each with the sum of the weights so far.
    places: Vec<(Triangle, f64)>,
}

impl Annealer {
    fn empty(size: Size, integers: usize, temperatures: Range<f64>, random: ChaCha8Rng) -> Self {
        let rows = size.columns..size.columns + size.rows;
        let vertices = rows.end + integers;
        Self {
            size,
            integers: rows.end..vertices,
            rows,
            graph: Graph::new(vertices),
            cells: Vec::new(),
            order: 1,
            images: (0..vertices).collect(),
            temperatures,
            random,
        }
    }

    /// Starts from a random array with a symmetry of this `order`, which must divide K.
    pub fn at_random(size: Size, integers: usize, order: usize, random: ChaCha8Rng) -> Self {
        let mut annealer = Self::empty(size, integers, COOLING, random);
        annealer.order = order;
        annealer.form_cycles(0..size.columns);
        for mut vertices in [annealer.rows.clone(), annealer.integers.clone()] {
            // The vertices that fill no whole cycle stay in place, and sometimes one more cycle's do.
            if vertices.len() >= 2 * order && annealer.random.random_ratio(1, 4) {
                vertices.end -= order;
            }
            annealer.form_cycles(vertices);
        }
        for column in (0..size.columns).step_by(order) {
            for row in rand::seq::index::sample(&mut annealer.random, size.rows, size.filled()) {
                let integer = annealer.random.random_range(annealer.integers.clone());
                let cell = Triangle { column, row: annealer.rows.start + row, integer };
                annealer.add_orbit(cell);
                annealer.cells.push(cell);
            }
        }
        annealer
    }

    /// Starts from `pda` without one of its rarer integers, whose cells get others at random.
    pub fn with_one_integer_less(pda: &Pda, mut random: ChaCha8Rng) -> Self {
        let candidates = (0..4).map(|_| random.random_range(1..=pda.integers()));
        let dropped = candidates.min_by_key(|&integer| pda.places(integer).len());
        let mut annealer = Self::empty(Size::of(pda), pda.integers() - 1, REPAIRING, random);
        let mut vertices = annealer.integers.clone();
        for integer in 1..=pda.integers() {
            let kept = if Some(integer) == dropped { None } else { vertices.next() };
            for (row, column) in pda.places(integer) {
                let all = annealer.integers.clone();
                let integer = kept.unwrap_or_else(|| annealer.random.random_range(all));
                let cell = Triangle { column, row: annealer.rows.start + row, integer };
                annealer.graph.add(cell);
                annealer.cells.push(cell);
            }
        }
        annealer
    }

    fn form_cycles(&mut self, vertices: Range<usize>) {
        for cycle in self.images[vertices].chunks_exact_mut(self.order) {
            cycle.rotate_left(1);
        }
    }

    #[inline(always)]
    fn image(&self, cell: Triangle) -> Triangle {
        let Triangle { column, row, integer } = cell;
        Triangle {
            column: self.images[column],
            row: self.images[row],
            integer: self.images[integer],
        }
    }

    #[inline(always)]
    fn add_orbit(&mut self, mut cell: Triangle) {
        for _ in 0..self.order {
            self.graph.add(cell);
            cell = self.image(cell);
        }
    }

    #[inline(always)]
    fn remove_orbit(&mut self, mut cell: Triangle) {
        for _ in 0..self.order {
            self.graph.remove(cell);
            cell = self.image(cell);
        }
    }

    /// Cools over this many `steps`, but takes at most `allowed_steps` of them. If it finds a PDA, it
    /// gives that with the number of steps taken.
    pub fn run(
        mut self,
        steps: u64,
        allowed_steps: u64,
        should_stop: &dyn Fn() -> bool,
    ) -> Option<(Pda, u64)> {
        let mut choices = Choices::default();
        let mut taken = 0;
        while self.graph.faults > 0 {
            if taken >= allowed_steps.min(steps) || should_stop() {
                return None;
            }
            let Range { start, end } = self.temperatures;
            let temperature = start + (end - start) * taken as f64 / steps as f64;
            let count = STEPS_PER_STAGE.min(allowed_steps.min(steps) - taken);
            taken += run_stage(&mut self, temperature, count, &mut choices);
        }
        // An attempt that starts at a PDA counts as a step, so that a limit of steps can admit it.
        Some((self.to_pda(), taken.max(1)))
    }

    /// `weights[n]` is how much less likely a place is for causing n faults.
    #[inline(always)]
    fn step(&mut self, weights: &[f64; MAX_COST + 1], choices: &mut Choices) {
        let mut index = 0;
        for _ in 0..TRIES_FOR_FAULTY_CELL {
            index = self.random.random_range(0..self.cells.len());
            if self.graph.is_faulty(self.cells[index]) {
                break;
            }
        }
        let old = self.cells[index];
        let faults_before = self.graph.faults;
        self.remove_orbit(old);
        let old_cost = self.graph.cell_cost(old);
        let new = self.draw_place(old.column, old_cost + MAX_WORSENING, weights, choices);
        let expected_change = self.graph.cell_cost(new) - old_cost;
        self.add_orbit(new);

        // The costs leave out the faults among an orbit's own cells, so those are weighed now.
        let unexpected = (self.graph.faults - faults_before) / self.order as i32 - expected_change;
        if unexpected > 0 && self.random.random::<f64>() > weight(weights, unexpected) {
            self.remove_orbit(new);
            self.add_orbit(old);
        } else {
            self.cells[index] = new;
        }
    }

    /// A random cell for `column` among those that cost at most `max_cost`. There must be one.
    #[inline(always)]
    fn draw_place(
        &mut self,
        column: usize,
        max_cost: i32,
        weights: &[f64; MAX_COST + 1],
        choices: &mut Choices,
    ) -> Triangle {
        let Choices { integers, places } = choices;
        integers.clear();
        for integer in self.integers.clone() {
            let cost = self.graph.edge_cost(column, integer);
            if cost <= max_cost {
                integers.push((integer, cost));
            }
        }
        places.clear();
        let mut total_weight = 0.0;
        for row in self.rows.clone() {
            if self.graph.has_edge(column, row) {
                continue;
            }
            let row_cost = self.graph.edge_cost(column, row);
            for &(integer, integer_cost) in integers.iter() {
                if row_cost + integer_cost > max_cost {
                    continue;
                }
                let cost = row_cost + integer_cost + self.graph.edge_cost(row, integer);
                if cost <= max_cost {
                    total_weight += weight(weights, cost);
                    places.push((Triangle { column, row, integer }, total_weight));
                }
            }
        }
        let drawn = self.random.random::<f64>() * total_weight;
        let index = places.partition_point(|&(_, weight_so_far)| weight_so_far < drawn);
        places[index.min(places.len() - 1)].0
    }

    fn to_pda(&self) -> Pda {
        let Size { columns, rows, .. } = self.size;
        let mut labels = vec![None; rows * columns];
        for &first in &self.cells {
            let mut cell = first;
            for _ in 0..self.order {
                labels[(cell.row - self.rows.start) * columns + cell.column] = Some(cell.integer);
                cell = self.image(cell);
            }
        }
        let array = Array::from_labels(rows, columns, |row, column| labels[row * columns + column]);
        array.and_then(Pda::new).expect("an array with no faults is a PDA")
    }
}

#[inline(always)]
fn weight(weights: &[f64; MAX_COST + 1], cost: i32) -> f64 {
    weights[(cost as usize).min(MAX_COST)]
}

/// Takes `steps` at one temperature, or fewer if they give a PDA, and says how many it took.
#[multiversion::multiversion(targets("x86_64+popcnt"))]
fn run_stage(annealer: &mut Annealer, temperature: f64, steps: u64, choices: &mut Choices) -> u64 {
    let weights = std::array::from_fn(|cost| (-(cost as f64) / temperature).exp());
    for step in 1..=steps {
        annealer.step(&weights, choices);
        if annealer.graph.faults == 0 {
            return step;
        }
    }
    steps
}

/// Relabels cells so that the integers occur about equally often, as far as A3 allows. That lowers
/// the load of an outer array, which cannot have an integer that occurs once.
pub fn even_out(pda: Pda) -> Pda {
    if !can_anneal(&pda) {
        return pda;
    }
    let no_draws = rand::SeedableRng::seed_from_u64(0);
    let mut annealer = Annealer::empty(Size::of(&pda), pda.integers(), REPAIRING, no_draws);
    let Annealer { rows, integers, graph, cells, .. } = &mut annealer;
    let mut occurrences = vec![0; integers.end];
    for (number, integer) in (1..).zip(integers.clone()) {
        for (row, column) in pda.places(number) {
            let cell = Triangle { column, row: rows.start + row, integer };
            graph.add(cell);
            cells.push(cell);
            occurrences[integer] += 1;
        }
    }

    let mut has_changed = true;
    while has_changed {
        has_changed = false;
        for cell in cells.iter_mut() {
            graph.remove(*cell);
            occurrences[cell.integer] -= 1;
            for integer in integers.clone() {
                let relabelled = Triangle { integer, ..*cell };
                let is_rarer = occurrences[integer] < occurrences[cell.integer];
                if is_rarer && graph.cell_cost(relabelled) == 0 {
                    *cell = relabelled;
                    has_changed = true;
                }
            }
            graph.add(*cell);
            occurrences[cell.integer] += 1;
        }
    }
    annealer.to_pda()
}
