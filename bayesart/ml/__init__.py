"""Maximum likelihood, in NumPy and SciPy alone. It shares no likelihood code with `bayes`."""

from bayesart.arrays import blas_threads
from bayesart.data.design.market import Market
from bayesart.errors import BayesartError
from bayesart.ml.approximate import fit_approximately
from bayesart.ml.gaussian import fit_gaussian
from bayesart.ml.least_squares import fit_least_squares
from bayesart.ml.stochastic_volatility import fit_stochastic_volatility
from bayesart.results.likelihood_fit import LikelihoodFit
from bayesart.specification import Specification


def fit(
    market: Market, spec: Specification, reml: bool = False, grid: tuple[int, int] | None = None
) -> LikelihoodFit:
    exact = spec.nearest_with_exact_ml(market.by_lot)
    fitted = exact if reml or grid is not None else spec.nearest_with_ml(market)
    if exact.stochastic_volatility and reml:
        raise BayesartError("REML needs a constant variance. Leave it out, or use spec are.")
    if grid is not None and not exact.stochastic_volatility:
        raise BayesartError(f"Spec {exact.name} needs no quadrature grid. Leave it out.")
    with blas_threads(market.width):
        if fitted != exact:
            estimates, warnings = fit_approximately(market, fitted)
        elif exact.stochastic_volatility:
            estimates, warnings = fit_stochastic_volatility(market, spec.process, grid)
        elif spec.process.random or market.by_lot:
            estimates, warnings = fit_gaussian(market, spec.process, reml)
        else:
            estimates, warnings = fit_least_squares(market, reml), []
    if fitted != spec:
        estimates.facts["nearest_to"] = spec.label
        pooled = " with pooled effects" if market.pooled else ""
        warnings.insert(
            0,
            f"There is no exact maximum likelihood for {spec.label}{pooled}. This "
            f"is the nearest model that has one: {fitted.label}{pooled}. NUTS fits the model itself.",
        )
    return LikelihoodFit(market, fitted, estimates, warnings)
