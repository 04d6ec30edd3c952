//! The parameters of families' arrays over many sizes: the table that a paper on PDAs has.

mod figure;
mod table;

pub use figure::{Across, Upwards};
pub use table::TableFormat;

use super::family_search::{Effort, FamilySearch, NamedPart};
use super::render::ranges;
use crate::runner::monitor::Monitor;
use crate::runner::spec::registry::Registry;
use pcdc_core::{Config, Error, Fraction, Kind, Result, Shape, fraction};
use serde_json::Value;
use std::collections::BTreeSet;

/// The most columns of an array whose keys are all given.
const MAX_COLUMNS: usize = 10_000_000;
/// The most columns at which a family's keys are searched.
const MAX_SEARCHED_COLUMNS: usize = 20_000;
/// The most columns at which a family with no closed form is built, unless the request names it.
const MAX_BUILT_COLUMNS: usize = 64;
const MAX_ARRAYS: usize = 200_000;

/// What [`compare`] is to compare.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CompareRequest {
    /// The numbers of columns.
    pub columns: Vec<usize>,
    /// The families, each as a manifest's table, such as `{"kind": "parity", "q": 3}`. All settings
    /// of the keys that a table leaves out are tried. If there are none, all families are compared.
    pub families: Vec<Value>,
    /// Watches the comparison, and can cancel it.
    pub monitor: Monitor,
}

impl CompareRequest {
    /// Asks for all families at these numbers of columns.
    pub fn new(columns: impl IntoIterator<Item = usize>) -> Self {
        Self {
            columns: columns.into_iter().collect(),
            families: Vec::new(),
            monitor: Monitor::new(),
        }
    }
}

/// What [`compare`] has found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Comparison {
    /// The arrays, in the order of the request's columns and then of its families. There is at least one.
    pub arrays: Vec<ComparedArray>,
    /// What was left out. Show these to the user.
    pub warnings: Vec<String>,
}

/// The array of one family, for one setting of its keys and one number of columns.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ComparedArray {
    /// The family's name, with the keys that the request has fixed.
    pub family: String,
    /// The table with which a manifest names this array.
    pub table: Value,
    /// K.
    pub columns: usize,
    /// F, Z, S and g.
    pub shape: Shape,
}

impl ComparedArray {
    /// Its family and all its keys in few words, such as `parity q=3`.
    pub fn name(&self) -> String {
        super::render::brief(&self.table).replace(char::is_control, " ")
    }

    /// Z/F.
    pub fn star_ratio(&self) -> Fraction {
        fraction(self.shape.stars().clone(), self.shape.rows().clone())
    }

    /// S/F.
    pub fn rate(&self) -> Fraction {
        fraction(self.shape.integers(), self.shape.rows().clone())
    }

    /// g: how often an integer occurs, on average. It is 0 if there is none.
    pub fn gain(&self) -> Fraction {
        let integers = self.shape.integers();
        if integers.is_zero() {
            return Fraction::ZERO;
        }
        fraction((self.shape.rows() - self.shape.stars()) * self.columns, integers)
    }
}

/// Lists the arrays that families have at some sizes, as `pcdc pda compare` does. It uses a family's
/// closed form where there is one, and passes over the sizes that a family declines.
///
/// ```
/// use pcdc::{CompareRequest, Registry};
///
/// let mut request = CompareRequest::new(299..=301);
/// request.families.push(serde_json::json!({ "kind": "parity", "q": 100 }));
/// let arrays = pcdc::compare(&request, &Registry::builtin())?.arrays;
/// assert_eq!(arrays.len(), 1);
/// assert_eq!(arrays[0].shape.rows().to_string(), "10000");
/// # Ok::<(), pcdc::Error>(())
/// ```
pub fn compare(request: &CompareRequest, registry: &Registry) -> Result<Comparison> {
    if let Some(columns) = request.columns.iter().find(|it| !(1..=MAX_COLUMNS).contains(it)) {
        return Err(Error::invalid(format!("{columns} columns are out of range"))
            .fix(format!("choose 1 to {MAX_COLUMNS}")));
    }
    let mut parts = NamedPart::all(Kind::Family, &request.families, registry)?;
    parts.retain(|part| part.is_requested || request.families.is_empty());
    let mut searches: Vec<_> = parts.into_iter().map(FamilySearch::new).collect();

    let gauge = &request.monitor.progress().runs;
    gauge.expect(request.columns.len());
    let mut arrays = Vec::new();
    let mut notes = BTreeSet::new();
    for &columns in &request.columns {
        for search in &mut searches {
            arrays.extend(arrays_of(search, columns, &request.monitor, &mut notes)?);
        }
        if arrays.len() > MAX_ARRAYS {
            return Err(Error::invalid(format!(
                "the table would have more than {MAX_ARRAYS} rows"
            ))
            .fix("choose fewer sizes, or name families and their keys"));
        }
        gauge.advance(1);
    }

    for search in searches {
        search.check_keys()?;
        if search.part.is_from_user() && !search.has_members && !search.has_note {
            let sizes = ranges(&request.columns);
            let mut note = format!("`{}` has no array of {sizes:.60} columns", search.part.name);
            if let Some(refusal) = search.first_refusal {
                note += &format!(": {}", refusal.cause().lines().next().unwrap_or_default());
            }
            notes.insert(note);
        }
    }
    let warnings: Vec<String> = notes.into_iter().collect();
    if arrays.is_empty() {
        let cause = warnings.first().map_or("there is no size to compare", String::as_str);
        return Err(Error::invalid(cause).fix("choose other sizes, or other keys"));
    }
    Ok(Comparison { arrays, warnings })
}

fn arrays_of(
    search: &mut FamilySearch<'_>,
    columns: usize,
    monitor: &Monitor,
    notes: &mut BTreeSet<String>,
) -> Result<Vec<ComparedArray>> {
    let base = Config::new(columns, columns);
    let family = search.part.name.to_string();
    if columns > MAX_SEARCHED_COLUMNS && search.part.has_open_keys(&base) {
        notes.insert(format!(
            "`{family}` is left out above {MAX_SEARCHED_COLUMNS} columns, unless all its keys are given"
        ));
        search.has_note = true;
        return Ok(Vec::new());
    }
    let is_worth_building = search.part.is_requested || columns <= MAX_BUILT_COLUMNS;
    let effort = if is_worth_building { Effort::Build } else { Effort::None };
    let mut arrays = Vec::new();
    for member in search.members(&base, columns, effort, monitor, notes)? {
        let shape = member.shape.with_reach(None);
        arrays.push(ComparedArray { family: family.clone(), table: member.table, columns, shape });
    }
    Ok(arrays)
}
