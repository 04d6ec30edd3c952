//! Lets a process that will be idle give its freed memory back to the system.
//!
//! An allocator keeps freed pages for a while, and looks at them again only when it is used. Only
//! the program knows which allocator it has, so it is the program that says how to trim the heap.

use std::sync::OnceLock;

static TRIMMER: OnceLock<fn()> = OnceLock::new();

/// Sets what [`trim_heap`] calls. Only the first call counts.
pub fn set_heap_trimmer(trimmer: fn()) {
    TRIMMER.get_or_init(|| trimmer);
}

/// Gives back the free pages that are this thread's or no thread's, if the program has said how.
pub fn trim_heap() {
    if let Some(trim) = TRIMMER.get() {
        trim();
    }
}
