//! Real nodes on loopback, with callers and peers that do not belong or do not behave.

use crate::common::*;
use crate::nodes::{RENDEZVOUS, cluster, start};
use pcdc::{Config, Link, NodeId, Session};
use std::time::Duration;

#[test]
fn a_wrong_key_is_refused_and_the_run_goes_on() {
    let place = cluster(3, WORDCOUNT, RENDEZVOUS);
    place
        .sh("set -e; pcdc keygen --nodes 3 --out other; cp -r keys stranger; cp -r keys member
             cp other/node-3.* stranger
             cp keys/node-2.key member/node-3.key; cp keys/node-2.crt member/node-3.crt
             cp other/node-2.crt member")
        .ok();
    let waiting = [1, 2].map(|node| start(&place, node, ""));
    for (keys, expected) in
        [("stranger", "handshake failed"), ("member", "the key of node 2 cannot be used as node 3")]
    {
        start(&place, 3, &format!("--set transport.keys={keys} --set run.timeout=3s"))
            .wait()
            .fails(1, &[expected]);
    }
    start(&place, 3, "").wait().ok();
    waiting.into_iter().for_each(|node| _ = node.wait().ok());
    assert_eq!(counted(&place.results(3)), count_words(&corpus(500)));
}

#[test]
fn a_key_that_others_can_read_gives_a_warning() {
    let place = cluster(2, WORDCOUNT, RENDEZVOUS);
    place.sh("chmod 644 keys/node-1.key").ok();
    let warned = [1, 2]
        .map(|node| start(&place, node, ""))
        .map(|node| node.wait().ok().stderr.contains(".key;"));
    assert_eq!(warned, [true, false]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_members_malformed_or_oversized_frame_ends_the_run_with_its_name() {
    let place = cluster(2, WORDCOUNT, RENDEZVOUS);
    let path = |name| place.path(name).display().to_string();
    let config = Config::new(2, 2).with("keys", path("keys")).with("rendezvous", path("meet"));
    let session = Session::new(2, NodeId::from_number(2, 2), Duration::from_secs(60));
    for (frame, expected) in [
        (vec![], "from node 2"),
        (vec![0xff; 99], "from node 2"),
        (vec![0; 64 << 20], "node 2 sent an oversized frame"),
    ] {
        let first = start(&place, 1, "");
        let links = pcdc_quic::Quic::new(&config).unwrap().links(&session).await.unwrap();
        let _ = links[0].send(&[NodeId::from_index(0)], frame.into()).await;
        first.wait().fails(1, &[expected]);
        assert_eq!(place.list("out"), [""; 0]);
    }
}
