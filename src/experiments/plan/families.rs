//! The families that a plan ranks, and the record of what it leaves out.

use super::request::PlanRequest;
use crate::experiments::family_search::{Effort, FamilySearch, NamedPart};
use crate::experiments::members::Member;
use crate::runner::spec::registry::Registry;
use pcdc_core::{Config, Error, Kind, Result};
use std::collections::BTreeSet;
use std::sync::Arc;

/// A rule may ask for more columns than K and Q. If a family has no closed form, its arrays are then
/// built and counted up to this many columns.
const MAX_BUILT_COLUMNS: usize = 64;
/// The same for a script with keys to search, which is run for every setting.
const MAX_SEARCHED_COLUMNS: usize = 16;

/// The registry's families, and those that the request names.
pub struct Families<'a> {
    request: &'a PlanRequest,
    searches: Vec<FamilySearch<'a>>,
    pub omissions: Omissions,
}

/// What a plan has left out.
#[derive(Default)]
pub struct Omissions {
    /// The notes on the user's own parts, and on the request.
    pub notes: BTreeSet<String>,
    /// The notes on the built-in parts, and on arrays of other than K or Q columns.
    pub routine: BTreeSet<String>,
    /// The user's parts that have no array at all at this size.
    pub absent: Vec<AbsentPart>,
}

pub struct AbsentPart {
    pub name: Arc<str>,
    reads_a_file: bool,
    /// The first reason that the part gave.
    refusal: Option<Error>,
}

impl<'a> Families<'a> {
    pub fn new(request: &'a PlanRequest, registry: &'a Registry) -> Result<Self> {
        let parts = NamedPart::all(Kind::Family, &request.families, registry)?;
        let searches = parts.into_iter().map(FamilySearch::new).collect();
        Ok(Self { request, searches, omissions: Omissions::default() })
    }

    /// Every array with this many `columns`, for a scheme with the K and m of `base`.
    pub fn members(&mut self, base: &Config, columns: usize) -> Result<Vec<Member>> {
        let PlanRequest { nodes, functions, monitor, .. } = self.request;
        let usual_columns = *nodes.max(functions);
        let Omissions { notes, routine, .. } = &mut self.omissions;
        let mut members = Vec::new();
        for search in &mut self.searches {
            let effort = effort(&search.part, base, columns, usual_columns);
            if columns <= usual_columns || search.part.reads_a_file() {
                members.extend(search.members(base, columns, effort, monitor, notes)?);
            } else {
                // The user has not asked about this size, so a note on it explains no absence.
                let has_note = search.has_note;
                members.extend(search.members(base, columns, effort, monitor, routine)?);
                search.has_note = has_note;
            }
        }
        Ok(members)
    }

    /// Call this once every size has been asked for.
    pub fn into_omissions(mut self) -> Result<Omissions> {
        for search in self.searches {
            search.check_keys()?;
            if search.part.is_from_user() && !search.has_members && !search.has_note {
                self.omissions.absent.push(AbsentPart::new(&search.part, search.first_refusal));
            }
        }
        Ok(self.omissions)
    }
}

/// What to do about a family with no closed form. `usual_columns` is the larger of K and Q.
fn effort(part: &NamedPart<'_>, base: &Config, columns: usize, usual_columns: usize) -> Effort {
    if part.is_requested && (columns <= usual_columns || part.reads_a_file()) {
        return Effort::Build;
    }
    if columns > MAX_BUILT_COLUMNS {
        return Effort::None;
    }
    // A plugin refuses a large array before it lists the rows, but a script may not.
    let may_be_script = part.is_requested && part.entry.library.is_none();
    if !may_be_script || columns <= MAX_SEARCHED_COLUMNS {
        Effort::Build
    } else if part.has_open_keys(base) {
        Effort::None
    } else {
        Effort::IfSmall { from: usual_columns }
    }
}

impl AbsentPart {
    pub fn new(part: &NamedPart<'_>, refusal: Option<Error>) -> Self {
        Self { name: Arc::clone(&part.name), reads_a_file: part.reads_a_file(), refusal }
    }

    /// `sizes` names the sizes at which it has no array.
    pub fn note(&self, sizes: &str) -> String {
        let reason = match &self.refusal {
            Some(refusal) => refusal.cause().lines().next().unwrap_or_default(),
            None => "it lists no setting, or has a key with no value to try",
        };
        format!("`{}` is left out, since it has no array for {sizes}: {reason}", self.name)
    }
}

impl Omissions {
    /// The place for a note about `part`.
    pub fn about(&mut self, part: &NamedPart<'_>) -> &mut BTreeSet<String> {
        if part.is_from_user() { &mut self.notes } else { &mut self.routine }
    }

    /// The warnings of a plan for one size. A file can fit only one size, so it is an error if the
    /// request names nothing else than a file that does not fit.
    pub fn into_warnings(mut self, request: &PlanRequest) -> Result<Vec<String>> {
        let requested_parts = request.families.len() + request.rules.len();
        for part in self.absent {
            if let Some(refusal) = &part.refusal
                && part.reads_a_file
                && requested_parts == 1
                && request.anonymity.is_none()
            {
                let cause =
                    format!("`{}` has no array that fits these nodes and functions", part.name);
                return Err(refusal.clone().context(cause));
            }
            self.notes.insert(part.note("these nodes and functions"));
        }
        if request.least_anonymity() == 1 {
            self.notes
                .insert("with an anonymity of 1, a scheme does not hide a task at all".to_owned());
        }
        Ok(self.notes.into_iter().collect())
    }
}
