"""Runs a long call of the library so that Python stays responsive.

The library works on another thread. The calling thread meanwhile shows the progress, issues the
warnings, and runs the user's own functions. So Ctrl-C reaches those functions, their output appears
in the right notebook cell, and they need not be safe for threads.
"""

from __future__ import annotations

import atexit
import functools
import os
import queue
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, Generic, ParamSpec, TypeVar

from . import _native
from ._errors import Error, warn

P = ParamSpec("P")
T = TypeVar("T")

_POLL_SECONDS = 0.1
# A call that is quicker than this shows no progress.
_QUIET_SECONDS = 1.0
# How long Ctrl-C waits for the library, so that a node can tell its peers that it leaves.
_FAREWELL_SECONDS = 3.0
_BAR_WIDTH = 24

# The process that has started the threads which all runs share. A forked process lacks them.
_owner_of_threads: int | None = None


# The library's threads may outlive a call that has failed, and must not enter Python while it ends.
atexit.register(_native.close)


def command_words() -> list[str]:
    """The words that start this package's `pcdc` command.

    With `-m pcdc`, a file in the working folder could take the place of a module.
    """
    return [sys.executable, os.path.join(os.path.dirname(__file__), "__main__.py")]


def refuse_after_fork() -> None:
    """Raises an error where a run would wait forever."""
    global _owner_of_threads
    if _owner_of_threads not in (None, os.getpid()):
        raise Error(
            "this process was forked after pcdc had run nodes, so it lacks their threads",
            'start it with multiprocessing.get_context("spawn")',
        )
    _owner_of_threads = os.getpid()


class _Outcome(Generic[T]):
    """The result or the exception of a function that one thread runs for another."""

    def __init__(self) -> None:
        self.is_ready = threading.Event()
        self._result: T
        self.exception: Exception | None = None

    def compute(self, function: Callable[[], T]) -> None:
        try:
            self._result = function()
        except Exception as exception:  # noqa: BLE001 - `get` raises it again.
            self.exception = exception
        self.is_ready.set()

    def get(self) -> T:
        if self.exception is not None:
            raise self.exception
        return self._result


class Work:
    """One call of the library."""

    def __init__(self, progress: bool | None = None, is_private: bool = False) -> None:
        self.monitor = _native.Monitor()
        self._bar = _ProgressBar(_has_audience() if progress is None else progress)
        # What the library wants the calling thread to run. None says that the library has returned.
        self._requests: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._is_private = is_private
        # The first exception of a user's function.
        self._fault: Exception | None = None
        self._is_over = False
        self._warned: set[str] = set()
        self._outcome: _Outcome[Any] = _Outcome()

    def on_calling_thread(self, function: Callable[P, T]) -> Callable[P, T]:
        """A function for the library's threads, which has the calling thread run `function`."""

        def wrapper(*arguments: P.args, **keywords: P.kwargs) -> T:
            outcome: _Outcome[T] = _Outcome()
            call = functools.partial(function, *arguments, **keywords)
            self._requests.put(lambda: outcome.compute(lambda: self._noting_fault(call)))
            while not outcome.is_ready.wait(_POLL_SECONDS):
                if self._is_over:
                    raise InterruptedError
            return outcome.get()

        return wrapper

    def _noting_fault(self, call: Callable[[], T]) -> T:
        # A private node goes on as it does after any failed map. If it stopped reading at once, the
        # storage could tell which batch it needed.
        if self._fault is not None and not self._is_private:
            raise InterruptedError
        try:
            return call()
        except Exception as exception:
            self._fault = self._fault or exception
            if not self._is_private:
                self.monitor.cancel()
            raise

    def warn(self, messages: list[str]) -> None:
        """Issues those of the messages that this call has not issued yet."""
        for message in messages:
            if message not in self._warned:
                self._warned.add(message)
                self._bar.clear()
                warn([message])

    def run(self, call: Callable[[], T]) -> T:
        """Runs `call` on another thread, and serves it until it returns."""

        def compute() -> None:
            try:
                self._outcome.compute(call)
            finally:
                self._requests.put(None)

        try:
            threading.Thread(target=compute, name="pcdc", daemon=True).start()
            self._serve()
        except BaseException:
            self._is_over = True
            self.monitor.cancel()
            self._outcome.is_ready.wait(_FAREWELL_SECONDS)
            raise
        finally:
            self._is_over = True
            self._bar.clear()
        if self._fault is not None:
            failure = self._outcome.exception
            if isinstance(self._fault, Error) and isinstance(failure, Error):
                self._fault.secret = failure.secret
            raise self._fault
        result: T = self._outcome.get()
        return result

    def result_after_interrupt(self) -> Any:
        """What the call returned when it was cancelled, or None if it has not returned."""
        return self._outcome.get() if self._outcome.is_ready.is_set() else None

    def _serve(self) -> None:
        while True:
            try:
                request = self._requests.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                request = _do_nothing
            self.warn(self.monitor.take_warnings())
            if request is None:
                return
            self._bar.update(self.monitor)
            request()


def _do_nothing() -> None:
    pass


def _has_audience() -> bool:
    """Whether standard error is a terminal or a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class _ProgressBar:
    """One line on standard error. Nothing in it depends on a node's task."""

    def __init__(self, is_shown: bool) -> None:
        self._is_shown = is_shown
        self._start = time.monotonic()
        self._next_update = self._start + _QUIET_SECONDS
        self._width = 0

    def update(self, monitor: _native.Monitor) -> None:
        now = time.monotonic()
        if not self._is_shown or now < self._next_update:
            return
        self._next_update = now + 2 * _POLL_SECONDS
        phase, done, total, finding, awaited = monitor.status()
        if awaited:
            line = f"waiting for node {', '.join(map(str, awaited[:8]))}"
        elif phase == "connect":
            # Nothing has been counted yet. A plan for one size stays like this.
            line = "working"
        else:
            bar = "█" * (_BAR_WIDTH * min(done, total) // total)
            line = f"{phase} {bar:░<{_BAR_WIDTH}} {done}/{total}"
        self._write(f"{line} {now - self._start:.0f} s {finding}")

    def clear(self) -> None:
        if self._width > 0:
            self._write("")
            sys.stderr.write("\r")

    def _write(self, line: str) -> None:
        sys.stderr.write(f"\r{line:<{self._width}}")
        sys.stderr.flush()
        self._width = len(line)
