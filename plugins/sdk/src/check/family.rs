//! Checks a family: its arrays are valid and deterministic, agree with its closed forms, and decode.

use super::decode::{MAX_CELLS, check_decodes};
use super::faults::{check_closed_form, fault_with_array};
use super::suite::Suite;
use pcdc_core::scheme::ArrayScheme;
use pcdc_core::{
    Array, Cell, Config, Error, Extension, Family, Natural, Part, Pda, Policy, Result, Shape,
};

/// Every size up to this number of columns is checked.
const USUAL_COLUMNS: usize = 12;
/// If none of those works, the first size that does is looked for up to here.
const MAX_COLUMNS: usize = 64;

/// Checks the family at the `chosen_sizes`, or if there are none, at the usual ones.
pub fn check(suite: &mut Suite<'_>, chosen_sizes: &[usize]) -> Result<()> {
    for &columns in chosen_sizes {
        check_size(suite, columns)?;
        if suite.findings.declined_sizes.contains(&columns) {
            return Err(no_array(suite, &columns.to_string()));
        }
    }
    if chosen_sizes.is_empty() {
        for columns in 2..=MAX_COLUMNS {
            if columns > USUAL_COLUMNS && suite.findings.passed > 0 {
                break;
            }
            check_size(suite, columns)?;
        }
    }
    // With no refusal and no list of settings, a key had no values to try. The caller reports that.
    if suite.findings.passed == 0 && (suite.last_refusal.is_some() || suite.part.has_list()) {
        return Err(no_array(suite, &format!("2 to {MAX_COLUMNS}"))
            .fix("name a size that it has, with `--columns N`"));
    }
    Ok(())
}

fn no_array(suite: &Suite<'_>, columns: &str) -> Error {
    let mut cause = format!("it has no array of {columns} columns");
    if let Some(refusal) = &suite.last_refusal {
        cause += &format!("; its last refusal: {}", refusal.cause());
    }
    Error::failed(cause)
}

fn check_size(suite: &mut Suite<'_>, columns: usize) -> Result<()> {
    let part = suite.part;
    suite.last_refusal = None;
    if let Some(largest) = part.search_limit(suite.settings, columns) {
        let note =
            format!("its integer keys were tried only up to {largest}; fix some with `--set`");
        if !suite.findings.notes.contains(&note) {
            suite.findings.notes.push(note);
        }
    }
    let passed_before = suite.findings.passed;
    for config in suite.variants(columns, columns) {
        suite.case(&format!("{columns} columns"), &config, || case(part, &config, columns))?;
    }
    let findings = &mut *suite.findings;
    if findings.passed > passed_before {
        findings.passed_sizes.push(columns);
    } else {
        findings.declined_sizes.push(columns);
        findings.reason_for_declining = suite.last_refusal.as_ref().map(|it| it.cause().to_owned());
    }
    Ok(())
}

fn case(part: &Part, config: &Config, columns: usize) -> Result<()> {
    let family = part.build_family(config)?;
    let array = family.array(columns)?;
    check_array(part, config, &*family, &array, columns)
        .map_err(|error| fault_with_array(error, &array))
}

/// Checks the `array` that `family` gave when it was asked for this many `columns`.
fn check_array(
    part: &Part,
    config: &Config,
    family: &dyn Family,
    array: &Array,
    columns: usize,
) -> Result<()> {
    if array.columns() != columns {
        return Err(Error::failed(format!("the array has {} columns", array.columns())));
    }
    let rebuilt = part.build_family(config)?;
    if family.array(columns)? != *array || rebuilt.array(columns)? != *array {
        return Err(Error::failed("a second call gave another array"));
    }
    let pda = Pda::new(array.clone())?;
    check_closed_form("`shape`", family.shape(columns), pda.shape(), describe_shape)?;
    for width in (1..=columns).filter(|&width| columns.is_multiple_of(width)) {
        let name = format!("`reach` for width {width}");
        let found = Natural::from(pda.reach(width));
        check_closed_form(&name, family.reach(columns, width), found, Natural::to_string)?;
    }
    if pda.cells().len() <= MAX_CELLS {
        check_decodes(&two_node_scheme(&pda)?)?;
    }
    Ok(())
}

/// A scheme in which each of two nodes serves the other, with `inner` as the inner array.
fn two_node_scheme(inner: &Pda) -> Result<ArrayScheme> {
    let rows = inner.rows();
    let columns = inner.columns();
    let array = Array::from_fn(2 * rows, 2 * columns, |row, column| {
        let is_own_block = row / rows == column / columns;
        if is_own_block { Cell::STAR } else { inner.get(row % rows, column % columns) }
    })?;
    ArrayScheme::new(Extension::new(array), 2, columns, Policy::Independent)
}

fn describe_shape(shape: &Shape) -> String {
    let mut text = format!("F = {}, Z = {}, S = {}", shape.rows(), shape.stars(), shape.integers());
    for (integers, g) in shape.multiplicities() {
        text += &format!(", {integers} with g = {g}");
    }
    text
}
