"""Whether the volatilities are constant: local likelihood, and a test across a split date."""

import numpy as np
import pandas as pd
from scipy import stats

from bayesart.description.docstrings import documented
from bayesart.errors import BayesartError
from bayesart.evaluate.refits import constant_variance_estimates, require_prices
from bayesart.fits.fit import Fit
from bayesart.ml.gaussian.local import Contributions
from bayesart.results.formatting import stacked
from bayesart.results.record import HedonicRecord
from bayesart.results.uncertainty import tail_probability

_FEWEST_ON_A_SIDE = 4


@documented(bandwidth="In periods.")
def local_volatility(
    fit: Fit, *, bandwidth: float | None = None, level: float = 0.95
) -> pd.DataFrame:
    """The volatility of the index's shocks (`market`) and of a lot's error (`lot`) in each period.

    These maximise the likelihood under Gaussian weights whose standard deviation is `bandwidth`
    periods. By default each curve gets its own, by leave-one-period-out cross-validation. The bands
    are pointwise, and leave out the bias from smoothing.
    """
    if bandwidth is not None and not 0.5 <= bandwidth < np.inf:
        raise BayesartError(f"The bandwidth is a number of periods from 0.5 up, not {bandwidth!r}.")
    record = require_prices(fit, "local_volatility")
    contributions = _contributions(record)
    critical, tables = stats.norm.isf(tail_probability(level)), {}
    widths = contributions.bandwidths() if bandwidth is None else (bandwidth, bandwidth)
    for kind, width in zip(("market", "lot"), widths, strict=True):
        curves = getattr(contributions.estimate(width, critical), kind)
        columns = dict(zip(("estimate", "lower", "upper"), curves, strict=True), bandwidth=width)
        tables[kind] = pd.DataFrame({"period": record.calendar.labels, **columns})
    return stacked(tables, "volatility")


def volatility_paths(fit: Fit) -> pd.DataFrame:
    """A fit's own two volatilities, laid out as those of `local_volatility`."""
    paths = {"market": fit.market_volatility(), "lot": fit.volatility()}
    return stacked(paths, "volatility")


@documented(split="The first period of the later side.")
def split_test(fit: Fit, split: str | int | None = None) -> pd.DataFrame:
    """The likelihood-ratio test that both volatilities are the same before `split` and from it on.

    By default the split halves the periods with sales. The result has one row, which ends with
    each side's volatilities.
    """
    record = require_prices(fit, "split_test")
    contributions, sold = _contributions(record), np.flatnonzero(record.counts)
    first = int(sold[len(sold) // 2]) if split is None else record.calendar.position(split)
    if min((sold < first).sum(), (sold >= first).sum()) < _FEWEST_ON_A_SIDE:
        raise BayesartError(
            f"Each side of the split needs sales in {_FEWEST_ON_A_SIDE} periods. Choose a date "
            "nearer the middle, or a shorter period with --freq."
        )
    statistic, sides = contributions.split(first)
    row = {"split": record.calendar.label(first), "statistic": statistic, "df": 2}
    row["p_value"] = stats.chi2.sf(statistic, 2)
    for kind, values in sides._asdict().items():
        row |= dict(zip((f"{kind}_before", f"{kind}_after"), values, strict=True))
    return pd.DataFrame([row])


def _contributions(record: HedonicRecord) -> Contributions:
    if not record.process.random:
        raise BayesartError("A fe index has no market volatility. Fit spec rw.")
    estimates, _ = constant_variance_estimates(record)
    return Contributions.of(record.index_market, record.process, estimates)
