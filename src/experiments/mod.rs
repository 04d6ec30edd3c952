//! Tools that compare and test arrays and schemes: `search`, `compare`, `plan`, `sweep`, `audit` and
//! `explain`.

pub mod arrays;
pub mod audit;
mod bounds;
pub mod compare;
pub mod explain;
mod family_search;
mod members;
pub mod optimum;
pub mod plan;
pub mod records;
pub mod render;
pub mod search;
pub mod sweep;
mod tradeoff_plot;
