//! Cuts the records into batches.
//!
//! Opening the input reads the same bytes whatever a node's choice is. With an index, it reads only
//! the index. Without one, it reads the first bytes of each file and a few at each border, and all
//! of a file that cannot be cut from the middle. Only [`Input::read`] depends on the placement.

use super::index::{self, Indexed};
use super::notes::Notes;
use super::records::Records;
use super::remote::map_concurrently;
use super::sample;
use super::scratch::Scratch;
use super::source::{InputSpec, Opener, Source};
use super::storage::{Stored, StoredFile};
use super::table::Header;
use pcdc_core::{BatchId, Cuts, FileSpan, Gauge, Portion, Preview, Result};
use std::collections::BTreeSet;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use xxhash_rust::xxh3::xxh3_64;

const CUT_TABLE_WARNING: &str = "what looks like a table is cut into pieces, and only the first piece has its first line: {}; \
    set `header = true` in [job] to start each piece with the header, or `split = false` to keep files whole";

/// A job's input, cut into batches of about equal size.
pub struct Input {
    records: Records,
    /// The position at which each batch begins, and then that at which the last one ends. With an
    /// index, each is found when it is first needed.
    borders: Vec<OnceLock<u64>>,
    /// The most portions in which a batch has been read.
    rounds: AtomicUsize,
    header: Option<Header>,
    basis: Basis,
    listing_warnings: Vec<String>,
}

/// Where the knowledge of the files comes from.
enum Basis {
    Index(Indexed),
    Files { spool_hash: u64 },
}

impl Input {
    /// Lists the input and cuts it into `batches`. It leaves out the run's own files, for which
    /// `is_ours` holds. `gauge` counts the stored bytes that have been read.
    pub fn open(
        spec: &InputSpec,
        index: Option<&Path>,
        batches: usize,
        is_ours: &dyn Fn(&Path) -> bool,
        gauge: &Arc<Gauge>,
    ) -> Result<Self> {
        let borders = vec![OnceLock::new(); batches + 1];
        if let Some(path) = index {
            let resumed = index::resume(spec, path, is_ours)?;
            return Ok(Self {
                records: resumed.records,
                borders,
                rounds: AtomicUsize::new(1),
                header: resumed.header,
                basis: Basis::Index(resumed.index),
                listing_warnings: resumed.listing_warnings,
            });
        }
        let listing = spec.patterns.list(is_ours, spec.if_no_match())?;
        let mut files = Stored::stat_all(listing.files)?;
        for file in &mut files {
            file.attach_gauge(gauge);
        }
        let mut opener = Opener::default();
        let records = Records::open(files, spec, &mut opener, |file, _, _| {
            file.report_progress(file.length);
        })?;
        let input = Self {
            records,
            borders,
            rounds: AtomicUsize::new(1),
            basis: Basis::Files { spool_hash: opener.spool.hash() },
            header: opener.tables.header,
            listing_warnings: listing.warnings,
        };
        let all_borders: Vec<usize> = (0..=batches).collect();
        map_concurrently(&all_borders, input.is_remote(), |&index| input.border(index))?;
        Ok(input)
    }

    /// Whether the input was opened by its index.
    pub fn is_indexed(&self) -> bool {
        matches!(self.basis, Basis::Index(_))
    }

    /// Whether a server sees some of the reads.
    pub fn is_remote(&self) -> bool {
        self.records.is_remote()
    }

    /// About how many bytes a batch has, if many small reads of it cost no more than a large one.
    /// They do cost more on a server, and where an index has checksums of whole blocks.
    pub fn sliceable_batch_bytes(&self) -> Option<u64> {
        (!self.is_indexed() && !self.is_remote()).then(|| self.even_cut(1))
    }

    /// The stored bytes of the files that had to be read whole to be opened, and those of all files.
    pub fn read_whole(&self) -> (u64, u64) {
        let mut whole = 0;
        let mut all = 0;
        for source in &self.records.sources {
            let needs_scan = !source.content.is_stored() || source.record_borders.is_some();
            if needs_scan && !self.is_indexed() {
                whole += source.content.file.length;
            }
            all += source.content.file.length;
        }
        (whole, all)
    }

    /// Each file as it was stored when the input was opened, and the length of its records in bytes.
    pub fn files(&self) -> impl ExactSizeIterator<Item = (StoredFile, u64)> {
        let sources = self.records.sources.iter();
        sources.map(|source| (source.content.file.describe(), source.content.length))
    }

    /// Each file as it was stored when the input was opened.
    pub fn stored_files(&self) -> Vec<StoredFile> {
        self.records.files().map(Stored::describe).collect()
    }

    /// A hash of the stored bytes of the file at `index` in [`Input::files`].
    pub fn hash_file(&self, index: usize) -> Result<u128> {
        self.records.sources[index].content.file.hash()
    }

    /// The files that a node must have to read `batches`.
    fn files_for(&self, batches: impl Iterator<Item = BatchId>) -> Vec<&Stored> {
        if !self.is_indexed() {
            return self.records.files().collect();
        }
        let mut indices = BTreeSet::new();
        for batch in batches {
            let range = self.even_cut(batch.index())..self.even_cut(batch.number());
            indices.extend(self.records.sources_for(range));
        }
        let contents = indices.into_iter().map(|index| &self.records.sources[index].content);
        contents.filter(|content| content.length > 0).map(|content| &*content.file).collect()
    }

    /// The names of the files that a node needs for `batches`. They are paths from `folder` where
    /// that is possible, and need not be UTF-8.
    pub fn names_for(&self, batches: impl Iterator<Item = BatchId>, folder: &Path) -> Vec<&[u8]> {
        let folder = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
        let mut names = Vec::new();
        for file in self.files_for(batches) {
            if let Some(local) = file.local() {
                let path = local.path.strip_prefix(folder).unwrap_or(&local.path);
                names.push(path.as_os_str().as_bytes());
            } else {
                names.push(file.name.as_bytes());
            }
        }
        names
    }

    /// Gives an error if this host lacks a file that `batches` need.
    pub fn check_present(&self, batches: impl Iterator<Item = BatchId>) -> Result<()> {
        if !self.records.files().any(Stored::is_absent) {
            return Ok(());
        }
        match self.files_for(batches).into_iter().find(|file| file.is_absent()) {
            Some(file) => Err(file.absence()),
            None => Ok(()),
        }
    }

    /// All that was derived from the files' content, as pairs of a label and a fact. Nodes compare
    /// these, so no fact depends on a path.
    pub fn layout(&self) -> Vec<(String, String)> {
        let spool_hash = match &self.basis {
            Basis::Index(index) => {
                return vec![("the index".into(), format!("hash {:032x}", index.hash))];
            }
            Basis::Files { spool_hash } => spool_hash,
        };
        let encodings = self.hash_of_each(|source| {
            source.stored_encoding.map_or("", |encoding| encoding.name()).to_owned()
        });
        let mut facts = vec![("the files' encodings", encodings)];
        if let Some(header) = &self.header {
            let marks = self.hash_of_each(|source| {
                format!("{:?}", source.rewriting.as_ref().map(|rewriting| rewriting.mark))
            });
            facts.push(("the table's header", format!("`{}`", header.names.join("`, `"))));
            facts.push(("the tables' decimal marks", marks));
        }
        let lengths = self.hash_of_each(|source| source.content.length.to_string());
        let lengths = format!("{} bytes, {lengths}", self.records.length());
        let borders: Vec<_> = self.borders.iter().filter_map(OnceLock::get).collect();
        facts.push(("the files' unpacked lengths", lengths));
        facts.push(("the batches' borders", hash_text(&format!("{borders:?}"))));
        facts.push(("the content of tables and unpacked files", format!("hash {spool_hash:016x}")));
        facts.into_iter().map(|(label, fact)| (label.to_owned(), fact)).collect()
    }

    /// One hash of a `fact` about each file.
    fn hash_of_each(&self, fact: impl Fn(&Source) -> String) -> String {
        let lines: String = self.records.sources.iter().map(|source| fact(source) + "\n").collect();
        hash_text(&lines)
    }

    /// The position at which the batch at `index` would begin if a record could be cut.
    fn even_cut(&self, index: usize) -> u64 {
        let batches = self.borders.len() as u128 - 1;
        (u128::from(self.records.length()) * index as u128 / batches) as u64
    }

    /// The position at which the batch at `index` begins.
    fn border(&self, index: usize) -> Result<u64> {
        if let Some(&known) = self.borders[index].get() {
            return Ok(known);
        }
        let even_cut = self.even_cut(index);
        let border = match self.borders[index.saturating_sub(1)].get() {
            // A record that spans several batches is searched only once.
            Some(&previous) if previous >= even_cut => previous,
            _ => self.records.next_border(even_cut)?,
        };
        Ok(*self.borders[index].get_or_init(|| border))
    }

    fn extent(&self, portion: Portion) -> Result<Range<u64>> {
        let batch = self.border(portion.batch.index())?..self.border(portion.batch.number())?;
        portion.of(batch, |position| self.records.next_border(position))
    }

    /// The records of a batch, or of one round of it, in the job's format; and which file each
    /// record came from.
    pub fn read<'s>(
        &self,
        portion: impl Into<Portion>,
        scratch: &'s mut Scratch,
    ) -> Result<(&'s [u8], Vec<FileSpan>)> {
        let portion = portion.into();
        self.rounds.fetch_max(portion.rounds, Relaxed);
        self.records.read(self.extent(portion)?, scratch)
    }

    /// Names the file and the line or record of the byte at `offset` in `bytes`. `bytes` and `files`
    /// are what [`Input::read`] gave for `portion`.
    pub fn place_of(
        &self,
        portion: Portion,
        bytes: &[u8],
        files: &[FileSpan],
        offset: usize,
    ) -> Option<String> {
        let pieces = self.records.pieces(self.extent(portion).ok()?);
        let index = files.iter().position(|file| file.range.contains(&offset))?;
        self.records.place_after(pieces.get(index)?, &bytes[files[index].range.start..offset]).ok()
    }

    /// The table's header, and up to `count` records from all over the input.
    pub fn preview(&self, count: usize) -> Result<Preview> {
        let mut preview = Preview::default();
        if let Some(header) = &self.header {
            preview.columns = header.names.clone();
            preview.named_column = Some(header.named);
        }
        preview.sample = match &self.basis {
            Basis::Index(index) => index.sample(count, self.records.length())?.into(),
            Basis::Files { .. } => sample::read(&self.records, count)?.into(),
        };
        Ok(preview)
    }

    /// Warnings about what was skipped or assumed so far.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = self.listing_warnings.clone();
        warnings.extend(self.records.warnings());
        if self.records.cuts == Cuts::BetweenLinesWithTableWarning {
            warnings.extend(self.cut_tables().warnings());
        }
        warnings
    }

    /// Notes each file that looks like a table and is cut, between batches or between rounds.
    ///
    /// A warning must not show which batches this node has read. So this looks at the cuts of all
    /// batches alike, and uses nothing that was found after the input was opened.
    fn cut_tables(&self) -> Notes {
        let rounds = self.rounds.load(Relaxed) as u128;
        let border = |index: usize| match self.borders[index].get() {
            Some(&border) if !self.is_indexed() => border,
            _ => self.even_cut(index),
        };
        let mut notes = Notes::default();
        for index in 0..self.borders.len() - 1 {
            let start = border(index);
            let length = u128::from(border(index + 1) - start);
            for round in 0..rounds {
                let cut = start + (length * round / rounds) as u64;
                if let Some((source, offset)) = self.records.source_at(cut)
                    && offset > 0
                    && source.looks_like_table()
                {
                    notes.add(CUT_TABLE_WARNING, source.content.name());
                }
            }
        }
        notes
    }
}

fn hash_text(text: &str) -> String {
    format!("hash {:016x}", xxh3_64(text.as_bytes()))
}
