"""The Python package's speed against the `pcdc` command's, as ratios measured in one run.

Usage: python benches/python.py PCDC, where PCDC is a release build of the command. It needs the
    package
and numpy, and exits with 1 if it misses a target.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy

import pcdc

ROUNDS = 5
SORT = """nodes = 4
functions = 4
scheme = { kind = "construction2", r1 = 1, r2 = 1 }
job = { kind = "sort", input = ["records"] }
"""


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    # The result is freed only after the clock has been read.
    _result = work()
    return time.perf_counter() - start


def is_met(what: str, ours: Callable[[], object], command: list[str], target: float) -> bool:
    """Runs the two sides in turn, and prints the ratio of their medians."""
    in_python = []
    as_command = []
    for _ in range(ROUNDS):
        in_python.append(seconds(ours))
        as_command.append(seconds(lambda: subprocess.run(command, check=True, capture_output=True)))
    medians = statistics.median(in_python), statistics.median(as_command)
    ratio = medians[0] / medians[1]
    verdict = "met" if ratio <= target else "MISSED"
    print(
        f"{what}: {medians[0]:.3f} / {medians[1]:.3f} s = {ratio:.2f} (target ≤ {target}: {verdict})"
    )
    return ratio <= target


def main(program: str) -> int:
    subprocess.run([program, "generate", "records", "--records", "3000000"], check=True)
    Path("pcdc.toml").write_text(SORT)
    pda = pcdc.family("algorithm2", t=1).array(1000)
    Path("array.txt").write_text(pda.show())
    numbers = pda.to_numpy()
    texts = numpy.array(pda.to_list())

    plan = [program, "plan", "--nodes", "100"]
    run = [program, "run", "pcdc.toml"]
    check = [program, "pda", "check", "array.txt"]
    verdicts = [
        is_met("plan at K = Q = 100, with its text", lambda: repr(pcdc.plan(nodes=100)), plan, 1.1),
        is_met("sort of 300 MB, in memory", lambda: pcdc.run("pcdc.toml"), run, 1.1),
        is_met("the same, to files", lambda: pcdc.run("pcdc.toml", write=True), run, 1.1),
        is_met("check of 1,000 × 1,000 numbers", lambda: pcdc.Pda(numbers, star=0), check, 1),
        is_met("the same, as texts", lambda: pcdc.Pda(texts), check, 1),
    ]
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    command_path = os.path.abspath(sys.argv[1])
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        sys.exit(main(command_path))
