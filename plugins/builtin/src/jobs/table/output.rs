//! Puts a result's lines together.

use pcdc_core::Result;
use std::io::Write;

const BUFFER_BYTES: usize = 64 << 10;

/// A buffer before the result, so that a line's many small parts cost no calls to its writer.
pub struct Output<'a> {
    /// The lines that are not yet written, and the line that is being put together.
    pub text: String,
    writer: &'a mut dyn Write,
}

impl<'a> Output<'a> {
    pub fn new(writer: &'a mut dyn Write) -> Self {
        Self { text: String::new(), writer }
    }

    /// Ends the line of a JSON object.
    pub fn end_object(&mut self) -> Result<()> {
        self.text.push_str("}\n");
        if self.text.len() >= BUFFER_BYTES {
            self.writer.write_all(self.text.as_bytes())?;
            self.text.clear();
        }
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        Ok(self.writer.write_all(self.text.as_bytes())?)
    }
}

/// `text` as a JSON string, in quotes.
pub fn json_string(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// Appends [`json_string`] of `text` to `json`.
pub fn push_json_string(json: &mut String, text: &str) {
    if text.bytes().any(|byte| matches!(byte, ..b' ' | b'"' | b'\\')) {
        json.push_str(&json_string(text));
    } else {
        json.push('"');
        json.push_str(text);
        json.push('"');
    }
}
