//! Delays frames as a link of a given rate would. It models bandwidth alone: no latency, no loss.

use pcdc_core::{Config, Error, NodeId, Result, check_name, parse_rate};
use std::sync::Mutex;
use std::time::Duration;
use tokio::time::{Instant, sleep_until};

/// A sender may run this far ahead of the link, so that a timer's coarse tick costs no time.
const BUFFER: Duration = Duration::from_millis(2);

#[derive(Clone, Copy)]
pub struct Settings {
    bytes_per_second: f64,
    switched: bool,
}

pub fn settings(config: &Config) -> Result<Option<Settings>> {
    let medium: Option<String> = config.optional("medium")?;
    let name = medium.as_deref().unwrap_or("shared");
    check_name("medium", name, ["shared", "switched"]).map_err(|error| error.at_key("medium"))?;
    match config.optional::<String>("rate")? {
        Some(rate) => Ok(Some(Settings {
            bytes_per_second: parse_rate(&rate)?,
            switched: name == "switched",
        })),
        None if medium.is_some() => Err(Error::invalid("`medium` has no effect without a rate")
            .fix("add `rate = \"100mbit\"`")
            .at_key("medium")),
        None => Ok(None),
    }
}

pub struct Medium {
    settings: Settings,
    /// When each wire is next free: every node's uplink, then every node's downlink.
    /// A shared medium uses the first alone.
    free_at: Mutex<Vec<Instant>>,
    nodes: usize,
}

impl Medium {
    pub fn new(settings: Settings, nodes: usize) -> Self {
        Self { settings, free_at: Mutex::new(vec![Instant::now(); 2 * nodes]), nodes }
    }

    /// Waits until a frame has crossed, and says how many copies of it were sent.
    pub async fn carry(&self, sender: NodeId, receivers: &[NodeId], bytes: usize) -> usize {
        let (mut wires, mut copies) = (vec![0], 1);
        if self.settings.switched {
            wires = receivers
                .iter()
                .flat_map(|receiver| [sender.index(), self.nodes + receiver.index()])
                .collect();
            copies = receivers.len();
        }
        let duration = Duration::from_secs_f64(bytes as f64 / self.settings.bytes_per_second);
        let now = Instant::now();
        let arrival = {
            let mut free_at = self.free_at.lock().expect("no holder of this lock panics");
            let occupy = |wire: usize| {
                free_at[wire] = free_at[wire].max(now) + duration;
                free_at[wire]
            };
            wires.into_iter().map(occupy).max().unwrap_or(now)
        };
        if arrival > now + BUFFER {
            sleep_until(arrival - BUFFER).await;
        }
        copies
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The time, on a paused clock, for each of three nodes to broadcast 1 MB at 1 MB/s.
    async fn seconds(switched: bool) -> f64 {
        let medium = Medium::new(Settings { bytes_per_second: 1e6, switched }, 3);
        let [a, b, c] = [0, 1, 2].map(NodeId::from_index);
        let broadcast = async |sender, receivers: [NodeId; 2]| {
            for _ in 0..10_000 {
                medium.carry(sender, &receivers, 100).await;
            }
        };
        let start = Instant::now();
        tokio::join!(broadcast(a, [b, c]), broadcast(b, [a, c]), broadcast(c, [a, b]));
        start.elapsed().as_secs_f64()
    }

    #[tokio::test(start_paused = true)]
    async fn a_shared_medium_carries_each_frame_once_and_a_switch_once_per_receiver() {
        assert!((seconds(false).await - 3.0).abs() < 0.01);
        assert!((seconds(true).await - 2.0).abs() < 0.01);
    }
}
