"""Numbers, text, tables and macros in the LaTeX that both builders read."""

import math
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

from steps.shared.job import Job
from tailboot.files.storage import write_text

ABSENT = "--"
_SPECIAL = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # Braces stop a bracket from being read as an optional argument, and dashes from joining.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "-": "{-}",
}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi - pi rho - sigma tau "
    "upsilon phi chi psi omega"
)
_SPECIAL |= {chr(0x3B1 + index): f"$\\{name}$" for index, name in enumerate(_GREEK.split()) if name != "-"}


def text(words: str) -> str:
    """A user's text, to be set as it stands. What pdfLaTeX has no glyph for becomes its code point."""

    def escaped(character: str) -> str:
        if character.isspace():
            return " "
        printable = " " <= character <= "~" or ("À" <= character <= "ÿ")
        return _SPECIAL.get(character, character if printable else f"(U+{ord(character):04X})")

    return "".join(map(escaped, unicodedata.normalize("NFKC", words)))


def number(value: float, digits: int = 2) -> str:
    """To this many significant digits, as a power of ten if it is very large or small."""
    if math.isnan(value):
        return ABSENT
    if math.isinf(value):
        return _math(r"\infty")
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    if not -3 <= int(exponent) < 5:
        return _math(f"{mantissa}\\times10^{{{int(exponent)}}}")
    # Outside mathematics, where a comma would be followed by a space.
    size = f"{abs(float(f'{mantissa}e{exponent}')):,.{max(0, digits - 1 - int(exponent))}f}"
    return _math("-") + size if value < 0 else size


def count(value: float) -> str:
    return f"{round(value):,}"


def fixed(value: float, places: int, sign: str = "") -> str:
    return _math(f"{value:{sign}z.{places}f}") if math.isfinite(value) else ABSENT


def percent(share: float) -> str:
    return f"{100 * share:.0f}\\%" if math.isfinite(share) else ABSENT


def measured(value: float, error: float) -> str:
    """A value and its error, rounded at the error's second digit at most."""
    if not value > 0 or not math.isfinite(error):
        return ABSENT
    exponent = math.floor(math.log10(value))
    exponent *= exponent != -1
    places = min(4, max(1, exponent - math.floor(math.log10(max(error, 1e-4 * value) / 3))))
    pair = f"{value / 10**exponent:.{places}f}\\pm{error / 10**exponent:.{places}f}"
    return _math(f"({pair})\\times10^{{{exponent}}}" if exponent else pair)


def span(values: Iterable[float], digits: int = 2) -> str:
    known = [value for value in values if not math.isnan(value)] or [math.nan]
    low, high = number(min(known), digits), number(max(known), digits)
    return low if low == high else f"{low} to {high}"


def table(alignment: str, head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    body = [" & ".join(row) + r" \\" for row in (head, *rows)]
    lines = [
        f"\\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        body[0],
        r"\midrule",
        *body[1:],
        r"\bottomrule",
    ]
    return "\n".join([*lines, r"\end{tabular}", ""])


def macros(values: Mapping[str, object]) -> str:
    return "".join(f"\\def\\{name}{{{value}}}\n" for name, value in values.items())


def write_all(job: Job, contents: Mapping[str, str]) -> None:
    for path in job.outputs:
        write_text(path, contents[path.stem])


def _math(formula: str) -> str:
    return f"${formula}$"
