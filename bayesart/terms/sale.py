"""`sale(...)`, which `sale=` writes: an effect for each auction. Its tier is in `design.tiers`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesart.data.cells.columns import find_column, matching_columns, split_names
from bayesart.data.sales.calendar import Calendar
from bayesart.errors import BayesartError
from bayesart.terms.group import Group
from bayesart.terms.pooled import DATE, Display, Written, register
from bayesart.terms.syntax import call, groupings, keys_text

_FEWEST_SALES = 3
_MOST_SPLIT = 0.1  # of the sales, as those over a new year may be


@register
class Sale(Group):
    kind, example, table = "sale", "x + sale(date())", "sale_effects"

    @classmethod
    def parse(cls, text: str) -> list[Written]:
        if (found := call(text, "sale")) is None:
            return []
        columns = [name for name in found[0] if name != DATE]
        keys = (DATE,) * (DATE in found[0])
        keys += groupings(":".join(columns), text)[-1] if columns else ()
        if not keys:
            raise BayesartError("Name the columns that identify one auction, as in --sale date.")
        return [Written(cls.kind, _text(keys), "sale", keys)]

    @property
    def grouping(self) -> str:
        return self.name

    @property
    def of_the_work(self) -> bool:
        return False

    def check(self) -> None:
        sales, lots = len(self.levels), len(self.inputs.codes)
        if sales < _FEWEST_SALES or sales == lots:
            raise BayesartError(
                f"By {self.written.text} the {lots:,} lots fall in {sales:,} sales. It needs "
                f"{_FEWEST_SALES} or more, and one with two lots: name other columns with --sale."
            )

    def cautions(self) -> list[str]:
        codes, period, sales = self.inputs.codes, self.inputs.period, len(self.levels)
        spans = pd.Series(period).groupby(codes).nunique()
        if (split := int((spans > 1).sum())) > _MOST_SPLIT * sales:
            return [
                f"{split:,} of the {sales:,} sales run over several periods, so {self.written.text} "
                "does not seem to identify one auction. Add the date to --sale."
            ]
        if sales <= len(np.unique(period)):
            return [
                "Each period has a single sale, so its effect can hardly be told from the index. "
                "Choose a longer --freq, or add a column to --sale."
            ]
        return []

    def display(self, calendar: Calendar) -> Display:
        first = pd.Series(self.inputs.period).groupby(self.inputs.codes).min()
        shown = super().display(calendar)
        rows = shown.rows.assign(period=np.array(calendar.labels, dtype=object)[first])
        return Display(rows, shown.weights, "Each sale's own premium, beyond its tier's")


def sale_text(sale: str | Sequence[str], table: pd.DataFrame, date: object) -> str:
    """`sale=` as a term. The model's own date is matched as a date, however it is written."""
    keys, dated = [], matching_columns(table, date) if isinstance(date, str) else []
    for name in sale if isinstance(sale, list | tuple) else split_names(table, sale):
        places = matching_columns(table, name)
        is_date = places == dated if places else name == "date"
        keys.append(DATE if is_date else str(find_column(table, name).name))
    return _text(keys)


def _text(keys: Sequence[str]) -> str:
    return f"sale({', '.join(key if key == DATE else keys_text((key,)) for key in keys)})"
