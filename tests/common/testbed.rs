//! Test hosts in network namespaces, on a bridge with no way out. Needs root, iproute2 and nftables.

use super::{Ended, Place, Running};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Host i has 10.77.0.i and fd77::i on `eth0`. All share one medium, which carries a multicast once.
pub struct Testbed {
    name: String,
    pub hosts: usize,
}

fn sh(script: &str) -> Ended {
    Place::new().sh(&format!("set -e\n{script}")).ok()
}

impl Testbed {
    pub fn new(hosts: usize, rate: &str) -> Self {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let bed = Self {
            name: format!("pcdc{}x{}", std::process::id(), COUNT.fetch_add(1, Relaxed)),
            hosts,
        };
        let net = bed.namespace(0);
        sh(&format!(
            "ip netns add {net}
             ip -n {net} link add br0 up type bridge mcast_snooping 0
             ip -n {net} link add air up type ifb
             tc -n {net} qdisc add dev air root tbf rate {rate} burst 64kb latency 50ms"
        ));
        for i in 1..=hosts {
            let host = bed.namespace(i);
            sh(&format!(
                "ip netns add {host}
                 ip -n {net} link add port{i} up master br0 type veth peer name eth0 netns {host}
                 tc -n {net} qdisc add dev port{i} ingress
                 tc -n {net} filter add dev port{i} parent ffff: protocol all u32 match u32 0 0 action mirred egress redirect dev air
                 ip -n {host} addr add 10.77.0.{i}/24 dev eth0
                 ip -n {host} addr add fd77::{i}/64 dev eth0 nodad
                 ip -n {host} link set eth0 up
                 ip -n {host} link set lo up"
            ));
        }
        bed
    }

    /// Of a host, or for 0, of the bridge.
    pub fn namespace(&self, host: usize) -> String {
        format!("{}-{host}", self.name)
    }

    /// The `peers` of a manifest, as a TOML list.
    pub fn peers(&self) -> String {
        format!(
            "{:?}",
            (1..=self.hosts).map(|host| format!("10.77.0.{host}:7000")).collect::<Vec<_>>()
        )
    }

    /// Starts node i of the place's manifest on each host i.
    pub fn start(&self, place: &Place, arguments: &str) -> Vec<Running> {
        let start = |i| {
            place.spawn(&format!("ip netns exec {} pcdc node pcdc.toml --id {i} --task-file task-{i} --json {arguments}", self.namespace(i)))
        };
        (1..=self.hosts).map(start).collect()
    }

    /// The kernel's count of the bytes that have crossed the medium.
    pub fn carried(&self) -> f64 {
        let queues = sh(&format!("tc -n {} -s -j qdisc show dev air", self.namespace(0))).json();
        queues[0]["bytes"].as_f64().unwrap()
    }

    /// The nodes' reports, and the bytes that the medium carried for them.
    pub fn run(&self, place: &Place, arguments: &str) -> (Vec<serde_json::Value>, f64) {
        let before = self.carried();
        (
            self.start(place, arguments).into_iter().map(|node| node.wait().json()).collect(),
            self.carried() - before,
        )
    }

    /// Has a host drop the incoming packets that match `rule`.
    pub fn drop_incoming(&self, host: usize, rule: &str) {
        let table = format!(
            "table inet loss {{\n chain input {{\n type filter hook input priority 0;\n {rule} drop\n }}\n}}"
        );
        sh(&format!("echo '{table}' | ip netns exec {} nft -f -", self.namespace(host)));
    }

    pub fn restore(&self, host: usize) {
        sh(&format!("ip netns exec {} nft delete table inet loss", self.namespace(host)));
    }

    pub fn limit_downlink(&self, host: usize, rate: &str) {
        sh(&format!(
            "tc -n {} qdisc add dev port{host} root tbf rate {rate} burst 64kb latency 50ms",
            self.namespace(0)
        ));
    }
}

impl Drop for Testbed {
    fn drop(&mut self) {
        for host in 0..=self.hosts {
            Place::new().sh(&format!("ip netns del {}", self.namespace(host)));
        }
    }
}

/// The sum of one field, such as `/measured/payload_bytes`, over the nodes' reports.
pub fn total(reports: &[serde_json::Value], field: &str) -> f64 {
    reports.iter().map(|report| report.pointer(field).unwrap().as_f64().unwrap()).sum()
}
