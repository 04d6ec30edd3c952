//! A sum of floating-point numbers with no rounding, so that no cut of the input can change it.

use pcdc_core::{Fraction, Natural, fraction};

/// A double is a 53-bit integer times 2^(e − 1074), with e below 2046.
const LIMBS: usize = 33;
const SMALLEST_EXPONENT: usize = 1074;

/// The sum of `limb[i] · 2^(64·i − 1074)`. Limbs have 63 spare bits, so they never need to carry.
#[derive(Clone)]
pub struct ExactSum([i128; LIMBS]);

impl Default for ExactSum {
    fn default() -> Self {
        Self([0; LIMBS])
    }
}

impl ExactSum {
    /// Adds a finite number.
    pub fn add(&mut self, number: f64) {
        let bits = number.abs().to_bits();
        let (exponent, fraction) = ((bits >> 52) as usize, bits & ((1 << 52) - 1));
        let mantissa = if exponent == 0 { fraction } else { fraction | 1 << 52 };
        let shift = exponent.saturating_sub(1);
        let (wide, sign) = (i128::from(mantissa) << (shift % 64), number.signum() as i128);
        self.0[shift / 64] += sign * i128::from(wide as u64);
        self.0[shift / 64 + 1] += sign * (wide >> 64);
    }

    /// Appends a mask of the limbs that are not 0, and then those limbs.
    pub fn write(&self, bytes: &mut Vec<u8>) {
        let mask = self.0.iter().rev().fold(0u64, |mask, &limb| mask << 1 | u64::from(limb != 0));
        bytes.extend(mask.to_le_bytes());
        bytes.extend(self.0.iter().filter(|&&limb| limb != 0).flat_map(|limb| limb.to_le_bytes()));
    }

    /// Adds the sum at the start of `bytes`, and steps past it.
    pub fn add_written(&mut self, bytes: &mut &[u8]) -> Option<()> {
        let mask = u64::from_le_bytes(take(bytes)?);
        for (_, limb) in self.0.iter_mut().enumerate().filter(|(index, _)| mask >> index & 1 == 1) {
            *limb = limb.checked_add(i128::from_le_bytes(take(bytes)?))?;
        }
        Some(())
    }

    /// The sum over `count`, rounded once.
    pub fn mean(&self, count: u64) -> f64 {
        let base = Fraction::from(Natural::ONE << 64);
        let total = self
            .0
            .iter()
            .rev()
            .fold(Fraction::ZERO, |total, &limb| total * &base + Fraction::from(limb));
        (total * fraction(1u8, Natural::from(count) << SMALLEST_EXPONENT)).to_f64().value()
    }
}

/// The first `N` of `bytes`, which steps past them.
pub fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_is_lost_beside_huge_numbers() {
        for small in [0.1, -3.5e-200, f64::MIN_POSITIVE, 5e-324, 12345.678] {
            let (mut first, mut second, mut bytes) =
                (ExactSum::default(), ExactSum::default(), vec![]);
            [f64::MAX, small, f64::MAX].into_iter().for_each(|number| first.add(number));
            [f64::MIN, small, f64::MIN].into_iter().for_each(|number| second.add(number));
            first.write(&mut bytes);
            second.add_written(&mut &bytes[..]).unwrap();
            assert_eq!(second.mean(2), small);
        }
    }
}
