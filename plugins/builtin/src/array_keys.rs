//! The keys that the families and rules called `file` and `command` share.

use pcdc_core::{Config, Key, Result};

pub fn star_key() -> Key {
    Key::new("star", "what stands for a star, such as 0, \"x\" or \"\"").optional()
}

/// Reads the key `star`. It is text, but a number needs no quotes.
pub fn star(config: &Config) -> Result<Option<String>> {
    if let Ok(number) = config.get::<i64>("star") {
        return Ok(Some(number.to_string()));
    }
    config.optional("star")
}

pub fn name_key() -> Key {
    Key::new("name", "a short name for tables and legends").optional()
}

/// Refuses a `name` that is not text. Tables and legends read that key; the part has no use for it.
pub fn check_short_name(config: &Config) -> Result<()> {
    config.optional::<String>("name")?;
    Ok(())
}
