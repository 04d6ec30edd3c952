//! Puts any cell on one line with no tab, as the text format of PostgreSQL's `COPY` does.

use std::borrow::Cow;

/// Stands for a cell that is null, which differs from one that is empty.
pub const NULL_CELL: &str = r"\N";

/// `cell` with its tabs, line breaks and backslashes written as `\t`, `\n`, `\r` and `\\`.
#[inline]
pub fn escape_cell(cell: &str) -> Cow<'_, str> {
    if cell.bytes().any(|byte| matches!(byte, b'\t' | b'\n' | b'\r' | b'\\')) {
        escape(cell).into()
    } else {
        cell.into()
    }
}

fn escape(cell: &str) -> String {
    let escaped = cell.replace('\\', r"\\");
    escaped.replace('\t', r"\t").replace('\n', r"\n").replace('\r', r"\r")
}

/// Undoes [`escape_cell`]. It gives `None` for [`NULL_CELL`].
#[inline]
pub fn unescape_cell(escaped: &str) -> Option<Cow<'_, str>> {
    if !escaped.bytes().any(|byte| byte == b'\\') {
        return Some(escaped.into());
    }
    if escaped == NULL_CELL {
        return None;
    }
    Some(unescape(escaped).into())
}

fn unescape(escaped: &str) -> String {
    let mut cell = String::with_capacity(escaped.len());
    let mut characters = escaped.chars();
    while let Some(character) = characters.next() {
        if character != '\\' {
            cell.push(character);
            continue;
        }
        cell.push(match characters.next() {
            Some('t') => '\t',
            Some('n') => '\n',
            Some('r') => '\r',
            other => other.unwrap_or('\\'),
        });
    }
    cell
}
