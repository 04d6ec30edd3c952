//! A named, documented way to build one of the four traits from a manifest's table.

mod settings;

use crate::{Config, Error, Family, Job, Result, Rule, Transport, check_name};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::fmt;
use std::sync::Arc;

/// Which trait a part implements.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[allow(missing_docs)]
pub enum Kind {
    Family,
    Rule,
    Job,
    Transport,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// A part that has been built.
#[allow(missing_docs)]
pub enum Instance {
    Family(Box<dyn Family>),
    Rule(Box<dyn Rule>),
    Job(Box<dyn Job>),
    Transport(Box<dyn Transport>),
}

/// One key of a part's table.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Key {
    /// Its name in the manifest.
    pub name: String,
    /// One line that says what it means.
    pub help: String,
    /// Whether the manifest must give it.
    pub required: bool,
    integer: bool,
    examples: Vec<Value>,
}

impl Key {
    /// A required key of any type.
    pub fn new(name: &str, help: &str) -> Self {
        Self {
            name: name.into(),
            help: help.into(),
            required: true,
            integer: false,
            examples: vec![],
        }
    }

    /// A required whole number. Plans and checks try each value from 0 to the number of columns.
    pub fn integer(name: &str, help: &str) -> Self {
        Self { integer: true, ..Self::new(name, help) }
    }

    /// Lets the manifest leave it out.
    #[must_use]
    pub fn optional(mut self) -> Self {
        self.required = false;
        self
    }

    /// Adds a value for plans and checks to try. They then try the examples alone.
    #[must_use]
    pub fn example(mut self, value: impl Into<Value>) -> Self {
        self.examples.push(value.into());
        self
    }
}

type Build = dyn Fn(&Config) -> Result<Instance> + Send + Sync;
type List = dyn Fn(&Config, usize) -> Vec<Config> + Send + Sync;
type MoreKeys = dyn Fn(&Config) -> Vec<Key> + Send + Sync;

/// A family, rule, job or transport under the name that manifests give as `kind`.
#[derive(Clone)]
pub struct Part {
    kind: Kind,
    name: String,
    help: String,
    keys: Vec<Key>,
    build: Arc<Build>,
    list: Option<Arc<List>>,
    more_keys: Option<Arc<MoreKeys>>,
}

macro_rules! kinds {
    ($($kind:ident: $declare:ident, $build:ident;)*) => {$(
        #[doc = concat!("A [`", stringify!($kind), "`] that `build` makes from its keys, with one line of help.")]
        pub fn $declare<T: $kind + 'static>(
            name: &str,
            help: &str,
            build: impl Fn(&Config) -> Result<T> + Send + Sync + 'static,
        ) -> Self {
            let build = move |config: &Config| Ok(Instance::$kind(Box::new(build(config)?)));
            Self { kind: Kind::$kind, name: name.into(), help: help.into(), keys: vec![], build: Arc::new(build), list: None, more_keys: None }
        }

        #[doc(hidden)]
        pub fn $build(&self, config: &Config) -> Result<Box<dyn $kind>> {
            match self.build(config)? {
                Instance::$kind(built) => Ok(built),
                _ => Err(Error::invalid(format!("{self} is not a {}", Kind::$kind))),
            }
        }
    )*};
}

impl Part {
    kinds! {
        Family: family, build_family;
        Rule: rule, build_rule;
        Job: job, build_job;
        Transport: transport, build_transport;
    }

    /// Declares a key. Manifests may use declared keys alone.
    #[must_use]
    pub fn key(mut self, key: Key) -> Self {
        self.keys.push(key);
        self
    }

    /// Declares keys that follow from the values of other keys, as the placeholders of a command do.
    /// Plans and checks fill them in, but a manifest may leave them out.
    #[doc(hidden)]
    #[must_use]
    pub fn more_keys(mut self, keys: impl Fn(&Config) -> Vec<Key> + Send + Sync + 'static) -> Self {
        self.more_keys = Some(Arc::new(keys));
        self
    }

    /// Its keys, with those that follow from the values in `config`.
    #[doc(hidden)]
    pub fn keys_for(&self, config: &Config) -> Vec<Key> {
        let mut keys = self.keys.clone();
        if let Some(more_keys) = &self.more_keys {
            keys.extend(more_keys(config));
        }
        keys
    }

    /// Has a family list its settings for a number of columns, so that plans and checks need not
    /// try every value of every key. Each is the given [`Config`] with the keys added.
    ///
    /// ```
    /// # use pcdc_core::Part;
    /// # fn squares(part: Part) -> Part {
    /// part.settings(|base, columns| {
    ///     let sides = (2..columns).filter(|side| side * side == columns);
    ///     sides.map(|side| base.clone().with("side", side)).collect()
    /// })
    /// # }
    /// ```
    #[must_use]
    pub fn settings(
        mut self,
        list: impl Fn(&Config, usize) -> Vec<Config> + Send + Sync + 'static,
    ) -> Self {
        self.list = Some(Arc::new(list));
        self
    }

    /// The same part under another name.
    #[must_use]
    pub fn renamed(mut self, name: &str) -> Self {
        self.name = name.into();
        self
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its line of help.
    pub fn help(&self) -> &str {
        &self.help
    }

    /// Its keys.
    pub fn keys(&self) -> &[Key] {
        &self.keys
    }

    #[doc(hidden)]
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// Builds it, after checking that `config` has the required keys and no unknown ones.
    #[doc(hidden)]
    pub fn build(&self, config: &Config) -> Result<Instance> {
        let mut keys = self.keys.clone();
        if let Some(more_keys) = &self.more_keys {
            keys.extend(more_keys(config).into_iter().map(Key::optional));
        }
        Key::check(&keys, config)?;
        (self.build)(config)
    }
}

impl Key {
    /// Refuses a `config` with a key that is not among `keys`, or without a required one.
    #[doc(hidden)]
    pub fn check(keys: &[Key], config: &Config) -> Result<()> {
        for name in config.values().keys() {
            let known = keys.iter().map(|key| key.name.as_str());
            check_name("key", name, known).map_err(|error| error.at_key(name))?;
        }
        match keys.iter().find(|key| key.required && !config.values().contains_key(&key.name)) {
            None => Ok(()),
            Some(Key { name, help, .. }) => Err(Error::invalid(format!("`{name}` is missing"))
                .fix(format!("add `{name} = …`: {help}"))
                .at_key(name)),
        }
    }
}

impl fmt::Display for Part {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} `{}`", self.kind, self.name)
    }
}
