//! Finds a table's header among its first rows. A row that could be data is never taken for a title
//! or a header in silence.

use super::first_rows::{FirstRow, FirstRows, counts_up, is_value};
use super::numbers::is_number;
use super::spec::{Column, HeaderLine, Wanted};
use super::syntax::SPACE;
use crate::notes::Notes;
use pcdc_core::{Error, Result, check_name};
use pcdc_text::fold_name;
use serde::{Deserialize, Serialize};

const HEADER_FIX: &str = "if there is no header, set `job.header = false` and give the column by its number, from 1; or set `job.header` to the header's line number";
const TITLES_WARNING: &str =
    "what is above the table was skipped in {}; `job.header` gives the header's line";
const NUMBERS_WARNING: &str =
    "a row of numbers was taken for the header in {}; set `job.header` to true or false";
const NO_HEADER_WARNING: &str = "no header was found in {}; `job.header` says if there is one";
const ROW_NAMES_WARNING: &str =
    "the rows have one cell more than the header in {}, so the first was taken for a row's name";

/// How many of a header's names an error offers in place of a name that is missing.
pub const NAMES_OFFERED: usize = 50;

/// How a table begins. An index stores it.
#[derive(Default, Serialize, Deserialize)]
pub struct Heading {
    pub delimiter: u8,
    /// The header's cells, or without a header the columns' numbers.
    pub names: Vec<String>,
    pub has_header: bool,
    /// The rows of data begin below this line.
    pub line: u64,
    /// Whether each row begins with a name that has no cell in the header, as R writes it.
    pub has_row_names: bool,
    /// Whether the file is JSON Lines. Then only `names` says anything about it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_json: bool,
    /// The first rows of data, without such names.
    #[serde(skip)]
    pub sample: Vec<Vec<String>>,
}

/// Reads the heading from `start`, the first lines of the table `file`.
pub fn find(start: &str, wanted: &Wanted<'_>, file: &str, notes: &mut Notes) -> Result<Heading> {
    let declared = wanted.spec.header;
    let name = match &wanted.label {
        Column::Name(name) if declared != Some(HeaderLine::Absent) => Some(name.as_str()),
        _ => None,
    };
    let first_line = if let Some(HeaderLine::At(line)) = declared { line } else { 0 };
    let table = FirstRows::with_best_delimiter(start, name, first_line, wanted.has_text());
    if let Some(name) = name
        && wanted.has_text()
        && table.row_with(name).is_none()
        && let Some(heading) = list_of_keys(&table, name)
    {
        return Ok(heading);
    }
    let mut search = HeaderSearch { table: &table, file, notes };
    let header = match (declared, name) {
        (Some(HeaderLine::Absent), _) => None,
        (Some(HeaderLine::At(line)), _) => Some(search.at_line(line)?),
        (_, Some(name)) => Some(search.by_name(name, declared.is_some())?),
        (_, None) => search.by_shape(declared.is_some())?,
    };
    let top = match header {
        Some(index) => index,
        None => search.first_table_row()?,
    };
    search.skip_titles(top)?;

    let mut heading = Heading { delimiter: table.delimiter, ..Heading::default() };
    let data: Vec<&FirstRow> = table.rows[top + usize::from(header.is_some())..]
        .iter()
        .filter(|row| !row.is_comment())
        .collect();
    if header.is_some() {
        heading.has_header = true;
        heading.names = table.names(top);
        heading.line = table.rows[top].line;
        heading.has_row_names = has_row_names(start.as_bytes(), &heading, &data, file, notes);
    } else {
        heading.names = column_numbers(table.rows[top].cells.len(), &data);
        heading.line = table.rows[top].line - 1;
    }
    let first_cell = usize::from(heading.has_row_names);
    heading.sample = data.iter().map(|row| row.cells[first_cell..].to_vec()).collect();
    Ok(heading)
}

/// The heading of a table whose first row is only the column `name`, and that has no other header.
fn list_of_keys(table: &FirstRows, name: &str) -> Option<Heading> {
    let first = table.rows.first()?;
    if fold_name(&first.cells.join(" ")) != fold_name(name) {
        return None;
    }
    let names = vec![first.cells.join(" ").trim_end().to_owned()];
    Some(Heading {
        delimiter: b',',
        names,
        has_header: true,
        line: first.line,
        ..Heading::default()
    })
}

/// The names for a table that has no header and is `width` cells wide. A delimiter at the start or
/// the end of every row makes an empty column, which gets no name.
fn column_numbers(width: usize, data: &[&FirstRow]) -> Vec<String> {
    let is_filled = |&column: &usize| {
        data.iter().any(|row| row.cells.get(column).is_some_and(|cell| !cell.is_empty()))
    };
    let first = (0..width).find(is_filled).unwrap_or(0);
    let last = (0..width).rfind(is_filled).unwrap_or(0);
    let mut names = vec![String::new(); width];
    for (column, name) in names.iter_mut().enumerate().take(last + 1).skip(first) {
        *name = (column + 1).to_string();
    }
    names
}

/// Each search gives the header's index among the first rows.
struct HeaderSearch<'a> {
    table: &'a FirstRows,
    file: &'a str,
    notes: &'a mut Notes,
}

impl HeaderSearch<'_> {
    fn first_table_row(&self) -> Result<usize> {
        self.table.first_table_row().ok_or_else(|| one_column().context(self.file))
    }

    /// The rows above `line` have been dropped already.
    fn at_line(&self, line: u64) -> Result<usize> {
        if self.table.rows.first().is_some_and(|row| row.line == line) {
            return Ok(0);
        }
        let cause = format!("{}: no row begins on line {line}", self.file);
        Err(Error::invalid(cause).fix("give the header's line").at_key("header"))
    }

    /// Finds the header by the column `name`. `is_declared` says that the manifest promises one.
    fn by_name(&mut self, name: &str, is_declared: bool) -> Result<usize> {
        let rows = &self.table.rows;
        let index = self.table.row_with(name).ok_or_else(|| self.no_such_column(name))?;
        let row = &rows[index];
        if row.is_mostly_values() && rows[..index].iter().any(FirstRow::is_mostly_values) {
            return Err(self.no_such_column(name));
        }
        let is_above_values = rows.get(index + 1).is_none_or(|next| row.has_word_above_value(next));
        let has_only_words = !row.has_number() && !is_value(name);
        let is_top_of_text = self.table.has_text && index == 0 && !is_value(name);
        if is_declared || row.is_comment() || is_above_values || has_only_words || is_top_of_text {
            return Ok(index);
        }
        // The row has numbers. They pass for names if they are pandas' 0, 1, 2, or if the job's
        // name is too large to be meant as a column's number.
        let is_past_last_column = name.parse().is_ok_and(|number: usize| number > row.cells.len());
        if !counts_up(row.values()) && !is_past_last_column {
            return Err(self.could_be_data(row));
        }
        self.notes.add(NUMBERS_WARNING, self.file);
        Ok(index)
    }

    /// Finds the header, if there is one, for a job that gives its column by number.
    fn by_shape(&mut self, is_declared: bool) -> Result<Option<usize>> {
        let first = self.first_table_row()?;
        let row = &self.table.rows[first];
        let is_above_values = match self.table.rows.get(first + 1) {
            Some(next) => row.has_word_above_value(next),
            None => !row.has_value(),
        };
        let looks_like_data = row.has_value() && !is_above_values;
        if is_above_values && !row.has_number() {
            return Ok(Some(first));
        }
        if looks_like_data && first > 0 && self.is_commented_header(first - 1) {
            return Ok(Some(first - 1));
        }
        if is_declared || (is_above_values && counts_up(row.values())) {
            return Ok(Some(first));
        }
        if !looks_like_data || counts_up(row.values()) {
            return Err(self.could_be_data(row));
        }
        if row.values().count() < row.filled() {
            self.notes.add(NO_HEADER_WARNING, self.file);
        }
        Ok(None)
    }

    /// Whether the row at `index` is a comment that names the columns of the next row.
    fn is_commented_header(&self, index: usize) -> bool {
        let rows = &self.table.rows;
        let names = self.table.names(index);
        // A comment with numbers may be a row of data that was commented out.
        let are_names = !names.iter().any(|name| is_number(name)) || counts_up(names.iter());
        rows[index].is_comment() && names.len() == rows[index + 1].cells.len() && are_names
    }

    /// Skips the rows above the one at `index`, unless one of them could be data.
    fn skip_titles(&mut self, index: usize) -> Result<()> {
        let file = self.file;
        let titles = &self.table.rows[..index];
        let top = &self.table.rows[index];
        for row in titles {
            let is_full = row.filled() > 2 && row.cells.len() == top.cells.len();
            if row.is_mostly_values() || (!row.is_comment() && is_full && row.has_number()) {
                let cause = format!(
                    "{file}, line {}: this row could be data, but the header is below it, on line {}",
                    row.line, top.line
                );
                return Err(Error::invalid(cause).fix(format!(
                    "move the header to the top; or set `job.header = {}` to skip what is above it",
                    top.line
                )));
            }
        }
        let lines = match titles {
            [] => return Ok(()),
            [only] => format!("line {}", only.line),
            [first, .., last] => format!("lines {} to {}", first.line, last.line),
        };
        self.notes.add(TITLES_WARNING, format!("{file} ({lines})"));
        Ok(())
    }

    fn could_be_data(&self, row: &FirstRow) -> Error {
        let place = format!("{}, line {}", self.file, row.line);
        Error::invalid(format!("{place}: this row could be data, so there may be no header"))
            .fix(HEADER_FIX)
    }

    fn no_such_column(&self, name: &str) -> Error {
        let file = self.file;
        let rows = &self.table.rows;
        if let Some(row) = self.table.first_table_row().map(|index| &rows[index])
            && row.is_mostly_values()
            && !counts_up(row.values())
        {
            let cause = format!(
                "{file}, line {}: the table begins with data, and has no header with `{name}`",
                row.line
            );
            return Error::invalid(cause).fix(HEADER_FIX);
        }
        // The first of the rows with the most words is likely the header.
        let word_count = |&index: &usize| rows[index].filled() - rows[index].values().count();
        let likeliest = (0..rows.len()).rev().max_by_key(word_count);
        let names = likeliest.map(|index| self.table.names(index)).unwrap_or_default();
        let offered = names.iter().map(String::as_str).take(NAMES_OFFERED);
        let error = check_name("column", name, offered).err().unwrap_or_else(one_column);
        error
            .context(format!("{file}: no header has the column that the job names"))
            .at_key("input")
    }
}

pub fn one_column() -> Error {
    Error::invalid("the table has only one column")
        .fix("give it two or more, with commas, semicolons, tabs, `|` or spaces between the cells")
}

/// Whether the rows of `data` begin with a name that the header lacks. One cell too many may also be
/// a mistake, so that cell must be quoted, a word, or the row's number.
fn has_row_names(
    start: &[u8],
    heading: &Heading,
    data: &[&FirstRow],
    file: &str,
    notes: &mut Notes,
) -> bool {
    let width = heading.names.len();
    let wider: Vec<_> = data.iter().filter(|row| row.cells.len() == width + 1).collect();
    let Some(first) = data.first().filter(|row| row.cells.len() == width + 1) else { return false };
    let end_in_delimiter = wider.iter().all(|row| row.cells[width].is_empty());
    if end_in_delimiter {
        return false;
    }
    let line = start.split(|&byte| byte == b'\n').nth(first.line as usize - 1).unwrap_or_default();
    let is_quoted = line.starts_with(b"\"");
    // This is exactly what R's `write.table` writes.
    if is_quoted && heading.delimiter == SPACE {
        return true;
    }
    let first_cells = || wider.iter().map(|row| &row.cells[0]);
    let could_be_names = counts_up(first_cells()) || !first_cells().any(|cell| is_value(cell));
    // Between commas, the usual cause of one cell too many is a decimal comma.
    let are_names = is_quoted || (could_be_names && heading.delimiter != b',');
    if !are_names || 2 * wider.len() <= data.len() {
        return false;
    }
    notes.add(ROW_NAMES_WARNING, file);
    true
}
