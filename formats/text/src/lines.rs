//! Decodes whole lines of an encoding that leaves ASCII as it is.

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use pcdc_core::{Error, Result};
use std::borrow::Cow;
use unicode_normalization::{UnicodeNormalization, is_nfc};

/// Turns whole lines into UTF-8. It judges each line alone, so no cut of a file changes the result.
pub struct LineDecoder {
    /// An encoding that leaves ASCII as it is; `None` for UTF-8, with Windows-1252 where that fails.
    pub encoding: Option<&'static Encoding>,
    /// Whether to compose accents (NFC).
    pub compose: bool,
    /// Whether any line so far was read as Windows-1252.
    pub guessed: bool,
}

impl LineDecoder {
    /// Appends the lines in `bytes` to `output`, each ended by `\n`, with no byte-order marks.
    /// After an error, `output` ends where the bad line would have begun.
    pub fn decode(&mut self, mut bytes: &[u8], output: &mut Vec<u8>) -> Result<()> {
        output.reserve(bytes.len() + 1);
        while !bytes.is_empty() {
            let (plain, rest) = bytes.split_at(plain_lines_length(bytes));
            append_with_line_feeds(plain, output);

            let line_length = memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len());
            let (line, rest) = rest.split_at(line_length);
            let line = self.decode_line(line)?;
            // A byte-order mark can begin any line of files that were joined. Ctrl-Z ends a DOS file.
            let line = line.trim_start_matches('\u{feff}').trim_end_matches('\x1a');
            if self.compose && !line.is_ascii() && !is_nfc(line) {
                output.extend(compose(line).as_bytes());
            } else {
                output.extend(line.as_bytes());
            }
            if !rest.is_empty() || !line.is_empty() {
                output.push(b'\n');
            }
            bytes = match rest {
                [b'\r', b'\n', next @ ..] | [_, next @ ..] => next,
                [] => rest,
            };
        }
        Ok(())
    }

    fn decode_line<'a>(&mut self, line: &'a [u8]) -> Result<Cow<'a, str>> {
        if self.encoding.is_none() && line.contains(&0) {
            let cause = "it has a zero byte, so it is binary, or UTF-16 with no byte-order mark";
            return Err(Error::invalid(cause)
                .fix("leave it out, save it as UTF-8, or name its encoding in `job.encoding`"));
        }
        let encoding = self.encoding.unwrap_or(UTF_8);
        if let Some(text) = encoding.decode_without_bom_handling_and_without_replacement(line) {
            return Ok(text);
        }
        if self.encoding.is_some() {
            return Err(not_valid_in(encoding));
        }
        self.guessed = true;
        Ok(with_windows_1252(line))
    }
}

/// The error for text that is not in the encoding that it should be in.
pub fn not_valid_in(encoding: &'static Encoding) -> Error {
    Error::invalid(format!("the text is not valid {}", encoding.name()))
        .fix("save it as UTF-8, or name its encoding in `job.encoding`")
}

/// The length of the whole lines at the start of `bytes` that are plain ASCII.
fn plain_lines_length(bytes: &[u8]) -> usize {
    let needs_work = |byte: u8| !byte.is_ascii() | (byte == 0x1a) | (byte == 0);
    let mut end = 0;
    for block in bytes.as_chunks::<64>().0 {
        // A fold has no early exit, so the compiler vectorises it.
        if block.iter().fold(false, |found, &byte| found | needs_work(byte)) {
            break;
        }
        end += block.len();
    }
    end += bytes[end..].iter().take_while(|&&byte| !needs_work(byte)).count();
    // A CR at the end of these bytes is not the first half of a CR LF.
    memchr::memrchr2(b'\n', b'\r', &bytes[..end]).map_or(0, |last| last + 1)
}

/// Appends `lines` to `output`, with `\n` for each CR or CR LF.
fn append_with_line_feeds(lines: &[u8], output: &mut Vec<u8>) {
    let mut start = 0;
    for end in memchr::memchr_iter(b'\r', lines) {
        output.extend_from_slice(&lines[start..end]);
        start = end + 1;
        if lines.get(start) != Some(&b'\n') {
            output.push(b'\n');
        }
    }
    output.extend_from_slice(&lines[start..]);
}

/// Reads a line that is not UTF-8. It is either all Windows-1252, or UTF-8 with stray bytes of that.
fn with_windows_1252(line: &[u8]) -> Cow<'_, str> {
    if !is_mostly_utf8(line) {
        return WINDOWS_1252.decode_without_bom_handling(line).0;
    }
    let mut text = String::new();
    for chunk in line.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    text.into()
}

fn is_mostly_utf8(line: &[u8]) -> bool {
    let mut utf8_characters = 0;
    let mut stray_bytes = 0;
    for chunk in line.utf8_chunks() {
        for c in chunk.valid().chars().filter(|c| !c.is_ascii()) {
            // Windows-1252 can be valid UTF-8 by chance (É”), but hardly for these characters (Ã©, â€™).
            if matches!(c, '\u{a0}'..='\u{ff}' | '\u{2000}'..='\u{20ff}' | '\u{feff}') {
                return true;
            }
            utf8_characters += 1;
        }
        stray_bytes += chunk.invalid().len();
    }
    utf8_characters > stray_bytes
}

/// `text` with composed accents (NFC).
pub fn compose(text: &str) -> String {
    if is_nfc(text) { text.to_owned() } else { text.nfc().collect() }
}
