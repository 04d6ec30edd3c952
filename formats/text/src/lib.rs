//! Turns text as people have it into UTF-8 with `\n` line ends. All of pcdc's readers of text use it.
//!
//! Read [`LineDecoder`] first: it decodes any run of whole lines. [`sniff`] tells a file's encoding
//! from its first bytes, and [`Transcoder`] converts an encoding such as UTF-16, which cannot be cut
//! into lines. [`Document`] does all of that for a small file. [`Names`] and the functions beside it
//! say what the names and cells of a table mean.

mod cells;
mod detect;
mod document;
mod escape;
mod lines;
mod search;
mod transcode;

pub use cells::{Names, fold_name, is_missing, is_one_of, truth};
pub use detect::{looks_like_text, sniff};
pub use document::Document;
pub use escape::{NULL_CELL, escape_cell, unescape_cell};
pub use lines::{LineDecoder, compose};
pub use search::position_of_any;
pub use transcode::Transcoder;
