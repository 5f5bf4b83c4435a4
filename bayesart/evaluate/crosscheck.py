"""The posterior beside maximum likelihood. They share no likelihood code, so a gap means a fault."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesart.arrays import Array
from bayesart.description.docstrings import documented
from bayesart.errors import BayesartError, listing, warn_all
from bayesart.fits.fit import Fit
from bayesart.ml.gaussian.variance_uncertainty import shrunk_log_variances
from bayesart.progress import stage
from bayesart.results.estimates import Estimates, LikelihoodEstimates
from bayesart.results.record import HedonicRecord, Record
from bayesart.results.uncertainty import Normal, Summary

# The gap allowed between two fits of a long series, in standard errors.
_ALLOWED = {"slope": 0.25, "index": 0.25, "parameter": 1.5}
_PRIOR_PULL = 2.0  # over the square root of the number of periods
_SIMULATION = 4.0  # Monte Carlo errors of a median
_VARIANCES = 1.5  # times the spread that not knowing the variances adds to ML's index
_OVERFITTED = 2.0
_OTHER_MODEL = 0.75
_OTHER_METHOD = 2.0
# Each means nothing unless that sigma is clearly above 0.
_HANGS_ON = {
    "alpha": "sigma_nu",
    "delta": "sigma_nu",
    "rho": "sigma_eta",
    "bid_rho": "bid_sigma_eta",
    "rho_returns": "sigma_eta",
}
_CLEAR = 3.0  # standard errors


@documented(posterior="The result of `sample`.", ml="The result of `fit` on the same model.")
def crosscheck(posterior: Fit, ml: Fit) -> pd.DataFrame:
    """Compare the slopes, parameters and index of two fits to the same sales.

    z is the posterior median less the ML estimate, in posterior standard deviations (for the
    index, on the log scale). docs/models.md gives the gap that is allowed. What ML leaves
    undefined, or the data do not identify, has no row. If the ML fit is of another model, the
    column `ml_model` names it, and only slopes, index and drift are compared.

    A repeat-sales posterior is set against a classical index, which is noisier. There z is in the
    larger of the two errors, and may reach the normal law's 1% point for the largest of T.
    """
    methods = [f.internals.estimates.method for f in (posterior, ml) if isinstance(f, Fit)]
    if methods != ["nuts", "ml"]:
        raise BayesartError("crosscheck takes the result of sample(), then the result of fit().")
    table = _table(posterior.internals, ml.internals)
    warn_all(disagreements(table))
    return table


def _table(posterior: Record, ml: Record) -> pd.DataFrame:
    _check_same_sales(posterior, ml)
    if not isinstance(posterior, HedonicRecord):
        return _against_gls(posterior, ml)
    periods, fits = int(np.count_nonzero(posterior.counts)), (posterior.estimates, ml.likelihood)
    same_model = posterior.label == ml.label
    names = posterior.market.encoding.names
    parts = [_rows("slope", names, [fit.vector("slopes").summary(0.95) for fit in fits])]
    fixed_effects = len(names) + (1 if posterior.process.random else periods)
    for name in fits[0].parameter_names:
        compared = name in fits[1].parameter_names and (same_model or name == "drift")
        if compared and _is_identified(name, fits[1]):
            parts.append(_parameter_row(name, [fit.parameter(name) for fit in fits]))
            if name in ("sigma", "h_mean", "alpha", "df"):
                # ML divides by n, not n - p, which is this many standard errors too low.
                parts[-1]["allowed"] += fixed_effects / np.sqrt(2 * (ml.size - fixed_effects))
    index = _index_rows(posterior, ml)
    index["allowed"] += _VARIANCES * _variances_share(posterior.index, ml.likelihood)
    table = pd.concat([*(part for part in parts if len(part)), index], ignore_index=True)
    table = table[table["ml"].notna()].reset_index(drop=True)
    draws = max(np.nan_to_num(fits[0].facts["min_ess_bulk"]), 100)
    allowed = table.pop("allowed") + _PRIOR_PULL / np.sqrt(periods) + _SIMULATION / np.sqrt(draws)
    # In thin periods ML takes chance for changes of spread, and weights lots by them.
    if fits[1].h:
        h = fits[1].h.mean
        allowed += _OVERFITTED * np.std(h - shrunk_log_variances(h, ml.counts))
    if not same_model:
        return table.assign(agrees=table["z"].abs() <= allowed + _OTHER_MODEL, ml_model=ml.label)
    method = fits[1].facts.get("approximation")
    labels = {"ml_approximation": method} if method else {}
    return table.assign(agrees=table["z"].abs() <= allowed, **labels)


def _is_identified(name: str, ml: LikelihoodEstimates) -> bool:
    if name == "df":  # Past a few dozen, the likelihood is level and the posterior is the prior.
        return ml.scalars[name].estimate > _CLEAR * ml.scalars[name].se
    sigma = ml.scalars.get(_HANGS_ON.get(name, ""))
    return sigma is None or sigma.estimate > _CLEAR * sigma.se


def _parameter_row(name: str, summaries: list[Summary]) -> pd.DataFrame:
    """Where the peak is blunt or on a boundary, the posterior's median lies well away from it."""
    row, (posterior, ml) = _rows("parameter", [name], summaries), summaries
    row["allowed"] += 1.0 if np.isnan(ml.se) else min(abs(np.log(ml.se / posterior.se)), 1.0)
    return row


def _variances_share(posterior: Estimates, ml: LikelihoodEstimates) -> Array:
    """In each index point, over the posterior's error: how far other variances would move ML's."""
    later = np.arange(1, ml.blocks["u"].stop)
    if ml.variance_uncertainty is None:
        return np.zeros(len(later))
    covariance = ml.variance_uncertainty.covariance
    paths = Normal(np.zeros(len(covariance)), covariance), posterior.vector("u")
    added, whole = (path.differences(later, 0 * later, 0.95).se for path in paths)
    return added / whole


def checked_against(posterior: Fit, fit: Callable[[], Fit]) -> dict[str, pd.DataFrame]:
    """The cross-check's table, if the fit is a posterior. Its findings join that one's warnings."""
    if posterior.method != "nuts":
        return {}
    stage("Cross-checking")
    try:
        ml = fit()
    except BayesartError as error:
        posterior.warnings.append(f"There is no cross-check. {error}")
        return {}
    table = _table(posterior.internals, ml.internals)
    if isinstance(ml.internals, HedonicRecord):
        # A concern is of the market, and the posterior has its own.
        of_market = tuple(f"[{code}]" for code in posterior.concerns)
        new = [m for m in ml.warnings if m not in posterior.warnings and not m.endswith(of_market)]
        new = new[1:] if "ml_model" in table else new  # The table says which model stands in.
        posterior.warnings += [f"In the cross-check's fit: {message}" for message in new]
    posterior.warnings += disagreements(table)
    return {"crosscheck": table}


def agreement(table: pd.DataFrame) -> str:
    other = ""
    if "ml_model" in table:
        other = f" against the nearest model that has a likelihood, {table['ml_model'].iloc[0]!r},"
    elif "ml_approximation" in table and table["ml_approximation"].notna().any():
        other = " against approximate maximum likelihood,"
    agreed = f"{table['agrees'].sum():,} of {len(table):,}"
    return f"In the cross-check{other} {agreed} quantities agree."


def disagreements(table: pd.DataFrame) -> list[str]:
    apart = table[~table["agrees"]].sort_values("z", key=np.abs, ascending=False)
    if apart.empty:
        return []
    if "ml_model" in table:
        return [
            f"The posterior and maximum likelihood for another model, {table['ml_model'][0]}, "
            f"disagree on {len(apart)} of {len(table)} quantities: {listing(apart['term'], 5)}. "
            "That can be a true difference between the models; `bayesart compare` says which to "
            "believe."
        ]
    return [
        f"The posterior and maximum likelihood disagree on {len(apart)} of {len(table)} "
        f"quantities: {listing(apart['term'], 5)}. Either a prior is pulling hard or one of "
        "the two has not converged; check both before relying on those."
    ]


def _index_rows(posterior: Record, other: Record) -> pd.DataFrame:
    later = np.arange(1, posterior.calendar.length)
    labels = [f"index[{label}]" for label in posterior.calendar.labels[1:]]
    records = posterior, other
    changes = [fit.changes(fit.index.vector("u"), later, 0 * later, 0.95) for fit in records]
    if not isinstance(posterior, HedonicRecord):
        changes[0] = changes[0]._replace(se=np.fmax(changes[0].se, changes[1].se))
    index = _rows("index", labels, changes)
    index[["posterior", "ml"]] = 100 * posterior.log_base ** index[["posterior", "ml"]]
    return index


def _against_gls(posterior: Record, gls: Record) -> pd.DataFrame:
    table = _index_rows(posterior, gls).drop(columns="allowed").dropna(ignore_index=True)
    allowed = -ndtri(0.005 / max(len(table), 1))
    if posterior.label == gls.label:
        return table.assign(agrees=table["z"].abs() <= allowed)
    return table.assign(agrees=table["z"].abs() <= allowed + _OTHER_METHOD, ml_model=gls.method)


def _rows(kind: str, terms: list[str], summaries: list[Summary]) -> pd.DataFrame:
    posterior, ml = summaries
    z = (posterior.estimate - ml.estimate) / posterior.se
    table = pd.DataFrame({"term": terms, "posterior": posterior.estimate, "ml": ml.estimate})
    return table.assign(z=z, allowed=_ALLOWED[kind])


def _check_same_sales(posterior: Record, ml: Record) -> None:
    facts = [
        {
            "lots": record.size,
            "periods": record.calendar,
            "log base": record.log_base,
            "weighting": record.weighting,
            "features": record.market.encoding.names if isinstance(record, HedonicRecord) else None,
        }
        for record in (posterior, ml)
    ]
    if different := [key for key in facts[0] if facts[0][key] != facts[1][key]]:
        raise BayesartError(
            f"The two fits differ in their {listing(different)}. Make both from the same model."
        )
