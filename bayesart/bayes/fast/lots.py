"""The arrays of a target whose likelihood is summed lot by lot, and its pooled terms' draws."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from bayesart.arrays import Array, blas_threads, membership
from bayesart.bayes.fast.approximation import Approximation
from bayesart.bayes.fast.paths import Start, add_path
from bayesart.bayes.fast.shared_rows import by_kind, compressed, shared_rows
from bayesart.bayes.fast.target import MOST_WHITENED, Target
from bayesart.design.market import Market
from bayesart.design.stack import Stack
from bayesart.specification import Model
from bayesart.terms.pooled import Pooled

# With fewer levels, the variance of a group's mean depends too much on its sigma to marginalise it.
_FEWEST_LEVELS_TO_INTEGRATE = 30
_FIRST_STEP = 0.1  # in a log sigma


def ranked_terms(market: Market) -> tuple[list[Pooled], bool]:
    """The largest first, and whether that is a plain group, which the lots' kernel then handles."""

    def is_large(term: Pooled) -> bool:
        size, design = term.design.shape[1], term.design
        return size >= _FEWEST_LEVELS_TO_INTEGRATE and term.one_each and (design.data == 1).all()

    terms = sorted(market.pooled, key=lambda term: -term.root.shape[1])
    large = next(filter(is_large, terms), None)
    return sorted(terms, key=lambda term: term is not large), large is not None


def add_lots(target: Target, model: Model, trend_prior: Array, variance: float) -> Start:
    """`variance` is a first guess at the errors'."""
    # Sigma and df are correlated with the terms' sigmas, so they are whitened with them.
    for name in (name for name in ("sigma", "df") if name in model.priors.parameters):
        target.add_parameter(name, model.priors.parameters[name], 1.0, _FIRST_STEP)
    rough, stack = add_effects(target, model, trend_prior, variance)
    (large,) = target.recorded["large"]
    if model.spec.law.shape.is_normal:
        target.add_noise("large:noise", large)
    else:
        target.add_vector("large:noise", np.zeros(large))
        target.add_parameter("df", model.priors.parameters["df"], rough.df)
        target.blurred += ["sweep:noise", "large:noise"]
        target.data["rough:df"] = np.array(rough.df)
    lots = _sorted_lots(model.market, stack.terms, large, rough.lot_weights)
    target.data |= _merged(lots, model.market.counts) if model.spec.law.shape.is_normal else lots
    return Start(rough.levels, rough.variance, lambda: (rough.degrees, rough.squares), rough.df)


def add_effects(
    target: Target, model: Model, trend_prior: Array, variance: float, ahead: int = 0
) -> tuple[Approximation, Stack]:
    """The index, the slopes and the pooled terms.

    Under an outcome law no term is marginalised, and the caller declares the standardised
    variables of the first `ahead` coefficients.
    """
    market, spec, priors = model.market, model.spec, model.priors
    (terms, has_large), periods = ranked_terms(market), market.calendar.length
    has_large &= model.outcome is None
    fixed = np.column_stack([priors.slope_normals, [0.0, trend_prior[1, 0]]]) ** [[1], [2]]
    stack = Stack(terms, market.size)
    with blas_threads(market.width):
        rough = Approximation(market, spec, stack, fixed, variance)
        seen, place = rough.observations()

    loads = seen.loads[-periods:] / np.column_stack(
        [rough.period_variances, np.ones((periods, len(terms)))]
    )
    pseudo_observations = seen.value[-periods:], np.ones(periods)
    trend, whitened = spec.process.trend(periods), periods <= MOST_WHITENED
    add_path(target, "level", trend, trend_prior, pseudo_observations, whitened)
    steps = np.full(len(terms), _FIRST_STEP) if whitened else None
    target.add_vector("spreads", np.log(rough.variances) / 2, steps)
    shapes = [priors.parameters[term.parameter].log_scale_coefficients for term in terms]
    target.data |= {
        "level:loads": loads,
        "spreads:prior": np.reshape(shapes, (-1, 7)).T,
        "spreads:large": (np.arange(len(terms)) == 0) * float(has_large),
        "shares": market.counts / market.size * rough.period_variances,
    }

    large = terms[0].design.shape[1] if has_large else 0
    swept = np.flatnonzero(place[:-periods] >= large)[::-1]
    owner = np.append(stack.owner + 1, np.zeros(fixed.shape[1], dtype=int))
    root = sparse.block_diag([stack.root, sparse.eye_array(fixed.shape[1])], format="csr")
    target.add_vector("sweep:noise", np.zeros(len(swept) - ahead))
    target.swept += ["level:noise", "sweep:noise"]
    target.data |= {
        "sweep:observed": seen.value[swept],
        "sweep:loads": seen.loads[swept].T,
        "sweep:prior": np.pad(fixed, ((0, 0), (len(stack.owner), 0)))[:, place[swept]],
        "sweep:owner": owner[place[swept]].astype(np.uint32),
        **compressed(
            "sweep", seen.links[swept][:, np.r_[len(place) - periods : len(place), swept]]
        ),
        **compressed("root", root[large:][:, place[swept]]),
    }
    size = root.shape[0] - large
    target.data["centre"] = np.r_[
        np.zeros(size - fixed.shape[1]), market.moments.overall_mean[:-1], 1.0
    ]
    target.data["large:zeros"] = np.zeros(large)
    target.recorded |= {"large": (large,), "effects": (size,), "spreads": (len(terms),)}
    target.recorded |= {"shift": (), "place": ()}
    return rough, stack


def lot_draws(
    market: Market, record: dict[str, Array], kind: type = np.float32
) -> dict[str, Array]:
    """The slopes, and each pooled term's sigma and effects.

    Single precision halves what is by far the largest part of a fit.
    """
    terms, draws, start = ranked_terms(market)[0], {}, 0
    for i, term in enumerate(terms):
        effects = record["large"]
        if i or not record["large"].shape[-1]:
            effects = record["effects"][..., start : start + term.design.shape[1]]
            start = start + term.design.shape[1]
        draws[term] = {
            term.parameter: np.exp(record["spreads"][..., i]),
            term.effects: effects.astype(kind),
        }
    named = {name: values for term in market.pooled for name, values in draws[term].items()}
    return named | {"slopes": record["effects"][..., start:-1].copy()}


def lots_design(market: Market, terms: Sequence[Pooled], order: Array) -> dict[str, Array]:
    """Of those terms' effects, the slopes and the periods' levels."""
    features = market.moments.columns()[:, :-1]
    periods = membership(market.period, market.calendar.length)
    parts, blocks, start = [*(term.design for term in terms), features, periods], [], 0
    for part in parts:
        kinds = by_kind(part) if part is features else [np.arange(part.shape[1])]
        blocks += [start + columns for columns in kinds]
        start += part.shape[1]
    return shared_rows("lots", sparse.hstack(parts, format="csr")[order], blocks)


def _sorted_lots(
    market: Market, terms: Sequence[Pooled], large: int, weights: Array
) -> dict[str, Array]:
    """Levels are sorted by their number of lots, which helps the CPU's branch prediction."""
    codes = terms[0].design.indices if large else np.zeros(market.size, dtype=int)
    sizes = np.bincount(codes, minlength=large)
    order, levels = np.lexsort((codes, sizes[codes])), np.argsort(sizes, kind="stable")
    return {
        "prices": market.log_price[order] - market.moments.origin[-1],
        "precisions": 1 / market.variance_weight[order],
        "weights": (weights / market.variance_weight)[order],
        "rounding": market.rounding[order],
        "period": market.period[order].astype(np.uint32),
        "edges": np.append(0, np.cumsum(sizes[levels])).astype(np.uint32),
        "levels": levels.astype(np.uint32),
        **lots_design(market, terms[bool(large) :], order),
    }


def _merged(lots: dict[str, Array], counts: Array) -> dict[str, Array]:
    """Under normal errors, lots that share a fitted value enter by their mean.

    Their squares about those means are summed by period.
    """
    edges, precisions, period = lots["edges"], lots["precisions"], lots["period"]
    cell = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    for codes in lots["lots:codes"].T:
        cell = pd.factorize(cell * (int(codes.max()) + 1) + codes)[0]
    first, totals = np.unique(cell, return_index=True)[1], np.bincount(cell, precisions)
    means = np.bincount(cell, precisions * lots["prices"]) / totals
    squares = precisions * (lots["prices"] - means[cell]) ** 2
    return {
        name: values for name, values in lots.items() if name not in ("weights", "rounding")
    } | {
        "prices": means,
        "precisions": totals,
        "period": period[first],
        "edges": np.searchsorted(first, edges).astype(np.uint32),
        "lots:codes": lots["lots:codes"][first],
        "counts": counts.astype(float),
        "merged:squares": np.bincount(period, squares, len(counts)),
    }
