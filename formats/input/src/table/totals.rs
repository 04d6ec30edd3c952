//! Warns of a row of totals, which a job would take for data. The row is still read.

use super::columns::Selection;
use crate::notes::Notes;
use pcdc_text::is_one_of;
use std::borrow::Cow;

const TOTALS_WARNING: &str =
    "what looks like a row of totals was read as data in {}; remove the row if it is none";

/// What spreadsheets and people write in a row of totals.
const TOTAL_WORDS: &[&str] = &[
    "total",
    "totals",
    "subtotal",
    "sum",
    "gesamt",
    "summe",
    "gesamtergebnis",
    "totaal",
    "totale",
    "somme",
    "suma",
    "итого",
    "Итого",
    "合计",
    "总计",
    "合計",
];
/// These words are also ordinary values, so they count only in a last row that is the first to have one.
const SUMMARY_WORDS: &[&str] = &["all", "mean", "average", "avg", "median", "overall"];
/// With fewer rows above it, or fewer columns, a row may equal the sums by chance.
const MIN_ROWS_ABOVE: u64 = 3;
const MIN_SUMMED_COLUMNS: usize = 2;

/// Watches the rows of one table go by.
#[derive(Clone)]
pub struct TotalsWatch {
    /// One for each column that the job gets, except the one that it names. There are none if
    /// they would be too few to show a row of sums.
    columns: Vec<ColumnSum>,
    rows: u64,
    last_line: u64,
    first_line_with_total_word: Option<u64>,
    first_line_with_summary_word: Option<u64>,
}

#[derive(Clone)]
struct ColumnSum {
    place: usize,
    /// The sum of the numbers above the latest row.
    above: f64,
    /// How many of those are not zero.
    terms: u64,
    /// The latest row's number, or 0 if its cell is none.
    latest: f64,
}

impl ColumnSum {
    fn push(&mut self, number: f64) {
        self.above += self.latest;
        self.terms += u64::from(self.latest != 0.0);
        self.latest = number;
    }
}

impl TotalsWatch {
    pub fn new(selection: &Selection) -> Self {
        let places = selection.order.iter().filter(|&&place| place != selection.label);
        let mut columns: Vec<_> =
            places.map(|&place| ColumnSum { place, above: 0.0, terms: 0, latest: 0.0 }).collect();
        if columns.len() < MIN_SUMMED_COLUMNS {
            columns.clear();
        }
        Self {
            columns,
            rows: 0,
            last_line: 0,
            first_line_with_total_word: None,
            first_line_with_summary_word: None,
        }
    }

    /// `cells` are under the header's cells. `first_cell` is the row's first cell that is not empty,
    /// which may be a row's name that the header lacks.
    pub fn observe(&mut self, first_cell: &str, cells: &[Cow<'_, str>], line: u64) {
        self.rows += 1;
        self.last_line = line;
        for column in &mut self.columns {
            column.push(cells[column.place].parse().unwrap_or(0.0));
        }
        // A row's number or date may come before the word.
        let first_word = cells.iter().find(|cell| cell.starts_with(char::is_alphabetic));
        for cell in [first_cell, first_word.map_or("", |cell| cell)] {
            // Most cells are ruled out at once: none of the words ends in a digit.
            if cell.as_bytes().last().is_none_or(u8::is_ascii_digit) {
                continue;
            }
            let cell = cell.trim_end_matches([':', '.']);
            // Excel writes `Grand Total`, and `East Total` for a group.
            let ending = cell.as_bytes().last_chunk::<6>();
            let ends_in_total = ending.is_some_and(|it| it.eq_ignore_ascii_case(b" total"));
            if is_one_of(cell, TOTAL_WORDS) || ends_in_total {
                self.first_line_with_total_word.get_or_insert(line);
            } else if is_one_of(cell, SUMMARY_WORDS) {
                self.first_line_with_summary_word.get_or_insert(line);
            }
        }
    }

    /// Adds what was seen in the rows that come next.
    pub fn join(&mut self, next: Self) {
        if next.rows == 0 {
            return;
        }
        self.rows += next.rows;
        self.last_line = next.last_line;
        for (column, next) in self.columns.iter_mut().zip(next.columns) {
            column.push(next.latest);
            column.above += next.above;
            column.terms += next.terms;
        }
        self.first_line_with_total_word =
            self.first_line_with_total_word.or(next.first_line_with_total_word);
        self.first_line_with_summary_word =
            self.first_line_with_summary_word.or(next.first_line_with_summary_word);
    }

    pub fn add_warning(&self, file: &str, notes: &mut Notes) {
        let mut line = self.first_line_with_total_word;
        if self.first_line_with_summary_word == Some(self.last_line) || self.last_row_has_sums() {
            line.get_or_insert(self.last_line);
        }
        if let Some(line) = line {
            notes.add(TOTALS_WARNING, format!("{file} (line {line})"));
        }
    }

    /// Whether each number in the last row is the sum of its column.
    fn last_row_has_sums(&self) -> bool {
        let mut summed_columns = 0;
        for column in self.columns.iter().filter(|column| column.latest != 0.0) {
            let is_sum = (column.latest - column.above).abs() <= 1e-6 * column.latest.abs();
            if !is_sum {
                return false;
            }
            summed_columns += usize::from(column.terms > 1);
        }
        self.rows > MIN_ROWS_ABOVE && summed_columns >= MIN_SUMMED_COLUMNS
    }
}
