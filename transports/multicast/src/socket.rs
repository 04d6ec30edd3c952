//! The UDP socket that has joined the group.

use if_addrs::Interface;
use pcdc_core::{Error, Result, check_name};
use socket2::{Domain, Socket, Type};
use std::collections::BTreeSet;
use std::io;
use std::net::{IpAddr, SocketAddr};
use tokio::net::UdpSocket;

const BUFFER_BYTES: usize = 4 << 20;

/// The interface with this name or address, preferring an address of the group's kind.
pub fn find_interface(wanted: &str, group: SocketAddr) -> Result<Interface> {
    let mut interfaces = if_addrs::get_if_addrs()?;
    interfaces.sort_by_key(|interface| interface.ip().is_ipv4() != group.is_ipv4());
    let is_wanted =
        |interface: &&Interface| interface.name == wanted || wanted.parse() == Ok(interface.ip());
    if let Some(found) = interfaces.iter().find(is_wanted) {
        return Ok(found.clone());
    }
    let names: BTreeSet<&str> =
        interfaces.iter().map(|interface| interface.name.as_str()).collect();
    Err(check_name("interface", wanted, names)
        .expect_err("no interface has this name")
        .at_key("interface"))
}

pub struct GroupSocket {
    pub socket: UdpSocket,
    pub group: SocketAddr,
}

impl GroupSocket {
    /// Joins `group`. Its datagrams go no further than the interface's own link.
    pub fn join(interface: &Interface, mut group: SocketAddr) -> Result<Self> {
        let index = interface.index.unwrap_or(0);
        let mut open = || {
            let socket = Socket::new(Domain::for_address(group), Type::DGRAM, None)?;
            socket.set_reuse_address(true)?;
            socket.set_nonblocking(true)?;
            // The system may grant less, which costs only repairs.
            let _ = socket.set_recv_buffer_size(BUFFER_BYTES);
            match (&mut group, interface.ip()) {
                (SocketAddr::V4(group), IpAddr::V4(own)) => {
                    socket.join_multicast_v4(group.ip(), &own)?;
                    socket.set_multicast_if_v4(&own)?;
                }
                (SocketAddr::V4(_), IpAddr::V6(_)) => {
                    return Err(io::Error::other("it has no IPv4 address"));
                }
                (SocketAddr::V6(group), _) => {
                    group.set_scope_id(index);
                    socket.join_multicast_v6(group.ip(), index)?;
                    socket.set_multicast_if_v6(index)?;
                }
            }
            socket.bind(&group.into())?;
            UdpSocket::from_std(socket.into())
        };
        let socket = open().map_err(|error| {
            Error::failed(format!("cannot join the group on {}: {error}", interface.name))
        })?;
        Ok(Self { socket, group })
    }
}
