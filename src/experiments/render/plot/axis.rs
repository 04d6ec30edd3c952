//! The scale and the ticks of an axis.

use crate::experiments::render::rounded;

/// An axis is logarithmic if its largest value is more than this many times its smallest.
const MAX_LINEAR_RATIO: f64 = 50.0;
/// The most intervals between the ticks of a linear axis.
const MAX_LINEAR_STEPS: f64 = 8.0;
/// The most intervals between the ticks of an axis of whole numbers.
const MAX_COUNTING_STEPS: f64 = 12.0;
/// The share of an axis that is left free at an end, so that no marker sits on the frame.
const MARGIN: f64 = 0.035;

#[derive(Clone, Debug)]
pub struct Axis {
    pub label: &'static str,
    pub ticks: Vec<f64>,
    /// The value at its start.
    pub low: f64,
    /// The value at its end.
    pub high: f64,
    pub scale: Scale,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Scale {
    Linear,
    Log,
    /// It looks logarithmic, but its values are the exponents of 10. Those may be in the thousands.
    Exponents,
}

impl Axis {
    /// An axis with ticks at round numbers, from 0 to the first that is at least `largest`.
    pub fn linear(label: &'static str, largest: f64) -> Self {
        let largest = largest.max(1e-9);
        let step = round_step(largest / MAX_LINEAR_STEPS);
        // Without the small margin, a rounding error could add a step.
        let steps = (largest / step - 1e-9).ceil() as usize;
        let ticks: Vec<f64> = (0..=steps).map(|index| index as f64 * step).collect();
        Self { label, low: ticks[0], high: ticks[steps], ticks, scale: Scale::Linear }
    }

    /// A linear or a logarithmic axis, whichever suits these `values`.
    pub fn fitting(label: &'static str, values: impl Iterator<Item = f64>) -> Self {
        let (smallest, largest) = extremes(values.filter(|&value| value > 0.0));
        if largest / smallest <= MAX_LINEAR_RATIO {
            return Self::linear(label, largest * (1.0 + MARGIN));
        }
        Self::logarithmic(label, smallest, largest)
    }

    fn logarithmic(label: &'static str, smallest: f64, largest: f64) -> Self {
        let margin = (largest / smallest).powf(MARGIN);
        let low = smallest / margin;
        let high = largest * margin;
        let powers = low.log10().floor() as i32..=high.log10().ceil() as i32;
        let factors: &[f64] = if high / low < 2000.0 { &[1.0, 2.0, 5.0] } else { &[1.0] };
        let mut ticks = Vec::new();
        for power in powers.clone().step_by(1 + powers.count() / 12) {
            ticks.extend(factors.iter().map(|factor| factor * 10f64.powi(power)));
        }
        ticks.retain(|tick| (low..=high).contains(tick));
        Self { label, low, high, ticks, scale: Scale::Log }
    }

    /// An axis for these whole numbers.
    pub fn spanning(label: &'static str, values: impl IntoIterator<Item = usize>) -> Self {
        let (smallest, largest) = extremes(values.into_iter().map(|value| value as f64));
        if smallest > 2.0 && largest / smallest > MAX_LINEAR_RATIO {
            return Self::logarithmic(label, smallest, largest);
        }
        Self::with_whole_ticks(label, smallest, largest, Scale::Linear)
    }

    /// An axis for the numbers that have these logarithms to base 10.
    pub fn of_exponents(label: &'static str, exponents: impl Iterator<Item = f64>) -> Self {
        let (smallest, largest) = extremes(exponents);
        Self::with_whole_ticks(label, smallest.floor(), largest.ceil(), Scale::Exponents)
    }

    fn with_whole_ticks(label: &'static str, smallest: f64, largest: f64, scale: Scale) -> Self {
        let length = (largest - smallest).max(1.0);
        let step = round_step(length / MAX_COUNTING_STEPS).max(1.0);
        let multiples = (smallest / step).ceil() as usize..=(largest / step).floor() as usize;
        let ticks = multiples.map(|multiple| multiple as f64 * step).collect();
        Self {
            label,
            ticks,
            low: smallest - MARGIN * length,
            high: largest + MARGIN * length,
            scale,
        }
    }

    pub fn is_log(&self) -> bool {
        self.scale == Scale::Log
    }

    /// What is written at a tick.
    pub fn tick_text(&self, tick: f64) -> String {
        const SUPERSCRIPTS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
        if self.scale != Scale::Exponents {
            return rounded(tick);
        }
        let digits = (tick as usize).to_string();
        let exponent = digits.bytes().map(|digit| SUPERSCRIPTS[usize::from(digit - b'0')]);
        format!("10{}", exponent.collect::<String>())
    }

    /// The value at which `value` is drawn. A logarithmic axis has no 0, so it draws 0 at its start.
    pub fn clamp(&self, value: f64) -> f64 {
        if self.is_log() { value.max(self.low) } else { value }
    }

    /// Where `value` lies: 0 is the start of the axis, and 1 is its end.
    pub fn position(&self, value: f64) -> f64 {
        let scale = |value: f64| if self.is_log() { value.log10() } else { value };
        (scale(self.clamp(value)) - scale(self.low)) / (scale(self.high) - scale(self.low))
    }
}

/// The smallest and the largest of the `values`, or twice 1 if there are none.
fn extremes(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let pairs = values.map(|value| (value, value));
    pairs.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((1.0, 1.0))
}

/// The first of 1, 2 and 5 times a power of ten that is at least `least`.
fn round_step(least: f64) -> f64 {
    let power_of_ten = 10f64.powf(least.log10().floor());
    let steps = [1.0, 2.0, 5.0].map(|factor| factor * power_of_ten);
    steps.into_iter().find(|&step| step >= least).unwrap_or(10.0 * power_of_ten)
}
