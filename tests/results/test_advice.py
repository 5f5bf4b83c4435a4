"""A concern names only a remedy that works, and the headline says no more than the model knows."""

import numpy as np
import pandas as pd
import pytest
from support.markets import house, model_of

import bayesart as ba
from bayesart.models import advice
from bayesart.results.account import movement
from bayesart.results.formatting import format_cell, signed_percent

MOODY = house(parameters={"sigma_sale": 0.2, "drift": 0.15}, years=8)


def notes(fit):
    return fit.summary()["concern_notes"]


def headline(fit):
    index, span = fit.index()["index"], fit.internals.span
    return signed_percent(100 * (index[span.last] / index[span.first] - 1))


def growing_lots():
    """Prices rise by a third. A year's better sales hold larger lots, and all lots grow with time.

    The tier learns from the first that size means hidden quality, and reads that into the second.
    """
    rng, sale = np.random.default_rng(0), np.repeat(np.arange(48), 20)
    year, grade = sale // 6, np.tile([-0.3, 0.3], 24)[sale]
    size = grade + 0.1 * year + rng.normal(0, 0.5, len(sale))
    price = 8 + 0.042 * year + size + grade + rng.normal(0, 0.2, len(sale))
    dates = [f"{2010 + y}-{2 * (s % 6) + 1:02d}-15" for y, s in zip(year, sale, strict=True)]
    return pd.DataFrame({"date": dates, "price": np.exp(price), "size": size})


@pytest.mark.parametrize("blanks", [0.0, 0.1])
def test_the_trial_gives_what_the_advice_will(blanks):
    lots = MOODY.lots.assign(book=MOODY.lots["date"].dt.strftime("%j%Y"))
    lots["book"] = lots["book"].mask(np.random.default_rng(0).random(len(lots)) < blanks)
    lots["date"] = lots["date"].dt.year
    fit, advised = (model_of(MOODY, "rw", lots, sale=sale).fit() for sale in (None, "book"))
    assert (
        f"add --sale book, which in a trial gave {headline(advised)} ("
        in notes(fit)["clustered-sales"]
    )


def test_advice_that_reverses_the_answer_says_so_and_why():
    model = {"price": "price", "date": "date", "formula": "size", "spec": "rw"}
    fit, advised = (ba.Hedonic(growing_lots(), sale=s, **model).fit() for s in (None, "date"))
    assert (headline(fit)[0], headline(advised)[0]) == ("+", "-")
    sentence = notes(fit)["clustered-sales"]
    assert (
        f"It reverses the answer, beyond both bands: a trial gave {headline(advised)}" in sentence
    )
    assert "only if date truly names auctions, and if the later ones held better lots" in sentence
    assert "add --sale" not in sentence


@pytest.mark.parametrize("kind", ["blank", "placeholder", "long"])
def test_a_column_that_is_no_sale_is_not_advised(kind):
    lots, dates = MOODY.lots, MOODY.lots["date"]
    last, own = dates.dt.year == dates.dt.year.max(), lots.index.astype(str)
    labels = {
        "blank": dates.astype(str).where(last),
        "placeholder": np.where(dates.dt.month > 2, dates.dt.strftime("none%Y"), own),
        "long": dates.dt.strftime("%Y") + lots["medium"].astype(str),
    }
    fit = model_of(MOODY, "rw", lots.assign(image_url=labels[kind])).fit()
    assert list(fit.internals.market.clues.sales) == ["date"]


def test_a_trial_that_fails_is_not_advised(monkeypatch):
    def refuse(market):
        raise ba.BayesartError("No.")

    monkeypatch.setattr(advice, "tiered", refuse)
    sentence = notes(model_of(MOODY, "rw").fit())["clustered-sales"]
    assert "--sale" not in sentence
    assert sentence.endswith("could not be fitted.")


def test_a_trial_runs_once_and_only_where_it_is_needed_and_cheap(monkeypatch):
    tried, trial = [], advice._tried
    monkeypatch.setattr(advice, "_tried", lambda *given: tried.append(1) or trial(*given))
    model_of(MOODY, "rw", sale="date").fit()
    assert not tried
    model = model_of(MOODY, "rw")
    model.fit()
    ba.second_opinions(model.fit(reml=True))
    assert len(tried) == 1
    monkeypatch.setattr(advice, "MOST_LOTS", 100)
    assert notes(model_of(MOODY, "rw").fit())["clustered-sales"].endswith("that was not tried.")
    assert len(tried) == 1


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({}, ": add --unsold heckman or"),
        ({"spread": "price"}, ": add --unsold heckman in place of --spread"),
        ({"estimate": "low_estimate"}, ": add --unsold censored."),
        ({"estimate": "low_estimate", "formula": "log(low_estimate)"}, ": take low_estimate out"),
    ],
)
def test_the_remedy_for_unsold_lots_suits_the_model(options, remedy):
    lots = MOODY.lots.copy()
    failed = (lots["date"].dt.year % 2 == 0) & (lots.index % 2 == 0)
    lots["price"] = lots["price"].mask(failed)
    assert remedy in notes(model_of(MOODY, "rw", lots, **options).fit())["unsold"]


@pytest.mark.parametrize(
    ("options", "bare"),
    [
        ({"formula": None}, True),
        ({"formula": None, "sale": "date"}, True),
        ({"formula": "(1|date)"}, True),
        ({"formula": "(1|artist)"}, False),
        ({"formula": "medium"}, False),
    ],
)
def test_without_features_it_is_the_average_price(options, bare):
    fit = model_of(MOODY, "rw", **options).fit()
    assert ("no-features" in fit.concerns) == bare
    assert ("the average price" if bare else "like-for-like") in movement(fit.internals)[0]


def test_a_flat_index_did_not_change_and_zero_has_no_sign():
    lots = pd.DataFrame({"date": np.repeat([2001, 2002, 2003], 20), "size": np.arange(60) % 2})
    lots["price"] = (100 + np.arange(60) % 20) * np.repeat([1, 1, 0.9999], 20)
    fit = ba.Hedonic(lots, price="price", date="date", formula="size", spec="fe").fit()
    assert movement(fit.internals)[0] == "From 2001 to 2003 like-for-like prices did not change."
    assert [signed_percent(x) for x in (-0.4, 0.4, -0.6, 1000)] == ["0%", "0%", "-1%", "+1,000%"]
    assert (signed_percent(-0.04, 1), format_cell(-0.0)) == ("0.0%", "0.0000")
