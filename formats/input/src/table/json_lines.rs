//! Reads a table in JSON Lines: an object on each line, whose members are the row's cells.

use super::blocks::{Block, Blocks};
use super::heading::Heading;
use super::rows::clean;
use super::writer::{DataRow, Observe, RowWriter};
use pcdc_core::{Error, Result};
use pcdc_text::compose;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::fmt;

const JSON_FIX: &str = "write one JSON object on each line, as `jq -c` does";

/// Whether `text` begins with a JSON object.
pub fn begins_object(text: &[u8]) -> bool {
    let Some(inside) = text.trim_ascii_start().strip_prefix(b"{") else { return false };
    matches!(inside.trim_ascii_start().first(), Some(b'"' | b'}'))
}

/// Gives an error if `text` begins with a JSON array of objects, which is one record and not many.
pub fn refuse_array(text: &[u8], file: &str) -> Result<()> {
    if text.trim_ascii_start().strip_prefix(b"[").is_some_and(begins_object) {
        return Err(Error::invalid(format!("{file}: it is one JSON array, not JSON Lines"))
            .fix("write one object on each line, as `jq -c '.[]'` does"));
    }
    Ok(())
}

/// Reads all `blocks` to find the columns. They are the names of all members, in the order in which
/// they first appear, since an object may leave out what is null.
pub fn find_heading(blocks: &mut Blocks<'_>, file: &str) -> Result<Heading> {
    let names_in = |block: &Block| {
        let mut names = NamesInOrder::default();
        read_objects(block, file, |object, _| {
            for member in &object.members {
                names.add(&member.name);
            }
            Ok(())
        })?;
        Ok(names.list)
    };
    let mut all = NamesInOrder::default();
    blocks.map_in_parallel(names_in, |names: Result<Vec<String>>| {
        for name in names? {
            all.add(&name);
        }
        Ok(())
    })?;
    Ok(Heading { names: all.list, has_header: true, is_json: true, ..Heading::default() })
}

#[derive(Default)]
struct NamesInOrder {
    list: Vec<String>,
    seen: HashSet<String>,
}

impl NamesInOrder {
    fn add(&mut self, name: &str) {
        if !self.seen.contains(name) {
            self.seen.insert(name.to_owned());
            self.list.push(name.to_owned());
        }
    }
}

/// Writes the rows in `block`.
pub fn write_rows(
    heading: &Heading,
    block: &Block,
    file: &str,
    writer: &mut RowWriter<'_>,
    observe: Observe<'_>,
) -> Result<()> {
    let mut places = HashMap::new();
    for (place, name) in heading.names.iter().enumerate() {
        places.insert(name.as_str(), place);
    }
    read_objects(block, file, |object, line| {
        let exact = object.into_cells(&places).map_err(|error| at_line(error, file, line))?;
        let trimmed: Vec<_> =
            exact.iter().map(|cell| clean(cell.as_deref().unwrap_or(""))).collect();
        writer.skip_to(line);
        observe(&DataRow {
            line,
            first_cell: "",
            cells: &trimmed,
            has_spaced_key: false,
            tidy_offset: writer.bytes.len() as u64,
        });
        writer.write_row(&trimmed, |place| exact[place].as_deref().map(Cow::Borrowed));
        Ok(())
    })
}

fn at_line(error: Error, file: &str, line: u64) -> Error {
    error.context(format!("{file}, line {line}"))
}

/// Calls `visit` with each object and the number of its line. Blank lines are skipped.
fn read_objects(
    block: &Block,
    file: &str,
    mut visit: impl FnMut(Object<'_>, u64) -> Result<()>,
) -> Result<()> {
    for (json, line) in block.text().split_terminator('\n').zip(block.first_line..) {
        if json.trim().is_empty() {
            continue;
        }
        let object = serde_json::from_str(json.trim_end()).map_err(|error| {
            let cause =
                format!("it is not a JSON object, from column {} on", error.column().max(1));
            at_line(Error::invalid(cause).fix(JSON_FIX), file, line)
        })?;
        visit(object, line)?;
    }
    Ok(())
}

/// One line's object. Its values are not parsed, so that a number keeps its digits.
struct Object<'a> {
    members: Vec<Member<'a>>,
}

struct Member<'a> {
    name: Cow<'a, str>,
    value: &'a RawValue,
}

impl<'a> Object<'a> {
    /// The text of the cell at each of the `places`, or `None` for one that is null or left out.
    fn into_cells(self, places: &HashMap<&str, usize>) -> Result<Vec<Option<Cow<'a, str>>>> {
        let mut cells = vec![None; places.len()];
        let mut is_given = vec![false; places.len()];
        for Member { name, value } in self.members {
            let Some(&place) = places.get(&*name) else {
                return Err(Error::invalid(format!("`{name}` was not there a moment ago"))
                    .fix("run again when nothing writes to the input"));
            };
            if is_given[place] {
                return Err(Error::invalid(format!("the object has `{name}` twice"))
                    .fix("give each member its own name"));
            }
            is_given[place] = true;
            cells[place] = text_of(value.get()).map_err(|_| {
                Error::invalid(format!(
                    "`{name}` has half of a surrogate pair, which is no character"
                ))
                .fix("correct its `\\u` escape")
            })?;
        }
        Ok(cells)
    }
}

/// The cell for a `json` value: a string's content, and any other value as it is written.
fn text_of(json: &str) -> serde_json::Result<Option<Cow<'_, str>>> {
    if json == "null" {
        return Ok(None);
    }
    if json.starts_with('"') {
        let text: Text<'_> = serde_json::from_str(json)?;
        return Ok(Some(text.composed()));
    }
    Ok(Some(json.into()))
}

/// A JSON string, which is borrowed unless it has escapes.
#[derive(serde::Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'a> Text<'a> {
    /// With composed accents (NFC), as all text that a job sees.
    fn composed(self) -> Cow<'a, str> {
        if self.0.is_ascii() { self.0 } else { compose(&self.0).into() }
    }
}

impl<'de> Deserialize<'de> for Object<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(ObjectVisitor)
    }
}

/// Keeps all members in order. A map would hide a name that is given twice.
struct ObjectVisitor;

impl<'de> Visitor<'de> for ObjectVisitor {
    type Value = Object<'de>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Object<'de>, A::Error> {
        let mut members = Vec::new();
        while let Some((name, value)) = map.next_entry::<Text<'de>, &RawValue>()? {
            members.push(Member { name: name.composed(), value });
        }
        Ok(Object { members })
    }
}
