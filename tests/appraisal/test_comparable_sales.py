"""Comparable sales are of the work's own kind, in simulated sales whose media are written in many ways."""

import re

import numpy as np
import pandas as pd
import pytest

import bayesart as ba

SUPPORTS = ["canvas", "linen", "panel", "board", "card", "paper", "silk", "copper"]
FINISHES = ["", " with varnish", " in a frame"]


@pytest.mark.parametrize("finishes", [FINISHES[:1], FINISHES], ids=["pooled", "by words"])
def test_an_oil_is_set_beside_oils_though_most_of_its_artists_sales_are_prints(finishes, tmp_path):
    rng, size = np.random.default_rng(0), 900
    is_oil, artist = rng.random(size) < 0.2, rng.integers(6, size=size)
    media = [
        f"{'oil' if oil else 'print'} on {rng.choice(SUPPORTS)}{rng.choice(finishes)}"
        for oil in is_oil
    ]
    lots = pd.DataFrame(
        {
            "price": np.exp(7 + 1.5 * is_oil + artist / 3 + rng.normal(0, 0.4, size)).round(),
            "date": rng.integers(2010, 2020, size),
            "artist": [f"Painter {'ABCDEF'[own]}" for own in artist],
            "medium": media,
        }
    )
    work = pd.DataFrame({"artist": ["Painter C"], "medium": ["oil on canvas"]})
    ba.appraise(lots, work, tmp_path, date=2019)
    page = (tmp_path / "appraisal.html").read_text(encoding="utf-8")
    table = page.partition("Comparable sales")[2].partition("</table>")[0]
    assert re.findall(r"(oil|print) on", table) == ["oil"] * 6
