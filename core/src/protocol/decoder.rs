//! Follows a node's recipe through its inbox. This needs no network, and all of it is secret.
//!
//! Each secret batch's terms are cancelled as soon as it is mapped, so that few are in memory at once.

use super::recovery::ValuePart;
use super::values::Stamp;
use super::{Mapped, PublicValues, SymbolFrame};
use crate::scheme::{Mixture, Piece, Recipe, SymbolId};
use crate::{BatchId, Bytes, Error, FunctionId, NodeId, Result};
use foldhash::HashMap;
use std::collections::BTreeSet;
use std::sync::{Mutex, OnceLock, PoisonError};

/// The frames that were addressed to a node, each with its sender, in the order in which they came.
pub type Inbox = Vec<(NodeId, SymbolFrame)>;

/// What a node has of its task's values.
pub struct Decoder {
    task: FunctionId,
    /// For each batch that the node has mapped, the task's value.
    own: Vec<OnceLock<Bytes>>,
    recoveries: HashMap<BatchId, Recovery>,
    /// For each secret batch, the pieces of it that are mixed into missing values.
    mixed: HashMap<BatchId, Vec<MixedPiece>>,
    /// The batches that the recipe has the node map.
    pub secret_batches: Vec<BatchId>,
    /// The batches for which the node lacks a symbol or a query, and so cannot decode.
    pub undecodable: Vec<BatchId>,
    /// The senders of the frames that it needed and found damaged.
    pub damaged_by: BTreeSet<NodeId>,
}

/// A value of a batch that the node lacks.
struct Recovery {
    /// Its stamp, which is its length and checksum, as the sender of each part gave it.
    stamps: Vec<(NodeId, Stamp)>,
    parts: Vec<Mutex<ValuePart>>,
}

/// A piece of a secret batch, and where it must be cancelled.
struct MixedPiece {
    piece: Piece,
    /// The batch of the missing value that it is mixed into.
    target: BatchId,
    /// Which part of that value, from 0.
    part: usize,
}

/// The symbols that the node needs, each under its sender and its id.
type NeededSymbols = HashMap<(NodeId, SymbolId), Received>;

/// A decoded value that fails its checksum.
pub struct Spoiled {
    /// Its batch.
    pub batch: BatchId,
    /// The senders of its parts.
    pub senders: Vec<NodeId>,
}

/// A symbol that the node needs, as far as it has come.
#[derive(Default)]
struct Received {
    stamps: Bytes,
    /// Its bytes as the frames had them, each stretch with its offset in the symbol.
    stretches: Vec<(usize, Bytes)>,
    is_whole: bool,
    is_damaged: bool,
}

impl Decoder {
    /// Keeps what `recipe` needs of `inbox` and `public`, and frees the rest.
    pub fn new(recipe: Recipe, inbox: Inbox, public: PublicValues) -> Self {
        let mut received: NeededSymbols =
            recipe.symbols().map(|symbol| (symbol, Received::default())).collect();
        let mut damaged_by = BTreeSet::new();
        for (sender, frame) in inbox {
            if !pick_needed(sender, &frame, &mut received) {
                damaged_by.insert(sender);
            }
        }
        let Recipe { task, batches, secret_batches, missing } = recipe;
        let mut decoder = Self {
            task,
            own: vec![OnceLock::new(); batches],
            recoveries: HashMap::default(),
            mixed: HashMap::default(),
            secret_batches,
            undecodable: vec![],
            damaged_by,
        };
        for mapped in public.batches() {
            decoder.cancel(mapped);
        }
        for (batch, mixtures) in missing {
            if let Some(mixtures) = mixtures
                && let Some(stamps) = stamps_if_all_arrived(&mixtures, &received)
            {
                decoder.add_recovery(batch, stamps, mixtures, &received, &public);
            } else {
                decoder.undecodable.push(batch);
            }
        }
        decoder
    }

    /// Sets up the decoding of the value of `batch`, which has one of the `mixtures` for each part.
    fn add_recovery(
        &mut self,
        batch: BatchId,
        stamps: Vec<(NodeId, Stamp)>,
        mixtures: Vec<Mixture>,
        received: &NeededSymbols,
        public: &PublicValues,
    ) {
        let count = mixtures.len();
        let (_, stamp) = stamps[0];
        let mut parts = Vec::with_capacity(count);
        for (number, mixture) in mixtures.into_iter().enumerate() {
            let stretches = &received[&mixture.symbol].stretches;
            let symbol = stretches.iter().map(|(_, bytes)| bytes.clone()).collect();
            let mut part = ValuePart { symbol, ..ValuePart::default() };
            if let Some(mask) = mixture.mask {
                part.others = received[&mask].stretches.clone();
            }
            // A stamp that claims more than has come reserves nothing, and fails at the end.
            let arrived = part.symbol.iter().map(Bytes::len).sum();
            part.length = stamp.part(number, count).len().min(arrived);
            for piece in mixture.held {
                if let Some(value) = public.get(piece.term) {
                    part.others.push((0, value.bytes.slice(value.range_of(&piece, count))));
                } else {
                    part.secret_terms += 1;
                    let mixed = MixedPiece { piece, target: batch, part: number };
                    self.mixed.entry(piece.term.batch).or_default().push(mixed);
                }
            }
            parts.push(Mutex::new(part));
        }
        self.recoveries.insert(batch, Recovery { stamps, parts });
    }

    /// Takes a secret or undecodable batch. Each must come once, in any order and on any thread.
    pub fn cancel(&self, mapped: &Mapped) {
        for mixed in self.mixed.get(&mapped.batch()).into_iter().flatten() {
            let value = mapped.value(mixed.piece.term.function);
            let parts = &self.recoveries[&mixed.target].parts;
            let mut part = parts[mixed.part].lock().unwrap_or_else(PoisonError::into_inner);
            part.cancel(value.bytes.slice(value.range_of(&mixed.piece, parts.len())));
        }
        self.own[mapped.batch().index()].get_or_init(|| mapped.bytes_of(self.task));
    }

    /// Leaves out an undecodable batch, in place of [`Decoder::cancel`]. Its value is then empty.
    pub fn leave_out(&self, batch: BatchId) {
        self.own[batch.index()].get_or_init(Bytes::new);
    }

    /// The task's value from each batch.
    pub fn into_values(mut self) -> Result<Vec<Result<Bytes, Spoiled>>> {
        let mut values = Vec::with_capacity(self.own.len());
        for (batch, own) in BatchId::all(self.own.len()).zip(self.own) {
            if let Some(value) = own.into_inner() {
                values.push(Ok(value));
            } else if let Some(recovery) = self.recoveries.remove(&batch) {
                values.push(recovery.join(batch)?);
            } else {
                return Err(Error::failed(format!("no symbol brought the value of batch {batch}")));
            }
        }
        Ok(values)
    }
}

/// Takes the needed symbols out of a frame, without copying them. Gives false if the frame has such
/// symbols and is damaged.
fn pick_needed(sender: NodeId, frame: &SymbolFrame, received: &mut NeededSymbols) -> bool {
    // The checksum is worked out only if the frame is needed.
    let mut is_damaged = None;
    frame.visit_segments(|segment| {
        let Some(symbol) = received.get_mut(&(sender, segment.id)) else { return };
        if segment.start == 0 {
            let stamps = frame.message.head.slice_ref(segment.stamps);
            *symbol = Received { stamps, ..Received::default() };
        }
        symbol.stretches.push((segment.start, frame.message.payload.slice_ref(segment.payload)));
        symbol.is_whole = segment.range().end == segment.length && !symbol.stamps.is_empty();
        symbol.is_damaged |= *is_damaged.get_or_insert_with(|| frame.is_damaged());
    });
    is_damaged != Some(true)
}

/// A value's stamp as the sender of each part gave it, if all symbols for it are whole and sound.
fn stamps_if_all_arrived(
    mixtures: &[Mixture],
    received: &NeededSymbols,
) -> Option<Vec<(NodeId, Stamp)>> {
    let is_sound = |symbol| received[&symbol].is_whole && !received[&symbol].is_damaged;
    let mut stamps = Vec::with_capacity(mixtures.len());
    for mixture in mixtures {
        if !mixture.symbols().all(is_sound) {
            return None;
        }
        let (sender, _) = mixture.symbol;
        stamps.push((sender, Stamp::find(&received[&mixture.symbol].stamps, mixture.place)?));
    }
    Some(stamps)
}

impl Recovery {
    /// Joins the parts, and checks the whole value against its stamp.
    fn join(self, batch: BatchId) -> Result<Result<Bytes, Spoiled>> {
        let (first_sender, stamp) = self.stamps[0];
        if let Some(&(other, _)) = self.stamps.iter().find(|(_, other)| *other != stamp) {
            return Err(maps_differ(batch, other, first_sender));
        }
        let parts: Vec<ValuePart> =
            self.parts.into_iter().filter_map(|part| part.into_inner().ok()).collect();
        let length: usize = parts.iter().map(|part| part.length).sum();
        // The first part's buffer grows into the whole value, which saves a copy.
        let mut parts = parts.into_iter();
        let mut whole = parts.next().unwrap_or_default();
        if length > whole.length {
            whole.bytes.reserve_exact(length - whole.bytes.len());
        }
        whole.unpack();
        for mut part in parts {
            part.unpack();
            whole.bytes.extend_from_slice(&part.bytes);
            whole.checksum.combine(&part.checksum);
        }
        if whole.bytes.len() == stamp.length as usize && whole.checksum.finalize() == stamp.checksum
        {
            return Ok(Ok(whole.bytes.into()));
        }
        let senders = self.stamps.iter().map(|&(sender, _)| sender).collect();
        Ok(Err(Spoiled { batch, senders }))
    }
}

/// The error for replicas of a batch that are not the same.
pub fn maps_differ(batch: BatchId, one: NodeId, other: NodeId) -> Error {
    Error::failed(format!("the job maps batch {batch} differently on nodes {one} and {other}: the checksums differ"))
        .fix("give all nodes the same files, and make the map deterministic: no hash-map order, random seed or clock")
}
