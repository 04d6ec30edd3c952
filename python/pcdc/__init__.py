"""Private coded distributed computing: MapReduce in which no node learns another's task.

| to                                      | use                                  |
|-----------------------------------------|--------------------------------------|
| make and check an array                 | `Pda`, `family`                      |
| find and compare arrays                 | `search`, `compare`                  |
| rank the schemes for a size             | `plan`, `private_optimum`            |
| measure a scheme, or what it leaks      | `run`, `sweep`, `audit`              |
| take part in a run with a secret task   | `run_node`, `keygen`                 |
| look up keys in other members' data     | `ask`                                |

>>> import pcdc
>>> pcdc.Pda([["*", 1], [1, "*"]]).integers
1
>>> pcdc.plan(nodes=8, functions=8).recommended.communication_load
Fraction(1, 4)
"""

from ._arrays import Pda
from ._compare import Comparison, Family, Shape, compare, family
from ._errors import Error, PcdcWarning
from ._members import NodeResult, Rows, ask, keygen, run_node
from ._native import VERSION
from ._plans import Plan, PlanOfSizes, Scheme, plan, private_optimum
from ._runs import RunResult, SkippedRun, Sweep, SweepRun, Verdict, audit, run, sweep
from ._search import FoundPda, SearchInterrupted, search
from ._tables import Plot, Table

__version__: str = VERSION

__all__ = [
    "Comparison",
    "Error",
    "Family",
    "FoundPda",
    "NodeResult",
    "PcdcWarning",
    "Pda",
    "Plan",
    "PlanOfSizes",
    "Plot",
    "Rows",
    "RunResult",
    "Scheme",
    "SearchInterrupted",
    "Shape",
    "SkippedRun",
    "Sweep",
    "SweepRun",
    "Table",
    "Verdict",
    "ask",
    "audit",
    "compare",
    "family",
    "keygen",
    "plan",
    "private_optimum",
    "run",
    "run_node",
    "search",
    "sweep",
]

# Tracebacks and pickles are to name `pcdc.Error`, and not the file that it happens to be in.
for _name in __all__:
    globals()[_name].__module__ = __name__
