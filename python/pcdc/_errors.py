"""Errors and warnings, and the checks of arguments."""

from __future__ import annotations

import operator
import os
import sys
import warnings
from collections.abc import Iterable
from fractions import Fraction
from types import FrameType
from typing import Any

_PACKAGE = os.path.dirname(__file__) + os.sep


class Error(Exception):
    """What went wrong, in the words of the `pcdc` command.

    Attributes:
        cause: What is wrong.
        fix: What to do about it, if that is known.
        invalid: Whether the call, the manifest or an input is wrong. Otherwise a run has failed.
        secret: Whether it came after a node had left the network. It may then depend on the node's
            task, so keep it out of shared logs.
    """

    def __init__(
        self, cause: str, fix: str | None = None, invalid: bool = True, secret: bool = False
    ) -> None:
        super().__init__(cause, fix, invalid, secret)
        self.cause = cause
        self.fix = fix
        self.invalid = invalid
        self.secret = secret

    def __str__(self) -> str:
        return self.cause if self.fix is None else f"{self.cause}\n  fix: {self.fix}"


class PcdcWarning(UserWarning):
    """Something that pcdc has assumed or left out, or that puts a task at risk."""


def warn(messages: Iterable[str]) -> None:
    """Issues each message at the user's own line."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    for message in messages:
        warnings.warn(message, PcdcWarning, stacklevel=level)


def whole(name: str, value: Any, least: int = 0, most: int = 2**64 - 1) -> int:
    """`value` as an int. It may be one of numpy's, but not a float or a bool."""
    if hasattr(value, "__index__") and not isinstance(value, bool):
        number = operator.index(value)
        if least <= number <= most:
            return number
    limits = f", {least} or more" if most == 2**64 - 1 else f" from {least} to {most}"
    raise Error(f"`{name}` cannot be {value!r:.80}", f"give a whole number{limits}")


def optional_whole(name: str, value: Any) -> int | None:
    """The same for an argument that may be None."""
    return None if value is None else whole(name, value)


def wholes(name: str, values: Any, least: int = 0, most: int = 2**64 - 1) -> list[int]:
    """One whole number or several, as a list that is not empty."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        return [whole(name, values, least, most)]
    numbers = list(dict.fromkeys(whole(name, value, least, most) for value in values))
    if not numbers:
        raise Error(f"`{name}` is empty", "give a number, or several, such as range(9, 28)")
    return numbers


def exact(name: str, value: Any) -> Fraction:
    """`value` as a fraction. The float 2.1 means 21/10."""
    try:
        return Fraction(str(value))
    except (ValueError, ZeroDivisionError):
        fix = 'give a number, such as 3, 2.5 or "11/4"'
        raise Error(f"`{name}` cannot be {value!r:.80}", fix) from None
