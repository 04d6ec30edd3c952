//! Lookups from a program.

use super::ask::{AskedKey, Asker};
use crate::runner::monitor::Monitor;
use crate::runner::spec::manifest::Manifest;
use crate::runner::spec::registry::Registry;
use pcdc_core::{NodeId, Result};

/// What [`ask`] is to look up. The keys are secret, so it does not implement `Debug`.
#[non_exhaustive]
pub struct AskRequest {
    /// The manifest that the members serve.
    pub manifest: Manifest,
    /// The member that asks.
    pub id: NodeId,
    /// The keys. An error names a key by its place in this list, from 1, as its "line".
    pub keys: Vec<String>,
    /// Whether each member's result is kept apart.
    pub by_member: bool,
    /// Gives the warnings, such as that an answer is partial, and can cancel.
    pub monitor: Monitor,
}

impl AskRequest {
    /// Has the member `id` ask for `keys`.
    pub fn new(manifest: &Manifest, id: NodeId, keys: Vec<String>) -> Self {
        Self { manifest: manifest.clone(), id, keys, by_member: false, monitor: Monitor::new() }
    }
}

/// The job's result for one key. It tells the key, so it does not implement `Debug` either.
#[derive(Clone)]
#[non_exhaustive]
pub struct Finding {
    /// The member whose data it is from, or `None` if it is from the data of all.
    pub member: Option<NodeId>,
    /// For the `table` job, JSON Lines.
    pub result: Vec<u8>,
}

/// Asks all members that run `pcdc serve` for some keys, as `pcdc ask` does. No member learns the keys.
///
/// It gives the findings for each key in order. There are none for a key that no member has.
pub fn ask(request: &AskRequest, registry: &Registry) -> Result<Vec<Vec<Finding>>> {
    let asker = Asker::new(&request.manifest, registry, request.id.number())?;
    let keys: Vec<AskedKey> =
        (1..).zip(&request.keys).map(|(line, key)| AskedKey::new(line, key)).collect();
    find(&asker, &keys, request.by_member, &request.monitor)
}

/// [`ask`] for an asker whose manifest has been checked already.
pub fn find(
    asker: &Asker,
    keys: &[AskedKey],
    by_member: bool,
    monitor: &Monitor,
) -> Result<Vec<Vec<Finding>>> {
    if keys.is_empty() {
        return Ok(Vec::new());
    }
    let replies = asker.ask(keys, monitor)?;
    let mut all = Vec::new();
    for (index, (key, values)) in keys.iter().zip(&replies.findings).enumerate() {
        let mut findings = Vec::new();
        for values in values.chunks(if by_member { 1 } else { usize::MAX }) {
            let member = by_member.then_some(values[0].0);
            findings.push(Finding { member, result: replies.reduce(index, &key.text, values)? });
        }
        all.push(findings);
    }
    Ok(all)
}
