//! Lower bounds on S, the number of integers of a PDA with K columns, F rows and Z stars.

use pcdc_builtin::atlas::Size;

/// The largest of the bounds below.
pub fn lower_bound(size: Size) -> usize {
    let mut integers = direct_bound(size);
    // Rows and integers can change places. So S integers are enough only if a PDA of S rows, with as
    // many filled cells in a column, can do with F integers.
    while integers > 0 && direct_bound(conjugate(size, integers)) > size.rows {
        integers += 1;
    }
    integers
}

fn direct_bound(size: Size) -> usize {
    placement_bound(size).max(rows_bound(size))
}

fn conjugate(size: Size, integers: usize) -> Size {
    Size { columns: size.columns, rows: integers, stars: integers - size.filled() }
}

/// The least S that any uncoded placement allows: F(K − t)/(t + 1) with t = KZ/F, rounded up.
pub fn placement_bound(size: Size) -> usize {
    let Size { columns, rows, stars } = size;
    let numerator = rows as u128 * columns as u128 * size.filled() as u128;
    numerator.div_ceil((columns * stars + rows) as u128) as usize
}

/// The least S that only F rows allow.
///
/// Some row has at least the mean number of integers, and they all differ. Keep only their columns,
/// and remove that row. What remains is a smaller PDA, in which by A3 none of those integers
/// occurs. Repeating this until only stars remain counts distinct integers.
pub fn rows_bound(size: Size) -> usize {
    let Size { mut columns, rows, stars } = size;
    let mut integers = 0;
    for rows_left in (stars + 1..=rows).rev() {
        columns = (columns * (rows_left - stars)).div_ceil(rows_left);
        integers += columns;
    }
    integers
}
