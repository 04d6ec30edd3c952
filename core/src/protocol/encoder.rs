//! Turns a node's public values into the frames that it sends.

use super::PublicValues;
use super::symbols::Head;
use super::values::Value;
use super::xor::append_xor;
use crate::Bytes;
use crate::scheme::{Piece, Symbol};
use std::ops::Range;
use std::sync::Arc;

/// The bytes of a frame's head and payload. A frame then stays in the CPU's cache, fits the blocks
/// that the map has freed, and with its packets' headers fits the 64 KiB that one system call sends.
const FRAME_BYTES: usize = 60 << 10;
/// The same for a frame with several receivers. Over multicast, each frame costs a short last
/// datagram and a receipt from every receiver.
const SHARED_FRAME_BYTES: usize = 256 << 10;

/// One frame of symbols, ready for the transport.
pub struct Frame {
    /// The frame.
    pub bytes: Bytes,
    /// Where its symbols lie in it.
    pub stretches: Vec<Stretch>,
}

/// A symbol, or as much of it as fits in a frame.
pub struct Stretch {
    /// The symbol.
    pub symbol: Arc<Symbol>,
    /// Its place in [`Frame::bytes`].
    pub range: Range<usize>,
    /// Whether the symbol ends here.
    pub is_last: bool,
}

/// An iterator over the frames of one stream.
///
/// It is made from public values and a plan alone. It has no way to the node's choice, task or
/// secret batches, so what it sends cannot depend on them.
pub struct Encoder<'a> {
    symbols: Box<dyn Iterator<Item = Symbol> + Send + 'a>,
    values: &'a PublicValues,
    adds_checksums: bool,
    frame_bytes: usize,
    /// The symbol that did not fit in the last frame.
    unfinished: Option<UnsentBytes>,
}

/// The bytes of a symbol that have yet to go into a frame.
struct UnsentBytes {
    symbol: Arc<Symbol>,
    /// It ends at the symbol's length.
    range: Range<usize>,
}

impl<'a> Encoder<'a> {
    /// An encoder for `symbols`. If it `adds_checksums` to its frames, a receiver can tell whose
    /// frame was damaged, and not only that a value is wrong.
    pub fn new(
        symbols: Box<dyn Iterator<Item = Symbol> + Send + 'a>,
        values: &'a PublicValues,
        adds_checksums: bool,
    ) -> Self {
        Self { symbols, values, adds_checksums, frame_bytes: FRAME_BYTES, unfinished: None }
    }

    /// The same, with frames of the size that suits so many `receivers`.
    pub fn for_receivers(self, receivers: usize) -> Self {
        Self { frame_bytes: if receivers > 1 { SHARED_FRAME_BYTES } else { FRAME_BYTES }, ..self }
    }

    fn value(&self, piece: &Piece) -> &'a Value {
        self.values.get(piece.term).expect("a scheme has checked that a sender's terms are public")
    }

    /// Begins the next symbol, and writes its stamps.
    fn begin_symbol(&mut self, stamps: &mut Vec<u8>) -> Option<UnsentBytes> {
        let symbol = self.symbols.next()?;
        let mut length = 0;
        for piece in &symbol.pieces {
            let value = self.value(piece);
            value.stamp.put(stamps);
            let part_length = if symbol.pads_fully {
                value.bytes.len().div_ceil(symbol.parts)
            } else {
                value.range_of(piece, symbol.parts).len()
            };
            length = length.max(part_length);
        }
        Some(UnsentBytes { symbol: Arc::new(symbol), range: 0..length })
    }

    /// Decides what the next frame holds: its head, and the bytes of each symbol that go into it.
    fn lay_out(&mut self) -> (Head, Vec<Stretch>) {
        let start = self.unfinished.as_ref().map_or(0, |unsent| unsent.range.start);
        let mut head = Head::new(self.values.round, start);
        let mut stretches = Vec::new();
        let mut stamps = Vec::new();
        let mut payload_bytes = 0;
        while head.len() + payload_bytes < self.frame_bytes {
            let room = self.frame_bytes - head.len() - payload_bytes;
            let next = self.unfinished.take().or_else(|| self.begin_symbol(&mut stamps));
            let Some(UnsentBytes { symbol, range: unsent }) = next else { break };
            head.add(symbol.id, unsent.end, &stamps);
            stamps.clear();
            let range = unsent.start..unsent.end.min(unsent.start + room);
            payload_bytes += range.len();
            let is_last = range.end == unsent.end;
            if !is_last {
                let rest = range.end..unsent.end;
                self.unfinished = Some(UnsentBytes { symbol: symbol.clone(), range: rest });
            }
            stretches.push(Stretch { symbol, range, is_last });
        }
        (head, stretches)
    }

    /// Appends the stretches to `bytes`, and moves their ranges there.
    fn write(&self, stretches: &mut [Stretch], bytes: &mut Vec<u8>) {
        let mut sources = Vec::new();
        for Stretch { symbol, range, .. } in stretches {
            sources.clear();
            sources.extend(symbol.pieces.iter().filter_map(|piece| {
                let value = self.value(piece);
                let part = &value.bytes[value.range_of(piece, symbol.parts)];
                part.get(range.start..).filter(|rest| !rest.is_empty())
            }));
            let start = bytes.len();
            append_xor(bytes, range.len(), &sources);
            *range = start..bytes.len();
        }
    }
}

impl Iterator for Encoder<'_> {
    type Item = Frame;

    fn next(&mut self) -> Option<Frame> {
        let (head, mut stretches) = self.lay_out();
        if stretches.is_empty() {
            return None;
        }
        let payload_bytes = stretches.iter().map(|stretch| stretch.range.len()).sum();
        let mut bytes = head.begin(self.adds_checksums.then_some(0), payload_bytes);
        let start = bytes.len();
        self.write(&mut stretches, &mut bytes);
        if self.adds_checksums {
            let with_checksum = head.begin(Some(crc32fast::hash(&bytes[start..])), 0);
            bytes[..start].copy_from_slice(&with_checksum);
        }
        Some(Frame { bytes: bytes.into(), stretches })
    }
}
