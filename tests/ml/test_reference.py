"""Real sales against other tools' answers. reference.json names the tool behind each."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.markets import estimates

import bayesart as ba

REFERENCE = json.loads((Path(__file__).parents[1] / "support" / "reference.json").read_text())
SOURCES = {
    "paris": ("paris-paintings.csv", {"price": "price", "date": "year"}),
    "knoedler": ("knoedler.csv", {"price": "price", "date": "year"}),
    "knoedler_artists": ("knoedler.csv", {"price": "price", "date": "year"}),
    "agra_crossed": ("agra-art.csv", {"price": "price", "date": "date"}),
    "agra_nested": ("agra-art.csv", {"price": "price", "date": "date"}),
    "seattle": ("seattle.csv", {"price": "sale_price", "date": "sale_date", "freq": "month"}),
}
CASES = [(n, s) for n in SOURCES for s in ("fe", "re", "are", "rw") if s in REFERENCE[n]]


@pytest.mark.parametrize(("name", "spec"), CASES)
def test_matches_the_reference(real_table, name, spec):
    file, columns = SOURCES[name]
    expected = REFERENCE[name][spec]
    lots = real_table(file)
    if file == "agra-art.csv":
        lots = lots.assign(size=np.log(lots["height_cm"] * lots["width_cm"] / 2000))
    fit = ba.Hedonic(lots, formula=REFERENCE[name]["formula"], spec=spec, **columns).fit()
    assert fit.converged
    assert fit.n == REFERENCE[name]["n"]
    assert fit.loglik == pytest.approx(expected["loglik"], abs=0.01)
    np.testing.assert_allclose(fit.index()["index"], expected["index"], rtol=1e-3)
    for term, value in estimates(fit).items():
        if term != "intercept":
            assert value == pytest.approx(expected[term], rel=1e-3, abs=1e-4)
    if "slopes" in expected:
        slopes = fit.coefficients().sort_values("estimate")
        assert (abs(slopes["estimate"] - expected["slopes"]) < 0.001 * slopes["se"] + 1e-6).all()
