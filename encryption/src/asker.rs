//! The side that has the secret: it makes a query, and decrypts the answers.

use crate::BLOCK_CIPHERTEXTS;
use crate::arithmetic::{self, Polynomial};
use crate::lattice::{self, DEGREE};
use crate::packing::{pack, unframe, unpack};
use fhe::bfv::{BfvParameters, Ciphertext, Encoding, Plaintext, SecretKey};
use fhe_math::rq::traits::TryConvertFrom;
use fhe_math::rq::{Poly, Representation};
use fhe_traits::{FheDecoder, FheDecrypter, FheEncoder, FheEncrypter, Serialize};
use pcdc_core::scheme::Encryption;
use pcdc_core::{Bytes, Error, FunctionId, Result};
use rand::SeedableRng;
use rand::rngs::StdRng;
use rayon::prelude::*;
use std::sync::Arc;

/// The secret key of one question. It is never stored, and `fhe` wipes it when it is dropped.
pub struct Asker {
    setting: Encryption,
    parameters: Arc<BfvParameters>,
    key: SecretKey,
    task: FunctionId,
}

impl Asker {
    /// Draws a fresh key from the operating system's generator, and makes the query for `task`.
    /// This is the only way to make a query, so no key serves two.
    ///
    /// `keep` gets each block of the query as soon as it is made, and may move it out of memory.
    pub fn new(
        setting: Encryption,
        task: FunctionId,
        keep: impl Fn(&mut Bytes) -> Result<()> + Sync,
    ) -> Result<(Self, Vec<Bytes>)> {
        let parameters = lattice::parameters(setting);
        let key = SecretKey::random(&parameters, &mut StdRng::from_os_rng());
        let asker = Self { setting, parameters, key, task };
        let functions: Vec<FunctionId> = FunctionId::all(setting.functions).collect();
        let blocks = functions.par_chunks(BLOCK_CIPHERTEXTS).map(|functions| {
            let mut block = asker.encrypt_block(functions).map_err(Error::failed)?;
            keep(&mut block)?;
            Ok(block)
        });
        let query = blocks.collect::<Result<_>>()?;
        Ok((asker, query))
    }

    /// The task's ciphertext takes the same steps as any other, so the time does not show its place.
    fn encrypt_block(&self, functions: &[FunctionId]) -> fhe::Result<Bytes> {
        let mut generator = StdRng::from_os_rng();
        let mut block = Vec::with_capacity(functions.len() * Encryption::QUERY_CIPHERTEXT_BYTES);
        for &function in functions {
            let selector = [u64::from(function == self.task)];
            let plaintext = Plaintext::try_encode(&selector, Encoding::poly(), &self.parameters)?;
            let ciphertext: Ciphertext = self.key.try_encrypt(&plaintext, &mut generator)?;
            block.extend(ciphertext.to_bytes());
        }
        Ok(block.into())
    }

    /// A hash of the key, for an audit's own runs alone. It is as secret as the key.
    pub fn key_fingerprint(&self) -> u128 {
        xxhash_rust::xxh3::xxh3_128(&self.key.to_bytes())
    }

    /// The value in an `answer`, or `None` if the answer or the query that it answers was damaged.
    /// That outcome is as secret as the task. It uses all cores.
    pub fn decrypt(&self, answer: &[u8]) -> Option<Bytes> {
        let ciphertext_bytes = self.setting.answer_ciphertext_bytes();
        if !answer.len().is_multiple_of(ciphertext_bytes) {
            return None;
        }
        let plaintext_bytes = self.setting.plaintext_bytes();
        let mut plaintexts = vec![0; answer.len() / ciphertext_bytes * plaintext_bytes];
        let outcome: fhe::Result<()> = answer
            .par_chunks(ciphertext_bytes)
            .zip(plaintexts.par_chunks_mut(plaintext_bytes))
            .map(|(ciphertext, plaintext)| self.decrypt_one(ciphertext, plaintext))
            .collect();
        outcome.ok()?;
        unframe(self.task, &plaintexts).map(Bytes::copy_from_slice)
    }

    fn decrypt_one(&self, mut ciphertext: &[u8], plaintext: &mut [u8]) -> fhe::Result<()> {
        let context = self.parameters.context_at_level(0)?;
        let mut polynomials = Vec::new();
        for bits in self.setting.answer_bits() {
            let (bytes, rest) = ciphertext.split_at(DEGREE * bits / 8);
            ciphertext = rest;
            let mut polynomial = Polynomial::ZERO;
            unpack(bytes, bits, &mut polynomial.0);
            for coefficient in &mut polynomial.0 {
                *coefficient = lattice::restore_low_bits(*coefficient, bits);
            }
            // The ciphertext is no secret, since the holder made it. Only `fhe` sees the key.
            arithmetic::fastest().forward(&mut polynomial);
            let transformed = polynomial.0.to_vec();
            polynomials.push(Poly::try_convert_from(
                transformed,
                context,
                false,
                Representation::Ntt,
            )?);
        }
        let decrypted = self.key.try_decrypt(&Ciphertext::new(polynomials, &self.parameters)?)?;
        let coefficients = Vec::<u64>::try_decode(&decrypted, Encoding::poly())?;
        pack(&coefficients, self.setting.plaintext_bits, plaintext);
        Ok(())
    }
}
