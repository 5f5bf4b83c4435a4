"""What a PyMC user meets first: signatures, docstrings, tables of fits, and the help."""

import doctest
import inspect
import re
import typing
from importlib.metadata import version

import pandas as pd
import pytest

import bayesart as ba
from bayesart.pipeline.terminal import show_table

PUBLIC = {name: getattr(ba, name) for name in ba.__all__}
CALLABLES = {name: found for name, found in PUBLIC.items() if inspect.isfunction(found)} | {
    f"{owner.__name__}.{name}": method
    for owner in (ba.Hedonic, ba.RepeatSales, ba.Fit, ba.Segments)
    for name, method in inspect.getmembers(owner, inspect.isfunction)
    if not name.startswith("_") or (name == "__init__" and owner in (ba.Hedonic, ba.RepeatSales))
}


def test_every_keyword_shows_in_its_signature_and_its_docstring():
    for name, function in CALLABLES.items():
        parameters, text = inspect.signature(function).parameters, inspect.getdoc(function)
        assert text, name
        assert all(p.kind != p.VAR_KEYWORD for p in parameters.values()), name
        listed = text.partition("Parameters\n----------")[2]
        entries = re.findall(r"\w+", " ".join(re.findall(r"^\w[\w, ]*", listed, re.MULTILINE)))
        assert set(parameters) - {"self"} <= set(entries), name


@pytest.mark.parametrize(
    "name",
    ["Hedonic.fit", "Hedonic.sample", "RepeatSales.fit", "RepeatSales.sample", "load", "auto"],
)
def test_what_makes_a_fit_says_so(name):
    assert typing.get_type_hints(CALLABLES[name])["return"] is ba.Fit


@pytest.mark.parametrize("name", [n for n, found in PUBLIC.items() if ">>>" in found.__doc__])
def test_a_docstrings_example_runs(name):
    (example,) = doctest.DocTestFinder(recurse=False).find(PUBLIC[name])
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize(
    ("format", "label", "row"),
    [
        ("latex", r"medium{[}z\textless{}b\textgreater{}50\% \& \textbar{}x\_{]}", "{} & {} & "),
        ("markdown", r"medium\[z\<b\>50% \& \|x\_\]", "| {} | {} |  |"),
        ("html", "medium[z&lt;b&gt;50% &amp; |x_]", '{}</th><td style="text-align: right">{}<'),
    ],
)
def test_fits_stand_side_by_side_and_labels_stay_text(format, label, row):
    lots = ba.simulate("are", periods=10, seed=0).lots.astype({"medium": str})
    lots.loc[lots.index[lots["medium"] == "oil"][:60], "medium"] = "z<b>50% & |x_"
    fits = {
        spec: ba.Hedonic(lots, price="price", date="date", formula=formula, spec=spec).fit()
        for spec, formula in {"re": "medium", "are": "log(area)"}.items()
    }
    slope = fits["re"].coefficients().set_index("term").loc["medium[z<b>50% & |x_]"]
    text = ba.table(fits, format=format)
    found = re.search(r"(.*)".join(map(re.escape, row.format(label, "@").split("@"))), text)
    numbers = re.findall(r"-?\d+\.\d+", found[1].replace("$", ""))[:2]
    assert list(map(float, numbers)) == pytest.approx(
        [slope["estimate"], slope["se"]], abs=5e-4
    )  # as rounded
    assert all(f"{fit.loglik:,.1f}".lstrip("-") in text for fit in fits.values())


def test_the_help_opens_with_the_few_flags_that_most_need(command):
    first = command("fit", "--help")[1].partition("Main options:")[2].partition("The model:")[0]
    flags = re.findall(r"^  (--[\w-]+)", first, re.MULTILINE)
    assert flags[:3] == ["--price", "--date", "--formula"]
    assert len(flags) < 10


def test_the_help_of_auto_shows_no_default_that_it_does_not_use(command):
    entries = re.split(r"\n  (?=--)", command("auto", "--help")[1])
    shown = {e.split()[0] for e in entries if "[default" in e}
    assert not shown & {"--spec", "--freq", "--errors", "--unsold", "--unreadable"}
    assert "--chains" in shown


def test_version(command):
    assert command("--version") == (0, f"bayesart {version('bayesart')}\n")


def test_a_narrow_terminal_breaks_no_number(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    numbers = {f"column_{place}": [-1_234_567.0 - place] for place in range(9)}
    show_table("Wide", pd.DataFrame({"term": ["a long name of several words"], **numbers}))
    printed = capsys.readouterr().out
    assert all(f"{value:,.0f}" in printed for (value,) in numbers.values())
    assert max(map(len, printed.splitlines())) <= 40
