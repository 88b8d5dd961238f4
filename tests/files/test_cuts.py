"""Cuts, chosen groups, strata and weights pick the rows that pandas picks."""

import operator

import numpy as np
import pandas as pd
import pytest
import uproot
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tailboot import InputError
from tailboot.files.events import Reading, read_events
from tailboot.files.grouping import Grouping
from tailboot.files.selection import Selection, load_samples

FRAME = pd.DataFrame(
    {
        "v": np.arange(8) + 0.5,
        "M": [79, 80, 85.5, 91, 100, 101, -90, 99.9],
        "Q": [1, -1, 1, 0, -1, 0, 1, -1],
        "kind": ["e", "mu", "tau", "e", "mu", "tau", "salt and pepper", "O'Neil"],
        "mass (GeV)": [1, 2, 3, 4, 5, 6, 7, 8.5],
        "R&D and p<1": [0, 0, 1, 1, 2, 2, 3, 3],
        "good": [True, False] * 4,
        "chrom": ["1", "2", "X", "1", "X", "2", "1", "1"],
        "stamp": [2**60 + k for k in (1, 2, 1, 2, 3, 3, 1, 2)],
    }
)
PASSING = {
    "Q==1": [1, 3, 7],
    "Q == +1.0": [1, 3, 7],
    "1==Q": [1, 3, 7],
    "q!=−1": [1, 3, 4, 6, 7],
    "80<M<100": [3, 4, 8],
    "100 >= M >= 80": [2, 3, 4, 5, 8],
    "1E2≤M": [5, 6],
    "85 < abs(M) < 95": [3, 4, 7],
    "|Q|==1 and M>90": [5, 8],
    "(abs(M)>80) && (kind=='e')": [4],
    "(Q<0 and M>80)": [5, 8],
    "kind==mu": [2, 5],
    'kind != "e" and kind!=mu and Q>=0': [3, 6, 7],
    "kind=='salt and pepper'": [7],
    "kind==O'Neil": [8],
    "mass (GeV)>6": [7, 8],
    "abs(`mass (GeV)`)<=2": [1, 2],
    "R&D and p<1>2 and Q==1": [7],
    "good": [1, 3, 5, 7],
    "good==false": [2, 4, 6, 8],
    "good==1 and Q==1": [1, 3, 7],
    "chrom==1": [1, 4, 7, 8],
    "chrom!=X": [1, 2, 4, 6, 7, 8],
    f"stamp=={2**60 + 1}": [1, 3, 7],
}


@pytest.fixture(params=["a.csv", "a.parquet"])
def file(request, folder):
    FRAME.to_csv("a.csv", index=False)
    FRAME.to_parquet("a.parquet")
    return request.param


def passing(file, where, **options):
    (events,), _ = read_events([file], Reading(columns=["v"], where=where, **options))
    return events.rows.tolist()


def test_cuts_select_their_rows(file):
    assert {cut: passing(file, cut) for cut in PASSING} == PASSING


def test_a_cut_as_label_splits_into_those_rows_and_the_rest(file):
    for cut, rows in PASSING.items():
        if len(rows) >= 2 and cut != "good":
            x, y = load_samples(Selection([file], label=cut, columns=["v"])).events
            assert (x.rows.tolist(), sorted([*x.rows, *y.rows])) == (rows, list(range(1, 9))), cut


@pytest.mark.parametrize(
    "cut",
    [
        *("", "Q=1", "Q===1", "Q=>1", "Q<>1", "Q>", ">1", "Q>0 and", "(Q>0", "Q>0)", "M", "Q==nan", "Q==one"),
        *("Q==1 or Q==0", "kind!=e or mu", "kind!=e|mu", "kind!=e,mu", "not Q>0", "not(Q>0)", "kind=='e"),
        *("1<M>2", "1==Q==1", "M>Q", "M!=Q", "kind!=chrom", "M*2>1", "M>2*3", "sqrt(M)>1", "abs(kind)==e"),
        "__import__('pathlib').Path('ran').touch()==1",
    ],
)
def test_unreadable_cut_says_what_is_allowed(file, folder, cut):
    with pytest.raises(InputError, match="==, !=, <, <=, > or >="):
        passing(file, cut)
    assert not (folder / "ran").exists()


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=150)
@given(st.lists(st.sampled_from([*"<>=!()'\"`&| -.1MQ[]\n", "and", " and ", "abs(", "kind"]), max_size=8))
def test_any_text_is_a_cut_or_an_input_error(file, pieces):
    try:
        rows = passing(file, "".join(pieces))
    except InputError as error:
        assert str(error).startswith((file, "cannot read the cut"))
    else:
        assert rows


def test_a_value_that_never_occurs_is_reported(file):
    with pytest.raises(InputError, match=r"no row passes.*never 'Mu'; it has O'Neil, e, mu"):
        passing(file, "kind==Mu")
    assert "never 'Mu'" in read_events([file], Reading(columns=["v"], where="kind!=Mu"))[1][0]


def test_float32_equals_the_decimal_that_it_was_saved_from(folder):
    tenths = np.arange(1, 10)
    for name, kind in (("a", np.float32), ("b", np.float64)):
        with uproot.recreate(f"{name}.root") as file:
            file.mktree("t", {"v": tenths + 0.5, "r": (tenths / 10).astype(kind)})
    tests = {"==": operator.eq, "!=": operator.ne, "<=": operator.le, ">=": operator.ge, ">": operator.gt}
    for sign, test in tests.items():
        for k in (1, 7):  # One is rounded up as a float32, and one down.
            expected = np.flatnonzero(test(np.tile(tenths, 2), k)) + 1
            assert passing("*.root", f"r{sign}0.{k}") == expected.tolist()
    samples = load_samples(Selection(["*.root"], label="r", groups=["0.7", ".1"]))
    assert [events.rows.tolist() for events in samples.events] == [[7, 16], [1, 10]]


@pytest.mark.parametrize("cut", ["n!=1", "s!=a", "n>1", "s==b"])
def test_a_missing_value_neither_passes_nor_fails(folder, cut):
    (folder / "a.csv").write_text("v,n,s\n1.5,1,a\n2.5,,\n3.5,2,b\n4.5,NA,NA\n5.5,2,b\n6.5,1,a\n")
    with pytest.raises(InputError, match=r"row 2 \(line 3\), column '.'.*drops the 2 such"):
        passing("a.csv", cut)
    assert passing("a.csv", cut, drop_missing=True) == [3, 5]
    assert passing("a.csv", f"{cut} and v>5") == [5]
    samples = load_samples(Selection(["a.csv"], label=cut, columns=["v"], drop_missing=True))
    assert ([events.rows.tolist() for events in samples.events], samples.dropped) == ([[3, 5], [1, 6]], 2)


def test_rows_come_before_the_cut_and_gaps_outside_it_do_no_harm(folder):
    (folder / "a.csv").write_text("v,n\n1.5,1\n,0\n3.5,1\n4.5,1\n")
    assert passing("a.csv", "n==1", rows=3) == [1, 3]


@pytest.mark.parametrize(
    ("label", "groups", "rows"),
    [
        ("kind", ["tau", "e"], [[3, 6], [1, 4]]),
        ("Q", ["1.0", -1], [[1, 3, 7], [2, 5, 8]]),
        ("good", ["true", "0"], [[1, 3, 5, 7], [2, 4, 6, 8]]),
        ("chrom", ["X", "2"], [[3, 5], [2, 6]]),
        ("stamp", [2**60 + 3, 2**60 + 1], [[5, 6], [1, 3, 7]]),
    ],
)
def test_groups_are_taken_in_the_order_given(file, label, groups, rows):
    samples = load_samples(Selection([file], label=label, groups=groups, columns=["v"]))
    assert [events.rows.tolist() for events in samples.events] == rows


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"label": "Q"}, "has 3: -1, 0, 1; pick two with --groups A,B.*`tailboot groups`"),
        ({"label": "Q", "groups": ["1", "2"]}, "no value '2'.*it has -1, 0, 1"),
        ({"label": "Q", "groups": ["1", "1.0"]}, "twice"),
        ({"label": "Q", "groups": ["1"]}, "two values"),
        ({"label": "Q>0", "groups": ["1", "0"]}, "is a cut"),
        ({"label": "v>2 and Q>0"}, "'v' defines the samples"),
    ],
)
def test_groups_that_cannot_be_compared(file, options, message):
    with pytest.raises(InputError, match=message):
        load_samples(Selection([file], columns=["v"], **options))


def test_where_can_leave_two_values_and_its_column_is_still_tested(file):
    samples = load_samples(Selection([file], label="Q", where="Q!=0 and M>0", columns=["v", "M"]))
    assert samples.titles == ["Q = -1", "Q = 1"]
    assert [frame["M"].tolist() for frame in samples.frames] == [[80, 100, 99.9], [79, 85.5]]


def test_a_word_for_missing_is_a_value_when_it_is_named(folder):
    pd.DataFrame({"v": np.arange(8) + 0.5, "region": ["EU", "NA", "AS", "none"] * 2}).to_csv("a.csv")
    assert load_samples(Selection(["a.csv"], label="region", groups=["NA", "EU"])).dropped == 0
    assert passing("a.csv", "region!=NA") == [1, 3, 4, 5, 7, 8]
    (events,), _ = read_events(["a.csv"], Reading(drop_missing=True), [Grouping("region")])
    assert (events.groups[0].titles, events.groups[0].codes.tolist()) == (["AS", "EU", "none"], [1, 0, 2] * 2)


def test_strata_match_by_value_across_formats(folder):
    (folder / "a.csv").write_text("v;batch\n1,5;2,0\n2,5;0,1\n3,5;10\n")
    pd.DataFrame({"batch": np.float32([10, 7, 0.1]), "v": [0.5, 0.25, 2]}).to_parquet("b.parquet")
    samples = load_samples(Selection(["a.csv", "b.parquet"], strata="batch"))
    assert samples.columns == ["v"]
    assert [own.tolist() for own in samples.arguments()["strata"]] == [["2", "0.1", "10"], ["10", "7", "0.1"]]


def test_strata_follow_their_events_through_a_label(file):
    samples = load_samples(Selection([file], label="good", strata="chrom", columns=["v"]))
    assert [own.tolist() for own in samples.strata] == [["2", "1", "2", "1"], ["1", "X", "X", "1"]]


def test_a_file_without_the_weights_has_unit_weights(folder):
    FRAME[["v"]].to_csv("data.csv", index=False)
    FRAME[["v"]].assign(w=FRAME["v"] / 2).to_parquet("simulation.parquet")
    samples = load_samples(Selection(["data.csv", "simulation.parquet"], weights="w"))
    none, weights = samples.arguments()["weights"]
    assert (none, weights.tolist()) == (None, (FRAME["v"] / 2).tolist())
    assert samples.notes == ["data.csv: there is no column 'w', so each event has weight 1"]
    with pytest.raises(InputError, match="no column 'weight'"):
        load_samples(Selection(["data.csv", "simulation.parquet"], weights="weight"))


@pytest.mark.parametrize("drop_missing", [False, True])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "'blank', 'void' are empty"),
        ({"columns": ["v"], "weights": "blank"}, "'blank' are empty"),
        ({"columns": ["v"], "where": "void>0"}, "'void' are empty"),
        ({"columns": ["v"], "label": "blank"}, "'blank' are empty"),
        ({"columns": ["v", "odd"]}, "'odd' are empty where good = False"),
        ({"columns": ["odd"], "where": "good==0", "label": "v>3"}, "'odd' are empty among the selected"),
        ({"columns": ["early", "late"]}, "every row lacks a value in one of 'early', 'late'"),
    ],
)
def test_empty_columns_are_named(folder, options, message, drop_missing):
    v, good = FRAME["v"], FRAME["good"]
    gaps = {"blank": None, "void": np.nan, "odd": v[good], "early": v[v < 4], "late": v[v > 4]}
    FRAME[["v", "good"]].assign(**gaps).to_csv("a.csv", index=False)
    with pytest.raises(InputError, match=message) as raised:
        load_samples(Selection(["a.csv"], **{"label": "good"} | options, drop_missing=drop_missing))
    assert "--drop-missing" not in str(raised.value)
