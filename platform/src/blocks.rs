//! Blocks of memory that each have a mapping of their own, for an allocator.

use crate::{HUGE_PAGE_BYTES, prefer_huge_pages};
use rustix::mm::{MapFlags, ProtFlags, mmap_anonymous, munmap};
use std::ptr::null_mut;

/// A multiple of every system's page size.
const GRAIN_BYTES: usize = 64 << 10;

/// Maps a block of at least `size` zero bytes that begins at a multiple of [`HUGE_PAGE_BYTES`]. It has
/// huge pages for all but its end, if the system allows them. `None` if the system refuses.
#[allow(unsafe_code)]
pub fn map_block(size: usize) -> Option<*mut u8> {
    let length = size.checked_next_multiple_of(GRAIN_BYTES)?;
    let padded = length.checked_add(HUGE_PAGE_BYTES)?;
    let rights = ProtFlags::READ | ProtFlags::WRITE;
    let flags = MapFlags::PRIVATE | MapFlags::NORESERVE;
    // SAFETY: the mapping is new, and only the padding on each side of the block is unmapped.
    unsafe {
        let mapping: *mut u8 = mmap_anonymous(null_mut(), padded, rights, flags).ok()?.cast();
        let before = mapping.addr().next_multiple_of(HUGE_PAGE_BYTES) - mapping.addr();
        let block = mapping.add(before);
        if before > 0 {
            let _ = munmap(mapping.cast(), before);
        }
        let _ = munmap(block.add(length).cast(), HUGE_PAGE_BYTES - before);
        prefer_huge_pages(block.addr()..block.addr() + length);
        Some(block)
    }
}

/// Cuts a block from `size` bytes to `new_size`, and gives the rest back to the system. A new size
/// of 0 frees the block.
///
/// # Safety
/// `block` is from [`map_block`] and now has `size` bytes. Nothing uses the part that is cut off.
#[allow(unsafe_code)]
pub unsafe fn shrink_block(block: *mut u8, size: usize, new_size: usize) {
    let length = size.next_multiple_of(GRAIN_BYTES);
    let kept = new_size.next_multiple_of(GRAIN_BYTES);
    if kept < length {
        // SAFETY: these are whole pages of the block, which the caller has given up.
        let _ = unsafe { munmap(block.add(kept).cast(), length - kept) };
    }
}
