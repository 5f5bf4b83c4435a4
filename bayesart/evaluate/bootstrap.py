"""Wild bootstrap errors, in the schemes of Modugno's thesis and of her paper with others."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import sparse

from bayesart import ml
from bayesart.arrays import Array, blas_threads, membership
from bayesart.description.docstrings import documented
from bayesart.errors import BayesartError, check_count, check_seed, unknown, warn_all
from bayesart.fits.base import require_hedonic
from bayesart.fits.fit import Fit
from bayesart.ml.gaussian.banded import innovations
from bayesart.ml.gaussian.replicates import Design
from bayesart.results.record import HedonicRecord
from bayesart.results.uncertainty import Scalar, Summary
from bayesart.specification import Specification
from bayesart.statistics.products import quadratic_forms
from bayesart.unsold.record import UnsoldRecord

SCHEMES = ("lot", "cluster", "autoregressive")
_ROOT5 = 5**0.5
# Two values, and the chance of the first. Each law has mean 0 and variance 1.
WEIGHTS = {
    "rademacher": (-1.0, 1.0, 0.5),
    "mammen": ((1 - _ROOT5) / 2, (1 + _ROOT5) / 2, (_ROOT5 + 1) / (2 * _ROOT5)),
}
LEVERAGES = {"hc2": 0.5, "hc3": 1.0}
MAX_PERIODS = 1000
_BATCH_CELLS = 2_000_000
_FEWEST_CLUSTERS = 10


@documented(
    replicates="The number of resampled markets.",
    scheme="lot, cluster (by period) or autoregressive; by default the papers' choice.",
    weights="rademacher or mammen.",
    leverage="hc2 or hc3.",
)
def wild_bootstrap(
    fit: Fit,
    *,
    replicates: int = 999,
    scheme: str | None = None,
    weights: str = "rademacher",
    leverage: str = "hc2",
    seed: int | None = None,
) -> pd.DataFrame:
    """Errors and 95% bands that hold when the spread varies from lot to lot, beside the model's.

    Where a scheme cannot speak for a term, the error is blank and `note` says why. An index point's
    errors are those of its logarithm.
    """
    if isinstance(record := require_hedonic(fit, "wild_bootstrap"), UnsoldRecord):
        raise BayesartError(
            "The wild bootstrap flips the signs of residuals, which unsold lots lack, and which "
            "selection has made lopsided. Use the fit's own bands, or a fit without --unsold."
        )
    uneven = "approximation" in record.estimates.facts or record.market.lot_spread
    if uneven and record.method == "ml" and not record.market.pooled:
        record = ml.fit(record.market.with_even_spread(), Specification(record.process))
        note = f"The bootstrap is of the nearest model with even, normal errors: {record.label}."
        warn_all([note])
    _check(record, replicates, scheme, weights, leverage, seed)
    scheme = scheme or {"fe": "lot", "re": "cluster"}.get(record.spec.name, "autoregressive")
    with blas_threads(record.market.width):
        world = World.of(record, scheme, weights, LEVERAGES[leverage])
        step = max(_BATCH_CELLS // record.size, 1)
        sizes = np.diff([*range(0, replicates, step), replicates])
        seeds = np.random.SeedSequence(seed).spawn(len(sizes))
        batches = Parallel()(delayed(world.batch)(*job) for job in zip(sizes, seeds, strict=True))
        statistics, paths = (np.hstack(part) for part in zip(*batches, strict=True))
        errors = _errors(record, world, statistics, paths)
    if scheme != "lot" and np.count_nonzero(record.counts) < _FEWEST_CLUSTERS:
        warn_all([f"With under {_FEWEST_CLUSTERS} periods the {scheme} scheme's errors are rough."])
    return _table(record, errors, _silent_on(record, scheme))


@dataclass(frozen=True)
class World:
    """The fitted market that replicates are drawn from, less its trend and slopes.

    Estimates move with those one for one, so a replicate's coefficients are their own errors.
    """

    design: Design
    period: Array
    path: Array  # the period effects that are held fixed
    shocks: Array | None  # or the shocks that new ones are built from
    correlation: float
    residuals: Array
    clustered: bool
    weights: str

    @classmethod
    def of(cls, record: HedonicRecord, scheme: str, weights: str, power: float) -> "World":
        market, process, estimates = record.market, record.process, record.likelihood
        design, joint = Design(market, process, estimates.facts["reml"]), estimates.joint
        periods, sigma = market.calendar.length, estimates.value("sigma")
        trend = sparse.csr_array(np.ones((record.size, 1)) * np.eye(design.terms)[0])
        dummies = membership(market.period, periods)
        lots = sparse.hstack([dummies, trend, market.features], format="csr")
        residuals = market.log_price - lots @ np.nan_to_num(joint.mean)
        if not process.random:
            spare = record.size - estimates.facts["n_parameters"] + 1
            sigma = np.sqrt(residuals @ residuals / spare)
        pull = quadratic_forms(lots, joint.covariance) / sigma**2
        drift = estimates.parameter("drift").estimate if "drift" in estimates.blocks else 0.0
        path = np.nan_to_num(estimates.vector("u").mean) - drift * np.arange(1, periods + 1)
        correlation, shocks = estimates.value(process.correlation), None
        if scheme == "cluster" and process.random:
            residuals, path = residuals + path[market.period], 0 * path
            columns = [sparse.csr_array(process.trend(periods)[market.period]), design.features]
            regressors = sparse.hstack(columns, format="csr")
            pull = quadratic_forms(regressors, np.linalg.inv(design.products))
        elif scheme == "autoregressive":
            shocks = innovations(process.dynamics(correlation), path)
            # Predicted effects are shrunk, and would make too quiet a market.
            shocks *= estimates.value("sigma_eta") / max(np.sqrt(np.mean(shocks**2)), 1e-300)
        # A lot that is fitted exactly has no residual of its own, and borrows the typical one.
        scaled = residuals / np.maximum(1 - pull, 1e-6) ** power
        residuals, clustered = np.where(pull > 1 - 1e-6, sigma, scaled), scheme == "cluster"
        return cls(design, market.period, path, shocks, correlation, residuals, clustered, weights)

    def draw(self, size: int, seed: np.random.SeedSequence) -> tuple[Array, Array]:
        """(n, size) responses and the (T, size) period effects in them."""
        rng, (low, high, chance) = np.random.default_rng(seed), WEIGHTS[self.weights]

        def signs(count: int) -> Array:
            return low + (high - low) * (rng.random((count, size), dtype=np.float32) >= chance)

        paths = np.tile(self.path[:, None], size)
        if self.shocks is not None:
            paths = self.design.process.run(self.shocks * signs(len(paths)).T, self.correlation).T
        responses = signs(len(paths))[self.period] if self.clustered else signs(len(self.period))
        responses *= self.residuals[:, None]
        responses += paths[self.period]
        return responses, paths

    def batch(self, size: int, seed: np.random.SeedSequence) -> tuple[Array, Array]:
        responses, paths = self.draw(size, seed)
        return self.design.statistics(responses), paths


def _check(
    record: HedonicRecord,
    replicates: int,
    scheme: str | None,
    weights: str,
    leverage: str,
    seed: int | None,
) -> None:
    spec = record.spec
    if record.method != "ml" or spec.stochastic_volatility or record.market.pooled:
        raise BayesartError(
            "The wild bootstrap is for an ML fit of fe, re, are or rw, without pooled groups or terms. "
            "For other models, allow for uneven errors with Student-t errors and NUTS."
        )
    check_count("replicates", replicates, 19, 100_000)
    check_count("For the bootstrap, the number of periods", record.calendar.length, 2, MAX_PERIODS)
    check_seed(seed)
    for kind, given, allowed in (
        ("scheme", scheme or "lot", SCHEMES),
        ("weights", weights, WEIGHTS),
        ("leverage", leverage, LEVERAGES),
    ):
        if given not in allowed:
            raise unknown(f"bootstrap {kind}", given, allowed)
    if scheme == "autoregressive" and not spec.process.random:
        raise BayesartError("A fe index has no shocks to resample. Use the lot or cluster scheme.")


def _errors(
    record: HedonicRecord, world: World, statistics: Array, paths: Array
) -> dict[str, Array]:
    """Each replicate's estimates less the values that it was drawn from."""
    found, terms = world.design.maximise(statistics), world.design.terms
    slopes = found.coefficients[terms:]
    levels = world.design.means[:, :terms] @ found.coefficients[:terms] + found.path - paths
    intercept = found.coefficients[0] if record.process.random else levels[0]
    errors = {"slopes": slopes, "index": levels[1:] - levels[0]}
    errors["intercept"] = intercept - record.market.moments.origin[:-1] @ slopes
    if terms > 1:
        errors["drift"] = found.coefficients[1]
    if record.process.correlation:
        errors[record.process.correlation] = found.correlation - world.correlation
    degrees = statistics.shape[-1] - 1
    return {name: np.sqrt((values**2).sum(axis=-1) / degrees) for name, values in errors.items()}


def _silent_on(record: HedonicRecord, scheme: str) -> dict[str, str]:
    """What the scheme cannot speak for, and why."""
    reason = "reweighting residuals does not mimic a variance's error"
    notes = {"sigma": reason, "sigma_eta": reason}
    moving = ("index", "intercept", "drift", "rho", "rho_returns")
    if scheme == "lot" and record.process.random:
        notes |= dict.fromkeys(moving, "this scheme holds the period effects fixed")
    if scheme == "cluster":
        spoken = ("intercept",) if record.spec.name == "re" else ()
        notes |= {name: "this scheme flips whole periods" for name in moving if name not in spoken}
    for name in record.estimates.facts["boundary"]:
        affected = moving if name == "sigma_eta" else [name]
        notes |= dict.fromkeys(affected, f"{name} is on its boundary")
    return notes


def _table(record: HedonicRecord, errors: dict[str, Array], notes: dict[str, str]) -> pd.DataFrame:
    estimates, later = record.estimates, np.arange(1, record.calendar.length)
    blocks = {"slopes": (record.market.encoding.names, estimates.summary("slopes"))}
    blocks |= {name: ([name], estimates.parameter(name)) for name in estimates.parameter_names}
    labels = [f"index[{label}]" for label in record.calendar.labels[1:]]
    blocks["index"] = labels, estimates.vector("u").differences(later, 0 * later, 0.95)
    parts = []
    for name, (terms, model) in blocks.items():
        se = (np.nan if name in notes else errors[name]) + 0 * model.estimate
        summary = Summary.normal(model.estimate, se**2, 0.95)
        if name == record.process.correlation:
            summary = Scalar(model.estimate, float(se), "correlation").summary(0.95)
        band = summary.band((lambda u: 100 * record.log_base**u) if name == "index" else np.asarray)
        columns = {"term": terms, "estimate": band.pop("estimate"), "se": summary.se, **band}
        parts.append(pd.DataFrame(columns | {"model_se": model.se, "note": notes.get(name, "")}))
    return pd.concat([part for part in parts if len(part)], ignore_index=True)
