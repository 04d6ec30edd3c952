//! Ways to make a PDA of others. Each says how many integers its result has.

use pcdc_builtin::atlas::Size;
use pcdc_core::{Array, Pda, Result};
use std::cmp::Reverse;
use std::hash::Hash;

fn from_labels<L: Hash + Eq>(
    rows: usize,
    columns: usize,
    label: impl FnMut(usize, usize) -> Option<L>,
) -> Result<Pda> {
    Pda::new(Array::from_labels(rows, columns, label)?)
}

/// The PDA in which no integer occurs twice: K(F − Z) integers.
pub fn all_different(size: Size) -> Result<Pda> {
    from_labels(size.rows, size.columns, |row, column| (row >= size.stars).then_some((row, column)))
}

/// Two PDAs with the same F and Z, side by side: S₁ + S₂ integers.
pub fn beside(left: &Pda, right: &Pda) -> Result<Pda> {
    from_labels(left.rows(), left.columns() + right.columns(), |row, column| {
        match column.checked_sub(left.columns()) {
            None => Some((0, left.get(row, column).integer()?)),
            Some(column) => Some((1, right.get(row, column).integer()?)),
        }
    })
}

/// Two PDAs with the same K, one above the other: S₁ + S₂ integers.
pub fn above(top: &Pda, bottom: &Pda) -> Result<Pda> {
    from_labels(top.rows() + bottom.rows(), top.columns(), |row, column| {
        match row.checked_sub(top.rows()) {
            None => Some((0, top.get(row, column).integer()?)),
            Some(row) => Some((1, bottom.get(row, column).integer()?)),
        }
    })
}

/// Two PDAs with the same F − Z along the diagonal, with stars elsewhere. They can share their
/// integers, so there are max(S₁, S₂).
pub fn diagonal(first: &Pda, second: &Pda) -> Result<Pda> {
    let rows = first.rows() + second.rows();
    from_labels(rows, first.columns() + second.columns(), |row, column| {
        match (row.checked_sub(first.rows()), column.checked_sub(first.columns())) {
            (None, None) => first.get(row, column).integer(),
            (Some(row), Some(column)) => second.get(row, column).integer(),
            _ => None,
        }
    })
}

/// The paper's Algorithm 1, with a copy of `inner` for each integer of `outer`: S₁·S₂ integers.
pub fn product(outer: &Pda, inner: &Pda) -> Result<Pda> {
    from_labels(outer.rows() * inner.rows(), outer.columns() * inner.columns(), |row, column| {
        let copy = outer.get(row / inner.rows(), column / inner.columns()).integer()?;
        Some((copy, inner.get(row % inner.rows(), column % inner.columns()).integer()?))
    })
}

/// The PDA in which rows and integers have changed places: at most F integers.
pub fn conjugate(pda: &Pda) -> Result<Pda> {
    let mut labels = vec![None; pda.integers() * pda.columns()];
    for integer in 1..=pda.integers() {
        for (row, column) in pda.places(integer) {
            labels[(integer - 1) * pda.columns() + column] = Some(row);
        }
    }
    from_labels(pda.integers(), pda.columns(), |row, column| labels[row * pda.columns() + column])
}

/// Whether [`trim`] can make an array of the size `to` from one of the size `from`.
pub fn can_trim(from: Size, to: Size) -> bool {
    let dropped_rows = from.rows.saturating_sub(to.rows);
    from.columns >= to.columns && from.filled() >= to.filled() + dropped_rows
}

/// Drops columns, drops or adds rows, and turns surplus cells into stars: at most S integers.
pub fn trim(pda: &Pda, size: Size) -> Result<Pda> {
    let mut labels = vec![vec![None; size.columns]; size.rows];
    let mut occurrences = vec![0; pda.integers() + 1];
    for (row, labels) in labels.iter_mut().enumerate().take(pda.rows()) {
        for (label, cell) in labels.iter_mut().zip(pda.row(row)) {
            *label = cell.integer().map(|integer| integer as usize);
            occurrences[label.unwrap_or(0)] += 1;
        }
    }
    for column in 0..size.columns {
        let cells = labels.iter().enumerate().filter_map(|(row, it)| Some((row, it[column]?)));
        let mut cells: Vec<(usize, usize)> = cells.collect();
        // The rarest integers go first, since they may then vanish altogether.
        cells.sort_by_key(|&(_, integer)| Reverse(occurrences[integer]));
        for &(row, integer) in &cells[size.filled()..] {
            labels[row][column] = None;
            occurrences[integer] -= 1;
        }
    }
    from_labels(size.rows, size.columns, |row, column| labels[row][column])
}
