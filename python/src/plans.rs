//! Plans and comparisons.

use crate::bridge::{Monitor, call, exact, from_json, on_fresh_threads, to_json, unknown};
use crate::parts::Registry;
use pcdc::{
    Across, CompareRequest, Error, Fraction, Network, PlanFormat, PlanRequest, PlannedScheme, Plot,
    Result, TableFormat, Upwards,
};
use pyo3::prelude::*;
use serde::Deserialize;
use serde_json::{Value, json};
use std::collections::HashSet;

pub fn add_to(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Plan>()?;
    module.add_class::<PlanOfSizes>()?;
    module.add_class::<Comparison>()?;
    module.add_function(wrap_pyfunction!(private_optimum, module)?)
}

/// The SVG and the LaTeX of a plot.
type Pictures = (String, String);

fn pictures(plot: &Plot) -> Pictures {
    (plot.svg(), plot.pgfplots())
}

fn network(name: &str) -> Result<Network> {
    match name {
        "broadcast" => Ok(Network::Broadcast),
        "unicast" => Ok(Network::Unicast),
        other => Err(unknown("network", other, "broadcast or unicast")),
    }
}

fn number<T: std::str::FromStr>(text: &str) -> Result<T> {
    text.parse().map_err(|_| Error::invalid(format!("{text:.40} is not a number")))
}

#[pyfunction]
fn private_optimum(
    py: Python<'_>,
    nodes: usize,
    functions: usize,
    computation: &str,
    network: &str,
) -> PyResult<Option<[String; 2]>> {
    call(py, || {
        let computation: Fraction = number(computation)?;
        let optimum =
            pcdc::private_optimum(nodes, functions, &computation, self::network(network)?);
        Ok(optimum.as_ref().map(exact))
    })
}

#[derive(Deserialize)]
struct PlanArguments {
    /// Each K and Q. There is at least one.
    sizes: Vec<(usize, usize)>,
    max_computation: Option<String>,
    max_batches: Option<String>,
    network: String,
    no_collusion: bool,
    anonymity: Option<usize>,
    computational: bool,
    value_bytes: Option<usize>,
    families: Vec<Value>,
    rules: Vec<Value>,
}

impl PlanArguments {
    fn request(&self, monitor: &Monitor) -> Result<PlanRequest> {
        let (nodes, functions) = self.sizes[0];
        let mut request = PlanRequest::new(nodes, functions);
        request.max_computation = self.max_computation.as_deref().map(number).transpose()?;
        request.max_batches = self.max_batches.as_deref().map(number).transpose()?;
        request.network = network(&self.network)?;
        request.no_collusion = self.no_collusion;
        request.anonymity = self.anonymity;
        request.computational = self.computational;
        request.value_bytes = self.value_bytes;
        request.families = self.families.clone();
        request.rules = self.rules.clone();
        request.monitor = monitor.0.clone();
        Ok(request)
    }
}

fn plan_format(name: &str) -> Result<PlanFormat> {
    match name {
        "text" => Ok(PlanFormat::Text),
        "csv" => Ok(PlanFormat::Csv),
        "latex" => Ok(PlanFormat::Latex),
        "json" => Ok(PlanFormat::Json),
        other => Err(unknown("format", other, "text, csv, latex or json")),
    }
}

/// The fields of the class `Scheme`.
fn describe(request: &PlanRequest, scheme: &PlannedScheme, is_recommended: bool) -> Value {
    let loads = &scheme.loads;
    json!({
        "name": scheme.name(),
        "table": scheme.table,
        "nodes": request.nodes,
        "functions": request.functions,
        "computation_load": exact(&loads.computation),
        "communication_load": exact(&loads.communication),
        "delivered_load": exact(&loads.delivered),
        "batches": format!("{:x}", loads.batches),
        "private_optimum": scheme.private_optimum(request).as_ref().map(exact),
        "is_unicast": request.network == Network::Unicast,
        "privacy": scheme.privacy,
        "tasks_in_advance": scheme.tasks_in_advance,
        "runnable": scheme.runnable,
        "recommended": is_recommended,
        "user_parts": scheme.user_parts().collect::<Vec<_>>(),
    })
}

#[pyclass(frozen)]
struct Plan(pcdc::Plan);

#[pymethods]
impl Plan {
    #[new]
    fn new(
        py: Python<'_>,
        request: &str,
        registry: &Registry,
        monitor: &Monitor,
    ) -> PyResult<Self> {
        call(py, || {
            let request = from_json::<PlanArguments>(request)?.request(monitor)?;
            on_fresh_threads(|| pcdc::plan(&request, &registry.0)).map(Self)
        })
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings.clone()
    }

    fn notes(&self) -> Vec<String> {
        self.0.notes.clone()
    }

    /// A line of JSON for each scheme of the front, or for every scheme.
    fn schemes(&self, py: Python<'_>, is_front_only: bool) -> PyResult<Vec<String>> {
        call(py, || {
            let plan = &self.0;
            let recommended = plan.recommended();
            let mut schemes = plan.front();
            let on_front: HashSet<_> = schemes.iter().map(|&it| std::ptr::from_ref(it)).collect();
            if !is_front_only {
                schemes = plan.private().iter().chain(plan.public()).collect();
            }
            let line = |scheme: &PlannedScheme| {
                let mut fields =
                    describe(plan.request(), scheme, std::ptr::eq(scheme, recommended));
                fields["on_front"] = on_front.contains(&std::ptr::from_ref(scheme)).into();
                fields.to_string()
            };
            Ok(schemes.into_iter().map(line).collect())
        })
    }

    fn show(&self, py: Python<'_>, format: &str, top: Option<usize>) -> PyResult<String> {
        call(py, || on_fresh_threads(|| Ok(self.0.show(plan_format(format)?, top))))
    }

    fn plot(&self, py: Python<'_>, top: Option<usize>) -> PyResult<Pictures> {
        call(py, || Ok(pictures(&self.0.plot(top))))
    }
}

#[pyclass(frozen)]
struct PlanOfSizes(pcdc::PlanOfSizes);

#[pymethods]
impl PlanOfSizes {
    #[new]
    fn new(
        py: Python<'_>,
        request: &str,
        registry: &Registry,
        monitor: &Monitor,
    ) -> PyResult<Self> {
        call(py, || {
            let arguments: PlanArguments = from_json(request)?;
            let request = arguments.request(monitor)?;
            on_fresh_threads(|| pcdc::plan_sizes(&request, &arguments.sizes, None, &registry.0))
                .map(Self)
        })
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings.clone()
    }

    fn schemes(&self) -> Vec<String> {
        let rows = self.0.rows.iter();
        rows.map(|row| describe(&row.request, &row.scheme, row.is_recommended).to_string())
            .collect()
    }

    fn show(&self, py: Python<'_>, format: &str) -> PyResult<String> {
        call(py, || Ok(self.0.show(plan_format(format)?)))
    }

    fn plot(&self, py: Python<'_>) -> PyResult<Pictures> {
        call(py, || Ok(pictures(&self.0.plot())))
    }
}

#[pyclass(frozen)]
struct Comparison(pcdc::Comparison);

#[pymethods]
impl Comparison {
    #[new]
    fn new(
        py: Python<'_>,
        columns: Vec<usize>,
        families: &str,
        registry: &Registry,
        monitor: &Monitor,
    ) -> PyResult<Self> {
        call(py, || {
            let mut request = CompareRequest::new(columns);
            request.families = from_json(families)?;
            request.monitor = monitor.0.clone();
            pcdc::compare(&request, &registry.0).map(Self)
        })
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings.clone()
    }

    /// The fields of the class `Shape`, for each array.
    fn arrays(&self, py: Python<'_>) -> PyResult<String> {
        call(py, || {
            let mut arrays = Vec::new();
            for array in &self.0.arrays {
                arrays.push(json!({
                    "family": array.name(),
                    "table": array.table,
                    "columns": array.columns,
                    "rows": format!("{:x}", array.shape.rows()),
                    "stars": format!("{:x}", array.shape.stars()),
                    "integers": format!("{:x}", array.shape.integers()),
                }));
            }
            to_json(&arrays)
        })
    }

    fn show(&self, py: Python<'_>, format: &str) -> PyResult<String> {
        call(py, || {
            Ok(self.0.show(match format {
                "text" => TableFormat::Text,
                "csv" => TableFormat::Csv,
                "latex" => TableFormat::Latex,
                other => return Err(unknown("format", other, "text, csv or latex")),
            }))
        })
    }

    fn plot(&self, py: Python<'_>, x: Option<&str>, y: &str) -> PyResult<Pictures> {
        call(py, || {
            let across = match x {
                None => None,
                Some("K") => Some(Across::Columns),
                Some("Z/F") => Some(Across::StarRatio),
                Some(other) => return Err(unknown("x axis", other, "K or Z/F")),
            };
            let upwards = match y {
                "F" => Upwards::Rows,
                "S/F" => Upwards::Rate,
                other => return Err(unknown("y axis", other, "F or S/F")),
            };
            Ok(pictures(&self.0.plot(across, upwards)))
        })
    }
}
