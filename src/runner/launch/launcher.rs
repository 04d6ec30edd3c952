//! The launching side: starts the nodes, and waits until they have ended or the run has failed.

use super::processes::{Exit, GRACE_PERIOD, Launcher, Processes};
use super::workspace::{Ending, Workspace};
use crate::runner::monitor::{ExitGuard, Monitor};
use crate::runner::node::driver::first_cause;
use crate::runner::results::output::create_private_folder;
use crate::runner::results::report::{NodeOutcome, new_run_id};
use crate::runner::spec::Spec;
use pcdc_core::{Error, NodeId, Result};
use pcdc_node::RunLog;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::{Duration, Instant};

const POLL_INTERVAL: Duration = Duration::from_millis(10);

/// A launch that has ended. Its results, and its secrets, stay in the workspace until this is dropped.
pub struct Launch {
    workspace: Workspace,
    /// Dropped after the workspace, so that no signal ends the process while the secrets are there.
    _exit_guard: ExitGuard,
}

impl Launch {
    pub fn result_path(&self, node: NodeId) -> PathBuf {
        self.workspace.result(node)
    }
}

/// Runs the nodes with `words` before their command. Gives the outcome of each that has a result.
pub fn launch(
    spec: &Spec,
    launcher: &Launcher<'_>,
    monitor: &Monitor,
    log: &RunLog,
) -> Result<(BTreeMap<NodeId, NodeOutcome>, Launch)> {
    let exit_guard = monitor.delay_exit();
    create_private_folder(&spec.run.output)?;
    let workspace = Workspace::create(spec, &new_run_id())?;
    let processes = Processes::start(launcher, spec.nodes, &workspace)?;
    let pending = NodeId::all(spec.nodes).collect();
    let watch = Watch { spec, workspace: &workspace, processes, pending, endings: Vec::new() };

    let mut outcomes = BTreeMap::new();
    let mut failures = Vec::new();
    for (node, ending) in watch.until_over(log)? {
        log.warn_all(ending.warnings);
        match ending.result {
            Ok(outcome) => {
                log.warn_all(outcome.secret_warnings.iter().cloned());
                outcomes.insert(node, outcome);
            }
            Err(error) => failures.push(error.context(format!("node {node}"))),
        }
    }
    // A failure after the shuffle is no loss to the peers, so `run.tolerate` does not cover it.
    if let Some(late_failure) = failures.iter().find(|error| error.is_secret()) {
        return Err(late_failure.clone());
    }
    if failures.len() > spec.tolerate {
        return Err(first_cause(&failures));
    }
    Ok((outcomes, Launch { workspace, _exit_guard: exit_guard }))
}

/// A launch that is under way.
struct Watch<'a> {
    spec: &'a Spec,
    workspace: &'a Workspace,
    processes: Processes,
    /// The nodes that have not ended.
    pending: Vec<NodeId>,
    /// How the others have, in the order in which that became known.
    endings: Vec<(NodeId, Ending)>,
}

impl Watch<'_> {
    /// Waits until all nodes have ended, or until waiting is of no more use. Then ends the processes.
    fn until_over(mut self, log: &RunLog) -> Result<Vec<(NodeId, Ending)>> {
        log.progress.results.expect(self.spec.nodes);
        let mut deadline = None;
        while !self.pending.is_empty() && deadline.is_none_or(|it| Instant::now() < it) {
            std::thread::sleep(POLL_INTERVAL);
            log.progress.check_cancelled()?;
            if self.processes.wants_terminal() {
                return Err(Error::failed("the launcher asks for something at the terminal")
                    .fix("run it once by hand, so that it needs no password and no confirmation"));
            }
            let ended_before = self.endings.len();
            self.collect_endings()?;
            log.progress.results.advance(self.endings.len() - ended_before);

            if self.has_failed() {
                // The other nodes get a moment to say why they have failed too.
                deadline.get_or_insert(Instant::now() + GRACE_PERIOD);
            } else if self.can_do_without_pending() {
                deadline.get_or_insert(Instant::now() + self.spec.run.timeout);
            } else {
                deadline = None;
            }
        }
        if self.pending.is_empty() {
            self.processes.wait_briefly();
        }
        for &node in &self.pending {
            self.endings
                .push((node, Ending::failure(Error::failed("it did not end").losing(node))));
        }
        Ok(self.endings)
    }

    /// Looks at the exits first. A node records its ending before it exits, so none is missed.
    fn collect_endings(&mut self) -> Result<()> {
        let exits = self.processes.take_exits()?;
        for (node, ending) in self.workspace.endings(&self.pending) {
            self.pending.retain(|&other| other != node);
            self.endings.push((node, ending));
        }
        for exit in exits {
            let was_its_node = |node: &mut NodeId| exit.node.is_none_or(|id| id == *node);
            for node in self.pending.extract_if(.., was_its_node) {
                self.endings.push((node, Ending::failure(left_no_result(&exit))));
            }
        }
        Ok(())
    }

    fn has_failed(&self) -> bool {
        let errors = || self.endings.iter().filter_map(|(_, ending)| ending.result.as_ref().err());
        errors().any(Error::is_secret) || errors().count() > self.spec.tolerate
    }

    /// Whether the run can do without the pending nodes, which may be frozen and never end. A node
    /// that was only cut off leaves the network, and then has all the time that it needs.
    fn can_do_without_pending(&self) -> bool {
        let finished = || self.endings.iter().filter_map(|(_, ending)| ending.result.as_ref().ok());
        let is_given_up = |node: &NodeId| {
            finished().any(|outcome| outcome.counts.lost.contains(node))
                && !self.workspace.departure(*node).exists()
        };
        self.spec.nodes - finished().count() <= self.spec.tolerate
            && self.pending.iter().all(is_given_up)
    }
}

fn left_no_result(exit: &Exit) -> Error {
    let who = if exit.node.is_some() { "its process" } else { "the launcher" };
    Error::failed(format!("{who} ended ({}), and it left no result", exit.status)).fix(
        "see the messages above; every host needs this pcdc, the input and `run.output` under the same paths",
    )
}
