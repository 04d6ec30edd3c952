//! Spreads a node's datagrams over time, so that all senders together fit the link.

use std::time::{Duration, Instant};

/// Leaves room for control traffic.
const HEADROOM: f64 = 0.985;
/// Ethernet, IPv4 and UDP.
const PACKET_OVERHEAD: usize = 42;
/// Time lost to a late wake-up is made good, by bursts that together fit a switch's queue.
const QUEUE_BYTES: f64 = 256e3;
const CATCH_UP_SECONDS: (f64, f64) = (0.003, 0.02);
const SLOWEST: f64 = 1.0 / 64.0;

pub struct Pacer {
    bytes_per_second: f64,
    catch_up: Duration,
    /// The share of the stated rate that the path has shown that it can carry.
    scale: f64,
    free_at: Instant,
    /// Losses in earlier frames than this have been answered already.
    slowed_at_frame: u32,
}

impl Pacer {
    pub fn new(bytes_per_second: f64) -> Self {
        let (least, most) = CATCH_UP_SECONDS;
        let catch_up = Duration::from_secs_f64((QUEUE_BYTES / bytes_per_second).clamp(least, most));
        Self { bytes_per_second, catch_up, scale: 1.0, free_at: Instant::now(), slowed_at_frame: 0 }
    }

    /// Books `bytes` on a link that `senders` share, and says when they may go, unless now.
    pub fn book(&mut self, bytes: usize, senders: usize) -> Option<Instant> {
        let start =
            self.free_at.max(Instant::now().checked_sub(self.catch_up).unwrap_or(self.free_at));
        let share = self.bytes_per_second * HEADROOM * self.scale / senders as f64;
        self.free_at = start + Duration::from_secs_f64((bytes + PACKET_OVERHEAD) as f64 / share);
        // A few may go early: sent together, they save both ends most of their wake-ups.
        (start > Instant::now() + self.catch_up / 4).then_some(start)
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
