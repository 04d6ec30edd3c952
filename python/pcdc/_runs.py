"""Experiments with all nodes: one run, a sweep of many, and an audit."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any

from . import _native
from ._errors import optional_whole
from ._manifests import ManifestLike, Settings, Setup
from ._tables import Plot, Table

_LOADS = {"r": "computation_load", "L": "communication_load", "delivered": "delivered_load"}


class _Reported:
    """Something that has the report of a run."""

    report: dict[str, Any]

    @property
    def predicted(self) -> dict[str, Fraction]:
        """The scheme's `computation_load`, `communication_load` and `delivered_load`, exactly."""
        return {name: Fraction(self.report["predicted"][name]) for name in _LOADS.values()}

    @property
    def measured(self) -> dict[str, Fraction]:
        """The same three loads, exactly, from the batches and the bytes that were counted."""
        report = self.report
        counts = report["measured"]
        wanted = Fraction(counts["value_bytes"] * report["nodes"], report["functions"]) or Fraction(
            1
        )
        mapped = round(counts["computation_load"] * report["batches"])
        return {
            "computation_load": Fraction(mapped, report["batches"]),
            "communication_load": counts["payload_bytes"] / wanted,
            "delivered_load": counts["delivered_bytes"] / wanted,
        }


class RunResult(_Reported):
    """What `run` gives.

    Attributes:
        report: The run's report, as `pcdc run --json` prints it.
    """

    def __init__(self, report: str, sources: Sequence[_native.Output | Path | None]) -> None:
        self.report = json.loads(report)
        self._sources = sources

    @cached_property
    def outputs(self) -> list[bytes | None]:
        """Each node's result, in order. It is None for a node whose loss was tolerated."""
        outputs: list[bytes | None] = []
        for source in self._sources:
            if isinstance(source, Path):
                outputs.append(source.read_bytes())
            else:
                outputs.append(None if source is None else source.take())
        return outputs

    def __getstate__(self) -> dict[str, Any]:
        return {"report": self.report, "outputs": self.outputs}

    def __repr__(self) -> str:
        report = self.report
        lines = [
            f"{report['nodes']} nodes, {report['functions']} functions, {report['batches']} batches"
        ]
        for label, name in _LOADS.items():
            lines.append(
                f"{label:10} predicted {self.predicted[name]!s:8} measured {report['measured'][name]:.4g}"
            )
        return "\n".join(lines)


def run(
    manifest: ManifestLike,
    settings: Settings = None,
    *,
    write: bool = False,
    progress: bool | None = None,
) -> RunResult:
    """Runs all nodes of a manifest as an experiment. It knows every task, so it is not private.

    >>> scheme = {"kind": "construction2", "r1": 1, "r2": 1}
    >>> job = {"kind": "synthetic", "value_bytes": 60}
    >>> result = run({"nodes": 4, "functions": 4, "scheme": scheme, "job": job})
    >>> result.measured["communication_load"]
    Fraction(9, 8)

    Args:
        manifest: A dict with the keys of a manifest, or the path of a TOML file. A scheme's
            `outer`, `inner` and `rule` may be functions. A job may be `{"map": f, "reduce": g,
            "input": …}`, where `f(line)` yields pairs of a key and a value, and `g(key, values)`
            returns the key's result.
        settings: Values that replace the manifest's, such as `{"scheme.r2": 2}`.
        write: Whether to write the results and the report to the folder `run.output`, as the
            command does. Otherwise they stay in memory.
        progress: Whether to show a bar. By default there is one in a terminal or a notebook.
    """
    setup = Setup(manifest, settings, progress)
    if write:
        return RunResult(
            *setup.work.run(lambda: _native.run_to_files(*setup.arguments, setup.command))
        )
    return RunResult(
        *setup.work.run(lambda: _native.run_in_memory(*setup.arguments, setup.command))
    )


@dataclass(frozen=True)
class SweepRun(_Reported):
    """One run of a sweep, whose results were equal to a sequential run's.

    Attributes:
        name: Its scheme, in few words.
        swept: The value of each key that was swept.
        report: Its report.
        repeat: Which of its combination's repeats it is, from 1.
        seed: The `run.seed` that repeats it.
    """

    name: str
    swept: dict[str, Any]
    report: dict[str, Any] = field(repr=False)
    repeat: int
    seed: int

    def _plain_settings(self) -> dict[str, Any]:
        """The swept values that the scheme's name does not have."""
        others = {
            key: value for key, value in self.swept.items() if key.partition(".")[0] != "scheme"
        }
        return {
            key: json.dumps(it) if isinstance(it, (dict, list)) else it
            for key, it in others.items()
        }

    def _cells(self) -> dict[str, Any]:
        numbers = {
            key: value for key, value in self.swept.items() if isinstance(value, (int, float, str))
        }
        cells = {**numbers, "scheme": self.name, **self._plain_settings()}
        cells.update(_flatten({**self.report, "predicted": self.predicted}))
        return {**cells, "repeat": self.repeat, "seed": self.seed}

    def _shown_cells(self) -> dict[str, Any]:
        cells = {"scheme": self.name, **self._plain_settings(), "batches": self.report["batches"]}
        for label, name in _LOADS.items():
            cells[f"counted {label}"] = self.measured[name]
        return {**cells, "as predicted": "yes" if self.measured == self.predicted else "no"}


def _flatten(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The values of nested dicts under their dotted names, as in a sweep's results.csv."""
    flat = {}
    for key, value in table.items():
        if isinstance(value, Mapping):
            flat.update(_flatten(value, f"{prefix}{key}."))
        else:
            flat[prefix + key] = value
    return flat


@dataclass(frozen=True)
class SkippedRun:
    """A combination of a sweep that gave no run.

    Attributes:
        swept: The value of each key that was swept.
        reason: Why, in one line.
        failed: Whether it was valid, but failed.
    """

    swept: dict[str, Any]
    reason: str
    failed: bool


class Sweep(Table[SweepRun]):
    """The runs of a sweep.

    Attributes:
        folder: Where its tables, plots and runs are.
        skipped: The combinations that gave no run.
        plots: Its plots by name, such as "tradeoff", "delivered", "batches" and "phases".
    """

    def __init__(self, folder: Path, found: dict[str, Any]) -> None:
        for entry in found["runs"] + found["skipped"]:
            entry["swept"] = dict(zip(found["keys"], entry["swept"], strict=True))
        super().__init__(SweepRun(**entry) for entry in found["runs"])
        self.folder = folder
        self.skipped = [SkippedRun(**entry) for entry in found["skipped"]]
        self.plots: dict[str, Plot] = {}
        for name in found["plots"]:
            texts = [
                (folder / f"{name}.{ending}").read_text(encoding="utf-8")
                for ending in ("svg", "tex")
            ]
            self.plots[name] = Plot(*texts)


def sweep(
    manifest: ManifestLike, settings: Settings = None, *, progress: bool | None = None
) -> Sweep:
    """Runs every combination of the manifest's `sweep`, checks each result, and plots the loads.

    It keeps its runs in the folder `run.output`, and does not repeat those that are there. The runs
    of a job of Python functions are always repeated. A combination that is skipped or fails gives a
    warning.

    Args:
        manifest: As for `run`, with a table such as `"sweep": {"scheme.inner": [f, g], "nodes":
            range(3, 9)}`.
        settings: Values that replace the manifest's.
        progress: Whether to show a bar. By default there is one in a terminal or a notebook.
    """
    setup = Setup(manifest, settings, progress)
    setup.parts.forget_earlier_runs(setup.manifest)
    folder, found = setup.work.run(lambda: _native.sweep(*setup.arguments, setup.command))
    result = Sweep(folder, json.loads(found))
    if result.skipped:
        failed = [skipped for skipped in result.skipped if skipped.failed]
        first = (failed or result.skipped)[0].reason
        counts = f"{len(result.skipped)} of the combinations gave no run, and {len(failed)} failed"
        setup.work.warn([f"{counts}; `skipped` has them all, such as: {first}"])
    return result


@dataclass(frozen=True)
class Verdict:
    """What an audit has found.

    Attributes:
        private: Whether no leak was found.
        passed: Whether no more leaks than the manifest's `anonymity` allows.
        leak_bits: What peers learn about a task. It is None under `encrypted`: no audit can measure
            a ciphertext.
        allowed_bits: What the manifest's `anonymity` gives away.
        method: "exact", "sampled" or "encrypted".
        runs: How many times the whole scheme was run.
        test: What was tested, in words.
        finding: What leaks, if anything does.
        privacy: What the scheme claims, as in a report.
        colluders: How many peers pooled what they saw.
    """

    private: bool
    passed: bool
    leak_bits: float | None
    allowed_bits: float
    method: str
    runs: int
    test: str = field(repr=False)
    finding: str | None
    privacy: dict[str, Any] = field(repr=False)
    colluders: int

    def __bool__(self) -> bool:
        """`passed`, so that `assert audit(…)` fails on a leak."""
        return self.passed


def audit(
    manifest: ManifestLike,
    settings: Settings = None,
    *,
    colluders: int | None = None,
    progress: bool | None = None,
) -> Verdict:
    """Measures what peers learn about a node's task under a scheme. A leak is no error.

    >>> manifest = {"nodes": 3, "functions": 2, "scheme": {"kind": "pir", "r": 2}}
    >>> audit(manifest, colluders=2).leak_bits
    1.0

    Args:
        manifest: As for `run`. It needs no job.
        settings: Values that replace the manifest's.
        colluders: How many peers pool what they see. The default is all, or 1 for `pir`.
        progress: Whether to show a bar. By default there is one in a terminal or a notebook.
    """
    count = optional_whole("colluders", colluders)
    setup = Setup(manifest, settings, progress)
    fields = json.loads(setup.work.run(lambda: _native.audit(*setup.arguments, count)))
    setup.work.warn(fields.pop("warnings"))
    return Verdict(**fields)
