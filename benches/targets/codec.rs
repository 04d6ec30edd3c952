//! The codec against a loop that does nothing but XOR the same values.

use crate::{Target, medians, report};
use pcdc_core::protocol::*;
use pcdc_core::{Array, BatchId, Bytes, Config, FunctionId, NodeId, Pda, Policy};
use rand::RngCore;
use std::hint::black_box;
use std::time::Instant;

/// As in a sort of 600 MB.
const VALUE_BYTES: usize = 9_375_000;
const PIECE_BYTES: usize = 256 << 10;

pub fn against_bare_xor() {
    let pda = Pda::new(
        Array::from_labels(4, 4, |a, b| (a != b).then_some((a.min(b), a.max(b)))).unwrap(),
    )
    .unwrap();
    let rule = pcdc_builtin::parts()
        .into_iter()
        .find(|part| part.name() == "algorithm1")
        .unwrap()
        .build_rule(&Config::new(4, 4))
        .unwrap();
    let schedule =
        Schedule::new(rule.extend(Some(&pda), &pda).unwrap(), 4, Policy::Independent).unwrap();
    let query = Query::new(FunctionId::all(4).collect(), 4, 4).unwrap();
    let queries = Queries::new([&query; 4]);
    let random = |_| {
        let mut value = vec![0; VALUE_BYTES];
        rand::rng().fill_bytes(&mut value);
        Bytes::from(value)
    };
    let values: Vec<Vec<Bytes>> = (0..16).map(|_| (0..4).map(random).collect()).collect();
    let mapped = |batch: BatchId| Mapped::new(batch, values[batch.index()].clone(), 4).unwrap();
    let map = |batches: Vec<BatchId>| batches.into_iter().map(mapped).collect();
    // Node k wants function k.
    let choice = |node: NodeId| query.choice_for(FunctionId::from_index(node.index())).unwrap();

    let codec = || {
        let start = Instant::now();
        let public: Vec<_> = NodeId::all(4)
            .map(|node| PublicValues::new(&schedule, node, map(schedule.public_batches(node))))
            .collect();
        let decoder =
            |node: NodeId| Decoder::new(&schedule, &queries, &public[node.index()], choice(node));
        let mut decoders: Vec<_> = NodeId::all(4).map(decoder).collect();
        for sender in NodeId::all(4) {
            for frame in Encoder::new(&schedule, &queries, &public[sender.index()]) {
                decoders[frame.receivers[0].index()]
                    .accept(sender, &Message::parse(frame.bytes).unwrap())
                    .unwrap();
            }
        }
        let complete = |(node, decoder): (NodeId, Decoder<'_>)| {
            let remainder = decoder.into_remainder().unwrap();
            for batch in schedule.secret_batches(node, choice(node)) {
                remainder.cancel(mapped(batch));
            }
            remainder.into_values().unwrap()
        };
        let decoded: Vec<_> = NodeId::all(4).zip(decoders).map(complete).collect();
        let seconds = start.elapsed().as_secs_f64();
        assert!(
            decoded
                .iter()
                .enumerate()
                .all(|(task, decoded)| decoded.iter().eq(values.iter().map(|batch| &batch[task])))
        );
        seconds
    };

    // The same XORs in cache-sized pieces: each symbol, and for one that is needed, its inverse.
    let (mut results, mut piece, mut bytes_read) =
        (vec![vec![1u8; VALUE_BYTES]; 36], vec![0u8; PIECE_BYTES], 0);
    let xor = |output: &mut [u8], a: &[u8], b: &[u8]| {
        output.iter_mut().zip(a.iter().zip(b)).for_each(|(out, (a, b))| *out = a ^ b)
    };
    let bare = std::cell::RefCell::new(|| {
        let (start, mut results) = (Instant::now(), results.iter_mut());
        bytes_read = 0;
        for symbol in schedule.symbols() {
            let terms: Vec<Term> = symbol.terms(&queries).collect();
            let [a, b] = [0, 1]
                .map(|index| &values[terms[index].batch.index()][terms[index].function.index()]);
            let is_needed =
                terms.iter().any(|term| term.function.index() == symbol.receivers()[0].index());
            let mut result = is_needed.then(|| results.next().unwrap().chunks_mut(PIECE_BYTES));
            for (a, b) in a.chunks(PIECE_BYTES).zip(b.chunks(PIECE_BYTES)) {
                xor(black_box(&mut piece), a, b);
                result
                    .iter_mut()
                    .for_each(|result| xor(black_box(result.next().unwrap()), &piece, b));
            }
            bytes_read += VALUE_BYTES * if is_needed { 4 } else { 2 };
        }
        start.elapsed().as_secs_f64()
    });
    let [codec, bare] = medians(9, [&codec, &|| bare.borrow_mut()()]);
    report(
        "codec with checksums / bare XOR, one thread",
        (bytes_read as f64 / codec / 1e9, bytes_read as f64 / bare / 1e9),
        "GB/s read",
        Target::AtLeast(0.5),
    );
}
