//! Where a table's cells and rows end.
//!
//! A quote opens a quoted cell only as the cell's first byte. Inside, two quotes stand for one. What
//! follows the closing quote belongs to the cell as it is.

use memchr::{memchr, memrchr};
use pcdc_text::position_of_any;

/// As a delimiter, it stands for any run of spaces and tabs.
pub const SPACE: u8 = b' ';

#[derive(Clone, Copy)]
pub struct Syntax {
    pub delimiter: u8,
}

/// The end of the quoted part of a cell.
pub struct ClosingQuote {
    pub offset: usize,
    /// Whether a quote or a backslash inside stands for the character after it.
    pub has_escapes: bool,
}

impl Syntax {
    pub fn is_spaced(self) -> bool {
        self.delimiter == SPACE
    }

    /// The bytes that end a cell outside quotes.
    fn cell_ends(self) -> [u8; 3] {
        [b'\n', self.delimiter, if self.is_spaced() { b'\t' } else { self.delimiter }]
    }

    /// What may come before a quote inside quotes. R, which writes spaced tables, has `\"`.
    fn escape(self) -> u8 {
        if self.is_spaced() { b'\\' } else { b'"' }
    }

    /// The offset of the first delimiter or line end from `start` on, or else the text's length.
    #[inline]
    pub fn cell_end(self, text: &[u8], start: usize) -> usize {
        position_of_any(self.cell_ends(), &text[start..]).map_or(text.len(), |end| start + end)
    }

    /// The quote that closes the one at the offset `opening`, if `text` has it.
    pub fn closing_quote(self, text: &[u8], opening: usize) -> Option<ClosingQuote> {
        let mut offset = opening + 1;
        let mut has_escapes = false;
        loop {
            offset += position_of_any([b'"', self.escape()], text.get(offset..)?)?;
            if text[offset] == b'"' && text.get(offset + 1) != Some(&b'"') {
                return Some(ClosingQuote { offset, has_escapes });
            }
            has_escapes = true;
            offset += 2;
        }
    }

    /// What the text between a cell's opening and closing quotes stands for.
    pub fn unescape(self, quoted: &str) -> String {
        let mut cell = String::with_capacity(quoted.len());
        let mut characters = quoted.chars();
        while let Some(character) = characters.next() {
            if character == '"' || character == char::from(self.escape()) {
                cell.extend(characters.next());
            } else {
                cell.push(character);
            }
        }
        cell
    }

    /// The length of the whole rows at the start of `lines`. It looks only at the quotes, so it is
    /// much faster than splitting the rows.
    pub fn whole_rows_length(self, lines: &[u8]) -> usize {
        let mut row_start = 0;
        let mut offset = 0;
        while let Some(distance) = memchr(b'"', &lines[offset..]) {
            let quote = offset + distance;
            if let Some(line_end) = memrchr(b'\n', &lines[offset..quote]) {
                row_start = offset + line_end + 1;
            }
            offset = quote + 1;
            if quote == 0 || self.cell_ends().contains(&lines[quote - 1]) {
                let Some(closing) = self.closing_quote(lines, quote) else { return row_start };
                offset = closing.offset + 1;
            }
        }
        lines.len()
    }
}
