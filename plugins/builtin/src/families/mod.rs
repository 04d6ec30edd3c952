pub mod algorithm2;
pub mod file;
pub mod parity;
