"""Running NUTS on a target, from its settings to labelled draws with a health check."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesart.bayes.sampling.health import check_health, watched
from bayesart.bayes.sampling.runs import Routes, Run, doubled, fast_run, plain_run
from bayesart.description.groups import SamplerOptions
from bayesart.description.option import option
from bayesart.errors import BayesartError, check_count, check_seed, unknown
from bayesart.progress import showing_stages, stage
from bayesart.results.estimates import PosteriorEstimates
from bayesart.results.record import MAX_RHAT, MIN_ESS

MAX_STORED_VALUES = 500_000_000
SAMPLERS = ("fast", "pymc")
_LARGE_MODEL_TARGET_ACCEPT, _TARGET_ACCEPT, _CAREFUL_TARGET_ACCEPT = 0.75, 0.9, 0.99
_MANY_LOTS, _MOST_THINNING = 5000, 4
_HOPELESS_RHAT, _MOST_STEPS, _MOST_DIVERGED = 1.05, 130, 0.02


@dataclass(frozen=True, kw_only=True)
class Settings(SamplerOptions):
    progress: bool = option(True, "Show the sampler's progress.")

    def __post_init__(self) -> None:
        check_seed(self.seed)
        if self.sampler not in SAMPLERS:
            raise unknown("sampler", self.sampler, SAMPLERS)
        check_count("draws", self.draws, 10, 1_000_000)
        check_count("tune", self.tune, 20, 1_000_000)
        check_count("chains", self.chains, 2, 64)
        if self.target_accept is not None and not 0.5 <= self.target_accept < 1:
            raise BayesartError(
                f"target_accept lies from 0.5 to under 1, not {self.target_accept}."
            )

    @property
    def is_default(self) -> bool:
        return self == Settings(seed=self.seed, progress=self.progress, sampler=self.sampler)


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
    with showing_stages(settings.progress and sys.stderr.isatty()):
        stage("Compiling the model (some seconds, the first time)")
    warnings, remedies = list[str](), list[str]()
    run = _first_run(routes, settings, rng, warnings)
    seconds = np.array(run.seconds)
    # Unless the user has set the sampler, it takes its own advice.
    while True:
        health, findings = check_health(
            watched(run.chains, labels),
            run.statistics["diverging"],
            run.options["target_accept"] >= _CAREFUL_TARGET_ACCEPT,
        )
        rhat, ess, diverged = (health[key] for key in ("max_rhat", "min_ess_bulk", "divergences"))
        acceptance = run.options["target_accept"]
        steps_too_long = acceptance < _TARGET_ACCEPT and (diverged or not rhat < _HOPELESS_RHAT)
        if not (settings.is_default and (steps_too_long or _is_nearly_sound(run, health))):
            break
        has_room = settings.chains * settings.draws * (run.thin + 1) * width <= MAX_STORED_VALUES
        if steps_too_long or (diverged and acceptance < _CAREFUL_TARGET_ACCEPT):
            why = f"as {diverged} of the draws diverged" if diverged else f"as R-hat was {rhat:.3f}"
            remedies.append(f"Sampled again with shorter steps, {why}.")
            stage(f"Starting again with shorter steps, {why}")
            shorter = {
                "target_accept": _TARGET_ACCEPT if steps_too_long else _CAREFUL_TARGET_ACCEPT
            }
            run = fast_run(routes, run.options | shorter | {"seed": int(rng.integers(2**31))}, rng)
        elif (rhat >= MAX_RHAT or ess < MIN_ESS) and run.thin < _MOST_THINNING and has_room:
            why = f"as R-hat was {rhat:.3f} and the least ESS {ess:,.0f}"
            remedies.append(f"Sampled for as long again, {why}.")
            stage(f"Sampling for as long again, {why}")
            run = doubled(run, routes, rng)
        else:
            break
        seconds += run.seconds
    facts = facts | {"seed": seed, "chains": settings.chains, "draws": settings.draws}
    facts |= {"sampler": "fast" if run.resumable else "pymc", "resampled": remedies}
    facts["seconds"] = dict(zip(("compile", "sample"), seconds.tolist(), strict=True))
    return PosteriorEstimates(run.chains, run.statistics, facts | health), warnings + findings


def _is_nearly_sound(run: Run, health: dict[str, Any]) -> bool:
    """Otherwise more sampling would only keep the user waiting."""
    steps, diverged = (run.statistics[name].mean() for name in ("n_steps", "diverging"))
    near = health["max_rhat"] < _HOPELESS_RHAT and diverged < _MOST_DIVERGED
    return bool(run.resumable and near and steps < _MOST_STEPS)


def _first_run(
    routes: Routes, settings: Settings, rng: np.random.Generator, warnings: list[str]
) -> Run:
    options = {name: getattr(settings, name) for name in ("draws", "tune", "chains")}
    options["target_accept"] = settings.target_accept or _TARGET_ACCEPT
    options |= {"seed": int(rng.integers(2**31)), "progress_bar": settings.progress}
    if settings.sampler == "fast":
        # Many lots make a posterior near normal, where longer steps halve the work.
        is_large = settings.is_default and routes.target.lots >= _MANY_LOTS
        longer_steps = {"target_accept": _LARGE_MODEL_TARGET_ACCEPT} if is_large else {}
        try:
            return fast_run(routes, options | longer_steps, rng)
        except (BayesartError, MemoryError):
            raise
        except Exception as error:  # It rests on private parts of three libraries.
            cause = f"{type(error).__name__}: {str(error).strip()}".splitlines()[0]
            warnings.append(
                f"The fast sampler could not be used ({cause}), so the same model was sampled by "
                "PyMC's slower route. Upgrade bayesart, or skip the attempt with --sampler pymc."
            )
    return plain_run(routes, options)
