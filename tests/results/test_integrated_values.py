"""A large ML fit values lots without drawing the coefficients. Plain draws must give the same law."""

from dataclasses import replace

import numpy as np
import pytest
from support.markets import simulated_model

from bayesart.results import estimates, predictive
from bayesart.results.predictive import Predictor, lot_by_lot

TERMS = "s(log(area)) + signed + trend(artist) + (1|medium)"


@pytest.mark.parametrize(
    ("spec", "ahead", "options"),
    [
        ("fe", 0, {}),
        ("re", 0, {"log_base": 10}),
        ("are", 3, {}),
        ("svare", 2, {}),
        ("rw", 4, {"drift": True}),
        ("rw", 0, {"drift": True, "formula": TERMS, "artists": 15}),
        ("are", 2, {"formula": TERMS, "artists": 15, "errors": "student-t"}),
    ],
)
def test_it_agrees_with_draws(monkeypatch, spec, ahead, options):
    record = simulated_model(spec, lots=12, periods=8, **options).fit().internals
    market, found = record.market, record.estimates
    monkeypatch.setattr(estimates, "_LIKELIHOOD_DRAWS", 40_000)
    monkeypatch.setattr(predictive, "_MOST_EFFECTS_DRAWN", -1)
    design = replace(market.design, period=market.period + ahead)[::5]
    ours = lot_by_lot(market, record.spec, found, ahead)
    assert ours.slopes.shape[1] == 1
    plain = Predictor(market, record.spec, found.draws(), ahead)
    laws = [own.law(design, market.log_base) for own in (ours, plain)]
    width = laws[1].quantile(0.9) - laws[1].quantile(0.1)
    for probability in (0.1, 0.5, 0.9):
        gaps = laws[0].quantile(probability) - laws[1].quantile(probability)
        assert (abs(gaps) < 0.005 * width).all()
    # The coefficients' part is a small share of the width, so it is checked by itself too.
    errors = ours.squared_scales(design) * record.spec.law.shape.variance_weights(ours.draws)
    law = ours.law(design, np.e)
    doubt = (law.deviations**2 - errors).mean(axis=1) + law.means.var(axis=1)
    np.testing.assert_allclose(doubt, plain.means(design).var(axis=1), rtol=0.04)
