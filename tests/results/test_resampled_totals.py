"""A collection's total under Student-t errors."""

import numpy as np
import pytest
from support.markets import model_of

import bayesart as ba
from bayesart.design import streaming

MARKET = ba.simulate("rw", periods=4, lots_per_period=500, seed=0)


def with_errors(errors):
    worth = np.log(MARKET.lots["area"])
    return MARKET.lots.assign(price=np.exp(worth + errors))


def total(fitted, lots, level=0.95, **options):
    fit = model_of(MARKET, "fe", fitted, errors="student-t", **options).fit()
    table = fit.collection(lots, date=2019, history=False, level=level)
    return table[["lower", "estimate", "upper"]].to_numpy()[0]


@pytest.mark.parametrize("options", [{}, {"log_base": 10}, {"spread": "medium"}])
def test_peaked_errors_with_bounded_tails_give_a_sane_total(options):
    rng = np.random.default_rng(0)
    scales = rng.choice([0.05, 0.4], 2000) * np.where(MARKET.lots["medium"] == "oil", 1.5, 1)
    lots = with_errors(scales * rng.standard_normal(2000))
    lower, _, upper = total(lots[::2], lots[1::2], **options) / lots["price"][1::2].sum()
    assert 0.8 < lower < 1 < upper < 1.25


def test_a_mistyped_price_is_not_drawn():
    lots = with_errors(0.2 * np.random.default_rng(0).standard_t(5, 2000))
    mistyped = lots.assign(price=lots["price"] * np.where(lots.index == 7, 1000, 1))
    np.testing.assert_allclose(total(mistyped, lots[:300]), total(lots, lots[:300]), rtol=0.03)


def test_a_streamed_fit_keeps_the_lots_that_it_resamples(tmp_path, monkeypatch):
    monkeypatch.setattr(streaming, "_MOST_CELLS_READ_WHOLE", 0)
    monkeypatch.setattr(streaming, "_MOST_ENTRIES_KEPT", 0)
    MARKET.lots.to_parquet(file := tmp_path / "lots.parquet")
    lots = MARKET.lots[:50]
    np.testing.assert_allclose(total(file, lots), total(MARKET.lots, lots), rtol=1e-3)


def test_leverage_does_not_narrow_the_errors():
    rng = np.random.default_rng(0)
    errors = 0.4 * rng.standard_t(8, 2000) + np.repeat(rng.standard_normal(1000), 2)
    lots = with_errors(errors).assign(artist=np.arange(2000) // 2)
    fit = model_of(MARKET, "fe", lots, formula="log(area) + (1|artist)", errors="student-t").fit()
    alone = fit.collection(lots[-1:], date=2019, history=False).iloc[0]
    expected = fit.predict(lots[-1:], date=2019).iloc[0]
    widths = [np.log(row["upper"] / row["lower"]) for row in (alone, expected)]
    assert widths[0] == pytest.approx(widths[1], rel=0.08)


def test_a_few_lots_allow_for_errors_beyond_their_own():
    errors = np.resize([-0.3, 0.0, 0.3], 2000)
    lots = with_errors(errors)[::125]
    lower, _, upper = total(lots, lots[-1:], level=0.99, formula="log(area)")
    assert 2 * 0.3 < np.log(upper / lower) < 4
