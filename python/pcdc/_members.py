"""Taking part with a secret: one private node, and lookups in other members' data."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from . import _native
from ._errors import Error, whole, wholes
from ._manifests import ManifestLike, Settings, Setup
from ._tables import optional_module

if TYPE_CHECKING:
    import pandas

_MAX_NODES = 1024


class NodeResult:
    """What `run_node` gives. All but `public_report` can tell the task, so it does not print them.

    Attributes:
        output: The result of the task's function.
        found: Whether the task's key is in it, or None if the job cannot tell.
        report: The owner's report, as in node-K.json. It has the warnings about secret batches too.
        public_report: The part of the report that others may see.
    """

    def __init__(self, report: str, public_report: str, output: _native.Output) -> None:
        self.output = output.take()
        self.report: dict[str, Any] = json.loads(report)
        self.found: bool | None = self.report.get("found")
        self.public_report: dict[str, Any] = json.loads(public_report)

    def __repr__(self) -> str:
        return f"<the secret result of node {self.public_report['node']}: see `output`>"


def run_node(
    manifest: ManifestLike,
    id: int,
    *,
    key: str | None = None,
    function: int | None = None,
    none: bool = False,
    settings: Settings = None,
    read_all: bool = False,
    progress: bool | None = None,
) -> NodeResult:
    """Runs one private node, whose peers are other processes or threads. No peer learns its task.

    Args:
        manifest: As for `run`. It needs a transport between hosts, such as `quic`.
        id: This node's number, from 1.
        key: The task, as a key such as a word or an account.
        function: The task, as a function's number from 1.
        none: Whether the node asks nothing, and only helps its peers. They cannot tell.
        settings: Values that replace the manifest's.
        read_all: Whether to read every batch, so that a file server cannot tell the task from the
            reads.
        progress: Whether to show a bar. By default there is one in a terminal or a notebook.

    Raises:
        Error: If its `secret` is true, keep it out of shared logs. The same goes for an exception
            of a job's own functions.
    """
    if [key is not None, function is not None, bool(none)].count(True) != 1:
        raise Error("a node has exactly one task", "give one of `key`, `function` and `none=True`")
    # These errors do not quote the task.
    if key is not None and not isinstance(key, str):
        raise Error("`key` is not text", "put it in quotes, even if it is a number")
    if function is not None and (not hasattr(function, "__index__") or not 0 < function < 2**32):
        raise Error("`function` is not a function's number", "give a whole number from 1 to Q")
    task = (key, None if function is None else int(function))
    number = whole("id", id, 1, _MAX_NODES)
    setup = Setup(manifest, settings, progress, is_private=True)
    return NodeResult(
        *setup.work.run(lambda: _native.run_node(*setup.arguments, number, task, bool(read_all)))
    )


class Rows(list[dict[str, Any]]):
    """The rows that `ask` has found, in the order of the keys. Each is a dict of its columns.

    Attributes:
        not_found: The keys that no member has.
    """

    def __init__(self) -> None:
        super().__init__()
        self.not_found: list[str] = []

    def to_pandas(self) -> pandas.DataFrame:
        """The rows as a data frame. A table's cells are text, as its file has them."""
        frame: pandas.DataFrame = optional_module("pandas").DataFrame(list(self))
        return frame


def ask(
    manifest: ManifestLike,
    id: int,
    keys: str | Iterable[str | int],
    *,
    by_member: bool = False,
    settings: Settings = None,
    progress: bool | None = None,
) -> Rows:
    """Looks up keys in the data of all members that run `pcdc serve`. No member learns the keys.

    If it fails after the answers have come, do not just ask again: a member that spoils one value
    on purpose could learn from that which value you wanted.

    Args:
        manifest: The members' manifest, as for `run`.
        id: This member's number, from 1.
        keys: One key, or several.
        by_member: Whether to keep the members' rows or aggregates apart, with a column `member`.
        settings: Values that replace the manifest's.
        progress: Whether to show for whom it waits. By default it does in a terminal or a notebook.
    """
    texts = []
    for place, key in enumerate([keys] if isinstance(keys, (str, int, bytes)) else keys, 1):
        if not isinstance(key, str) and not hasattr(key, "__index__"):
            raise Error(
                f"key {place} is of type {type(key).__name__}",
                "give each key as text, as the tables have it",
            )
        texts.append(str(key))
    number = whole("id", id, 1, _MAX_NODES)
    setup = Setup(manifest, settings, progress)
    answers = setup.work.run(lambda: _native.ask(*setup.arguments, number, texts, bool(by_member)))

    rows = Rows()
    for text, findings in zip(texts, answers, strict=True):
        if not findings:
            rows.not_found.append(text)
        for member, result in findings:
            lines = result.decode(errors="replace").split("\n")
            rows.extend(_row(line, member) for line in lines if line)
    return rows


def _row(line: str, member: int | None) -> dict[str, Any]:
    """A line that is no JSON object, as a plugin's job may write, has the one column `result`."""
    try:
        parsed = json.loads(line)
    except ValueError:
        parsed = None
    row = parsed if isinstance(parsed, dict) else {"result": line}
    if member is None:
        return row
    name = "member"
    while name in row:
        name = "_" + name
    return {name: member, **row}


def keygen(folder: str | os.PathLike[str], nodes: int | Iterable[int]) -> None:
    """Makes the keys with which nodes know each other.

    Args:
        folder: It gets node-K.key, which is for that node alone, and node-K.crt, which every node
            needs.
        nodes: How many nodes there are, or a list of the numbers of some.
    """
    numbers = wholes("nodes", nodes, 1, _MAX_NODES)
    _native.keygen(
        folder, numbers if isinstance(nodes, Iterable) else list(range(1, numbers[0] + 1))
    )
