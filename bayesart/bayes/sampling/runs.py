"""One run of NUTS by either route, and the same chains carried on."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesart.arrays import Array, blas_threads
from bayesart.bayes.adapter import compile_plainly, load_pymc, load_sampler, run_nutpie, run_plainly
from bayesart.bayes.fast.target import Target
from bayesart.bayes.sampling.long_steps import Steps, tuned_steps
from bayesart.progress import stage

_MOST_TUNING_AGAIN = 150

Chains = dict[str, Array]  # each (chain, draw, ...)


@dataclass(frozen=True)
class Routes:
    """One posterior in two forms, each with the way from its variables to the reported draws."""

    target: Target
    from_record: Callable[[Chains], Chains]
    plain_model: Callable[[], Any]
    from_plain: Callable[[Chains], Chains]


@dataclass(frozen=True)
class Run:
    chains: Chains
    statistics: Chains
    options: dict[str, Any]  # nutpie's
    seconds: tuple[float, float]  # compiling and sampling
    thin: int = 1  # One draw in this many is kept.
    # On the fast route: the density, and where each chain ended.
    resumable: Any = None
    steps: Steps | None = None  # if nutpie did not tune them

    @property
    def kept(self) -> int:
        return self.statistics["diverging"].shape[1]

    @property
    def length(self) -> int:
        """Each chain's draws, kept or not."""
        return self.kept * self.thin


def fast_run(
    routes: Routes, options: dict[str, Any], rng: np.random.Generator, longest_step: float = 0.0
) -> Run:
    """With a `longest_step`, it takes `long_steps` if the posterior allows them."""
    from bayesart.bayes.compiler.proof import proven_density

    started, density = time.perf_counter(), proven_density(routes.target)
    load_sampler()
    stage("Sampling")
    compiled = time.perf_counter()
    with blas_threads(len(density.rotation)):
        density.whiten()
    steps, chains_and_tuning = None, (options["chains"], options["tune"])
    if longest_step and (tuned := tuned_steps(density, *chains_and_tuning, longest_step, rng)):
        steps, starts = tuned
        settings = {name: options[name] for name in ("draws", "seed", "progress_bar")}
        positions, statistics = steps.run(density, starts, **settings)
    else:
        positions, statistics = run_nutpie(density, **options)
    chains, ends = routes.from_record(density.record(positions, rng)), positions[:, -1].copy()
    seconds = compiled - started, time.perf_counter() - compiled
    return Run(chains, statistics, options, seconds, resumable=(density, ends), steps=steps)


def plain_run(routes: Routes, options: dict[str, Any]) -> Run:
    started = time.perf_counter()
    load_pymc()
    model = routes.plain_model()
    function, compiled = compile_plainly(model), time.perf_counter()
    stage("Sampling")
    variables, statistics = run_plainly(model, function, **options)
    seconds = compiled - started, time.perf_counter() - compiled
    return Run(routes.from_plain(variables), statistics, options, seconds)


def extended(run: Run, routes: Routes, draws: int, rng: np.random.Generator) -> Run:
    """Every chain goes on for that many more draws, which are all kept."""
    return _carried_on(run, routes, draws, 1, rng)


def doubled(run: Run, routes: Routes, rng: np.random.Generator) -> Run:
    """Every chain goes on for as long again, and half as many of the draws are kept."""
    return _carried_on(run, routes, run.length, 2, rng)


def _carried_on(
    run: Run, routes: Routes, draws: int, thinning: int, rng: np.random.Generator
) -> Run:
    started, (density, ends) = time.perf_counter(), run.resumable
    seed, thin = int(rng.integers(2**31)), thinning * run.thin
    if run.steps:
        positions, statistics = run.steps.run(density, ends, draws=draws, seed=seed)
    else:  # nutpie cannot resume a chain, so each is tuned again from where it ended.
        tune = min(run.options["tune"] // 2, _MOST_TUNING_AGAIN)
        more = {"draws": draws, "tune": tune, "seed": seed, "progress_bar": False}
        positions, statistics = run_nutpie(density, ends, **run.options | more)
    later = routes.from_record(density.record(positions[:, ::thin], rng))
    chains = {
        name: np.hstack([earlier[:, ::thinning], later[name]])
        for name, earlier in run.chains.items()
    }
    kept = {
        name: np.hstack([_thinned(name, earlier, thinning), _thinned(name, statistics[name], thin)])
        for name, earlier in run.statistics.items()
    }
    seconds, ends = (0.0, time.perf_counter() - started), positions[:, -1].copy()
    return Run(chains, kept, run.options, seconds, thin, (density, ends), run.steps)


def _thinned(name: str, values: Array, thin: int) -> Array:
    """A kept draw counts as divergent if any that it stands for was."""
    groups = values.reshape(len(values), -1, thin)
    return np.asarray(groups.any(axis=2)) if name == "diverging" else groups[:, :, 0]
