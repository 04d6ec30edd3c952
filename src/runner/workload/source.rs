//! The input files as a node's source of batches.

use pcdc_core::{Batch, BatchId, Bytes, Portion, Result};
use pcdc_input::{Input, Scratch};
use pcdc_node::BatchSource;
use std::cell::Cell;
use std::sync::Arc;

thread_local! {
    /// Kept from batch to batch, so that reading causes no page faults.
    static SCRATCH: Cell<Scratch> = Cell::default();
}

pub struct InputSource {
    input: Arc<Input>,
    /// Whether the whole input is one batch: the node's own.
    is_own: bool,
    /// For each column that the job is to see, its place in the node's own tables. `None` keeps
    /// the order.
    column_order: Option<Vec<usize>>,
}

impl InputSource {
    /// For an input that all nodes read, and that is cut into the scheme's batches.
    pub fn shared(input: Arc<Input>) -> Self {
        Self { input, is_own: false, column_order: None }
    }

    /// For an input that was opened as a single batch.
    pub fn own(input: Arc<Input>, column_order: Option<Vec<usize>>) -> Self {
        Self { input, is_own: true, column_order }
    }

    fn read_into(
        &self,
        scratch: &mut Scratch,
        portion: Portion,
        map: &dyn Fn(&Batch<'_>) -> Result<Vec<Bytes>>,
    ) -> Result<Vec<Bytes>> {
        let mut in_input = portion;
        if self.is_own {
            in_input.batch = BatchId::from_index(0);
        }
        let (bytes, files) = self.input.read(in_input, scratch)?;
        let reordered = self.column_order.as_ref().map(|order| reorder_columns(bytes, order));
        let bytes = reordered.as_deref().unwrap_or(bytes);

        let mut batch = Batch::new(portion.id_for_job(), bytes, &files);
        batch.is_memory_short = portion.rounds > 1;
        map(&batch).map_err(|error| {
            let place =
                error.byte().and_then(|at| self.input.place_of(in_input, bytes, &files, at));
            match place {
                Some(place) => error.context(place),
                None => error,
            }
        })
    }
}

impl BatchSource for InputSource {
    fn length(&self) -> u64 {
        self.input.files().map(|(_, length)| length).sum()
    }

    fn read(
        &self,
        portion: Portion,
        map: &dyn Fn(&Batch<'_>) -> Result<Vec<Bytes>>,
    ) -> Result<Vec<Bytes>> {
        let mut scratch = SCRATCH.take();
        let values = self.read_into(&mut scratch, portion, map);
        SCRATCH.set(scratch);
        values
    }

    fn sliceable_batch_bytes(&self) -> Option<u64> {
        self.input.sliceable_batch_bytes()
    }

    fn hash_file(&self, index: usize) -> Result<u128> {
        self.input.hash_file(index)
    }

    fn release_buffers(&self) {
        rayon::spawn_broadcast(|_| drop(SCRATCH.take()));
    }
}

/// Puts the cells of each row in the given `order`. Each line keeps its length and its place, so an
/// error still names the right file and line.
fn reorder_columns(rows: &[u8], order: &[usize]) -> Vec<u8> {
    let mut reordered = Vec::with_capacity(rows.len());
    let mut cells: Vec<&[u8]> = Vec::new();
    for line in rows.split_inclusive(|&byte| byte == b'\n') {
        cells.clear();
        cells.extend(line.strip_suffix(b"\n").unwrap_or(line).split(|&byte| byte == b'\t'));
        if cells.len() != order.len() {
            // An empty line, which stands for what was no row.
            reordered.extend_from_slice(line);
            continue;
        }
        for &place in order {
            reordered.extend_from_slice(cells[place]);
            reordered.push(b'\t');
        }
        reordered.pop();
        reordered.push(b'\n');
    }
    reordered
}
