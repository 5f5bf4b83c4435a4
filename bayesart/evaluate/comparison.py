"""Ranking fits of the same lots: by LOO, by forecasts, and by their likelihoods."""

from collections.abc import Mapping
from itertools import permutations

import numpy as np
import pandas as pd
from scipy import optimize

from bayesart import ml
from bayesart.arrays import Array, membership
from bayesart.bayes.posterior import MAX_PARETO_K
from bayesart.description.docstrings import documented
from bayesart.errors import BayesartError, listing, warn_all
from bayesart.evaluate.refits import Refit, rolling_origins
from bayesart.fits.base import require_hedonic
from bayesart.fits.fit import Fit
from bayesart.ml.memory import remembering
from bayesart.results.record import HedonicRecord
from bayesart.unsold.record import UnsoldRecord

COLUMNS = [
    *("spec", "elpd_loo", "elpd_diff", "dse", "p_loo", "bad_k", "elpd_forecast", "loglik", "aic"),
    *("bic", "se", "weight", "forecast_diff", "forecast_dse", "ml_model"),
]
QUESTIONS = [
    "elpd_loo asks: which model best prices one more lot, in a period whose other sales are "
    "known? Use it for valuation, and to choose features, tails and volatility.",
    "elpd_forecast asks: which model best prices the next period's lots, before any has sold? Use "
    "it to choose how the index moves. It comes from ML refits, and is blank for a model that has none.",
    "Higher is better. A gap (elpd_diff, forecast_diff) under twice its error (dse) is not clear.",
]


@documented(origins="The most periods to forecast.")
def compare(fits: Mapping[str, Fit], *, origins: int = 20) -> pd.DataFrame:
    """Rank named fits of the same lots, best first: by PSIS-LOO, or by AIC if any is an ML fit.

    `elpd_forecast` scores each lot from an ML refit to earlier periods only, at up to `origins`
    periods in the later half. Fits in different log bases are all put in natural logs.
    """
    with remembering():
        table, warnings = _ranked(fits, origins)
    warn_all(warnings)
    return table


def _ranked(fits: Mapping[str, Fit], origins: int) -> tuple[pd.DataFrame, list[str]]:
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise BayesartError('compare takes two or more fits by name, as in {"are": a, "svare": b}.')
    records = {name: require_hedonic(fit, "compare") for name, fit in fits.items()}
    kinds = {r.kind if isinstance(r, UnsoldRecord) else None for r in records.values()}
    if len(kinds) > 1:
        raise BayesartError(
            "The fits treat unsold lots differently, and so explain different data. "
            "Give all the same --unsold."
        )
    check_same_lots(records)
    table = pd.DataFrame({"spec": [str(name) for name in fits]})
    warnings = [
        f"{name} has not converged, so its scores may be wrong."
        for name, record in records.items()
        if not record.converged
    ]
    given = list(records.values())
    # A change of log base adds a constant to each lot's log density.
    units = np.log([np.log(record.log_base) for record in given])
    shared = units[0] if np.ptp(units) == 0 else 0.0
    posteriors = [fit for fit in fits.values() if fit.method == "nuts"]
    by_loo = len(posteriors) == len(given)
    if by_loo:
        table = table.assign(**_loo_columns(posteriors, shared - units))
        warnings += [
            f"For {count:,} of the lots under {name}, Pareto k is over {MAX_PARETO_K}, so their "
            "LOO scores are too high. Pool rare levels as (1|column), or try Student-t errors."
            for name, count in zip(fits, table["bad_k"], strict=True)
            if count
        ]
    elif posteriors:
        warnings.append("LOO needs every fit to come from sample(), so these are ranked by AIC.")
    if any(kinds):  # Their outcomes are more than prices, which a forecast's score is of.
        if np.ptp(units) or not (by_loo or all("aic" in r.estimates.facts for r in given)):
            raise BayesartError(
                "With unsold lots, compare takes fits in one log base, all by sample() or all by fit()."
            )
        facts = pd.DataFrame([record.estimates.facts for record in given])
        table = table.join(facts.reindex(columns=["loglik", "aic", "bic"]))
    else:
        shifts = zip(given, shared - units, strict=True)
        likelihoods = [_likelihood(record, shift, warnings) for record, shift in shifts]
        table = table.join(pd.DataFrame(likelihoods))
        table = table.assign(**_forecast_columns(given, origins, shared, warnings))
    table = table.reindex(columns=COLUMNS)
    order = -table["elpd_loo"] if by_loo else table["aic"]
    return table.iloc[np.argsort(order.to_numpy(), kind="stable")].reset_index(drop=True), warnings


def check_same_lots(records: Mapping[str, HedonicRecord]) -> None:
    (first, reference), *others = ((name, _prices(record)) for name, record in records.items())
    remedy = "Fit them to one table, without the rows that any formula leaves out."
    for name, prices in others:
        for (a, has), (b, lacks) in permutations([(first, reference), (name, prices)]):
            if len(extra := has.index.difference(lacks.index)):
                raise BayesartError(
                    f"The fits use different rows: {a} has {len(extra):,} that {b} lacks "
                    f"(rows {listing(extra, 5)}). {remedy}"
                )
        if len(prices) != len(reference):
            raise BayesartError(
                f"{first} and {name} use some rows a different number of times. {remedy}"
            )
        if len(apart := prices.index[abs(prices.to_numpy() - reference.to_numpy()) > 1e-9]):
            raise BayesartError(
                f"{first} and {name} have different prices in rows {listing(apart, 5)}. {remedy}"
            )


def readable_parts(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The comparison as tables that are narrow enough to read, by title."""
    by_loo = table[["spec", "elpd_loo", "elpd_diff", "dse", "p_loo", "bad_k", "weight"]].dropna()
    of_ml = ["spec", "ml_model", "elpd_forecast", "forecast_diff", "forecast_dse", "aic", "bic"]
    return ({"By LOO": by_loo} if len(by_loo) else {}) | {"By maximum likelihood": table[of_ml]}


def verdicts(table: pd.DataFrame) -> list[str]:
    """What each score says, in a sentence."""
    said = []
    for gap, error, task in (
        ("elpd_diff", "dse", "pricing a lot"),
        ("forecast_diff", "forecast_dse", "forecasting the next period"),
    ):
        ranked = table.dropna(subset=gap).sort_values(gap, kind="stable")
        unscored = table["ml_model"][table[gap].isna()].astype(str)
        if len(ranked) > 1 and unscored.str.startswith("fe").all():  # fe is no rival in forecasts.
            best, rest = ranked["spec"].iloc[0], ranked.iloc[1:]
            close = rest["spec"][~(rest[gap] > 2 * rest[error])]
            rivals = listing(map(repr, close))
            margin = f"but not clearly ahead of {rivals}" if len(close) else "by a clear margin"
            said.append(f"For {task}, {best!r} is best, {margin}.")
    return said


def stacking_weights(scores: Array) -> Array:
    """The mixture of (models, lots) predictive densities with the highest log score."""
    densities = np.exp(scores - scores.max(axis=0))

    def loss(weights: Array) -> tuple[float, Array]:
        mixed = np.maximum(weights @ densities, 1e-300)
        return -np.log(mixed).mean(), -(densities / mixed).mean(axis=1)

    found = optimize.minimize(
        loss,
        np.full(len(scores), 1 / len(scores)),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * len(scores),
        constraints=optimize.LinearConstraint(np.ones(len(scores)), 1, 1),
        options={"ftol": 1e-14, "maxiter": 500},
    )
    return found.x.round(9)


def _prices(record: HedonicRecord) -> pd.Series:
    prices = pd.Series(record.market.log_price * np.log(record.log_base), record.market.rows)
    return prices.sort_index(kind="stable")


def _loo_columns(posteriors: list[Fit], shifts: Array) -> dict[str, Array]:
    lots = [posterior.loo().sort_values("row", kind="stable") for posterior in posteriors]
    scores = np.array([table["elpd_loo"] for table in lots]) + shifts[:, None]
    gaps = scores[scores.sum(axis=1).argmax()] - scores
    return {
        "elpd_loo": scores.sum(axis=1),
        "elpd_diff": gaps.sum(axis=1),
        "dse": np.sqrt(gaps.shape[1] * gaps.var(axis=1)),
        "p_loo": np.array([table["p_loo"].sum() for table in lots]),
        "bad_k": np.array([(table["pareto_k"] > MAX_PARETO_K).sum() for table in lots]),
        "se": np.sqrt(gaps.shape[1] * scores.var(axis=1)),
        "weight": stacking_weights(scores),
    }


def _likelihood(record: HedonicRecord, shift: float, warnings: list[str]) -> dict[str, object]:
    """Restricted likelihoods of different models cannot be compared, so a REML fit is redone."""
    try:
        if record.method != "ml" or record.estimates.facts["reml"]:
            record = ml.fit(record.market, record.spec)
            if not record.converged:
                warnings.append(f"The ML fit of {record.label} has not converged.")
    except BayesartError as error:
        warnings.append(f"{record.label} has no ML scores. {error}")
        return {}
    facts, change = record.estimates.facts, record.size * shift
    criteria = {name: facts[name] - 2 * change for name in ("aic", "bic")}
    return {"loglik": facts["loglik"] + change, **criteria, "ml_model": record.label}


def _forecast_columns(
    records: list[HedonicRecord], origins: int, shift: float, warnings: list[str]
) -> dict[str, Array]:
    """Scores of the lots that every model could value; errors take each period as one unit."""
    market, moving = records[0].market, np.array([_has_forecasts(record) for record in records])
    warnings += [
        f"{record.estimates.facts.get('nearest_to', record.label)} has no likelihood to refit, so "
        "it has no forecast score, and no model is called the best at forecasting."
        for record, scored in zip(records, moving, strict=True)
        if origins and record.process.random and not scored
    ]
    if any(record.calendar != market.calendar for record in records):
        warnings.append("The fits have different periods, so there is no forecast score.")
        return {}
    periods = rolling_origins(market.counts, origins)
    if not periods or not moving.any():
        return {}
    known: dict[object, Array] = {}
    scores = []
    for record in filter(_has_forecasts, records):
        key = record.spec, record.market.encoding.formula.text
        if key not in known:
            known[key] = _one_step_scores(record, periods, warnings) + shift
        scores.append(known[key])
    period = market.period[np.argsort(market.rows, kind="stable")]
    scored = np.isfinite(scores).all(axis=0)
    if missed := int((np.isin(period, periods) & ~scored).sum()):
        warnings.append(
            f"The forecast score covers {scored.sum():,} lots. It leaves out {missed:,} that "
            "earlier sales could not price, such as those with a new level of a category."
        )
    if not scored.any():
        return {}
    totals = membership(period[scored], market.calendar.length).T @ np.array(scores).T[scored]
    totals = totals[np.unique(period[scored])].T
    gaps = totals[totals.sum(axis=1).argmax()] - totals
    errors = np.sqrt(gaps.shape[1] * gaps.var(axis=1, ddof=1)) if gaps.shape[1] > 1 else np.nan
    columns = np.full((3, len(records)), np.nan)
    columns[:, moving] = np.broadcast_arrays(totals.sum(axis=1), gaps.sum(axis=1), errors)
    return dict(zip(("elpd_forecast", "forecast_diff", "forecast_dse"), columns, strict=True))


def _has_forecasts(record: HedonicRecord) -> bool:
    """Of its own: another model's would be no guide to it."""
    itself = record.spec.nearest_with_ml(record.market) == record.spec
    return record.process.random and itself and "nearest_to" not in record.estimates.facts


def _one_step_scores(record: HedonicRecord, periods: list[int], warnings: list[str]) -> Array:
    """Log densities in natural logs, in the order of the rows; NaN for a lot that is not scored."""
    market, scores, doubtful = record.market, np.full(record.size, np.nan), []
    for period in periods:
        try:
            refit = Refit.of(record, market.period < period)
        except BayesartError:
            continue  # Too few earlier sales. The caller counts these lots.
        doubtful += [] if refit.record.converged else [market.calendar.label(period)]
        for lots, law in refit.laws(market.period == period):
            scores[lots] = law.log_density(market.log_price[lots] * np.log(market.log_base))
    if doubtful:
        warnings.append(
            f"The refits of {record.label} that forecast {listing(doubtful)} have not converged."
        )
    return scores[np.argsort(market.rows, kind="stable")]
