use super::message::{put_number, put_stamp};
use super::values::Stamp;
use super::*;
use crate::{Array, BatchId, Bytes, Extension, FunctionId, NodeId, Policy};
use proptest::prelude::*;

fn schedule(rows: &[&[u32]], nodes: usize, named: &[(usize, usize)]) -> crate::Result<Schedule> {
    let mut extension = Extension::new(Array::from_rows(rows)?);
    for &(integer, sender) in named {
        extension.name_sender(integer, NodeId::from_index(sender - 1));
    }
    Schedule::new(extension, nodes, Policy::Independent)
}

#[test]
fn a_scheme_that_cannot_run_or_would_leak_is_refused() {
    let secret_row: &[&[u32]] = &[&[0, 2, 1, 0], &[1, 0, 0, 2]];
    let swap: &[&[u32]] = &[&[0, 1], &[1, 0]];
    for (result, expected) in [
        (schedule(secret_row, 2, &[]), "would betray its choice"),
        (schedule(&[&[0, 1], &[2, 0]], 2, &[]), "no other node can send it"),
        (schedule(&[&[0, 1], &[2, 0]], 2, &[(1, 2), (2, 2)]), "in its own block"),
        (schedule(swap, 2, &[(1, 3)]), "no such node or integer"),
        (schedule(swap, 2, &[(2, 1)]), "no such node or integer"),
        (schedule(swap, 3, &[]), "equal blocks"),
    ] {
        let error = result.err().unwrap();
        assert!(error.cause().contains(expected), "{error}");
    }
}

/// Gives node 1 of three these frames from node 2, and says whether each was accepted.
fn feed(frames: Vec<Bytes>) -> Vec<bool> {
    let schedule = schedule(&[&[0, 0, 1], &[0, 1, 0], &[1, 0, 0]], 3, &[]).unwrap();
    let (node, task) = (NodeId::from_index(0), FunctionId::from_index(0));
    let query = Query::revealing(task);
    let queries = Queries::new([&query; 3]);
    let mapped = BatchId::all(2).map(|batch| Mapped::new(batch, vec![Bytes::new()], 1).unwrap());
    let public = PublicValues::new(&schedule, node, mapped.collect());
    let mut decoder = Decoder::new(&schedule, &queries, &public, query.choice_for(task).unwrap());
    let accept = |frame| {
        Message::parse(frame).and_then(|message| decoder.accept(NodeId::from_index(1), &message))
    };
    let accepted = frames.into_iter().map(accept).map(|result| result.is_ok()).collect();
    assert!(decoder.check_complete().is_err());
    assert!(decoder.into_remainder().and_then(Remainder::into_values).is_err());
    accepted
}

fn frame(symbol: u32, offset: u32, lengths: &[u32], payload: &[u8]) -> Bytes {
    let mut head = vec![];
    put_number(&mut head, symbol);
    put_number(&mut head, offset);
    lengths.iter().for_each(|&length| put_stamp(&mut head, Stamp { length, checksum: 1 }));
    [&Message::begin(MessageKind::Symbols, &head, 0), payload].concat().into()
}

#[test]
fn frames_must_follow_the_schedule() {
    let (first, second) = (frame(1, 0, &[0, 8], b"ab"), frame(1, 2, &[], b"cd"));
    assert_eq!(feed(vec![first.clone(), second.clone()]), [true, true]);
    assert_eq!(feed(vec![first.clone(), first]), [true, false]);
    assert_eq!(feed(vec![second]), [false]);
    assert_eq!(feed(vec![frame(1, 0, &[0, 8], b"abcde")]), [false]);
    assert_eq!(feed(vec![frame(0, 0, &[0, 8], b"abcd")]), [false]);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
        rng_seed: prop::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn noise_is_refused(noise in prop::collection::vec(any::<u8>(), 0..64)) {
        prop_assert_eq!(feed(vec![noise.into()]), [false]);
    }

    #[test]
    fn well_sealed_nonsense_gives_no_value_and_no_panic(
        frames in prop::collection::vec(
            (0..3u32, 0..3u32, prop::collection::vec(prop_oneof![0..6u32, any::<u32>()], 0..4), 0..4usize),
            1..4,
        )
    ) {
        feed(frames.iter().map(|(symbol, offset, lengths, size)| frame(*symbol, *offset, lengths, &vec![7; *size])).collect());
    }

    #[test]
    fn xor_matches_a_bytewise_loop(
        sources in prop::collection::vec(prop::collection::vec(any::<u8>(), 0..200), 0..5),
        length in 0..200usize,
    ) {
        let mut output = vec![9];
        xor::append_xor(&mut output, length, &sources.iter().map(Vec::as_slice).collect::<Vec<_>>());
        let expected = (0..length).map(|i| sources.iter().fold(0, |sum, source| sum ^ source.get(i).unwrap_or(&0)));
        prop_assert_eq!(output, [9].into_iter().chain(expected).collect::<Vec<u8>>());
    }
}
