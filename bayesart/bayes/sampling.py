"""Running NUTS on a target, from its settings to labelled draws with a health check."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesart.arrays import Array, blas_threads
from bayesart.bayes.adapter import load_sampler, run_nutpie
from bayesart.bayes.health import check_health
from bayesart.bayes.target import Target
from bayesart.errors import BayesartError, check_count, check_seed
from bayesart.results.estimates import PosteriorEstimates

MAX_STORED_VALUES = 500_000_000


@dataclass(frozen=True)
class Settings:
    seed: int | None = None
    draws: int = 1000
    tune: int = 500
    chains: int = 4
    target_accept: float = 0.9
    progress: bool = True

    def __post_init__(self) -> None:
        check_seed(self.seed)
        check_count("draws", self.draws, 10, 1_000_000)
        check_count("tune", self.tune, 20, 1_000_000)
        check_count("chains", self.chains, 2, 64)
        if not 0.5 <= self.target_accept < 1:
            raise BayesartError(
                f"target_accept lies from 0.5 to under 1, not {self.target_accept}."
            )


def sample_target(
    target: Target,
    settings: Settings,
    in_reported_terms: Callable[[dict[str, Array]], dict[str, Array]],
    labels: dict[str, list[str]],
    facts: dict[str, Any],
) -> tuple[PosteriorEstimates, list[str]]:
    """`labels` names the items of each vector whose health is checked."""
    from bayesart.bayes.density import Density

    width = sum(int(np.prod(shape)) for shape in target.recorded.values())
    if settings.chains * (settings.draws + settings.tune) * width > MAX_STORED_VALUES:
        raise BayesartError(
            f"That many draws of {width:,} quantities would pass the limit of "
            f"{MAX_STORED_VALUES:,} stored values. Lower --draws or --chains."
        )
    seed = int(np.random.default_rng().integers(2**31) if settings.seed is None else settings.seed)
    rng = np.random.default_rng(seed)
    if settings.progress and sys.stderr.isatty():
        print("Preparing the model (up to a minute, the first time)...", file=sys.stderr)
    started = time.perf_counter()
    density = Density(target)
    load_sampler()
    compiled = time.perf_counter()
    with blas_threads(len(density.rotation)):
        density.whiten()
    positions, statistics = run_nutpie(
        density,
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        target_accept=settings.target_accept,
        seed=int(rng.integers(2**31)),
        progress_bar=settings.progress,
    )
    chains = in_reported_terms(density.record(positions, rng))
    sampled = time.perf_counter()
    health, warnings = check_health(_watched(chains, labels), statistics["diverging"])
    seconds = {"compile": compiled - started, "sample": sampled - compiled}
    run = {"seed": seed, "chains": settings.chains, "draws": settings.draws, "seconds": seconds}
    return PosteriorEstimates(chains, statistics, facts | run | health), warnings


def _watched(chains: dict[str, Array], labels: dict[str, list[str]]) -> dict[str, Array]:
    """Every parameter, slope, state and index point; a period left blank has none."""
    watched = {name: values for name, values in chains.items() if values.ndim == 2}
    vectors = {name: chains[name] for name in labels if name in chains}
    vectors["index"] = chains["u"] - chains["u"][..., :1]
    for name, values in vectors.items():
        for i, label in enumerate(labels.get(name, labels["u"])):
            if not np.isnan(values[..., i]).all():
                watched[f"{name} ({label})"] = values[..., i]
    return watched
