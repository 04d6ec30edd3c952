//! The functions of this crate on macOS. `linux.rs` says what each one is for.

use std::fs::File;
use std::io;
use std::net::SocketAddr;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use sysinfo::System;

/// The bytes of memory that are free, or that the system can reclaim without swapping.
pub fn free_memory() -> Option<u64> {
    let mut system = System::new();
    system.refresh_memory();
    Some(system.available_memory()).filter(|&bytes| bytes > 0)
}

/// Always `None`: macOS does not enforce `ulimit -v`.
pub fn free_address_space() -> Option<u64> {
    None
}

/// Does nothing: macOS has no transparent huge pages.
pub fn allow_huge_pages(_is_allowed: bool) {}

/// Does nothing, as [`allow_huge_pages`].
pub fn prefer_huge_pages(_addresses: std::ops::Range<usize>) {}

/// `TMPDIR`, which on macOS is on a disk.
pub fn temporary_folder() -> PathBuf {
    std::env::temp_dir()
}

/// Always fails, so that the caller makes a hidden file instead.
pub fn create_nameless_file(_folder: &Path, _mode: u32) -> io::Result<File> {
    Err(io::ErrorKind::Unsupported.into())
}

/// Always fails, as there are no nameless files.
pub fn name_file(_file: &File, _name: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

/// Always fails, so that the caller assumes an Ethernet link.
pub fn route_mtu(_socket: impl AsFd, _peer: SocketAddr) -> io::Result<u32> {
    Err(io::ErrorKind::Unsupported.into())
}

/// The host's name, with the time at which it was started.
pub fn host_id() -> Option<String> {
    Some(format!("{} {}", System::host_name()?, System::boot_time()))
}

/// The same as [`host_id`], since a Mac has one network stack.
pub fn network_stack_id() -> Option<String> {
    host_id()
}

/// Always `None`.
pub fn is_signal_ignored(_signal: i32) -> Option<bool> {
    None
}
