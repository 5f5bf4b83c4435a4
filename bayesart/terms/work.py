"""`work(...)`, which `work=` writes: each work's own lasting effect, and its drift between sales.

Every lot has a work, which for most is its own. `design.works` says which lots share one.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import find_column, split_names
from bayesart.errors import BayesartError
from bayesart.terms.group import Group
from bayesart.terms.pooled import Written, register
from bayesart.terms.syntax import call, groupings, keys_text
from bayesart.terms.trend import Trend


def _parse(text: str, kind: str, name: str) -> list[Written]:
    if (found := call(text, "work")) is None:
        return []
    if not found[0]:
        raise BayesartError("Name the columns that identify one work, as in --work artist,title.")
    keys = groupings(":".join(found[0]), text)[-1]
    return [Written(kind, _text(keys), name, keys)]


@register
class Work(Group):
    kind, example, table, of_one_work = "work", "x + work(id)", "resales", True

    @classmethod
    def parse(cls, text: str) -> list[Written]:
        return _parse(text, cls.kind, "work")

    @property
    def is_idle(self) -> bool:
        return len(self.levels) == len(self.inputs.codes)

    def check(self) -> None:
        if len(self.levels) < 2:
            raise BayesartError(
                f"By {self.written.text} all lots are one work. Name other columns."
            )


@register
class WorkDrift(Trend):
    kind, example, table, of_one_work = "work drift", "work(id)", "resales", True

    @classmethod
    def parse(cls, text: str) -> list[Written]:
        return _parse(text, cls.kind, "drift(work)")

    @property
    def is_idle(self) -> bool:
        return len(self._cells) == len(self.levels)

    def check(self) -> None:
        """With no resale it is idle, and left out."""

    @cached_property
    def named(self) -> Array:
        return np.ones(len(self.levels), dtype=bool)

    @cached_property
    def _with_effects(self) -> Array:
        """Most works sell once, and their walks are 0 there."""
        level = self.learned["level"]
        return np.flatnonzero(np.bincount(level)[level] > 1)


def work_text(work: str | Sequence[str], table: pd.DataFrame) -> str:
    """`work=` as a term."""
    return _text(work_keys(work, table))


def work_keys(work: str | Sequence[str], table: pd.DataFrame) -> tuple[str, ...]:
    names = work if isinstance(work, list | tuple) else split_names(table, work)
    return tuple(str(find_column(table, name).name) for name in names)


def _text(keys: Sequence[str]) -> str:
    return f"work({', '.join(keys_text((key,)) for key in keys)})"
