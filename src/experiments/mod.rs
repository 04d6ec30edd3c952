//! Tools that compare and test schemes: `plan`, `sweep` and `audit`.

pub mod audit;
pub mod plan;
pub mod sweep;
