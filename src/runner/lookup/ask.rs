//! An asker: it puts its questions to every member, leaves the network, and only then decrypts.
//!
//! It never asks again by itself. A member could spoil one value, and watch who comes back.

use super::spec::LookupSpec;
use crate::runner::monitor::Monitor;
use crate::runner::node::driver::{block_on, cancellation};
use crate::runner::spec::manifest::Manifest;
use crate::runner::spec::registry::Registry;
use futures_util::stream::{FuturesUnordered, StreamExt};
use pcdc_core::scheme::Encryption;
use pcdc_core::{Bytes, Error, FunctionId, Job, NodeId, Preview, Result, limits, name_nodes};
use pcdc_node::lookup::{Answer, AskerSide, Question, QuestionSecret, Wire};
use pcdc_node::{Awaited, RunLog, Store};
use pcdc_quic::service::{Call, Dialler};
use rayon::prelude::*;
use std::collections::BTreeMap;

/// A server that is alive may be busy with other askers, so an answer may take this many timeouts.
const TIMEOUTS_FOR_AN_ANSWER: u32 = 10;

/// A key to ask for, with the number of the line that it came from. Errors name that and not the key.
pub struct AskedKey {
    pub line: usize,
    pub text: String,
}

impl AskedKey {
    /// Keys are matched in Unicode's composed form (NFC), in which servers read their data.
    pub fn new(line: usize, text: &str) -> Self {
        Self { line, text: pcdc_text::compose(text) }
    }
}

/// A member who wants to ask.
pub struct Asker {
    lookup: LookupSpec,
}

/// What the members have about one key. It is empty if no one has the key.
pub type Findings = Vec<(NodeId, Bytes)>;

/// The opened answers to all questions.
pub struct Replies {
    /// The findings for each key, in the order of the keys.
    pub findings: Vec<Findings>,
    /// The function that each key belongs to.
    functions: Vec<FunctionId>,
    /// Prepared with the members' columns. `None` if no key was found.
    job: Option<Box<dyn Job>>,
}

/// For each member that has answered all questions, its answers in their order.
type Answers = BTreeMap<NodeId, Vec<Answer>>;

impl Asker {
    pub fn new(manifest: &Manifest, registry: &Registry, id: usize) -> Result<Self> {
        Ok(Self { lookup: LookupSpec::parse(manifest, registry, id)? })
    }

    /// Makes a question for each key, puts all to every member, and opens the answers. It blocks.
    pub fn ask(&self, keys: &[AskedKey], monitor: &Monitor) -> Result<Replies> {
        let LookupSpec { spec, setting, job, .. } = &self.lookup;
        let log = monitor.new_log();
        log.warn_all(spec.warnings.iter().cloned());
        // The member's own server would refuse them, and making the questions takes long.
        let limit = spec.run.questions_per_hour;
        if keys.len() > limit {
            let cause =
                format!("{} keys are more than the {limit} questions of an hour", keys.len());
            return Err(Error::invalid(cause)
                .fix("ask for fewer keys, or have all members raise `run.questions_per_hour`"));
        }
        let mut functions = Vec::new();
        for key in keys {
            let function = Error::catch(|| job.function_named(&key.text));
            functions.push(function.map_err(|error| error.context(format!("line {}", key.line)))?);
        }
        let store = spec.run.memory_plan().new_store();
        let make =
            |(key, &function): (&AskedKey, _)| Question::new(*setting, function, &key.text, &store);
        let (questions, secrets): (Vec<Question>, Vec<QuestionSecret>) =
            keys.par_iter().zip(&functions).map(make).collect::<Result<_>>()?;

        let calls = Calls { lookup: &self.lookup, questions: &questions, store: &store, log: &log };
        let answers = block_on(calls.collect_answers())?;
        drop(questions);

        log.warn_all(advice_on_functions(*setting, &answers));
        let preview = agreed_columns(&answers)?;
        let open = |(index, secret)| open_answers(secret, index, &answers);
        let findings: Vec<Findings> =
            secrets.par_iter().enumerate().map(open).collect::<Result<_>>()?;
        let has_findings = findings.iter().any(|findings| !findings.is_empty());
        let job = if has_findings { Some(spec.job.build(Some(&preview))?) } else { None };
        Ok(Replies { findings, functions, job })
    }
}

impl Replies {
    /// The job's result for the key at `index`, from one or more of its `findings`.
    pub fn reduce(&self, index: usize, key: &str, findings: &[(NodeId, Bytes)]) -> Result<Vec<u8>> {
        let mut output = Vec::new();
        if let Some(job) = &self.job {
            let values: Vec<Bytes> = findings.iter().map(|(_, value)| value.clone()).collect();
            Error::catch(|| job.reduce_key(key, self.functions[index], &values, &mut output))?;
        }
        Ok(output)
    }
}

/// The asker's time on the network. It has the questions, and none of their secrets.
struct Calls<'a> {
    lookup: &'a LookupSpec,
    questions: &'a [Question],
    store: &'a Store,
    log: &'a RunLog,
}

impl Calls<'_> {
    async fn collect_answers(&self) -> Result<Answers> {
        let LookupSpec { spec, quic, session, .. } = self.lookup;
        let dialler = Dialler::open(quic, session).map_err(|error| spec.transport.locate(error))?;
        self.log.warn_all(dialler.warnings());
        let answers = tokio::select! {
            answers = self.greet_and_ask(&dialler) => answers,
            error = cancellation(&self.log.progress) => Err(error),
        };
        dialler.leave().await;
        answers
    }

    /// No question is sent until each member has accepted the call or is known to be down. So a
    /// failure up to that point uses up no quota.
    async fn greet_and_ask(&self, dialler: &Dialler<'_>) -> Result<Answers> {
        let mut down = Vec::new();
        let members = NodeId::all(self.lookup.spec.nodes);
        let greetings = members.map(|member| (member, self.greet(dialler, member)));
        let calls = self.gather(greetings.collect(), "to take the call", &mut down).await?;
        let conversations = calls.into_iter().map(|(member, call)| (member, self.ask(call)));
        let answers = self.gather(conversations.collect(), "to answer", &mut down).await?;

        if !down.is_empty() {
            self.log.warn_all(down.iter().map(|error| error.cause().to_owned()));
            let missing: Vec<NodeId> = down.iter().filter_map(Error::lost_peer).collect();
            self.log.warn(format!(
                "the answer is partial: it lacks the data of {}",
                name_nodes(&missing)
            ));
        }
        Ok(answers)
    }

    fn side(&self, member: NodeId) -> AskerSide<'_> {
        AskerSide { member, facts: &self.lookup.facts, questions: self.questions }
    }

    async fn greet(&self, dialler: &Dialler<'_>, member: NodeId) -> Result<Call> {
        let mut call = dialler.call(member).await?;
        let mut wire = Wire::new(&mut call.receive, &mut call.send, self.lookup.session.timeout);
        let outcome = self.side(member).greet(&mut wire).await;
        outcome.map_err(|error| explain_loss(&call, error))?;
        Ok(call)
    }

    async fn ask(&self, mut call: Call) -> Result<Vec<Answer>> {
        let patience = self.lookup.session.timeout.saturating_mul(TIMEOUTS_FOR_AN_ANSWER);
        let mut wire = Wire::new(&mut call.receive, &mut call.send, patience);
        let answers = self.side(call.peer).ask_all(&mut wire, self.store).await;
        answers.map_err(|error| explain_loss(&call, error))
    }

    /// Runs one step with each member at once. Members that turn out to be down are added to `down`,
    /// and that is an error if they are too many.
    async fn gather<T>(
        &self,
        steps: Vec<(NodeId, impl Future<Output = Result<T>>)>,
        doing: &'static str,
        down: &mut Vec<Error>,
    ) -> Result<BTreeMap<NodeId, T>> {
        let mut peers: Vec<NodeId> = steps.iter().map(|(member, _)| *member).collect();
        let mut steps: FuturesUnordered<_> =
            steps.into_iter().map(|(member, step)| async move { (member, step.await) }).collect();
        let mut gathered = BTreeMap::new();
        loop {
            self.log.progress.set_awaited(Awaited { peers: peers.clone(), doing });
            let Some((member, outcome)) = steps.next().await else { break };
            peers.retain(|&peer| peer != member);
            match outcome {
                Ok(value) => {
                    gathered.insert(member, value);
                }
                Err(error) if error.lost_peer().is_some() => down.push(error),
                Err(error) => return Err(error),
            }
        }
        down.sort_by_key(Error::lost_peer);
        if down.len() <= self.lookup.spec.tolerate {
            return Ok(gathered);
        }
        let causes: Vec<&str> = down.iter().map(Error::cause).collect();
        let remedy = if self.lookup.spec.run.is_partial {
            ""
        } else {
            "; `run.partial = true` accepts an answer without it"
        };
        Err(Error::failed(causes.join("\n  and ")).fix(format!(
            "check that `pcdc serve` runs there and has loaded its data, that `peers` is in the members' \
             order, that UDP gets through, and that both sides have each other's certificates{remedy}"
        )))
    }
}

/// If the connection has ended, its reason takes the place of a stream's error.
fn explain_loss(call: &Call, error: Error) -> Error {
    match call.why_ended() {
        Some(reason) if error.lost_peer().is_some() => {
            Error::failed(format!("node {} broke off: {reason}", call.peer)).losing(call.peer)
        }
        _ => error,
    }
}

/// What each member has about the key of the question at `index`.
fn open_answers(secret: &QuestionSecret, index: usize, answers: &Answers) -> Result<Findings> {
    let mut findings = Vec::new();
    for (&member, answers) in answers {
        let value = secret.open(&answers[index]).map_err(|error| {
            error.context(format!("node {member}")).fix(
                "do not just ask again: a member that spoils one value on purpose would learn from \
                 that which value you wanted",
            )
        })?;
        if let Some(value) = value {
            findings.push((member, value));
        }
    }
    Ok(findings)
}

/// The columns of the lowest member that has a table. All others must have the same, in any order.
fn agreed_columns(answers: &Answers) -> Result<Preview> {
    let mut first = None;
    for (&member, answers) in answers {
        for columns in answers.iter().filter_map(|answer| answer.columns.as_ref()) {
            let (first_member, first_columns) = *first.get_or_insert((member, columns));
            if columns != first_columns {
                first_columns.compare(first_member, columns, member)?;
            }
        }
    }
    Ok(first.map(|(_, columns)| columns.to_preview()).unwrap_or_default())
}

/// A hint if another Q would at least halve a question's traffic. A query grows with Q, and an answer
/// shrinks, if the keys are spread evenly over the functions.
fn advice_on_functions(setting: Encryption, answers: &Answers) -> Option<String> {
    let first_answers: Vec<&Answer> =
        answers.values().filter_map(|answers| answers.first()).collect();
    let answer_bytes: usize = first_answers.iter().map(|answer| answer.bytes()).sum();
    let members = first_answers.len();
    let cost = |functions: usize| {
        let other = Encryption::for_functions(functions);
        let answers = answer_bytes * setting.functions / functions;
        members * other.query_bytes() + answers.max(members * other.answer_bytes(0))
    };
    let best = (1..=limits::FUNCTIONS.ilog2()).map(|power| 1 << power).min_by_key(|&q| cost(q))?;
    let now = cost(setting.functions);
    // Below a megabyte, a question is cheap enough.
    (now >= 1_000_000 && 2 * cost(best) <= now).then(|| {
        format!(
            "a question costs {:.1} MB; with `functions = {best}` in every member's manifest it would \
             cost about {:.1} MB",
            now as f64 / 1e6,
            cost(best) as f64 / 1e6
        )
    })
}
