//! Random tables: a well-formed one is read exactly, and a damaged one loses no row in silence.
//! A table of many blocks is read as if it were one.

use super::rows::Rows;
use super::spec::{Column, TableSpec, Wanted};
use super::syntax::Syntax;
use super::tidy::tidy;
use crate::content::Content;
use crate::lines::Lines;
use crate::notes::Notes;
use crate::spool::Spool;
use crate::storage::{Origin, Stored};
use pcdc_core::Result;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

struct Table {
    text: String,
    label: Column,
    /// What the job should get.
    rows: Vec<String>,
}

fn random_table(random: &mut ChaCha8Rng) -> Table {
    let delimiter = *[",", ", ", ";", "\t", "|", " ", "   "].choose(random).unwrap();
    let quote = *["", "\""].choose(random).unwrap();
    let width = random.random_range(2..6);
    let has_header = random.random_bool(0.7);
    let mut text = String::new();
    let mut rows = Vec::new();
    let mut write = |cells: &[String], end: &str| {
        let quoted: Vec<_> = cells.iter().map(|cell| format!("{quote}{cell}{quote}")).collect();
        text += &(quoted.join(delimiter) + end);
    };
    if has_header {
        write(&(0..width).map(|place| format!("c{place}")).collect::<Vec<_>>(), "\n");
    }
    for _ in 0..random.random_range(1..8) {
        let cells: Vec<_> =
            (0..width).map(|_| format!("{}.5", random.random_range(-99..99))).collect();
        write(&cells, ["\n", "\r\n", "\n\n"].choose(random).unwrap());
        rows.push(cells.join("\t"));
    }
    let label =
        if has_header && random.random() { Column::Name("c1".into()) } else { Column::Number(2) };
    Table { text, label, rows }
}

/// The rows, and whether there was a warning.
fn read(empty: &Content, text: &str, label: &Column) -> Result<(Vec<String>, bool)> {
    let mut spool = Spool::default();
    let mut notes = Notes::default();
    let content = empty.rewritten(&mut spool, |write| write(text.as_bytes()))?;
    let lines = Lines::new(&content, None, 0..content.length)?;
    let spec = &TableSpec::default();
    let wanted = Wanted { label: label.clone(), spec, only: None, numbers: None };
    let (rows, layout) =
        tidy(lines, &wanted, Some(1), &mut Default::default(), &mut spool, &mut notes)?;
    let rows = String::from_utf8(rows.bytes(0..rows.length)?).unwrap();
    // By its layout, a few rows can be tidied alone.
    let again = super::resume(content, None, layout);
    let bytes = (0..again.length).step_by(40).flat_map(|at| again.bytes(at..at + 40).expect(text));
    assert_eq!(bytes.collect::<Vec<u8>>(), rows.as_bytes(), "{text:?}");
    let rows = rows.lines().filter(|row| !row.is_empty()).map(String::from).collect();
    Ok((rows, notes.warnings().count() > 0))
}

#[test]
fn random_tables_lose_no_row_in_silence() {
    let empty = Content::of(Stored::new("t".into(), 0, Origin::Absent));
    for found_by_long_runs in
        ["# \"1\"\t2\n3\t4\n", "\"a\" \"b\"\"\n\"1\" \"2\"\n", "a b\n\"1\" \"2\"\"\n\"3\" \"4\"\n"]
    {
        let (_, warns) = read(&empty, found_by_long_runs, &Column::Number(2)).unwrap();
        assert!(warns, "{found_by_long_runs:?}");
    }
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..std::env::var("PROPTEST_CASES").map_or(2000, |cases| cases.parse().unwrap()) {
        let Table { mut text, label, rows } = random_table(&mut random);
        assert_eq!(read(&empty, &text, &label).unwrap(), (rows.clone(), false), "{text:?}");
        let slip = *["\"", ",", ";", " ", "\n", "# ", "x", "c1", "\nc0,c1,c9\n", "\u{feff}"]
            .choose(&mut random)
            .unwrap();
        text.insert_str(random.random_range(0..=text.len()), slip);
        if let Ok((found, false)) = read(&empty, &text, &label) {
            assert!(found.len() >= rows.len(), "{text:?} gave {found:?}");
        }
    }
}

#[test]
fn rows_are_split_as_the_csv_crate_splits_them() {
    let mut random = ChaCha8Rng::seed_from_u64(2);
    for _ in 0..5000 {
        let bits = ["\"", "\"", ",", ",", "\n", "a", "longer cell", " ", "é", "\\", "\t"];
        let length = random.random_range(0..14);
        let text =
            (0..length).map(|_| *bits.choose(&mut random).unwrap()).collect::<String>() + "\n";
        // The crate closes an open quote at the end, where it swallows this last row.
        let marked = text.clone() + "end";
        let mut reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .from_reader(marked.as_bytes());
        let mut expected: Vec<Vec<String>> = reader.deserialize().map(|row| row.unwrap()).collect();
        let is_closed = expected.pop().unwrap() == ["end"];
        expected.retain(|row| row.iter().any(|cell| !super::rows::clean(cell).is_empty()));

        let whole = Syntax { delimiter: b',' }.whole_rows_length(text.as_bytes());
        assert_eq!(whole == text.len(), is_closed, "{text:?}");
        assert_eq!(Rows::new(&text[whole..], b',', 1).next("").is_ok(), is_closed, "{text:?}");
        let mut rows = Rows::new(&text[..whole], b',', 1);
        for cells in expected {
            assert_eq!(rows.next("").unwrap().unwrap().raw, cells, "{text:?}");
        }
        assert!(rows.next("").unwrap().is_none(), "{text:?}");
    }
}

/// The tidy form of a table with the columns `key`, `a`, `b` and `note`, and its warnings.
fn read_with_text(text: &str) -> Result<(String, Vec<String>)> {
    let mut spool = Spool::default();
    let mut notes = Notes::default();
    let empty = Content::of(Stored::new("t".into(), 0, Origin::Absent));
    let content = empty.rewritten(&mut spool, |write| write(text.as_bytes()))?;
    let lines = Lines::new(&content, None, 0..content.length)?;
    let numbers = ["a".to_owned(), "b".to_owned()];
    let label = Column::Name("key".into());
    let wanted = Wanted { label, spec: &TableSpec::default(), only: None, numbers: Some(&numbers) };
    let (rows, layout) =
        tidy(lines, &wanted, Some(100_000), &mut Default::default(), &mut spool, &mut notes)?;
    let rows = rows.bytes(0..rows.length)?;
    let again = super::resume(content, None, layout);
    let pieces =
        (0..again.length).step_by(900_000).map(|at| again.bytes(at..at + 900_000).unwrap());
    assert!(pieces.collect::<Vec<_>>().concat() == rows);
    Ok((String::from_utf8(rows).unwrap(), notes.warnings().collect()))
}

#[test]
fn blocks_keep_the_rows_the_line_numbers_and_the_checks() {
    let mut random = ChaCha8Rng::seed_from_u64(3);
    let mut text = String::from("key,a,b,note\n");
    let mut expected = String::from("\n");
    let rows = 1000;
    let words = "word ".repeat(20);
    for row in 0..rows {
        // Most line ends are inside quotes. One cell, and one run of blank lines, fill whole blocks.
        let breaks = if row == 500 { 6000 } else { random.random_range(0..30) };
        let blank_lines = if row == 900 { 6000 } else { random.random_range(0..2) };
        let ends = [("\n", r"\n"), ("\r\n", r"\r\n"), ("\r", r"\r")];
        let (end, escaped) = *ends.choose(&mut random).unwrap();
        let note = format!("a \"\"{words}\"\"{end}").repeat(breaks);
        let blanks = (" ".repeat(100) + "\n").repeat(blank_lines);
        text += &format!("k{row},0.5,2,\"{note}\"\r\n{blanks}");
        let note = format!("a \"{words}\"{escaped}").repeat(breaks);
        expected += &format!("k{row}\t0.5\t2\t{note}\n{}", "\n".repeat(breaks + blank_lines));
    }
    let (tidy, warnings) = read_with_text(&text).unwrap();
    assert!(tidy == expected.trim_end_matches('\n').to_owned() + "\n");
    assert_eq!(warnings, [""; 0]);

    let line = expected.lines().count() + 1;
    let with = |last_rows: &str| read_with_text(&format!("{text}{last_rows}\n"));
    let sums = format!("all keys,{},{},", rows / 2, rows * 2);
    for (last_rows, phrase) in
        [(&*sums, "totals"), ("Total,1,1,", "totals"), (" k,1,1,", "a space")]
    {
        let (_, warnings) = with(last_rows).unwrap();
        assert!(warnings[0].contains(phrase) && warnings[0].contains(&format!("(line {line})")));
    }
    for (last_rows, phrase) in [
        ("k,\"1,5\",1,\nk", format!("line 2 has `0.5` but line {line} has `1,5`")),
        ("k\nk,\"1,5\",1,", format!("line {line}: the row ends before column `a`")),
        ("k,1,1,\"open\nk,1,1,", format!("line {line}: a quote is not closed")),
        ("k,1,1,\"open\n\0", format!("line {}: it has a zero byte", line + 1)),
    ] {
        let error = with(last_rows).unwrap_err().to_string();
        assert!(error.contains(&phrase), "{error}");
    }
}
