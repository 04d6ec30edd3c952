//! Decimal commas and thousands separators. A file's own cells say which mark is which.

use pcdc_core::{Error, Result};
use serde::{Deserialize, Serialize};

/// The sign between a number's whole part and its fraction.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Serialize, Deserialize)]
pub enum Mark {
    Point,
    Comma,
}

const FIX: &str = "write all numbers with one decimal mark and no thousands separators";
/// What typesetting and word processors make of a minus.
const MINUSES: [char; 6] = ['−', '–', '‐', '‑', '﹣', '－'];
/// The thousands separators that are never a decimal mark: spaces and apostrophes.
const GROUP_SEPARATORS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// Whether `cell` is a number with either decimal mark.
pub fn is_number(cell: &str) -> bool {
    cell.parse::<f64>().is_ok()
        || plain(cell, Mark::Point).is_some()
        || plain(cell, Mark::Comma).is_some()
}

/// `cell` with a decimal point and no thousands separators, if it is a number with this `mark`.
fn plain(cell: &str, mark: Mark) -> Option<String> {
    let (decimal, grouping) = match mark {
        Mark::Point => ('.', ','),
        Mark::Comma => (',', '.'),
    };
    if is_digits_around(cell, decimal as u8) {
        return Some(cell.replace(',', "."));
    }
    let cell = cell.replace(MINUSES, "-");
    let unsigned = cell.strip_prefix(['-', '+']).unwrap_or(&cell);
    if unsigned.starts_with(['-', '+']) {
        return None;
    }
    let (whole, fraction) = match unsigned.split_once(decimal) {
        Some((whole, fraction)) => (whole, Some(fraction)),
        None => (unsigned, None),
    };
    let groups: Vec<&str> =
        whole.split(|c| c == grouping || GROUP_SEPARATORS.contains(&c)).collect();
    if groups.len() > 1 && !are_thousands(&groups) {
        return None;
    }
    let mut text = String::from(if cell.starts_with('-') { "-" } else { "" });
    text.extend(groups);
    if let Some(fraction) = fraction {
        text.push('.');
        text.push_str(fraction);
    }
    text.parse::<f64>().is_ok().then_some(text)
}

/// Whether `cell` has the most common form of a number: perhaps a minus, some digits, and perhaps
/// the `decimal` mark and more digits. That is much quicker to test than to parse.
fn is_digits_around(cell: &str, decimal: u8) -> bool {
    let unsigned = cell.as_bytes().strip_prefix(b"-").unwrap_or(cell.as_bytes());
    let whole_digits = unsigned.iter().take_while(|byte| byte.is_ascii_digit()).count();
    match &unsigned[whole_digits..] {
        _ if whole_digits == 0 => false,
        [] => true,
        [mark, fraction @ ..] => *mark == decimal && fraction.iter().all(u8::is_ascii_digit),
    }
}

/// Whether these are the groups of digits in a number such as `12,345,678`.
fn are_thousands(groups: &[&str]) -> bool {
    (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3)
        && groups.iter().all(|group| group.bytes().all(|byte| byte.is_ascii_digit()))
}

/// A cell that an error can quote.
#[derive(Clone)]
struct Example {
    line: u64,
    cell: String,
}

/// The first cell of each kind that says something about the decimal mark.
#[derive(Clone, Default)]
struct Examples {
    /// A number only with a decimal point, such as `1.5`.
    point: Option<Example>,
    /// A number only with a decimal comma, such as `1,5`.
    comma: Option<Example>,
    /// A number with either mark, such as `1.234`.
    ambiguous_point: Option<Example>,
    /// A number with either mark, such as `1,234`.
    ambiguous_comma: Option<Example>,
}

impl Examples {
    /// Returns whether `cell` is a number.
    fn add(&mut self, cell: &str, line: u64) -> bool {
        // Such a number proves its mark again, or it is ambiguous. Neither matters after a proof.
        if (self.point.is_some() && is_digits_around(cell, b'.'))
            || (self.comma.is_some() && is_digits_around(cell, b','))
        {
            return true;
        }
        let slot = match (plain(cell, Mark::Point), plain(cell, Mark::Comma)) {
            (None, None) => return false,
            (Some(_), None) => &mut self.point,
            (None, Some(_)) => &mut self.comma,
            _ if cell.contains(',') => &mut self.ambiguous_comma,
            _ if cell.contains('.') => &mut self.ambiguous_point,
            _ => return true,
        };
        slot.get_or_insert_with(|| Example { line, cell: cell.to_owned() });
        true
    }

    /// Adds the examples from the rows that come next.
    fn join(&mut self, next: Self) {
        self.point = self.point.take().or(next.point);
        self.comma = self.comma.take().or(next.comma);
        self.ambiguous_point = self.ambiguous_point.take().or(next.ambiguous_point);
        self.ambiguous_comma = self.ambiguous_comma.take().or(next.ambiguous_comma);
    }

    fn proof_of(&self, mark: Mark) -> Option<&Example> {
        match mark {
            Mark::Point => self.point.as_ref(),
            Mark::Comma => self.comma.as_ref(),
        }
    }
}

/// Collects what one file's cells say about its decimal mark.
#[derive(Clone, Default)]
pub struct Evidence {
    used: Examples,
    /// From the columns that the job does not get. These may hold anything, so they never decide
    /// the mark. They can only cast doubt on a mark that would be assumed.
    unused: Examples,
    needs_rewriting: bool,
}

impl Evidence {
    /// Looks at a cell that the job gets.
    pub fn observe(&mut self, cell: &str, line: u64) {
        let is_plain = is_digits_around(cell, b'.') || cell.parse::<f64>().is_ok();
        if is_plain && (self.used.point.is_some() || !cell.contains('.')) {
            return;
        }
        if self.used.add(cell, line) && !is_plain {
            self.needs_rewriting = true;
        }
    }

    /// Adds the evidence of the rows that come next. It is an error if both marks are then proven.
    pub fn join(&mut self, next: Self) -> Result<()> {
        self.used.join(next.used);
        self.unused.join(next.unused);
        self.needs_rewriting |= next.needs_rewriting;
        if let (Some(point), Some(comma)) = (&self.used.point, &self.used.comma) {
            let cause = format!(
                "line {} has `{}` but line {} has `{}`, so the decimal mark is unclear",
                point.line, point.cell, comma.line, comma.cell
            );
            return Err(Error::invalid(cause).fix(FIX));
        }
        Ok(())
    }

    /// Whether a mark is proven, so that the cells which the job does not get no longer matter.
    pub fn is_decided(&self) -> bool {
        self.used.point.is_some() || self.used.comma.is_some()
    }

    /// Looks at a cell that the job does not get.
    pub fn observe_unused(&mut self, cell: &str, line: u64) {
        let has_mark = || cell.bytes().any(|byte| matches!(byte, b',' | b'.'));
        if cell.as_bytes().last().is_some_and(u8::is_ascii_digit) && has_mark() {
            self.unused.add(cell, line);
        }
    }

    /// The decimal mark of `file`, or `None` if its numbers are plain already.
    pub fn decide(self, file: &str, delimiter: u8, seen: &mut SeenMarks) -> Result<Option<Mark>> {
        let mark = self.mark(file, delimiter, seen).map_err(|error| error.context(file))?;
        Ok(self.needs_rewriting.then_some(mark))
    }

    fn mark(&self, file: &str, delimiter: u8, seen: &mut SeenMarks) -> Result<Mark> {
        let finding = |mark, example: &Example, is_proven| Finding {
            file: file.to_owned(),
            delimiter,
            mark,
            example: example.clone(),
            is_proven,
        };
        for mark in [Mark::Point, Mark::Comma] {
            if let Some(proof) = self.used.proof_of(mark) {
                seen.add(finding(mark, proof, true))?;
                return Ok(mark);
            }
        }
        // Spreadsheets put semicolons between cells where the comma is the decimal mark.
        let (mark, example) = match (&self.used.ambiguous_comma, &self.used.ambiguous_point) {
            (None, None) => return Ok(Mark::Point),
            (Some(example), _) if delimiter == b';' => (Mark::Comma, example),
            (None, Some(example)) if delimiter != b';' => (Mark::Point, example),
            (Some(example), _) | (_, Some(example)) => return Err(ambiguous(example, "")),
        };
        let other_mark = if mark == Mark::Point { Mark::Comma } else { Mark::Point };
        if let Some(Example { line, cell }) = self.unused.proof_of(other_mark) {
            let reason = format!(", as line {line} has `{cell}` in a column that is not used");
            return Err(ambiguous(example, &reason));
        }
        seen.add(finding(mark, example, false))?;
        Ok(mark)
    }
}

fn ambiguous(example: &Example, reason: &str) -> Error {
    let Example { line, cell } = example;
    let cause = format!("line {line} has `{cell}`, whose mark may be for decimals or thousands");
    Error::invalid(cause + reason).fix(FIX)
}

/// The decimal mark of one file.
struct Finding {
    file: String,
    delimiter: u8,
    mark: Mark,
    example: Example,
    /// Whether `example` proves the mark. Otherwise the mark was assumed for it.
    is_proven: bool,
}

/// The decimal marks of the files so far. Files with one delimiter are likely from one program, so
/// a mark is not assumed for one of them if another proves the other mark.
#[derive(Default)]
pub struct SeenMarks {
    /// The first of each kind.
    findings: Vec<Finding>,
}

impl SeenMarks {
    fn add(&mut self, new: Finding) -> Result<()> {
        for old in self.findings.iter().filter(|old| old.delimiter == new.delimiter) {
            if old.mark == new.mark && old.is_proven == new.is_proven {
                return Ok(());
            }
            if old.mark != new.mark && old.is_proven != new.is_proven {
                let cause = format!(
                    "line {} has `{}` but {}, line {} has `{}`, so a mark may be for decimals or thousands",
                    new.example.line,
                    new.example.cell,
                    old.file,
                    old.example.line,
                    old.example.cell
                );
                return Err(Error::invalid(cause).fix(FIX));
            }
        }
        self.findings.push(new);
        Ok(())
    }
}

/// How to make the numbers of one tidied table plain.
pub struct Rewriting {
    pub mark: Mark,
    /// For each cell of a row, whether the job reads it as a number.
    pub is_number: Vec<bool>,
}

impl Rewriting {
    /// Appends tidied `rows` to `output`, with their numbers made plain.
    pub fn apply(&self, rows: &[u8], output: &mut Vec<u8>) {
        let mut column = 0;
        for cell in String::from_utf8_lossy(rows).split_inclusive(['\t', '\n']) {
            let (cell, end) = cell.split_at(cell.trim_end_matches(['\t', '\n']).len());
            let is_number = self.is_number.get(column) == Some(&true);
            let number = if is_number { plain(cell, self.mark) } else { None };
            output.extend(number.as_deref().unwrap_or(cell).as_bytes());
            output.extend(end.as_bytes());
            column = if end == "\n" { 0 } else { column + 1 };
        }
    }
}
