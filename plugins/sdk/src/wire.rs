//! What host and plugin both need to say things in the ABI's terms.

use pcdc_abi::abi_stable::sabi_trait::TD_Opaque;
use pcdc_abi::abi_stable::std_types::{RSlice, RVec};
use pcdc_abi::{Buffer, Shared};
use pcdc_core::{Array, Bytes, Cell, Error, Result};
use serde::de::DeserializeOwned;
use serde_json::Value;

/// The arguments or the result of an operation: named fields, and buffers that are not copied.
#[derive(Default)]
pub struct Message {
    pub fields: Value,
    pub buffers: Vec<Bytes>,
}

impl From<Value> for Message {
    fn from(fields: Value) -> Self {
        Self { fields, buffers: vec![] }
    }
}

impl Message {
    pub fn with(mut self, buffers: impl IntoIterator<Item = Bytes>) -> Self {
        self.buffers.extend(buffers);
        self
    }

    pub fn unpack(json: &str, buffers: RVec<Buffer>) -> Result<Self> {
        let buffers =
            buffers.into_iter().map(|buffer| Bytes::from_owner(Foreign(buffer))).collect();
        Ok(Self { fields: serde_json::from_str(json).map_err(garbled)?, buffers })
    }

    pub fn pack(self) -> (String, RVec<Buffer>) {
        let buffers =
            self.buffers.into_iter().map(|bytes| Buffer::from_value(Own(bytes), TD_Opaque));
        (self.fields.to_string(), buffers.collect())
    }

    /// A field that is absent reads as `None`, so a later release can add optional ones.
    pub fn get<T: DeserializeOwned>(&self, field: &str) -> Result<T> {
        T::deserialize(&self.fields[field]).map_err(garbled)
    }

    pub fn buffer(&self, index: usize) -> Result<&Bytes> {
        self.buffers.get(index).ok_or_else(|| garbled("a buffer is missing"))
    }

    /// Reads what [`array_bytes`] wrote.
    pub fn array(&self, index: usize) -> Result<Array> {
        let words = self.buffer(index)?.as_chunks().0;
        let (columns, cells) = words.split_first().ok_or_else(|| garbled("an array is empty"))?;
        let columns = u32::from_le_bytes(*columns) as usize;
        Array::from_fn(cells.len().checked_div(columns).unwrap_or(0), columns, |row, column| {
            Cell::new(u32::from_le_bytes(cells[row * columns + column]))
        })
    }
}

/// The number of columns and then the cells, as little-endian 32-bit words with 0 for a star.
pub fn array_bytes(array: &Array) -> Bytes {
    let cells = array.cells().iter().map(|cell| cell.integer().unwrap_or(0));
    [array.columns() as u32].into_iter().chain(cells).flat_map(u32::to_le_bytes).collect()
}

pub fn garbled(cause: impl std::fmt::Display) -> Error {
    Error::failed(format!("the plugin and pcdc do not understand each other: {cause}"))
}

struct Own(Bytes);

impl Shared for Own {
    fn bytes(&self) -> RSlice<'_, u8> {
        self.0[..].into()
    }
}

struct Foreign(Buffer);

impl AsRef<[u8]> for Foreign {
    fn as_ref(&self) -> &[u8] {
        self.0.bytes().as_slice()
    }
}
