"""Turns the cells of lists and numpy arrays into numbers: 0 for a star, 1 to S for the labels."""

from __future__ import annotations

import sys
from array import array
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

from ._errors import Error

# The value of `star` when the caller has named none.
UNNAMED: Any = object()
# NaN is not equal to itself, so each one is replaced by this one, which a dict finds by identity.
_NAN = float("nan")
# What stands in for a star if no cell is "*". The same signs do in a file.
_STAND_INS = (None, _NAN, -1, "-1", "", "-")
_LAYOUT_FIX = 'give a list of rows, each a list with "*" for a star and a label in every other cell'


class Numbered(NamedTuple):
    """An array whose labels have become integers."""

    cells: bytes
    columns: int
    # The label of integer s is `labels[s - 1]`.
    labels: Sequence[Hashable]
    notes: list[str]


def number_cells(rows: Any, star: Any) -> Numbered:
    """Reads any nested iterable, numpy array, data frame or sympy matrix."""
    if hasattr(rows, "to_numpy"):
        rows = rows.to_numpy()
    numpy = sys.modules.get("numpy")
    if numpy is not None and isinstance(rows, numpy.ndarray):
        if rows.ndim != 2:
            raise Error(f"the array has {rows.ndim} dimensions, not 2", _LAYOUT_FIX)
        numbered = _number_quickly(numpy, rows, star)
        if numbered is not None:
            return numbered
    if hasattr(rows, "tolist"):
        rows = rows.tolist()
    cells, columns = _flatten(rows)
    return _number(cells, columns, star)


def _flatten(rows: Any) -> tuple[list[Any], int]:
    if not isinstance(rows, Iterable) or isinstance(rows, (Mapping, bytes, str, set)):
        raise Error(f"an array cannot be {rows!r:.80}", _LAYOUT_FIX)
    listed: list[list[Any]] = []
    for number, row in enumerate(rows, 1):
        if not isinstance(row, Iterable) or isinstance(row, (Mapping, bytes, str, set)):
            raise Error(f"row {number} cannot be {row!r:.80}", _LAYOUT_FIX)
        listed.append(row if isinstance(row, list) else list(row))
        if len(listed[-1]) != len(listed[0]):
            cause = f"row {number} has {len(listed[-1])} cells, but row 1 has {len(listed[0])}"
            raise Error(cause, _LAYOUT_FIX)
    return list(chain.from_iterable(listed)), len(listed[0]) if listed else 0


def as_label(cell: Any) -> Hashable:
    """`cell` in a form that equal cells share in a dict."""
    if isinstance(cell, set):
        return frozenset(cell)
    if _is_nan(cell):
        return _NAN
    try:
        hash(cell)
    except TypeError:
        fix = "a label must be hashable: make a tuple of a list"
        raise Error(f"a cell cannot be {cell!r:.80}", fix) from None
    label: Hashable = cell
    return label


def _is_nan(cell: Any) -> bool:
    return isinstance(cell, float) and cell != cell  # noqa: PLR0124


def _number(cells: list[Any], columns: int, star: Any) -> Numbered:
    try:
        numbers = dict.fromkeys(cells, 0)
        is_plain = {*map(type, numbers)} <= {int, str, tuple} or not any(map(_is_nan, numbers))
    except TypeError:
        is_plain = False
    if not is_plain:
        cells = [as_label(cell) for cell in cells]
        numbers = dict.fromkeys(cells, 0)

    notes = []
    if star is UNNAMED and "*" not in numbers:
        star = _stand_in(numbers, cells)
        if star is not UNNAMED:
            notes.append(_note_on_star(star))
    stars = {"*", as_label(star)}
    for sign in stars:
        numbers.pop(sign, None)
    for sign in (None, _NAN):
        if sign in numbers:
            raise Error(f"a cell is {sign}, which is neither the star nor a label", _LAYOUT_FIX)

    labels = _in_order(list(numbers))
    numbers.update(zip(labels, range(1, len(labels) + 1), strict=True))
    numbers.update(dict.fromkeys(stars, 0))
    return Numbered(array("I", map(numbers.__getitem__, cells)).tobytes(), columns, labels, notes)


def _stand_in(labels: Mapping[Hashable, int], cells: list[Any]) -> Any:
    """What is meant as the star in an array with no "*". If nothing is, no label may repeat."""
    signs = [sign for sign in _STAND_INS if sign in labels]
    if len(signs) > 1:
        cause = f"the star could be {signs[0]!r} or {signs[1]!r}"
        raise Error(cause, "write every star the same way, or name it with `star=`")
    if signs:
        return signs[0]
    for zero in (0, "0"):
        if zero in labels and cells.count(zero) > 1:
            return zero
    if len(labels) < len(cells):
        commonest, count = Counter(cells).most_common(1)[0]
        fault = f'no cell is "*", but {commonest!r:.80} occurs {count} times'
        cause = f"the array is not a PDA: it breaks A3: {fault}"
        raise Error(cause, "if a label stands for the star, name it with `star=`")
    return UNNAMED


def _note_on_star(star: Any) -> str:
    return f'no cell is "*"; read {star!r} as the star'


def _in_order(labels: list[Hashable]) -> Sequence[Hashable]:
    """The numbers 1 to S keep their values. Other labels are numbered as they first appear."""
    numbers = range(1, len(labels) + 1)
    if labels and isinstance(labels[0], str):
        digits = list(map(str, numbers))
        return digits if set(labels).issuperset(digits) else labels
    return numbers if set(labels).issuperset(numbers) else labels


def _number_quickly(numpy: Any, rows: Any, star: Any) -> Numbered | None:
    """Numbers an array of whole numbers that are 1 to S but for the star. Otherwise gives None."""
    if rows.size == 0 or numpy.ma.is_masked(rows):
        return None
    rows = numpy.asarray(rows)
    notes = []
    if rows.dtype.kind == "U" and star is UNNAMED:
        rows = _digits_as_numbers(numpy, rows)
        star = 0
    if rows is None or rows.dtype.kind not in "iuf":
        return None
    if star is UNNAMED:
        star = -1 if rows.min() == -1 else 0
        notes.append(_note_on_star(star))
    if not isinstance(star, int):
        return None

    is_star = rows == star
    cells = numpy.where(is_star, 0, rows)
    if not 0 <= cells.min() <= cells.max() <= rows.size:
        return None
    numbers = cells.astype(numpy.uint32)
    counts = numpy.bincount(numbers.ravel())
    is_certain = counts[0] == is_star.sum() and (counts[0] > 1 or not notes)
    if not is_certain or not counts[1:].all() or (numbers != cells).any():
        return None
    return Numbered(numbers.tobytes(), rows.shape[1], range(1, len(counts)), notes)


def _digits_as_numbers(numpy: Any, rows: Any) -> Any:
    """An array of texts as numbers, with 0 for "*", or None if another text is no plain number."""
    letters = numpy.ascontiguousarray(rows).view(numpy.uint32).reshape(*rows.shape, -1)
    is_star = rows == "*"
    if not is_star.any() or ((letters[..., 0] <= ord("0")) & ~is_star).any():
        return None
    numbers = numpy.zeros(rows.shape, numpy.uint32)
    for place in range(letters.shape[2]):
        letter = letters[..., place]
        is_used = (letter != 0) & ~is_star
        if not is_used.any():
            break
        digit = letter - ord("0")
        # Ten digits could overflow.
        if place >= 9 or (is_used & (digit > 9)).any():
            return None
        numbers = numpy.where(is_used, 10 * numbers + digit, numbers)
    return numbers
