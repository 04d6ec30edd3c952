//! `pcdc plugin new`, `check` and `list`.

use super::{Plugins, config_from, count_up_to, scaffold, terminal, values};
use crate::experiments::render::ranges;
use crate::runner::spec::input_keys::INPUT_KEYS;
use crate::runner::spec::registry::Entry;
use crate::runner::spec::{registry::Registry, scheme};
use pcdc_core::{Config, Error, Key, Kind, Result, check_name, limits};
use pcdc_sdk::Findings;
use serde_json::Value;
use std::path::PathBuf;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Write a plugin crate that builds, passes its test and runs as it is
    #[command(after_help = "Example:\n  pcdc plugin new pairs --kind family")]
    New {
        /// The new folder; the part is named after it
        dir: PathBuf,
        /// What the plugin provides
        #[arg(long, value_parser = ["family", "rule", "job", "transport"])]
        kind: String,
    },
    /// Run the conformance suite on each part of a plugin, or on a command; exits 1 if one fails
    #[command(after_help = "Example:\n  pcdc plugin check pairs/target/release/libpairs.so")]
    Check(Check),
    /// List every part with its keys and where it came from
    #[command(
        after_help = "Example:\n  pcdc plugin list --plugin pairs/target/release/libpairs.so"
    )]
    List(Plugins),
}

#[derive(clap::Args)]
pub struct Check {
    /// The plugin's library
    #[arg(required_unless_present_any = ["command", "rule"], conflicts_with_all = ["command", "rule"])]
    lib: Option<PathBuf>,
    /// A family that is a program, such as 'python3 family.py {columns}'
    #[arg(long, value_name = "RUN")]
    command: Option<String>,
    /// A rule, such as '{ kind = "command", run = "python3 rule.py {nodes} {functions}" }'
    #[arg(long, value_name = "RULE", value_parser = values::part, conflicts_with = "command")]
    rule: Option<Value>,
    /// Fix a key of the parts that have it; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<String>,
    /// Check families at these sizes, such as 20,30, and not at 2 to 12
    #[arg(long, value_name = "N", value_delimiter = ',', value_parser = count_up_to(limits::FUNCTIONS))]
    columns: Vec<usize>,
}

pub fn run(command: Command, registry: Registry) -> Result<()> {
    match command {
        Command::New { dir, kind } => scaffold::plugin(&dir, &kind, &registry),
        Command::Check(arguments) => check(&arguments, registry),
        Command::List(plugins) => terminal::print(list(&plugins.load(registry)?)),
    }
}

const KINDS: [Kind; 4] = [Kind::Family, Kind::Rule, Kind::Job, Kind::Transport];

fn check(arguments: &Check, mut registry: Registry) -> Result<()> {
    let mut subject = "the program".to_owned();
    if let Some(library) = &arguments.lib {
        registry.load(library)?;
        subject = format!("plugin {}", library.display());
    }
    let entries = entries_to_check(arguments, &registry)?;
    let has_family = entries.iter().any(|entry| entry.part.kind() == Kind::Family);
    if !arguments.columns.is_empty() && !has_family {
        return Err(Error::invalid(format!("`--columns` is for families, and {subject} has none"))
            .fix("leave it out"));
    }
    let mut settings = config_from(&arguments.settings, 0, 0)?;
    if let Some(command) = &arguments.command {
        settings = settings.with("run", command.as_str());
    }
    for (key, value) in arguments.rule.iter().filter_map(Value::as_object).flatten() {
        if key != "kind" {
            settings = settings.with(key, value.clone());
        }
    }
    let known: Vec<Key> = entries.iter().flat_map(|entry| entry.part.keys_for(&settings)).collect();
    for key in settings.values().keys() {
        check_name("key", key, known.iter().map(|key| key.name.as_str()))?;
    }

    let mut failed = Vec::new();
    for Entry { part, .. } in entries {
        let mut config = Config::new(0, 0);
        for Key { name, .. } in part.keys_for(&settings) {
            if let Some(value) = settings.values().get(&name) {
                config = config.with(&name, value.clone());
            }
        }
        let mut findings = Findings::default();
        let verdict = pcdc_sdk::check_at(part, &config, &arguments.columns, &mut findings);
        for note in &findings.notes {
            terminal::warn(&format!("{part}: {note}"));
        }
        match verdict {
            Ok(cases) => terminal::print(format!("ok      {part}: {cases} cases\n"))?,
            Err(fault) => {
                terminal::print(format!("FAILED  {part}: {fault}\n"))?;
                failed.push(part.to_string());
            }
        }
        terminal::print(describe_sizes(&findings))?;
    }
    if !failed.is_empty() {
        return Err(Error::failed(format!("{subject} fails the check: {}", failed.join(", "))));
    }
    Ok(())
}

/// The lines that say which sizes a family has.
fn describe_sizes(findings: &Findings) -> String {
    let mut text = String::new();
    if !findings.passed_sizes.is_empty() {
        text += &format!("        passed at {} columns\n", ranges(&findings.passed_sizes));
    }
    if !findings.declined_sizes.is_empty() {
        text += &format!("        declined {} columns", ranges(&findings.declined_sizes));
        if let Some(reason) = &findings.reason_for_declining {
            text += &format!("; the last time: {}", reason.lines().next().unwrap_or_default());
        }
        text.push('\n');
    }
    text
}

/// The parts of the library, or else the rule that is named, or else the family that runs a program.
fn entries_to_check<'a>(arguments: &Check, registry: &'a Registry) -> Result<Vec<&'a Entry>> {
    if let Some(rule) = &arguments.rule {
        return Ok(vec![registry.find(Kind::Rule, rule["kind"].as_str().unwrap_or_default())?]);
    }
    if arguments.lib.is_none() {
        return Ok(vec![registry.find(Kind::Family, "command")?]);
    }
    let entries = KINDS.into_iter().flat_map(|kind| registry.entries(kind));
    Ok(entries.filter(|entry| entry.library == arguments.lib).collect())
}

fn list(registry: &Registry) -> String {
    let key_line = |(name, help): (&str, &str)| format!("    {name:<12} {help}\n");
    let mut text = String::new();
    for scheme::SchemeKind { name, help, keys, .. } in &scheme::KINDS {
        text += &format!("scheme `{name}` (built in): {help}\n");
        text.extend(keys.iter().copied().map(key_line));
    }
    for kind in KINDS {
        text.push('\n');
        for entry in registry.entries(kind) {
            text += &format!("{} ({}): {}\n", entry.part, entry.origin(), entry.part.help());
            for key in entry.part.keys() {
                let optional = if key.required { "" } else { "optional; " };
                text += &key_line((&key.name, &format!("{optional}{}", key.help)));
            }
        }
        if kind == Kind::Job {
            text += "every job that reads files\n";
            text.extend(INPUT_KEYS.map(key_line));
        }
    }
    text
}
