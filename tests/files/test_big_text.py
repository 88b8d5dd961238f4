"""pyarrow and Python read every text file alike, wherever its blocks happen to end."""

import bz2
import gzip
import lzma

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from test_files import REFUSED, SAME

from tailboot import InputError
from tailboot.files.events import Reading, read_events
from tailboot.files.grouping import Grouping
from tailboot.files.text import blocks, body, layout, quick

ODD_CELLS = [
    *("", " ", "NA", "nan", "+nan", "nan(1)", "#N/A", "-inf", "1e999", "0x1p3", "1_0", "1d3", " 2.5 ", "+.5"),
    *(
        "1,5",
        "1.234,5",
        '"1,234"',
        '"2.5"',
        ' "a"',
        '"a""b"',
        '"a\nb"',
        '"a',
        'a"b',
        "# c",
        "é",
        "−1",
        "Total",
    ),
]
ODD_LINES = [
    "",
    "  ",
    "# a{0}1{0}2{0}b",
    " //x{0}1{0}2{0}b",
    "{0}{0}{0}",
    "s{0}x{0}y{0}t",
    "a{0}1{0}2",
    "a{0}1",
]


def outcome(reading, groupings=()):
    try:
        (events,), notes = read_events(["a.csv"], reading, groupings)
    except InputError as error:
        return str(error)
    groups = [(own.titles, own.codes.tolist()) for own in events.groups]
    return (
        {name: own.tolist() for name, own in events.coordinates.items()},
        events.rows.tolist(),
        groups,
        notes,
    )


def by_pyarrow(block_bytes, *arguments):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(body, "QUICK_BYTES", 0)
        patch.setattr(blocks, "BLOCK_BYTES", block_bytes)
        return outcome(*arguments)


@pytest.mark.parametrize("content", [*SAME.values(), *REFUSED], ids=[*SAME, *REFUSED.values()])
def test_both_parsers_agree_on_files_as_people_save_them(folder, content):
    (folder / "a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    assert outcome(Reading()) == by_pyarrow(1000, Reading()) == by_pyarrow(23, Reading())


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=80)
@given(
    delimiter=st.sampled_from([",", ";", "\t", " ", "  "]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    cells=st.lists(st.tuples(st.integers(12, 29), st.integers(0, 3), st.sampled_from(ODD_CELLS)), max_size=2),
    lines=st.lists(st.tuples(st.integers(12, 30), st.sampled_from(ODD_LINES)), max_size=2),
    block_bytes=st.integers(20, 300),
    rows=st.none() | st.integers(10, 31),
)
def test_both_parsers_agree_on_faults_past_the_head(
    folder, monkeypatch, delimiter, end, cells, lines, block_bytes, rows
):
    monkeypatch.setattr(layout, "HEAD_LINES", 10)
    table = [["ab"[k % 2], f"{k}.5", f"{k}e-3", "cd"[k % 2]] for k in range(30)]
    for row, column, cell in cells:
        table[row][column] = cell
    text = [delimiter.join(row) for row in [list("sxyt"), *table]]
    for place, line in lines:
        text.insert(place + 1, line.format(delimiter))
    (folder / "a.csv").write_bytes(end.join(text).encode())
    for groupings in ([], [Grouping("s"), Grouping("t")]):
        arguments = Reading(columns=["x"], drop_missing=bool(groupings), rows=rows), groupings
        assert by_pyarrow(block_bytes, *arguments) == outcome(*arguments)


@pytest.mark.parametrize(
    "save",
    [
        lambda frame: frame.to_csv().encode(),
        lambda frame: ("# title\n" + frame.to_csv(index=False, lineterminator="\r\n")).encode("utf-16"),
        lambda frame: frame.to_csv(index=False, sep=";", decimal=",", quoting=2).encode(),
        lambda frame: frame.to_string(index=False, float_format="{:.17g}".format).encode(),
        lambda frame: gzip.compress(frame.to_csv(index=False, sep="\t").encode(), 1),
        lambda frame: bz2.compress(frame.to_csv(index=False).encode(), 1),
        lambda frame: lzma.compress(frame.to_csv(index=False).encode(), preset=0),
    ],
)
def test_pyarrow_reads_every_block_of_a_plain_file_once(folder, monkeypatch, rng, save):
    frame = pd.DataFrame(rng.normal(size=(3000, 3)), columns=["x", "y", "unused"]).assign(
        tag=["a", "b"] * 1500
    )
    frame.loc[2900, "y"] = np.nan
    (folder / "a.csv").write_bytes(save(frame))
    parsed, parse_block = [], quick.parse_block

    def watched(*given):
        piece = parse_block(*given)
        parsed.append((len(piece.lines), len(piece.numbers), len(piece.cells)))
        return piece

    monkeypatch.setattr(quick, "parse_block", watched)
    values, _, groups, _ = by_pyarrow(
        30_000, Reading(columns=["x", "y"], drop_missing=True), [Grouping("tag")]
    )
    assert values == frame.dropna()[["x", "y"]].to_dict("list")
    assert groups == [(["a", "b"], (frame.dropna().index % 2).tolist())]
    assert sum(rows for rows, _, _ in parsed) == 3000
    assert {own[1:] for own in parsed} == {(2, 1)}


def test_a_decimal_comma_far_down_the_file_is_found(folder):
    (folder / "a.csv").write_text("x\ty\n" + "1\t7\n" * 3000 + "1,234\t0,5\n" * 3000)
    assert outcome(Reading())[0]["x"][-1] == 1.234


def test_a_stray_byte_does_not_change_how_the_rest_is_read(folder):
    (folder / "a.csv").write_bytes("x,tag\n0.5,é\n1.5,è\n".encode() + "2.5,é\n".encode("cp1252"))
    assert outcome(Reading(), [Grouping("tag")])[2] == [(["è", "é"], [1, 0, 1])]
