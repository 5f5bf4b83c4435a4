import base64
import re
import warnings
from xml.etree import ElementTree

import pandas as pd
import pytest
from matplotlib.figure import Figure
from support.browser import chromium
from support.markets import model_of, simulated_model
from support.resales import listed, resales_of

import bayesart as ba
from bayesart.report import sections
from bayesart.report.style import _fallbacks

LABELS = ["<script>window.ran=1</script>", "$x_$ {{7*7}}", "葛飾北斎"]
TITLE = "<img src=x onerror='window.ran=1'> & $a^$"
MARKET = ba.simulate("svare", periods=14, artists=60, seed=0)
LOTS = MARKET.lots.assign(
    medium=MARKET.lots["medium"]
    .cat.set_categories(["oil", "drawing", "print"])
    .cat.rename_categories(LABELS),
    artist=MARKET.lots["artist"].cat.rename_categories({"A1": LABELS[0], "A2": "_Шишкин\x07"}),
)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    path, model = tmp_path_factory.mktemp("report") / "report.html", model_of(MARKET, "svare", LOTS)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ba.BayesartWarning)
        posterior = model.sample(seed=0, draws=250)
        others = {
            LABELS[1]: model_of(MARKET, "are", LOTS).sample(seed=0, draws=250),
            LABELS[0]: posterior,
        }
        tables = {
            "crosscheck": ba.crosscheck(posterior, model.fit()),
            "comparison": ba.compare(others, origins=2),
        }
        ba.write_report(posterior, path, title=TITLE, **tables)
    return path


@pytest.mark.parametrize("width", [1280, 375])
def test_in_a_browser(report, tmp_path, width):
    with chromium(tmp_path) as page:
        page.open(report, width)
        assert page.seen("Log.entryAdded") == page.seen("Runtime.exceptionThrown") == []
        requested = {event["request"]["url"] for event in page.seen("Network.requestWillBeSent")}
        assert {url for url in requested if not url.startswith("data:")} == {report.as_uri()}
        assert page.value("typeof ran") == "undefined"
        assert page.value("document.querySelector('h1').innerText") == TITLE
        assert all(label in page.value("document.body.textContent") for label in LABELS)
        assert page.value("document.documentElement.scrollWidth") <= width
        sizes = page.value(
            "[...document.images].filter(image => image.offsetParent)"
            ".map(image => [image.naturalWidth, image.width])"
        )
        assert len(sizes) >= 7  # And the index's own chart.
        assert all(0 < natural < 1.3 * shown for natural, shown in sizes)


def test_figures_hold_labels_as_text_and_sections_come_in_order(report):
    page = report.read_text(encoding="utf-8")
    figures = [
        base64.b64decode(data)
        for data in re.findall(r'src="data:image/svg\+xml;base64,([^"]+)', page)
    ]
    texts = {node.text for figure in figures for node in ElementTree.fromstring(figure).iter()}
    assert {LABELS[0], f"medium: {LABELS[1]}", f"medium: {LABELS[2]}", "_Шишкин?"} <= texts
    assert re.findall("<h2>([\\w -]*)</h2>", page) == [
        "Second opinions",
        "Volatility",
        "Premiums",
        "Cross-check",
        "Comparison",
        "Diagnostics",
        "The data",
        "Appendix",
    ]
    assert page.index("The 95% band for that change") < page.index("<figure>")


@pytest.mark.skipif(
    not any("CJK" in name for name in _fallbacks()), reason="no CJK font is installed"
)
@pytest.mark.filterwarnings("error:Glyph")
def test_a_picture_finds_a_font_for_other_scripts(tmp_path):
    figure = Figure()
    ax = ba.plot_premiums(model_of(MARKET, "re", LOTS).fit(), given := figure.subplots())
    figure.savefig(tmp_path / "premiums.png")
    assert ax is given
    assert f"medium[{LABELS[2]}]" in [label.get_text() for label in ax.get_yticklabels()]


def test_a_result_prints_its_account_and_escapes_labels():
    fit = simulated_model("rw").fit()
    last = fit.index().iloc[-1]
    assert f"{last['lower'] - 100:+,.0f}% to {last['upper'] - 100:+,.0f}%" in repr(fit)
    assert "rw by ml: 62 lots in 12 periods" in repr(fit)
    fit.warnings.append("<script>")
    assert "&lt;script&gt;" in fit._repr_html_()


def test_a_fit_that_has_not_converged_says_so_first(tmp_path):
    ba.write_report(
        simulated_model("svare").sample(seed=0, draws=10, tune=20), tmp_path / "report.html"
    )
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("do not rely on this fit") < page.index("<figure>")


@pytest.mark.parametrize("preliminary", [True, False])
def test_a_preliminary_report_says_so_first_and_asks_no_opinions(monkeypatch, preliminary):
    monkeypatch.delattr(sections, "consult")
    page = sections.fit_report(simulated_model("rw").fit(), "A & B", {}, None, preliminary)
    title = "Preliminary: " * preliminary + "A &amp; B"
    assert f"<title>{title}</title>" in page and f"<h1>{title}</h1>" in page
    assert ("the run was stopped" in page[: page.index("<h1>")]) == preliminary
    assert "<h2>Second opinions" not in page


@pytest.mark.filterwarnings("error::RuntimeWarning", "error:Attempting")
@pytest.mark.parametrize("kind", ["gaps", "flat", "unlinked"])
def test_awkward_indexes_get_a_report(tmp_path, kind):
    flat = pd.DataFrame({"price": [1, 9] * 9, "date": sorted([*range(2000, 2009)] * 2)})
    unlinked = listed(
        (1, 2000, 1), (1, 2002, 4), (2, 2003, 1), (2, 2005, 3), (3, 2003, 1), (3, 2005, 2)
    )
    fit, said = {
        "gaps": lambda: (simulated_model("fe").fit(), "From 2008 to 2019"),
        "flat": lambda: (ba.Hedonic(flat, price="price", date="date").fit(), "did not change"),
        "unlinked": lambda: (
            resales_of(unlinked).fit(),
            "From 2000 to 2002 like-for-like prices rose by 300%, or +100.0% a year",
        ),
    }[kind]()
    ba.write_report(fit, tmp_path / "report.html")
    assert said in (tmp_path / "report.html").read_text(encoding="utf-8")
