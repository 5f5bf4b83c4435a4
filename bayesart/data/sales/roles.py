"""Each column's role, from its name and its content."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import distinct_cells, find_column
from bayesart.data.cells.labels import factorise, is_placeholder, label_key
from bayesart.data.cells.numbers import is_number, read_numbers, written_currency
from bayesart.data.cells.outcome_words import Says, meaning, name_words, question
from bayesart.data.cells.sizes import holds_sizes, unit_named
from bayesart.data.sales import role_words as words
from bayesart.data.sales.date_role import date_candidates
from bayesart.data.sales.denominations import currency_in_name
from bayesart.data.sales.exchange import column_names
from bayesart.errors import BayesartError, listing

_ROWS_JUDGED = 3000
_ONE_PRICE = 0.9  # the correlation of logs from which two columns are one price in two forms
_GIVEN = {"currency": "currency_column", "id": "work"}  # a role's argument, if it has another name


@dataclass
class Roles:
    table: pd.DataFrame
    found: dict[str, list[str]] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)  # where there was a choice

    @classmethod
    def of(cls, table: pd.DataFrame, given: Mapping[str, Any], strict: bool = True) -> "Roles":
        """`given` holds the user's arguments. Unless `strict`, an ambiguous price or date is left out."""
        (roles := cls(table)).find(given, strict)
        return roles

    def find(self, given: Mapping[str, Any], strict: bool) -> None:
        table = self.table
        finders: dict[str, Callable[[], list[str]]] = {
            "date": self._date,
            "estimate": self._estimate,
            "reserve": lambda: self._named(words.RESERVE, _holds_money)[:1],
            "price": self._price,
            "sold": self._sold,
            "currency": lambda: self._named(words.CURRENCY, _holds_labels)[:1],
            "size": self._size,
            "artist": self._artist,
            "medium": self._medium,
            "house": lambda: self._named(words.HOUSE, _holds_labels, words.ITEM)[:1],
            "title": lambda: self._named(words.TITLE, _holds_labels)[:1],
            "id": lambda: [n for n in self.free if words.ITEM.fullmatch(name_words(n))][:1],
        }
        for role in finders:
            if (argument := given.get(_GIVEN.get(role, role))) is not None:
                names = column_names(table, argument)
                self.found[role] = [str(find_column(table, name).name) for name in names]
        for role, find in finders.items():
            try:
                if role not in self.found and (names := find()):
                    self.found[role] = names
            except BayesartError:
                if strict:
                    raise

    def __getitem__(self, role: str) -> str | None:
        """As a flag takes it."""
        return ",".join(self.found[role]) if role in self.found else None

    def argument(self, role: str) -> Any:
        names = self.found.get(role)
        return names if names is None or len(names) > 1 else names[0]

    @property
    def free(self) -> list[str]:
        taken = {name for names in self.found.values() for name in names}
        return [str(name) for name in self.table.columns if str(name) not in taken]

    def _column(self, name: str) -> pd.Series:
        column = find_column(self.table, name)
        return column.iloc[:: max(len(column) // _ROWS_JUDGED, 1)]

    def _named(
        self,
        pattern: re.Pattern[str],
        holds: Callable[[pd.Series], bool],
        but: re.Pattern[str] | None = None,
    ) -> list[str]:
        """The barest names first."""
        names = [name for name in self.free if pattern.search(name_words(name))]
        names = [name for name in names if not (but and but.search(name_words(name)))]
        fitting = [name for name in names if holds(self._column(name))]
        return sorted(fitting, key=lambda name: not pattern.fullmatch(name_words(name)))

    def _date(self) -> list[str]:
        best, *others = date_candidates(self.table[self.free]) or [[]]
        if len(best) != 1:
            subject = f"{listing(best)} could each be" if best else "No column seems to be"
            raise BayesartError(f"{subject} the date of the sale. Name it with --date.")
        if rivals := [name for rank in others for name in rank]:
            self.reasons["date"] = (
                f"and not {listing(rivals)}: full dates come first, then a name that speaks of a sale"
            )
        parts = [str(best[0])]
        for pattern in (words.MONTH, words.DAY):
            wanted = rf"(?:(?:sale|auction) )?(?:{pattern})(?: sold)?"
            more = [name for name in self.free if re.fullmatch(wanted, name_words(name))]
            years = pd.to_numeric(self._column(parts[0]).astype(str), errors="coerce")
            if not more or years.between(1500, 2200).mean() < 0.5:
                break
            parts.append(more[0])
        return parts

    def _price(self) -> list[str]:
        ranked: dict[tuple[bool, ...], list[str]] = {}
        for name in self.free:
            said, column = name_words(name), self._column(name)
            if any(p.search(said) for p in (words.NOT_THE_PRICE, words.ESTIMATE, words.RESERVE)):
                continue
            in_money = bool(currency_in_name(name)) or "dollar" in said or _names_a_currency(column)
            named = bool(words.PRICE.search(said))
            bare = words.PRICE.fullmatch(said) and any(map(is_number, _filled(column)))
            if bare or ((named or in_money or words.AMOUNT.search(said)) and _holds_money(column)):
                final = bool(words.PRICE.fullmatch(said) or words.FINAL.search(said))
                hammer, net = bool(words.HAMMER.search(said)), not words.FEES.search(said)
                ranked.setdefault((named, hammer, net, final, in_money), []).append(name)
        if not ranked:
            raise BayesartError("No column seems to hold the price. Name it with --price.")
        best, *rest = (ranked[rank] for rank in sorted(ranked, reverse=True))
        rivals = best[1:] + [name for names in rest for name in names]
        why = "its name says best that it is what was paid"
        # A column that is already in one currency beats the same prices in many.
        converted = [
            n for n in [best[0], *rivals] if currency_in_name(n) and self._one_price(best[0], n)
        ]
        if converted and self._named(words.CURRENCY, lambda cells: cells.nunique() > 1):
            best, why = converted[:1], "it is in one currency"
        elif len(best) > 1:
            if not all(self._one_price(best[0], other) for other in best[1:]):
                raise BayesartError(
                    f"{listing(best)} could each be the price. Name it with --price."
                )
            why = "they move together, and it comes first"
        if rivals := [name for names in ranked.values() for name in names if name != best[0]]:
            self.reasons["price"] = f"and not {listing(rivals)}: {why}"
        return best[:1]

    def _one_price(self, first: str, second: str) -> bool:
        logs = pd.DataFrame(dict(enumerate(log_amounts(self._column(n)) for n in (first, second))))
        least = _ONE_PRICE - 0.3 * bool(currency_in_name(second))
        return bool(logs.corr(method="spearman").iloc[0, 1] > least)

    def _estimate(self) -> list[str]:
        named = self._named(words.ESTIMATE, _holds_sums, words.NOT_THE_PRICE)
        bare = [name for name in self.free if name_words(name) in ("low", "high")]
        named += [name for name in bare if _holds_money(self._column(name))]
        low = [name for name in named if words.LOW.search(name_words(name))]
        high = [name for name in named if words.HIGH.search(name_words(name))]
        if low:
            return low[:1] + [name for name in high if name not in low][:1]
        return [name for name in named if name not in high][:1]

    def _sold(self) -> list[str]:
        for name in self.free:
            asks, cells = question(name), distinct_cells(self._column(name))[1]
            if asks != Says.OTHER and 1 < len(cells) <= 40:
                said = set(map(meaning, cells))
                clear = asks in (Says.SOLD, Says.UNSOLD) or said & {Says.SOLD, Says.UNSOLD}
                if clear and Says.OTHER not in said:
                    return [name]
        return []

    def _size(self) -> list[str]:
        sides = [self._named(side, _holds_sums)[:1] for side in (words.HEIGHT, words.WIDTH)]
        if all(sides) and sides[0] != sides[1]:
            units = self._named(
                words.UNIT, lambda column: any(map(unit_named, distinct_cells(column)[1][:20]))
            )
            return sides[0] + sides[1] + units[:1]
        texts = [name for name in self.free if holds_sizes(self._column(name))]
        return sorted(texts, key=lambda name: not words.SIZE.search(name_words(name)))[:1]

    def _artist(self) -> list[str]:
        """Of several, the tidiest: a column of standard names has fewer than one of spellings."""
        named = self._named(
            words.ARTIST,
            lambda column: column.nunique() > 2 and _holds_labels(column),
            words.OF_THE_ARTIST,
        )
        counts = {name: self._column(name).nunique() for name in named}
        rich = [name for name in named if 5 * counts[name] > max(counts.values())]
        return sorted(rich, key=counts.__getitem__)[:1]

    def _medium(self) -> list[str]:
        named = self._named(
            words.MEDIUM, lambda column: column.nunique() > 1 and _holds_labels(column)
        )
        coarse = re.compile("materia|support|categor|kategor|object")
        return sorted(named, key=lambda name: bool(coarse.search(name_words(name))))[:1]


def log_amounts(column: pd.Series) -> Array:
    """NaN for what is no sum above 0, and for a whole column that cannot be read."""
    try:
        rows, every = np.arange(len(column)), np.ones(len(column), dtype=bool)
        values = read_numbers(column, rows, every, usual=".").values
    except BayesartError:
        return np.full(len(column), np.nan)
    return np.log(np.where(np.isfinite(values) & (values > 0), values, np.nan))


def _filled(column: pd.Series) -> list[Any]:
    return [cell for cell in distinct_cells(column)[1][:300] if not is_placeholder(label_key(cell))]


def _holds_money(column: pd.Series) -> bool:
    cells = _filled(column)
    return column.dtype.kind not in "bM" and sum(map(is_number, cells)) > max(len(cells) / 2, 2)


def _holds_sums(column: pd.Series) -> bool:
    cells = _filled(column)
    with_digits = sum(bool(re.search(r"\d", str(cell))) for cell in cells)
    return column.dtype.kind not in "bM" and with_digits > max(len(cells) / 2, 2)


def _names_a_currency(column: pd.Series) -> bool:
    cells = _filled(column)
    named = (bool(written_currency(cell)) for cell in cells)
    return column.dtype.kind not in "iufbM" and 2 * sum(named) > len(cells)


def _holds_labels(column: pd.Series) -> bool:
    cells = _filled(column)
    return len(factorise(column)[1]) > 0 and 2 * sum(map(is_number, cells)) <= len(cells)
