//! The functions of this crate on Linux.

use crate::linux_memory;
use rustix::fs::{Access, AtFlags, CWD, Mode, OFlags};
use rustix::mm::{Advice, madvise};
use rustix::net::sockopt::{ip_mtu, ipv6_mtu};
use rustix::process::{Resource, getrlimit};
use std::fs::{self, File};
use std::io;
use std::net::SocketAddr;
use std::ops::Range;
use std::os::fd::{AsFd, AsRawFd};
use std::path::{Path, PathBuf};

/// The magic numbers of tmpfs and ramfs, the file systems that keep their files in memory.
const MEMORY_FILE_SYSTEMS: [u32; 2] = [0x0102_1994, 0x8584_58f6];

/// The bytes of memory that the system has free, or fewer if a control group of this process has
/// fewer. Other processes on the host draw on the same memory.
pub fn free_memory() -> Option<u64> {
    linux_memory::free_memory(Path::new("/"))
}

/// The bytes that this process may still allocate or map under `ulimit -v` and `ulimit -d`, if
/// either limit is set.
pub fn free_address_space() -> Option<u64> {
    let room = |resource, field| {
        let limit = getrlimit(resource).current?;
        let used_kib = linux_memory::read_field(Path::new("/proc/self/status"), field);
        Some(limit.saturating_sub(used_kib.unwrap_or(0) * 1024))
    };
    let rooms = [room(Resource::As, "VmSize:"), room(Resource::Data, "VmData:")];
    rooms.into_iter().flatten().min()
}

/// Lets the system back this process's heap with huge pages, or forbids that.
pub fn allow_huge_pages(is_allowed: bool) {
    let _ = rustix::thread::disable_transparent_huge_pages(!is_allowed);
}

/// Asks for huge pages at these `addresses`, which begin at the start of a page.
#[allow(unsafe_code)]
pub fn prefer_huge_pages(addresses: Range<usize>) {
    let start = std::ptr::without_provenance_mut(addresses.start);
    // SAFETY: this advice changes no memory's contents or rights, whatever lies at the addresses.
    let _ = unsafe { madvise(start, addresses.len(), Advice::LinuxHugepage) };
}

/// The folder for spill files: `TMPDIR`, or `/var/tmp` if `TMPDIR` is itself in memory and
/// `/var/tmp` is a writable folder on a disk.
pub fn temporary_folder() -> PathBuf {
    let usual = std::env::temp_dir();
    let on_disk = Path::new("/var/tmp");
    let is_writable = rustix::fs::access(on_disk, Access::WRITE_OK).is_ok();
    if is_in_memory(&usual) && !is_in_memory(on_disk) && is_writable {
        on_disk.into()
    } else {
        usual
    }
}

fn is_in_memory(folder: &Path) -> bool {
    rustix::fs::statfs(folder)
        .is_ok_and(|system| MEMORY_FILE_SYSTEMS.contains(&(system.f_type as u32)))
}

/// Creates a file in `folder` that has no name until [`name_file`] gives it one, so that a killed
/// process leaves nothing behind. Not every file system can do that.
pub fn create_nameless_file(folder: &Path, mode: u32) -> io::Result<File> {
    // `name_file` needs this folder, so check now that it is there.
    Path::new("/proc/self/fd").metadata()?;
    let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
    Ok(rustix::fs::open(folder, flags, Mode::from(mode))?.into())
}

/// Gives a `name` to a file from [`create_nameless_file`].
pub fn name_file(file: &File, name: &Path) -> io::Result<()> {
    let descriptor = format!("/proc/self/fd/{}", file.as_raw_fd());
    Ok(rustix::fs::linkat(CWD, descriptor, CWD, name, AtFlags::SYMLINK_FOLLOW)?)
}

/// The largest IP packet, in bytes, that the route takes from a `socket` that is connected to `peer`.
pub fn route_mtu(socket: impl AsFd, peer: SocketAddr) -> io::Result<u32> {
    match peer {
        SocketAddr::V4(_) => Ok(ip_mtu(socket)?),
        SocketAddr::V6(_) => Ok(ipv6_mtu(socket)?),
    }
}

/// A text that is the same for all processes that share this host's memory, and for no others.
pub fn host_id() -> Option<String> {
    let boot_id = fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?;
    Some(boot_id.trim().to_owned())
}

/// A text that is the same for all processes that can reach each other on loopback, and for no
/// others.
pub fn network_stack_id() -> Option<String> {
    let namespace = fs::read_link("/proc/self/ns/net").ok()?;
    Some(format!("{} {}", host_id()?, namespace.display()))
}

/// Whether this process was started with `signal` ignored, as `nohup` does with SIGHUP. `None` if
/// the system does not say.
pub fn is_signal_ignored(signal: i32) -> Option<bool> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    let mask = u64::from_str_radix(mask.trim(), 16).ok()?;
    Some((mask >> (signal - 1)) & 1 == 1)
}
