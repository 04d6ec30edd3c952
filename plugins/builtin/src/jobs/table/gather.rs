//! Gathers a batch's rows by their keys.
//!
//! A hash table is fastest while it fits in the CPU's cache, and far slower than sorting once it
//! does not. So only the first keys get a group in a hash table. The rows of all later keys are
//! sorted, and those keys are then gathered one at a time, in a single group that is reused.

use super::grouping::{Group, Grouping, Row};
use pcdc_core::Result;
use pcdc_text::unescape_cell;
use std::borrow::Cow;
use std::hint::black_box;

const MOST_HASHED_KEYS: usize = 8192;
/// How many of the sorted rows are fetched into the cache together.
const FETCHED_ROWS: usize = 64;

/// The rows of a batch, one on each line.
pub struct Gatherer<'a> {
    pub text: &'a str,
    pub key_column: usize,
    pub grouping: &'a dyn Grouping,
}

/// Stands for a row while the rows are sorted.
struct RowPointer {
    /// The first 16 bytes of its key, filled up with zeros. Most keys differ in those.
    prefix: [u8; 16],
    offset: usize,
}

impl RowPointer {
    fn new(key: &str, offset: usize) -> Self {
        let mut prefix = [0; 16];
        let length = key.len().min(prefix.len());
        prefix[..length].copy_from_slice(&key.as_bytes()[..length]);
        Self { prefix, offset }
    }
}

impl<'a> Gatherer<'a> {
    /// Calls `visit` with each key and its group, in the keys' byte order. An error is that of the
    /// first bad row.
    pub fn visit_groups(&self, visit: impl FnMut(&str, &Group)) -> Result<()> {
        self.gather(visit).or_else(|error| self.check_rows_in_order().and(Err(error)))
    }

    fn gather(&self, mut visit: impl FnMut(&str, &Group)) -> Result<()> {
        let mut hashed = foldhash::HashMap::<Cow<'a, str>, Group>::default();
        // Of a key that is hashed, this has only the first row.
        let mut pointers = Vec::new();
        self.for_each_row(|row, offset| {
            let key = self.key_of(row)?;
            if let Some(group) = hashed.get_mut(&key) {
                return self.grouping.add_row(group, row);
            }
            pointers.push(RowPointer::new(&key, offset));
            if hashed.len() < MOST_HASHED_KEYS {
                let group = hashed.entry(key).or_insert(self.grouping.new_group());
                self.grouping.add_row(group, row)?;
            }
            Ok(())
        })?;
        pointers.sort_unstable_by_key(|pointer| u128::from_be_bytes(pointer.prefix));

        let mut group = self.grouping.new_group();
        let mut row = Row::default();
        let mut keyed = Vec::new();
        let mut done = 0;
        let mut fetched = 0;
        for alike in pointers.chunk_by(|left, right| left.prefix == right.prefix) {
            done += alike.len();
            if done > fetched {
                let end = pointers.len().min(done + FETCHED_ROWS);
                self.fetch(&pointers[fetched..end]);
                fetched = end;
            }
            keyed.clear();
            for pointer in alike {
                row.read(&self.text[pointer.offset..]);
                keyed.push((self.key_of(&row)?, pointer.offset));
            }
            keyed.sort_unstable();
            for rows in keyed.chunk_by(|left, right| left.0 == right.0) {
                let key = &rows[0].0;
                if let Some(group) = hashed.get(key) {
                    visit(key, group);
                    continue;
                }
                group.clear();
                for &(_, offset) in rows {
                    row.read(&self.text[offset..]);
                    self.grouping.add_row(&mut group, &row)?;
                }
                visit(key, &group);
            }
        }
        Ok(())
    }

    /// Reads a byte of each row. The CPU then waits for all those places in memory at once, where
    /// it would wait for each in turn.
    fn fetch(&self, pointers: &[RowPointer]) {
        let bytes = self.text.as_bytes();
        black_box(pointers.iter().fold(0, |all, pointer| all | bytes[pointer.offset]));
    }

    fn check_rows_in_order(&self) -> Result<()> {
        let mut group = self.grouping.new_group();
        self.for_each_row(|row, offset| {
            self.key_of(row)?;
            group.clear();
            self.grouping.add_row(&mut group, row).map_err(|error| error.at_byte(offset))
        })
    }

    /// Calls `visit` with each row and its offset. An empty line is no row.
    fn for_each_row(&self, mut visit: impl FnMut(&Row<'a>, usize) -> Result<()>) -> Result<()> {
        let mut row = Row::default();
        let mut offset = 0;
        while offset < self.text.len() {
            let length = row.read(&self.text[offset..]);
            if length > 0 {
                visit(&row, offset)?;
            }
            offset += length + 1;
        }
        Ok(())
    }

    /// A null key counts as the empty key, since a CSV file cannot tell the two apart.
    fn key_of(&self, row: &Row<'a>) -> Result<Cow<'a, str>> {
        Ok(unescape_cell(row.cell(self.key_column)?).unwrap_or_default())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::jobs::table::aggregates::Aggregates;
    use crate::jobs::table::rows::Rows;
    use pcdc_text::escape_cell;
    use std::collections::BTreeMap;

    fn prepared(mut grouping: impl Grouping) -> impl Grouping {
        grouping.prepare(&["amount".into(), "key".into()], 1).unwrap();
        grouping
    }

    /// Three rows for each of more keys than are hashed. Some differ only after their prefix, or in
    /// zeros at their end, and some are in another order when they are escaped.
    fn keys() -> Vec<String> {
        let count = 3 * MOST_HASHED_KEYS;
        let key = |row: usize| {
            let number = row * 7919 % count;
            let start = ["", "a long start that many keys share", "\t", "A"][number % 4];
            format!("{start}{}{}", number / 8, "\0".repeat(number / 4 % 2))
        };
        (0..3 * count).map(key).collect()
    }

    #[test]
    fn keys_come_in_order_and_keep_the_order_of_their_rows() {
        let mut text = String::new();
        let mut expected = BTreeMap::<String, String>::new();
        for (row, key) in keys().into_iter().enumerate() {
            text += &format!("{row}\t{}\n\n", escape_cell(&key));
            *expected.entry(key).or_default() += &format!("{row}\n");
        }
        let gatherer =
            Gatherer { text: &text, key_column: 1, grouping: &prepared(Rows::default()) };
        let mut found = Vec::new();
        gatherer
            .visit_groups(|key, group| found.push((key.to_owned(), group.rows.clone())))
            .unwrap();
        assert!(found == Vec::from_iter(expected));
    }

    #[test]
    fn the_first_bad_row_is_blamed() {
        let good: String = keys().iter().map(|key| format!("1\t{}\n", escape_cell(key))).collect();
        // The later ones are met first: one has a hashed key, and one comes first when sorted.
        let text = format!("{good}x\tzz\nx\t!\nx\t0\n");
        let grouping = prepared(Aggregates::parse(&"sum(amount)".into(), "key").unwrap());
        let gatherer = Gatherer { text: &text, key_column: 1, grouping: &grouping };
        assert_eq!(gatherer.visit_groups(|_, _| {}).unwrap_err().byte(), Some(good.len()));
    }
}
