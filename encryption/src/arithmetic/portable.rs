//! The arithmetic for any CPU: `fhe`'s transform, and sums in 128 bits.

use super::{Arithmetic, LANES, PLAINTEXT_COEFFICIENT_BYTES, PLAINTEXT_STRIP_BYTES};
use super::{Polynomial, Sum, Tiles};
use crate::lattice::{DEGREE, MODULUS, MODULUS_BITS};
use fhe_math::ntt::NttOperator;
use fhe_math::zq::Modulus;
use std::ops::Range;

pub struct Portable {
    transform: NttOperator,
}

impl Portable {
    pub fn new() -> Self {
        let modulus = Modulus::new(MODULUS).expect("the modulus is valid");
        Self { transform: NttOperator::new(&modulus, DEGREE).expect("the modulus has an NTT") }
    }

    /// The root on which `fhe`'s transform is built. It is the first number that x transforms to.
    #[cfg(target_arch = "x86_64")]
    pub fn root_of_unity(&self) -> u64 {
        let mut x = Polynomial::ZERO;
        x.0[1] = 1;
        self.forward(&mut x);
        x.0[0]
    }
}

impl Arithmetic for Portable {
    fn forward(&self, polynomial: &mut Polynomial) {
        self.transform.forward(&mut polynomial.0);
    }

    fn backward(&self, polynomial: &mut Polynomial) {
        self.transform.backward(&mut polynomial.0);
    }

    fn multiply_add(&self, sum: &mut Sum, tiles: Tiles<'_>, strips: Range<usize>) {
        for strip in strips {
            let [first, second] = sum.each_mut().map(|polynomial| &mut polynomial.strips()[strip]);
            let factors = tiles.factors(strip);
            for lane in 0..LANES {
                let mut totals = [first[lane], second[lane]].map(u128::from);
                for (ciphertext, plaintext) in factors.ciphertexts.iter().zip(factors.plaintexts) {
                    let factor = u128::from(plaintext_coefficient(plaintext, lane));
                    for (total, strip) in totals.iter_mut().zip(ciphertext) {
                        let coefficient = u64::from_le_bytes(strip.as_chunks().0[lane]);
                        *total += u128::from(coefficient) * factor;
                    }
                }
                [first[lane], second[lane]] = totals.map(reduce);
            }
        }
    }
}

/// It reads a whole word, which for the last lane must begin a byte early.
fn plaintext_coefficient(strip: &[u8; PLAINTEXT_STRIP_BYTES], lane: usize) -> u64 {
    let offset = lane * PLAINTEXT_COEFFICIENT_BYTES;
    let start = offset.min(PLAINTEXT_STRIP_BYTES - 8);
    let word = u64::from_le_bytes(*strip[start..].first_chunk().expect("a word is left"));
    word >> (8 * (offset - start)) & (u64::MAX >> 8)
}

/// The remainder of a `number` below 2^114. It replaces each 2^54 by 2^54 − q, which has 24 bits.
fn reduce(number: u128) -> u64 {
    const RADIX: u64 = 1 << MODULUS_BITS;
    let fold = |number: u128| {
        let high = (number >> MODULUS_BITS) as u64;
        u128::from(high) * u128::from(RADIX - MODULUS) + u128::from(number as u64 % RADIX)
    };
    fold(fold(number)) as u64 % MODULUS
}
