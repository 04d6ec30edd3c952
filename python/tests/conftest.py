import os
import subprocess
import sysconfig

import pytest

PCDC = os.path.join(sysconfig.get_path("scripts"), "pcdc")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command():
    """Runs the wheel's `pcdc` command, and gives what it prints."""

    def run(*arguments):
        return subprocess.run([PCDC, *arguments], check=True, capture_output=True, text=True).stdout

    return run


@pytest.fixture
def start():
    """Starts the command in the background, until the test ends."""
    processes = []

    def popen(*arguments):
        processes.append(subprocess.Popen([PCDC, *arguments], stderr=subprocess.PIPE, text=True))
        return processes[-1]

    yield popen
    for process in processes:
        process.kill()
        process.communicate()
