//! A handle on an object inside a plugin.

use crate::wire::{Message, garbled};
use pcdc_abi::abi_stable::sabi_trait::TD_Opaque;
use pcdc_abi::abi_stable::std_types::{RIoError, RResult, RSlice};
use pcdc_abi::{Module, Reply, Request, Sink, Sink_TO};
use pcdc_core::{Error, Result};
use std::io::Write;

pub struct Remote {
    module: Module,
    object: u64,
}

struct Output<'a>(&'a mut dyn Write);

impl Sink for Output<'_> {
    fn put(&mut self, bytes: RSlice<'_, u8>) -> RResult<(), RIoError> {
        self.0.write_all(&bytes).map_err(RIoError::from).into()
    }
}

impl Remote {
    pub fn library(module: Module) -> Self {
        Self { module, object: 0 }
    }

    /// Takes over another object of the same plugin.
    pub fn adopt(&self, object: u64) -> Self {
        Self { module: self.module, object }
    }

    /// An operation that every plugin of this kind has.
    pub fn call(&self, operation: &str, arguments: impl Into<Message>) -> Result<Message> {
        required(operation, self.try_call(operation, arguments.into(), &[], None)?)
    }

    /// `None` if the plugin is older than the operation.
    pub fn try_call(
        &self,
        operation: &str,
        arguments: Message,
        borrowed: &[u8],
        output: Option<&mut dyn Write>,
    ) -> Result<Option<Message>> {
        let (json, buffers) = arguments.pack();
        let mut output = output.map(Output);
        let sink = output.as_mut().map(|output| Sink_TO::from_ptr(output, TD_Opaque)).into();
        let (operation, arguments) = (operation.into(), json.as_str().into());
        read((self.module.call)(Request {
            object: self.object,
            operation,
            arguments,
            borrowed: borrowed.into(),
            buffers,
            sink,
        }))
    }

    /// An operation that waits.
    pub async fn start(&self, operation: &str, arguments: impl Into<Message>) -> Result<Message> {
        let (json, buffers) = arguments.into().pack();
        let reply = (self.module.start)(Request {
            object: self.object,
            operation: operation.into(),
            arguments: json.as_str().into(),
            borrowed: RSlice::EMPTY,
            buffers,
            sink: None.into(),
        });
        required(operation, read(reply.await)?)
    }
}

impl Drop for Remote {
    fn drop(&mut self) {
        if self.object != 0 {
            let _ = self.call("release", Message::default());
        }
    }
}

pub fn required(operation: &str, answer: Option<Message>) -> Result<Message> {
    answer.ok_or_else(|| garbled(format!("it has no `{operation}`")))
}

fn read(reply: Reply) -> Result<Option<Message>> {
    match reply.status {
        Reply::OK => Message::unpack(&reply.json, reply.buffers).map(Some),
        Reply::UNSUPPORTED => Ok(None),
        _ => Err(serde_json::from_str::<Error>(&reply.json).unwrap_or_else(garbled)),
    }
}
