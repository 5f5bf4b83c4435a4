"""Maximum likelihood under stochastic volatility: from the peak to the reported estimates."""

import numpy as np

from bayesart.arrays import Array
from bayesart.design.market import Market
from bayesart.errors import BayesartError
from bayesart.ml.gaussian.banded import ObservedPath
from bayesart.ml.gaussian.period_model import PeriodModel, Ratios
from bayesart.ml.gaussian.variance_uncertainty import (
    shrunk_log_variances,
    with_variance_uncertainty,
)
from bayesart.ml.reporting import (
    NOT_CONVERGED,
    boundary_warning,
    in_reported_terms,
    likelihood_facts,
    stack,
    volatility_scalars,
)
from bayesart.ml.volatility.model import (
    DELTA,
    H_MEAN,
    RHO,
    SIGMA_ETA,
    SIGMA_NU,
    VolatilityModel,
    weighted_regression,
)
from bayesart.ml.volatility.peak import Peak, find_peak
from bayesart.ml.volatility.quadrature import Problem
from bayesart.ml.volatility.windows import Approximation, approximate, follow_the_data
from bayesart.processes import Dynamics, Process
from bayesart.results.estimates import LikelihoodEstimates
from bayesart.results.uncertainty import Normal, Scalar

_GRID_NODES = range(5, 402)


def fit_stochastic_volatility(
    market: Market, process: Process, grid: tuple[int, int] | None
) -> tuple[LikelihoodEstimates, list[str]]:
    _check_grid(grid, process)
    model = VolatilityModel(market.moments, process, grid)
    try:
        peak = find_peak(model)
        problem = model.problem(peak.point)
        refined, _ = follow_the_data(problem, fineness=1.4, with_filter=True)
    except (FloatingPointError, np.linalg.LinAlgError):
        raise BayesartError(
            "The stochastic-volatility likelihood has no usable maximum on these data, as when "
            "all of a period's prices are equal. Use a constant-variance spec such as are."
        ) from None
    scalars, boundary = _scalars(peak, process)
    index, volatility = approximate(problem)
    v, g = refined.smoothed_moments()
    coefficients = peak.point[:SIGMA_ETA]
    path, regression = weighted_regression(model, peak.point)
    covariance = peak.covariance[:SIGMA_ETA, :SIGMA_ETA]
    joint, blocks = in_reported_terms(
        stack(
            _with_exact_margins(index, v, problem.sigma_eta),
            path.smooth(np.hstack([model.trend, market.moments.means[:, :-1]])),
            Normal(
                coefficients, regression.inverse() if np.isnan(covariance).any() else covariance
            ),
        ),
        process,
        market.moments,
    )
    from_parameters = peak.h_sensitivity @ np.nan_to_num(peak.covariance) @ peak.h_sensitivity.T
    h = _with_exact_margins(volatility, g, problem.sigma_nu) + Normal(
        np.full(len(g), problem.h_mean), from_parameters
    )
    drift = model.trend[:, 1:] @ coefficients[1 : model.slopes.start]
    filtered = refined.filtered_moments()
    predicted = (_predict(filtered[0], problem.index), _predict(filtered[1], problem.volatility))
    states = {
        kind: _unstandardised(problem, drift, *moments)
        for kind, moments in (
            ("predicted", predicted),
            ("filtered", filtered),
            ("smoothed", (v, g)),
        )
    }
    warnings = [boundary_warning(name, value) for name, value in boundary.items()]
    warnings += [] if peak.converged else [NOT_CONVERGED]
    error = abs(refined.loglik - peak.quadrature.loglik)
    if error > 1e-3:
        remedy = "Leave the fixed grid out." if grid else "Use NUTS."
        warnings.append(
            f"The quadrature is too coarse: finer nodes move the log-likelihood by {error:.3g}. "
            + remedy
        )
    facts = likelihood_facts(
        peak.quadrature.loglik,
        len(coefficients) + len(scalars) - 1,  # alpha and h_mean are one parameter
        market.size,
        converged=peak.converged and error <= 1e-3,
        boundary=boundary,
    )
    estimates = LikelihoodEstimates(joint, blocks, scalars, facts, h, states)
    precisions = np.exp(-shrunk_log_variances(h.mean, market.counts))
    weighted = PeriodModel(market.moments, process, (precisions, model.within(precisions)))
    return with_variance_uncertainty(estimates, market, weighted, Ratios(0.0)), warnings


def _check_grid(grid: tuple[int, int] | None, process: Process) -> None:
    if grid is None:
        return
    if not process.stationary:
        raise BayesartError("The fixed grid needs a stationary index. Leave the grid out.")
    if np.shape(grid) != (2,) or not all(isinstance(n, int) and n in _GRID_NODES for n in grid):
        raise BayesartError(
            f"The grid is two node counts from {_GRID_NODES[0]} to {_GRID_NODES[-1]}, "
            f"such as (61, 61), not {grid!r}."
        )


def _scalars(peak: Peak, process: Process) -> tuple[dict[str, Scalar], dict[str, float]]:
    point = peak.point
    se = np.where(peak.free, np.sqrt(np.diag(peak.covariance)), np.nan)

    rho = float(np.tanh(point[RHO])) if point[SIGMA_ETA] else np.nan
    places = {"sigma_eta": SIGMA_ETA, "rho": RHO, "delta": DELTA, "sigma_nu": SIGMA_NU}
    scalars = {
        "sigma_eta": Scalar(float(point[SIGMA_ETA]), float(se[SIGMA_ETA]), "positive"),
        "rho": Scalar(rho, float((1 - rho**2) * se[RHO]), "correlation"),
        **volatility_scalars(point[H_MEAN:], peak.covariance[H_MEAN:, H_MEAN:], peak.free[H_MEAN:]),
    }
    if process.correlation is None:
        del scalars["rho"], places["rho"]
    boundary = {
        name: scalars[name].estimate
        for name, place in places.items()
        if not peak.free[place] and not np.isnan(scalars[name].estimate)
    }
    return scalars, boundary


def _with_exact_margins(state: Approximation, moments: Array, sigma: float) -> Normal:
    """The quadrature's means and variances, joined by the first pass's correlations."""
    covariance = ObservedPath(state.dynamics, 1.0, state.weights).covariance()
    rescale = sigma * moments[:, 1] / np.sqrt(np.diag(covariance))
    return Normal(sigma * moments[:, 0], covariance * np.outer(rescale, rescale))


def _predict(filtered: Array, dynamics: Dynamics) -> Array:
    mean, deviation = dynamics.lag1 * filtered[:-1].T
    return np.vstack([[0.0, 1 / dynamics.start], np.column_stack([mean, np.hypot(deviation, 1)])])


def _unstandardised(problem: Problem, drift: Array, v: Array, g: Array) -> Array:
    states = np.hstack([problem.sigma_eta * v, problem.sigma_nu * g])
    states[:, 0] += drift
    states[:, 2] += problem.h_mean
    return states
