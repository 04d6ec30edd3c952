//! The processes that a launcher starts.

use super::workspace::Workspace;
use pcdc_core::{Error, NodeId, Result};
use pcdc_platform::ProcessGroup;
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, waitid};
use std::ffi::OsString;
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

const POLL_INTERVAL: Duration = Duration::from_millis(1);
/// How long the processes have to end by themselves before they are killed.
pub const GRACE_PERIOD: Duration = Duration::from_secs(2);

/// How a node's process is started.
pub struct Launcher<'a> {
    /// The manifest's `run.launcher`, such as `mpirun -n {nodes}`.
    pub words: &'a [String],
    /// The words that start the `pcdc` command.
    pub command: &'a [OsString],
}

/// The running processes. They end when this is dropped, or when this process dies.
pub struct Processes {
    group: ProcessGroup,
    running: Vec<Process>,
}

struct Process {
    /// `None` for a process such as `mpirun`, which starts all nodes.
    node: Option<NodeId>,
    child: Child,
}

/// A process that has ended.
pub struct Exit {
    pub node: Option<NodeId>,
    pub status: ExitStatus,
}

impl Processes {
    /// Starts one process for each node if `words` is empty or has `{node}`, and else one for all.
    pub fn start(launcher: &Launcher<'_>, nodes: usize, workspace: &Workspace) -> Result<Self> {
        let words = launcher.words;
        let mut processes = Self { group: ProcessGroup::new()?, running: Vec::new() };
        let is_for_each = words.is_empty() || words.iter().any(|word| word.contains("{node}"));
        let ids = if is_for_each { NodeId::all(nodes).map(Some).collect() } else { vec![None] };
        for node in ids {
            let line = command_line(launcher, node, nodes, workspace);
            let mut command = Command::new(&line[0]);
            command.args(&line[1..]).stdin(Stdio::null()).stdout(std::io::stderr());
            let child = processes.group.spawn(&mut command).map_err(|error| {
                let fix = pcdc_platform::fix_for_limit(&error);
                Error::invalid(format!("cannot start `{}`: {error}", line[0].to_string_lossy()))
                    .fix(fix.unwrap_or("install it, or correct `run.launcher`"))
            })?;
            processes.running.push(Process { node, child });
        }
        Ok(processes)
    }

    /// Whether one has tried to use the terminal. The system stops a process for that, since the
    /// processes are not in the foreground.
    pub fn wants_terminal(&self) -> bool {
        let options = WaitIdOptions::STOPPED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
        self.running.iter().any(|process| {
            let status = waitid(WaitId::Pid(Pid::from_child(&process.child)), options);
            let signal = status.ok().flatten().and_then(|status| status.stopping_signal());
            [Signal::TTIN, Signal::TTOU].iter().any(|it| signal == Some(it.as_raw()))
        })
    }

    /// Takes out the processes that have ended.
    pub fn take_exits(&mut self) -> Result<Vec<Exit>> {
        let mut exits = Vec::new();
        for index in (0..self.running.len()).rev() {
            if let Some(status) = self.running[index].child.try_wait()? {
                exits.push(Exit { node: self.running.remove(index).node, status });
            }
        }
        Ok(exits)
    }

    /// Waits until all have ended, or for the grace period.
    pub fn wait_briefly(&mut self) {
        let deadline = Instant::now() + GRACE_PERIOD;
        while self.take_exits().is_ok() && !self.running.is_empty() && Instant::now() < deadline {
            std::thread::sleep(POLL_INTERVAL);
        }
    }
}

impl Drop for Processes {
    fn drop(&mut self) {
        self.group.terminate();
        self.wait_briefly();
        self.group.kill();
        self.wait_briefly();
    }
}

/// The launcher's `words` with their placeholders filled in, and then the node's own command.
fn command_line(
    launcher: &Launcher<'_>,
    node: Option<NodeId>,
    nodes: usize,
    workspace: &Workspace,
) -> Vec<OsString> {
    let Launcher { words, command } = *launcher;
    let number = node.map(|node| node.to_string()).unwrap_or_default();
    let mut line: Vec<OsString> = Vec::new();
    for word in words {
        line.push(word.replace("{nodes}", &nodes.to_string()).replace("{node}", &number).into());
    }
    let is_for_shell = words.iter().any(|word| is_remote_shell(word));
    for word in command {
        if is_for_shell {
            line.push(shell_words::quote(&word.to_string_lossy()).into_owned().into());
        } else {
            line.push(word.clone());
        }
    }
    line.extend(["node".into(), workspace.to_argument().into(), "--launched".into()]);
    if let Some(node) = node {
        line.push(format!("--id={node}").into());
    }
    if tracing::enabled!(tracing::Level::INFO) {
        line.push("-v".into());
    }
    line
}

/// Whether `word` names a program that hands its arguments to a shell on another host.
fn is_remote_shell(word: &str) -> bool {
    let name = Path::new(word).file_stem().unwrap_or_default().to_string_lossy();
    name.ends_with("ssh") || name == "rsh"
}
