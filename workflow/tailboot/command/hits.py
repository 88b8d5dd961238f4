"""A table of groups or of pairs in a few readable lines, or as values for JSON."""

import math
from collections import Counter
from typing import Any

import pandas as pd

from tailboot.command.choices import brief, described, printable
from tailboot.defaults import SCREEN_LEVEL
from tailboot.files.table import listed
from tailboot.procedures.screening.shared_warnings import pattern_of
from tailboot.procedures.screening.table import row_names
from tailboot.procedures.verdict import interval_text, scientific

MOST_WARNINGS = 8
CONTROLS_DIFFER = (
    "the controls differ from each other by more than chance, so a group can be a hit without any effect; "
    "look for a batch to name as strata, or wells or guides to name as clusters"
)


def hits(table: pd.DataFrame, top: int) -> str:
    about, delta = table.attrs, table.attrs["delta"]
    widths = [] if delta is None else delta if isinstance(delta, list) else [delta]
    width = f" at delta = {', '.join(f'{value:.4g}' for value in widths)}" if widths else ""
    control = about["control"]
    if len(pooled := about.get("controls", ())) > 1:
        control = f"{brief(list(map(str, pooled)))}, pooled"
    advice, within = list(about["advice"]), ""
    if (by := about.get("by")) is not None:
        within = f"; {table[by].nunique():,} value(s) of {printable(by)}, each with its own controls"
    table = table.assign(group=row_names(table))
    checks = []
    if check := about.get("control_check"):
        checks, table = [("Check", _checked(check, table[table["is_control"]]))], table[~table["is_control"]]
        advice += [CONTROLS_DIFFER] * (not check["passed"])
    head = [
        ("Control", f"{printable(control)}: {about['control_events']:,} events"),
        ("Groups", _count(table) + within),
        *described(about),
        ("Method", f"{about['kernel']} kernel{width}, {about['null']} null, seed {about['seed']}"),
        *checks,
    ]
    return _listing(head, table, top, advice)


def _checked(check: dict[str, Any], controls: pd.DataFrame) -> str:
    if not check["tested"]:
        return "no control could be tested against the others"
    return (
        f"{check['significant']:,} of {check['tested']:,} controls differ from the others at "
        f"{SCREEN_LEVEL:.0%}, where chance gives {SCREEN_LEVEL * check['tested']:.1f}; the least p is "
        f"{scientific(check['least_log10_pvalue'])}, for {printable(controls['group'].iloc[0])}"
    )


def pair_hits(table: pd.DataFrame, top: int) -> str:
    """Advice on all the pairs is left to the verdict on the groups, which has it too."""
    named = table.assign(group=[f"{a} vs {b}" for a, b in zip(table["group"], table["other"], strict=True)])
    return _listing([("Pairs", _count(table))], named, top, [])


def _count(table: pd.DataFrame) -> str:
    failed = int((~table["converged"]).sum())
    return f"{len(table):,}" + (f", of which {failed:,} NOT CONVERGED or not tested" if failed else "")


def _listing(head: list[tuple[str, str]], table: pd.DataFrame, top: int, advice: list[str]) -> str:
    holm, bh = ((table[name] <= math.log10(SCREEN_LEVEL)).sum() for name in ("log10_holm", "log10_bh"))
    head = [*head, ("Hits", f"{holm:,} by Holm and {bh:,} by Benjamini-Hochberg, at {SCREEN_LEVEL:.0%}")]
    lines = [f"{name:<9}{text}" for name, text in head]
    if top and len(table):
        lines += ["", *_aligned(table.head(top))]
        if len(table) > top:
            lines.append(
                f"and {len(table) - top:,} more; see {'--top and ' * ('other' not in table)}--output"
            )
    warnings = advice + _warnings(table)
    return "\n".join([*lines, *[""] * bool(warnings), *(f"{'Warning':<9}{text}" for text in warnings)])


def summary(table: pd.DataFrame) -> dict[str, Any]:
    """For strict JSON: values that are not finite become None."""
    rows = [
        {name: None if isinstance(v, float) and not math.isfinite(v) else v for name, v in row.items()}
        for row in table.to_dict("records")
    ]
    return {**table.attrs, "groups": rows}


def _aligned(table: pd.DataFrame) -> list[str]:
    name, symbol, interval = ("pair", "F", "") if "other" in table else ("group", "T", "95% interval of T")
    rows = [(name, "events", symbol, "p", "+/-", "sigma", "Holm", "BH", interval, "")]
    for row in table.itertuples():
        tested = not math.isnan(row.log10_pvalue_error)
        low, high = row.statistic_low, row.statistic_high
        remarks = ["NOT CONVERGED"] * (not row.converged) + ["upper bound"] * row.upper_bound
        rows.append(
            (
                printable(row.group),
                f"{row.events:,}",
                "-" if math.isnan(row.statistic) else f"{row.statistic:.4g}",
                "<" * row.upper_bound + scientific(row.log10_pvalue) if tested else "-",
                error_cell(row) if row.converged and not row.upper_bound else "-",
                ">" * row.upper_bound + f"{row.sigma:.1f}" if row.sigma > 0 else "-",
                scientific(row.log10_holm),
                scientific(row.log10_bh),
                "-" * bool(interval) if math.isnan(low) else interval_text(low, high),
                ", ".join(remarks) if tested else "not tested",
            )
        )
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return [
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths[:-1]), remark]).rstrip()
        for name, *cells, remark in rows
    ]


def _warnings(table: pd.DataFrame) -> list[str]:
    """Those that most groups share, then each other with its groups. Not the advice on the whole table."""
    advice, lines = table.attrs["advice"], []
    own = table["warnings"].astype(object).str.removesuffix("; ".join(advice)).str.removesuffix("; ")
    for text in table.attrs.get("shared_warnings", ()):
        sharing = own.str.contains(pattern_of(text))
        if text not in advice and sharing.any():
            found = own[sharing].str.extract(f"({pattern_of(text)})")[0]
            example = f", such as {printable(table['group'][sharing].iloc[0])}" * (found.nunique() > 1)
            lines.append(f"{sharing.sum():,} of {len(table):,} groups{example}: {found.iloc[0]}")
            own = own.str.replace(f"{pattern_of(text)}(; |$)", "", regex=True).str.removesuffix("; ")
    counts = Counter(text for text in own.iloc[table["converged"].argsort(kind="stable")] if text)
    lines += [
        f"{listed(map(printable, table['group'][own == text]))}: {text}"
        for text in list(counts)[:MOST_WARNINGS]
    ]
    if others := sum(list(counts.values())[MOST_WARNINGS:]):
        lines.append(f"{others:,} more groups have warnings; see --output")
    return lines


def error_cell(row: Any) -> str:
    return "exact" if row.method == "exact" else f"{row.log10_pvalue_error * math.log(10):.0%}"
