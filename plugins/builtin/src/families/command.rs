//! A family in any language: a program that prints an array.

use crate::array_keys::{name_key, star, star_key};
use crate::array_program::{ArrayProgram, placeholder_keys};
use crate::program::Program;
use pcdc_arrays::{self as notation, Reading};
use pcdc_core::{Array, Config, Error, Family, Key, Part, Result};
use std::sync::{Mutex, PoisonError};

/// The placeholder for the number of columns.
const COLUMNS: &str = "columns";

pub fn part() -> Part {
    let run_help = "its words; {columns} becomes the number, and {n} the value of a key `n`";
    Part::family("command", "A program, in any language, that prints an array", CommandFamily::new)
        .key(Key::new("run", run_help))
        .key(star_key())
        .key(name_key())
        .more_keys(|config| placeholder_keys(config, &[COLUMNS]))
}

struct CommandFamily {
    program: ArrayProgram,
    star: Option<String>,
    /// What the parser noted about the notation of the latest array.
    notes: Mutex<Vec<String>>,
}

impl CommandFamily {
    fn new(config: &Config) -> Result<Self> {
        Ok(Self {
            program: ArrayProgram::new(config, "python3 family.py {columns}")?,
            star: star(config)?,
            notes: Mutex::default(),
        })
    }

    /// Runs `program` and reads the array that it prints.
    ///
    /// A program that succeeds but prints no PDA has a fault. It has not declined the size, so those
    /// errors are failures.
    fn array_from(&self, program: &Program, columns: usize) -> Result<Array> {
        let text = self.program.output_of(program)?;
        let Reading { pda, notes } =
            notation::parse(&text, self.star.as_deref()).map_err(Error::failed)?;
        let pda = pda.map_err(|error| Error::failed(notation::with_notes(error, &notes)))?;
        if pda.columns() != columns {
            let cause = format!("it prints {} columns, not {columns}", pda.columns());
            if self.program.mentions(COLUMNS) {
                let fix = "have it exit with an error at a size that it lacks";
                return Err(Error::failed(cause).fix(fix));
            }
            return Err(Error::invalid(cause).fix("pass it the number, with {columns}"));
        }
        let notes = notes.iter().map(|note| format!("{}: {note}", program.name())).collect();
        *self.notes.lock().unwrap_or_else(PoisonError::into_inner) = notes;
        Ok(Array::clone(&pda))
    }
}

impl Family for CommandFamily {
    fn array(&self, columns: usize) -> Result<Array> {
        let program = self.program.with_sizes(&[(COLUMNS, columns)]);
        self.array_from(&program, columns)
            .map_err(|error| error.context(program.name()).at_key("run"))
    }

    fn notes(&self) -> Vec<String> {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}
