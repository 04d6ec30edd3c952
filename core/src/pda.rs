//! The placement delivery array: an [`Array`] that meets conditions A1 to A3.

use crate::{Array, Error, Result, Shape};
use std::collections::BTreeMap;
use std::ops::Deref;

/// A checked placement delivery array. It dereferences to its [`Array`].
///
/// - A1: every column has the same number of stars.
/// - A2: the integers are 1 to S, with none left out.
/// - A3: equal integers lie in distinct rows and columns, with stars at the other two corners.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Pda {
    array: Array,
    stars: usize,
    /// The cells of integer `s` are `places[starts[s - 1]..starts[s]]`, as (row, column).
    starts: Vec<u32>,
    places: Vec<(u32, u32)>,
}

impl Pda {
    /// Checks `array`. An error names the condition and the cells that break it.
    pub fn new(array: Array) -> Result<Self> {
        Self::with_names(array, &|integer| integer.to_string())
    }

    /// [`Pda::new`], whose errors call each integer by `name`, as the array's author wrote it.
    pub fn with_names(array: Array, name: &dyn Fn(usize) -> String) -> Result<Self> {
        let stars = stars_in_each_column(&array)?;
        let mut next = first_place_of_each_integer(&array, name)?;
        let starts = next.clone();
        let mut places = vec![(0, 0); (array.rows() - stars) * array.columns()];
        for row in 0..array.rows() {
            for (column, cell) in array.row(row).iter().enumerate() {
                if let Some(integer) = cell.integer() {
                    let place = &mut next[integer as usize - 1];
                    places[*place as usize] = (row as u32, column as u32);
                    *place += 1;
                }
            }
        }
        let pda = Self { array, stars, starts, places };
        for integer in 1..=pda.integers() {
            pda.check_corners(integer, name)?;
        }
        Ok(pda)
    }

    /// Z, the number of stars in each column.
    pub fn stars(&self) -> usize {
        self.stars
    }

    /// S, the number of distinct integers.
    pub fn integers(&self) -> usize {
        self.starts.len() - 1
    }

    /// The (row, column) of each cell that holds `integer`, which is in `1..=S`, from the top.
    pub fn places(&self, integer: usize) -> impl ExactSizeIterator<Item = (usize, usize)> + Clone {
        let range = self.starts[integer - 1] as usize..self.starts[integer] as usize;
        self.places[range].iter().map(|&(row, column)| (row as usize, column as usize))
    }

    /// Its numbers of rows and of stars, and how many of its integers occur how often.
    pub fn shape(&self) -> Shape {
        let mut counts = BTreeMap::<usize, usize>::new();
        for integer in 1..=self.integers() {
            *counts.entry(self.places(integer).len()).or_default() += 1;
        }
        let mut shape = Shape::new(self.rows(), self.stars);
        for (times, count) in counts {
            shape = shape.with_integers(count, times);
        }
        shape
    }

    /// The number of blocks of `width` columns that contain an integer, summed over all integers.
    /// This counts what [`Family::reach`](crate::Family::reach) predicts.
    pub fn reach(&self, width: usize) -> usize {
        (1..=self.integers()).map(|integer| self.blocks(integer, width).len()).sum()
    }

    /// The blocks of `width` columns that contain `integer`, in order.
    pub(crate) fn blocks(&self, integer: usize, width: usize) -> Vec<usize> {
        let mut blocks: Vec<usize> =
            self.places(integer).map(|(_, column)| column / width).collect();
        blocks.sort_unstable();
        blocks.dedup();
        blocks
    }

    /// Checks A3 for one integer.
    fn check_corners(&self, integer: usize, name: &dyn Fn(usize) -> String) -> Result<()> {
        let cell =
            |(row, column): (usize, usize)| format!("(row {}, column {})", row + 1, column + 1);
        for first in self.places(integer) {
            for second in self.places(integer).filter(|&second| second != first) {
                let corner = (first.0, second.1);
                if self.get(corner.0, corner.1).is_star() {
                    continue;
                }
                let fault = match (first.0 == second.0, first.1 == second.1) {
                    (true, _) => "which share a row".to_owned(),
                    (_, true) => "which share a column".to_owned(),
                    _ => format!("so {} must be a star", cell(corner)),
                };
                let places = format!("{} and {}", cell(first), cell(second));
                return Err(broken("A3", format!("{} is at {places}, {fault}", name(integer))));
            }
        }
        Ok(())
    }
}

impl Deref for Pda {
    type Target = Array;

    fn deref(&self) -> &Array {
        &self.array
    }
}

fn broken(condition: &str, detail: String) -> Error {
    Error::invalid(format!("the array is not a PDA: it breaks {condition}: {detail}"))
}

fn stars_in_each_column(array: &Array) -> Result<usize> {
    let mut stars = vec![0; array.columns()];
    for row in array.cells().chunks(array.columns()) {
        for (count, cell) in stars.iter_mut().zip(row) {
            *count += usize::from(cell.is_star());
        }
    }
    match stars.iter().position(|&count| count != stars[0]) {
        None => Ok(stars[0]),
        Some(odd) => Err(broken(
            "A1",
            format!("column 1 has {} stars, but column {} has {}", stars[0], odd + 1, stars[odd]),
        )),
    }
}

/// Where each integer's cells begin in a list of them sorted by integer, then that list's length.
fn first_place_of_each_integer(array: &Array, name: &dyn Fn(usize) -> String) -> Result<Vec<u32>> {
    let integers = || array.cells().iter().filter_map(|cell| cell.integer());
    let largest = integers().max().unwrap_or(0) as usize;
    // With more integers than cells, one of the first is missing: no need to count the rest.
    let mut starts = vec![0u32; largest.min(array.cells().len()) + 1];
    for integer in integers() {
        if let Some(count) = starts.get_mut(integer as usize) {
            *count += 1;
        }
    }
    for integer in 1..starts.len() {
        if starts[integer] == 0 {
            let largest = name(largest);
            let missing = name(integer);
            return Err(broken("A2", format!("it has the integer {largest}, but no {missing}")));
        }
        starts[integer] += starts[integer - 1];
    }
    Ok(starts)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_broken_condition_is_named_with_its_cells() {
        let cases: [(&[&[u32]], &str); 6] = [
            (&[&[0, 1], &[0, 0]], "A1: column 1 has 2 stars, but column 2 has 1"),
            (&[&[0, 3], &[1, 0]], "A2: it has the integer 3, but no 2"),
            (&[&[1, u32::MAX]], "A2: it has the integer 4294967295, but no 2"),
            (&[&[1, 1]], "A3: 1 is at (row 1, column 1) and (row 1, column 2), which share a row"),
            (&[&[1], &[1]], "(row 2, column 1), which share a column"),
            (&[&[1, 2], &[3, 1]], "(row 2, column 2), so (row 1, column 2) must be a star"),
        ];
        for (rows, expected) in cases {
            let error = Pda::new(Array::from_rows(rows).unwrap()).unwrap_err();
            assert!(error.cause().contains(expected), "{error}");
        }
    }
}
