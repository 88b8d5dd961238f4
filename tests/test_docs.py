"""The examples in the docs and the docstrings run, and print what they show."""

import doctest
import inspect
import re
import tomllib

import pytest
from matplotlib import pyplot

import tailboot
from checkout import ROOT
from docs.tools.transcripts import COMMAND, PICTURE, PYTHON, rerun

PAGES = {str(page.relative_to(ROOT)): page.read_text("utf-8") for page in sorted(ROOT.glob("docs/**/*.md"))}
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
NUMBER = re.compile(r"(?<![\w.])\d+(?:\.\d+)?(?:e-?\d+)?")
SAMPLED = re.compile(r"Result|Hits|.* \d+% ")  # Lines whose numbers have a sampling error.


def agree(shown, printed):
    """Sampled digits differ between processors. Two estimates to 10% may then be four errors apart."""
    if shown.split() == printed.split():
        return True
    if not SAMPLED.match(shown) or NUMBER.sub("#", shown).split() != NUMBER.sub("#", printed).split():
        return False
    return all(map(close, NUMBER.findall(shown), NUMBER.findall(printed)))


def close(shown, printed):
    digits, a, b = len(shown.partition("e")[0].replace(".", "").lstrip("0")), float(shown), float(printed)
    if digits <= 2:  # A p-value, or its error.
        return a / 1.8 <= b <= 1.8 * a
    return abs(a - b) <= 0.25 if digits == 3 and "." in shown and a >= 1 else a == b  # Sigma, or a statistic.


def test_only_sampled_digits_may_differ():
    shown = "Result   p = 9.5e-6 +/- 9%, 4.28 sigma"
    assert agree(shown, "Result   p = 1.1e-5 +/- 10%, 4.24 sigma")
    assert not agree(shown, shown.replace("e-6", "e-7"))
    assert not agree(shown, shown.replace("4.28", "4.68"))
    assert not agree(shown, shown.replace("=", "<"))
    assert not agree("Method   tilted, seed 1", "Method   plain, seed 1")
    assert not agree("gene01  74  0.1262  2.7e-26   9% ", "gene01  74  0.1263  2.7e-26   9% ")


@pytest.mark.parametrize(
    "name", [name for name, text in PAGES.items() if PYTHON.search(text) or COMMAND.search(text)]
)
def test_a_pages_examples(name, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    renewed = rerun(ROOT / name, tmp_path)
    for shown, printed in zip(PAGES[name].splitlines(), renewed.splitlines(), strict=True):
        assert agree(shown, printed), "`make examples` renews the tutorials"
    if "tutorials" in name:
        assert {path.name for path in tmp_path.glob("*.png")} == set(PICTURE.findall(PAGES[name]))


@pytest.mark.parametrize("name", tailboot.__all__)
def test_a_docstrings_examples(name):
    public, runner = getattr(tailboot, name), doctest.DocTestRunner(verbose=False)
    for examples in doctest.DocTestFinder().find(public, name, globs={}):
        runner.run(examples)
    pyplot.close("all")
    assert not runner.failures
    assert runner.tries or inspect.isclass(public)


def test_the_reference_lists_every_public_name():
    assert set(re.findall(r"^   (\w+)$", PAGES["docs/reference.md"], re.MULTILINE)) == set(tailboot.__all__)


@pytest.mark.parametrize("name", ["Result", "TailCurve", "Contributions"])
def test_a_class_describes_each_of_its_fields(name):
    public = getattr(tailboot, name)
    described = ", ".join(re.findall(r"^([\w, ]+) : ", inspect.getdoc(public), re.MULTILINE))
    assert set(described.split(", ")) == set(public.__dataclass_fields__)


def test_the_sites_contents_list_every_page():
    listed = {f"docs/{name}.md" for name in re.findall(r"^[\w/-]+$", PAGES["docs/index.md"], re.MULTILINE)}
    assert set(PAGES) - listed == {"docs/index.md"}


def test_the_readmes_links_lead_somewhere():
    targets = re.findall(r"\]\((?!http)([^)#]+)", (ROOT / "README.md").read_text("utf-8"))
    assert [target for target in targets if not (ROOT / target).exists()] == []
    assert set(PAGES) <= set(targets)


def test_the_extras_that_the_docs_name_exist():
    named = set(re.findall(r'pip install "\.\[(\w+)\]"', "".join(PAGES.values())))
    assert {"excel", "h5ad"} <= named <= set(PROJECT["optional-dependencies"])


def test_the_version_is_the_same_everywhere():
    assert tailboot.__version__ == PROJECT["version"]
    assert f"\nversion: {tailboot.__version__}\n" in (ROOT / "CITATION.cff").read_text()
