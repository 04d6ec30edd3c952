//! One piece of a frame, as it crosses the network.
//!
//! ```text
//! sender: u16 | frame: u32 | piece: u16 | receivers: a bit for each node | ciphertext | tag
//! ```
//!
//! AES-256-GCM, under a key that the sender draws for the run, hides the piece and covers the
//! header. That keeps strangers out. Members all have the key; the announced hash binds them.

use pcdc_core::NodeId;
use ring::aead::{AES_256_GCM, Aad, LessSafeKey, Nonce, UnboundKey};

/// Fits a 1,500-byte packet under IPv6 as well as IPv4.
pub const DATAGRAM_BYTES: usize = 1452;
/// The frame number of datagrams that only test whether multicast gets through.
pub const PROBE: u32 = 0;

const ID_BYTES: usize = 8;
const TAG_BYTES: usize = 16;

/// How many bytes of a frame one datagram carries.
pub fn piece_bytes(nodes: usize) -> usize {
    DATAGRAM_BYTES - header_bytes(nodes) - TAG_BYTES
}

fn header_bytes(nodes: usize) -> usize {
    ID_BYTES + nodes.div_ceil(8)
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct PieceId {
    pub sender: NodeId,
    pub frame: u32,
    pub piece: u16,
}

impl PieceId {
    /// What a datagram claims to be, if it is addressed to `node`.
    pub fn peek(datagram: &[u8], node: NodeId) -> Option<Self> {
        let (&[s0, s1, f0, f1, f2, f3, p0, p1], receivers) = datagram.split_first_chunk()?;
        (receivers.get(node.index() / 8)? >> (node.index() % 8) & 1 == 1).then(|| Self {
            sender: NodeId::from_index(u16::from_be_bytes([s0, s1]).into()),
            frame: u32::from_be_bytes([f0, f1, f2, f3]),
            piece: u16::from_be_bytes([p0, p1]),
        })
    }
}

pub struct Cipher {
    key: LessSafeKey,
    nodes: usize,
}

impl Cipher {
    pub fn new(key: &[u8; 32], nodes: usize) -> Self {
        let key = UnboundKey::new(&AES_256_GCM, key).expect("the key has AES-256's length");
        Self { key: LessSafeKey::new(key), nodes }
    }

    /// The id is the nonce, so a key must seal each id once.
    pub fn seal(&self, id: PieceId, receivers: &[NodeId], piece: &[u8]) -> Vec<u8> {
        let mut datagram = Vec::with_capacity(DATAGRAM_BYTES);
        datagram.extend((id.sender.index() as u16).to_be_bytes());
        datagram.extend(id.frame.to_be_bytes());
        datagram.extend(id.piece.to_be_bytes());
        datagram.resize(header_bytes(self.nodes), 0);
        for receiver in receivers {
            datagram[ID_BYTES + receiver.index() / 8] |= 1 << (receiver.index() % 8);
        }
        datagram.extend_from_slice(piece);
        let (header, body) = datagram.split_at_mut(header_bytes(self.nodes));
        let tag = self.key.seal_in_place_separate_tag(nonce(header), Aad::from(&*header), body);
        datagram.extend_from_slice(tag.expect("a piece is short").as_ref());
        datagram
    }

    /// The piece in a datagram that this key sealed and no one has altered.
    pub fn open<'a>(&self, datagram: &'a mut [u8]) -> Option<&'a [u8]> {
        let (header, body) = datagram.split_at_mut_checked(header_bytes(self.nodes))?;
        self.key.open_in_place(nonce(header), Aad::from(&*header), body).ok().map(|piece| &*piece)
    }
}

fn nonce(header: &[u8]) -> Nonce {
    let mut nonce = [0; 12];
    nonce[..ID_BYTES].copy_from_slice(&header[..ID_BYTES]);
    Nonce::assume_unique_for_key(nonce)
}
