"""The flags that choose rows and columns, for every command that reads events. Nothing heavy is imported."""

import argparse
import csv
from typing import Any

# A cut or a label's value may start with a minus sign, which argparse would take for a flag's.
SIGNED_FLAGS = ("--label", "--where", "--groups", "--strata", "--control")


def names(text: str) -> list[str]:
    """A list split at commas. A name that holds one goes in double quotes."""
    return [name.strip() for name in next(csv.reader([text.replace("\n", " ")], skipinitialspace=True))] or [
        ""
    ]


def add_data_flags(parser: argparse.ArgumentParser, weights: bool = True) -> argparse._ArgumentGroup:
    """Add the flags of a `Reading`. The command's own, such as --label, can join the group returned."""
    group = parser.add_argument_group("data")
    flag = group.add_argument
    flag("--columns", type=names, metavar="A,B", help="columns to test (default: all numeric but an index)")
    flag("--where", action="append", metavar="CUT", help="use only rows that pass: '80<M<100 and Q1!=0'")
    if weights:
        flag("--weights", metavar="COLUMN", help="event weights")
    flag("--rows", type=int, metavar="N", help="read only the first N rows of each FILE")
    flag("--drop-missing", action="store_true", help="drop rows with missing values, and count them")
    flag("--decimal", choices=("point", "comma"), help="the decimal mark, where a file is ambiguous")
    flag("--header", choices=("yes", "no"), help="whether there is a header, where a file is ambiguous")
    return group


def reading_fields(options: argparse.Namespace) -> dict[str, Any]:
    """Those flags' values, as keyword arguments of `Reading` or `Selection`."""
    from tailboot.files.selection import DECIMAL_MARKS

    return {
        "columns": options.columns,
        "where": None if options.where is None else " and ".join(options.where),
        "weights": getattr(options, "weights", None),
        "rows": options.rows,
        "drop_missing": options.drop_missing,
        "decimal": DECIMAL_MARKS[options.decimal],
        "header": None if options.header is None else options.header == "yes",
    }
