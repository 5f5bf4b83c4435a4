"""Each control of the report, in a browser, on a simulated market with hostile labels."""

import re
import time
import warnings

import numpy as np
import pandas as pd
import pytest
from support.browser import chromium
from support.markets import house, lagging_house, model_of

import bayesart as ba

HOSTILE = [
    "<img src=x onerror='window.ran=1'>",
    "</script><script>window.ran=1</script>",
    "=1+1 Żółć",
]
MARKET = house(0, "drifting_artists", "reserves", years=8, lots_per_sale=12, artists=15)
LOTS = MARKET.lots.replace({"artist": dict(zip(["A1", "A2", "A3"], HOSTILE, strict=True))})
INDEX, LEVELS = "[data-kind=index]", "[data-kind=levels]"


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ba.BayesartWarning)
        fit = model_of(MARKET, "rw", LOTS, drift=True).fit()
        ba.write_report(fit, path, title=HOSTILE[0])
        return fit, path, ba.second_opinions(fit)


def traces(page, explorer):
    return page.value(f"document.querySelector('{explorer} .chart').data")


def text(page, selector):
    return page.value(f"document.querySelector('{selector}').textContent")


@pytest.mark.parametrize(("width", "by_keys"), [(1280, False), (1280, True), (375, False)])
def test_every_control(written, tmp_path, width, by_keys):
    fit, path, opinions = written
    with chromium(tmp_path / "profile") as page:

        def use(selector, key="Enter"):
            if by_keys:
                page.focus(selector)
                page.press(key)
            else:
                page.point_at(selector, click=True)

        page.send("Browser.setDownloadBehavior", behavior="allow", downloadPath=str(tmp_path))
        page.open(path, width)
        np.testing.assert_allclose(traces(page, INDEX)[2]["y"], fit.index()["index"], rtol=1e-4)

        page.focus(f"{INDEX} select")
        for _ in range(3):
            page.press("ArrowDown")
        expected, drawn = fit.index(base="2015"), traces(page, INDEX)
        for name, trace in zip(("lower", "upper", "index"), drawn, strict=False):
            np.testing.assert_allclose(trace["y"], expected[name], rtol=2e-3)
        np.testing.assert_allclose(drawn[4]["y"][1:], fit.forecast(4, "2015")["upper"], rtol=5e-3)

        use(f"{INDEX} [type=checkbox]", " ")
        median = opinions.query("method == 'median'")["index"].to_numpy()
        np.testing.assert_allclose(
            traces(page, INDEX)[-1]["y"], 100 * median / median[3], rtol=1e-3
        )
        use(f"{INDEX} [type=checkbox]", " ")
        assert len(traces(page, INDEX)) == len(drawn)

        page.focus(f"{INDEX} .chart")
        page.press("ArrowRight")
        assert text(page, f"{INDEX} .readout").startswith(
            f"2012: {expected['index'][0]:.1f}".removesuffix(".0")
        )

        page.focus(f"{LEVELS} input")
        for query, name in (
            ("onerror", HOSTILE[0]),
            ("</script>", HOSTILE[1]),
            ("zoł", HOSTILE[2]),
        ):
            page.value("(document.activeElement.select(), 0)")
            page.send("Input.insertText", text=query)
            sold = LOTS[LOTS["artist"] == name].dropna()
            assert text(page, f"{LEVELS} h3") == f"{name}: {len(sold)} lots"
            *_, own, sales = traces(page, LEVELS)
            expected = fit.subindex("artist", own["x"][0], only=[name]).set_index("period")["index"]
            np.testing.assert_allclose(own["y"], expected[own["x"]], 1e-4)
            assert own["x"][0] == str(sold["date"].min().year)
            np.testing.assert_allclose(sales["y"], sold["price"], rtol=1e-6)
        page.point_at(f"{LEVELS} .points .point")
        assert "sold for" in page.until(
            f"document.querySelector('{LEVELS} .hovertext')?.textContent"
        )
        page.send("Input.insertText", text="nobody")
        assert text(page, f"{LEVELS} h3").startswith("No artist")

        page.value("""([...document.querySelectorAll('details')].find(
            own => own.textContent.includes('Risers and fallers')).id = 'movers', 0)""")
        if not page.value("movers.open"):
            use("#movers summary")
        for descending in (False, True):
            use("#movers th:nth-child(2) button")
            cells = page.value(
                "[...movers.querySelectorAll('td:nth-child(2)')].map(c => +c.textContent)"
            )
            assert cells == sorted(cells, reverse=descending)
        use("#movers .download")
        deadline = time.monotonic() + 30
        while not (saved := list(tmp_path.glob("*.csv"))):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        table = pd.read_csv(saved[0])
        assert (table["estimate"].tolist(), f"'{HOSTILE[2]}" in set(table["level"])) == (
            cells,
            True,
        )

        assert page.seen("Log.entryAdded") == page.seen("Runtime.exceptionThrown") == []
        assert [
            own for own in page.seen("Runtime.consoleAPICalled") if own["type"] == "error"
        ] == []
        requested = {event["request"]["url"] for event in page.seen("Network.requestWillBeSent")}
        assert {url for url in requested if not url.startswith(("data:", "blob:"))} == {
            path.as_uri()
        }
        assert page.value("[typeof ran, document.querySelectorAll('img[onerror]').length]") == [
            "undefined",
            0,
        ]
        assert page.value("document.documentElement.scrollWidth") <= width


def test_it_reads_without_scripts_and_on_paper(written, tmp_path):
    visible = f"['figure', '{INDEX}'].map(own => !!document.querySelector(own).offsetParent)"
    with chromium(tmp_path) as page:
        page.open(written[1], 1280)
        assert page.value(visible) == [False, True]
        page.send("Emulation.setEmulatedMedia", media="print")
        assert page.value(visible) == [True, False]
        page.send("Emulation.setEmulatedMedia", media="screen")
        page.send("Emulation.setScriptExecutionDisabled", value=True)
        page.open(written[1], 1280)
        assert page.value(visible) == [True, False]


def test_concerns_come_first_and_jargon_last(tmp_path):
    fit, path = model_of(lagging_house(), "rw").fit(), tmp_path / "report.html"
    ba.write_report(fit, path)
    page = re.sub(r'data:image[^"]*', "", path.read_text(encoding="utf-8"))
    body, appendix = page[page.index("<body>") :].split("<h2>Appendix</h2>")
    assert "unsold" in fit.concerns
    assert body.index("The share of lots that sell") < body.index("like-for-like prices")
    assert [own for own in ("by ml", "medium[", "sigma_", "[unsold]") if own in body] == []
    assert ("medium: oil" in body, "rw by ml" in appendix) == (True, True)
