//! Keeps counts, sums, means, minima and maxima.
//!
//! A body has the [`State`] of each aggregate in the manifest's order, with commas between them. It
//! has no more than the results need: a `sum` does not show how many rows there were.

use super::decimal::Decimal;
use super::grouping::{Group, Grouping, Row, State, malformed};
use super::output::{Output, push_json_string};
use pcdc_core::{Error, Result};
use pcdc_text::{Names, is_missing, position_of_any, unescape_cell};
use serde_json::Value;

const FORMS: &str =
    "write `count`, or one of count, sum, mean, min and max with a column, as in \"sum(amount)\"";

pub struct Aggregates {
    list: Vec<Aggregate>,
    /// The name of the key's column: the manifest's spelling, and after `prepare` the table's.
    key_name: String,
}

/// One entry of `aggregate`.
struct Aggregate {
    /// The entry as the manifest has it. It is also the result's name.
    text: String,
    operation: Operation,
    /// A plain `count` has none.
    column: Option<String>,
    /// The column's place among a row's cells. `prepare` sets it.
    place: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Operation {
    Count,
    Sum,
    Mean,
    Min,
    Max,
}

impl Aggregates {
    /// Reads the manifest's `aggregate`, which is a list of entries or one alone.
    pub fn parse(value: &Value, key_name: &str) -> Result<Self> {
        let entries = match value {
            Value::Array(entries) => entries.as_slice(),
            single => std::slice::from_ref(single),
        };
        if entries.is_empty() {
            return Err(Error::invalid("`aggregate` is empty").fix(
                "list some, such as \"count\"; or remove the key to get the rows themselves",
            ));
        }
        let mut list: Vec<Aggregate> = Vec::new();
        for entry in entries {
            let Some(aggregate) = entry.as_str().and_then(Aggregate::parse) else {
                return Err(Error::invalid(format!("{entry} is not an aggregate")).fix(FORMS));
            };
            if list.iter().any(|earlier| earlier.text == aggregate.text) {
                return Err(Error::invalid(format!("{entry} is listed twice")).fix("list it once"));
            }
            list.push(aggregate);
        }
        Ok(Self { list, key_name: key_name.trim_start_matches('\t').to_owned() })
    }

    /// The columns that the aggregates name.
    pub fn columns(&self) -> Vec<String> {
        self.list.iter().filter_map(|aggregate| aggregate.column.clone()).collect()
    }

    /// Those of them whose cells must be numbers.
    pub fn number_columns(&self) -> Vec<String> {
        let of_numbers = self.list.iter().filter(|it| it.operation != Operation::Count);
        of_numbers.filter_map(|aggregate| aggregate.column.clone()).collect()
    }
}

impl Aggregate {
    fn parse(text: &str) -> Option<Self> {
        let mut name = text.trim();
        let mut column = None;
        if let Some((before, after)) = name.split_once('(') {
            name = before.trim();
            column = Some(after.strip_suffix(')')?.trim());
        }
        let operation = match name.to_lowercase().as_str() {
            "count" => Operation::Count,
            "sum" => Operation::Sum,
            "mean" => Operation::Mean,
            "min" => Operation::Min,
            "max" => Operation::Max,
            _ => return None,
        };
        let column = match column {
            None | Some("*") if operation == Operation::Count => None,
            None | Some("") => return None,
            Some(column) => Some(column.to_owned()),
        };
        Some(Self { text: text.to_owned(), operation, column, place: 0 })
    }

    fn add_row(&self, state: &mut State, row: &Row<'_>) -> Result<()> {
        let Some(column) = &self.column else {
            state.count += 1;
            return Ok(());
        };
        let cell = row.cell(self.place)?;
        // Most cells are numbers, which have nothing to unescape and are not missing.
        if self.operation != Operation::Count
            && let Some(number) = Decimal::parse(cell)
        {
            state.count += 1;
            self.add_number(state, number);
            return Ok(());
        }
        let cell = unescape_cell(cell).unwrap_or_default();
        if is_missing(cell.trim()) {
            return Ok(());
        }
        if self.operation != Operation::Count {
            return Err(not_a_number(column, &cell));
        }
        state.count += 1;
        Ok(())
    }

    fn add_number(&self, state: &mut State, number: Decimal) {
        let Some(so_far) = &mut state.number else {
            state.number = Some(number);
            return;
        };
        match self.operation {
            Operation::Sum | Operation::Mean => so_far.add(number),
            Operation::Min if number.is_less_than(so_far) => *so_far = number,
            Operation::Max if so_far.is_less_than(&number) => *so_far = number,
            _ => {}
        }
    }

    /// A count, a number, or for a mean `sum/count`. It is empty if there was no number.
    fn write_state(&self, state: &State, text: &mut String) {
        match (self.operation, &state.number) {
            (Operation::Count, _) => text.push_str(itoa::Buffer::new().format(state.count)),
            (_, None) => {}
            (Operation::Mean, Some(sum)) => {
                sum.write(text);
                text.push('/');
                text.push_str(itoa::Buffer::new().format(state.count));
            }
            (_, Some(number)) => number.write(text),
        }
    }

    /// Adds the state that [`Self::write_state`] gave as `text`.
    fn add_state(&self, state: &mut State, text: &str) -> Option<()> {
        if self.operation == Operation::Count {
            state.count = state.count.checked_add(text.parse().ok()?)?;
            return Some(());
        }
        if text.is_empty() {
            return Some(());
        }
        let mut number = text;
        if self.operation == Operation::Mean {
            let (sum, count) = text.split_once('/')?;
            let count: u64 = count.parse().ok().filter(|&count| count > 0)?;
            state.count = state.count.checked_add(count)?;
            number = sum;
        }
        self.add_number(state, Decimal::parse(number)?);
        Some(())
    }

    /// The result as JSON. As in SQL, all but a count are null if there was no number.
    fn write_result(&self, state: &State, json: &mut String) {
        match (self.operation, &state.number) {
            (Operation::Count, _) => self.write_state(state, json),
            (_, None) => json.push_str("null"),
            (Operation::Mean, Some(sum)) => json.push_str(&sum.divided_by(state.count)),
            (_, Some(number)) => number.write(json),
        }
    }
}

fn not_a_number(column: &str, cell: &str) -> Error {
    let shown = cell.escape_debug().to_string();
    Error::invalid(format!("column `{column}` has `{shown:.40}`, which is not a number"))
        .fix("correct the cell, or leave it empty if the value is missing")
}

impl Grouping for Aggregates {
    fn prepare(&mut self, columns: &[String], key_column: usize) -> Result<()> {
        self.key_name.clone_from(&columns[key_column]);
        let names = Names::new(columns);
        for aggregate in &mut self.list {
            if aggregate.text == self.key_name {
                let cause = format!("`{}` is also the name of the key's column", aggregate.text);
                return Err(Error::invalid(cause)
                    .fix("write the aggregate in another way, such as \"count(*)\"")
                    .at_key("aggregate"));
            }
            let Some(column) = &aggregate.column else { continue };
            let &[place] = names.places(column) else {
                return Err(Error::invalid(format!("the table has no column `{column}`"))
                    .fix(format!("name one of: {}", columns.join(", ")))
                    .at_key("aggregate"));
            };
            aggregate.place = place;
        }
        Ok(())
    }

    fn new_group(&self) -> Group {
        Group { states: vec![State::default(); self.list.len()], ..Group::default() }
    }

    fn add_row(&self, group: &mut Group, row: &Row<'_>) -> Result<()> {
        for (aggregate, state) in self.list.iter().zip(&mut group.states) {
            aggregate.add_row(state, row)?;
        }
        Ok(())
    }

    fn write_body(&self, group: &Group, body: &mut String) {
        for (index, (aggregate, state)) in self.list.iter().zip(&group.states).enumerate() {
            if index > 0 {
                body.push(',');
            }
            aggregate.write_state(state, body);
        }
    }

    fn add_body(&self, group: &mut Group, body: &str) -> Result<()> {
        let mut start = 0;
        for (aggregate, state) in self.list.iter().zip(&mut group.states) {
            let rest = body.get(start..).ok_or_else(malformed)?;
            let length = position_of_any([b','], rest.as_bytes()).unwrap_or(rest.len());
            aggregate.add_state(state, &rest[..length]).ok_or_else(malformed)?;
            start += length + 1;
        }
        if start <= body.len() { Err(malformed()) } else { Ok(()) }
    }

    fn write_result(&self, key: &str, group: &Group, output: &mut Output<'_>) -> Result<()> {
        let object = &mut output.text;
        object.push('{');
        push_json_string(object, &self.key_name);
        object.push(':');
        push_json_string(object, key);
        for (aggregate, state) in self.list.iter().zip(&group.states) {
            object.push(',');
            push_json_string(object, &aggregate.text);
            object.push(':');
            aggregate.write_result(state, object);
        }
        output.end_object()
    }
}
