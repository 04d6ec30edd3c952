//! How nodes find each other.

use crate::endpoint;
use pcdc_core::{Config, Error, NodeId, Result};
use serde::{Deserialize, Serialize};
use std::fs;
use std::io::{self, Write};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use tokio::net::lookup_host;

pub enum Directory {
    Known(Vec<SocketAddr>),
    /// Each node's `host:port`. Names are looked up at each attempt, as a host may come up late.
    Peers(Vec<String>),
    Rendezvous(PathBuf),
}

/// Where a node may be.
pub struct Contact {
    pub addresses: Vec<SocketAddr>,
    /// Drawn by the process that wrote a rendezvous file, which refuses any other. So a stale file
    /// cannot join a node to some other run that now has its port.
    pub token: u64,
}

/// A rendezvous file.
#[derive(Serialize, Deserialize)]
struct Entry {
    host: String,
    addresses: Vec<IpAddr>,
    port: u16,
    token: u64,
}

/// This node's rendezvous file, if it has one. Dropping it removes the file.
pub struct Listing(Option<(PathBuf, u64)>);

impl Listing {
    pub fn token(&self) -> u64 {
        self.0.as_ref().map_or(0, |&(_, token)| token)
    }
}

impl Drop for Listing {
    fn drop(&mut self) {
        if let Some((path, token)) = &self.0
            && read_entry(path).is_ok_and(|entry| entry.token == *token)
        {
            let _ = fs::remove_file(path);
        }
    }
}

impl Directory {
    pub fn from_config(config: &Config) -> Result<Option<Self>> {
        let wrong = |cause: String, fix| Err(Error::invalid(cause).fix(fix).at_key("peers"));
        match (config.optional::<Vec<String>>("peers")?, config.optional::<PathBuf>("rendezvous")?)
        {
            (Some(_), Some(_)) => {
                wrong("there are both `peers` and `rendezvous`".into(), "keep one of them")
            }
            (Some(peers), None) if peers.len() != config.nodes() => wrong(
                format!("there are {} peers for {} nodes", peers.len(), config.nodes()),
                "list every node, this one too",
            ),
            (Some(peers), None) => {
                for (index, peer) in peers.iter().enumerate() {
                    if port_of(peer).is_none() {
                        return wrong(
                            format!("`{peer}` is not a host and a port"),
                            "write \"name:7000\", \"192.0.2.1:7000\" or \"[2001:db8::1]:7000\"",
                        );
                    } else if peers[..index].contains(peer) {
                        return wrong(
                            format!("`{peer}` is listed twice"),
                            "give nodes on one host different ports",
                        );
                    }
                }
                Ok(Some(Self::Peers(peers)))
            }
            (None, folder) => Ok(folder.map(|folder| Self::Rendezvous(config.resolve(folder)))),
        }
    }

    /// The socket on which `node` listens.
    pub async fn bind(&self, node: NodeId) -> Result<UdpSocket> {
        let port = match self {
            Self::Peers(peers) => port_of(&peers[node.index()]).unwrap_or(0),
            _ => 0,
        };
        let socket = match self.loopback_address(node) {
            Some(address) => endpoint::bind(address),
            // Every address, because a host's own name often resolves to loopback there.
            None => endpoint::bind((Ipv6Addr::UNSPECIFIED, port).into())
                .or_else(|_| endpoint::bind((Ipv4Addr::UNSPECIFIED, port).into())),
        };
        socket.map_err(|error| {
            Error::failed(format!("cannot listen on UDP port {port}: {error}"))
                .fix("end the process that has it, or choose another port")
        })
    }

    /// The node's address, if the whole run is on one kind of loopback and need not listen beyond it.
    fn loopback_address(&self, node: NodeId) -> Option<SocketAddr> {
        let Self::Peers(peers) = self else { return None };
        let own: SocketAddr = peers[node.index()].parse().ok()?;
        let alike =
            |other: SocketAddr| other.ip().is_loopback() && other.is_ipv4() == own.is_ipv4();
        peers.iter().all(|peer| peer.parse().is_ok_and(alike)).then_some(own)
    }

    /// Tells the other nodes where `node` listens, if they do not know.
    pub fn publish(&self, node: NodeId, local: SocketAddr) -> Result<Listing> {
        let Self::Rendezvous(folder) = self else { return Ok(Listing(None)) };
        let (path, token) = (entry_path(folder, node), rand::random());
        let write = || -> io::Result<()> {
            let usable = |interface: &if_addrs::Interface| {
                !interface.is_loopback() && !interface.is_link_local()
            };
            let addresses = if_addrs::get_if_addrs()?
                .into_iter()
                .filter(usable)
                .map(|interface| interface.ip())
                .collect();
            let entry = Entry { host: this_host(), addresses, port: local.port(), token };
            fs::create_dir_all(folder)?;
            let mut file = tempfile::Builder::new()
                .permissions(fs::Permissions::from_mode(0o644))
                .tempfile_in(folder)?;
            file.write_all(&serde_json::to_vec(&entry)?)?;
            Ok(file.persist(&path).map(drop)?)
        };
        write().map_err(|error| {
            Error::invalid(format!("cannot write {}: {error}", path.display())).at_key("rendezvous")
        })?;
        Ok(Listing(Some((path, token))))
    }

    pub async fn look_up(&self, peer: NodeId) -> Result<Contact> {
        match self {
            Self::Known(addresses) => {
                Ok(Contact { addresses: vec![addresses[peer.index()]], token: 0 })
            }
            Self::Peers(peers) => {
                let name = &peers[peer.index()];
                let found = lookup_host(name)
                    .await
                    .map_err(|error| Error::failed(format!("cannot look up {name}: {error}")))?;
                Ok(Contact { addresses: found.collect(), token: 0 })
            }
            Self::Rendezvous(folder) => {
                let path = entry_path(folder, peer);
                let entry = read_entry(&path).map_err(|error| {
                    Error::failed(format!("cannot read {}: {error}", path.display()))
                })?;
                let is_here = !entry.host.is_empty() && entry.host == this_host();
                let ips = if is_here || entry.addresses.is_empty() {
                    vec![Ipv4Addr::LOCALHOST.into()]
                } else {
                    entry.addresses
                };
                Ok(Contact {
                    addresses: ips.into_iter().map(|ip| (ip, entry.port).into()).collect(),
                    token: entry.token,
                })
            }
        }
    }
}

fn port_of(peer: &str) -> Option<u16> {
    let (host, port) = peer.rsplit_once(':')?;
    let is_host =
        !host.is_empty() && !host.contains([':', ' ', '/']) || peer.parse::<SocketAddr>().is_ok();
    port.parse().ok().filter(|&port| is_host && port != 0)
}

fn entry_path(folder: &Path, node: NodeId) -> PathBuf {
    folder.join(format!("node-{node}.addr"))
}

fn read_entry(path: &Path) -> io::Result<Entry> {
    Ok(serde_json::from_slice(&fs::read(path)?)?)
}

/// Names this network stack, so that its nodes meet on loopback. Empty where the system does not say.
fn this_host() -> String {
    match (
        fs::read_to_string("/proc/sys/kernel/random/boot_id"),
        fs::read_link("/proc/self/ns/net"),
    ) {
        (Ok(boot), Ok(namespace)) => format!("{} {}", boot.trim(), namespace.display()),
        _ => String::new(),
    }
}
