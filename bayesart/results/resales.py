"""The works that a hedonic model has matched, and whether they behave like the other lots."""

import numpy as np
import pandas as pd

from bayesart.errors import BayesartError
from bayesart.results.formatting import signed_percent
from bayesart.results.level_checks import over_like_lots
from bayesart.results.record import HedonicRecord, Record
from bayesart.results.uncertainty import Summary

_FEWEST_WORKS = 10


def resales_table(record: HedonicRecord) -> pd.DataFrame:
    market = record.market.with_prices(record.paid)
    if not any(written.kind == "work" for written in market.encoding.formula.pooled):
        raise BayesartError("The model matches no works. Name their columns, as in work='id'.")
    work = next((term for term in market.pooled if term.kind == "work"), None)
    codes = work.inputs.codes if work else np.arange(market.size)
    lots = np.lexsort((market.rows, market.period, codes))
    lots = lots[np.bincount(codes)[codes[lots]] > 1]
    return pd.DataFrame(
        {
            "work": np.array(work.levels if work else [], dtype=object)[codes[lots]],
            "row": market.rows[lots],
            "period": np.array(market.calendar.labels, dtype=object)[market.period[lots]],
            "price": market.log_base ** market.log_price[lots],
            "over_like_lots": record.percent(over_like_lots(market, record.estimates)[lots]),
        }
    )


def resale_story(record: Record) -> list[str]:
    """How many were matched, and what they gained beyond the index and their features."""
    if not isinstance(record, HedonicRecord):
        return []
    market = record.market
    if (work := next((term for term in market.pooled if term.kind == "work"), None)) is None:
        return []
    rest = over_like_lots(market.with_prices(record.paid), record.estimates)
    means = pd.Series(rest, name="rest").groupby([work.inputs.codes, market.period]).mean().dropna()
    ends = means.rename_axis(["work", "period"]).reset_index("period").groupby("work")
    gains = (ends.last() - ends.first()).query("period > 0")
    sizes = np.bincount(work.inputs.codes)
    resold = sizes[sizes > 1]
    said = [f"{resold.sum():,} of the lots were matched, as {len(resold):,} resold works."]
    if len(gains) < _FEWEST_WORKS:
        return said
    years = gains["period"] / market.calendar.periods_per_year
    rate = gains["rest"].sum() / years.sum()
    variance = ((gains["rest"] - rate * years) ** 2).sum() / years.sum() ** 2
    estimate, lower, upper = Summary.normal(rate, variance, 0.95).band(record.percent).values()
    verdict = "a different story from" if lower * upper > 0 else "the same story as"
    gain, low, high = (signed_percent(value, 1) for value in (estimate, lower, upper))
    return [
        *said,
        f"Between sales they gained {gain} a year over like lots ({low} to "
        f"{high}), so they tell {verdict} the rest.",
    ]
