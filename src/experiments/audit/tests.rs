use super::*;
use pcdc_core::protocol::{Draws, Message, MessageKind};
use pcdc_core::{Bytes, async_trait};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

fn verdict(functions: usize, alter: &Alter) -> Verdict {
    let text = format!(
        "nodes = 2\nfunctions = {functions}\nscheme = {{ kind = 'construction2', r1 = 1, r2 = 1 }}"
    );
    audit_altered(
        &Manifest::parse(&text, "").unwrap(),
        &Registry::builtin(),
        &Progress::default(),
        alter,
    )
    .unwrap()
}

/// Its first draw, which is the choice, is the smaller of two.
struct Biased(Box<dyn Draws>, bool);

impl Draws for Biased {
    fn below(&mut self, bound: usize) -> usize {
        let draw = self.0.below(bound);
        if std::mem::take(&mut self.1) { draw.min(self.0.below(bound)) } else { draw }
    }
}

fn biased(role: &mut Role, link: Box<dyn Link>) -> Box<dyn Link> {
    role.draws = Box::new(Biased(std::mem::replace(&mut role.draws, seeded_draws(0, 0)), true));
    link
}

/// Sends its first frame of symbols this many times.
struct Telltale(Box<dyn Link>, usize, AtomicBool);

#[async_trait]
impl Link for Telltale {
    async fn send(&self, receivers: &[NodeId], frame: Bytes) -> Result<()> {
        let is_first = Message::parse(frame.clone())?.kind == MessageKind::Symbols
            && !self.2.swap(true, Relaxed);
        for _ in 0..if is_first { self.1 } else { 1 } {
            self.0.send(receivers, frame.clone()).await?;
        }
        Ok(())
    }

    async fn finish(&self) -> Result<()> {
        self.0.finish().await
    }

    async fn receive(&self) -> Result<Option<(NodeId, Bytes)>> {
        self.0.receive().await
    }

    fn wire_bytes(&self) -> u64 {
        0
    }
}

#[test]
fn a_biased_choice_leaks_what_its_entropy_lacks() {
    let exact = verdict(3, &biased);
    let entropy: f64 = [5.0 / 9.0, 3.0 / 9.0, 1.0 / 9.0_f64].iter().map(|p| -p * p.log2()).sum();
    assert_eq!((exact.private, exact.method), (false, "exact"));
    assert!((exact.leak_bits - (3f64.log2() - entropy)).abs() < 1e-12, "{}", exact.leak_bits);
    let sampled = verdict(8, &biased);
    assert_eq!((sampled.private, sampled.method), (false, "sampled"));
}

#[test]
fn a_symbol_sent_or_left_out_by_the_secret_is_caught() {
    for (copies, functions, method) in
        [(0, 3, "exact"), (2, 3, "exact"), (0, 8, "sampled"), (2, 8, "sampled")]
    {
        let verdict = verdict(functions, &move |role, link| {
            let is_telling = role.node.index() == 1 && role.task.index() == 0;
            Box::new(Telltale(link, if is_telling { copies } else { 1 }, AtomicBool::new(false)))
        });
        assert_eq!((verdict.private, verdict.method), (false, method));
        assert!(verdict.leak_bits > 0.5, "{}", verdict.leak_bits);
    }
}
