"""Rows whose price is no market price of one lot: tokens, and a total that stands on each row."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import gammainc

from bayesart.arrays import Array
from bayesart.data.sales.sales import Sales
from bayesart.data.sales.timing import date_keys
from bayesart.design.formula import Formula
from bayesart.design.least_squares import LeastSquares
from bayesart.design.market import Market
from bayesart.errors import BayesartError, unknown

TOKEN, TOTAL = "token price", "one total on several rows"
TREATMENTS = ("keep", "drop")
_TOKENS = np.log([0.01, 1, 10, 100, 1000])
_CHEAPEST, _UNDER_THE_CHEAPEST = 0.02, np.log(20)  # a share of the real prices; a factor
_ANY_SUM, _ANY_SUM_SCALES = np.log(1000), 8  # So far down, a sum need not be round.
_FEWEST_REAL = 10
_BY_CHANCE = 1e-4  # that so many of one date's lots meet on a price that others fetch too
_HABITUAL = 0.2  # the share of tied lots from which a tie is no news, as among pairs of pictures
# In robust standard deviations: how far off a total must be, and how near its share.
_TOTAL_OFF, _PAIR_OFF, _HABITUAL_OFF, _SHARE_OFF = 3.0, 4.0, 5.0, 2.5
_FEWEST_FOR_A_MEDIAN, _FEWEST_FOR_A_SCALE = 3, 8
_LEAST_SCALE, _MAD_TO_DEVIATION = 0.02, 1.4826
_TOLERANCE = 1e-6  # It gives the errors to about 0.001 in logs.


def has_suspect_rows(sales: Sales, formula: Formula | None = None) -> bool:
    """Whether there are token prices or repeated totals. A formula tells totals more keenly."""
    return any(rows.any() for rows in sure_suspects(sales, formula).values())


def check_treatment(suspect: str) -> None:
    if suspect not in TREATMENTS:
        raise unknown("treatment of suspect rows", suspect, TREATMENTS)


def drop_suspects(sales: Sales, formula: Formula) -> None:
    for reason, rows in sure_suspects(sales, formula).items():
        sales.drop(rows, reason)
        sales.offered = sales.offered & ~rows  # Or the models of unsold lots would take them back.


def sure_suspects(sales: Sales, formula: Formula | None = None) -> dict[str, Array]:
    """By reason, a mark for each row of the table."""
    lots = np.flatnonzero(sales.kept)
    found = {reason: np.zeros(len(sales.rows), dtype=bool) for reason in (TOKEN, TOTAL)}
    if len(lots) < _FEWEST_REAL:
        return found
    price, period = np.log(sales.price[lots]), sales.part(lots).finish()[1]
    found[TOKEN][lots] = tokens = token_prices(price, period)
    ties = Ties.of(price, date_keys(sales.dates, lots))
    if ties.striking.any():
        weights = ~tokens / ties.size
        errors = _unexplained(sales, formula, weights) if formula else price
        errors, scale = robustly(np.where(tokens, np.nan, errors), period, ties.first)
        found[TOTAL][lots] = ties.totals(errors, scale)
    return found


def _unexplained(sales: Sales, formula: Formula, weights: Array) -> Array:
    """The kept lots' errors in logs. NaN where the formula cannot value one."""
    errors, trial = np.full(len(weights), np.nan), sales.part(np.flatnonzero(sales.kept))
    with suppress(BayesartError):  # The model itself says what is wrong with the formula.
        market = Market.prepare(trial, formula, float(np.e))
        errors[trial.kept] = LeastSquares.of(market).residuals(
            market.log_price, weights[trial.kept], _TOLERANCE
        )
    return errors


def token_prices(price: Array, period: Array) -> Array:
    """Sums such as 1 or 100, far under the cheapest real prices. `price` is in natural logs."""
    round_sum = np.isin(price.round(6), _TOKENS.round(6))
    if (real := np.isfinite(price) & ~round_sum).sum() < _FEWEST_REAL:
        return np.zeros(len(price), dtype=bool)
    errors, scale = robustly(price, period, real)
    # Converting or deflating a token leaves it no longer round.
    tiny = errors < -np.maximum(_ANY_SUM, _ANY_SUM_SCALES * scale)
    cheapest = np.quantile(errors[real & ~tiny], _CHEAPEST)
    return (round_sum | tiny) & (errors < cheapest - _UNDER_THE_CHEAPEST)


def robustly(errors: Array, period: Array, used: Array) -> tuple[Array, Array]:
    """Errors about their period's median, and each one's scale; both by the `used` rows alone."""
    used = used & np.isfinite(errors)
    if not used.any():
        return errors, np.full(len(errors), np.inf)
    medians = pd.Series(errors[used]).groupby(period[used]).agg(["median", "size"])
    errors = errors - np.interp(period, medians.index, medians["median"])
    # A period's only lot is its own median, which would make the scale too small.
    counts = np.bincount(period[used], minlength=period.max() + 1)
    if (telling := used & (counts[period] >= _FEWEST_FOR_A_MEDIAN) & (errors != 0)).sum() < 2:
        return errors, np.full(len(errors), np.inf)
    sizes = pd.Series(abs(errors[telling]))
    own = sizes.groupby(period[telling]).median().reindex(range(len(counts))).to_numpy()
    usual = np.fmax(np.where(counts >= _FEWEST_FOR_A_SCALE, own, np.nan), sizes.median())
    return errors, np.maximum(_MAD_TO_DEVIATION * usual, _LEAST_SCALE)[period]


@dataclass(frozen=True)
class Ties:
    """The lots of one date and one price. Each array is for all the lots."""

    group: Array
    size: Array
    first: Array  # whether it leads its group
    striking: Array  # whether a ladder of round bids fails to explain the tie

    @classmethod
    def of(cls, price: Array, day: Array) -> "Ties":
        sums, days = pd.factorize(price.round(9))[0] + 1, pd.factorize(day)[0]
        group = pd.factorize(days.astype(np.int64) * (sums.max() + 1) + sums)[0]
        size = np.where(sums > 0, np.bincount(group)[group], 1)  # A blank price ties with none.
        striking, company = size > 1, np.bincount(days)[days]
        share = (np.bincount(sums)[sums] - size) / np.maximum(len(price) - size, 1)
        chance = gammainc(size[striking] - 1, (company * share)[striking])
        striking[striking] = chance < _BY_CHANCE
        return cls(group, size, ~pd.Series(group).duplicated().to_numpy(), striking)

    def totals(self, errors: Array, scale: Array) -> Array:
        """Groups whose price is far too high for one lot, and right for all of them together."""
        if not (tied := self.striking & np.isfinite(errors)).any():
            return tied
        # The price over the sum of what is expected of the rows.
        expected = np.bincount(self.group[tied], np.exp(-errors[tied]), self.group.max() + 1)
        with np.errstate(divide="ignore"):
            whole = -np.log(expected[self.group])
        each = whole + np.log(self.size)
        fits = tied & (abs(whole) < np.minimum(_SHARE_OFF * scale, each / 2))
        habitual = ((self.size > 1) & ~fits).mean() > _HABITUAL
        least = _HABITUAL_OFF if habitual else np.where(self.size > 2, _TOTAL_OFF, _PAIR_OFF)
        return fits & (each > least * scale)
