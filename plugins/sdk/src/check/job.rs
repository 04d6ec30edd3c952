//! Checks a job: it maps deterministically, and gives one result however the input is cut.

use super::{Suite, ensure, fault, scramble};
use pcdc_core::{
    Batch, BatchId, Bytes, Config, Error, FileSpan, Format, FunctionId, Job, Part, Preview, Result,
};

const RECORD_COUNTS: [usize; 6] = [0, 1, 2, 3, 20, 500];
const WORDS: [&str; 12] =
    ["the", "The", "coded", "shuffle", "node", "a", "café", "größe", "42", "slow,", "XOR.", "数据"];

pub fn check(suite: &mut Suite<'_>) -> Result<()> {
    let part = suite.part;
    for records in RECORD_COUNTS {
        for functions in 1..=4 {
            for config in suite.variants(2, functions) {
                suite.case(&format!("Q = {functions}, {records} records"), &config, || {
                    case(part, &config, records)
                })?;
            }
        }
    }
    Ok(())
}

fn record(format: &Format, index: usize) -> Vec<u8> {
    let noise = |place| scramble([index, place, 0]);
    match format {
        // Every fourth record repeats the start of another, for ties.
        Format::Fixed(length) => (0..*length)
            .map(|place| {
                scramble([if place < 10 { index - index % 4 / 3 } else { index }, place, 0]) as u8
            })
            .collect(),
        Format::Table(_) => {
            let numbers: String = (0..5)
                .map(|place| format!("{}\t", (noise(place) % 2001) as f64 / 100.0 - 10.0))
                .collect();
            format!("{numbers}{}\n", noise(5) % 2).into_bytes()
        }
        _ => ((0..(index + 3) % 8)
            .map(|place| WORDS[noise(place) % WORDS.len()])
            .collect::<Vec<_>>()
            .join(" ")
            + "\n")
            .into_bytes(),
    }
}

fn case(part: &Part, config: &Config, count: usize) -> Result<()> {
    let format = part.build_job(config)?.format();
    let records: Vec<Vec<u8>> = (0..count)
        .filter(|_| format != Format::Nothing)
        .map(|index| record(&format, index))
        .collect();
    let prepared = || {
        let (mut job, mut preview) = (part.build_job(config)?, Preview::default());
        preview.sample = records[..job.sample_records().min(records.len())].concat().into();
        if let Format::Table(name) = &format {
            preview.columns = ["x1", "x2", "x3", "x4", "x5", name].map(String::from).into();
            preview.named_column = Some(5);
        }
        job.prepare(&preview).map(|()| job)
    };
    let jobs = [prepared()?, prepared()?];
    let whole = results(&jobs, config.functions(), &records, 1)?;
    for batches in [2, 3, 7, count + 2] {
        let cut = results(&jobs, config.functions(), &records, batches).map_err(fault)?;
        // A job with no input is defined by its batches, so it has no cut to be independent of.
        ensure(cut == whole || format == Format::Nothing, || {
            let shown =
                String::from_utf8_lossy(&records.concat()).chars().take(200).collect::<String>();
            format!(
                "the result from {batches} batches differs from the result from one, on the input {shown:?}"
            )
        })?;
    }
    Ok(())
}

/// Each function's result, with the records cut into this many `batches`.
fn results(
    jobs: &[Box<dyn Job>; 2],
    functions: usize,
    records: &[Vec<u8>],
    batches: usize,
) -> Result<Vec<Vec<u8>>> {
    let mut values = vec![Vec::<Bytes>::new(); functions];
    for id in BatchId::all(batches) {
        let bytes = records
            [id.index() * records.len() / batches..id.number() * records.len() / batches]
            .concat();
        let files = [FileSpan::new("input", 0..bytes.len())];
        let batch = Batch::new(id, &bytes, &files[..usize::from(!bytes.is_empty())]);
        let mapped = jobs[0].map(&batch)?;
        ensure(mapped.len() == functions, || format!("map gave {} values", mapped.len()))?;
        for job in jobs {
            ensure(job.map(&batch).map_err(fault)? == mapped, || {
                "mapping one batch twice gave different bytes".into()
            })?;
        }
        values.iter_mut().zip(mapped).for_each(|(values, value)| values.push(value));
    }
    let reduce = |(function, values): (FunctionId, &Vec<Bytes>)| {
        let mut output = Vec::new();
        jobs[0].reduce(function, values, &mut output).map(|()| output)
    };
    FunctionId::all(functions).zip(&values).map(reduce).collect::<Result<_, Error>>()
}
