"""Which currency a sum is in, from its cell, a column beside it, or its column's name."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import find_column
from bayesart.data.cells.currencies import currency_code
from bayesart.data.cells.labels import BLANK, read_labels, tidy
from bayesart.errors import BayesartError

CURRENCY_HEADINGS = ("currency", "ccy", "devise", "wahrung", "valuta", "moneda", "price currency")
# A bare $ or ¥ is read as USD or JPY, but may be any of these.
_SAME_SIGN = {"USD": ("AUD", "CAD", "HKD", "MXN", "NZD", "SGD", "TWD"), "JPY": ("CNY",)}
_NO_ONE_CODE = ("FRANCS", "KRONER")
_BARE = "bare "
# In a column's name these are shared by several currencies, or are likelier to be ordinary words.
_VAGUE = re.compile(
    r"\$|¥|dollars?|pounds?|try|pen|mad|cop|ron|dem|esp|ats|bef|ars|all|top|rs|dm|ff"
)


def code_of(text: object) -> str:
    return currency_code(tidy(text)) or tidy(text).upper()


def iso_code(code: str | None) -> str | None:
    return code if code and re.fullmatch("[A-Z]{3}", code) else None


def currency_in_name(name: object) -> str | None:
    """The currency of a column such as price_usd or `Hammer (€)`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).casefold()
    words = re.findall(r"[^\W\d_]+\$?|[€£]", spaced)
    codes = {iso_code(currency_code(word)) for word in words if not _VAGUE.fullmatch(word)} - {None}
    return codes.pop() if len(codes) == 1 else None


def uniform(code: str | None, size: int) -> pd.Categorical:
    return pd.Categorical.from_codes(np.zeros(size, dtype=np.int8), [code or ""])


def codes_in(currency: pd.Categorical, rows: Array) -> dict[str, int]:
    """The currencies that these rows name, commonest first, and how many rows name each."""
    counts = np.bincount(currency.codes[rows], minlength=len(currency.categories))
    order = np.argsort(-counts, kind="stable")
    return {code: int(counts[i]) for i in order if counts[i] and (code := currency.categories[i])}


def filled(currency: pd.Categorical, fallback: pd.Categorical) -> pd.Categorical:
    """A sum is in the currency written with it, unless that is none or only a shared sign."""

    def choose(written: str, other: str) -> str:
        code = written.removeprefix(_BARE)
        vague = written in _NO_ONE_CODE or (written != code and other in _SAME_SIGN[code])
        return (other or code) if vague or not written else code

    return _combined(currency, fallback, choose)


def as_written(code: str, cell: str) -> str:
    """The code, marked for `filled` if the cell has only a sign that other currencies share."""
    bare = code in _SAME_SIGN and not re.search("us|jp|yen|円", cell.casefold())
    return _BARE + code if bare else code


def differ(first: pd.Categorical, second: pd.Categorical) -> Array:
    """The rows for which both name a currency, and not the same one."""
    return np.asarray(_combined(first, second, lambda a, b: "x" * bool(a and b and a != b)) == "x")


def listed_currencies(table: pd.DataFrame, name: object) -> pd.Categorical:
    labels = read_labels(find_column(table, name))
    codes = ["" if label == BLANK else code_of(label) for label in labels.categories]
    return pd.Categorical(codes)[labels.codes]


def reconciled(
    written: pd.Categorical, listed: pd.Categorical, rows: Array, kept: Array
) -> pd.Categorical:
    """The column knows better than a price's sign, but may not contradict it."""
    signs = written.rename_categories(lambda code: _BARE + code if code in _SAME_SIGN else code)
    currency = filled(signs, listed)
    if (clash := kept & differ(currency, listed)).any():
        i = int(clash.argmax())
        raise BayesartError(
            f"Row {rows[i]} has a price in {written[i]} and the currency {listed[i]}. Correct one."
        )
    return filled(listed, written)


def _combined(
    first: pd.Categorical, second: pd.Categorical, rule: Callable[[str, str], str]
) -> pd.Categorical:
    width = len(second.categories)
    places, pairs = pd.factorize(first.codes.astype(np.int64) * width + second.codes)
    found = [rule(first.categories[p // width], second.categories[p % width]) for p in pairs]
    return pd.Categorical(found)[places]
