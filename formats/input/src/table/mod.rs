//! Tidies a table: rewrites it as one row a line, so that it can be cut like any text.
//!
//! A line break inside quotes makes it impossible to do that from the middle. So every node reads a
//! table whole, unless an index has noted places between its rows. Each row stays on the line where
//! it began, which keeps line numbers true.
//!
//! Read [`tidy`](tidy()) first. It finds the `heading` in the `first_rows`, chooses the `columns`,
//! and cuts the text into `blocks` by its `syntax`. For each block, on all cores, it gives the
//! `writer` the `rows` that the `checker` accepts, or the objects of `json_lines`. An `observer`
//! watches those rows go by, for `numbers` and `totals`.
//! `pieces` tidies only some rows again, by an index.

mod blocks;
mod checker;
mod columns;
mod first_rows;
mod heading;
mod json_lines;
mod numbers;
mod observer;
mod pieces;
mod rows;
mod spec;
mod syntax;
#[cfg(test)]
mod tests;
mod tidy;
mod totals;
mod writer;

pub use columns::Header;
pub use first_rows::DELIMITERS;
pub use numbers::{Rewriting, is_number};
pub use pieces::resume;
pub use spec::{Column, HeaderLine, TableSpec, Wanted};
pub use tidy::{EarlierTables, Layout, tidy};
