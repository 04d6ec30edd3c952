//! Private coded distributed computing: K nodes run a MapReduce job, each gets the one result of Q
//! that it wants, and no other node learns which.
//!
//! A [`Manifest`] describes a run, and a [`Registry`] has the parts that it can name. Then:
//!
//! | to | use |
//! |---|---|
//! | take part in a run with a secret [`Task`] | [`Node`] |
//! | look up secret keys in other members' data | [`ask`] |
//! | run all K nodes as an experiment | [`Pipeline`] |
//! | rank the schemes for a size, or for several | [`plan`], [`plan_sizes`] |
//! | find an array with few integers | [`search`] |
//! | compare families over many sizes | [`compare`] |
//! | measure many settings, or what a scheme leaks | [`sweep`], [`audit`] |
//! | read, check and show an array | [`read_array`], [`family_array`], [`show_array`] |
//! | watch or cancel a run, a sweep or an audit | [`Monitor`] |
//!
//! ```
//! use pcdc::{Manifest, Pipeline, Registry};
//!
//! let text = r#"
//!     nodes = 4
//!     functions = 4
//!     scheme = { kind = "construction2", r1 = 1, r2 = 1 }
//!     job = { kind = "synthetic", value_bytes = 60 }
//! "#;
//! let manifest = Manifest::parse(text, ".")?;
//! let results = Pipeline::assemble(&manifest, &Registry::builtin())?.run_in_memory()?;
//! assert_eq!(results.report.predicted.communication_load, "9/8");
//! assert_eq!(results.report.measured.payload_bytes, 4320);
//! # Ok::<(), pcdc::Error>(())
//! ```
//!
//! To run a [`Job`], [`Family`], [`Rule`] or [`Transport`] of your own, add its [`Part`] to the
//! [`Registry`]. [`main`] gives such a registry the whole command line. Nothing else in this crate
//! prints, or installs a signal handler or a panic hook.

mod cli;
mod experiments;
mod runner;

#[doc(hidden)]
pub use cli::out_of_memory;
pub use cli::{Allocator, main, main_with};
pub use experiments::arrays::{
    ArrayFormat, CheckedArray, describe_array, family_array, lower_bound, parse_array, read_array,
    show_array,
};
pub use experiments::audit::{AuditRequest, Verdict, audit};
pub use experiments::compare::{
    Across, CompareRequest, ComparedArray, Comparison, TableFormat, Upwards, compare,
};
pub use experiments::optimum::{Network, private_optimum};
pub use experiments::plan::{
    Plan, PlanFormat, PlanOfSizes, PlanRequest, PlannedScheme, SizeRow, plan, plan_sizes,
};
pub use experiments::render::plot::Plot;
pub use experiments::search::{FoundArray, SearchRequest, search};
pub use experiments::sweep::{
    Results as SweepResults, Row as SweepRow, Skipped as SkippedRun, SweepRequest, sweep,
};
pub use pcdc_core::api::*;
pub use pcdc_core::scheme::{Against, Assumption, Privacy};
pub use runner::lookup::request::{AskRequest, Finding, ask};
pub use runner::monitor::{Monitor, Phase, Status};
pub use runner::node::{Node, keygen};
pub use runner::pipeline::{Pipeline, RunResults};
pub use runner::results::node_report::{NodeBytes, NodeReport, PublicNodeReport};
pub use runner::results::report::{Measured, Predicted, Report, Seconds};
pub use runner::spec::manifest::Manifest;
pub use runner::spec::registry::Registry;
pub use runner::task::Task;
