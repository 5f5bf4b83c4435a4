"""Convergence diagnostics (R-hat, ESS, divergences), and the warnings that they lead to."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft
from scipy.special import ndtri

from bayesart.arrays import Array
from bayesart.results.record import MAX_RHAT, MIN_ESS

CAREFUL_ACCEPTANCE = 0.99  # Shorter steps than this gives are of no use.
_AT_ONCE = 16
_MARGIN = 1.1
_CLINGING_DF = 1.5
_OF_TERMS = ("sigma_", "effect_")
_NOT_OF_TERMS = ("sigma_eta", "sigma_nu", "sigma_omega", "sigma_holding", "sigma_reserve")


def watched(chains: dict[str, Array], labels: dict[str, list[str]]) -> dict[str, Array]:
    """Every parameter and index point, and each vector's items that have a label and a value."""
    found = {name: values for name, values in chains.items() if values.ndim == 2}
    vectors = {name: chains[name] for name in labels if name in chains}
    vectors["index"] = chains["u"] - chains["u"][..., :1]
    for name, values in vectors.items():
        for i, label in enumerate(labels.get(name, labels["u"])):
            if label and not np.isnan(values[..., i]).all():
                found[f"{name} ({label})"] = values[..., i]
    return found


@dataclass(frozen=True)
class Health:
    """The worst figures over a run's watched quantities, and the quantity that has each."""

    draws: int  # of all the chains
    divergences: int
    rhat: float
    least_settled: str
    ess: float
    least_precise: str
    df: float  # of Student-t errors; infinite without them

    @classmethod
    def of(cls, quantities: dict[str, Array], diverging: Array) -> "Health":
        """From named (chain, draw) arrays."""
        names = [name for name, values in quantities.items() if np.ptp(values) != 0]
        rhat, ess = convergence(np.stack([quantities[name] for name in names]))
        worst = float(rhat.max()), names[rhat.argmax()], float(ess.min()), names[ess.argmin()]
        df = float(np.median(quantities.get("df", np.inf)))
        return cls(diverging.size, int(diverging.sum()), *worst, df)

    @property
    def is_precise(self) -> bool:
        return self.rhat < MAX_RHAT and self.ess >= MIN_ESS

    @property
    def is_sound(self) -> bool:
        return self.is_precise and not self.divergences

    @property
    def rhat_shortfall(self) -> float:
        """How many times as many draws R-hat needs. In chains that mix, its excess over 1 falls as 1/n."""
        return (self.rhat - 1) / (MAX_RHAT - 1)

    @property
    def shortfall(self) -> float:
        """How many times as many draws would probably be precise enough."""
        return _MARGIN * max(self.rhat_shortfall, MIN_ESS / self.ess)

    @property
    def facts(self) -> dict[str, Any]:
        return {"divergences": self.divergences, "max_rhat": self.rhat, "min_ess_bulk": self.ess}

    @property
    def precision(self) -> str:
        return f"R-hat was {self.rhat:.3f} and the least ESS {self.ess:,.0f}"

    @property
    def trouble(self) -> str:
        return f"{self.divergences} of the draws diverged" if self.divergences else self.precision

    def warnings(self, acceptance: float = 0.0, retried: bool = False) -> list[str]:
        """`retried` says that the sampler has already tried what settings could cure."""
        messages = []
        if self.divergences:
            may_shorten = acceptance < CAREFUL_ACCEPTANCE and not retried
            remedy = "Raise --target-accept to 0.99, or use" if may_shorten else "Use"
            messages.append(
                f"{self.divergences:,} of {self.draws:,} draws diverged, so the sampler may have "
                f"missed part of the posterior. {remedy} a simpler spec, or narrower priors."
            )
        if not self.rhat < MAX_RHAT:
            remedy = "" if retried else "; raise --tune and --draws"
            messages.append(
                f"The chains have not converged: R-hat is {self.rhat:.3f} for {self.least_settled}, "
                f"and should be under {MAX_RHAT}. Do not rely on this fit{remedy}."
            )
        if not self.ess >= MIN_ESS:
            messages.append(
                f"The {self.draws:,} draws are worth only {self.ess:.0f} independent ones for "
                f"{self.least_precise}, and bands need {MIN_ESS}.{' Raise --draws.' * (not retried)}"
            )
        if messages and (retried or self.df < _CLINGING_DF):
            messages[-1] += f" {self._other_remedy}"
        return messages

    @property
    def _other_remedy(self) -> str:
        if self.df < _CLINGING_DF:
            return (
                f"More sampling cannot help: df is {self.df:.1f}, so the Student-t errors cling to "
                "prices that repeat or are round figures. Use --errors normal."
            )
        worst = self.least_precise if self.rhat < MAX_RHAT else self.least_settled
        name = worst.partition(" (")[0]
        if not self.is_precise and name.startswith(_OF_TERMS) and name not in _NOT_OF_TERMS:
            return (
                f"More sampling is unlikely to help. Take the term in {name.partition('_')[2]} out of "
                "the formula, or if it has few levels make it a plain feature; or use --method ml."
            )
        return (
            "More sampling is unlikely to help. Try fewer terms, a longer --freq, or --method ml."
        )


def convergence(chains: Array) -> tuple[Array, Array]:
    """Rank-normalised split R-hat and bulk ESS of each of (m, chain, draw) quantities.

    These are ArviZ's (Vehtari et al. 2021), for many quantities at once: one at a time, they
    take longer than the sampling.
    """
    half = chains.shape[2] // 2
    size = 2 * half * chains.shape[1]
    scores = ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4))
    rhat, ess = [], []
    for start in range(0, len(chains), _AT_ONCE):
        part = chains[start : start + _AT_ONCE].astype(float)
        split = np.concatenate([part[..., :half], part[..., -half:]], axis=1)
        bulk = _normal_scores(split, scores)
        folded = _normal_scores(abs(split - np.median(split, axis=(1, 2), keepdims=True)), scores)
        rhat.append(np.maximum(_rhat(bulk), _rhat(folded)))
        ess.append(_ess(bulk))
    broken = ~np.isfinite(chains).all(axis=(1, 2))
    return np.where(broken, np.nan, np.concatenate(rhat)), np.where(
        broken, np.nan, np.concatenate(ess)
    )


def _normal_scores(split: Array, scores: Array) -> Array:
    """`scores` is indexed by the sum of a run of ties' first and last places."""
    flat = split.reshape(len(split), -1)
    order = np.argsort(flat, axis=1)
    ordered = np.take_along_axis(flat, order, axis=1)
    places = np.arange(flat.shape[1], dtype=np.int32)
    changes = np.pad(ordered[:, 1:] != ordered[:, :-1], ((0, 0), (1, 1)), constant_values=True)
    first = np.maximum.accumulate(np.where(changes[:, :-1], places, 0), axis=1)
    last = np.minimum.accumulate(np.where(changes[:, 1:], places, places[-1])[:, ::-1], axis=1)[
        :, ::-1
    ]
    normal = np.empty_like(flat)
    np.put_along_axis(normal, order, scores[first + last], axis=1)
    return normal.reshape(split.shape)


def _rhat(split: Array) -> Array:
    length, within = split.shape[2], split.var(axis=2, ddof=1).mean(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(split.mean(axis=2).var(axis=1, ddof=1) / within + (length - 1) / length)


def _ess(split: Array) -> Array:
    """By Geyer's initial monotone sequence of paired autocorrelations."""
    count, chains, length = split.shape
    means = split.mean(axis=2, keepdims=True)
    padded = fft.next_fast_len(2 * length, real=True)
    power = (abs(fft.rfft(split - means, padded)) ** 2).mean(axis=1)
    covariances = fft.irfft(power, padded)[:, :length] / length
    total = covariances[:, :1] + means.var(axis=1, ddof=1)
    rho = 1 - (covariances[:, :1] * length / (length - 1) - covariances) / total
    rho[:, 0] = 1.0
    usable = (length - 1) // 2
    pairs = rho[:, : 2 * usable].reshape(count, usable, 2).sum(axis=2)
    positive = np.logical_and.accumulate(pairs > 0, axis=1)
    positive[:, -1] = False
    kept = np.where(positive, np.minimum.accumulate(pairs, axis=1), 0.0).sum(axis=1)
    rest = np.maximum(rho[np.arange(count), 2 * positive.sum(axis=1)], 0.0)
    return chains * length / np.maximum(2 * kept - 1 + rest, 1 / np.log10(chains * length))
