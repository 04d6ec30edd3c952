//! A job for pcdc. Put your own work in `map` and `reduce`.

use pcdc_sdk::{Batch, Bytes, FunctionId, Job, Part, Result};
use std::io::Write;

/// Deals out the lines by length: function q gets those with a remainder of q − 1.
struct ByLength {
    functions: usize,
}

impl Job for ByLength {
    /// Every node that maps a batch must get the same bytes from it.
    fn map(&self, batch: &Batch<'_>) -> Result<Vec<Bytes>> {
        let mut values = vec![Vec::new(); self.functions];
        for line in batch.bytes.split_inclusive(|&byte| byte == b'\n') {
            values[(line.len() - 1) % self.functions].extend_from_slice(line);
        }
        Ok(values.into_iter().map(Bytes::from).collect())
    }

    fn reduce(&self, _: FunctionId, values: &[Bytes], output: &mut dyn Write) -> Result<()> {
        values.iter().try_for_each(|value| Ok(output.write_all(value)?))
    }
}

fn part() -> Part {
    let help = "Deals out the lines by their length";
    Part::job("__NAME__", help, |config| Ok(ByLength { functions: config.functions() }))
}

pcdc_sdk::export![part()];

#[test]
fn conforms() -> Result<()> {
    pcdc_sdk::check(&part()).map(drop)
}
