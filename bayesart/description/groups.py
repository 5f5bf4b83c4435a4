"""The options of reading a table, of each kind of model, and of the sampler."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, MISSING, dataclass
from typing import Any

from bayesart.description.option import COLUMN, FILE, RATE_OR_FILE, Names, Options, option

# In place of a file, these words choose a series that a package ships.
SHIPPED = {"rates": "ecb", "cpi": "us"}


def is_shipped(name: str, value: object) -> bool:
    return isinstance(value, str) and value.strip().lower() == SHIPPED.get(name)


@dataclass(frozen=True, kw_only=True)
class FileOptions(Options):
    section = "Reading the file"
    sheet: str | int | None = option(None, "A workbook's sheet, by name or from 1.")
    encoding: str | None = option(None, "Such as cp1252; found if left out.")
    delimiter: str | None = option(None, "comma, semicolon, tab or pipe.")
    header_row: int | None = option(None, "The row of column names, from 1.")
    columns: Names | None = option(None, "The columns of a file with no header: 'id,price,date'.")
    ragged: str = option("error", "Rows of the wrong length: error, pad or drop.")


@dataclass(frozen=True, kw_only=True)
class CellOptions(Options):
    section = "Reading the file"
    decimal: str | None = option(None, "The decimal mark: point or comma.")
    date_order: str | None = option(None, "day-first, month-first or year-first.")
    latest_year: int | None = option(None, "The last year that two digits can mean.")


@dataclass(frozen=True)
class ReadingOptions(CellOptions):
    section = "Rows, labels and money"
    price: str = option(MISSING, "The column of prices.", COLUMN)
    date: Names = option(MISSING, "The column of dates, or 'year,month,day'.", COLUMN)
    freq: str = option("year", "year, half-year, quarter, month, or a run of years such as 2y.")
    _: KW_ONLY
    where: str | None = option(None, "Keep the rows that match, as in 'area > 100'.")
    drop_duplicates: bool = option(False, "Leave out rows that repeat an earlier one.")
    unreadable: str = option("error", "Rows with an unreadable cell: error or drop.")
    missing: Names = option((), "A cell that means unknown, such as -1.", "CELL", repeats=True)
    size: Names | None = option(None, "Sizes in text, or 'height,width'. Adds size_area.", COLUMN)
    artist: str | None = option(None, "Take life dates and attributions out of these.", COLUMN)
    merges: Any = option(None, "Labels to merge: from,to.", FILE)
    sold: str | None = option(None, "Says whether each lot sold.", COLUMN)
    estimate: Names | None = option(None, "The estimate, or 'low,high'.", COLUMN, repeats=True)
    reserve: str | None = option(None, "The reserve or starting price.", COLUMN)
    currency: str | None = option(None, "The currency of the index, such as USD.")
    currency_column: str | None = option(None, "Each lot's currency.", COLUMN)
    rates: Any = option(None, "ecb, or exchange rates by date; in Python, or a mapping.", FILE)
    rate_column: Names | None = option(None, "Each row's own exchange rate.", COLUMN)
    cpi: Any = option(None, "Deflate by this price index, or by us for the US CPI.", FILE)
    premium: Any = option(None, "The buyer's premium that prices include, as 25%.", RATE_OR_FILE)
    basis: str = option("hammer", "With a premium, index hammer or buyer prices.")


@dataclass(frozen=True, kw_only=True)
class LawOptions(Options):
    section = "The model"
    errors: str = option("normal", "The law of the errors: normal or student-t.")
    priors: Mapping[str, str] | None = option(None, "Priors by name, such as 'HalfNormal(0.1)'.")


@dataclass(frozen=True, kw_only=True)
class HedonicOptions(LawOptions, ReadingOptions):
    section = "The model"
    formula: str | None = option(None, "Features and terms: 'medium + log(area) + (1|artist)'.")
    spec: str = option("svare", "How the index moves: fe, re, are, svare or rw.")
    sale: Names | None = option(None, "What identifies an auction: 'date,house'.", COLUMN)
    work: Names | None = option(None, "What identifies a work: 'id' or 'artist,title'.", COLUMN)
    spread: Names | None = option(None, "What the size of an error depends on: 'price,medium'.")
    weighting: str | None = option(None, "With trends, whose index it is: lots, value or common.")
    unsold: str = option("ignore", "How unsold lots enter: ignore, beside, censored or heckman.")
    selection: str | None = option(None, "Under heckman, the formula of selling.")
    suspect: str = option("keep", "Token prices, and a total on several rows: keep or drop.")
    drift: bool = option(False, "Give the index a mean return.")
    rho_returns: bool = option(False, "Give the random walk autocorrelated returns.")
    volatility: str | None = option(None, "Of a lot's error: constant or stochastic.")
    market_volatility: str = option("constant", "Of the index's shocks: constant or stochastic.")
    log_base: str | float = option("e", "e or 10: the units of slopes and parameters.")


@dataclass(frozen=True, kw_only=True)
class PairOptions(ReadingOptions):
    section = "Pairs of sales"
    id: Names | None = option(None, "What identifies an item: 'id' or 'artist,title'.", COLUMN)
    first_price: str | None = option(None, "In a table of pairs: the purchase's price.", COLUMN)
    first_date: Names | None = option(None, "In a table of pairs: the purchase's date.", COLUMN)
    min_holding: int = option(1, "The fewest periods between a pair's sales.")
    keep: str = option("all", "Of an item's sales in one period: all, or as in hpiR the dearest.")
    weights: str | None = option(None, "A weight for each resale.", COLUMN)


@dataclass(frozen=True, kw_only=True)
class SamplerOptions(Options):
    section = "The sampler"
    seed: int | None = option(None, "The same seed gives the same draws.")
    draws: int | None = option(None, "Draws from each chain. If left out, as many as are needed.")
    tune: int | None = option(None, "Warm-up steps in each chain: 500, or 75 for a large model.")
    chains: int = option(4, "The number of chains.")
    target_accept: float | None = option(
        None, "0.9, or less for a large model. Raise it if draws diverge."
    )
    sampler: str = option("fast", "fast, or pymc for the plain model, which is far slower.")
