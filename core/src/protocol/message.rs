//! The bytes of a frame.
//!
//! ```text
//! checksum: u32 | kind: u8 | head length: u32 | head | payload        (little-endian)
//! ```
//!
//! The checksum covers the kind, the length and the head. Only symbols have a payload, and their
//! terms' own checksums cover that.

use super::values::Stamp;
use crate::{Bytes, Error, Result};

/// The version of the protocol. Nodes that differ in it refuse each other.
pub const VERSION: u32 = 1;

const PREFIX_BYTES: usize = 9;

/// What a frame is for. A node sends them in this order.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum MessageKind {
    /// What the sender takes the run to be.
    Hello = 1,
    /// Its query.
    Query = 2,
    /// It has mapped its public batches; with a digest of each.
    Ready = 3,
    /// A stretch of its symbols.
    Symbols = 4,
}

/// A frame whose head has been verified.
pub struct Message {
    /// What it is for.
    pub kind: MessageKind,
    /// All of a control message; for symbols, their lengths and checksums.
    pub head: Bytes,
    pub(super) payload: Bytes,
}

impl Message {
    /// A frame with no payload.
    pub fn control(kind: MessageKind, head: &[u8]) -> Bytes {
        Self::begin(kind, head, 0).into()
    }

    /// The start of a frame, with room for its payload.
    pub(super) fn begin(kind: MessageKind, head: &[u8], payload_bytes: usize) -> Vec<u8> {
        let mut frame = Vec::with_capacity(PREFIX_BYTES + head.len() + payload_bytes);
        frame.extend([0, 0, 0, 0, kind as u8]);
        frame.extend((head.len() as u32).to_le_bytes());
        frame.extend(head);
        let checksum = crc32fast::hash(&frame[4..]);
        frame[..4].copy_from_slice(&checksum.to_le_bytes());
        frame
    }

    /// Takes a frame apart, without copying it.
    pub fn parse(frame: Bytes) -> Result<Self> {
        let corrupt =
            || Error::failed("a frame was corrupted in transit: its header fails its checksum");
        let mut reader = Reader(&frame);
        let (checksum, [kind], length) =
            (|| Some((reader.array()?, reader.array()?, reader.array()?)))().ok_or_else(corrupt)?;
        let end = PREFIX_BYTES.saturating_add(u32::from_le_bytes(length) as usize);
        if frame.get(4..end).map(crc32fast::hash) != Some(u32::from_le_bytes(checksum)) {
            return Err(corrupt());
        }
        let kinds =
            [MessageKind::Hello, MessageKind::Query, MessageKind::Ready, MessageKind::Symbols];
        match kinds.into_iter().find(|&known| known as u8 == kind) {
            Some(kind) if kind == MessageKind::Symbols || end == frame.len() => {
                Ok(Self { kind, head: frame.slice(PREFIX_BYTES..end), payload: frame.slice(end..) })
            }
            _ => Err(malformed()),
        }
    }
}

pub(super) fn malformed() -> Error {
    Error::failed("a frame is malformed, or one was lost, repeated or reordered")
}

/// Appends `number` in LEB128: seven bits a byte, low ones first.
pub(super) fn put_number(head: &mut Vec<u8>, mut number: u32) {
    while number >= 0x80 {
        head.push(number as u8 | 0x80);
        number >>= 7;
    }
    head.push(number as u8);
}

pub(super) fn put_stamp(head: &mut Vec<u8>, stamp: Stamp) {
    put_number(head, stamp.length);
    head.extend(stamp.checksum.to_le_bytes());
}

/// Reads what the `put` functions wrote.
pub(super) struct Reader<'a>(pub &'a [u8]);

impl Reader<'_> {
    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (bytes, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(*bytes)
    }

    pub fn number(&mut self) -> Option<u32> {
        let mut number = 0u64;
        for shift in [0, 7, 14, 21, 28] {
            let [byte] = self.array()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return number.try_into().ok();
            }
        }
        None
    }

    pub fn stamp(&mut self) -> Option<Stamp> {
        Some(Stamp { length: self.number()?, checksum: u32::from_le_bytes(self.array()?) })
    }
}
