//! A holder's arithmetic against the same steps in plain `fhe`, and decryption on all cores.

use crate::{ROUNDS, Target, medians, report};
use fhe::bfv::{BfvParametersBuilder, Ciphertext, Encoding, Plaintext, dot_product_scalar};
use fhe_traits::{DeserializeParametrized, FheEncoder};
use pcdc_core::scheme::Encryption;
use pcdc_core::{Bytes, FunctionId};
use pcdc_encryption::{Asker, Holder, ParsedQuery};
use rand::{RngCore, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::hint::black_box;
use std::time::Instant;

const FUNCTIONS: usize = 128;
/// The values then have 62 MB, so that their encoded form does not fit in the CPU's cache.
const PLAINTEXTS: usize = 100;
const MODULUS: u64 = 0x3f_ffff_ff00_0001;

/// The MB/s at which `work` gets through `bytes` on a number of `threads`. It is timed the second
/// time, when the allocator has the memory for its result at hand.
fn rate<T>(bytes: usize, threads: usize, work: impl Fn() -> T + Sync) -> f64 {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    pool.install(|| {
        black_box(work());
        let start = Instant::now();
        let _result = black_box(work());
        bytes as f64 / 1e6 / start.elapsed().as_secs_f64()
    })
}

/// `fhe` is spared what pcdc's times include: checksums, the cutting of bytes into numbers, and the
/// backward transform and rounding of each sum.
pub fn against_plain_fhe() {
    let setting = Encryption::for_functions(FUNCTIONS);
    let value_bytes = PLAINTEXTS * setting.plaintext_bytes() - Encryption::VALUE_HEADER_BYTES;
    let bytes = FUNCTIONS * value_bytes;
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut values = Vec::new();
    for _ in 0..FUNCTIONS {
        let mut value = vec![0; value_bytes];
        random.fill_bytes(&mut value);
        values.push(Bytes::from(value));
    }
    let task = FunctionId::from_index(77);
    let (asker, blocks) = Asker::new(setting, task, |_| Ok(())).unwrap();
    let holder = Holder::new(setting);
    let parsed = blocks.iter().enumerate().map(|(index, block)| holder.parse_block(index, block));
    let query = ParsedQuery(parsed.collect::<Option<_>>().unwrap());

    let parameters = BfvParametersBuilder::new()
        .set_degree(Encryption::DEGREE)
        .set_moduli(&[MODULUS])
        .set_plaintext_modulus(1 << setting.plaintext_bits)
        .build_arc()
        .unwrap();
    let mut ciphertexts = Vec::new();
    for bytes in blocks.concat().chunks(Encryption::QUERY_CIPHERTEXT_BYTES) {
        ciphertexts.push(Ciphertext::from_bytes(bytes, &parameters).unwrap());
    }
    let numbers: Vec<u64> = (0..FUNCTIONS * PLAINTEXTS * Encryption::DEGREE)
        .map(|_| random.next_u64() >> (64 - setting.plaintext_bits))
        .collect();

    let encode = || holder.encode(values.iter().cloned().map(Ok), |_| Ok(())).unwrap();
    let encode_by_fhe = || -> Vec<Plaintext> {
        let encode = |numbers| Plaintext::try_encode(numbers, Encoding::poly(), &parameters);
        numbers.chunks(Encryption::DEGREE).map(|numbers| encode(numbers).unwrap()).collect()
    };
    let [ours, theirs] =
        medians(ROUNDS, [&|| rate(bytes, 1, encode), &|| rate(bytes, 1, encode_by_fhe)]);
    report("encoding on one core, pcdc / `fhe`", (ours, theirs), "MB/s", Target::AtLeast(2.0));

    let encoded = encode();
    let plaintexts = encode_by_fhe();
    let sum = || holder.answer_encoded(&encoded, &query);
    let sum_by_fhe = || -> Vec<Ciphertext> {
        let sum = |row: &[Plaintext]| dot_product_scalar(ciphertexts.iter(), row.iter()).unwrap();
        plaintexts.chunks(FUNCTIONS).map(sum).collect()
    };
    let [ours, theirs] = medians(ROUNDS, [&|| rate(bytes, 1, sum), &|| rate(bytes, 1, sum_by_fhe)]);
    report("summing on one core, pcdc / `fhe`", (ours, theirs), "MB/s", Target::AtLeast(2.5));

    let answer = sum();
    let decrypt = || {
        for _ in 0..5 {
            assert!(asker.decrypt(&answer).unwrap() == values[task.index()]);
        }
    };
    // One answer has too few ciphertexts to keep more cores busy.
    let cores = rayon::current_num_threads().min(8);
    let bytes = 5 * value_bytes;
    let [all, one] =
        medians(ROUNDS, [&|| rate(bytes, cores, decrypt), &|| rate(bytes, 1, decrypt)]);
    let what = format!("decrypting, {cores} cores / one");
    report(&what, (all, one), "MB/s", Target::AtLeast(0.6 * cores as f64));
}
