//! Which runs a plot joins into one series, and what its legend calls them.
//!
//! By default, schemes whose tables differ only in numbers form a series. A manifest can name other
//! series in `[sweep.series]`.

use crate::experiments::render::brief;
use crate::experiments::render::scheme_names::{command_words, is_number, scheme_name};
use crate::runner::spec::manifest::Section;
use pcdc_core::Result;
use serde_json::{Map, Value};

/// The series that `[sweep.series]` names, in its order.
pub struct Names {
    series: Vec<NamedSeries>,
}

struct NamedSeries {
    name: String,
    /// The keys that the table of each of its schemes has.
    pattern: Value,
}

/// What the runs of one series have in common.
#[derive(PartialEq)]
pub enum Identity<'a> {
    /// Their schemes match this entry of `[sweep.series]`.
    Named(&'a str),
    /// Their schemes have this table, once its numbers are left out.
    Unnamed(Value),
}

impl Names {
    pub fn read(sweep: &Section<'_>) -> Result<Self> {
        let section = sweep.table("series")?;
        let mut series = Vec::new();
        for (name, pattern) in section.values() {
            if !pattern.is_object() && !pattern.is_string() {
                return Err(section.refuse(
                    name,
                    format!("the series `{name}` cannot be {pattern}"),
                    "give the keys that its schemes have, such as { inner = \"parity\" }",
                ));
            }
            series.push(NamedSeries { name: name.clone(), pattern: pattern.clone() });
        }
        Ok(Self { series })
    }

    /// The series of a run with this `scheme` table. The first pattern that matches decides.
    pub fn identity(&self, scheme: &Value) -> Identity<'_> {
        match self.series.iter().find(|series| matches(scheme, &series.pattern)) {
            Some(series) => Identity::Named(&series.name),
            None => Identity::Unnamed(without_numbers(scheme)),
        }
    }

    /// The names of the series to which none of these `schemes` belongs.
    pub fn unused<'a>(&self, schemes: impl Iterator<Item = &'a Value>) -> Vec<&str> {
        let used: Vec<Identity<'_>> = schemes.map(|scheme| self.identity(scheme)).collect();
        let names = self.series.iter().map(|series| series.name.as_str());
        names.filter(|name| !used.contains(&Identity::Named(name))).collect()
    }
}

impl Identity<'_> {
    /// The name for a legend: the short one, unless one of the `others` there has the same.
    pub fn name(&self, others: &[&Self]) -> String {
        let short_name = self.short_name();
        let is_ambiguous =
            others.iter().any(|&other| other != self && other.short_name() == short_name);
        match self {
            Self::Unnamed(scheme) if is_ambiguous => brief(scheme),
            _ => short_name,
        }
    }

    fn short_name(&self) -> String {
        match self {
            Self::Named(name) => (*name).to_owned(),
            Self::Unnamed(scheme) => scheme_name(scheme),
        }
    }
}

/// Whether `value` has every key of `pattern`, with a value that matches in turn. The pattern
/// `"parity"` is short for `{ kind = "parity" }`.
fn matches(value: &Value, pattern: &Value) -> bool {
    match (value, pattern) {
        (Value::Object(_), Value::Object(keys)) => {
            keys.iter().all(|(key, pattern)| matches(&value[key], pattern))
        }
        (Value::Object(_), Value::String(_)) => value["kind"] == *pattern,
        _ => value == pattern,
    }
}

/// A table without its numbers, also those among a command's arguments, and without the default
/// query policy.
fn without_numbers(value: &Value) -> Value {
    let Some(table) = value.as_object() else { return value.clone() };
    let mut kept = Map::new();
    for (key, value) in table {
        if value.is_number() || (key == "query" && value == "independent") {
            continue;
        }
        if key == "run" {
            let words: Vec<&str> = command_words(value).filter(|word| !is_number(word)).collect();
            kept.insert(key.clone(), words.join(" ").into());
        } else {
            kept.insert(key.clone(), without_numbers(value));
        }
    }
    kept.into()
}
