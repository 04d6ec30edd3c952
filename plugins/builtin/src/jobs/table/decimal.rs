//! Decimal numbers of any size, with exact sums.

use dashu_int::ops::{DivRem, UnsignedAbs};
use dashu_int::{IBig, UBig};

/// The largest exponent that is read, so that a short cell cannot become a huge number.
const MAX_EXPONENT: u32 = 9999;
/// An i64 holds every number of this many digits.
const I64_DIGITS: usize = 18;
/// An f64 holds every integer below this.
const EXACT_F64_LIMIT: u64 = 1 << 53;
/// A number halfway between two f64 values has at most this many decimal places.
const F64_DECIMAL_PLACES: usize = 1075;

/// The number `units` / 10^`places`.
#[derive(Clone)]
pub struct Decimal {
    units: IBig,
    places: usize,
}

fn power_of_ten(exponent: usize) -> UBig {
    if exponent <= I64_DIGITS {
        return 10u64.pow(exponent as u32).into();
    }
    UBig::from(10u8).pow(exponent)
}

impl Decimal {
    /// Reads a number such as `-12.5`, `.5` or `1e-3`.
    #[inline]
    pub fn parse(text: &str) -> Option<Self> {
        Self::parse_short(text).or_else(|| Self::parse_any(text))
    }

    /// Reads only the most common form, with few digits and no exponent, and allocates nothing.
    #[inline]
    fn parse_short(text: &str) -> Option<Self> {
        let unsigned = text.strip_prefix('-').unwrap_or(text);
        if !(1..=I64_DIGITS).contains(&unsigned.len()) {
            return None;
        }
        let mut units = 0;
        let mut places = None;
        for (index, byte) in unsigned.bytes().enumerate() {
            if byte.is_ascii_digit() {
                units = 10 * units + i64::from(byte - b'0');
            } else if byte == b'.' && index > 0 && places.is_none() {
                places = Some(unsigned.len() - index - 1);
            } else {
                return None;
            }
        }
        let units = if unsigned.len() < text.len() { -units } else { units };
        Some(Self { units: units.into(), places: places.unwrap_or(0) })
    }

    fn parse_any(text: &str) -> Option<Self> {
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let exponent: i32 = exponent.parse().ok()?;
        if exponent.unsigned_abs() > MAX_EXPONENT {
            return None;
        }
        let unsigned = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let digits = [whole, fraction].concat();
        if !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let mut units: IBig = digits.parse().ok()?;
        if mantissa.starts_with('-') {
            units = -units;
        }
        let places = fraction.len() as i64 - i64::from(exponent);
        if places < 0 {
            units *= power_of_ten(places.unsigned_abs() as usize);
        }
        Some(Self { units, places: places.max(0) as usize })
    }

    /// The units that this number would have with more decimal `places`.
    fn units_with(&self, places: usize) -> IBig {
        &self.units * power_of_ten(places - self.places)
    }

    pub fn add(&mut self, other: Self) {
        if self.places == other.places {
            self.units += other.units;
            return;
        }
        let places = self.places.max(other.places);
        *self = Self { units: self.units_with(places) + other.units_with(places), places };
    }

    pub fn is_less_than(&self, other: &Self) -> bool {
        if self.places == other.places {
            return self.units < other.units;
        }
        let places = self.places.max(other.places);
        self.units_with(places) < other.units_with(places)
    }

    /// Appends all digits, with no exponent and no zeros at the end of a fraction. That is valid JSON.
    pub fn write(&self, text: &mut String) {
        let mut short = itoa::Buffer::new();
        let long;
        let signed = if let Ok(units) = i64::try_from(&self.units) {
            short.format(units)
        } else {
            long = self.units.to_string();
            &long
        };
        let digits = signed.strip_prefix('-').unwrap_or(signed);
        if digits.len() < signed.len() {
            text.push('-');
        }
        let (whole, fraction) = digits.split_at(digits.len().saturating_sub(self.places));
        text.push_str(if whole.is_empty() { "0" } else { whole });
        let significant = fraction.trim_end_matches('0');
        if !significant.is_empty() {
            text.push('.');
            text.extend(std::iter::repeat_n('0', self.places - fraction.len()));
            text.push_str(significant);
        }
    }

    /// The f64 that is nearest to the exact quotient, as JSON. A quotient that is too large for an
    /// f64 is given as an integer.
    pub fn divided_by(&self, count: u64) -> String {
        let sign = if self.units < IBig::ZERO { "-" } else { "" };
        let numerator = (&self.units).unsigned_abs();
        let denominator = power_of_ten(self.places) * count;
        if let Some(numerator) = exact_f64(&numerator)
            && let Some(denominator) = exact_f64(&denominator)
        {
            return format!("{sign}{:?}", numerator / denominator);
        }
        // One more digit stands for any remainder, so the parser rounds as it would the exact quotient.
        let (digits, remainder) =
            (&numerator * power_of_ten(F64_DECIMAL_PLACES)).div_rem(&denominator);
        let last_digit = u8::from(remainder != UBig::ZERO);
        match format!("{digits}{last_digit}e-{}", F64_DECIMAL_PLACES + 1).parse::<f64>() {
            Ok(nearest) if nearest.is_finite() => format!("{sign}{nearest:?}"),
            _ => format!("{sign}{}", (numerator + &denominator / 2u8) / denominator),
        }
    }
}

fn exact_f64(integer: &UBig) -> Option<f64> {
    let small = u64::try_from(integer).ok()?;
    if small < EXACT_F64_LIMIT { Some(small as f64) } else { None }
}

#[cfg(test)]
mod tests {
    use super::Decimal;

    fn number(text: &str) -> Decimal {
        Decimal::parse(text).unwrap()
    }

    #[test]
    fn numbers_are_written_in_one_way() {
        for (text, expected) in [
            ("+007.50", "7.5"),
            ("-007.050", "-7.05"),
            ("-0.0", "0"),
            (".5", "0.5"),
            ("5.", "5"),
            ("-1.5E3", "-1500"),
            ("12e-4", "0.0012"),
            ("999999999999999999", "999999999999999999"),
            ("-9999999999999999999", "-9999999999999999999"),
        ] {
            let mut written = String::new();
            number(text).write(&mut written);
            assert_eq!(written, expected);
        }
        for text in ["", ".", "-", "e5", "1e", "--1", "1_000", "0x10", "inf", "1.2.3", "1e10000"] {
            assert!(Decimal::parse(text).is_none(), "{text}");
        }
    }

    /// The answers are those of Python's `float(Fraction(sum) / count)`.
    #[test]
    fn a_quotient_is_rounded_once() {
        assert_eq!(number("0.3").divided_by(3), "0.1");
        assert_eq!(number("-1").divided_by(3), "-0.3333333333333333");
        // 2^53 + 1 is halfway between two values. The tie goes to the even one, unless it is broken.
        assert_eq!(number("27021597764222979").divided_by(3), "9007199254740992.0");
        let mut above = number("27021597764222979");
        above.add(number("1e-2000"));
        assert_eq!(above.divided_by(3), "9007199254740994.0");
        assert_eq!(number("1e400").divided_by(2), format!("5{}", "0".repeat(399)));
    }
}
