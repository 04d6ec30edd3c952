//! The conformance suite. It has a module for each kind of part, and each goes from small cases to
//! large ones and stops at the first fault.

mod decode;
mod family;
mod faults;
mod job;
mod rule;
mod split;
mod suite;
mod transport;

use pcdc_core::{Config, Error, Kind, Part, Result};
use suite::Suite;

#[doc(hidden)]
pub use suite::Findings;

/// Checks that `part` keeps its trait's contract, and says how many cases it passed.
/// An error describes the smallest case that fails.
///
/// It tries each value of the part's integer keys and each [example](crate::Key::example).
pub fn check(part: &Part) -> Result<usize> {
    check_with(part, &Config::new(0, 0))
}

/// Like [`check`], but with the keys in `settings` fixed. The K and Q of `settings` are not used.
pub fn check_with(part: &Part, settings: &Config) -> Result<usize> {
    check_at(part, settings, &[], &mut Findings::default())
}

/// Like [`check_with`], but if `columns` is not empty, a family is checked at just those sizes.
#[doc(hidden)]
pub fn check_at(
    part: &Part,
    settings: &Config,
    columns: &[usize],
    findings: &mut Findings,
) -> Result<usize> {
    let mut suite = Suite { part, settings, findings, last_refusal: None };
    Error::catch(|| match part.kind() {
        Kind::Family => family::check(&mut suite, columns),
        Kind::Rule => rule::check(&mut suite),
        Kind::Job => job::check(&mut suite),
        Kind::Transport => transport::check(&mut suite),
    })?;
    if suite.findings.passed > 0 {
        return Ok(suite.findings.passed);
    }
    if let Some(refusal) = suite.last_refusal {
        return Err(Error::failed(format!("it refused every case; the last time: {refusal}")));
    }
    Err(Error::invalid("it has a required key with no value to try")
        .fix("give the key an `example`, or pass `--set KEY=VALUE`"))
}
