//! The one protocol that serves every scheme, private or not, as plain data and functions.
//!
//! 1. **Place.** A node draws a secret [`Choice`] and holds the batches that its column stars.
//! 2. **Query.** It sends everyone its [`Query`], which gives each cell of its block a [`Term`].
//! 3. **Shuffle.** Its [`Encoder`] sends the [`Symbol`]s that the [`Schedule`] assigns to it.
//! 4. **Reduce.** Its [`Decoder`] cancels the terms of its public batches. The [`Remainder`] cancels
//!    those of its secret ones, and joins the parts that are left.

mod decoder;
mod encoder;
mod message;
mod query;
mod remainder;
mod schedule;
mod values;
mod xor;

pub use decoder::{Decoder, maps_differ};
pub use encoder::{Encoder, Frame, Segment};
pub use message::{Message, MessageKind, VERSION};
pub use query::{Choice, Draws, Queries, Query, Term};
pub use remainder::Remainder;
pub use schedule::{Schedule, Symbol};
pub use values::{Mapped, PublicValues};

#[cfg(test)]
mod tests;
