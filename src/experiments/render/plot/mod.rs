//! Plots, each of which can be written as SVG and as pgfplots: [`Curves`] and [`Bars`].
//!
//! For curves, `layout` decides where the labels go and what is done about marks that coincide, and
//! `curves_svg` and `curves_pgf` draw the result.

mod axis;
mod bars;
mod curves;
mod curves_pgf;
mod curves_svg;
mod layout;
mod pgf;

pub use axis::Axis;
pub use bars::{Bar, Bars};
pub use curves::{Curves, Marker, Series, Style};

use super::latex;
use crate::runner::results::output::{check_replaceable, write_file};
use pcdc_core::{Error, Result};
use std::path::Path;

/// A plot that can be written in both formats.
pub trait Figure {
    /// A whole SVG file.
    fn svg(&self) -> String;

    /// A `tikzpicture`, for LaTeX's `\input`.
    fn pgfplots(&self) -> String;
}

impl Figure for Curves {
    fn svg(&self) -> String {
        curves_svg::draw(self)
    }

    fn pgfplots(&self) -> String {
        curves_pgf::draw(self)
    }
}

/// The plot of a plan or of a comparison.
#[derive(Clone, Debug)]
pub struct Plot(Curves);

impl From<Curves> for Plot {
    fn from(curves: Curves) -> Self {
        Self(curves)
    }
}

impl Plot {
    /// A whole SVG file.
    pub fn svg(&self) -> String {
        self.0.svg()
    }

    /// A `tikzpicture` for LaTeX's `\input`. It needs the package `pgfplots`.
    pub fn pgfplots(&self) -> String {
        self.0.pgfplots()
    }

    /// Writes it to a file whose name ends in `.svg` or `.tex`.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        if is_latex(path)? {
            write_latex(path, &self.pgfplots())
        } else {
            write_file(path, self.svg())
        }
    }
}

/// Whether a plot at `path` is to be LaTeX and not SVG. It is an error if the name says neither.
pub fn is_latex(path: &Path) -> Result<bool> {
    match path.extension().map(|it| it.to_string_lossy().to_lowercase()).as_deref() {
        Some("svg") => Ok(false),
        Some("tex") => Ok(true),
        _ => Err(Error::invalid(format!("a plot cannot be written as {}", path.display()))
            .fix("end the name in .svg, or in .tex for pgfplots")),
    }
}

/// Replaces only a file that pcdc wrote, because a paper's own files may have the same names.
pub fn write_latex(path: &Path, text: &str) -> Result<()> {
    check_replaceable(path, &latex::MARK.replace(' ', ""))?;
    write_file(path, text)
}
