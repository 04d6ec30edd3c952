//! Turns a node's public values into the frames that it sends.
//!
//! A frame's head has the number of its first symbol, how far into that symbol it starts, and the
//! stamp of each term of each symbol that begins in it. Both ends know the schedule, so that is all.

use super::message::{put_number, put_stamp};
use super::schedule::{Slot, Stream};
use super::values::Value;
use super::xor::append_xor;
use super::{Message, MessageKind, PublicValues, Queries, Schedule};
use crate::{Bytes, NodeId};
use std::ops::Range;

/// Large enough to make a frame's own cost vanish, small enough to stay in the CPU's cache.
const FRAME_BYTES: usize = 256 << 10;

/// One frame of symbols, ready for the transport.
pub struct Frame<'a> {
    /// Whom it is for.
    pub receivers: &'a [NodeId],
    /// The frame.
    pub bytes: Bytes,
    /// Where its symbols lie in it.
    pub segments: Vec<Segment>,
}

/// A symbol, or the stretch of one that fits in a frame.
pub struct Segment {
    /// The symbol's index in the schedule.
    pub symbol: usize,
    /// Its place in [`Frame::bytes`].
    pub range: Range<usize>,
    /// Whether the symbol ends here.
    pub is_last: bool,
}

/// An iterator over a node's frames.
///
/// It is made from public values and queries alone. It has no way to the node's choice, task or
/// secret batches, so what it sends cannot depend on them.
pub struct Encoder<'a> {
    schedule: &'a Schedule,
    queries: &'a Queries,
    values: &'a PublicValues,
    streams: &'a [Stream],
    /// How many symbols of the first stream are out, and how many bytes of the next one.
    symbols_sent: usize,
    offset: usize,
}

impl<'a> Encoder<'a> {
    /// The encoder of the node that `values` belong to.
    pub fn new(schedule: &'a Schedule, queries: &'a Queries, values: &'a PublicValues) -> Self {
        Self {
            schedule,
            queries,
            values,
            streams: schedule.streams(values.node),
            symbols_sent: 0,
            offset: 0,
        }
    }

    fn value(&self, slot: &Slot) -> &'a Value {
        let value = self.values.get(slot.term(self.queries));
        value.expect("the schedule has checked that a sender's terms are public")
    }

    /// Decides what the next frame holds: its head, and a segment with its window in each symbol.
    fn plan(&mut self, stream: &Stream) -> (Vec<u8>, Vec<Segment>) {
        let (mut head, mut segments, mut payload) = (Vec::new(), Vec::new(), 0);
        put_number(&mut head, stream.symbols[self.symbols_sent]);
        put_number(&mut head, self.offset as u32);
        while let Some(&index) = stream.symbols.get(self.symbols_sent)
            && head.len() + payload < FRAME_BYTES
        {
            let symbol = self.schedule.symbol(index as usize);
            let room = FRAME_BYTES - head.len() - payload;
            let mut length = 0;
            for slot in symbol.slots() {
                let stamp = self.value(slot).stamp;
                length = length.max(stamp.part(slot.part(), symbol.parts()).len());
                if self.offset == 0 {
                    put_stamp(&mut head, stamp);
                }
            }
            let range = self.offset..length.min(self.offset + room);
            let is_last = range.end == length;
            payload += range.len();
            self.symbols_sent += usize::from(is_last);
            self.offset = if is_last { 0 } else { range.end };
            segments.push(Segment { symbol: index as usize, range, is_last });
        }
        (head, segments)
    }
}

impl<'a> Iterator for Encoder<'a> {
    type Item = Frame<'a>;

    fn next(&mut self) -> Option<Frame<'a>> {
        let (stream, later) = self.streams.split_first()?;
        let (head, mut segments) = self.plan(stream);
        if self.symbols_sent == stream.symbols.len() {
            (self.streams, self.symbols_sent) = (later, 0);
        }
        let payload_bytes = segments.iter().map(|segment| segment.range.len()).sum();
        let mut bytes = Message::begin(MessageKind::Symbols, &head, payload_bytes);
        let mut sources = Vec::new();
        for segment in &mut segments {
            let symbol = self.schedule.symbol(segment.symbol);
            sources.clear();
            sources.extend(
                symbol.slots().iter().map(|slot| {
                    self.value(slot).window(slot.part(), symbol.parts(), &segment.range)
                }),
            );
            let start = bytes.len();
            append_xor(&mut bytes, segment.range.len(), &sources);
            segment.range = start..bytes.len();
        }
        Some(Frame { receivers: &stream.receivers, bytes: bytes.into(), segments })
    }
}
