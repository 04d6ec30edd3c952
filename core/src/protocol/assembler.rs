//! Joins the frames of each long symbol as they arrive. It knows no task, and treats all alike.
//!
//! A symbol in one block can be decoded in place, and frees a whole block if it is not needed. The
//! frames' own memory is used again for the next frames, while it is still in the cache.

use super::SymbolFrame;
use super::symbols::{Head, LONG_SYMBOL_BYTES, Segment};
use crate::NodeId;
use crate::scheme::SymbolId;
use foldhash::HashMap;

/// The long symbols that have begun but not ended, each with its sender.
#[derive(Default)]
pub struct SymbolAssembler {
    open: HashMap<(NodeId, SymbolId), LongSymbol>,
}

/// What a node must keep after a frame has come. It keeps them in this order, so that a whole
/// symbol takes the place of any stretch of it in the frames before.
pub struct Joined {
    /// The frame, if it has anything that was not joined.
    pub rest: Option<SymbolFrame>,
    /// A long symbol that ends in this frame, as a frame of its own.
    pub whole: Option<SymbolFrame>,
}

struct LongSymbol {
    head: Head,
    /// As far as they have come.
    bytes: Vec<u8>,
    /// Whether one of its frames has failed its checksum.
    is_damaged: bool,
}

impl SymbolAssembler {
    /// Takes the next frame from `sender`, which a [`Ledger`](super::Ledger) has booked. A long
    /// symbol is joined only if `take_room` grants its length.
    pub fn add(
        &mut self,
        sender: NodeId,
        frame: SymbolFrame,
        take_room: impl Fn(usize) -> bool,
    ) -> Joined {
        let mut has_rest = false;
        let mut whole = None;
        frame.visit_segments(|segment| {
            let key = (sender, segment.id);
            if segment.begins_long_symbol() && take_room(segment.length) {
                self.open.insert(key, LongSymbol::new(frame.round, &segment));
            }
            let is_long = segment.length >= LONG_SYMBOL_BYTES;
            let open = if is_long { self.open.get_mut(&key) } else { None };
            let Some(symbol) = open.filter(|symbol| symbol.bytes.len() == segment.start) else {
                has_rest = true;
                return;
            };
            symbol.bytes.extend_from_slice(segment.payload);
            symbol.is_damaged |= frame.is_damaged();
            if symbol.bytes.len() == segment.length {
                whole = self.open.remove(&key);
            }
        });
        let whole = whole.map(|symbol| {
            SymbolFrame::joined(&symbol.head, symbol.bytes.into(), frame.round, symbol.is_damaged)
        });
        Joined { rest: has_rest.then_some(frame), whole }
    }
}

impl LongSymbol {
    fn new(round: usize, first: &Segment<'_>) -> Self {
        let mut head = Head::new(round, 0);
        head.add(first.id, first.length, first.stamps);
        Self { head, bytes: Vec::with_capacity(first.length), is_damaged: false }
    }
}
