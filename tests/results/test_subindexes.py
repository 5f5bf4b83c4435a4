import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from support.dense import effect_covariance
from support.markets import estimates
from support.term_markets import LOTS, term_model

import bayesart as ba

FIT = term_model("x + trend(g)", "rw").fit()


def drifting(seed, sizes, periods=12):
    """A simulated market of levels with those numbers of sales, and each level's true log index."""
    rng, g = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    paths = (
        rng.normal(0, 0.1, (len(sizes), periods)).cumsum(axis=1)
        + rng.normal(0.03, 0.1, periods).cumsum()
    )
    t = rng.integers(periods, size=len(g))
    price = np.exp(8 + rng.normal(0, 0.8, len(sizes))[g] + paths[g, t] + rng.normal(0, 0.5, len(g)))
    return pd.DataFrame({"price": price, "date": 2000 + t, "g": g}), paths - paths[:, :1]


@pytest.mark.usefixtures("known_variances")
@pytest.mark.parametrize("base", [0, 3, 8])
def test_a_subindex_and_its_forecast_equal_kriging_of_the_whole_walk(base):
    fit = term_model("x + trend(g)", "rw").fit()
    values, market = estimates(fit), fit.internals.market
    g, t, time = market.pooled[0].inputs.codes, market.period, np.arange(11)
    index, walks = effect_covariance("rw", 11, values), []
    for level in range(g.max() + 1):
        centring = np.eye(11) - np.bincount(t[g == level], minlength=11) / (g == level).sum()
        walks.append(
            values["sigma_trend(g)"] ** 2 * centring @ np.minimum.outer(time, time) @ centring.T
        )
    own = np.array(walks)[g[:, None], t[:, None], t] + values["sigma_g"] ** 2
    precision = np.linalg.inv(
        index[np.ix_(t, t)] + own * (g[:, None] == g) + values["sigma"] ** 2 * np.eye(len(g))
    )
    x = np.column_stack([np.ones(len(g)), market.features.toarray()])
    precision -= precision @ x @ np.linalg.solve(x.T @ precision @ x, x.T @ precision)
    table, change = fit.subindex("g", 2010 + base, forecast=2), np.eye(11) - np.eye(11)[base]
    for level, walk in enumerate(walks):
        cross = change @ (index[:, t] + walk[:, t] * (g == level))
        variance = np.diag(change @ (index + walk) @ change.T - cross @ precision @ cross.T)
        found = table[table["level"] == market.pooled[0].levels[level]]
        np.testing.assert_allclose(
            np.log(found["index"] / 100), cross @ precision @ market.log_price, atol=1e-7
        )
        np.testing.assert_allclose(
            (np.log(found["upper"] / found["index"]) / 1.959964) ** 2, variance, atol=1e-7
        )
        assert found["n"].tolist() == np.bincount(t[g == level], minlength=11).tolist()


def test_bands_hold_for_rare_and_prolific_levels_and_beat_separate_indexes():
    sizes, held, errors = np.repeat([5, 15, 500], [60, 20, 4]), [], []
    for seed in range(12):
        lots, truth = drifting(seed, sizes)
        table = term_model("trend(g)", "rw", lots, drift=True).fit().subindex("g")
        index, lower, upper = (
            np.log(table[k] / 100).to_numpy().reshape(truth.shape)
            for k in ("index", "lower", "upper")
        )
        held.append(((lower <= truth) & (truth <= upper))[:, 1:].mean(axis=1))
        apart = np.log(lots["price"]).groupby([lots["g"], lots["date"]]).mean().unstack().to_numpy()
        gaps = [(own - truth + 0 * apart)[sizes < 20] for own in (index, apart)]
        errors.append([np.nanvar(own, axis=1).mean() for own in gaps])
    for size in (5, 500):
        assert 0.92 <= np.mean(held, axis=0)[sizes == size].mean() <= 0.98
    ours, separate = np.sqrt(np.mean(errors, axis=0))
    assert ours <= separate / 2


def test_an_artist_moves_with_the_school():
    lots, _ = drifting(0, [30] * 12)
    lots = lots.assign(school=lots["g"] // 4)
    lots["price"] *= np.exp(0.2 * (lots["date"] - 2000) * (lots["school"] == 0))
    lots.loc[len(lots)] = [3000.0, 2005, 99, 0]
    for formula, group, newcomer in [
        ("trend(school) + trend(g)", "g", "99"),
        ("trend(school/g)", "g", "0:99"),
    ]:
        fit = term_model(formula, "rw", lots.astype({"g": int, "school": int, "date": int})).fit()
        own, school = fit.subindex(group, only=[newcomer]), fit.subindex("school", only=["0"])
        np.testing.assert_allclose(own["index"], school["index"])
        assert (own["upper"] > school["upper"])[1:].all()
        top = fit.movers("school").iloc[0]
        assert (top["level"], top["prob_beat_market"] > 0.99) == ("0", True)


def test_movers_and_baskets_follow_from_the_subindexes():
    last = FIT.subindex("g", 2012).query("period == '2017'").set_index("level")
    movers = FIT.movers("g", 2012, 2017).set_index("level")
    np.testing.assert_allclose(
        movers[["estimate", "upper"]] + 100, last.loc[movers.index, ["index", "upper"]]
    )
    market = FIT.index(2012)["index"][7]
    np.testing.assert_allclose(
        (movers["over_market"] + 100) * market / 100, movers["estimate"] + 100
    )
    assert ((movers["prob_beat_market"] > 0.5) == (movers["over_market"] > 0)).all()
    one = FIT.subindex("g", only=["g1"], forecast=2).drop(columns="level")
    pd.testing.assert_frame_equal(FIT.basket("g", {"G1": 3}, forecast=2), one)
    mixed, parts = FIT.basket("g", {"G30": 3, "G31": 1}, 2012).iloc[7], last.loc[["G30", "G31"]]
    assert mixed["index"] == pytest.approx(np.prod(parts["index"] ** [0.75, 0.25]))
    assert mixed["upper"] / mixed["index"] < np.prod(
        (parts["upper"] / parts["index"]) ** [0.75, 0.25]
    )


def test_the_posterior_agrees_and_fe_leaves_blanks():
    ours = term_model("x + trend(g)").sample(seed=0, draws=300).subindex("g", forecast=1)
    theirs = term_model("x + trend(g)").fit().subindex("g", forecast=1)
    widths = [np.log(own["upper"] / own["lower"]) for own in (ours, theirs)]
    assert (abs(np.log(ours["index"] / theirs["index"])) <= widths[1] / 8).all()
    assert widths[0].mean() == pytest.approx(widths[1].mean(), rel=0.1)
    free = term_model("x + trend(g)", "fe").fit()
    assert free.subindex("g", only=["G0"])["index"].isna().tolist() == [t == 3 for t in range(9)]
    with pytest.raises(ba.BayesartError, match="blank in 2013"):
        free.subindex("g", 2013)


@pytest.mark.parametrize("label", ["-", "Unknown", None, "Anonymous", "unknown artist"])
def test_a_label_for_no_artist_has_no_walk(label):
    fit = term_model("x + trend(g)", "rw", LOTS.assign(g=LOTS["g"].replace({"G0": label}))).fit()
    assert (
        set(fit.subindex("g")["level"]) == set(fit.movers("g")["level"]) == set(LOTS["g"]) - {"G0"}
    )
    assert fit.term_effects("trend(g)")["level"].str.startswith("G").all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: term_model("(1|g)").fit().subindex("g"), r"Add trend\(g\)"),
        (lambda: FIT.subindex("h"), "no trend by 'h'"),
        (lambda: FIT.subindex("g", only=["G100"]), "Did you mean"),
        (lambda: FIT.basket("g", {"G1": -1}), "weight of 0 or more"),
        (lambda: FIT.movers("g", 2015, 2012), "before the end"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ba.BayesartError, match=message):
        call()


def test_files_and_figure(command, tmp_path):
    LOTS.assign(g=LOTS["g"].replace({"G0": "=$a^$"})).to_csv(tmp_path / "lots.csv")
    flags = ["--price", "price", "--date", "date", "--formula", "x + trend(g)", "--spec", "rw"]
    assert (
        command("fit", tmp_path / "lots.csv", *flags, "--method", "ml", "--out", tmp_path / "out")[
            0
        ]
        == 0
    )
    table = pd.read_csv(tmp_path / "out" / "subindexes.csv")
    assert list(table) == ["group", "level", "period", "index", "lower", "upper", "n"]
    assert (len(table), "'=$a^$" in set(table["level"])) == (34 * 9, True)
    assert len(pd.read_csv(tmp_path / "out" / "movers.csv")) == 34
    assert "Risers and fallers" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert len(ba.plot_subindexes(FIT, "g", most=5).axes) == 5
    plt.close("all")
