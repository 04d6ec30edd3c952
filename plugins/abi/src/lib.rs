//! The binary interface between pcdc and its plugins. **No type here may ever change.**
//!
//! It has two functions, and both take the name of an operation with its arguments in JSON. So the
//! interface grows with no change of layout: a plugin answers an operation that it does not know
//! with [`Reply::UNSUPPORTED`], and both sides ignore JSON fields that they do not know.
//!
//! A plugin exports `PCDC_ABI_VERSION: u32`, `PCDC_LAYOUT: &TypeLayout` and `PCDC_MODULE: Module`.

// `sabi_trait` expands to such definitions.
#![allow(non_local_definitions)]

pub use abi_stable;
pub use async_ffi::FfiFuture;

use abi_stable::std_types::{RBox, RIoError, ROption, RResult, RSlice, RStr, RString, RVec};
use abi_stable::{RMut, StableAbi, sabi_trait};

/// The version of these layouts.
pub const VERSION: u32 = 1;

/// Bytes that their maker keeps alive, and frees, for the other side.
#[sabi_trait]
pub trait Shared: Send + Sync {
    fn bytes(&self) -> RSlice<'_, u8>;
}

/// Where a job writes its result.
#[sabi_trait]
pub trait Sink {
    fn put(&mut self, bytes: RSlice<'_, u8>) -> RResult<(), RIoError>;
}

pub type Buffer = Shared_TO<'static, RBox<()>>;

#[repr(C)]
#[derive(StableAbi)]
pub struct Request<'a> {
    /// A handle that an earlier reply gave; 0 for the library itself.
    pub object: u64,
    pub operation: RStr<'a>,
    /// A JSON object.
    pub arguments: RStr<'a>,
    /// Lent for the length of the call.
    pub borrowed: RSlice<'a, u8>,
    pub buffers: RVec<Buffer>,
    pub sink: ROption<Sink_TO<'a, RMut<'a, ()>>>,
}

#[repr(C)]
#[derive(StableAbi)]
pub struct Reply {
    pub status: u32,
    /// The result, or the error.
    pub json: RString,
    pub buffers: RVec<Buffer>,
}

impl Reply {
    pub const OK: u32 = 0;
    pub const FAILED: u32 = 1;
    pub const UNSUPPORTED: u32 = 2;
}

/// Neither function may unwind.
#[repr(C)]
#[derive(StableAbi, Clone, Copy)]
pub struct Module {
    pub call: extern "C" fn(Request<'_>) -> Reply,
    /// For operations that wait. Dropping the future cancels the operation.
    pub start: extern "C" fn(Request<'_>) -> FfiFuture<Reply>,
}

/// This crate's source files.
#[cfg(feature = "sources")]
pub static SOURCES: include_dir::Dir<'_> = include_dir::include_dir!("$CARGO_MANIFEST_DIR/src");
