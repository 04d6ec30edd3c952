"""What the library needs to know of a user's function, and how it calls a family or a rule."""

from __future__ import annotations

import functools
import inspect
import json
import typing
from collections.abc import Callable, Mapping
from typing import Any

from . import _native
from ._arrays import Pda, check, wrap
from ._errors import Error, whole
from ._labels import UNNAMED, as_label, number_cells

Function = Callable[..., Any]
_BY_NAME = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
_ARRAYS_OF_A_RULE = ("outer", "inner")


def name_of(function: Function) -> str:
    """What tables call it, unless that name is taken."""
    while isinstance(function, functools.partial):
        function = function.func
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")


class PartFunction:
    """A user's function that is a family or a rule.

    Its first arguments are the sizes. The others are its keys, apart from a rule's `outer` and
    `inner`.
    """

    def __init__(
        self,
        function: Function,
        is_rule: bool,
        is_searched: bool,
        warn: Callable[[list[str]], None],
    ) -> None:
        self._function = function
        self._is_searched = is_searched
        self._warn = warn
        sizes = ["nodes", "functions"] if is_rule else ["columns"]
        signature = inspect.signature(function)
        try:
            signature.bind_partial(*sizes)
        except TypeError:
            fix = f"write it as `def {name_of(function)}({', '.join(sizes)}, …)`"
            raise Error(
                f"`{name_of(function)}` does not take the {' and '.join(sizes)}", fix
            ) from None
        named = [
            it for it in list(signature.parameters.values())[len(sizes) :] if it.kind in _BY_NAME
        ]
        self.arrays = [it.name for it in named if is_rule and it.name in _ARRAYS_OF_A_RULE]
        self._keys = [it for it in named if it.name not in self.arrays]

    def describe_keys(self) -> str:
        """Its keys, as JSON for the native module."""
        bound = self._function.keywords if isinstance(self._function, functools.partial) else {}
        keys = []
        for key in self._keys:
            is_required = key.default is key.empty
            examples: list[Any] = []
            if self._is_searched and key.name not in bound:
                examples = self._choices(key)
                is_required = is_required or type(key.default) is int
            keys.append({"name": key.name, "is_required": is_required, "examples": examples})
        return json.dumps(keys)

    def _choices(self, key: inspect.Parameter) -> list[Any]:
        """The values of a key that is a bool or a `Literal`."""
        annotation = key.annotation
        if isinstance(annotation, str):
            try:
                annotation = typing.get_type_hints(self._function)[key.name]
            except (NameError, TypeError):
                annotation = None
        if annotation is bool or isinstance(key.default, bool):
            return [False, True]
        if typing.get_origin(annotation) is typing.Literal:
            return list(typing.get_args(annotation))
        return []

    def _call(self, sizes: list[int], arrays: dict[str, Pda], keys: dict[str, Any]) -> Any:
        """What the function returns, or None if it declines."""
        try:
            returned = self._function(*sizes, **arrays, **keys)
            # A generator runs only now.
            return list(returned) if inspect.isgenerator(returned) else returned
        except (ArithmeticError, LookupError, ValueError):
            # A search tries 0 for every key, and few functions expect to divide by it.
            if self._is_searched and any(
                type(value) is int and value == 0 for value in keys.values()
            ):
                return None
            raise

    def _fault(self, error: Error, sizes: list[int], keys: dict[str, Any]) -> Error:
        arguments = [*map(str, sizes), *(f"{key}={value!r}" for key, value in keys.items())]
        call = f"{name_of(self._function)}({', '.join(arguments)})"
        return Error(
            f"{call}: {error.cause}", error.fix or "mend it, or return None to decline this size"
        )

    def _is_declined(self, rows: Any) -> bool:
        return rows is None or (self._is_searched and isinstance(rows, list) and not rows)

    def _checked(self, rows: Any, columns: int) -> tuple[_native.Pda, Mapping[Any, int]]:
        """The array, and the integer of each label."""
        if isinstance(rows, (Pda, str)):
            native = Pda(rows)._native
            labels: typing.Sequence[Any] = range(1, native.parameters()[3] + 1)
        else:
            numbered = number_cells(rows, UNNAMED)
            native = check(numbered)
            labels = numbered.labels
            self._warn([f"{name_of(self._function)}: {note}" for note in numbered.notes])
        if native.parameters()[0] != columns:
            raise Error(f"its array has {native.parameters()[0]} columns, not {columns}")
        return native, {label: integer for integer, label in enumerate(labels, 1)}

    def array(self, columns: int, keys_json: str) -> _native.Pda | None:
        """Calls it as a family."""
        keys = json.loads(keys_json)
        rows = self._call([columns], {}, keys)
        if self._is_declined(rows):
            return None
        try:
            return self._checked(rows, columns)[0]
        except Error as error:
            raise self._fault(error, [columns], keys) from None

    def extend(
        self,
        nodes: int,
        functions: int,
        outer: _native.Pda | None,
        inner: _native.Pda,
        keys_json: str,
    ) -> tuple[_native.Pda, list[tuple[int, int]]] | None:
        """Calls it as a rule. It gives the array, and each named sender's integer and number."""
        keys = json.loads(keys_json)
        given = {"outer": outer, "inner": inner}
        arrays = {
            name: wrap(pda, Pda) for name, pda in given.items() if pda and name in self.arrays
        }
        returned = self._call([nodes, functions], arrays, keys)
        if self._is_declined(returned):
            return None
        try:
            rows, senders = _array_and_senders(returned)
            native, integers = self._checked(rows, nodes * functions)
            named = []
            for label, node in senders.items():
                if as_label(label) not in integers:
                    raise Error(f"`senders` has the label {label!r:.80}, which is not in the array")
                named.append((integers[as_label(label)], whole("sender", node, 1, nodes)))
        except Error as error:
            raise self._fault(error, [nodes, functions], keys) from None
        return native, named


def _array_and_senders(returned: Any) -> tuple[Any, Mapping[Any, Any]]:
    if isinstance(returned, tuple) and len(returned) == 2 and isinstance(returned[1], Mapping):
        return returned[0], returned[1]
    if not isinstance(returned, Mapping):
        return returned, {}
    senders = returned.get("senders", {})
    if {*returned, "senders"} != {"array", "senders"} or not isinstance(senders, Mapping):
        fix = 'return the rows, or {"array": rows, "senders": {label: node}}'
        raise Error("it returns a dict that is not an array with its senders", fix)
    return returned["array"], senders
