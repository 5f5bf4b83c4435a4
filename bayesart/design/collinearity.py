"""Refusing features that repeat each other, or repeat the calendar, by name."""

import numpy as np
from scipy import linalg

from bayesart.arrays import Array
from bayesart.design.moments import Moments
from bayesart.errors import BayesartError, listing

_UNEXPLAINED_SHARE = 1e-10


def check_rank(moments: Moments, names: list[str]) -> None:
    if not np.isfinite(moments.products).all():
        raise BayesartError("A feature is too large to square. Rescale it, or take its log.")
    squares = np.diag(moments.total)
    rounding = 1e-24 * moments.size * moments.origin**2 + 1e-13 * np.diag(moments.products)
    constant = squares <= rounding
    if constant[-1]:
        raise BayesartError("Every lot has the same price. Check the column named by --price.")
    if constant.any():
        raise BayesartError(
            f"{listing(np.array(names)[constant[:-1]])} is the same for every lot, so it is "
            "collinear with the intercept. Take it out of the formula."
        )
    scale = np.outer(squares, squares) ** -0.5
    if found := first_dependent((moments.within * scale)[:-1, :-1]):
        if among_features := first_dependent((moments.total * scale)[:-1, :-1]):
            raise BayesartError(
                f"These features are collinear: {listing(names[i] for i in among_features)}. "
                "One follows from the others, so take one out or merge their levels."
            )
        raise BayesartError(
            f"These features are collinear with time: {listing(names[i] for i in found)}. Alone "
            "or combined they never vary within a period, so their effect cannot be told from "
            "the index. Take one out, merge rare levels, or choose a longer period with --freq."
        )
    spare_lots = moments.size - np.count_nonzero(moments.counts) - len(names)
    if first_dependent((moments.within if spare_lots else moments.total) * scale):
        raise BayesartError(
            "The features and periods explain every price exactly, which leaves no error to "
            "measure. Take out any feature that is computed from the price."
        )


def first_dependent(products: Array) -> list[int]:
    """The first column that earlier ones explain, after those that explain it."""
    if not len(products):
        return []
    factor, failed_at = linalg.lapack.dpotrf(products, lower=True)
    pivots = np.diag(factor)[: failed_at - 1 if failed_at else None] ** 2
    small = np.flatnonzero(pivots < _UNEXPLAINED_SHARE)
    if not small.size and not failed_at:
        return []
    column = int(small[0]) if small.size else failed_at - 1
    if column == 0:
        return [0]
    weights = np.linalg.solve(products[:column, :column], products[:column, column])
    return [*np.flatnonzero(np.abs(weights) > 1e-6).tolist(), column]
