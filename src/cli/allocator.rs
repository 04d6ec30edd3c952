//! The allocator of the `pcdc` command and of the Python package.

use super::signals::out_of_memory;
use mimalloc::MiMalloc;
use pcdc_platform::{
    HUGE_PAGE_BYTES, allow_huge_pages, map_block, prefer_huge_pages, shrink_block,
};
use std::alloc::{GlobalAlloc, Layout};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// mimalloc, with three additions.
///
/// - A large block has a mapping of its own, with huge pages for all but its end. So it takes few
///   page faults and wastes no memory, and once it is freed its pages can serve the result's file.
/// - The heap of the other blocks asks for huge pages only once it is large, as they waste some 40 MB.
/// - When memory runs out, the process ends with a message, where Rust would abort.
///
/// A program with large runs is faster and smaller with this as its `#[global_allocator]`.
#[derive(Debug)]
pub struct Allocator;

impl Allocator {
    /// Call this at the start of a `main` that has it as the global allocator. The process then gets
    /// no huge pages until it has a large block, and a server gives its freed pages back when idle.
    pub fn tune_process() {
        allow_huge_pages(false);
        pcdc_platform::set_heap_trimmer(|| mi_collect(true));
    }
}

// SAFETY: this is how mimalloc declares it, and any thread may call it at any time.
#[allow(unsafe_code)]
unsafe extern "C" {
    safe fn mi_collect(force: bool);
}

#[cfg(test)]
#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

const LARGE_BLOCK: usize = 2 * HUGE_PAGE_BYTES;
/// A process may have only some 65,000 mappings.
const MAX_MAPPED_BLOCKS: usize = 30_000;
static MAPPED_BLOCKS: AtomicUsize = AtomicUsize::new(0);
/// A large block that could not be mapped lies in the heap, at an odd multiple of this many bytes.
/// That tells it from the mapped ones.
const OFFSET: usize = 4 << 10;

const LARGE_HEAP: usize = 128 << 20;
/// Smaller blocks are too many to count.
const COUNTED_BLOCK: usize = 64 << 10;
/// mimalloc hands out its address space in chunks of this many bytes.
const HEAP_CHUNK: usize = 32 << 20;
/// The bytes of the counted blocks in the heap, now and at their most.
static HEAP: AtomicUsize = AtomicUsize::new(0);
static HEAP_PEAK: AtomicUsize = AtomicUsize::new(LARGE_HEAP);

fn note_taken(memory: *mut u8, size: usize) {
    if size >= COUNTED_BLOCK {
        let heap = HEAP.fetch_add(size, Relaxed) + size;
        // Only a heap that grows touches new pages.
        if heap > HEAP_PEAK.fetch_max(heap, Relaxed) {
            let chunk = memory.addr() / HEAP_CHUNK * HEAP_CHUNK;
            allow_huge_pages(true);
            prefer_huge_pages(chunk..chunk + HEAP_CHUNK);
        }
    }
}

fn note_freed(size: usize) {
    if size >= COUNTED_BLOCK {
        HEAP.fetch_sub(size, Relaxed);
    }
}

fn or_exit(memory: *mut u8) -> *mut u8 {
    if memory.is_null() { out_of_memory() } else { memory }
}

fn is_large(layout: Layout) -> bool {
    layout.size() >= LARGE_BLOCK && layout.align() <= OFFSET
}

fn is_mapped(memory: *mut u8, layout: Layout) -> bool {
    is_large(layout) && memory.addr().is_multiple_of(HUGE_PAGE_BYTES)
}

/// How a large block is asked of mimalloc, with room for the [`OFFSET`].
fn with_offset(layout: Layout) -> Layout {
    let padded = Layout::from_size_align(layout.size() + OFFSET, 2 * OFFSET);
    padded.unwrap_or_else(|_| out_of_memory())
}

/// A block for `layout`. `from_heap` gets one from mimalloc.
#[inline]
fn take(layout: Layout, from_heap: impl Fn(Layout) -> *mut u8) -> *mut u8 {
    let from_heap = |layout: Layout| {
        let memory = or_exit(from_heap(layout));
        note_taken(memory, layout.size());
        memory
    };
    if !is_large(layout) {
        return from_heap(layout);
    }
    allow_huge_pages(true);
    if MAPPED_BLOCKS.load(Relaxed) < MAX_MAPPED_BLOCKS
        && let Some(memory) = map_block(layout.size())
    {
        MAPPED_BLOCKS.fetch_add(1, Relaxed);
        return memory;
    }
    // Under `ulimit -v`, the heap may still have room in what it has reserved.
    from_heap(with_offset(layout)).wrapping_add(OFFSET)
}

// SAFETY: a block that is not large is mimalloc's, under the same contract. A large one is a mapping
// of zeros, or lies in a block of mimalloc's; either is aligned to `OFFSET`, and its address tells
// which it is. No method unwinds.
#[allow(unsafe_code, clippy::undocumented_unsafe_blocks)]
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        take(layout, |layout| unsafe { MiMalloc.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        take(layout, |layout| unsafe { MiMalloc.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        let new_layout = unsafe { Layout::from_size_align_unchecked(size, layout.align()) };
        if !is_large(layout) && !is_large(new_layout) {
            note_freed(layout.size());
            let memory = or_exit(unsafe { MiMalloc.realloc(memory, layout, size) });
            note_taken(memory, size);
            return memory;
        }
        if is_mapped(memory, layout) && is_large(new_layout) && size <= layout.size() {
            unsafe { shrink_block(memory, layout.size(), size) };
            return memory;
        }
        unsafe {
            let moved = self.alloc(new_layout);
            moved.copy_from_nonoverlapping(memory, size.min(layout.size()));
            self.dealloc(memory, layout);
            moved
        }
    }

    unsafe fn dealloc(&self, mut memory: *mut u8, mut layout: Layout) {
        if is_mapped(memory, layout) {
            MAPPED_BLOCKS.fetch_sub(1, Relaxed);
            return unsafe { shrink_block(memory, layout.size(), 0) };
        }
        if is_large(layout) {
            memory = memory.wrapping_sub(OFFSET);
            layout = with_offset(layout);
        }
        note_freed(layout.size());
        unsafe { MiMalloc.dealloc(memory, layout) }
    }
}

#[test]
fn a_block_keeps_its_bytes_as_it_grows_and_shrinks_across_the_large_size() {
    grow_and_shrink();
    // As when the system refuses more mappings.
    MAPPED_BLOCKS.fetch_add(MAX_MAPPED_BLOCKS, Relaxed);
    grow_and_shrink();
    assert_eq!(MAPPED_BLOCKS.load(Relaxed), MAX_MAPPED_BLOCKS);
}

#[cfg(test)]
fn grow_and_shrink() {
    let byte = |at: usize| (at % 251) as u8;
    let mut block: Vec<u8> = Vec::new();
    for size in [100, LARGE_BLOCK, 3 * LARGE_BLOCK + 1, LARGE_BLOCK + 7, LARGE_BLOCK - 1] {
        block.truncate(size);
        block.shrink_to_fit();
        block.reserve_exact(size - block.len());
        block.extend((block.len()..size).map(byte));
        assert!(block.iter().copied().eq((0..size).map(byte)), "{size}");
        assert!(vec![0u8; size].iter().all(|&byte| byte == 0));
    }
}
