"""Running NUTS on a target, from its settings to labelled draws with a health check."""

import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesart.bayes.fast.target import Target
from bayesart.bayes.sampling.health import CAREFUL_ACCEPTANCE, Health, watched
from bayesart.bayes.sampling.long_steps import LONG, MODERATE
from bayesart.bayes.sampling.runs import Routes, Run, doubled, extended, fast_run, plain_run
from bayesart.description.groups import SamplerOptions
from bayesart.description.option import option
from bayesart.errors import BayesartError, check_count, check_seed, unknown
from bayesart.progress import showing_stages, stage
from bayesart.results.estimates import PosteriorEstimates

MAX_STORED_VALUES = 500_000_000
SAMPLERS = ("fast", "pymc")
# For each chain, unless the user sets them. More than `_USUAL_DRAWS` are thinned to that many.
_FIRST_DRAWS, _USUAL_DRAWS, _MOST_DRAWS, _DRAWS_STEP = 500, 1000, 4000, 50
_SHORT_TUNING, _USUAL_TUNING = 75, 500
_LARGE_MODEL_ACCEPTANCE, _USUAL_ACCEPTANCE = 0.8, 0.9
_MANY_LOTS, _MANY_VARIABLES = 5000, 1000
_MOST_STEPS, _MOST_DIVERGED = (
    130,
    0.02,
)  # Past these, more sampling would only keep the user waiting.


@dataclass(frozen=True, kw_only=True)
class Settings(SamplerOptions):
    progress: bool = option(True, "Show the sampler's progress.")

    def __post_init__(self) -> None:
        check_seed(self.seed)
        if self.sampler not in SAMPLERS:
            raise unknown("sampler", self.sampler, SAMPLERS)
        for name, least in (("draws", 10), ("tune", 20)):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name), least, 1_000_000)
        check_count("chains", self.chains, 2, 64)
        if self.target_accept is not None and not 0.5 <= self.target_accept < 1:
            raise BayesartError(
                f"target_accept lies from 0.5 to under 1, not {self.target_accept}."
            )

    @property
    def is_default(self) -> bool:
        return self == Settings(seed=self.seed, progress=self.progress, sampler=self.sampler)


def sample_posterior(
    routes: Routes,
    settings: Settings,
    labels: dict[str, list[str]],
    facts: dict[str, Any],
    kept: int | None = None,
) -> tuple[PosteriorEstimates, list[str]]:
    """`labels` names the items of each vector whose health is checked.

    `kept` fixes each chain's number of kept draws, for a posterior that will be added to another.
    """
    options = _first_options(routes.target, settings, kept)
    width = settings.chains * sum(int(np.prod(s)) for s in routes.target.recorded.values())
    if (options["draws"] + options["tune"]) * width > MAX_STORED_VALUES:
        raise BayesartError(
            f"That many draws of {width // settings.chains:,} quantities would pass the limit of "
            f"{MAX_STORED_VALUES:,} stored values. Lower --draws or --chains."
        )
    seed = int(np.random.default_rng().integers(2**31) if settings.seed is None else settings.seed)
    rng = np.random.default_rng(seed)
    with showing_stages(settings.progress and sys.stderr.isatty()):
        stage("Compiling the model (some seconds, the first time)")
    warnings, remedies = list[str](), list[str]()
    run = _first_run(routes, settings, kept, rng, warnings)
    seconds = np.array(run.seconds)
    room = MAX_STORED_VALUES // width
    most_kept = kept or min(_USUAL_DRAWS, room - room % _DRAWS_STEP)
    while True:
        health = Health.of(watched(run.chains, labels), run.statistics["diverging"])
        if health.is_sound or not run.resumable:
            break
        may_go_on = settings.draws is None and _more_draws_can_help(run, health)
        if settings.is_default and (shorter := _shorter_steps(run, health)):
            why, (acceptance, longest_step) = health.trouble, shorter
            remedies.append(f"Sampled again with shorter steps, as {why}.")
            stage(f"Starting again with shorter steps, as {why}")
            again = {"target_accept": acceptance, "seed": int(rng.integers(2**31))}
            run = fast_run(routes, run.options | again, rng, longest_step)
        elif may_go_on and run.kept < most_kept:
            steps = int(np.ceil(run.kept * max(health.shortfall - 1, 0.25) / _DRAWS_STEP))
            more = min(steps * _DRAWS_STEP, most_kept - run.kept)
            stage(f"Sampling {more} more draws in each chain, as {health.precision}")
            run = extended(run, routes, more, rng)
        elif may_go_on and 2 * run.length <= _MOST_DRAWS and run.kept + run.length <= room:
            remedies.append(f"Sampled for as long again, as {health.precision}.")
            stage(f"Sampling for as long again, as {health.precision}")
            run = doubled(run, routes, rng)
        else:
            break
        seconds += run.seconds
    facts = facts | {"seed": seed, "chains": settings.chains, "draws": run.kept}
    facts |= {"draws_as_needed": True} if settings.draws is None else {}
    facts |= {"sampler": "fast" if run.resumable else "pymc", "resampled": remedies}
    facts["seconds"] = dict(zip(("compile", "sample"), seconds.tolist(), strict=True))
    retried = bool(settings.is_default and run.resumable and not _more_draws_can_help(run, health))
    warnings += health.warnings(run.options["target_accept"], retried)
    return PosteriorEstimates(run.chains, run.statistics, facts | health.facts), warnings


def _is_large(target: Target) -> bool:
    """A large model's posterior is near normal, and so near the approximation that it starts from."""
    return target.lots >= _MANY_LOTS or (bool(target.swept) and target.size >= _MANY_VARIABLES)


def _is_dear(target: Target) -> bool:
    """Whether a large model's lots enter one by one, which makes its draws dear."""
    return _is_large(target) and bool(target.swept)


def _first_options(target: Target, settings: Settings, kept: int | None) -> dict[str, Any]:
    """A large model can take longer steps. A dear one needs little tuning, and starts with few draws."""
    is_fast = settings.sampler == "fast"
    is_dear, is_bold = is_fast and _is_dear(target), is_fast and _is_large(target)
    acceptance = _LARGE_MODEL_ACCEPTANCE if is_bold and settings.is_default else _USUAL_ACCEPTANCE
    return {
        "draws": settings.draws or kept or (_FIRST_DRAWS if is_dear else _USUAL_DRAWS),
        "tune": settings.tune or (_SHORT_TUNING if is_dear else _USUAL_TUNING),
        "chains": settings.chains,
        "target_accept": settings.target_accept or acceptance,
        "progress_bar": settings.progress,
    }


def _is_within_reach(run: Run, health: Health) -> bool:
    """Whether the budget's draws could bring R-hat under its limit, allowing for its noise."""
    return bool(run.kept * health.rhat_shortfall < 1.25 * _MOST_DRAWS)


def _is_nearly_sound(run: Run, health: Health) -> bool:
    steps, diverged = (run.statistics[name].mean() for name in ("n_steps", "diverging"))
    return _is_within_reach(run, health) and bool(diverged < _MOST_DIVERGED and steps < _MOST_STEPS)


def _more_draws_can_help(run: Run, health: Health) -> bool:
    return not health.is_precise and _is_nearly_sound(run, health)


def _shorter_steps(run: Run, health: Health) -> tuple[float, float] | None:
    """The acceptance rate to aim for and the longest step, if starting again may help."""
    acceptance = run.options["target_accept"]
    if acceptance < _USUAL_ACCEPTANCE and (health.divergences or not _is_within_reach(run, health)):
        was_long = run.steps is not None and run.steps.length > MODERATE
        return (acceptance, MODERATE) if was_long else (_USUAL_ACCEPTANCE, 0.0)
    if acceptance < CAREFUL_ACCEPTANCE and health.divergences and _is_nearly_sound(run, health):
        return CAREFUL_ACCEPTANCE, 0.0
    return None


def _first_run(
    routes: Routes,
    settings: Settings,
    kept: int | None,
    rng: np.random.Generator,
    warnings: list[str],
) -> Run:
    seed = {"seed": int(rng.integers(2**31))}
    if settings.sampler == "fast":
        options = _first_options(routes.target, settings, kept) | seed
        longest_step = LONG if settings.is_default and _is_dear(routes.target) else 0.0
        try:
            return fast_run(routes, options, rng, longest_step)
        except (BayesartError, MemoryError):
            raise
        except Exception as error:  # It rests on private parts of three libraries.
            cause = f"{type(error).__name__}: {str(error).strip()}".splitlines()[0]
            warnings.append(
                f"The fast sampler could not be used ({cause}), so the same model was sampled by "
                "PyMC's slower route. Upgrade bayesart, or skip the attempt with --sampler pymc."
            )
    plain = replace(settings, sampler="pymc")
    return plain_run(routes, _first_options(routes.target, plain, kept) | seed)
