"""Tables as CSV files that are safe in a spreadsheet, and an index read back from one."""

import math
from pathlib import Path

import pandas as pd

from bayesart.errors import BayesartError

KEYS, NUMBERS = ("segment", "group", "level"), ["index", "lower", "upper"]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.copy()
    for place, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            safe.isetitem(place, table.iloc[:, place].astype(object).map(_as_text))
    text = safe.rename(columns=_as_text).to_csv(index=False)
    # Excel needs the byte-order mark to read accents. Without any, no reader has to cope with it.
    path.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def _as_text(cell: object) -> object:
    if not isinstance(cell, str) or not cell.lstrip(" ").startswith(_FORMULA_STARTS):
        return cell
    try:
        return cell if math.isfinite(float(cell)) else f"'{cell}"
    except ValueError:
        return f"'{cell}"


def read_csv(path: Path) -> pd.DataFrame:
    """As `write_csv` was given it: labels as text, and an index to its last digit."""
    try:
        texts = dict.fromkeys((*KEYS, "period", *NUMBERS), object)
        table = pd.read_csv(path, dtype=texts, keep_default_na=False)
        if lacking := set(NUMBERS) - set(table):
            raise ValueError(f"it lacks the column {min(lacking)}")
        table[NUMBERS] = table[NUMBERS].map(lambda cell: float(cell or "nan"))
        needed = ["period", "n"] if path.stem != "segments" else ["segment", "fit"]
        if path.stem.startswith("published") and table["provisional"].dtype != bool:
            raise ValueError("its column provisional must hold True or False")
        if table[needed].empty:
            raise ValueError("it has no rows")
    except (ValueError, KeyError, OSError) as error:
        raise BayesartError(
            f"{path} is not as bayesart wrote it ({error}). Restore it from a copy."
        ) from None
    apostrophe = r"^'(?= *[-=+@\t\r\n])"
    return table.assign(
        **{k: table[k].str.replace(apostrophe, "", regex=True) for k in KEYS if k in table}
    )
