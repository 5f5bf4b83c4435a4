"""An index's error in predicting a resale from the first price, as hpiR measures it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.sales.pairs import Resales
from bayesart.description.docstrings import documented
from bayesart.errors import BayesartError, check_count, check_seed, warn_all
from bayesart.evaluate.refits import refit_to, rolling_origins
from bayesart.fits.base import require_fit
from bayesart.fits.fit import Fit
from bayesart.models.repeat_sales import RepeatSales
from bayesart.repeat_sales.record import PairsRecord
from bayesart.results.record import HedonicRecord, Record
from bayesart.results.uncertainty import Normal


@documented(
    sales="For a hedonic fit, the RepeatSales of its table.",
    folds="The number of folds.",
    origins="The most periods to forecast.",
)
def accuracy(
    fit: Fit,
    sales: RepeatSales | None = None,
    *,
    folds: int = 10,
    origins: int = 20,
    seed: int = 0,
) -> pd.DataFrame:
    """Errors in sample, by k-fold, and by one-period forecasts from up to `origins` periods.

    A hedonic fit needs `sales`, the RepeatSales of the same table, and is refitted by ML without
    the resales under test. An index with no law of motion forecasts its last value. The median and
    mean are of absolute percentage errors; `bias` and `rmse` are of log price.
    """
    check_count("folds", folds, 2, 1000)
    check_seed(seed)
    record = require_fit(fit, "accuracy")
    record.require_known_law()
    resales, rows = _resales_and_rows(record, sales)
    pairs = resales.pairs
    warnings: list[str] = []
    fold = np.random.default_rng(seed).permutation(len(pairs)) % folds
    offset = (resales.calendar.start - record.calendar.start) // record.calendar.months
    ends = rolling_origins(np.bincount(pairs.sold), origins)
    tests = {
        "k-fold": ((fold == k, ~np.isin(rows, pairs.second_row[fold == k])) for k in range(folds)),
        "forecast": ((pairs.sold == end, record.periods < end + offset) for end in ends),
    }
    errors = {"in sample": _errors(record, resales, np.ones(len(pairs), dtype=bool), 0)}
    for name, splits in tests.items():
        parts = _refitted(record, resales, splits, name == "forecast", warnings)
        errors[name] = np.concatenate([np.zeros(0), *parts])
    warn_all(dict.fromkeys(warnings))
    return pd.DataFrame([{"test": name, **_summary(values)} for name, values in errors.items()])


def _resales_and_rows(record: Record, sales: RepeatSales | None) -> tuple[Resales, Array]:
    """The pairs to predict, and the row that stands for each of the fit's lots or pairs."""
    if isinstance(record, PairsRecord):
        resales = record.resales if sales is None else sales.internals
        rows, prices = record.resales.pairs.second_row, record.resales.pairs.second_price
    elif isinstance(record, HedonicRecord) and sales is not None:
        resales, rows = sales.internals, record.market.rows
        prices = record.paid * np.log(record.log_base)
    else:
        raise BayesartError(
            "accuracy takes a repeat-sales fit, or a hedonic fit and the RepeatSales of its table."
        )
    _, ours, theirs = np.intersect1d(rows, resales.pairs.second_row, return_indices=True)
    calendar, shift = resales.calendar, resales.calendar.start - record.calendar.start
    same_periods = calendar.months == record.calendar.months and shift % calendar.months == 0
    same_prices = len(ours) and np.allclose(prices[ours], resales.pairs.second_price[theirs])
    if not (same_periods and same_prices):
        raise BayesartError(
            "The fit and the pairs differ in their periods or prices. Make both from one table, "
            "with one freq."
        )
    return resales, rows


def _refitted(
    record: Record,
    resales: Resales,
    splits: Iterator[tuple[Array, Array]],
    ahead: bool,
    warnings: list[str],
) -> Iterator[Array]:
    for tested, kept in splits:
        try:
            refit = refit_to(record, kept)
        except BayesartError:
            yield np.full(tested.sum(), np.nan)
            continue
        if not refit.converged:
            warnings.append("Some refits behind the accuracy have not converged.")
        calendar = resales.calendar
        last = calendar.start + calendar.months * int(resales.pairs.sold[tested].max(initial=0))
        steps = int(refit.calendar.locate(np.array(last))) + 1 - refit.calendar.length
        yield _errors(refit, resales, tested, steps if ahead else 0)


def _errors(record: Record, resales: Resales, tested: Array, steps: int) -> Array:
    """Predicted less actual log price; NaN where the index does not link the two periods."""
    pairs, calendar = resales.pairs[tested], resales.calendar
    bought = record.calendar.locate(calendar.start + calendar.months * pairs.bought)
    sold = record.calendar.locate(calendar.start + calendar.months * pairs.sold)
    path, last = record.estimates.vector("u"), record.calendar.length - 1
    if steps > 0 and record.process.random:
        path, last = record.estimates.extended(record.process, steps), last + steps
    elif steps > 0:
        bought, sold = np.minimum(bought, last), np.minimum(sold, last)
    inside = (bought >= 0) & (sold <= last)
    centre = Normal(path.summary(0.95).estimate, np.zeros((last + 1, last + 1)))
    change = record.changes(centre, sold * inside, bought * inside, 0.95).estimate
    return np.where(inside, change * np.log(record.log_base) - pairs.gain, np.nan)


def _summary(errors: Array) -> dict[str, float]:
    known = pd.Series(errors).dropna()
    percent = 100 * abs(np.expm1(known))
    return {
        "n": len(known),
        "not_predicted": len(errors) - len(known),
        "median": percent.median(),
        "mean": percent.mean(),
        "bias": known.mean(),
        "rmse": np.sqrt((known**2).mean()),
    }
