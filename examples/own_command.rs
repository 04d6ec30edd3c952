//! The whole `pcdc` command with one more job built in:
//! `cargo run --example own_command -- run configs/wordcount.toml --set job.kind=longest-line --set run.tasks=[1,2,3,4]`.

use pcdc::{Batch, Bytes, Config, FunctionId, Job, Part, Registry, Result};
use std::io::Write;
use std::process::ExitCode;

/// Function q is the longest line whose first byte leaves a remainder of q − 1.
struct LongestLine {
    functions: usize,
}

fn longest<'a>(lines: impl Iterator<Item = &'a [u8]>) -> &'a [u8] {
    lines.max_by_key(|&line| (line.len(), line)).unwrap_or_default()
}

impl Job for LongestLine {
    fn map(&self, batch: &Batch<'_>) -> Result<Vec<Bytes>> {
        let lines = || batch.bytes.split_inclusive(|&byte| byte == b'\n');
        let value =
            |index| longest(lines().filter(|line| usize::from(line[0]) % self.functions == index));
        Ok((0..self.functions).map(value).map(Bytes::copy_from_slice).collect())
    }

    fn reduce(&self, _: FunctionId, values: &[Bytes], output: &mut dyn Write) -> Result<()> {
        Ok(output.write_all(longest(values.iter().map(|value| &value[..])))?)
    }
}

fn main() -> Result<ExitCode> {
    let mut registry = Registry::builtin();
    let build = |config: &Config| Ok(LongestLine { functions: config.functions() });
    registry.add(Part::job("longest-line", "The longest line of each class", build))?;
    Ok(pcdc::main(registry))
}
