//! Families from plugins, beside those that are built in.

use crate::common::*;
use pcdc::{Part, Registry};
use serde_json::json;

fn with_plugin(line: &str) -> Ended {
    Place::new().sh(&format!("pcdc {line} --plugin {}", plugin("families")))
}

#[test]
fn a_plugin_keeps_a_name_that_is_now_built_in_and_can_be_copied() {
    let parameters = |family: &str| {
        let array = with_plugin(&format!("pda show {family} --format json")).json();
        ["rows", "stars", "integers"].map(|field| array[field].as_u64().unwrap())
    };
    assert_eq!(parameters("plane --columns 20"), [20, 1, 190]);
    assert_eq!(parameters("copies --columns 40 count=2 of=plane"), [20, 1, 380]);
    assert_eq!(parameters("conjugate --columns 4 'of={kind=\"listed\", code=4000}'"), [6, 3, 4]);

    let mut registry = Registry::builtin();
    let row = registry.parts().find(|part| part.name() == "row").unwrap().clone();
    let mut add = |name| registry.add(Part::clone(&row).renamed(name)).is_ok();
    assert_eq!([add("copies"), add("copies"), add("parity")], [true, false, false]);
    assert!(registry.parts().any(|part| part.name() == "copies" && part.keys().is_empty()));
}

#[test]
fn a_check_finds_the_first_size_or_takes_those_given() {
    let check = |arguments: &str| {
        Place::new().sh(&format!("pcdc plugin check {} {arguments}", plugin("families")))
    };
    let verdicts = check("").ok().stdout;
    assert!(
        verdicts.starts_with("ok      family `plane`: 1 cases\n        passed at "),
        "{verdicts}"
    );
    assert!(
        verdicts.contains("\nok      family `listed`: 1 cases\n        passed at 4 columns"),
        "{verdicts}"
    );
    let ended = check("--columns 4,70 --set a=4 --set b=0").fails(1, &["check: family `plane`\n"]);
    assert!(ended.stdout.contains("it has no array of 4 columns"), "{ended:?}");
    assert!(ended.stdout.contains("ok      family `listed`: 2 cases"), "{ended:?}");
    check("--columns 200").fails(1, &["`three-keys`: its integer keys were tried only up to 35"]);
}

#[test]
fn a_run_names_the_nearest_sizes_and_takes_a_part_by_its_name_alone() {
    let text = manifest(6, 2, "{ kind = 'extended', outer = 'plane', inner = 'row' }", SYNTHETIC);
    let place = Place::with(text + "transport = 'memory'");
    place.sh("pcdc run pcdc.toml").fails(2, &["pcdc.toml:3:", "size that works is 7 columns"]);
    let report = place.run("--set nodes=7 --set scheme.rule=algorithm1 --set transport.rate=1gbit");
    assert_eq!((&report["batches"], &report["emulated"]), (&json!(7), &json!(true)));
    place.sh("pcdc run pcdc.toml --set job=wordcont").fails(2, &["did you mean `wordcount`"]);
    with_plugin("pda show listed --columns 5 code=4000")
        .fails(2, &["size that works is 4 columns"]);
}
