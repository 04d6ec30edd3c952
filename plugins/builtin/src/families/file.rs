//! A family of one array, read from a file.

use crate::array_keys::{check_short_name, name_key, star, star_key};
use pcdc_arrays::{self as notation, Reading};
use pcdc_core::{Array, Config, Error, Family, Key, Part, Result};

pub fn part() -> Part {
    let help = "An array from a file: plain, CSV, JSON, LaTeX, MATLAB, Python and more";
    let part = Part::family("file", help, FileFamily::read);
    part.key(Key::new("path", "the file")).key(star_key()).key(name_key())
}

struct FileFamily {
    array: Array,
    /// What the parser noted about the file's notation.
    notes: Vec<String>,
}

impl FileFamily {
    fn read(config: &Config) -> Result<Self> {
        check_short_name(config)?;
        let path = config.resolve(config.get::<String>("path")?);
        let reading = notation::read(&path, star(config)?.as_deref());
        let Reading { pda, notes } = reading.map_err(|error| error.at_key("path"))?;
        // The notes may well explain a fault, and then no run will start that could print them.
        let pda = pda.map_err(|error| notation::with_notes(error, &notes).at_key("path"))?;
        Ok(Self { array: Array::clone(&pda), notes })
    }
}

impl Family for FileFamily {
    fn array(&self, columns: usize) -> Result<Array> {
        let found = self.array.columns();
        if found != columns {
            let cause =
                format!("the file's array has {found} columns, but {columns} are needed here");
            return Err(Error::invalid(cause)
                .fix("an outer array has a column for each node, an inner one for each function")
                .at_key("path"));
        }
        Ok(self.array.clone())
    }

    fn notes(&self) -> Vec<String> {
        self.notes.clone()
    }
}
