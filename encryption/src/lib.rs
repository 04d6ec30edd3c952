//! The cryptography of the `encrypted` scheme: private information retrieval from a single holder,
//! under the Ring-LWE assumption, as in XPIR.
//!
//! Read the types in the order in which a question passes through them:
//!
//! 1. An [`Asker`] has a fresh secret key. Its query is Q ciphertexts: of 1 at the place of the
//!    function that it wants, and of 0 elsewhere.
//! 2. A [`Holder`] multiplies each ciphertext of a [`ParsedQuery`] by that function's value, and
//!    adds the products. The sum, the *answer*, is an encryption of the wanted value.
//! 3. The [`Asker`] decrypts the answer and checks the value's checksum.
//!
//! Keys, encryption and decryption are those of the `fhe` crate (the BFV scheme), which has not been
//! audited. The holder's arithmetic touches no secret. It is this crate's own, with vector
//! instructions where the CPU has them, and tests check each form of it against `fhe`'s.
//! [`Encryption`](pcdc_core::scheme::Encryption) has the sizes.
//!
//! Lookups add a [`SealingKey`], so that an asker can read only its own key's part of a value.

mod arithmetic;
mod asker;
mod holder;
mod lattice;
mod packing;
mod seal;
#[cfg(test)]
mod tests;

pub use asker::Asker;
pub use holder::{EncodedValues, Holder, ParsedQuery};
pub use seal::{BlindedKey, Element, SealingKey, fill_with_noise, join_entries};

/// A query travels in blocks of this many ciphertexts, so that each block fits in one frame.
pub const BLOCK_CIPHERTEXTS: usize = 16;
// A holder makes one tile of each block.
const _: () = assert!(BLOCK_CIPHERTEXTS == arithmetic::GROUP_FUNCTIONS);
