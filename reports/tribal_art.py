"""The SVARE paper's comparison and forecast tables, on a simulated market."""

import numpy as np
import pandas as pd
from common import (
    COLUMNS,
    DEFAULTS,
    checked,
    error_of_draws,
    repeat_counting,
    required,
    strict,
    with_error,
    write,
)

import bayesart as ba

SPECS, MARKETS = ("fe", "are", "svare"), 40
# Tables 3 to 5 of Cagnone, Giannerini and Modugno, for FE, ARE and SVARE.
PAPER = {
    "log-likelihood": (-9405.833, -9472.96, -8785.624),
    "parameters": (70, 45, 47),
    "AIC": (18952, 19036, 17665),
    "BIC": (19480, 19375, 18020),
    "skewness": (-0.1683, -0.1727, 0.0221),
    "excess kurtosis": (1.0553, 1.0630, 0.4568),
    "MAE, 100 lots": (0.288, 0.288, 0.278),
    "RMSE, 100 lots": (0.355, 0.355, 0.344),
    "MAE, last period": (0.534, 0.376, 0.355),
    "RMSE, last period": (0.673, 0.512, 0.479),
}


def models(seed):
    market = ba.simulate_tribal_art(seed)
    options = {"formula": market.formula, "freq": market.freq, "log_base": 10, **COLUMNS}
    return {spec: ba.Hedonic(market.lots, spec=spec, **options) for spec in SPECS}


def figures(seed):
    columns = []
    for model in models(seed).values():
        fit = checked(model.fit())
        shape, errors = (
            fit.diagnostics()["statistic"][:2],
            ba.holdout(fit, share=100 / fit.n)[["mae", "rmse"]],
        )
        columns.append(
            [
                fit.loglik,
                fit.summary()["n_parameters"],
                fit.aic,
                fit.bic,
                *shape,
                *errors.to_numpy().ravel(),
            ]
        )
    return np.transpose(columns)


if __name__ == "__main__":
    with strict():  # Two tables rest on the demo's market alone.
        demo = figures(1)
        posteriors = {
            spec: required(model.sample(seed=1, **DEFAULTS)) for spec, model in models(1).items()
        }
        comparison = ba.compare(posteriors)
    runs, failed = repeat_counting(figures, MARKETS)
    runs = np.array(runs)
    table = pd.DataFrame(
        np.hstack([demo, list(PAPER.values())]),
        columns=[*SPECS, *(f"paper's {spec}" for spec in SPECS)],
    )
    table.insert(0, "figure", list(PAPER))
    gains = pd.DataFrame(
        {"figure": name}
        | {
            f"{SPECS[j]} less are": with_error(runs[:, i, j] - runs[:, i, 1], 1 if i < 4 else 4)
            for j in (0, 2)
        }
        for i, name in enumerate(PAPER)
        if name != "parameters"
    )
    gaps = runs[:, :, 2] - runs[:, :, 1]
    is_clear = abs(gaps.mean(axis=0)) > 3 * gaps.std(axis=0, ddof=1) / np.sqrt(MARKETS)
    clear = [
        name for name, own in zip(PAPER, is_clear, strict=True) if own and name != "parameters"
    ]
    write(
        "The SVARE paper's tables, on a simulated market",
        """The tribal-art sales of Cagnone, Giannerini and Modugno are not public, and none of them is
        used here. `simulate_tribal_art` draws a market of the same size from the paper's SVARE
        estimates, so SVARE is true by construction. The paper's figures, from its real data, stand
        beside ours for their pattern; the values cannot be expected to match. Prices are in log10.""",
        "## Tables 3 to 5, on the demo's market",
        table,
        """That is one simulated market, by ML, and every fit to it converged. Another would give other
        figures, so go by the next table. The paper's counts of parameters are one lower than ours,
        which include every variance and the intercept. `fe` forecasts the last period by carrying the
        level before it forward.""",
        f"## Over {MARKETS} such markets",
        f"""One last period of 73 lots is a noisy judge, so here is each gap to ARE as a mean with its
        Monte Carlo error. SVARE differs from ARE by over three such errors in:
        {"; ".join(clear) or "none"}. A fit or a refit did not converge in {failed} of the markets, which
        stay in every figure.""",
        gains,
        "## By LOO and by forecasts, on the demo's market",
        error_of_draws(fit.summary()["min_ess_bulk"] for fit in posteriors.values()),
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
    )
