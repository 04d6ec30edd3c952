//! Which settings of a part's keys plans and checks try, and at which sizes a setting works.

use super::{Key, Part};
use crate::{Config, Error};
use serde_json::Value;

/// A search tries at most this many settings, unless the examples alone give more.
const MOST_SETTINGS: usize = 50_000;
/// When a family refuses a size, this many sizes on each side of it are tried.
const SIZES_TRIED: usize = 1024;
/// No other sizes are looked for near a size larger than this.
const MOST_COLUMNS: usize = 20_000;

impl Part {
    /// What [`Part::settings`] lists, if the part has a list.
    #[doc(hidden)]
    pub fn listed(&self, base: &Config, columns: usize) -> Option<Vec<Config>> {
        self.list.as_ref().map(|list| list(base, columns))
    }

    #[doc(hidden)]
    pub fn has_list(&self) -> bool {
        self.list.is_some()
    }

    /// `base` with each setting of the keys that it leaves open: those listed for `columns`, or
    /// else each example, and each integer up to `columns` or to [`Part::search_limit`].
    #[doc(hidden)]
    pub fn variants(&self, base: &Config, columns: usize) -> Vec<Config> {
        let open_keys = self.open_keys(base);
        if open_keys.is_empty() {
            return vec![base.clone()];
        }
        if let Some(mut listed) = self.listed(base, columns) {
            listed.retain(|config| agrees(config, base));
            return listed;
        }
        let largest = self.search_limit(base, columns).unwrap_or(columns);
        let mut configs = vec![base.clone()];
        for key in &open_keys {
            let values = values(key, largest);
            let mut with_key = Vec::new();
            for config in &configs {
                with_key.extend(values.iter().map(|it| config.clone().with(&key.name, it.clone())));
            }
            configs = with_key;
        }
        configs
    }

    /// The largest integer that [`Part::variants`] tries, if there are too many settings for it to
    /// go up to `columns`. The user must be told.
    #[doc(hidden)]
    pub fn search_limit(&self, base: &Config, columns: usize) -> Option<usize> {
        let open_keys = self.open_keys(base);
        if self.has_list() || !open_keys.iter().any(is_searched) {
            return None;
        }
        let fits = |largest: &usize| {
            let count = |key: &Key| if is_searched(key) { largest + 1 } else { key.examples.len() };
            open_keys.iter().map(count).fold(1, usize::saturating_mul) <= MOST_SETTINGS
        };
        let largest = (0..=columns).rev().find(fits).unwrap_or(0);
        (largest < columns).then_some(largest)
    }

    /// Adds the nearest sizes that work to a family's `refusal` of `columns`, as far as its closed
    /// form or else its list tells them.
    #[doc(hidden)]
    pub fn with_nearest_sizes(&self, refusal: Error, config: &Config, columns: usize) -> Error {
        let Ok(family) = self.build_family(config) else { return refusal };
        if !refusal.is_invalid() || columns > MOST_COLUMNS {
            return refusal;
        }
        let is_listed = |size| {
            let listed = self.listed(&Config::new(config.nodes(), config.functions()), size);
            listed.unwrap_or_default().iter().any(|setting| agrees(config, setting))
        };
        // A list may be long, so it is asked for small sizes alone.
        let sizes = nearest(columns, |size| family.shape(size).is_some())
            .or_else(|| nearest(columns, |size| size <= SIZES_TRIED / 4 && is_listed(size)));
        let hint = match sizes.as_deref() {
            Some([below, above]) => format!("sizes that work are {below} and {above}"),
            Some([only]) => format!("size that works is {only}"),
            _ => return refusal,
        };
        let cause = format!("{}; the nearest {hint} columns", refusal.cause());
        match refusal.key().map(str::to_owned) {
            Some(key) => refusal.located(cause).at_key(key),
            None => refusal.located(cause),
        }
    }

    /// The keys that plans and checks must fill in, because `base` does not give them.
    #[doc(hidden)]
    pub fn open_keys(&self, base: &Config) -> Vec<Key> {
        let mut keys = self.keys_for(base);
        keys.retain(|key| key.required || !key.examples.is_empty());
        keys.retain(|key| !base.values().contains_key(&key.name));
        keys
    }
}

/// The nearest size that `works` below `columns`, and the nearest above. The list is empty if
/// `columns` itself works, and there is no list if no size nearby does.
fn nearest(columns: usize, works: impl Fn(usize) -> bool) -> Option<Vec<usize>> {
    if works(columns) {
        return Some(vec![]);
    }
    let below = (1..columns).rev().take(SIZES_TRIED).find(|&size| works(size));
    let above = (columns + 1..).take(SIZES_TRIED).find(|&size| works(size));
    let sizes: Vec<usize> = below.into_iter().chain(above).collect();
    (!sizes.is_empty()).then_some(sizes)
}

/// Whether plans and checks try every whole number for it.
fn is_searched(key: &Key) -> bool {
    key.integer && key.examples.is_empty()
}

fn values(key: &Key, largest: usize) -> Vec<Value> {
    if is_searched(key) { (0..=largest).map(Value::from).collect() } else { key.examples.clone() }
}

/// Whether `config` has every value that `fixed` has.
fn agrees(config: &Config, fixed: &Config) -> bool {
    fixed.values().iter().all(|(key, value)| config.values().get(key) == Some(value))
}
