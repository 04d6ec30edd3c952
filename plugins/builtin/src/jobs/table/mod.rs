//! Groups a table's rows by a key column. A key belongs to the function that its hash chooses.
//!
//! A value is a list of `entries`, one for each key, in the keys' byte order. An entry's body is the
//! key's `rows`, or with `aggregate` the state of its `aggregates`. A [`Grouping`] makes and reads
//! the bodies, `gather` finds the rows of each key, and `decimal` does the exact arithmetic.

mod aggregates;
mod decimal;
mod entries;
mod gather;
mod grouping;
mod output;
mod ranges;
mod rows;

use aggregates::Aggregates;
use gather::Gatherer;
use grouping::{Group, Grouping};
use output::Output;
use pcdc_core::{Batch, Bytes, Config, Error, Format, FunctionId, Job, Key, Part, Preview, Result};
use pcdc_text::compose;
use rows::Rows;
use serde_json::Value;
use std::io::Write;
use xxhash_rust::xxh3::xxh3_64;

pub fn part() -> Part {
    let help = "A table's rows or their aggregates, grouped by a column; a task is a key";
    let key = "the name of the column to group by";
    let aggregate = "a list such as [\"count\", \"sum(amount)\"], also with mean, min and max \
        (default: the rows themselves)";
    Part::job("table", help, build)
        .key(Key::new("key", key).example("account"))
        .key(Key::new("aggregate", aggregate).optional())
}

struct Table {
    functions: usize,
    format: Format,
    grouping: Box<dyn Grouping>,
    /// The place of the key among a row's cells. `prepare` sets it.
    key_column: Option<usize>,
}

fn build(config: &Config) -> Result<Table> {
    let key = match config.get("key")? {
        Value::String(name) => name,
        // A tab before a number names a column by its place.
        Value::Number(number) if number.is_u64() => format!("\t{number}"),
        other => {
            return Err(Error::invalid(format!("`key` cannot be {other}"))
                .fix("give a column's name, or its number")
                .at_key("key"));
        }
    };
    let functions = config.functions();
    let Some(list) = config.optional::<Value>("aggregate")? else {
        let format = Format::Rows { key, only: None, numbers: Vec::new() };
        let grouping = Box::new(Rows::default());
        return Ok(Table { functions, format, grouping, key_column: None });
    };
    let grouping = Aggregates::parse(&list, &key).map_err(|error| error.at_key("aggregate"))?;
    let format =
        Format::Rows { key, only: Some(grouping.columns()), numbers: grouping.number_columns() };
    Ok(Table { functions, format, grouping: Box::new(grouping), key_column: None })
}

/// The entries of one range of keys, for all functions.
#[derive(Default)]
struct MappedRange {
    entries: Vec<u8>,
    /// The function and the length of each entry.
    lengths: Vec<(FunctionId, usize)>,
    /// The body that is being written.
    body: String,
}

impl Table {
    fn function_of(&self, key: &str) -> FunctionId {
        FunctionId::from_index((xxh3_64(key.as_bytes()) % self.functions as u64) as usize)
    }

    /// The value of each function. Values are held for long, so each has just the memory that it needs.
    fn join_by_function(&self, ranges: Vec<MappedRange>) -> Vec<Bytes> {
        let mut totals = vec![0; self.functions];
        for (function, length) in ranges.iter().flat_map(|range| &range.lengths) {
            totals[function.index()] += length;
        }
        let mut values: Vec<Vec<u8>> = totals.into_iter().map(Vec::with_capacity).collect();
        for range in ranges {
            let mut start = 0;
            for (function, length) in range.lengths {
                values[function.index()].extend_from_slice(&range.entries[start..start + length]);
                start += length;
            }
        }
        values.into_iter().map(Bytes::from).collect()
    }

    /// Makes `group` the group of all that the `bodies` of one key have.
    fn merge(&self, bodies: &[&str], group: &mut Group) -> Result<()> {
        group.clear();
        bodies.iter().try_for_each(|body| self.grouping.add_body(group, body))
    }
}

impl Job for Table {
    fn format(&self) -> Format {
        self.format.clone()
    }

    fn prepare(&mut self, preview: &Preview) -> Result<()> {
        let is_column = |column: &usize| *column < preview.columns.len();
        let Some(key_column) = preview.named_column.filter(is_column) else {
            return Err(Error::invalid("the table has no key column").at_key("key"));
        };
        self.key_column = Some(key_column);
        self.grouping.prepare(&preview.columns, key_column)
    }

    fn map(&self, batch: &Batch<'_>) -> Result<Vec<Bytes>> {
        let text = str::from_utf8(batch.bytes).map_err(Error::failed)?;
        if text.bytes().all(|byte| byte == b'\n') {
            return Ok(vec![Bytes::new(); self.functions]);
        }
        let gatherer = Gatherer {
            text,
            key_column: self.key_column.ok_or_else(grouping::not_prepared)?,
            grouping: &*self.grouping,
            // A thread that waits for others may begin another batch, which takes more memory.
            is_parallel: !batch.is_memory_short,
        };
        let ranges = gatherer.visit_groups(|range: &mut MappedRange, key, group| {
            range.body.clear();
            self.grouping.write_body(group, &mut range.body);
            let start = range.entries.len();
            entries::append(&mut range.entries, key, &range.body);
            range.lengths.push((self.function_of(key), range.entries.len() - start));
        })?;
        Ok(self.join_by_function(ranges))
    }

    fn maps_on_all_cores(&self) -> bool {
        true
    }

    fn reduce(&self, _: FunctionId, values: &[Bytes], output: &mut dyn Write) -> Result<()> {
        let mut output = Output::new(output);
        let mut group = self.grouping.new_group();
        entries::visit_by_key(values, |key, bodies| {
            self.merge(bodies, &mut group)?;
            self.grouping.write_result(key, &group, &mut output)
        })?;
        output.finish()
    }

    fn reduce_key(
        &self,
        key: &str,
        _: FunctionId,
        values: &[Bytes],
        output: &mut dyn Write,
    ) -> Result<Option<bool>> {
        let key = compose(key);
        let bodies = entries::of_key(values, &key)?;
        if bodies.is_empty() {
            return Ok(Some(false));
        }
        let mut group = self.grouping.new_group();
        self.merge(&bodies, &mut group)?;
        let mut output = Output::new(output);
        self.grouping.write_result(&key, &group, &mut output)?;
        output.finish()?;
        Ok(Some(true))
    }

    fn function_named(&self, name: &str) -> Result<FunctionId> {
        Ok(self.function_of(&compose(name)))
    }

    fn takes_numbers_as_keys(&self) -> bool {
        true
    }

    fn split_by_key(&self, values: &[Bytes]) -> Result<Vec<(String, Bytes)>> {
        let mut split = Vec::new();
        let mut group = self.grouping.new_group();
        let mut body = String::new();
        entries::visit_by_key(values, |key, bodies| {
            self.merge(bodies, &mut group)?;
            body.clear();
            self.grouping.write_body(&group, &mut body);
            let mut value = Vec::new();
            entries::append(&mut value, key, &body);
            split.push((key.to_owned(), value.into()));
            Ok(())
        })?;
        Ok(split)
    }
}
