"""`words(g)` on descriptions that hold a size, and so never repeat."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesart as ba
from bayesart.terms.words import words_of


def described_lots():
    rng, late = np.random.default_rng(0), np.arange(120) >= 60
    oil = rng.random(120) < np.where(late, 0.8, 0.2)
    media = np.where(oil, "oil on canvas", "ink on paper")
    entry = [f"{medium}, {20 + i} x 30 cm" for i, medium in enumerate(media)]
    price = 100 * np.exp(1.5 * oil + rng.normal(0, 0.05, 120))
    return pd.DataFrame({"year": 2019 + late, "entry": entry, "price": price})


@pytest.mark.parametrize(
    "size", ["37 x 84 cm", "37x84cm", "6 ft. 2 in. by 4 ft.", "H. 30 cm", "(cm)"]
)
def test_a_size_is_no_word(size):
    assert words_of(f"Print in colours, 1950, {size}") == ["print", "in", "colours"]


def test_texts_that_never_repeat_have_effects_only_for_words(tmp_path):
    lots = described_lots()
    fit = ba.Hedonic(lots, price="price", date="year", formula="words(entry)", spec="fe").fit()
    assert fit.index()["index"].iloc[-1] == pytest.approx(100, abs=3)
    fit.save(tmp_path / "fit.nc")
    loaded = ba.load(tmp_path / "fit.nc")
    (term,) = loaded.internals.market.pooled
    assert sorted(term.labels) == ["canvas", "ink", "oil", "paper"]
    new = pd.DataFrame({"year": [2020], "entry": ["Oil on canvas, 5 x 7 in."]})
    assert loaded.predict(new)["estimate"][0] == pytest.approx(448, rel=0.05)


def test_a_fit_saved_with_sizes_among_its_words_keeps_them():
    lots = described_lots()
    lots.loc[0, "entry"] = "ink on paper"
    fit = ba.Hedonic(lots, price="price", date="year", formula="words(entry)", spec="fe").fit()
    (term,) = fit.internals.market.pooled
    assert "cm" not in term.labels
    assert "cm" in replace(term, learned={}).labels
