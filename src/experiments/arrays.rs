//! Reading, checking and showing one array, as `pcdc pda` does.

use super::bounds;
use super::render::array;
use crate::runner::spec::registry::Registry;
use crate::runner::spec::scheme::build_pda;
use pcdc_arrays::Reading;
use pcdc_builtin::atlas::Size;
use pcdc_core::{Config, Error, Kind, Pda, Result};
use std::path::Path;

/// An array that meets the conditions A1 to A3 of a PDA.
#[derive(Debug)]
#[non_exhaustive]
pub struct CheckedArray {
    /// The array, with its labels numbered from 1.
    pub pda: Pda,
    /// What was assumed or skipped in reading it. Show these to the user.
    pub warnings: Vec<String>,
}

/// A way to write an array. [`parse_array`] can read all of them but SVG.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub enum ArrayFormat {
    /// Aligned columns, under a comment with the array's parameters.
    Text,
    /// An object with the array, its parameters, and the figures of [`describe_array`].
    Json,
    /// One line for each row.
    Csv,
    /// A matrix for LaTeX's math mode.
    Latex,
    /// A picture.
    Svg,
}

/// Reads an array from text, and checks that it is a PDA.
///
/// The text may be plain rows, CSV, Markdown, JSON or LaTeX, or a matrix of MATLAB, Python, R or
/// Mathematica. `star` is one more way to write a star, such as `"0"`, or `""` for a blank.
///
/// If the text cannot be read as an array, the error [is invalid](Error::is_invalid). If the array
/// is no PDA, the error is not, and it names the condition and the cells at fault.
///
/// ```
/// let checked = pcdc::parse_array("* 1\n1 *", None)?;
/// assert_eq!(checked.pda.integers(), 1);
/// assert!(checked.warnings.is_empty());
///
/// let error = pcdc::parse_array("* 1\n1 1", None).unwrap_err();
/// assert!(!error.is_invalid() && error.cause().contains("A1"));
/// # Ok::<(), pcdc::Error>(())
/// ```
pub fn parse_array(text: &str, star: Option<&str>) -> Result<CheckedArray> {
    checked(pcdc_arrays::parse(text, star)?)
}

/// Does what [`parse_array`] does for a file, whose path is then in every warning and error.
///
/// ```
/// let folder = tempfile::tempdir()?;
/// let path = folder.path().join("array.csv");
/// std::fs::write(&path, "x,1\n1,x\n")?;
/// assert_eq!(pcdc::read_array(&path, Some("x"))?.pda.stars(), 1);
/// # Ok::<(), pcdc::Error>(())
/// ```
pub fn read_array(path: impl AsRef<Path>, star: Option<&str>) -> Result<CheckedArray> {
    checked(pcdc_arrays::read(path.as_ref(), star)?)
}

fn checked(reading: Reading) -> Result<CheckedArray> {
    match reading.pda {
        Ok(pda) => Ok(CheckedArray { pda, warnings: reading.notes }),
        // A wrong assumption in reading the array may be why it is no PDA.
        Err(error) => Err(Error::failed(pcdc_arrays::with_notes(error, &reading.notes))),
    }
}

/// Builds the array that the family called `name` has at this many `columns`, and checks it.
///
/// `config` has the family's keys, and the K and Q of the run that the array is for.
///
/// ```
/// use pcdc::{Config, Registry};
///
/// let config = Config::new(6, 6).with("q", 2);
/// let checked = pcdc::family_array("parity", &config, 6, &Registry::builtin())?;
/// assert_eq!(checked.pda.rows(), 4);
/// # Ok::<(), pcdc::Error>(())
/// ```
pub fn family_array(
    name: &str,
    config: &Config,
    columns: usize,
    registry: &Registry,
) -> Result<CheckedArray> {
    let entry = registry.find(Kind::Family, name)?;
    entry.blame(|| {
        let family = entry.part.build_family(config)?;
        match build_pda(&*family, columns) {
            Ok(pda) => Ok(CheckedArray { pda, warnings: family.notes() }),
            Err(error) => Err(entry.part.with_nearest_sizes(error, config, columns)),
        }
    })
}

/// Writes an array as `pcdc pda show` prints it.
///
/// ```
/// let pda = pcdc::parse_array("* 1\n1 *", None)?.pda;
/// assert_eq!(pcdc::show_array(&pda, pcdc::ArrayFormat::Csv), "*,1\n1,*\n");
/// # Ok::<(), pcdc::Error>(())
/// ```
pub fn show_array(pda: &Pda, format: ArrayFormat) -> String {
    match format {
        ArrayFormat::Text => array::text(pda),
        ArrayFormat::Json => array::json(pda),
        ArrayFormat::Csv => array::csv(pda),
        ArrayFormat::Latex => array::latex(pda),
        ArrayFormat::Svg => array::svg(pda),
    }
}

/// The verdict that `pcdc pda check` prints: the array's parameters, how far it is from the lower
/// bounds, and the loads of the private schemes that it gives.
///
/// ```
/// let pda = pcdc::parse_array("* 1\n1 *", None)?.pda;
/// assert!(pcdc::describe_array(&pda).starts_with("valid: a 2-regular (2, 2, 1, 1) PDA"));
/// # Ok::<(), pcdc::Error>(())
/// ```
pub fn describe_array(pda: &Pda) -> String {
    array::verdict(pda)
}

/// No PDA with the same K, F and Z as `pda` has fewer integers than this.
///
/// ```
/// assert_eq!(pcdc::lower_bound(&pcdc::parse_array("* 1\n2 *", None)?.pda), 1);
/// # Ok::<(), pcdc::Error>(())
/// ```
pub fn lower_bound(pda: &Pda) -> usize {
    bounds::lower_bound(Size::of(pda))
}
