"""The rows of a fit whose prices are not to be believed, and whether they move its index."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.sales.calendar import Calendar
from bayesart.data.sales.pairs import Resales
from bayesart.design.least_squares import LeastSquares
from bayesart.design.market import Market
from bayesart.design.suspects import TOKEN, TOTAL, Ties, robustly, token_prices
from bayesart.errors import listing
from bayesart.results.concerns import Span
from bayesart.results.estimates import Estimates
from bayesart.results.formatting import signed_percent
from bayesart.results.uncertainty import Summary
from bayesart.specification import Specification

SUSPECT_ROWS = "suspect-rows"
FAR, FAR_PAIR = "far from like lots", "far from its purchase price"
_REASONS = np.array(["", TOKEN, TOTAL, FAR], dtype=object)
_FAR_SCALES, _FAR_FACTOR = 5.0, np.log(1.5)
_LEAST_MOVE = 0.02  # in natural logs
_ERRORS_AT_THE_END, _ERRORS_ON_THE_WAY = 1.0, 2.0  # Of many periods, some one is always thin.
_ROUGH = 0.25  # A rough figure under this share of a move that matters ends the inquiry.
_PASSES = 2


@dataclass(frozen=True, eq=False)
class SuspectLots:
    """All sums are in natural logs."""

    market: Market
    spec: Specification
    estimates: Estimates
    paid: Array  # in the market's base; NaN for a lot without a price
    of_prices_alone: bool  # false where unsold lots enter the model

    def table(self) -> pd.DataFrame:
        (kind, errors), market = self._judged, self.market
        columns = market.rows, market.period, self._price, errors, _REASONS[kind]
        return _table(market.calendar, *(column[kind > 0] for column in columns))

    def concern(self, span: Span, changes: Callable[[], Summary]) -> str:
        """`changes` gives those of the reported index, from the span's first period to every period."""
        if not self._at_first_sight[0].any():
            return ""
        change = changes()
        estimate, se = self._unit * change.estimate, self._unit * change.se
        if not self._may_matter(span, se):
            return ""
        kind, market = self._judged[0], self.market
        sound, periods = self._weights * (kind == 0), np.arange(market.calendar.length)
        (with_them, wide), (without, narrow) = map(self._levels, (self._weights, sound))
        if not np.isfinite(without[span.first]):
            return self._sentence(f"They are all the sales of {market.calendar.label(span.first)}")
        # They widen the band too, and must not hide behind that.
        matters = _least_moves(span, se * min(narrow / wide, 1.0))
        shift = (with_them - with_them[span.first]) - (without - without[span.first])
        if self.of_prices_alone:
            common = self._unit * self.estimates.centre("u")
            cleared = without - without[span.first] + estimate - (common - common[span.first])
        else:  # The prices paid are only a part of such an index.
            cleared = estimate - shift
        # A smooth index may not have followed them.
        excess = np.nan_to_num(np.minimum(abs(shift), abs(estimate - cleared)) / matters)
        emptied = np.isfinite(with_them) & np.isnan(without)
        if emptied[span.last]:
            return self._sentence(f"They are all the sales of {market.calendar.label(span.last)}")
        if not (excess > 1).any():
            return ""

        def told(period: int) -> str:
            ours, theirs = (signed_percent(100 * np.expm1(c[period])) for c in (estimate, cleared))
            return f"{market.calendar.label(period)} is {ours} with them and about {theirs} without"

        shown = [span.last] if excess[span.last] > 1 else [periods[excess.argmax()], span.last]
        changes = ", and that to ".join(map(told, shown))
        return self._sentence(f"The change from {market.calendar.label(span.first)} to {changes}")

    def _sentence(self, effect: str) -> str:
        kind, errors = self._judged
        order = np.argsort(-abs(np.nan_to_num(errors)) * (kind > 0), kind="stable")
        parts = []
        for code in np.unique(kind[kind > 0]):
            rows = self.market.rows[order[kind[order] == code]].tolist()
            named = listing(map(str, sorted(rows) if len(rows) <= 6 else rows), 6)
            parts.append(f"{_REASONS[code]} in row{'s' * (len(rows) > 1)} {named}")
        remedies = ["correct them"]
        remedies += ["add --suspect drop"] * bool(np.isin(_REASONS[kind], (TOKEN, TOTAL)).any())
        if self.of_prices_alone and not self.spec.student_t and FAR in _REASONS[kind]:
            remedies.append("use --errors student-t")
        return (
            f"Suspect prices move the index ({'; '.join(parts)}). {effect}: see suspect_rows.csv, "
            f"and {' or '.join(remedies)}."
        )

    @property
    def _unit(self) -> float:
        return float(np.log(self.market.log_base))

    @cached_property
    def _price(self) -> Array:
        return self._unit * self.paid

    @cached_property
    def _errors(self) -> Array:
        market, centre = self.market, self.estimates.centre
        fitted = centre("intercept") + centre("u")[market.period]
        fitted = fitted + market.features @ centre("slopes")
        fitted += sum(term.design @ centre(term.effects) for term in market.pooled)
        return self._price - self._unit * fitted

    @cached_property
    def _sigma(self) -> Array:
        """In each period."""
        if self.spec.law.spread.paths:
            return self._unit * np.exp(self.estimates.centre("h") / 2)
        sigma = np.sqrt(self.estimates.mean_square("sigma"))
        return np.full(self.market.calendar.length, self._unit * sigma)

    @cached_property
    def _weights(self) -> Array:
        """What each lot counts for in the fit: under Student-t errors, little if it is far off."""
        weights = 1 / self.market.variance_weight
        if self.spec.student_t:
            df = self.estimates.parameter("df").estimate
            squares = weights * (self._errors / self._sigma[self.market.period]) ** 2
            weights = weights * (1 + 1 / df) / (1 + squares / df)
        return np.where(np.isfinite(self.paid), weights, 0.0)

    @cached_property
    def _regression(self) -> LeastSquares:
        sigmas = [np.sqrt(self.estimates.mean_square(t.parameter)) for t in self.market.pooled]
        usual = max(float(np.median(self._sigma)), 1e-6)
        return LeastSquares.of(self.market, [self._unit * sigma / usual for sigma in sigmas])

    @cached_property
    def _ties(self) -> Ties:
        days = self.market.clues.days  # A fit that an earlier release saved has none.
        return Ties.of(self._price, days if len(days) else np.arange(self.market.size))

    @cached_property
    def _tokens(self) -> Array:
        return token_prices(self._price, self.market.period)

    def _kinds(self, errors: Array) -> tuple[Array, Array]:
        """Each lot's place among the reasons, and its error about its period's median."""
        errors, scale = robustly(errors, self.market.period, self._ties.first & ~self._tokens)
        far = _is_far(errors, scale * np.sqrt(np.maximum(self.market.variance_weight, 1)))
        return np.select([self._tokens, self._ties.totals(errors, scale), far], [1, 2, 3]), errors

    @cached_property
    def _at_first_sight(self) -> tuple[Array, Array]:
        return self._kinds(self._errors)

    @cached_property
    def _judged(self) -> tuple[Array, Array]:
        """Suspects bend the fit, so each is judged again by a regression without them."""
        kind, errors = self._at_first_sight
        for _ in range(_PASSES if kind.any() else 0):
            before, weights = kind, self._weights * (kind == 0)
            kind, errors = self._kinds(self._regression.residuals(self._price, weights))
            if (kind == before).all():
                break
        return kind, errors

    def _may_matter(self, span: Span, se: Array) -> bool:
        """By their share of their periods' means, which spares most large fits a regression."""
        (kind, errors), period = self._at_first_sight, self.market.period
        errors, weights = np.nan_to_num(errors), self._weights
        pull = np.bincount(period, weights * (kind > 0) * errors)
        pull /= np.maximum(np.bincount(period, weights), 1e-300)
        squares = weights * errors**2
        narrowing = np.sqrt(squares[kind == 0].sum() / max(squares.sum(), 1e-300))
        moves = abs(pull) + abs(pull[span.first])
        return bool((moves > _ROUGH * _least_moves(span, narrowing * se)).any())

    def _levels(self, weights: Array) -> tuple[Array, float]:
        """Each period's, if it has lots; and the errors' deviation."""
        solution = self._regression.solve(self._price, weights)
        errors = np.nan_to_num(self._price - self._regression.design @ solution)
        sold = np.bincount(self.market.period, weights) > 0
        deviation = np.sqrt(np.average(errors**2, weights=weights))
        return np.where(sold, solution[: len(sold)], np.nan), max(float(deviation), 1e-9)


def suspect_pairs(resales: Resales) -> pd.DataFrame:
    """Resales far from what their purchase and the other pairs imply. Either price may be wrong."""
    pairs, periods = resales.pairs, resales.calendar.length
    regression = LeastSquares(pairs.design(periods), np.zeros(periods))
    weights, every = np.ones(len(pairs)), np.ones(len(pairs), dtype=bool)
    for _ in range(4 * _PASSES):  # Towards least absolute deviations, which they cannot bend.
        errors = regression.residuals(pairs.gain, weights)
        weights = 1 / np.maximum(abs(errors), _LEAST_MOVE)
    far = _is_far(errors, robustly(errors, pairs.held, every)[1])
    why = np.array([f"{FAR_PAIR} in row {row}" for row in pairs.first_row[far]], dtype=object)
    columns = pairs.second_row, pairs.sold, pairs.second_price, errors
    return _table(resales.calendar, *(column[far] for column in columns), why)


def _is_far(errors: Array, scale: Array) -> Array:
    return abs(errors) > np.maximum(_FAR_SCALES * scale, _FAR_FACTOR)


def _least_moves(span: Span, se: Array) -> Array:
    """For each period, the least move since the span's first that matters."""
    periods = np.arange(len(se))
    errors = np.where(periods == span.last, _ERRORS_AT_THE_END, _ERRORS_ON_THE_WAY)
    within = (periods > span.first) & (periods <= span.last)
    return np.where(within, np.fmax(errors * se, _LEAST_MOVE), np.inf)


def _table(calendar: Calendar, *columns: Array) -> pd.DataFrame:
    rows, period, price, errors, why = columns
    table = pd.DataFrame({"row": rows, "period": np.array(calendar.labels, dtype=object)[period]})
    written = [float(f"{value:.10g}") for value in np.exp(price)]  # without the logarithm's dust
    table = table.assign(price=np.array(written), expected=np.exp(price - errors), why=why)
    return table.sort_values("row", ignore_index=True)
