//! The rules `file` and `command`, whose whole array of K·Q columns is given as text.

use crate::array_keys::{check_short_name, name_key, star, star_key};
use crate::array_program::{ArrayProgram, placeholder_keys};
use pcdc_arrays::{self as notation, MAX_FILE_BYTES, Reading};
use pcdc_core::scheme::ArrayScheme;
use pcdc_core::{Array, Config, Error, Extension, Key, NodeId, Part, Pda, Policy, Result, Rule};
use pcdc_text::Document;
use serde_json::{Map, Value};
use std::collections::HashMap;
use std::sync::OnceLock;

const NODES: &str = "nodes";
const FUNCTIONS: &str = "functions";
const SENDERS_FORM: &str =
    r#"write JSON such as {"array": [["*", "a"], …], "senders": {"a": 1, …}}"#;

pub fn file_part() -> Part {
    let help = "An array of K·Q columns from a file; takes no other array";
    let build = |config: &Config| {
        check_short_name(config)?;
        let path = config.resolve(config.get::<String>("path")?);
        let document =
            Document::read(&path, MAX_FILE_BYTES).map_err(|error| error.at_key("path"))?;
        let name = path.display().to_string();
        let given = GivenArray::parse(&document.text, config, &name);
        let given = given.map_err(|error| error.into_invalid().context(&name).at_key("path"))?;
        Ok(FileRule { given, config: config.clone() })
    };
    Part::rule("file", help, build)
        .key(Key::new("path", "the file"))
        .key(star_key())
        .key(name_key())
}

pub fn command_part() -> Part {
    let help = "A program that prints an array of K·Q columns; takes no other array";
    let build = |config: &Config| {
        let program = ArrayProgram::new(config, "python3 rule.py {nodes} {functions}")?;
        Ok(CommandRule { program, config: config.clone(), notes: OnceLock::new() })
    };
    Part::rule("command", help, build)
        .key(Key::new("run", "its words; {nodes} and {functions} become K and Q"))
        .key(star_key())
        .key(name_key())
        .more_keys(|config| placeholder_keys(config, &[NODES, FUNCTIONS]))
}

/// A PDA with its named senders, and what was assumed in reading it.
struct GivenArray {
    extension: Extension,
    notes: Vec<String>,
}

impl GivenArray {
    /// Reads an array in any notation, or JSON with `array` and `senders`. Notes name the `origin`.
    fn parse(text: &str, config: &Config, origin: &str) -> Result<Self> {
        let object = object_with_senders(text)?;
        let array_text = object.as_ref().map(|object| object["array"].to_string());
        let star = star(config)?;
        let Reading { pda, notes } =
            notation::parse(array_text.as_deref().unwrap_or(text), star.as_deref())?;
        let pda = pda.map_err(|error| notation::with_notes(error, &notes))?;
        let mut extension = Extension::new(Array::clone(&pda));
        if let Some(object) = object {
            name_senders(&mut extension, &integers_by_label(&object["array"], &pda)?, &object)?;
        }
        let notes = notes.iter().map(|note| format!("{origin}: {note}")).collect();
        Ok(Self { extension, notes })
    }

    /// An error unless it has K·Q columns.
    fn check_columns(&self, config: &Config) -> Result<()> {
        let found = self.extension.array().columns();
        let needed = config.nodes() * config.functions();
        if found == needed {
            return Ok(());
        }
        Err(Error::invalid(format!(
            "its array has {found} columns, but {} nodes with blocks of {} need {needed}",
            config.nodes(),
            config.functions()
        )))
    }

    /// An error unless each integer has senders that can build it. That is a fault of the array, so
    /// a plan must not take it for a size that the rule declines.
    fn check_senders(&self, config: &Config) -> Result<()> {
        let extension = self.extension.clone();
        match ArrayScheme::new(extension, config.nodes(), config.functions(), Policy::Independent) {
            Ok(_) => Ok(()),
            Err(error) => Err(Error::failed(error.cause()).fix(
                "name a sender, in `senders`, whose block has only stars in the integer's rows",
            )),
        }
    }
}

/// The JSON object in `text`, if the text names senders.
fn object_with_senders(text: &str) -> Result<Option<Map<String, Value>>> {
    if !text.contains("\"senders\"") && !text.contains("'senders'") {
        return Ok(None);
    }
    // Comments and Markdown's fences become empty lines, so that an error has the file's line number.
    let is_skipped =
        |line: &str| ["```", "//", "#"].iter().any(|it| line.trim_start().starts_with(it));
    let lines: Vec<&str> =
        text.lines().map(|line| if is_skipped(line) { "" } else { line }).collect();
    match serde_json::from_str::<Map<String, Value>>(&lines.join("\n")) {
        Ok(object) if object.contains_key("array") && object.contains_key("senders") => {
            Ok(Some(object))
        }
        Ok(_) => Err(Error::invalid("its JSON needs both `array` and `senders`").fix(SENDERS_FORM)),
        Err(error) => {
            Err(Error::invalid(format!("it has `senders`, but is not JSON: {error}"))
                .fix(SENDERS_FORM))
        }
    }
}

/// The integer that each label among the JSON `rows` has become in `pda`.
fn integers_by_label(rows: &Value, pda: &Pda) -> Result<HashMap<String, usize>> {
    let rows = rows.as_array().into_iter().flatten();
    let cells: Vec<&Value> = rows.filter_map(Value::as_array).flatten().collect();
    if cells.len() != pda.cells().len() {
        return Err(
            Error::invalid("`array` must be a list of rows, with no headings").fix(SENDERS_FORM)
        );
    }
    let mut integers = HashMap::new();
    for (label, cell) in cells.into_iter().zip(pda.cells()) {
        if let Some(integer) = cell.integer() {
            let text = label.as_str().map_or_else(|| label.to_string(), str::to_owned);
            integers.insert(plain_label(&text), integer as usize);
        }
    }
    Ok(integers)
}

/// JSON's keys are text, so a label such as `[1, 2]` in the array may be `"(1, 2)"` in `senders`.
fn plain_label(label: &str) -> String {
    label.replace([' ', '"', '\''], "").replace('(', "[").replace(')', "]")
}

fn name_senders(
    extension: &mut Extension,
    integers: &HashMap<String, usize>,
    object: &Map<String, Value>,
) -> Result<()> {
    let Some(senders) = object["senders"].as_object() else {
        return Err(Error::invalid("`senders` must map each label to a node").fix(SENDERS_FORM));
    };
    for (label, node) in senders {
        let Some(&integer) = integers.get(&plain_label(label)) else {
            let cause = format!("`senders` has the label {label:?}, which is not in the array");
            return Err(Error::invalid(cause).fix("spell it as the array does, or remove it"));
        };
        // Programs also write the number 2 as 2.0 or as "2".
        let number = node.to_string().trim_matches('"').trim_end_matches(".0").parse().ok();
        let Some(sender) = number.and_then(|it| NodeId::from_number(it, pcdc_core::limits::NODES))
        else {
            let cause = format!("the sender of {label:?} is {node}, which is no node's number");
            return Err(Error::invalid(cause).fix("number the nodes from 1"));
        };
        extension.name_sender(integer, sender);
    }
    Ok(())
}

struct FileRule {
    given: GivenArray,
    config: Config,
}

impl Rule for FileRule {
    fn takes_outer(&self) -> bool {
        false
    }

    fn takes_inner(&self) -> bool {
        false
    }

    fn extend(&self, _outer: Option<&Pda>, _inner: &Pda) -> Result<Extension> {
        self.given.check_columns(&self.config).map_err(|error| error.at_key("path"))?;
        self.given.check_senders(&self.config).map_err(|error| error.at_key("path"))?;
        Ok(self.given.extension.clone())
    }

    fn notes(&self) -> Vec<String> {
        self.given.notes.clone()
    }
}

struct CommandRule {
    program: ArrayProgram,
    config: Config,
    notes: OnceLock<Vec<String>>,
}

impl CommandRule {
    /// A program that succeeds but prints no valid array has a fault. It has not declined the size.
    fn read(&self, text: &str, origin: &str) -> Result<Extension> {
        let given = GivenArray::parse(text, &self.config, origin).map_err(Error::failed)?;
        if let Err(error) = given.check_columns(&self.config) {
            if self.program.mentions(NODES) && self.program.mentions(FUNCTIONS) {
                let fix = "have it exit with an error at a size that it lacks";
                return Err(Error::failed(error.cause()).fix(fix));
            }
            return Err(error.fix("pass it the size, with {nodes} and {functions}"));
        }
        given.check_senders(&self.config)?;
        let _ = self.notes.set(given.notes);
        Ok(given.extension)
    }
}

impl Rule for CommandRule {
    fn takes_outer(&self) -> bool {
        false
    }

    fn takes_inner(&self) -> bool {
        false
    }

    fn extend(&self, _outer: Option<&Pda>, _inner: &Pda) -> Result<Extension> {
        let sizes = [(NODES, self.config.nodes()), (FUNCTIONS, self.config.functions())];
        let program = self.program.with_sizes(&sizes);
        let name = program.name();
        let extension = self.program.output_of(&program).and_then(|text| self.read(&text, &name));
        extension.map_err(|error| error.context(name).at_key("run"))
    }

    fn notes(&self) -> Vec<String> {
        self.notes.get().cloned().unwrap_or_default()
    }
}
