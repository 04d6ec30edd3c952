//! What the families and rules called `file` and `command` share: their keys, and a program that
//! prints an array.

use crate::program::{Children, Program, quote_last_lines};
use pcdc_arrays::MAX_FILE_BYTES;
use pcdc_core::{Config, Error, Key, Result};
use regex::{Captures, Regex};
use serde_json::Value;
use std::sync::LazyLock;

/// A name in braces, with the `$` before it if it is a shell's variable.
static PLACEHOLDER: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"(\$?)\{([A-Za-z_][A-Za-z0-9_]*)\}").expect("it is valid"));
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

pub fn star_key() -> Key {
    Key::new("star", "what stands for a star, such as 0, \"x\" or \"\"").optional()
}

/// Reads the key `star`. It is text, but a number needs no quotes.
pub fn star(config: &Config) -> Result<Option<String>> {
    if let Ok(number) = config.get::<i64>("star") {
        return Ok(Some(number.to_string()));
    }
    config.optional("star")
}

pub fn name_key() -> Key {
    Key::new("name", "a short name for tables and legends").optional()
}

/// Refuses a `name` that is not text. Tables and legends read that key; the part has no use for it.
pub fn check_short_name(config: &Config) -> Result<()> {
    config.optional::<String>("name")?;
    Ok(())
}

/// The keys that the placeholders in `run` stand for, apart from the `sizes` that pcdc fills in.
///
/// Inline code has braces of its own, as in `python3 -c "print(f'{x}')"`. So in a word that looks
/// like code, a name is a placeholder only if the table gives it a value.
pub fn placeholder_keys(config: &Config, sizes: &[&str]) -> Vec<Key> {
    let Ok(program) = Program::new(config, "run", "") else { return Vec::new() };
    let mut keys: Vec<Key> = Vec::new();
    for word in &program.words {
        let is_code = word.contains(['"', '\'', '[', '\n']) || word.contains("{print}");
        for found in PLACEHOLDER.captures_iter(word) {
            let name = &found[2];
            let is_taken = sizes.contains(&name)
                || RESERVED_KEYS.contains(&name)
                || keys.iter().any(|key| key.name == name);
            let is_plain = !is_code && found[1].is_empty();
            if !is_taken && (is_plain || config.values().contains_key(name)) {
                keys.push(Key::integer(name, &format!("the value of {{{name}}} in `run`")));
            }
        }
    }
    keys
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
            program.find().map_err(|error| error.context(program.name()).at_key("run"))?;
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
            let name = &found[2];
            if let Some((_, size)) = sizes.iter().find(|(key, _)| *key == name) {
                return format!("{}{size}", &found[1]);
            }
            match self.own_keys.iter().find(|(key, _)| key == name) {
                Some((_, value)) => format!("{}{value}", &found[1]),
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
