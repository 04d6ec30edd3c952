//! The families, rules and jobs that come with pcdc. They use the same traits as any plugin.
//!
//! Start with [`parts`], which lists them all. Each has a module with a function `part()`, which
//! declares its name and keys, and a type that implements [`Family`](pcdc_core::Family),
//! [`Rule`](pcdc_core::Rule) or [`Job`](pcdc_core::Job). The easiest to read first are
//! `families/algorithm2.rs`, `rules/algorithm1.rs` and `jobs/synthetic.rs`. The module `program`
//! runs a user's own programs, for the parts called `command`.

mod array_keys;
mod array_program;
pub mod atlas;
mod families;
mod jobs;
mod program;
mod rules;

pub use families::derived::parts as derived_families;
pub use jobs::sort::RECORD_BYTES as SORT_RECORD_BYTES;

/// Every built-in family, rule and job.
pub fn parts() -> Vec<pcdc_core::Part> {
    let mut parts = vec![
        families::algorithm2::part(),
        families::algorithm2::row_part(),
        families::parity::part(),
        families::subset_graph::part(),
        families::hypergraph::part(),
        families::plane::part(),
        families::best::part(),
        families::file::part(),
        families::command::part(),
    ];
    parts.extend(derived_families(parts.clone()));
    parts.extend([
        rules::algorithm1::part(),
        rules::joint::part(),
        rules::grouped::part(),
        rules::given::file_part(),
        rules::given::command_part(),
        jobs::wordcount::part(),
        jobs::sort::part(),
        jobs::grep::part(),
        jobs::gradient::part(),
        jobs::table::part(),
        jobs::synthetic::part(),
        jobs::command::part(),
    ]);
    parts
}
