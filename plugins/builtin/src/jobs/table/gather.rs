//! Gathers a batch's rows by their keys, in two steps that each stay within the CPU's cache.
//!
//! 1. The batch is cut into *slices*. The first keys of a slice are gathered at once, in a hash
//!    table. A larger table would be far slower, so the other rows are only ordered by key range.
//! 2. Each of the [`KeyRanges`] takes its part of every slice, sorts that, and gathers its keys one
//!    at a time.
//!
//! So a table with few keys is done after the first step, and one with many allocates nothing for
//! each key.

use super::grouping::{Group, Grouping, Row};
use super::ranges::{KeyRanges, PREFIX_BITS};
use pcdc_core::Result;
use pcdc_text::unescape_cell;
use rayon::prelude::*;
use std::borrow::Cow;

const SLICE_BYTES: usize = 4 << 20;
const MOST_HASHED_KEYS: usize = 4096;
/// About how much of the batch falls in one key range, as long as the ranges are not too many.
const RANGE_BYTES: usize = 128 << 10;
const MOST_RANGES: usize = 1024;
const SAMPLES_PER_RANGE: usize = 8;

/// The rows of a batch, one on each line.
pub struct Gatherer<'a> {
    pub text: &'a str,
    pub key_column: usize,
    pub grouping: &'a dyn Grouping,
    /// Whether it may use all cores.
    pub is_parallel: bool,
}

/// What the first step makes of a slice.
struct Slice<'a> {
    /// For each key range, the keys that were hashed, with their bodies.
    bodies: Vec<Vec<(Cow<'a, str>, String)>>,
    /// The lines of all other keys, by key range.
    lines: String,
    /// Where each range begins in `lines`, and then where the last one ends.
    starts: Vec<usize>,
}

/// Something to be added to a key's group.
struct Item<'a> {
    key: Cow<'a, str>,
    content: Content<'a>,
}

enum Content<'a> {
    Body(&'a str),
    Row(&'a str),
}

impl<'a> Gatherer<'a> {
    /// Calls `visit` with each key and its group, and with a `T` for that key's range. The keys of
    /// a range come in byte order, and so do the ranges in the result. An error is that of the first
    /// bad row.
    pub fn visit_groups<T: Default + Send>(
        &self,
        visit: impl Fn(&mut T, &str, &Group) + Sync,
    ) -> Result<Vec<T>> {
        self.gather(visit).map_err(|error| self.check_rows_in_order().err().unwrap_or(error))
    }

    fn gather<T: Default + Send>(
        &self,
        visit: impl Fn(&mut T, &str, &Group) + Sync,
    ) -> Result<Vec<T>> {
        let ranges = self.choose_ranges();
        let least_per_thread = if self.is_parallel { 1 } else { usize::MAX };
        let slices = (0..self.text.len().div_ceil(SLICE_BYTES)).into_par_iter();
        let slices = slices.with_min_len(least_per_thread).map(|index| {
            let start = self.line_start(index * SLICE_BYTES);
            let end = self.line_start((index + 1) * SLICE_BYTES);
            self.split_slice(&self.text[start..end], &ranges)
        });
        let slices: Vec<Slice<'a>> = slices.collect::<Result<_>>()?;
        let results =
            (0..ranges.count()).into_par_iter().with_min_len(least_per_thread).map(|range| {
                let mut result = T::default();
                let items = self.items_of(range, &slices)?;
                self.gather_range(&items, &ranges, |key, group| visit(&mut result, key, group))?;
                Ok(result)
            });
        results.collect()
    }

    /// The start of the first line at or after `offset`, or the text's end.
    fn line_start(&self, offset: usize) -> usize {
        let Some(before) = offset.checked_sub(1) else { return 0 };
        let rest = self.text.as_bytes().get(before..).unwrap_or_default();
        memchr::memchr(b'\n', rest).map_or(self.text.len(), |distance| offset + distance)
    }

    fn choose_ranges(&self) -> KeyRanges {
        let samples = (self.text.len() / RANGE_BYTES).min(MOST_RANGES) * SAMPLES_PER_RANGE;
        let mut row = Row::default();
        let mut keys = Vec::new();
        let mut end = 0;
        for index in 0..samples {
            // A long line is read only once, however many of the places fall in it.
            let start = self.line_start((self.text.len() / samples * index).max(end));
            end = start + row.read(&self.text[start..]) + 1;
            keys.extend(self.key_of(&row).ok());
        }
        KeyRanges::new(keys, SAMPLES_PER_RANGE)
    }

    fn split_slice(&self, text: &'a str, ranges: &KeyRanges) -> Result<Slice<'a>> {
        let mut hashed = foldhash::HashMap::<Cow<'a, str>, Group>::default();
        let mut others = Vec::new();
        let mut starts = vec![0; ranges.count() + 1];
        for_each_row(text, |row, line| {
            let key = self.key_of(row)?;
            if let Some(group) = hashed.get_mut(&key) {
                return self.grouping.add_row(group, row);
            }
            if hashed.len() < MOST_HASHED_KEYS {
                let group = hashed.entry(key).or_insert(self.grouping.new_group());
                return self.grouping.add_row(group, row);
            }
            let range = ranges.range_of(&key);
            starts[range + 1] += line.len() + 1;
            others.push((range, line));
            Ok(())
        })?;

        let mut bodies = vec![Vec::new(); ranges.count()];
        for (key, group) in hashed {
            let mut body = String::new();
            self.grouping.write_body(&group, &mut body);
            bodies[ranges.range_of(&key)].push((key, body));
        }
        for range in 0..ranges.count() {
            starts[range + 1] += starts[range];
        }
        let mut lines = vec![b'\n'; starts[ranges.count()]];
        let mut ends = starts.clone();
        for (range, line) in others {
            lines[ends[range]..][..line.len()].copy_from_slice(line.as_bytes());
            ends[range] += line.len() + 1;
        }
        Ok(Slice {
            bodies,
            lines: String::from_utf8(lines).expect("these are whole lines"),
            starts,
        })
    }

    /// All that the `slices` have of one `range`. The items of one key are in the batch's order.
    fn items_of<'s>(&self, range: usize, slices: &'s [Slice<'a>]) -> Result<Vec<Item<'s>>> {
        let mut items = Vec::new();
        for slice in slices {
            for (key, body) in &slice.bodies[range] {
                items.push(Item { key: Cow::Borrowed(key), content: Content::Body(body) });
            }
            for_each_row(
                &slice.lines[slice.starts[range]..slice.starts[range + 1]],
                |row, line| {
                    items.push(Item { key: self.key_of(row)?, content: Content::Row(line) });
                    Ok(())
                },
            )?;
        }
        Ok(items)
    }

    fn gather_range(
        &self,
        items: &[Item<'_>],
        ranges: &KeyRanges,
        mut visit: impl FnMut(&str, &Group),
    ) -> Result<()> {
        // Plain numbers sort fastest, so each has a key's prefix and below that its item's index.
        const INDEX_BITS: u32 = u128::BITS - PREFIX_BITS;
        assert!(items.len() as u128 <= 1 << INDEX_BITS);
        let number_of =
            |(item, index): (&Item<'_>, u128)| ranges.prefix(&item.key) << INDEX_BITS | index;
        let item_of = |number: &u128| &items[(number % (1 << INDEX_BITS)) as usize];
        let mut order: Vec<u128> = items.iter().zip(0..).map(number_of).collect();
        order.sort_unstable();

        let mut group = self.grouping.new_group();
        let mut row = Row::default();
        for alike in order.chunk_by_mut(|left, right| left >> INDEX_BITS == right >> INDEX_BITS) {
            alike.sort_by_key(|number| &item_of(number).key);
            for of_key in alike.chunk_by(|left, right| item_of(left).key == item_of(right).key) {
                group.clear();
                for item in of_key.iter().map(item_of) {
                    match item.content {
                        Content::Body(body) => self.grouping.add_body(&mut group, body)?,
                        Content::Row(line) => {
                            row.read(line);
                            self.grouping.add_row(&mut group, &row)?;
                        }
                    }
                }
                visit(&item_of(&of_key[0]).key, &group);
            }
        }
        Ok(())
    }

    fn check_rows_in_order(&self) -> Result<()> {
        let mut group = self.grouping.new_group();
        for_each_row(self.text, |row, line| {
            self.key_of(row)?;
            group.clear();
            let offset = line.as_ptr().addr() - self.text.as_ptr().addr();
            self.grouping.add_row(&mut group, row).map_err(|error| error.at_byte(offset))
        })
    }

    /// A null key counts as the empty key, since a CSV file cannot tell the two apart.
    #[inline(always)]
    fn key_of<'r>(&self, row: &Row<'r>) -> Result<Cow<'r, str>> {
        Ok(unescape_cell(row.cell(self.key_column)?).unwrap_or_default())
    }
}

/// Calls `visit` with each row of `text` and with its line. An empty line is no row.
fn for_each_row<'a>(
    text: &'a str,
    mut visit: impl FnMut(&Row<'a>, &'a str) -> Result<()>,
) -> Result<()> {
    let mut row = Row::default();
    let mut offset = 0;
    while offset < text.len() {
        let length = row.read(&text[offset..]);
        if length > 0 {
            visit(&row, &text[offset..offset + length])?;
        }
        offset += length + 1;
    }
    Ok(())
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
        let count = 5 * MOST_HASHED_KEYS;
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
            // Long rows make several slices.
            let row = format!("{row:0100}");
            text += &format!("{row}\t{}\n\n", escape_cell(&key));
            *expected.entry(key).or_default() += &format!("{row}\n");
        }
        assert!(text.len() > SLICE_BYTES);
        let grouping = &prepared(Rows::default());
        let gatherer = Gatherer { text: &text, key_column: 1, grouping, is_parallel: true };
        let found = gatherer.visit_groups(|found: &mut Vec<_>, key, group| {
            found.push((key.to_owned(), group.rows.clone()));
        });
        assert!(found.unwrap().concat() == Vec::from_iter(expected));
    }

    #[test]
    fn the_first_bad_row_is_blamed() {
        let good: String = keys().iter().map(|key| format!("1\t{}\n", escape_cell(key))).collect();
        // The later ones are met first: one has a hashed key, and one comes first when sorted.
        let text = format!("{good}x\tzz\nx\t!\nx\t0\n");
        let grouping = prepared(Aggregates::parse(&"sum(amount)".into(), "key").unwrap());
        let gatherer =
            Gatherer { text: &text, key_column: 1, grouping: &grouping, is_parallel: false };
        assert_eq!(gatherer.visit_groups(|(), _, _| {}).unwrap_err().byte(), Some(good.len()));
    }
}
