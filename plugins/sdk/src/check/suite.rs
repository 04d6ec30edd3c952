//! Runs the cases for one part, and counts them.

use pcdc_core::{Config, Error, Part, Result};

/// What a check has seen, up to its end or to its first fault.
#[derive(Default)]
pub struct Findings {
    /// How many cases have passed.
    pub passed: usize,
    /// For a family, the numbers of columns at which some setting passed.
    pub passed_sizes: Vec<usize>,
    /// For a family, the numbers of columns at which it declined every setting.
    pub declined_sizes: Vec<usize>,
    /// Why it declined the last of those.
    pub reason_for_declining: Option<String>,
    /// What the check could not try.
    pub notes: Vec<String>,
}

pub struct Suite<'a> {
    pub part: &'a Part,
    /// The keys that the user has fixed.
    pub settings: &'a Config,
    pub findings: &'a mut Findings,
    /// Why the part last declined a case.
    pub last_refusal: Option<Error>,
}

impl Suite<'_> {
    /// Each setting of the part's keys that is to be tried with this K and Q.
    pub fn variants(&self, nodes: usize, functions: usize) -> Vec<Config> {
        let mut base = Config::new(nodes, functions).in_folder(&self.settings.resolve(""));
        for (key, value) in self.settings.values() {
            base = base.with(key, value.clone());
        }
        self.part.variants(&base, nodes.max(functions))
    }

    /// Runs one case. The part may decline it with an [invalid](Error::invalid) error. Any other
    /// error, and a program's crash, is a fault. It is returned with the case's `name` and keys.
    pub fn case(
        &mut self,
        name: &str,
        config: &Config,
        run: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        match Error::catch(run) {
            Ok(()) => self.findings.passed += 1,
            Err(refusal) if refusal.is_invalid() && !refusal.is_crash() => {
                self.last_refusal = Some(refusal)
            }
            Err(fault) => {
                let mut context = format!("smallest failing case: {name}");
                for (key, value) in config.values() {
                    context += &format!(", {key} = {value}");
                }
                return Err(fault.context(context));
            }
        }
        Ok(())
    }
}

/// A number that looks random and depends on `inputs` alone, for making up test data.
pub fn hash(inputs: [usize; 3]) -> usize {
    let mut state: u64 = 0;
    // One more round spreads the last input over all bits.
    for input in inputs.into_iter().chain([0]) {
        state = (state ^ input as u64).wrapping_add(1);
        state = state.wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29);
    }
    (state >> 16) as usize
}
