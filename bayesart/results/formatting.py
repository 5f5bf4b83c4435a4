"""Numbers and tables as people read them."""

import math
from collections.abc import Mapping
from numbers import Integral

import pandas as pd

from bayesart.arrays import Array


def format_cell(value: object) -> str:
    """About four significant digits, with thousands separators; a missing number is blank."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{value:,}"
    if not isinstance(value, float):
        return "" if value is None or value is pd.NA else str(value)
    if math.isnan(value):
        return ""
    size, value = abs(value), value + 0.0  # The sum takes the sign off a zero.
    if size >= 1e12 or 0 < size < 1e-4:
        return f"{value:.2e}"
    return f"{value:,.{1 if size >= 100 else 2 if size >= 10 else 3 if size >= 0.1 else 4}f}"


def signed_percent(percent: float | Array, decimals: int = 0) -> str:
    """Such as +12% or -3%. What rounds to zero has no sign."""
    text = f"{percent:+,.{decimals}f}%"
    return text if text.strip("+-0.%") else text[1:]


def stacked(tables: Mapping[str, pd.DataFrame], column: str) -> pd.DataFrame:
    """One table under another, with their names in a first column."""
    return pd.concat(tables, names=[column]).reset_index(0).reset_index(drop=True)
