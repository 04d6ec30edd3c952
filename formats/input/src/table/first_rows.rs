//! A table's first rows, from which its delimiter and its header are found.

use super::numbers::is_number;
use super::rows::Rows;
use super::syntax::SPACE;
use pcdc_text::{fold_name, is_missing, truth};
use std::cmp::Reverse;

/// The delimiters that are tried before spaces.
pub const DELIMITERS: [u8; 4] = *b",;\t|";
/// How many rows may be above a header.
const MAX_ROWS_ABOVE_HEADER: usize = 100;

/// Whether `cell` is a value: a number, a truth value, or a mark for a missing value.
pub fn is_value(cell: &str) -> bool {
    !cell.is_empty() && (is_number(cell) || truth(cell).is_some() || is_missing(cell))
}

/// Whether `cells` are at least two numbers that count up by one, from 0 or 1.
pub fn counts_up<'a>(cells: impl Iterator<Item = &'a String>) -> bool {
    let numbers: Option<Vec<usize>> = cells.map(|cell| cell.parse().ok()).collect();
    let Some(numbers) = numbers else { return false };
    let [first @ (0 | 1), _, ..] = numbers[..] else { return false };
    numbers.iter().copied().eq(first..first + numbers.len())
}

/// Whether a row that begins with `cell` is a comment, or the fence of a block of Markdown.
pub fn begins_comment(cell: &str) -> bool {
    cell == "#" || cell.starts_with("# ") || cell.starts_with("```")
}

/// The cells of a header without the `# ` that numpy puts before it. numpy writes that line as it
/// was typed, so the line may have another delimiter than the rows.
pub fn uncommented(cells: &[impl AsRef<str>], delimiter: u8) -> Vec<String> {
    let mut names: Vec<String> = cells.iter().map(|cell| cell.as_ref().to_owned()).collect();
    // In a name such as `# of rooms`, the sign begins no comment.
    if let Some(name) = names[0].strip_prefix("# ").filter(|name| !name.starts_with("of ")) {
        names[0] = name.trim_start().to_owned();
    } else if delimiter == SPACE && names[0] == "#" {
        names.remove(0);
    } else {
        return names;
    }
    if delimiter != SPACE && names.len() > 1 {
        return names;
    }
    let line = names.join(" ");
    match DELIMITERS.map(char::from).into_iter().find(|&other| line.contains(other)) {
        Some(other) => line.split(other).map(|name| name.trim().to_owned()).collect(),
        None if delimiter == SPACE => names,
        None => line.split_whitespace().map(String::from).collect(),
    }
}

/// One of the first rows. It may be a title, a comment, the header or data.
pub struct FirstRow {
    /// The line on which it begins.
    pub line: u64,
    pub cells: Vec<String>,
}

impl FirstRow {
    /// How many of its cells are not empty.
    pub fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    pub fn values(&self) -> impl Iterator<Item = &String> {
        self.cells.iter().filter(|cell| is_value(cell))
    }

    pub fn has_value(&self) -> bool {
        self.values().next().is_some()
    }

    pub fn has_number(&self) -> bool {
        self.cells.iter().any(|cell| is_number(cell))
    }

    pub fn is_comment(&self) -> bool {
        begins_comment(&self.cells[0])
    }

    /// Of several rows that could be the header, the one with the highest score is.
    fn header_score(&self) -> usize {
        if self.is_comment() { 0 } else { self.filled() }
    }

    pub fn is_mostly_values(&self) -> bool {
        !self.is_comment() && self.filled() > 1 && 2 * self.values().count() > self.filled()
    }

    /// Whether this row has a word in a column where `next` has a value, as a header does.
    pub fn has_word_above_value(&self, next: &Self) -> bool {
        // R writes a name before each row, and no cell for those names in the header.
        let row_names = usize::from(next.cells.len() == self.cells.len() + 1);
        let mut pairs = self.cells.iter().zip(&next.cells[row_names..]);
        pairs.any(|(cell, below)| !cell.is_empty() && !is_value(cell) && is_value(below))
    }
}

/// A table's first rows, split at one delimiter.
pub struct FirstRows {
    pub delimiter: u8,
    pub rows: Vec<FirstRow>,
    /// Whether the job reads text, so that a row of words may be data.
    pub has_text: bool,
}

impl FirstRows {
    /// Splits `start` from `first_line` on, at the delimiter that suits it best. That is one that
    /// gives a row with the column `name`, or else the one that gives the most values.
    pub fn with_best_delimiter(
        start: &str,
        name: Option<&str>,
        first_line: u64,
        has_text: bool,
    ) -> Self {
        let score = |split: &Self| Some(split.rows[split.row_with(name?)?].header_score());
        let mut splits =
            Vec::from(DELIMITERS.map(|it| Self::split(start, it, first_line, has_text)));
        splits.sort_by_cached_key(|split| Reverse((score(split), split.value_count())));
        let best = splits.swap_remove(0);

        // Text in cells has spaces too, so spaces count only where no other delimiter will do.
        let will_do = score(&best) > Some(0) || 2 * best.value_count() >= best.rows.len().max(1);
        if will_do {
            return best;
        }
        let spaced = Self::split(start, SPACE, first_line, has_text);
        let is_better = score(&spaced) > score(&best) || spaced.value_count() > best.value_count();
        if is_better { spaced } else { best }
    }

    fn split(start: &str, delimiter: u8, first_line: u64, has_text: bool) -> Self {
        let mut reader = Rows::new(start, delimiter, 1);
        let mut rows = Vec::new();
        // A bad row ends the sample here. Its error comes when the whole table is read.
        while rows.len() <= MAX_ROWS_ABOVE_HEADER
            && let Ok(Some(row)) = reader.next("")
        {
            if row.line >= first_line {
                let cells = row.cells.iter().map(|cell| cell.to_string()).collect();
                rows.push(FirstRow { line: row.line, cells });
            }
        }
        Self { delimiter, rows, has_text }
    }

    /// How many values there are in rows of several cells.
    fn value_count(&self) -> usize {
        self.rows.iter().filter(|row| row.cells.len() > 1).map(|row| row.values().count()).sum()
    }

    /// The names that the row at `index` would give to the columns.
    pub fn names(&self, index: usize) -> Vec<String> {
        uncommented(&self.rows[index].cells, self.delimiter)
    }

    /// The index of the row that is most likely a header with the column `name`.
    ///
    /// A title may have that word too. So this looks on from the first row that has it, until a row
    /// has a value, and takes the widest row that has it; of equally wide rows, the last.
    /// In a table of text it takes the first of those, since a row of data may have the word too.
    pub fn row_with(&self, name: &str) -> Option<usize> {
        let wanted = fold_name(name);
        let mut best = (0..self.rows.len()).find(|&index| self.has_column(index, &wanted))?;
        for (index, row) in self.rows.iter().enumerate().skip(best + 1) {
            if row.has_value() {
                break;
            }
            let score_to_reach = self.rows[best].header_score() + usize::from(self.has_text);
            if self.has_column(index, &wanted) && row.header_score() >= score_to_reach {
                best = index;
            }
        }
        Some(best)
    }

    fn has_column(&self, index: usize, folded_name: &str) -> bool {
        let names = self.names(index);
        // The first column's name may itself begin with `# `.
        let mut spellings = names.iter().chain(&self.rows[index].cells[..1]);
        names.len() > 1 && spellings.any(|cell| fold_name(cell) == folded_name)
    }

    /// The index of the first row that is neither a comment nor a title of one cell.
    pub fn first_table_row(&self) -> Option<usize> {
        self.rows.iter().position(|row| !row.is_comment() && (row.filled() > 1 || row.has_value()))
    }
}
