//! Keeps the rows themselves.
//!
//! A body has a line for each row, with its escaped cells and tabs between them. The key is left out,
//! and the other cells are in the order of their columns' names, which is the same for all members.

use super::grouping::{Group, Grouping, Row, malformed, not_prepared};
use super::output::{Output, json_string, push_json_string};
use pcdc_core::Result;
use pcdc_text::{fold_name, unescape_cell};

#[derive(Default)]
pub struct Rows {
    /// For each cell of a body's line, its place in the table's rows.
    stored_columns: Vec<usize>,
    /// The members of a result's object, in the table's order.
    fields: Vec<Field>,
}

struct Field {
    /// The column's name as a JSON string.
    name: String,
    /// Its place in a body's line. The key has none.
    stored_at: Option<usize>,
}

impl Rows {
    fn cells_of<'a>(&self, line: &'a str) -> Result<Vec<&'a str>> {
        if self.stored_columns.is_empty() && line.is_empty() {
            return Ok(Vec::new());
        }
        let cells: Vec<&str> = line.split('\t').collect();
        if cells.len() == self.stored_columns.len() { Ok(cells) } else { Err(malformed()) }
    }
}

impl Grouping for Rows {
    fn prepare(&mut self, columns: &[String], key_column: usize) -> Result<()> {
        self.stored_columns = (0..columns.len()).filter(|&column| column != key_column).collect();
        self.stored_columns.sort_by_cached_key(|&column| {
            let name = &columns[column];
            (fold_name(name), name.to_lowercase(), name)
        });
        self.fields.clear();
        for name in columns {
            self.fields.push(Field { name: json_string(name), stored_at: None });
        }
        for (stored_at, &column) in self.stored_columns.iter().enumerate() {
            self.fields[column].stored_at = Some(stored_at);
        }
        Ok(())
    }

    fn new_group(&self) -> Group {
        Group::default()
    }

    fn add_row(&self, group: &mut Group, row: &Row<'_>) -> Result<()> {
        for (index, &column) in self.stored_columns.iter().enumerate() {
            if index > 0 {
                group.rows.push('\t');
            }
            group.rows.push_str(row.cell(column)?);
        }
        group.rows.push('\n');
        Ok(())
    }

    fn write_body(&self, group: &Group, body: &mut String) {
        body.push_str(&group.rows);
    }

    fn add_body(&self, group: &mut Group, body: &str) -> Result<()> {
        if !body.ends_with('\n') {
            return Err(malformed());
        }
        group.rows.push_str(body);
        Ok(())
    }

    fn write_result(&self, key: &str, group: &Group, output: &mut Output<'_>) -> Result<()> {
        if self.fields.is_empty() {
            return Err(not_prepared());
        }
        for line in group.rows.split_terminator('\n') {
            let cells = self.cells_of(line)?;
            let object = &mut output.text;
            for (index, field) in self.fields.iter().enumerate() {
                object.push(if index == 0 { '{' } else { ',' });
                object.push_str(&field.name);
                object.push(':');
                match field.stored_at.map(|place| unescape_cell(cells[place])) {
                    None => push_json_string(object, key),
                    Some(None) => object.push_str("null"),
                    Some(Some(text)) => push_json_string(object, &text),
                }
            }
            output.end_object()?;
        }
        Ok(())
    }
}
