"""Art beside another asset, whose return enters the index's law of motion.

In excess of cash, the index's return is alpha + beta * the benchmark's + a shock. Summed up, that is a
random walk with a drift, plus beta times the benchmark's log level: one more feature, the same for
all of a period's lots.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import softmax

from bayesart.arrays import SIMULATION_SEED, Array, blas_threads
from bayesart.data.sales.benchmark import Periods, log_cash, log_levels
from bayesart.data.sales.money import read_cpi
from bayesart.description.docstrings import documented
from bayesart.design.lot_spread import LotSpread
from bayesart.design.market import Market
from bayesart.errors import BayesartError, warn_all
from bayesart.estimator import Estimator
from bayesart.evaluate.averaging import Averaging
from bayesart.evaluate.refits import require_prices, settings_like
from bayesart.evaluate.walks import NoisyWalk
from bayesart.fits.base import require_fit
from bayesart.fits.fit import Fit
from bayesart.ml.gaussian.profile import Profile
from bayesart.processes import RandomWalk
from bayesart.repeat_sales.record import PairsRecord
from bayesart.results.record import HedonicRecord, Record
from bayesart.results.uncertainty import Draws, tail_probability

DIVIDENDS = (
    "A fair benchmark includes its dividends or coupons. Against an index of prices alone, alpha is "
    "too high by about beta times their yield."
)
_WALK, _NAMES = RandomWalk(drift=True), ("benchmark()", "benchmark(lag)")
_FEWEST_PERIODS, _DRAWS = 8, 4000
_LEAST_SPREAD = 1e-4  # of the monthly returns
_LOG_SIZES = np.linspace(-5, 6, 67)  # of sigma_eta, over the error of a period's mean


@documented(
    risk_free="An annual rate, or a series of them.",
    lag="Let beta include the answer to the period before.",
    fees="The share of a price that a round trip costs.",
    holding="The years between buying and selling.",
)
def against_benchmark(
    fit: Fit,
    series: Any,
    *,
    risk_free: Any = 0.0,
    lag: bool = False,
    fees: float = 0.0,
    holding: float = 10.0,
    level: float = 0.95,
) -> pd.DataFrame:
    """Beta, alpha, the correlation and the Sharpe ratio. Returns are annual, in natural logs.

    A hedonic model is refitted by its own engine. For repeat sales, a random walk is fitted to
    the classical index, allowing for its errors.
    """
    record = require_fit(fit, "against_benchmark")
    record = record if isinstance(record, PairsRecord) else require_prices(fit, "against_benchmark")
    tail_probability(level)
    if not (0 <= fees < 1 and 0 < holding < np.inf):
        raise BayesartError(
            "The fees are a share of the price under 1, such as 0.25, and the holding is years above 0."
        )
    if (sold := np.flatnonzero(record.counts)).size < _FEWEST_PERIODS:
        raise BayesartError(
            f"Beta needs sales in {_FEWEST_PERIODS} periods. Choose a shorter --freq."
        )
    calendar, timing, levels = record.calendar, record.cleaning.timing, log_levels(series)
    first, last = calendar.start, calendar.start + calendar.months * calendar.length - 1
    if timing:
        first, last = int(timing.month.min()), int((timing.month + timing.months).max()) - 1
    cash, warnings = log_cash(risk_free, range(first - lag * calendar.months, last + 1))
    periods, excess = Periods(calendar, timing), (levels - cash).dropna().rename(levels.name)
    columns = np.column_stack([periods.averages(excess, k) for k in range(1 + lag)])
    if not np.isfinite(columns[sold]).all():
        raise BayesartError("The benchmark does not cover every period with sales. Extend it.")
    steps = np.diff(columns[sold], axis=0) / np.diff(sold)[:, None]
    steady = not levels.reindex(range(first, last + 1)).diff().std() > _LEAST_SPREAD
    if steady or np.linalg.matrix_rank(steps - steps.mean(axis=0), 1e-6) < steps.shape[1]:
        raise BayesartError(
            "The benchmark grows steadily, so beta cannot be told from alpha. Give it as --risk-free."
        )
    over = periods.averages(cash)
    if (cpi := deflator(record)) is not None:  # Excess returns are the same in any money.
        over = over - periods.averages(np.log(read_cpi(cpi)))
    if isinstance(record, PairsRecord):
        walk = NoisyWalk.of(record)
        in_excess = replace(walk.levels, mean=walk.levels.mean - over[sold])
        draws = replace(walk, levels=in_excess).draws(columns[sold])
    else:
        market = _with_benchmark(record.index_market, columns, over)
        by_nuts = record.method == "nuts"
        draws = _by_nuts(record, market, 1 + lag, warnings) if by_nuts else _by_ml(market, 1 + lag)
    returns = excess.reindex(range(first, last + 1))
    quantities = _quantities(record, draws, returns, float(np.log1p(-fees)) / holding)
    bands = Draws(np.column_stack(list(quantities.values()))).summary(level).band()
    warn_all([*warnings, DIVIDENDS])
    return pd.DataFrame({"quantity": list(quantities), **bands})


def deflator(record: Record) -> dict[str, float] | None:
    if record.cleaning.money_date and record.cpi is None:
        raise BayesartError("This saved fit is in real terms, but lacks its CPI. Fit it again.")
    return record.cpi


def _with_benchmark(market: Market, columns: Array, cash: Array) -> Market:
    """In natural logs."""
    derived = market.encoding.derived + _NAMES[: columns.shape[1]]
    return replace(
        market,
        log_price=market.log_price * np.log(market.log_base) - cash[market.period],
        log_base=float(np.e),
        features=sparse.hstack([market.features, columns[market.period]], format="csr"),
        encoding=replace(market.encoding, derived=derived),
    )


def _by_ml(market: Market, width: int) -> dict[str, Array]:
    """Normal errors. As for the index's bands, sigma_eta is averaged over its restricted likelihood."""
    with blas_threads(market.width):
        profile = Profile.of(market, _WALK, reml=True)
        best, noise = profile.maximise().ratios, 1 / market.counts.mean()
        nodes = []
        for ratio in noise * np.exp(2 * _LOG_SIZES):
            found = profile.model.regression(best._replace(period=float(ratio)))
            kept, loglik = [1, *range(-width, 0)], found.loglik(market.size, True)
            nodes.append((loglik, found.squares, found.coefficients[kept], found.root[kept]))
    logliks, squares, means, roots = map(np.array, zip(*nodes, strict=True))
    degrees, rng = found.degrees(market.size, True), np.random.default_rng(SIMULATION_SEED)
    sigmas = np.exp(_LOG_SIZES) * np.sqrt(noise * squares / degrees)
    weights = softmax(logliks + _LOG_SIZES - (sigmas / market.log_price.std()) ** 2 / 2)
    node = np.searchsorted(np.cumsum(weights), (rng.permutation(_DRAWS) + 0.5) / _DRAWS)
    sigma = np.sqrt(squares[node] / rng.chisquare(degrees, _DRAWS))
    half = _LOG_SIZES[1] - _LOG_SIZES[0]
    lower = np.linalg.cholesky(roots @ roots.mT)[node]
    errors = (lower @ rng.standard_normal((_DRAWS, width + 1, 1)))[..., 0]
    values = means[node] + sigma[:, None] * errors
    sizes = np.exp(_LOG_SIZES[node] + half * rng.uniform(-0.5, 0.5, _DRAWS)) * np.sqrt(noise)
    coefficients = {"drift": values[:, 0], "betas": values[:, 1:]}
    return coefficients | {"sigma_eta": sigma * sizes, "sigma": sigma}


def _by_nuts(
    record: HedonicRecord, market: Market, width: int, warnings: list[str]
) -> dict[str, Array]:
    # Only the route that goes lot by lot can set a slope against the index's path.
    even = LotSpread((), np.ones(market.size), np.zeros(0), [])
    market = replace(market, lot_spread=market.lot_spread or even)
    spec = replace(record.spec, process=_WALK, market_volatility=False)
    settings = settings_like(record, record.estimates.facts["seed"] or 0)
    posterior = Estimator(market, spec).sample(settings)
    warnings += [f"Against the benchmark: {message}" for message in posterior.warnings]
    draws = posterior.estimates.draws()
    sigma = np.sqrt(spec.law.spread.variances(draws).mean(axis=1))
    return draws | {"betas": draws["slopes"][:, -width:], "sigma": sigma}


def _quantities(
    record: Record, draws: dict[str, Array], excess: pd.Series, cost: float
) -> dict[str, Array]:
    """The benchmark's own mean and volatility are a sample's too, and their uncertainty is carried."""
    rng, size = np.random.default_rng([SIMULATION_SEED, 1]), len(draws["drift"])
    years, per_year = len(excess) / 12, record.calendar.periods_per_year
    span = 12 if years >= 4 else max(min(record.calendar.months, 12), 1)
    changes, degrees = excess.diff(span).dropna(), len(excess) / span - 2
    spread = changes.std() * np.sqrt(12 / span * degrees / rng.chisquare(degrees, size))
    mean = changes.mean() * 12 / span + spread / np.sqrt(years) * rng.standard_normal(size)
    ratio = float(np.median(draws["sigma_eta"] / draws["sigma"]) ** 2)
    shown = Averaging(record).shown_by_likelihood(ratio)
    beta, alpha = draws["betas"].sum(axis=1), per_year * draws["drift"]
    volatility = np.hypot(beta * spread, draws["sigma_eta"] * np.sqrt(per_year / shown))
    gain = alpha + beta * mean
    found = {"beta": beta, "alpha": alpha, "correlation": beta * spread / volatility}
    found |= {"sharpe": gain / volatility, "excess_return": gain, "volatility": volatility}
    found |= {"beta_lag": draws["betas"][:, 1]} if draws["betas"].shape[1] > 1 else {}
    net = {"alpha_net": alpha + cost, "sharpe_net": (gain + cost) / volatility}
    net["excess_return_net"] = gain + cost
    return found | (net if cost else {})
