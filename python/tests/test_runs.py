import json
import socket
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import pytest

import pcdc

CONSTRUCTION2 = {"kind": "construction2", "r1": 1, "r2": 1}
TEXT = "".join(f"w{n % 7} größe w{n * n % 31}\n" for n in range(200))


def words(line):
    for word in line.split():
        yield word, 1


def total(word, counts):
    return sum(counts)


def manifest(job, nodes=3, **more):
    Path("in.txt").write_text(TEXT, encoding="utf-8")
    return {
        "nodes": nodes,
        "functions": 3,
        "scheme": CONSTRUCTION2,
        "job": {"input": Path("in.txt"), **job},
        **more,
    }


def counted(outputs):
    lines = [line.split("\t") for output in outputs for line in output.decode().splitlines()]
    assert len(lines) == len(dict(lines))
    return {word: int(count) for word, count in lines}


@pytest.mark.parametrize(
    "job",
    [
        {"kind": "wordcount"},
        {"map": words, "reduce": total},
        {"map": words, "combine": total, "reduce": total},
    ],
)
def test_a_job_counts_as_python_does_and_writes_nothing(job):
    result = pcdc.run(manifest(job))
    assert counted(result.outputs) == Counter(TEXT.split())
    assert result.predicted["communication_load"] == Fraction(2, 3)
    assert not Path("out").exists()


def test_a_file_with_a_launcher_runs_from_python_and_from_the_command(command):
    command("init", "demo")
    Path("random.py").write_text("raise SystemExit('a file in the working folder was imported')")
    report = json.loads(command("run", "demo/pcdc.toml", "--json", "--set=run.launcher=local"))
    outputs = [Path(f"demo/out/node-{node}.out").read_bytes() for node in range(1, 5)]
    assert b"reader\t3\n" in b"".join(outputs)
    result = pcdc.run(
        "demo/pcdc.toml", {"run.launcher": "local", "run.output": "again"}, write=True
    )
    assert result.outputs == outputs == pcdc.run(Path("demo/pcdc.toml")).outputs
    assert result.report["measured"]["value_bytes"] == report["measured"]["value_bytes"]
    assert Path("demo/again/report.json").exists()


def test_a_jobs_functions_run_on_the_calling_thread_and_their_exception_arrives():
    threads = set()

    def failing(word, counts):
        threads.add(threading.current_thread())
        raise ZeroDivisionError(word)

    with pytest.raises(ZeroDivisionError):
        pcdc.run(manifest({"map": words, "reduce": failing}))
    assert threads == {threading.current_thread()}
    with pytest.raises(pcdc.Error, match="not a pair"):
        pcdc.run(manifest({"map": str.split}))


def test_a_wrong_manifest_names_its_key_and_a_warning_is_pythons():
    with pytest.raises(pcdc.Error) as caught:
        pcdc.run(manifest({"kind": "wordcount"}), {"scheme.r2": 9})
    assert caught.value.cause.startswith("scheme.r2: r2 = 9 is out of range")
    assert (caught.value.fix, caught.value.invalid) == ("choose r2 from 0 to 2", True)
    with pytest.warns(pcdc.PcdcWarning, match="left out `run.seed`"):
        assert pcdc.audit(manifest({"kind": "wordcount"}, run={"seed": 1}))
    assert not pcdc.audit(
        manifest({}), {"scheme": {"kind": "public", "outer": pcdc.family("algorithm2", t=1)}}
    )


def test_a_sweep_takes_functions_and_never_reuses_a_python_jobs_runs():
    def row(columns):
        return [range(columns)]

    inners = [row, pcdc.Pda("* 1 2; 1 * 3; 2 3 *"), "plane"]
    scheme = {"kind": "extended", "outer": pcdc.family("algorithm2", t=1), "inner": "row"}
    sizes = []
    for repeats in (1, 2):
        job = {"map": lambda line, repeats=repeats: [(line, 1)] * repeats}
        with pytest.warns(pcdc.PcdcWarning, match="1 of the combinations gave no run"):
            sweep = pcdc.sweep(manifest(job, scheme=scheme, sweep={"scheme.inner": inners}))
        sizes.append(sweep.to_pandas()["measured.value_bytes"].sum())
    assert [run.predicted["communication_load"] for run in sweep] == [2, Fraction(2, 3)]
    assert sizes[0] < sizes[1]
    assert "algorithm2 × array" in sweep.plots["tradeoff"].svg


def test_private_nodes_in_python_and_the_command_work_together(start):
    transport = {"kind": "quic", "keys": "keys", "rendezvous": "meet"}
    both = manifest({"kind": "wordcount"}, transport=transport)
    Path("pcdc.toml").write_text(
        'nodes = 3\nfunctions = 3\nscheme = { kind = "construction2", r1 = 1, r2 = 1 }\n'
        'job = { kind = "wordcount", input = "in.txt" }\n'
        'transport = { kind = "quic", keys = "keys", rendezvous = "meet" }\n'
    )
    Path("task").write_text("function = 2")
    pcdc.keygen("keys", 3)
    peer = start("node", "pcdc.toml", "--id=3", "--task-file=task")
    with ThreadPoolExecutor() as pool:
        helper = pool.submit(pcdc.run_node, "pcdc.toml", 2, none=True)
        result = pcdc.run_node(both, 1, key="größe")
    assert (counted([result.output])["größe"], result.found) == (200, True)
    assert "found" not in result.public_report
    assert "größe" not in repr(result)
    assert (helper.result().output, peer.wait()) == (b"", 0)
    with pytest.raises(pcdc.Error, match="exactly one task"):
        pcdc.run_node(both, 1)


def test_a_fault_after_the_shuffle_is_secret_and_leaves_the_peer_alone():
    transport = {"kind": "quic", "keys": "keys", "rendezvous": "meet"}
    good = manifest({"map": words, "reduce": total}, nodes=2, transport=transport)
    bad = manifest({"map": words, "reduce": lambda word, counts: {1}}, nodes=2, transport=transport)
    pcdc.keygen("keys", 2)
    with ThreadPoolExecutor() as pool:
        peer = pool.submit(pcdc.run_node, good, 2, key="größe")
        with pytest.raises(pcdc.Error, match="of type set") as caught:
            pcdc.run_node(bad, 1, key="größe")
    assert caught.value.secret
    assert counted([peer.result().output])["größe"] == 200


def free_addresses(count):
    sockets = [socket.socket(type=socket.SOCK_DGRAM) for _ in range(count)]
    addresses = []
    for one in sockets:
        one.bind(("127.0.0.1", 0))
        addresses.append(f"127.0.0.1:{one.getsockname()[1]}")
    for one in sockets:
        one.close()
    return addresses


def test_ask_gives_the_members_rows(command, start):
    command("init", "members", "--template=lookup")
    peers = free_addresses(3)
    for member in (1, 2, 3):
        start(
            "serve",
            "members/pcdc.toml",
            f"--id={member}",
            f"--set=transport.peers={json.dumps(peers)}",
        )

    def ask(keys, **options):
        return pcdc.ask(
            "members/pcdc.toml", 1, keys, settings={"transport.peers": peers}, **options
        )

    deadline = time.monotonic() + 120
    while True:
        try:
            rows = ask(["007", "07", 4410], by_member=True)
            break
        except pcdc.Error:
            assert time.monotonic() < deadline
    assert {
        "member": 1,
        "account": "007",
        "date": "2026-03-11",
        "amount": "900.00",
        "note": "car, used",
    } in rows
    assert rows.not_found == ["07"]
    assert set(rows.to_pandas()["account"]) == {"007", "4410"}
    assert {row["account"] for row in ask("1250")} == {"1250"}
