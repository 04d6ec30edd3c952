//! The tests that need nothing but Rust.

#[path = "../common/mod.rs"]
mod common;

mod arrays;
mod commands;
mod experiments;
mod inputs;
mod jobs;
mod layout;
mod library;
mod loads;
mod lookups;
mod nodes;
mod own_data;
mod paper;
mod plugins;
mod protocol;
mod rules;
mod stored;
mod strangers;
