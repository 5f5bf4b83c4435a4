"""Flags that several commands share, in groups named after the library's arguments."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from bayesart.errors import BayesartError

File = Annotated[list[Path], Argument(help="The table of sales: files, a folder or a pattern.")]
Out = Annotated[Path, Option(metavar="DIR", help="The folder for the results.")]
Title = Annotated[str | None, Option(help="A heading for the plot and the report.")]
Freq = Annotated[str, Option(help="year, half-year, quarter, month, or a run of years such as 2y.")]
NoReport = Annotated[bool, Option("--no-report", help="Write only the tables and the saved fit.")]
Method = Annotated[str, Option(help="nuts (with a cross-check against ml), or ml.")]
Formula = Annotated[str | None, Option(help="Features, such as 'medium + log(area)'.")]
Sale = Annotated[
    str | None, Option(metavar="COL", help="What identifies an auction: 'date' or 'date,house'.")
]
Work = Annotated[
    str | None, Option(metavar="COL", help="What identifies a work: 'id' or 'artist,title'.")
]
Weighting = Annotated[
    str | None, Option(help="With trends, whose index it is: lots, value or common.")
]
Errors = Annotated[str, Option(help="normal or student-t.")]
Prior = Annotated[
    list[str] | None, Option(help="Override a prior, as in 'sigma_eta=HalfNormal(0.1)'.")
]
Jobs = Annotated[int, Option(help="The number of processes.")]


@dataclass(frozen=True)
class FileFlags:
    sheet: Annotated[str | None, Option(help="A workbook's sheet, by name or from 1.")] = None
    encoding: Annotated[str | None, Option(help="Such as cp1252; found if left out.")] = None
    delimiter: Annotated[str | None, Option(help="comma, semicolon, tab or pipe.")] = None
    header_row: Annotated[int | None, Option(help="The row of column names, from 1.")] = None
    columns: Annotated[
        str | None,
        Option(help="For a file with no header: its columns' names, as 'id,price,date'."),
    ] = None
    ragged: Annotated[str, Option(help="Rows of the wrong length: error, pad or drop.")] = "error"

    def read(self, file: Path | list[Path]) -> Any:
        from bayesart.data.files.tables import read_table

        return read_table(file, **dataclasses.asdict(self))


@dataclass(frozen=True)
class DataFlags:
    price: Annotated[str, Option(metavar="COL", help="The column of prices.")]
    date: Annotated[str, Option(metavar="COL", help="The column of dates, or 'year,month,day'.")]
    freq: Freq = "year"

    def arguments(self) -> dict[str, Any]:
        return dataclasses.asdict(self)


@dataclass(frozen=True)
class CellFlags:
    decimal: Annotated[str | None, Option(help="The decimal mark: point or comma.")] = None
    date_order: Annotated[str | None, Option(help="day-first, month-first or year-first.")] = None
    latest_year: Annotated[int | None, Option(help="The last that two digits can mean.")] = None


@dataclass(frozen=True)
class ReadingFlags(CellFlags):
    currency: Annotated[str | None, Option(help="The currency of the index, such as USD.")] = None
    currency_column: Annotated[str | None, Option(metavar="COL", help="Each lot's currency.")] = (
        None
    )
    rate: Annotated[list[str] | None, Option(help="An exchange rate, as in EUR=1.1.")] = None
    rates: Annotated[Path | None, Option(metavar="FILE", help="Exchange rates by date.")] = None
    cpi: Annotated[Path | None, Option(metavar="FILE", help="Deflate by this price index.")] = None
    drop_duplicates: Annotated[
        bool, Option("--drop-duplicates", help="Leave out rows that repeat an earlier one.")
    ] = False
    sold: Annotated[str | None, Option(metavar="COL", help="Says whether each lot sold.")] = None
    estimate: Annotated[
        list[str] | None,
        Option(metavar="COL", help="Convert and deflate this estimate, or 'low,high', too."),
    ] = None
    reserve: Annotated[
        str | None, Option(metavar="COL", help="Likewise a reserve or starting price.")
    ] = None
    missing: Annotated[
        list[str] | None, Option(metavar="CELL", help="A cell that means unknown, such as -1.")
    ] = None
    rate_column: Annotated[
        str | None, Option(metavar="COL", help="Each row's own exchange rate.")
    ] = None
    unreadable: Annotated[
        str, Option(help="Rows with an unreadable date, price or number: error or drop.")
    ] = "error"
    premium: Annotated[
        str | None,
        Option(metavar="RATE|FILE", help="The buyer's premium that the prices include, as 25%."),
    ] = None
    basis: Annotated[str, Option(help="With --premium, index hammer or buyer prices.")] = "hammer"
    size: Annotated[
        str | None,
        Option(metavar="COL", help="Sizes in text, or 'height,width'. It adds size_area."),
    ] = None
    artist: Annotated[
        str | None,
        Option(metavar="COL", help="Take life dates and attributions out of these names."),
    ] = None
    merges: Annotated[Path | None, Option(metavar="FILE", help="Labels to merge: from,to.")] = None
    where: Annotated[str | None, Option(help="Keep the rows that match, as in 'area > 100'.")] = (
        None
    )

    def arguments(self) -> dict[str, Any]:
        arguments = dataclasses.asdict(self)
        if self.estimate and len(self.estimate) == 1:  # It may be 'low,high'.
            arguments["estimate"] = self.estimate[0]
        fixed = assignments(arguments.pop("rate"), "--rate as CODE=VALUE, such as EUR=1.1")
        if fixed and self.rates:
            raise BayesartError("Give either --rate or --rates, not both.")
        return arguments | {"rates": fixed or self.rates}


@dataclass(frozen=True)
class ModelFlags:
    formula: Formula = None
    sale: Sale = None
    work: Work = None
    spread: Annotated[
        str | None, Option(help="What the size of a lot's error depends on: 'price,medium'.")
    ] = None
    weighting: Weighting = None
    unsold: Annotated[
        str, Option(help="How unsold lots enter: ignore, beside, censored or heckman.")
    ] = "ignore"
    selection: Annotated[str | None, Option(help="Under heckman, the features of selling.")] = None
    drift: Annotated[bool, Option("--drift", help="Give the index a mean return.")] = False
    errors: Errors = "normal"
    volatility: Annotated[str | None, Option(help="Of a lot's error: constant or stochastic.")] = (
        None
    )
    rho_returns: Annotated[
        bool, Option("--rho-returns", help="Give the random walk autocorrelated returns.")
    ] = False
    market_volatility: Annotated[str, Option(help="Of the index: constant or stochastic.")] = (
        "constant"
    )
    log_base: Annotated[str, Option(help="e or 10: the units of slopes and parameters.")] = "e"
    prior: Prior = None

    def arguments(self) -> dict[str, Any]:
        arguments = dataclasses.asdict(self)
        return {"priors": priors_in(arguments.pop("prior")), **arguments}


@dataclass(frozen=True)
class SamplerFlags:
    seed: Annotated[int | None, Option(help="The same seed gives the same draws.")] = None
    draws: Annotated[int, Option(help="Draws kept from each chain.")] = 1000
    tune: Annotated[int, Option(help="Warm-up steps in each chain.")] = 500
    chains: Annotated[int, Option(help="The number of chains.")] = 4
    target_accept: Annotated[
        float | None,
        Option(help="Raise it towards 1 if draws diverge.", show_default="0.75 or 0.9"),
    ] = None
    sampler: Annotated[str, Option(help="fast, or pymc for the plain model.")] = "fast"

    def arguments(self) -> dict[str, Any]:
        return dataclasses.asdict(self)


def priors_in(texts: list[str] | None) -> dict[str, str]:
    return assignments(texts, "--prior as NAME=PRIOR, such as 'sigma_eta=HalfNormal(0.1)'")


def assignments(texts: list[str] | None, form: str) -> dict[str, str]:
    parts = [text.rpartition("=") for text in texts or []]
    if not all(name for name, _, _ in parts):
        raise BayesartError(f"Write {form}.")
    return {name.strip(): value for name, _, value in parts}
