//! Memory sharing: some of the input is extended by the inner array, and the rest by a plain row
//! as in Construction 1. That reaches the loads on the line between the two.

#![forbid(unsafe_code)]

use pcdc_sdk::{Array, Config, Error, Extension, Key, Part, Pda, Result, Rule};

struct MemorySharing {
    plain_rows: usize,
}

impl Rule for MemorySharing {
    fn extend(&self, outer: Option<&Pda>, inner: &Pda) -> Result<Extension> {
        let outer = outer.ok_or_else(|| Error::invalid("this needs an outer array"))?;
        let (height, width) = (inner.rows() + self.plain_rows, inner.columns());
        Array::from_labels(outer.rows() * height, outer.columns() * width, |row, column| {
            let outer_integer = outer.get(row / height, column / width).integer()?;
            let (row, column) = (row % height, column % width);
            match row < inner.rows() {
                true => Some((outer_integer, None, inner.get(row, column).integer()? as usize)),
                false => Some((outer_integer, Some(row), column)),
            }
        })
        .map(Extension::new)
    }
}

fn part() -> Part {
    let build =
        |config: &Config| Ok(MemorySharing { plain_rows: config.get::<u16>("plain_rows")?.into() });
    Part::rule("memory-sharing", "Algorithm 1, with plain rows below the inner array", build)
        .key(Key::integer("plain_rows", "how many rows without stars to add").example(1).example(3))
}

pcdc_sdk::export![part()];

#[test]
fn conforms() -> Result<()> {
    pcdc_sdk::check(&part()).map(drop)
}
