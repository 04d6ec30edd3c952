//! Claims ABI 1, but with other types.

use pcdc_abi::abi_stable::{StableAbi, type_layout::TypeLayout};

#[unsafe(no_mangle)]
static PCDC_ABI_VERSION: u32 = 1;
#[unsafe(no_mangle)]
static PCDC_LAYOUT: &TypeLayout = <[u64; 2]>::LAYOUT;
#[unsafe(no_mangle)]
static PCDC_MODULE: [u64; 2] = [1, 2];
