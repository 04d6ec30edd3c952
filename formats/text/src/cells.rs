//! What a table's names and cells mean, for both its reader and the jobs.

use std::collections::HashMap;
use unicode_normalization::UnicodeNormalization;

/// A column's name without what people vary: case, accents' form, and spaces or underscores.
pub fn fold_name(name: &str) -> String {
    let name = name.nfc().collect::<String>().to_lowercase();
    let words = name.split(|c: char| c.is_whitespace() || c == '_').filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join(" ")
}

/// Finds columns by name.
#[derive(Default)]
pub struct Names {
    exact: HashMap<String, Vec<usize>>,
    folded: HashMap<String, Vec<usize>>,
}

impl Names {
    /// Indexes the columns that have these `names`, in order.
    pub fn new(names: &[String]) -> Self {
        let mut index = Self::default();
        for (place, name) in names.iter().enumerate() {
            index.exact.entry(name.clone()).or_default().push(place);
            index.folded.entry(fold_name(name)).or_default().push(place);
        }
        index
    }

    /// The indices of the columns that are spelled exactly like `name`. If there are none, those
    /// of the columns that equal it after [`fold_name`].
    pub fn places(&self, name: &str) -> &[usize] {
        let exact = self.exact.get(&name.nfc().collect::<String>());
        exact.or_else(|| self.folded.get(&fold_name(name))).map_or(&[], Vec::as_slice)
    }
}

/// Whether `cell` is one of `words`, in any case of its ASCII letters.
///
/// Inlined, it compares the length with constants, which rules out most words.
#[inline(always)]
pub fn is_one_of(cell: &str, words: &[&str]) -> bool {
    words.iter().any(|word| word.eq_ignore_ascii_case(cell))
}

/// The truth value of `cell`, if it is true, false, yes or no, in any case.
pub fn truth(cell: &str) -> Option<bool> {
    if is_one_of(cell, &["true", "yes"]) {
        Some(true)
    } else if is_one_of(cell, &["false", "no"]) {
        Some(false)
    } else {
        None
    }
}

/// Whether `cell` is empty, or a usual mark for a missing value.
pub fn is_missing(cell: &str) -> bool {
    is_one_of(cell, &["", "?", "NA", "N/A", "#N/A", "<NA>", "NaN", "null"])
}
