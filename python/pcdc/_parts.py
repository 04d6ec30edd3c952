"""Turns a user's tables, which may have Python functions in them, into the library's tables."""

from __future__ import annotations

import json
import os
import secrets
from collections.abc import Callable, Iterable, Mapping
from types import SimpleNamespace
from typing import Any

from . import _native
from ._arrays import Pda
from ._errors import Error
from ._functions import Function, PartFunction, name_of
from ._jobs import JobSteps, function_of
from ._work import Work

# The keys of a manifest under which a family stands.
_FAMILY_KEYS = ("outer", "inner", "of")
_STEPS = ("map", "combine", "reduce")

Paths = Iterable[str | os.PathLike[str]]


class HasTable:
    """Something that stands for a table of a manifest, as a `Family` or a `Scheme` does."""

    table: dict[str, Any]
    plugins: tuple[str | os.PathLike[str], ...] = ()


class Parts:
    """The registry of one call, with each Python function under a name of its own."""

    def __init__(self, work: Work, plugins: Paths = (), is_searched: bool = False) -> None:
        self.registry = _native.Registry()
        self.has_functions = False
        self._work = work
        # Whether the library is to try all values of the keys that a table leaves open.
        self._is_searched = is_searched
        self._by_name: dict[str, Any] = {}
        self._load(plugins)

    def _load(self, plugins: Paths) -> None:
        for library in [plugins] if isinstance(plugins, (str, os.PathLike)) else plugins:
            self.registry.load(library)

    def to_json(self, value: Any, key: str) -> str:
        """`value` for the manifest's dotted `key`, with names in place of its functions."""
        return json.dumps(self.plain(value, key))

    def tables(self, parts: Any, key: str) -> list[Any]:
        """The tables of one or more families or rules. A `range` gives a table for each value."""
        if isinstance(parts, (str, Mapping, Pda, HasTable)) or not isinstance(parts, Iterable):
            parts = [parts]
        tables: list[Any] = []
        for part in parts:
            if isinstance(part, HasTable):
                self._load(part.plugins)
                part = part.table
            tables.extend(self.plain(single, key) for single in _each_setting(part))
        return tables

    def plain(self, value: Any, key: str) -> Any:
        """The same as plain values."""
        role = key.rpartition(".")[2]
        if isinstance(value, HasTable):
            self._load(value.plugins)
            value = value.table
        if callable(value) or isinstance(value, Pda):
            return {"kind": self._register(value, key)}
        if isinstance(value, Mapping):
            if role == "job" and any(callable(value.get(step)) for step in _STEPS):
                value = self._register_job(value, key)
            table = {}
            for name, item in value.items():
                if name == "kind" and (callable(item) or isinstance(item, Pda)):
                    table["kind"] = self._register(item, key)
                elif item is not None:
                    table[str(name)] = self.plain(item, f"{key}.{name}")
            return table
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if hasattr(value, "tolist"):
            return self.plain(value.tolist(), key)
        if isinstance(value, (list, tuple, range)):
            return [self.plain(item, key) for item in value]
        if isinstance(value, (str, int)) or (
            isinstance(value, float) and abs(value) < float("inf")
        ):
            return value
        raise Error(
            f"`{key}` cannot be of type {type(value).__name__}",
            "give a number, text, a list or a dict",
        )

    def restore(self, value: Any) -> Any:
        """A table from the library, with the user's functions in place of their names."""
        if not isinstance(value, dict) or not self._by_name:
            return value
        table = {name: self.restore(item) for name, item in value.items()}
        if table.get("kind") in self._by_name:
            table["kind"] = self._by_name[table["kind"]]
        return table

    def _free_name(self, wanted: str) -> str:
        """A function named `parity` must not hide the built-in family that it is compared with."""
        taken = self.registry.names()
        candidates = [wanted, f"my-{wanted}" if wanted not in self._by_name else wanted]
        candidates += [f"{wanted}-{number}" for number in range(2, len(taken) + 3)]
        self.has_functions = True
        return next(name for name in candidates if name not in taken)

    def _register(self, part: Function | Pda, key: str) -> str:
        role = key.rpartition(".")[2]
        if role not in (*_FAMILY_KEYS, "rule"):
            fix = "a function can be `outer`, `inner` or `rule`, or a job's `map` or `reduce`"
            raise Error(f"`{key}` cannot be a function or an array", fix)
        for name, known in self._by_name.items():
            if known is part:
                return name

        is_rule = role == "rule"
        function = _as_function(part, is_rule)
        name = self._free_name(name_of(function))
        self._by_name[name] = part
        wrapped = PartFunction(function, is_rule, self._is_searched, self._work.warn)
        keys = wrapped.describe_keys()
        if is_rule:
            extend = self._work.on_calling_thread(wrapped.extend)
            self.registry.add_rule(
                name, keys, "outer" in wrapped.arrays, "inner" in wrapped.arrays, extend
            )
        else:
            self.registry.add_family(name, keys, self._work.on_calling_thread(wrapped.array))
        return name

    def _register_job(self, table: Mapping[str, Any], key: str) -> dict[str, Any]:
        if table.get("kind") not in (None, "python"):
            raise Error(f"`{key}` has functions, and also a `kind`", "remove `kind`")
        steps = JobSteps(table)
        name = self._free_name("python")
        on_calling_thread = self._work.on_calling_thread
        methods = SimpleNamespace(
            map=on_calling_thread(steps.map),
            reduce=on_calling_thread(steps.reduce),
            function_of=function_of,
        )
        self.registry.add_job(name, methods)
        return {**{key: value for key, value in table.items() if key not in _STEPS}, "kind": name}

    def forget_earlier_runs(self, manifest: _native.Manifest) -> None:
        """Has a sweep repeat all runs of a Python job, whose functions may have changed."""
        if "python" in self.registry.names():
            manifest.set("run.name", json.dumps(secrets.token_hex(8)))


def _as_function(part: Function | Pda, is_rule: bool) -> Callable[..., Any]:
    if not isinstance(part, Pda):
        return part

    def array(columns: int) -> Pda | None:
        return part if columns == part.columns else None

    def rule(nodes: int, functions: int) -> Pda | None:
        return array(nodes * functions)

    return rule if is_rule else array


def _each_setting(part: Any) -> list[Any]:
    if isinstance(part, Mapping):
        for key, values in part.items():
            if isinstance(values, range):
                return [table for value in values for table in _each_setting({**part, key: value})]
    return [part]
