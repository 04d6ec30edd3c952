//! Spreads a search over all cores, in such a way that its result does not depend on their number.
//!
//! The attempts to beat an array form a sequence that the seed fixes. Each core takes the next one,
//! and the success that counts is the first in the sequence, not the first in time. Steps are
//! counted as if the attempts had run one after another.

use super::anneal::{Annealer, can_anneal};
use crate::experiments::bounds::lower_bound;
use crate::runner::monitor::Monitor;
use pcdc_builtin::atlas::Size;
use pcdc_core::Pda;
use rand::seq::IteratorRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// The shortest attempts take this many steps for each filled cell.
const STEPS_PER_CELL: u64 = 20;

/// When a search must end.
pub struct Limits<'a> {
    pub start: Instant,
    pub time: Option<Duration>,
    pub steps: Option<u64>,
    pub monitor: &'a Monitor,
    /// Whether the monitor is to show this search, and not some larger work that it is a part of.
    pub shows_progress: bool,
}

impl Limits<'_> {
    pub fn is_over(&self) -> bool {
        let is_late = self.time.is_some_and(|time| self.start.elapsed() >= time);
        is_late || self.monitor.progress().check_cancelled().is_err()
    }

    /// Tells the monitor how much of the time or the `steps` is used.
    pub fn show_progress(&self, steps: u64) {
        let of_time = self.time.map(|time| self.start.elapsed().as_secs_f64() / time.as_secs_f64());
        let of_steps = self.steps.map(|most| steps as f64 / most as f64);
        let percent = 100.0 * of_time.unwrap_or(0.0).max(of_steps.unwrap_or(0.0)).min(1.0);
        let gauge = &self.monitor.search().gauge;
        if gauge.total() == 0 {
            gauge.expect(100);
        }
        gauge.advance((percent as u64).saturating_sub(gauge.done()) as usize);
    }
}

/// Beats `best` again and again, until a limit or the lower bound is reached. It gives the last
/// array, and the number of steps after which that was found.
pub fn descend(mut best: Pda, seed: u64, limits: &Limits<'_>) -> (Pda, u64) {
    let least = lower_bound(Size::of(&best));
    let mut steps = 0;
    while best.integers() > least && can_anneal(&best) {
        if limits.shows_progress {
            let finding = format!("S = {}, lower bound {least}", best.integers());
            limits.monitor.search().set_finding(finding);
        }
        let state = State { attempts: 0, next_step: steps, first_ending: None };
        let sequence = Sequence { best: &best, least, seed, limits, state: Mutex::new(state) };
        (0..rayon::current_num_threads()).into_par_iter().for_each(|_| sequence.work());
        let ending = sequence.state().first_ending.take();
        let Some(Ending { found: Some(pda), step }) = ending else { break };
        best = pda;
        steps = step;
    }
    (best, steps)
}

/// The attempts to beat one array.
struct Sequence<'a> {
    best: &'a Pda,
    /// The lower bound.
    least: usize,
    seed: u64,
    limits: &'a Limits<'a>,
    state: Mutex<State>,
}

struct State {
    /// How many attempts have begun.
    attempts: u64,
    /// The step at which the next attempt begins.
    next_step: u64,
    first_ending: Option<Ending>,
}

/// A success, or an attempt that was stopped. Either makes all later attempts needless: a success
/// after a stopped attempt could not be repeated from the seed.
struct Ending {
    step: u64,
    found: Option<Pda>,
}

impl Sequence<'_> {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Makes one attempt after another.
    fn work(&self) {
        let last_step = self.limits.steps.unwrap_or(u64::MAX);
        let size = Size::of(self.best);
        let shortest = STEPS_PER_CELL * (size.columns * size.filled()) as u64;
        loop {
            let mut state = self.state();
            let first_step = state.next_step;
            if state.first_ending.is_some() || first_step >= last_step {
                return;
            }
            // No one length suits every size. The lengths 1, 2, 1, 4, 1, 2, 1, 8, … give each an
            // equal share of the time.
            state.attempts += 1;
            let steps = shortest << state.attempts.trailing_zeros();
            state.next_step += steps;
            drop(state);

            let should_stop = || {
                let state = self.state();
                if self.limits.shows_progress {
                    self.limits.show_progress(first_step);
                }
                let is_needless =
                    state.first_ending.as_ref().is_some_and(|it| it.step <= first_step);
                is_needless || self.limits.is_over()
            };
            match self.annealer(first_step).run(steps, last_step - first_step, &should_stop) {
                Some((pda, taken)) => {
                    self.end(Ending { step: first_step + taken, found: Some(pda) })
                }
                None if should_stop() => self.end(Ending { step: first_step + 1, found: None }),
                None => {}
            }
        }
    }

    fn end(&self, ending: Ending) {
        let first = &mut self.state().first_ending;
        if first.as_ref().is_none_or(|first| ending.step < first.step) {
            *first = Some(ending);
        }
    }

    /// The annealer of the attempt that begins at this step.
    fn annealer(&self, first_step: u64) -> Annealer {
        let mut random = ChaCha8Rng::seed_from_u64(self.seed);
        random.set_stream(first_step);
        if random.random_ratio(1, 3) {
            return Annealer::with_one_integer_less(self.best, random);
        }
        let size = Size::of(self.best);
        let mut integers = self.best.integers() - 1;
        let orders = 1..=size.columns.min(size.rows).min(integers);
        let orders = orders.filter(|&order| size.columns.is_multiple_of(order));
        let order = orders.choose(&mut random).unwrap_or(1);
        if order > 1 {
            // A symmetric array may exist for a smaller S although there is none for this one.
            integers = integers.saturating_sub(random.random_range(0..3)).max(self.least);
        }
        Annealer::at_random(size, integers, order, random)
    }
}
