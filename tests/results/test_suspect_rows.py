"""`suspect_rows`, the concern `suspect-rows`, and `suspect="drop"`."""

import numpy as np
import pandas as pd
import pytest
from support.markets import house, model_of

import bayesart as ba
from bayesart.data.sales.reading import Reading
from bayesart.data.sales.sales import Sales
from bayesart.design.formula import Formula
from bayesart.design.suspects import TOKEN, TOTAL, has_suspect_rows

LATE = [100, 101, 102, 103]  # places in the last year


def homes(scatter=0.05, size=30):
    """A flat market over four years, where a price goes with its area."""
    rng, years = np.random.default_rng(0), np.repeat(np.arange(2016, 2020), size)
    days = pd.to_timedelta(rng.integers(0, 365, len(years)), "D")
    area = np.exp(rng.normal(0, scatter, len(years)))
    price = np.round(200_000 * area * np.exp(rng.normal(0, 0.05, len(years))))
    return pd.DataFrame(
        {"date": pd.to_datetime(years.astype(str)) + days, "price": price, "area": area}
    )


def with_prices(lots, places, price):
    lots = lots.copy()
    lots.loc[places, "price"] = price
    return lots


def with_deed(lots, places):
    lots = with_prices(lots, places, lots["price"][places].sum())
    lots.loc[places, "date"] = lots["date"][places[0]]
    return lots


def fitted(lots, **options):
    return ba.Hedonic(lots, price="price", date="date", **{"spec": "fe"} | options).fit()


def change(fit):
    return fit.index()["index"].iloc[-1] - 100


def read(lots):
    return Sales.read(lots, Reading(price="price", date="date"))


@pytest.mark.parametrize("log_base", ["e", 10])
@pytest.mark.parametrize(
    ("lots", "why"),
    [(with_prices(homes(), LATE, [1, 1, 10, 100]), TOKEN), (with_deed(homes(), LATE), TOTAL)],
)
def test_they_are_named_with_both_figures_and_can_be_dropped(lots, why, log_base, tmp_path):
    kept, dropped = (fitted(lots, suspect=s, log_base=log_base) for s in ("keep", "drop"))
    table = kept.suspect_rows()
    assert table["row"].tolist() == dropped.dropped["row"].tolist() == [101, 102, 103, 104]
    assert set(table["why"]) == set(dropped.dropped["reason"]) == {why}
    assert table["price"].tolist() == lots["price"][LATE].tolist()
    assert table["expected"].to_numpy() == pytest.approx(200_000, rel=0.05)
    assert kept.n == len(lots)
    assert abs(change(dropped)) < 4 < abs(change(kept))
    sentence = kept.summary()["concern_notes"]["suspect-rows"]
    assert "rows 101, 102, 103, 104" in sentence
    assert f"{change(kept):+.0f}% with them and about {change(dropped):+.0f}% without" in sentence
    assert "suspect-rows" not in dropped.concerns
    assert (has_suspect_rows(read(lots)), has_suspect_rows(read(homes()))) == (True, False)
    kept.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(ba.load(tmp_path / "fit.nc").suspect_rows(), table)


def test_one_token_does_not_hide_behind_the_band_that_it_widens():
    assert "suspect-rows" in fitted(with_prices(homes(), [0], 1)).concerns


def test_tokens_in_every_period_flatten_a_smooth_index():
    lots = homes()
    lots["price"] *= 1.15 ** (lots["date"].dt.year - 2016)
    fit = fitted(with_prices(lots, range(0, 120, 10), 1), spec="rw")
    assert (
        "is 0% with them and about +47% without" in fit.summary()["concern_notes"]["suspect-rows"]
    )


def test_a_period_of_tokens_alone_is_named():
    lots = with_prices(homes(), [60], 1).drop(range(61, 90))
    fit = fitted(lots)
    assert "the only sales of 2018" in fit.summary()["concern_notes"]["suspect-rows"]
    assert fit.suspect_rows()["expected"].tolist() == pytest.approx([200_000], rel=0.05)


def test_a_period_on_the_way_is_named():
    notes = fitted(with_prices(homes(), [40, 41], 1)).summary()["concern_notes"]
    assert "from 2016 to 2017 is -5" in notes["suspect-rows"]


def test_a_deflated_token_is_still_one():
    cpi = pd.Series(np.linspace(100, 120, 48), pd.date_range("2016", periods=48, freq="MS"))
    fit = fitted(with_prices(homes(), LATE, 1), cpi=cpi, suspect="drop")
    assert fit.summary()["dropped"] == {TOKEN: 4}


def test_a_far_price_is_listed_and_never_dropped_and_hardly_moves_student_t():
    lots = with_prices(homes(), LATE[:2], [9_100_000, 8_300_000])
    normal, heavy = (fitted(lots, suspect="drop", errors=e) for e in ("normal", "student-t"))
    for fit in (normal, heavy):
        assert (fit.n, fit.suspect_rows()["row"].tolist()) == (len(lots), [101, 102])
    assert "--errors student-t" in normal.summary()["concern_notes"]["suspect-rows"]
    assert "suspect-rows" not in heavy.concerns


def test_a_far_price_among_many_is_no_concern():
    fit = fitted(with_prices(homes(size=500), [1999], 900_000))
    assert (len(fit.suspect_rows()), "suspect-rows" in fit.concerns) == (1, False)


def test_features_find_a_total_and_clear_twin_mansions():
    deed = with_deed(homes(0.6), LATE[:3])
    assert not has_suspect_rows(read(deed))
    assert has_suspect_rows(read(deed), Formula.parse("log(area)"))
    mansions = with_deed(homes(0.1), LATE)
    mansions.loc[LATE, "area"] = 4.0
    assert fitted(mansions, formula="log(area)", suspect="drop").dropped.empty


def test_pairs_and_a_ladder_of_bids_are_true_prices():
    lots = house().lots.dropna(subset="price")
    ladder = lots.assign(price=10 ** (np.round(8 * np.log10(lots["price"])) / 8 - 1))
    for table in (ladder, pd.concat([lots, lots[::2]], ignore_index=True)):
        assert not has_suspect_rows(read(table))
        assert not has_suspect_rows(read(table), Formula.parse("log(area) + (1|artist)"))


@pytest.mark.parametrize("unsold", ["beside", "censored", "heckman"])
def test_with_unsold_lots(unsold):
    market = house(0, "reserves", years=6, sales_per_year=3, lots_per_sale=20, artists=12)
    places = market.lots.dropna(subset="price").index[-8:]
    lots = with_prices(market.lots, places, 1)
    lots.loc[places, "low_estimate"] = 10  # The censored model drops those far off their estimate.
    lots[["price", "low_estimate"]] *= np.where(lots.index.isin(places), 1, 100)[:, None]
    options = {"unsold": unsold, "estimate": "low_estimate"}
    kept, dropped = (
        model_of(market, "rw", lots, suspect=s, **options).fit() for s in ("keep", "drop")
    )
    assert set(kept.suspect_rows().query("why == @TOKEN")["row"]) == set(places + 1)
    assert "suspect-rows" in kept.concerns
    assert (kept.n - dropped.n, dropped.summary()["dropped"][TOKEN]) == (8, 8)


def test_repeat_sales_list_their_far_pairs():
    lots = ba.simulate_repeat_sales(items=300, periods=9, seed=0).lots
    fit = ba.RepeatSales(lots, id="id", price="price", date="date").fit()
    assert fit.suspect_rows().empty
    row = fit.residuals()["row"].iloc[0]
    lots = with_prices(lots, [row - 1], 0.01)
    fit = ba.RepeatSales(lots, id="id", price="price", date="date").fit()
    assert fit.suspect_rows()["row"].iloc[0] == row
    assert "suspect-rows" in fit.concerns


def test_the_command_writes_them_only_if_there_are_any(command, tmp_path):
    with_prices(homes(), LATE, 1).to_csv(path := tmp_path / "lots.csv", index=False)
    flags = ["--price", "price", "--date", "date", "--spec", "fe", "--method", "ml"]
    status, printed = command("fit", path, *flags, "--out", out := tmp_path / "out")
    page = (out / "report.html").read_text(encoding="utf-8")
    assert (status, len(pd.read_csv(out / "suspect_rows.csv"))) == (0, 4)
    assert "Suspect rows" in page
    assert "[no-features]" in printed
    assert "like-for-like" not in (page + printed + (out / "summary.json").read_text()).lower()
    assert command("fit", path, *flags, "--suspect", "drop", "--no-report", "--out", out)[0] == 0
    assert pd.read_csv(out / "dropped.csv")["reason"].tolist() == [TOKEN] * 4
    assert not (out / "suspect_rows.csv").exists()


def test_an_unknown_treatment_is_refused():
    with pytest.raises(ba.BayesartError, match="keep, drop"):
        fitted(homes(), suspect="omit")


@pytest.mark.parametrize(
    ("name", "price", "date"),
    [
        ("paris-paintings.csv", "price", "year"),
        ("knoedler.csv", "price", "year"),
        ("agra-art.csv", "price", "date"),
        ("seattle.csv", "sale_price", "sale_date"),
    ],
)
def test_real_prices_are_kept(real_table, name, price, date):
    assert not has_suspect_rows(Sales.read(real_table(name), Reading(price=price, date=date)))
