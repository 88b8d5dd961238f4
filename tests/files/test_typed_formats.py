"""Parquet, Arrow, ROOT and NumPy: no null becomes a value, and nested columns can be reached."""

import datetime
from decimal import Decimal
from pathlib import Path

import awkward as ak
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
import scipy.sparse
import uproot

import truth
from tailboot import InputError
from tailboot.files.events import Reading, read_events
from tailboot.files.selection import Selection, load_samples

OBJECTS = Path(__file__).parent / "data" / "objects.root"
PATTERN = [0, 1, None, 0, 1, None, 1, 0]
V = np.arange(8) + 0.5


def typed(low, high, kind=None):
    return pa.array([None if k is None else (low, high)[k] for k in PATTERN], kind)


def nested(make, *gaps):
    gap = iter(gaps)
    return [next(gap) if k is None else make(k + 1) for k in PATTERN]


# Each holds a low and a high value, and nulls in rows 3 and 6.
NUMBERS = {
    "int8": typed(1, 2, pa.int8()),
    "uint64": typed(1, 2, pa.uint64()),
    "float16": typed(1, 2, pa.float32()).cast(pa.float16()),
    "float32": typed(1, 2, pa.float32()),
    "decimal": typed(Decimal(1), Decimal(2), pa.decimal128(20, 3)),
    "coded": typed(1.0, 2.0).dictionary_encode(),
    "record.a": pa.array(nested(lambda k: {"a": k}, None, {"a": None})),
    "list[1]": pa.array(nested(lambda k: [9, k], None, [9])),
    "last[-1]": pa.array(nested(lambda k: [9] * k + [k], [], [9, None]), pa.large_list(pa.int16())),
    "fixed[0]": pa.array(nested(lambda k: [k, 9], [None, 9], [None, None]), pa.list_(pa.int32(), 2)),
    "muons.pt[0]": pa.array(nested(lambda k: [{"pt": k}], [None], [])),
    "grid[1][0]": pa.array(nested(lambda k: [[9], [k]], [[9], []], [[9], None])),
}
OTHERS = {
    "bool": typed(False, True),
    "string": typed("a", "b"),
    "large": typed("a", "b", pa.large_string()),
    "binary": typed(b"a", b"b"),
    "category": typed("a", "b").dictionary_encode(),
    "numerals": typed("9", "10").dictionary_encode(),
    "date": typed(datetime.date(2020, 1, 1), datetime.date(2020, 1, 2)),
    "timestamp": typed(10**9, 2 * 10**9, pa.timestamp("ns", "UTC")),
    "duration": typed(1, 2, pa.duration("s")),
    "time": typed(1, 2, pa.time32("s")),
}
ARROW_ONLY = {
    "view": typed("a", "b", pa.string_view()),
    "runs": pc.run_end_encode(typed(1, 2)),
    "hidden": typed("a", "b").dictionary_encode(null_encoding="encode"),
}
RNTUPLE = ["int8", "float32", "record.a", "list[1]", "last[-1]", "muons.pt[0]", "bool", "string"]
CASES = [
    *((name, "parquet") for name in NUMBERS | OTHERS),
    *((name, kind) for name in NUMBERS | OTHERS | ARROW_ONLY for kind in ("feather", "stream")),
    *((name, "rntuple") for name in RNTUPLE),
]


def write(name, kind):
    stored = name.split("[")[0].split(".")[0]
    table = pa.table({"v": V, stored: (NUMBERS | OTHERS | ARROW_ONLY)[name]})
    if kind == "parquet":
        pq.write_table(table, kind, row_group_size=3)
    elif kind == "rntuple":
        with uproot.recreate(kind) as file:
            file.mkrntuple("t", ak.Array(table.to_pylist()))
    else:
        with (pa.ipc.new_file if kind == "feather" else pa.ipc.new_stream)(kind, table.schema) as writer:
            writer.write_table(table, max_chunksize=3)


@pytest.mark.parametrize(("name", "kind"), CASES)
def test_no_null_becomes_a_value(folder, name, kind):
    write(name, kind)
    titles = load_samples(Selection([kind], label=name, columns=["v"], drop_missing=True)).titles
    low, high = (title.split(" = ")[1] for title in titles)
    labels = [{"label": name}, {"label": f"{name}=='{low}'"}, {"label": f"{name}!='{high}'"}]
    for options in [*labels, {"label": name, "groups": [low, high]}]:
        with pytest.raises(InputError, match=r"row 3, column .* missing"):
            load_samples(Selection([kind], columns=["v"], **options))
        samples = load_samples(Selection([kind], columns=["v"], drop_missing=True, **options))
        assert [events.rows.tolist() for events in samples.events] == [[1, 4, 8], [2, 5, 7]]
    if name in NUMBERS:
        for options in ({"columns": [name]}, {"columns": ["v"], "weights": name}):
            with pytest.raises(InputError, match=r"row 3, column .* missing"):
                read_events([kind], Reading(**options))
        (events,), _ = read_events([kind], Reading(columns=[name], weights=name, drop_missing=True, rows=7))
        assert events.coordinates[name].tolist() == events.weights.tolist() == [1, 2, 1, 2, 2]


def test_nulls_are_not_the_second_value_of_a_label(folder):
    pq.write_table(pa.table({"v": V, "tag": ["a", None] * 4, "none": pa.nulls(8)}), "a.parquet")
    with pytest.raises(InputError, match="two values, but has 1: a"):
        load_samples(Selection(["a.parquet"], label="tag"))
    with pytest.raises(InputError, match="'none' are empty"):
        read_events(["a.parquet"], Reading(columns=["v", "none"]))


def test_dates_and_periods_are_not_tested_unasked(folder):
    months = pd.period_range("2020", periods=8, freq="3M")
    pd.DataFrame({"v": V, "month": months, "day": months.to_timestamp()}).to_parquet("a.parquet")
    assert list(read_events(["a.parquet"], Reading())[0][0].coordinates) == ["v"]


def test_decimals_become_the_nearest_float(folder):
    texts = [f"{k / 1000:.3f}" for k in range(1, 1000)]
    pq.write_table(pa.table({"v": pa.array(map(Decimal, texts), pa.decimal128(30, 20))}), "a.parquet")
    assert read_events(["a.parquet"], Reading())[0][0].coordinates["v"].tolist() == list(map(float, texts))


@pytest.mark.parametrize(
    ("tree", "names"),
    [
        ("listed", ["x", "y", "hits[1]"]),
        ("listed", ["point.x", "point/y", "hits[1]"]),
        ("split", ["x", "start.y", "hits[1]"]),
        ("split", ["track/start/start.x", "track.start.y", "track/hits[1]"]),
        ("twice", ["first.start.x", "first.start.y", "first.hits[1]"]),
    ],
)
def test_leaves_split_branches_and_elements(tree, names):
    (events,), _ = read_events([f"{OBJECTS}:{tree}"], Reading(columns=names, drop_missing=True))
    assert [own.tolist() for own in events.coordinates.values()] == [
        [2.5, 5.5, 8.5],
        [-2, -5, -8],
        [21, 51, 81],
    ]


@pytest.mark.parametrize(
    ("tree", "name", "message"),
    [
        ("twice", "x", "more than one column is named 'x'; choose from first.*second"),
        ("listed", "hits", r"as in 'hits\[0\]'"),
        ("listed", "hits[2]", "are empty"),
        ("listed", "kind[0]", "no column"),
        ("listed", "kind", "one real number"),
    ],
)
def test_branches_that_are_not_one_number(tree, name, message):
    with pytest.raises(InputError, match=message):
        read_events([f"{OBJECTS}:{tree}"], Reading(columns=[name]))


def test_a_cut_on_the_count_guards_an_element():
    path = truth.public("uproot-HZZ.root")
    muons = uproot.open(path)["events"]["Muon_Px"].array(library="np")
    (events,), _ = read_events([str(path)], Reading(columns=["Muon_Px[1]"], where="NMuon>=2"))
    assert events.coordinates["Muon_Px[1]"].tolist() == [own[1] for own in muons if len(own) >= 2]


@pytest.mark.parametrize("name", ["a.root", "rntuple.root", "a.parquet", "a.csv"])
def test_rows_past_the_limit_are_never_read(folder, rng, name):
    first, second = rng.random((2, 2000))
    if name.endswith("root"):
        with uproot.recreate(name, compression=uproot.ZLIB(1)) as file:
            (file.mktree if name == "a.root" else file.mkrntuple)("t", {"v": first})
            start = (folder / name).stat().st_size
            file["t"].extend({"v": second})
    elif name == "a.parquet":
        pq.write_table(pa.table({"v": np.r_[first, second]}), name, row_group_size=2000)
        start = pq.read_metadata(name).row_group(1).column(0).dictionary_page_offset - 2000
    else:
        (folder / name).write_text("v\n" + "".join(f"{value}\n" for value in [*first, *second]))
        start = 60_000
    with open(name, "r+b") as file:
        file.seek(start + 2000)
        file.write(b"x" * 4000)
    assert read_events([name], Reading(rows=2000))[0][0].coordinates["v"].tolist() == first.tolist()
    with pytest.raises(InputError, match=r"cannot be read|not a number"):
        read_events([name], Reading())


@pytest.mark.parametrize("layout", ["csr", "csc", "coo"])
def test_sparse_matrix_is_read(folder, layout):
    dense = np.array([[0, 1.5], [2.5, 0], [0, 0]])
    scipy.sparse.save_npz("a.npz", scipy.sparse.coo_array(dense).asformat(layout))
    assert load_samples(Selection(["a.npz", "a.npz"])).frames[0].to_numpy().tolist() == dense.tolist()


def test_files_without_events_name_the_cause(folder):
    with uproot.recreate("h.root") as file:
        file["plots/mass"] = np.histogram(V)
    scipy.sparse.save_npz("huge.npz", scipy.sparse.eye_array(20_000, format="csr"))
    (folder / "a.h5").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(100))
    (folder / "a.mtx").write_text("%%MatrixMarket matrix coordinate real general\n3 3 2\n1 1 0.5\n2 3 1.5\n")
    causes = {
        "h.root": r"no tree, only plots/mass \(TH1D\); histograms",
        "h.root:plots/mass": "not a tree.*histograms",
        "huge.npz": "sparse matrix",
        "a.h5": "HDF5",
        "a.mtx": "Matrix Market",
    }
    for source, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            read_events([source], Reading())
