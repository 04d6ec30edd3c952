//! A comparison as text, CSV and LaTeX.

use super::{ComparedArray, Comparison};
use crate::experiments::render::{columns, count, csv_text, exact_if_short, latex};
use pcdc_core::Fraction;

const HEADER: [&str; 8] = ["family", "K", "F", "Z", "S", "g", "Z/F", "S/F"];

/// A way to write a [`Comparison`].
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub enum TableFormat {
    /// Aligned columns. A count of more than nine digits is rounded.
    Text,
    /// Counts in full, and ratios as decimals, because a spreadsheet would take 1/3 for a date.
    Csv,
    /// A `tabular` that needs no package.
    Latex,
}

impl Comparison {
    /// Its table, as `pcdc pda compare` prints it.
    pub fn show(&self, format: TableFormat) -> String {
        let mut rows = vec![HEADER.map(String::from).to_vec()];
        match format {
            TableFormat::Text => {
                rows.extend(self.arrays.iter().map(row_for_people));
                columns(&rows)
            }
            TableFormat::Csv => {
                rows.extend(self.arrays.iter().map(row_for_programs));
                csv_text(&rows)
            }
            TableFormat::Latex => {
                let sizes = self.arrays.chunk_by(|a, b| a.columns == b.columns);
                let mut sections: Vec<Vec<_>> =
                    sizes.map(|arrays| arrays.iter().map(row_for_people).collect()).collect();
                if sections.iter().all(|rows| rows.len() == 1) {
                    sections = vec![sections.concat()];
                }
                let header = ["family", "$K$", "$F$", "$Z$", "$S$", "$g$", "$Z/F$", "$S/F$"];
                latex::numbers_table(&header, &sections)
            }
        }
    }
}

fn row_for_people(array: &ComparedArray) -> Vec<String> {
    let shape = &array.shape;
    let mut row = vec![array.name(), array.columns.to_string()];
    row.extend([shape.rows(), shape.stars(), &shape.integers()].map(count));
    row.extend([array.gain(), array.star_ratio(), array.rate()].iter().map(exact_if_short));
    row
}

fn row_for_programs(array: &ComparedArray) -> Vec<String> {
    let shape = &array.shape;
    let decimal = |ratio: Fraction| ratio.to_f64().value().to_string();
    let mut row = vec![array.name(), array.columns.to_string()];
    row.extend([shape.rows(), shape.stars(), &shape.integers()].map(ToString::to_string));
    row.extend([array.gain(), array.star_ratio(), array.rate()].map(decimal));
    row
}
