"""The sales of M. Knoedler & Co., 1873 to 1970."""

import numpy as np
import pandas as pd
from common import DATA, DEFAULTS, HERE, error_of_draws, required, strict, write
from matplotlib.figure import Figure

import bayesart as ba
from bayesart.errors import warn_all
from bayesart.evaluate.comparison import verdicts
from bayesart.evaluate.opinions import consult
from bayesart.evaluate.other_indexes import beside_the_index, unlike_the_index
from bayesart.planning.plan import Plan
from bayesart.report.figures import draw_other_indexes
from bayesart.results.account import health, movement

FORMULA = "genre + object_type + cohort(artist)"  # for comparing specs, which takes many refits
ORIGINS = 20
SAMPLER = DEFAULTS | {"seed": 1}
MODELS = {spec: {"spec": spec} for spec in ("fe", "re", "are", "svare", "rw")}
MODELS["svare+t"] = {"spec": "svare", "errors": "student-t"}


def picture(name, *draws):
    figure = Figure(figsize=(8, 1 + 2.8 * len(draws)), layout="constrained")
    for draw, ax in zip(draws, figure.subplots(len(draws), squeeze=False)[:, 0], strict=True):
        draw(ax)
    figure.savefig(HERE / name, dpi=110)


def study():
    lots = ba.read_table(DATA / "knoedler.csv")

    def model(formula=FORMULA, **options):
        return ba.Hedonic(lots, price="price", date="year", formula=formula, **options)

    fits = {name: required(model(**options).sample(**SAMPLER)) for name, options in MODELS.items()}
    comparison = ba.compare(fits, origins=ORIGINS)
    best = fits[winner := comparison["spec"][0]]
    held = pd.concat(
        {name: ba.holdout(fit) for name, fit in fits.items()}, names=["spec"]
    ).reset_index(0)
    tenth = held.query("held_out == 'random lots'")["n"].min()
    facts = pd.DataFrame([fit.summary() for fit in fits.values()])[
        ["model", "divergences", "max_rhat", "min_ess_bulk"]
    ]
    chosen = Plan.of(lots, {}).arguments
    main = required(ba.Hedonic(lots, **chosen).sample(**SAMPLER))
    changing = {"volatility": "stochastic", "market_volatility": "stochastic"}
    moving = required(ba.Hedonic(lots, **chosen | changing).sample(**SAMPLER))
    local, opinions = ba.local_volatility(main), consult(main)
    warn_all(opinions.notes)
    stocks = ba.against_benchmark(main, DATA / "sp500.csv", lag=True)
    steps = {
        "nationality": ("nationality", None),
        "(1|artist)": ("(1|artist)", None),
        "cohort(artist)": ("cohort(artist)", None),
        "trend(artist), common walk": ("trend(artist)", None),
        "trend and cohort, common walk": ("trend(artist) + cohort(artist)", None),
        "trend and cohort, by lots": ("trend(artist) + cohort(artist)", "lots"),
    }
    by_formula = {
        name: required(
            model(f"genre + object_type + {own}", spec="rw", drift=True, weighting=whose).fit()
        )
        for name, (own, whose) in steps.items()
    }

    def draw_index(ax):
        ba.plot_index(main, ax)
        ax.lines[0].set(label="by lots, with its 95% band", lw=2, zorder=3)
        draw_other_indexes(unlike_the_index(main), main.internals.calendar.labels, ax)

    picture("knoedler_index.png", draw_index)
    picture(
        "knoedler_volatility.png",
        *(
            lambda ax, of=of: ba.plot_market_volatility(local, moving, ax, of=of)
            for of in ("market", "lot")
        ),
    )
    diagnostics, movers = best.diagnostics(), main.movers("artist", 1950, 1970).query("n >= 20")
    write(
        "The Knoedler market, 1873 to 1970",
        f"""These are {main.n:,} works by {lots["artist"].nunique():,} artists, sold by the New York dealer M.
        Knoedler & Co. The stock books are from the Getty Research Institute's Getty Provenance Index (CC0),
        by way of Matthew Lincoln's 2016 extract. The index and its risk are from the model that `auto`
        chooses, by NUTS at its defaults: `{main.internals.label}`, with
        `{main.formula}`.""",
        "Every fit and refit on this page converged. "
        + error_of_draws(fit.summary()["min_ess_bulk"] for fit in (main, moving, *fits.values())),
        """**Limits.** These are one dealer's prices, not auction results, so the index also follows that
        firm's standing and clients. They are nominal dollars. Only works that sold are here. Size is
        known for under a third of them, so changes of quality within an artist's work end up in the
        index.""",
        "## The index",
        " ".join([*movement(main.internals), *beside_the_index(main), health(main.internals)]),
        "![The index by lots with its band, and the others](knoedler_index.png)",
        " ".join(dict.fromkeys([opinions.sentence, *main.summary()["concern_notes"].values()])),
        """The firm's artists changed over the century, so the index depends on how they enter the
        model. Here is a random walk by ML, with genre, object type
        and each of these:""",
        pd.DataFrame(
            [
                (name, fit.loglik, fit.index()["index"].iloc[-1], ", ".join(fit.concerns))
                for name, fit in by_formula.items()
            ],
            columns=["with", "log-likelihood", "index in 1970", "concerns"],
        ),
        """The artists who gained and lost most from 1950 to 1970, among those with 20 sales then, in
        percent:""",
        movers.iloc[np.r_[:4, -4:0]][["level", "estimate", "lower", "upper", "n"]],
        "## Which model",
        f"""The specs are compared with the plainer formula `{FORMULA}`.
        {" ".join(verdicts(comparison))} Each forecast score is the model's own, from ML refits at
        {ORIGINS} origins.""",
        comparison[
            [
                "spec",
                "elpd_loo",
                "elpd_diff",
                "dse",
                "bad_k",
                "weight",
                "forecast_diff",
                "forecast_dse",
            ]
        ],
        facts,
        f"What the diagnostics still reject in `{winner}`:",
        diagnostics[diagnostics["p_value"] < 0.05],
        "## Valuing lots that the model has not seen",
        f"""Each of those is refitted by NUTS without the same random tenth of the lots, and again
        without the last year. MAE and RMSE are of natural log price, and the last columns give the
        percentage of prices inside the 80% and 95% intervals. The choice of the tenth gives those a
        standard error of {100 * np.sqrt(0.8 * 0.2 / tenth):.1f} and
        {100 * np.sqrt(0.95 * 0.05 / tenth):.1f} points. The last year's lots are few, and share one
        error in the forecast of the index, so their figures are rough.""",
        held.sort_values("held_out", ascending=False, kind="stable")[
            ["held_out", "spec", "n", "mae", "rmse", "cover_80", "cover_95"]
        ],
        "## Risk",
        """Of the index by lots, in natural logs a year. The dates are bare years, so the
        market's volatility is that of yearly averages, and may be up to 1.22 times as large.""",
        """For a lot's volatility the posterior gives the scale of its Student-t errors, which is less
        than the standard deviation that the other methods give.""",
        ba.market_risk(main)[["quantity", "method", "estimate", "lower", "upper"]],
        "![Market and lot volatility by local likelihood and by NUTS](knoedler_volatility.png)",
        f"The posterior there is of a second fit, with changing volatilities. {health(moving.internals)}",
        "## Against shares",
        """The benchmark is the S&P 500 with dividends reinvested, from Robert Shiller's series by way of
        github.com/datasets/s-and-p-500 (PDDL). `beta` includes the answer to the year before, which is
        `beta_lag`. Returns are in natural logs a year, with no interest on cash and no costs.""",
        stocks,
    )


if __name__ == "__main__":
    with strict():
        study()
