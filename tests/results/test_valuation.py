import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.dense import Dense, effect_covariance
from support.markets import estimates, model_of, simulated_model

import bayesart as ba
from bayesart.results.predictive import Mixture

MARKET = ba.simulate("are", periods=10, lots_per_period=15, artists=40, seed=1)
MODEL = model_of(MARKET, "are")
FIT = MODEL.fit()
NEW = pd.DataFrame(
    {
        "date": [2012, 2019, 2022, 2022],
        "medium": ["oil", " Print", "drawing", "oil"],
        "area": ["1,500", 900, 2000, 700],
        "signed": [1, 0, 1, 1],
        "artist": ["A1", "a7", "A2", "Nobody"],
    },
    index=[9, 3, 3, 1],
)


@pytest.mark.usefixtures("known_variances")
def test_equals_kriging_in_past_and_future_periods_and_for_a_new_artist():
    values = estimates(FIT)
    dense, group = Dense(MODEL, values), MODEL.internals.market.pooled[0]
    gamma, period = effect_covariance("are", 13, values), NEW["date"] - 2010
    same = np.array(["A1", "A7", "A2", ""])[:, None] == np.array(group.levels)[group.inputs.codes]
    cross = gamma[period][:, dense.period] + values["sigma_artist"] ** 2 * same
    x = np.column_stack(
        [[1] * 4, [1, 0, 0, 1], [0, 1, 0, 0], np.log([1500, 900, 2000, 700]), NEW["signed"]]
    )
    gain = cross @ dense.precision
    loading = x - gain @ dense.x
    variance = gamma[0, 0] + values["sigma_artist"] ** 2 + values["sigma"] ** 2
    sd = np.sqrt(variance - np.diag(gain @ cross.T - loading @ dense.beta_cov @ loading.T))
    law = stats.lognorm(sd, scale=np.exp(x @ dense.beta + gain @ dense.residuals))

    with pytest.warns(ba.BayesartWarning, match="For 1 of the lots the artist is new"):
        table = MODEL.fit().predict(NEW, level=0.8, below=3000)
    pd.testing.assert_frame_equal(table[list(NEW)], NEW)
    assert table["new_artist"].tolist() == [False, False, False, True]
    for column, probability in {"estimate": 0.5, "lower": 0.1, "upper": 0.9}.items():
        np.testing.assert_allclose(table[column], law.ppf(probability), rtol=0.02)
    np.testing.assert_allclose(table["prob_below"], law.cdf(3000), atol=0.005)
    put = law.cdf(np.linspace(0, 3000, 3001)[:, None]).mean(axis=0) * 3000
    np.testing.assert_allclose(table["shortfall"], put, atol=10)


def test_mixture_equals_simulation():
    rng = np.random.default_rng(0)
    law = Mixture(rng.choice([0.0, 6.0], (3, 40)), rng.lognormal(-1, 1, (3, 40)))
    draws = (
        (law.means + law.deviations * rng.normal(size=(20_000, 3, 40)))
        .transpose(1, 0, 2)
        .reshape(3, -1)
    )
    for probability in (0.001, 0.3, 0.5, 0.975):
        assert np.mean(draws < law.quantile(probability)[:, None], axis=1) == pytest.approx(
            probability, abs=0.002
        )
    np.testing.assert_allclose(
        law.shortfall(np.ones(3)), np.maximum(np.e - np.exp(draws), 0).mean(axis=1), rtol=0.01
    )


@pytest.mark.parametrize(("spec", "options"), [("svare", {}), ("are", {"errors": "student-t"})])
def test_posterior_intervals_cover(spec, options):
    truth = {"df": 3} if options else {"sigma_nu": 0.5}
    market = ba.simulate(spec, periods=12, lots_per_period=600, parameters=truth, seed=0)
    fit, held = (
        model_of(market, spec, market.lots[::2], **options).sample(seed=0),
        market.lots[1::2],
    )
    for level in (0.5, 0.95):
        table = fit.predict(held, level=level)
        covered = table["price"].between(table["lower"], table["upper"]).mean()
        assert covered == pytest.approx(level, abs=3 * np.sqrt(2 * level * (1 - level) / len(held)))


def test_a_lots_value_depends_on_neither_the_log_base_nor_the_other_lots():
    expected = FIT.predict(NEW)["upper"]
    assert FIT.predict(NEW[::-1])["upper"][::-1].tolist() == pytest.approx(expected.tolist())
    assert FIT.predict(NEW[:1])["upper"].item() == pytest.approx(expected.iloc[0])
    np.testing.assert_allclose(
        model_of(MARKET, "are", log_base=10).fit().predict(NEW)["upper"], expected, rtol=1e-4
    )


def test_no_row_or_column_is_lost():
    lots = NEW.assign(
        area=[1, "", 1, 1], date=[2012, 2012, "", 2012], estimate="high", floor=["$5", "", "", ""]
    )
    table = FIT.predict(lots, below="floor")
    assert table["not_valued"].tolist() == ["", "log(area) is blank or not finite", "no date", ""]
    assert table["estimate"].notna().tolist() == [True, False, False, True]
    assert table["prob_below"].notna().tolist() == [True, False, False, False]
    assert set(table["estimate_input"]) == {"high"}
    assert FIT.predict(NEW.assign(area=""))["estimate"].isna().all()


@pytest.mark.parametrize(
    ("lots", "options", "message"),
    [
        (NEW.assign(medium="fresco"), {}, "No fitted lot has medium = 'fresco'"),
        (NEW.assign(date=1990), {}, "starts in 2010"),
        (NEW.drop(columns="date"), {}, "--date 2020"),
        (NEW.drop(columns="artist"), {}, "no column 'artist'"),
        (NEW, {"below": -5}, "above 0"),
        (NEW, {"date": "9999-01-01"}, "from 1 to 1,000 periods"),
    ],
)
def test_refusals(lots, options, message):
    with pytest.raises(ba.BayesartError, match=message):
        FIT.predict(lots, **options)


def test_fixed_effects_value_only_periods_with_sales():
    fit = simulated_model("fe").fit()
    assert fit.predict(NEW, date=2008)["estimate"].notna().all()
    for date, message in ((2011, "blank in 2011"), (2020, "no law of motion")):
        with pytest.raises(ba.BayesartError, match=message):
            fit.predict(NEW, date=date)


def test_the_command(command, tmp_path):
    FIT.save(tmp_path / "fit.nc")
    NEW.assign(title="=1+1").to_csv(tmp_path / "new.csv", index=False)
    arguments = ["predict", tmp_path / "fit.nc", tmp_path / "new.csv", "--out"]
    status, printed = command(*arguments, tmp_path / "values.csv")
    assert (status, "artist is new" in printed) == (0, True)
    table = pd.read_csv(tmp_path / "values.csv")
    assert list(table) == [*NEW, "title", "estimate", "lower", "upper", "new_artist"]
    assert set(table["title"]) == {"'=1+1"}
    np.testing.assert_allclose(table["estimate"], FIT.predict(NEW)["estimate"])
    assert "would overwrite" in command(*arguments, tmp_path / "new.csv")[1]


@pytest.mark.parametrize("formula", ["medium + area", "medium:log(area)"])
def test_a_lot_far_outside_the_fitted_ones_is_flagged(formula):
    lots = ba.simulate("re", periods=6, seed=0).lots
    fit = ba.Hedonic(lots, price="price", date="date", formula=formula, spec="re").fit()
    assert "extrapolated" not in fit.predict(lots)
    new = lots[:3].assign(medium="oil", area=[2000, 1.01 * lots["area"].max(), 1e9])
    with pytest.warns(ba.BayesartWarning, match=r"1 of the lots \(rows 3\).*far outside"):
        flags = fit.predict(new)["extrapolated"]
    assert flags.str.contains("area").tolist() == [False, False, True]


def test_values_name_their_money(tmp_path):
    lots = ba.simulate("re", periods=6, seed=0).lots
    lots["price"] = lots["price"].map("€{:.2f}".format)
    cpi = {year: 100 + year % 10 for year in range(2014, 2020)}
    for options, money in (({}, "EUR"), ({"cpi": cpi}, "EUR of 2019-01")):
        ba.Hedonic(lots, price="price", date="date", spec="re", **options).fit().save(
            tmp_path / "f"
        )
        assert ba.load(tmp_path / "f").predict(lots[:1])["valued_in"][0] == money
