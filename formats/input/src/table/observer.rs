//! Learns from a table's rows of data what only a pass over all of them can show.

use super::columns::Selection;
use super::heading::Heading;
use super::numbers::Evidence;
use super::totals::TotalsWatch;
use super::writer::DataRow;
use crate::notes::Notes;
use pcdc_core::Result;
use std::collections::BTreeSet;

const SPACED_KEY_WARNING: &str =
    "a key begins or ends with a space in {}, and a task must have that space too";

/// Each block of a table has a clone of its own, and those are joined in the blocks' order.
#[derive(Clone)]
pub struct Observer<'a> {
    places: &'a NumberPlaces,
    pub evidence: Evidence,
    totals: TotalsWatch,
    first_line_with_spaced_key: Option<u64>,
}

/// The places whose cells may show the file's decimal mark. JSON has only the decimal point.
#[derive(Default)]
pub struct NumberPlaces {
    /// Of the columns that the job reads as numbers.
    used: Vec<usize>,
    /// Of all other columns.
    unused: Vec<usize>,
}

impl NumberPlaces {
    pub fn new(heading: &Heading, selection: &Selection) -> Self {
        let mut places = Self::default();
        places.used.extend(selection.order.iter().filter(|&&place| selection.is_number(place)));
        if heading.is_json || places.used.is_empty() {
            return Self::default();
        }
        let used = BTreeSet::from_iter(&places.used);
        places.unused = (0..heading.names.len()).filter(|place| !used.contains(place)).collect();
        places
    }
}

impl<'a> Observer<'a> {
    pub fn new(places: &'a NumberPlaces, selection: &Selection) -> Self {
        Self {
            places,
            evidence: Evidence::default(),
            totals: TotalsWatch::new(selection),
            first_line_with_spaced_key: None,
        }
    }

    pub fn observe(&mut self, row: &DataRow<'_>) {
        let &DataRow { line, first_cell, cells, has_spaced_key, .. } = row;
        if has_spaced_key {
            self.first_line_with_spaced_key.get_or_insert(line);
        }
        for &place in &self.places.used {
            self.evidence.observe(&cells[place], line);
        }
        if !self.evidence.is_decided() {
            for cell in self.places.unused.iter().filter_map(|&place| cells.get(place)) {
                self.evidence.observe_unused(cell, line);
            }
        }
        self.totals.observe(first_cell, cells, line);
    }

    /// Adds what was seen in the rows that come next.
    pub fn join(&mut self, next: Self) -> Result<()> {
        self.first_line_with_spaced_key =
            self.first_line_with_spaced_key.or(next.first_line_with_spaced_key);
        self.totals.join(next.totals);
        self.evidence.join(next.evidence)
    }

    pub fn add_warnings(&self, file: &str, notes: &mut Notes) {
        if let Some(line) = self.first_line_with_spaced_key {
            notes.add(SPACED_KEY_WARNING, format!("{file} (line {line})"));
        }
        self.totals.add_warning(file, notes);
    }
}
