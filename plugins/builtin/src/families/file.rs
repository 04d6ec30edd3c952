//! A family of one array, read from a file.

use pcdc_core::{Array, Config, Error, Family, Key, Part, Result};

pub fn part() -> Part {
    let build = |config: &Config| {
        let path = config.resolve(config.get::<String>("path")?);
        crate::notation::read(&path).map(File).map_err(|error| error.at_key("path"))
    };
    Part::family("file", "An array from a file: plain, CSV, JSON or LaTeX", build)
        .key(Key::new("path", "the file"))
}

struct File(Array);

impl Family for File {
    fn array(&self, columns: usize) -> Result<Array> {
        match self.0.columns() {
            found if found == columns => Ok(self.0.clone()),
            found => Err(Error::invalid(format!(
                "the file's array has {found} columns, but {columns} are needed here"
            ))
            .fix("an outer array has a column for each node, an inner one for each function")
            .at_key("path")),
        }
    }
}
