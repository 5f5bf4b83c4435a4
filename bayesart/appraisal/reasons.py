"""Why a work has its value: the steps to it, the sales that are like it, and the doubts."""

import re
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesart.appraisal.regression import WORDS, new_lots
from bayesart.appraisal.valuation import Valuation
from bayesart.arrays import Array
from bayesart.data.cells.labels import BLANK, names_nobody
from bayesart.data.cells.outcome_words import plain
from bayesart.design.new_lots import NewLots
from bayesart.report.wording import column_words
from bayesart.results.appraisal import comparables_table, steps_table

_COMPARABLES, _CONSIDERED, _FOR_A_NEWCOMER, _SEARCHED = 6, 40, 400, 2000
_LEAST_STEP, _MOST_STEPS = 0.02, 8  # in logs
_FEW_SALES, _LONG_AGO, _WIDE, _FAR_APART = 10, 10, 2.0, 2.5


class Reasons:
    def __init__(self, valuation: Valuation) -> None:
        self._valuation, self._lots = valuation, valuation.works.lots
        self._layout, self._sales = valuation.appraiser.layout, valuation.appraiser.sales
        self._record = valuation.appraiser.by_features.record
        self._leader = self._layout.roles.get("leader")
        self._last_time = self._sales["time"].max()

    def name_of(self, key: str) -> str:
        return (
            "size"
            if key == self._layout.roles.get("size")
            else column_words(self._layout.columns[key])
        )

    def steps(self, work: int) -> pd.DataFrame:
        """`step`, its `factor`, and the `value` so far. The first is the average lot at that date."""
        new, figures = new_lots(self._record, self._cases(work)), self._valuation.figures.loc[work]
        table = steps_table(self._record, new, np.ones(len(new.rows)), "")
        start = np.log(table["value"][table["step"] == "average lot"]).mean()
        table = table[~table["step"].isin(["average lot", ""])]
        names = table["step"].map(
            {step: self._step_name(step, work) for step in table["step"].unique()}
        )
        logs = np.log(table["factor"]).groupby(names, sort=False).sum() / len(new.rows)
        logs = logs[abs(logs) >= _LEAST_STEP].sort_values(key=abs, ascending=False)[:_MOST_STEPS]
        later = {
            "Its own other prices": figures["own_prices"],
            "Finer patterns, found by boosted trees": figures["trees"],
        }
        steps = {
            "The average lot at that date": start,
            **logs,
            **{k: v for k, v in later.items() if abs(v) >= _LEAST_STEP},
        }
        steps["Smaller things together"] = figures["base"] - sum(steps.values())
        if figures["guided"]:
            steps[f"The house's figure, {np.exp(self._lots['guide'][work]):,.0f}"] = (
                figures["mean"] - figures["base"]
            )
        factors = np.exp(list(steps.values()))
        return pd.DataFrame({"step": list(steps), "factor": factors, "value": factors.cumprod()})

    def comparables(self, work: int) -> pd.DataFrame:
        """Rows of the sales, with `price_now`. Those of the same maker and title come first."""
        cases, newcomer = self._cases(work), self._is_new(self._lots.loc[work])
        count = _FOR_A_NEWCOMER if newcomer else _CONSIDERED
        new = new_lots(self._record, cases.iloc[[len(cases) // 2]])
        found = comparables_table(self._record, new, _SEARCHED)
        squares = found["distance"] ** 2 + self._gaps_of_kind(new, found["sale_row"])
        found = found.iloc[np.argsort(squares.to_numpy(), kind="stable")[:count]]
        like = self._sales.iloc[found["sale_row"] - 1].assign(
            price_now=found["price_now"].to_numpy()
        )
        lot, rank = self._lots.loc[work], np.zeros(len(like))
        for key in filter(like.__contains__, (self._leader, "title", "id")):
            same = (like[key].map(plain) == plain(lot[key])).to_numpy() & (lot[key] != BLANK)
            rank -= same * (1 if key == "title" else 2)
        if newcomer:  # Its like are by makers who are as little known.
            rank += np.array([self._makers[name][0] > 2 for name in like[self._leader]], dtype=bool)
        return like.iloc[np.argsort(rank, kind="stable")[:_COMPARABLES]]

    def doubts(self, work: int) -> list[str]:
        if work not in self._figures:
            return ["Its date is before the first sale, so it cannot be valued."]
        lot, figures = self._records[work], self._figures[work]
        found = [*self._valuation.works.doubts[work], *self._of_the_maker(lot)]
        if lacking := [self.name_of(key) for key, marks in self._lacking.items() if marks[work]]:
            found.append(
                f"Not known: {', '.join(lacking)}. Like sales stand in for that, and the range is wider."
            )
        found += [
            f"Its {self.name_of(key)} lies beyond that of every sale. Check its units."
            for key, (low, high) in self._limits.items()
            if lot[key] < low or lot[key] > high
        ]
        if figures["guided"] and abs(gap := lot["guide"] - figures["base"]) > np.log(_FAR_APART):
            side = "more" if gap > 0 else "less"
            found.append(
                f"The house asks far {side} than its features suggest, and the value leans on the house."
            )
        if (years := lot["time"] - self._last_time) > 1.5:
            found.append(
                f"It is valued {years:.0f} years after the last sale, so the market's move is a forecast."
            )
        if pd.notna(lot["paid"]) and not lot["usable_purchase"]:
            found.append(
                "Its purchase is undated, or outside the time that the sales cover, and is not used."
            )
        if figures["deviation"] > np.log(_WIDE):
            found.append(
                "Prices of such works scatter widely, with a quality and a condition that no table shows."
            )
        return found

    def _gaps_of_kind(self, new: NewLots, sale_rows: pd.Series) -> Array:
        """The squared gaps in what each label but the maker adds to the work and to those sales.

        By `distance` alone all other labels are equally far, and a print is as like an oil on
        canvas as an oil on linen is.
        """
        market, squares = self._record.market, np.zeros(len(sale_rows))
        sales = pd.Index(market.rows).get_indexer(pd.Index(sale_rows))
        kinds = {(key,) for key in self._layout.pooled if key != self._leader}
        for term, ours in zip(market.pooled, new.design.pooled, strict=True):
            if term.written.keys in kinds:
                effects = self._record.estimates.centre(term.effects)
                squares += (term.design[sales] @ effects - ours.design @ effects) ** 2
        return squares

    def _is_new(self, lot: pd.Series) -> bool:
        return bool(self._leader and lot[self._leader] not in (BLANK, *self._makers))

    def _of_the_maker(self, lot: dict[Any, Any]) -> list[str]:
        if not self._leader or lot[self._leader] in (BLANK, None):
            return []
        kind, name = self.name_of(self._leader), lot[self._leader]
        if names_nobody(name):
            return [f"The {kind} is not known, so it is valued as such works usually sell."]
        if name not in self._makers:
            return [
                f"No sale has this {kind}, so it is valued as a typical newcomer. Go by the range."
            ]
        count, last = self._makers[name]
        found = [
            f"Only {count:.0f} of the sales {'has' if count == 1 else 'have'} this {kind}."
        ] * bool(count < _FEW_SALES)
        return found + [f"The last sale with this {kind} was in {int(last)}."] * bool(
            lot["time"] - last > _LONG_AGO
        )

    @cached_property
    def _makers(self) -> dict[str, tuple[int, float]]:
        """Each one's number of sales, and the time of the last."""
        found = self._sales.groupby(self._leader)["time"].agg(["size", "max"])
        return {name: (count, last) for name, count, last in found.itertuples()}

    # Every work has its doubts, and looking a row up in a table takes longer than finding them.
    @cached_property
    def _records(self) -> list[dict[Any, Any]]:
        usable = self._valuation.usable_purchases(self._lots)
        return self._lots.assign(usable_purchase=usable).to_dict("records")

    @cached_property
    def _figures(self) -> dict[Any, dict[Any, Any]]:
        return self._valuation.figures[["guided", "base", "deviation"]].to_dict("index")

    @cached_property
    def _lacking(self) -> dict[str, Array]:
        lacking, told = self._valuation.works.lacking, self._layout.linear + self._layout.labels
        return {key: lacking[key].to_numpy() for key in lacking if key in told}

    @cached_property
    def _limits(self) -> dict[str, tuple[float, float]]:
        sales = self._sales
        return {
            k: (sales[k].min() - sales[k].std() / 4, sales[k].max() + sales[k].std() / 4)
            for k in self._layout.linear
        }

    def _cases(self, work: int) -> pd.DataFrame:
        cases = self._valuation.cases
        return cases[cases["work"] == work].reset_index(drop=True)

    def _step_name(self, term: str, work: int) -> str:
        """A term that crosses the maker with a feature counts with that feature."""
        if term == f"words({WORDS})":
            return "The words of its title"
        if term.startswith("near("):
            return "Its place on the map"
        if not (keys := list(dict.fromkeys(re.findall(r"\b[xg]\d+\b", term)))):
            return "The time of year"
        if len(others := [key for key in keys if key != self._leader]) > 1:
            return "Its features in combination"
        key = (others or keys)[0]
        name, label = self.name_of(key), self._lots[key][work]
        label = (
            "new to these sales"
            if key == self._leader and self._is_new(self._lots.loc[work])
            else label
        )
        shown = key in self._layout.labels and label not in (None, BLANK)
        return f"{name[:1].upper()}{name[1:]}" + f": {label}" * shown
