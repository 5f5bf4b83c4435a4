"""Signs that a market breaks its model in a way that the bands do not allow for."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtri, stdtr

from bayesart.arrays import SIMULATION_SEED, Array
from bayesart.data.cells.labels import label_key
from bayesart.design.market import Market, SummaryMarket
from bayesart.design.tiers import sale_term
from bayesart.errors import listing
from bayesart.processes import Autoregressive
from bayesart.results.concerns import Span
from bayesart.results.estimates import Estimates
from bayesart.specification import Specification
from bayesart.statistics.clusters import Neighbours

CLUSTERED, MIX_SHIFT, SORTED = "clustered-sales", "mix-shift", "sorted-by-price"
_AVERAGE_PRICE = (
    "The formula says nothing of what was sold, so the index is of the average price, and moves "
    "with the mix of lots: add features with --formula, or use repeat sales."
)
_RARE = 0.01  # each check's chance of a false alarm, at most
_TOO_NARROW = 1.2  # the factor from which a band is worth a concern
_LEAST_BIAS = 0.05  # in natural logs
_USUAL_SURPRISE = 0.4  # the scatter of best bids about estimates, in natural logs
_WIDE_SALES, _WIDER_THAN_LOTS = 0.5, 3.0  # in natural logs, and times the scatter within a sale
_USUAL_PERSISTENCE, _TREND_ALARMS = 0.8, 0.01
_SHORT, _STEADY_ENOUGH = 7, 1.7  # In so few periods, no trend could otherwise be told.


def market_concerns(
    market: Market, spec: Specification, estimates: Estimates, span: Span
) -> dict[str, str]:
    """The remedy for `CLUSTERED` and `MIX_SHIFT` is added once it has been tried."""
    found = {} if has_features(market) else {"no-features": _AVERAGE_PRICE}
    if not isinstance(market, SummaryMarket) and not sale_term(market):
        lots = _Lots.of(market, spec, estimates)
        found[CLUSTERED], sales = _clustered(market, lots)
        found[MIX_SHIFT] = _mix_shift(market, estimates, lots, span, sales)
    found[SORTED] = _sorted_by_price(market, spec, estimates)
    found["unsold"] = _unsold(market, span)
    found["trend"] = _trend(market, spec, estimates, span)
    return {code: sentence for code, sentence in found.items() if sentence}


def has_features(market: Market) -> bool:
    """Whether the model knows anything of a lot but when, and in which sale, it was sold."""
    of_the_lots = (term.of_the_work or term.of_one_work for term in market.pooled)
    return market.width > len(market.encoding.derived) or any(of_the_lots)


def likeliest_sales(market: Market, spec: Specification, estimates: Estimates) -> str | None:
    """The columns that seem to name the auctions, as --sale takes them."""
    sales = _clustered(market, _Lots.of(market, spec, estimates))[1]
    return sales[0] if sales else None


@dataclass(frozen=True)
class _Lots:
    value: Array  # what its features and lasting terms add to each lot
    rest: Array  # the log price less that
    errors: Array  # less all other terms too, over their period's scale; but with the index

    @classmethod
    def of(cls, market: Market, spec: Specification, estimates: Estimates) -> "_Lots":
        value, passing = market.features @ estimates.centre("slopes"), np.zeros(market.size)
        for term in market.pooled:
            part = value if term.of_the_work else passing
            part += term.design @ estimates.centre(term.effects)
        errors = market.log_price - value - passing
        if spec.law.spread.paths:
            errors /= np.exp(estimates.centre("h") / 2)[market.period]
        return cls(value, market.log_price - value, errors)


def _clustered(market: Market, lots: _Lots) -> tuple[str, tuple[str, Neighbours] | None]:
    """Also gives the likeliest sales, if their prices differ by more than their lots explain."""
    sentence, sales, widest = "", None, _TOO_NARROW
    candidates = {name: Neighbours.of(c, market.period) for name, c in market.clues.sales.items()}
    for name, groups in candidates.items():
        shared, p_value = groups.shared_variance(lots.errors)
        if p_value < _RARE / len(candidates) and (factor := groups.widening(shared)) > widest:
            sales, widest = (name, groups), factor
            sentence = (
                f"Lots with the same {name.replace(',', ' and ')} sell high or low together, as "
                f"those of one auction do, so the index's bands should be about {factor:.1f} times "
                "as wide."
            )
    for name, groups in candidates.items() if sales is None else ():
        if groups.shared_variance(lots.value)[1] < _RARE / len(candidates):
            sales = name, groups  # The formula may hold their effect, and still lack their tier.
    return sentence, sales


def _mix_shift(
    market: Market,
    estimates: Estimates,
    lots: _Lots,
    span: Span,
    sales: tuple[str, Neighbours] | None,
) -> str:
    """A shift in the lots' observed quality suggests one in their unobserved quality too."""
    sold = np.flatnonzero(market.counts)
    counts, spare = market.counts[sold], market.size - len(sold)
    mix = np.bincount(market.period, lots.value)[sold] / counts
    level = np.bincount(market.period, lots.rest)[sold] / counts
    between = counts @ (mix - lots.value.mean()) ** 2
    within = market.size * lots.value.var() - between
    if len(sold) < 2 or spare < 1 or not within > 1e-12:
        return ""
    if fdtrc(len(sold) - 1, spare, between / (len(sold) - 1) * spare / within) > _RARE:
        return ""
    pulls = [_pull(np.diff(mix), np.diff(level), np.diff(sold))]
    if sales:
        groups = sales[1]
        weights = np.hypot(*(groups.sizes[groups.first + k] ** -0.5 for k in (0, 1))) ** -0.5
        pulls.append(_pull(*(weights * groups.differences(v) for v in (lots.value, lots.rest))))
    if not (pull := pulls[-1] or pulls[0]):
        return ""
    bias = pull * (mix - mix[np.searchsorted(sold, span.first)])
    bias[(sold < span.first) | (sold > span.last)] = 0.0
    worst, unit = int(abs(bias).argmax()), np.log(market.log_base)
    se = estimates.vector("u").differences(sold[[worst]], np.array([span.first]), 0.95).se[0]
    if unit * abs(bias[worst]) < _LEAST_BIAS or not abs(bias[worst]) > se:
        return ""
    return (
        f"The mix of lots shifts, and the index follows it: in {market.calendar.label(sold[worst])} "
        f"they are {'dearer' if bias[worst] > 0 else 'cheaper'} in kind than in "
        f"{market.calendar.label(span.first)}, which may alone move the index by "
        f"{100 * np.expm1(unit * bias[worst]):+,.0f}%, and then its band should be about "
        f"{np.hypot(1, bias[worst] / max(se, 1e-9)):,.1f} times as wide."
    )


def _pull(mix: Array, prices: Array, gaps: Array | None = None) -> float:
    """The slope of residual prices on the mix, if significantly above 0. `gaps` adds a drift."""
    spare = len(mix) - 1 - (gaps is not None)
    if gaps is not None:
        mix, prices = ((x - gaps * x.sum() / gaps.sum()) / np.sqrt(gaps) for x in (mix, prices))
    if spare < 1 or not (squares := mix @ mix) > 0:
        return 0.0
    slope = mix @ prices / squares
    se = np.sqrt(((prices - slope * mix) ** 2).sum() / spare / squares)
    return float(slope) if stdtr(spare, -slope / max(se, 1e-300)) < _RARE else 0.0


def _sorted_by_price(market: Market, spec: Specification, estimates: Estimates) -> str:
    """Sale effects are taken for passing moods. Such large ones are quality, which need not pass."""
    if (sale := sale_term(market)) is None:
        return ""
    codes, unit = sale.inputs.codes, np.log(market.log_base)
    between = unit * (sale.design @ estimates.centre(sale.effects)).std()
    if between < _WIDE_SALES:
        return ""
    rest, sizes = _Lots.of(market, spec, estimates).rest, np.maximum(np.bincount(codes), 1)
    squares = ((rest - (np.bincount(codes, rest) / sizes)[codes]) ** 2).sum()
    within = unit * np.sqrt(squares / max(market.size - len(sizes), 1))
    if between < _WIDER_THAN_LOTS * within:
        return ""
    return (
        f"The sales are sorted by price more finely than the formula can explain: in logs they differ "
        f"by {between:.2f} beyond their tiers, and the lots within one by only {within:.2f}. So the "
        "index moves with the kinds of sale that were held: add the features that set them apart, "
        "or fit one kind of sale alone."
    )


def _unsold(market: Market, span: Span) -> str:
    """Where more lots fail, those that sell are a stronger selection. The bias follows the Mills ratio."""
    table = market.cleaning.sell_through
    sound = set(market.calendar.labels[span.first : span.last + 1])
    table = table.loc[[period in sound for period in table["period"].tolist()]]
    offered, sold = (table[name].to_numpy(dtype=float) for name in ("offered", "sold"))
    if (used := offered > 0).sum() < 2 or not 0 < (usual := sold.sum() / offered.sum()) < 1:
        return ""
    rates, noise = sold[used] / offered[used], usual * (1 - usual) / offered[used]
    statistic, spare = ((rates - usual) ** 2 / noise).sum(), used.sum() - 1
    if chdtrc(spare, statistic) > _RARE:
        return ""
    true = (statistic - spare) / (1 / noise).sum()
    shrunk = usual + (rates - usual) * true / (true + noise)
    mills = np.exp(-(ndtri(shrunk) ** 2) / 2) / np.sqrt(2 * np.pi) / shrunk
    if (bias := _USUAL_SURPRISE * np.ptp(mills)) < _LEAST_BIAS:
        return ""
    periods = table["period"][used]
    low, high = (f"{rates[i]:.0%} in {periods.iloc[i]}" for i in (shrunk.argmin(), shrunk.argmax()))
    return (
        f"The share of lots that sell moves from {high} to {low}, and an index of the sold lots alone "
        f"misses part of each fall in demand, here perhaps {np.expm1(bias):.0%}: {_unsold_remedy(market)}."
    )


def _unsold_remedy(market: Market) -> str:
    """The censored model needs an estimate outside the formula, and Heckman's one size of error."""
    reading, formula = market.reading, market.encoding.formula
    estimates = [reading.estimate] if isinstance(reading.estimate, str) else reading.estimate or ()
    if money := {label_key(str(name)) for name in (*estimates, reading.reserve) if name}:
        if held := [name for name in formula.columns if label_key(str(name)) in money]:
            return f"take {listing(held)} out of the formula, and add --unsold censored"
        return "add --unsold censored"
    without = " in place of --spread" * bool(market.lot_spread)
    return (
        f"add --unsold heckman{without} or, better, name a column with --estimate or --reserve if "
        "the table has one"
    )


def _trend(market: Market, spec: Specification, estimates: Estimates, span: Span) -> str:
    """A steadier climb or fall than a persistent, stationary index shows one time in a hundred."""
    process, ends = spec.process, np.array([[span.last], [span.first]])
    if not process.stationary or "drift" in process.trend_terms or span.last - span.first < 3:
        return ""
    change = estimates.vector("u").differences(ends[0], ends[1], 0.95).band()
    path = _unsmoothed(market, estimates)[span.first : span.last + 1]
    if not change["lower"] * change["upper"] > 0 or not np.ptp(path) > 0:
        return ""
    if not (_steadiness(path) > _by_chance(len(path))).any():
        return ""
    rises = change["estimate"][0] > 0
    remedy = "add --drift" if process.correlation else "use --spec are --drift"
    remedy += ", or use --spec rw --drift"
    if np.count_nonzero(market.counts) < Autoregressive.fewest_periods:
        remedy = "use --spec fe"
    return (
        f"The index trends {'up' if rises else 'down'}, but {spec.name} takes it to return "
        f"to its mean, so its forecast of a {'fall' if rises else 'rise'} is only that assumption: "
        f"{remedy}."
    )


def _unsmoothed(market: Market, estimates: Estimates) -> Array:
    """Half-way from the fitted index, which shrinkage has smoothed, to the raw period means."""
    u, counts = estimates.centre("u"), market.counts
    rest = market.moments.means @ np.append(-estimates.centre("slopes"), 1.0) - u
    for term in market.pooled:
        added = np.bincount(market.period, term.design @ estimates.centre(term.effects))
        rest -= added / np.maximum(counts, 1)
    return u + (counts > 0) * (rest - counts @ rest / market.size) / 2


def _steadiness(paths: Array) -> Array:
    """The t statistic of the mean return, and the correlation with time; both without their sign."""
    returns, time = np.diff(paths), np.linspace(-1, 1, paths.shape[-1])
    spread = np.maximum(returns.std(axis=-1, ddof=1), 1e-300) / np.sqrt(len(time) - 1)
    along = paths @ time / len(time) / (paths.std(axis=-1) * time.std())
    return abs(np.array([returns.mean(axis=-1) / spread, along]))


@cache
def _by_chance(periods: int) -> Array:
    """A longer series is taken to be as persistent over its length as one of 30 periods."""
    periods = min(periods, 30)
    shocks = np.random.default_rng(SIMULATION_SEED).standard_normal((2000, periods))
    paths = Autoregressive().run(shocks, _USUAL_PERSISTENCE)
    limits = np.quantile(_steadiness(paths), 1 - _TREND_ALARMS, axis=1)
    return np.minimum(limits, [_STEADY_ENOUGH, 1.0]) if periods <= _SHORT else limits
