//! Each operation of the ABI, as a call of one of the author's trait methods.

use super::objects::{self, Object};
use crate::wire::{Message, array_bytes, protocol_error};
use pcdc_core::{
    Batch, Config, Family, FileSpan, Instance, Job, Link, NodeId, Part, Pda, Preview, Result, Rule,
    Shape, Transport,
};
use serde_json::{Value, json};
use std::io::{BufWriter, Write};
use std::sync::{PoisonError, RwLock};

/// A reduce's small writes are gathered up to this size before they cross the ABI.
const OUTPUT_BUFFER_BYTES: usize = 64 << 10;

/// An operation's result, or `None` if this plugin does not know the operation.
pub type Answer = Result<Option<Message>>;

pub fn on_library(parts: &[Part], operation: &str, arguments: &Message) -> Answer {
    let fields = match operation {
        "describe" => json!({ "parts": parts.iter().map(describe).collect::<Value>() }),
        "settings" => {
            let part = chosen_part(parts, arguments)?;
            let listed = part.listed(&arguments.get("config")?, arguments.get("columns")?);
            let tables: Vec<_> = listed.iter().flatten().map(Config::values).collect();
            json!({ "settings": tables })
        }
        "build" => build(chosen_part(parts, arguments)?, &arguments.get("config")?)?,
        _ => return Ok(None),
    };
    Ok(Some(fields.into()))
}

fn chosen_part<'a>(parts: &'a [Part], arguments: &Message) -> Result<&'a Part> {
    let index: usize = arguments.get("part")?;
    parts.get(index).ok_or_else(|| protocol_error("there is no such part"))
}

fn describe(part: &Part) -> Value {
    json!({
        "kind": part.kind(),
        "name": part.name(),
        "help": part.help(),
        "keys": part.keys(),
        "lists": part.has_list(),
    })
}

/// Builds `part`. The result has the object's handle, and the answers of its plain getters.
fn build(part: &Part, config: &Config) -> Result<Value> {
    Ok(match part.build(config)? {
        Instance::Family(family) => json!({ "object": objects::insert(Object::Family(family)) }),
        Instance::Rule(rule) => json!({
            "takes_outer": rule.takes_outer(),
            "takes_inner": rule.takes_inner(),
            "inner_columns": rule.inner_columns(),
            "object": objects::insert(Object::Rule(rule)),
        }),
        Instance::Job(job) => json!({
            "format": job.format(),
            "record_by_record": job.maps_record_by_record(),
            "sample_records": job.sample_records(),
            "object": objects::insert(Object::Job(RwLock::new(job))),
        }),
        Instance::Transport(transport) => json!({
            "emulated": transport.is_emulated(),
            "survives_losses": transport.survives_losses(),
            "confidential": transport.is_confidential(),
            "object": objects::insert(Object::Transport(transport)),
        }),
    })
}

pub fn on_family(family: &dyn Family, operation: &str, arguments: &Message) -> Answer {
    let result = match operation {
        "array" => {
            let array = family.array(arguments.get("columns")?)?;
            Message::default().with([array_bytes(&array)])
        }
        "shape" => json!({ "shape": family.shape(arguments.get("columns")?) }).into(),
        "reach" => {
            let reach = family.reach(arguments.get("columns")?, arguments.get("width")?);
            json!({ "reach": reach.map(|reach| reach.to_string()) }).into()
        }
        _ => return Ok(None),
    };
    Ok(Some(result))
}

pub fn on_rule(rule: &dyn Rule, operation: &str, arguments: &Message) -> Answer {
    let result = match operation {
        "extend" => {
            let inner = Pda::new(arguments.array(0)?)?;
            let has_outer = arguments.buffers.len() > 1;
            let outer = if has_outer { Some(Pda::new(arguments.array(1)?)?) } else { None };
            let extension = rule.extend(outer.as_ref(), &inner)?;
            let senders: Vec<_> = extension.senders().collect();
            Message::from(json!({ "senders": senders })).with([array_bytes(extension.array())])
        }
        "loads" => {
            let outer: Option<Shape> = arguments.get("outer")?;
            // A policy from a later release has no closed form here.
            let Ok(policy) = arguments.get("policy") else { return Ok(None) };
            json!({ "loads": rule.loads(outer.as_ref(), &arguments.get("inner")?, policy) }).into()
        }
        _ => return Ok(None),
    };
    Ok(Some(result))
}

/// `batch_bytes` is the input of a map, and `output` takes the result of a reduce.
pub fn on_job(
    job: &RwLock<Box<dyn Job>>,
    operation: &str,
    arguments: &Message,
    batch_bytes: &[u8],
    output: Option<impl Write>,
) -> Answer {
    if operation == "prepare" {
        let mut preview: Preview = arguments.get("preview")?;
        preview.sample = arguments.buffer(0)?.clone();
        job.write().unwrap_or_else(PoisonError::into_inner).prepare(&preview)?;
        return Ok(Some(Message::default()));
    }
    let job = job.read().unwrap_or_else(PoisonError::into_inner);
    let result = match operation {
        "map" => {
            let files: Vec<FileSpan> = arguments.get("files")?;
            let mut batch = Batch::new(arguments.get("batch")?, batch_bytes, &files);
            batch.is_memory_short = arguments.get_or("is_memory_short", false)?;
            Message::default().with(job.map(&batch)?)
        }
        "reduce" => {
            let Some(output) = output else { return Ok(None) };
            let mut output = BufWriter::with_capacity(OUTPUT_BUFFER_BYTES, output);
            job.reduce(arguments.get("function")?, &arguments.buffers, &mut output)?;
            output.flush()?;
            Message::default()
        }
        "function_named" => {
            let name: String = arguments.get("name")?;
            json!({ "function": job.function_named(&name)? }).into()
        }
        "split_by_key" => {
            let (keys, values): (Vec<_>, Vec<_>) =
                job.split_by_key(&arguments.buffers)?.into_iter().unzip();
            Message::from(json!({ "keys": keys })).with(values)
        }
        _ => return Ok(None),
    };
    Ok(Some(result))
}

/// The operations of a link that do not wait.
pub fn on_link(link: &dyn Link, operation: &str) -> Answer {
    if operation != "status" {
        return Ok(None);
    }
    let status = json!({
        "wire_bytes": link.wire_bytes(),
        "counters": link.counters(),
        "warnings": link.warnings(),
        "parallel": link.sends_in_parallel(),
    });
    Ok(Some(status.into()))
}

pub async fn on_transport_async(
    transport: &dyn Transport,
    operation: &str,
    arguments: &Message,
) -> Answer {
    if operation != "connect" {
        return Ok(None);
    }
    let links = transport.connect(&arguments.get("session")?).await?;
    let handles: Vec<u64> =
        links.into_iter().map(|link| objects::insert(Object::Link(link))).collect();
    Ok(Some(json!({ "links": handles }).into()))
}

pub async fn on_link_async(link: &dyn Link, operation: &str, arguments: &Message) -> Answer {
    match operation {
        "receive" => {
            let (sender, frame) = link.receive().await?.unzip();
            return Ok(Some(Message::from(json!({ "sender": sender })).with(frame)));
        }
        "send" => {
            let receivers: Vec<NodeId> = arguments.get("receivers")?;
            link.send(&receivers, arguments.buffer(0)?.clone()).await?;
        }
        "finish" => link.finish().await?,
        "close" => link.close().await?,
        "abort" => link.abort(&arguments.get::<String>("reason")?).await,
        _ => return Ok(None),
    }
    Ok(Some(Message::default()))
}
