"""Everything that depends on the generation of nutpie and ArviZ that is installed."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from bayesart.arrays import Array
from bayesart.bayes.compiler.cache import compiling, redirect_unwritable_caches
from bayesart.errors import ignoring

if TYPE_CHECKING:
    from bayesart.bayes.compiler.density import Density

_STATISTICS = ("diverging", "energy", "logp", "depth", "n_steps", "step_size", "mean_tree_accept")

Job = tuple[Any, dict[str, Any]]  # a compiled model, and nutpie's settings


@cache
def arviz() -> Any:
    redirect_unwritable_caches()
    with ignoring(FutureWarning, r"\s*ArviZ is undergoing"):
        import arviz

    return arviz


def inference_data(
    groups: dict[str, dict[str, Array]], coords: dict[str, Any], dims: dict[str, list[str]]
) -> Any:
    """An InferenceData under ArviZ 0, and a DataTree under ArviZ 1."""
    az = arviz()
    if az.__version__.startswith("0."):
        return az.from_dict(**groups, coords=coords, dims=dims)
    return az.from_dict(groups, coords=coords, dims=dims)


def smoothed_weights(log_likelihood: Array) -> tuple[Array, Array]:
    """ArviZ's Pareto-smoothed log weights for leaving out each of (lots, S), and each lot's k."""
    az = arviz()
    with np.errstate(all="ignore"):
        if az.__version__.startswith("0."):
            return az.psislw(-log_likelihood)
        from arviz_stats.base import array_stats

        return array_stats.psislw(log_likelihood)


def load_pymc() -> None:
    """Call it before importing a module that imports PyMC or PyTensor."""
    arviz()
    import pymc  # noqa: F401


@contextmanager
def quiet_compilers() -> Iterator[None]:
    """Numba and PyTensor remark on their own internals, which a user cannot act on."""
    from numba import NumbaWarning

    with ignoring(NumbaWarning), ignoring(UserWarning, module=r"pytensor\."):
        yield


def load_sampler() -> Any:
    arviz()
    import nutpie

    return nutpie


def run_nutpie(
    density: "Density", starts: Array | None = None, **settings: Any
) -> tuple[Array, dict[str, Array]]:
    """Positions of shape (chain, draw, size), and the sampler's statistics."""
    compiled = _compiled(density)
    jobs = [(compiled, settings)]
    if starts is not None:
        jobs = [_one_chain(compiled, settings, i, start) for i, start in enumerate(starts)]
    return _checked(density, *_positions(jobs))


def run_untuned(
    density: "Density", starts: Array, scales: Array, step: float, gain: float, **settings: Any
) -> tuple[Array, dict[str, Array]]:
    """As `run_nutpie`, with a given mass matrix and step, and the gradient multiplied by `gain`.

    nutpie takes no mass matrix: its first one is the size of the gradient at the start. So each
    chain gets the variables in the units that make that the wanted one.
    """
    compiled = _compiled(density)
    # It must tune for one draw, which is too few to change the mass matrix.
    settings |= {"tune": 1, "step_size_adapt_method": str(step), "step_size_jitter": 0.0}
    units = gain * scales**2 * np.maximum([abs(density(start)[1]) for start in starts], 1e-6)
    gains, jobs = gain * units, []
    for i, start in enumerate(starts):
        in_units = replace(compiled, user_data=density.table_in(units[i], gains[i]))
        jobs.append(_one_chain(in_units, settings, i, start / units[i]))
    positions, statistics = _positions(jobs)
    positions *= units[:, None]
    return _checked(density, positions, statistics)


def _compiled(density: "Density") -> Any:
    load_sampler()
    from nutpie.compile_pymc import CompiledPyMCModel

    from bayesart.bayes.kernels.machine import evaluate, keep_position

    return CompiledPyMCModel(
        dims={},
        compiled_logp_func=evaluate,
        compiled_expand_func=keep_position,
        initial_point_func=density.starting_point,
        shared_data={},
        user_data=density.table,
        n_expanded=density.size,
        shape_info=(["position"], [slice(0, density.size)], [(density.size,)]),
        logp_func=None,
        expand_func=None,
        _n_dim=density.size,
        _shapes={"position": (density.size,)},
        _coords={},
        **{key: {} for key in CompiledPyMCModel.__dataclass_fields__ if key == "shared_var_keys"},
    )


def _one_chain(compiled: Any, settings: dict[str, Any], chain: int, start: Array) -> Job:
    """nutpie does not say which chain asks for a start, so each runs alone. The first shows its progress."""
    alone = {"chains": 1, "seed": settings["seed"] + chain}
    alone["progress_bar"] = settings.get("progress_bar", False) and not chain
    return replace(compiled, initial_point_func=lambda seed: start.copy()), settings | alone


def _checked(
    density: "Density", positions: Array, statistics: dict[str, Array]
) -> tuple[Array, dict[str, Array]]:
    if not np.isclose(
        density(positions[0, -1])[0], statistics["logp"][0, -1], rtol=1e-9, atol=1e-6
    ):
        raise RuntimeError("nutpie did not sample the density that it was given")
    return positions, statistics


def compile_plainly(model: Any) -> Any:
    """A PyMC model, by nutpie's documented route."""
    with compiling, quiet_compilers():
        return load_sampler().compile_pymc_model(model)


def run_plainly(
    model: Any, compiled: Any, **settings: Any
) -> tuple[dict[str, Array], dict[str, Array]]:
    """The model's free and deterministic variables, and the sampler's statistics."""
    (trace,) = _sample([(compiled, settings)])
    names = [variable.name for variable in (*model.free_RVs, *model.deterministics)]
    return (
        {name: np.asarray(trace.posterior[name]) for name in names if name in trace.posterior},
        {name: np.asarray(trace.sample_stats[name]) for name in _STATISTICS},
    )


def _positions(jobs: list[Job]) -> tuple[Array, dict[str, Array]]:
    """From nutpie's raw tables, one for each chain. ArviZ would take longer than a short run."""
    traces = _sample(jobs, return_raw_trace=True)
    chains = [chain for trace in traces for chain in zip(*trace.get_arrow_trace(), strict=True)]
    positions, statistics = [], {name: list[Array]() for name in _STATISTICS}
    for draws, facts in chains:
        tuned = pa.array(facts.column("tuning")).true_count
        cells = pa.array(draws.column("position")).flatten().to_numpy()
        positions.append(cells.reshape(draws.num_rows, -1)[tuned:])
        for name in _STATISTICS:
            statistics[name].append(pa.array(facts.column(name)).to_numpy(False)[tuned:])
    return np.stack(positions), {name: np.stack(rows) for name, rows in statistics.items()}


def _sample(jobs: list[Job], **options: Any) -> list[Any]:
    # Not blocking, as nutpie's blocking call answers Ctrl-C with unfinished chains.
    sample = partial(load_sampler().sample, save_warmup=False, blocking=False, **options)
    samplers = [sample(compiled, **settings) for compiled, settings in jobs]
    try:
        return [sampler.wait() for sampler in samplers]
    except KeyboardInterrupt:
        for sampler in samplers:
            with suppress(ValueError, RuntimeError):  # It has finished.
                sampler.cancel()
        raise
