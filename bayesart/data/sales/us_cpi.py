"""The US consumer price index, as the optional cpi package ships it."""

import sqlite3
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from bayesart.errors import BayesartError

US_CPI_NOTE = (
    "The CPI is the US CPI-U, not seasonally adjusted. A single month that was never published, "
    "such as October 2025, lies midway between its neighbours."
)
# All urban consumers and all items. Period M13 is the year's average.
_QUERY = """SELECT 12 * year + substr(period, 2) - 1, value FROM indexes
WHERE series = 'CUUR0000SA0' AND period BETWEEN 'M01' AND 'M12'"""


def us_cpi() -> pd.Series:
    """By month, counted from year 0."""
    package = find_spec("cpi")  # Importing it could start a download.
    if package is None or package.origin is None:
        raise BayesartError("--cpi us needs the cpi package: pip install 'bayesart[cpi]'.")
    address = Path(package.origin).with_name("cpi.db").as_uri() + "?mode=ro"
    try:
        with closing(sqlite3.connect(address, uri=True)) as database:
            values = pd.Series(dict(database.execute(_QUERY).fetchall()), dtype=float)
        values = values.reindex(range(min(values.index), max(values.index) + 1))
    except (sqlite3.Error, ValueError) as error:
        raise BayesartError(
            f"Cannot read the data of the cpi package: {error}. Install it again, or give --cpi FILE."
        ) from None
    return values.fillna(np.sqrt(values.shift(1) * values.shift(-1))).dropna().rename("The US CPI")
