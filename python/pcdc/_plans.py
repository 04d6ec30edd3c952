"""Ranking schemes without running them."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, overload

from . import _native
from ._compare import FamilyLike
from ._errors import Error, exact, optional_whole, whole, wholes
from ._functions import Function
from ._parts import HasTable, Parts, Paths
from ._tables import Plot, Table, cell_text, with_caption
from ._work import Work

if TYPE_CHECKING:
    import pandas

Network = Literal["broadcast", "unicast"]
Format = Literal["text", "csv", "latex", "json"]
RuleLike = str | Mapping[str, Any] | Function

_LOADS = ("computation_load", "communication_load", "delivered_load")
_SHOWN_SCHEMES = 12


@dataclass(frozen=True)
class Scheme(HasTable):
    """One scheme of a plan, with its exact loads.

    Attributes:
        name: Its kind and its keys, in few words.
        table: The value of a manifest's `scheme` that runs it. The `Scheme` itself will do too.
        nodes: K.
        functions: Q.
        computation_load: r.
        communication_load: L, with each symbol once.
        delivered_load: The load with each symbol once for each receiver.
        batches: F.
        private_optimum: The least load at this r on the plan's network, or None for `pir`,
            `encrypted` and a scheme that hides nothing.
        gap: How far the load lies above that, as a share of it.
        private: Whether it hides a task among all Q functions. `privacy` says from whom.
        privacy: The keys `anonymity`, `against` and `assumption`, as in a report.
        tasks_in_advance: Whether nodes must know their tasks before they read the input.
        runnable: Whether it is within the size limits of a run.
        recommended: Whether it is the scheme that the plan recommends.
        on_front: Whether it is a row of the plan's `front`. It is None in a plan of several sizes.
        user_parts: The names of your own families and rules in it.
    """

    name: str
    table: dict[str, Any] = field(repr=False, compare=False)
    nodes: int
    functions: int
    computation_load: Fraction
    communication_load: Fraction
    delivered_load: Fraction
    batches: int
    private_optimum: Fraction | None
    gap: Fraction | None
    private: bool
    privacy: dict[str, Any] = field(repr=False, compare=False)
    tasks_in_advance: bool
    runnable: bool
    recommended: bool
    on_front: bool | None
    user_parts: tuple[str, ...]

    def _cells(self) -> dict[str, Any]:
        cells = {
            "scheme": self.name,
            **vars(self),
            **self.privacy,
            "log10_batches": math.log10(self.batches),
        }
        cells["user_parts"] = ", ".join(self.user_parts)
        # A column of floats has room for a missing value.
        for name in ("private_optimum", "gap"):
            cells[name] = math.nan if cells[name] is None else float(cells[name])
        for name in ("name", "table", "privacy", *(["on_front"] if self.on_front is None else [])):
            del cells[name]
        return cells

    def _shown_cells(self) -> dict[str, Any]:
        notes = {
            "recommended": self.recommended,
            "not private": self.privacy["anonymity"] == 1,
            f"hides among only {self.privacy['anonymity']}": 1
            < self.privacy["anonymity"]
            < self.functions,
            "not against collusion": self.privacy["against"] != "all peers",
            "computational": self.privacy["assumption"] != "none",
            "tasks in advance": self.tasks_in_advance,
            "too large to run": not self.runnable,
        }
        return {
            "K": self.nodes,
            "Q": self.functions,
            "r": self.computation_load,
            "L": self.communication_load,
            "delivered": self.delivered_load,
            "optimum": self.private_optimum,
            "gap": None if self.gap is None else f"{cell_text(float(round(100 * self.gap, 1)))}%",
            "batches": self.batches,
            "scheme": self.name,
            "notes": ", ".join(note for note, applies in notes.items() if applies),
        }


def _fraction(hexadecimal: list[str]) -> Fraction:
    return Fraction(int(hexadecimal[0], 16), int(hexadecimal[1], 16))


def _scheme(line: str, parts: Parts) -> Scheme:
    fields = json.loads(line)
    for name in _LOADS:
        fields[name] = _fraction(fields[name])
    cost = fields["delivered_load" if fields.pop("is_unicast") else "communication_load"]
    optimum = fields["private_optimum"] and _fraction(fields["private_optimum"])
    fields.update(
        table=parts.restore(fields["table"]),
        batches=int(fields["batches"], 16),
        private_optimum=optimum,
        gap=cost / optimum - 1 if optimum else None,
        private=fields["privacy"]["anonymity"] == fields["functions"],
        on_front=fields.get("on_front"),
        user_parts=tuple(fields["user_parts"]),
    )
    return Scheme(**fields)


class Plan:
    """The schemes for one size, ranked by their load on the network that was asked for."""

    def __init__(self, native: _native.Plan, parts: Parts) -> None:
        self._native = native
        self._parts = parts

    @cached_property
    def schemes(self) -> Table[Scheme]:
        """Every scheme: the private ones best first, and then those that hide nothing."""
        return Table(_scheme(line, self._parts) for line in self._native.schemes(False))

    @cached_property
    def front(self) -> Table[Scheme]:
        """By rising r, the schemes that no other beats in r, load and batches at once."""
        return Table(_scheme(line, self._parts) for line in self._native.schemes(True))

    @property
    def yours(self) -> Table[Scheme]:
        """The schemes with a family or a rule of yours, with the least gap first.

        It has one scheme for each r, load and number of batches. Those with r = 1 come last, since
        they send everything whatever their arrays are.
        """
        by_point: dict[tuple[Any, ...], Scheme] = {}
        for scheme in sorted(self.schemes, key=lambda it: ("rule" in it.table, len(it.name))):
            if scheme.user_parts and scheme.gap is not None:
                r = scheme.computation_load
                by_point.setdefault(
                    (r == 1, scheme.gap, scheme.batches, r, scheme.user_parts), scheme
                )
        return Table(by_point[point] for point in sorted(by_point))

    @property
    def recommended(self) -> Scheme:
        """The scheme to take. Without other limits, it has r <= 3 and at most 10,000 batches."""
        return next(scheme for scheme in self.front if scheme.recommended)

    @property
    def notes(self) -> list[str]:
        """Which schemes were too large to work out. At most sizes, there are some."""
        return self._native.notes()

    def to_pandas(self) -> pandas.DataFrame:
        """`schemes` as a data frame, with floats for the loads."""
        return self.schemes.to_pandas()

    def show(self, format: Format = "text", top: int | None = None) -> str:
        """The plan as `pcdc plan` prints it. Its table has at most `top` rows."""
        return self._native.show(format, optional_whole("top", top))

    def plot(self, top: int | None = None) -> Plot:
        """The load against r, for `top` points of the front and the best of yours."""
        return Plot(*self._native.plot(optional_whole("top", top)))

    def __repr__(self) -> str:
        return self.show()

    def _repr_html_(self) -> str:
        middle = self.recommended.computation_load
        nearest = sorted(
            self.front,
            key=lambda scheme: (abs(scheme.computation_load - middle), not scheme.recommended),
        )
        shown = sorted(nearest[:_SHOWN_SCHEMES], key=lambda scheme: scheme.computation_load)
        caption = (
            f"The best schemes near the recommended r. `front` has all {len(self.front)} points."
        )
        return with_caption(Table(shown)._html_table(), caption)


class PlanOfSizes(Table[Scheme]):
    """For each size, the recommended scheme, and each of your parts' with the least gap."""

    def __init__(self, native: _native.PlanOfSizes, parts: Parts) -> None:
        super().__init__(_scheme(line, parts) for line in native.schemes())
        self._native = native

    def show(self, format: Format = "text") -> str:
        """The table as `pcdc plan` prints it."""
        return self._native.show(format)

    def plot(self) -> Plot:
        """The load against K, or against Q if there is one K."""
        return Plot(*self._native.plot())


@overload
def plan(nodes: int, functions: int | None = None, **options: Any) -> Plan: ...
@overload
def plan(nodes: int | Iterable[int], functions: Iterable[int], **options: Any) -> PlanOfSizes: ...
@overload
def plan(nodes: Iterable[int], functions: int | None = None, **options: Any) -> PlanOfSizes: ...
def plan(  # type: ignore[misc]  # The overloads only choose the result, and pass the options on.
    nodes: int | Iterable[int],
    functions: int | Iterable[int] | None = None,
    *,
    families: FamilyLike | Iterable[FamilyLike] = (),
    rules: RuleLike | Iterable[RuleLike] = (),
    max_computation: float | Fraction | str | None = None,
    max_batches: int | None = None,
    network: Network = "broadcast",
    no_collusion: bool = False,
    anonymity: int | None = None,
    computational: bool = False,
    value_bytes: int | None = None,
    plugins: Paths = (),
    progress: bool | None = None,
) -> Plan | PlanOfSizes:
    """Works out the exact loads of every family under every rule, and ranks the schemes.

    >>> plan(nodes=8, functions=8).recommended.name
    'construction2 r1=1 r2=2 shared'

    Args:
        nodes: K. With several, such as `range(9, 28)`, the result is a `PlanOfSizes`.
        functions: Q, or several. The default is K.
        families: More families to rank. Each is a function `f(columns, **keys)`, a `Family`, a
            `Pda`, or a table as in a manifest. All values of the keys that are left open are tried.
        rules: More rules to rank. Each is a function `f(nodes, functions, **keys)`, or a table.
        max_computation: The highest r.
        max_batches: The most batches.
        network: Whether a symbol costs once ("broadcast"), or once for each receiver ("unicast").
        no_collusion: Also list `pir`, which hides a task from any one peer, but not from two that
            collude.
        anonymity: Also list schemes that hide a task among only this many functions.
        computational: Also list `encrypted`, whose privacy rests on Ring-LWE and an unaudited
            library.
        value_bytes: The size of one value. The loads of `encrypted` then include its queries.
        plugins: The libraries to load.
        progress: Whether to show a bar. By default there is one in a terminal or a notebook.
    """
    all_functions = None if functions is None else wholes("functions", functions)
    sizes = [(k, q) for k in wholes("nodes", nodes) for q in all_functions or [k]]
    work = Work(progress)
    parts = Parts(work, plugins, is_searched=True)
    request = json.dumps(
        {
            "sizes": sizes,
            "families": parts.tables(families, "inner"),
            "rules": parts.tables(rules, "rule"),
            "max_computation": None
            if max_computation is None
            else str(exact("max_computation", max_computation)),
            "max_batches": None
            if max_batches is None
            else str(math.floor(exact("max_batches", max_batches))),
            "network": str(network),
            "no_collusion": bool(no_collusion),
            "anonymity": optional_whole("anonymity", anonymity),
            "computational": bool(computational),
            "value_bytes": optional_whole("value_bytes", value_bytes),
        }
    )
    if isinstance(nodes, Iterable) or isinstance(functions, Iterable):
        several = work.run(lambda: _native.PlanOfSizes(request, parts.registry, work.monitor))
        work.warn(several.warnings())
        return PlanOfSizes(several, parts)
    single = work.run(lambda: _native.Plan(request, parts.registry, work.monitor))
    work.warn(single.warnings())
    return Plan(single, parts)


def private_optimum(
    nodes: int,
    functions: int,
    computation_load: float | Fraction | str,
    network: Network = "broadcast",
) -> Fraction:
    """The least load of any scheme that hides a task perfectly from all peers together.

    The bound has not been peer reviewed. The manual's page on it has its assumptions and its proof.

    >>> private_optimum(4, 4, "7/4", "unicast")
    Fraction(9, 8)
    """
    load = exact("computation_load", computation_load)
    least = _native.private_optimum(
        whole("nodes", nodes, 2), whole("functions", functions, 1), str(load), network
    )
    if least is None:
        raise Error(f"no scheme has a computation load of {load}", f"choose one from 1 to {nodes}")
    return _fraction(least)
