//! The best known array of each size, and what follows from those arrays for other sizes.

use super::combine;
use crate::runner::spec::scheme::build_pda;
use pcdc_builtin::atlas::{self, Size};
use pcdc_core::{Config, Kind, Natural, Pda, Result, limits};
use std::collections::BTreeMap;

/// All sizes below the one that is wanted are worked out, if there are at most this many.
const MAX_SMALLER_SIZES: usize = 8000;
/// Up to this many columns, the families are asked for every smaller number of columns too.
const MAX_COLUMNS_ONE_BY_ONE: usize = 64;
/// A family's array is worth trimming if it has at most this many more columns, or a quarter more rows.
const EXTRA_COLUMNS: usize = 4;

#[derive(Default)]
pub struct KnownArrays {
    arrays: BTreeMap<Size, Pda>,
    /// Conjugates and families' arrays with more rows than this are not kept.
    max_rows: usize,
}

impl KnownArrays {
    /// The arrays of the atlas and of the built-in families that may be of use for sizes up to `size`.
    pub fn up_to(size: Size) -> Result<Self> {
        let mut known = Self { max_rows: size.rows + size.rows / 4, ..Self::default() };
        for entry in atlas::entries() {
            known.offer(entry.pda()?)?;
        }
        let extra = size.columns + 1..=size.columns + EXTRA_COLUMNS;
        for columns in parts_of_columns(size.columns).chain(extra) {
            known.add_families(columns)?;
        }
        Ok(known)
    }

    /// The best array of `size` that follows from the atlas and the built-in families.
    pub fn best_for(size: Size) -> Result<Pda> {
        if let Some(entry) = atlas::entry(size) {
            return entry.pda();
        }
        if size.stars == 0 || size.filled() == 0 {
            return combine::all_different(size);
        }
        let mut known = Self::up_to(size)?;
        for smaller in sizes_on_the_way(size) {
            if atlas::entry(smaller).is_none() {
                known.derive(smaller)?;
            }
        }
        Ok(known.arrays.remove(&size).expect("the last size on the way is the size itself"))
    }

    pub fn get(&self, size: Size) -> Option<&Pda> {
        self.arrays.get(&size)
    }

    /// Keeps `pda` and its conjugate, each if it is the best of its size.
    pub fn offer(&mut self, pda: Pda) -> Result<()> {
        let is_small = pda.integers() * pda.columns() <= limits::ARRAY_CELLS;
        if (1..=self.max_rows).contains(&pda.integers()) && is_small {
            self.keep_if_best(combine::conjugate(&pda)?);
        }
        self.keep_if_best(pda);
        Ok(())
    }

    fn keep_if_best(&mut self, pda: Pda) {
        let size = Size::of(&pda);
        if self.get(size).is_none_or(|best| pda.integers() < best.integers()) {
            self.arrays.insert(size, pda);
        }
    }

    fn add_families(&mut self, columns: usize) -> Result<()> {
        let max_rows = Natural::from(self.max_rows);
        for part in pcdc_builtin::parts().iter().filter(|part| part.kind() == Kind::Family) {
            for config in part.variants(&Config::new(columns, columns), columns) {
                let Ok(family) = part.build_family(&config) else { continue };
                let Some(shape) = family.shape(columns) else { continue };
                if (*shape.rows() <= max_rows || shape.integers() <= max_rows)
                    && let Ok(pda) = build_pda(&*family, columns)
                {
                    self.offer(pda)?;
                }
            }
        }
        Ok(())
    }

    /// Makes the best array of `size` that one operation on the known arrays gives.
    pub fn derive(&mut self, size: Size) -> Result<()> {
        let mut best = match self.get(size) {
            Some(pda) => pda.clone(),
            None => combine::all_different(size)?,
        };
        for first in self.arrays.values() {
            for operation in
                [Operation::Beside, Operation::Above, Operation::Diagonal, Operation::Product]
            {
                let second =
                    operation.second_size(Size::of(first), size).and_then(|it| self.get(it));
                if let Some(second) = second
                    && operation.integers(first, second) < best.integers()
                {
                    best = operation.apply(first, second)?;
                }
            }
            // Trimming an array that is only a little larger may get rid of some of its integers.
            let is_promising = first.integers() < best.integers() || is_near(Size::of(first), size);
            if is_promising && combine::can_trim(Size::of(first), size) {
                let trimmed = combine::trim(first, size)?;
                if trimmed.integers() < best.integers() {
                    best = trimmed;
                }
            }
        }
        self.offer(best)
    }
}

#[derive(Clone, Copy)]
enum Operation {
    Beside,
    Above,
    Diagonal,
    Product,
}

impl Operation {
    /// The size of the array that makes one of the size `whole` together with one of the size `first`.
    fn second_size(self, first: Size, whole: Size) -> Option<Size> {
        let equal = |whole: usize, part: usize| (whole == part).then_some(whole);
        let rest = |whole: usize, part: usize| whole.checked_sub(part);
        let factor = |whole: usize, part: usize| {
            (part > 0 && whole.is_multiple_of(part)).then(|| whole / part)
        };
        type Split = fn(usize, usize) -> Option<usize>;
        let [columns, rows, filled]: [Split; 3] = match self {
            Self::Beside => [rest, equal, equal],
            Self::Above => [equal, rest, rest],
            Self::Diagonal => [rest, rest, equal],
            Self::Product => [factor, factor, factor],
        };
        let columns = columns(whole.columns, first.columns)?;
        let rows = rows(whole.rows, first.rows)?;
        let stars = rows.checked_sub(filled(whole.filled(), first.filled())?)?;
        Some(Size { columns, rows, stars })
    }

    fn integers(self, first: &Pda, second: &Pda) -> usize {
        match self {
            Self::Beside | Self::Above => first.integers() + second.integers(),
            Self::Diagonal => first.integers().max(second.integers()),
            Self::Product => first.integers() * second.integers(),
        }
    }

    fn apply(self, first: &Pda, second: &Pda) -> Result<Pda> {
        match self {
            Self::Beside => combine::beside(first, second),
            Self::Above => combine::above(first, second),
            Self::Diagonal => combine::diagonal(first, second),
            Self::Product => combine::product(first, second),
        }
    }
}

fn is_near(a: Size, b: Size) -> bool {
    a.columns.abs_diff(b.columns) <= 1
        && a.rows.abs_diff(b.rows) <= 1
        && a.stars.abs_diff(b.stars) <= 1
}

/// The numbers of columns from which an array of this many `columns` is put together.
fn parts_of_columns(columns: usize) -> impl Iterator<Item = usize> {
    (1..=columns)
        .filter(move |&part| columns <= MAX_COLUMNS_ONE_BY_ONE || columns.is_multiple_of(part))
}

/// The sizes to work out in turn, from small ones up to `size` itself.
fn sizes_on_the_way(size: Size) -> Vec<Size> {
    let takes_all = size.columns * (size.stars + 1) * size.filled() <= MAX_SMALLER_SIZES;
    let mut sizes = Vec::new();
    for columns in parts_of_columns(size.columns) {
        for filled in 1..=size.filled() {
            if takes_all {
                sizes.extend((0..=size.stars).map(|stars| Size {
                    columns,
                    rows: filled + stars,
                    stars,
                }));
            } else if size.filled().is_multiple_of(filled) {
                // Copies of such an array, one above the other, have the wanted F and Z.
                let copies = size.filled() / filled;
                if size.rows.is_multiple_of(copies) {
                    sizes.push(Size {
                        columns,
                        rows: size.rows / copies,
                        stars: size.stars / copies,
                    });
                }
            }
        }
    }
    sizes
}
