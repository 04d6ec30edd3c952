//! `run.launcher`: runs each node as a process of its own, and gathers what the processes leave.
//!
//! The launching process and its nodes talk through a hidden folder, the `workspace`. `launcher.rs`
//! is the launching side, and `launched.rs` is a node's side.

mod launched;
mod launcher;
mod processes;
pub mod rank;
mod workspace;

pub use launched::run_launched;
pub use launcher::{Launch, launch};
pub use processes::Launcher;
