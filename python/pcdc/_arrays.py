"""A placement delivery array."""

from __future__ import annotations

import os
from array import array
from collections.abc import Hashable, Iterable, Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from . import _native
from ._errors import Error, warn
from ._labels import UNNAMED, Numbered, number_cells
from ._tables import optional_module, with_caption

if TYPE_CHECKING:
    import numpy
    import pandas

AnyPda = TypeVar("AnyPda", bound="Pda")

# A larger array shows only its parameters in a notebook or at the prompt.
_MAX_SHOWN_CELLS = 2500


class Pda:
    """A checked (K, F, Z, S) placement delivery array. It cannot be changed.

    >>> pda = Pda([["*", "a"], ["a", "*"]])
    >>> pda.columns, pda.rows, pda.stars, pda.integers
    (2, 2, 1, 1)
    >>> pda == Pda("* 1; 1 *")
    True

    Args:
        cells: The rows, as lists, a numpy array or a data frame. A cell is "*" or any hashable
            label. The labels 1 to S keep their values, and others are numbered as they first
            appear. It may also be text in any notation that `pcdc pda check` reads, or the `Path`
            of such a file.
        star: What else stands for a star. If no cell is "*", pcdc takes None, NaN, -1 or a repeated
            0 for it, with a warning.

    Raises:
        Error: If it is no PDA. The message names the condition and the cells at fault.
    """

    _native: _native.Pda

    def __init__(
        self, cells: Iterable[Iterable[Any]] | str | os.PathLike[str], star: Hashable = UNNAMED
    ) -> None:
        star_text = None if star is UNNAMED else str(star)
        if isinstance(cells, Pda):
            self._native, notes = cells._native, list[str]()
        elif isinstance(cells, str):
            if "*" not in cells and os.path.isfile(cells):
                raise Error("text is read as an array, and not as a file's name", "give a `Path`")
            self._native, notes = _native.parse_array(cells, star_text)
        elif isinstance(cells, os.PathLike):
            self._native, notes = _native.read_array(cells, star_text)
        else:
            numbered = number_cells(cells, star)
            self._native, notes = check(numbered), numbered.notes
        warn(notes)

    @property
    def columns(self) -> int:
        """K."""
        return self._native.parameters()[0]

    @property
    def rows(self) -> int:
        """F."""
        return self._native.parameters()[1]

    @property
    def stars(self) -> int:
        """Z, the number of stars in each column."""
        return self._native.parameters()[2]

    @property
    def integers(self) -> int:
        """S, the number of different integers."""
        return self._native.parameters()[3]

    @property
    def star_ratio(self) -> Fraction:
        """Z/F, the share of the batches that a column holds."""
        return Fraction(self.stars, self.rows)

    @property
    def rate(self) -> Fraction:
        """S/F."""
        return Fraction(self.integers, self.rows)

    @property
    def lower_bound(self) -> int:
        """No PDA with this K, F and Z has fewer integers than this."""
        return self._native.lower_bound()

    def describe(self) -> str:
        """How good it is, as `pcdc pda check` says: its bounds, and the loads that it gives."""
        return self._native.describe()

    def show(self, format: Literal["text", "json", "csv", "latex", "svg"] = "text") -> str:
        """The array as `pcdc pda show` prints it."""
        return self._native.show(format)

    def to_list(self) -> list[list[int | str]]:
        """Its rows, with "*" for a star."""
        cells: list[int | str] = [cell or "*" for cell in array("I", self._native.cells())]
        width = self.columns
        return [cells[start : start + width] for start in range(0, len(cells), width)]

    def to_numpy(self) -> numpy.ndarray[Any, Any]:
        """Its cells as whole numbers, with 0 for a star."""
        cells = optional_module("numpy").frombuffer(self._native.cells(), "uint32")
        table: numpy.ndarray[Any, Any] = cells.astype(int).reshape(self.rows, self.columns)
        return table

    def to_pandas(self) -> pandas.DataFrame:
        """Its cells with "*" for a star. Rows and columns are numbered from 1."""
        frame: pandas.DataFrame = optional_module("pandas").DataFrame(
            self.to_list(), index=range(1, self.rows + 1), columns=range(1, self.columns + 1)
        )
        return frame

    def __iter__(self) -> Iterator[list[int | str]]:
        return iter(self.to_list())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Pda):
            return NotImplemented
        return self.columns == other.columns and self._native.cells() == other._native.cells()

    def __hash__(self) -> int:
        return hash(self._native.cells())

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_native": (self._native.cells(), self.columns)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        cells, columns = state["_native"]
        self.__dict__.update(state, _native=_native.Pda(cells, columns, str))

    def __str__(self) -> str:
        return self.show()

    def __repr__(self) -> str:
        if self.rows * self.columns > _MAX_SHOWN_CELLS:
            return f"<{self._native.parameters()} PDA>"
        return f"Pda({self.to_list()})"

    def _repr_html_(self) -> str:
        is_small = self.rows * self.columns <= _MAX_SHOWN_CELLS
        return with_caption(
            self.show("svg") if is_small else "", f"a {self._native.parameters()} PDA"
        )


def check(numbered: Numbered) -> _native.Pda:
    """Checks A1 to A3. An error quotes the user's own labels."""
    labels = numbered.labels
    return _native.Pda(
        numbered.cells, numbered.columns, lambda integer: f"{labels[integer - 1]!r:.80}"
    )


def wrap(native: _native.Pda, cls: type[AnyPda]) -> AnyPda:
    """An instance of `cls` around an array that the library has checked."""
    pda = cls.__new__(cls)
    pda._native = native
    return pda
