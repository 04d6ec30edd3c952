//! The bytes of a value. It is a run of entries, and an entry is a key and then a body. Each of those
//! two is UTF-8 text after its length in bytes, as an LEB128 number.

use super::grouping::malformed;
use pcdc_core::{Bytes, Result};
use std::cmp::Reverse;
use std::collections::binary_heap::{BinaryHeap, PeekMut};

/// In each byte of a length, this bit says that another byte follows.
const CONTINUES: u8 = 0x80;

struct Entry<'a> {
    key: &'a str,
    body: &'a str,
}

/// Appends one entry to `value`.
pub fn append(value: &mut Vec<u8>, key: &str, body: &str) {
    value.reserve(key.len() + body.len() + 4);
    for text in [key, body] {
        let mut length = text.len();
        while length >= usize::from(CONTINUES) {
            value.push(length as u8 | CONTINUES);
            length >>= 7;
        }
        value.push(length as u8);
        value.extend_from_slice(text.as_bytes());
    }
}

/// The next entry of one value, in the order in which [`visit_by_key`] takes them.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Head<'a> {
    key: &'a str,
    value_index: usize,
    body: &'a str,
    /// The value's later entries.
    rest: &'a [u8],
}

impl<'a> Head<'a> {
    fn read(value_index: usize, mut rest: &'a [u8]) -> Result<Self> {
        let Entry { key, body } = take_entry(&mut rest).ok_or_else(malformed)?;
        Ok(Self { key, value_index, body, rest })
    }
}

/// Calls `visit` with each key, in byte order, and with its bodies, in the order of `values`. Each
/// value is sorted, so this merges them, and holds only one key's bodies.
pub fn visit_by_key<'a>(
    values: &'a [Bytes],
    mut visit: impl FnMut(&'a str, &[&'a str]) -> Result<()>,
) -> Result<()> {
    let mut heads = BinaryHeap::new();
    for (index, value) in values.iter().enumerate().filter(|(_, value)| !value.is_empty()) {
        heads.push(Reverse(Head::read(index, value)?));
    }
    let mut bodies = Vec::new();
    while let Some(key) = heads.peek().map(|head| head.0.key) {
        bodies.clear();
        while let Some(mut first) = heads.peek_mut()
            && first.0.key == key
        {
            let Head { value_index, body, rest, .. } = first.0;
            bodies.push(body);
            if rest.is_empty() {
                PeekMut::pop(first);
            } else {
                first.0 = Head::read(value_index, rest)?;
            }
        }
        if heads.peek().is_some_and(|next| next.0.key < key) {
            return Err(malformed());
        }
        visit(key, &bodies)?;
    }
    Ok(())
}

/// The bodies of one `key`, in the order of `values`.
pub fn of_key<'a>(values: &'a [Bytes], key: &str) -> Result<Vec<&'a str>> {
    let mut bodies = Vec::new();
    for value in values {
        let mut rest = &value[..];
        while !rest.is_empty() {
            let entry = take_entry(&mut rest).ok_or_else(malformed)?;
            if entry.key == key {
                bodies.push(entry.body);
            }
        }
    }
    Ok(bodies)
}

/// Reads the entry at the start of `bytes`, and moves `bytes` past it.
fn take_entry<'a>(bytes: &mut &'a [u8]) -> Option<Entry<'a>> {
    let key = take_text(bytes)?;
    let body = take_text(bytes)?;
    Some(Entry { key, body })
}

fn take_text<'a>(bytes: &mut &'a [u8]) -> Option<&'a str> {
    let mut length = 0;
    for shift in (0..usize::BITS).step_by(7) {
        let byte = *bytes.split_off_first()?;
        length |= usize::from(byte & !CONTINUES) << shift;
        if byte & CONTINUES == 0 {
            return str::from_utf8(bytes.split_off(..length)?).ok();
        }
    }
    None
}
