"""A hedonic model's posterior."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayesart.arrays import Array
from bayesart.bayes.adapter import inference_data, smoothed_weights
from bayesart.bayes.plain.variables import axes, plain_variables
from bayesart.bayes.pointwise import Pointwise
from bayesart.bayes.sampling.nuts import MAX_STORED_VALUES
from bayesart.errors import BayesartError
from bayesart.results.hedonic_fit import HedonicFit

MAX_PARETO_K = 0.7
_FEWEST_DRAWS_FOR_LOO = 100


class Posterior(HedonicFit):
    @cached_property
    def idata(self) -> Any:
        """The draws as the installed ArviZ takes them, with every free variable of `to_pymc()`."""
        return self._inference_data({})

    def with_log_likelihood(self) -> Any:
        """`idata` with the `log_likelihood` group that `loo` uses, for calling ArviZ yourself."""
        shape = (*self.internals.posterior.chains["u"].shape[:2], self.n)
        if np.prod(shape) > MAX_STORED_VALUES:
            raise BayesartError(
                f"The log-likelihood would pass the limit of {MAX_STORED_VALUES:,} stored values. "
                "Use loo(), which works in chunks, or fewer draws."
            )
        values, start = np.empty((shape[0] * shape[1], self.n)), 0
        for chunk in self._pointwise():
            values[:, start : start + len(chunk)] = chunk.T
            start += len(chunk)
        return self._inference_data({"log_likelihood": {"log_price": values.reshape(shape)}})

    def loo(self) -> pd.DataFrame:
        """Each lot's log density given all the others, by PSIS, with its Pareto k."""
        return self._loo.copy()

    @cached_property
    def _loo(self) -> pd.DataFrame:
        draws = self.internals.posterior.chains["intercept"].size
        return loo_table(self.internals.market.rows, self._pointwise(), draws)

    def _pointwise(self) -> Pointwise:
        return Pointwise(self.internals.market, self.internals.spec, self.internals.posterior)

    def _inference_data(self, more: dict[str, dict[str, Array]]) -> Any:
        market = self.internals.market
        spec = self.internals.spec
        estimates = self.internals.posterior
        groups = {"posterior": plain_variables(market, spec, estimates.chains)}
        groups |= {"sample_stats": estimates.sample_stats} if estimates.sample_stats else {}
        return inference_data(groups | more, *axes(market, spec))


def loo_table(rows: Array, log_densities: Iterable[Array], draws: int) -> pd.DataFrame:
    """From (lots, S) chunks."""
    if draws < _FEWEST_DRAWS_FOR_LOO:
        raise BayesartError(f"LOO needs {_FEWEST_DRAWS_FOR_LOO} draws or more. Raise --draws.")
    parts = []
    for chunk in log_densities:
        weights, pareto_k = smoothed_weights(chunk)
        left_out = logsumexp(chunk + weights, axis=1)
        parts.append([left_out, logsumexp(chunk, axis=1) - np.log(draws) - left_out, pareto_k])
    columns = dict(zip(("elpd_loo", "p_loo", "pareto_k"), np.hstack(parts), strict=True))
    return pd.DataFrame({"row": rows, **columns})
