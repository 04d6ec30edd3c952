//! A server's data, in the form in which it answers questions.

use crate::map::map_public_batches;
use crate::memory::Store;
use crate::progress::Progress;
use crate::setup::{Columns, Setup};
use pcdc_core::scheme::Encryption;
use pcdc_core::{BatchId, Bytes, Error, FunctionId, NodeId, Result};
use pcdc_encryption::{EncodedValues, Holder, SealingKey, fill_with_noise, join_entries};
use rayon::prelude::*;

/// A member's Q values, each sealed key by key and encoded for the holder's arithmetic. It does not
/// change, so all that goes into one answer comes from one load of the data.
pub struct SealedValues {
    pub(super) holder: Holder,
    pub(super) key: SealingKey,
    pub(super) encoded: EncodedValues,
    pub(super) columns: Option<Columns>,
    /// How many distinct keys the data has.
    pub keys: usize,
}

impl SealedValues {
    /// Maps the own data of `node`, and seals it under a fresh key. It uses all cores.
    pub fn load(
        setup: &Setup,
        node: NodeId,
        setting: Encryption,
        progress: &Progress,
    ) -> Result<Self> {
        let key = SealingKey::random();
        let values = map_own_data(setup, node, progress)?;

        trim_heaps();

        let sealed_store = store_for_one_step(setup);
        let seal = |(function, values)| {
            progress.check_cancelled()?;
            let (mut entries, keys) = seal_function(setup, &key, function, values)?;
            sealed_store.keep(vec![&mut entries])?;
            Ok((entries, keys))
        };
        let functions: Vec<_> = FunctionId::all(setting.functions).zip(values).collect();
        let sealed: Vec<(Bytes, usize)> =
            functions.into_par_iter().map(seal).collect::<Result<_>>()?;
        let keys = sealed.iter().map(|(_, keys)| keys).sum();

        // An answer is as long as the longest value anyway, so the noise costs no traffic.
        let longest = sealed.iter().map(|(entries, _)| entries.len()).max().unwrap_or(0);
        if longest > pcdc_core::limits::VALUE_BYTES {
            return Err(
                Error::failed("one function's keys have 4 GiB or more").fix("raise `functions`")
            );
        }
        let filled_store = store_for_one_step(setup);
        let fill = |(entries, _): (Bytes, usize)| {
            let mut value = Bytes::from(fill_with_noise(&entries, longest));
            filled_store.keep(vec![&mut value])?;
            Ok(value)
        };

        let holder = Holder::new(setting);
        let encoded_store = store_for_one_step(setup);
        let encoded = holder.encode(sealed.into_iter().map(fill), |slab| {
            progress.check_cancelled()?;
            // Slabs cannot reuse the memory of the values that are done.
            trim_heaps();
            encoded_store.keep(vec![slab])
        })?;
        let columns = setup.own_data.as_ref().and_then(|own_data| own_data.columns.clone());
        Ok(Self { holder, key, encoded, columns, keys })
    }
}

/// Gives what all threads have freed back to the system. A server that is idle would keep it.
pub fn trim_heaps() {
    pcdc_platform::trim_heap();
    rayon::spawn_broadcast(|_| pcdc_platform::trim_heap());
}

/// A store with a third of the node's room, since three things are held at once: a step's input, its
/// output, and the earlier load, which still serves.
fn store_for_one_step(setup: &Setup) -> Store {
    setup.memory.store_with_share(3)
}

/// For each function, its value from each portion of the data.
fn map_own_data(setup: &Setup, node: NodeId, progress: &Progress) -> Result<Vec<Vec<Bytes>>> {
    let work = &setup.work;
    let mut values = vec![Vec::new(); work.functions];
    if work.source.length() == 0 {
        return Ok(values);
    }
    let batches = [BatchId::from_index(node.index())];
    let rounds = setup.memory.rounds(1).into();
    let go_on = || progress.check_cancelled();
    let gauge = &progress.public_batches;
    let map = map_public_batches(work, &batches, rounds, &store_for_one_step(setup), gauge, &go_on);
    for mapped in map.map_err(|failure| failure.error)?.rounds.into_iter().flatten() {
        for (of_function, value) in values.iter_mut().zip(mapped.all_values()) {
            of_function.push(value);
        }
    }
    Ok(values)
}

/// The joined entries of one function's keys, and how many keys those are.
fn seal_function(
    setup: &Setup,
    sealing_key: &SealingKey,
    function: FunctionId,
    values: Vec<Bytes>,
) -> Result<(Bytes, usize)> {
    let work = &setup.work;
    let mut by_key = work.blame(|| work.job.split_by_key(&values))?;
    by_key.par_sort_unstable_by(|a, b| a.0.cmp(&b.0));
    // A key that came twice would use its cipher's nonces twice. A key that `function_named` puts in
    // another function would never be found, since askers query that function.
    let is_repeated = by_key.windows(2).any(|pair| pair[0].0 == pair[1].0);
    let is_misplaced =
        |key: &str| work.job.function_named(key).is_ok_and(|named| named != function);
    if is_repeated || by_key.iter().any(|(key, _)| is_misplaced(key)) {
        let cause =
            "its `split_by_key` gives a key twice, or one that `function_named` puts elsewhere";
        return Err(Error::failed(cause).context(&work.name));
    }
    let entries = by_key.par_iter().map(|(key, rows)| sealing_key.seal(key, rows));
    Ok((join_entries(entries.collect::<Result<_>>()?).into(), by_key.len()))
}
