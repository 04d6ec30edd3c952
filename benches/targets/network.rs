//! The transports against what their links can carry.

use crate::common::testbed::{Testbed, total};
use crate::common::*;
use crate::jobs::{check_sorted, records};
use crate::{ROUNDS, Target, has, medians, report, seconds};
use pcdc::Bytes;
use quinn::rustls::{RootCertStore, pki_types::PrivateKeyDer};
use quinn::{ClientConfig, Endpoint, EndpointConfig, ServerConfig, TransportConfig};
use serde_json::Value;
use std::sync::Arc;
use std::time::Instant;

const MIB: f64 = (1 << 20) as f64;
/// The largest of which quinn, left alone, can hand the system ten at once.
const DATAGRAM_BYTES: u16 = 6500;
const SHARED: &str = "{ kind = 'construction2', r1 = 1, r2 = 3, query = 'shared' }";

/// MiB/s of one quinn stream on loopback, with the datagrams, windows and buffers that pcdc has.
async fn bare_stream(chunks: usize) -> f64 {
    let pair = rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap();
    let mut transport = TransportConfig::default();
    transport.stream_receive_window((4u32 << 20).into()).send_window(4 << 20);
    transport.initial_mtu(DATAGRAM_BYTES).mtu_discovery_config(None);
    let transport = Arc::new(transport);
    let mut endpoint = EndpointConfig::default();
    endpoint.max_udp_payload_size(DATAGRAM_BYTES).unwrap();
    let mut config = ServerConfig::with_single_cert(
        vec![pair.cert.der().clone()],
        PrivateKeyDer::Pkcs8(pair.signing_key.serialize_der().into()),
    )
    .unwrap();
    config.transport_config(transport.clone());
    let socket = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    socket2::SockRef::from(&socket).set_recv_buffer_size(4 << 20).unwrap();
    let server =
        Endpoint::new(endpoint, Some(config), socket, Arc::new(quinn::TokioRuntime)).unwrap();
    let client = Endpoint::client("127.0.0.1:0".parse().unwrap()).unwrap();
    let mut roots = RootCertStore::empty();
    roots.add(pair.cert.der().clone()).unwrap();
    let mut config = ClientConfig::with_root_certificates(Arc::new(roots)).unwrap();
    config.transport_config(transport);
    let connecting = client.connect_with(config, server.local_addr().unwrap(), "localhost");
    let reader = tokio::spawn(async move {
        let mut stream = server.accept().await.unwrap().await.unwrap().accept_uni().await.unwrap();
        let mut bytes = 0;
        while let Some(chunk) = stream.read_chunk(usize::MAX, true).await.unwrap() {
            bytes += chunk.bytes.len();
        }
        bytes
    });
    let connection = connecting.unwrap().await.unwrap();
    let mut stream = connection.open_uni().await.unwrap();
    let chunk = Bytes::from(vec![7; 256 << 10]);
    let start = Instant::now();
    for _ in 0..chunks {
        stream.write_chunk(chunk.clone()).await.unwrap();
    }
    stream.finish().unwrap();
    reader.await.unwrap() as f64 / MIB / start.elapsed().as_secs_f64()
}

/// Both sides run on a test host whose loopback takes no larger datagrams than the bare stream's.
pub fn quic() {
    let Some(bed) = testbed(|| Testbed::new(1, "1gbit")) else { return };
    let job = "{ kind = 'synthetic', value_bytes = 9375000 }";
    let place = Place::with(manifest(4, 4, CONSTRUCTION2, job));
    place.run("");
    let expected = place.results(4);
    place.sh(&format!("ip -n {} link set lo mtu {}", bed.namespace(1), DATAGRAM_BYTES + 28)).ok();
    let shuffle = || {
        let run = [place.run("--set run.launcher=local")];
        assert_eq!(place.results(4), expected);
        total(&run, "/measured/delivered_bytes") / MIB / total(&run, "/seconds/shuffle")
    };
    let bare = || tokio::runtime::Runtime::new().unwrap().block_on(bare_stream(2575));
    let [ours, bare] = bed.inside(1, || medians(ROUNDS, [&shuffle, &bare]));
    report("four nodes' shuffle / one bare stream", (ours, bare), "MiB/s", Target::AtLeast(0.7));
}

pub fn many_nodes() {
    for (nodes, most) in [(64, 0.3), (128, 1.0)] {
        let place = Place::with(manifest(nodes, 4, CONSTRUCTION2, SYNTHETIC));
        place.run("");
        let expected = place.results(nodes);
        let line = "pcdc run pcdc.toml --set run.launcher=local";
        let [whole] = medians(3, [&|| seconds(&place, "out", line)]);
        assert_eq!(place.results(nodes), expected);
        let what = format!("a run of {nodes} separate nodes / the default timeout");
        report(&what, (whole, 30.0), "s", Target::AtMost(most));
    }
}

pub fn testbed(make: impl FnOnce() -> Testbed) -> Option<Testbed> {
    has("root and iproute2", "test $(id -u) = 0 && ip netns list").then(make)
}

fn multicast_on(bed: &Testbed) -> String {
    format!(
        "transport = {{ kind = 'multicast', keys = 'keys', interface = 'eth0', rate = '100mbit', peers = {} }}",
        bed.peers()
    )
}

pub fn multicast() {
    let Some(bed) = testbed(|| Testbed::new(8, "100mbit")) else { return };
    let place = Place::with(
        manifest(8, 8, SHARED, "{ kind = 'synthetic', value_bytes = 70000 }") + &multicast_on(&bed),
    );
    place.provision(8);
    place.run("--set transport={}");
    let expected = place.results(8);
    let rate = || {
        let (reports, _) = bed.run(&place, "");
        assert_eq!(place.results(8), expected);
        let slowest = reports
            .iter()
            .map(|report: &Value| report["seconds"]["shuffle"].as_f64().unwrap())
            .fold(0.0, f64::max);
        total(&reports, "/measured/payload_bytes") * 8.0 / 1e6 / slowest
    };
    report("payload / link", (medians(3, [&rate])[0], 100.0), "Mbit/s", Target::AtLeast(0.9));
}

pub fn sort_on_hosts() {
    let Some(bed) = testbed(|| Testbed::new(8, "100mbit")) else { return };
    let place = records(2_000_000, "");
    place
        .write(
            "pcdc.toml",
            manifest(8, 8, SHARED, "{ kind = 'sort', input = 'in' }") + &multicast_on(&bed),
        )
        .provision(8);
    let uncoded = format!(
        "--set 'scheme={{kind=\"public\", outer={{kind=\"algorithm2\", t=1}}}}' --set 'transport={{kind=\"quic\", keys=\"keys\", peers={}}}'",
        bed.peers()
    );
    let whole_job = |arguments: &str| {
        place.sh("rm -rf out && sync").ok();
        let start = Instant::now();
        bed.run(&place, arguments);
        let seconds = start.elapsed().as_secs_f64();
        check_sorted(&place, 8);
        seconds
    };
    let [uncoded, private] = medians(3, [&|| whole_job(&uncoded), &|| whole_job("")]);
    report(
        "uncoded over quic / private over multicast, 200 MB",
        (uncoded, private),
        "s",
        Target::AtLeast(3.5),
    );
}
