//! The built-in rules, which extend an outer and an inner array to one of K·Q columns.

pub mod algorithm1;
pub mod given;
pub mod grouped;
pub mod joint;
