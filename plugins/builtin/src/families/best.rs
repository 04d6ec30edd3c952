//! The family of the atlas's arrays.

use crate::atlas::{self, Entry, MAX_SIDE, Size};
use pcdc_core::{Array, Config, Error, Family, Key, Natural, Part, Pda, Result, Shape};

pub fn part() -> Part {
    let help = "The atlas's array: the fewest integers found, for up to 16 columns and rows";
    let build =
        |config: &Config| Ok(Best { rows: config.get("rows")?, stars: config.get("stars")? });
    Part::family("best", help, build)
        .key(Key::integer("rows", "F, from 1 to 16"))
        .key(Key::integer("stars", "Z, the stars in each column"))
        .settings(settings)
}

/// With a key given, all entries. Otherwise only those that no other beats in F, Z/F and S/F at once.
fn settings(base: &Config, columns: usize) -> Vec<Config> {
    let entries: Vec<Entry<'_>> =
        atlas::entries().filter(|it| it.size.columns == columns).collect();
    let mut settings = Vec::new();
    for entry in &entries {
        let is_beaten = entries.iter().any(|other| beats(other, entry));
        if !is_beaten || !base.values().is_empty() {
            settings
                .push(base.clone().with("rows", entry.size.rows).with("stars", entry.size.stars));
        }
    }
    settings
}

fn beats(winner: &Entry<'_>, loser: &Entry<'_>) -> bool {
    winner.size != loser.size
        && winner.size.rows <= loser.size.rows
        && winner.size.stars * loser.size.rows <= loser.size.stars * winner.size.rows
        && winner.integers * loser.size.rows <= loser.integers * winner.size.rows
}

struct Best {
    rows: usize,
    stars: usize,
}

impl Best {
    fn pda(&self, columns: usize) -> Result<Pda> {
        let Self { rows, stars } = *self;
        if stars > rows {
            return Err(Error::invalid(format!(
                "a column of {rows} rows cannot have {stars} stars"
            ))
            .fix(format!("choose stars from 0 to {rows}"))
            .at_key("stars"));
        }
        if let Some(entry) = atlas::entry(Size { columns, rows, stars }) {
            return entry.pda();
        }
        if stars == rows && rows.max(columns) <= MAX_SIDE {
            return Pda::new(Array::stars(rows, columns)?);
        }
        Err(Error::invalid(format!(
            "the atlas has 1 to {MAX_SIDE} columns and rows, and not {columns} columns and {rows} rows"
        ))
        .fix("find an array with `pcdc pda search`, and use it with the family `file`"))
    }
}

impl Family for Best {
    fn array(&self, columns: usize) -> Result<Array> {
        Ok(Array::clone(&*self.pda(columns)?))
    }

    fn shape(&self, columns: usize) -> Option<Shape> {
        Some(self.pda(columns).ok()?.shape())
    }

    fn reach(&self, columns: usize, width: usize) -> Option<Natural> {
        Some(self.pda(columns).ok()?.reach(width).into())
    }
}
