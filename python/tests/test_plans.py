import json
import traceback
from fractions import Fraction
from functools import partial
from typing import Literal

import pytest

import pcdc

SYNTHETIC = {"kind": "synthetic", "value_bytes": 60}


def pairs(columns):
    return [["*" if j == k else frozenset({j, k}) for k in range(columns)] for j in range(columns)]


def groups(columns, size):
    if columns % size:
        return None
    return [
        ["*" if k % size == j else (k // size, frozenset({j, k % size})) for k in range(columns)]
        for j in range(size)
    ]


def one_sender(nodes, functions, inner):
    """Construction 2 at r1 = 1, with named senders."""
    rows = []
    senders = {}
    for sender in range(nodes):
        for row in inner:
            cells = [(node, cell) for node in range(nodes) for cell in row]
            rows.append(
                [
                    "*" if node == sender or cell == "*" else (sender, node, cell)
                    for node, cell in cells
                ]
            )
            senders.update({label: sender + 1 for label in rows[-1] if label != "*"})
    return rows, senders


def test_a_plan_is_the_commands_with_exact_loads(command):
    plan = pcdc.plan(nodes=5, functions=4, network="unicast", no_collusion=True)
    arguments = ["plan", "--nodes=5", "--functions=4", "--network=unicast", "--no-collusion"]
    assert repr(plan) == command(*arguments)
    for scheme, listed in zip(plan.schemes, json.loads(command(*arguments, "--json")), strict=True):
        assert (scheme.table, scheme.batches) == (listed["scheme"], listed["batches"])
        assert scheme.delivered_load == Fraction(listed["delivered_load"])
        assert scheme.private_optimum == (
            listed["private_optimum"] and Fraction(listed["private_optimum"])
        )
    assert ">recommended" in plan._repr_html_()
    assert "not against collusion" in repr(
        pcdc.Table(it for it in plan.schemes if "pir" in it.name)
    )


def test_pandas_holds_numbers_of_any_size():
    frame = pcdc.plan(nodes=2, functions=1100).to_pandas()
    for name in (
        "batches",
        "log10_batches",
        "computation_load",
        "communication_load",
        "private_optimum",
        "gap",
    ):
        assert frame[name].dtype == float
    assert 328 < frame["log10_batches"].max() < 331
    assert pcdc.plan(nodes=3).to_pandas()["batches"].dtype == "int64"


def test_a_function_is_ranked_and_its_scheme_runs():
    plan = pcdc.plan(nodes=8, functions=8, families=[pairs])
    best = plan.yours[0]
    assert best.gap == 0
    result = pcdc.run({"nodes": 8, "functions": 8, "scheme": best, "job": SYNTHETIC})
    assert result.measured["communication_load"] == best.communication_load < 1


def test_keyword_arguments_are_searched_unless_they_are_given():
    def sizes(family):
        schemes = pcdc.plan(nodes=2, functions=6, families=[family]).yours
        inners = [
            scheme.table["inner"] for scheme in schemes if scheme.table.get("inner", {}).get("size")
        ]
        return {inner["size"] for inner in inners if callable(inner["kind"])}

    def chosen(columns, size: Literal[2, 6]):
        return groups(columns, size)

    assert sizes(groups) == sizes(lambda columns, size=2: groups(columns, size)) == {2, 3, 6}
    assert sizes(pcdc.family(groups, size=3)) == {3}
    assert sizes(chosen) == {2, 6}
    assert sizes(partial(groups, size=3)) == set()


def test_a_function_does_not_hide_a_built_in_family_of_its_name():
    def plane(columns):
        return pairs(columns)

    names = " ".join(
        scheme.name for scheme in pcdc.plan(nodes=2, functions=7, families=[plane]).schemes
    )
    assert "inner=plane" in names
    assert "inner=my-plane" in names


def test_a_rule_is_a_function_too():
    plan = pcdc.plan(nodes=3, functions=3, rules=[one_sender], max_batches=9)
    assert Fraction(1, 3) in [scheme.communication_load for scheme in plan.yours]
    scheme = {"kind": "extended", "rule": one_sender, "inner": pairs}
    manifest = {"nodes": 3, "functions": 3, "scheme": scheme, "job": SYNTHETIC}
    assert pcdc.run(manifest).measured["communication_load"] == Fraction(2, 3)
    assert pcdc.audit(manifest).leak_bits == 0

    def whole(nodes, functions):
        rows, senders = one_sender(nodes, functions, pairs(functions))
        return {"array": rows, "senders": senders}

    assert (
        pcdc.run(manifest, {"scheme": {"kind": "extended", "rule": whole}}).report["batches"] == 9
    )


def test_none_declines_and_an_exception_keeps_its_traceback():
    with pytest.warns(pcdc.PcdcWarning, match="`lambda` is left out"):
        assert not pcdc.plan(nodes=4, families=[lambda columns: None]).yours

    def broken(columns):
        return {}["missing"]

    with pytest.raises(KeyError) as caught:
        pcdc.plan(nodes=4, families=[broken])
    assert traceback.extract_tb(caught.tb)[-1].line == 'return {}["missing"]'
    with pytest.raises(pcdc.Error, match=r"lambda\(4\): its array has 3 columns"):
        pcdc.plan(nodes=4, families=[lambda columns: pairs(3)])


def test_several_sizes_make_one_table():
    table = pcdc.plan(nodes=range(3, 6))
    assert [scheme.table for scheme in table] == [
        pcdc.plan(nodes=k).recommended.table for k in range(3, 6)
    ]
    assert list(table.to_pandas()["functions"]) == [3, 4, 5]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"nodes": 1}, "out of range"),
        ({"nodes": -1}, "cannot be -1"),
        ({"nodes": "8"}, "cannot be '8'"),
        ({"nodes": 4.0}, "whole number"),
        ({"nodes": 4, "network": "switch"}, "broadcast or unicast"),
        ({"nodes": 4, "anonymity": 3}, "choose one of 1, 2, 4"),
        ({"nodes": 4, "max_computation": "lots"}, "give a number"),
        ({"nodes": 4, "families": [lambda: None]}, "does not take the columns"),
    ],
)
def test_a_wrong_call_is_an_error_with_a_fix(arguments, words):
    with pytest.raises(pcdc.Error, match=words) as caught:
        pcdc.plan(**arguments)
    assert caught.value.fix
