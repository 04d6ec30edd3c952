//! The paper's schemes, in which a rule extends small PDAs to an array of K blocks.

use super::family::{ChosenFamily, check_columns, in_range};
use crate::runner::spec::manifest::Section;
use crate::runner::spec::registry::{Entry, Registry};
use pcdc_core::scheme::{ArrayScheme, Scheme};
use pcdc_core::{Array, Config, Error, Extension, Kind, Natural, Pda, Policy, Result, Rule};

/// The rule that Constructions 1 and 2 use, and the default.
const ALGORITHM1: &str = "algorithm1";

/// A scheme's rule and privacy, before its families are chosen.
struct ExtendedScheme<'a> {
    /// The scheme's table. The rule and the families see the anonymity m in place of Q.
    section: Section<'a>,
    /// Q.
    functions: usize,
    policy: Policy,
    rule: Box<dyn Rule>,
    rule_entry: &'a Entry,
    rule_section: Section<'a>,
}

pub fn construction1(
    scheme: &Section<'_>,
    registry: &Registry,
    notes: &mut Vec<String>,
) -> Result<Box<dyn Scheme>> {
    let extended = ExtendedScheme::read(scheme, registry)?;
    let section = &extended.section;
    let r = in_range(section, "r", 1..=section.nodes() - 1)?;
    let outer = ChosenFamily::algorithm2(section, r, registry, section.nodes())?;
    let inner = ChosenFamily::algorithm2(section, 0, registry, extended.width())?;
    extended.build(Some(&outer), Some(&inner), notes)
}

pub fn construction2(
    scheme: &Section<'_>,
    registry: &Registry,
    notes: &mut Vec<String>,
) -> Result<Box<dyn Scheme>> {
    let extended = ExtendedScheme::read(scheme, registry)?;
    let section = &extended.section;
    let r1 = in_range(section, "r1", 1..=section.nodes() - 1)?;
    let outer = ChosenFamily::algorithm2(section, r1, registry, section.nodes())?;
    let r2 = in_range(section, "r2", 0..=extended.width() - 1)?;
    let inner = ChosenFamily::algorithm2(section, r2, registry, extended.width())?;
    extended.build(Some(&outer), Some(&inner), notes)
}

pub fn any_families(
    scheme: &Section<'_>,
    registry: &Registry,
    notes: &mut Vec<String>,
) -> Result<Box<dyn Scheme>> {
    let extended = ExtendedScheme::read(scheme, registry)?;
    let rule = &extended.rule;
    let outer = extended.family("outer", rule.takes_outer(), registry, scheme.nodes())?;
    let inner_columns = rule.inner_columns().unwrap_or(extended.width());
    let inner = extended.family("inner", rule.takes_inner(), registry, inner_columns)?;
    extended.build(outer.as_ref(), inner.as_ref(), notes)
}

impl<'a> ExtendedScheme<'a> {
    fn read(scheme: &Section<'a>, registry: &'a Registry) -> Result<Self> {
        let functions = scheme.functions();
        let anonymity = scheme.optional("anonymity")?.unwrap_or(functions);
        check_anonymity(anonymity, functions)
            .map_err(|error| scheme.locate(error.at_key("anonymity")))?;
        let policy = read_policy(scheme)?;
        if policy == Policy::Shared && anonymity < functions {
            let cause = "there is no shared query for an anonymity below the number of functions";
            return Err(scheme.refuse("query", cause, "remove `query` or `anonymity`"));
        }

        let section = scheme.with_size(scheme.nodes(), anonymity);
        let rule_section = section.part_table("rule", Some(ALGORITHM1))?;
        let rule_entry = rule_section.entry(Kind::Rule, registry)?;
        let config = rule_section.config_without(&["kind"]);
        let rule = rule_entry.blame(|| rule_entry.part.build_rule(&config));
        let rule = rule.map_err(|error| rule_section.locate(error))?;
        Ok(Self { section, functions, policy, rule, rule_entry, rule_section })
    }

    /// m, the number of columns in each node's block.
    fn width(&self) -> usize {
        self.section.functions()
    }

    /// The family under `key`, if the rule takes such an array.
    fn family(
        &self,
        key: &str,
        is_taken: bool,
        registry: &'a Registry,
        columns: usize,
    ) -> Result<Option<ChosenFamily<'a>>> {
        if is_taken {
            return Ok(Some(ChosenFamily::named(&self.section, key, registry, columns)?));
        }
        if self.section.has(key) {
            let cause = format!("{} takes no {key} array", self.rule_entry);
            return Err(self.section.refuse(key, cause, format!("remove `{key}`")));
        }
        Ok(None)
    }

    fn blame_rule<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.rule_entry.blame(work).map_err(|error| self.rule_section.locate(error))
    }

    fn build(
        &self,
        outer: Option<&ChosenFamily<'_>>,
        inner: Option<&ChosenFamily<'_>>,
        notes: &mut Vec<String>,
    ) -> Result<Box<dyn Scheme>> {
        self.check_closed_forms(outer, inner)?;
        let outer = outer.map(|outer| outer.pda(notes)).transpose()?;
        let inner = match inner {
            Some(inner) => inner.pda(notes)?,
            None => single_row(self.width())?,
        };
        self.blame_rule(|| {
            if let Some(outer) = &outer
                && is_algorithm1(self.rule_entry)
            {
                // Its cells follow from the two small arrays, so the large one is never built.
                let scheme = ArrayScheme::algorithm1(outer, inner, self.functions, self.policy)?;
                return Ok(Box::new(scheme) as Box<dyn Scheme>);
            }
            let extension = self.rule.extend(outer.as_ref(), &inner)?;
            notes.extend(self.rule.notes());
            from_extension(extension, &self.section.empty_config(), self.functions, self.policy)
        })
    }

    /// Refuses a scheme that is too large before any of it is built, if closed forms tell its size.
    fn check_closed_forms(
        &self,
        outer: Option<&ChosenFamily<'_>>,
        inner: Option<&ChosenFamily<'_>>,
    ) -> Result<()> {
        let nodes = self.section.nodes();
        let mut outer_shape = None;
        if let Some(outer) = outer {
            let Some(shape) = outer.shape(nodes)? else { return Ok(()) };
            outer_shape = Some(shape);
        }
        let Some(inner) = inner else { return Ok(()) };
        let Some(inner_shape) = inner.shape(self.width())? else { return Ok(()) };
        let loads = || Ok(self.rule.loads(outer_shape.as_ref(), &inner_shape, Policy::Independent));
        let Some(loads) = self.blame_rule(loads)? else { return Ok(()) };
        check_size(self.rule_entry, &loads.batches, nodes, self.width())
            .map_err(|error| self.section.locate(error))
    }
}

fn read_policy(scheme: &Section<'_>) -> Result<Policy> {
    if !scheme.has("query") {
        return Ok(Policy::Independent);
    }
    scheme.one_of("query", "query policy", ["independent", "shared"])?;
    scheme.get("query")
}

/// What a rule that takes no inner array is given in its place.
pub fn single_row(columns: usize) -> Result<Pda> {
    Pda::new(Array::from_labels(1, columns, |_, column| Some(column))?)
}

/// The private scheme that a rule gave.
pub fn private_schedule(
    extension: Extension,
    config: &Config,
    policy: Policy,
) -> Result<Box<dyn Scheme>> {
    from_extension(extension, config, config.functions(), policy)
}

/// The same for Q `functions`, where the rule's `config` has m in their place.
fn from_extension(
    extension: Extension,
    config: &Config,
    functions: usize,
    policy: Policy,
) -> Result<Box<dyn Scheme>> {
    check_columns(extension.array(), config.nodes() * config.functions())?;
    Ok(Box::new(ArrayScheme::new(extension, config.nodes(), functions, policy)?))
}

/// Refuses an m that does not divide Q.
pub fn check_anonymity(anonymity: usize, functions: usize) -> Result<()> {
    if functions.is_multiple_of(anonymity) {
        return Ok(());
    }
    let divisors = (1..=functions).filter(|&m| functions.is_multiple_of(m));
    let divisors: Vec<String> = divisors.map(|m| m.to_string()).collect();
    let cause =
        format!("anonymity = {anonymity} does not divide {functions} functions into equal groups");
    Err(Error::invalid(cause).fix(format!("choose one of {}", divisors.join(", "))))
}

/// Whether it is the rule whose array a run never builds.
pub fn is_algorithm1(rule: &Entry) -> bool {
    rule.is_builtin && rule.part.name() == ALGORITHM1
}

/// Refuses an array of this `rule`, with blocks of `width` columns, that is too large to run.
pub fn check_size(rule: &Entry, batches: &Natural, nodes: usize, width: usize) -> Result<()> {
    if is_algorithm1(rule) {
        return ArrayScheme::check_algorithm1_size(batches, nodes, width);
    }
    Array::check_size(batches.clone(), nodes * width)?;
    Ok(())
}
