//! The records of all files, laid end to end.
//!
//! A *position* counts bytes from the start of the first file. An *offset* counts within one file.

use super::content::{Content, Reader};
use super::lines::{self, WINDOWS_1252_WARNING};
use super::notes::Notes;
use super::remote::{CONCURRENT_REQUESTS, map_concurrently};
use super::scratch::{Scratch, make_room};
use super::source::{Findings, InputSpec, Opener, Reading, Source};
use super::storage::Stored;
use super::unpack::start_of;
use pcdc_core::{Cuts, Error, FileSpan, Format, Result, limits};
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

pub struct Records {
    pub format: Format,
    pub cuts: Cuts,
    pub sources: Vec<Source>,
    /// The position at which each source begins, and then that at which the last one ends.
    starts: Vec<u64>,
    notes: Mutex<Notes>,
}

/// The part of one file that lies in a range of positions.
pub struct Piece<'a> {
    pub source: &'a Source,
    pub offsets: Range<u64>,
}

impl Piece<'_> {
    /// The offsets of the header that is put before this piece's records. They may be empty.
    fn repeated_header(&self) -> Range<u64> {
        match &self.source.record_borders {
            Some(borders) if self.offsets.start > 0 => 0..borders.header_bytes,
            _ => 0..0,
        }
    }
}

impl Records {
    pub fn new(reading: &Reading, sources: Vec<Source>, notes: Notes) -> Self {
        let mut starts = vec![0];
        let mut position = 0;
        for source in &sources {
            position += source.content.length;
            starts.push(position);
        }
        let format = reading.format.clone();
        Self { format, cuts: reading.effective_cuts(), sources, starts, notes: notes.into() }
    }

    /// Opens each of `files` in turn, and calls `on_opened` with what was found in it.
    pub fn open(
        files: Vec<Stored>,
        spec: &InputSpec,
        opener: &mut Opener,
        mut on_opened: impl FnMut(&Stored, Findings, &Notes),
    ) -> Result<Self> {
        let reading = &spec.reading;
        if let Format::Fixed(record_bytes) = reading.format
            && !(1..=limits::RECORD_BYTES).contains(&record_bytes)
        {
            let cause = format!("the job's records must have 1 to {} bytes", limits::RECORD_BYTES);
            return Err(Error::invalid(cause).at_key("kind"));
        }
        let is_remote = files.iter().any(|file| file.object().is_some());
        let files: Vec<Content> = files.into_iter().map(Content::of).collect();
        let mut sources = Vec::new();
        let mut all_notes = Notes::default();
        for group in files.chunks(CONCURRENT_REQUESTS) {
            let starts = map_concurrently(group, is_remote, start_of)?;
            for (file, start) in group.iter().zip(starts) {
                let mut notes = Notes::default();
                let (source, findings) = opener.open(file.clone(), start, reading, &mut notes)?;
                on_opened(&file.file, findings, &notes);
                all_notes.merge(notes);
                sources.push(source);
            }
        }
        let lacks_table = reading.format.is_table() && opener.tables.header.is_none();
        if lacks_table && !spec.may_be_empty {
            return Err(Error::invalid("the input is empty")
                .fix("give a table with a header and rows")
                .at_key("input"));
        }
        Ok(Self::new(reading, sources, all_notes))
    }

    /// The length of all records, in bytes.
    pub fn length(&self) -> u64 {
        self.starts[self.sources.len()]
    }

    pub fn files(&self) -> impl ExactSizeIterator<Item = &Stored> {
        self.sources.iter().map(|source| &*source.content.file)
    }

    pub fn is_remote(&self) -> bool {
        self.files().any(|file| file.object().is_some())
    }

    /// The source that has the byte at `position`, with that byte's offset in it.
    pub fn source_at(&self, position: u64) -> Option<(&Source, u64)> {
        let index = self.starts.partition_point(|&start| start <= position) - 1;
        Some((self.sources.get(index)?, position - self.starts[index]))
    }

    /// The first position, at or after `position`, at which a line or a binary record begins.
    pub fn next_record(&self, position: u64) -> Result<u64> {
        let Some((source, offset)) = self.source_at(position) else { return Ok(self.length()) };
        let next = match self.format {
            Format::Fixed(record_bytes) => offset.next_multiple_of(record_bytes as u64),
            _ => lines::next_line(&source.content, offset)?,
        };
        Ok(position - offset + next)
    }

    /// The first position, at or after `position`, at which the job lets the input be cut.
    pub fn next_border(&self, position: u64) -> Result<u64> {
        let Some((source, offset)) = self.source_at(position) else { return Ok(self.length()) };
        let file_start = position - offset;
        if self.cuts == Cuts::Never && offset > 0 {
            return Ok(file_start + source.content.length);
        }
        match &source.record_borders {
            Some(borders) => Ok(file_start + borders.next(&source.content, offset)?),
            None => self.next_record(position),
        }
    }

    /// The indices of the sources that `range` overlaps, which also hold the borders at its ends.
    pub fn sources_for(&self, range: Range<u64>) -> Range<usize> {
        let first = self.starts.partition_point(|&start| start <= range.start) - 1;
        let end = self.starts.partition_point(|&start| start < range.end);
        first..end.max(first)
    }

    /// The pieces of files that make up `range`. None is empty.
    pub fn pieces(&self, range: Range<u64>) -> Vec<Piece<'_>> {
        let mut pieces = Vec::new();
        for index in self.sources_for(range.clone()) {
            let source = &self.sources[index];
            let start = range.start.saturating_sub(self.starts[index]);
            let end = source.content.length.min(range.end - self.starts[index]);
            if start < end {
                pieces.push(Piece { source, offsets: start..end });
            }
        }
        pieces
    }

    /// The records of `range` in the job's format, and which file each came from.
    pub fn read<'s>(
        &self,
        range: Range<u64>,
        scratch: &'s mut Scratch,
    ) -> Result<(&'s [u8], Vec<FileSpan>)> {
        let Scratch { raw, text } = scratch;
        let length = (range.end - range.start) as usize;
        make_room(text, length)?;
        if let Format::Fixed(_) = self.format {
            // Binary records overwrite the last batch's, which spares filling the buffer with zeros.
            text.resize(length, 0);
        } else {
            text.clear();
        }
        let mut spans = Vec::new();
        let mut start = 0;
        for group in self.pieces(range).chunks(CONCURRENT_REQUESTS) {
            let mut prefetched = self.prefetch_small_objects(group)?.into_iter();
            for piece in group {
                let end = match prefetched.next() {
                    Some(bytes) => {
                        text.truncate(start);
                        text.extend(bytes);
                        text.len()
                    }
                    None => self.read_piece(piece, raw, text, start)?,
                };
                let mut span = FileSpan::new(piece.source.content.name(), start..end);
                span.start = piece.offsets.start;
                spans.push(span);
                start = end;
            }
        }
        Ok((text, spans))
    }

    /// Reads `pieces` concurrently if all are of small objects on a server. Otherwise it reads none.
    fn prefetch_small_objects(&self, pieces: &[Piece<'_>]) -> Result<Vec<Vec<u8>>> {
        if !pieces.iter().all(|piece| piece.source.content.file.is_small_object()) {
            return Ok(Vec::new());
        }
        map_concurrently(pieces, true, |piece| {
            let mut bytes = Vec::new();
            self.read_piece(piece, &mut Vec::new(), &mut bytes, 0)?;
            Ok(bytes)
        })
    }

    /// Puts the records of `piece` into `text` at `start`, and returns where they end.
    fn read_piece(
        &self,
        piece: &Piece<'_>,
        raw: &mut Vec<u8>,
        text: &mut Vec<u8>,
        start: usize,
    ) -> Result<usize> {
        let Piece { source, offsets } = piece;
        if let Format::Fixed(_) = self.format {
            let end = start + (offsets.end - offsets.start) as usize;
            text.resize(text.len().max(end), 0);
            source.content.reader(offsets.end)?.read_at(&mut text[start..end], offsets.start)?;
            return Ok(end);
        }
        self.append_lines(source, piece.repeated_header(), raw, text)?;
        self.append_lines(source, offsets.clone(), raw, text)?;
        if let Some(rewriting) = &source.rewriting {
            let rows = text.split_off(start);
            rewriting.apply(&rows, text);
        }
        Ok(text.len())
    }

    fn append_lines(
        &self,
        source: &Source,
        offsets: Range<u64>,
        raw: &mut Vec<u8>,
        text: &mut Vec<u8>,
    ) -> Result<()> {
        if offsets.is_empty() {
            return Ok(());
        }
        if let Format::Rows { .. } = self.format {
            // These rows were decoded when they were tidied. Doing so again could change their cells.
            let start = text.len();
            text.resize(start + (offsets.end - offsets.start) as usize, 0);
            return source.content.reader(offsets.end)?.read_at(&mut text[start..], offsets.start);
        }
        let mut lines = source.lines(offsets)?;
        while !lines.rest.is_empty() {
            lines.read(raw, text)?;
        }
        if lines.decoder.guessed {
            self.notes().add(WINDOWS_1252_WARNING, source.content.name());
        }
        Ok(())
    }

    /// Names the file and the line or record that follow `before`, which is the start of what
    /// [`Records::read`] gave for `piece`.
    pub fn place_after(&self, piece: &Piece<'_>, before: &[u8]) -> Result<String> {
        let content = &piece.source.content;
        if let Format::Fixed(record_bytes) = self.format {
            let number = (piece.offsets.start + before.len() as u64) / record_bytes as u64 + 1;
            return Ok(format!("{}, record {number}", content.name()));
        }
        let mut header = Vec::new();
        self.append_lines(piece.source, piece.repeated_header(), &mut Vec::new(), &mut header)?;
        Ok(match before.get(header.len()..) {
            Some(records) => lines::place(content, piece.offsets.start, records),
            None => lines::place(content, 0, before),
        })
    }

    /// Reads single records, which must be in order. `reads_ahead` suits a caller that will read
    /// all of the input anyway.
    pub fn read_each(&self, records: &[Range<u64>], reads_ahead: bool) -> Result<Vec<Vec<u8>>> {
        if let Format::Fixed(_) = self.format {
            return self.read_each_fixed(records, reads_ahead);
        }
        let mut raw = Vec::new();
        let mut all = Vec::new();
        for record in records {
            let mut text = Vec::new();
            for Piece { source, offsets } in self.pieces(record.clone()) {
                self.append_lines(source, offsets, &mut raw, &mut text)?;
                if let Some(rewriting) = &source.rewriting {
                    rewriting.apply(&std::mem::take(&mut text), &mut text);
                }
            }
            all.push(text);
        }
        Ok(all)
    }

    /// Binary records are small and many, so a file stays open from one record to the next.
    fn read_each_fixed(&self, records: &[Range<u64>], reads_ahead: bool) -> Result<Vec<Vec<u8>>> {
        let mut open: Option<(&Source, Reader<'_>)> = None;
        let mut all = Vec::new();
        for (index, record) in records.iter().enumerate() {
            let Some((source, offset)) = self.source_at(record.start) else { break };
            let mut reader = match open.take() {
                Some((last, reader)) if std::ptr::eq(last, source) => reader,
                _ if reads_ahead => source.content.reader(source.content.length)?,
                _ => source.content.reader(0)?,
            };
            let mut bytes = vec![0; (record.end - record.start) as usize];
            let file_end = record.start - offset + source.content.length;
            let is_last_in_file = records.get(index + 1).is_none_or(|next| next.start >= file_end);
            match &reader {
                Reader::Local { file, .. } if !is_last_in_file => {
                    file.read_before_check(&mut bytes, offset)?;
                }
                _ => reader.read_at(&mut bytes, offset)?,
            }
            all.push(bytes);
            open = Some((source, reader));
        }
        Ok(all)
    }

    /// Warnings about what was skipped or assumed so far.
    pub fn warnings(&self) -> Vec<String> {
        let mut notes = self.notes();
        for file in self.files() {
            if let Some(object) = file.object() {
                object.add_warnings(file.sums.is_some(), &mut notes);
            }
        }
        notes.warnings().collect()
    }

    fn notes(&self) -> MutexGuard<'_, Notes> {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
