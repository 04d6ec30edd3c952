//! Exact arithmetic on arrays that may be too large to build.

use serde::{Deserialize, Serialize};
use std::cell::RefCell;

/// A whole number of any size.
pub type Natural = dashu_int::UBig;
/// An exact fraction. It prints in lowest terms, as `7/4` or `2`.
pub type Fraction = dashu_ratio::RBig;

/// `numerator / denominator`, exactly.
///
/// # Panics
/// If the denominator is 0.
pub fn fraction(numerator: impl Into<Natural>, denominator: impl Into<Natural>) -> Fraction {
    /// dashu divides numbers of up to this many words without scratch memory.
    const SHORT_WORDS: usize = 32;
    let numerator: Natural = numerator.into();
    let denominator: Natural = denominator.into();
    let words = denominator.as_words().len();
    if words <= SHORT_WORDS {
        return Fraction::from_parts(numerator.into(), denominator);
    }
    // The gcd of dashu 0.4 reserves scratch memory for its first division only, and panics if a later
    // one needs more. Adding a large whole number makes the first division the largest.
    let whole = Natural::ONE << (words * dashu_int::Word::BITS as usize);
    let raised = numerator + &denominator * &whole;
    Fraction::from_parts(raised.into(), denominator) - whole
}

/// The number of ways to choose `k` of `n`.
pub fn binomial(n: usize, k: usize) -> Natural {
    thread_local! {
        /// Plans walk along a few rows of Pascal's triangle, so each step starts from the last.
        static RECENT: RefCell<foldhash::HashMap<usize, (usize, Natural)>> = RefCell::default();
    }
    let Some(rest) = n.checked_sub(k) else { return Natural::ZERO };
    let k = k.min(rest);
    RECENT.with_borrow_mut(|recent| {
        let (at, value) = recent.entry(n).or_insert((0, Natural::ONE));
        for step in *at..k {
            *value = &*value * (n - step) / (step + 1);
        }
        for step in (k..*at).rev() {
            *value = &*value * (step + 1) / (n - step);
        }
        *at = k;
        value.clone()
    })
}

/// The parameters of a PDA: enough to work out loads without its cells.
#[derive(Clone, PartialEq, Eq, Hash, Debug, Serialize, Deserialize)]
pub struct Shape {
    rows: Decimal<Natural>,
    stars: Decimal<Natural>,
    integers: Vec<(Decimal<Natural>, usize)>,
    reach: Option<Decimal<Natural>>,
}

impl Shape {
    /// F rows, with Z stars in each column, and no integers yet.
    pub fn new(rows: impl Into<Natural>, stars: impl Into<Natural>) -> Self {
        Self {
            rows: Decimal(rows.into()),
            stars: Decimal(stars.into()),
            integers: vec![],
            reach: None,
        }
    }

    /// Adds `count` integers that each appear `times` times. A g-regular PDA needs one call.
    #[must_use]
    pub fn with_integers(mut self, count: impl Into<Natural>, times: usize) -> Self {
        match self.integers.binary_search_by_key(&times, |&(_, times)| times) {
            Ok(place) => self.integers[place].0.0 += count.into(),
            Err(place) => self.integers.insert(place, (Decimal(count.into()), times)),
        }
        self.integers.retain(|(count, _)| !count.0.is_zero());
        self
    }

    #[doc(hidden)]
    #[must_use]
    pub fn with_reach(mut self, reach: Option<Natural>) -> Self {
        self.reach = reach.map(Decimal);
        self
    }

    /// F.
    pub fn rows(&self) -> &Natural {
        &self.rows.0
    }

    /// Z.
    pub fn stars(&self) -> &Natural {
        &self.stars.0
    }

    /// S.
    pub fn integers(&self) -> Natural {
        self.multiplicities().map(|(count, _)| count).sum()
    }

    /// Each (S_g, g): how many integers appear g times, by rising g.
    pub fn multiplicities(&self) -> impl Iterator<Item = (&Natural, usize)> {
        self.integers.iter().map(|(count, times)| (&count.0, *times))
    }

    /// For the inner array of [`Rule::loads`](crate::Rule::loads): its
    /// [`Family::reach`](crate::Family::reach) over blocks of Q columns, where that is known.
    pub fn reach(&self) -> Option<&Natural> {
        self.reach.as_ref().map(|reach| &reach.0)
    }
}

/// What a scheme costs, exactly.
#[derive(Clone, PartialEq, Eq, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Loads {
    /// F, the number of batches.
    #[serde(with = "decimal")]
    pub batches: Natural,
    /// r: how many nodes map a batch, on average.
    #[serde(with = "decimal")]
    pub computation: Fraction,
    /// L: each symbol once, over K·F values.
    #[serde(with = "decimal")]
    pub communication: Fraction,
    /// Each symbol once per receiver, over K·F values.
    #[serde(with = "decimal")]
    pub delivered: Fraction,
}

impl Loads {
    /// The loads of a scheme with this many `batches`.
    pub fn new(
        batches: Natural,
        computation: Fraction,
        communication: Fraction,
        delivered: Fraction,
    ) -> Self {
        Self { batches, computation, communication, delivered }
    }
}

#[derive(Clone, PartialEq, Eq, Hash, Debug, Serialize, Deserialize)]
#[serde(transparent, bound = "T: std::fmt::Display + std::str::FromStr<Err: std::fmt::Display>")]
struct Decimal<T>(#[serde(with = "decimal")] T);

/// Numbers cross the plugin boundary as text, which no change of arithmetic library can alter.
mod decimal {
    use serde::{Deserialize, Deserializer, Serializer, de::Error};
    use std::{fmt::Display, str::FromStr};

    pub fn serialize<S: Serializer>(number: &impl Display, to: S) -> Result<S::Ok, S::Error> {
        to.collect_str(number)
    }

    pub fn deserialize<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(
        from: D,
    ) -> Result<T, D::Error> {
        String::deserialize(from)?.parse().map_err(D::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_fraction_that_is_almost_a_short_one_is_reduced() {
        let denominator = Natural::from(3u8).pow(9000);
        let numerator = &denominator * 2u8 + Natural::from(7u8).pow(2000);
        let common = Natural::from(10u8).pow(50);
        let reduced = fraction(&numerator * &common, &denominator * common);
        assert_eq!(reduced.into_parts(), (numerator.into(), denominator));
    }

    #[test]
    fn binomials_follow_pascals_rule_in_any_order() {
        for n in 1..90 {
            for k in (1..=n + 1).map(|k| k * 37 % (n + 1) + 1) {
                assert_eq!(binomial(n, k), binomial(n - 1, k - 1) + binomial(n - 1, k));
            }
        }
        assert_eq!(binomial(100, 50).to_string(), "100891344545564193334812497256");
    }
}
