//! Reads a whole table, and writes its chosen cells to the spool.

use super::blocks::{Block, Blocks};
use super::checker::Checker;
use super::columns::{Header, Selection, select};
use super::first_rows::DELIMITERS;
use super::heading::{self, Heading};
use super::json_lines;
use super::numbers::{Mark, Rewriting, SeenMarks};
use super::observer::{NumberPlaces, Observer};
use super::spec::Wanted;
use super::syntax::Syntax;
use super::writer::{DataRow, Observe, RowWriter};
use crate::content::Content;
use crate::lines::{Lines, WINDOWS_1252_WARNING};
use crate::notes::Notes;
use crate::spool::{Spool, Write};
use pcdc_core::Result;
use serde::{Deserialize, Serialize};

/// What a table must agree with in the tables before it.
#[derive(Default)]
pub struct EarlierTables {
    /// The columns of the first table.
    pub header: Option<Header>,
    marks: SeenMarks,
}

/// All that is needed to tidy any of a table's rows again. An index stores it.
#[derive(Default, Serialize, Deserialize)]
pub struct Layout {
    pub(super) heading: Heading,
    pub(super) selection: Selection,
    /// The decimal mark, if the numbers are still to be rewritten.
    mark: Option<Mark>,
    /// The table's start, the starts of some rows of data, and the table's end.
    #[serde(rename = "cuts")]
    pub(super) checkpoints: Vec<Checkpoint>,
}

/// A place between rows at which tidying can begin. An index stores it as three numbers.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(from = "[u64; 3]", into = "[u64; 3]")]
pub struct Checkpoint {
    pub text_offset: u64,
    pub line: u64,
    pub tidy_offset: u64,
}

impl From<[u64; 3]> for Checkpoint {
    fn from([text_offset, line, tidy_offset]: [u64; 3]) -> Self {
        Self { text_offset, line, tidy_offset }
    }
}

impl From<Checkpoint> for [u64; 3] {
    fn from(checkpoint: Checkpoint) -> Self {
        [checkpoint.text_offset, checkpoint.line, checkpoint.tidy_offset]
    }
}

impl Layout {
    /// How the tidied rows' numbers are still to be rewritten, if they are.
    pub fn rewriting(&self) -> Option<Rewriting> {
        let is_number = self.selection.order.iter().map(|&place| self.selection.is_number(place));
        Some(Rewriting { mark: self.mark?, is_number: is_number.collect() })
    }
}

/// Gives the table in `lines` in the job's [`Format`](pcdc_core::Format), except that its numbers may
/// still need [`Layout::rewriting`]. For an index, `checkpoint_bytes` says about how many bytes of
/// text lie between two checkpoints.
pub fn tidy(
    lines: Lines<'_>,
    wanted: &Wanted<'_>,
    checkpoint_bytes: Option<u64>,
    earlier: &mut EarlierTables,
    spool: &mut Spool,
    notes: &mut Notes,
) -> Result<(Content, Layout)> {
    let content = lines.content;
    let file = content.name();
    let encoding = lines.decoder.encoding;
    let mut blocks = Blocks::new(lines, 1);
    let Some(mut heading) = find_heading(&blocks, wanted, notes)? else {
        return Ok((content.rewritten(spool, |_| Ok(()))?, Layout::default()));
    };
    let top_line = heading.line + u64::from(!heading.has_header);
    let place = if heading.is_json { file.to_owned() } else { format!("{file}, line {top_line}") };
    let selection = select(&heading, wanted, &mut earlier.header, file, notes)
        .map_err(|error| error.context(place))?;
    heading.sample.clear();

    if heading.is_json {
        blocks = blocks_of(Lines::new(content, encoding, 0..content.length)?, &heading, 1);
    } else {
        blocks.syntax = Some(Syntax { delimiter: heading.delimiter });
    }
    let tidier = BlockTidier::new(&heading, &selection, file);
    let places = NumberPlaces::new(&heading, &selection);
    let fresh_observer = Observer::new(&places, &selection);
    let mut table = TidyTable {
        file,
        observer: fresh_observer.clone(),
        notes,
        checkpoint_bytes,
        checkpoints: vec![Checkpoint { text_offset: 0, line: 1, tidy_offset: 0 }],
        end: Checkpoint { text_offset: content.length, line: 1, tidy_offset: 0 },
    };
    let rows = content.rewritten(spool, |write| {
        blocks.map_in_parallel(
            |block| tidier.tidy(block, fresh_observer.clone(), checkpoint_bytes.is_some()),
            |block| table.append(block, write),
        )
    })?;
    let TidyTable { observer, mut checkpoints, end, .. } = table;
    checkpoints.push(end);
    if blocks.lines.decoder.guessed {
        notes.add(WINDOWS_1252_WARNING, file);
    }
    if !heading.is_json {
        observer.add_warnings(file, notes);
    }
    let mark = observer.evidence.decide(file, heading.delimiter, &mut earlier.marks)?;
    Ok((rows, Layout { heading, selection, mark, checkpoints }))
}

/// How the table in `blocks` begins, or `None` if the file is blank. It takes no block.
fn find_heading(
    blocks: &Blocks<'_>,
    wanted: &Wanted<'_>,
    notes: &mut Notes,
) -> Result<Option<Heading>> {
    let content = blocks.lines.content;
    let file = content.name();
    let start = blocks.start();
    let is_blank = |byte: u8| byte.is_ascii_whitespace() || DELIMITERS.contains(&byte);
    if blocks.is_at_last_chunk() && start.bytes().all(is_blank) {
        return Ok(None);
    }
    json_lines::refuse_array(start.as_bytes(), file)?;
    if json_lines::begins_object(start.as_bytes()) {
        let lines = Lines::new(content, blocks.lines.decoder.encoding, 0..content.length)?;
        return json_lines::find_heading(&mut blocks_of_json(lines, 1), file).map(Some);
    }
    // A header may be missing only because a bad line hides it. That line's error is then the better one.
    let heading = heading::find(start, wanted, file, notes);
    heading.map(Some).map_err(|error| blocks.error().unwrap_or(error))
}

/// The blocks of a table with this `heading`, from a row on its `first_line` on.
pub(super) fn blocks_of<'a>(lines: Lines<'a>, heading: &Heading, first_line: u64) -> Blocks<'a> {
    if heading.is_json {
        return blocks_of_json(lines, first_line);
    }
    let mut blocks = Blocks::new(lines, first_line);
    blocks.syntax = Some(Syntax { delimiter: heading.delimiter });
    blocks
}

fn blocks_of_json(mut lines: Lines<'_>, first_line: u64) -> Blocks<'_> {
    // An accent could join the letter of an escape such as `\n`, so JSON is composed after it is parsed.
    lines.decoder.compose = false;
    Blocks::new(lines, first_line)
}

/// Tidies any block of one table, without the blocks before it.
pub(super) struct BlockTidier<'a> {
    heading: &'a Heading,
    selection: &'a Selection,
    checker: Checker<'a>,
    file: &'a str,
}

/// One block in tidy form, and all that was found in it.
struct TidyBlock<'a> {
    first_line: u64,
    writer: RowWriter<'a>,
    observer: Observer<'a>,
    notes: Notes,
    /// For an index, the start of each row of data. Their `tidy_offset` counts within the block.
    row_starts: Vec<Checkpoint>,
    /// If this is an error, the other fields are about the rows above it.
    outcome: Result<()>,
}

impl<'a> BlockTidier<'a> {
    pub fn new(heading: &'a Heading, selection: &'a Selection, file: &'a str) -> Self {
        Self { heading, selection, checker: Checker::new(heading, selection, file), file }
    }

    /// Writes the rows of data in `block`.
    pub fn write_rows(
        &self,
        block: &Block,
        notes: &mut Notes,
        writer: &mut RowWriter<'_>,
        observe: Observe<'_>,
    ) -> Result<()> {
        if self.heading.is_json {
            return json_lines::write_rows(self.heading, block, self.file, writer, observe);
        }
        self.checker.write_rows(block, notes, writer, observe)
    }

    fn tidy(&self, block: &Block, mut observer: Observer<'a>, is_for_index: bool) -> TidyBlock<'a> {
        let first_line = block.first_line;
        let line_offsets = is_for_index.then(|| block.line_offsets());
        let mut writer = RowWriter::new(self.selection, first_line);
        let mut notes = Notes::default();
        let mut row_starts = Vec::new();
        let outcome = self.write_rows(block, &mut notes, &mut writer, &mut |row| {
            observer.observe(row);
            if let Some(line_offsets) = &line_offsets {
                let &DataRow { line, tidy_offset, .. } = row;
                let text_offset = line_offsets[(line - first_line) as usize];
                row_starts.push(Checkpoint { text_offset, line, tidy_offset });
            }
        });
        TidyBlock { first_line, writer, observer, notes, row_starts, outcome }
    }
}

/// Joins a table's tidy blocks, in order.
struct TidyTable<'a, 'n> {
    file: &'a str,
    observer: Observer<'a>,
    notes: &'n mut Notes,
    checkpoint_bytes: Option<u64>,
    checkpoints: Vec<Checkpoint>,
    /// The table's end, if no more rows follow.
    end: Checkpoint,
}

impl<'a> TidyTable<'a, '_> {
    fn append(&mut self, block: TidyBlock<'a>, write: Write<'_>) -> Result<()> {
        // This comes first, since what it finds wrong is above the block's own error.
        self.observer.join(block.observer).map_err(|error| error.context(self.file))?;
        self.notes.merge(block.notes);
        block.outcome?;
        if block.writer.bytes.is_empty() {
            return Ok(());
        }
        // No row of data began on the last lines of the blocks before.
        for _ in self.end.line..block.first_line {
            write(b"\n")?;
            self.end.tidy_offset += 1;
        }
        for mut start in block.row_starts {
            let latest = self.checkpoints[self.checkpoints.len() - 1];
            if Some(start.text_offset - latest.text_offset) >= self.checkpoint_bytes {
                start.tidy_offset += self.end.tidy_offset;
                self.checkpoints.push(start);
            }
        }
        write(&block.writer.bytes)?;
        self.end.tidy_offset += block.writer.bytes.len() as u64;
        self.end.line = block.writer.next_line;
        Ok(())
    }
}
