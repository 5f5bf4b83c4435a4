"""Each work's value with its range, and the total of them all."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesart.appraisal import own_prices
from bayesart.appraisal.appraiser import Appraiser
from bayesart.appraisal.regression import expected
from bayesart.appraisal.selling import chance_of_selling
from bayesart.appraisal.works import Works
from bayesart.arrays import SIMULATION_SEED, Array, membership
from bayesart.errors import BayesartError
from bayesart.results.uncertainty import tail_probability

_DONORS, _FEWEST_DONORS = 12, 5  # like sales, from which a work takes what is not known of it
_DRAWS, _CHUNK = 4000, 500


@dataclass
class Valuation:
    """`figures` has a row for each work that can be valued, by its place. They are natural logs."""

    appraiser: Appraiser
    works: Works

    @cached_property
    def cases(self) -> pd.DataFrame:
        """Each work once or, if some of its features are not known, once with each donor's."""
        sales, lots, lacking = self.appraiser.sales, self.works.lots, self.works.lacking
        first = self.appraiser.by_features.record.calendar.start / 12
        work = np.flatnonzero(lots["time"] >= first)
        if not len(work):
            raise BayesartError("All the works are dated before the first sale. Give a later date.")
        work = np.repeat(work, np.where(lacking.any(axis=1), _DONORS, 1)[work])
        cases, donors = lots.iloc[work].assign(work=work).reset_index(drop=True), self._donors(work)
        for key in lacking:
            cases[key] = np.where(
                lacking[key].to_numpy()[work], sales[key].to_numpy()[donors], cases[key].to_numpy()
            )
        return cases

    @cached_property
    def figures(self) -> pd.DataFrame:
        cases, first = self.cases, self.appraiser.by_features
        plain = first.values(cases, self._purchases())
        found = {
            "own_prices": plain.own_prices,
            "trees": plain.trees,
            "regression": plain.regression.mean,
        }
        found |= {"base": plain.mean, "mean": plain.mean, "scale": plain.scale}
        found |= {"ahead": plain.regression.ahead, "of_the_fit": plain.of_the_fit}
        table = pd.DataFrame(found).assign(guided=0.0, prob_sold=np.nan)
        if (second := self.appraiser.by_guide) and (guided := self._guided).any():
            values = second.values(cases.assign(base=plain.mean)[guided])
            parts = values.mean, values.scale, values.regression.ahead, values.of_the_fit
            table.loc[guided, ["mean", "scale", "ahead", "of_the_fit"]] = np.column_stack(parts)
            table.loc[guided, "guided"] = 1.0
            if slopes := self.appraiser.selling:
                lots = cases.assign(base=plain.regression.mean)[guided]
                table.loc[guided, "prob_sold"] = chance_of_selling(slopes, lots)
        by_work = table.assign(scale=table["scale"] ** 2).groupby(cases["work"])
        figures = by_work.mean()
        figures["law"] = np.searchsorted(first.facts["edges"], figures["mean"])
        if second:
            theirs = len(first.quantiles) + np.searchsorted(second.facts["edges"], figures["mean"])
            figures["law"] = np.where(figures["guided"] > 0, theirs, figures["law"])
        unit = self._quantiles.var(axis=1)[figures["law"]]
        # The donors' disagreement is part of the error.
        figures["scale"] = np.sqrt(figures["scale"] + by_work["mean"].var().fillna(0) / unit)
        return figures.assign(deviation=figures["scale"] * np.sqrt(unit))

    def table(self, level: float = 0.95) -> pd.DataFrame:
        """In money, with a row for every work."""
        figures, tail = self.figures, tail_probability(level)
        # The market's move widens the interval as an error of the same shape would.
        scale = figures["scale"] * np.sqrt(1 + figures["ahead"] / figures["deviation"] ** 2)
        ends = np.quantile(self._quantiles, [tail, 1 - tail], axis=1)[:, figures["law"]]
        logs = {"estimate": figures["mean"], "lower": figures["mean"] + scale * ends[0]}
        table = np.exp(pd.DataFrame(logs | {"upper": figures["mean"] + scale * ends[1]}))
        return table.assign(prob_sold=figures["prob_sold"]).reindex(self.works.lots.index)

    def total(self, level: float = 0.95) -> dict[str, float]:
        """If all sell."""
        tail = tail_probability(level)
        ends = np.quantile(self._totals, [0.5, tail, 1 - tail]).tolist()
        return dict(zip(("estimate", "lower", "upper"), ends, strict=True))

    @cached_property
    def _totals(self) -> Array:
        """Draws. The works share the market's move, and one maker's works the doubt about that maker."""
        figures, rng = self.figures, np.random.default_rng(SIMULATION_SEED)
        leader = self.appraiser.layout.roles.get("leader")
        makers = pd.factorize(
            self.works.lots[leader or "row"][figures.index], use_na_sentinel=False
        )[0]
        market, totals = rng.standard_normal(_DRAWS), np.zeros(_DRAWS)
        for places in np.array_split(np.argsort(makers, kind="stable"), -(-len(makers) // _CHUNK)):
            part = {name: column.to_numpy()[places, None] for name, column in figures.items()}
            own = self._quantiles[
                part["law"],
                rng.integers(self._quantiles.shape[1], size=(len(places), _DRAWS)),
            ]
            codes = pd.factorize(makers[places])[0]
            shared = membership(codes, codes.max() + 1) @ rng.standard_normal(
                (codes.max() + 1, _DRAWS)
            )
            errors = part["scale"] * np.sqrt(1 - part["of_the_fit"]) * own
            errors += part["deviation"] * np.sqrt(part["of_the_fit"]) * shared
            totals += np.exp(part["mean"] + errors + np.sqrt(part["ahead"]) * market).sum(axis=0)
        return totals

    @property
    def _quantiles(self) -> Array:
        first, second = self.appraiser.by_features, self.appraiser.by_guide
        return np.vstack([valuer.quantiles for valuer in (first, second) if valuer])

    @property
    def _guided(self) -> Array:
        second = self.appraiser.by_guide
        assert second
        return np.asarray(
            self.cases["guide"].notna() & (self.cases["time"] >= second.record.calendar.start / 12)
        )

    def _donors(self, work: Array) -> Array:
        """Sales by the same maker if there are enough, spread evenly over their prices."""
        sales, leader = self.appraiser.sales, self.appraiser.layout.roles.get("leader")
        order = np.argsort(sales["price"].to_numpy(), kind="stable")
        by_maker = (
            {
                name: order[places]
                for name, places in sales.iloc[order].groupby(leader).indices.items()
            }
            if leader
            else {}
        )
        ranks = (pd.Series(work).groupby(work).cumcount().to_numpy() + 0.5) / _DONORS
        makers = self.works.lots[leader or "row"].to_numpy()[work]
        pools = (
            pool if len(pool := by_maker.get(maker, order)) >= _FEWEST_DONORS else order
            for maker in makers
        )
        return np.array(
            [pool[int(rank * len(pool))] for pool, rank in zip(pools, ranks, strict=True)],
            dtype=int,
        )

    def _purchases(self) -> Array:
        """The owner's purchase counts as one more sale of the work, unless it may be among the sales."""
        cases, valuer = self.cases, self.appraiser.by_features
        sums = np.zeros((len(cases), 2, 3))
        if (bought := self.usable_purchases(cases)).any():
            then = cases[bought].assign(
                date=cases["paid_date"][bought], time=cases["paid_time"][bought]
            )
            errors = np.log(then["paid"]) - expected(valuer.record, then, False).mean
            since = (cases["time"] - cases["paid_time"])[bought].to_numpy()
            weight, _, apart = own_prices.other_prices(
                valuer.layout, valuer.sales, valuer.errors, then
            )[:, 0].T
            listed = (weight > 0) & (abs(apart) < 0.6 * weight)
            sums[bought, 0] = own_prices.summands(errors.to_numpy(), since) * ~listed[:, None]
        return sums

    def usable_purchases(self, lots: pd.DataFrame) -> Array:
        first = self.appraiser.by_features.record.calendar.start / 12
        return np.asarray(lots["paid"].notna() & lots["paid_time"].between(first, lots["time"]))
