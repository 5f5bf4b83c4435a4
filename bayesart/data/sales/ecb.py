"""The European Central Bank's daily reference rates, as the CurrencyConverter package ships them."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.dates import Dates
from bayesart.data.sales.denominations import codes_in
from bayesart.data.sales.series import month_text
from bayesart.errors import listing

# The ECB never quoted the euro's first members, whose rates to it were fixed by law from 1999.
_FIXED_PER_EURO = {
    "EUR": 1.0,
    "ATS": 13.7603,
    "BEF": 40.3399,
    "DEM": 1.95583,
    "ESP": 166.386,
    "FIM": 5.94573,
    "FRF": 6.55957,
    "IEP": 0.787564,
    "ITL": 1936.27,
    "LUF": 40.3399,
    "NLG": 2.20371,
    "PTE": 200.482,
}
_DAY = np.timedelta64(1, "D")


@cache
def fixings() -> pd.DataFrame:
    """The units of each currency that a euro bought, by day; NaN while it was not quoted."""
    from currency_converter import CURRENCY_FILE

    table = pd.read_csv(CURRENCY_FILE, index_col="Date", parse_dates=True)
    return table.dropna(axis=1, how="all").sort_index().assign(**_FIXED_PER_EURO)


def last_day() -> str:
    return str(_days()[-1])


def ecb_worth(code: str, home: str | None, dates: Dates, lots: Array) -> Array:
    """Of one unit of `code` in `home`, for each of the `lots`; NaN where the ECB gives none.

    A day takes the last fixing up to it, and a longer span the mean of all its fixings.
    """
    table, days = fixings(), _days()
    if code not in table or home not in table:
        return np.full(int(lots.sum()), np.nan)
    rates = (table[home] / table[code]).to_numpy()
    first, last = _spans(dates, lots)
    stop = np.searchsorted(days, last, side="right")
    start = np.where(first == last, stop - 1, np.searchsorted(days, first))
    covered = (stop > 0) & (last < _first_day_unknown())
    places, spans = pd.factorize(np.where(covered, start * (len(days) + 1) + stop, -1))
    means = [rates[slice(*divmod(s, len(days) + 1))].mean() if s >= 0 else np.nan for s in spans]
    return np.array(means, dtype=float)[places]


def up_to_the_last_fixing(dates: Dates, lots: Array) -> Dates:
    """With the `lots` that are later than the rates moved to their last day. Otherwise `dates` itself."""
    late = lots.copy()
    late[lots] = _spans(dates, lots)[1] >= _first_day_unknown()
    if not late.any():
        return dates
    end = fixings().index[-1]
    return replace(
        dates,
        month=np.where(late, 12 * end.year + end.month - 1, dates.month),
        day=np.where(late, end.day, dates.day),
        months=np.where(late, 1, dates.months),
    )


def what_is_lacking(
    currency: pd.Categorical, home: str | None, dates: Dates, rows: Array, lacking: Array
) -> str:
    """Names the currencies and the dates that have no rate."""
    table, parts = fixings(), []
    counts = codes_in(currency, lacking)
    for code, count in counts.items():
        lots = lacking & np.asarray(currency == code)
        ends = (month_text(end(dates.month[lots])) for end in (np.min, np.max))
        when = " to ".join(dict.fromkeys(ends))
        parts.append(f"{code} in {when} ({count:,}, first in row {rows[lots.argmax()]})")
    ranges = []
    for code in dict.fromkeys([*counts, str(home)]):
        if code not in table:
            ranges.append(f"{code} not at all")
        elif code != "EUR":
            quoted = table[code].dropna().index
            gaps = " with a gap" * bool(table[code][quoted[0] : quoted[-1]].isna().any())
            ranges.append(f"{code} from {quoted[0]:%Y-%m-%d} to {quoted[-1]:%Y-%m-%d}{gaps}")
    late = (_spans(dates, lacking)[1] >= _first_day_unknown()).any()
    return (
        f"The ECB gives no exchange rate to {home} for {listing(parts, 20)}. It quotes "
        f"{listing(ranges, 20)}."
        + " `pip install -U CurrencyConverter` brings later rates."
        * bool(late)
    )


def _days() -> Array:
    return fixings().index.to_numpy().astype("datetime64[D]")


def _first_day_unknown() -> np.datetime64:
    """The weekday after the last fixing, which may have had one of its own."""
    return np.busday_offset(_days()[-1] + _DAY, 0, roll="forward")


def _spans(dates: Dates, lots: Array) -> tuple[Array, Array]:
    """The first and the last day that each date names."""
    month = (dates.month[lots].astype(np.int64) - 12 * 1970).astype("datetime64[M]")
    day, months = dates.day[lots].astype(np.int64), dates.months[lots].astype("timedelta64[M]")
    first = month.astype("datetime64[D]") + np.maximum(day - 1, 0) * _DAY
    return first, np.where(day > 0, first, (month + months).astype("datetime64[D]") - _DAY)
