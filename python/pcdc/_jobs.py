"""A job whose map and reduce are Python functions.

A function's value is JSON: its keys in order, each with its list of values. It is never a pickle,
since it comes from other nodes, and a pickle could run their code.
"""

from __future__ import annotations

import json
import unicodedata
import zlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ._errors import Error

Key = str | int


class JobSteps:
    """The user's `map(line)`, `combine(key, values)` and `reduce(key, values)`."""

    def __init__(self, table: Mapping[str, Any]) -> None:
        for step in ("map", "combine", "reduce"):
            if not callable(table.get(step)) and (step == "map" or step in table):
                raise Error(f"the job's `{step}` is no function", "give a function for each step")
        if "combine" in table and "reduce" not in table:
            fix = "add `reduce`, which may be the same function, or remove `combine`"
            raise Error("`combine` with no `reduce` would give a result for each batch", fix)
        self._map: Callable[[str], Iterable[Any] | None] = table["map"]
        self._combine: Callable[[Key, list[Any]], Any] | None = table.get("combine")
        self._reduce: Callable[[Key, list[Any]], Any] | None = table.get("reduce")

    def map(self, batch: bytes, functions: int) -> list[bytes]:
        """The batch's value for each function."""
        groups: dict[Key, list[Any]] = {}
        for line in batch.decode().split("\n")[:-1]:
            pairs = self._map(line)
            for pair in pairs.items() if isinstance(pairs, Mapping) else pairs or ():
                if not isinstance(pair, (tuple, list)) or len(pair) != 2:
                    cause = f"`map` gave an item of type {type(pair).__name__}, and not a pair"
                    raise Error(cause, "have it yield (key, value), or return a list of such pairs")
                groups.setdefault(_as_key(pair[0]), []).append(pair[1])

        parts: list[list[tuple[Key, list[Any]]]] = [[] for _ in range(functions)]
        for key in sorted(groups, key=_order):
            values = groups[key] if self._combine is None else [self._combine(key, groups[key])]
            parts[function_of(str(key), functions)].append((key, values))
        return [_to_json(part).encode() if part else b"" for part in parts]

    def reduce(self, values: list[bytes]) -> bytes:
        """One function's result: lines of a key, a tab and a value."""
        groups: dict[Key, list[Any]] = {}
        for value in filter(None, values):
            for key, items in json.loads(value):
                groups.setdefault(key, []).extend(items)
        lines: list[str] = []
        for key in sorted(groups, key=_order):
            results = groups[key] if self._reduce is None else [self._reduce(key, groups[key])]
            lines.extend(f"{_field(key)}\t{_field(result)}\n" for result in results)
        return "".join(lines).encode()


def function_of(key: str, functions: int) -> int:
    """The index of the function of `key`. Python's own `hash` differs between processes."""
    return zlib.crc32(unicodedata.normalize("NFC", key).encode()) % functions


def _as_key(key: Any) -> Key:
    if isinstance(key, str):
        return key
    if hasattr(key, "__index__") and not isinstance(key, bool):
        return int(key)
    cause = f"`map` gave a key of type {type(key).__name__}"
    raise Error(cause, "give text or a whole number, so that a task can name the key")


def _order(key: Key) -> tuple[bool, Key]:
    return isinstance(key, str), key


def _field(value: Any) -> str:
    """Text stays as it is, unless it would break the line. All else is JSON."""
    if isinstance(value, str) and not any(sign in value for sign in "\t\n\r"):
        return value
    return _to_json(value)


def _to_json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"), default=_plain)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    cause = f"a job's value cannot be of type {type(value).__name__}"
    raise Error(cause, "give what JSON can hold: numbers, text, lists and dicts")
