"""The package behaves as Python should."""

import doctest
import inspect
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import pcdc

SLOW_RUN = """{
    "nodes": 3, "functions": 3, "scheme": {"kind": "construction1", "r": 1},
    "job": {"kind": "synthetic", "value_bytes": 10000000}, "transport": {"rate": "100kbit"},
}"""


@pytest.fixture
def python():
    """Starts Python on some code, until the test ends."""
    processes = []

    def popen(code, **options):
        # A test run in the background inherits that Ctrl-C is ignored.
        start = "import pcdc, signal\nsignal.signal(signal.SIGINT, signal.default_int_handler)\n"
        processes.append(
            subprocess.Popen([sys.executable, "-c", start + code], text=True, **options)
        )
        return processes[-1]

    yield popen
    for process in processes:
        process.kill()
        process.wait()


@pytest.mark.parametrize(
    "call",
    [
        "pcdc.search(15, 14, 5, seconds=1000, progress=True)",
        f"pcdc.run({SLOW_RUN}, progress=True)",
        "pcdc.plan(nodes=range(17, 1000), progress=True)",
    ],
)
def test_a_long_call_shows_progress_and_stops_on_ctrl_c(python, call):
    code = f"""
try:
    {call}
except KeyboardInterrupt as interrupt:
    print("stopped", getattr(getattr(interrupt, "best", None), "stars", 5), pcdc.plan(nodes=3).recommended.nodes)
"""
    process = python(code, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    while process.stderr.read(1) != "/":
        assert process.poll() is None
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=120)[0] == "stopped 5 3\n"


def test_ctrl_c_reaches_a_function_that_never_returns(python):
    code = "def endless(columns):\n  print(flush=True)\n  while True: pass\npcdc.plan(nodes=3, families=[endless])"
    process = python(code, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    process.stdout.readline()
    process.send_signal(signal.SIGINT)
    assert "in endless" in process.communicate(timeout=120)[1]


def test_other_threads_run_during_a_long_call():
    searching = threading.Thread(target=lambda: pcdc.search(15, 14, 5, seconds=1))
    searching.start()
    turns = 0
    while searching.is_alive():
        searching.join(0.01)
        turns += 1
    assert turns > 10


def test_a_forked_process_searches_and_is_told_why_it_cannot_run(python):
    code = """
import os
manifest = {"nodes": 2, "functions": 2, "scheme": {"kind": "construction1", "r": 1}, "job": {"kind": "synthetic", "value_bytes": 1}}
pcdc.run(manifest)
if os.fork() == 0:
    print(pcdc.search(7, 7, 4, from_scratch=True).integers, flush=True)
    pcdc.run(manifest)
os.wait()
"""
    output, errors = python(code, stdout=subprocess.PIPE, stderr=subprocess.PIPE).communicate(
        timeout=120
    )
    assert output == "6\n"
    assert "pcdc.Error: this process was forked" in errors


def test_numpy_and_pandas_are_optional(python):
    code = """
import sys
assert not {"numpy", "pandas"} & set(sys.modules)
sys.modules["pandas"] = sys.modules["numpy"] = None
pcdc.Pda([["*", 1], [1, "*"]])
pcdc.plan(nodes=3).to_pandas()
"""
    assert python(code, stderr=subprocess.PIPE).communicate()[1].endswith("pip install pandas\n")


def test_everything_has_a_docstring_whose_examples_hold():
    runner = doctest.DocTestRunner()
    for item in [pcdc, *(getattr(pcdc, name) for name in pcdc.__all__)]:
        assert item.__doc__, item
        for name, member in vars(item).items() if inspect.isclass(item) else ():
            assert name.startswith("_") or not hasattr(member, "__get__") or member.__doc__, (
                item,
                name,
            )
        runner.run(
            doctest.DocTestParser().get_doctest(item.__doc__, dict(vars(pcdc)), str(item), None, 0)
        )
    assert runner.failures == 0
    assert runner.tries > 8


def test_the_manuals_examples_run(python):
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")
    plugins = (Path(__file__).parents[2] / "docs" / "plugins.md").read_text(encoding="utf-8")
    blocks = re.findall(r"```python\n(.*?)```", plugins.split("\n## ")[1] + page, re.DOTALL)
    output = python("\n".join(blocks), stdout=subprocess.PIPE).communicate()[0]
    assert "red\\t2" in output.splitlines()[-1]


def test_the_process_ends_cleanly_after_a_job_has_failed(python):
    Path("in.txt").write_text("line\n" * 100)
    code = """
import pandas
job = {"map": lambda line: 1 / 0, "input": "in.txt"}
try:
    pcdc.run({"nodes": 3, "functions": 3, "scheme": {"kind": "construction2", "r1": 1, "r2": 1}, "job": job})
except ZeroDivisionError:
    pass
"""
    assert python(code).wait() == 0
