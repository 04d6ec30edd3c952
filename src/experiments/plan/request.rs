//! What a plan is asked for.

use crate::experiments::optimum::Network;
use crate::runner::monitor::Monitor;
use crate::runner::spec::scheme::check_anonymity;
use pcdc_core::{Error, Fraction, Loads, Natural, Result, limits};
use serde_json::Value;

/// The size of a run, and the limits within which [`plan`](crate::plan) looks for schemes.
///
/// ```
/// use pcdc::{Network, PlanRequest, Registry};
///
/// let mut request = PlanRequest::new(8, 8);
/// request.network = Network::Unicast;
/// request.no_collusion = true;
/// let plan = pcdc::plan(&request, &Registry::builtin())?;
/// assert_eq!(plan.recommended().table["kind"], "pir");
/// # Ok::<(), pcdc::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PlanRequest {
    /// K, the number of nodes.
    pub nodes: usize,
    /// Q, the number of functions.
    pub functions: usize,
    /// The highest computation load r that a scheme may have.
    pub max_computation: Option<Fraction>,
    /// The most batches that a scheme may have.
    pub max_batches: Option<Natural>,
    /// Decides which load the schemes are ranked by.
    pub network: Network,
    /// Also lists schemes that hide a task from any one peer, but not from two that collude.
    pub no_collusion: bool,
    /// Also lists schemes that hide a task among only this many functions. It must divide Q.
    pub anonymity: Option<usize>,
    /// Also lists the `encrypted` schemes, whose privacy rests on the Ring-LWE assumption.
    pub computational: bool,
    /// The size of one intermediate value. With it, the loads of the `encrypted` schemes include
    /// their queries, and hold for values of this size. Without it, they hold for long values.
    pub value_bytes: Option<usize>,
    /// More families to rank, each as a manifest's table, such as
    /// `{"kind": "file", "path": "array.txt"}`.
    pub families: Vec<Value>,
    /// More rules to rank, each as a manifest's table, such as
    /// `{"kind": "command", "run": "python3 rule.py {nodes} {functions}"}`.
    pub rules: Vec<Value>,
    /// Can cancel the plan.
    pub monitor: Monitor,
}

impl PlanRequest {
    /// Asks for schemes with the paper's privacy on a broadcast medium, with no limits.
    pub fn new(nodes: usize, functions: usize) -> Self {
        Self {
            nodes,
            functions,
            max_computation: None,
            max_batches: None,
            network: Network::Broadcast,
            no_collusion: false,
            anonymity: None,
            computational: false,
            value_bytes: None,
            families: Vec::new(),
            rules: Vec::new(),
            monitor: Monitor::new(),
        }
    }

    pub(super) fn check(&self) -> Result<()> {
        check_count("nodes", self.nodes, limits::NODES)?;
        check_count("functions", self.functions, limits::FUNCTIONS)?;
        if let Some(most) = &self.max_computation
            && *most < Fraction::ONE
        {
            return Err(Error::invalid(format!("no scheme has a computation load of {most}"))
                .fix("give a `max_computation` of 1 or more"));
        }
        if self.value_bytes.is_some_and(|bytes| !(1..=limits::VALUE_BYTES).contains(&bytes)) {
            return Err(Error::invalid("the size of a value is out of range")
                .fix(format!("give a `value_bytes` from 1 to {}", limits::VALUE_BYTES)));
        }
        check_anonymity(self.least_anonymity(), self.functions).map_err(|it| it.at_key("anonymity"))
    }

    /// The fewest functions among which a listed scheme may hide a task.
    pub(super) fn least_anonymity(&self) -> usize {
        self.anonymity.unwrap_or(self.functions)
    }

    /// Whether it admits schemes that hide a task less well than the paper's.
    pub(super) fn admits_weaker_privacy(&self) -> bool {
        self.no_collusion || self.computational || self.least_anonymity() < self.functions
    }

    /// The load that schemes are ranked by.
    pub(super) fn cost<'a>(&self, loads: &'a Loads) -> &'a Fraction {
        self.network.cost(loads)
    }

    pub(super) fn allows_computation(&self, loads: &Loads) -> bool {
        self.max_computation.as_ref().is_none_or(|most| loads.computation <= *most)
    }

    pub(super) fn allows_batches(&self, loads: &Loads) -> bool {
        self.max_batches.as_ref().is_none_or(|most| loads.batches <= *most)
    }
}

fn check_count(name: &str, count: usize, most: usize) -> Result<()> {
    if (2..=most).contains(&count) {
        return Ok(());
    }
    Err(Error::invalid(format!("{name} = {count} is out of range for a plan"))
        .fix(format!("choose {name} from 2 to {most}")))
}
