"""Convergence diagnostics (R-hat, ESS, divergences), and the warnings that they lead to."""

from typing import Any

import numpy as np
from scipy import fft
from scipy.special import ndtri

from bayesart.arrays import Array
from bayesart.results.record import MAX_RHAT, MIN_ESS

_AT_ONCE = 16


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


def check_health(
    quantities: dict[str, Array], diverging: Array, careful: bool = False
) -> tuple[dict[str, Any], list[str]]:
    """Facts for the summary and warnings, from named (chain, draw) arrays.

    `careful` says that the steps were already as short as is useful.
    """
    names = [name for name, values in quantities.items() if np.ptp(values) != 0]
    rhat, ess = convergence(np.stack([quantities[name] for name in names]))
    chains, draws = diverging.shape
    divergences = int(diverging.sum())
    messages = []
    if divergences:
        remedy = "Use" if careful else "Raise --target-accept to 0.99, or use"
        messages.append(
            f"{divergences:,} of {diverging.size:,} draws diverged, so the sampler may have missed "
            f"part of the posterior. {remedy} a simpler spec, or narrower priors."
        )
    if not rhat.max() < MAX_RHAT:
        messages.append(
            f"The chains have not converged: R-hat is {rhat.max():.3f} for {names[rhat.argmax()]}, "
            f"and should be under {MAX_RHAT}. Do not rely on this fit; raise --tune and --draws."
        )
    if not ess.min() >= MIN_ESS:
        messages.append(
            f"The {chains * draws:,} draws are worth only {ess.min():.0f} independent ones for "
            f"{names[ess.argmin()]}, and bands need {MIN_ESS}. Raise --draws."
        )
    facts = {"max_rhat": float(rhat.max()), "min_ess_bulk": float(ess.min())}
    return {"divergences": divergences, **facts}, messages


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
