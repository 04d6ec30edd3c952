"""Families of arrays, and the table that compares them."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Literal

from . import _native
from ._arrays import Pda, wrap
from ._errors import Error, whole, wholes
from ._functions import name_of
from ._parts import HasTable, Parts, Paths
from ._tables import Plot, Table
from ._work import Work


@dataclass(frozen=True)
class Shape:
    """The parameters of one array of a family, which may be far too large to build.

    Attributes:
        family: The family's name, with its keys.
        columns: K.
        rows: F.
        stars: Z, the number of stars in each column.
        integers: S.
        table: What stands for this array in a manifest.
    """

    family: str
    columns: int
    rows: int
    stars: int
    integers: int
    table: dict[str, Any] = field(repr=False, compare=False)

    @property
    def gain(self) -> Fraction:
        """g: how often an integer occurs, on average."""
        return Fraction(self.columns * (self.rows - self.stars), self.integers or 1)

    @property
    def star_ratio(self) -> Fraction:
        """Z/F."""
        return Fraction(self.stars, self.rows)

    @property
    def rate(self) -> Fraction:
        """S/F."""
        return Fraction(self.integers, self.rows)

    def _shown_cells(self) -> dict[str, Any]:
        counts = {"K": self.columns, "F": self.rows, "Z": self.stars, "S": self.integers}
        return {
            "family": self.family,
            **counts,
            "g": self.gain,
            "Z/F": self.star_ratio,
            "S/F": self.rate,
        }

    def _cells(self) -> dict[str, Any]:
        return {**self._shown_cells(), "log10_F": math.log10(self.rows)}


class Comparison(Table[Shape]):
    """What `compare` has found: a `Shape` for each family, setting and size."""

    def __init__(self, native: _native.Comparison, parts: Parts) -> None:
        shapes = []
        for array in json.loads(native.arrays()):
            counts = {key: int(array[key], 16) for key in ("rows", "stars", "integers")}
            shapes.append(
                Shape(
                    array["family"], array["columns"], **counts, table=parts.restore(array["table"])
                )
            )
        super().__init__(shapes)
        self._native = native

    def show(self, format: Literal["text", "csv", "latex"] = "text") -> str:
        """The table as `pcdc pda compare` prints it."""
        return self._native.show(format)

    def plot(self, x: Literal["K", "Z/F"] | None = None, y: Literal["F", "S/F"] = "F") -> Plot:
        """A plot of the arrays. By default `x` is K, or Z/F if there is only one size."""
        return Plot(*self._native.plot(x, y))


class Family(HasTable):
    """A construction of PDAs, with its keys. `family` makes one.

    Attributes:
        table: The family as a manifest gives it.
        plugins: The libraries that it needs.
    """

    def __init__(self, table: Mapping[str, Any], plugins: Paths = ()) -> None:
        self.table = dict(table)
        self.plugins = (
            (plugins,)
            if isinstance(plugins, str) or not isinstance(plugins, Iterable)
            else tuple(plugins)
        )

    def array(self, columns: int) -> Pda:
        """Its array with this many columns.

        Raises:
            Error: If it has none.
        """
        size = whole("columns", columns, 1)
        work = Work()
        parts = Parts(work)
        table = parts.to_json(self, "inner")
        native, warnings = work.run(lambda: _native.family_array(table, size, parts.registry))
        work.warn(warnings)
        return wrap(native, Pda)

    def shape(self, columns: int) -> Shape:
        """The parameters of that array, from the family's closed form if it has one.

        Raises:
            Error: If it has no such array, or if a key is missing.
        """
        shapes = _compare([whole("columns", columns, 1)], [self], (), None, is_searched=False)
        missing = ", ".join(f"`{key}`" for key in shapes[0].table if key not in self.table)
        if missing:
            raise Error(
                f"{missing} is missing", "give all keys, or list all settings with `compare`"
            )
        return shapes[0]

    def __repr__(self) -> str:
        kind = self.table["kind"]
        keys = [f"{key}={value!r}" for key, value in self.table.items() if key != "kind"]
        return f"family({', '.join([name_of(kind) if callable(kind) else repr(kind), *keys])})"


FamilyLike = Family | Pda | str | Mapping[str, Any] | Callable[..., Any]


def family(kind: str | Callable[..., Any], /, *, plugins: Paths = (), **keys: Any) -> Family:
    """A family with some or all of its keys.

    >>> family("parity", q=2).array(8).rows
    8
    >>> family("parity", q=2).shape(200).rows
    633825300114114700748351602688

    Args:
        kind: The name of a built-in family or of a plugin's. It may also be your own function
            `f(columns, **keys)`, which returns the rows of its array, or None to decline the size.
        plugins: The libraries to load.
        keys: Its keys. `plan` and `compare` try all values of a key that is left out, or those of a
            `range`.
    """
    return Family({"kind": kind, **keys}, plugins)


def compare(
    columns: int | Iterable[int],
    families: FamilyLike | Iterable[FamilyLike] = (),
    *,
    plugins: Paths = (),
    progress: bool | None = None,
) -> Comparison:
    """Lists K, F, Z, S, g, Z/F and S/F of families over several sizes.

    It uses closed forms where there are any, and passes over the sizes that a family declines.

    >>> [shape.rows for shape in compare(range(9, 16), [family("parity", q=3)])]
    [9, 27, 81]

    Args:
        columns: The numbers of columns.
        families: Each is a `Family`, a name, a table as in a manifest, a function or a `Pda`. The
            default is every family that pcdc knows.
        plugins: The libraries to load.
        progress: Whether to show a bar. By default there is one in a terminal or a notebook.
    """
    return _compare(wholes("columns", columns, 1), families, plugins, progress, is_searched=True)


def _compare(
    sizes: list[int], families: Any, plugins: Paths, progress: bool | None, is_searched: bool
) -> Comparison:
    work = Work(progress)
    parts = Parts(work, plugins, is_searched)
    tables = json.dumps(parts.tables(families, "inner"))
    native = work.run(lambda: _native.Comparison(sizes, tables, parts.registry, work.monitor))
    work.warn(native.warnings())
    return Comparison(native, parts)
