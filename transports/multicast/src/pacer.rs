//! Spreads a node's datagrams over time, so that all senders together fit the link.

use std::time::{Duration, Instant};

/// Leaves room for control traffic.
const HEADROOM: f64 = 0.985;
/// Ethernet, IPv4 and UDP.
const PACKET_OVERHEAD: usize = 42;
/// Time lost to a late wake-up is made good, up to this much.
const CATCH_UP: Duration = Duration::from_millis(3);
const SLOWEST: f64 = 1.0 / 64.0;

pub struct Pacer {
    bytes_per_second: f64,
    /// The share of the stated rate that the path has shown that it can carry.
    scale: f64,
    free_at: Instant,
    /// Losses in earlier frames than this have been answered already.
    slowed_at_frame: u32,
}

impl Pacer {
    pub fn new(bytes_per_second: f64) -> Self {
        Self { bytes_per_second, scale: 1.0, free_at: Instant::now(), slowed_at_frame: 0 }
    }

    /// Books `bytes` on a link that `senders` share, and says when they may go.
    pub fn book(&mut self, bytes: usize, senders: usize) -> Instant {
        let start = self.free_at.max(Instant::now().checked_sub(CATCH_UP).unwrap_or(self.free_at));
        let share = self.bytes_per_second * HEADROOM * self.scale / senders as f64;
        self.free_at = start + Duration::from_secs_f64((bytes + PACKET_OVERHEAD) as f64 / share);
        start
    }

    /// A receiver missed some of a frame's pieces. A few is noise and all is a blocked path, which
    /// no slower pace would mend; anything between is a full queue.
    pub fn report_loss(&mut self, frame: u32, missed: usize, pieces: usize, next_frame: u32) {
        if frame >= self.slowed_at_frame && (4 + pieces / 5..pieces).contains(&missed) {
            self.scale =
                (self.scale * (1.0 - missed as f64 / pieces as f64).max(0.25)).max(SLOWEST);
            self.slowed_at_frame = next_frame;
        }
    }

    /// A frame has reached all its receivers.
    pub fn report_delivery(&mut self) {
        self.scale = (self.scale * 1.03).min(1.0);
    }
}
