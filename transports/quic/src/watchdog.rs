//! Gives up on a peer only when both of its connections are silent.
//!
//! On a congested link, a connection that carries data backs off and can be silent for long. The
//! peer's keep-alives on the other one do not.

use crate::link::ABORTED;
use pcdc_core::NodeId;
use quinn::Connection;
use std::collections::BTreeMap;
use std::time::Duration;

/// Leaves a node the time to say why it stops, within the timeout.
const SILENT_BEATS: usize = 8;

/// How often an idle connection sends a keep-alive.
pub fn beat(timeout: Duration) -> Duration {
    timeout / 10
}

pub fn unreachable(node: NodeId) -> String {
    format!("node {node} is unreachable: it has stopped answering")
}

/// Frames, not datagrams, so that only what is authenticated counts.
fn signs_of_life(connection: &Connection) -> u64 {
    let frames = connection.stats().frame_rx;
    frames.acks + frames.ping + frames.stream
}

/// Closes the connections of each peer that falls silent, which fails whatever waits on them.
pub async fn watch(peers: BTreeMap<NodeId, Vec<Connection>>, timeout: Duration) {
    let mut heard = vec![(0, 0); peers.len()];
    loop {
        tokio::time::sleep(beat(timeout)).await;
        for ((&node, connections), (signs, silent_beats)) in peers.iter().zip(&mut heard) {
            let now = connections.iter().map(signs_of_life).sum();
            (*signs, *silent_beats) = (now, if now == *signs { *silent_beats + 1 } else { 0 });
            if *silent_beats == SILENT_BEATS {
                let open = connections.iter().filter(|each| each.close_reason().is_none());
                open.for_each(|each| each.close(ABORTED, unreachable(node).as_bytes()));
            }
        }
    }
}
