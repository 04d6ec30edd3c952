//! Everything that pcdc does differently on Linux and on macOS, behind one set of functions.
//!
//! `linux.rs` and `macos.rs` define the same functions, and no other crate asks which system it is
//! on. Read `linux.rs` first: it has the documentation. [`ProcessGroup`] works alike on both
//! systems, and keeps child processes from outliving pcdc.

mod blocks;
mod heap;
mod limits;
#[cfg(target_os = "linux")]
mod linux;
#[cfg(target_os = "linux")]
mod linux_memory;
#[cfg(target_os = "macos")]
mod macos;
mod process_group;

pub use blocks::{map_block, shrink_block};
pub use heap::{set_heap_trimmer, trim_heap};
pub use limits::fix_for_limit;
#[cfg(target_os = "linux")]
pub use linux::*;
#[cfg(target_os = "macos")]
pub use macos::*;
pub use process_group::ProcessGroup;

/// The size of a huge page, where the system has them.
pub const HUGE_PAGE_BYTES: usize = 2 << 20;

#[cfg(not(any(target_os = "linux", target_os = "macos")))]
compile_error!("pcdc builds on Linux and macOS; on Windows, use WSL 2");
