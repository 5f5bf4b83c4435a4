"""All that values works: one valuer for those with a house's figure and one for the rest."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesart.appraisal.layout import Layout
from bayesart.appraisal.regression import Search, expected, further_terms, main_terms
from bayesart.appraisal.sales import FEWEST_SALES
from bayesart.appraisal.selling import selling_slopes
from bayesart.appraisal.trees import Trees
from bayesart.appraisal.valuer import Valuer
from bayesart.arrays import Array
from bayesart.errors import BayesartError
from bayesart.models.loading import unpacked
from bayesart.results.archive import Archive, damaged, read_archive, write_archive
from bayesart.results.record import HedonicRecord

KIND = "appraiser"
_ARRAYS = ("errors", "shares", "quantiles")


@dataclass(frozen=True)
class Appraiser:
    by_features: Valuer
    by_guide: Valuer | None
    selling: list[float] | None  # the slopes of the chance of selling, if some lots did not
    notes: list[str]  # how the sales were read
    warnings: list[str]

    @property
    def layout(self) -> Layout:
        return self.by_features.layout

    @property
    def sales(self) -> pd.DataFrame:
        return self.by_features.sales

    @classmethod
    def fitted(
        cls, layout: Layout, lots: pd.DataFrame, notes: list[str], warnings: list[str]
    ) -> "Appraiser":
        sales, freq = lots.dropna(subset="price").reset_index(drop=True), layout.reading.freq
        (search := Search(sales, freq, drift=True)).start("the features", main_terms(layout, sales))
        for name, terms in further_terms(layout, sales):
            search.attempt(name, terms)
        by_features, base = Valuer.fitted(layout, sales, search)
        guided = sales.assign(base=base).dropna(subset="guide").reset_index(drop=True)
        if len(guided) < FEWEST_SALES:
            return cls(by_features, None, None, notes, warnings)
        # Prices keep no lasting trend against the house's figures.
        search, leader = Search(guided, freq, drift=False), layout.roles.get("leader")
        search.start("the house's figure", ["s(guide)" if len(guided) >= 200 else "guide", "base"])
        search.attempt(
            "premiums over it",
            [f"(1|{key})" for key in layout.labels if sales[key].nunique() < len(sales) / 2],
        )
        in_auctions = guided["day"].min() >= 0 and len(guided) > 5 * guided["day"].nunique()
        moods = ["(1|day)"] + [f"(1|{leader}:day)"] * bool(leader)
        search.attempt("each auction's mood", moods * bool(in_auctions))
        search.attempt("their trends", [f"trend({leader})"] * bool(leader))
        by_guide = Valuer.fitted(layout, guided, search)[0]
        unsold = lots[lots["price"].isna()].dropna(subset="guide")
        known = np.all([unsold[key].isin(sales[key]) for key in layout.plain], axis=0)
        unsold = unsold[known & unsold["time"].between(sales["time"].min(), sales["time"].max())]
        if len(unsold) < FEWEST_SALES:
            return cls(by_features, by_guide, None, notes, warnings)
        worth = expected(by_features.record, unsold, False).mean
        fitted = np.log(sales["price"]) - by_features.errors
        offered = pd.concat(
            [sales.assign(base=fitted).dropna(subset="guide"), unsold.assign(base=worth)]
        )
        return cls(by_features, by_guide, selling_slopes(offered).tolist(), notes, warnings)

    def save(self, path: Path) -> None:
        archive = Archive({"kind": KIND, "layout": asdict(self.layout), "selling": self.selling})
        archive.facts |= {"notes": self.notes, "warnings": self.warnings}
        for name in ("by_features", "by_guide"):
            if valuer := getattr(self, name):
                archive.nest(name, _packed(valuer))
        write_archive(path, archive)

    @classmethod
    def load(cls, path: Path) -> "Appraiser":
        archive = read_archive(path)
        if (facts := archive.facts).get("kind") != KIND:
            raise BayesartError(
                f"{path} is a saved index. Give the sales, or the appraiser.nc that `appraise` wrote."
            )
        try:
            layout = Layout(**facts["layout"])
            by_features = _unpacked(layout, archive.nested("by_features"))
            by_guide = (
                _unpacked(layout, archive.nested("by_guide")) if "by_guide" in facts else None
            )
            return cls(by_features, by_guide, facts["selling"], facts["notes"], facts["warnings"])
        except (KeyError, ValueError, TypeError, IndexError) as error:
            raise damaged(path, error) from None


def _packed(valuer: Valuer) -> Archive:
    levels: dict[str, list[str]] = {}
    archive = Archive({"facts": valuer.facts, "levels": levels})
    archive.facts |= {name: asdict(getattr(valuer, name)) for name in ("trees", "sizes")}
    archive.add("valuer", {name: getattr(valuer, name) for name in _ARRAYS})
    for name, column in valuer.sales.items():
        values: Array = column.to_numpy()
        if name == "date":
            values = values.astype("datetime64[s]").astype(np.int64)
        elif column.dtype.kind == "O":
            values, labels = pd.factorize(column)
            levels[str(name)] = labels.tolist()
        archive.add("sales", {str(name): values})
    archive.nest("regression", valuer.record.archive())
    return archive


def _unpacked(layout: Layout, archive: Archive) -> Valuer:
    facts, columns = archive.facts, dict[str, Any](archive.group("sales"))
    columns |= {
        name: np.array(labels, dtype=object)[columns[name]]
        for name, labels in facts["levels"].items()
    }
    columns["date"] = columns["date"].astype("datetime64[s]")
    record = unpacked(archive.nested("regression"))
    assert isinstance(record, HedonicRecord)
    errors, shares, quantiles = (archive.group("valuer")[name] for name in _ARRAYS)
    trees, sizes = Trees(**facts["trees"]), Trees(**facts["sizes"])
    return Valuer(
        layout,
        pd.DataFrame(columns),
        record,
        errors,
        shares,
        trees,
        sizes,
        quantiles,
        facts["facts"],
    )
