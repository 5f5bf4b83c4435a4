"""The sales of M. Knoedler & Co., 1873 to 1970."""

import pandas as pd
from common import DATA, HERE, write
from matplotlib.figure import Figure

import bayesart as ba
from bayesart.evaluate.comparison import verdicts
from bayesart.evaluate.opinions import consult
from bayesart.results.account import health, movement

FORMULA = "genre + object_type + (1|artist)"
ORIGINS = 20
SAMPLER = {"seed": 1, "chains": 2, "progress": False}
MODELS = {spec: {"spec": spec} for spec in ("fe", "re", "are", "svare", "rw")}
MODELS["svare+t"] = {"spec": "svare", "errors": "student-t"}


def picture(name, *draws):
    figure = Figure(figsize=(8, 1 + 2.8 * len(draws)), layout="constrained")
    for draw, ax in zip(draws, figure.subplots(len(draws), squeeze=False)[:, 0], strict=True):
        draw(ax)
    figure.savefig(HERE / name, dpi=110)


if __name__ == "__main__":
    lots = ba.read_table(DATA / "knoedler.csv")

    def model(formula=FORMULA, **options):
        return ba.Hedonic(lots, price="price", date="year", formula=formula, **options)

    fits = {name: model(**options).sample(**SAMPLER) for name, options in MODELS.items()}
    comparison = ba.compare(fits, origins=ORIGINS)
    best = fits[winner := comparison["spec"][0]]
    held = pd.concat(
        {name: ba.holdout(fit) for name, fit in fits.items()}, names=["spec"]
    ).reset_index(0)
    facts = pd.DataFrame([fit.summary() for fit in fits.values()])[
        ["model", "divergences", "max_rhat", "min_ess_bulk"]
    ]
    by_formula = {
        "nationality": model("genre + object_type + nationality", spec="are").fit(),
        "artist": model(spec="are").fit(),
    }
    walk = {"spec": "rw", "drift": True}
    constant = model(**walk).sample(**SAMPLER)
    moving = model(**walk, volatility="stochastic", market_volatility="stochastic").sample(
        **SAMPLER
    )
    local, artists = ba.local_volatility(constant), best.group_effects(percent=True)
    picture("knoedler_index.png", lambda ax: ba.plot_index(best, ax))
    picture(
        "knoedler_volatility.png",
        *(
            lambda ax, of=of: ba.plot_market_volatility(local, moving, ax, of=of)
            for of in ("market", "lot")
        ),
    )
    diagnostics, opinions = best.diagnostics(), consult(best)
    write(
        "The Knoedler market, 1873 to 1970",
        f"""These are {best.n:,} works by {len(artists):,} artists, sold by the New York dealer M. Knoedler &
        Co. The stock books are from the Getty Research Institute's Getty Provenance Index (CC0), by way of
        Matthew Lincoln's 2016 extract. The formula is `{FORMULA}`, with yearly periods, and NUTS runs
        two chains.""",
        """**Limits.** These are one dealer's prices, not auction results, so the index also follows that
        firm's standing and clients. They are nominal dollars. Only works that sold are here. Size is
        known for under a third of them and is left out, and an artist's premium is held fixed for a
        century, so changes of taste and of quality within an artist's work end up in the index.""",
        "## The index",
        f"The best model by LOO is `{winner}`. {' '.join(movement(best.internals))} {health(best.internals)}",
        "![The index with its band](knoedler_index.png)",
        " ".join(dict.fromkeys([opinions.sentence, *best.summary()["concern_notes"].values()])),
        "Who painted a work matters more than any choice of process. Here is ARE by ML, knowing "
        "the artist or only the nationality:",
        pd.DataFrame(
            [(name, fit.loglik, fit.index()["index"].iloc[-1]) for name, fit in by_formula.items()],
            columns=["with", "log-likelihood", "index in 1970"],
        ),
        "The dearest artists among those with 20 sales or more, as premiums in percent:",
        artists.query("n >= 20").nlargest(8, "estimate")[
            ["level", "estimate", "lower", "upper", "n"]
        ],
        "## Which model",
        f"""{" ".join(verdicts(comparison))} Each forecast score is the model's own, from ML refits at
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
        """Each model is refitted by NUTS without the same random tenth of the lots, and again without
        the last year. MAE and RMSE are of natural log price, and the last columns give the percentage
        of prices inside the 80% and 95% intervals. The last year's lots are few, and share one error in
        the forecast of the index, so their figures are rough.""",
        held.sort_values("held_out", ascending=False, kind="stable")[
            ["held_out", "spec", "n", "mae", "rmse", "cover_80", "cover_95"]
        ],
        "## Risk",
        """From a random walk with drift, in natural logs a year. The dates are bare years, so the
        market's volatility is that of yearly averages, and may be up to 1.22 times as large.""",
        ba.market_risk(constant)[["quantity", "method", "estimate", "lower", "upper"]],
        "![Market and lot volatility by local likelihood and by NUTS](knoedler_volatility.png)",
    )
