//! Values of a set size with no input, for measuring a scheme alone.

use pcdc_core::{Batch, Bytes, Config, Error, Format, FunctionId, Job, Key, Part, Result};
use std::io::Write;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

const MAX_VALUE_BYTES: usize = 1 << 30;

pub fn part() -> Part {
    let build = |config: &Config| match config.get("value_bytes")? {
        value_bytes @ ..=MAX_VALUE_BYTES => {
            Ok(Synthetic { functions: config.functions(), value_bytes })
        }
        _ => Err(Error::invalid("`value_bytes` is too large")
            .fix(format!("give at most {MAX_VALUE_BYTES}"))
            .at_key("value_bytes")),
    };
    Part::job(
        "synthetic",
        "Pseudo-random values; reads nothing, and writes a digest of each value",
        build,
    )
    .key(Key::integer("value_bytes", "the size of each v(q,f)").example(60))
}

struct Synthetic {
    functions: usize,
    value_bytes: usize,
}

impl Job for Synthetic {
    fn format(&self) -> Format {
        Format::Nothing
    }

    fn map(&self, batch: &Batch<'_>) -> Result<Vec<Bytes>> {
        let value = |function: FunctionId| {
            let seed = (batch.id.index() as u64) << 32 | function.index() as u64;
            let mut value = Vec::new();
            value
                .try_reserve_exact(self.value_bytes.next_multiple_of(8))
                .map_err(|_| Error::failed("out of memory").fix("lower `value_bytes`"))?;
            for word in 0..self.value_bytes.div_ceil(8) as u64 {
                value
                    .extend_from_slice(&xxh3_64_with_seed(&word.to_le_bytes(), seed).to_le_bytes());
            }
            value.truncate(self.value_bytes);
            Ok(value.into())
        };
        FunctionId::all(self.functions).map(value).collect()
    }

    fn reduce(
        &self,
        _function: FunctionId,
        values: &[Bytes],
        output: &mut dyn Write,
    ) -> Result<()> {
        for (batch, value) in (1..).zip(values) {
            writeln!(output, "{batch}\t{:016x}", xxh3_64(value))?;
        }
        Ok(())
    }
}
