//! Q regular expressions, of which each node privately wants one.

use crate::text::compose;
use pcdc_core::{Batch, Bytes, Config, Error, FunctionId, Job, Key, Part, Result};
use regex::bytes::Regex;
use serde_json::json;
use std::io::Write;

/// For one line: about a second's work.
const MAX_BACKTRACKS: usize = 50_000_000;

pub fn part() -> Part {
    let patterns = Key::new("patterns", "Q extended regular expressions");
    Part::job("grep", "The lines that match the q-th pattern; a task may be a pattern", Grep::new)
        .key(patterns.example(json!(["a", "^[b-m]", "e$"])))
}

struct Grep {
    /// Each as written, and compiled.
    patterns: Vec<(String, Matcher)>,
}

enum Matcher {
    Linear(Regex),
    /// Only for back-references, as it can take exponential time.
    Backtracking(fancy_regex::Regex),
}

impl Matcher {
    /// An error is the cause alone.
    fn new(pattern: &str) -> Result<Self, String> {
        let (pattern, refers_back) = from_posix(pattern);
        let matcher = match refers_back {
            true => fancy_regex::RegexBuilder::new(&pattern)
                .backtrack_limit(MAX_BACKTRACKS)
                .build()
                .map(Self::Backtracking)
                .map_err(|error| error.to_string()),
            false => Regex::new(&pattern).map(Self::Linear).map_err(|error| error.to_string()),
        };
        matcher.map_err(|error| error.rsplit(": ").next().unwrap_or_default().to_owned())
    }

    /// `None` if the search gave up.
    fn is_match(&self, line: &[u8]) -> Option<bool> {
        match self {
            Self::Linear(regex) => Some(regex.is_match(line)),
            Self::Backtracking(regex) => regex.is_match(&*String::from_utf8_lossy(line)).ok(),
        }
    }
}

impl Grep {
    fn new(config: &Config) -> Result<Self> {
        let patterns: Vec<String> = config.get("patterns")?;
        if patterns.len() != config.functions() {
            return Err(Error::invalid(format!(
                "there are {} patterns for {} functions",
                patterns.len(),
                config.functions()
            ))
            .fix("give one pattern for each function")
            .at_key("patterns"));
        }
        let compile = |(number, pattern): (usize, &String)| {
            let pattern = compose(pattern);
            let matcher = Matcher::new(&pattern).map_err(|cause| {
                Error::invalid(format!("pattern {number}, `{pattern}`, is not valid: {cause}"))
                    .fix("put a backslash before a character that is meant literally")
                    .at_key("patterns")
            })?;
            Ok((pattern, matcher))
        };
        Ok(Self { patterns: (1..).zip(&patterns).map(compile).collect::<Result<_>>()? })
    }
}

impl Job for Grep {
    fn map(&self, batch: &Batch<'_>) -> Result<Vec<Bytes>> {
        let mut values = vec![Vec::new(); self.patterns.len()];
        let mut start = 0;
        for end in memchr::memchr_iter(b'\n', batch.bytes) {
            for ((pattern, matcher), value) in self.patterns.iter().zip(&mut values) {
                let gave_up = || {
                    Error::invalid(format!("`{pattern}` takes too many steps on this line"))
                        .fix("simplify the pattern, or do without back-references")
                        .at_byte(start)
                };
                if matcher.is_match(&batch.bytes[start..end]).ok_or_else(gave_up)? {
                    value.extend_from_slice(&batch.bytes[start..=end]);
                }
            }
            start = end + 1;
        }
        Ok(values.into_iter().map(Bytes::from).collect())
    }

    fn reduce(
        &self,
        _function: FunctionId,
        values: &[Bytes],
        output: &mut dyn Write,
    ) -> Result<()> {
        values.iter().try_for_each(|value| Ok(output.write_all(value)?))
    }

    fn function_named(&self, name: &str) -> Result<FunctionId> {
        let name = compose(name);
        let place = self.patterns.iter().position(|(pattern, _)| *pattern == name);
        place.map(FunctionId::from_index).ok_or_else(|| {
            Error::invalid("a task is none of the patterns")
                .fix("give a pattern as it is written, or its number")
        })
    }
}

/// The named classes that reach beyond ASCII in a UTF-8 locale.
const CLASSES: [(&str, &str); 7] = [
    ("[:alpha:]", r"\p{Alphabetic}"),
    ("[:alnum:]", r"\p{Alphabetic}\d"),
    ("[:upper:]", r"\p{Uppercase}"),
    ("[:lower:]", r"\p{Lowercase}"),
    ("[:punct:]", r"\p{P}\p{S}"),
    ("[:graph:]", r"[^\s\p{Cc}]"),
    ("[:print:]", r"\P{Cc}"),
];

/// Rewrites what `grep -E` and the regex crate read differently: bracket expressions, in which a
/// backslash is no escape; braces that begin no repetition; and `+?`, which is optional, not lazy.
/// Also says whether the pattern has a back-reference.
fn from_posix(pattern: &str) -> (String, bool) {
    let (mut rest, mut output, mut refers_back) = (pattern, String::new(), false);
    while let Some(c) = take(&mut rest) {
        match c {
            '\\' => match take(&mut rest) {
                Some('`') => output.push('^'),
                Some('\'') => output.push('$'),
                Some(group @ '1'..='9') => {
                    // In a group of its own, so that a digit after it is no part of its number.
                    output.push_str(&format!(r"(?:\{group})"));
                    refers_back = true;
                }
                escaped => output.extend([c].into_iter().chain(escaped)),
            },
            '?' if output.ends_with(['+', '}']) => output.push_str("{0,1}"),
            '[' => bracket_expression(&mut rest, &mut output),
            '{' if rest.starts_with(',') => output.push_str("{0"),
            '{' if !rest.starts_with(|c: char| c.is_ascii_digit()) && !output.ends_with(r"\p") => {
                output.push_str(r"\{")
            }
            _ => output.push(c),
        }
    }
    (output, refers_back)
}

fn bracket_expression(rest: &mut &str, output: &mut String) {
    output.push('[');
    if rest.starts_with('^') {
        output.extend(take(rest));
    }
    let start = output.len();
    loop {
        if let Some(end) = rest.strip_prefix("[:").and_then(|name| name.find(":]")) {
            let (class, after) = rest.split_at(end + 4);
            output.push_str(
                CLASSES
                    .iter()
                    .find(|(name, _)| *name == class)
                    .map_or(class, |(_, unicode)| unicode),
            );
            *rest = after;
            continue;
        }
        let single = rest
            .strip_prefix("[=")
            .or(rest.strip_prefix("[."))
            .and_then(|mut inner| Some((take(&mut inner)?, inner)));
        if let Some((c, after)) = single
            .and_then(|(c, end)| Some((c, end.strip_prefix("=]").or(end.strip_prefix(".]"))?)))
        {
            output.push_str(&regex::escape(&c.to_string()));
            *rest = after;
            continue;
        }
        match take(rest) {
            Some('-') if output.ends_with('-') || output.len() == start => output.push_str(r"\-"),
            Some(']') if output.len() > start => return output.push(']'),
            Some(c @ ('\\' | '[' | ']' | '&' | '~')) => output.extend(['\\', c]),
            Some(c) => output.push(c),
            None => return,
        }
    }
}

fn take(rest: &mut &str) -> Option<char> {
    let c = rest.chars().next()?;
    *rest = &rest[c.len_utf8()..];
    Some(c)
}
