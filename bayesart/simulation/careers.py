"""Who consigns to a simulated house: artists with careers, and the owners of works that it has sold."""

import numpy as np
import pandas as pd

from bayesart.arrays import Array

_SHORTEST_HOLDING = 2  # years
_PULL_OF_A_GAIN = 2.5  # on the log odds of a resale, for each unit of log gain


class Artists:
    """A few are prolific, and most rare."""

    def __init__(
        self, count: int, years: int, values: dict[str, float], rng: np.random.Generator
    ) -> None:
        self._values, self._rng, self.year = values, rng, 0
        self._first = values["sigma_artist"] * rng.standard_normal(count)
        self._walks, self._entry = self._first.copy(), np.zeros(count)
        if career := values["career"]:
            # Evenly spread, in no order of fame, so that someone is selling in every year.
            self._entry = rng.permutation(np.linspace(1 - career, years - 1, count))

    @property
    def premiums(self) -> Array:
        values, age = self._values, np.maximum(self.year - self._entry, 0)
        heat = values["heat"] * np.exp(-age / max(values["fading"], 1e-9))
        outrun = values["dear_drift"] * self._first * self.year
        return self._walks + values["entry_gap"] * self._entry + heat + outrun

    def choose(self, size: int) -> Array:
        shares, age = 1 / np.arange(1, len(self._entry) + 1), self.year - self._entry
        if (active := (age >= 0) & (age < self._values["career"])).any():
            shares *= active
        return self._rng.choice(len(shares), size, p=shares / shares.sum())

    def next_year(self) -> None:
        self.year += 1
        self._walks += self._values["sigma_trend"] * self._rng.standard_normal(len(self._walks))


class Owners:
    """Each work that they hold has a walk of its own, and one that has gained is likelier to return."""

    def __init__(self, values: dict[str, float], rng: np.random.Generator) -> None:
        self._values, self._rng, self._count = values, rng, 0
        self._held = pd.DataFrame({"gain": [], "year": []})

    def with_resales(self, fresh: pd.DataFrame, artists: Artists) -> pd.DataFrame:
        """A year's works, with some of them replaced by ones that come back."""
        rng, held = self._rng, self._held
        works = fresh.reset_index(drop=True).assign(work_id=self._count + np.arange(len(fresh)))
        self._count += len(works)
        held["gain"] += self._values["sigma_work"] * rng.standard_normal(len(held))
        ready = held[held["year"] <= artists.year - _SHORTEST_HOLDING]
        if count := min(round(self._values["resale_share"] * len(works)), len(ready) // 4):
            # With Gumbel noise, the largest are a sample by those odds without replacement.
            urge = _PULL_OF_A_GAIN * ready["gain"] + rng.gumbel(size=len(ready))
            back = ready.loc[urge.nlargest(count).index]
            premium = artists.premiums[back["artist"]]
            moved = back["gain"] + premium - back["premium"]
            worth, appraisal = back["worth"] + moved, back["appraisal"] + moved
            again = back.assign(premium=premium, worth=worth, appraisal=appraisal)
            # Each takes the place of a work that seems worth as much, and so keeps like company.
            appraisals = works["appraisal"].to_numpy()
            order = np.argsort(appraisals)
            ranks = np.searchsorted(appraisals[order], np.sort(again["appraisal"]))
            spread = np.maximum.accumulate(ranks - np.arange(count)).clip(max=len(works) - count)
            places = order[spread + np.arange(count)]
            again = again.sort_values("appraisal")[works.columns].set_axis(places)
            works, held = pd.concat([works.drop(places), again]).sort_index(), held.drop(back.index)
        sold = works.assign(gain=0.0, year=artists.year)
        self._held = pd.concat([held, sold], ignore_index=True) if len(held) else sold
        return works
