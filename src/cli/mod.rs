//! The command line: one file for each command, over the library.
//!
//! All that belongs to the process is here and nowhere else: signals, the panic hook, the terminal
//! and the exit status.

mod allocator;
mod ask;
mod audit;
mod compare;
mod explain;
mod generate;
mod index;
mod keygen;
mod node;
mod pda;
mod plan;
mod plugin;
mod rows;
mod run;
mod scaffold;
mod search;
mod serve;
mod signals;
mod sweep;
mod terminal;
mod values;

pub use allocator::Allocator;
pub use signals::out_of_memory;

use crate::runner::node::driver::cannot_start_threads;
use crate::runner::spec::manifest::{Manifest, parse_assignment};
use crate::runner::spec::registry::Registry;
use clap::{Args, CommandFactory, Parser, Subcommand};
use pcdc_core::{Config, Error, Result};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

/// Private coded distributed computing: MapReduce in which no node learns another's task.
#[derive(Parser)]
#[command(
    name = "pcdc",
    version,
    after_help = "Example:\n  pcdc init demo && pcdc run demo/pcdc.toml\n\nExit status: 0 on success, 1 when a run or a check fails, 2 for a wrong call, manifest or input."
)]
struct Cli {
    /// Log each step on standard error, twice for more; RUST_LOG chooses more finely
    #[arg(short, long, global = true, action = clap::ArgAction::Count)]
    verbose: u8,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run all nodes of a manifest: in this process, or through its `run.launcher`
    #[command(after_help = "Example:\n  pcdc run demo/pcdc.toml --set transport.kind=quic")]
    Run(run::Arguments),
    /// Run one node of a manifest, as one of several processes or hosts
    #[command(
        after_help = "The manifest needs a transport between hosts, such as:\n  transport = { kind = \"quic\", rendezvous = \"meet\", keys = \"keys\" }\n\nExample:\n  pcdc node hosts.toml --id 1 --task-file 'tasks/{node}'"
    )]
    Node(node::Arguments),
    /// Keep a member's own data ready, and answer the members' private questions about it
    #[command(
        after_help = "SIGHUP loads the data and the keys again. SIGTERM finishes what is under way.\n\nExample:\n  pcdc serve members/pcdc.toml --id 1"
    )]
    Serve(serve::Arguments),
    /// Look up the keys on standard input in all members' data; no member learns the keys
    #[command(after_help = "Example:\n  echo 1250 | pcdc ask members/pcdc.toml --id 1")]
    Ask(ask::Arguments),
    /// Write a manifest and sample input into a folder
    #[command(after_help = "Example:\n  pcdc init demo")]
    Init(scaffold::Arguments),
    /// Show the placement, queries and symbols of a small scheme, or a node's files
    #[command(
        after_help = "Example:\n  pcdc explain demo/pcdc.toml --set nodes=3 --set functions=3"
    )]
    Explain(explain::Arguments),
    /// Read the input once and write `job.index`, with which a node reads only its share
    #[command(after_help = "Example:\n  pcdc index demo/pcdc.toml --set job.index=input.index")]
    Index(ManifestArguments),
    /// Show, check, find and compare placement delivery arrays
    #[command(subcommand, after_help = "Example:\n  pcdc pda show algorithm2 --columns 5 t=3")]
    Pda(pda::Command),
    /// Rank the private schemes for a size, or for a range of sizes
    #[command(
        after_help = "Example:\n  pcdc plan --nodes 8 --functions 8 --max-computation 3 --max-batches 1000"
    )]
    Plan(plan::Arguments),
    /// Run every combination of a manifest's [sweep], and plot the results
    #[command(
        after_help = "Example:\n  pcdc sweep demo/pcdc.toml --set 'sweep.scheme.r2=[0, 1, 2, 3]'"
    )]
    Sweep(ManifestArguments),
    /// Measure what peers learn about a node's task; exits 1 on a leak
    #[command(after_help = "Example:\n  pcdc audit demo/pcdc.toml")]
    Audit(audit::Arguments),
    /// Create, check and list plugins
    #[command(subcommand, after_help = "Example:\n  pcdc plugin new my-family --kind family")]
    Plugin(plugin::Command),
    /// Make the keys with which separate nodes know each other
    #[command(after_help = "Example:\n  pcdc keygen --nodes 4 --out demo/keys")]
    Keygen(keygen::Arguments),
    /// Print the fingerprints and end dates of certificates
    #[command(after_help = "Example:\n  pcdc fingerprint demo/keys/node-1.crt")]
    Fingerprint(keygen::FingerprintArguments),
    /// Write random 100-byte records for the sort job
    #[command(after_help = "Example:\n  pcdc generate records.dat --records 1000000")]
    Generate(generate::Arguments),
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(pcdc completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
struct Plugins {
    /// Load a plugin; may be repeated
    #[arg(long = "plugin", value_name = "LIB")]
    libraries: Vec<PathBuf>,
}

impl Plugins {
    fn load(&self, mut registry: Registry) -> Result<Registry> {
        for library in &self.libraries {
            registry.load(library)?;
        }
        Ok(registry)
    }
}

#[derive(Args)]
struct ManifestArguments {
    /// The manifest, in TOML
    manifest: PathBuf,
    /// Override one of its values, such as scheme.r2=2; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<String>,
    #[command(flatten)]
    plugins: Plugins,
}

impl ManifestArguments {
    fn load(&self, registry: Registry) -> Result<(Manifest, Registry)> {
        let mut manifest = Manifest::read(&self.manifest)?;
        for setting in &self.settings {
            manifest.set(setting)?;
        }
        for library in &self.plugins.libraries {
            manifest.add_plugin(&std::path::absolute(library)?);
        }
        Ok((manifest, self.plugins.load(registry)?))
    }
}

/// Runs the `pcdc` command line with the parts in `registry`.
pub fn main(registry: Registry) -> ExitCode {
    let mut arguments = std::env::args_os();
    let name = arguments.next().unwrap_or_default();
    let program = std::env::current_exe().map_or(name, PathBuf::into_os_string);
    ExitCode::from(main_with(registry, vec![program], arguments.collect()))
}

/// [`main`] for a program that some other one runs, such as a script. `words` start this program
/// again, and `arguments` are what follows them. It gives the exit status.
pub fn main_with(registry: Registry, words: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
    // The help names the program, and not its interpreter.
    let name = match &words[..] {
        [program] => program.clone(),
        _ => "pcdc".into(),
    };
    let Cli { verbose, command } = Cli::parse_from([name].into_iter().chain(arguments));
    terminal::start_log(verbose);
    // A run keeps a file open for each node.
    let files = getrlimit(Resource::Nofile);
    let _ = setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files });

    let outcome = Error::catch(|| dispatch(command, registry, words));
    signals::end_if_signalled();
    let Err(error) = outcome else { return 0 };
    if !signals::has_no_memory() {
        terminal::say(&format!("error: {error}"));
    }
    if error.is_invalid() { 2 } else { 1 }
}

/// Starts the threads that map. If that were left to their first use, a failure would be a panic.
fn start_worker_threads() -> Result<()> {
    let Err(error) = rayon::ThreadPoolBuilder::new().build_global() else { return Ok(()) };
    match std::error::Error::source(&error) {
        Some(cause) => Err(cannot_start_threads(std::io::Error::other(cause.to_string()))),
        // A program that calls `main` may have started them itself.
        None => Ok(()),
    }
}

fn dispatch(command: Command, registry: Registry, words: Vec<OsString>) -> Result<()> {
    start_worker_threads()?;
    if let Command::Serve(arguments) = &command {
        return serve::run(arguments, registry);
    }
    let monitor = &signals::install();
    match command {
        Command::Serve(_) => unreachable!("it has returned above"),
        Command::Ask(arguments) => ask::run(&arguments, registry, monitor),
        Command::Fingerprint(arguments) => keygen::fingerprint(&arguments),
        Command::Run(arguments) => run::run(&arguments, registry, monitor, words),
        Command::Node(arguments) => node::run(&arguments, registry, monitor),
        Command::Init(arguments) => scaffold::init(&arguments),
        Command::Explain(arguments) => explain::run(&arguments, registry),
        Command::Index(arguments) => index::run(&arguments, registry, monitor),
        Command::Pda(command) => pda::run(command, registry, monitor),
        Command::Plan(arguments) => plan::run(&arguments, registry, monitor),
        Command::Sweep(arguments) => sweep::run(&arguments, registry, monitor, words),
        Command::Audit(arguments) => audit::run(&arguments, registry, monitor),
        Command::Plugin(command) => plugin::run(command, registry),
        Command::Keygen(arguments) => keygen::run(&arguments),
        Command::Generate(arguments) => generate::run(&arguments),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "pcdc", &mut script);
            terminal::print(script)
        }
    }
}

/// A parser for a flag that takes a count from 2 to `most`.
fn count_up_to(most: usize) -> clap::builder::RangedU64ValueParser<usize> {
    (2..=most as u64).into()
}

/// Settings for K and Q with the keys of `KEY=VALUE` arguments.
fn config_from(assignments: &[String], nodes: usize, functions: usize) -> Result<Config> {
    let mut config = Config::new(nodes, functions);
    for assignment in assignments {
        let (key, value) = parse_assignment(assignment)?;
        config = config.with(&key, value);
    }
    Ok(config)
}
