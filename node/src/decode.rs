//! The stages after the network: decode and reduce. They have no link, and whatever happens in them
//! is secret, since it may depend on the task.

use crate::memory::Store;
use crate::prepare::QueryKey;
use crate::progress::RunLog;
use crate::replicas::{self, Digests};
use crate::setup::Setup;
use crate::tally::Tally;
use crate::work::{MapFailure, Work};
use pcdc_core::protocol::{Decoder, Inbox, Mapped, PublicValues};
use pcdc_core::scheme::Queries;
use pcdc_core::{
    BatchId, Bytes, Error, FunctionId, NodeId, Portion, PortionId, Result, name_nodes,
};
use std::collections::{BTreeSet, HashMap};
use std::io::Write;
use std::sync::Arc;
use std::time::Instant;

/// A node that has left the network, with all that it was sent. It has no task yet.
pub struct DepartedNode {
    pub(crate) setup: Arc<Setup>,
    pub(crate) work: Arc<Work>,
    pub(crate) log: Arc<RunLog>,
    pub(crate) store: Arc<Store>,
    pub(crate) queries: Queries,
    /// For each round, what the node made its symbols of.
    pub(crate) public_values: Vec<PublicValues>,
    /// Under the `encrypted` scheme, `public_values` has answers, and this has the job's own values
    /// for each round. It is empty under other schemes.
    pub(crate) plain_values: Vec<Vec<Mapped>>,
    pub(crate) inbox: Inbox,
    pub(crate) digests: Digests,
    pub(crate) peers_digests: Vec<(NodeId, Digests)>,
    pub(crate) tally: Tally,
}

/// Which of the batches that are not public a node reads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reads {
    /// Those that it needs.
    Needed,
    /// All, so that the storage cannot tell which it needs.
    All,
}

/// A node that has its task's value from each portion of each batch.
pub struct DecodedNode {
    work: Arc<Work>,
    task: FunctionId,
    values: Vec<Bytes>,
    tally: Tally,
}

/// The state of one node's decoding, from round to round.
struct Decoding<'a> {
    node: &'a DepartedNode,
    task: FunctionId,
    key: &'a QueryKey,
    reads: Reads,
    rounds: usize,
    /// The batches that the node has mapped, public or not.
    mapped: BTreeSet<BatchId>,
    /// The batches that it has mapped only because a symbol or a query was missing or damaged.
    remapped: BTreeSet<BatchId>,
    /// Peers' own batches that it could not decode, and so must do without.
    missing: BTreeSet<BatchId>,
    /// The peers whose symbols have failed a checksum.
    distrusted: BTreeSet<NodeId>,
}

/// What a node keeps of a portion that it maps after it has left.
struct LateMap {
    portion: Portion,
    digest: u32,
    task_value: Bytes,
}

impl DepartedNode {
    /// The job, as it was prepared for this run.
    pub fn work(&self) -> &Arc<Work> {
        &self.work
    }

    /// The run's identity, on which the nodes have agreed.
    pub fn run_id(&self) -> &str {
        &self.tally.counts.run_id
    }

    /// Gets the values of `task`: it maps the secret batches and any that cannot be decoded, and
    /// decodes the rest.
    pub fn decode(mut self, task: FunctionId, key: &QueryKey, reads: Reads) -> Result<DecodedNode> {
        let rounds = self.tally.counts.rounds;
        let inboxes = self.take_inbox_by_round();
        let public_values = std::mem::take(&mut self.public_values);
        let mut decoding = Decoding::new(&self, task, key, reads);
        let values = decoding.decode_all(inboxes, public_values)?;
        let Decoding { mapped, remapped, missing, distrusted, .. } = decoding;

        // `values` is by round and then by batch, but a job gets them by batch and then by round.
        let mut ordered = Vec::new();
        for batch in BatchId::all(self.setup.scheme.batches()) {
            if !missing.contains(&batch) {
                ordered.extend((0..rounds).map(|round| values[round][batch.index()].clone()));
            }
        }
        let mut tally = self.tally;
        tally.counts.batches_mapped = mapped.len() as u64;
        tally.counts.batches_remapped = remapped.len() as u64;
        tally.counts.distrusted = distrusted.into_iter().collect();
        tally.counts.missing = missing.iter().map(|it| NodeId::from_index(it.index())).collect();
        tally.times.decoded = Instant::now();
        Ok(DecodedNode { work: self.work, task, values: ordered, tally })
    }

    /// Sorts the frames by round, and drops all frames of lost peers. Those frames would serve some
    /// choices and not others. If they were used, the batches that the node maps again, or the
    /// peers that its result lacks, would show its choice.
    fn take_inbox_by_round(&mut self) -> Vec<Inbox> {
        let mut inboxes = Vec::new();
        inboxes.resize_with(self.tally.counts.rounds, Inbox::new);
        for (sender, frame) in std::mem::take(&mut self.inbox) {
            if !self.tally.counts.lost.contains(&sender) {
                inboxes[frame.round].push((sender, frame));
            }
        }
        inboxes
    }
}

impl<'a> Decoding<'a> {
    fn new(node: &'a DepartedNode, task: FunctionId, key: &'a QueryKey, reads: Reads) -> Self {
        Self {
            node,
            task,
            key,
            reads,
            rounds: node.tally.counts.rounds,
            mapped: node.setup.scheme.public_batches(node.queries.node).into_iter().collect(),
            remapped: BTreeSet::new(),
            missing: BTreeSet::new(),
            distrusted: BTreeSet::new(),
        }
    }

    /// For each round, the task's value from each batch.
    ///
    /// After a map has failed, the later rounds are still read. So the storage does not see where
    /// the failure was, and the error is that of the lowest portion, whatever the rounds.
    fn decode_all(
        &mut self,
        inboxes: Vec<Inbox>,
        public_values: Vec<PublicValues>,
    ) -> Result<Vec<Vec<Bytes>>> {
        let mut values = Vec::new();
        let mut failures = Vec::new();
        for (round, (inbox, public)) in inboxes.into_iter().zip(public_values).enumerate() {
            self.node.log.progress.check_cancelled()?;
            let recipe = self.node.setup.scheme.recipe(&self.node.queries, self.task);
            let decoder = Decoder::new(recipe, inbox, public);
            match self.map_late(&decoder, round) {
                Ok(late) if failures.is_empty() => values.push(self.finish(decoder, late, round)?),
                Ok(_) => {}
                Err(failure) => failures.push(failure),
            }
        }
        match failures.into_iter().min_by_key(|failure| failure.portion) {
            Some(failure) => Err(failure.error),
            None => Ok(values),
        }
    }

    /// Maps one round of the secret batches and of those that cannot be decoded. `decoder` gets each
    /// as soon as it is mapped, so that few are in memory at once.
    fn map_late(&self, decoder: &Decoder, round: usize) -> Result<Vec<LateMap>, MapFailure> {
        let DepartedNode { setup, work, log, queries, .. } = self.node;
        if setup.own_data.is_some() {
            // There are no secret batches, and no other node's batch can be read.
            return Ok(Vec::new());
        }
        let is_secret = |batch| decoder.secret_batches.binary_search(&batch).is_ok();
        let is_needed =
            |batch| is_secret(batch) || decoder.undecodable.binary_search(&batch).is_ok();
        let is_read = |&batch: &BatchId| match self.reads {
            Reads::Needed => is_needed(batch),
            Reads::All => !setup.scheme.is_public(queries.node, batch),
        };
        let portions: Vec<Portion> = BatchId::all(setup.scheme.batches())
            .filter(is_read)
            .map(|batch| Portion { batch, round, rounds: self.rounds })
            .collect();

        // How many batches are undecodable may depend on the choice, so the gauge leaves them out.
        let is_shown = |portion: &Portion| self.reads == Reads::All || is_secret(portion.batch);
        let gauge = &log.progress.secret_batches;
        if round == 0 {
            gauge.expect(portions.iter().filter(|it| is_shown(it)).count() * self.rounds);
        }
        let late = work.visit_all(&portions, |portion| {
            log.progress.check_cancelled()?;
            gauge.advance(usize::from(is_shown(&portion)));
            if !is_needed(portion.batch) {
                work.touch(portion);
                return Ok(None);
            }
            let mapped = match self.reads {
                Reads::Needed => work.map(portion)?,
                Reads::All => work.map_at_once(portion)?,
            };
            // Under `encrypted`, symbols are made of answers, so plain values cancel nothing.
            if self.key.0.is_none() {
                decoder.cancel(&mapped);
            }
            Ok(Some(self.late_map(portion, &mapped)))
        })?;
        Ok(late.into_iter().flatten().collect())
    }

    fn late_map(&self, portion: Portion, mapped: &Mapped) -> LateMap {
        LateMap { portion, digest: mapped.digest(), task_value: mapped.bytes_of(self.task) }
    }

    /// The task's values of one round, by batch.
    fn finish(&mut self, decoder: Decoder, late: Vec<LateMap>, round: usize) -> Result<Vec<Bytes>> {
        if round == 0 {
            self.compare_replicas(self.node.digests.entries())?;
        }
        self.compare_replicas(late.iter().map(|map| (map.portion.id(), map.digest)))?;
        for &batch in &decoder.undecodable {
            decoder.leave_out(batch);
            if self.node.setup.own_data.is_some() {
                self.missing.insert(batch);
            } else {
                self.remapped.insert(batch);
            }
        }
        self.distrusted.extend(&decoder.damaged_by);
        let decoded = decoder.into_values()?;
        for spoiled in decoded.iter().filter_map(|value| value.as_ref().err()) {
            self.distrusted.extend(&spoiled.senders);
        }
        self.check_losses()?;

        // The values that the node has from its own maps, and so need no decrypting.
        let mut own_values = HashMap::new();
        for mapped in self.node.plain_values.get(round).into_iter().flatten() {
            own_values.insert(mapped.batch(), mapped.bytes_of(self.task));
        }
        for map in late {
            self.mapped.insert(map.portion.batch);
            own_values.insert(map.portion.batch, map.task_value);
        }
        let mut values = Vec::with_capacity(decoded.len());
        for (batch, decoded) in BatchId::all(decoded.len()).zip(decoded) {
            values.push(match (own_values.remove(&batch), decoded) {
                (Some(value), _) => value,
                (None, Ok(_)) if self.missing.contains(&batch) => Bytes::new(),
                (None, Ok(value)) => self.decrypt(batch, value)?,
                (None, Err(_)) => self.map_again(Portion { batch, round, rounds: self.rounds })?,
            });
        }
        self.hold(&mut values)?;
        Ok(values)
    }

    /// Under the `encrypted` scheme, what the decoder gives is still an answer.
    fn decrypt(&self, batch: BatchId, decoded: Bytes) -> Result<Bytes> {
        let Some(asker) = &self.key.0 else { return Ok(decoded) };
        self.node.log.progress.check_cancelled()?;
        asker.decrypt(&decoded).ok_or_else(|| {
            let cause = format!(
                "the answer for batch {batch} does not decrypt to a value with the right checksum: \
                 the answer or the query was damaged"
            );
            Error::failed(cause).fix(
                "check the hosts' memory before you run again: a peer that spoils one value on \
                 purpose learns your task from a second try",
            )
        })
    }

    /// The task's value from a portion whose decoded value has failed its checksum.
    fn map_again(&mut self, portion: Portion) -> Result<Bytes> {
        let map = self.late_map(portion, &self.node.work.map(portion)?);
        self.mapped.insert(portion.batch);
        self.remapped.insert(portion.batch);
        self.compare_replicas([(portion.id(), map.digest)])?;
        Ok(map.task_value)
    }

    fn compare_replicas(&self, own: impl IntoIterator<Item = (PortionId, u32)>) -> Result<()> {
        let own: HashMap<PortionId, u32> = own.into_iter().collect();
        if own.is_empty() {
            return Ok(());
        }
        replicas::compare(self.node.queries.node, self.rounds, &own, &self.node.peers_digests)
    }

    /// A peer whose symbol fails a checksum counts as lost. With own data it is always an error: a
    /// result without that peer would show which symbols the node has needed.
    fn check_losses(&self) -> Result<()> {
        if self.distrusted.is_empty() {
            return Ok(());
        }
        let setup = &self.node.setup;
        let lost = &self.node.tally.counts.lost;
        let newly_lost = self.distrusted.iter().filter(|peer| !lost.contains(peer)).count();
        if setup.own_data.is_none() && lost.len() + newly_lost <= setup.tolerate {
            return Ok(());
        }
        let senders: Vec<NodeId> = self.distrusted.iter().copied().collect();
        let cause = format!(
            "a symbol was corrupted in transit: a value from {} fails its checksum",
            name_nodes(&senders)
        );
        let remedy = if setup.own_data.is_some() { "" } else { ", or raise `run.tolerate`" };
        Err(Error::failed(cause).fix(format!(
            "run again{remedy}; if it happens again, check the transport and the hosts' memory"
        )))
    }

    /// Counts one round's values against the node's memory, and spills those that do not fit. With
    /// only one round, all fit. The values of public batches were counted when they were mapped.
    fn hold(&self, values: &mut [Bytes]) -> Result<()> {
        if self.rounds == 1 {
            return Ok(());
        }
        let DepartedNode { setup, store, queries, .. } = self.node;
        let by_batch = BatchId::all(values.len()).zip(values);
        let new = by_batch.filter(|(batch, _)| !setup.scheme.is_public(queries.node, *batch));
        store.keep(new.map(|(_, value)| value).collect())
    }
}

impl DecodedNode {
    /// Writes the result. `key` is the key by which the task was given, if it was.
    pub fn reduce(mut self, key: Option<&str>, output: &mut dyn Write) -> Result<Tally> {
        self.tally.counts.found = self.work.reduce(self.task, key, &self.values, output)?;
        output.flush()?;
        Ok(self.tally)
    }

    /// Ends a node that has asked for nothing.
    pub fn discard(self) -> Tally {
        self.tally
    }
}
