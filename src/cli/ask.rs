//! `pcdc ask`. Keys come from standard input, since others can read a process's arguments.

use super::ManifestArguments;
use super::rows::{RowFormat, Rows};
use super::terminal::{self, Shown};
use crate::runner::lookup::ask::{AskedKey, Asker};
use crate::runner::lookup::request::find;
use crate::{Monitor, Registry};
use pcdc_core::{Error, Result};
use pcdc_text::Document;
use std::io::{IsTerminal, Read, stdin, stdout};

const MAX_INPUT_BYTES: u64 = 16 << 20;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    manifest: ManifestArguments,
    /// This member's number, from 1
    #[arg(long, value_name = "K")]
    id: usize,
    /// How to write the rows; json is JSON Lines
    #[arg(long, default_value = "text")]
    format: RowFormat,
    /// Keep the members' rows or aggregates apart, with the member's number in a first column
    #[arg(long)]
    by_member: bool,
    /// Only there so that the error can say where keys belong.
    #[arg(hide = true)]
    misplaced_keys: Vec<std::ffi::OsString>,
}

pub fn run(arguments: &Arguments, registry: Registry, monitor: &Monitor) -> Result<()> {
    if !arguments.misplaced_keys.is_empty() {
        return Err(Error::invalid(
            "a key cannot be an argument, which the host's other users can see",
        )
        .fix("give the keys on standard input, one on each line"));
    }
    let (manifest, registry) = arguments.manifest.load(registry)?;
    let asker = Asker::new(&manifest, &registry, arguments.id)?;
    let keys = read_keys()?;
    let shown = Shown { warnings: true, bar: false, waits: true };
    let work = || find(&asker, &keys, arguments.by_member, monitor);
    let all_findings = terminal::watch(monitor, shown, work)?;

    let mut rows = Rows::default();
    for (key, findings) in keys.iter().zip(all_findings) {
        if findings.is_empty() {
            let hint = hint_for_missing(&key.text);
            terminal::say(&format!("line {}: not found{hint}", key.line));
        }
        for finding in findings {
            rows.add(&finding.result, finding.member);
        }
    }
    terminal::print(rows.write(arguments.format, stdout().is_terminal())?)
}

/// Names what a key may have picked up on its way from a spreadsheet or a web page.
fn hint_for_missing(key: &str) -> &'static str {
    if key.trim() != key {
        " (it begins or ends with a space, which counts)"
    } else if key.contains(['"', '\t', ',', ';']) {
        " (the whole line is the key, with its quotes and separators)"
    } else if key.contains(['\u{200b}', '\u{200e}', '\u{200f}', '\u{2060}', '\u{feff}', '\u{ad}']) {
        " (it has an invisible character, which counts)"
    } else {
        ""
    }
}

/// One key on each line that is not empty.
fn read_keys() -> Result<Vec<AskedKey>> {
    if stdin().is_terminal() {
        terminal::say("Type one key on each line, and then Ctrl-D.");
    }
    let mut bytes = Vec::new();
    stdin().take(MAX_INPUT_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_INPUT_BYTES {
        return Err(
            Error::invalid("standard input has more than 16 MiB").fix("ask for fewer keys at once")
        );
    }
    let document = Document::decode(&bytes).map_err(|error| error.context("standard input"))?;
    if document.guessed {
        terminal::warn("standard input is not UTF-8, so it was read as Windows-1252");
    }
    let mut keys = Vec::new();
    for (line, text) in (1..).zip(document.text.lines()) {
        if !text.is_empty() {
            keys.push(AskedKey::new(line, text));
        }
    }
    if keys.is_empty() {
        return Err(Error::invalid("standard input has no key")
            .fix("give one key on each line, as in `echo 1250 | pcdc ask …`"));
    }
    Ok(keys)
}
