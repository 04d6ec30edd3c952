//! What the job keeps of a key's rows: the rows themselves, or their aggregates.

use super::decimal::Decimal;
use super::output::Output;
use pcdc_core::{Error, Result};
use pcdc_text::position_of_any;

/// Gathers the rows of one key in a group. Between nodes, a group travels as the body of an entry.
pub trait Grouping: Send + Sync {
    /// Learns the names of a row's `columns`, and which of them is the key.
    fn prepare(&mut self, columns: &[String], key_column: usize) -> Result<()>;

    /// A group of no rows.
    fn new_group(&self) -> Group;

    fn add_row(&self, group: &mut Group, row: &Row<'_>) -> Result<()>;

    /// Appends `group` to `body`, as text that does not depend on the order of the table's columns.
    fn write_body(&self, group: &Group, body: &mut String);

    /// Adds the group that [`Grouping::write_body`] turned into `body`, perhaps on another node.
    fn add_body(&self, group: &mut Group, body: &str) -> Result<()>;

    /// Writes the result for one `key`, as JSON Lines.
    fn write_result(&self, key: &str, group: &Group, output: &mut Output<'_>) -> Result<()>;
}

/// What is known of one key so far. Each grouping fills one of the fields.
#[derive(Default)]
pub struct Group {
    /// The key's rows, as the lines of a body.
    pub rows: String,
    /// One for each aggregate.
    pub states: Vec<State>,
}

impl Group {
    /// Makes it a group of no rows again.
    pub fn clear(&mut self) {
        self.rows.clear();
        self.states.fill_with(State::default);
    }
}

/// What one aggregate has seen of one key.
#[derive(Clone, Default)]
pub struct State {
    /// How many cells were not missing. Only `count` and `mean` use it.
    pub count: u64,
    /// The sum, the least or the greatest of the numbers, if there were any.
    pub number: Option<Decimal>,
}

/// One row of a batch.
#[derive(Default)]
pub struct Row<'a> {
    /// Its cells, still escaped.
    cells: Vec<&'a str>,
}

impl<'a> Row<'a> {
    /// Makes it the row on the first line of `text`, and gives that line's length.
    #[inline]
    pub fn read(&mut self, text: &'a str) -> usize {
        self.cells.clear();
        let mut start = 0;
        loop {
            let rest = &text.as_bytes()[start..];
            let end = start + position_of_any([b'\t', b'\n'], rest).unwrap_or(rest.len());
            self.cells.push(&text[start..end]);
            if text.as_bytes().get(end) != Some(&b'\t') {
                return end;
            }
            start = end + 1;
        }
    }

    pub fn cell(&self, column: usize) -> Result<&'a str> {
        self.cells.get(column).copied().ok_or_else(short_row)
    }
}

fn short_row() -> Error {
    Error::failed("a row has fewer cells than the table has columns")
}

pub fn not_prepared() -> Error {
    Error::failed("the job has not been told the table's columns")
}

/// The error for a value that this job did not make, or made with other settings.
pub fn malformed() -> Error {
    Error::failed("a value does not fit this table's columns or aggregates")
        .fix("give all members the same [job], and tables with the same columns")
}
