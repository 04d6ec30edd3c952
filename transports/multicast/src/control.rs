//! What two nodes tell each other over QUIC: a tag byte, then the fields, big-endian.

use bytes::{Buf, BufMut, Bytes};
use pcdc_core::MAX_FRAME_BYTES;

pub type Hash = [u8; 32];

pub fn hash(frame: &[u8]) -> Hash {
    ring::digest::digest(&ring::digest::SHA256, frame)
        .as_ref()
        .try_into()
        .expect("SHA-256 has 32 bytes")
}

#[derive(Clone, PartialEq, Eq, Debug)]
pub enum Control {
    /// The key of my datagrams.
    Key([u8; 32]),
    /// Your datagrams reach me.
    Heard,
    /// A frame that does not go by multicast.
    Whole { frame: u32, bytes: Bytes },
    /// I have multicast this frame.
    Announce { frame: u32, length: usize, hash: Hash },
    /// Send me these pieces of it.
    Missing { frame: u32, pieces: Vec<u16> },
    /// Those pieces, joined.
    Repair { frame: u32, bytes: Bytes },
    /// My node has read this frame.
    Taken { frame: u32 },
    /// I have no more frames.
    End,
}

impl Control {
    pub fn encode(&self) -> Bytes {
        let begin = |tag: u8, frame: &u32| [&[tag][..], &frame.to_be_bytes()].concat();
        let with = |mut message: Vec<u8>, rest: &[u8]| {
            message.put_slice(rest);
            message
        };
        let message = match self {
            Self::Key(key) => with(vec![1], key),
            Self::Heard => vec![2],
            Self::Whole { frame, bytes } => with(begin(3, frame), bytes),
            Self::Announce { frame, length, hash } => {
                with(with(begin(4, frame), &(*length as u32).to_be_bytes()), hash)
            }
            Self::Missing { frame, pieces } => pieces
                .iter()
                .fold(begin(5, frame), |message, piece| with(message, &piece.to_be_bytes())),
            Self::Repair { frame, bytes } => with(begin(6, frame), bytes),
            Self::Taken { frame } => begin(7, frame),
            Self::End => vec![8],
        };
        message.into()
    }

    pub fn decode(mut message: Bytes) -> Option<Self> {
        let tag = message.try_get_u8().ok()?;
        let frame = if (3..=7).contains(&tag) { message.try_get_u32().ok()? } else { 0 };
        Some(match (tag, message.len()) {
            (1, _) => Self::Key(message[..].try_into().ok()?),
            (2, 0) => Self::Heard,
            (3, _) => Self::Whole { frame, bytes: message },
            (4, _) => {
                let length = Some(message.try_get_u32().ok()? as usize)
                    .filter(|&length| length <= MAX_FRAME_BYTES)?;
                Self::Announce { frame, length, hash: message[..].try_into().ok()? }
            }
            (5, length) if length % 2 == 0 => Self::Missing {
                frame,
                pieces: message
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&piece| u16::from_be_bytes(piece))
                    .collect(),
            },
            (6, _) => Self::Repair { frame, bytes: message },
            (7, 0) => Self::Taken { frame },
            (8, 0) => Self::End,
            _ => return None,
        })
    }
}
