//! Turns arrays, plots and tables into text, CSV, LaTeX, SVG and HTML.
//!
//! This file has the helpers for numbers and plain tables that the other modules share.

pub mod array;
pub mod latex;
pub mod plot;
pub mod scheme_names;
pub mod svg;

use pcdc_core::{Error, Fraction, Natural, Result};
use serde_json::Value;

/// In LaTeX, a fraction of more characters than this is shown as a decimal.
const MAX_FRACTION_CHARS: usize = 7;

/// A part's table in few words, such as `construction2 r1=1 r2=2 shared`.
pub fn brief(value: &Value) -> String {
    match value {
        Value::Object(table) => {
            let mut words = Vec::new();
            let short_name = short_name(value);
            words.extend(short_name.map(str::to_owned));
            for (key, value) in table {
                let is_replaced = ["kind", "name", "run", "path", "star"].contains(&key.as_str());
                if short_name.is_none() || !is_replaced {
                    words.push(brief_key(key, value));
                }
            }
            words.join(" ")
        }
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

fn brief_key(key: &str, value: &Value) -> String {
    match value {
        // The values of these two keys are clear without them.
        Value::String(text) if key == "kind" || key == "query" => text.clone(),
        Value::Object(_) if brief(value).contains(' ') => format!("{key}=({})", brief(value)),
        other => format!("{key}={}", brief(other)),
    }
}

/// The `name` that the user has given to a `file` or a `command`.
pub fn short_name(part: &Value) -> Option<&str> {
    if part["kind"] == "file" || part["kind"] == "command" { part["name"].as_str() } else { None }
}

/// Rows of text in aligned columns. The rows may differ in length.
pub fn columns<R: AsRef<[String]>>(rows: &[R]) -> String {
    let mut widths: Vec<usize> = Vec::new();
    for row in rows {
        let cells = row.as_ref();
        if widths.len() < cells.len() {
            widths.resize(cells.len(), 0);
        }
        for (width, cell) in widths.iter_mut().zip(cells) {
            *width = cell.chars().count().max(*width);
        }
    }

    let mut text = String::new();
    for row in rows {
        let mut line = String::new();
        for (cell, &width) in row.as_ref().iter().zip(&widths) {
            line += &format!("{cell:width$}  ");
        }
        text += line.trim_end();
        text.push('\n');
    }
    text
}

/// A number to about four significant digits.
pub fn rounded(number: f64) -> String {
    let magnitude = number.abs();
    if magnitude == 0.0 {
        return "0".to_owned();
    }
    if !(1e-4..1e15).contains(&magnitude) {
        return format!("{number:.2e}");
    }
    let decimals = (3.0 - magnitude.log10().floor()).max(0.0) as usize;
    let text = format!("{number:.decimals$}");
    if decimals == 0 {
        return text;
    }
    text.trim_end_matches('0').trim_end_matches('.').to_owned()
}

/// The same for an exact number.
pub fn decimal(number: &Fraction) -> String {
    rounded(number.to_f64().value())
}

/// A number as a fraction if that is short enough to read, and else as a decimal.
pub fn exact_if_short(number: &Fraction) -> String {
    let exact = number.to_string();
    if exact.len() <= MAX_FRACTION_CHARS { exact } else { decimal(number) }
}

/// The logarithm to base 10 of a number that may be too large for an `f64`.
pub fn log10(number: &Natural) -> f64 {
    let words = number.as_words();
    let word_bits = 8 * size_of_val(words) / words.len().max(1);
    let dropped_bits = words.len().saturating_sub(3) * word_bits;
    (number >> dropped_bits).to_f64().value().log10() + dropped_bits as f64 * 2f64.log10()
}

/// Whole numbers in few words, such as `2..5, 7, 9`.
pub fn ranges(numbers: &[usize]) -> String {
    let mut parts = Vec::new();
    for run in numbers.chunk_by(|a, b| a + 1 == *b) {
        match run {
            [first, _, .., last] => parts.push(format!("{first}..{last}")),
            _ => parts.extend(run.iter().map(usize::to_string)),
        }
    }
    parts.join(", ")
}

/// Escapes text for HTML and SVG.
pub fn escape(text: &str) -> String {
    text.replace(char::is_control, " ")
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

/// A count in full, or as in `1.23e45` if it has more than nine digits.
pub fn count(number: &Natural) -> String {
    let digits = number.to_string();
    if digits.len() <= 9 {
        return digits;
    }
    format!("{}.{}e{}", &digits[..1], &digits[1..3], digits.len() - 1)
}

/// Groups the `items` that have equal keys, in the order in which each key first appears.
pub fn grouped<'a, T, K: PartialEq>(items: &'a [T], key: impl Fn(&'a T) -> K) -> Vec<Vec<&'a T>> {
    let mut groups: Vec<Vec<&T>> = Vec::new();
    for item in items {
        match groups.iter_mut().find(|group| key(group[0]) == key(item)) {
            Some(group) => group.push(item),
            None => groups.push(vec![item]),
        }
    }
    groups
}

/// A table as CSV that is safe to open in a spreadsheet. Its rows must be equally long.
pub fn csv(table: &[Vec<String>]) -> Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for row in table {
        writer.write_record(row.iter().map(|cell| escape_formula(cell))).map_err(Error::failed)?;
    }
    writer.into_inner().map_err(Error::failed)
}

/// [`csv`] as text.
pub fn csv_text(table: &[Vec<String>]) -> String {
    let bytes = csv(table).expect("every row is as long as the header");
    String::from_utf8(bytes).expect("every cell is text")
}

/// A spreadsheet would run text that begins like a formula. An apostrophe before it prevents that.
fn escape_formula(cell: &str) -> String {
    let is_number = cell.parse::<f64>().is_ok();
    let is_formula = cell.trim_start().starts_with(['=', '+', '-', '@']) && !is_number;
    if is_formula || cell.starts_with(['\t', '\r']) { format!("'{cell}") } else { cell.to_owned() }
}
