//! The bytes of a frame.
//!
//! ```text
//! checksum: u32 | kind: u8 | head length: u32 | head | payload        (little-endian)
//! ```
//!
//! The checksum covers the kind, the length and the head. Only symbols have a payload, and their
//! terms' own checksums cover that.

use crate::{Bytes, Error, Result};

/// The version of the protocol. Nodes that differ in it refuse each other.
pub const VERSION: u32 = 3;

/// The most bytes of a control message in one frame.
const CONTROL_BYTES: usize = 256 << 10;
const PREFIX_BYTES: usize = 9;

/// What a frame is for.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum MessageKind {
    /// What the sender takes the run to be.
    Hello = 1,
    /// The sender's query. In a lookup, the blinded key.
    Query = 2,
    /// The sender's map of its public batches has ended. The head has their digests, or the failure.
    Ready = 3,
    /// Some of the sender's symbols, or a part of one.
    Symbols = 4,
    /// The list of the sender's input files, for a peer whose own list differs.
    Files = 5,
    /// Hashes of input files, for a peer that has those files with other modification times.
    Hashes = 6,
    /// The run is over for all nodes, as when they disagree, or a server refuses an asker. The head
    /// has the reason.
    Stop = 7,
    /// The start of a message that is too long for one frame.
    Beginning = 8,
    /// One block of an encrypted query, or of a server's answer.
    Ciphertexts = 9,
    /// In a lookup, what a server says before the blocks of an answer.
    Answer = 10,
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
    /// The frames of a message with no payload.
    pub fn control(kind: MessageKind, head: &[u8]) -> Vec<Bytes> {
        let mut frames = Vec::new();
        let mut rest = head;
        while rest.len() > CONTROL_BYTES {
            let (chunk, after) = rest.split_at(CONTROL_BYTES);
            frames.push(Self::begin(MessageKind::Beginning, chunk, 0).into());
            rest = after;
        }
        frames.push(Self::begin(kind, rest, 0).into());
        frames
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
        let checksum = reader.array().ok_or_else(corrupt)?;
        let [kind] = reader.array().ok_or_else(corrupt)?;
        let length = reader.array().ok_or_else(corrupt)?;
        let end = PREFIX_BYTES.saturating_add(u32::from_le_bytes(length) as usize);
        if frame.get(4..end).map(crc32fast::hash) != Some(u32::from_le_bytes(checksum)) {
            return Err(corrupt());
        }
        use MessageKind::*;
        let kinds =
            [Hello, Query, Ready, Symbols, Files, Hashes, Stop, Beginning, Ciphertexts, Answer];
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

/// Reads numbers from the front of a head. Each method gives `None` if the head ends too early.
pub(super) struct Reader<'a>(pub &'a [u8]);

impl Reader<'_> {
    pub fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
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
}
