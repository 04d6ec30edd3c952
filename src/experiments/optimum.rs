//! The least loads that any scheme can have, with privacy and without. docs/optimum.md has the proof.

use super::render::rounded;
use pcdc_core::scheme::{Against, Assumption, Privacy};
use pcdc_core::{Fraction, Loads, fraction};

/// What it costs to send one symbol to several nodes.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub enum Network {
    /// A symbol costs once, as on a shared medium. The cost is [`Loads::communication`].
    Broadcast,
    /// A symbol costs once for each receiver, as on a switch. The cost is [`Loads::delivered`].
    Unicast,
}

impl Network {
    /// The load that counts on this network.
    pub(crate) fn cost(self, loads: &Loads) -> &Fraction {
        match self {
            Self::Broadcast => &loads.communication,
            Self::Unicast => &loads.delivered,
        }
    }

    /// The name of [`non_private_optimum`]'s curve, with what it assumes.
    pub(crate) fn name_of_non_private_optimum(self) -> &'static str {
        match self {
            Self::Broadcast => "non-private optimum if all tasks differ",
            Self::Unicast => "non-private optimum",
        }
    }
}

/// The least load of any scheme that hides a task perfectly, from all peers together, among this many
/// `functions`, at this `computation` load r. It is `None` unless 1 ≤ r ≤ K and K ≥ 2.
///
/// The bound was derived for pcdc, and has not been peer reviewed. The manual's page "The private
/// optimum" has its assumptions and its proof.
///
/// ```
/// use pcdc::{Network, fraction, private_optimum};
///
/// // Construction 2 with r1 = r2 = 1 meets it on a switch.
/// let least = private_optimum(4, 4, &fraction(7u8, 4u8), Network::Unicast);
/// assert_eq!(least, Some(fraction(9u8, 8u8)));
/// ```
pub fn private_optimum(
    nodes: usize,
    functions: usize,
    computation: &Fraction,
    network: Network,
) -> Option<Fraction> {
    if nodes < 2 || functions == 0 || !(Fraction::ONE..=nodes.into()).contains(computation) {
        return None;
    }
    // In how many of its Q placements a node has a batch, on average, if it is not the public holder.
    let placements = (computation - Fraction::ONE) * fraction(functions, nodes - 1);
    let cost_of_batch = |j: usize| fraction(functions - j, j + 1);
    let receivers = match network {
        Network::Broadcast => 1,
        Network::Unicast => nodes - 1,
    };
    Some(interpolate(cost_of_batch, &placements, 0, functions) * fraction(receivers, nodes))
}

/// [`private_optimum`] for a scheme with this `privacy`, or `None` if the bound does not apply to it.
pub fn optimum_for(
    privacy: Privacy,
    nodes: usize,
    computation: &Fraction,
    network: Network,
) -> Option<Fraction> {
    let is_perfect = privacy.against == Against::AllPeers && privacy.assumption == Assumption::None;
    if !is_perfect || privacy.anonymity == 1 {
        return None;
    }
    private_optimum(nodes, privacy.anonymity, computation, network)
}

/// The least load without privacy at this computation load. It is the lower convex envelope of the
/// points (r, (1/r)(1 − r/K)) for whole r, or of (r, 1 − r/K) on unicast links. On a broadcast
/// medium it assumes that no two nodes have the same task.
pub fn non_private_optimum(nodes: usize, computation: &Fraction, network: Network) -> Fraction {
    let load_at = |r: usize| match network {
        Network::Broadcast => fraction(nodes - r, r * nodes),
        Network::Unicast => fraction(nodes - r, nodes),
    };
    interpolate(load_at, computation, 1, nodes)
}

/// The value at `x` of the line through the points of `value_at` from `first` to `last`.
fn interpolate(
    value_at: impl Fn(usize) -> Fraction,
    x: &Fraction,
    first: usize,
    last: usize,
) -> Fraction {
    let below = usize::try_from(x.floor()).unwrap_or(first).clamp(first, last - 1);
    let slope = value_at(below + 1) - value_at(below);
    value_at(below) + slope * (x - Fraction::from(below))
}

/// `load / optimum`. It is exactly 1 only if they are equal, and `None` if only the optimum is 0.
pub fn ratio(load: &Fraction, optimum: &Fraction) -> Option<f64> {
    if load == optimum {
        return Some(1.0);
    }
    let ratio = load.to_f64().value() / optimum.to_f64().value();
    ratio.is_finite().then_some(if ratio == 1.0 { ratio.next_up() } else { ratio })
}

/// A [`ratio`] as the percentage by which the load lies above the optimum.
pub fn describe_gap(ratio: f64) -> String {
    let percent = 100.0 * (ratio - 1.0);
    if percent == 0.0 {
        "0%".to_owned()
    } else if percent.abs() < 0.1 {
        "<0.1%".to_owned()
    } else if percent < 10.0 {
        format!("{percent:.1}%")
    } else {
        format!("{}%", rounded(percent.round()))
    }
}
