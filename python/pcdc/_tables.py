"""Tables and plots, which show themselves in a notebook."""

from __future__ import annotations

import html
import importlib
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeVar, overload

from ._errors import Error

if TYPE_CHECKING:
    import pandas

_MAX_SHOWN_ROWS = 40
# pcdc's LaTeX begins with this, which tells it from a user's own file.
_LATEX_MARK = "% Written by pcdc."


class Row(Protocol):
    """A row of a `Table`."""

    def _cells(self) -> dict[str, Any]:
        """All its columns, for pandas."""

    def _shown_cells(self) -> dict[str, Any]:
        """The columns that people want to see first."""


R_co = TypeVar("R_co", bound=Row, covariant=True)


class Table(Sequence[R_co]):
    """A list of rows, which can become a data frame. The rows themselves have exact numbers."""

    def __init__(self, rows: Iterable[R_co]) -> None:
        self._rows = list(rows)

    def to_pandas(self) -> pandas.DataFrame:
        """The rows as a data frame.

        Fractions become floats. A column with a count that is too large for 64 bits has floats too,
        and a count above 1e308 is infinity.
        """
        records = [row._cells() for row in self._rows]
        names = dict.fromkeys(name for record in records for name in record)
        columns = {name: _for_pandas([record.get(name) for record in records]) for name in names}
        frame: pandas.DataFrame = optional_module("pandas").DataFrame(columns)
        return frame

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[R_co]:
        return iter(self._rows)

    @overload
    def __getitem__(self, index: int) -> R_co: ...
    @overload
    def __getitem__(self, index: slice) -> Table[R_co]: ...
    def __getitem__(self, index: int | slice) -> R_co | Table[R_co]:
        return Table(self._rows[index]) if isinstance(index, slice) else self._rows[index]

    def __repr__(self) -> str:
        lines = self._shown_lines()
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        text = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
        return "\n".join([*text, self._caption()])

    def _repr_html_(self) -> str:
        return with_caption(self._html_table(), self._caption())

    def _html_table(self) -> str:
        rows = []
        for index, line in enumerate(self._shown_lines()):
            tag = "td" if index else "th"
            cells = [f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in line]
            rows.append(f"<tr>{''.join(cells)}</tr>")
        return f"<table>{''.join(rows)}</table>"

    def _shown_lines(self) -> list[list[str]]:
        records = [row._shown_cells() for row in self._rows[:_MAX_SHOWN_ROWS]]
        names = list(dict.fromkeys(name for record in records for name in record))
        return [names, *([cell_text(record.get(name)) for name in names] for record in records)]

    def _caption(self) -> str:
        if len(self) > _MAX_SHOWN_ROWS:
            return f"the first {_MAX_SHOWN_ROWS} of {len(self)} rows"
        return "1 row" if len(self) == 1 else f"{len(self)} rows"


def _for_pandas(values: list[Any]) -> list[Any]:
    """One column, in which pandas is to find numbers of a single type."""
    for value in values:
        if isinstance(value, Fraction) or (isinstance(value, int) and abs(value) >= 2**63):
            return [math.nan if value is None else _as_float(value) for value in values]
    return values


def _as_float(number: Fraction | float) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf


def cell_text(value: Any) -> str:
    """A value in few characters, on one line."""
    if value is None:
        return "-"
    if isinstance(value, Fraction) and max(value.numerator, value.denominator) > 999:
        value = _as_float(value)
    if isinstance(value, float):
        return f"{value:.4g}"
    if isinstance(value, int) and value >= 10**9:
        power = math.floor(math.log10(value))
        return f"{value / 10**power:.3g}e{power}"
    return "".join(letter if letter.isprintable() else " " for letter in str(value))


def escape(text: str) -> str:
    """Text for a notebook's HTML, in which a dollar sign could begin a formula."""
    return html.escape(text).replace("$", "<span>$</span>")


def with_caption(body: str, caption: str) -> str:
    """HTML with a line of text below it."""
    return f'<div style="overflow-x:auto">{body}</div><div><small>{escape(caption)}</small></div>'


def optional_module(name: str) -> Any:
    """Imports a package that pcdc does not install."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ImportError(f"this needs {name}: pip install {name}", name=name) from error


class Plot:
    """A figure.

    Attributes:
        svg: The text of an SVG file.
        latex: A `tikzpicture` for LaTeX's `\\input`. It needs the package pgfplots.
    """

    def __init__(self, svg: str, latex: str) -> None:
        self.svg = svg
        self.latex = latex

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes it to a file whose name ends in .svg or .tex.

        It replaces a .tex file only if pcdc wrote that, since a paper's own files may have the
        name.
        """
        file = Path(path)
        text = {".svg": self.svg, ".tex": self.latex}.get(file.suffix.lower())
        if text is None:
            raise Error(
                f"a plot cannot be written as {file}",
                "end the name in .svg, or in .tex for pgfplots",
            )
        is_latex = text is self.latex
        if is_latex and file.exists() and not file.read_bytes().startswith(_LATEX_MARK.encode()):
            raise Error(
                f"{file} exists, and pcdc did not write it", "move it, or write somewhere else"
            )
        file.write_text(text, encoding="utf-8")

    def __repr__(self) -> str:
        return "<a plot: a notebook shows it, and `save` writes it>"

    def _repr_svg_(self) -> str:
        return self.svg
