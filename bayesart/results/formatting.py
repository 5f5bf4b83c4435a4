"""Numbers and tables as people read them."""

import math
from collections.abc import Mapping
from numbers import Integral

import pandas as pd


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
    size = abs(value)
    if size >= 1e12 or 0 < size < 1e-4:
        return f"{value:.2e}"
    return f"{value:,.{1 if size >= 100 else 2 if size >= 10 else 3 if size >= 0.1 else 4}f}"


def stacked(tables: Mapping[str, pd.DataFrame], column: str) -> pd.DataFrame:
    """One table under another, with their names in a first column."""
    return pd.concat(tables, names=[column]).reset_index(0).reset_index(drop=True)
