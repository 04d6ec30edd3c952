//! Goes through the settings of a family, and finds the arrays that it has at a size.

use super::members::{Member, part_table};
use super::render::brief;
use crate::runner::monitor::Monitor;
use crate::runner::spec::registry::{Entry, Registry};
use crate::runner::spec::scheme::{build_pda, closed_shape};
use pcdc_core::{Config, Error, Family, Key, Kind, Result};
use serde_json::{Map, Value};
use std::collections::BTreeSet;
use std::sync::Arc;

/// Under [`Effort::IfSmall`], a family is asked for no larger array once one has this many cells.
const MAX_SMALL_CELLS: usize = 200_000;
/// A program writes all its arrays in one way, so after this many, the notes on them only repeat.
const MAX_ARRAY_NOTES: usize = 4;

/// A family or a rule that is to be ranked, with the keys that the user has fixed.
pub struct NamedPart<'a> {
    pub entry: &'a Entry,
    /// All settings of the other keys are tried.
    fixed_keys: Map<String, Value>,
    /// What tables and notes call it.
    pub name: Arc<str>,
    /// Whether a request names it. Otherwise it is ranked because the registry has it.
    pub is_requested: bool,
}

impl<'a> NamedPart<'a> {
    /// The registry's parts of one kind, and then those in the `requested` tables.
    pub fn all(kind: Kind, requested: &[Value], registry: &'a Registry) -> Result<Vec<Self>> {
        let mut parts = Vec::new();
        for entry in registry.entries(kind).filter(|entry| entry.is_ranked) {
            let name = entry.part.name().into();
            parts.push(Self { entry, fixed_keys: Map::new(), name, is_requested: false });
        }
        for table in requested {
            let part = Self::requested(kind, table, registry)?;
            // With no key fixed, it would only repeat the registry's entry.
            parts.retain(|other| other.name != part.name || other.fixed_keys != part.fixed_keys);
            parts.push(part);
        }
        Ok(parts)
    }

    /// The part that a manifest would name with `table`, or with its `kind` alone.
    pub fn requested(kind: Kind, table: &Value, registry: &'a Registry) -> Result<Self> {
        let mut fixed_keys = table.as_object().cloned().unwrap_or_default();
        let name = fixed_keys.shift_remove("kind");
        let Some(name) = name.as_ref().unwrap_or(table).as_str() else {
            return Err(Error::invalid(format!("{table} names no {kind}"))
                .fix(r#"give a table with a `kind`, such as {"kind": "parity", "q": 2}"#));
        };
        let entry = registry.find(kind, name)?;
        Ok(Self { entry, fixed_keys, name: brief(table).into(), is_requested: true })
    }

    pub fn is_from_user(&self) -> bool {
        self.is_requested || !self.entry.is_builtin
    }

    /// Such a part only reads its array, so it has one size, and asking it for any costs nothing.
    pub fn reads_a_file(&self) -> bool {
        self.entry.is_builtin && self.entry.part.name() == "file"
    }

    /// Whether it is a built-in construction, which has a closed form wherever it has an array.
    fn has_closed_forms(&self) -> bool {
        let has_users_array =
            ["run", "path", "of"].iter().any(|key| self.fixed_keys.contains_key(*key));
        self.entry.is_builtin && !has_users_array
    }

    fn with_fixed_keys(&self, base: &Config) -> Config {
        let mut config = base.clone();
        for (key, value) in &self.fixed_keys {
            config = config.with(key, value.clone());
        }
        config
    }

    /// Whether it has keys that are left to a search.
    pub fn has_open_keys(&self, base: &Config) -> bool {
        !self.entry.part.open_keys(&self.with_fixed_keys(base)).is_empty()
    }

    /// The settings to try at this many `columns`. A note says if they are not all.
    pub fn settings(
        &self,
        base: &Config,
        columns: usize,
        notes: &mut BTreeSet<String>,
    ) -> Result<Vec<Config>> {
        let entry = self.entry;
        let base = self.with_fixed_keys(base);
        if self.is_requested {
            // A wrong key is an error even at a size for which the part lists no setting.
            let keys: Vec<Key> =
                entry.part.keys_for(&base).into_iter().map(Key::optional).collect();
            entry.blame(|| Key::check(&keys, &base))?;
        }
        if let Some(largest) = entry.part.search_limit(&base, columns) {
            notes.insert(format!(
                "{entry} has too many settings to search: those with a key above {largest} are left out"
            ));
        }
        let configs = entry.blame(|| Ok(entry.part.variants(&base, columns)))?;
        // With the user's keys as they are, a part that lists no settings can say what is wrong.
        if configs.is_empty() && self.is_requested && !entry.part.has_list() {
            return Ok(vec![base]);
        }
        Ok(configs)
    }

    pub fn note_on_crash(&self, crash: &Error) -> String {
        let first_line = crash.cause().lines().next().unwrap_or_default();
        format!("`{}` is left out where it crashes: {first_line}", self.name)
    }
}

/// What is done about a setting that has no closed form.
#[derive(Clone, Copy)]
pub enum Effort {
    /// It is left out.
    None,
    /// Its array is built, unless its arrays grow too large on the way there from this many columns.
    IfSmall { from: usize },
    /// Its array is built, however long that takes.
    Build,
}

/// The search through one family's settings, and what it has found so far.
pub struct FamilySearch<'a> {
    pub part: NamedPart<'a>,
    pub has_members: bool,
    /// Whether a note already says that some of its settings are left out.
    pub has_note: bool,
    /// The first reason that the family gave for having no array.
    pub first_refusal: Option<Error>,
    /// Whether the family has accepted its keys in some setting.
    was_built: bool,
    has_crashed: bool,
    /// How many notes there are on how its arrays were read.
    array_notes: usize,
}

impl<'a> FamilySearch<'a> {
    pub fn new(part: NamedPart<'a>) -> Self {
        Self {
            part,
            has_members: false,
            has_note: false,
            first_refusal: None,
            was_built: false,
            has_crashed: false,
            array_notes: 0,
        }
    }

    /// Its arrays with this many `columns`, for a scheme with the K and m of `base`.
    pub fn members(
        &mut self,
        base: &Config,
        columns: usize,
        effort: Effort,
        monitor: &Monitor,
        notes: &mut BTreeSet<String>,
    ) -> Result<Vec<Member>> {
        let entry = self.part.entry;
        let notes_before = notes.len();
        let configs = self.part.settings(base, columns, notes)?;
        self.has_note |= notes.len() > notes_before;

        let mut members = Vec::new();
        let mut too_large = 0;
        for config in configs {
            monitor.progress().check_cancelled()?;
            match entry.blame(|| self.member(&config, columns, effort, notes)) {
                Ok(Some(member)) => members.push(member),
                Ok(None) => too_large += 1,
                Err(refusal) if refusal.is_invalid() => {
                    too_large += usize::from(refusal.is_too_large());
                    if refusal.is_crash() && !std::mem::replace(&mut self.has_crashed, true) {
                        notes.insert(self.part.note_on_crash(&refusal));
                    }
                    self.first_refusal.get_or_insert(refusal);
                }
                Err(fault) => return Err(fault),
            }
        }
        if too_large > 0 && self.part.is_from_user() {
            notes.insert(self.note_on_size(too_large, columns));
            self.has_note = true;
        }
        self.has_members |= !members.is_empty();
        Ok(members)
    }

    /// An error if the family is requested, and has refused its keys in every setting. That is a
    /// wrong call, unlike a size that it declines.
    pub fn check_keys(&self) -> Result<()> {
        match &self.first_refusal {
            Some(refusal) if self.part.is_requested && !self.was_built => Err(refusal.clone()),
            _ => Ok(()),
        }
    }

    /// The member for one setting, or `None` if it has no closed form and is not to be built.
    fn member(
        &mut self,
        config: &Config,
        columns: usize,
        effort: Effort,
        notes: &mut BTreeSet<String>,
    ) -> Result<Option<Member>> {
        let entry = self.part.entry;
        let block_width = config.functions();
        let family = entry.part.build_family(config)?;
        self.was_built = true;

        let mut pda = None;
        let shape = match closed_shape(&*family, columns, block_width) {
            Some(shape) => shape,
            // Such a family now only says why it has no array.
            None if self.part.has_closed_forms() => {
                return Err(family
                    .array(columns)
                    .err()
                    .unwrap_or(Error::invalid("it has no closed form")));
            }
            None if allows_building(effort, &*family, columns) => {
                let pda = pda.insert(build_pda(&*family, columns)?);
                pda.shape().with_reach(Some(pda.reach(block_width).into()))
            }
            None => return Ok(None),
        };
        for note in family.notes() {
            if self.array_notes < MAX_ARRAY_NOTES && notes.insert(note) {
                self.array_notes += 1;
            }
        }
        let mut member = Member::new(part_table(entry, config), family, columns, shape);
        if let Some(pda) = pda {
            member.set_pda(pda);
        }
        if self.part.is_from_user() {
            member.user_part = Some(Arc::clone(&self.part.name));
        }
        Ok(Some(member))
    }

    fn note_on_size(&self, settings: usize, columns: usize) -> String {
        let NamedPart { entry, name, is_requested, .. } = &self.part;
        let name = if *is_requested { format!("`{name}`") } else { entry.to_string() };
        format!(
            "{name} has no closed form for {settings} of its settings at {columns} columns, \
             which are too large to build and are left out"
        )
    }
}

/// A script cannot be stopped once it lists 2^50 rows. So under [`Effort::IfSmall`] the family is
/// first asked for smaller arrays, to see how they grow.
fn allows_building(effort: Effort, family: &dyn Family, columns: usize) -> bool {
    let mut size = match effort {
        Effort::None => return false,
        Effort::Build => return true,
        Effort::IfSmall { from } => from,
    };
    while size < columns {
        match family.array(size) {
            Ok(array) if array.cells().len() > MAX_SMALL_CELLS => return false,
            Ok(_) => size += size.div_ceil(4),
            Err(error) if error.is_too_large() => return false,
            Err(error) if error.is_invalid() => size += 1,
            // The fault is reported if it also occurs at the size that is wanted.
            Err(_) => return true,
        }
    }
    true
}
