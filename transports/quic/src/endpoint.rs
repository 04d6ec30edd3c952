//! QUIC settings for bulk transfer between known peers.

use crate::congestion::EqualShares;
use crate::socket::{JumboSocket, MAX_DATAGRAM_BYTES, largest_datagram_to};
use crate::watchdog::keep_alive_interval;
use pcdc_core::{MAX_FRAME_BYTES, Result, Session};
use quinn::congestion::{BbrConfig, ControllerFactory, CubicConfig, NewRenoConfig};
use quinn::{Endpoint, EndpointConfig, MtuDiscoveryConfig, ServerConfig};
use quinn::{TokioRuntime, TransportConfig, VarInt};
use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;
use std::time::Duration;

/// The bytes that flow control lets one node have in flight, shared among its connections.
const NODE_WINDOW_BYTES: usize = 16 << 20;
/// The least share of one connection, in bytes.
const MIN_CONNECTION_WINDOW_BYTES: usize = MAX_FRAME_BYTES / 4;

/// The most that one connection gets on loopback, where more would only take memory.
const MAX_LOOPBACK_WINDOW_BYTES: usize = 1 << 20;

/// The congestion controllers that a manifest can name.
#[derive(Clone, Copy, Default, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Congestion {
    /// pcdc's own, which is [`EqualShares`].
    #[default]
    Equal,
    Cubic,
    NewReno,
    Bbr,
}

/// Opens a node's endpoint, which takes no calls if there is no `server`. Each call is accepted with
/// settings of its own.
pub fn open(socket: UdpSocket, server: Option<ServerConfig>) -> Result<Endpoint> {
    let mut config = EndpointConfig::default();
    config.max_udp_payload_size(MAX_DATAGRAM_BYTES).expect("QUIC allows this size");
    let socket = Arc::new(JumboSocket::new(socket)?);
    Ok(Endpoint::new_with_abstract_socket(config, server, socket, Arc::new(TokioRuntime))?)
}

/// The settings of the connection that brings a peer's frames from `address`. A node sends little
/// more than acknowledgements on it, so it keeps quinn's default congestion controller.
pub fn inbound_config(session: &Session, address: SocketAddr) -> Arc<TransportConfig> {
    Arc::new(common_config(session, address))
}

/// The settings of the connection that carries a node's frames to `address`.
pub fn outbound_config(
    session: &Session,
    congestion: Congestion,
    address: SocketAddr,
) -> Arc<TransportConfig> {
    let mut config = common_config(session, address);
    let largest_datagram = largest_datagram_to(address);
    if address.ip().to_canonical().is_loopback() {
        config.initial_mtu(largest_datagram);
    } else {
        // A later link of the path may take smaller datagrams than the first.
        let mut discovery = MtuDiscoveryConfig::default();
        discovery.upper_bound(largest_datagram);
        config.mtu_discovery_config(Some(discovery));
    }
    let controller: Arc<dyn ControllerFactory + Send + Sync> = match congestion {
        Congestion::Equal => Arc::new(EqualShares { peers: session.nodes - 1 }),
        Congestion::Cubic => Arc::new(CubicConfig::default()),
        Congestion::NewReno => Arc::new(NewRenoConfig::default()),
        Congestion::Bbr => Arc::new(BbrConfig::default()),
    };
    config.congestion_controller_factory(controller);
    Arc::new(config)
}

/// The round trip to expect for a handshake. It grows with K, as all nodes call a peer at once.
pub fn initial_rtt(session: &Session) -> Duration {
    Duration::from_millis((4 * session.nodes as u64).max(20))
}

fn common_config(session: &Session, address: SocketAddr) -> TransportConfig {
    let mut window = (NODE_WINDOW_BYTES / session.nodes).max(MIN_CONNECTION_WINDOW_BYTES) as u32;
    if address.ip().to_canonical().is_loopback() {
        window = window.min(MAX_LOOPBACK_WINDOW_BYTES as u32);
    }
    // The watchdog notices a lost peer much sooner than this. The idle timeout is for the case in
    // which only one of a peer's two connections carries nothing.
    let idle_timeout = session.timeout.saturating_mul(16);
    let mut config = TransportConfig::default();
    config
        .mtu_discovery_config(None)
        .max_idle_timeout(idle_timeout.try_into().ok())
        .keep_alive_interval(Some(keep_alive_interval(session)))
        .initial_rtt(initial_rtt(session))
        .max_concurrent_bidi_streams(VarInt::from_u32(1))
        .max_concurrent_uni_streams(VarInt::from_u32(1))
        .datagram_receive_buffer_size(None)
        .stream_receive_window(window.into())
        .send_window(window.into());
    config
}
