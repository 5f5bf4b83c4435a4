"""Everything that depends on the generation of nutpie and ArviZ that is installed."""

import warnings
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesart.arrays import Array

if TYPE_CHECKING:
    from bayesart.bayes.density import Density

_STATISTICS = ("diverging", "energy", "logp", "depth", "n_steps", "step_size", "mean_tree_accept")


@cache
def arviz() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0.23 announces ArviZ 1.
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


def load_sampler() -> Any:
    arviz()
    import nutpie

    return nutpie


def run_nutpie(density: "Density", **settings: Any) -> tuple[Array, dict[str, Array]]:
    """Positions of shape (chain, draw, size), and the sampler's statistics."""
    nutpie = load_sampler()
    from nutpie.compile_pymc import CompiledPyMCModel

    from bayesart.bayes.kernels.whitening import keep_position

    compiled = CompiledPyMCModel(
        dims={},
        compiled_logp_func=density.function,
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
    # Not blocking, as nutpie's blocking call answers Ctrl-C with unfinished chains.
    sampler = nutpie.sample(compiled, save_warmup=False, blocking=False, **settings)
    try:
        trace = sampler.wait()
    except KeyboardInterrupt:
        sampler.cancel()
        raise
    statistics = {name: np.asarray(trace.sample_stats[name]) for name in _STATISTICS}
    return np.asarray(trace.posterior["position"]), statistics
