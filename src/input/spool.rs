//! A nameless temporary file for input that cannot be cut as it is stored.

use pcdc_core::{Error, Result};
use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::Range;
use std::sync::Arc;

#[derive(Default)]
pub struct Spool {
    file: Option<Arc<File>>,
    length: u64,
}

impl Spool {
    /// Appends what `fill` passes to its argument, and says where that now is.
    pub fn append(
        &mut self,
        fill: impl FnOnce(&mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()>,
    ) -> Result<(Arc<File>, Range<u64>)> {
        let failed = |error: std::io::Error| {
            Error::failed(format!(
                "cannot unpack the input into {}: {error}",
                std::env::temp_dir().display()
            ))
            .fix("free some space there, or set TMPDIR to another folder")
        };
        let file = match &self.file {
            Some(file) => file.clone(),
            None => self.file.insert(Arc::new(tempfile::tempfile().map_err(failed)?)).clone(),
        };
        let (start, mut writer) = (self.length, BufWriter::with_capacity(64 << 10, &*file));
        fill(&mut |bytes| {
            self.length += bytes.len() as u64;
            writer.write_all(bytes).map_err(failed)
        })?;
        writer.flush().map_err(failed)?;
        drop(writer);
        Ok((file, start..self.length))
    }
}
