//! The memory that batches are read into.

use pcdc_core::{Error, Result};

/// Buffers that one thread uses for batch after batch.
#[derive(Default)]
pub struct Scratch {
    /// One chunk of lines, as the file has them.
    pub(super) raw: Vec<u8>,
    /// The batch, as the job gets it.
    pub(super) text: Vec<u8>,
}

/// Gives `buffer` room for `length` bytes and a little more, as batches and their decodings differ
/// slightly. A vector's own growth would double it.
pub(super) fn make_room(buffer: &mut Vec<u8>, length: usize) -> Result<()> {
    if buffer.capacity() > length + length / 128 {
        return Ok(());
    }
    *buffer = Vec::new();
    buffer.try_reserve_exact(length + length / 64 + 1).map_err(|_| {
        Error::failed(format!("a batch of {length} bytes does not fit in memory"))
            .fix("set `run.memory` to what a node can have")
    })
}
