//! The four traits, implemented by calls into a plugin.

use super::remote::{Remote, required, resume_panic};
use crate::wire::{Message, array_bytes, protocol_error};
use pcdc_core::api::*;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use std::io::Write;

/// A part that was built inside a plugin. It is used only through the trait of that part's kind.
pub struct Proxy {
    remote: Remote,
    /// The plugin's path, for messages.
    origin: String,
    // What the part's plain getters answered when it was built. Those of other kinds have defaults.
    takes_outer: bool,
    takes_inner: bool,
    inner_columns: Option<usize>,
    format: Format,
    sample_records: usize,
    maps_record_by_record: bool,
    is_emulated: bool,
    survives_losses: bool,
    is_confidential: bool,
}

impl Proxy {
    /// `built` is the result of the operation `build`.
    pub fn new(remote: Remote, built: &Message, origin: &str) -> Result<Self> {
        Ok(Self {
            remote,
            origin: origin.to_owned(),
            takes_outer: built.get_or("takes_outer", true)?,
            takes_inner: built.get_or("takes_inner", true)?,
            inner_columns: built.get("inner_columns")?,
            format: built.get_or("format", Format::Lines)?,
            sample_records: built.get_or("sample_records", 0)?,
            maps_record_by_record: built.get_or("record_by_record", false)?,
            is_emulated: built.get_or("emulated", false)?,
            survives_losses: built.get_or("survives_losses", false)?,
            is_confidential: built.get_or("confidential", false)?,
        })
    }

    /// Asks for a closed form, which a plugin need not have. The result is in the field that is
    /// named like the `operation`.
    fn closed_form<T: DeserializeOwned>(&self, operation: &str, arguments: Value) -> Option<T> {
        let result = match self.remote.try_call(operation, arguments.into(), &[], None) {
            Ok(Some(answer)) => answer.get(operation),
            Ok(None) => Ok(None),
            Err(error) => Err(error),
        };
        result.unwrap_or_else(|error| {
            resume_panic(&error, &format!("`{operation}` of plugin {}", self.origin))
        })
    }
}

impl Family for Proxy {
    fn array(&self, columns: usize) -> Result<Array> {
        self.remote.call("array", json!({ "columns": columns }))?.array(0)
    }

    fn shape(&self, columns: usize) -> Option<Shape> {
        self.closed_form("shape", json!({ "columns": columns }))
    }

    fn reach(&self, columns: usize, width: usize) -> Option<Natural> {
        let arguments = json!({ "columns": columns, "width": width });
        let digits: String = self.closed_form("reach", arguments)?;
        digits.parse().ok()
    }
}

impl Rule for Proxy {
    fn takes_outer(&self) -> bool {
        self.takes_outer
    }

    fn takes_inner(&self) -> bool {
        self.takes_inner
    }

    fn inner_columns(&self) -> Option<usize> {
        self.inner_columns
    }

    fn extend(&self, outer: Option<&Pda>, inner: &Pda) -> Result<Extension> {
        let mut arrays = vec![array_bytes(inner)];
        if let Some(outer) = outer {
            arrays.push(array_bytes(outer));
        }
        let answer = self.remote.call("extend", Message::default().with(arrays))?;
        let mut extension = Extension::new(answer.array(0)?);
        for (integer, sender) in answer.get::<Vec<_>>("senders")? {
            extension.name_sender(integer, sender);
        }
        Ok(extension)
    }

    fn loads(&self, outer: Option<&Shape>, inner: &Shape, policy: Policy) -> Option<Loads> {
        self.closed_form("loads", json!({ "outer": outer, "inner": inner, "policy": policy }))
    }
}

impl Job for Proxy {
    fn format(&self) -> Format {
        self.format.clone()
    }

    fn maps_record_by_record(&self) -> bool {
        self.maps_record_by_record
    }

    fn sample_records(&self) -> usize {
        self.sample_records
    }

    fn prepare(&mut self, preview: &Preview) -> Result<()> {
        let arguments = Message::from(json!({ "preview": preview })).with([preview.sample.clone()]);
        self.remote.call("prepare", arguments)?;
        Ok(())
    }

    fn map(&self, batch: &Batch<'_>) -> Result<Vec<Bytes>> {
        let arguments = json!({
            "batch": batch.id,
            "files": batch.files,
            "is_memory_short": batch.is_memory_short,
        });
        let answer = self.remote.try_call("map", arguments.into(), batch.bytes, None)?;
        Ok(required("map", answer)?.buffers)
    }

    fn reduce(&self, function: FunctionId, values: &[Bytes], output: &mut dyn Write) -> Result<()> {
        let arguments = Message::from(json!({ "function": function })).with(values.iter().cloned());
        let answer = self.remote.try_call("reduce", arguments, &[], Some(output))?;
        required("reduce", answer)?;
        Ok(())
    }

    fn function_named(&self, name: &str) -> Result<FunctionId> {
        self.remote.call("function_named", json!({ "name": name }))?.get("function")
    }

    fn split_by_key(&self, values: &[Bytes]) -> Result<Vec<(String, Bytes)>> {
        let arguments = Message::default().with(values.iter().cloned());
        let Some(answer) = self.remote.try_call("split_by_key", arguments, &[], None)? else {
            return Err(Error::invalid("this job does not say how its values split by key")
                .fix("build its plugin with this pcdc's SDK, and give the job `split_by_key`"));
        };
        let keys: Vec<String> = answer.get("keys")?;
        if keys.len() != answer.buffers.len() {
            return Err(protocol_error("`split_by_key` did not give one value for each key"));
        }
        Ok(keys.into_iter().zip(answer.buffers).collect())
    }
}

#[async_trait]
impl Transport for Proxy {
    async fn connect(&self, session: &Session) -> Result<Vec<Box<dyn Link>>> {
        let answer = self.remote.start("connect", json!({ "session": session })).await?;
        let mut links: Vec<Box<dyn Link>> = Vec::new();
        for handle in answer.get::<Vec<u64>>("links")? {
            links.push(Box::new(LinkProxy { remote: self.remote.adopt(handle) }));
        }
        Ok(links)
    }

    fn is_emulated(&self) -> bool {
        self.is_emulated
    }

    fn survives_losses(&self) -> bool {
        self.survives_losses
    }

    fn is_confidential(&self) -> bool {
        self.is_confidential
    }
}

/// A link inside a plugin.
struct LinkProxy {
    remote: Remote,
}

impl LinkProxy {
    /// One `field` of the link's status, or its default if the plugin does not give that field.
    fn status<T: DeserializeOwned + Default>(&self, field: &str) -> T {
        let status = self.remote.call("status", Message::default());
        status.and_then(|status| status.get(field)).unwrap_or_default()
    }
}

#[async_trait]
impl Link for LinkProxy {
    async fn send(&self, receivers: &[NodeId], frame: Bytes) -> Result<()> {
        let arguments = Message::from(json!({ "receivers": receivers })).with([frame]);
        self.remote.start("send", arguments).await?;
        Ok(())
    }

    async fn finish(&self) -> Result<()> {
        self.remote.start("finish", Message::default()).await?;
        Ok(())
    }

    async fn receive(&self) -> Result<Option<(NodeId, Bytes)>> {
        let mut answer = self.remote.start("receive", Message::default()).await?;
        let sender: Option<NodeId> = answer.get("sender")?;
        Ok(sender.zip(answer.buffers.pop()))
    }

    async fn close(&self) -> Result<()> {
        self.remote.start("close", Message::default()).await?;
        Ok(())
    }

    async fn abort(&self, reason: &str) {
        let _ = self.remote.start("abort", json!({ "reason": reason })).await;
    }

    fn sends_in_parallel(&self) -> bool {
        self.status("parallel")
    }

    fn wire_bytes(&self) -> u64 {
        self.status("wire_bytes")
    }

    fn counters(&self) -> Vec<(String, u64)> {
        self.status("counters")
    }

    fn warnings(&self) -> Vec<String> {
        self.status("warnings")
    }
}
