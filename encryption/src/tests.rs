use crate::packing::FramedValue;
use crate::{Asker, Holder, ParsedQuery, arithmetic, lattice};
use fhe::bfv::{Ciphertext, Encoding, Plaintext, dot_product_scalar};
use fhe_math::rq::Representation;
use fhe_traits::{DeserializeParametrized, FheEncoder};
use pcdc_core::scheme::Encryption;
use pcdc_core::{Bytes, FunctionId};
use rand::rngs::StdRng;
use rand::{Rng, RngCore, SeedableRng};

const CIPHERTEXT: usize = Encryption::QUERY_CIPHERTEXT_BYTES;

fn ask(functions: usize, task: usize) -> (Asker, Vec<Bytes>, Holder) {
    let setting = Encryption::for_functions(functions);
    let (asker, query) = Asker::new(setting, FunctionId::from_index(task), |_| Ok(())).unwrap();
    (asker, query, Holder::new(setting))
}

fn parse(holder: &Holder, query: &[Bytes]) -> Option<ParsedQuery> {
    let blocks = query.iter().enumerate().map(|(index, block)| holder.parse_block(index, block));
    blocks.collect::<Option<_>>().map(ParsedQuery)
}

fn random_values(lengths: impl IntoIterator<Item = usize>) -> Vec<Bytes> {
    let mut random = StdRng::seed_from_u64(1);
    let value = |length| {
        let mut value = vec![0; length];
        random.fill_bytes(&mut value);
        value.into()
    };
    lengths.into_iter().map(value).collect()
}

#[test]
fn values_of_any_length_come_back_and_every_answer_has_one_size() {
    // A plaintext holds 5,120 bytes, of which the first has 12 for the header.
    let values = random_values([0, 1, 5107, 5108, 5109, 10228, 10229, 30000]);
    for task in 0..values.len() {
        let (asker, query, holder) = ask(values.len(), task);
        assert_eq!(query.concat().len(), values.len() * CIPHERTEXT);
        let answer = holder.answer(&values, &[&parse(&holder, &query).unwrap()]).remove(0);
        assert_eq!(answer.len(), 6 * 14_080);
        let encoded = holder.encode(values.iter().cloned().map(Ok), |_| Ok(())).unwrap();
        assert!(holder.answer_encoded(&encoded, &parse(&holder, &query).unwrap()) == answer);
        assert_eq!(asker.decrypt(&answer).unwrap(), values[task]);
    }
}

#[test]
fn a_value_of_several_slabs_comes_back() {
    let values = random_values([100, 49 * 5120 - 12]);
    let (asker, query, holder) = ask(values.len(), 1);
    let encoded = holder.encode(values.iter().cloned().map(Ok), |_| Ok(())).unwrap();
    let answer = holder.answer_encoded(&encoded, &parse(&holder, &query).unwrap());
    assert!(asker.decrypt(&answer).unwrap() == values[1]);
}

#[test]
fn the_worst_data_decrypts_at_the_largest_q_of_each_setting() {
    for functions in [32, 512, 4096] {
        // All ones make the noise as large as it can be.
        let values = vec![Bytes::from(vec![0xff; 16_000]); functions];
        let (asker, query, holder) = ask(functions, functions - 1);
        let answer = holder.answer(&values, &[&parse(&holder, &query).unwrap()]).remove(0);
        assert_eq!(asker.decrypt(&answer).unwrap(), values[0], "Q = {functions}");
    }
}

/// Regroups the low `from` bits of each of `numbers` into numbers of `to` bits, one bit at a time.
fn regroup(numbers: impl Iterator<Item = u64>, from: usize, to: usize) -> Vec<u64> {
    let bits: Vec<u64> =
        numbers.flat_map(|number| (0..from).map(move |bit| number >> bit & 1)).collect();
    bits.chunks(to).map(|bits| bits.iter().rfold(0, |number, bit| 2 * number + bit)).collect()
}

fn answer_by_fhe(values: &[Bytes], query: &[Bytes]) -> Vec<u8> {
    let setting = Encryption::for_functions(values.len());
    let parameters = lattice::parameters(setting);
    let parse_with_fhe = |bytes| Ciphertext::from_bytes(bytes, &parameters).unwrap();
    let joined = query.concat();
    let ciphertexts: Vec<_> = joined.chunks(CIPHERTEXT).map(parse_with_fhe).collect();
    let longest = values.iter().map(Bytes::len).max().unwrap();
    let mut answer = Vec::new();
    for index in 0..setting.answer_bytes(longest) / setting.answer_ciphertext_bytes() {
        let mut plaintexts = Vec::new();
        for (function, value) in FunctionId::all(values.len()).zip(values) {
            let mut bytes = vec![0; setting.plaintext_bytes()];
            FramedValue::new(function, value).copy_plaintext(index, &mut bytes);
            let numbers = regroup(bytes.into_iter().map(u64::from), 8, setting.plaintext_bits);
            plaintexts
                .push(Plaintext::try_encode(&numbers, Encoding::poly(), &parameters).unwrap());
        }
        let mut sum = dot_product_scalar(ciphertexts.iter(), plaintexts.iter()).unwrap();
        for (polynomial, bits) in sum.iter_mut().zip(setting.answer_bits()) {
            polynomial.change_representation(Representation::PowerBasis);
            let coefficients = polynomial.coefficients();
            let top = coefficients.iter().map(|coefficient| coefficient >> (54 - bits));
            answer.extend(regroup(top, bits, 8).into_iter().map(|byte| byte as u8));
        }
    }
    answer
}

#[test]
fn each_arithmetic_gives_the_answer_that_fhe_gives() {
    // Each setting, with whole and partial groups, some of which end before the longest value.
    for functions in [1, 17, 40, 513] {
        let length = |function| if function < 20 { 9000 - 400 * function } else { 3000 };
        let values = random_values((0..functions).map(length));
        let (_, query, mut holder) = ask(functions, functions / 2);
        let expected = answer_by_fhe(&values, &query);
        let query = parse(&holder, &query).unwrap();
        for arithmetic in arithmetic::available() {
            holder.arithmetic = &**arithmetic;
            assert!(holder.answer(&values, &[&query, &query]) == [&expected[..]; 2]);
            let encoded = holder.encode(values.iter().cloned().map(Ok), |_| Ok(())).unwrap();
            assert!(holder.answer_encoded(&encoded, &query) == expected, "Q = {functions}");
        }
    }
}

#[test]
fn a_damaged_answer_or_query_never_gives_a_wrong_value() {
    let values = random_values([5000; 4]);
    let (asker, query, holder) = ask(4, 2);
    let through = |block: Vec<u8>| {
        let parsed = parse(&holder, &[block.into()])?;
        asker.decrypt(&holder.answer(&values, &[&parsed])[0])
    };
    let answer = holder.answer(&values, &[&parse(&holder, &query).unwrap()]).remove(0);
    let mut random = StdRng::seed_from_u64(2);
    let mut refused = 0;
    for round in 0..60 {
        let mut bad_answer = answer.to_vec();
        bad_answer[random.random_range(0..answer.len())] ^= 0xff;
        let mut bad_query = query[0].to_vec();
        // The first bytes of a ciphertext say what form it has.
        let place = if round < 20 { round } else { random.random_range(0..bad_query.len()) };
        bad_query[place] ^= 1 << random.random_range(0..8);
        for value in [asker.decrypt(&bad_answer), through(bad_query)] {
            refused += usize::from(value.is_none());
            assert!(value.is_none_or(|value| value == values[2]));
        }
    }
    assert!(refused > 80, "{refused}");

    let ciphertexts: Vec<&[u8]> = query[0].chunks(CIPHERTEXT).collect();
    let reordered = |order: [usize; 4]| order.map(|index| ciphertexts[index]).concat();
    assert_eq!(through(reordered([0, 1, 2, 3])).unwrap(), values[2]);
    assert_eq!(through(reordered([0, 2, 1, 3])), None, "it selects another function");
    assert_eq!(through(reordered([0, 1, 1, 3])), None, "it selects none");
    assert_eq!(through(query[0][CIPHERTEXT..].to_vec()), None);
    assert_eq!(asker.decrypt(&answer[1..]), None);
    assert_eq!(asker.decrypt(&[]), None);
    assert_eq!(ask(4, 2).0.decrypt(&answer), None, "each question has its own key");
}
