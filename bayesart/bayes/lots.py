"""The arrays of a target whose likelihood is summed lot by lot, and its groups' draws."""

import numpy as np
from scipy import sparse

from bayesart.arrays import Array, membership
from bayesart.bayes.paths import add_path
from bayesart.bayes.pilot import Pilot
from bayesart.bayes.target import MOST_WHITENED, Target
from bayesart.data.design.market import Group, Market
from bayesart.priors import Priors
from bayesart.specification import Specification

# With fewer levels, the doubt about a group's mean hangs too much on its sigma to integrate it out.
_FEWEST_LEVELS_TO_INTEGRATE = 30


def split_groups(market: Market) -> tuple[Group | None, list[Group]]:
    """The group that the kernel handles, if one is large enough, and the others."""
    large = max(market.groups, key=lambda group: len(group.levels), default=None)
    if large and len(large.levels) < _FEWEST_LEVELS_TO_INTEGRATE:
        large = None
    return large, [group for group in market.groups if group is not large]


def add_lots(
    target: Target,
    market: Market,
    spec: Specification,
    priors: Priors,
    pilot: Pilot,
    trend_prior: Array,
) -> None:
    large, small = split_groups(market)
    periods = market.calendar.length
    levels = pilot.levels + sum(pilot.effects[group.name][group.codes].mean() for group in small)
    guide = levels, _information(market.period, periods, large, pilot)
    room = MOST_WHITENED - periods
    add_path(target, "level", spec.process.trend(periods), trend_prior, guide, whitened=room >= 0)
    for i, group in enumerate(small):
        name, size = f"group{i}", len(group.levels)
        weights = _information(group.codes, size, large, pilot) / pilot.variance
        room -= size
        target.add_vector(
            f"{name}:noise", np.zeros(size + 1), np.ones(size + 1) if room >= 0 else None
        )
        # The pilot's effects, with their shrinkage undone.
        target.data[f"{name}:guide"] = pilot.effects[group.name] * (
            1 + 1 / (weights * pilot.group_variances[group.name])
        )
        target.data[f"{name}:weights"], target.data[f"{name}:shares"] = (
            weights,
            group.counts / market.size,
        )
        target.recorded |= {name: (size,), f"{name}:spare": (), "shift": ()}
    for name, group in by_graph_name(market).items():
        start = np.sqrt(pilot.group_variances[group.name])
        target.add_parameter(f"{name}:spread", priors.parameters[group.parameter], start)
    if spec.student_t:
        target.add_parameter("df", priors.parameters["df"], pilot.df)
    size = len(large.levels) if large else 0
    if large and spec.student_t:
        target.add_vector("large:noise", np.zeros(size))
    else:
        target.add_noise("large:noise", size)
    target.recorded["large"] = (size,)
    target.data |= _sorted_lots(market, large, small, pilot.trust)


def group_draws(market: Market, record: dict[str, Array]) -> dict[str, Array]:
    draws: dict[str, Array] = {}
    for name, group in by_graph_name(market).items():
        # Single precision halves what is by far the largest part of a fit.
        draws |= {
            group.parameter: record[f"{name}:spread"],
            group.effects: record[name].astype(np.float32),
        }
    return draws


def by_graph_name(market: Market) -> dict[str, Group]:
    """Graphs name groups by their role, so that other columns reuse the same compiled code."""
    large, small = split_groups(market)
    return ({"large": large} if large else {}) | {
        f"group{i}": group for i, group in enumerate(small)
    }


def _information(codes: Array, size: int, large: Group | None, pilot: Pilot) -> Array:
    """Each level's effective number of lots, after what the large group's effects absorb."""
    counts = np.bincount(codes, pilot.trust, size)
    if large is None:
        return counts
    shared = sparse.csr_array((pilot.trust, (codes, large.codes)), shape=(size, len(large.levels)))
    totals = (
        np.bincount(large.codes, pilot.trust) + pilot.variance / pilot.group_variances[large.name]
    )
    return counts - shared.power(2) @ (1 / totals)


def _sorted_lots(
    market: Market, large: Group | None, small: list[Group], trust: Array
) -> dict[str, Array]:
    order = np.argsort(large.codes if large else np.zeros(market.size), kind="stable")
    dummies = [membership(group.codes, len(group.levels)) for group in small]
    design = sparse.hstack([market.moments.columns()[:, :-1], *dummies], format="csr")[order]
    indexes = {
        "period": market.period[order],
        "edges": np.cumsum([0, *(large.counts if large else [market.size])]),
        "starts": design.indptr,
        "columns": design.indices,
    }
    prices = market.log_price[order] - market.moments.origin[-1]
    return {name: index.astype(np.uint32) for name, index in indexes.items()} | {
        "prices": prices,
        "trust": trust[order],
        "values": design.data,
    }
