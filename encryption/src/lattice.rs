//! The ring that ciphertexts live in, and the rounding that makes an answer short.

use fhe::bfv::{BfvParameters, BfvParametersBuilder};
use pcdc_core::scheme::Encryption;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

pub const DEGREE: usize = Encryption::DEGREE;
/// With this degree, `fhe` rates this modulus at 128 bits of security.
pub const MODULUS: u64 = 0x3f_ffff_ff00_0001;
pub const MODULUS_BITS: usize = 54;

/// `fhe`'s parameters for a setting. They hold large tables, so each set is built once.
pub fn parameters(setting: Encryption) -> Arc<BfvParameters> {
    static BUILT: Mutex<BTreeMap<usize, Arc<BfvParameters>>> = Mutex::new(BTreeMap::new());
    let build = || {
        BfvParametersBuilder::new()
            .set_degree(DEGREE)
            .set_moduli(&[MODULUS])
            .set_plaintext_modulus(1 << setting.plaintext_bits)
            .build_arc()
            .expect("the settings are valid BFV parameters")
    };
    let mut built = BUILT.lock().unwrap_or_else(PoisonError::into_inner);
    built.entry(setting.plaintext_bits).or_insert_with(build).clone()
}

/// The top `bits` of a coefficient.
pub fn drop_low_bits(coefficient: u64, bits: usize) -> u64 {
    coefficient >> (MODULUS_BITS - bits)
}

/// The middle of the range of coefficients that have these `top` bits, which halves the error.
pub fn restore_low_bits(top: u64, bits: usize) -> u64 {
    let dropped = MODULUS_BITS - bits;
    ((top << dropped) + (1 << (dropped - 1))) % MODULUS
}
