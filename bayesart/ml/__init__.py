"""Maximum likelihood, in NumPy and SciPy alone. It shares no likelihood code with `bayes`."""

from threadpoolctl import threadpool_limits

from bayesart.data.market import Market
from bayesart.errors import BayesartError
from bayesart.ml.gaussian import fit_gaussian
from bayesart.ml.least_squares import fit_least_squares
from bayesart.ml.stochastic_volatility import fit_stochastic_volatility
from bayesart.results.likelihood_fit import LikelihoodFit
from bayesart.specs.specification import Specification


def fit(
    market: Market, spec: Specification, reml: bool = False, grid: tuple[int, int] | None = None
) -> LikelihoodFit:
    if spec.stochastic_volatility and reml:
        raise BayesartError("REML needs a constant variance. Leave it out, or use spec are.")
    if grid is not None and not spec.stochastic_volatility:
        raise BayesartError(f"Spec {spec.name} needs no quadrature grid. Leave it out.")
    # The matrices are small: waking BLAS threads costs more than they save.
    with threadpool_limits(1 if market.features.shape[1] < 500 else None, user_api="blas"):
        if spec.stochastic_volatility:
            estimates, warnings = fit_stochastic_volatility(market, spec.process, grid)
        elif spec.process.random:
            estimates, warnings = fit_gaussian(market, spec.process, reml)
        else:
            estimates, warnings = fit_least_squares(market, reml), []
    return LikelihoodFit(market, spec, estimates, warnings)
