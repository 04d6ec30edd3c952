//! Runs a job of its own through the library: `cargo run --example embed`.

use pcdc::{
    Batch, Bytes, Config, Error, Format, FunctionId, Job, Manifest, NodeId, Part, Pipeline,
    Registry, Result,
};
use std::io::Write;

/// Function q is the sum of the q-th powers of the batches' numbers.
struct PowerSums {
    functions: usize,
}

impl Job for PowerSums {
    fn format(&self) -> Format {
        Format::Nothing
    }

    fn map(&self, batch: &Batch<'_>) -> Result<Vec<Bytes>> {
        let power = |function: FunctionId| (batch.id.number() as u64).pow(function.number() as u32);
        Ok(FunctionId::all(self.functions)
            .map(|function| power(function).to_le_bytes().to_vec().into())
            .collect())
    }

    fn reduce(&self, _: FunctionId, values: &[Bytes], output: &mut dyn Write) -> Result<()> {
        let power =
            |value: &Bytes| value[..].try_into().map(u64::from_le_bytes).map_err(Error::failed);
        Ok(writeln!(output, "{}", values.iter().map(power).sum::<Result<u64>>()?)?)
    }
}

const MANIFEST: &str = r#"
    nodes = 3
    functions = 3
    scheme = { kind = "construction2", r1 = 1, r2 = 1 }
    job = { kind = "power-sums" }
"#;

fn main() -> Result<()> {
    let mut registry = Registry::builtin();
    let build = |config: &Config| Ok(PowerSums { functions: config.functions() });
    registry.add(Part::job("power-sums", "Sums of powers of the batch numbers", build))?;

    let folder = tempfile::tempdir()?;
    let pipeline = Pipeline::assemble(&Manifest::parse(MANIFEST, folder.path())?, &registry)?;
    let report = pipeline.run()?;
    for node in NodeId::all(report.nodes) {
        print!("node {node}: {}", std::fs::read_to_string(pipeline.result_path(node))?);
    }
    println!("L = {}", report.predicted.communication_load);
    Ok(())
}
