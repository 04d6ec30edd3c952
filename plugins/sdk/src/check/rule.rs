//! Checks a rule: its arrays are valid and deterministic, agree with its closed form, and decode.

use super::decode::{MAX_CELLS, check_decodes};
use super::faults::{check_closed_form, fault_with_array};
use super::suite::Suite;
use pcdc_core::scheme::{ArrayScheme, Scheme};
use pcdc_core::{
    Array, Config, Error, Extension, Loads, Part, Pda, Policy, Result, Rule, binomial,
};

/// K and Q each go from 2 up to this.
const MAX_SIZE: usize = 4;
/// The inner array is Algorithm 2 with t from 0 up to this.
const MAX_INNER_T: usize = 2;

pub fn check(suite: &mut Suite<'_>) -> Result<()> {
    let mut sizes = Vec::new();
    for nodes in 2..=MAX_SIZE {
        for functions in 2..=MAX_SIZE {
            sizes.push((nodes, functions));
        }
    }
    sizes.sort_by_key(|(nodes, functions)| nodes * functions);
    for (nodes, functions) in sizes {
        for config in suite.variants(nodes, functions) {
            check_setting(suite, &config)?;
        }
    }
    Ok(())
}

fn check_setting(suite: &mut Suite<'_>, config: &Config) -> Result<()> {
    let part = suite.part;
    let size = format!("K = {}, Q = {}", config.nodes(), config.functions());
    let takes_no_array = |rule: Box<dyn Rule>| !rule.takes_outer() && !rule.takes_inner();
    if part.build_rule(config).is_ok_and(takes_no_array) {
        return suite.case(&size, config, || Case::new(part, config, 1, 0)?.run());
    }
    for outer_t in 1..config.nodes() {
        for inner_t in 0..=MAX_INNER_T {
            let name =
                format!("{size}, Algorithm 2 with t = {outer_t} outside and t = {inner_t} inside");
            suite.case(&name, config, || Case::new(part, config, outer_t, inner_t)?.run())?;
        }
    }
    Ok(())
}

/// A rule with the arrays that it is to extend.
struct Case<'a> {
    part: &'a Part,
    config: &'a Config,
    rule: Box<dyn Rule>,
    outer: Option<Pda>,
    inner: Pda,
}

impl<'a> Case<'a> {
    fn new(part: &'a Part, config: &'a Config, outer_t: usize, inner_t: usize) -> Result<Self> {
        let rule = part.build_rule(config)?;
        let outer =
            if rule.takes_outer() { Some(algorithm2(config.nodes(), outer_t)?) } else { None };
        let inner = algorithm2(rule.inner_columns().unwrap_or(config.functions()), inner_t)?;
        Ok(Self { part, config, rule, outer, inner })
    }

    fn run(&self) -> Result<()> {
        let extension = self.rule.extend(self.outer.as_ref(), &self.inner)?;
        self.check_extension(&extension).map_err(|error| fault_with_array(error, extension.array()))
    }

    fn check_extension(&self, extension: &Extension) -> Result<()> {
        let nodes = self.config.nodes();
        let functions = self.config.functions();
        let columns = extension.array().columns();
        if columns != nodes * functions {
            return Err(Error::failed(format!("the array has {columns} columns, not K·Q")));
        }
        let rebuilt = self.part.build_rule(self.config)?;
        for rule in [&self.rule, &rebuilt] {
            if rule.extend(self.outer.as_ref(), &self.inner)? != *extension {
                return Err(Error::failed("a second call gave another array"));
            }
        }
        let outer = self.outer.as_ref().map(Pda::shape);
        let inner = self.inner.shape().with_reach(Some(self.inner.reach(functions).into()));
        for (policy, name) in
            [(Policy::Independent, "`loads`"), (Policy::Shared, "`loads` for the shared query")]
        {
            let scheme = ArrayScheme::new(extension.clone(), nodes, functions, policy)?;
            let claimed = self.rule.loads(outer.as_ref(), &inner, policy);
            check_closed_form(name, claimed, scheme.loads(), describe_loads)?;
            check_decodes(&scheme)?;
        }
        Ok(())
    }
}

fn describe_loads(loads: &Loads) -> String {
    let Loads { batches, computation, communication, delivered, .. } = loads;
    format!("{batches} batches, r = {computation}, L = {communication}, delivered {delivered}")
}

/// The paper's Algorithm 2. A plugin's tests have only the SDK, and not the built-in family.
fn algorithm2(columns: usize, t: usize) -> Result<Pda> {
    if t >= columns || binomial(columns, t) * columns > MAX_CELLS.into() {
        return Err(Error::invalid(format!("the suite has no inner array of {columns} columns")));
    }
    let subsets = subsets(columns, t);
    let array = Array::from_labels(subsets.len(), columns, |row, column| {
        if subsets[row].contains(&column) {
            return None;
        }
        let mut label = subsets[row].clone();
        label.push(column);
        label.sort_unstable();
        Some(label)
    })?;
    Pda::new(array)
}

/// The subsets of `0..members` that have this `size`, in lexicographic order.
fn subsets(members: usize, size: usize) -> Vec<Vec<usize>> {
    if size == 0 {
        return vec![Vec::new()];
    }
    let mut all = Vec::new();
    for smaller in subsets(members, size - 1) {
        let first_new = smaller.last().map_or(0, |last| last + 1);
        for member in first_new..members {
            let mut subset = smaller.clone();
            subset.push(member);
            all.push(subset);
        }
    }
    all
}
