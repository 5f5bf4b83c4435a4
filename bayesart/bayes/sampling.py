"""Running NUTS on a target, from its settings to labelled draws with a health check."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesart.arrays import Array, blas_threads
from bayesart.bayes.adapter import compile_plainly, load_pymc, load_sampler, run_nutpie, run_plainly
from bayesart.bayes.health import check_health, watched
from bayesart.bayes.target import Target
from bayesart.errors import BayesartError, check_count, check_seed, unknown
from bayesart.progress import showing_stages, stage
from bayesart.results.estimates import PosteriorEstimates

MAX_STORED_VALUES = 500_000_000
SAMPLERS = ("fast", "pymc")

Chains = dict[str, Array]  # each (chain, draw, ...)


@dataclass(frozen=True)
class Settings:
    seed: int | None = None
    draws: int = 1000
    tune: int = 500
    chains: int = 4
    target_accept: float = 0.9
    progress: bool = True
    sampler: str = "fast"

    def __post_init__(self) -> None:
        check_seed(self.seed)
        if self.sampler not in SAMPLERS:
            raise unknown("sampler", self.sampler, SAMPLERS)
        check_count("draws", self.draws, 10, 1_000_000)
        check_count("tune", self.tune, 20, 1_000_000)
        check_count("chains", self.chains, 2, 64)
        if not 0.5 <= self.target_accept < 1:
            raise BayesartError(
                f"target_accept lies from 0.5 to under 1, not {self.target_accept}."
            )


@dataclass(frozen=True)
class Routes:
    """One posterior in two forms, each with the way from its variables to the reported draws."""

    target: Target
    from_record: Callable[[Chains], Chains]
    plain_model: Callable[[], Any]
    from_plain: Callable[[Chains], Chains]


def sample_posterior(
    routes: Routes, settings: Settings, labels: dict[str, list[str]], facts: dict[str, Any]
) -> tuple[PosteriorEstimates, list[str]]:
    """`labels` names the items of each vector whose health is checked."""
    target = routes.target
    width = sum(int(np.prod(shape)) for shape in target.recorded.values())
    if settings.chains * (settings.draws + settings.tune) * width > MAX_STORED_VALUES:
        raise BayesartError(
            f"That many draws of {width:,} quantities would pass the limit of "
            f"{MAX_STORED_VALUES:,} stored values. Lower --draws or --chains."
        )
    seed = int(np.random.default_rng().integers(2**31) if settings.seed is None else settings.seed)
    rng = np.random.default_rng(seed)
    options = {
        name: getattr(settings, name) for name in ("draws", "tune", "chains", "target_accept")
    }
    options |= {"seed": int(rng.integers(2**31)), "progress_bar": settings.progress}
    with showing_stages(settings.progress and sys.stderr.isatty()):
        stage("Compiling the model (up to a minute, the first time)")
    sampler, warnings, started = settings.sampler, [], time.perf_counter()
    if sampler == "fast":
        try:
            chains, statistics, compiled = _fast_route(routes, options, rng)
        except (BayesartError, MemoryError):
            raise
        except Exception as error:  # It rests on private parts of three libraries.
            sampler, cause = "pymc", f"{type(error).__name__}: {str(error).strip()}".splitlines()[0]
            warnings.append(
                f"The fast sampler could not be used ({cause}), so the same model was sampled by "
                "PyMC's slower route. Upgrade bayesart, or skip the attempt with --sampler pymc."
            )
    if sampler == "pymc":
        chains, statistics, compiled = _plain_route(routes, options)
    seconds = {"compile": compiled - started, "sample": time.perf_counter() - compiled}
    health, findings = check_health(watched(chains, labels), statistics["diverging"])
    run = {"seed": seed, "chains": settings.chains, "draws": settings.draws, "sampler": sampler}
    facts = facts | run | {"seconds": seconds} | health
    return PosteriorEstimates(chains, statistics, facts), warnings + findings


def _fast_route(
    routes: Routes, options: dict[str, Any], rng: np.random.Generator
) -> tuple[Chains, Chains, float]:
    """The draws, the sampler's statistics, and the time at which compiling ended."""
    from bayesart.bayes.proof import proven_density

    density = proven_density(routes.target)
    load_sampler()
    stage("Sampling")
    compiled = time.perf_counter()
    with blas_threads(len(density.rotation)):
        density.whiten()
    positions, statistics = run_nutpie(density, **options)
    return routes.from_record(density.record(positions, rng)), statistics, compiled


def _plain_route(routes: Routes, options: dict[str, Any]) -> tuple[Chains, Chains, float]:
    load_pymc()
    model = routes.plain_model()
    function, compiled = compile_plainly(model), time.perf_counter()
    stage("Sampling")
    variables, statistics = run_plainly(model, function, **options)
    return routes.from_plain(variables), statistics, compiled
