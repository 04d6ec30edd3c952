//! Parsers for the values of flags that several commands have.

use crate::ArrayFormat;
use crate::experiments::render::plot::is_latex;
use crate::runner::spec::manifest::parse_assignment;
use serde_json::{Value, json};
use std::path::PathBuf;
use std::time::Duration;

/// The most numbers in one list.
const MAX_COUNTS: usize = 100_000;

/// One or more whole numbers, in the order in which they were given and each once.
#[derive(Clone)]
pub struct Counts {
    pub values: Vec<usize>,
    /// Whether it was one plain number, and not a range or a list.
    pub is_single: bool,
}

/// A parser for `8`, `9..27` or `7,13,20..22`, with numbers from `least` to `most`. A range includes its end.
pub fn counts(least: usize, most: usize) -> impl Fn(&str) -> Result<Counts, String> + Clone {
    move |text| {
        let number = |text: &str| match text.trim().parse() {
            Ok(number) if (least..=most).contains(&number) => Ok(number),
            Ok(number) => Err(format!("{number} is not in {least}..={most}")),
            Err(_) => {
                Err("give a number, a range such as 9..27, or a list such as 7,13,21".to_owned())
            }
        };
        let mut values = Vec::new();
        for part in text.split(',') {
            let (first, last) = part.split_once("..").unwrap_or((part, part));
            let range = number(first)?..=number(last.strip_prefix('=').unwrap_or(last))?;
            if range.is_empty() {
                return Err(format!("{part} is empty; put the smaller number first"));
            }
            values.extend(range.take(MAX_COUNTS + 1));
            if values.len() > MAX_COUNTS {
                return Err(format!("give at most {MAX_COUNTS} numbers"));
            }
        }
        let mut seen = std::collections::HashSet::new();
        values.retain(|&value| seen.insert(value));
        Ok(Counts { values, is_single: !text.contains([',', '.']) })
    }
}

/// A family or a rule: a TOML table as in a manifest, or a name with keys, such as `parity q=3`.
pub fn part(text: &str) -> Result<Value, &'static str> {
    const FIX: &str = "give a name and any keys, such as 'parity q=2', or a TOML table with a \
                       `kind`, such as '{ kind = \"parity\", q = 2 }'";
    if text.trim_start().starts_with('{') {
        return match parse_assignment(&format!("part={text}")) {
            Ok((_, table)) if table["kind"].is_string() => Ok(table),
            _ => Err(FIX),
        };
    }
    let words = shell_words::split(text).map_err(|_| FIX)?;
    let (kind, keys) = words.split_first().ok_or(FIX)?;
    let mut table = json!({ "kind": kind });
    for assignment in keys {
        let (key, value) = parse_assignment(assignment).map_err(|_| FIX)?;
        table[key] = value;
    }
    Ok(table)
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    // The clock cannot count much further than this.
    const MAX_SECONDS: f64 = 1e9;
    match text.parse() {
        Ok(seconds) if (0.0..=MAX_SECONDS).contains(&seconds) => {
            Ok(Duration::from_secs_f64(seconds))
        }
        _ => Err("give a number of seconds, such as 15 or 0.5"),
    }
}

/// The file for a plot. Its ending is checked before the work begins.
pub fn plot_file(text: &str) -> Result<PathBuf, &'static str> {
    let path = PathBuf::from(text);
    is_latex(&path).map_err(|_| "end the name in .svg, or in .tex for pgfplots")?;
    Ok(path)
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum ArrayFormatFlag {
    Text,
    Json,
    Csv,
    Latex,
    Svg,
}

impl From<ArrayFormatFlag> for ArrayFormat {
    fn from(flag: ArrayFormatFlag) -> Self {
        match flag {
            ArrayFormatFlag::Text => Self::Text,
            ArrayFormatFlag::Json => Self::Json,
            ArrayFormatFlag::Csv => Self::Csv,
            ArrayFormatFlag::Latex => Self::Latex,
            ArrayFormatFlag::Svg => Self::Svg,
        }
    }
}

/// The flags that name the user's own families.
#[derive(clap::Args)]
pub struct Families {
    /// A family with any of its keys, such as 'parity q=3' or '{ kind = "conjugate", of = "plane" }'; may be repeated
    #[arg(long = "family", value_name = "FAMILY", value_parser = part)]
    families: Vec<Value>,
    /// A family that is a program, such as 'python3 family.py {columns} {n}'; may be repeated
    #[arg(long = "command", value_name = "RUN")]
    commands: Vec<String>,
    /// The array in this file; may be repeated
    #[arg(long = "array", value_name = "FILE")]
    arrays: Vec<String>,
}

impl Families {
    /// Each as a manifest's table.
    pub fn tables(&self) -> Vec<Value> {
        let files = self.arrays.iter().map(|path| json!({ "kind": "file", "path": path }));
        let commands = self.commands.iter().map(|run| json!({ "kind": "command", "run": run }));
        files.chain(commands).chain(self.families.iter().cloned()).collect()
    }
}
