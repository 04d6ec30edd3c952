//! Algorithm 2 on a group of columns, repeated side by side with fresh integers for each group.
//! It gives up some coding gain for far fewer batches.

#![forbid(unsafe_code)]

use pcdc_sdk::{Array, Config, Error, Family, Key, Part, Result, Shape, binomial};

struct Grouping {
    size: usize,
    t: usize,
}

impl Grouping {
    fn groups(&self, columns: usize) -> Result<usize> {
        match (2..=16).contains(&self.size) && columns.is_multiple_of(self.size) {
            true => Ok(columns / self.size),
            false => Err(Error::invalid(format!("the size must be 2 to 16, and divide {columns}"))
                .at_key("size")),
        }
    }
}

impl Family for Grouping {
    fn array(&self, columns: usize) -> Result<Array> {
        self.groups(columns)?;
        let sets: Vec<u32> =
            (0..1u32 << self.size).filter(|set| set.count_ones() as usize == self.t).collect();
        Array::from_labels(sets.len(), columns, |row, column| {
            let member = 1 << (column % self.size);
            (sets[row] & member == 0).then_some((column / self.size, sets[row] | member))
        })
    }

    fn shape(&self, columns: usize) -> Option<Shape> {
        let (groups, Self { size, t }) = (self.groups(columns).ok()?, self);
        let shape = Shape::new(binomial(*size, *t), binomial(size - 1, t - 1));
        Some(shape.with_integers(binomial(*size, t + 1) * groups, t + 1))
    }
}

fn part() -> Part {
    let build = |config: &Config| match (config.get("size")?, config.get("t")?) {
        (size, t) if (1..size).contains(&t) => Ok(Grouping { size, t }),
        _ => Err(Error::invalid("t must be at least 1, and less than the size").at_key("t")),
    };
    Part::family("grouping", "Algorithm 2 within each group of columns", build)
        .key(Key::integer("size", "the columns in a group"))
        .key(Key::integer("t", "how many columns of a group hold each batch"))
}

pcdc_sdk::export![part()];

#[test]
fn conforms() -> Result<()> {
    pcdc_sdk::check(&part()).map(drop)
}
