import numpy as np
import pytest
from support.markets import house, model_of

from bayesart import ml
from bayesart.evaluate import quick_fits
from bayesart.evaluate.imputations import HELD_TIERS
from bayesart.evaluate.opinions import consult
from bayesart.specification import Specification

MARKET = house(0, "sorted_sales", "drifting_artists", "reserves", years=8, artists=40)


@pytest.mark.parametrize("spec", ["fe", "rw", "are"])
def test_a_climb_from_other_variances_ends_where_the_whole_search_does(spec, monkeypatch):
    near = model_of(MARKET, "rw", sale="date", errors="student-t").fit().internals
    noise = np.random.default_rng(0).normal(0, 0.5, near.size)
    market = near.market.with_prices(near.market.log_price + noise)
    records = [ml.fit(market, Specification.named(spec))]
    monkeypatch.setattr(quick_fits, "FEWEST_EFFECTS", 0)
    monkeypatch.delattr(quick_fits, "ml")
    start = quick_fits.parameters_of(near.estimates)
    records.append(quick_fits.fit_near(market, Specification.named(spec), start))
    plain, quick = (record.changes_since_first() for record in records)
    assert (abs(quick.estimate - plain.estimate) <= 0.1 * plain.se).all()
    np.testing.assert_allclose(quick.se, plain.se, rtol=0.05)


def test_held_tiers_are_named_and_the_sold_lots_know_nothing_of_the_unsold():
    options = {"sale": "date", "formula": "medium + (1|artist)"}
    censored = model_of(MARKET, "rw", estimate="low_estimate", unsold="censored", **options).fit()
    opinions, plain = consult(censored), model_of(MARKET, "rw", **options).fit()
    assert HELD_TIERS in opinions.notes
    sold = opinions.table.query("method == 'sold lots only'")
    np.testing.assert_allclose(sold["index"], plain.index()["index"], rtol=1e-4)
