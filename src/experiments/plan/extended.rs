//! The private schemes that the rules make of the families' arrays.

use super::batch_limit::BatchLimit;
use super::candidate::PlannedScheme;
use super::families::{AbsentPart, Families};
use super::request::PlanRequest;
use crate::experiments::family_search::NamedPart;
use crate::experiments::members::{Member, part_table};
use crate::runner::spec::scheme::{check_size, is_algorithm1, private_schedule, single_row};
use pcdc_core::scheme::{Against, Privacy, Scheme};
use pcdc_core::{Config, Error, Extension, Loads, Natural, NodeId, Policy, Result, Rule, limits};
use serde_json::{Value, json};
use std::collections::{BTreeMap, btree_map};
use std::sync::Arc;

/// If a rule has no closed form, its arrays are built and counted up to this many cells.
const MAX_BUILT_CELLS: usize = 100_000;
/// The most columns of an inner array. Past it, listing a family's settings alone takes too long.
const MAX_INNER_COLUMNS: usize = 20_000;

/// Makes the schemes for one anonymity m, which the families and rules see in place of Q.
pub struct Extender<'a> {
    request: &'a PlanRequest,
    /// K and m, with no keys.
    base: Config,
    /// The arrays of K columns in which every integer occurs at least twice, and so has a sender.
    pub outers: Vec<Member>,
    /// The inner arrays that rules have asked for so far, by their number of columns.
    inners: BTreeMap<usize, Vec<Member>>,
    batch_limit: BatchLimit,
}

/// A rule with its keys set, and the arrays that it is applied to.
#[derive(Clone, Copy)]
struct Combination<'a> {
    part: &'a NamedPart<'a>,
    rule: &'a dyn Rule,
    rule_table: &'a Value,
    /// `None` if the rule takes no outer array.
    outer: Option<&'a Member>,
    /// `None` if the rule takes no inner array.
    inner: Option<&'a Member>,
}

/// What one combination costs under one query policy.
struct Costs {
    loads: Loads,
    /// Whether the batches that some node maps depend on its choice.
    has_secret_batches: bool,
}

/// Why some of a rule's schemes are not listed.
#[derive(Default)]
struct LeftOut {
    /// How many have no closed form and are too large to build.
    schemes: usize,
    /// The same for the shared query alone.
    shared_queries: usize,
    /// The first reason that the rule gave for having no array. A crash takes precedence.
    refusal: Option<Error>,
}

impl<'a> Extender<'a> {
    pub fn new(
        request: &'a PlanRequest,
        anonymity: usize,
        families: &mut Families<'_>,
    ) -> Result<Self> {
        let base = Config::new(request.nodes, anonymity);
        let mut outers = families.members(&base, request.nodes)?;
        outers.retain(|outer| outer.shape.multiplicities().all(|(_, times)| times > 1));
        let usual_inners = families.members(&base, anonymity)?;
        let batch_limit = BatchLimit::new(request, &outers, &usual_inners);
        let inners = BTreeMap::from([(anonymity, usual_inners)]);
        Ok(Self { request, base, outers, inners, batch_limit })
    }

    fn anonymity(&self) -> usize {
        self.base.functions()
    }

    /// Every scheme of one rule.
    pub fn schemes(
        &mut self,
        part: &NamedPart<'_>,
        families: &mut Families<'_>,
    ) -> Result<Vec<PlannedScheme>> {
        let entry = part.entry;
        let largest_size = self.request.nodes.max(self.anonymity());
        let configs = part.settings(&self.base, largest_size, &mut families.omissions.notes)?;
        let has_one_setting = configs.len() == 1;

        let mut schemes = Vec::new();
        let mut left_out = LeftOut::default();
        let mut has_note = false;
        for config in &configs {
            let rule = match entry.blame(|| entry.part.build_rule(config)) {
                Err(wrong_keys) if part.is_requested && has_one_setting => return Err(wrong_keys),
                built => left_out.unless_declined(built)?,
            };
            let Some(rule) = rule else { continue };
            let inner_columns = rule.inner_columns().unwrap_or(self.anonymity());
            if inner_columns > MAX_INNER_COLUMNS {
                families.omissions.about(part).insert(format!(
                    "{entry} is left out where it takes more than {MAX_INNER_COLUMNS} columns"
                ));
                has_note = true;
                continue;
            }
            if let btree_map::Entry::Vacant(slot) = self.inners.entry(inner_columns) {
                slot.insert(families.members(&self.base, inner_columns)?);
            }

            let rule_table = &part_table(entry, config);
            let inners = arrays_taken(rule.takes_inner(), &self.inners[&inner_columns]);
            for outer in arrays_taken(rule.takes_outer(), &self.outers) {
                self.request.monitor.progress().check_cancelled()?;
                for &inner in &inners {
                    if self.batch_limit.admits(outer, inner, entry.is_builtin) {
                        let combination =
                            Combination { part, rule: &*rule, rule_table, outer, inner };
                        schemes
                            .extend(entry.blame(|| self.schemes_of(combination, &mut left_out))?);
                    }
                }
            }
            families.omissions.notes.extend(rule.notes());
        }

        let omissions = &mut families.omissions;
        omissions.routine.extend(self.batch_limit.note());
        if let Some(crash) = left_out.refusal.as_ref().filter(|refusal| refusal.is_crash()) {
            omissions.notes.insert(part.note_on_crash(crash));
        }
        if let Some(what) = left_out.describe(part.is_from_user()) {
            let note = format!("{entry} leaves out {what}: no closed form, and too large to build");
            omissions.about(part).insert(note);
        } else if schemes.is_empty() && part.is_from_user() && !has_note {
            omissions.absent.push(AbsentPart::new(part, left_out.refusal));
        }
        Ok(schemes)
    }

    /// One scheme for each query policy that is worth listing.
    fn schemes_of(
        &self,
        combination: Combination<'_>,
        left_out: &mut LeftOut,
    ) -> Result<Vec<PlannedScheme>> {
        let mut extension = None;
        let independent = self.costs(combination, Policy::Independent, &mut extension, left_out)?;
        let Some(independent) = independent else { return Ok(Vec::new()) };
        // The shared query may need tasks in advance, so it is listed only where it lowers the cost.
        let shared =
            self.shared_query_costs(combination, &independent, &mut extension, left_out)?.filter(
                |shared| self.request.cost(&shared.loads) < self.request.cost(&independent.loads),
            );

        let mut schemes = vec![self.scheme(combination, Policy::Independent, independent)];
        if let Some(shared) = shared {
            schemes.push(self.scheme(combination, Policy::Shared, shared));
        }
        Ok(schemes)
    }

    fn shared_query_costs(
        &self,
        combination: Combination<'_>,
        independent: &Costs,
        extension: &mut Option<Extension>,
        left_out: &mut LeftOut,
    ) -> Result<Option<Costs>> {
        // There is no shared query for m < Q.
        if self.anonymity() < self.request.functions {
            return Ok(None);
        }
        if let Some(outer) = combination.outer
            && is_algorithm1(combination.part.entry)
            && outer.cells() * self.anonymity() <= MAX_BUILT_CELLS.into()
        {
            let loads = outer.with_shared_query(independent.loads.clone());
            return Ok(loads.map(|loads| Costs { loads, ..*independent }));
        }
        self.costs(combination, Policy::Shared, extension, left_out)
    }

    /// The costs by the rule's closed form, or else by building the array if it is small. The
    /// array is kept in `extension`, for the other policy.
    fn costs(
        &self,
        combination: Combination<'_>,
        policy: Policy,
        extension: &mut Option<Extension>,
        left_out: &mut LeftOut,
    ) -> Result<Option<Costs>> {
        if let Some(costs) = combination.closed_form(policy) {
            return Ok(Some(costs));
        }
        // A rule that the request names with no array to extend is built, however large it is.
        let must_build = combination.part.is_requested && combination.members().count() == 0;
        if !must_build && self.estimated_cells(combination) > MAX_BUILT_CELLS.into() {
            left_out.count(policy);
            return Ok(None);
        }
        if extension.is_none() {
            *extension = left_out.unless_declined(self.extend(combination))?;
        }
        let Some(extension) = extension.clone() else { return Ok(None) };
        let scheme = left_out.unless_declined(private_schedule(extension, &self.base, policy))?;
        Ok(scheme
            .map(|it| Costs { loads: it.loads(), has_secret_batches: has_secret_batches(&*it) }))
    }

    fn extend(&self, combination: Combination<'_>) -> Result<Extension> {
        let Combination { rule, outer, inner, .. } = combination;
        let cannot_build = || Error::invalid("an array that it is to extend cannot be built");
        let outer = outer.map(|outer| outer.pda().ok_or_else(cannot_build)).transpose()?;
        match inner {
            Some(inner) => rule.extend(outer, inner.pda().ok_or_else(cannot_build)?),
            None => rule.extend(outer, &single_row(self.anonymity())?),
        }
    }

    /// It assumes one copy of the inner array for each row of the outer one, or else for each node.
    fn estimated_cells(&self, combination: Combination<'_>) -> Natural {
        let nodes = self.request.nodes;
        let copies = combination.outer.map_or(nodes.into(), |outer| outer.shape.rows().clone());
        let rows = combination.inner.map_or(Natural::ONE, |inner| inner.shape.rows().clone());
        copies * rows * (nodes * self.anonymity())
    }

    fn scheme(&self, combination: Combination<'_>, policy: Policy, costs: Costs) -> PlannedScheme {
        let Costs { loads, has_secret_batches } = costs;
        let anonymity = self.anonymity();
        let mut table = combination.table();
        if policy == Policy::Shared {
            table["query"] = "shared".into();
        }
        if anonymity < self.request.functions {
            table["anonymity"] = anonymity.into();
        }
        // The first test saves time: `check_size` would write thousands of digits into its error.
        let rule = combination.part.entry;
        let runnable = loads.batches <= limits::ALGORITHM1_CELLS.into()
            && combination.members().all(Member::can_be_built)
            && check_size(rule, &loads.batches, self.request.nodes, anonymity).is_ok();
        PlannedScheme {
            table,
            loads,
            policy,
            tasks_in_advance: policy == Policy::Shared && has_secret_batches,
            privacy: Privacy::new(anonymity, Against::AllPeers),
            runnable,
            user_parts: combination.user_parts(),
            has_wide_user_family: combination
                .rule
                .inner_columns()
                .is_some_and(|it| it != anonymity)
                && combination.inner.is_some_and(|inner| inner.user_part.is_some()),
        }
    }
}

/// Each of the `members` if a rule takes such an array, and otherwise one `None`.
fn arrays_taken(takes_one: bool, members: &[Member]) -> Vec<Option<&Member>> {
    if takes_one { members.iter().map(Some).collect() } else { vec![None] }
}

fn has_secret_batches(scheme: &dyn Scheme) -> bool {
    NodeId::all(scheme.nodes())
        .any(|node| scheme.possible_batches(node).len() > scheme.public_batches(node).len())
}

impl<'a> Combination<'a> {
    fn members(self) -> impl Iterator<Item = &'a Member> {
        self.outer.into_iter().chain(self.inner)
    }

    fn closed_form(self, policy: Policy) -> Option<Costs> {
        let inner = &self.inner?.shape;
        let loads = self.rule.loads(self.outer.map(|outer| &outer.shape), inner, policy)?;
        // The built-in rules make a batch secret only for a star of the inner array. Under any
        // rule, r = 1 leaves room for nothing but the one public holder of each batch.
        let is_all_public =
            (self.part.entry.is_builtin && inner.stars().is_zero()) || loads.computation.is_one();
        Some(Costs { loads, has_secret_batches: !is_all_public })
    }

    fn user_parts(self) -> Vec<Arc<str>> {
        let mut names: Vec<_> =
            self.members().filter_map(|member| member.user_part.clone()).collect();
        if self.part.is_from_user() {
            names.push(Arc::clone(&self.part.name));
        }
        names
    }

    /// The shortest `[scheme]` table that names this combination.
    fn table(self) -> Value {
        let has_default_rule = is_algorithm1(self.part.entry);
        if has_default_rule
            && let Some(r1) = self.outer.and_then(Member::algorithm2_t)
            && let Some(r2) = self.inner.and_then(Member::algorithm2_t)
        {
            if r2 == 0 {
                return json!({ "kind": "construction1", "r": r1 });
            }
            return json!({ "kind": "construction2", "r1": r1, "r2": r2 });
        }

        let mut table = json!({ "kind": "extended" });
        if !has_default_rule {
            table["rule"] = self.rule_table.clone();
        }
        if let Some(outer) = self.outer {
            table["outer"] = outer.table.clone();
        }
        if let Some(inner) = self.inner {
            table["inner"] = inner.table.clone();
        }
        table
    }
}

impl LeftOut {
    fn count(&mut self, policy: Policy) {
        if policy == Policy::Shared {
            self.shared_queries += 1;
        } else {
            self.schemes += 1;
        }
    }

    /// The manual says where the built-in rules lack the shared query, so no note repeats that.
    fn describe(&self, is_from_user: bool) -> Option<String> {
        match (self.schemes, self.shared_queries) {
            (0, shared) if shared == 0 || !is_from_user => None,
            (schemes, 0) => Some(format!("{schemes} schemes")),
            (0, shared) => Some(format!("the shared query in {shared} schemes")),
            (schemes, shared) => {
                Some(format!("{schemes} schemes and the shared query in {shared}"))
            }
        }
    }

    /// A rule may decline a size or a setting with an "invalid" error, which a search passes over.
    fn unless_declined<T>(&mut self, outcome: Result<T>) -> Result<Option<T>> {
        match outcome {
            Ok(value) => Ok(Some(value)),
            Err(error) if error.is_invalid() => {
                if self.refusal.as_ref().is_none_or(|first| error.is_crash() && !first.is_crash()) {
                    self.refusal = Some(error);
                }
                Ok(None)
            }
            Err(error) => Err(error),
        }
    }
}
