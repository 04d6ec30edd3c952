"""The search for arrays with few integers."""

from __future__ import annotations

import json

from . import _native
from ._arrays import Pda, wrap
from ._errors import exact, optional_whole, whole
from ._work import Work


class FoundPda(Pda):
    """The `Pda` that `search` has found.

    Attributes:
        seed: With this `seed` and these `steps`, a search finds the same array again.
        steps: How many steps it took. It is 0 if the array was already known.
    """

    seed: int
    steps: int

    @property
    def is_least(self) -> bool:
        """Whether the lower bound proves that no PDA of this size has fewer integers."""
        return self.integers == self.lower_bound


class SearchInterrupted(KeyboardInterrupt):
    """Ctrl-C has ended a search. At a prompt, `sys.last_value.best` still gives its array.

    Attributes:
        best: The best array so far.
    """

    def __init__(self, best: FoundPda) -> None:
        super().__init__(
            f"the best array so far has S = {best.integers}, and is this error's `best`"
        )
        self.best = best


def search(
    columns: int,
    rows: int,
    stars: int,
    *,
    seconds: float | None = None,
    steps: int | None = None,
    seed: int | None = None,
    from_scratch: bool = False,
    progress: bool | None = None,
) -> FoundPda:
    """Looks on all cores for the PDA of a size that has the fewest integers.

    >>> search(columns=7, rows=7, stars=4).integers
    6

    Args:
        columns: K.
        rows: F.
        stars: Z, the number of stars in each column.
        seconds: How long it may take. The default is 10, or no limit if `steps` is given. It ends
            sooner if it meets the lower bound.
        steps: How many cells it may move. With a `seed`, that repeats a result.
        seed: The seed of its random choices. The default is a fresh one.
        from_scratch: Whether to ignore the atlas and the built-in families.
        progress: Whether to show a bar. By default there is one in a terminal or a notebook.

    Raises:
        SearchInterrupted: On Ctrl-C. It has the best array so far.
    """
    request = {
        "columns": whole("columns", columns),
        "rows": whole("rows", rows),
        "stars": whole("stars", stars),
        "seconds": None if seconds is None else float(exact("seconds", seconds)),
        "steps": optional_whole("steps", steps),
        "seed": optional_whole("seed", seed),
        "from_scratch": bool(from_scratch),
    }
    work = Work(progress)

    def find() -> tuple[FoundPda, list[str]]:
        native, used_seed, used_steps, warnings = _native.search(json.dumps(request), work.monitor)
        found = wrap(native, FoundPda)
        found.seed = used_seed
        found.steps = used_steps
        return found, warnings

    try:
        found, warnings = work.run(find)
    except KeyboardInterrupt:
        so_far = work.result_after_interrupt()
        if so_far is None:
            raise
        raise SearchInterrupted(so_far[0]) from None
    work.warn(warnings)
    return found
