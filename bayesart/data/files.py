"""Reading a table of sales from a file."""

from pathlib import Path

import pandas as pd

from bayesart.data.columns import FIRST_ROW
from bayesart.errors import BayesartError


def read_table(path: str | Path) -> pd.DataFrame:
    """Read a UTF-8 CSV file into a plain DataFrame."""
    try:
        table = pd.read_csv(path, keep_default_na=False, na_values=[""], low_memory=False)
    except (OSError, ValueError) as error:
        raise BayesartError(f"Cannot read {path}: {error}. Save it as UTF-8 CSV.") from None
    table.attrs[FIRST_ROW] = 2
    return table
