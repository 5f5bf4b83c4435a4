"""The index's error about its ML estimate, averaged over the variances that the sales allow.

The weights are the restricted likelihood times wide priors. The average runs over the index's own
variance and correlation, and over the variance of a term that lies within the periods, as sales do.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.special import logsumexp

from bayesart.arrays import Array
from bayesart.design.market import Market
from bayesart.ml.gaussian.period_model import PeriodModel, Ratios
from bayesart.processes import Process
from bayesart.results.estimates import LikelihoodEstimates, VarianceUncertainty
from bayesart.results.uncertainty import Normal

MOST_PERIODS = 1000  # The work grows with their cube, while the correction shrinks.
_SHARP = 0.07  # A sigma with a smaller relative error adds under 1% to a band.
_HALF_SHRUNK = 7  # the degrees of freedom in a period at which h is shrunk by half
_NEGLIGIBLE = 6.0  # in log weight
_MOST_STEPS, _GRID, _DRAWS = 12, 60, 400


class _Node(NamedTuple):
    """What holds at some variances. The moments are of (u, drift)."""

    log_weight: float
    law: Normal
    correlation: float = 0.0
    sigmas: Array = np.zeros(1)  # values of sigma_eta, and their shares of the weight
    shares: Array = np.ones(1)


def with_variance_uncertainty(
    estimates: LikelihoodEstimates,
    market: Market,
    model: PeriodModel,
    ratios: Ratios,
    variance: float | None = None,
) -> LikelihoodEstimates:
    """`variance` is given if the model's weights fix the errors' scale, and else integrated out."""
    process, terms = model.process, market.pooled
    sales = next((i for i, term in enumerate(terms) if term.within_periods), None)
    error = _relative_error(estimates, "sigma_eta") if process.random else 0.0
    if market.calendar.length > MOST_PERIODS or (sales is None and error < _SHARP):
        return estimates
    spread = float(np.sqrt(market.moments.total[-1, -1] / market.size))
    average = _Average(model, variance, spread, list(_correlations(estimates, process)))
    try:
        if sales is None:
            nodes = average.over_index(ratios)
        else:
            error = _relative_error(estimates, terms[sales].parameter)
            least = np.sqrt(terms[sales].design.shape[1] / model.counts.sum()) / 4
            nodes = average.over_term(ratios, sales, least, 1.3 * np.clip(error, 0.03, 0.45))
    except np.linalg.LinAlgError:
        return estimates  # Only where the prices are fitted exactly, and the fit says so.
    return replace(
        estimates,
        variance_uncertainty=_summed(nodes, estimates.path, len(model.counts), process.random),
    )


def shrunk_log_variances(h: Array, counts: Array) -> Array:
    """h, drawn towards a constant where periods are so thin that ML underrates some variances."""
    degrees, even = np.median(counts[counts > 0]) - 1, np.log(np.exp(h).mean())
    return even + (h - even) * degrees**2 / (degrees**2 + _HALF_SHRUNK**2)


def _relative_error(estimates: LikelihoodEstimates, name: str) -> float:
    estimate, se, _ = estimates.scalars[name]
    return se / estimate if estimate > 0 and se > 0 else np.inf


def _correlations(
    estimates: LikelihoodEstimates, process: Process
) -> Iterator[tuple[float, float]]:
    """Nodes, and their log weights under a uniform prior."""
    if not process.correlation:
        yield 0.0, 0.0
        return
    estimate, se, _ = estimates.scalars[process.correlation]
    nodes = np.linspace(-2.0, 3.0, 11)
    if (width := se / (1 - estimate**2)) < 0.3:
        nodes = np.arctanh(estimate) + width * np.linspace(-3, 6, 7)
    for node in nodes:
        yield float(np.tanh(node)), -2 * float(np.log(np.cosh(node)))


@dataclass(frozen=True)
class _Average:
    model: PeriodModel
    variance: float | None
    spread: float  # of the log prices: the scale of each sigma's half-normal prior
    correlations: list[tuple[float, float]]

    def over_term(self, ratios: Ratios, term: int, least: float, step: float) -> list[_Node]:
        """Along a ladder of the term's sizes, each way until the weight has died away."""
        start, nodes, best = max(np.sqrt(ratios.pooled[term]), least), [], -np.inf
        for rungs in (range(_MOST_STEPS), range(-1, -_MOST_STEPS // 2, -1)):
            for rung in rungs:
                pooled = list(ratios.pooled)
                pooled[term] = float(start * np.exp(step * rung)) ** 2
                moved = ratios._replace(pooled=tuple(pooled))
                at_rung = self.over_index(moved)
                likelihood = self.model.regression(self._reference(moved)).likelihood(
                    self.model.size, True
                )
                unit = self.variance or likelihood.squares / likelihood.degrees
                prior = step * rung - pooled[term] * unit / self.spread**2 / 2
                nodes += [node._replace(log_weight=node.log_weight + prior) for node in at_rung]
                weight = logsumexp([node.log_weight for node in at_rung]) + prior
                if weight < (best := max(best, weight)) - _NEGLIGIBLE:
                    break
        return nodes

    def over_index(self, ratios: Ratios) -> list[_Node]:
        """One solve at a reference variance says all that the prices tell of the path."""
        model, process, periods = self.model, self.model.process, len(self.model.counts)
        regression = model.regression(reference := self._reference(ratios))
        joint = model.joint(reference, regression, 1.0, whole=False)
        degrees, squares, restriction, volume = regression.likelihood(model.size, True)
        if not process.random:
            fit, variances = self._fit(np.array([squares]), degrees)
            changes = np.eye(periods) - np.eye(periods)[0]
            law = _mapped(joint[:periods], changes, variances[0])
            return [_Node(fit[0] - (restriction + volume) / 2, law)]
        path, steps = joint[:periods], process.shocks(np.eye(periods), 0.0)
        factor = linalg.cho_factor(path.covariance)
        precision = linalg.cho_solve(factor, np.eye(periods))
        pull = precision @ path.mean
        volume += restriction + 2 * np.log(np.diag(factor[0])).sum()
        volume -= periods * np.log(reference.period)
        evidence = _Evidence(
            precision - steps @ steps.T / reference.period,
            pull,
            squares + pull @ path.mean,
            degrees,
        )
        nodes, best = [], -np.inf
        nearest = int(
            np.argmin([abs(value - ratios.correlation) for value, _ in self.correlations])
        )
        for side in (self.correlations[nearest:], self.correlations[:nearest][::-1]):
            for correlation, prior in side:
                node, variance = self._over_sigma(evidence, correlation)
                law = _with_drift(node.law, joint, precision, variance, process)
                weight = node.log_weight + prior - volume / 2
                nodes.append(node._replace(log_weight=weight, law=law))
                if weight < (best := max(best, weight)) - _NEGLIGIBLE:
                    break
        return nodes

    def _reference(self, ratios: Ratios) -> Ratios:
        return ratios._replace(period=1 / float(self.model.counts.mean()), correlation=0.0)

    def _over_sigma(self, seen: "_Evidence", correlation: float) -> tuple[_Node, float]:
        """The path's law, and the errors' mean variance. One decomposition serves every ratio."""
        steps = self.model.process.shocks(np.eye(len(seen.pull)), correlation)
        root = linalg.lapack.dtrtri(steps.T, lower=True)[0]
        strengths, directions = np.linalg.eigh(root.T @ seen.information @ root)
        basis, strengths = root @ directions, np.maximum(strengths, 0.0)
        pull, noise = basis.T @ seen.pull, -np.log(self.model.counts.mean()) / 2
        low, high = noise - 8, noise + 12
        for _ in range(3):
            logs = np.linspace(low, high, _GRID)
            ratios = np.exp(2 * logs)[:, None]
            gains = ratios / (1 + ratios * strengths)
            squares = np.maximum(seen.squares - gains @ pull**2, 1e-12 * seen.squares)
            fit, variances = self._fit(squares, seen.degrees)
            sigmas = np.exp(logs) * np.sqrt(variances)
            weights = fit - np.log1p(ratios * strengths).sum(axis=1) / 2
            weights += logs - (sigmas / self.spread) ** 2 / 2
            step, likely = logs[1] - logs[0], logs[weights > weights.max() - _NEGLIGIBLE]
            low, high = likely[0] - step, likely[-1] + step
        total = np.logaddexp.reduce(weights)
        shares, means = np.exp(weights - total), gains * pull
        apart = np.sqrt(shares)[:, None] * (means - shares @ means)
        mixture = Normal(shares @ means, np.diag((shares * variances) @ gains) + apart.T @ apart)
        weight = total + np.log(step)
        return _Node(
            weight, _mapped(mixture, basis), correlation, sigmas, shares
        ), shares @ variances

    def _fit(self, squares: Array, degrees: int) -> tuple[Array, Array]:
        """The log-likelihood's part, and the errors' expected variance."""
        if self.variance:
            return -squares / self.variance / 2, np.full_like(squares, self.variance)
        return -degrees * np.log(squares) / 2, squares / max(degrees - 2, 1)


class _Evidence(NamedTuple):
    """With all else integrated out, a path v leaves `squares - 2 pull'v + v' information v`."""

    information: Array
    pull: Array
    squares: float
    degrees: int


def _mapped(law: Normal, matrix: Array, variance: float = 1.0) -> Normal:
    return Normal(matrix @ law.mean, variance * matrix @ law.covariance @ matrix.T)


def _with_drift(
    path: Normal, reference: Normal, precision: Array, variance: float, process: Process
) -> Normal:
    """From v to (u, drift). Given v, the drift's law is the same at every variance of v."""
    if "drift" not in process.trend_terms:
        return path
    periods = len(path.mean)
    cross = reference.covariance[periods + 1, :periods]
    slope, line = precision @ cross, np.append(np.arange(1.0, periods + 1), 1.0)
    offset = reference.mean[periods + 1] - slope @ reference.mean[:periods]
    rest = variance * (reference.covariance[periods + 1, periods + 1] - slope @ cross)
    moved = _mapped(path, np.eye(periods + 1, periods) + np.outer(line, slope))
    return moved + Normal(offset * line, rest * np.outer(line, line))


def _summed(
    nodes: list[_Node], estimate: Normal, periods: int, random: bool
) -> VarianceUncertainty:
    """Only of u's changes. Its level trades off with the intercept, which would blur forecasts."""
    weights = np.array([node.log_weight for node in nodes])
    weights = np.exp(weights - logsumexp(weights))
    excess, known = -estimate.covariance, np.isfinite(estimate.mean)
    for weight, node in zip(weights, nodes, strict=True):
        gap = np.where(known, node.law.mean - estimate.mean, 0.0)
        excess = excess + weight * (node.law.covariance + np.outer(gap, gap))
    levels = known & (np.arange(len(known)) < periods)
    centring = np.diag(known) - np.outer(levels, levels) / levels.sum()
    sizes, directions = np.linalg.eigh(centring @ excess @ centring)
    directions = directions if random else directions - directions[0]  # fe starts from 0.
    sigmas = np.concatenate([node.sigmas for node in nodes])
    correlations = np.concatenate([np.full(len(node.sigmas), node.correlation) for node in nodes])
    shares = np.concatenate([w * node.shares for w, node in zip(weights, nodes, strict=True)])
    order = np.lexsort((sigmas, correlations))
    drawn = order[np.searchsorted(np.cumsum(shares[order]), (np.arange(_DRAWS) + 0.5) / _DRAWS)]
    covariance = directions * np.maximum(sizes, 0.0) @ directions.T
    return VarianceUncertainty(covariance, sigmas[drawn], correlations[drawn])
