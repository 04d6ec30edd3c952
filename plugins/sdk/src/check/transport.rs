//! Checks a transport: every frame reaches its receivers alone, once and in order, under load and
//! while nodes close; and a node that vanishes is noticed.

use super::{Suite, ensure, fault, scramble};
use futures_util::future::try_join_all;
use pcdc_core::{Bytes, Error, Link, MAX_FRAME_BYTES, NodeId, Result, Session, Transport};
use std::time::Duration;
use tokio::runtime::Runtime;
use tokio::time::{sleep, timeout};

const PEER_TIMEOUT: Duration = Duration::from_secs(10);
const DEADLINE: Duration = Duration::from_secs(30);

pub fn check(suite: &mut Suite<'_>) -> Result<()> {
    let (part, runtime) = (suite.part, Runtime::new()?);
    let in_time = |outcome: Result<Result<()>, _>| {
        outcome.unwrap_or_else(|_| {
            Err(Error::failed(format!("it hangs: not done after {DEADLINE:?}")))
        })
    };
    for frames in [Some(0), Some(1), Some(4), Some(100), None] {
        for nodes in [2, 3, 5] {
            let session = Session::new(nodes, None, PEER_TIMEOUT);
            let name = frames
                .map_or(format!("{nodes} nodes, of which node 2 vanishes"), |frames| {
                    format!("{nodes} nodes, {frames} frames from each")
                });
            for config in suite.variants(nodes, 2) {
                suite.case(&name, &config, || {
                    let transport = part.build_transport(&config)?;
                    in_time(runtime.block_on(async {
                        timeout(DEADLINE, case(&*transport, &session, frames)).await
                    }))
                })?;
            }
        }
    }
    Ok(())
}

async fn case(transport: &dyn Transport, session: &Session, frames: Option<usize>) -> Result<()> {
    let mut links = transport.connect(session).await?;
    ensure(links.len() == session.nodes, || format!("`connect` gave {} links", links.len()))?;
    let Some(frames) = frames else {
        drop(links.remove(1));
        let named = links[0].receive().await.is_err_and(|error| error.cause().contains("node 2"));
        return ensure(named, || "`receive` gave no error that names node 2".into());
    };
    let nodes = NodeId::all(session.nodes)
        .zip(links)
        .map(|(node, link)| exchange(session, node, link, frames));
    try_join_all(nodes).await.map(drop).map_err(fault)
}

/// The receivers and the bytes of a sender's `index`th frame.
fn frame(session: &Session, sender: NodeId, index: usize) -> (Vec<NodeId>, Bytes) {
    let noise = |purpose| scramble([sender.index(), index, purpose]);
    let mut receivers = session.peers_of(sender);
    let chosen = noise(0) % ((1 << receivers.len()) - 1) + 1;
    let mut bits = 0..;
    receivers.retain(|_| bits.next().is_some_and(|bit| chosen >> bit & 1 == 1));
    let length = [1, 0, 1500, MAX_FRAME_BYTES].get(index).copied().unwrap_or(noise(1) % 60_000);
    let (start, step) = (noise(2), noise(3) | 1);
    (
        receivers,
        (0..length)
            .map(|place| (start.wrapping_add(place.wrapping_mul(step)) >> 9) as u8)
            .collect(),
    )
}

/// One node's whole life. It drops its link the moment that `close` returns.
async fn exchange(
    session: &Session,
    node: NodeId,
    link: Box<dyn Link>,
    frames: usize,
) -> Result<()> {
    let send = async {
        for (receivers, bytes) in (0..frames).map(|index| frame(session, node, index)) {
            link.send(&receivers, bytes).await?;
        }
        link.finish().await
    };
    let receive = async {
        let owed = |sender| {
            (0..frames)
                .map(move |index| frame(session, sender, index))
                .filter(move |(to, _)| to.contains(&node))
        };
        let mut owed: Vec<_> = NodeId::all(session.nodes).map(owed).collect();
        if node.index() == 0 {
            // A slow reader, which the others must neither overrun nor leave behind.
            sleep(Duration::from_millis(50)).await;
        }
        while let Some((sender, bytes)) = link.receive().await? {
            let expected = owed.get_mut(sender.index()).and_then(Iterator::next);
            ensure(expected.is_some_and(|(_, expected)| expected == bytes), || {
                format!(
                    "node {node} got a frame of {} bytes from node {sender} that is not the next one sent to it",
                    bytes.len()
                )
            })?;
        }
        let short = owed.iter_mut().position(|owed| owed.next().is_some());
        ensure(short.is_none(), || {
            format!("node {node} never got a frame from node {}", short.unwrap_or(0) + 1)
        })
    };
    tokio::try_join!(send, receive)?;
    link.close().await
}
