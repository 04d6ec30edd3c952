//! The head of a frame of symbols. It says all that a receiver needs to take the frame apart.
//!
//! ```text
//! has a checksum: u8 | the payload's CRC-32, if so | the round | the offset in the first symbol
//! then for each symbol: its id minus the one before | its length | the stamps' size | the stamps
//! ```
//!
//! Numbers are in LEB128. A symbol has a *stamp* for each of its terms, with the term's length and
//! checksum. The stamps come in the frame in which the symbol begins. A symbol with no stamps is one
//! that its sender has skipped.

use super::message::{Message, MessageKind, Reader, malformed, put_number};
use crate::scheme::SymbolId;
use crate::{Bytes, Result};
use std::ops::Range;

/// A symbol of this many bytes is *long*: a receiver joins its frames.
pub(super) const LONG_SYMBOL_BYTES: usize = 1 << 20;

/// A symbol, or as much of it as one frame has.
pub(super) struct Segment<'a> {
    pub id: SymbolId,
    /// The length of the whole symbol.
    pub length: usize,
    /// The offset of `payload` in the symbol.
    pub start: usize,
    pub stamps: &'a [u8],
    pub payload: &'a [u8],
}

/// Writes a head.
pub(super) struct Head {
    bytes: Vec<u8>,
    last_id: SymbolId,
}

impl Head {
    pub fn new(round: usize, start: usize) -> Self {
        let mut bytes = Vec::new();
        put_number(&mut bytes, round as u32);
        put_number(&mut bytes, start as u32);
        Self { bytes, last_id: 0 }
    }

    pub fn len(&self) -> usize {
        self.bytes.len()
    }

    pub fn add(&mut self, id: SymbolId, length: usize, stamps: &[u8]) {
        put_number(&mut self.bytes, id.wrapping_sub(self.last_id));
        self.last_id = id;
        put_number(&mut self.bytes, length as u32);
        put_number(&mut self.bytes, stamps.len() as u32);
        self.bytes.extend(stamps);
    }

    /// The start of the frame, with room for its payload.
    pub fn begin(&self, checksum: Option<u32>, payload_bytes: usize) -> Vec<u8> {
        Message::begin(MessageKind::Symbols, &self.with_checksum(checksum), payload_bytes)
    }

    fn with_checksum(&self, checksum: Option<u32>) -> Vec<u8> {
        let mut head = vec![u8::from(checksum.is_some())];
        if let Some(checksum) = checksum {
            head.extend(checksum.to_le_bytes());
        }
        head.extend(&self.bytes);
        head
    }
}

/// A frame of symbols whose head fits its payload.
pub struct SymbolFrame {
    pub(super) message: Message,
    /// The round that its symbols belong to, from 0.
    pub round: usize,
    /// Whether it was joined from frames of which one had failed its checksum.
    has_damaged_source: bool,
}

impl SymbolFrame {
    /// Checks the form of a message of symbols, without copying it.
    pub fn new(message: Message) -> Result<Self> {
        let frame = Self { message, round: 0, has_damaged_source: false };
        let round = frame.walk(|_| {}).ok_or_else(malformed)?;
        Ok(Self { round, ..frame })
    }

    /// A frame with the one whole symbol that `head` describes.
    pub(super) fn joined(head: &Head, payload: Bytes, round: usize, is_damaged: bool) -> Self {
        let head = head.with_checksum(None).into();
        let message = Message { kind: MessageKind::Symbols, head, payload };
        Self { message, round, has_damaged_source: is_damaged }
    }

    /// Visits each segment, and gives the round. Gives `None` if the frame is malformed.
    fn walk<'a>(&'a self, mut visit: impl FnMut(Segment<'a>)) -> Option<usize> {
        let mut head = Reader(&self.message.head);
        let mut rest = &self.message.payload[..];
        let has_checksum = head.array()? != [0];
        if has_checksum {
            head.array::<4>()?;
        }
        let round = head.number()? as usize;
        let mut start = head.number()? as usize;
        let mut id: SymbolId = 0;
        while !head.0.is_empty() {
            id = id.wrapping_add(head.number()?);
            let length = head.number()? as usize;
            let stamps_size = head.number()? as usize;
            let stamps = head.0.split_off(..stamps_size)?;
            let left = length.checked_sub(start)?;
            let payload = rest.split_off(..left.min(rest.len()))?;
            // Only the last symbol may go on in the next frame, and it must get somewhere in this one.
            if payload.len() < left && (payload.is_empty() || !head.0.is_empty()) {
                return None;
            }
            visit(Segment { id, length, start, stamps, payload });
            start = 0;
        }
        rest.is_empty().then_some(round)
    }

    pub(super) fn visit_segments<'a>(&'a self, visit: impl FnMut(Segment<'a>)) {
        self.walk(visit);
    }

    /// Whether the frame has a checksum of its payload, and that does not match.
    pub(super) fn is_damaged(&self) -> bool {
        match self.message.head[..] {
            [1..=255, a, b, c, d, ..] => {
                crc32fast::hash(&self.message.payload) != u32::from_le_bytes([a, b, c, d])
            }
            _ => self.has_damaged_source,
        }
    }

    /// Its size in bytes.
    pub fn bytes(&self) -> usize {
        self.message.head.len() + self.message.payload.len()
    }

    /// Its bytes, each of which may be replaced by a copy in another place.
    pub fn blocks(&mut self) -> Vec<&mut Bytes> {
        vec![&mut self.message.head, &mut self.message.payload]
    }

    /// A frame with at least the symbols that `is_needed` names, and no more than twice their size.
    /// It does not begin a long symbol that is not needed, for which a receiver would make room.
    pub fn thinned(self, is_needed: impl Fn(SymbolId) -> bool) -> Option<Self> {
        let mut needed = Vec::new();
        let mut begins_unneeded = false;
        self.visit_segments(|segment| {
            if is_needed(segment.id) {
                needed.push(segment);
            } else {
                begins_unneeded |= segment.begins_long_symbol();
            }
        });
        let mut head = Head::new(self.round, needed.first()?.start);
        for segment in &needed {
            head.add(segment.id, segment.length, segment.stamps);
        }
        let payload_bytes: usize = needed.iter().map(|segment| segment.payload.len()).sum();
        let is_mostly_needed = 2 * (head.len() + payload_bytes) > self.bytes();
        if (is_mostly_needed && !begins_unneeded) || self.is_damaged() {
            return Some(self);
        }
        let mut frame = head.begin(None, payload_bytes);
        for segment in &needed {
            frame.extend_from_slice(segment.payload);
        }
        Message::parse(Bytes::from(frame)).ok().map(|message| Self { message, ..self })
    }
}

impl Segment<'_> {
    /// Whether a long symbol begins here, and goes on in another frame.
    pub fn begins_long_symbol(&self) -> bool {
        self.start == 0 && self.length >= LONG_SYMBOL_BYTES && self.payload.len() < self.length
    }

    pub fn range(&self) -> Range<usize> {
        self.start..self.start + self.payload.len()
    }
}
