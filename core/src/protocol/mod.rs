//! The one codec that serves every scheme, as plain data and functions.
//!
//! On the network, an [`Encoder`] turns a node's [`PublicValues`] into the frames of its plan, and
//! a [`Ledger`] checks that the frames which arrive are those that it is owed. A [`SymbolAssembler`] puts each
//! long symbol into one block. None of them has the task. Once the node has left, a [`Decoder`]
//! follows its recipe through those frames.

mod assembler;
mod decoder;
mod encoder;
mod ledger;
mod message;
mod recovery;
mod symbols;
mod values;
mod xor;

pub use assembler::{Joined, SymbolAssembler};
pub use decoder::{Decoder, Inbox, Spoiled, maps_differ};
pub use encoder::{Encoder, Frame, Stretch};
pub use ledger::Ledger;
pub use message::{Message, MessageKind, VERSION};
pub use symbols::SymbolFrame;
pub use values::{GrowingValues, Mapped, PublicValues};

#[cfg(test)]
mod tests;
