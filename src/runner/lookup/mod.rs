//! `pcdc serve` and `pcdc ask`: private lookups in the members' own data, at any time.
//!
//! The protocol is in `pcdc_node::lookup`. Here it gets its manifest, its input and its network.

pub mod ask;
mod metrics;
mod quota;
pub mod request;
pub mod server;
mod spec;
