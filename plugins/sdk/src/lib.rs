//! Write a PDA family, extension rule, job or transport, in safe Rust, as a library that pcdc loads.
//!
//! Read the trait that you want to implement first: [`Family`], [`Rule`], [`Job`] or [`Transport`].
//! A [`Part`] gives your type a name and keys for manifests, [`export!`] makes the library a plugin,
//! and [`check()`] tests that the part keeps its trait's contract.
//!
//! ```
//! use pcdc_sdk::{Array, Family, Part, Result};
//!
//! /// Each column holds one batch, and each pair of columns shares an integer.
//! struct Pairs;
//!
//! impl Family for Pairs {
//!     fn array(&self, columns: usize) -> Result<Array> {
//!         Array::from_labels(columns, columns, |row, column| {
//!             // `None` is a star. Equal labels become equal integers.
//!             if row == column { None } else { Some((row.min(column), row.max(column))) }
//!         })
//!     }
//! }
//!
//! fn part() -> Part {
//!     Part::family("pairs", "An integer for each pair of columns", |_| Ok(Pairs))
//! }
//!
//! pcdc_sdk::export![part()];
//!
//! fn main() -> Result<()> {
//!     pcdc_sdk::check(&part())?;
//!     Ok(())
//! }
//! ```

// `host` and `guest` are the two sides of the binary interface in `pcdc-abi`, and `wire` has the
// messages between them. `check` is the conformance suite.
mod check;
#[doc(hidden)]
pub mod guest;
#[cfg(feature = "host")]
#[doc(hidden)]
pub mod host;
mod wire;

pub use check::{Findings, check, check_at, check_with};
pub use pcdc_core::api::*;
/// The runtime that a transport's async methods run on.
pub use tokio;

/// Makes this library a plugin with the given [`Part`]s. Call it once, in a `cdylib` crate.
#[macro_export]
macro_rules! export {
    ($($part:expr),+ $(,)?) => {
        const _: () = {
            use $crate::guest::abi;

            extern "C" fn pcdc_call(request: abi::Request<'_>) -> abi::Reply {
                $crate::guest::call(|| ::std::vec![$($part),+], request)
            }

            #[unsafe(no_mangle)]
            static PCDC_ABI_VERSION: u32 = abi::VERSION;
            #[unsafe(no_mangle)]
            static PCDC_LAYOUT: &abi::abi_stable::type_layout::TypeLayout =
                <abi::Module as abi::abi_stable::StableAbi>::LAYOUT;
            #[unsafe(no_mangle)]
            static PCDC_MODULE: abi::Module = abi::Module { call: pcdc_call, start: $crate::guest::start };
        };
    };
}
