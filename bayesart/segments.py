"""One index for each segment of a market, such as each artist or city."""

import re
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from bayesart.data.cells.columns import find_column
from bayesart.data.cells.labels import label_key, read_labels
from bayesart.data.files.tables import as_table
from bayesart.data.sales.cleaning import dropped_table
from bayesart.data.sales.sales import Sales
from bayesart.description.docstrings import documented
from bayesart.description.groups import HedonicOptions, PairOptions
from bayesart.design.formula import Formula
from bayesart.design.narrowing import narrowed
from bayesart.errors import BayesartError, check_seed, collected, listing, unknown, warn_all
from bayesart.evaluate.crosscheck import checked_against
from bayesart.fits.fit import Fit
from bayesart.models.hedonic import Hedonic
from bayesart.models.preparation import Preparation
from bayesart.models.repeat_sales import RepeatSales
from bayesart.repeat_sales.pairing import Pairing
from bayesart.results.formatting import stacked

MAX_SEGMENTS = 5000
_TABLES = ("index", "returns", "parameters")


@dataclass(frozen=True)
class Segments:
    """One fit for each segment of a market."""

    fits: dict[str, Fit]
    failures: dict[str, str]  # why each of the other segments has no fit
    dropped: pd.DataFrame  # row, reason
    seed: int
    crosschecks: dict[str, pd.DataFrame] = field(default_factory=dict)  # of fits by NUTS

    @property
    def tables(self) -> tuple[str, ...]:
        """The names that `table` takes."""
        hedonic = hasattr(next(iter(self.fits.values())), "formula")
        names = _TABLES + ("coefficients", "volatility") * hedonic
        return names + ("crosscheck",) * bool(self.crosschecks)

    @documented(name="One of `tables`, such as index or coefficients.")
    def table(self, name: str = "index") -> pd.DataFrame:
        """One of the fits' tables, with a column `segment`."""
        if name not in self.tables:
            raise unknown("table", name, self.tables)
        if name == "crosscheck":
            return stacked(self.crosschecks, "segment")
        return stacked(
            {segment: getattr(fit, name)() for segment, fit in self.fits.items()}, "segment"
        )


@documented(
    HedonicOptions,
    PairOptions,
    by="The column whose levels are the segments.",
    method="nuts or ml; or, for repeat sales, any method of theirs.",
    seed="Each segment's follows from this and from its name.",
    options="The keywords of `sample`, or of `fit`.",
)
def fit_segments(
    lots: pd.DataFrame,
    *,
    by: str,
    method: str = "nuts",
    seed: int | None = None,
    options: Mapping[str, Any] | None = None,
    **model: Any,
) -> Segments:
    """Fit one index for each level of a column, through joblib.

    With `id` or `first_price` they are of repeat sales, and otherwise hedonic. A segment that
    cannot be fitted is reported, and the rest are kept. A feature that is constant in a segment is
    left out there, and a fit by NUTS is cross-checked.
    """
    check_seed(seed)
    seed = int(np.random.default_rng().integers(2**31)) if seed is None else seed
    options = dict(options or {})
    if is_of_pairs(model):
        sales = Pairing.of(model).sales_in(as_table(lots))
        options = options if method in ("nuts", "ml") else {"method": method} | options
    elif method in ("nuts", "ml"):
        preparation = Preparation(HedonicOptions.of(model))
        sales, formula = preparation.read(as_table(lots)), preparation.formula
        for name in formula.columns:
            find_column(sales.table, name)
        model |= {"formula": formula.text, "spread": preparation.spread, "sale": None, "work": None}
    else:
        raise unknown("method", method, ("nuts", "ml"))
    places = dict(_places(sales, by))
    results = Parallel()(
        delayed(_fit_one)(sales.part(rows), model, method, _seed_of(seed, name), options)
        for name, rows in places.items()
    )
    outcomes = dict(zip(places, results, strict=True))
    failures = {name: why for name, why in outcomes.items() if isinstance(why, str)}
    done = {name: outcome for name, outcome in outcomes.items() if name not in failures}
    fits = {name: fit for name, (fit, _) in done.items()}
    checks = {name: tables["crosscheck"] for name, (_, tables) in done.items() if tables}
    if not fits:
        name, why = next(iter(failures.items()))
        raise BayesartError(f"No segment could be fitted. For {name}: {why}")
    if failures:
        count, names = len(failures), listing(failures)
        warn_all([f"{count:,} of the segments have no index: {names}. See `failures`."])
    if warned := listing(name for name, fit in fits.items() if fit.warnings):
        warn_all([f"These segments' fits have warnings: {warned}. See each one's `warnings`."])
    failed = [(sales.rows[places[name]], "its segment has no fit") for name in failures]
    dropped = pd.concat(
        [dropped_table(sales.dropped + failed), *(f.dropped for f in fits.values())]
    )
    dropped = dropped.drop_duplicates("row").sort_values("row", ignore_index=True)
    return Segments(fits, failures, dropped, seed, checks)


def is_of_pairs(model: Mapping[str, Any]) -> bool:
    """Whether these are the keywords of `RepeatSales`."""
    return "id" in model or "first_price" in model


def _places(sales: Sales, by: str) -> Iterator[tuple[str, np.ndarray]]:
    used = (sales.kept | sales.offered).reshape(sales.sides, -1).any(axis=0)
    lots = np.flatnonzero(np.tile(used, sales.sides))  # A row that is a pair keeps both its sales.
    labels = read_labels(find_column(sales.table, by).iloc[lots])
    if len(labels.categories) > MAX_SEGMENTS:
        raise BayesartError(
            f"{by} has {len(labels.categories):,} levels, and the limit is {MAX_SEGMENTS:,} "
            f"segments. Keep the rows of the larger ones, or pool it as (1|{by})."
        )
    ordered = lots[np.argsort(labels.codes, kind="stable")]
    ends = np.bincount(labels.codes).cumsum()
    return zip(labels.categories, np.split(ordered, ends[:-1]), strict=True)


def _seed_of(seed: int, name: str) -> int:
    return int(np.random.default_rng([seed, zlib.crc32(label_key(name).encode())]).integers(2**31))


def _fit_one(
    sales: Any, arguments: dict[str, Any], method: str, seed: int, options: dict[str, Any]
) -> tuple[Fit, dict[str, pd.DataFrame]] | str:
    with collected([]):  # The fit keeps its warnings.
        try:
            pairs = is_of_pairs(arguments)
            model = RepeatSales(sales, **arguments) if pairs else _hedonic(sales, arguments)
            if method != "nuts":
                return model.fit(**options), {}
            posterior = model.sample(**{"progress": False, **options, "seed": seed})
            return posterior, checked_against(posterior, model.fit)
        except (BayesartError, np.linalg.LinAlgError, FloatingPointError) as error:
            return str(error)


def _hedonic(sales: Any, arguments: dict[str, Any]) -> Any:
    formula, gone = narrowed(sales, Formula.parse(arguments["formula"]))
    priors = {
        name: prior
        for name, prior in (arguments.get("priors") or {}).items()
        if not gone & {name.removeprefix("sigma_"), *re.split(r":|\[.*?\]", name)}
    }
    arguments = arguments | {"formula": formula, "priors": priors}
    return Hedonic(sales, **arguments)
