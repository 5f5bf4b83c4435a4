"""What a work's other prices add: those of its id, or of its artist, title and size."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesart.appraisal.layout import Layout, is_blank
from bayesart.arrays import Array
from bayesart.data.cells.outcome_words import plain

_HALF_WEIGHT = 10.0  # years apart
_COMMONEST = 200  # sales, beyond which a title names no one work
# For the same work and then for the same title: its mean error, that times the log of the years
# since, and whether there is one. With few resales to learn from, the slopes stay near these.
_USUAL_SLOPES, _USUAL_SPREAD = np.array([1.0, -0.1, 0.0, 0.0, 0.0, 0.0]), 0.25


def other_prices(
    layout: Layout, sales: pd.DataFrame, errors: Array, lots: pd.DataFrame | None = None
) -> Array:
    """(lots, 2, 3): by kind of match, the sum of weights, of weighted errors and of weighted years since.

    Without `lots` they are the sales' own, each from the other days' sales.
    """
    wanted = sales if lots is None else lots
    sums = np.zeros((len(wanted), 2, 3))
    for kind, keys in _matches(layout, sales):
        if not set(keys) <= set(wanted):
            continue
        known = _keyed(sales, keys).assign(error=errors)
        known = known[known.groupby("key")["key"].transform("size") <= _COMMONEST].dropna(
            subset="key"
        )
        pairs = _keyed(wanted, keys).merge(known, on="key", suffixes=("", "_then"))
        if lots is None:
            one_day = (pairs["day"] == pairs["day_then"]) & (pairs["day"] >= 0)
            # A sale and itself; or a pair of pictures, whose one price is no second opinion.
            as_one = (pairs["time"] == pairs["time_then"]) & (pairs["price"] == pairs["price_then"])
            pairs = pairs[~one_day & ~as_one]
        since = (pairs["time"] - pairs["time_then"]).to_numpy()
        for part, values in enumerate(summands(pairs["error"].to_numpy(), since).T):
            sums[:, kind, part] = np.bincount(pairs["place"], values, len(wanted))
    return sums


def summands(errors: Array, since: Array) -> Array:
    weights = 0.5 ** (abs(since) / _HALF_WEIGHT)
    return np.column_stack([weights, weights * errors, weights * since])


def described(sums: Array) -> Array:
    """(lots, 6): for each kind, the shrunk mean error, the weight, and the mean years since."""
    weight, error, since = np.moveaxis(sums, 2, 0)
    return np.hstack([error / (weight + 0.5), weight, since / np.where(weight > 0, weight, np.nan)])


def regressors(sums: Array) -> Array:
    error, weight, since = np.split(described(sums), 3, axis=1)
    parts = (
        error,
        error * np.log1p(abs(np.nan_to_num(since))),
        np.sign(np.nan_to_num(since)) * (weight > 0),
    )
    return np.stack(parts, axis=2).reshape(len(sums), 6)


def carried_shares(sums: Array, errors: Array) -> Array:
    """The slopes on the `regressors`."""
    design, ridge = regressors(sums), errors.var() / _USUAL_SPREAD**2
    rest = errors - design @ _USUAL_SLOPES
    return _USUAL_SLOPES + np.linalg.solve(design.T @ design + ridge * np.eye(6), design.T @ rest)


def _matches(layout: Layout, sales: pd.DataFrame) -> Iterator[tuple[int, list[str]]]:
    leader, size = layout.roles.get("leader"), layout.roles.get("size")
    titled = [leader, "title"] if leader and "title" in sales else []
    if "id" in sales:
        yield 0, ["id"]
    elif titled:
        yield 0, titled + ([size] if size else [])
    if titled and (size or "id" in sales):
        yield 1, titled


def _keyed(lots: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Sizes within a tenth or so are one, and so are spellings that differ in case or accents."""
    parts = []
    for key in keys:
        codes, cells = pd.factorize(lots[key], use_na_sentinel=False)
        texts = [f"{cell / 0.1:.0f}" if key.startswith("x") else plain(cell) for cell in cells]
        parts.append(np.array(texts, dtype=object)[codes])
    blank = np.any(
        [is_blank(lots[key]) | (part == "") for key, part in zip(keys, parts, strict=True)], axis=0
    )
    joined = np.array(list(map("|".join, zip(*parts, strict=True))), dtype=object)
    joined[blank] = None
    columns = {name: lots[name].to_numpy() for name in ("time", "day", "price") if name in lots}
    return pd.DataFrame(
        {"key": pd.Series(joined, dtype=object), "place": np.arange(len(lots)), **columns}
    )
