//! Short names of schemes and their parts for a legend, and of their settings for a point's label.

use super::short_name;
use pcdc_core::scheme::{Against, Assumption, Privacy};
use serde_json::Value;
use std::path::Path;

/// `name`, followed by a warning unless a task is hidden as well as in the paper.
pub fn name_with_privacy(name: &str, privacy: Privacy, functions: usize) -> String {
    if privacy.anonymity == 1 {
        format!("{name} (not private)")
    } else if privacy.anonymity < functions {
        format!("{name} (hides among {} of {functions})", privacy.anonymity)
    } else if privacy.against != Against::AllPeers {
        format!("{name} (private unless peers collude)")
    } else if privacy.assumption != Assumption::None {
        format!("{name} (Ring-LWE, unaudited library)")
    } else {
        name.to_owned()
    }
}

/// Such as `construction2 shared`, `parity × algorithm2` or `joint: algorithm2`.
pub fn scheme_name(scheme: &Value) -> String {
    let arrays: Vec<String> =
        ["outer", "inner"].iter().filter_map(|key| scheme.get(key)).map(part_name).collect();
    // A legend leaves out the default rule, as a manifest may.
    let rule = scheme.get("rule").map(part_name).filter(|rule| rule != "algorithm1");
    let mut name = match rule {
        None if arrays.is_empty() => part_name(scheme),
        None => arrays.join(" × "),
        Some(rule) if arrays.is_empty() => rule,
        Some(rule) => format!("{rule}: {}", arrays.join(" × ")),
    };
    if scheme["query"] == "shared" {
        name += " shared";
    }
    name
}

/// A part's short name, or else the name of its file or script, or else its kind.
pub fn part_name(part: &Value) -> String {
    if let Some(name) = short_name(part) {
        return name.to_owned();
    }
    let kind = part.as_str().or(part["kind"].as_str()).unwrap_or_default();
    let path = match kind {
        "file" => part["path"].as_str(),
        "command" => script_path(&part["run"]),
        _ => None,
    };
    if let Some(file_name) = path.and_then(|path| Path::new(path).file_name()) {
        return file_name.to_string_lossy().into();
    }
    match part.get("of") {
        Some(base_family) => format!("{kind} of {}", part_name(base_family)),
        None => kind.to_owned(),
    }
}

/// The words of a `run` key, which is one string or a list of them.
pub fn command_words(run: &Value) -> impl DoubleEndedIterator<Item = &str> {
    let strings = match run {
        Value::Array(strings) => strings.as_slice(),
        string => std::slice::from_ref(string),
    };
    strings.iter().filter_map(Value::as_str).flat_map(str::split_whitespace)
}

pub fn is_number(word: &str) -> bool {
    word.parse::<f64>().is_ok()
}

/// The last word of a command that is not an option, a number or a placeholder.
fn script_path(run: &Value) -> Option<&str> {
    command_words(run)
        .rfind(|word| !word.starts_with('-') && !word.contains('{') && !is_number(word))
}

/// A number in a table.
#[derive(PartialEq)]
struct Setting<'a> {
    /// The key of the top table under which it lies, such as `outer`.
    role: &'a str,
    key: &'a str,
    value: String,
}

/// For each of the `tables` of one series, the numbers that tell it from the others, as in `r2=3`. If the
/// tables are all the same, it is the numbers that tell them from the rest of the `whole_plot`.
pub fn settings_labels(tables: &[&Value], whole_plot: &[&Value]) -> Vec<String> {
    let are_all_same = tables.iter().all(|table| *table == tables[0]);
    let rivals = if are_all_same { whole_plot } else { tables };
    let mut common = settings_of(tables[0]);
    for rival in rivals {
        let settings = settings_of(rival);
        common.retain(|setting| settings.contains(setting));
    }

    let mut labels = Vec::new();
    for table in tables {
        let mut settings = settings_of(table);
        settings.retain(|setting| !common.contains(setting));
        let mut words = Vec::new();
        for Setting { role, key, value } in &settings {
            if settings.iter().any(|other| other.key == *key && other.role != *role) {
                words.push((*role).to_owned());
            }
            words.push(format!("{key}={value}"));
        }
        labels.push(words.join(" ").trim().to_owned());
    }
    labels
}

fn settings_of(table: &Value) -> Vec<Setting<'_>> {
    let mut settings = Vec::new();
    add_settings(table, "", &mut settings);
    settings
}

fn add_settings<'a>(table: &'a Value, role: &'a str, settings: &mut Vec<Setting<'a>>) {
    for (key, value) in table.as_object().into_iter().flatten() {
        if value.is_number() {
            settings.push(Setting { role, key, value: value.to_string() });
        } else if key == "run" {
            let numbers: Vec<&str> = command_words(value).filter(|word| is_number(word)).collect();
            if !numbers.is_empty() {
                settings.push(Setting { role, key: "args", value: numbers.join(",") });
            }
        } else {
            add_settings(value, if role.is_empty() { key } else { role }, settings);
        }
    }
}
