//! A plugin of each kind as the first release's SDK speaks, written out by hand so that it does not
//! change with the SDK. Every release must run it. **Do not update it.**

use pcdc_abi::abi_stable::sabi_trait::TD_Opaque;
use pcdc_abi::abi_stable::std_types::RSlice;
use pcdc_abi::abi_stable::{StableAbi, type_layout::TypeLayout};
use pcdc_abi::{Buffer, FfiFuture, Module, Reply, Request, Shared};
use serde_json::{Value, json};
use std::collections::VecDeque;
use std::sync::Mutex;
use std::task::Poll;

#[unsafe(no_mangle)]
static PCDC_ABI_VERSION: u32 = 1;
#[unsafe(no_mangle)]
static PCDC_LAYOUT: &TypeLayout = Module::LAYOUT;
#[unsafe(no_mangle)]
static PCDC_MODULE: Module = Module { call, start };

// If the ABI's own types change, this crate would follow them unnoticed.
const _: () = assert!(
    size_of::<Request<'_>>() == 14 * size_of::<usize>()
        && size_of::<Reply>() == 9 * size_of::<usize>()
);

struct Owned(Vec<u8>);

impl Shared for Owned {
    fn bytes(&self) -> RSlice<'_, u8> {
        self.0[..].into()
    }
}

fn reply(status: u32, fields: Value, buffers: impl IntoIterator<Item = Vec<u8>>) -> Reply {
    let buffers = buffers.into_iter().map(|bytes| Buffer::from_value(Owned(bytes), TD_Opaque));
    Reply { status, json: fields.to_string().into(), buffers: buffers.collect() }
}

fn words(words: &[u32]) -> [Vec<u8>; 1] {
    [words.iter().flat_map(|word| word.to_le_bytes()).collect()]
}

extern "C" fn call(request: Request<'_>) -> Reply {
    let arguments: Value = serde_json::from_str(&request.arguments).unwrap();
    let config = &arguments["config"];
    match (request.object, request.operation.as_str()) {
        (0, "describe") => {
            let key = json!({ "name": "n", "help": "", "required": false, "integer": true, "examples": [] });
            let parts = ["family", "rule", "job", "transport"]
                .map(|kind| json!({ "kind": kind, "name": "old", "help": "", "keys": [key] }));
            reply(0, json!({ "parts": parts }), [])
        }
        (0, "build") if config["values"]["n"] == 0 => reply(
            1,
            json!({ "invalid": true, "cause": "n is 0", "fix": null, "key": "n", "byte": null }),
            [],
        ),
        (0, "build")
            if config["nodes"] == 2 && config["functions"] == 2 && config["folder"].is_string() =>
        {
            let object = arguments["part"].as_u64().unwrap() + 1;
            reply(
                0,
                json!({ "object": object, "takes_outer": false, "inner_columns": null, "format": "lines", "sample_records": 0, "emulated": false }),
                [],
            )
        }
        (1, "array") if arguments["columns"] == 2 => reply(0, Value::Null, words(&[2, 1, 2])),
        (2, "extend") if request.buffers[0].bytes() == words(&[2, 1, 2])[0][..] => reply(
            0,
            json!({ "senders": [[1, 1], [2, 1], [3, 2], [4, 2]] }),
            words(&[4, 0, 0, 1, 2, 3, 4, 0, 0]),
        ),
        (3, "prepare") if arguments["preview"]["columns"].is_array() => reply(0, Value::Null, []),
        (3, "map")
            if arguments["batch"].is_u64() && arguments["files"][0]["range"]["start"] == 0 =>
        {
            reply(
                0,
                Value::Null,
                [request.borrowed.to_vec(), request.borrowed.to_ascii_uppercase()],
            )
        }
        (3, "reduce") if arguments["function"].is_u64() => {
            let mut sink = request.sink.unwrap();
            request.buffers.iter().for_each(|value| sink.put(value.bytes()).unwrap());
            reply(0, Value::Null, [])
        }
        (_, "status") => {
            reply(0, json!({ "wire_bytes": 21, "counters": [["old", 1]], "warnings": [] }), [])
        }
        (_, "release") => reply(0, Value::Null, []),
        _ => reply(2, Value::Null, []),
    }
}

/// For each of two nodes; `None` ends one.
static INBOXES: Mutex<[VecDeque<Option<Vec<u8>>>; 2]> =
    Mutex::new([VecDeque::new(), VecDeque::new()]);

extern "C" fn start(request: Request<'_>) -> FfiFuture<Reply> {
    let arguments: Value = serde_json::from_str(&request.arguments).unwrap();
    let (own, operation) = (request.object as usize % 2, request.operation.to_string());
    let frame = request.buffers.first().map(|frame| frame.bytes().to_vec());
    FfiFuture::new(std::future::poll_fn(move |context| {
        let mut inboxes = INBOXES.lock().unwrap();
        Poll::Ready(match operation.as_str() {
            "connect"
                if arguments["session"]["nodes"] == 2
                    && arguments["session"]["timeout"]["secs"] == 30 =>
            {
                reply(0, json!({ "links": [10, 11] }), [])
            }
            "send" if arguments["receivers"] != json!([2 - own]) => reply(2, Value::Null, []),
            "send" | "finish" => {
                inboxes[1 - own].push_back(frame.clone());
                reply(0, Value::Null, [])
            }
            "receive" => {
                let Some(frame) = inboxes[own].pop_front() else {
                    context.waker().wake_by_ref();
                    return Poll::Pending;
                };
                reply(0, json!({ "sender": frame.as_ref().map(|_| 2 - own) }), frame)
            }
            "close" | "abort" => reply(0, Value::Null, []),
            _ => reply(2, Value::Null, []),
        })
    }))
}
