//! The sizes past which pcdc refuses to go on.

/// The most nodes in a run.
pub const NODES: usize = 1024;
/// The most output functions in a run.
pub const FUNCTIONS: usize = 4096;
/// The most cells in one array.
pub const ARRAY_CELLS: usize = 25_000_000;
/// The longest record of an input file.
pub const RECORD_BYTES: usize = 128 << 20;
/// The largest intermediate value.
pub const VALUE_BYTES: usize = u32::MAX as usize;
