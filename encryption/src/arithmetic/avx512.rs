//! The arithmetic on eight coefficients at once, for CPUs that have AVX-512 with IFMA.
//!
//! IFMA multiplies numbers of 52 bits, and the modulus q = 2^54 − 2^24 + 1 has 54. So no product is
//! ever formed whole. IFMA gives its top bits roughly, from factors that have lost their low bits,
//! and that is enough to estimate its quotient by q. An ordinary multiplication gives its low 64 bits
//! exactly. The product less that multiple of q fits in 64 bits, so those low bits determine it.

#![allow(unsafe_code)]

use super::{Arithmetic, LANES, PLAINTEXT_COEFFICIENT_BYTES, PLAINTEXT_STRIP_BYTES, STRIPS};
use super::{CIPHERTEXT_STRIP_BYTES, Polynomial, Sum, Tiles};
use crate::lattice::{DEGREE, MODULUS, MODULUS_BITS};
use std::arch::x86_64::{
    __m512i as Vector, _MM_HINT_T0, _mm_prefetch, _mm256_loadu_si256, _mm512_add_epi64 as add,
    _mm512_and_si512 as and, _mm512_castsi256_si512, _mm512_inserti64x4, _mm512_loadu_si512,
    _mm512_madd52hi_epu64 as add_high_product, _mm512_madd52lo_epu64 as add_low_product,
    _mm512_maskz_permutexvar_epi8, _mm512_min_epu64 as min,
    _mm512_mullo_epi64 as wrapping_multiply, _mm512_permutex2var_epi64 as pick, _mm512_set1_epi64,
    _mm512_slli_epi64 as shift_left, _mm512_srli_epi64 as shift_right, _mm512_storeu_si512,
    _mm512_sub_epi64 as subtract,
};
use std::ops::Range;

type Strip = [u64; LANES];

/// The stages of a transform that pair coefficients of one strip: 4, 2 and 1 apart.
const NARROW_STAGES: usize = 3;
/// The stages that pair whole strips.
const WIDE_STAGES: u32 = STRIPS.ilog2();

/// It exists only on a CPU that has the instructions.
pub struct Avx512 {
    forward: Twiddles,
    backward: Twiddles,
    inverse_of_degree: Twiddle<u64>,
}

/// A constant factor, with ⌊factor · 2^52 / q⌋ for the estimate of a quotient, as in Shoup's method.
#[derive(Clone, Copy)]
struct Twiddle<T> {
    factor: T,
    quotient: T,
}

/// The factors of one direction of the transform.
struct Twiddles {
    /// A stage that cuts the polynomial into n blocks has their factors from index n on.
    wide: Vec<Twiddle<u64>>,
    /// For each pair of strips and each narrow stage, the factor of each lane.
    narrow: Vec<[Twiddle<Strip>; NARROW_STAGES]>,
}

fn multiply_slowly(left: u64, right: u64) -> u64 {
    (u128::from(left) * u128::from(right) % u128::from(MODULUS)) as u64
}

impl Twiddle<u64> {
    fn new(factor: u64) -> Self {
        Self { factor, quotient: ((u128::from(factor) << 52) / u128::from(MODULUS)) as u64 }
    }
}

impl Twiddles {
    fn new(root: u64) -> Self {
        let mut all = vec![Twiddle::new(1); DEGREE];
        let mut power = 1;
        for exponent in 0..DEGREE {
            all[exponent.reverse_bits() >> (usize::BITS - DEGREE.ilog2())] = Twiddle::new(power);
            power = multiply_slowly(power, root);
        }
        let of_lanes = |pair: usize, stage: usize| {
            let blocks_in_pair = 2 << stage;
            let first = (STRIPS << stage) + pair * blocks_in_pair;
            let lanes: [_; LANES] = std::array::from_fn(|lane| all[first + lane % blocks_in_pair]);
            Twiddle { factor: lanes.map(|it| it.factor), quotient: lanes.map(|it| it.quotient) }
        };
        let narrow = (0..STRIPS / 2).map(|pair| std::array::from_fn(|stage| of_lanes(pair, stage)));
        Self { narrow: narrow.collect(), wide: all[..STRIPS].to_vec() }
    }
}

impl Avx512 {
    /// For the transform that is built on this `root` of unity, whose order is twice the degree.
    pub fn detect(root: u64) -> Option<Self> {
        let has_instructions = is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512dq")
            && is_x86_feature_detected!("avx512ifma")
            && is_x86_feature_detected!("avx512vbmi");
        if !has_instructions {
            return None;
        }
        let inverse_root = (1..2 * DEGREE).fold(1, |power, _| multiply_slowly(power, root));
        Some(Self {
            forward: Twiddles::new(root),
            backward: Twiddles::new(inverse_root),
            inverse_of_degree: Twiddle::new(MODULUS - (MODULUS - 1) / DEGREE as u64),
        })
    }
}

impl Arithmetic for Avx512 {
    fn forward(&self, polynomial: &mut Polynomial) {
        // SAFETY: `detect` has found the instructions.
        unsafe { forward(polynomial.strips(), &self.forward) }
    }

    fn backward(&self, polynomial: &mut Polynomial) {
        // SAFETY: `detect` has found the instructions.
        unsafe { backward(polynomial.strips(), &self.backward, self.inverse_of_degree) }
    }

    fn multiply_add(&self, sum: &mut Sum, tiles: Tiles<'_>, strips: Range<usize>) {
        // SAFETY: `detect` has found the instructions.
        unsafe { multiply_add(sum, tiles, strips) }
    }
}

/// A coefficient grows by at most 2q in each of the 11 stages, so it stays below 2^59.
#[target_feature(enable = "avx512f,avx512dq,avx512ifma")]
fn forward(strips: &mut [Strip], twiddles: &Twiddles) {
    let butterfly = |[x, y]: [Vector; 2], twiddle| {
        let product = multiply(y, twiddle);
        [add(x, product), subtract(add(x, splat(2 * MODULUS)), product)]
    };
    for stage in 0..WIDE_STAGES {
        wide_stage(strips, 1 << stage, twiddles, butterfly);
    }
    // Each narrow stage is a loop of its own, so that the CPU can overlap the work on many pairs.
    for stage in 0..NARROW_STAGES {
        for (pair, twiddles) in strips.as_chunks_mut().0.iter_mut().zip(&twiddles.narrow) {
            let halves = interleave(load_pair(pair));
            store_pair(pair, butterfly(halves, load_twiddle(&twiddles[stage])));
        }
    }
    for pair in strips.as_chunks_mut().0 {
        let [x, y] = interleave(load_pair(pair));
        store_pair(pair, [reduce(x), reduce(y)]);
    }
}

/// Between the stages, each coefficient is below 2q.
#[target_feature(enable = "avx512f,avx512dq,avx512ifma")]
fn backward(strips: &mut [Strip], twiddles: &Twiddles, inverse_of_degree: Twiddle<u64>) {
    let butterfly = |[x, y]: [Vector; 2], twiddle| {
        [fold(add(x, y)), multiply(subtract(add(x, splat(2 * MODULUS)), y), twiddle)]
    };
    for stage in (0..NARROW_STAGES).rev() {
        for (pair, twiddles) in strips.as_chunks_mut().0.iter_mut().zip(&twiddles.narrow) {
            let halves = deinterleave(load_pair(pair));
            store_pair(pair, butterfly(halves, load_twiddle(&twiddles[stage])));
        }
    }
    for pair in strips.as_chunks_mut().0 {
        store_pair(pair, deinterleave(load_pair(pair)));
    }
    for stage in (0..WIDE_STAGES).rev() {
        wide_stage(strips, 1 << stage, twiddles, butterfly);
    }
    for strip in strips {
        store(strip, reduce(multiply(load(strip), splat_twiddle(inverse_of_degree))));
    }
}

/// Cuts the `strips` into `blocks`, and pairs the first half of each block with its second.
#[inline]
#[target_feature(enable = "avx512f,avx512dq,avx512ifma")]
fn wide_stage(
    strips: &mut [Strip],
    blocks: usize,
    twiddles: &Twiddles,
    butterfly: impl Fn([Vector; 2], Twiddle<Vector>) -> [Vector; 2],
) {
    let half = STRIPS / blocks / 2;
    for (block, &twiddle) in strips.chunks_exact_mut(2 * half).zip(&twiddles.wide[blocks..]) {
        let twiddle = splat_twiddle(twiddle);
        let (first_half, second_half) = block.split_at_mut(half);
        for (first, second) in first_half.iter_mut().zip(second_half) {
            let [x, y] = butterfly([load(first), load(second)], twiddle);
            store(first, x);
            store(second, y);
        }
    }
}

#[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512ifma,avx512vbmi")]
fn multiply_add([first, second]: &mut Sum, tiles: Tiles<'_>, strips: Range<usize>) {
    for strip in strips {
        let first = &mut first.strips()[strip];
        let second = &mut second.strips()[strip];
        let factors = tiles.factors(strip);
        let mut low = [load(first), load(second)];
        let mut high = [splat(0); 2];
        for (ciphertext, plaintext) in factors.ciphertexts.iter().zip(factors.plaintexts) {
            fetch_ahead(plaintext);
            let factor = load_plaintext(plaintext);
            let top_of_factor = shift_right::<2>(factor);
            for half in 0..2 {
                fetch_ahead(&ciphertext[half]);
                let other = load_bytes(&ciphertext[half]);
                low[half] = add(low[half], wrapping_multiply(factor, other));
                high[half] = add_high_product(high[half], top_of_factor, shift_right::<2>(other));
            }
        }
        store(first, reduce_sum(low[0], high[0]));
        store(second, reduce_sum(low[1], high[1]));
    }
}

/// The remainder of a sum of one coefficient and up to 16 products. `low` is the sum's low 64 bits.
/// `high` is below 2^56, and falls short of the sum over 2^56 by less than 2.5 for each product.
#[inline]
#[target_feature(enable = "avx512f,avx512dq,avx512ifma")]
fn reduce_sum(low: Vector, high: Vector) -> Vector {
    // 2^56 / q is 4 + 2^-28 − 2^-52 and a little more, so this is at most 16 above the quotient.
    let estimate = add(shift_left::<2>(high), shift_right::<28>(high));
    let quotient = subtract(estimate, splat(16));
    // What is left is not negative, and is below 200q.
    reduce(subtract(low, wrapping_multiply(quotient, splat(MODULUS))))
}

/// A number below 2q that is congruent to the product. `number` must be below 2^59.
#[inline]
#[target_feature(enable = "avx512f,avx512dq,avx512ifma")]
fn multiply(number: Vector, twiddle: Twiddle<Vector>) -> Vector {
    // This counts in units of 2^7 q, and is short by less than 3, so less than 2^63 is left.
    let quotient = add_high_product(splat(0), shift_right::<7>(number), twiddle.quotient);
    let multiple = wrapping_multiply(quotient, splat(MODULUS << 7));
    fold(subtract(wrapping_multiply(number, twiddle.factor), multiple))
}

/// A congruent number below 2q. It replaces each 2^54 by 2^54 − q, which has 24 bits.
#[inline]
#[target_feature(enable = "avx512f,avx512ifma")]
fn fold(number: Vector) -> Vector {
    const RADIX: u64 = 1 << MODULUS_BITS;
    let high = shift_right::<{ MODULUS_BITS as u32 }>(number);
    add_low_product(and(number, splat(RADIX - 1)), high, splat(RADIX - MODULUS))
}

/// The remainder of any `number`.
#[inline]
#[target_feature(enable = "avx512f,avx512ifma")]
fn reduce(number: Vector) -> Vector {
    let folded = fold(number);
    // If the difference wraps around, it is the greater.
    min(folded, subtract(folded, splat(MODULUS)))
}

/// Shuffles 16 coefficients as one does two halves of a deck of cards. Each time, a lane of the two
/// vectors has coefficients that were half as far apart. The fourth time restores their order.
#[inline]
#[target_feature(enable = "avx512f")]
fn interleave([x, y]: [Vector; 2]) -> [Vector; 2] {
    [pick(x, load(&[0, 8, 1, 9, 2, 10, 3, 11]), y), pick(x, load(&[4, 12, 5, 13, 6, 14, 7, 15]), y)]
}

/// Undoes [`interleave`].
#[inline]
#[target_feature(enable = "avx512f")]
fn deinterleave([x, y]: [Vector; 2]) -> [Vector; 2] {
    [pick(x, load(&[0, 2, 4, 6, 8, 10, 12, 14]), y), pick(x, load(&[1, 3, 5, 7, 9, 11, 13, 15]), y)]
}

#[inline]
#[target_feature(enable = "avx512f")]
fn splat(number: u64) -> Vector {
    _mm512_set1_epi64(number as i64)
}

#[inline]
#[target_feature(enable = "avx512f")]
fn splat_twiddle(twiddle: Twiddle<u64>) -> Twiddle<Vector> {
    Twiddle { factor: splat(twiddle.factor), quotient: splat(twiddle.quotient) }
}

#[inline]
#[target_feature(enable = "avx512f")]
fn load_twiddle(twiddle: &Twiddle<Strip>) -> Twiddle<Vector> {
    Twiddle { factor: load(&twiddle.factor), quotient: load(&twiddle.quotient) }
}

#[inline]
#[target_feature(enable = "avx512f")]
fn load_pair(pair: &[Strip; 2]) -> [Vector; 2] {
    [load(&pair[0]), load(&pair[1])]
}

#[inline]
#[target_feature(enable = "avx512f")]
fn store_pair(pair: &mut [Strip; 2], [x, y]: [Vector; 2]) {
    store(&mut pair[0], x);
    store(&mut pair[1], y);
}

#[inline]
#[target_feature(enable = "avx512f")]
fn load(strip: &Strip) -> Vector {
    // SAFETY: a strip has the 64 bytes that are read, and they need no alignment.
    unsafe { _mm512_loadu_si512(strip.as_ptr().cast()) }
}

#[inline]
#[target_feature(enable = "avx512f")]
fn store(strip: &mut Strip, vector: Vector) {
    // SAFETY: a strip has the 64 bytes that are written, and they need no alignment.
    unsafe { _mm512_storeu_si512(strip.as_mut_ptr().cast(), vector) }
}

#[inline]
#[target_feature(enable = "avx512f")]
fn load_bytes(bytes: &[u8; CIPHERTEXT_STRIP_BYTES]) -> Vector {
    // SAFETY: the array has the 64 bytes that are read, and they need no alignment.
    unsafe { _mm512_loadu_si512(bytes.as_ptr().cast()) }
}

/// Has the CPU fetch what lies a page after `bytes`. By itself it stops at the end of each page.
#[inline]
#[target_feature(enable = "avx512f")]
fn fetch_ahead(bytes: &[u8]) {
    _mm_prefetch::<_MM_HINT_T0>(bytes.as_ptr().wrapping_add(4096).cast());
}

/// Widens each coefficient from 7 bytes to 8.
///
/// It loads the strip's first 32 bytes and its last 32. One masked load would do, but AMD's CPUs do
/// not read ahead for those, and then give a third of the memory's speed.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
fn load_plaintext(strip: &[u8; PLAINTEXT_STRIP_BYTES]) -> Vector {
    const OVERLAP: usize = 64 - PLAINTEXT_STRIP_BYTES;
    const SOURCES: [u8; 64] = {
        let mut sources = [0; 64];
        let mut byte = 0;
        while byte < 64 {
            let in_strip = byte / 8 * PLAINTEXT_COEFFICIENT_BYTES + byte % 8;
            sources[byte] = (if in_strip < 32 { in_strip } else { in_strip + OVERLAP }) as u8;
            byte += 1;
        }
        sources
    };
    // SAFETY: each slice has the 32 bytes that are read, and they need no alignment.
    let load_half = |half: &[u8]| unsafe { _mm256_loadu_si256(half[..32].as_ptr().cast()) };
    let first = _mm512_castsi256_si512(load_half(strip));
    let both = _mm512_inserti64x4::<1>(first, load_half(&strip[32 - OVERLAP..]));
    let all_but_top_bytes = u64::from_le_bytes([0x7f; 8]);
    _mm512_maskz_permutexvar_epi8(all_but_top_bytes, load_bytes(&SOURCES), both)
}
