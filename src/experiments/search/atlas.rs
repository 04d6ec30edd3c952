//! Improves an atlas, as `pcdc pda atlas` does.

use super::anneal::even_out;
use super::attempts::{Limits, descend};
use super::known::KnownArrays;
use crate::experiments::bounds::lower_bound;
use crate::runner::monitor::Monitor;
use crate::runner::results::output::write_file;
use pcdc_builtin::atlas::{self, Entry, HEADER, MAX_SIDE, Size};
use pcdc_core::{Error, Pda, Result};
use pcdc_text::Document;
use rand::seq::SliceRandom;
use std::collections::BTreeMap;
use std::path::Path;
use std::time::{Duration, Instant};

/// The first pass gives each size this many steps. Each further pass gives it twice as many.
const FIRST_PASS_STEPS: u64 = 20_000;
const MAX_FILE_BYTES: u64 = 16 << 20;
/// How often the file is written, so that a killed process loses little.
const SAVE_INTERVAL: Duration = Duration::from_secs(30);

pub struct AtlasRequest<'a> {
    /// The atlas to improve. If there is no such file, it begins as the built-in atlas.
    pub path: &'a Path,
    /// The sizes to search have one of these K, and one of these F.
    pub columns: &'a [usize],
    pub rows: &'a [usize],
    /// Arrays to take in, where they beat the atlas.
    pub arrays: Vec<Pda>,
    pub time: Duration,
    pub monitor: &'a Monitor,
}

/// What an atlas has after it was improved.
pub struct AtlasSummary {
    pub entries: usize,
    /// How many entries meet the lower bound.
    pub proven: usize,
    /// The entries that are better than the built-in atlas's, each with its S.
    pub improved: BTreeMap<Size, usize>,
}

/// Searches until the time is up or the monitor cancels, and writes the file.
pub fn improve(request: AtlasRequest<'_>) -> Result<AtlasSummary> {
    let AtlasRequest { path, columns, rows, arrays, time, monitor } = request;
    let start = Instant::now();
    let limits = Limits { start, time: Some(time), steps: None, monitor, shows_progress: false };
    let mut known = KnownArrays::up_to(Size { columns: MAX_SIDE, rows: MAX_SIDE, stars: 0 })?;
    for pda in read(path)?.into_iter().chain(arrays) {
        known.offer(pda)?;
    }
    let mut summary = save(&mut known, path)?;
    let mut last_save = Instant::now();

    let mut steps = FIRST_PASS_STEPS;
    let mut sizes = all_sizes();
    sizes.retain(|size| columns.contains(&size.columns) && rows.contains(&size.rows));
    while !limits.is_over() && !sizes.is_empty() {
        sizes.retain(|&size| best(&known, size).integers() > lower_bound(size));
        sizes.shuffle(&mut rand::rng());
        for &size in sizes.iter().take_while(|_| !limits.is_over()) {
            limits.show_progress(0);
            monitor.search().set_finding(format!("{} improved", summary.improved.len()));
            known.derive(size)?;
            let limits = Limits { steps: Some(steps), ..limits };
            known.offer(descend(best(&known, size).clone(), rand::random(), &limits).0)?;
            if last_save.elapsed() >= SAVE_INTERVAL {
                summary = save(&mut known, path)?;
                last_save = Instant::now();
            }
        }
        steps = steps.saturating_mul(2);
    }
    save(&mut known, path)
}

/// Every size of the atlas. An array of stars alone is left out.
fn all_sizes() -> Vec<Size> {
    let mut sizes = Vec::new();
    for columns in 1..=MAX_SIDE {
        for rows in 1..=MAX_SIDE {
            sizes.extend((0..rows).map(|stars| Size { columns, rows, stars }));
        }
    }
    sizes
}

fn best(known: &KnownArrays, size: Size) -> &Pda {
    known.get(size).expect("the first save has derived every size")
}

/// The arrays in the atlas at `path`, or none if there is no such file.
fn read(path: &Path) -> Result<Vec<Pda>> {
    if !path.exists() {
        return Ok(Vec::new());
    }
    let text = Document::read(path, MAX_FILE_BYTES)?.text;
    let mut options = csv::ReaderBuilder::new();
    options.has_headers(false).flexible(true).trim(csv::Trim::All);
    let mut arrays = Vec::new();
    for (index, record) in options.from_reader(text.as_bytes()).records().enumerate() {
        let record = record.map_err(|error| Error::invalid(error).context(path.display()))?;
        let fields: Vec<&str> = record.iter().collect();
        if index == 0 && fields.join(",") != HEADER {
            let cause =
                format!("{} is not an atlas: it does not begin with {HEADER}", path.display());
            return Err(
                Error::invalid(cause).fix("name an atlas, or a file that does not exist yet")
            );
        }
        if index > 0 && fields.iter().any(|field| !field.is_empty()) {
            let line = record.position().map_or(0, csv::Position::line);
            let pda = Entry::from_fields(&fields).and_then(|entry| entry.pda());
            arrays.push(pda.map_err(|error| {
                error
                    .context(format!("{}:{line}", path.display()))
                    .fix("mend the line, or remove it")
            })?);
        }
    }
    Ok(arrays)
}

/// Passes each array's gain on to the sizes that follow from it, and then writes the atlas.
fn save(known: &mut KnownArrays, path: &Path) -> Result<AtlasSummary> {
    let sizes = all_sizes();
    let mut last_total = None;
    loop {
        for &size in &sizes {
            known.derive(size)?;
        }
        let total: usize = sizes.iter().map(|&size| best(known, size).integers()).sum();
        if last_total.replace(total) == Some(total) {
            break;
        }
    }

    let mut text = format!("{HEADER}\n");
    let mut summary = AtlasSummary { entries: sizes.len(), proven: 0, improved: BTreeMap::new() };
    for size in sizes {
        let pda = even_out(best(known, size).clone());
        let least = lower_bound(size);
        text += &atlas::line(&pda, least);
        summary.proven += usize::from(pda.integers() == least);
        if atlas::entry(size).is_some_and(|entry| pda.integers() < entry.integers) {
            summary.improved.insert(size, pda.integers());
        }
    }
    write_file(path, text)?;
    Ok(summary)
}
