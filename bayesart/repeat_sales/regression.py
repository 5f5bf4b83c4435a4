"""The repeat-sales regression, through T-by-T sums: no dense matrix has a row for each pair."""

from dataclasses import dataclass

import numpy as np

from bayesart.arrays import Array, membership
from bayesart.data.sales.pairs import Pairs, Resales
from bayesart.results.uncertainty import Normal


@dataclass(frozen=True)
class Regression:
    """Each chain of linked periods has its own base, where u is 0."""

    u: Normal
    residuals: Array  # of the log gains
    sigma: float  # of a pair of average weight
    spare: int  # degrees of freedom


def regress(
    resales: Resales, weights: Array, errors: str = "model", arithmetic: bool = False
) -> Regression:
    """`errors` is "model", "robust" or "cluster". The arithmetic index is Shiller's.

    That one regresses prices on the index's reciprocal, with the dummies as instruments.
    """
    pairs, periods = resales.pairs, resales.calendar.length
    weights = weights / weights.mean()
    free = np.ones(periods, dtype=bool)
    free[np.unique(resales.chains, return_index=True)[1]] = False
    spare = len(pairs) - int(free.sum())
    design = columns = pairs.design(periods)
    target = pairs.gain
    if arithmetic:
        usual = pairs.first_price.mean()
        paid, fetched = np.exp(pairs.first_price - usual), np.exp(pairs.second_price - usual)
        columns = pairs.design(periods, paid, fetched)
        target = -columns @ ~free
        products = pairs.products(periods, *(weights * abs(columns.data.reshape(-1, 2).T)))
    else:
        products = pairs.products(periods, weights)
    bread = np.zeros((periods, periods))
    bread[np.ix_(free, free)] = np.linalg.inv(products[np.ix_(free, free)])
    solution = bread @ (design.T @ (weights * target))
    misfit = target - columns @ solution
    u = -np.log(solution + ~free) if arithmetic else solution
    residuals = pairs.gain - design @ u
    variance = weights @ residuals**2 / spare if spare else np.nan
    covariance = variance * bread
    if errors != "model":
        at_purchase, at_resale = columns.data.reshape(-1, 2).T
        bought, sold = pairs.bought, pairs.sold
        leverage = at_purchase * (bread[bought, sold] - bread[bought, bought])
        leverage = weights * (leverage + at_resale * (bread[sold, sold] - bread[sold, bought]))
        # A pair that alone links a period is fitted exactly, and would claim an error of 0.
        typical = np.sqrt(variance) * (at_resale * np.exp(-u[sold]) if arithmetic else 1.0)
        misfit = np.where(leverage > 1 - 1e-8, typical, misfit)
        meat = _meat(pairs, periods, weights * misfit, spare, errors == "cluster")
        covariance = bread @ meat @ bread.T
    if arithmetic:
        covariance *= np.outer(np.exp(u), np.exp(u))
    u[resales.counts == 0] = np.nan
    return Regression(Normal(u, covariance), residuals, float(np.sqrt(variance)), spare)


def _meat(pairs: Pairs, periods: int, scores: Array, spare: int, by_item: bool) -> Array:
    """The scores' cross-products, with Stata's allowance for degrees of freedom."""
    unit = np.cumsum(np.append(0, np.diff(pairs.item) != 0)) if by_item else np.arange(len(pairs))
    units = int(unit[-1]) + 1
    sums = membership(unit, units).T @ pairs.design(periods, scores, scores)
    factor = units / (units - 1) * (len(pairs) - 1) / spare if spare and units > 1 else np.nan
    return factor * (sums.T @ sums).toarray()
