//! Separate processes on loopback.

mod copies;
mod faults;
mod launcher;
mod memory;
mod secrets;
mod tasks;

use crate::common::*;
use std::os::unix::fs::PermissionsExt;
use std::time::Duration;

pub const RENDEZVOUS: &str = "transport = { kind = 'quic', keys = 'keys', rendezvous = 'meet' }\n";

pub fn cluster(nodes: usize, job: &str, rest: &str) -> Place {
    let place = Place::with(manifest(nodes, nodes, CONSTRUCTION2, job) + rest);
    place.write("in", corpus(500)).provision(nodes);
    place
}

pub fn start(place: &Place, node: usize, arguments: &str) -> Running {
    place.spawn(&format!("pcdc node pcdc.toml --id {node} --task-file 'task-{{node}}' {arguments}"))
}

fn run_all(place: &Place, nodes: usize, arguments: &str) -> Vec<Ended> {
    (1..=nodes)
        .map(|node| start(place, node, arguments))
        .collect::<Vec<_>>()
        .into_iter()
        .map(Running::wait)
        .collect()
}

#[test]
fn nodes_started_by_hand_in_any_order_count_words() {
    let sockets = [(); 4].map(|()| std::net::UdpSocket::bind("127.0.0.1:0").unwrap());
    let ports = sockets.map(|socket| socket.local_addr().unwrap().port());
    let peers = |host: &str| {
        format!(
            "transport = {{ kind = 'quic', keys = 'keys', peers = {:?} }}",
            ports.map(|port| format!("{host}:{port}"))
        )
    };
    for (transport, arguments) in [
        (peers("127.0.0.1"), "--read-all"),
        (peers("localhost"), "--set scheme.query=shared"),
        (RENDEZVOUS.into(), ""),
    ] {
        let place = cluster(4, WORDCOUNT, &transport);
        place
            .write(
                "meet/node-1.addr",
                format!(
                    r#"{{"host": "", "addresses": ["127.0.0.1"], "port": {}, "token": 1}}"#,
                    ports[0]
                ),
            )
            .write("meet/node-2.addr", "torn");
        let late = |node| {
            std::thread::sleep(Duration::from_millis(150));
            start(&place, node, arguments)
        };
        for node in [3, 4, 1, 2].map(late) {
            node.wait().ok();
        }
        assert_eq!(counted(&place.results(4)), count_words(&corpus(500)));
        assert_eq!(place.list("out").len(), 8);
        assert!(place.list("out").iter().all(|name| {
            place.path("out").join(name).metadata().unwrap().permissions().mode() & 0o077 == 0
        }));
    }
}

#[test]
fn a_node_takes_its_id_from_the_launcher_and_guards_its_task() {
    let place = cluster(2, WORDCOUNT, RENDEZVOUS);
    let node = "pcdc node pcdc.toml --task-file task-{node}";
    place
        .write("task-1", "\u{feff}Größe\r\n")
        .sh(&format!("PMI_RANK=0 {node} & SLURM_PROCID=1 {node} && wait $!"))
        .ok();
    assert!(place.results(1)[0].contains("größe\t500"));
    place
        .sh(&format!("OMPI_COMM_WORLD_RANK=0 OMPI_COMM_WORLD_SIZE=3 {node}"))
        .fails(2, &["3 processes for 2 nodes"]);
    for setting in ["tasks=[2,1]", "seed=7", "queries=[[1,2],[2,1]]"] {
        place.sh(&format!("{node} --id 1 --set 'run.{setting}'")).fails(2, &["--experiment"]);
    }
    assert!(
        !place
            .write("task-1", "two secrets")
            .sh(&format!("{node} --id 1"))
            .fails(2, &["task-1"])
            .stderr
            .contains("secrets")
    );
    place.sh(&format!("{node} --id 2 --set transport={{}}")).fails(2, &["one process"]);
}

#[test]
fn tasks_and_keys_inside_the_input_are_not_sent() {
    let place = cluster(2, "{ kind = 'wordcount', input = '.' }", RENDEZVOUS);
    for node in run_all(&place, 2, "") {
        node.ok();
    }
    assert_eq!(counted(&place.results(2)), count_words(&corpus(500)));
}

#[test]
fn nodes_say_what_they_disagree_on() {
    let place = cluster(2, WORDCOUNT, RENDEZVOUS);
    place.write("elsewhere/in", "other text");
    for (setting, expected) in [
        ("scheme.r2=0", "the scheme's array"),
        ("job.encoding=latin1", "the job"),
        ("job.input=elsewhere/in", "in of 10 bytes"),
    ] {
        for node in [start(&place, 1, ""), start(&place, 2, &format!("--set {setting}"))] {
            node.wait().fails(1, &["disagree", expected]);
        }
    }
}

#[test]
fn nodes_notice_an_array_of_the_same_size_with_other_cells() {
    let place = cluster(2, WORDCOUNT, RENDEZVOUS);
    // The file stands in for the same entry of another release's atlas.
    place
        .sh("pcdc pda show best --columns 2 rows=3 stars=1 --format csv > same && tac same > other")
        .ok();
    let with = |inner: &str| {
        format!(
            "--set \"scheme={{ kind = 'extended', outer = {{ kind = 'algorithm2', t = 1 }}, inner = {inner} }}\""
        )
    };
    for (file, agrees) in [("same", true), ("other", false)] {
        let first = start(&place, 1, &with("{ kind = 'best', rows = 3, stars = 1 }"));
        let second = start(&place, 2, &with(&format!("{{ kind = 'file', path = '{file}' }}")));
        for ended in [first.wait(), second.wait()] {
            assert_eq!(ended.code == Some(0), agrees, "{ended:?}");
            assert_eq!(ended.stderr.contains("checksum"), !agrees, "{ended:?}");
        }
    }
}

#[test]
fn a_failure_in_a_secret_batch_stays_local_and_unprinted() {
    let rest = format!("run.queries = [[1, 2], [1, 2]]\nplugins = ['{}']", plugin("faulty"));
    let place = cluster(2, "{ kind = 'copy', input = 'in' }", &format!("{RENDEZVOUS}{rest}"));
    // Under these queries, node 1 holds batch 3 in secret.
    let first =
        place.spawn("env FAIL_AT=3 pcdc node pcdc.toml --id 1 --task-file task-1 --experiment -vv");
    start(&place, 2, "--experiment").wait().ok();
    let ended = first.wait();
    assert!(ended.code == Some(1) && ended.stderr.contains("node-1.err"), "{ended:?}");
    assert!(!ended.stderr.contains("step 3"), "{ended:?}");
    assert!(place.read("out/node-1.err").contains("step 3"));
    assert_eq!(place.list("out"), ["node-1.err", "node-2.json", "node-2.out"]);

    for node in run_all(&place, 2, "--experiment") {
        node.ok();
    }
    assert!(!place.path("out/node-1.err").exists());
    place.write("out/node-1.err", "my own notes");
    start(&place, 1, "--experiment").wait().fails(2, &["node-1.err", "did not write it"]);
}

#[test]
fn a_lost_node_is_named_and_a_second_try_works() {
    let place = cluster(
        3,
        "{ kind = 'copy', input = 'in' }",
        &format!("{RENDEZVOUS}run.timeout = '3s'\nplugins = ['{}']", plugin("faulty")),
    );
    for node in [start(&place, 1, ""), start(&place, 3, "")] {
        node.wait().fails(1, &["node 2 did not join"]);
    }

    // The map outlasts the test, so the survivors must notice in the middle of it.
    let [first, second, third] =
        [1, 2, 3].map(|node| start(&place, node, "--set job.pause=900000"));
    std::thread::sleep(Duration::from_millis(1500));
    drop(second);
    for node in [first, third] {
        node.wait().fails(1, &["node 2"]);
    }
    assert_eq!(place.list("out"), [""; 0]);

    // A map that takes longer than the timeout is no failure.
    for node in run_all(&place, 3, "--set scheme.r2=0 --set job.pause=4000") {
        node.ok();
    }
    assert_eq!(place.results(3), [(); 3].map(|()| corpus(500)));
}

#[test]
fn peers_wait_for_no_work_that_depends_on_the_secret() {
    let rest = format!("run.queries = [[1, 2], [1, 2]]\nplugins = ['{}']", plugin("faulty"));
    // Under these queries, node 1 holds batch 3 in secret.
    for step in ["3", "reduce"] {
        let place = cluster(2, "{ kind = 'copy', input = 'in' }", &format!("{RENDEZVOUS}{rest}"));
        let stalled = place.spawn(&format!(
            "env STALL_AT={step} pcdc node pcdc.toml --id 1 --task-file task-1 --experiment"
        ));
        start(&place, 2, "--experiment").wait().ok();
        drop(stalled);
        assert_eq!(place.list("out"), ["node-2.json", "node-2.out"]);
        assert_eq!(place.read("out/node-2.out"), corpus(500));
    }
}

#[test]
fn nodes_of_a_public_scheme_need_no_task_file() {
    let place = cluster(2, WORDCOUNT, &format!("{RENDEZVOUS}run.tasks = [2, 1]"));
    let node = "pcdc node pcdc.toml --set 'scheme={kind=\"public\", outer={kind=\"algorithm2\", t=1}}' --id";
    place.sh(&format!("{node} 1 & {node} 2 && wait $!")).ok();
    assert_eq!(counted(&place.results(2)), count_words(&corpus(500)));
}
