//! The atlas: for each small K, F and Z, the PDA with the fewest integers that has been found.
//!
//! It is the CSV file `atlas.csv`, which `pcdc pda atlas` writes. The family `best` reads it.

use pcdc_core::{Array, Error, Pda, Result};
use std::collections::BTreeMap;
use std::sync::LazyLock;

/// The atlas has every size with up to this many columns and rows.
pub const MAX_SIDE: usize = 16;
/// The first line of an atlas. In `array`, a semicolon ends a row and a space ends a cell.
pub const HEADER: &str = "columns,rows,stars,integers,lower_bound,array";

/// K, F and Z: what is given when a PDA with few integers is wanted.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub struct Size {
    /// K.
    pub columns: usize,
    /// F.
    pub rows: usize,
    /// Z.
    pub stars: usize,
}

impl Size {
    /// The size of `pda`.
    pub fn of(pda: &Pda) -> Self {
        Self { columns: pda.columns(), rows: pda.rows(), stars: pda.stars() }
    }

    /// F − Z: how many cells of a column hold an integer.
    pub fn filled(self) -> usize {
        self.rows - self.stars
    }
}

/// One line of an atlas.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    /// K, F and Z.
    pub size: Size,
    /// S.
    pub integers: usize,
    array: &'a str,
}

static ENTRIES: LazyLock<BTreeMap<Size, Entry<'static>>> = LazyLock::new(|| {
    let lines = include_str!("../atlas.csv").lines().skip(1);
    let entries = lines.map(|line| {
        let fields: Vec<&str> = line.split(',').collect();
        Entry::from_fields(&fields).expect("a test checks every line of the atlas")
    });
    entries.map(|entry| (entry.size, entry)).collect()
});

/// The entry of the built-in atlas for `size`.
pub fn entry(size: Size) -> Option<Entry<'static>> {
    ENTRIES.get(&size).copied()
}

/// All entries of the built-in atlas, by rising K, then F, then Z.
pub fn entries() -> impl Iterator<Item = Entry<'static>> {
    ENTRIES.values().copied()
}

impl<'a> Entry<'a> {
    /// Reads the fields of one line, in the order of [`HEADER`].
    pub fn from_fields(fields: &[&'a str]) -> Result<Self> {
        let &[columns, rows, stars, integers, _lower_bound, array] = fields else {
            return Err(Error::invalid(format!("it does not have the fields {HEADER}")));
        };
        let size = Size { columns: number(columns)?, rows: number(rows)?, stars: number(stars)? };
        Ok(Self { size, integers: number(integers)?, array })
    }

    /// Its array, checked against A1 to A3 and against the line's own numbers.
    pub fn pda(&self) -> Result<Pda> {
        let mut rows = Vec::new();
        for row in self.array.split(';') {
            let cell = |text| if text == "*" { Ok(0) } else { number::<u32>(text) };
            rows.push(row.split_whitespace().map(cell).collect::<Result<Vec<_>>>()?);
        }
        let pda = Pda::new(Array::from_rows(rows)?)?;
        if Size::of(&pda) != self.size || pda.integers() != self.integers {
            return Err(Error::invalid("its array does not have the size that the line gives"));
        }
        Ok(pda)
    }
}

/// The line of an atlas for `pda`, with its line end.
pub fn line(pda: &Pda, lower_bound: usize) -> String {
    let mut rows = Vec::new();
    for row in 0..pda.rows() {
        let cells: Vec<String> = pda.row(row).iter().map(ToString::to_string).collect();
        rows.push(cells.join(" "));
    }
    let Size { columns, rows: row_count, stars } = Size::of(pda);
    format!("{columns},{row_count},{stars},{},{lower_bound},{}\n", pda.integers(), rows.join(";"))
}

fn number<T: std::str::FromStr>(text: &str) -> Result<T> {
    text.trim().parse().map_err(|_| Error::invalid(format!("{text:.40?} is not a whole number")))
}
