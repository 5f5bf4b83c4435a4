"""Running NUTS on a target, from its settings to labelled draws with a health check."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesart.arrays import Array, blas_threads
from bayesart.bayes.adapter import compile_plainly, load_pymc, load_sampler, run_nutpie, run_plainly
from bayesart.bayes.health import check_health, watched
from bayesart.bayes.target import Target
from bayesart.errors import BayesartError, check_count, check_seed, unknown
from bayesart.progress import showing_stages, stage
from bayesart.results.estimates import PosteriorEstimates
from bayesart.results.record import MAX_RHAT, MIN_ESS

MAX_STORED_VALUES = 500_000_000
SAMPLERS = ("fast", "pymc")
_CAREFUL, _LONGER = 0.99, 3
_HOPELESS_RHAT, _MOST_STEPS, _MOST_DIVERGED = 1.05, 130, 0.02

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

    @property
    def is_default(self) -> bool:
        return self == Settings(self.seed, progress=self.progress, sampler=self.sampler)


@dataclass(frozen=True)
class _Run:
    settings: Settings
    thin: int  # One draw in this many was kept.
    chains: Chains
    statistics: Chains
    health: dict[str, Any]
    findings: list[str]  # of the health check
    warnings: list[str]
    seconds: dict[str, float]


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
    if not _fits(settings, width):
        raise BayesartError(
            f"That many draws of {width:,} quantities would pass the limit of "
            f"{MAX_STORED_VALUES:,} stored values. Lower --draws or --chains."
        )
    seed = int(np.random.default_rng().integers(2**31) if settings.seed is None else settings.seed)
    rng = np.random.default_rng(seed)
    with showing_stages(settings.progress and sys.stderr.isatty()):
        stage("Compiling the model (some seconds, the first time)")
    run = _run(routes, settings, labels, rng)
    seconds, remedies, warnings = run.seconds, [], run.warnings
    # Unless the user has set the sampler, it takes its own advice: each remedy once.
    while settings.is_default and (remedy := _remedy(run, width)):
        said, changed, thin = remedy
        remedies.append(said)
        stage(said)
        del run  # Frees its draws first.
        run = _run(routes, changed, labels, rng, thin)
        seconds = {name: seconds[name] + spent for name, spent in run.seconds.items()}
        warnings += run.warnings
    facts = facts | {"seed": seed, "chains": settings.chains, "draws": settings.draws}
    facts |= {"sampler": run.settings.sampler, "seconds": seconds, "resampled": remedies}
    estimates = PosteriorEstimates(run.chains, run.statistics, facts | run.health)
    return estimates, warnings + run.findings


def _remedy(run: _Run, width: int) -> tuple[str, Settings, int] | None:
    """What to say, and the next run's settings and thinning. A run that is far from sound gets none."""
    health, settings = run.health, run.settings
    steps, diverged = run.statistics["n_steps"].mean(), run.statistics["diverging"].mean()
    if not (
        health["max_rhat"] < _HOPELESS_RHAT and steps < _MOST_STEPS and diverged < _MOST_DIVERGED
    ):
        return None
    if diverged and settings.target_accept < _CAREFUL:
        said = (
            f"Sampling again with shorter steps, as {health['divergences']} of the draws diverged"
        )
        return said, replace(settings, target_accept=_CAREFUL), run.thin
    short = not (health["max_rhat"] < MAX_RHAT and health["min_ess_bulk"] >= MIN_ESS)
    if short and run.thin == 1 and _fits(settings, width, _LONGER):
        said = f"Sampling again for {_LONGER} times as long, as the chains had not quite mixed"
        return said, settings, _LONGER
    return None


def _fits(settings: Settings, width: int, thin: int = 1) -> bool:
    return settings.chains * (thin * settings.draws + settings.tune) * width <= MAX_STORED_VALUES


def _run(
    routes: Routes,
    settings: Settings,
    labels: dict[str, list[str]],
    rng: np.random.Generator,
    thin: int = 1,
) -> _Run:
    options = {name: getattr(settings, name) for name in ("tune", "chains", "target_accept")}
    options |= {"draws": thin * settings.draws, "thin": thin, "seed": int(rng.integers(2**31))}
    options["progress_bar"] = settings.progress
    warnings, started = [], time.perf_counter()
    if settings.sampler == "fast":
        try:
            chains, statistics, compiled = _fast_route(routes, options, rng)
        except (BayesartError, MemoryError):
            raise
        except Exception as error:  # It rests on private parts of three libraries.
            cause = f"{type(error).__name__}: {str(error).strip()}".splitlines()[0]
            settings = replace(settings, sampler="pymc")
            warnings.append(
                f"The fast sampler could not be used ({cause}), so the same model was sampled by "
                "PyMC's slower route. Upgrade bayesart, or skip the attempt with --sampler pymc."
            )
    if settings.sampler == "pymc":
        chains, statistics, compiled = _plain_route(routes, options)
    seconds = {"compile": compiled - started, "sample": time.perf_counter() - compiled}
    health, findings = check_health(watched(chains, labels), statistics["diverging"])
    return _Run(settings, thin, chains, statistics, health, findings, warnings, seconds)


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
