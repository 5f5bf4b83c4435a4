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
from bayesart.bayes.hedonic import sample
from bayesart.data.sales.benchmark import Periods, log_cash, log_levels
from bayesart.data.sales.money import read_cpi
from bayesart.design.lot_spread import LotSpread
from bayesart.design.market import Market
from bayesart.errors import BayesartError, warn_all
from bayesart.evaluate.averaging import Averaging
from bayesart.evaluate.refits import require_hedonic, settings_like
from bayesart.ml.gaussian.profile import Profile
from bayesart.processes import RandomWalk
from bayesart.results.hedonic_fit import HedonicFit
from bayesart.results.record import HedonicRecord
from bayesart.results.uncertainty import Draws, tail_probability
from bayesart.specification import Model, default_priors

DIVIDENDS = (
    "A fair benchmark includes its dividends or coupons. Against an index of prices alone, alpha is "
    "too high by about beta times their yield."
)
_WALK, _NAMES = RandomWalk(drift=True), ("benchmark()", "benchmark(lag)")
_FEWEST_PERIODS, _DRAWS = 8, 4000
_LEAST_SPREAD = 1e-4  # of the monthly returns
_LOG_SIZES = np.linspace(-5, 6, 67)  # of sigma_eta, over the error of a period's mean


def against_benchmark(
    fit: HedonicFit,
    series: Any,
    *,
    risk_free: Any = 0.0,
    lag: bool = False,
    fees: float = 0.0,
    holding: float = 10.0,
    level: float = 0.95,
) -> pd.DataFrame:
    """Beta, alpha, the correlation and the Sharpe ratio, from a refit by the fit's own engine.

    `series` is the benchmark's index by date: a file, a table, a Series or a mapping. `risk_free` is an
    annual rate, or such a series of them. With `lag`, beta includes the answer to the period before.
    `fees` is the share of a price that a round trip costs, once in `holding` years. Returns are annual,
    in natural logs.
    """
    record = require_hedonic(fit, "against_benchmark")
    table, warnings = benchmark_table(record, series, risk_free, lag, fees, holding, level)
    warn_all([*warnings, DIVIDENDS])
    return table


def benchmark_table(
    record: HedonicRecord,
    series: Any,
    risk_free: Any,
    lag: bool,
    fees: float,
    holding: float,
    level: float = 0.95,
) -> tuple[pd.DataFrame, list[str]]:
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
    if (cpi := record.market.reading.cpi) is not None:  # Excess returns are the same in any money.
        over = over - periods.averages(np.log(read_cpi(cpi)))
    market = _with_benchmark(record.index_market, columns, over)
    draws, more = (
        _by_nuts(record, market, 1 + lag) if record.method == "nuts" else _by_ml(market, 1 + lag)
    )
    returns = excess.reindex(range(first, last + 1))
    quantities = _quantities(record, draws, returns, float(np.log1p(-fees)) / holding)
    bands = Draws(np.column_stack(list(quantities.values()))).summary(level).band()
    return pd.DataFrame({"quantity": list(quantities), **bands}), warnings + more


def _with_benchmark(market: Market, columns: Array, cash: Array) -> Market:
    """In natural logs."""
    return replace(
        market,
        log_price=market.log_price * np.log(market.log_base) - cash[market.period],
        log_base=float(np.e),
        features=sparse.hstack([market.features, columns[market.period]], format="csr"),
        encoding=replace(
            market.encoding, derived=market.encoding.derived + _NAMES[: columns.shape[1]]
        ),
    )


def _by_ml(market: Market, width: int) -> tuple[dict[str, Array], list[str]]:
    """Normal errors. As for the index's bands, sigma_eta is averaged over its restricted likelihood."""
    with blas_threads(market.width):
        profile = Profile.of(market, _WALK, reml=True)
        best, noise = profile.maximise().ratios, 1 / market.counts.mean()
        nodes = []
        for ratio in noise * np.exp(2 * _LOG_SIZES):
            found = profile.model.regression(best._replace(period=float(ratio)))
            own = [1, *range(-width, 0)]
            nodes.append(
                (
                    found.loglik(market.size, True),
                    found.squares,
                    found.coefficients[own],
                    found.root[own],
                )
            )
    logliks, squares, means, roots = map(np.array, zip(*nodes, strict=True))
    degrees, rng = found.degrees(market.size, True), np.random.default_rng(SIMULATION_SEED)
    sigmas = np.exp(_LOG_SIZES) * np.sqrt(noise * squares / degrees)
    weights = softmax(logliks + _LOG_SIZES - (sigmas / market.log_price.std()) ** 2 / 2)
    node = np.searchsorted(np.cumsum(weights), (rng.permutation(_DRAWS) + 0.5) / _DRAWS)
    sigma = np.sqrt(squares[node] / rng.chisquare(degrees, _DRAWS))
    half = _LOG_SIZES[1] - _LOG_SIZES[0]
    lower = np.linalg.cholesky(roots @ roots.mT)[node]
    values = (
        means[node] + sigma[:, None] * (lower @ rng.standard_normal((_DRAWS, width + 1, 1)))[..., 0]
    )
    sizes = np.exp(_LOG_SIZES[node] + half * rng.uniform(-0.5, 0.5, _DRAWS)) * np.sqrt(noise)
    return {
        "drift": values[:, 0],
        "betas": values[:, 1:],
        "sigma_eta": sigma * sizes,
        "sigma": sigma,
    }, []


def _by_nuts(
    record: HedonicRecord, market: Market, width: int
) -> tuple[dict[str, Array], list[str]]:
    # Only the route that goes lot by lot can set a slope against the index's path.
    even = LotSpread((), np.ones(market.size), np.zeros(0), [])
    market = replace(market, lot_spread=market.lot_spread or even)
    spec = replace(record.spec, process=_WALK, market_volatility=False)
    settings = settings_like(record, record.estimates.facts["seed"] or 0)
    posterior = sample(Model(market, spec, default_priors(spec, market)), settings)
    draws = posterior.internals.estimates.draws()
    sigma = np.sqrt(spec.law.spread.variances(draws).mean(axis=1))
    own = {"betas": draws["slopes"][:, -width:], "sigma": sigma}
    return own | {name: draws[name] for name in ("drift", "sigma_eta")}, [
        f"Against the benchmark: {m}" for m in posterior.warnings
    ]


def _quantities(
    record: HedonicRecord, draws: dict[str, Array], excess: pd.Series, cost: float
) -> dict[str, Array]:
    """The benchmark's own mean and volatility are a sample's too, and their doubt is carried."""
    rng, size = np.random.default_rng([SIMULATION_SEED, 1]), len(draws["drift"])
    years, per_year = len(excess) / 12, record.calendar.periods_per_year
    span = 12 if years >= 4 else max(min(record.calendar.months, 12), 1)
    changes, degrees = excess.diff(span).dropna(), len(excess) / span - 2
    spread = changes.std() * np.sqrt(12 / span * degrees / rng.chisquare(degrees, size))
    mean = changes.mean() * 12 / span + spread / np.sqrt(years) * rng.standard_normal(size)
    shown = Averaging(record).shown_by_likelihood(
        float(np.median(draws["sigma_eta"] / draws["sigma"]) ** 2)
    )
    beta, alpha = draws["betas"].sum(axis=1), per_year * draws["drift"]
    volatility = np.hypot(beta * spread, draws["sigma_eta"] * np.sqrt(per_year / shown))
    gain = alpha + beta * mean
    found = {"beta": beta, "alpha": alpha, "correlation": beta * spread / volatility}
    found |= {"sharpe": gain / volatility, "excess_return": gain, "volatility": volatility}
    found |= {"beta_lag": draws["betas"][:, 1]} if draws["betas"].shape[1] > 1 else {}
    net = {
        "alpha_net": alpha + cost,
        "sharpe_net": (gain + cost) / volatility,
        "excess_return_net": gain + cost,
    }
    return found | (net if cost else {})
