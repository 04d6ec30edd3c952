use super::symbols::Head;
use super::values::Stamp;
use super::*;
use crate::scheme::{
    ArrayScheme, Mixture, Piece, Queries, Query, Recipe, Request, Scheme, Symbol, Term,
};
use crate::{Array, BatchId, Bytes, Extension, FunctionId, NodeId, Policy};
use proptest::prelude::*;

fn schedule(rows: &[&[u32]], nodes: usize, named: &[(usize, usize)]) -> crate::Result<ArrayScheme> {
    let mut extension = Extension::new(Array::from_rows(rows)?);
    for &(integer, sender) in named {
        extension.name_sender(integer, NodeId::from_index(sender - 1));
    }
    ArrayScheme::new(extension, nodes, 2, Policy::Independent)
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

/// What node 1 of two makes of these frames from node 2, which owes it the value of batch 2.
#[derive(PartialEq, Debug)]
struct Outcome {
    accepted: Vec<bool>,
    is_paid: bool,
    value: Option<Bytes>,
}

fn feed(frames: Vec<Bytes>) -> Outcome {
    let scheme = schedule(&[&[0, 1], &[1, 0]], 2, &[]).unwrap();
    let ([node, peer], task) = ([0, 1].map(NodeId::from_index), FunctionId::from_index(0));
    let request = |node| vec![Request::to_all(node, 2, Query::Columns(vec![task]))];
    let queries = Queries::of_all(&[request(node), request(peer)]).remove(0);
    let mut ledger = Ledger::new(&scheme.plan(&queries).owed, 1);
    let mut inbox = Inbox::new();
    let accept = |frame| {
        let frame = SymbolFrame::new(Message::parse(frame)?)?;
        ledger.book(peer, &frame).map(|()| inbox.push((peer, frame)))
    };
    let accepted = frames.into_iter().map(accept).map(|result| result.is_ok()).collect();
    let mapped = Mapped::new(BatchId::from_index(0), vec![Bytes::new(); 2], 2).unwrap();
    let public = PublicValues::new(&scheme, node, vec![mapped]);
    let values = Decoder::new(scheme.recipe(&queries, task), inbox, public).into_values();
    let value = values.ok().and_then(|mut values| values.remove(1).ok());
    Outcome { accepted, is_paid: ledger.debtors().next().is_none(), value }
}

/// A stretch of a symbol of `length`, with a stamp for each of `stamped` that has the checksum of "abcd".
fn frame((id, length): (u32, usize), start: usize, stamped: &[u32], payload: &[u8]) -> Bytes {
    let mut head = Head::new(0, start);
    let mut stamps = vec![];
    let checksum = crc32fast::hash(b"abcd");
    for &length in stamped {
        Stamp { length, checksum }.put(&mut stamps);
    }
    head.add(id, length, &stamps);
    [&head.begin(None, 0), payload].concat().into()
}

#[test]
fn frames_must_follow_the_plan() {
    let first = frame((1, 4), 0, &[4], b"ab");
    let second = frame((1, 4), 2, &[], b"cd");
    let altered = frame((1, 4), 2, &[], b"cD");
    let whole = frame((1, 4), 0, &[4], b"abcd");
    for (frames, accepted, is_paid, is_decoded) in [
        (vec![&first, &second], vec![true, true], true, true),
        (vec![&first], vec![true], false, false),
        (vec![&first, &altered], vec![true, true], true, false),
        (vec![&first, &first], vec![true, false], false, false),
        (vec![&second], vec![false], false, false),
        (vec![&whole, &whole], vec![true, false], true, true),
        (vec![&frame((1, 4), 0, &[4], b"abcde")], vec![false], false, false),
        (vec![&frame((2, 4), 0, &[4], b"abcd")], vec![true], true, false),
        // A symbol that its sender has skipped.
        (vec![&frame((1, 0), 0, &[], b"")], vec![true], true, false),
    ] {
        let value = is_decoded.then(|| Bytes::from("abcd"));
        assert_eq!(
            feed(frames.into_iter().cloned().collect()),
            Outcome { accepted, is_paid, value }
        );
    }
}

/// The frames in which a node sends each of `values` as a symbol, whose id is the value's index.
fn frames_of(values: &[Bytes]) -> Vec<Bytes> {
    let scheme = schedule(&[&[0, 1], &[1, 0]], 2, &[]).unwrap();
    let batch = BatchId::from_index(0);
    let mapped = Mapped::new(batch, values.to_vec(), values.len()).unwrap();
    let public = PublicValues::new(&scheme, NodeId::from_index(0), vec![mapped]);
    let symbols = FunctionId::all(values.len()).map(move |function| Symbol {
        id: function.index() as u32,
        integer: None,
        parts: 1,
        pieces: vec![Piece { term: Term { function, batch }, part: Some(0) }],
        pads_fully: false,
    });
    Encoder::new(Box::new(symbols), &public, true).map(|frame| frame.bytes).collect()
}

/// What a node decodes of each of the `wanted` symbols in `frames`, and whether it did so in place.
fn join_and_decode(frames: &[Bytes], wanted: &[u32], room: usize) -> Vec<Option<(Bytes, bool)>> {
    let sender = NodeId::from_index(1);
    let room = std::cell::Cell::new(room);
    let take_room = |bytes| room.get().checked_sub(bytes).map(|left| room.set(left)).is_some();
    let mut assembler = SymbolAssembler::default();
    let mut inbox = Inbox::new();
    let mut blocks = Vec::new();
    for frame in frames {
        let frame = SymbolFrame::new(Message::parse(frame.clone()).unwrap()).unwrap();
        let Some(frame) = frame.thinned(|id| wanted.contains(&id)) else { continue };
        let Joined { rest, whole } = assembler.add(sender, frame, take_room);
        blocks.extend(whole.as_ref().map(|whole| whole.message.payload.as_ptr()));
        inbox.extend(rest.into_iter().chain(whole).map(|frame| (sender, frame)));
    }

    // Batch 1 is the node's own, and each wanted symbol has the value of one more batch.
    let scheme = schedule(&[&[0, 1], &[1, 0]], 2, &[]).unwrap();
    let own = Mapped::new(BatchId::from_index(0), vec![Bytes::new(); 2], 2).unwrap();
    let public = PublicValues::new(&scheme, NodeId::from_index(0), vec![own]);
    let mixture =
        |&id| Some(vec![Mixture { symbol: (sender, id), place: 0, mask: None, held: vec![] }]);
    let batches = wanted.len() + 1;
    let missing = BatchId::all(batches).skip(1).zip(wanted.iter().map(mixture)).collect();
    let recipe =
        Recipe { task: FunctionId::from_index(0), batches, secret_batches: vec![], missing };
    let decoder = Decoder::new(recipe, inbox, public);
    assert_eq!(decoder.damaged_by.is_empty(), decoder.undecodable.is_empty());
    for &batch in &decoder.undecodable {
        decoder.leave_out(batch);
    }
    let values =
        decoder.into_values().unwrap().into_iter().skip(1).map(|value| value.ok().unwrap());
    let describe = |value: Bytes| {
        (!value.is_empty()).then(|| (value.clone(), blocks.contains(&value.as_ptr())))
    };
    values.map(describe).collect()
}

#[test]
fn long_symbols_are_joined_and_decoded_in_place_as_far_as_there_is_room() {
    let long = symbols::LONG_SYMBOL_BYTES;
    let value = |length: usize| (0..length).map(|at| ((at + length) % 251) as u8).collect();
    let values: [Bytes; 5] = [60_000, long, long + 5, 9, long + 70_000].map(value);
    let mut frames = frames_of(&values);
    let expect = |outcomes: &[(usize, bool)]| -> Vec<_> {
        outcomes.iter().map(|&(id, is_in_place)| Some((values[id].clone(), is_in_place))).collect()
    };
    let all = [0, 1, 2, 3, 4];
    let with_room = expect(&[(0, false), (1, true), (2, true), (3, false), (4, true)]);
    assert!(join_and_decode(&frames, &all, usize::MAX) == with_room);
    let with_room_for_one = expect(&[(0, false), (1, true), (2, false), (3, false), (4, false)]);
    assert!(join_and_decode(&frames, &all, long + 5) == with_room_for_one);
    // Symbol 1 begins in a frame that is mostly needed, but takes no room.
    assert!(join_and_decode(&frames, &[0, 2], long + 5) == expect(&[(0, false), (2, true)]));

    // This frame lies in the middle of symbol 1.
    let mut damaged = frames[3].to_vec();
    damaged[1000] ^= 1;
    frames[3] = damaged.into();
    let mut expected = with_room;
    expected[1] = None;
    assert!(join_and_decode(&frames, &all, usize::MAX) == expected);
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
        prop_assert_eq!(feed(vec![noise.into()]).accepted, [false]);
    }

    #[test]
    fn well_sealed_nonsense_gives_no_value_and_no_panic(
        frames in prop::collection::vec(
            (0..3u32, 0..6usize, 0..3usize, prop::collection::vec(prop_oneof![0..6u32, any::<u32>()], 0..4), 0..4usize),
            1..4,
        )
    ) {
        let frames = frames.iter().map(|(id, length, start, stamped, size)| frame((*id, *length), *start, stamped, &vec![7; *size]));
        prop_assert_eq!(feed(frames.collect()).value, None);
    }

    #[test]
    fn a_well_sealed_head_of_noise_gives_no_value_and_no_panic(
        heads in prop::collection::vec(prop::collection::vec(prop_oneof![4 => 0..6u8, 1 => any::<u8>()], 0..14), 1..4),
        size in 0..6usize,
    ) {
        let frames = heads.iter().map(|head| [Message::begin(MessageKind::Symbols, head, 0), vec![7; size]].concat().into());
        prop_assert!(feed(frames.collect()).value.is_none_or(|value| value.is_empty()));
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
