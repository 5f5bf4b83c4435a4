"""Maximum likelihood under an `Outcome` law: `propagation`, and Newton steps in the law's own values.

Those steps, and the estimates' errors, allow for how every effect moves with those values. With no
random term the cavities are points, and the likelihood is exact.
"""

from dataclasses import replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bayesart.arrays import Array
from bayesart.laws.outcome import LINEAR
from bayesart.ml.approximate.propagation import SETTLED, Propagation, starting_profile
from bayesart.ml.gaussian.fit import estimates_at
from bayesart.ml.gaussian.pooled_model import PooledModel, Sites
from bayesart.ml.gaussian.profile import KnownScaleProfile
from bayesart.ml.gaussian.variance_uncertainty import with_variance_uncertainty
from bayesart.ml.reporting import likelihood_facts, maximum_warnings
from bayesart.ml.unsold.responses import with_coefficients
from bayesart.results.estimates import LikelihoodEstimates
from bayesart.results.uncertainty import Normal, Scalar
from bayesart.specification import Model

METHOD = "expectation propagation"
_MOST_ROUNDS, _HELD_ROUNDS = 80, 5
_STEP = 1e-3  # of the differences; the fitted value's is in units of the first sigma
_LONGEST_STEP = 0.7
_LIMITS = {"positive": (-9.0, 9.0), "correlation": (-np.arctanh(0.999), np.arctanh(0.999))}
_LEAST_BEND = 1e-6  # over a priced lot's
_SLACK = 0.05  # in the log-likelihood, of a step that is judged only roughly
_SAME_PEAK = 0.15  # in every scalar's coordinate


class _Local(NamedTuple):
    """Derivatives of the lots' log densities, in the law's values and in the cavities' means."""

    score: Array
    information: Array
    slope: Array
    bend: Array
    cross: Array  # (lots, values)


class Maximum(NamedTuple):
    estimates: LikelihoodEstimates
    warnings: list[str]
    sites: Sites  # with precisions for weights. A sampler can set its coordinates by them.
    cavity: Array  # each lot's fitted value by the other lots, and its variance
    cavity_variance: Array


def fit_outcomes(model: Model) -> Maximum:
    assert model.outcome
    pooled = PooledModel(model.market, model.spec.process)
    profile = starting_profile(model.market, pooled)
    start = profile.coordinates.start(profile)
    unit = profile.regression(start).variance(model.market.size, False)
    best = _Search(model, pooled, unit, start, {})
    found, lower = best.estimates(best.climb()), []
    for given in model.outcome.rival_starts:
        rival = _Search(model, pooled, unit, best.point, given)
        if rival.climb(away_from=best.values):
            peak = rival.estimates(True)
            if peak.facts["loglik"] > found.facts["loglik"]:
                best, found, peak = rival, peak, found
            lower += [(name, peak) for name in given if peak.facts["converged"]]
    warnings = maximum_warnings(found) + [
        f"The likelihood has two peaks: at {name} = {found.value(name):.2f}, and at "
        f"{peak.value(name):.2f}, where its log is {found.facts['loglik'] - peak.facts['loglik']:,.1f} "
        "lower. The fit starts from the higher. A peak near -1 or 1 mostly fits skewed prices, and "
        "not selection: compare --two-step."
        for name, peak in lower
    ]
    sites = Sites(best.sites.weights / unit, best.sites.values)
    return Maximum(found, warnings, sites, best.cavity, best.cavity_variance)


class _Search(Propagation):
    def __init__(
        self, model: Model, pooled: PooledModel, unit: float, point: Array, given: dict[str, float]
    ) -> None:
        super().__init__(model.market, pooled, unit, point)
        assert model.outcome
        law = self.law = model.outcome
        priors = {name: model.priors.parameters[name] for name in law.priors(1.0)}
        self.supports = {name: prior.support for name, prior in priors.items()}
        assumed = np.array(
            [p.log_moments if n in law.assumed else (0, np.inf) for n, p in priors.items()]
        )
        self.centre = np.append(assumed[:, 0], np.zeros(len(law.names)))
        self.ridge = np.append(assumed[:, 1] ** -2.0, law.pooled / law.deviations**2)
        self.free_values, self.values = np.ones(len(self.centre), dtype=bool), self.centre.copy()
        for i, (name, support) in enumerate(self.supports.items()):
            if name in given:
                self.values[i], self.free_values[i] = np.arctanh(given[name]), False
            elif support == "positive" and name not in law.assumed:
                self.values[i] = np.log(unit) / 2
        limits = [_LIMITS[support] for support in self.supports.values()]
        self.limits = np.array(limits + [(-np.inf, np.inf)] * len(law.names)).T
        ones = sparse.csr_array(np.ones((law.size, 1)))
        self.designs = [ones] * len(priors) + [law.design]

    def climb(self, away_from: Array | None = None) -> bool:
        """Whether it reaches a peak, and one other than that at the values `away_from`."""
        moved, scalars = np.inf, slice(len(self.supports))
        for count in range(_MOST_ROUNDS):
            self.free_values |= count >= _HELD_ROUNDS
            moved = self._round()
            if away_from is not None and abs(self.values - away_from)[scalars].max() < _SAME_PEAK:
                return False
            if moved < SETTLED / 10 and self.free_values.all():
                break
        return bool(moved < SETTLED)

    def _round(self) -> float:
        moved = self.step_variances(profile := self.profile())
        local, (weights, values) = self._local(), self.sites
        information, shifts = self._information(profile, local)
        # The sites are one update behind, so allow for the shift that it will give the cavities.
        stated = (values - self.cavity) / (self.unit / weights + self.cavity_variance)
        due = self._shifts(profile, (local.slope - stated)[:, None])[:, 0]
        score = local.score + due @ local.cross
        free, step = self.free_values & ~self._pressing(score), np.zeros(len(score))
        step[free] = _ascent(information[np.ix_(free, free)], score[free])
        moved += step @ score
        step /= max(abs(step[: len(self.supports)]).max() / _LONGEST_STEP, 1.0)
        step = np.clip(self.values + step, *self.limits) - self.values
        height, shift = self._height(self.values, self.cavity), due + shifts @ step
        for share in (1.0, 0.5, 0.2, 0.05, 0.0):
            values, cavity = self.values + share * step, self.cavity + share * shift
            # At the mode, the gradient of the effects' log prior is minus that of the sites.
            if self._height(values, cavity) - share * stated @ shift > height - _SLACK:
                break
        self.values, self.cavity = values, cavity
        self.move_sites(*self._in_the_cavity(self._channels(self.values)), damping=1.0)
        return float(moved)

    def estimates(self, converged: bool) -> LikelihoodEstimates:
        market, profile, law = self.market, self.profile(), self.law
        best = profile.maximum_near(self.point)
        self.point, gaussian = best.point, estimates_at(market, profile, best)
        self.find_cavities(profile)
        local, count = self._local(), len(self.supports)
        free, covariance = ~self._pressing(local.score), np.zeros((len(self.values),) * 2)
        information = self._information(profile, local)[0][np.ix_(free, free)]
        scale = _scales(information)
        converged &= bool(np.linalg.eigvalsh(information / scale)[0] > 1e-10)
        covariance[np.ix_(free, free)] = np.linalg.pinv(information / scale) / scale
        scalars = {name: scalar for name, scalar in gaussian.scalars.items() if name != "sigma"}
        for i, (name, value) in enumerate(self._scalars(self.values[:count]).items()):
            slope = value if self.supports[name] == "positive" else 1 - value**2
            se = slope * np.sqrt(abs(covariance[i, i])) if free[i] else np.nan
            scalars[name] = Scalar(float(value), float(se), self.supports[name])
        of_lots = self._log_density(self.cavity, self._channels(self.values)).sum()
        facts = likelihood_facts(
            best.loglik + of_lots - self.sites_log_density(),
            gaussian.facts["n_parameters"] - 1 + len(self.values),
            law.size,
            converged=converged and gaussian.facts["converged"],
            boundary=gaussian.facts["boundary"]
            + [n for n, f in zip(self.supports, free, strict=False) if not f],
        )
        facts |= {"approximation": METHOD} if self.cavity_variance.any() else {}
        found = replace(gaussian, scalars=scalars, facts=facts)
        found = with_variance_uncertainty(found, market, profile.model, best.ratios, self.unit)
        pushes, values = local.cross / self.free[:, None], Normal(self.values, covariance)
        return with_coefficients(found, market, pushes, values, law.vector, count)

    def _scalars(self, coordinates: Array | list[Array]) -> dict[str, Array]:
        pairs = zip(self.supports.items(), coordinates, strict=False)
        return {name: np.exp(x) if kind == "positive" else np.tanh(x) for (name, kind), x in pairs}

    def _channels(self, values: Array) -> list[Array]:
        """What the law sees of the values: each scalar's coordinate, and then the regression."""
        count = len(self.supports)
        return [*values[:count], self.law.design @ values[count:]]

    def _log_density(self, cavity: Array, channels: list[Array]) -> Array:
        seen = self._scalars(channels) | {LINEAR: channels[-1]}
        return self.law.log_density(cavity, self.cavity_variance, seen)

    def _height(self, values: Array, cavity: Array) -> float:
        with np.errstate(all="ignore"):
            lots = self._log_density(cavity, self._channels(values)).sum()
        return float(lots - self.ridge @ (values - self.centre) ** 2 / 2)

    def _pressing(self, score: Array) -> Array:
        """The values that are at a limit, and would pass it."""
        return np.where(score > 0, self.values >= self.limits[1], self.values <= self.limits[0])

    def _in_the_cavity(self, channels: list[Array]) -> tuple[Array, Array]:
        step, size = _STEP * np.sqrt(self.unit), self.market.size
        low, here, high = (
            self._log_density(self.cavity + k * step, channels)[:size] for k in (-1, 0, 1)
        )
        bend = np.maximum((2 * here - low - high) / step**2, _LEAST_BEND / self.unit)
        return (high - low) / (2 * step), bend

    def _local(self) -> _Local:
        """By central differences, lot by lot, in each channel and last in the cavity's mean."""
        channels, size = self._channels(self.values), self.market.size
        steps = np.append(np.full(len(channels), _STEP), _STEP * np.sqrt(self.unit))

        def at(moves: Array) -> Array:
            moved = [
                channel + move
                for channel, move in zip([*channels, self.cavity], moves, strict=True)
            ]
            return self._log_density(moved[-1], moved[:-1])

        here, moves = at(0 * steps), np.diag(steps)
        ups, downs = (np.array([at(sign * move) for move in moves]) for sign in (1, -1))
        sums, bends = ups + downs - 2 * here, {}
        for i, j in combinations_with_replacement(range(len(steps)), 2):
            both = (
                2 * sums[i]
                if i == j
                else at(moves[i] + moves[j])
                + at(-moves[i] - moves[j])
                - 2 * here
                - sums[i]
                - sums[j]
            )
            bends[i, j] = bends[j, i] = -both / (2 * steps[i] * steps[j])
        slopes, designs = (ups - downs) / (2 * steps[:, None]), list(enumerate(self.designs))
        information = np.block(
            [[(a.T * bends[i, j] @ b).toarray() for j, b in designs] for i, a in designs]
        )
        score = np.concatenate([design.T @ slopes[i] for i, design in designs])
        cross = [-bends[i, len(channels)][:size, None] * d[:size].toarray() for i, d in designs]
        return _Local(
            score - self.ridge * (self.values - self.centre),
            information + np.diag(self.ridge),
            *self._in_the_cavity(channels),
            np.hstack(cross),
        )

    def _information(self, profile: KnownScaleProfile, local: _Local) -> tuple[Array, Array]:
        """That of the values once the effects may follow them, and how the cavities then move."""
        shifts = self._shifts(profile, local.cross)
        return local.information - local.cross.T @ shifts, shifts

    def _shifts(self, profile: KnownScaleProfile, slopes: Array) -> Array:
        """Of the cavities' means, for each column of changes in the lots' slopes."""
        pushes = slopes / self.free[:, None]
        moves = self.unit * profile.model.responses(self.ratios, pushes)
        # A cavity leaves its lot out.
        return moves / self.free[:, None] - self.cavity_variance[:, None] * pushes


def _ascent(information: Array, score: Array) -> Array:
    """Newton's step, turned uphill where the information is indefinite."""
    scale = _scales(information)
    sizes, directions = np.linalg.eigh(information / scale)
    return (directions / np.maximum(abs(sizes), 1e-9) @ directions.T / scale) @ score


def _scales(information: Array) -> Array:
    """What brings the diagonal to 1, whatever the features' units."""
    sizes = np.sqrt(np.maximum(abs(np.diag(information)), 1e-300))
    return np.outer(sizes, sizes)
