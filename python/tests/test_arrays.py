import pickle
from fractions import Fraction
from itertools import combinations
from math import comb
from pathlib import Path

import numpy
import pandas
import pytest

import pcdc

ROWS = [["*", 2, 1], [2, "*", 3], [1, 3, "*"]]
ZEROS = [[0 if cell == "*" else cell for cell in row] for row in ROWS]


def subsets(columns, t):
    if t >= columns:
        return None
    rows = combinations(range(columns), t)
    return [["*" if k in row else {k, *row} for k in range(columns)] for row in rows]


def test_every_form_gives_the_same_array():
    Path("a.csv").write_bytes(b"\xef\xbb\xbf*;2;1\r\n2;*;3\r\n1;3;*\r\n")
    forms = [
        ROWS,
        (tuple(row) for row in ROWS),
        numpy.array(ROWS),
        numpy.array(ROWS).T,
        numpy.array(ROWS, dtype=object),
        pandas.DataFrame(ROWS),
        r"\begin{pmatrix} \ast & 2 & 1 \\ 2 & \ast & 3 \\ 1 & 3 & \ast \end{pmatrix}",
        Path("a.csv"),
    ]
    for form in forms:
        pda = pcdc.Pda(form)
        assert (pda.columns, pda.rows, pda.stars, pda.integers) == (3, 3, 1, 3)
        assert pda.to_list() == ROWS
    assert pcdc.Pda(pda.to_numpy(), star=0) == pcdc.Pda(pda.to_pandas()) == pda
    assert pickle.loads(pickle.dumps(pda)) == eval(repr(pda), {"Pda": pcdc.Pda}) == pda


@pytest.mark.parametrize("star", [0, -1, None, float("nan")])
@pytest.mark.parametrize("form", [list, numpy.array])
def test_a_stand_in_for_the_star_gives_a_warning_unless_it_is_named(star, form):
    cells = form([[star if cell == "*" else cell for cell in row] for row in ROWS])
    with pytest.warns(pcdc.PcdcWarning, match="as the star") as caught:
        assert pcdc.Pda(cells).to_list() == ROWS
    assert caught[0].filename == __file__
    assert pcdc.Pda(cells, star=star).to_list() == ROWS


@pytest.mark.parametrize(
    "labels",
    [(0, 1, 2), (7, 70, 2**40), (0.5, 1, 2), ("1", "01", "2"), ("1", "1x", "2"), ("é", "b", "c")],
)
def test_any_labels_are_numbered_as_they_appear(labels):
    def rows(star):
        return [[star if cell == "*" else labels[cell - 1] for cell in row] for row in ROWS]

    expected = [["*", 1, 2], [1, "*", 3], [2, 3, "*"]]
    assert pcdc.Pda(rows("*")).to_list() == pcdc.Pda(numpy.array(rows("*"))).to_list() == expected
    if not isinstance(labels[0], str):
        assert pcdc.Pda(numpy.array(rows(-1)), star=-1).to_list() == expected


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ([["*", "a"], ["a", "a"]], "breaks A1"),
        ([["*", "a", "a"], ["b", "*", "*"]], "'a' is at (row 1, column 2) and (row 1, column 3)"),
        ([["*", 1], [1]], "row 2 has 1 cells"),
        ([["*", [1]], [[1], "*"]], "must be hashable"),
        ([["*", None], [None, "*"]], "neither the star nor a label"),
        ([["x", 1], [1, "x"]], "name it with `star=`"),
        (["* 1", "1 *"], "row 1 cannot be"),
        (numpy.zeros(4), "1 dimensions"),
        ([], "at least one row"),
        (7, "cannot be 7"),
        ("hello", "it holds no array"),
    ],
)
def test_what_is_no_pda_is_an_error_that_says_why(cells, words):
    with pytest.raises(pcdc.Error) as caught:
        pcdc.Pda(cells)
    assert words in str(caught.value)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_a_family_has_its_arrays_and_closed_forms():
    assert pcdc.family(subsets, t=2).array(5) == pcdc.family("algorithm2", t=2).array(5)
    shape = pcdc.family("algorithm2", t=9000).shape(18000)
    assert (shape.rows, shape.rate, shape.gain) == (comb(18000, 9000), Fraction(9000, 9001), 9001)
    assert pcdc.family("copies", count=2, of=pcdc.family(subsets, t=1)).shape(6).integers == 6
    for wrong, words in [
        (lambda: pcdc.family("parity", q=3).array(8), "choose q from 2, 4"),
        (lambda: pcdc.family("parity").shape(4), "`q` is missing"),
        (lambda: pcdc.family("parrity", q=2).array(4), "did you mean `parity`"),
        (lambda: pcdc.family(subsets, t=4).array(4), "returns None for 4 columns"),
        (lambda: pcdc.family("plane").array(-7), "cannot be -7"),
    ]:
        with pytest.raises(pcdc.Error, match=words):
            wrong()


def test_compare_searches_a_functions_keys_and_pandas_holds_the_result(command):
    table = pcdc.compare(range(3, 6), [subsets])
    assert [(it.columns, it.rows) for it in table] == [
        (k, comb(k, t)) for k in range(3, 6) for t in range(k)
    ]
    assert len(pcdc.compare(6, pcdc.family(subsets, t=range(2, 4)))) == 2

    table = pcdc.compare([9, 10, 300], "parity")
    assert table.show("csv") == command(
        "pda", "compare", "--columns=9,10,300", "--family=parity", "--format=csv"
    )
    frame = table.to_pandas()
    assert all(frame[name].dtype.kind in "if" for name in frame.columns[1:])
    assert frame["F"].max() == pytest.approx(3.0**99)
    assert table.plot(y="S/F")._repr_svg_().startswith("<svg")


def test_a_search_can_be_repeated():
    found = pcdc.search(columns=7, rows=7, stars=4, from_scratch=True)
    assert isinstance(found, pcdc.Pda)
    assert (found.integers, found.is_least) == (6, True)
    assert pcdc.search(7, 7, 4, from_scratch=True, seed=found.seed, steps=found.steps) == found
    assert pickle.loads(pickle.dumps(found)).steps == found.steps


def test_a_users_text_stays_text_in_a_notebook():
    def family(columns):
        return subsets(columns, 1)

    family.__name__ = "a<script>$x$"
    table = pcdc.compare(4, [family])
    for page in (
        table._repr_html_(),
        table.plot().svg,
        pcdc.plan(3, families=[family]).yours._repr_html_(),
    ):
        assert "a&lt;script&gt;" in page
        assert "<script" not in page
