"""Heckman's two steps: a probit of selling, then prices with the inverse Mills ratio as a feature."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.special import log_ndtr

from bayesart.arrays import Array
from bayesart.design.collinearity import check_rank
from bayesart.errors import BayesartError
from bayesart.laws.selection import RHO, Selection
from bayesart.ml.gaussian.fit import fit_gaussian
from bayesart.ml.reporting import NOT_CONVERGED
from bayesart.ml.unsold.responses import with_coefficients
from bayesart.results.estimates import LikelihoodEstimates
from bayesart.results.uncertainty import Normal, Scalar
from bayesart.specification import Model

MILLS = "inverse_mills"
_MOST_STEPS = 100


def fit_two_steps(model: Model) -> tuple[LikelihoodEstimates, list[str]]:
    """The errors allow for the first step's, but not for the second's uneven variance."""
    market, law = model.market, model.outcome
    assert isinstance(law, Selection)
    selling, converged = _probit(law)
    design = law.design[: market.size]
    mills, bend = _mills(design @ selling.mean)
    wider = replace(
        market,
        features=sparse.hstack([market.features, mills[:, None]], format="csr"),
        encoding=replace(market.encoding, derived=(*market.encoding.derived, MILLS)),
    )
    try:
        check_rank(wider.moments, wider.encoding.names)
    except BayesartError:
        raise BayesartError(
            "The chance of selling follows from the price's own features and periods, so two steps "
            "cannot tell them apart. Add a feature to --selection."
        ) from None
    found, warnings = fit_gaussian(wider, model.spec.process, reml=False)
    slope, sigma = found.centre("slopes")[-1], found.value("sigma")
    pushes = design.toarray() * (slope * bend / sigma**2)[:, None]
    found = with_coefficients(found, wider, pushes, selling, law.vector)
    whole, slopes = float(np.sqrt(sigma**2 + slope**2 * bend.mean())), found.blocks["slopes"]
    se = float(found.summary("slopes").se[-1])
    scalars = found.scalars | {
        "sigma": found.scalars["sigma"]._replace(estimate=whole),
        RHO: Scalar(float(np.clip(slope / whole, -1, 1)), se * sigma**2 / whole**3),
        MILLS: Scalar(float(slope), se),
    }
    facts = {"two_step": True, "converged": converged and found.facts["converged"]}
    blocks = found.blocks | {"slopes": slice(slopes.start, slopes.stop - 1)}
    warnings += [] if converged else [NOT_CONVERGED]
    return replace(found, scalars=scalars, blocks=blocks, facts=facts), warnings


def _probit(law: Selection) -> tuple[Normal, bool]:
    signs, ridge = np.where(law.sold, 1.0, -1.0), law.pooled / law.deviations**2
    values = np.zeros(len(ridge))
    for _ in range(_MOST_STEPS):
        mills, bend = _mills(signs * (law.design @ values))
        information = (law.design.T * bend @ law.design).toarray() + np.diag(ridge)
        score = law.design.T @ (signs * mills) - ridge * values
        values = values + (step := np.linalg.solve(information, score))
        if converged := bool(step @ score < 1e-8):
            break
    return Normal(values, np.linalg.inv(information)), converged


def _mills(index: Array) -> tuple[Array, Array]:
    """The ratio, and minus its slope."""
    mills = np.exp(-(index**2) / 2 - log_ndtr(index)) / np.sqrt(2 * np.pi)
    return mills, mills * (mills + index)
