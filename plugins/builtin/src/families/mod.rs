//! The built-in families of placement delivery arrays (PDAs). Each module's `part()` declares one.

pub mod algorithm2;
pub mod best;
pub mod command;
mod conjugate;
mod copies;
pub mod derived;
pub mod file;
pub mod hypergraph;
pub mod parity;
pub mod plane;
mod sizes;
pub mod subset_graph;
