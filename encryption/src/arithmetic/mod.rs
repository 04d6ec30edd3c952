//! Arithmetic on polynomials that are no secret, with the best instructions that the CPU has.
//!
//! Polynomials are multiplied after a number-theoretic transform (NTT), in which form a product is
//! taken coefficient by coefficient. Every [`Arithmetic`] reduces its results fully, so all give the
//! same numbers. None branches on a coefficient.
//!
//! A sum of products runs over the functions, with the coefficient fixed. So that it reads memory in
//! order, the polynomials of a *group* of up to [`GROUP_FUNCTIONS`] functions are interleaved in one
//! *tile*. A tile has a *strip* of 8 coefficients of each polynomial, then the next strip of each,
//! and so on.

#[cfg(target_arch = "x86_64")]
mod avx512;
mod portable;

use crate::lattice::{DEGREE, MODULUS};
use std::ops::Range;
use std::sync::LazyLock;

/// The most functions in a tile.
pub const GROUP_FUNCTIONS: usize = 16;
/// The coefficients in a strip.
const LANES: usize = 8;
pub const STRIPS: usize = DEGREE / LANES;

/// A coefficient has 54 bits. A server holds many plaintexts, so their tiles give it only 7 bytes.
const PLAINTEXT_COEFFICIENT_BYTES: usize = 7;
const PLAINTEXT_STRIP_BYTES: usize = LANES * PLAINTEXT_COEFFICIENT_BYTES;
const CIPHERTEXT_STRIP_BYTES: usize = LANES * 8;
/// What one plaintext takes in a tile.
pub const TILED_PLAINTEXT_BYTES: usize = STRIPS * PLAINTEXT_STRIP_BYTES;
/// What the two polynomials of one ciphertext take in a tile.
pub const TILED_CIPHERTEXT_BYTES: usize = 2 * STRIPS * CIPHERTEXT_STRIP_BYTES;

/// Its coefficients are less than the modulus.
#[derive(Clone)]
#[repr(align(64))]
pub struct Polynomial(pub [u64; DEGREE]);

impl Polynomial {
    pub const ZERO: Self = Self([0; DEGREE]);

    fn strips(&mut self) -> &mut [[u64; LANES]] {
        self.0.as_chunks_mut().0
    }
}

/// The two polynomials of a ciphertext, in NTT form.
pub type Sum = [Polynomial; 2];

/// The operations that take nearly all of a holder's time.
pub trait Arithmetic: Send + Sync {
    /// The NTT, with its results in the order of `fhe`'s.
    fn forward(&self, polynomial: &mut Polynomial);

    /// Undoes [`Arithmetic::forward`].
    fn backward(&self, polynomial: &mut Polynomial);

    /// Adds to these `strips` of `sum` each ciphertext of one tile, times the plaintext at its place
    /// in the other.
    fn multiply_add(&self, sum: &mut Sum, tiles: Tiles<'_>, strips: Range<usize>);
}

/// Each arithmetic that this CPU can run. The last is the fastest.
pub fn available() -> &'static [Box<dyn Arithmetic>] {
    static AVAILABLE: LazyLock<Vec<Box<dyn Arithmetic>>> = LazyLock::new(|| {
        let portable = portable::Portable::new();
        #[cfg(target_arch = "x86_64")]
        if let Some(avx512) = avx512::Avx512::detect(portable.root_of_unity()) {
            return vec![Box::new(portable), Box::new(avx512)];
        }
        vec![Box::new(portable)]
    });
    &AVAILABLE
}

pub fn fastest() -> &'static dyn Arithmetic {
    &**available().last().expect("the portable one runs anywhere")
}

/// Puts `plaintext` at its `place` in a `tile`, whose size says how many it holds.
pub fn put_plaintext(tile: &mut [u8], place: usize, plaintext: &Polynomial) {
    let functions = tile.len() / TILED_PLAINTEXT_BYTES;
    let rows = tile.as_chunks_mut::<PLAINTEXT_STRIP_BYTES>().0.chunks_exact_mut(functions);
    for (row, strip) in rows.zip(plaintext.0.as_chunks::<LANES>().0) {
        // Seven whole words are faster to write than eight numbers of seven bytes.
        for (index, word) in row[place].as_chunks_mut().0.iter_mut().enumerate() {
            let bits = strip[index] >> (8 * index) | strip[index + 1] << (56 - 8 * index);
            *word = bits.to_le_bytes();
        }
    }
}

/// Puts the `coefficients` of a polynomial at its `place` in a `tile` of ciphertexts, of which each
/// takes two places. They come from a peer, so they are reduced first.
pub fn put_ciphertext_polynomial(tile: &mut [u8], place: usize, coefficients: &[u64; DEGREE]) {
    let polynomials = 2 * tile.len() / TILED_CIPHERTEXT_BYTES;
    let rows = tile.as_chunks_mut::<CIPHERTEXT_STRIP_BYTES>().0.chunks_exact_mut(polynomials);
    for (row, strip) in rows.zip(coefficients.as_chunks::<LANES>().0) {
        for (word, coefficient) in row[place].as_chunks_mut().0.iter_mut().zip(strip) {
            *word = (coefficient % MODULUS).to_le_bytes();
        }
    }
}

/// The two tiles of one group that are to be multiplied.
#[derive(Clone, Copy)]
pub struct Tiles<'a> {
    pub ciphertexts: &'a [u8],
    pub plaintexts: &'a [u8],
}

/// One strip of each ciphertext and of each plaintext of a group.
struct Factors<'a> {
    ciphertexts: &'a [[[u8; CIPHERTEXT_STRIP_BYTES]; 2]],
    plaintexts: &'a [[u8; PLAINTEXT_STRIP_BYTES]],
}

impl<'a> Tiles<'a> {
    #[inline]
    fn factors(self, strip: usize) -> Factors<'a> {
        let functions = self.plaintexts.len() / TILED_PLAINTEXT_BYTES;
        assert!(functions <= GROUP_FUNCTIONS);
        assert!(self.ciphertexts.len() == functions * TILED_CIPHERTEXT_BYTES);
        let places = strip * functions..(strip + 1) * functions;
        Factors {
            ciphertexts: &self.ciphertexts.as_chunks().0.as_chunks().0[places.clone()],
            plaintexts: &self.plaintexts.as_chunks().0[places],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::rngs::StdRng;
    use rand::{Rng, SeedableRng};

    /// Polynomials of the least and the greatest coefficients, of a mix of those, and of any.
    fn polynomials() -> Vec<Polynomial> {
        let mut random = StdRng::seed_from_u64(1);
        let mut all = vec![Polynomial::ZERO, Polynomial([MODULUS - 1; DEGREE])];
        for _ in 0..20 {
            let edges = [0, 1, 3, (1 << 52) - 1, MODULUS - 2, MODULUS - 1];
            all.push(Polynomial(std::array::from_fn(|_| edges[random.random_range(0..6)])));
            all.push(Polynomial(std::array::from_fn(|_| random.random_range(0..MODULUS))));
        }
        all
    }

    #[test]
    fn each_transform_is_fhes() {
        let modulus = fhe_math::zq::Modulus::new(MODULUS).unwrap();
        let fhes = fhe_math::ntt::NttOperator::new(&modulus, DEGREE).unwrap();
        for arithmetic in available() {
            for polynomial in polynomials() {
                let mut ours = [polynomial.clone(), polynomial];
                let mut expected = ours.clone();
                arithmetic.forward(&mut ours[0]);
                fhes.forward(&mut expected[0].0);
                assert!(ours[0].0 == expected[0].0);
                arithmetic.backward(&mut ours[1]);
                fhes.backward(&mut expected[1].0);
                assert!(ours[1].0 == expected[1].0);
            }
        }
    }

    #[test]
    fn each_sum_of_products_is_exact() {
        let all = polynomials();
        // With a step of 0, all factors are the same, which gives the largest sums.
        for (first, step, functions) in [(0, 0, 16), (1, 0, 16), (2, 0, 16), (1, 1, 1), (2, 1, 16)]
        {
            let pick = |index: usize| &all[(first + step * index) % all.len()];
            let start = [pick(100).clone(), pick(101).clone()];
            let mut ciphertexts = vec![0; functions * TILED_CIPHERTEXT_BYTES];
            let mut plaintexts = vec![0; functions * TILED_PLAINTEXT_BYTES];
            let mut expected = start.clone();
            for function in 0..functions {
                let plaintext = pick(3 * function + 2);
                put_plaintext(&mut plaintexts, function, plaintext);
                for (half, sum) in expected.iter_mut().enumerate() {
                    let factor = &pick(3 * function + half).0;
                    put_ciphertext_polynomial(&mut ciphertexts, 2 * function + half, factor);
                    for (index, total) in sum.0.iter_mut().enumerate() {
                        let product = u128::from(factor[index]) * u128::from(plaintext.0[index]);
                        *total = ((u128::from(*total) + product) % u128::from(MODULUS)) as u64;
                    }
                }
            }
            for arithmetic in available() {
                let mut sum = start.clone();
                let tiles = Tiles { ciphertexts: &ciphertexts, plaintexts: &plaintexts };
                arithmetic.multiply_add(&mut sum, tiles, 0..STRIPS);
                assert!(sum[0].0 == expected[0].0 && sum[1].0 == expected[1].0, "{first}, {step}");
            }
        }
    }
}
