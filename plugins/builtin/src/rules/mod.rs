pub mod algorithm1;
pub mod joint;
