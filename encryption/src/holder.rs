//! The side that has the data: it answers queries, and learns nothing from them.
//!
//! It works on one group of functions at a time, in the tiles that `arithmetic` describes. Nothing
//! here is random, so every holder of a batch gives the same bytes, as the XOR coding needs.

use crate::BLOCK_CIPHERTEXTS;
use crate::arithmetic::{self, Arithmetic, GROUP_FUNCTIONS, Polynomial, Sum};
use crate::arithmetic::{STRIPS, TILED_CIPHERTEXT_BYTES, TILED_PLAINTEXT_BYTES, Tiles};
use crate::lattice::{self, DEGREE};
use crate::packing::{FramedValue, pack, unpack};
use fhe::bfv::{BfvParameters, Ciphertext};
use fhe_math::rq::Representation;
use fhe_traits::DeserializeParametrized;
use pcdc_core::scheme::Encryption;
use pcdc_core::{Bytes, FunctionId, Result};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::Arc;

/// Queries are too large for the CPU's cache, and fetching them takes longer than multiplying by
/// them. So each part of a query that is fetched serves a *run* of up to this many plaintexts.
const RUN_PLAINTEXTS: usize = 4;
/// The size of such a part. It fits in the cache together with the same strips of a run.
const PART_STRIPS: usize = 64;
/// Encoded tiles are kept in *slabs* of up to this many, which is 11 MB. Blocks so large do not
/// lie in the heap among what a load has freed, and they go back to the system with their load.
const SLAB_TILES: usize = 48;

/// A query in the form in which a holder multiplies by it: the tiles that
/// [`Holder::parse_block`] gave, in order.
pub struct ParsedQuery(pub Vec<Bytes>);

/// Q values as transformed plaintexts, for a holder that answers many queries about them. They take
/// about 3 times the values' bytes.
pub struct EncodedValues {
    /// For each group, its tiles. Tile i has plaintext number i of each function of the group.
    groups: Vec<Vec<Bytes>>,
}

/// Parses queries and answers them.
#[derive(Clone)]
pub struct Holder {
    setting: Encryption,
    parameters: Arc<BfvParameters>,
    pub(crate) arithmetic: &'static dyn Arithmetic,
}

impl Holder {
    /// A holder of values for this setting.
    pub fn new(setting: Encryption) -> Self {
        let parameters = lattice::parameters(setting);
        Self { setting, parameters, arithmetic: arithmetic::fastest() }
    }

    /// How many blocks a query has.
    pub fn blocks(&self) -> usize {
        self.setting.functions.div_ceil(BLOCK_CIPHERTEXTS)
    }

    /// Parses the block at `index` of a peer's query. Gives `None` if it is malformed. A block of
    /// the wrong size is refused unread.
    pub fn parse_block(&self, index: usize, block: &[u8]) -> Option<Bytes> {
        let remaining = self.setting.functions.checked_sub(index * BLOCK_CIPHERTEXTS)?;
        let count = remaining.min(BLOCK_CIPHERTEXTS);
        if block.len() != count * Encryption::QUERY_CIPHERTEXT_BYTES {
            return None;
        }
        let mut tile = vec![0; count * TILED_CIPHERTEXT_BYTES];
        for (place, bytes) in block.chunks(Encryption::QUERY_CIPHERTEXT_BYTES).enumerate() {
            let ciphertext = Ciphertext::from_bytes(bytes, &self.parameters).ok()?;
            if ciphertext.len() != 2 {
                return None;
            }
            for (half, polynomial) in ciphertext.iter().enumerate() {
                if *polynomial.representation() != Representation::Ntt {
                    return None;
                }
                let coefficients = polynomial.coefficients().to_slice()?.try_into().ok()?;
                arithmetic::put_ciphertext_polynomial(&mut tile, 2 * place + half, coefficients);
            }
        }
        Some(tile.into())
    }

    /// The answer to each of `queries` about one batch, whose Q `values` these are. It uses all
    /// cores. The answers' size and the time depend on the values alone.
    pub fn answer(&self, values: &[Bytes], queries: &[&ParsedQuery]) -> Vec<Bytes> {
        let framed = frame(0, values);
        self.answer_with(self.plaintexts_of_longest(&framed), queries, |group, indices| {
            let values = framed.chunks(GROUP_FUNCTIONS).nth(group).unwrap_or_default();
            let indices = indices.start..indices.end.min(self.plaintexts_of_longest(values));
            let encode = |index| {
                let mut tile = vec![0; values.len() * TILED_PLAINTEXT_BYTES];
                self.encode_tile(values, index, &mut tile);
                Bytes::from(tile)
            };
            indices.map(encode).collect()
        })
    }

    /// Does the part of [`Holder::answer`] that is the same for all queries, on all cores. It takes
    /// the `values` a group at a time, and frees each group when that is encoded. `keep` gets each
    /// slab as soon as it is made, and may move it out of memory.
    pub fn encode(
        &self,
        mut values: impl Iterator<Item = Result<Bytes>>,
        keep: impl Fn(&mut Bytes) -> Result<()>,
    ) -> Result<EncodedValues> {
        let mut groups = Vec::new();
        for first in (0..self.setting.functions).step_by(GROUP_FUNCTIONS) {
            let group: Vec<Bytes> = values.by_ref().take(GROUP_FUNCTIONS).collect::<Result<_>>()?;
            groups.push(self.encode_group(&frame(first, &group), &keep)?);
        }
        Ok(EncodedValues { groups })
    }

    fn encode_group(
        &self,
        values: &[FramedValue<'_>],
        keep: impl Fn(&mut Bytes) -> Result<()>,
    ) -> Result<Vec<Bytes>> {
        let tile_bytes = values.len() * TILED_PLAINTEXT_BYTES;
        let count = self.plaintexts_of_longest(values);
        let mut tiles = Vec::with_capacity(count);
        for slabs_left in (1..=count.div_ceil(SLAB_TILES)).rev() {
            let first = tiles.len();
            let mut slab = vec![0; (count - first) / slabs_left * tile_bytes];
            let places = slab.par_chunks_mut(tile_bytes).enumerate();
            places.for_each(|(index, tile)| self.encode_tile(values, first + index, tile));
            let mut slab = Bytes::from(slab);
            keep(&mut slab)?;
            tiles.extend(slab.chunks(tile_bytes).map(|tile| slab.slice_ref(tile)));
        }
        Ok(tiles)
    }

    /// What [`Holder::answer`] gives for the values that were encoded.
    pub fn answer_encoded(&self, values: &EncodedValues, query: &ParsedQuery) -> Bytes {
        let plaintexts = values.groups.iter().map(Vec::len).max().unwrap_or(0);
        let tiles_of = |group: usize, indices: Range<usize>| {
            indices.map_while(|index| values.groups[group].get(index).cloned()).collect()
        };
        self.answer_with(plaintexts, &[query], tiles_of).remove(0)
    }

    /// The answers about values of which the longest has this many `plaintexts`. `tiles_of` gives a
    /// group's tiles at a range of indices, as far as that group's longest value reaches.
    fn answer_with(
        &self,
        plaintexts: usize,
        queries: &[&ParsedQuery],
        tiles_of: impl Fn(usize, Range<usize>) -> Vec<Bytes> + Sync,
    ) -> Vec<Bytes> {
        let ciphertext_bytes = self.setting.answer_ciphertext_bytes();
        let mut answers = vec![vec![0; plaintexts * ciphertext_bytes]; queries.len()];

        // For each plaintext, its place in each answer.
        let mut places: Vec<Vec<&mut [u8]>> = Vec::new();
        places.resize_with(plaintexts, Vec::new);
        for answer in &mut answers {
            for (place, ciphertext) in places.iter_mut().zip(answer.chunks_mut(ciphertext_bytes)) {
                place.push(ciphertext);
            }
        }
        let run_length = (plaintexts / rayon::current_num_threads()).clamp(1, RUN_PLAINTEXTS);
        places.par_chunks_mut(run_length).enumerate().for_each(|(run, places)| {
            let indices = run * run_length..run * run_length + places.len();
            let mut sums = vec![vec![[Polynomial::ZERO; 2]; queries.len()]; places.len()];
            for group in 0..self.blocks() {
                self.add_group(&mut sums, queries, group, &tiles_of(group, indices.clone()));
            }
            for (sum, place) in sums.iter_mut().flatten().zip(places.iter_mut().flatten()) {
                self.write_rounded(sum, place);
            }
        });
        answers.into_iter().map(Bytes::from).collect()
    }

    /// Adds one group's products to the `sums`, which are by plaintext of the `run` and then by query.
    fn add_group(
        &self,
        sums: &mut [Vec<Sum>],
        queries: &[&ParsedQuery],
        group: usize,
        run: &[Bytes],
    ) {
        for first in (0..STRIPS).step_by(PART_STRIPS) {
            for (asker, query) in queries.iter().enumerate() {
                for (sums, plaintexts) in sums.iter_mut().zip(run) {
                    let tiles = Tiles { ciphertexts: &query.0[group], plaintexts };
                    self.arithmetic.multiply_add(
                        &mut sums[asker],
                        tiles,
                        first..first + PART_STRIPS,
                    );
                }
            }
        }
    }

    fn plaintexts_of_longest(&self, values: &[FramedValue<'_>]) -> usize {
        let longest = values.iter().map(FramedValue::len).max().unwrap_or(0);
        longest.div_ceil(self.setting.plaintext_bytes())
    }

    /// Puts plaintext number `index` of each of a group's `values` into a `tile` of zeros, in NTT form.
    fn encode_tile(&self, values: &[FramedValue<'_>], index: usize, tile: &mut [u8]) {
        let mut bytes = vec![0; self.setting.plaintext_bytes()];
        let mut plaintext = Polynomial::ZERO;
        for (place, value) in values.iter().enumerate() {
            let is_only_padding = value.len() <= index * bytes.len();
            if is_only_padding {
                continue;
            }
            value.copy_plaintext(index, &mut bytes);
            unpack(&bytes, self.setting.plaintext_bits, &mut plaintext.0);
            self.arithmetic.forward(&mut plaintext);
            arithmetic::put_plaintext(tile, place, &plaintext);
        }
    }

    /// Turns one sum into a ciphertext of an answer, without its low bits.
    fn write_rounded(&self, sum: &mut Sum, mut ciphertext: &mut [u8]) {
        for (polynomial, bits) in sum.iter_mut().zip(self.setting.answer_bits()) {
            self.arithmetic.backward(polynomial);
            for coefficient in &mut polynomial.0 {
                *coefficient = lattice::drop_low_bits(*coefficient, bits);
            }
            let (bytes, rest) = ciphertext.split_at_mut(DEGREE * bits / 8);
            pack(&polynomial.0, bits, bytes);
            ciphertext = rest;
        }
    }
}

/// Frames the `values` of the functions from the index `first` on.
fn frame(first: usize, values: &[Bytes]) -> Vec<FramedValue<'_>> {
    let functions = (first..).map(FunctionId::from_index);
    values
        .iter()
        .zip(functions)
        .map(|(value, function)| FramedValue::new(function, value))
        .collect()
}
