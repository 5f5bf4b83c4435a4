"""Tests of a fit's assumptions, each with a reading in plain words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from bayesart.arrays import SIMULATION_SEED, Array
from bayesart.errors import BayesartError, check_count, unknown
from bayesart.results.residuals import Residuals
from bayesart.results.uncertainty import quantiles_of_rows
from bayesart.statistics import serial, shape
from bayesart.statistics.shape import UNTESTABLE, Finding

SIGNIFICANCE = 0.05
_FEWEST_PERIODS = 8
_FLAT = 1e-9
_PREDICTIVE_LOTS = 20_000
_CELLS_AT_ONCE, _FEWEST_AT_ONCE = 500_000, 10  # lots times draws, and draws

# A test's name, its result, and what it means if it passes and if it fails.
Row = tuple[str, Finding, str, str]
_SERIAL_READINGS = (
    ("portmanteau", "are uncorrelated", "are correlated over time: {}"),
    ("entropy", "look independent", "depend on the period before: {}"),
    (
        "nonlinearity",
        "show no more than linear dependence",
        "show nonlinear dependence, which no spec here describes",
    ),
)


def diagnose(residuals: Residuals) -> pd.DataFrame:
    rng = np.random.default_rng(SIMULATION_SEED)
    rows = []
    for tests in (_lot_tests, _period_tests, _predictive):
        for name, found, passed, failed in tests(residuals, rng):
            reading = failed if found.p_value < SIGNIFICANCE else passed
            reading = "too few data to test" if np.isnan(found.p_value) else reading
            rows.append((name, *found, reading))
    return pd.DataFrame(rows, columns=["test", "statistic", "p_value", "reading"])


def correlogram(residuals: Residuals, of: str, lags: int | None) -> pd.DataFrame:
    table, series = linear_correlogram(residuals, of, lags), _series(residuals, of)[0]
    rng = np.random.default_rng(SIMULATION_SEED)
    entropy, independent, _ = serial.independence_test(series, len(table), rng)
    linear = serial.linearity_test(series, len(table), rng).band
    return table.assign(entropy=entropy, entropy_independent=independent, entropy_linear=linear)


def linear_correlogram(residuals: Residuals, of: str, lags: int | None) -> pd.DataFrame:
    """The columns that take no simulation."""
    series, fitted = _series(residuals, of)
    if len(series) < _FEWEST_PERIODS:
        raise BayesartError(
            f"Autocorrelations need sales in {_FEWEST_PERIODS} periods, and these fall in "
            f"{len(series)}. Choose a shorter period with --freq."
        )
    if not np.ptp(series) > _FLAT:
        raise BayesartError("The series is the same in every period, so it has no correlations.")
    lags = _usual_lags(series) if lags is None else lags
    check_count("lags", lags, 1, min(len(series) // 2, 100))
    acf = serial.autocorrelations(series, lags)
    statistic, p_value = serial.portmanteau(acf, len(series), fitted)
    return pd.DataFrame(
        {
            "lag": np.arange(1, lags + 1),
            "acf": acf,
            "pacf": serial.partial_autocorrelations(acf),
            "band": stats.norm.isf(SIGNIFICANCE / 2) / np.sqrt(len(series)),
            "portmanteau": statistic,
            "p_value": p_value,
        }
    )


def _series(residuals: Residuals, of: str) -> tuple[Array, int]:
    """The series over the periods with sales, and the number of correlations fitted to it."""
    counts = residuals.market.counts
    if of == "periods":
        return residuals.innovations[counts > 0], int(bool(residuals.spec.process.correlation))
    if of == "volatility":
        return residuals.volatility_shocks[counts > 0][1:], 1
    if of != "spread":
        raise unknown("series", of, ("periods", "spread", "volatility"))
    # A thin period's mean square is noisier, so each is measured in its own standard errors.
    squares = residuals.spread(residuals.scores / residuals.scores.std())[counts > 0] ** 2
    return (np.cbrt(squares) - 1 + 2 / (9 * counts[counts > 0])) * np.sqrt(counts[counts > 0]), 0


def _usual_lags(series: Array) -> int:
    return min(max(len(series) // 5, 2), 10)


def _lot_tests(residuals: Residuals, rng: np.random.Generator) -> Iterator[Row]:
    scores, advice = residuals.scores, residuals.spec.law.shape.advice
    skewness, kurtosis = shape.skewness(scores), shape.kurtosis(scores)
    side = "high" if skewness.statistic > 0 else "low"
    failed = f"the errors lean to {side} prices: a feature may be missing"
    yield "skewness", skewness, "the errors are symmetric", failed
    failed = "extreme prices are rarer than the model says: its intervals err wide"
    if kurtosis.statistic > 0:
        failed = f"extreme prices are too common: {advice}"
    yield "kurtosis", kurtosis, "extreme prices are as common as the model says", failed
    shapes = "the errors have the assumed shape", f"the errors lack the assumed shape: {advice}"
    yield "shapiro-wilk", shape.shapiro_wilk(scores, rng), *shapes
    yield "jarque-bera", shape.jarque_bera(scores), *shapes
    levene = shape.rank_levene(scores, residuals.market.period)
    failed = f"the spread changes over time: {_spread_advice(residuals)}"
    yield "levene", levene, "the model accounts for the spread in every period", failed


def _spread_advice(residuals: Residuals) -> str:
    if residuals.spec.stochastic_volatility:
        return "stochastic volatility misses some of it"
    return "try svare" if residuals.spec.name == "are" else "try svare, or --volatility stochastic"


def _period_tests(residuals: Residuals, rng: np.random.Generator) -> Iterator[Row]:
    remedies = {"rw": "try --rho-returns, or are", "are": "try rw with --rho-returns"}
    advice = remedies.get(residuals.spec.process.name, "try are or rw")
    if residuals.spec.process.correlation == "rho_returns":
        advice = "look for a seasonal pattern, or try a longer --freq"
    surprises = _series(residuals, "periods")[0]
    normal = shape.shapiro_wilk(surprises, rng) if np.ptp(surprises) > _FLAT else UNTESTABLE
    failed = "the index's surprises are not normal: try --market-volatility stochastic"
    yield "periods: shapiro-wilk", normal, "the index's surprises look normal", failed
    subjects = {
        "periods": ("the index's surprises", advice),
        "spread": ("the periods' spreads", _spread_advice(residuals)),
    }
    for of, (subject, remedy) in subjects.items():
        findings = _serial_tests(*_series(residuals, of), rng)
        for (test, passed, failed), found in zip(_SERIAL_READINGS, findings, strict=True):
            readings = f"{subject} {passed}", f"{subject} {failed.format(remedy)}"
            yield f"{of}: {test}", found, *readings


def _serial_tests(series: Array, fitted: int, rng: np.random.Generator) -> list[Finding]:
    if len(series) < _FEWEST_PERIODS or not np.ptp(series) > _FLAT:
        return [UNTESTABLE] * 3
    acf = serial.autocorrelations(series, _usual_lags(series))
    findings = [Finding(*(part[-1] for part in serial.portmanteau(acf, len(series), fitted)))]
    for test in (serial.independence_test, serial.linearity_test):
        entropy, _, p_value = test(series, 1, rng)
        findings.append(Finding(entropy[0], p_value[0]))
    return findings


def _predictive(residuals: Residuals, rng: np.random.Generator) -> Iterator[Row]:
    """Markets simulated from the fit, beside the real one. The statistic is real over simulated."""
    market = residuals.market
    lots = np.sort(rng.permutation(market.size)[:_PREDICTIVE_LOTS])
    design, found = market.design[lots], []
    for predictor in residuals.replicas(max(_CELLS_AT_ONCE // market.size, _FEWEST_AT_ONCE)):
        fitted, scale = predictor.means(design), np.sqrt(predictor.squared_scales(design))
        errors = (market.log_price[lots, None] - fitted) / scale
        noise = residuals.spec.law.shape.draw(predictor.draws, fitted.shape, rng)
        found.append(
            _discrepancies([errors, noise], fitted - predictor.levels[design.period], scale)
        )
    real, simulated = np.concatenate(found, axis=-1)
    advice = residuals.spec.law.shape.advice
    checks = {
        "range of prices about the index": "a feature or group effect is missing or misshapen",
        "typical error": advice,
        "largest error": "look at residuals() for mistyped prices"
        + f", or {advice}" * residuals.spec.law.shape.is_normal,
        "errors of dear against cheap lots": "the spread depends on the price level; "
        + ("name features in --spread too" if market.lot_spread else "try --spread price"),
    }
    for (name, remedy), ours, theirs in zip(checks.items(), real, simulated, strict=True):
        smaller_side = min((ours >= theirs).sum(), (ours <= theirs).sum())
        p_value = min(2 * (smaller_side + 1) / (len(ours) + 1), 1.0)
        passed = f"simulated markets match the real one in the {name}"
        failed = f"simulated markets miss the {name}: {remedy}"
        yield f"predictive: {name}", Finding(np.median(ours / theirs), p_value), passed, failed


def _discrepancies(markets: list[Array], premiums: Array, scale: Array) -> Array:
    """(markets, 4, draws), from each market's (lots, draws) errors. Rows sort faster than columns."""
    premiums, scale, found = np.ascontiguousarray(premiums.T), np.ascontiguousarray(scale.T), []
    half = -(-premiums.shape[1] // 2)
    order = np.argpartition(premiums, half - 1, axis=1)
    for errors in (np.ascontiguousarray(errors.T) for errors in markets):
        sizes = abs(errors)
        cheap, dear = np.split(np.take_along_axis(sizes, order, axis=1), [half], axis=1)
        low, high = quantiles_of_rows(premiums + scale * errors, [0.05, 0.95])
        typical, largest = quantiles_of_rows(sizes, [0.5, 1.0])
        found.append([high - low, typical, largest, dear.mean(axis=1) / cheap.mean(axis=1)])
    return np.array(found)
