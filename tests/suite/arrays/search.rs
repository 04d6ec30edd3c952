//! `pda search`, the atlas and the family `best`.

use crate::common::*;
use pcdc::{Config, Registry, SearchRequest};
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};

/// K, F, Z and S of a PDA, by a check that shares no code with pcdc's.
fn parameters(rows: &[Vec<String>]) -> [usize; 4] {
    let columns = rows[0].len();
    let stars = |column: usize| rows.iter().filter(|row| row[column] == "*").count();
    assert!(rows.iter().all(|row| row.len() == columns));
    assert!((0..columns).all(|column| stars(column) == stars(0)));
    let mut places = BTreeMap::<&str, Vec<(usize, usize)>>::new();
    for (row, cells) in rows.iter().enumerate() {
        for (column, cell) in cells.iter().enumerate().filter(|(_, cell)| *cell != "*") {
            let earlier = places.entry(cell).or_default();
            for &(other_row, other_column) in earlier.iter() {
                assert!(rows[row][other_column] == "*" && rows[other_row][column] == "*");
            }
            earlier.push((row, column));
        }
    }
    [columns, rows.len(), stars(0), places.len()]
}

fn cells(text: &str, row_end: char, cell_end: char) -> Vec<Vec<String>> {
    let rows = text.trim().split(row_end);
    rows.map(|row| row.split(cell_end).map(String::from).collect()).collect()
}

/// For each K, F and Z in an atlas: S, and the lower bound.
fn checked_atlas(text: &str) -> BTreeMap<[usize; 3], [usize; 2]> {
    let mut entries = BTreeMap::new();
    for line in text.lines().skip(1) {
        let fields: Vec<&str> = line.split(',').collect();
        let number = |index: usize| fields[index].parse::<usize>().unwrap();
        assert_eq!(parameters(&cells(fields[5], ';', ' ')), [0, 1, 2, 3].map(number), "{line}");
        assert!(number(4) <= number(3), "{line}");
        assert_eq!(entries.insert([0, 1, 2].map(number), [3, 4].map(number)), None);
    }
    entries
}

fn atlas() -> BTreeMap<[usize; 3], [usize; 2]> {
    checked_atlas(include_str!("../../../plugins/builtin/atlas.csv"))
}

fn search(arguments: &str) -> (Ended, [usize; 4]) {
    let ended = Place::new().sh(&format!("pcdc pda search --format csv {arguments}")).ok();
    let found = parameters(&cells(&ended.stdout, '\n', ','));
    (ended, found)
}

#[test]
fn the_atlas_has_a_valid_array_for_every_size_and_the_family_gives_it() {
    let atlas = atlas();
    let registry = Registry::builtin();
    assert_eq!(atlas.len(), 16 * (1..=16).sum::<usize>());
    for (&[columns, rows, stars], &[integers, _]) in &atlas {
        assert!((1..=16).contains(&columns) && (1..=16).contains(&rows) && stars < rows);
        let config = Config::new(2, 2).with("rows", rows).with("stars", stars);
        let pda = pcdc::family_array("best", &config, columns, &registry).unwrap().pda;
        assert_eq!([pda.rows(), pda.stars(), pda.integers()], [rows, stars, integers]);
        // Fewer columns, more stars, or one more row of stars never need more integers.
        for easier in
            [[columns - 1, rows, stars], [columns, rows, stars + 1], [columns, rows + 1, stars + 1]]
        {
            assert!(atlas.get(&easier).is_none_or(|entry| entry[0] <= integers), "{easier:?}");
        }
    }
    Place::new().sh("pcdc pda show best --columns 17 rows=4 stars=2").fails(2, &["pda search"]);
}

#[test]
fn the_atlas_has_the_optima_that_a_sat_solver_proves() {
    let atlas = atlas();
    let lines = include_str!("../../data/optima.csv").lines().filter(|line| !line.starts_with('#'));
    let mut count = 0;
    for line in lines.skip(1) {
        let numbers: Vec<usize> = line.split(',').map(|it| it.parse().unwrap()).collect();
        assert_eq!(atlas[&[numbers[0], numbers[1], numbers[2]]][0], numbers[3], "{line}");
        count += 1;
    }
    assert!(count > 100);
}

#[test]
fn a_search_is_never_worse_than_a_built_in_family() {
    let arrays = pcdc::compare(&pcdc::CompareRequest::new([12, 15, 21]), &Registry::builtin());
    let mut sizes = BTreeSet::new();
    for array in arrays.unwrap().arrays.iter().filter(|array| array.family != "best") {
        let number = |count: &pcdc::Natural| usize::try_from(count).unwrap();
        let mut request = SearchRequest::new(
            array.columns,
            number(array.shape.rows()),
            number(array.shape.stars()),
        );
        request.steps = Some(0);
        if request.rows <= if array.columns > 16 { 7 } else { 20 } {
            let found = pcdc::search(&request).unwrap().pda;
            assert!(found.integers() <= number(&array.shape.integers()), "{}", array.name());
            sizes.insert((request.columns, request.rows, request.stars));
        }
    }
    assert!(sizes.len() > 20);
}

#[test]
fn annealing_alone_beats_the_published_families() {
    // `plane` has 7 and 13 integers at the first two sizes.
    for [k, f, z, s] in [[7, 7, 4, 6], [13, 13, 9, 9], [8, 8, 4, 8], [9, 9, 3, 18]] {
        let size = format!("--columns {k} --rows {f} --stars {z}");
        let (_, found) = search(&format!("{size} --from-scratch --seed 1 --steps 150000"));
        assert_eq!(found, [k, f, z, s]);
    }
}

#[test]
fn a_seed_and_steps_repeat_a_result_on_any_number_of_cores() {
    let size = "--columns 10 --rows 9 --stars 4 --from-scratch";
    let (first, _) = search(&format!("{size} --seconds 0.5"));
    let flags = first.stderr.lines().find_map(|line| line.strip_suffix(" finds this array again"));
    for cores in [1, 5] {
        let line = format!(
            "RAYON_NUM_THREADS={cores} pcdc pda search --format csv {size} {}",
            flags.unwrap()
        );
        assert_eq!(Place::new().sh(&line).ok().stdout, first.stdout);
    }
}

#[test]
fn a_search_says_when_it_is_proven_and_refuses_a_wrong_size() {
    let (ended, found) = search("--columns 20 --rows 2 --stars 1 --seconds 1000");
    assert_eq!(found, [20, 2, 1, 10]);
    assert!(ended.stderr.contains("S = 10 is the least possible"), "{ended:?}");
    let (ended, _) = search("--columns 11 --rows 12 --stars 4 --steps 1");
    assert!(
        ended.stderr.contains("the lower bound is") && !ended.stderr.contains("least possible")
    );
    for (size, expected) in [
        ("--columns 4 --rows 3 --stars 4", "cannot have 4 stars"),
        ("--columns 0 --rows 3 --stars 1", "at least one row"),
        ("--columns 99999 --rows 99999 --stars 1", "past the limit"),
    ] {
        Place::new().sh(&format!("pcdc pda search {size}")).fails(2, &[expected]);
    }
}

#[test]
fn ctrl_c_gives_the_best_array_so_far() {
    let place = Place::new();
    let running =
        place.spawn("pcdc pda search --columns 15 --rows 14 --stars 5 --seconds 1000 --format csv");
    // Processor time shows that the search, and so the signal handler, has begun.
    wait_until("it searches", || {
        let seconds = place.sh(&format!("ps -o time= -p {}", running.id())).stdout;
        !seconds.trim().trim_matches(['0', ':']).is_empty() && !seconds.contains("0:00.")
    });
    running.signal("INT");
    assert_eq!(parameters(&cells(&running.wait().ok().stdout, '\n', ','))[..3], [15, 14, 5]);
}

#[test]
fn check_compares_an_array_with_the_atlas() {
    let place = Place::new();
    let check = |family: &str| {
        place.sh(&format!("pcdc pda show {family} --columns 7 > a && pcdc pda check a")).ok().stdout
    };
    assert!(check("plane").contains("the best known array has S = 6"));
    assert!(check("best rows=7 stars=4").contains("it matches the best known array"));
    let json: Value = place.sh("pcdc pda check a --json").json();
    assert_eq!(json["quality"]["atlas"], 6);
}

#[test]
fn an_atlas_file_is_completed_and_a_wrong_one_is_left_alone() {
    let place = Place::new();
    place.write("atlas.csv", include_str!("../../data/atlas-1/atlas.csv"));
    place.sh("pcdc pda atlas atlas.csv --seconds 0").ok();
    assert_eq!(checked_atlas(&place.read("atlas.csv")), atlas());

    let header = "columns,rows,stars,integers,lower_bound,array";
    for (text, expected) in [
        ("name,age\nAda,36\n".to_owned(), "is not an atlas"),
        (
            format!("{header}\n2,2,1,1,1,* 1;1 *\n2,2,1,1,1,1 1;* *\n"),
            "atlas.csv:3: the array is not a PDA",
        ),
    ] {
        place.write("atlas.csv", &text).sh("pcdc pda atlas atlas.csv").fails(2, &[expected]);
        assert_eq!(place.read("atlas.csv"), text);
    }
}
