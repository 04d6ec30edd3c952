//! A user's program that prints an array, for the family and the rule called `command`.

use crate::array_keys::check_short_name;
use crate::program::{Children, Program, quote_last_lines};
use pcdc_arrays::MAX_FILE_BYTES;
use pcdc_core::{Config, Error, Key, Result};
use regex::{Captures, Regex};
use serde_json::Value;
use std::sync::LazyLock;

static PLACEHOLDER: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"\{([A-Za-z_]\w*)\}").expect("it is valid"));
/// A word that is a placeholder, alone or as the value of an option.
static ARGUMENT: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"^([\w-]+=)?\{[A-Za-z_]\w*\}$").expect("it is valid"));
const SCRIPT_ENDINGS: [&str; 7] = [".py", ".m", ".R", ".jl", ".js", ".rb", ".pl"];
/// The keys that are never placeholders.
const RESERVED_KEYS: [&str; 4] = ["kind", "run", "star", "name"];
/// What Python, Rust, Java, Julia, Go and JavaScript print when nothing catches an error.
const CRASH_SIGNS: [&str; 7] = [
    "Traceback (most recent call last)",
    "\n  File \"",
    "panicked at",
    "Exception in thread",
    "Stacktrace:",
    "\ngoroutine ",
    "\n    at ",
];

/// The keys that the placeholders in `run` stand for, apart from the `sizes` that pcdc fills in.
///
/// Inline code has braces of its own, as in `python3 -c "print(f'{x}')"`. So a name that the table
/// gives no value is a key only if it is a whole argument, as in `{n}` or `--size={n}`.
pub fn placeholder_keys(config: &Config, sizes: &[&str]) -> Vec<Key> {
    let Ok(program) = Program::new(config, "run", "") else { return Vec::new() };
    let mut keys: Vec<Key> = Vec::new();
    for word in &program.words {
        for found in PLACEHOLDER.captures_iter(word) {
            let name = &found[1];
            let is_taken = sizes.contains(&name)
                || RESERVED_KEYS.contains(&name)
                || keys.iter().any(|key| key.name == name);
            if !is_taken && (is_open_argument(word) || config.values().contains_key(name)) {
                keys.push(Key::integer(name, &format!("the value of {{{name}}} in `run`")));
            }
        }
    }
    keys
}

fn is_open_argument(word: &str) -> bool {
    // This one is a whole program in awk.
    ARGUMENT.is_match(word) && word != "{print}"
}

/// A missing script would otherwise look like one that declines every size.
fn check_script_exists(program: &Program, config: &Config) -> Result<()> {
    let Some(script) = program.words.get(1) else { return Ok(()) };
    let is_script = SCRIPT_ENDINGS.iter().any(|ending| script.ends_with(ending));
    if !is_script || script.contains('{') || config.resolve(script).exists() {
        return Ok(());
    }
    Err(Error::invalid(format!("cannot start: there is no file {script}"))
        .fix("name a script in the manifest's folder, or in this one if there is no manifest"))
}

/// The program in a part's key `run`.
pub struct ArrayProgram {
    program: Program,
    /// The placeholders that are keys of the part, each with its value.
    own_keys: Vec<(String, String)>,
}

impl ArrayProgram {
    pub fn new(config: &Config, example: &str) -> Result<Self> {
        check_short_name(config)?;
        let program = Program::new(config, "run", example)?;
        // A program that cannot start is a wrong call. It must not pass for one that declines a size.
        if !PLACEHOLDER.is_match(&program.words[0]) {
            let found = program.find().and_then(|_| check_script_exists(&program, config));
            found.map_err(|error| error.context(program.name()).at_key("run"))?;
        }
        let mut own_keys = Vec::new();
        for (key, value) in config.values() {
            if RESERVED_KEYS.contains(&key.as_str()) {
                continue;
            }
            let text = match value {
                Value::String(text) => text.clone(),
                other => other.to_string(),
            };
            own_keys.push((key.clone(), text));
        }
        Ok(Self { program, own_keys })
    }

    /// Whether its words have the placeholder with this `name`.
    pub fn mentions(&self, name: &str) -> bool {
        self.program.words.iter().any(|word| word.contains(&format!("{{{name}}}")))
    }

    /// The program with these `sizes` and its own keys in place of the placeholders.
    pub fn with_sizes(&self, sizes: &[(&str, usize)]) -> Program {
        let fill = |found: &Captures<'_>| {
            let name = &found[1];
            if let Some((_, size)) = sizes.iter().find(|(key, _)| *key == name) {
                return size.to_string();
            }
            match self.own_keys.iter().find(|(key, _)| key == name) {
                Some((_, value)) => value.clone(),
                None => found[0].to_owned(),
            }
        };
        let mut program = self.program.clone();
        for word in &mut program.words {
            *word = PLACEHOLDER.replace_all(word, fill).into_owned();
        }
        program
    }

    /// What `program`, which [`ArrayProgram::with_sizes`] gave, prints. By exiting with an error, it
    /// declines the size.
    pub fn output_of(&self, program: &Program) -> Result<String> {
        let mut output = Vec::new();
        let mut collect = |printed: &[u8]| {
            output.extend_from_slice(printed);
            if output.len() as u64 > MAX_FILE_BYTES {
                return Err(Error::too_large(format!(
                    "it prints more than {MAX_FILE_BYTES} bytes"
                )));
            }
            Ok(())
        };
        let exit = program.run(&Children::new()?, &[], std::iter::empty(), &mut collect)?;
        let last_words = exit.stderr.last_words();
        let Some(code) = exit.status.code() else {
            let last_words = quote_last_lines(last_words);
            return Err(Error::failed(format!("it was ended by {}{last_words}", exit.status)));
        };
        if code == 0 {
            let text = String::from_utf8_lossy(&output);
            return Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n"));
        }

        // A script may print its reason where it would have printed its array.
        let reason = quote_last_lines(if last_words.is_empty() { &output } else { last_words });
        if let Some(word) = program.words.iter().find(|word| is_open_argument(word)) {
            return Err(Error::invalid(format!("it fails (status {code}){reason}"))
                .fix(format!("if `{word}` stands for a key, give that key a value")));
        }
        let messages = format!("\n{}", String::from_utf8_lossy(last_words));
        // A search tries 0 for every key, and few programs expect to divide by it.
        let has_zero = self.own_keys.iter().any(|(_, value)| value == "0");
        if CRASH_SIGNS.iter().any(|sign| messages.contains(sign)) && !has_zero {
            return Err(Error::crashed(format!("it crashes (status {code}){reason}"))
                .fix("mend it; to decline a size, exit with an error and no traceback"));
        }
        Err(Error::invalid(format!("it declines (status {code}){reason}")))
    }
}
