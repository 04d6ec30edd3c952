//! Tidies only some rows of a table, between the checkpoints that an index has.

use super::tidy::{BlockTidier, Checkpoint, Layout, blocks_of};
use super::writer::RowWriter;
use crate::content::{Content, Pieces};
use crate::lines::Lines;
use crate::notes::{Notes, stale};
use encoding_rs::Encoding;
use pcdc_core::Result;
use std::ops::Range;

/// The content that [`tidy`](super::tidy()) made of `text`. Nothing is read until it is needed.
pub fn resume(text: Content, encoding: Option<&'static Encoding>, layout: Layout) -> Content {
    let length = layout.checkpoints.last().map_or(0, |end| end.tidy_offset);
    text.clone().in_pieces(length, IndexedTable { text, encoding, layout })
}

struct IndexedTable {
    text: Content,
    encoding: Option<&'static Encoding>,
    layout: Layout,
}

impl IndexedTable {
    /// The nearest checkpoints that enclose `range` of the tidy form.
    fn checkpoints_around(&self, range: Range<u64>) -> Range<Checkpoint> {
        let all = &self.layout.checkpoints;
        let first = all.partition_point(|checkpoint| checkpoint.tidy_offset <= range.start) - 1;
        let last = all.partition_point(|checkpoint| checkpoint.tidy_offset < range.end);
        all[first]..all[last]
    }
}

impl Pieces for IndexedTable {
    fn around(&self, range: Range<u64>) -> Range<u64> {
        let Range { start, end } = self.checkpoints_around(range);
        start.tidy_offset..end.tidy_offset
    }

    fn append(&self, pieces: Range<u64>, bytes: &mut Vec<u8>) -> Result<()> {
        let Range { start, end } = self.checkpoints_around(pieces.clone());
        let file = self.text.name();
        let lines = Lines::new(&self.text, self.encoding, start.text_offset..end.text_offset)?;
        // The index already has the warnings about these rows.
        let ignored = &mut Notes::default();
        let Layout { heading, selection, .. } = &self.layout;
        let tidier = BlockTidier::new(heading, selection, file);
        let mut writer = RowWriter::new(selection, start.line);
        blocks_of(lines, heading, start.line)
            .visit(|block| tidier.write_rows(block, ignored, &mut writer, &mut |_| {}))?;
        writer.skip_to(end.line);
        if writer.bytes.len() as u64 != pieces.end - pieces.start {
            return Err(stale(file, format!("the rows from line {} on differ", start.line)));
        }
        bytes.extend(writer.bytes);
        Ok(())
    }
}
