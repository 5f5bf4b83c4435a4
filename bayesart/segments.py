"""One index for each segment of a market, such as each artist or city."""

import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from bayesart.data.cells.columns import find_column
from bayesart.data.cells.labels import label_key, read_labels
from bayesart.data.files.tables import as_table
from bayesart.data.sales.cleaning import dropped_table
from bayesart.data.sales.reading import Reading
from bayesart.data.sales.sales import Sales
from bayesart.design.formula import Formula
from bayesart.design.lot_spread import spread_names
from bayesart.design.narrowing import narrowed
from bayesart.errors import BayesartError, check_seed, collected, listing, unknown, warn_all
from bayesart.evaluate.crosscheck import checked_against
from bayesart.models.hedonic import Hedonic
from bayesart.results.terms_fit import TermsFit

MAX_SEGMENTS = 5000
TABLES = ("index", "returns", "coefficients", "parameters", "volatility")


@dataclass(frozen=True)
class Segments:
    fits: dict[str, TermsFit]
    failures: dict[str, str]  # why each of the other segments has no fit
    dropped: pd.DataFrame  # row, reason
    seed: int
    crosschecks: dict[str, pd.DataFrame] = field(default_factory=dict)  # of fits by NUTS

    def table(self, name: str = "index") -> pd.DataFrame:
        """One of the fits' tables, such as "index" or "coefficients", with a column `segment`."""
        if name == "crosscheck" and self.crosschecks:
            parts = self.crosschecks
        elif name in TABLES:
            parts = {segment: getattr(fit, name)() for segment, fit in self.fits.items()}
        else:
            raise unknown("table", name, TABLES + ("crosscheck",) * bool(self.crosschecks))
        return pd.concat(parts, names=["segment"]).reset_index(0).reset_index(drop=True)


def fit_segments(
    lots: pd.DataFrame,
    *,
    by: str,
    price: str,
    date: str | Sequence[str],
    method: str = "nuts",
    seed: int | None = None,
    options: Mapping[str, Any] | None = None,
    **model: Any,
) -> Segments:
    """Fit `Hedonic(segment, **model)` for each level of the column `by`, through joblib.

    `options` go to `sample`, or for `method="ml"` to `fit`. A segment's seed follows from `seed`
    and its name. A segment that cannot be fitted is reported, and the rest are kept. A feature that
    is constant in a segment is left out there, and a fit by NUTS is cross-checked.
    """
    if method not in ("nuts", "ml"):
        raise unknown("method", method, ("nuts", "ml"))
    check_seed(seed)
    seed = int(np.random.default_rng().integers(2**31)) if seed is None else seed
    reading = {name: model[name] for name in Reading.option_names() if name in model}
    lots = as_table(lots)
    named = model.pop("sale", None), model.pop("work", None)
    formula = Formula.parse(model.get("formula")).joined_by(*named, lots, date)
    model["formula"] = formula.text
    model["spread"] = spread_names(model.get("spread"), formula, price)
    choices = Reading.given(price, date, model.get("freq", "year"), reading)
    sales = Sales.read(lots, choices, formula.needs_months)
    for name in formula.columns:
        find_column(sales.table, name)
    places = dict(_places(sales, by))
    arguments = {"price": price, "date": date, **model}
    results = Parallel()(
        delayed(_fit_one)(
            sales.part(own), arguments, method, _seed_of(seed, name), dict(options or {})
        )
        for name, own in places.items()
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
        warn_all(
            [
                f"{len(failures):,} of the segments have no index: {listing(failures)}. See "
                "`failures`."
            ]
        )
    if doubted := [name for name, fit in fits.items() if fit.warnings]:
        warn_all(
            [f"These segments' fits have warnings: {listing(doubted)}. See each one's `warnings`."]
        )
    failed = [(sales.rows[places[name]], "its segment has no fit") for name in failures]
    dropped = pd.concat(
        [dropped_table(sales.dropped + failed), *(fit.dropped for fit in fits.values())]
    )
    return Segments(
        fits,
        failures,
        dropped.drop_duplicates("row").sort_values("row", ignore_index=True),
        seed,
        checks,
    )


def _places(sales: Sales, by: str) -> Iterator[tuple[str, np.ndarray]]:
    lots = np.flatnonzero(sales.kept | sales.offered)
    labels = read_labels(find_column(sales.table, by).iloc[lots])
    if len(labels.categories) > MAX_SEGMENTS:
        raise BayesartError(
            f"{by} has {len(labels.categories):,} levels, and the limit is {MAX_SEGMENTS:,} "
            f"segments. Keep the rows of the larger ones, or pool it as (1|{by})."
        )
    ends = np.cumsum(np.bincount(labels.codes))[:-1]
    return zip(
        labels.categories,
        np.split(lots[np.argsort(labels.codes, kind="stable")], ends),
        strict=True,
    )


def _seed_of(seed: int, name: str) -> int:
    return int(np.random.default_rng([seed, zlib.crc32(label_key(name).encode())]).integers(2**31))


def _fit_one(
    sales: Any, arguments: dict[str, Any], method: str, seed: int, options: dict[str, Any]
) -> tuple[TermsFit, dict[str, pd.DataFrame]] | str:
    with collected([]):  # The fit keeps its warnings.
        try:
            formula, gone = narrowed(sales, Formula.parse(arguments.get("formula")))
            priors = {
                name: prior
                for name, prior in (arguments.get("priors") or {}).items()
                if not gone & {name.removeprefix("sigma_"), *re.split(r":|\[.*?\]", name)}
            }
            arguments = arguments | {"formula": formula, "priors": priors}
            model = Hedonic(sales, **arguments)
            if method == "ml":
                return model.fit(**options), {}
            options.setdefault("progress", False)
            posterior = model.sample(seed=seed, **options)
            return posterior, checked_against(posterior, model.fit)
        except (BayesartError, np.linalg.LinAlgError, FloatingPointError) as error:
            return str(error)
