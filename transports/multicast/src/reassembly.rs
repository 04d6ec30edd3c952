//! Puts one sender's frames together, from datagrams that may be lost, repeated or forged.

use crate::control::{Hash, hash};
use bytes::Bytes;
use pcdc_core::MAX_FRAME_BYTES;
use std::collections::BTreeMap;

/// How many of a sender's frames may be on their way or unread at once.
pub const WINDOW_FRAMES: usize = 16;

/// The pieces of a frame so far.
#[derive(Default)]
struct Pieces {
    bytes: Vec<u8>,
    present: Vec<bool>,
}

impl Pieces {
    fn put(&mut self, index: usize, size: usize, piece: &[u8]) {
        let range = index * size..index * size + piece.len();
        if range.end <= MAX_FRAME_BYTES && piece.len() <= size && !self.has(index) {
            self.bytes.resize(self.bytes.len().max(range.end), 0);
            self.bytes[range].copy_from_slice(piece);
            self.present.resize(self.present.len().max(index + 1), false);
            self.present[index] = true;
        }
    }

    fn has(&self, index: usize) -> bool {
        self.present.get(index) == Some(&true)
    }
}

/// A frame that its sender has vouched for over QUIC.
enum Announced {
    Partial { pieces: Pieces, length: usize, hash: Hash, asked: Vec<u16> },
    Complete(Bytes),
}

pub struct Reassembly {
    piece_bytes: usize,
    announced: BTreeMap<u32, Announced>,
    last_announced: u32,
    /// Pieces that are ahead of their announcement.
    early: BTreeMap<u32, Pieces>,
}

impl Reassembly {
    pub fn new(piece_bytes: usize) -> Self {
        Self { piece_bytes, announced: BTreeMap::new(), last_announced: 0, early: BTreeMap::new() }
    }

    pub fn add_piece(&mut self, frame: u32, index: u16, piece: &[u8]) {
        let has_room = self.early.len() < WINDOW_FRAMES || self.early.contains_key(&frame);
        let pieces = match self.announced.get_mut(&frame) {
            Some(Announced::Partial { pieces, .. }) => pieces,
            None if frame > self.last_announced && has_room => self.early.entry(frame).or_default(),
            _ => return,
        };
        pieces.put(index.into(), self.piece_bytes, piece);
    }

    /// `None`, here and below, if the sender breaks the protocol.
    pub fn add_whole(&mut self, frame: u32, bytes: Bytes) -> Option<()> {
        self.admit(frame, Announced::Complete(bytes))
    }

    pub fn announce(&mut self, frame: u32, length: usize, hash: Hash) -> Option<()> {
        let pieces = self.early.remove(&frame).unwrap_or_default();
        self.admit(frame, Announced::Partial { pieces, length, hash, asked: vec![] })
    }

    fn admit(&mut self, frame: u32, announced: Announced) -> Option<()> {
        (frame > self.last_announced && self.announced.len() < WINDOW_FRAMES).then(|| {
            self.last_announced = frame;
            self.early.retain(|&other, _| other > frame);
            self.announced.insert(frame, announced);
        })
    }

    /// Completes `frame` if it can, and otherwise lists the pieces that it lacks.
    pub fn settle(&mut self, frame: u32) -> Vec<u16> {
        let Some(Announced::Partial { pieces, length, hash: expected, .. }) =
            self.announced.get_mut(&frame)
        else {
            return vec![];
        };
        let all = 0..length.div_ceil(self.piece_bytes) as u16;
        let missing: Vec<u16> = all.clone().filter(|&index| !pieces.has(index.into())).collect();
        if !missing.is_empty() {
            return missing;
        }
        let mut bytes = std::mem::take(pieces).bytes;
        bytes.resize(*length, 0);
        if hash(&bytes) != *expected {
            // Some member has forged a piece, and there is no telling which.
            return all.collect();
        }
        self.announced.insert(frame, Announced::Complete(bytes.into()));
        vec![]
    }

    /// As [`Reassembly::settle`], and notes that the listed pieces are being asked for.
    pub fn ask(&mut self, frame: u32) -> Vec<u16> {
        let missing = self.settle(frame);
        if let Some(Announced::Partial { asked, .. }) = self.announced.get_mut(&frame) {
            asked.clone_from(&missing);
        }
        missing
    }

    /// Takes the pieces that were asked for, in place of any that came meanwhile.
    pub fn repair(&mut self, frame: u32, bytes: &[u8]) -> Option<()> {
        let Announced::Partial { pieces, asked, .. } = self.announced.get_mut(&frame)? else {
            return None;
        };
        (asked.len() == bytes.len().div_ceil(self.piece_bytes)).then(|| {
            for (index, piece) in
                asked.drain(..).map(usize::from).zip(bytes.chunks(self.piece_bytes))
            {
                pieces.present.get_mut(index).map(std::mem::take);
                pieces.put(index, self.piece_bytes, piece);
            }
        })
    }

    /// The oldest frame, if it is complete.
    pub fn pop(&mut self) -> Option<(u32, Bytes)> {
        let oldest = self.announced.first_entry()?;
        let Announced::Complete(bytes) = oldest.get() else { return None };
        let bytes = bytes.clone();
        Some((oldest.remove_entry().0, bytes))
    }

    pub fn is_empty(&self) -> bool {
        self.announced.is_empty()
    }
}
