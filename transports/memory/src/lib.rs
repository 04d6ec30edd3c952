//! The `memory` transport: channels between nodes in one process, optionally as slow as a real link.

mod emulation;

use emulation::Medium;
use pcdc_core::{
    Bytes, Config, Error, Key, Link, NodeId, Part, Result, Session, Transport, async_trait,
};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use tokio::sync::{Mutex, OwnedSemaphorePermit, Semaphore, mpsc};

/// How many frames may wait for one node. Few, so that they are read while still in the cache.
const QUEUED_FRAMES: usize = 4;

/// The transport, for a registry.
pub fn part() -> Part {
    let build = |config: &Config| Ok(Memory { emulated: emulation::settings(config)? });
    Part::transport("memory", "Channels inside one process", build)
        .key(Key::new("rate", "emulate a link of this speed, such as \"100mbit\"").optional())
        .key(
            Key::new("medium", "with `rate`: \"shared\" by all nodes (default), or \"switched\"")
                .optional(),
        )
}

struct Memory {
    emulated: Option<emulation::Settings>,
}

#[async_trait]
impl Transport for Memory {
    async fn connect(&self, session: &Session) -> Result<Vec<Box<dyn Link>>> {
        session.require_one_process()?;
        let (doors, inboxes): (Vec<_>, Vec<_>) =
            (0..session.nodes).map(|_| mpsc::unbounded_channel()).unzip();
        let rooms = (0..session.nodes).map(|_| Arc::new(Semaphore::new(QUEUED_FRAMES))).collect();
        let medium = self.emulated.map(|settings| Medium::new(settings, session.nodes));
        let network = Arc::new(Network { doors, rooms, medium });
        let link = |(node, events)| -> Box<dyn Link> {
            Box::new(MemoryLink {
                node,
                network: network.clone(),
                inbox: Mutex::new(Inbox { events, unfinished: session.nodes - 1 }),
                ended: AtomicBool::new(false),
                wire_bytes: AtomicU64::new(0),
            })
        };
        Ok(NodeId::all(session.nodes).zip(inboxes).map(link).collect())
    }

    fn is_emulated(&self) -> bool {
        self.emulated.is_some()
    }
}

enum Event {
    Frame(NodeId, Bytes, OwnedSemaphorePermit),
    /// A peer has finished, or has gone.
    End(Result<()>),
}

struct Network {
    /// Unbounded, so that a link can say goodbye as it is dropped; `rooms` bound the frames.
    doors: Vec<mpsc::UnboundedSender<Event>>,
    rooms: Vec<Arc<Semaphore>>,
    medium: Option<Medium>,
}

struct Inbox {
    events: mpsc::UnboundedReceiver<Event>,
    unfinished: usize,
}

struct MemoryLink {
    node: NodeId,
    network: Arc<Network>,
    inbox: Mutex<Inbox>,
    ended: AtomicBool,
    wire_bytes: AtomicU64,
}

impl MemoryLink {
    fn end(&self, outcome: Result<()>) {
        if !self.ended.swap(true, Relaxed) {
            for (_, door) in
                self.network.doors.iter().enumerate().filter(|&(peer, _)| peer != self.node.index())
            {
                let _ = door.send(Event::End(outcome.clone()));
            }
        }
    }
}

fn gone(node: NodeId) -> Error {
    Error::failed(format!("node {node} left the run"))
}

#[async_trait]
impl Link for MemoryLink {
    async fn send(&self, receivers: &[NodeId], frame: Bytes) -> Result<()> {
        let copies = match &self.network.medium {
            Some(medium) => medium.carry(self.node, receivers, frame.len()).await,
            None => 1,
        };
        self.wire_bytes.fetch_add((copies * frame.len()) as u64, Relaxed);
        for &receiver in receivers {
            let room = self.network.rooms[receiver.index()].clone();
            let place = room.acquire_owned().await.map_err(|_| gone(receiver))?;
            let event = Event::Frame(self.node, frame.clone(), place);
            self.network.doors[receiver.index()].send(event).map_err(|_| gone(receiver))?;
        }
        Ok(())
    }

    async fn finish(&self) -> Result<()> {
        self.end(Ok(()));
        Ok(())
    }

    async fn receive(&self) -> Result<Option<(NodeId, Bytes)>> {
        let mut inbox = self.inbox.lock().await;
        while inbox.unfinished > 0
            && let Some(event) = inbox.events.recv().await
        {
            match event {
                Event::Frame(sender, frame, _place) => return Ok(Some((sender, frame))),
                Event::End(outcome) => outcome.map(|()| inbox.unfinished -= 1)?,
            }
        }
        Ok(None)
    }

    async fn abort(&self, reason: &str) {
        self.end(Err(Error::failed(format!("node {} stopped: {reason}", self.node))));
    }

    fn wire_bytes(&self) -> u64 {
        self.wire_bytes.load(Relaxed)
    }
}

impl Drop for MemoryLink {
    fn drop(&mut self) {
        self.end(Err(gone(self.node)));
    }
}
