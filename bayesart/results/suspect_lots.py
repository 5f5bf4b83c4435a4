"""The lots of a fit whose prices are not to be believed, and whether they move its index."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.design.least_squares import LeastSquares
from bayesart.design.market import Market
from bayesart.design.suspects import TOKEN, TOTAL, Ties, robustly, token_prices
from bayesart.errors import listing
from bayesart.results.concerns import Span
from bayesart.results.estimates import Estimates
from bayesart.results.suspect_rows import (
    Effect,
    is_far,
    least_moves,
    named_rows,
    suspects_sentence,
    suspects_table,
)
from bayesart.results.uncertainty import Summary
from bayesart.specification import Specification

FAR = "far from like lots"
_REASONS = np.array(["", TOKEN, TOTAL, FAR], dtype=object)
_MUCH_WIDER = 1.2  # of the errors' deviation, with them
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
        return suspects_table(market.calendar, *(column[kind > 0] for column in columns))

    def concern(self, span: Span, changes: Callable[[], Summary]) -> str:
        """`changes` gives those of the reported index, from the span's first period to every period."""
        if not self._at_first_sight[0].any():
            return ""
        change = changes()
        reported, se = self._unit * change.estimate, self._unit * change.se
        if not self._may_matter(span, se):
            return ""
        (kind, errors), market = self._judged, self.market
        sound = np.bincount(market.period, self._weights * (kind == 0))
        if len(emptied := np.flatnonzero(np.bincount(market.period, kind > 0) * (sound == 0))):
            effect = f"They are the only sales of {listing(map(market.calendar.label, emptied.tolist()))}"
        elif not (effect := self._effect(span, reported, se).told(market.calendar, span)):
            return ""
        found = {_REASONS[code]: kind == code for code in np.unique(kind[kind > 0])}
        which = (f"{why} in {named_rows(market.rows[at], errors[at])}" for why, at in found.items())
        remedies = ["add --suspect drop"] * (TOKEN in found or TOTAL in found)
        if FAR in found and self.of_prices_alone and not self.spec.student_t:
            remedies.append("use --errors student-t")
        return suspects_sentence("; ".join(which), effect, remedies)

    def _effect(self, span: Span, reported: Array, se: Array) -> Effect:
        sound, first = self._weights * (self._judged[0] == 0), span.first
        (with_them, wide), (without, narrow) = map(self._levels, (self._weights, sound))
        shift = (with_them - with_them[first]) - (without - without[first])
        cleared = (
            reported - shift
        )  # With unsold lots, the prices paid are only a part of the index.
        if self.of_prices_alone:
            common = self._unit * self.estimates.centre("u")
            cleared = without - without[first] + reported - (common - common[first])
        gap = abs(reported - cleared)
        moves = np.minimum(abs(shift), gap)  # A smooth index may not have followed them.
        if wide > _MUCH_WIDER * narrow:  # Their noise can flatten it, even where they cancel.
            lots = np.maximum(np.bincount(self.market.period, sound), 1e-9)
            moves = np.where(gap > 2 * narrow * np.sqrt(1 / lots + 1 / lots[first]), gap, moves)
        # They widen the band too, and must not hide behind that.
        return Effect(reported, cleared, moves / least_moves(span, se * min(narrow / wide, 1.0)))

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

    def _kinds(self, errors: Array, levels: Array) -> tuple[Array, Array]:
        """Each lot's place among the reasons, and its error about its period's median.

        The fitted `levels` are put back, so that a period of tokens is judged by its neighbours.
        """
        errors = errors + levels[self.market.period]
        errors, scale = robustly(errors, self.market.period, self._ties.first & ~self._tokens)
        far = is_far(errors, scale * np.sqrt(np.maximum(self.market.variance_weight, 1)))
        return np.select([self._tokens, self._ties.totals(errors, scale), far], [1, 2, 3]), errors

    @cached_property
    def _at_first_sight(self) -> tuple[Array, Array]:
        return self._kinds(self._errors, self._unit * self.estimates.centre("u"))

    @cached_property
    def _judged(self) -> tuple[Array, Array]:
        """Suspects bend the fit, so each is judged again by a regression without them."""
        kind, errors = self._at_first_sight
        for _ in range(_PASSES if kind.any() else 0):
            before, solution = (
                kind,
                self._regression.solve(self._price, self._weights * (kind == 0)),
            )
            kind, errors = self._kinds(self._price - self._regression.design @ solution, solution)
            if (kind == before).all():
                break
        return kind, errors

    def _may_matter(self, span: Span, se: Array) -> bool:
        """By their share of their periods' means, which spares most large fits a regression."""
        (kind, errors), period = self._at_first_sight, self.market.period
        errors, weights = np.nan_to_num(errors), self._weights
        totals = np.maximum(np.bincount(period, weights), 1e-300)
        pull = np.bincount(period, weights * (kind > 0) * errors) / totals
        squares = weights * errors**2
        narrowing = np.sqrt(squares[kind == 0].sum() / max(squares.sum(), 1e-300))
        moves = abs(pull) + abs(pull[span.first])
        shifts = (moves > _ROUGH * least_moves(span, narrowing * se)).any()
        return bool(shifts or _MUCH_WIDER * narrowing < 1)

    def _levels(self, weights: Array) -> tuple[Array, float]:
        """Each period's, if it has lots; and the errors' deviation."""
        solution = self._regression.solve(self._price, weights)
        errors = np.nan_to_num(self._price - self._regression.design @ solution)
        sold = np.bincount(self.market.period, weights) > 0
        deviation = np.sqrt(np.average(errors**2, weights=weights))
        return np.where(sold, solution[: len(sold)], np.nan), max(float(deviation), 1e-9)
