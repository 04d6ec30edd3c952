//! Real shared libraries: built, loaded, checked and run.

use crate::common::*;
use pcdc::{Config, Registry};
use std::fs;

/// A new plugin crate, which builds with the workspace's versions into the shared target folder.
fn scaffold(place: &Place, name: &str, kind: &str) -> std::path::PathBuf {
    place.sh(&format!("pcdc plugin new {name} --kind {kind}")).ok();
    fs::create_dir_all(plugin_target()).unwrap();
    place
        .sh(&format!(
            "cp {ROOT}/Cargo.lock {name} && ln -s {} {name}/target",
            plugin_target().display()
        ))
        .ok();
    place.path(name)
}

#[test]
fn each_scaffold_builds_passes_its_check_and_runs() {
    let place = Place::new();
    for kind in ["family", "rule", "job", "transport"] {
        let name = format!("my-{kind}");
        let folder = scaffold(&place, &name, kind);
        assert!(!cargo(&folder, "build --release").stderr.contains("warning"));
        assert!(cargo(&folder, "test --release").stdout.contains("1 passed"));
        let library = format!("{name}/target/release/{}", library_file(&format!("my_{kind}")));
        assert!(
            place
                .sh(&format!("pcdc plugin check {library}"))
                .ok()
                .stdout
                .starts_with(&format!("ok      {kind} `{name}`"))
        );
        assert_eq!(place.sh(&format!("pcdc run {name}/pcdc.toml --json")).json()["private"], true);
    }
}

#[test]
fn the_four_examples_work_together() {
    let names = ["grouping", "memory_sharing", "inverted_index", "tcp"];
    let place = Place::new();
    let run = format!(
        "pcdc run {ROOT}/examples/plugins/pcdc.toml --json --set run.output=$PWD/out --set 'plugins={:?}'",
        names.map(plugin)
    );
    assert_eq!(place.sh(&run).json()["batches"], 14);
    let files = |word: &str| {
        let has_it = |file: &&str| {
            count_words(
                &fs::read_to_string(format!("{ROOT}/templates/demo/corpus/{file}")).unwrap(),
            )
            .contains_key(word)
        };
        ["array.txt", "library.txt"]
            .into_iter()
            .filter(has_it)
            .map(|file| format!("\t../../templates/demo/corpus/{file}"))
            .collect::<String>()
    };
    for (result, word) in place.results(4).iter().zip(["reader", "star", "symbol", "the"]) {
        assert!(result.lines().any(|line| line == format!("{word}{}", files(word))), "{word}");
    }
    for name in names {
        place.sh(&format!("pcdc plugin check {}", plugin(name))).ok();
    }
    let grouping = format!("--plugin {}", plugin("grouping"));
    assert!(
        place
            .sh(&format!("pcdc plugin list {grouping}"))
            .ok()
            .stdout
            .contains(&format!("family `grouping` ({})", plugin("grouping")))
    );
    assert!(
        place
            .sh(&format!("pcdc plan --nodes 4 --functions 4 --json {grouping}"))
            .ok()
            .stdout
            .contains("grouping")
    );
}

#[test]
fn what_is_no_plugin_gives_a_short_error() {
    let place = Place::new();
    place
        .write("text.so", "not a library")
        .write("plain.rs", "")
        .write("future.rs", "#[no_mangle] static PCDC_ABI_VERSION: u32 = 99;");
    place.sh("rustc --crate-type cdylib plain.rs -o plain.so && rustc --crate-type cdylib future.rs -o future.so").ok();
    place.sh(&format!("cp {0} copy.so && head -c 20000 {0} > cut.so", plugin("tcp"))).ok();
    for (library, expected) in [
        ("missing.so", "No such file"),
        ("text.so", "not a shared library"),
        ("cut.so", "cut short"),
        ("plain.so", "not a pcdc plugin"),
        ("future.so", "ABI 99"),
        (&plugin("wrong_layout"), "layout"),
        ("copy.so", "transport `tcp` of plugin"),
    ] {
        place.write(
            "pcdc.toml",
            format!(
                "plugins = ['{}', '{library}']\n{}",
                plugin("tcp"),
                manifest(2, 2, CONSTRUCTION2, SYNTHETIC)
            ),
        );
        place.sh("pcdc run pcdc.toml").fails(2, &["pcdc.toml:1:", library, expected]);
    }
}

#[test]
fn a_faulty_part_is_named_and_the_host_lives() {
    let place = Place::with(manifest(4, 4, CONSTRUCTION2, WORDCOUNT));
    let faulty = plugin("faulty");
    place.write("in", corpus(20));
    let extended = |rule, inner| {
        format!(
            "'scheme={{kind=\"extended\", rule.kind=\"{rule}\", outer={{kind=\"algorithm2\", t=1}}, inner.kind=\"{inner}\"}}'"
        )
    };
    for (setting, code, expected) in [
        (extended("algorithm1", "invalid"), 2, "breaks A3"),
        (extended("algorithm1", "panics"), 1, "panicked: boom"),
        (extended("leaky", "row"), 2, "rule `leaky`"),
        ("job.kind=panics".into(), 1, "panicked: boom"),
        ("transport.kind=panics".into(), 1, "panicked: boom"),
    ] {
        place
            .sh(&format!("pcdc run pcdc.toml --plugin {faulty} --set {setting}"))
            .fails(code, &[&faulty, expected]);
    }
    let verdicts = place.sh(&format!("pcdc plugin check {faulty}")).fails(1, &[]).stdout;
    for expected in [
        "family `invalid`: smallest failing case: 3 columns",
        "family `panics`: smallest failing case: 2 columns: panicked: boom",
        "`shape` is wrong\n  claimed: F = 3, Z = 1, S = 1, 1 with g = 2\n  found:   F = 2, Z = 1,",
        "rule `leaky`: smallest failing case: K = 2, Q = 2",
        "job `unsteady`: smallest failing case: Q = 1, 0 records: mapping one batch twice",
        "job `cut-dependent`: smallest failing case: Q = 1, 0 records: the result from 2 batches",
        "transport `lossy`: smallest failing case: 2 nodes, 1 frames",
        "ok      job `copy`",
    ] {
        assert!(verdicts.contains(expected), "{expected}\n{verdicts}");
    }
}

#[test]
fn all_built_in_parts_conform() {
    let place = Place::new();
    place.write("array", "* 1\n1 *").write("blocks", "* * 1 2\n1 2 * *");
    // Multicast needs a network of its own, so it is checked among the tests of hosts.
    for part in Registry::builtin().parts().filter(|part| part.name() != "multicast") {
        let base = Config::new(0, 0).in_folder(&place.path(""));
        let settings = match part.to_string().as_str() {
            "family `file`" => base.with("path", "array"),
            "family `command`" => base.with("run", "cat array"),
            "rule `file`" => base.with("path", "blocks"),
            "rule `command`" => base.with("run", "cat blocks"),
            _ => base,
        };
        assert!(
            pcdc_sdk::check_with(part, &settings).unwrap_or_else(|error| panic!("{part}: {error}"))
                > 0
        );
    }
}

#[test]
fn a_plugin_of_the_first_release_still_runs() {
    let scheme = "{ kind = 'extended', rule.kind = 'old', inner.kind = 'old' }";
    let text = manifest(2, 2, scheme, "{ kind = 'old', input = 'in' }")
        + &format!("plugins = ['{}']\n[transport]\nkind = 'old'\n", plugin("release_1"));
    let place = Place::with(&text);
    assert_eq!(place.write("in", "one\ntwo\n").run("")["measured"]["wire_bytes"], 42);
    assert_eq!(place.results(2), ["one\ntwo\n", "ONE\nTWO\n"]);
    place
        .write("pcdc.toml", text + "n = 0")
        .sh("pcdc run pcdc.toml")
        .fails(2, &["pcdc.toml:8:", "n is 0"]);
}

#[test]
fn a_job_splits_its_values_by_key_unless_its_plugin_is_too_old() {
    let job_of = |name: &str| {
        let parts = pcdc_sdk::host::load(plugin(name).as_ref()).unwrap();
        let part = parts.iter().find(|part| part.kind() == pcdc_core::Kind::Job).unwrap();
        part.build_job(&Config::new(2, 2)).unwrap()
    };
    let values = ["red\0b\0fox\0b\0".into(), "red\0a\0red\0b\0".into()];
    let expected = [("fox".into(), "fox\0b\0".into()), ("red".into(), "red\0a\0red\0b\0".into())];
    assert_eq!(job_of("inverted_index").split_by_key(&values).unwrap(), expected);
    let refusal = job_of("release_1").split_by_key(&values).unwrap_err();
    assert!(refusal.is_invalid() && refusal.cause().contains("split by key"), "{refusal}");
}

/// Builds a host from a copy of the SDK with a new version, a new trait method and a new field.
#[test]
fn a_host_with_a_grown_interface_loads_todays_plugin() {
    let place = Place::new();
    let host = scaffold(&place, "grown", "family");
    let edit = |file: &str, from: &str, to: &str| {
        let name = format!("grown/{file}");
        let text = place.read(&name);
        assert!(text.contains(from), "{file} lacks {from}");
        place.write(&name, text.replacen(from, to, 1));
    };
    for package in ["core", "sdk"] {
        edit(&format!("vendor/{package}/Cargo.toml"), env!("CARGO_PKG_VERSION"), "7.0.0");
    }
    edit(
        "vendor/core/src/family.rs",
        "pub trait Family: Send + Sync {",
        "pub trait Family: Send + Sync { fn novelty(&self) -> Option<u8> { None }",
    );
    edit("vendor/core/src/config.rs", "    folder: PathBuf,", "folder: PathBuf, novelty: u8,");
    edit(
        "vendor/core/src/config.rs",
        "folder: PathBuf::new(),",
        "folder: PathBuf::new(), novelty: 1,",
    );
    edit(
        "vendor/sdk/src/host/proxies.rs",
        "impl Family for Proxy {",
        "impl Family for Proxy { fn novelty(&self) -> Option<u8> { self.closed_form(\"novelty\", json!({})) }",
    );
    edit(
        "vendor/sdk/Cargo.toml",
        "[dependencies]",
        "[features]\ndefault = ['host']\nhost = []\n[dependencies]\nlibloading = '0.9'\ninclude_dir = '0.7'",
    );
    for package in ["abi", "core"] {
        edit(
            &format!("vendor/{package}/Cargo.toml"),
            "[dependencies]",
            "[features]\ndefault = ['sources']\nsources = []\n[dependencies]\ninclude_dir = '0.7'",
        );
    }
    let main = r#"fn main() {
        let part = pcdc_sdk::host::load(std::env::args().nth(1).unwrap().as_ref()).unwrap().remove(0);
        let family = part.build_family(&pcdc_sdk::Config::new(2, 2).with("size", 2).with("t", 1)).unwrap();
        print!("{:?}\n{}", family.novelty(), family.array(4).unwrap());
    }"#;
    place.write("grown/src/main.rs", main).write("grown/src/lib.rs", "");
    assert_eq!(
        cargo(&host, &format!("run --release {}", plugin("grouping"))).stdout,
        "None\n* 1 * 2\n1 * 2 *\n"
    );
}
