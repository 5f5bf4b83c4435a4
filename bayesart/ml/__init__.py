"""Maximum likelihood, in NumPy and SciPy alone. It shares no likelihood code with `bayes`."""

from dataclasses import replace

from bayesart.arrays import blas_threads
from bayesart.design.market import Market
from bayesart.errors import BayesartError
from bayesart.ml.approximate.fit import fit_approximately
from bayesart.ml.gaussian.fit import fit_gaussian
from bayesart.ml.gaussian.least_squares import fit_least_squares
from bayesart.ml.memory import once_for
from bayesart.ml.volatility.fit import fit_stochastic_volatility
from bayesart.results.estimates import LikelihoodEstimates
from bayesart.results.record import HedonicRecord
from bayesart.specification import Specification


def fit(
    market: Market, spec: Specification, reml: bool = False, grid: tuple[int, int] | None = None
) -> HedonicRecord:
    exact = spec.nearest_with_exact_ml(market.by_lot)
    fitted = exact if reml or grid is not None else spec.nearest_with_ml(market)
    if exact.stochastic_volatility and reml:
        raise BayesartError("REML needs a constant variance. Leave it out, or use spec are.")
    if grid is not None and not exact.stochastic_volatility:
        raise BayesartError(f"Spec {exact.name} needs no quadrature grid. Leave it out.")

    def maximise() -> tuple[LikelihoodEstimates, list[str]]:
        with blas_threads(market.crossed_width):
            if fitted != exact:
                return fit_approximately(market, fitted)
            if exact.stochastic_volatility:
                return fit_stochastic_volatility(market, spec.process, grid)
            if spec.process.random or market.by_lot:
                return fit_gaussian(market, spec.process, reml)
            return fit_least_squares(market, reml), []

    estimates, warnings = once_for(market, (fitted, reml, repr(grid)), maximise)
    estimates, warnings = replace(estimates, facts=dict(estimates.facts)), list(warnings)
    if fitted != spec:
        estimates.facts["nearest_to"] = spec.label
        pooled = " with pooled effects" if market.pooled else ""
        warnings.insert(
            0,
            f"There is no exact maximum likelihood for {spec.label}{pooled}. This "
            f"is the nearest model that has one: {fitted.label}{pooled}. NUTS fits the model itself.",
        )
    return HedonicRecord(market, fitted, estimates, warnings)
