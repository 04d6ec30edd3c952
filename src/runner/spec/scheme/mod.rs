//! A manifest's `[scheme]`. [`KINDS`] lists the kinds of scheme, each with the function that builds it.

mod extended;
mod family;

pub use extended::{check_anonymity, check_size, is_algorithm1, private_schedule, single_row};
pub use family::{build_pda, closed_shape};

use super::manifest::Section;
use super::registry::Registry;
use family::{ChosenFamily, in_range};
use pcdc_core::scheme::{ArrayScheme, Encrypted, Pir, Scheme};
use pcdc_core::{Array, Extension, Policy, Result};
use serde_json::Value;
use std::sync::Arc;

/// Builds a scheme from its table. The last argument takes the notes of its families, such as what
/// they assumed when they read an array.
type Build = fn(&Section<'_>, &Registry, &mut Vec<String>) -> Result<Box<dyn Scheme>>;

/// One value of a scheme's `kind`.
pub struct SchemeKind {
    pub name: &'static str,
    pub help: &'static str,
    /// Its keys, each with its line of help.
    pub keys: &'static [(&'static str, &'static str)],
    /// Whether it is meant to hide tasks, so that a node must guard its own.
    pub hides_tasks: bool,
    build: Build,
}

const QUERY: (&str, &str) =
    ("query", "\"independent\" (the paper's, and the default) or \"shared\"");

const ANONYMITY: (&str, &str) =
    ("anonymity", "hide a task among only this many functions, a divisor of Q (default: Q)");

pub static KINDS: [SchemeKind; 6] = [
    SchemeKind {
        name: "construction1",
        help: "Algorithm 2 extended by a single row",
        keys: &[("r", "the computation load, 1 to K−1"), QUERY, ANONYMITY],
        hides_tasks: true,
        build: extended::construction1,
    },
    SchemeKind {
        name: "construction2",
        help: "Algorithm 2 extended by Algorithm 2",
        keys: &[("r1", "the outer t, 1 to K−1"), ("r2", "the inner t, 0 to Q−1"), QUERY, ANONYMITY],
        hides_tasks: true,
        build: extended::construction2,
    },
    SchemeKind {
        name: "extended",
        help: "Any families under any rule",
        keys: &[
            ("outer", "a family, of K columns"),
            ("inner", "a family, of Q columns"),
            ("rule", "a rule (default: algorithm1)"),
            QUERY,
            ANONYMITY,
        ],
        hides_tasks: true,
        build: extended::any_families,
    },
    SchemeKind {
        name: "pir",
        help: "Cheap on switched networks, but two peers that collude learn a task",
        keys: &[("r", "the computation load, 2 to K−1")],
        hides_tasks: true,
        build: pir,
    },
    SchemeKind {
        name: "encrypted",
        help: "Cheap at any Q, but its privacy is computational: it rests on Ring-LWE and an unaudited library",
        keys: &[("outer", "a family, of K columns (default: algorithm2 with t = 1)")],
        hides_tasks: true,
        build: encrypted,
    },
    SchemeKind {
        name: "public",
        help: "Not private: ordinary coded computing",
        keys: &[("outer", "a family, of K columns")],
        hides_tasks: false,
        build: public,
    },
];

pub struct SchemeSpec {
    pub scheme: Arc<dyn Scheme>,
    pub kind: &'static SchemeKind,
    /// As the manifest has it, for summaries and legends.
    pub table: Value,
    /// Whether the manifest has `anonymity`, and so accepts that peers learn a task's group.
    pub accepts_partial_privacy: bool,
}

impl SchemeSpec {
    pub fn read(root: &Section<'_>, registry: &Registry, notes: &mut Vec<String>) -> Result<Self> {
        let section = root.part_table("scheme", None)?;
        let name = section.one_of("kind", "scheme", KINDS.iter().map(|kind| kind.name))?;
        let kind = KINDS.iter().find(|kind| kind.name == name).expect("the name was checked");
        let mut keys = vec!["kind"];
        keys.extend(kind.keys.iter().map(|(key, _)| key));
        section.allow_only(&keys)?;
        if kind.hides_tasks && root.functions() < 2 {
            let cause = "with one function there is no task to hide";
            return Err(root.refuse("functions", cause, "use 2 or more, or the `public` scheme"));
        }
        Ok(Self {
            scheme: (kind.build)(&section, registry, notes)?.into(),
            kind,
            table: section.values().clone().into(),
            accepts_partial_privacy: section.has("anonymity"),
        })
    }
}

fn public(
    scheme: &Section<'_>,
    registry: &Registry,
    notes: &mut Vec<String>,
) -> Result<Box<dyn Scheme>> {
    let outer = ChosenFamily::named(scheme, "outer", registry, scheme.nodes())?;
    let array = Extension::new(Array::clone(&*outer.pda(notes)?));
    Ok(Box::new(outer.blame(|| {
        ArrayScheme::new(array, scheme.nodes(), scheme.functions(), Policy::Independent)
    })?))
}

fn encrypted(
    scheme: &Section<'_>,
    registry: &Registry,
    notes: &mut Vec<String>,
) -> Result<Box<dyn Scheme>> {
    let outer = if scheme.has("outer") {
        ChosenFamily::named(scheme, "outer", registry, scheme.nodes())?
    } else {
        ChosenFamily::algorithm2(scheme, 1, registry, scheme.nodes())?
    };
    let array = Extension::new(Array::clone(&*outer.pda(notes)?));
    Ok(Box::new(outer.blame(|| Encrypted::new(array, scheme.functions()))?))
}

fn pir(scheme: &Section<'_>, _: &Registry, _: &mut Vec<String>) -> Result<Box<dyn Scheme>> {
    if scheme.nodes() < 3 {
        let cause = "`pir` needs two holders of a batch, and a node that lacks it";
        return Err(scheme.refuse("kind", cause, "use 3 or more nodes, or another scheme"));
    }
    let holders = in_range(scheme, "r", 2..=scheme.nodes() - 1)?;
    Ok(Box::new(Pir::new(scheme.nodes(), scheme.functions(), holders).expect("r is in range")))
}
